//! `mrfp pss`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use clap::builder::PossibleValuesParser;
use clap::{Args, value_parser};
use mrfp_mrfc::mp::IpNet;
use mrfp_pss::{AUDIO_CODECS, Catalogue, Pss, Settings};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use crate::controller::{self, Controller, Sites, domain, gauge, listen, network, reached};
use crate::web;

/// For each of HTTP and HTTPS.
const MAX_CONNECTIONS: usize = 10_000;

#[derive(Args)]
pub(crate) struct Options {
    /// The folder of what is on demand. Other MRFPs must have it as their assets
    #[arg(long, env = "PSS_CONTENT", value_name = "DIR")]
    content: PathBuf,
    /// The address for RTSP
    #[arg(long, env = "PSS_RTSP", value_name = "ADDR", default_value = "127.0.0.1:8554")]
    rtsp: SocketAddr,
    /// Channels, download services, and terms for content, in TOML. SIGHUP reads it again
    #[arg(long, env = "PSS_CATALOGUE", value_name = "FILE")]
    catalogue: Option<PathBuf>,
    /// The folder for recordings and uploads. Another MRFP must have it as its recordings
    #[arg(long, env = "PSS_RECORDINGS", value_name = "DIR", default_value = "pss-recordings")]
    recordings: PathBuf,
    /// The path of an SQLite file, or a postgres:// URL
    #[arg(
        long,
        env = "PSS_DATABASE",
        value_name = "PLACE",
        default_value = "pss.sqlite",
        hide_env_values = true
    )]
    database: String,
    /// For the guide, downloads, DASH and uploads
    #[arg(long, env = "PSS_HTTP", value_name = "ADDR", default_value = "127.0.0.1:8081")]
    http: SocketAddr,
    /// The same over TLS, with --tls-certificate
    #[arg(long, env = "PSS_HTTPS", value_name = "ADDR", requires = "tls_certificate")]
    https: Option<SocketAddr>,
    /// Manage users and sessions, with no password, on this loopback address
    #[arg(long, env = "PSS_ADMIN", value_name = "ADDR")]
    admin: Option<SocketAddr>,
    /// Hosts whose X-3GPP-Asserted-Identity is believed
    #[arg(long, env = "PSS_AUTH_PROXY", value_name = "NET", value_delimiter = ',', value_parser = network)]
    auth_proxy: Vec<IpNet>,
    /// The provider's, in SIP URIs [default: the address of --sip]
    #[arg(long, env = "PSS_DOMAIN", value_name = "NAME", value_parser = domain)]
    domain: Option<String>,
    /// For broadcasts, and for players that make no offer
    #[arg(long, env = "PSS_AUDIO_CODEC", value_name = "CODEC", default_value = AUDIO_CODECS[0], value_parser = PossibleValuesParser::new(AUDIO_CODECS))]
    audio_codec: String,
    /// The most that their H.264 has
    #[arg(long, env = "PSS_VIDEO_KBPS", value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(32..=14_000))]
    video_kbps: u32,
    /// How long content must be watched before the switch to it is reported
    #[arg(long, env = "PSS_REPORT_DELAY", value_name = "SECONDS", default_value_t = 10, value_parser = value_parser!(u64).range(..=3600))]
    report_delay: u64,
    #[command(flatten)]
    common: controller::Options,
}

async fn read_catalogue(path: Option<&Path>, content: &Path) -> Result<Catalogue> {
    let (Some(path), content) = (path.map(Path::to_owned), content.to_owned()) else {
        return Ok(Catalogue::default());
    };
    tokio::task::spawn_blocking(move || {
        Catalogue::read(&path, &content).map_err(|cause| anyhow!("{}: {cause}", path.display()))
    })
    .await?
}

async fn only_by_loopback_name(request: Request, next: Next) -> Response {
    match web::text(&request, "host").is_none_or(web::names_loopback) {
        true => next.run(request).await,
        false => {
            (StatusCode::FORBIDDEN, "the host must be localhost or a loopback address\n").into_response()
        }
    }
}

impl Options {
    fn settings(&self, rtsp: SocketAddr, sites: &Sites) -> Settings {
        let mut settings = Settings::new(
            &self.database,
            [self.content.clone(), self.recordings.clone()],
            [rtsp, sites.http],
        );
        (settings.https, settings.domain, settings.auth_proxies) =
            (sites.https, self.domain.clone(), self.auth_proxy.clone());
        (settings.audio_codec, settings.video_kbps) = (self.audio_codec.clone(), self.video_kbps);
        settings.report_delay = Duration::from_secs(self.report_delay);
        settings
    }

    /// Users' files must not be found as content, which everyone may have.
    fn check_folders(&self) -> Result<()> {
        let content = self.content.canonicalize().ok().filter(|it| it.is_dir());
        let content =
            content.with_context(|| format!("--content: {} is no folder", self.content.display()))?;
        let recordings =
            std::fs::create_dir_all(&self.recordings).and_then(|()| self.recordings.canonicalize());
        let recordings =
            recordings.with_context(|| format!("--recordings: cannot make {}", self.recordings.display()))?;
        let is_hidden = |within: &Path| within.iter().any(|name| name.to_string_lossy().starts_with('.'));
        ensure!(
            recordings.strip_prefix(&content).ok().is_none_or(is_hidden),
            "--recordings must be outside --content, or hidden in it"
        );
        Ok(())
    }
}

async fn serve(options: &Options) -> Result<()> {
    let (mut sip, mut hangups) = (options.common.sip()?, signal(SignalKind::hangup())?);
    let catalogue = read_catalogue(options.catalogue.as_deref(), &options.content).await?;
    let (sites, admin) =
        (Sites::listen(options.http, options.https, &sip)?, options.admin.map(listen).transpose()?);
    let rtsp = TcpListener::bind(options.rtsp)
        .await
        .with_context(|| format!("cannot listen for RTSP on {}", options.rtsp))?;
    let settings = options.settings(reached(rtsp.local_addr()?, sip.listen.ip()), &sites);
    sip.options = Pss::OPTIONS;
    let folders = |mrfp: &mut mrfp_gateway::Settings| {
        (mrfp.assets, mrfp.recordings) = (Some(options.content.clone()), Some(options.recordings.clone()))
    };
    let (controller, requests) = Controller::start(&options.common, sip, folders).await?;
    let (web_addresses, rtsp_address) = ([Some(sites.http), sites.https], settings.rtsp);
    let pss = Pss::open(settings, catalogue, controller.agent.clone(), controller.pool.clone()).await;
    let pss = pss.map_err(|error| controller::unopened(&options.database, error))?;
    tracing::info!(rtsp = %rtsp_address, admin = admin.as_ref().map(|(_, it)| tracing::field::display(it)), "streaming");
    sites.serve(MAX_CONNECTIONS, |is_secure| {
        let own = Arc::clone(&pss);
        let figures = move || {
            gauge("pss_sessions", "Sessions of all kinds", own.sessions())
                + &gauge("pss_on_air", "Feeds, broadcasts and carousels", own.on_air())
        };
        pss.routes(is_secure).merge(controller.watch(&pss, Pss::obstacle, figures))
    })?;
    if let Some((listener, _)) = admin {
        let routes = pss
            .admin_routes()
            .layer(middleware::from_fn(only_by_loopback_name))
            .layer(middleware::from_fn_with_state(true, controller::guard));
        tokio::spawn(web::serve(
            listener,
            routes,
            web::USUAL_CONNECTIONS,
            || None,
            std::future::pending::<()>(),
        )?);
    }
    tokio::spawn(Arc::clone(&pss).serve(requests, rtsp));
    let reload = async {
        while hangups.recv().await.is_some() {
            match read_catalogue(options.catalogue.as_deref(), &options.content)
                .await
                .map(|catalogue| pss.reload(catalogue))
            {
                Ok(()) => tracing::info!("has read the settings of the catalogue again"),
                Err(error) => tracing::error!(%error, "the settings of the catalogue stay as they were"),
            }
        }
    };
    tokio::select! {
        served = controller.serve(&options.common, web_addresses, || pss.drain()) => served,
        () = reload => Ok(()),
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    ensure!(
        options.admin.is_none_or(|it| it.ip().is_loopback()),
        "--admin must be a loopback address, since it has no password"
    );
    ensure!(options.common.own.assets.is_none(), "--assets has no use here: the MRFP plays --content");
    options.check_folders()?;
    controller::run(&options.common, serve(options))
}
