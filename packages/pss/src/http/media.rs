//! What a session opens over HTTP: files (15), segments (19), and what goes with a carousel (14.2).

use std::io::SeekFrom;
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{ConnectInfo, Path, RawQuery, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use axum::routing::{get, post};
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio::sync::Semaphore;

use super::{Web, read, text, typed};
use crate::flute::{Carousel, Query};
use crate::item::{Item, MANIFEST, MPD_TYPE, Source, locate, type_of};
use crate::refusal::{Outcome, Refusal};
use crate::sessions::{Delivery, Session};
use crate::{Pss, aside};

const PIECE_BYTES: u64 = 128 << 10;
/// Each may code blocks.
static REPAIRERS: Semaphore = Semaphore::const_new(2);

fn no_session() -> Refusal {
    Refusal::new(403, "that needs a session")
}

/// What Range asks for of so many bytes, which is empty if there is none of it. With `None` it is passed over.
pub(super) fn span(value: &str, length: u64) -> Option<Range<u64>> {
    let (start, end) = match value.strip_prefix("bytes=")?.split_once('-')? {
        ("", last) => (length.saturating_sub(last.parse().ok()?), length),
        (first, "") => (first.parse().ok()?, length),
        (first, last) => (first.parse().ok()?, last.parse::<u64>().ok()?.saturating_add(1)),
    };
    Some(start..end.min(length))
}

/// It stops when the session ends (15.7.6), or turns to something else.
async fn send_file(
    path: &std::path::Path,
    fields: &HeaderMap,
    (session, item): (Arc<Session>, Arc<Item>),
) -> Outcome<Response> {
    let (_, length, changed) = crate::item::edition(path).await?;
    let tag = format!(
        "\"{length:x}-{:x}\"",
        changed.and_then(|it| it.duration_since(std::time::UNIX_EPOCH).ok()).unwrap_or_default().as_nanos()
    );
    let asked = text(fields, "range")
        .filter(|_| text(fields, "if-range").is_none_or(|it| it == tag))
        .and_then(|it| span(it, length));
    if asked.as_ref().is_some_and(Range::is_empty) {
        return Ok((
            StatusCode::RANGE_NOT_SATISFIABLE,
            [(header::CONTENT_RANGE, format!("bytes */{length}"))],
        )
            .into_response());
    }
    let (Range { start, end }, mut file) =
        (asked.clone().unwrap_or(0..length), tokio::fs::File::open(path).await?);
    file.seek(SeekFrom::Start(start)).await?;
    let pieces = futures_util::stream::try_unfold(
        (file.take(end - start), session, item),
        async |(mut file, session, item)| {
            let mut piece = Vec::with_capacity(file.limit().min(PIECE_BYTES) as usize);
            match file.read_buf(&mut piece).await? {
                _ if !session.is_open() || within(&session, &item.id).is_none() => {
                    Err(std::io::Error::other("the session has ended"))
                }
                length => Ok((length > 0).then_some((piece, (file, session, item)))),
            }
        },
    );
    let range = asked.map(|_| (header::CONTENT_RANGE, format!("bytes {start}-{}/{length}", end - 1)));
    let status = if range.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    let always = [
        (header::CONTENT_LENGTH, (end - start).to_string()),
        (header::ACCEPT_RANGES, "bytes".into()),
        (header::ETAG, tag),
    ];
    Ok((
        status,
        always,
        AppendHeaders(range),
        typed(type_of(&path.to_string_lossy()), Body::from_stream(pieces)),
    )
        .into_response())
}

/// The item of a session, and what a path names in it, if the session opens that.
fn within<'a>(session: &Session, path: &'a str) -> Option<(Arc<Item>, &'a str)> {
    let facts = Some(session.facts()).filter(|it| it.delivery.is_by_http())?;
    let rest = path.strip_prefix(&facts.item.id)?;
    Some((facts.item, if rest.is_empty() { rest } else { rest.strip_prefix('/')? }))
}

/// With `-` for a key, the client is known by the address in its offer (15.5), as one that has its URL from the guide.
async fn media(
    State(Web { pss, .. }): State<Web>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    Path((key, path)): Path<(String, String)>,
    fields: HeaderMap,
) -> Outcome<Response> {
    let sessions =
        if key == "-" { pss.sessions.at(peer.ip()) } else { Vec::from_iter(pss.sessions.with_key(&key)) };
    let ((item, name), session) =
        sessions.into_iter().find_map(|it| Some((within(&it, &path)?, it))).ok_or_else(no_session)?;
    let part = if name.is_empty() {
        Some(1)
    } else {
        name.strip_prefix("part-").and_then(|it| it.parse::<usize>().ok())
    };
    match (&item.source, part) {
        _ if name == MANIFEST => Ok(typed(MPD_TYPE, pss.manifest(&item).await?)),
        (Source::Presentation(folder), _) => {
            let (folder, name) = (folder.clone(), name.to_owned());
            let (_, path) = aside(move || locate(&folder, &name).ok_or_else(Refusal::not_found)).await?;
            send_file(&path, &fields, (session, Arc::clone(&item))).await
        }
        (_, Some(number)) => {
            let part = item.parts().get(number.wrapping_sub(1)).ok_or_else(Refusal::not_found)?;
            let base = if name.is_empty() { format!("{}/", item.id) } else { String::new() };
            let next = item
                .parts()
                .get(number)
                .map(|_| (header::LINK, format!("<{base}part-{}>; rel=next", number + 1)));
            Ok((AppendHeaders(next), send_file(&part.path, &fields, (session, Arc::clone(&item))).await?)
                .into_response())
        }
        _ => Ok(typed("video/mp4", pss.segment(&item, name).await?)),
    }
}

fn carousel(pss: &Pss, key: &str) -> Outcome<Arc<Carousel>> {
    let facts = pss
        .sessions
        .with_key(key)
        .map(|it| it.facts())
        .filter(|it| it.delivery == Delivery::Carousel)
        .ok_or_else(no_session)?;
    pss.air.carousels.get(&facts.item.id).ok_or_else(|| Refusal::new(503, "it is not on the air"))
}

async fn table(State(Web { pss, .. }): State<Web>, Path(key): Path<String>) -> Outcome<Response> {
    let (carousel, _place) = (carousel(&pss, &key)?, REPAIRERS.acquire().await);
    Ok(typed("application/fdt+xml", aside(move || carousel.table()).await?))
}

async fn repair(
    State(Web { pss, .. }): State<Web>,
    Path(key): Path<String>,
    RawQuery(query): RawQuery,
) -> Outcome<Response> {
    let (carousel, query, place) =
        (carousel(&pss, &key)?, Query::read(&query.unwrap_or_default())?, REPAIRERS.acquire().await);
    aside(move || (carousel.repair(&query), drop(place)).0).await.map(|(kind, body)| typed(kind, body))
}

async fn report(State(Web { pss, .. }): State<Web>, Path(key): Path<String>, body: Body) -> Outcome {
    let session = pss.sessions.with_key(&key).ok_or_else(no_session)?;
    pss.report_reception(&session, &read(body).await?).await
}

pub(super) fn routes() -> Router<Web> {
    Router::new()
        .route("/media/{key}/{*path}", get(media))
        .route("/session/{key}/fdt", get(table))
        .route("/session/{key}/repair", get(repair))
        .route("/session/{key}/report", post(report))
}
