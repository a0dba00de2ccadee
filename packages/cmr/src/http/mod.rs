//! The routes of management, content and reports.

mod auth;
mod portal;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use mrfp_access::Gate;
use tokio::sync::Semaphore;

use crate::fault::Outcome;
use crate::manage::{ActivityFilter, Answer, ResourceFilter, Work};
use crate::outside::CONTENT_TYPE;
use crate::store::REALM;
use crate::{Account, Cmr, Code, Fault, content};

/// For a body to arrive.
const PATIENCE: Duration = Duration::from_secs(120);
/// Each holds a file, and decodes it.
static UPLOADS: Semaphore = Semaphore::const_new(8);
/// Each holds one of the connections by which calls read.
static REPORTS: Semaphore = Semaphore::const_new(2);
/// The accounts that are uploading.
static UPLOADERS: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// An account's one upload, so that nobody can hold up all others.
struct Turn(String);

impl Turn {
    fn take(account: &Account) -> Option<Self> {
        let is_free = UPLOADERS.lock().unwrap_or_else(PoisonError::into_inner).insert(account.name.clone());
        is_free.then(|| Self(account.name.clone()))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        UPLOADERS.lock().unwrap_or_else(PoisonError::into_inner).remove(&self.0);
    }
}

#[derive(Clone)]
struct Web {
    cmr: Arc<Cmr>,
    gate: Arc<Gate>,
}

fn reply(status: StatusCode, answer: Answer) -> Response {
    let status = match answer.code {
        Code::Forbidden => StatusCode::FORBIDDEN,
        Code::General => StatusCode::SERVICE_UNAVAILABLE,
        _ => status,
    };
    (status, [(header::CONTENT_TYPE, CONTENT_TYPE)], answer.xml).into_response()
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        reply(
            if self.code == Code::Resource { StatusCode::NOT_FOUND } else { StatusCode::BAD_REQUEST },
            Answer::bare(Err(self)),
        )
    }
}

async fn read(body: Body, limit: usize) -> Result<Vec<u8>, Response> {
    let bytes = tokio::time::timeout(PATIENCE, to_bytes(body, limit)).await.ok().and_then(Result::ok);
    let fault = || {
        Code::Limit
            .at("the body", format_args!("it has at most {} MiB, and comes within two minutes", limit >> 20))
    };
    bytes.map(Vec::from).ok_or_else(|| reply(StatusCode::PAYLOAD_TOO_LARGE, Answer::bare(Err(fault()))))
}

async fn manage(
    State(web): State<Web>,
    account: Account,
    fields: HeaderMap,
    body: Body,
) -> Result<Response, Response> {
    // No form of a page has one of these types.
    let kind = fields
        .get(header::CONTENT_TYPE)
        .and_then(|value| value.to_str().ok()?.split(';').next())
        .unwrap_or_default();
    if ![CONTENT_TYPE, "application/xml", "text/xml"].iter().any(|own| own.eq_ignore_ascii_case(kind.trim()))
    {
        let fault = Code::Parameter.at("Content-Type", format_args!("it must be {CONTENT_TYPE}"));
        return Err(reply(StatusCode::UNSUPPORTED_MEDIA_TYPE, Answer::bare(Err(fault))));
    }
    Ok(reply(StatusCode::OK, web.cmr.manage(&account, &read(body, mrfp_xml::MAX_BYTES).await?).await))
}

async fn upload(
    State(web): State<Web>,
    account: Account,
    Path(id): Path<String>,
    body: Body,
) -> Result<Response, Response> {
    let busy = || {
        reply(
            StatusCode::TOO_MANY_REQUESTS,
            Answer::bare(Err(Code::Limit.at("content", "an account uploads one file at a time"))),
        )
    };
    let _turn = (Turn::take(&account).ok_or_else(busy)?, UPLOADS.acquire().await);
    let uploaded = web.cmr.upload(&account, &id, read(body, content::MAX_BYTES).await?).await;
    uploaded.map(|()| reply(StatusCode::OK, Answer::bare(Ok(())))).map_err(IntoResponse::into_response)
}

async fn media(
    State(web): State<Web>,
    Path((until, signed, file)): Path<(i64, String, String)>,
    fields: HeaderMap,
) -> Outcome<Response> {
    if !web.cmr.links.honours(until, &signed, &file) {
        return Ok((StatusCode::FORBIDDEN, "this link has expired\n").into_response());
    }
    // The content of a name never changes.
    let (tag, age) = (format!("\"{signed}\""), (until - jiff::Timestamp::now().as_second()).max(0));
    let is_known = fields.get(header::IF_NONE_MATCH).is_some_and(|known| *known == tag);
    let kept = [(header::ETAG, tag), (header::CACHE_CONTROL, format!("private, max-age={age}"))];
    if is_known {
        return Ok((StatusCode::NOT_MODIFIED, kept).into_response());
    }
    let bytes =
        web.cmr.content(&file).await?.ok_or_else(|| Code::Resource.at("the link", "its content is gone"))?;
    Ok((kept, [(header::CONTENT_TYPE, content::type_of(&file))], bytes).into_response())
}

async fn notices(State(web): State<Web>, account: Account) -> Outcome<Response> {
    let notice = web.cmr.store.read().notice(&account.name).await?;
    Ok(notice.map_or(StatusCode::NO_CONTENT.into_response(), |xml| {
        reply(StatusCode::OK, Answer { code: Code::Success, xml })
    }))
}

fn table(text: String) -> Response {
    ([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], text).into_response()
}

async fn resources(
    State(web): State<Web>,
    account: Account,
    Query(filter): Query<ResourceFilter>,
) -> Outcome<Response> {
    let _place = REPORTS.acquire().await;
    Work::begin(&web.cmr, &account, "", false).await?.resource_report(&filter).await.map(table)
}

async fn activity(
    State(web): State<Web>,
    account: Account,
    Query(filter): Query<ActivityFilter>,
) -> Outcome<Response> {
    let _place = REPORTS.acquire().await;
    Work::begin(&web.cmr, &account, "", false).await?.activity_report(&filter).await.map(table)
}

impl Cmr {
    /// `is_secure` says that they are served over TLS.
    pub fn routes(self: &Arc<Self>, is_secure: bool) -> Router {
        portal::routes()
            .route("/cmr", post(manage))
            .route(
                "/cmr/schema.xsd",
                get(async || ([(header::CONTENT_TYPE, "application/xml")], crate::schema())),
            )
            .route("/cmr/content/{id}", put(upload))
            .route("/cmr/notices", get(notices))
            .route("/cmr/reports/resources.csv", get(resources))
            .route("/cmr/reports/activity.csv", get(activity))
            .route("/media/{until}/{signature}/{file}", get(media))
            .with_state(Web { cmr: Arc::clone(self), gate: Arc::new(Gate::for_http(REALM, is_secure)) })
    }
}
