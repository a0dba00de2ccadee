//! The network's side. It keeps nothing of a call but its SIP, and all else in a database that several may share.

mod anchor;
mod content;
mod files;
mod http;
mod sip;
mod subscribers;
mod uploads;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use mrfp_mrfc::mp::Pool;
use mrfp_mrfc::sip::{Agent, Numbering, Requests};
pub use subscribers::{Profile, Subscribers};

/// How often files that have expired are deleted. They are not served in the meantime.
const SWEEP: Duration = Duration::from_secs(60);

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// Where clients reach [`Server::routes`], with no slash at its end.
    pub public_url: String,
    pub numbering: Numbering,
    /// In bytes. The quota is for all files of one subscriber.
    pub max_picture: u64,
    pub max_file: u64,
    pub quota: u64,
    pub expiry: Duration,
    /// The numbers for which clients ask, as prefixes, or expressions after `!`. With none, it is all.
    pub discovery_prefixes: Vec<String>,
    /// 2.10: 0, 1 or 2.
    pub data_off: u8,
}

impl Settings {
    pub fn new(public_url: &str) -> Self {
        Self {
            public_url: public_url.trim_end_matches('/').into(),
            numbering: Numbering::default(),
            max_picture: 5 << 20,
            max_file: 20 << 20,
            quota: 200 << 20,
            expiry: Duration::from_secs(7 * 86_400),
            discovery_prefixes: Vec::new(),
            data_off: 0,
        }
    }
}

pub struct Server {
    settings: Settings,
    subscribers: Subscribers,
    agent: Agent,
    pool: Pool,
    is_draining: AtomicBool,
}

impl Server {
    pub fn new(settings: Settings, subscribers: Subscribers, agent: Agent, pool: Pool) -> Arc<Self> {
        Arc::new(Self { settings, subscribers, agent, pool, is_draining: AtomicBool::new(false) })
    }

    /// Takes SIP, and deletes what has expired. It does not end.
    pub async fn serve(self: Arc<Self>, mut requests: Requests) {
        let taking = async {
            while let Some(request) = requests.next().await {
                tokio::spawn(Arc::clone(&self).take(request));
            }
        };
        let sweeping = async {
            loop {
                // A failure has been logged.
                let _ = self.delete_expired().await;
                tokio::time::sleep(SWEEP).await;
            }
        };
        tokio::join!(taking, sweeping);
    }

    /// From now on, no call or session is taken.
    pub fn drain(&self) {
        self.is_draining.store(true, Relaxed);
    }

    /// Why a new call would be refused. Calls need no MRFP.
    pub fn obstacle(&self) -> Option<&'static str> {
        match (self.is_draining.load(Relaxed), self.agent.has_room()) {
            (true, _) => Some("the server is stopping"),
            (_, has_room) => (!has_room).then_some("there are too many calls and sessions"),
        }
    }
}
