//! Streaming and broadcast (3GPP TS 26.237), whose clauses the comments name.
//!
//! An `Item` is anything that can be asked for, and a `Profile` says who may have it. `sip` and `rtsp` open sessions,
//! in which a `Player` has an MRFP send the item. `http` has the guide, and all that goes by file.

mod board;
mod catalogue;
mod channels;
mod flute;
mod http;
mod item;
mod player;
mod profile;
mod recorder;
mod refusal;
mod reports;
mod rtsp;
mod sdp;
mod sessions;
mod sip;
mod store;
mod viewing;
mod xml;

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

pub use catalogue::Catalogue;
use mrfp_mrfc::mp::{IpNet, Pool};
use mrfp_mrfc::sip::{Agent, Requests};
use mrfp_mrfc::tasks::{lock, some};
pub use sdp::AUDIO_CODECS;
use tokio::net::TcpListener;
use tokio::sync::watch;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The path of an SQLite file, or a PostgreSQL URL.
    pub database: String,
    /// MRFPs must have these two as their assets and their recordings.
    pub content: PathBuf,
    pub recordings: PathBuf,
    /// Where clients reach RTSP, and [`Pss::routes`] without TLS and with it.
    pub rtsp: SocketAddr,
    pub http: SocketAddr,
    pub https: Option<SocketAddr>,
    /// The provider's, in SIP URIs. With none it is our SIP address.
    pub domain: Option<String>,
    /// One of [`AUDIO_CODECS`], for those who make no offer.
    pub audio_codec: String,
    pub video_kbps: u32,
    /// How long content must be watched before the switch to it is reported.
    pub report_delay: Duration,
    /// The hosts whose X-3GPP-Asserted-Identity is believed.
    pub auth_proxies: Vec<IpNet>,
}

impl Settings {
    pub fn new(database: &str, [content, recordings]: [PathBuf; 2], [rtsp, http]: [SocketAddr; 2]) -> Self {
        Self {
            database: database.into(),
            content,
            recordings,
            rtsp,
            http,
            https: None,
            domain: None,
            audio_codec: AUDIO_CODECS[0].into(),
            video_kbps: 1000,
            report_delay: Duration::from_secs(10),
            auth_proxies: Vec::new(),
        }
    }
}

pub struct Pss {
    settings: Settings,
    agent: Agent,
    pool: Pool,
    store: store::Store,
    catalogue: watch::Sender<Arc<Catalogue>>,
    surveys: item::Surveys,
    cuttings: http::Cuttings,
    air: channels::Air,
    /// Places for what users have asked and wait for.
    errands: board::Board<()>,
    /// The uploads that are arriving, and a place for each user who sends one.
    uploading: board::Board<()>,
    sessions: sessions::Sessions,
    is_draining: AtomicBool,
}

impl Pss {
    /// The SIP option tags that it supports.
    pub const OPTIONS: &[&str] = &["replaces"];

    /// Makes the database, or brings it up to date.
    pub async fn open(
        mut settings: Settings,
        catalogue: Catalogue,
        agent: Agent,
        pool: Pool,
    ) -> Result<Arc<Self>, Box<dyn std::error::Error + Send + Sync>> {
        settings.content = settings.content.canonicalize()?;
        recorder::prepare_folder(&settings.recordings)?;
        let (store, catalogue) =
            (store::Store::open(&settings.database).await?, watch::Sender::new(Arc::new(catalogue)));
        let (surveys, cuttings, air, errands, uploading, sessions, is_draining) = Default::default();
        Ok(Arc::new(Self {
            settings,
            agent,
            pool,
            store,
            catalogue,
            surveys,
            cuttings,
            air,
            errands,
            uploading,
            sessions,
            is_draining,
        }))
    }

    /// Takes SIP and RTSP, keeps the channels on the air, and records. It does not end.
    pub async fn serve(self: Arc<Self>, requests: Requests, rtsp: TcpListener) {
        tokio::join!(
            self.take_sip(requests),
            self.take_rtsp(rtsp),
            self.keep_on_air(),
            self.keep_schedule(),
            self.keep_house()
        );
    }

    /// Channels that are unchanged go on, and so do the sessions that are still allowed.
    pub fn reload(&self, catalogue: Catalogue) {
        self.catalogue.send_replace(Arc::new(catalogue));
        self.sessions.review(|_| true);
    }

    /// From now on, no session is opened.
    pub fn drain(&self) {
        self.is_draining.store(true, Relaxed);
    }

    /// Why a new session would be refused.
    pub fn obstacle(&self) -> Option<&'static str> {
        [
            (self.is_draining.load(Relaxed), "the server is stopping"),
            (
                !self.agent.has_room() || self.sessions() >= sessions::MAX_SESSIONS,
                "there are too many sessions",
            ),
            (!self.pool.has_room(), "no MRFP has room"),
        ]
        .into_iter()
        .find_map(|(holds, cause)| holds.then_some(cause))
    }

    pub fn sessions(&self) -> usize {
        self.sessions.count()
    }

    /// The feeds, broadcasts and carousels that are running.
    pub fn on_air(&self) -> usize {
        self.air.count()
    }

    fn catalogue(&self) -> Arc<Catalogue> {
        Arc::clone(&self.catalogue.borrow())
    }

    fn domain(&self) -> String {
        self.settings.domain.clone().unwrap_or_else(|| self.agent.address().to_string())
    }

    fn web_url(&self) -> String {
        self.settings
            .https
            .map_or_else(|| format!("http://{}", self.settings.http), |address| format!("https://{address}"))
    }

    fn rtsp_url(&self, id: &str) -> String {
        format!("rtsp://{}/{}", self.settings.rtsp, item::in_path(id))
    }

    fn track_url(&self, id: &str, stream: u16) -> String {
        format!("{}/trackID={stream}", self.rtsp_url(id))
    }
}

fn is_loopback(host: IpAddr) -> bool {
    host.to_canonical().is_loopback()
}

async fn until(time: Option<tokio::time::Instant>) {
    some(time.map(tokio::time::sleep_until)).await;
}

/// Runs work that blocks.
async fn aside<T: Send + 'static>(
    work: impl FnOnce() -> refusal::Outcome<T> + Send + 'static,
) -> refusal::Outcome<T> {
    tokio::task::spawn_blocking(work)
        .await
        .unwrap_or_else(|_| Err(refusal::Refusal::new(500, "it cannot be read")))
}

/// Reads any bytes as each kind of input that it parses itself.
#[doc(hidden)]
pub fn fuzz(bytes: &[u8]) {
    rtsp::fuzz(bytes);
    sip::fuzz(bytes);
    http::fuzz(bytes);
}
