//! `mrfp encall serve`.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, value_parser};
use mrfp_encall::{Server, Settings};

use super::Database;
use crate::controller::{self, Controller, Sites, digits, url};
use crate::web;

#[derive(Args)]
pub(crate) struct Options {
    #[command(flatten)]
    database: Database,
    /// For the configuration and the content server
    #[arg(long, env = "ENCALL_HTTP", value_name = "ADDR", default_value = "127.0.0.1:8082")]
    http: SocketAddr,
    /// The same over TLS, with --tls-certificate
    #[arg(long, env = "ENCALL_HTTPS", value_name = "ADDR", requires = "tls_certificate")]
    https: Option<SocketAddr>,
    /// How clients reach either [default: that of --https, or --http]
    #[arg(long, env = "ENCALL_PUBLIC_URL", value_name = "URL", value_parser = url)]
    public_url: Option<String>,
    /// The largest picture that may be uploaded
    #[arg(long, env = "ENCALL_MAX_PICTURE", value_name = "KIB", default_value_t = 5120, value_parser = value_parser!(u64).range(1..=102_400))]
    max_picture: u64,
    /// The largest other file
    #[arg(long, env = "ENCALL_MAX_FILE", value_name = "KIB", default_value_t = 20_480, value_parser = value_parser!(u64).range(1..=102_400))]
    max_file: u64,
    /// For all files of one subscriber
    #[arg(long, env = "ENCALL_QUOTA", value_name = "KIB", default_value_t = 204_800, value_parser = value_parser!(u64).range(1..=1 << 30))]
    quota: u64,
    /// How long a file is kept
    #[arg(long, env = "ENCALL_EXPIRY", value_name = "SECONDS", default_value_t = 604_800, value_parser = value_parser!(u64).range(1..=31_536_000))]
    expiry: u64,
    /// Clients ask only numbers with such a prefix for their services; `!` begins a regular expression [default: all]
    #[arg(long, env = "ENCALL_DISCOVERY_PREFIX", value_name = "PREFIX")]
    discovery_prefix: Vec<String>,
    /// Whether handsets keep the services when data is off: 0 never, 1 always, 2 at home
    #[arg(long, env = "ENCALL_DATA_OFF", value_name = "N", default_value_t = 0, value_parser = value_parser!(u8).range(..=2))]
    data_off: u8,
    /// For national numbers, such as 44
    #[arg(long, env = "ENCALL_COUNTRY_CODE", value_name = "DIGITS", value_parser = digits)]
    country_code: Option<String>,
    /// What is dialled before a national number
    #[arg(long, env = "ENCALL_NATIONAL_PREFIX", value_name = "DIGITS", default_value = "0", value_parser = digits)]
    national_prefix: String,
    /// And before a country code
    #[arg(long, env = "ENCALL_INTERNATIONAL_PREFIX", value_name = "DIGITS", default_value = "00", value_parser = digits)]
    international_prefix: String,
    #[command(flatten)]
    common: controller::Options,
}

impl Options {
    fn settings(&self, sites: &Sites) -> Settings {
        let own = sites
            .https
            .map_or_else(|| format!("http://{}", sites.http), |address| format!("https://{address}"));
        let mut settings = Settings::new(self.public_url.as_ref().unwrap_or(&own));
        (settings.max_picture, settings.max_file, settings.quota) =
            (self.max_picture << 10, self.max_file << 10, self.quota << 10);
        (settings.expiry, settings.data_off) = (Duration::from_secs(self.expiry), self.data_off);
        settings.discovery_prefixes.clone_from(&self.discovery_prefix);
        let numbering = &mut settings.numbering;
        numbering.country_code = self.country_code.clone().unwrap_or_default();
        (numbering.national_prefix, numbering.international_prefix) =
            (self.national_prefix.clone(), self.international_prefix.clone());
        settings
    }
}

async fn serve(options: &Options) -> Result<()> {
    let sip = options.common.sip()?;
    let sites @ Sites { http, https, .. } = Sites::listen(options.http, options.https, &sip)?;
    let subscribers = options.database.open().await?;
    let (controller, requests) = Controller::start(&options.common, sip, |_| {}).await?;
    let server =
        Server::new(options.settings(&sites), subscribers, controller.agent.clone(), controller.pool.clone());
    sites.serve(web::USUAL_CONNECTIONS, |is_secure| {
        server.routes(is_secure).merge(controller.watch(&server, Server::obstacle, String::new))
    })?;
    tokio::spawn(Arc::clone(&server).serve(requests));
    controller.serve(&options.common, [Some(http), https], || server.drain()).await
}

pub(super) fn run(options: &Options) -> Result<()> {
    ensure!(options.common.own.assets.is_none(), "--assets has no use here: nothing is played");
    controller::run(&options.common, serve(options))
}
