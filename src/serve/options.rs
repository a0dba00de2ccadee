//! The settings of `mrfp serve`. Each flag is also a variable and a key in the configuration file.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::{Args, ValueEnum, value_parser};
use mrfp_gateway::{Encoding, Settings, Transport};
use mrfp_h248::{Mid, Profile, text};
use mrfp_library::{Host, TonePlan};
use tracing::level_filters::LevelFilter;

use super::config::Key;
use crate::text_file;

#[derive(Args)]
pub(crate) struct Options {
    /// A TOML file with any of these settings; flags and variables override it
    #[arg(long, env = "MRFP_CONFIG", value_name = "FILE")]
    pub(super) config: Option<PathBuf>,

    /// Where to receive H.248
    #[arg(long, env = "MRFP_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:2944")]
    #[arg(value_parser = address)]
    listen: SocketAddr,

    /// How H.248 is carried
    #[arg(long, env = "MRFP_TRANSPORT", default_value = "udp", ignore_case = true)]
    transport: TransportName,

    /// How our messages are written
    #[arg(long, env = "MRFP_ENCODING", default_value = "text", ignore_case = true)]
    encoding: EncodingName,

    /// A controller to register with; repeat for standbys. Only these hosts may send commands; with none,
    /// only loopback may
    #[arg(long, env = "MRFP_MRFC", value_name = "ADDR", value_delimiter = ',', value_parser = address)]
    mrfc: Vec<SocketAddr>,

    /// How long a controller may leave a request unanswered before it counts as failed
    #[arg(long, env = "MRFP_MRFC_TIMEOUT", value_name = "SECONDS", default_value = "20")]
    #[arg(value_parser = value_parser!(u64).range(1..=25))]
    mrfc_timeout: u64,

    /// After this much silence, check that the controller still answers; 0 is never [default: 30 with
    /// standbys, else 0]
    #[arg(long, env = "MRFP_MRFC_KEEPALIVE", value_name = "SECONDS")]
    #[arg(value_parser = value_parser!(u64).range(0..=86_400))]
    mrfc_keepalive: Option<u64>,

    /// The highest version of H.248 to offer
    #[arg(long, env = "MRFP_H248_VERSION", value_name = "N", default_value = "3")]
    #[arg(value_parser = value_parser!(u8).range(1..=3))]
    h248_version: u8,

    /// A longer reply is sent in segments, or before version 3 refused
    #[arg(long, env = "MRFP_MAX_MESSAGE_SIZE", value_name = "BYTES", default_value = "65507")]
    #[arg(value_parser = value_parser!(u16).range(1200..=65_507))]
    max_message_size: u16,

    /// Our name in messages, such as <mrfp1.example.net> [default: the H.248 address]
    #[arg(long, env = "MRFP_MID", value_parser = mid)]
    mid: Option<Mid>,

    /// The profile to register with
    #[arg(long, env = "MRFP_PROFILE", default_value = "MRF/1")]
    profile: Profile,

    /// The name of new terminations; $ stands for the number
    #[arg(long, env = "MRFP_TERMINATION_ID", value_name = "PATTERN", default_value = "rtp/$")]
    #[arg(value_parser = pattern)]
    termination_id: String,

    /// The unit of a signal's Duration
    #[arg(long, env = "MRFP_DURATION_UNIT", default_value = "10ms", ignore_case = true)]
    duration_unit: DurationUnit,

    /// An address for RTP; repeat to have both IPv4 and IPv6 [default: that of --listen]
    #[arg(long, env = "MRFP_MEDIA_IP", value_name = "IP", value_delimiter = ',', value_parser = host)]
    media_ip: Vec<IpAddr>,

    /// RTP takes an even port of this range, and RTCP the next
    #[arg(long, env = "MRFP_RTP_PORTS", value_name = "A-B", default_value = "16384-32767")]
    #[arg(value_parser = ports)]
    rtp_ports: RangeInclusive<u16>,

    /// The number of media threads [default: one less than there are CPUs, and at least one]
    #[arg(long, env = "MRFP_WORKERS", value_name = "N", value_parser = value_parser!(u16).range(1..=256))]
    workers: Option<u16>,

    /// The number of threads for video [default: as many as there are media threads]
    #[arg(long, env = "MRFP_VIDEO_WORKERS", value_name = "N", value_parser = value_parser!(u16).range(1..=256))]
    video_workers: Option<u16>,

    /// The most contexts at one time [default: the number of port pairs]
    #[arg(long, env = "MRFP_MAX_CONTEXTS", value_name = "N", value_parser = value_parser!(u32).range(1..))]
    max_contexts: Option<u32>,

    /// New calls are refused while a media thread is busier than this
    #[arg(long, env = "MRFP_CONGESTION_LOAD", value_name = "PERCENT", default_value = "80")]
    #[arg(value_parser = value_parser!(u8).range(1..=100))]
    congestion_load: u8,

    /// Whether AMR that is transcoded leaves out silence
    #[arg(long, env = "MRFP_DTX", value_name = "BOOL", default_value = "true")]
    #[arg(action = clap::ArgAction::Set, value_parser = clap::builder::BoolishValueParser::new())]
    dtx: bool,

    /// The folder of announcements
    #[arg(long, env = "MRFP_ASSETS", value_name = "DIR")]
    assets: Option<PathBuf>,

    /// The folder of recordings, which can be played too
    #[arg(long, env = "MRFP_RECORDINGS", value_name = "DIR")]
    recordings: Option<PathBuf>,

    /// Whether a recording is deleted with its termination, unless the controller makes it persistent
    #[arg(long, env = "MRFP_TEMPORARY_RECORDINGS", value_name = "BOOL", default_value = "false")]
    #[arg(action = clap::ArgAction::Set, value_parser = clap::builder::BoolishValueParser::new())]
    temporary_recordings: bool,

    /// A web server from which announcements may be fetched; repeat for more
    #[arg(long, env = "MRFP_MEDIA_HOSTS", value_name = "HOST[:PORT]", value_delimiter = ',')]
    media_hosts: Vec<Host>,

    /// The language of announcements that select none
    #[arg(long, env = "MRFP_LANGUAGE", value_name = "TAG", default_value = "en", value_parser = language)]
    language: String,

    /// cept, north-america, uk, or a .toml file
    #[arg(long, env = "MRFP_TONE_PLAN", value_name = "PLAN", default_value = "cept")]
    tone_plan: String,

    /// How long calls may go on after SIGTERM
    #[arg(long, env = "MRFP_DRAIN_TIMEOUT", value_name = "SECONDS", default_value = "300")]
    #[arg(value_parser = value_parser!(u64).range(0..=604_800))]
    drain_timeout: u64,

    /// When RTCP has VoIP metrics
    #[arg(long, env = "MRFP_RTCP_XR", value_name = "WHEN", default_value = "asked", ignore_case = true)]
    rtcp_xr: MetricsPolicy,

    /// Add a line of JSON to this file for each termination that ends
    #[arg(long, env = "MRFP_CALL_RECORDS", value_name = "FILE")]
    pub(super) call_records: Option<PathBuf>,

    /// Where to serve the console, mrfp ctl, /metrics and /healthz
    #[arg(long, env = "MRFP_HTTP", value_name = "ADDR", default_value = crate::USUAL_HTTP)]
    pub(super) http: SocketAddr,

    #[command(flatten)]
    pub(super) access: super::http::access::Options,

    /// off, error, warn, info, debug, or trace to see every message
    #[arg(long, env = "MRFP_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    pub(super) log_level: LevelFilter,

    /// The form of log lines on standard error
    #[arg(long, env = "MRFP_LOG_FORMAT", default_value = "text", ignore_case = true)]
    pub(super) log_format: super::log::Format,

    #[command(flatten)]
    survival: super::survival::Options,

    #[command(flatten)]
    speech: super::speech::Options,
}

#[derive(Clone, Copy, ValueEnum)]
enum TransportName {
    Udp,
    Tcp,
    Sctp,
}

#[derive(Clone, Copy, ValueEnum)]
enum EncodingName {
    Text,
    Compact,
    Binary,
}

#[derive(Clone, Copy, ValueEnum)]
enum DurationUnit {
    #[value(name = "10ms")]
    Hundredths = 10,
    #[value(name = "1ms")]
    Milliseconds = 1,
}

#[derive(Clone, Copy, ValueEnum)]
enum MetricsPolicy {
    /// If SDP has a=rtcp-xr:voip-metrics
    Asked,
    Always,
}

/// An address with a port, or without one for the usual.
pub(crate) fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.trim();
    let bare = |_| text.trim_matches(['[', ']']).parse::<IpAddr>().map(|ip| (ip, 2944).into());
    text.parse()
        .or_else(bare)
        .map_err(|_| "expected an IP address and a port, such as 192.0.2.1:2944 or [::1]:2944")
}

fn host(text: &str) -> Result<IpAddr, &'static str> {
    let ip = text.trim().parse::<IpAddr>().ok().filter(|ip| !ip.is_unspecified() && !ip.is_multicast());
    ip.ok_or("expected one address of this machine, since phones will be told to send to it")
}

pub(crate) fn ports(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or_default();
    match (first.trim().parse::<u16>(), last.trim().parse::<u16>()) {
        (Ok(first @ 1..), Ok(last)) if u32::from(first).next_multiple_of(2) < last.into() => Ok(first..=last),
        _ => Err("expected a range that holds an even port and the next, such as 20000-29999"),
    }
}

fn mid(given: &str) -> Result<Mid, &'static str> {
    let message = text::decode(format!("!/1 {given} PN=1{{}}").as_bytes())
        .ok()
        .filter(|each| each.transactions().len() == 1);
    message.map(|message| message.mid).ok_or("expected [address]:port, <domain>:port or a device name")
}

fn pattern(text: &str) -> Result<String, &'static str> {
    let is_name = text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.chars().all(|each| each.is_ascii_alphanumeric() || "_/$".contains(each));
    if is_name && text.len() <= 56 && text.matches('$').count() == 1 {
        return Ok(text.to_owned());
    }
    Err("expected up to 56 letters, digits, _ and /, with a letter first and one $")
}

pub(crate) fn language(text: &str) -> Result<String, &'static str> {
    let tag = text.trim().to_ascii_lowercase().replace('_', "-");
    let is_subtag = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if tag.split('-').all(is_subtag) { Ok(tag) } else { Err("expected a language tag, such as en or de-at") }
}

pub(super) fn names_plan_file(name: &str) -> bool {
    Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

fn tone_plan(name: &str) -> Result<TonePlan> {
    if !names_plan_file(name) {
        return TonePlan::built_in(name).with_context(|| {
            format!("the tone plan '{name}' is not cept, north-america, uk or a .toml file")
        });
    }
    TonePlan::parse(&text_file::read(Path::new(name))?).context(name.to_owned())
}

impl Options {
    pub(super) fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.listen = self.listen;
        settings.encoding = match self.encoding {
            EncodingName::Text => Encoding::Text,
            EncodingName::Compact => Encoding::Compact,
            EncodingName::Binary => Encoding::Binary,
        };
        settings.transport = match self.transport {
            TransportName::Udp => Transport::Udp,
            TransportName::Tcp => Transport::Tcp,
            TransportName::Sctp => Transport::Sctp,
        };
        settings.version = self.h248_version;
        settings.max_message_size = self.max_message_size.into();
        let keepalive = self.mrfc_keepalive.unwrap_or(if self.mrfc.len() > 1 { 30 } else { 0 });
        settings.keepalive = (keepalive > 0).then(|| Duration::from_secs(keepalive));
        settings.congestion_load = f64::from(self.congestion_load) / 100.0;
        settings.controllers.clone_from(&self.mrfc);
        settings.controller_timeout = Duration::from_secs(self.mrfc_timeout);
        settings.mid.clone_from(&self.mid);
        settings.profile.clone_from(&self.profile);
        settings.termination_id.clone_from(&self.termination_id);
        settings.duration_unit = Duration::from_millis(self.duration_unit as u64);
        settings.media_ips =
            if self.media_ip.is_empty() { vec![self.listen.ip()] } else { self.media_ip.clone() };
        if settings.media_ips[0].is_unspecified() {
            return Err(anyhow!("with all addresses, media-ip must name one").context(Key("listen")));
        }
        settings.rtp_ports.clone_from(&self.rtp_ports);
        let spare_cpus = || std::thread::available_parallelism().map_or(1, |cpus| (cpus.get() - 1).max(1));
        settings.workers = self.workers.map_or_else(spare_cpus, usize::from);
        settings.video_workers = self.video_workers.map_or(settings.workers, usize::from);
        settings.max_contexts = self.max_contexts;
        settings.dtx = self.dtx;
        settings.always_reports_metrics = matches!(self.rtcp_xr, MetricsPolicy::Always);
        settings.assets.clone_from(&self.assets);
        settings.recordings.clone_from(&self.recordings);
        if self.temporary_recordings && self.recordings.is_none() {
            return Err(anyhow!("it needs a folder of recordings").context(Key("temporary-recordings")));
        }
        settings.temporary_recordings = self.temporary_recordings;
        settings.media_hosts.clone_from(&self.media_hosts);
        settings.language.clone_from(&self.language);
        settings.tone_plan = Arc::new(tone_plan(&self.tone_plan).context(Key("tone-plan"))?);
        settings.drain_timeout = Duration::from_secs(self.drain_timeout);
        self.survival.apply(&mut settings)?;
        self.speech.apply(&mut settings).map(|()| settings)
    }
}
