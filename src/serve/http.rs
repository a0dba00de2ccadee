//! /healthz and /metrics.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use mrfp_gateway::Status;
use tokio::net::TcpListener;

use super::metrics;

/// A media thread that makes no turn in this time has stalled.
const STALL: Duration = Duration::from_secs(2);

pub(super) async fn serve(listener: TcpListener, status: Arc<Status>) {
    let stalled = Arc::new(AtomicBool::new(false));
    tokio::spawn(watch_workers(Arc::clone(&status), Arc::clone(&stalled)));
    let health = async move || match stalled.load(Ordering::Relaxed) {
        true => (StatusCode::SERVICE_UNAVAILABLE, "a media thread has stalled\n"),
        false => (StatusCode::OK, "ok\n"),
    };
    let metrics =
        async move || ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], metrics::render(&status));
    if let Err(error) =
        axum::serve(listener, Router::new().route("/healthz", get(health)).route("/metrics", get(metrics)))
            .await
    {
        tracing::error!(%error, "HTTP has stopped");
    }
}

async fn watch_workers(status: Arc<Status>, stalled: Arc<AtomicBool>) {
    loop {
        let before: Vec<u64> = status.workers.iter().map(|worker| worker.turns.get()).collect();
        tokio::time::sleep(STALL).await;
        stalled.store(
            status.workers.iter().zip(before).any(|(worker, turns)| worker.turns.get() == turns),
            Ordering::Relaxed,
        );
    }
}
