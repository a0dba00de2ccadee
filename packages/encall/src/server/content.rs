//! The routes of the content server (2.4.2, 2.5.2), which are those of RCC.07's file transfer by HTTP.

use std::collections::HashMap;
use std::pin::pin;

use axum::Router;
use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use axum::routing::get;
use futures_util::{Stream, StreamExt, stream};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::http::{Account, Web, typed};
use super::uploads::arriving;
use crate::documents::file::{self, Resumption};
use crate::refusal::{Outcome, Refusal, require};

/// So much more of a refused body is read, since a client that is cut off while it sends never sees the cause.
const MAX_DRAINED_BYTES: usize = 32 << 20;

fn text(fields: &HeaderMap, name: HeaderName) -> String {
    fields.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().into()
}

async fn drain(mut body: impl Stream<Item = Bytes> + Unpin) {
    let mut count = 0;
    while let Some(bytes) = body.next().await.filter(|_| count < MAX_DRAINED_BYTES) {
        count += bytes.len();
    }
}

/// In a task of its own, which keeps what has come when the client leaves.
async fn unbroken<T: Send + 'static>(work: impl Future<Output = Outcome<T>> + Send + 'static) -> Outcome<T> {
    tokio::spawn(work).await.unwrap_or_else(|_| Err(Refusal::new(500, "the upload has failed")))
}

/// One with no body only asks whether a password is needed.
async fn upload(
    State(Web { server, .. }): State<Web>,
    account: Account,
    fields: HeaderMap,
    body: Body,
) -> Outcome<Response> {
    let right =
        require(!account.subscriber.profile.services.is_empty(), 403, "the subscriber has no service");
    if body.size_hint().exact() == Some(0) {
        return right.map(|()| StatusCode::NO_CONTENT.into_response());
    }
    let taking = async move {
        let mut body = pin!(arriving(body));
        let files = async {
            right?;
            server
                .take_form(&account.subscriber.number, &text(&fields, header::CONTENT_TYPE), &mut body)
                .await
        }
        .await;
        drain(body).await;
        Ok(typed(file::TYPE, server.describe(&files?)))
    };
    unbroken(taking).await
}

async fn resume(
    State(Web { server, .. }): State<Web>,
    account: Account,
    Path(id): Path<String>,
    fields: HeaderMap,
    body: Body,
) -> Outcome {
    let taking = async move {
        let mut body = pin!(arriving(body));
        let taken = async {
            let file = server.file(&id).await?;
            require(file.owner == account.subscriber.number, 403, "the file is another's")?;
            server.take_rest(file, &text(&fields, header::CONTENT_RANGE), &mut body).await
        }
        .await;
        drain(body).await;
        taken
    };
    unbroken(taking).await
}

async fn inquire(
    State(Web { server, .. }): State<Web>,
    account: Account,
    Query(query): Query<HashMap<String, String>>,
) -> Outcome<Response> {
    let [asks_upload, asks_download] =
        ["get_upload_info", "get_download_info"].map(|name| query.contains_key(name));
    let tid = query.get("tid").filter(|_| asks_upload != asks_download);
    let tid = tid.ok_or_else(|| Refusal::bad("it needs tid, with get_upload_info or get_download_info"))?;
    let files = server.transfer(&account.subscriber.number, tid).await?;
    let main = files.iter().find(|it| it.part == "file" && it.size > 0 && (it.is_whole || asks_upload));
    let main = main.ok_or_else(|| Refusal::new(404, "there is no such upload, or it is not complete"))?;
    let resumption = Resumption { size: main.size, url: server.url_of(main) };
    Ok(typed(file::TYPE, if asks_upload { resumption.write() } else { server.describe(&files) }))
}

/// It needs no password, since its receiver may be another network's. A range to the end lets a download go on.
async fn download(
    State(Web { server, .. }): State<Web>,
    Path(id): Path<String>,
    fields: HeaderMap,
) -> Outcome<Response> {
    let (file, range) = (server.file(&id).await?, text(&fields, header::RANGE));
    require(file.is_whole, 404, "there is no such file")?;
    let (size, span) = (file.size, range.strip_prefix("bytes=").and_then(|it| it.split_once('-')));
    let first =
        span.filter(|(_, last)| last.is_empty() || last.parse().is_ok_and(|last: u64| last >= size - 1));
    let first = first.and_then(|(first, _)| first.parse::<u64>().ok());
    require(first.is_none_or(|first| first < size), 416, format_args!("the file has {size} bytes"))?;
    let fields = [
        (header::CONTENT_TYPE, file.kind),
        (header::CONTENT_LENGTH, (size - first.unwrap_or(0)).to_string()),
        // A browser must not run a page that a subscriber has sent.
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename*=UTF-8''{}", utf8_percent_encode(&file.name, NON_ALPHANUMERIC)),
        ),
    ];
    let range = AppendHeaders(
        first.map(|first| (header::CONTENT_RANGE, format!("bytes {first}-{}/{size}", size - 1))),
    );
    let pieces = stream::try_unfold((server, id, first.unwrap_or(0)), move |(server, id, at)| async move {
        let piece = if at < size { Some(server.piece(&id, at).await?) } else { None };
        Outcome::Ok(
            piece
                .map(|piece| (at + piece.len() as u64, piece))
                .map(|(next, piece)| (piece, (server, id, next))),
        )
    });
    Ok((
        first.map_or(StatusCode::OK, |_| StatusCode::PARTIAL_CONTENT),
        fields,
        range,
        Body::from_stream(pieces),
    )
        .into_response())
}

pub(super) fn routes() -> Router<Web> {
    Router::new()
        .route("/content", get(inquire).post(upload))
        .route("/content/{id}", get(download).put(resume))
}
