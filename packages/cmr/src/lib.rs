//! Ring-back and ringing tones (OMA CMR 1.0, ITU-T Q.3610).
//!
//! `manage` keeps what subscribers have set, `select` decides from that what to present, and `call` has an MRFP
//! present it.

mod binding;
mod call;
mod content;
mod fault;
mod http;
mod links;
mod log;
mod manage;
mod metrics;
mod model;
mod outside;
mod scope;
mod select;
mod store;
mod times;

use std::sync::Arc;
use std::time::Duration;

pub use call::{Calls, Model};
pub use fault::{Code, Fault};
use jiff::tz::TimeZone;
#[doc(hidden)]
pub use manage::fuzz;
pub use manage::{Answer, schema};
use mrfp_access::secret;
pub use mrfp_mrfc::sip::Numbering;
pub use store::{Account, Role};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The path of an SQLite file, or a PostgreSQL URL.
    pub database: String,
    pub numbering: Numbering,
    /// For times that name none.
    pub zone: TimeZone,
    /// Where phones and clients reach [`Cmr::routes`], and where MRFPs do. Neither ends with a slash.
    pub public_url: String,
    pub mrfp_url: String,
    /// How long a phone's link to a tone holds.
    pub link_life: Duration,
    /// In these, `{id}` stands for the party that is asked about, and `{by}` for the subscriber whose rule asks.
    pub location_url: Option<String>,
    pub presence_url: Option<String>,
    /// Takes notices of expiry.
    pub notify_url: Option<String>,
    /// For ring-back. The first that the caller supports is used.
    pub models: Vec<Model>,
    /// A ringing tone is played to the callee, instead of being linked in the INVITE.
    pub plays_ringing_tones: bool,
    pub longest_ringing: Duration,
}

impl Settings {
    pub fn new(database: &str, url: &str) -> Self {
        Self {
            database: database.into(),
            numbering: Numbering::default(),
            zone: TimeZone::system(),
            public_url: url.into(),
            mrfp_url: url.into(),
            link_life: Duration::from_secs(300),
            location_url: None,
            presence_url: None,
            notify_url: None,
            models: vec![Model::EarlySession, Model::MultiDialog, Model::Gateway, Model::Http],
            plays_ringing_tones: false,
            longest_ringing: Duration::from_secs(180),
        }
    }
}

pub struct Cmr {
    settings: Settings,
    store: store::Store,
    links: links::Links,
    log: log::Log,
    metrics: metrics::Metrics,
}

impl Cmr {
    /// Makes the database, or brings it up to date.
    pub async fn open(settings: Settings) -> Result<Arc<Self>, Box<dyn std::error::Error + Send + Sync>> {
        let store = store::Store::open(&settings.database).await?;
        let links = links::Links::open(&store, &settings).await?;
        Ok(Arc::new(Self {
            settings,
            store,
            links,
            log: log::Log::default(),
            metrics: metrics::Metrics::default(),
        }))
    }

    /// Makes an account, or gives it a new password.
    pub async fn set_password(&self, account: &Account, password: &str) -> Result<(), Fault> {
        let mut db = self.store.write().await?;
        db.set_password(account, password, ["the name", "the password"]).await?;
        db.commit().await
    }
}
