//! The HTTP side: its routes.

pub(crate) mod access;
mod api;
mod capture;
mod console;
mod files;

use std::io;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use tokio::sync::oneshot;

use super::{Appliance, lock, metrics};
pub(super) use access::Access;

const MAX_JSON_BYTES: usize = 4096;

type Shared = State<Arc<Appliance>>;

/// An answer that says why not.
struct Refusal(StatusCode, String);

impl Refusal {
    fn new(code: StatusCode, cause: impl ToString) -> Self {
        Self(code, cause.to_string())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(serde_json::json!({ "error": self.1 }))).into_response()
    }
}

async fn health(State(appliance): Shared) -> (StatusCode, &'static str) {
    match lock(&appliance.watch).stalls {
        stalls if stalls.media => (StatusCode::SERVICE_UNAVAILABLE, "a media thread has stalled\n"),
        stalls if stalls.control => (StatusCode::SERVICE_UNAVAILABLE, "the thread of H.248 has stalled\n"),
        _ => (StatusCode::OK, "ok\n"),
    }
}

async fn metrics(State(appliance): Shared) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], metrics::render(&appliance))
}

fn routes(appliance: &Arc<Appliance>, is_local: bool) -> Router {
    console::routes()
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .route("/api/status", get(api::status))
        .route("/api/load", get(api::load))
        .route("/api/contexts", get(api::contexts))
        .route("/api/contexts/{id}", get(api::context))
        .route("/api/contexts/{id}/capture", post(capture::capture))
        .route("/api/ended", get(api::ended))
        .route("/api/refusals", get(api::refusals))
        .route("/api/lock", post(api::lock))
        .route("/api/unlock", post(api::unlock))
        .route("/api/drain", post(api::drain))
        .route("/api/restart", post(api::restart))
        .route("/api/takeover", post(api::take_over))
        .route("/api/standby", post(api::stand_by))
        .route("/api/log-level", post(api::log_level))
        .route("/api/files/{shelf}", get(files::list))
        .route("/api/files/{shelf}/{*name}", get(files::fetch).put(files::upload))
        .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "there is no such page"))
        .layer(DefaultBodyLimit::max(MAX_JSON_BYTES))
        .layer(middleware::from_fn_with_state((Arc::clone(appliance), is_local), access::guard))
        .with_state(Arc::clone(appliance))
}

/// Serves until the sender of `stopped` is dropped.
pub(super) fn serve(
    listener: std::net::TcpListener,
    appliance: Arc<Appliance>,
    stopped: oneshot::Receiver<()>,
) -> io::Result<impl Future<Output = ()>> {
    let routes = routes(&appliance, access::is_local(listener.local_addr()?));
    crate::web::serve(
        listener,
        routes,
        crate::web::USUAL_CONNECTIONS,
        move || lock(&appliance.access).tls.clone(),
        stopped,
    )
}
