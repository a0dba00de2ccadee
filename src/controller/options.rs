//! The flags that all controllers have.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum, value_parser};
use mrfp_library::Host;
use mrfp_mrfc::mp::{self, IpNet, Transport};
use mrfp_mrfc::sip;
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;
use tracing::level_filters::LevelFilter;

use crate::serve::log::Format;
use crate::web::{cryptography, read_certificates, server_config};

#[derive(Args)]
#[group(id = "controller")]
pub(crate) struct Options {
    /// The address for SIP over UDP and TCP
    #[arg(long, env = "MRFC_SIP", value_name = "ADDR", default_value = "127.0.0.1:5060")]
    sip: SocketAddr,
    /// Hosts that may call, and whose P-Asserted-Identity is believed [default: loopback]
    #[arg(long, env = "MRFC_TRUST", value_name = "NET", value_delimiter = ',', value_parser = network)]
    trust: Vec<IpNet>,
    /// Further hosts that may call and be called
    #[arg(long, env = "MRFC_ALLOW", value_name = "NET", value_delimiter = ',', value_parser = network)]
    allow: Vec<IpNet>,
    /// Make calls through this proxy, such as sip:192.0.2.9
    #[arg(long, env = "MRFC_PROXY", value_name = "URI", value_parser = sip_uri)]
    proxy: Option<String>,
    /// The longest time between the refreshes of a call
    #[arg(long, env = "MRFC_SESSION_EXPIRES", value_name = "SECONDS", default_value_t = 1800, value_parser = value_parser!(u64).range(90..=86_400))]
    session_expires: u64,
    /// More calls get 503
    #[arg(long, env = "MRFC_MAX_CALLS", value_name = "N", default_value_t = 20_000)]
    max_calls: usize,
    /// How long an exit waits for the calls to end
    #[arg(long, env = "MRFC_DRAIN_TIMEOUT", value_name = "SECONDS", default_value_t = 300, value_parser = value_parser!(u64).range(..=86_400))]
    pub(super) drain_timeout: u64,
    /// error, warn, info or debug
    #[arg(long, env = "MRFC_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    pub(super) log_level: LevelFilter,
    /// The form of the log
    #[arg(long, env = "MRFC_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub(super) log_format: Format,

    /// The certificate chain in PEM, which turns on SIP over TLS
    #[arg(
        long,
        env = "MRFC_TLS_CERTIFICATE",
        value_name = "FILE",
        requires = "tls_key",
        help_heading = "TLS"
    )]
    tls_certificate: Option<PathBuf>,
    /// Its private key
    #[arg(
        long,
        env = "MRFC_TLS_KEY",
        value_name = "FILE",
        requires = "tls_certificate",
        help_heading = "TLS"
    )]
    tls_key: Option<PathBuf>,
    /// Its port, on the host of --sip
    #[arg(long, env = "MRFC_TLS_PORT", value_name = "PORT", default_value_t = 5061, help_heading = "TLS")]
    tls_port: u16,
    /// The authorities for peers that we connect to [default: the system's]
    #[arg(
        long,
        env = "MRFC_TLS_CA",
        value_name = "FILE",
        requires = "tls_certificate",
        help_heading = "TLS"
    )]
    tls_ca: Option<PathBuf>,

    /// Where MRFPs register. With this or --mrfp, no MRFP of its own is started
    #[arg(long, env = "MRFC_H248", value_name = "ADDR", help_heading = "Pool")]
    h248: Option<SocketAddr>,
    /// Hosts whose MRFPs may register [default: loopback]
    #[arg(long, env = "MRFC_MRFP_HOSTS", value_name = "NET", value_delimiter = ',', value_parser = network, help_heading = "Pool")]
    mrfp_hosts: Vec<IpNet>,
    /// An MRFP to use without a registration. All calls that it has are ended
    #[arg(long, env = "MRFC_MRFP", value_name = "ADDR", value_delimiter = ',', help_heading = "Pool")]
    mrfp: Vec<SocketAddr>,
    /// The transport of H.248
    #[arg(long, env = "MRFC_TRANSPORT", default_value = "udp", help_heading = "Pool")]
    transport: Carrier,
    /// Its encoding
    #[arg(long, env = "MRFC_ENCODING", default_value = "text", help_heading = "Pool")]
    encoding: Encoding,
    /// An MRFP that is silent for so long is lost, and its calls are ended
    #[arg(long, env = "MRFC_MRFP_TIMEOUT", value_name = "SECONDS", default_value_t = 5, value_parser = value_parser!(u64).range(2..=60), help_heading = "Pool")]
    mrfp_timeout: u64,

    #[command(flatten)]
    pub(crate) own: Own,
}

#[derive(Args)]
#[command(next_help_heading = "Its own MRFP")]
#[group(conflicts_with_all = ["h248", "mrfp"])]
pub(crate) struct Own {
    /// The folder of announcements
    #[arg(long, env = "MRFC_ASSETS", value_name = "DIR")]
    pub(crate) assets: Option<PathBuf>,
    /// Web servers from which announcements may be fetched
    #[arg(long, env = "MRFC_MEDIA_HOSTS", value_name = "HOST", value_delimiter = ',')]
    media_hosts: Vec<Host>,
    /// The address for RTP [default: that of --sip]
    #[arg(long, env = "MRFC_MEDIA_IP", value_name = "IP")]
    media_ip: Option<IpAddr>,
    /// Its ports [default: 16384-32767]
    #[arg(long, env = "MRFC_RTP_PORTS", value_name = "A-B", value_parser = crate::serve::options::ports)]
    rtp_ports: Option<RangeInclusive<u16>>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Carrier {
    Udp,
    Tcp,
    Sctp,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Encoding {
    Text,
    Binary,
}

pub(crate) fn network(text: &str) -> Result<IpNet, &'static str> {
    let text = text.trim();
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| "expected an address, or a network such as 192.0.2.0/24")
}

fn sip_uri(text: &str) -> Result<String, &'static str> {
    let uri = sip::Uri::read(text).filter(|uri| uri.has_scheme("sip") || uri.has_scheme("sips"));
    uri.map(|uri| uri.as_target()).ok_or("expected a URI such as sip:192.0.2.9:5060;transport=tcp")
}

impl Options {
    fn tls(&self) -> Result<Option<sip::Tls>> {
        let Some((certificate, key)) = self.tls_certificate.as_ref().zip(self.tls_key.as_ref()) else {
            return Ok(None);
        };
        let server = server_config(read_certificates(certificate).context("--tls-certificate")?, key)
            .context("--tls-key")?;
        let client =
            ClientConfig::builder_with_provider(cryptography()).with_safe_default_protocol_versions()?;
        let client = match &self.tls_ca {
            Some(path) => {
                let mut roots = RootCertStore::empty();
                read_certificates(path)?
                    .into_iter()
                    .try_for_each(|root| roots.add(root))
                    .context("--tls-ca")?;
                client.with_root_certificates(roots)
            }
            None => client.with_platform_verifier()?,
        };
        Ok(Some(sip::Tls {
            port: self.tls_port,
            server: Arc::new(server),
            client: Arc::new(client.with_no_client_auth()),
        }))
    }

    pub(crate) fn sip(&self) -> Result<sip::Settings> {
        let mut settings = sip::Settings::default();
        (settings.listen, settings.tls, settings.max_calls) = (self.sip, self.tls()?, self.max_calls);
        (settings.allowed, settings.proxy) = (self.allow.clone(), self.proxy.clone());
        settings.session_interval = Duration::from_secs(self.session_expires);
        if !self.trust.is_empty() {
            settings.trusted.clone_from(&self.trust);
        }
        Ok(settings)
    }

    pub(super) fn pool(&self) -> mp::Settings {
        let mut settings = mp::Settings::default();
        let anywhere = match self.mrfp.first().map(SocketAddr::ip) {
            Some(host) if host.is_loopback() && host.is_ipv6() => host,
            Some(host) if !host.is_loopback() => self.sip.ip(),
            _ => settings.listen.ip(),
        };
        (settings.listen, settings.mrfps) = (self.h248.unwrap_or((anywhere, 0).into()), self.mrfp.clone());
        (settings.is_binary, settings.patience) =
            (self.encoding == Encoding::Binary, Duration::from_secs(self.mrfp_timeout));
        settings.transport = [Transport::Udp, Transport::Tcp, Transport::Sctp][self.transport as usize];
        if !self.mrfp_hosts.is_empty() {
            settings.hosts.clone_from(&self.mrfp_hosts);
        }
        settings
    }

    /// Unless others are configured.
    pub(super) fn own_mrfp(&self, controller: SocketAddr) -> Option<mrfp_gateway::Settings> {
        let (mut settings, pool) = (mrfp_gateway::Settings::default(), self.pool());
        (settings.listen, settings.controllers, settings.transport) =
            ((controller.ip(), 0).into(), vec![controller], pool.transport);
        settings.encoding =
            if pool.is_binary { mrfp_gateway::Encoding::Binary } else { mrfp_gateway::Encoding::Compact };
        (settings.assets, settings.media_hosts) = (self.own.assets.clone(), self.own.media_hosts.clone());
        settings.media_ips = vec![self.own.media_ip.unwrap_or(self.sip.ip())];
        settings.rtp_ports = self.own.rtp_ports.clone().unwrap_or(settings.rtp_ports);
        settings.workers =
            std::thread::available_parallelism().map_or(1, |cores| cores.get().saturating_sub(1).max(1));
        (self.h248.is_none() && self.mrfp.is_empty()).then_some(settings)
    }
}
