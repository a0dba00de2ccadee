//! The operator's routes.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::routing::{delete, get, post, put};
use axum::{Json, Router};
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::read_json;
use crate::Pss;
use crate::profile::{MAX_LISTED, Profile};
use crate::refusal::{Outcome, Refusal, require};
use crate::reports::Report;
use crate::sessions::{Order, Session};

type Server = State<Arc<Pss>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Page {
    #[serde(default)]
    after: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Period {
    #[serde(default)]
    since: Timestamp,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Recommendation {
    content: String,
    users: Vec<String>,
    text: Option<String>,
}

async fn users(State(pss): Server, Query(page): Query<Page>) -> Outcome<Json<Vec<String>>> {
    pss.store.names_after(&page.after).await.map(Json)
}

async fn user(State(pss): Server, Path(name): Path<String>) -> Outcome<Json<Profile>> {
    pss.store
        .user(&name)
        .await?
        .map(|user| Json(user.profile))
        .ok_or_else(|| Refusal::new(404, "there is no such user"))
}

async fn put_user(State(pss): Server, Path(name): Path<String>, body: Body) -> Outcome<StatusCode> {
    let (mut fields, bad) = (read_json::<Map<String, Value>>(body).await?, |error| Refusal::new(400, error));
    let password: Option<String> =
        serde_json::from_value(fields.remove("password").unwrap_or_default()).map_err(bad)?;
    pss.store
        .put_user(&name, &serde_json::from_value(fields.into()).map_err(bad)?, password.as_deref())
        .await?;
    // Guests end with the first user.
    pss.sessions.review(|session| [&name, ""].contains(&&*session.owner));
    Ok(StatusCode::NO_CONTENT)
}

async fn remove_user(State(pss): Server, Path(name): Path<String>) -> Outcome<StatusCode> {
    pss.store.remove_user(&name).await?;
    pss.sessions.review(|session| session.owner == name);
    Ok(StatusCode::NO_CONTENT)
}

async fn sessions(State(pss): Server) -> Json<Vec<Value>> {
    let describe = |it: &Arc<Session>| {
        let facts = it.facts();
        json!({ "id": it.id, "user": it.owner, "host": it.host, "since": it.since, "content": facts.item.id, "delivery": facts.delivery })
    };
    let mut all = pss.sessions.all();
    all.sort_by_key(|session| session.since);
    Json(all.iter().map(describe).collect())
}

fn session(pss: &Pss, id: &str) -> Outcome<Arc<Session>> {
    pss.sessions
        .all()
        .into_iter()
        .find(|session| session.id == id)
        .ok_or_else(|| Refusal::new(404, "there is no such session"))
}

async fn end_session(State(pss): Server, Path(id): Path<String>) -> Outcome<StatusCode> {
    session(&pss, &id)?.end("the operator has ended it").await;
    Ok(StatusCode::NO_CONTENT)
}

async fn configure_reports(State(pss): Server, Path(id): Path<String>, body: Body) -> Outcome<StatusCode> {
    let settings = read_json(body).await?;
    let outcome = session(&pss, &id)?.ask(|reply| Order::Reporting(settings, reply)).await;
    outcome
        .unwrap_or_else(|| Err(Refusal::new(409, "this session makes no reports")))
        .map(|()| StatusCode::NO_CONTENT)
}

async fn reports(State(pss): Server, Query(period): Query<Period>) -> Outcome<Json<Vec<Report>>> {
    pss.reports_since(period.since).await.map(Json)
}

/// Answers with the names of those who have got it.
async fn recommend(State(pss): Server, body: Body) -> Outcome<Json<Vec<String>>> {
    let Recommendation { content, users, text } = read_json(body).await?;
    require(
        users.len() <= MAX_LISTED && text.as_ref().is_none_or(|it| it.len() <= 1000),
        400,
        "it is for at most 1,000 users, with 1,000 bytes of text",
    )?;
    let (pss, content, text) = (&pss, &content, text.as_deref());
    let tell = |name: String| async move {
        pss.recommend(&name, content, None, text).await.map(|has_it| has_it.then_some(name))
    };
    let told: Vec<_> = stream::iter(users).map(tell).buffered(64).collect().await;
    told.into_iter().filter_map(Result::transpose).collect::<Outcome<_>>().map(Json)
}

impl Pss {
    /// They ask for no password, so they must be reached by the operator alone.
    pub fn admin_routes(self: &Arc<Self>) -> Router {
        Router::new()
            .route("/users", get(users))
            .route("/users/{name}", get(user).put(put_user).delete(remove_user))
            .route("/sessions", get(sessions))
            .route("/sessions/{id}", delete(end_session))
            .route("/sessions/{id}/reporting", put(configure_reports))
            .route("/reports", get(reports))
            .route("/referrals", post(recommend))
            .with_state(Arc::clone(self))
    }
}
