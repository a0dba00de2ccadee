//! The HTTP side: its connections and its routes.

pub(crate) mod access;
mod api;
mod capture;
mod console;
mod files;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::{Appliance, lock, metrics};
pub(super) use access::Access;

/// More wait to be accepted.
const MAX_CONNECTIONS: usize = 256;
const MAX_HEADER_BYTES: usize = 32 << 10;
const MAX_JSON_BYTES: usize = 4096;
/// For a handshake, and for the header of each request.
const PATIENCE: Duration = Duration::from_secs(10);
/// A client that reads nothing for this long is cut off.
const PATIENCE_WITH_READER: Duration = Duration::from_secs(60);
/// How long the last answers may take to leave at exit.
const LINGER: Duration = Duration::from_millis(500);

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

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    routes: Router,
    mut exit: watch::Receiver<()>,
) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(MAX_HEADER_BYTES);
    let mut connection =
        std::pin::pin!(http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes)));
    tokio::select! {
        _ = &mut connection => return,
        _ = exit.changed() => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await;
}

async fn welcome(
    stream: TcpStream,
    access: Arc<Access>,
    routes: Router,
    exit: watch::Receiver<()>,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(PATIENCE_WITH_READER))?;
    // A client may vanish in the middle of a body, when nothing of ours awaits its acknowledgement.
    socket2::SockRef::from(&stream)
        .set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(PATIENCE_WITH_READER))?;
    match &access.tls {
        Some(tls) => converse(timeout(PATIENCE, tls.accept(stream)).await??, routes, exit).await,
        None => converse(stream, routes, exit).await,
    }
    Ok(())
}

/// Serves until the sender of `stopped` is dropped.
pub(super) fn serve(
    listener: std::net::TcpListener,
    appliance: Arc<Appliance>,
    mut stopped: oneshot::Receiver<()>,
) -> io::Result<impl Future<Output = ()>> {
    listener.set_nonblocking(true)?;
    let routes = routes(&appliance, access::is_local(listener.local_addr()?));
    let (listener, mut tasks, (exit, exiting)) =
        (TcpListener::from_std(listener)?, JoinSet::new(), watch::channel(()));
    Ok(async move {
        loop {
            tokio::select! {
                accepted = listener.accept(), if tasks.len() < MAX_CONNECTIONS => match accepted {
                    Ok((stream, _)) => {
                        let access = Arc::clone(&lock(&appliance.access));
                        tasks.spawn(welcome(stream, access, routes.clone(), exiting.clone()));
                    }
                    // Most likely there is no file descriptor left; trying again at once would spin.
                    Err(_) => sleep(Duration::from_millis(50)).await,
                },
                Some(_) = tasks.join_next() => {}
                _ = &mut stopped => break,
            }
        }
        drop(exit);
        let _ = timeout(LINGER, async { while tasks.join_next().await.is_some() {} }).await;
    })
}
