//! The side that sends requests.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use crate::TransactionId;

/// When to repeat a request (D.1.3).
#[derive(Debug, Clone, Copy)]
pub struct Backoff {
    /// The first wait. Each later one is twice as long, and each is shortened at random by up to half.
    pub first: Duration,
    /// The longest wait, which is also the wait after a Pending.
    pub longest: Duration,
    /// T-MAX: how long the peer may stay silent.
    pub give_up: Duration,
    /// How many Pendings may each renew that time.
    pub pending_limit: u32,
}

impl Default for Backoff {
    fn default() -> Self {
        Self {
            first: Duration::from_millis(200),
            longest: Duration::from_secs(4),
            give_up: Duration::from_secs(20),
            pending_limit: 10,
        }
    }
}

/// What the time calls for.
#[derive(Debug, PartialEq, Eq)]
pub enum Due<'a, T> {
    Repeat(&'a T),
    GaveUp(T),
}

struct Outstanding<T> {
    request: T,
    wait: Duration,
    due: Instant,
    give_up: Instant,
    pendings: u32,
}

/// Keeps unanswered requests, each as whatever `T` the caller needs to send it again.
pub struct Requester<T> {
    pub backoff: Backoff,
    last_id: u32,
    outstanding: HashMap<TransactionId, Outstanding<T>>,
    timers: BTreeSet<(Instant, TransactionId)>,
    random: fastrand::Rng,
}

impl<T> Requester<T> {
    /// The seed also picks the first id, so that a restart does not meet the peer's stored replies.
    pub fn new(backoff: Backoff, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let last_id = random.u32(..1 << 30);
        Self { backoff, last_id, outstanding: HashMap::new(), timers: BTreeSet::new(), random }
    }

    pub fn next_id(&mut self) -> TransactionId {
        self.last_id = self.last_id.checked_add(1).unwrap_or(1);
        TransactionId(self.last_id)
    }

    /// Starts the timer of a request that has just been sent.
    pub fn sent(&mut self, id: TransactionId, request: T, now: Instant) {
        let (wait, give_up) = (self.backoff.first, now + self.backoff.give_up);
        let due = (now + wait).min(give_up);
        self.timers.insert((due, id));
        self.outstanding.insert(id, Outstanding { request, wait, due, give_up, pendings: 0 });
    }

    /// The peer is at work on the request. Returns it if the peer has said so too often.
    pub fn pending(&mut self, id: TransactionId, now: Instant) -> Option<T> {
        let entry = self.outstanding.get_mut(&id)?;
        entry.pendings += 1;
        if entry.pendings > self.backoff.pending_limit {
            return self.answered(id);
        }
        self.timers.remove(&(entry.due, id));
        (entry.wait, entry.give_up) = (self.backoff.longest, now + self.backoff.give_up);
        entry.due = (now + entry.wait).min(entry.give_up);
        self.timers.insert((entry.due, id));
        None
    }

    /// Whether the peer has said that it is at work on the request.
    pub fn is_pending(&self, id: TransactionId) -> bool {
        self.outstanding.get(&id).is_some_and(|entry| entry.pendings > 0)
    }

    /// Returns the request, unless this reply is a copy or was never asked for.
    pub fn answered(&mut self, id: TransactionId) -> Option<T> {
        let entry = self.outstanding.remove(&id)?;
        self.timers.remove(&(entry.due, id));
        Some(entry.request)
    }

    /// Call until it returns `None`.
    pub fn poll(&mut self, now: Instant) -> Option<Due<'_, T>> {
        let &(due, id) = self.timers.first().filter(|(due, _)| *due <= now)?;
        if self.outstanding.get(&id)?.give_up <= now {
            return self.answered(id).map(Due::GaveUp);
        }
        let entry = self.outstanding.get_mut(&id)?;
        self.timers.remove(&(due, id));
        entry.wait = (entry.wait * 2).min(self.backoff.longest);
        entry.due = (now + entry.wait.mul_f64(0.5 + self.random.f64() / 2.0)).min(entry.give_up);
        self.timers.insert((entry.due, id));
        Some(Due::Repeat(&entry.request))
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|(due, _)| *due)
    }

    pub fn unanswered(&self) -> usize {
        self.outstanding.len()
    }

    /// Takes back every unanswered request, in the order of their ids.
    pub fn withdraw(&mut self) -> Vec<T> {
        self.timers.clear();
        let mut requests: Vec<_> = self.outstanding.drain().collect();
        requests.sort_by_key(|(id, _)| *id);
        requests.into_iter().map(|(_, entry)| entry.request).collect()
    }
}
