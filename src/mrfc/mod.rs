//! `mrfp mrfc`.

mod http;
mod options;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use mrfp_gateway::{Server, Status};
use mrfp_mrfc::mp::Pool;
use mrfp_mrfc::services::Services;
use mrfp_mrfc::sip::Agent;
pub(crate) use options::Options;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::timeout;

use crate::serve::{log, runtime, systemd};

/// For the answers to the last BYEs.
const FAREWELL: Duration = Duration::from_secs(3);
/// For the last Subtracts and notifications to leave.
const LINGER: Duration = Duration::from_millis(700);

fn start_mrfp(settings: mrfp_gateway::Settings) -> Result<Arc<Status>> {
    let runtime = runtime()?;
    let server = runtime.block_on(Server::start(settings))?;
    let status = server.status();
    std::thread::Builder::new().name("gateway".into()).spawn(move || runtime.block_on(server.run()))?;
    Ok(status)
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let (runtime, sip, settings) = (runtime()?, options.sip()?, options.pool());
    log::Control::start(options.log_level, options.log_format)?;
    mrfp_engine::raise_open_file_limit();
    let (listen, h248) = (sip.listen, settings.listen);
    let (agent, requests) =
        runtime.block_on(Agent::start(sip)).with_context(|| format!("cannot listen for SIP on {listen}"))?;
    let pool = runtime
        .block_on(async { Pool::start(settings) })
        .with_context(|| format!("cannot listen for H.248 on {h248}"))?;
    let own = options.own_mrfp(pool.address()).map(start_mrfp).transpose()?;
    let services = Services::new(agent.clone(), pool.clone(), options.services());
    runtime.block_on(async {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let mut told_to_stop =
            async || tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} };
        if own.is_some() {
            timeout(Duration::from_secs(20), pool.ready())
                .await
                .context("its own MRFP has not registered")?;
        }
        let watched =
            http::Watched { agent: agent.clone(), pool: pool.clone(), services: Arc::clone(&services), own };
        let http = options
            .http
            .map(|address| watched.serve(address))
            .transpose()
            .context("cannot listen for HTTP")?;
        tokio::spawn(Arc::clone(&services).serve(requests));
        let [tls, http] = [agent.tls_address(), http].map(|address| address.map(tracing::field::display));
        tracing::info!(sip = %agent.address(), tls, pool = %pool.address(), http, "taking calls");
        systemd::ready();

        told_to_stop().await;
        tracing::info!(calls = agent.figures().calls, "draining; another signal ends the calls");
        systemd::stopping();
        services.drain();
        let drained = timeout(Duration::from_secs(options.drain_timeout), agent.idle());
        tokio::select! { _ = drained => {}, () = told_to_stop() => {} }
        agent.hang_up_all();
        let _ = timeout(FAREWELL, agent.idle()).await;
        tokio::time::sleep(LINGER).await;
        anyhow::Ok(())
    })?;
    tracing::info!("stopped");
    // The lookup of a name must not hold up the exit.
    runtime.shutdown_background();
    Ok(())
}
