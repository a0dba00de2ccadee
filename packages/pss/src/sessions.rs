//! The sessions that are open, as others see them. Each is a task that has a `Seat`.

use std::collections::HashMap;
use std::hash::Hash;
use std::net::IpAddr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use mrfp_mrfc::sip::Response;
use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, mpsc, oneshot, watch};

use crate::item::Item;
use crate::player::Tape;
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, require};
use crate::{Pss, lock, rtsp};

pub(crate) const MAX_SESSIONS: usize = 20_000;
const MAX_FOR_USER: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Delivery {
    Unicast,
    Broadcast,
    Carousel,
    Download,
    Dash,
    Upstream,
}

impl Delivery {
    pub(crate) fn is_by_http(self) -> bool {
        matches!(self, Self::Download | Self::Dash)
    }
}

/// What may change in a session.
#[derive(Clone)]
pub(crate) struct Facts {
    pub(crate) item: Arc<Item>,
    pub(crate) delivery: Delivery,
    /// The Call-ID, our tag and the client's.
    pub(crate) dialog: Option<[String; 3]>,
}

/// What the operator asks of a device (8.3.4.3, 8.3.6).
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reporting {
    pub(crate) wanted: Option<bool>,
    pub(crate) seconds: Option<u16>,
}

pub(crate) enum Order {
    Rtsp(Box<rtsp::Request>, oneshot::Sender<Response>),
    /// Another device wants to go on from where it is.
    Handover(oneshot::Sender<Tape>),
    Reporting(Reporting, oneshot::Sender<Outcome>),
    End(&'static str),
}

pub(crate) struct Session {
    /// A secret: the Session of RTSP, and a part of its URLs.
    pub(crate) key: String,
    /// For the operator.
    pub(crate) id: String,
    pub(crate) owner: String,
    pub(crate) host: IpAddr,
    pub(crate) since: Timestamp,
    facts: watch::Receiver<Facts>,
    orders: mpsc::Sender<Order>,
    /// Its rights may have changed.
    pub(crate) doubt: Notify,
    reports: AtomicU32,
}

impl Session {
    pub(crate) fn facts(&self) -> Facts {
        self.facts.borrow().clone()
    }

    pub(crate) fn is_open(&self) -> bool {
        !self.orders.is_closed()
    }

    /// `None` if it has ended, or has no answer.
    pub(crate) async fn ask<T>(&self, order: impl FnOnce(oneshot::Sender<T>) -> Order) -> Option<T> {
        let (reply, replied) = oneshot::channel();
        self.orders.send(order(reply)).await.ok()?;
        replied.await.ok()
    }

    pub(crate) async fn end(&self, cause: &'static str) {
        let _ = self.orders.send(Order::End(cause)).await;
    }

    /// Counts one more: 100, and another for each second that it has lasted.
    pub(crate) fn may_report(&self) -> Outcome {
        let allowed = 100 + Timestamp::now().duration_since(self.since).as_secs().max(0) as u32;
        let counted =
            self.reports.fetch_update(Relaxed, Relaxed, |made| (made < allowed).then_some(made + 1));
        require(counted.is_ok(), 503, "a session makes at most one report a second")
    }
}

#[derive(Default)]
struct Indexes {
    by_key: HashMap<String, Arc<Session>>,
    by_owner: HashMap<String, Vec<Arc<Session>>>,
    by_host: HashMap<IpAddr, Vec<Arc<Session>>>,
}

#[derive(Default)]
pub(crate) struct Sessions(Mutex<Indexes>);

impl Sessions {
    pub(crate) fn count(&self) -> usize {
        lock(&self.0).by_key.len()
    }

    pub(crate) fn with_key(&self, key: &str) -> Option<Arc<Session>> {
        lock(&self.0).by_key.get(key).cloned()
    }

    pub(crate) fn all(&self) -> Vec<Arc<Session>> {
        lock(&self.0).by_key.values().cloned().collect()
    }

    pub(crate) fn of(&self, owner: &str) -> Vec<Arc<Session>> {
        lock(&self.0).by_owner.get(owner).cloned().unwrap_or_default()
    }

    pub(crate) fn at(&self, host: IpAddr) -> Vec<Arc<Session>> {
        lock(&self.0).by_host.get(&host.to_canonical()).cloned().unwrap_or_default()
    }

    /// Has them check at once whether they are still allowed.
    pub(crate) fn review(&self, is_meant: impl Fn(&Session) -> bool) {
        lock(&self.0).by_key.values().filter(|it| is_meant(it)).for_each(|it| it.doubt.notify_one());
    }
}

/// The session ends when this is dropped.
pub(crate) struct Seat {
    pub(crate) pss: Arc<Pss>,
    pub(crate) session: Arc<Session>,
    pub(crate) facts: watch::Sender<Facts>,
    pub(crate) orders: mpsc::Receiver<Order>,
    /// That of its last offer.
    host: IpAddr,
}

impl Seat {
    pub(crate) fn move_to(&mut self, host: IpAddr) {
        let mut all = lock(&self.pss.sessions.0);
        unlist(&mut all.by_host, &self.host, &self.session);
        self.host = host.to_canonical();
        all.by_host.entry(self.host).or_default().push(Arc::clone(&self.session));
    }
}

impl Pss {
    pub(crate) fn seat(self: &Arc<Self>, user: &User, host: IpAddr, facts: Facts) -> Outcome<Seat> {
        self.obstacle().map_or(Ok(()), |cause| Err(Refusal::new(503, cause)))?;
        let (mut all, host) = (lock(&self.sessions.0), host.to_canonical());
        let has_room =
            user.is_guest() || all.by_owner.get(&user.name).is_none_or(|own| own.len() < MAX_FOR_USER);
        require(has_room, 403, "a user has at most 16 sessions")?;
        let ((told, facts), (orders, queue)) = (watch::channel(facts), mpsc::channel(4));
        let (key, id, since) = (mrfp_access::secret(), mrfp_access::secret(), Timestamp::now());
        let (owner, doubt, reports) = (user.name.clone(), Notify::new(), AtomicU32::new(0));
        let session = Arc::new(Session { key, id, owner, host, since, facts, orders, doubt, reports });
        all.by_key.insert(session.key.clone(), Arc::clone(&session));
        all.by_owner.entry(user.name.clone()).or_default().push(Arc::clone(&session));
        all.by_host.entry(host).or_default().push(Arc::clone(&session));
        Ok(Seat { pss: Arc::clone(self), session, facts: told, orders: queue, host })
    }
}

fn unlist<Key: Hash + Eq>(index: &mut HashMap<Key, Vec<Arc<Session>>>, key: &Key, session: &Arc<Session>) {
    let Some(list) = index.get_mut(key) else { return };
    list.retain(|other| !Arc::ptr_eq(other, session));
    if list.is_empty() {
        index.remove(key);
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let (mut all, session) = (lock(&self.pss.sessions.0), &self.session);
        all.by_key.remove(&session.key);
        unlist(&mut all.by_owner, &session.owner, session);
        unlist(&mut all.by_host, &self.host, session);
    }
}
