//! A controller's health and metrics.

use std::fmt::Write;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use mrfp_gateway::Status;
use mrfp_mrfc::mp::Pool;
use mrfp_mrfc::services::Services;
use mrfp_mrfc::sip::Agent;

pub(super) struct Watched {
    pub(super) agent: Agent,
    pub(super) pool: Pool,
    pub(super) services: Arc<Services>,
    /// Of the MRFP in this process.
    pub(super) own: Option<Arc<Status>>,
}

async fn health(State(watched): State<Arc<Watched>>) -> (StatusCode, String) {
    watched.services.obstacle().map_or((StatusCode::OK, "ok\n".into()), |cause| {
        (StatusCode::SERVICE_UNAVAILABLE, format!("{cause}\n"))
    })
}

async fn metrics(State(watched): State<Arc<Watched>>) -> impl IntoResponse {
    let (sip, mrfps, mut page) = (watched.agent.figures(), watched.pool.standings(), String::new());
    let gauges = [
        ("mrfc_calls", "SIP calls", sip.calls),
        ("mrfc_dialogs", "Calls and subscriptions", sip.dialogs),
        ("mrfc_transactions", "SIP transactions under way", sip.transactions),
        ("mrfc_connections", "SIP connections", sip.connections),
        ("mrfc_conferences", "Conferences", watched.services.conferences()),
        ("mrfc_legs", "Terminations on all MRFPs", mrfps.iter().map(|mrfp| mrfp.legs).sum()),
        ("mrfc_mrfps", "MRFPs in the pool", mrfps.len()),
        (
            "mrfc_draining_mrfps",
            "Those that take no new calls",
            mrfps.iter().filter(|mrfp| mrfp.is_draining).count(),
        ),
    ];
    let own = watched
        .own
        .iter()
        .map(|status| ("mrfp_contexts", "Contexts on its own MRFP", status.contexts.get() as usize));
    for (name, help, value) in gauges.into_iter().chain(own) {
        let _ = writeln!(page, "# HELP {name} {help}\n# TYPE {name} gauge\n{name} {value}");
    }
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], page)
}

impl Watched {
    /// Returns the address that was bound.
    pub(super) fn serve(self, address: SocketAddr) -> io::Result<SocketAddr> {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        let (address, routes) = (
            listener.local_addr()?,
            Router::new().route("/healthz", get(health)).route("/metrics", get(metrics)),
        );
        tokio::spawn(
            axum::serve(tokio::net::TcpListener::from_std(listener)?, routes.with_state(Arc::new(self)))
                .into_future(),
        );
        Ok(address)
    }
}
