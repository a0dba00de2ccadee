//! A user's own data: its profile, its recordings, and its bookmarks by XCAP (12.2.1, RFC 4825).

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::{delete, get};
use axum::{Json, Router};
use serde_json::{Value, json};

use super::{Web, read, typed};
use crate::profile::User;
use crate::refusal::{Outcome, Refusal};
use crate::sip::bookmarks;

const DOCUMENT: &str = "/xcap/org.3gpp.pss-mbms.bookmarks/users/{identity}/index";

async fn profile(State(Web { pss, .. }): State<Web>, user: User) -> Outcome<Json<Value>> {
    let (recordings, uploads) =
        (pss.store.recordings(user.account()?).await?, pss.store.own_uploads(&user.name).await?);
    Ok(Json(
        json!({ "name": user.name, "profile": user.profile, "recordings": recordings, "uploads": uploads }),
    ))
}

async fn remove_recording(
    State(Web { pss, .. }): State<Web>,
    user: User,
    Path(id): Path<String>,
) -> Outcome<StatusCode> {
    pss.store.remove_recording(user.account()?, &id).await?;
    pss.sessions.review(|session| session.owner == user.name);
    Ok(StatusCode::NO_CONTENT)
}

async fn list(
    State(Web { pss, .. }): State<Web>,
    user: User,
    Path(identity): Path<String>,
) -> Outcome<Response> {
    pss.check_identity(&user, &identity).await?;
    Ok(typed(bookmarks::TYPE, bookmarks::write(&user, &pss.store.bookmarks(&user.name, None).await?)))
}

async fn replace(
    State(Web { pss, .. }): State<Web>,
    user: User,
    Path(identity): Path<String>,
    body: Body,
) -> Outcome {
    pss.check_identity(&user, &identity).await?;
    pss.store.add_bookmarks(&user.name, &bookmarks::read(&read(body).await?)?, true).await
}

async fn clear(State(Web { pss, .. }): State<Web>, user: User, Path(identity): Path<String>) -> Outcome {
    pss.check_identity(&user, &identity).await?;
    pss.store.add_bookmarks(&user.name, &[], true).await
}

async fn remove(
    State(Web { pss, .. }): State<Web>,
    user: User,
    Path((identity, step)): Path<(String, String)>,
) -> Outcome {
    pss.check_identity(&user, &identity).await?;
    let id = step
        .strip_prefix("Bookmark[@id=")
        .and_then(|rest| rest.strip_suffix(']'))
        .ok_or_else(|| Refusal::new(404, "a bookmark is chosen by its id"))?;
    pss.store.remove_bookmark(&user.name, id.trim_matches(['"', '\''])).await
}

pub(super) fn routes() -> Router<Web> {
    Router::new()
        .route("/profile", get(profile))
        .route("/recordings/{id}", delete(remove_recording))
        .route(DOCUMENT, get(list).put(replace).delete(clear))
        .route(&format!("{DOCUMENT}/~~/BookmarkList/{{step}}"), delete(remove))
}
