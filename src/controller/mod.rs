//! What all controllers share: their start, their figures and their end.

mod options;
mod sites;
mod values;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use mrfp_gateway::{Server, Status};
use mrfp_mrfc::mp::Pool;
use mrfp_mrfc::sip::{self, Agent, Requests};
pub(crate) use options::{Options, network};
pub(crate) use sites::{Sites, guard, reached};
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::timeout;
pub(crate) use values::{digits, domain, read_password, url};

use crate::serve::{log, runtime, systemd};

/// For the answers to the last BYEs.
const FAREWELL: Duration = Duration::from_secs(3);
/// For the last Subtracts and notifications to leave.
const LINGER: Duration = Duration::from_millis(700);

/// On a thread of its own.
pub(crate) async fn start_mrfp(settings: mrfp_gateway::Settings) -> Result<Arc<Status>> {
    let (runtime, (tell, started)) = (runtime()?, tokio::sync::oneshot::channel());
    let run = move || match runtime.block_on(Server::start(settings)) {
        Ok(server) => {
            let _ = tell.send(Ok(server.status()));
            runtime.block_on(server.run());
        }
        Err(error) => drop(tell.send(Err(error))),
    };
    std::thread::Builder::new().name("gateway".into()).spawn(run)?;
    Ok(started.await??)
}

/// Runs a controller on this thread.
pub(crate) fn run(options: &Options, controller: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = runtime()?;
    log::Control::start(options.log_level, options.log_format)?;
    mrfp_engine::raise_open_file_limit();
    runtime.block_on(controller)?;
    tracing::info!("stopped");
    // The lookup of a name must not hold up the exit.
    runtime.shutdown_background();
    Ok(())
}

pub(crate) fn unopened(database: &str, error: impl std::fmt::Display) -> anyhow::Error {
    // A URL may hold a password.
    anyhow::anyhow!(
        "cannot open the database {}: {error}",
        if database.contains("://") { "at that URL" } else { database }
    )
}

pub(crate) fn gauge(name: &str, help: &str, value: usize) -> String {
    format!("# HELP {name} {help}\n# TYPE {name} gauge\n{name} {value}\n")
}

#[derive(Clone)]
pub(crate) struct Controller {
    pub(crate) agent: Agent,
    pub(crate) pool: Pool,
    /// Of the MRFP in this process.
    own: Option<Arc<Status>>,
}

impl Controller {
    /// `adjust` is for the settings of its own MRFP, if it has one.
    pub(crate) async fn start(
        options: &Options,
        sip: sip::Settings,
        adjust: impl FnOnce(&mut mrfp_gateway::Settings),
    ) -> Result<(Self, Requests)> {
        let (listen, settings) = (sip.listen, options.pool());
        let (agent, requests) =
            Agent::start(sip).await.with_context(|| format!("cannot listen for SIP on {listen}"))?;
        let pool = Pool::start(settings.clone())
            .with_context(|| format!("cannot listen for H.248 on {}", settings.listen))?;
        let mut own = None;
        if let Some(mut settings) = options.own_mrfp(pool.address()) {
            adjust(&mut settings);
            own = Some(start_mrfp(settings).await?);
            timeout(Duration::from_secs(20), pool.ready())
                .await
                .context("its own MRFP has not registered")?;
        }
        Ok((Self { agent, pool, own }, requests))
    }

    fn figures(&self) -> String {
        let (sip, mrfps) = (self.agent.figures(), self.pool.standings());
        let gauges = [
            ("mrfc_calls", "SIP calls", sip.calls),
            ("mrfc_dialogs", "Calls and subscriptions", sip.dialogs),
            ("mrfc_transactions", "SIP transactions under way", sip.transactions),
            ("mrfc_connections", "SIP connections", sip.connections),
            ("mrfc_legs", "Terminations on all MRFPs", mrfps.iter().map(|mrfp| mrfp.legs).sum()),
            ("mrfc_mrfps", "MRFPs in the pool", mrfps.len()),
            (
                "mrfc_draining_mrfps",
                "Those that take no new calls",
                mrfps.iter().filter(|mrfp| mrfp.is_draining).count(),
            ),
        ];
        let own = self
            .own
            .iter()
            .map(|status| ("mrfp_contexts", "Contexts on its own MRFP", status.contexts.get() as usize));
        gauges.into_iter().chain(own).map(|(name, help, value)| gauge(name, help, value)).collect()
    }

    /// `/healthz`, and `/metrics` with some more figures.
    pub(crate) fn watch<Service: Send + Sync + 'static>(
        &self,
        service: &Arc<Service>,
        obstacle: fn(&Service) -> Option<&'static str>,
        figures: impl Fn() -> String + Clone + Send + Sync + 'static,
    ) -> Router {
        let (service, own) = (Arc::clone(service), self.clone());
        let health = async move || match obstacle(&service) {
            Some(cause) => (StatusCode::SERVICE_UNAVAILABLE, format!("{cause}\n")),
            None => (StatusCode::OK, "ok\n".into()),
        };
        let metrics =
            async move || ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], own.figures() + &figures());
        Router::new().route("/healthz", get(health)).route("/metrics", get(metrics))
    }

    /// Waits for a signal, and then for the calls to end.
    pub(crate) async fn serve(
        &self,
        options: &Options,
        http: [Option<SocketAddr>; 2],
        drain: impl FnOnce(),
    ) -> Result<()> {
        let (agent, mut terminate, mut interrupt) =
            (&self.agent, signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let mut told_to_stop =
            async || tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} };
        let [tls, http, https] =
            [agent.tls_address(), http[0], http[1]].map(|address| address.map(tracing::field::display));
        tracing::info!(sip = %agent.address(), tls, pool = %self.pool.address(), http, https, "taking calls");
        systemd::ready();

        told_to_stop().await;
        tracing::info!(calls = agent.figures().calls, "draining; another signal ends the calls");
        systemd::stopping();
        drain();
        let drained = timeout(Duration::from_secs(options.drain_timeout), agent.idle());
        tokio::select! { _ = drained => {}, () = told_to_stop() => {} }
        agent.hang_up_all();
        let _ = timeout(FAREWELL, agent.idle()).await;
        tokio::time::sleep(LINGER).await;
        Ok(())
    }
}

pub(crate) fn listen(address: SocketAddr) -> Result<(std::net::TcpListener, SocketAddr)> {
    let listener = std::net::TcpListener::bind(address)
        .with_context(|| format!("cannot listen for HTTP on {address}"))?;
    Ok(listener.local_addr().map(|address| (listener, address))?)
}
