//! User-generated content (13.1): its declaration, its description, and its file.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::{post, put};
use axum::{Json, Router};
use futures_util::StreamExt;
use serde_json::{Value, json};
use tempfile::TempPath;
use tokio::io::AsyncWriteExt;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::{PATIENCE, Web, read_json};
use crate::profile::User;
use crate::recorder::{DRAFT, LONGEST};
use crate::refusal::{Outcome, Refusal, require};
use crate::sip::UPSTREAM;
use crate::{Pss, aside};

const MAX_BYTES: u64 = 256 << 20;
/// Each decodes a whole file.
static EXAMINERS: Semaphore = Semaphore::const_new(2);

async fn declare(
    State(Web { pss, .. }): State<Web>,
    user: User,
    body: Body,
) -> Outcome<(StatusCode, Json<Value>)> {
    require(user.profile.upload_megabytes > 0, 403, "the subscription has no uploads")?;
    let id = pss.store.declare(user.account()?, &read_json(body).await?).await?;
    let (upload, upstream) =
        (format!("{}/ugc/{id}/file", pss.web_url()), pss.sip_uri(&format!("{UPSTREAM}{id}")));
    Ok((StatusCode::CREATED, Json(json!({ "id": id, "upload": upload, "upstream": upstream }))))
}

async fn describe(
    State(Web { pss, .. }): State<Web>,
    user: User,
    Path(id): Path<String>,
    body: Body,
) -> Outcome<StatusCode> {
    pss.store.describe(&user, &id, &read_json(body).await?).await?;
    pss.sessions.review(|session| session.facts().item.id == id);
    Ok(StatusCode::NO_CONTENT)
}

async fn withdraw(
    State(Web { pss, .. }): State<Web>,
    user: User,
    Path(id): Path<String>,
) -> Outcome<StatusCode> {
    pss.store.disown_upload(user.account()?, &id).await?;
    pss.sessions.review(|session| session.facts().item.id == id);
    Ok(StatusCode::NO_CONTENT)
}

/// The file is deleted unless it is kept.
async fn receive(pss: &Pss, body: Body, most: u64) -> Outcome<(TempPath, u64)> {
    let (file, path) =
        tempfile::Builder::new().prefix(DRAFT).tempfile_in(pss.settings.recordings.join("pss"))?.into_parts();
    let (mut file, mut pieces, mut start, mut bytes) =
        (tokio::fs::File::from_std(file), body.into_data_stream(), Vec::new(), 0);
    while let Some(piece) = timeout(PATIENCE, pieces.next())
        .await
        .map_err(|_| Refusal::new(408, "nothing has come for 30 seconds"))?
    {
        let piece = piece.map_err(|_| Refusal::new(400, "the upload is cut short"))?;
        bytes += piece.len() as u64;
        require(bytes <= most, 413, "an upload has at most 256 MiB, and must fit in the quota")?;
        start.extend(piece.iter().take(8 - start.len()));
        file.write_all(&piece).await?;
    }
    require(start.get(4..) == Some(b"ftyp"), 415, "an upload is 3GP or MP4")?;
    file.flush().await?;
    file.sync_all().await?;
    Ok((path, bytes))
}

/// It takes the place of an earlier file only once all of it has been found good.
async fn upload(
    State(Web { pss, .. }): State<Web>,
    user: User,
    Path(id): Path<String>,
    body: Body,
) -> Outcome<StatusCode> {
    let room = pss.store.room_for(&user, &id).await?;
    let turn = pss.uploading.place(&user.name, 1).zip(pss.uploading.post(&id, ()));
    let turn = turn.ok_or_else(|| Refusal::new(429, "a user sends one file at a time"))?;
    let (draft, bytes) = receive(&pss, body, room.min(MAX_BYTES)).await?;
    // A task of its own, so that a client which goes away leaves no file that nobody knows of.
    let keep = async move {
        let (_turn, file) =
            ((turn, EXAMINERS.acquire().await), format!("pss/{id}-{}.3gp", &mrfp_access::secret()[..8]));
        let path = pss.settings.recordings.join(&file);
        aside(move || {
            mrfp_library::examine_at(&draft, LONGEST)?;
            // An MRFP may run as another user.
            std::fs::set_permissions(&draft, std::os::unix::fs::PermissionsExt::from_mode(0o640))?;
            Ok(draft.persist(path).map_err(|error| error.error)?)
        })
        .await?;
        let attached = pss.store.attach(&user, &id, (&file, bytes), false).await;
        pss.delete_file(attached.as_ref().unwrap_or(&file)).await?;
        if attached?.is_empty() {
            pss.announce_upload(&user, &id);
        }
        Ok(StatusCode::NO_CONTENT)
    };
    tokio::spawn(keep).await.unwrap_or_else(|_| Err(Refusal::new(500, "it cannot be kept")))
}

impl Pss {
    /// Refers those whom it is for to new content (21.2.1).
    pub(crate) fn announce_upload(self: &Arc<Self>, owner: &User, id: &str) {
        let (pss, owner, id) = (Arc::clone(self), owner.clone(), id.to_owned());
        tokio::spawn(async move {
            let upload = pss.store.visible_uploads(&owner.name, Some(&id)).await.ok()?.pop()?;
            let tell = upload
                .description
                .audience
                .iter()
                .map(|name| pss.recommend(name, &id, Some(owner.uri()), None));
            Some(futures_util::future::join_all(Vec::from_iter(tell)).await)
        });
    }
}

pub(super) fn routes() -> Router<Web> {
    Router::new()
        .route("/ugc", post(declare))
        .route("/ugc/{id}", put(describe).delete(withdraw))
        .route("/ugc/{id}/file", put(upload))
}
