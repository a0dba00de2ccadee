//! The flags of `mrfp cmr`.

use std::net::SocketAddr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand, value_parser};
use jiff::tz::TimeZone;
use mrfp_cmr::{Model, Role, Settings};

use crate::controller::{digits, url};

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub(crate) struct Options {
    #[command(subcommand)]
    pub(super) command: Option<Command>,
    #[command(flatten)]
    pub(super) database: Database,
    /// For management, the portal and content. MRFPs fetch tones here
    #[arg(long, env = "CMR_HTTP", value_name = "ADDR", default_value = "127.0.0.1:8080")]
    pub(super) http: SocketAddr,
    /// The same over TLS, with --tls-certificate
    #[arg(long, env = "CMR_HTTPS", value_name = "ADDR", requires = "tls_certificate")]
    pub(super) https: Option<SocketAddr>,
    /// How phones and clients reach either [default: that of --https, or --http]
    #[arg(long, env = "CMR_PUBLIC_URL", value_name = "URL", value_parser = url)]
    pub(super) public_url: Option<String>,
    /// How long a phone's link to a tone holds
    #[arg(long, env = "CMR_LINK_LIFE", value_name = "SECONDS", default_value_t = 300, value_parser = value_parser!(u64).range(1..=86_400))]
    link_life: u64,
    /// The ways to present ring-back; the first that a caller supports is used
    #[arg(long, env = "CMR_MODELS", value_name = "MODEL", value_delimiter = ',', default_value = "early-session,multi-dialog,gateway,http", value_parser = model())]
    models: Vec<Model>,
    /// Play ringing tones to the callee as early media, instead of linking them in the INVITE
    #[arg(long, env = "CMR_PLAY_RINGING_TONES")]
    play_ringing_tones: bool,
    /// A call that is not answered by then gets 480
    #[arg(long, env = "CMR_RING_TIMEOUT", value_name = "SECONDS", default_value_t = 180, value_parser = value_parser!(u64).range(1..=3600))]
    ring_timeout: u64,
    /// For rules that name no zone, such as Europe/Berlin [default: the system's]
    #[arg(long, env = "CMR_TIME_ZONE", value_name = "ZONE", value_parser = TimeZone::get)]
    time_zone: Option<TimeZone>,
    /// For national numbers, such as 44
    #[arg(long, env = "CMR_COUNTRY_CODE", value_name = "DIGITS", value_parser = digits)]
    country_code: Option<String>,
    /// What is dialled before a national number
    #[arg(long, env = "CMR_NATIONAL_PREFIX", value_name = "DIGITS", default_value = "0", value_parser = digits)]
    national_prefix: String,
    /// And before a country code
    #[arg(long, env = "CMR_INTERNATIONAL_PREFIX", value_name = "DIGITS", default_value = "00", value_parser = digits)]
    international_prefix: String,
    /// Where a party is; {id} stands for it, and {by} for the subscriber whose rule asks
    #[arg(long, env = "CMR_LOCATION_URL", value_name = "URL", value_parser = url, hide_env_values = true)]
    location_url: Option<String>,
    /// Likewise for its presence
    #[arg(long, env = "CMR_PRESENCE_URL", value_name = "URL", value_parser = url, hide_env_values = true)]
    presence_url: Option<String>,
    /// Post notices of expiry here
    #[arg(long, env = "CMR_NOTIFY_URL", value_name = "URL", value_parser = url, hide_env_values = true)]
    notify_url: Option<String>,
    #[command(flatten)]
    pub(super) common: crate::controller::Options,
}

#[derive(Args)]
pub(super) struct Database {
    /// The path of an SQLite file, or a postgres:// URL
    #[arg(
        long,
        env = "CMR_DATABASE",
        value_name = "PLACE",
        default_value = "cmr.sqlite",
        hide_env_values = true
    )]
    pub(super) database: String,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Make an account, or give it a new password, which is read from standard input
    Account {
        name: String,
        /// Subscribers get their accounts from SubSvcReq
        #[arg(long, default_value = "operator", value_parser = role())]
        role: Role,
        #[command(flatten)]
        database: Database,
    },
    /// Print the XSD of the messages
    Schema,
}

fn role() -> impl TypedValueParser<Value = Role> {
    PossibleValuesParser::new(["operator", "provider", "application"])
        .try_map(|name| Role::named(&name).ok_or("it is no role"))
}

fn model() -> impl TypedValueParser<Value = Model> {
    let named = |name: String| {
        Model::NAMES
            .into_iter()
            .find_map(|(own, model)| (own == name).then_some(model))
            .ok_or("it is no model")
    };
    PossibleValuesParser::new(Model::NAMES.map(|(name, _)| name)).try_map(named)
}

impl Options {
    pub(super) fn settings(&self, http: SocketAddr, https: Option<SocketAddr>) -> Settings {
        let mut settings = Settings::new(&self.database.database, &format!("http://{http}"));
        let public_url = self.public_url.clone().or(https.map(|address| format!("https://{address}")));
        settings.public_url = public_url.map_or(settings.public_url, |url| url.trim_end_matches('/').into());
        (settings.link_life, settings.longest_ringing) =
            (Duration::from_secs(self.link_life), Duration::from_secs(self.ring_timeout));
        (settings.models, settings.plays_ringing_tones) = (self.models.clone(), self.play_ringing_tones);
        settings.zone = self.time_zone.clone().unwrap_or(settings.zone);
        settings.numbering.country_code = self.country_code.clone().unwrap_or_default();
        settings.numbering.national_prefix.clone_from(&self.national_prefix);
        settings.numbering.international_prefix.clone_from(&self.international_prefix);
        (settings.location_url, settings.presence_url) =
            (self.location_url.clone(), self.presence_url.clone());
        settings.notify_url.clone_from(&self.notify_url);
        settings
    }
}
