//! `mrfp mrfc`.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Result, ensure};
use clap::Args;
use mrfp_mrfc::services::{self, Services};

use crate::controller::{self, Controller, gauge, listen};

#[derive(Args)]
pub(crate) struct Options {
    /// Pass on calls that are for no service, with their media through an MRFP
    #[arg(long, env = "MRFC_BRIDGE")]
    bridge: bool,
    /// A further user that makes conferences
    #[arg(long, env = "MRFC_CONFERENCE_FACTORY", value_name = "USER", value_delimiter = ',')]
    conference_factory: Vec<String>,
    /// Serve /healthz and /metrics on this loopback address
    #[arg(long, env = "MRFC_HTTP", value_name = "ADDR")]
    http: Option<SocketAddr>,
    #[command(flatten)]
    common: controller::Options,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    ensure!(
        options.http.is_none_or(|http| http.ip().is_loopback()),
        "--http must be a loopback address, since it has no token"
    );
    controller::run(&options.common, async {
        let (listener, http) = options.http.map(listen).transpose()?.unzip();
        let (controller, requests) =
            Controller::start(&options.common, options.common.sip()?, |_| {}).await?;
        let mut settings = services::Settings::default();
        (settings.factories, settings.bridges) = (options.conference_factory.clone(), options.bridge);
        let services = Services::new(controller.agent.clone(), controller.pool.clone(), settings);
        if let Some(listener) = listener {
            let counted = Arc::clone(&services);
            let routes = controller.watch(&services, Services::obstacle, move || {
                gauge("mrfc_conferences", "Conferences", counted.conferences())
            });
            tokio::spawn(crate::web::serve(
                listener,
                routes,
                crate::web::USUAL_CONNECTIONS,
                || None,
                std::future::pending::<()>(),
            )?);
        }
        tokio::spawn(Arc::clone(&services).serve(requests));
        controller.serve(&options.common, [http, None], || services.drain()).await
    })
}
