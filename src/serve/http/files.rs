//! Prompts and recordings: the lists, the files and their sound, and uploads.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use mrfp_library::{Error, Library, Shelf};
use serde::Deserialize;
use serde_json::{Value, json};

use super::api::asked;
use super::{Refusal, Shared};

const MAX_LISTED: usize = 500;
const MAX_UPLOAD: usize = 256 << 20;
const PIECE: u64 = 1 << 20;
/// For each piece of an upload.
const PATIENCE: Duration = Duration::from_secs(30);

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::NotFound => return Self::new(StatusCode::NOT_FOUND, "there is no such file"),
            Error::BadName => StatusCode::BAD_REQUEST,
            Error::Exists | Error::InUse => StatusCode::CONFLICT,
            Error::Full => StatusCode::INSUFFICIENT_STORAGE,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        Self::new(code, error)
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(work)
        .await
        .unwrap_or_else(|_| Err(Error::Unreadable("the reader met a fault".into())))
}

async fn open(State(appliance): Shared, shelf: &str) -> Result<(Arc<Library>, Shelf), Refusal> {
    let shelf = match shelf {
        "prompts" => Shelf::Prompts,
        "recordings" => Shelf::Recordings,
        _ => return Err(Refusal::new(StatusCode::NOT_FOUND, "the folders are prompts and recordings")),
    };
    Ok((asked(appliance.operator.library()).await?, shelf))
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Choices {
    search: String,
    wav: bool,
    replace: bool,
}

pub(super) async fn list(
    state: Shared,
    Path(shelf): Path<String>,
    Query(choices): Query<Choices>,
) -> Result<Json<Value>, Refusal> {
    let ((library, shelf), search) = (open(state, &shelf).await?, choices.search.to_lowercase());
    let listing = blocking(move || {
        let files = library.list(shelf);
        let (has_folder, mut files) = (files.is_some(), files.unwrap_or_default());
        files.retain(|file| file.name.to_lowercase().contains(&search));
        if shelf == Shelf::Recordings {
            files.sort_by_key(|file| std::cmp::Reverse(file.modified));
        }
        let shown = files.iter().take(MAX_LISTED).map(|file| {
            json!({ "name": file.name, "bytes": file.bytes, "modified": Timestamp::try_from(file.modified).ok() })
        });
        Ok(json!({ "has_folder": has_folder, "total": files.len(), "files": shown.collect::<Value>() }))
    });
    Ok(Json(listing.await?))
}

/// One range of bytes (RFC 9110 14.1.2), which may be empty. With any other form, the whole is sent.
fn range(headers: &HeaderMap, length: u64) -> Option<Range<u64>> {
    match headers.get(header::RANGE)?.to_str().ok()?.strip_prefix("bytes=")?.split_once('-')? {
        ("", count) => Some(length.saturating_sub(count.parse().ok()?)..length),
        (first, "") => Some(first.parse().ok()?..length),
        (first, last) => Some(first.parse().ok()?..length.min(last.parse::<u64>().ok()?.saturating_add(1))),
    }
}

pub(super) async fn fetch(
    state: Shared,
    Path((shelf, name)): Path<(String, String)>,
    Query(Choices { wav, .. }): Query<Choices>,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let (library, shelf) = open(state, &shelf).await?;
    let content =
        blocking(move || if wav { library.as_wav(shelf, &name) } else { library.original(shelf, &name) });
    let content = Arc::new(content.await?);
    let (length, part) = (content.length(), range(&headers, content.length()));
    let Range { start, end } = part.clone().unwrap_or(0..length);
    let (code, place) = match part {
        None => (StatusCode::OK, None),
        Some(part) if part.is_empty() => {
            return Ok((
                StatusCode::RANGE_NOT_SATISFIABLE,
                [(header::CONTENT_RANGE, format!("bytes */{length}"))],
            )
                .into_response());
        }
        Some(_) => (
            StatusCode::PARTIAL_CONTENT,
            Some((header::CONTENT_RANGE, format!("bytes {start}-{}/{length}", end - 1))),
        ),
    };
    let pieces = stream::iter((start..end).step_by(PIECE as usize)).then(move |offset| {
        let content = Arc::clone(&content);
        blocking(move || content.read(offset, PIECE.min(end - offset) as usize))
    });
    // Whatever a file holds, a browser must not take it for a page.
    let (kind, disposition) =
        if wav { ("audio/wav", "inline") } else { ("application/octet-stream", "attachment") };
    let headers = [
        (header::CONTENT_TYPE, kind.into()),
        (header::CONTENT_DISPOSITION, disposition.into()),
        (header::CONTENT_LENGTH, (end - start).to_string()),
        (header::ACCEPT_RANGES, "bytes".into()),
    ];
    Ok((code, headers, AppendHeaders(place), Body::from_stream(pieces)).into_response())
}

pub(super) async fn upload(
    state: Shared,
    Path((shelf, name)): Path<(String, String)>,
    Query(Choices { replace, .. }): Query<Choices>,
    body: Body,
) -> Result<(StatusCode, Json<Value>), Refusal> {
    let too_large = || Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, "an upload has at most 256 MiB");
    if body.size_hint().lower() > MAX_UPLOAD as u64 {
        return Err(too_large());
    }
    let (library, shelf) = open(state, &shelf).await?;
    let (opener, mut pieces, mut size) = (Arc::clone(&library), body.into_data_stream(), 0);
    let mut upload = blocking(move || opener.begin_upload(shelf, &name)).await?;
    let broken = || Refusal::new(StatusCode::BAD_REQUEST, "the upload broke off");
    while let Some(piece) = tokio::time::timeout(PATIENCE, pieces.next()).await.map_err(|_| broken())? {
        let piece = piece.map_err(|_| broken())?;
        size += piece.len();
        if size > MAX_UPLOAD {
            return Err(too_large());
        }
        upload = blocking(move || upload.write(&piece).map(|()| upload)).await?;
    }
    let finding = blocking(move || library.accept(upload, replace)).await?;
    tracing::info!(?shelf, name = ?finding.name, bytes = size, "a file was uploaded");
    let (format, seconds) =
        (finding.result.unwrap_or_default(), finding.length.map(|length| length.as_secs_f64()));
    Ok((
        StatusCode::CREATED,
        Json(
            json!({ "name": finding.name, "format": format, "seconds": seconds, "warnings": finding.warnings }),
        ),
    ))
}
