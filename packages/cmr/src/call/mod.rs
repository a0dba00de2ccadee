//! Calls (CMR 7, Q.3610). Each is passed on with its own media, and an MRFP has only its tones. So whatever fails
//! here, the call goes on.

mod far;
mod fields;
mod player;
mod remote;
mod ringing;
mod tones;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use mrfp_mrfc::mp::Pool;
use mrfp_mrfc::sip::{Agent, Incoming, Method, Requests, Response};

use crate::Cmr;
use crate::select::Plan;

/// For the database and the sources, after which the call rings as any other.
const SELECTION_TIME: Duration = Duration::from_secs(1);

/// A way to present ring-back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Model {
    /// The application server model (RFC 3959).
    EarlySession,
    /// Q.3610 Annex A.
    MultiDialog,
    Gateway,
    Http,
}

impl Model {
    pub const NAMES: [(&str, Self); 4] = [
        ("early-session", Self::EarlySession),
        ("multi-dialog", Self::MultiDialog),
        ("gateway", Self::Gateway),
        ("http", Self::Http),
    ];
}

pub struct Calls {
    cmr: Arc<Cmr>,
    agent: Agent,
    pool: Pool,
    is_draining: AtomicBool,
}

impl Calls {
    /// For [`mrfp_mrfc::sip::Settings::options`].
    pub const OPTIONS: &[&str] = &["early-session"];

    pub fn new(cmr: Arc<Cmr>, agent: Agent, pool: Pool) -> Arc<Self> {
        Arc::new(Self { cmr, agent, pool, is_draining: AtomicBool::new(false) })
    }

    pub fn drain(&self) {
        self.is_draining.store(true, Relaxed);
    }

    /// Why a new call would be refused.
    pub fn obstacle(&self) -> Option<&'static str> {
        let is_draining = self.is_draining.load(Relaxed);
        is_draining
            .then_some("the server is stopping")
            .or((!self.agent.has_room()).then_some("there are too many calls"))
    }

    pub async fn serve(self: Arc<Self>, mut requests: Requests) {
        while let Some(request) = requests.next().await {
            match (request.method, self.obstacle()) {
                (Method::Invite | Method::Options, Some(cause)) => {
                    request.respond(Response::unavailable(cause))
                }
                (Method::Options, _) => {
                    request.respond(Response::capabilities().with("Supported", Self::OPTIONS[0]))
                }
                (Method::Invite, _) if self.agent.has_way_on(&request) => {
                    drop(tokio::spawn(Arc::clone(&self).take(request)))
                }
                (Method::Invite, _) => request
                    .respond(Response::because(404, "there is no Route or proxy to pass the call on to")),
                _ => request.decline(),
            }
        }
    }

    async fn take(self: Arc<Self>, invite: Incoming) -> Option<()> {
        let (cmr, start) = (&self.cmr, Instant::now());
        let occasion = fields::occasion(&invite, &cmr.settings.numbering);
        let planned = tokio::time::timeout(SELECTION_TIME, cmr.plan(&mut cmr.store.read(), &occasion)).await;
        cmr.metrics.selected_in(start.elapsed());
        let plans = planned.ok().and_then(Result::ok).unwrap_or_else(|| {
            tracing::warn!("no tone could be chosen, so a call rings as usual");
            cmr.metrics.failures.fetch_add(1, Relaxed);
            [Plan { is_exclusive: occasion.refuses_ring_back, ..Plan::default() }, Plan::default()]
        });
        ringing::Ringing::begin(&self, invite, plans)?.run().await
    }
}
