//! Which controller we answer to, and whom to ask next when there is none (H.248.1 11).

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mrfp_h248::Method;

use crate::Settings;

/// After all controllers have failed, the next round begins at a random time within this (9.2).
const REST_MS: std::ops::Range<u64> = 500..3000;
/// A connection that ends sooner than this is not made again at once.
const SHORT_LIVED: Duration = Duration::from_secs(1);
/// Two controllers might refer us to each other.
const MAX_REDIRECTS: u8 = 8;

/// One registration to try.
#[derive(Debug, Clone)]
pub(super) struct Attempt {
    pub(super) to: SocketAddr,
    pub(super) method: Method,
    pub(super) reason: &'static str,
}

enum Phase {
    /// No controller is configured: there is no registration, and notices go to whoever commanded last.
    Open(Option<SocketAddr>),
    /// The next attempt is due at this time.
    Resting(Instant),
    Registering(Attempt),
    Registered(SocketAddr),
}

pub(super) struct Association {
    controllers: Vec<SocketAddr>,
    phase: Phase,
    /// The rest of the present round.
    untried: VecDeque<Attempt>,
    redirects: u8,
    /// The controller that accepted us last.
    previous: Option<SocketAddr>,
    accepted_at: Instant,
    /// The calls are those of an earlier process, and no controller has been told yet.
    is_warm: bool,
    /// No controller is configured.
    started_open: bool,
    agreed_version: u8,
    /// A controller that accepts version 3 may still speak only an older one.
    spoken_version: u8,
    keepalive: Option<Duration>,
    pub(super) last_heard: Instant,
    /// The controller has said that it goes out of service.
    pub(super) is_leaving: bool,
    random: fastrand::Rng,
}

impl Association {
    pub(super) fn new(
        Settings { controllers, version, keepalive, .. }: &Settings,
        seed: u64,
        now: Instant,
    ) -> Self {
        Self {
            controllers: controllers.to_vec(),
            phase: if controllers.is_empty() { Phase::Open(None) } else { Phase::Resting(now) },
            untried: VecDeque::new(),
            redirects: 0,
            previous: None,
            accepted_at: now,
            is_warm: false,
            started_open: controllers.is_empty(),
            agreed_version: *version,
            spoken_version: *version,
            keepalive: *keepalive,
            last_heard: now,
            is_leaving: false,
            random: fastrand::Rng::with_seed(seed),
        }
    }

    /// Returns whether the controller of the moment has been struck off the list, and so is left.
    pub(super) fn reconfigure(&mut self, settings: &Settings, now: Instant) -> bool {
        self.keepalive = settings.keepalive;
        if self.started_open || self.controllers == settings.controllers {
            return false;
        }
        let before = std::mem::replace(&mut self.controllers, settings.controllers.clone());
        let is_struck = |each: SocketAddr| {
            !settings.trusts(each.ip()) || (before.contains(&each) && !settings.controllers.contains(&each))
        };
        self.untried.clear();
        let leaves = match &self.phase {
            Phase::Registered(address) => is_struck(*address) || self.previous.is_some_and(is_struck),
            Phase::Registering(attempt) => is_struck(attempt.to),
            Phase::Resting(_) | Phase::Open(_) => false,
        };
        if leaves {
            (self.phase, self.is_leaving) = (Phase::Resting(now), false);
        }
        leaves
    }

    /// The controller that has the calls, if any has.
    pub(super) fn owner(&self) -> Option<SocketAddr> {
        if let Phase::Open(last) = self.phase { last } else { self.previous }
    }

    /// The owner is asked first, unless it may no longer control us.
    pub(super) fn resume(&mut self, owner: Option<SocketAddr>, version: u8, settings: &Settings) {
        let trusted = owner.filter(|owner| settings.trusts(owner.ip()));
        if let Phase::Open(last) = &mut self.phase {
            (*last, self.spoken_version) = (trusted, version);
        } else if owner.is_some() {
            (self.previous, self.is_warm) = (trusted.or(self.controllers.first().copied()), true);
            let others = self.controllers.iter().copied().filter(|&each| Some(each) != self.previous);
            self.untried = self.previous.into_iter().chain(others).map(|to| self.attempt(to)).collect();
        }
    }

    /// A word for the phase, and the controller that it is about.
    pub(super) fn state(&self) -> (&'static str, Option<SocketAddr>) {
        match &self.phase {
            Phase::Open(last) => ("open", *last),
            Phase::Resting(_) => ("registering", None),
            Phase::Registering(attempt) => ("registering", Some(attempt.to)),
            Phase::Registered(address) => ("registered", Some(*address)),
        }
    }

    pub(super) fn is_registered(&self) -> bool {
        matches!(self.phase, Phase::Registered(_))
    }

    /// Whether there is no registration at all.
    pub(super) fn is_open(&self) -> bool {
        matches!(self.phase, Phase::Open(_))
    }

    /// Once there may be calls, commands are taken even between two registrations.
    pub(super) fn takes_commands(&self) -> bool {
        self.started_open || self.previous.is_some()
    }

    /// Whether the calls are those of the controller on this host.
    pub(super) fn has_calls_of(&self, sender: SocketAddr) -> bool {
        let hosts = [self.previous, self.controller()].map(|each| each.map(|controller| controller.ip()));
        self.started_open || hosts.contains(&Some(sender.ip()))
    }

    /// Where our requests go.
    pub(super) fn controller(&self) -> Option<SocketAddr> {
        match self.phase {
            Phase::Open(address) => address,
            Phase::Registered(address) => Some(address),
            _ => None,
        }
    }

    pub(super) fn version(&self) -> u8 {
        self.agreed_version
    }

    pub(super) fn version_to_send(&self) -> u8 {
        self.agreed_version.min(self.spoken_version)
    }

    pub(super) fn heard_from(&mut self, address: SocketAddr, now: Instant) {
        if self.controller().is_some_and(|controller| controller.ip() == address.ip()) {
            self.last_heard = now;
        }
    }

    pub(super) fn commanded_by(&mut self, address: SocketAddr, version: u8) {
        self.spoken_version = version;
        if let Phase::Open(last) = &mut self.phase {
            *last = Some(address);
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        match self.phase {
            Phase::Resting(until) => Some(until),
            Phase::Registered(_) => self.keepalive.map(|silence| self.last_heard + silence),
            Phase::Open(_) | Phase::Registering(_) => None,
        }
    }

    /// Whether the controller has been silent for so long that it should be asked something.
    pub(super) fn needs_probing(&mut self, now: Instant) -> bool {
        let is_due = self.is_registered() && self.deadline().is_some_and(|due| due <= now);
        if is_due {
            self.last_heard = now;
        }
        is_due
    }

    /// The registration to send now.
    pub(super) fn poll(&mut self, now: Instant) -> Option<Attempt> {
        self.deadline().filter(|&until| until <= now && !self.is_registered())?;
        if self.untried.is_empty() {
            (self.untried, self.redirects) =
                (self.controllers.iter().map(|&to| self.attempt(to)).collect(), 0);
        }
        let attempt = self.untried.pop_front()?;
        self.phase = Phase::Registering(attempt.clone());
        Some(attempt)
    }

    fn attempt(&self, to: SocketAddr) -> Attempt {
        let (method, reason) = match self.previous {
            _ if self.is_warm => (Method::Restart, "902 Warm Boot"),
            None => (Method::Restart, "901 Cold Boot"),
            Some(previous) if previous == to => (Method::Disconnected, "900 Service Restored"),
            Some(_) => (Method::Failover, "909 MGC Impending Failure"),
        };
        Attempt { to, method, reason }
    }

    /// `address` is where the controller wants our requests, if not where we registered.
    pub(super) fn accepted(&mut self, address: Option<SocketAddr>, version: u8, now: Instant) {
        let Phase::Registering(Attempt { to, .. }) = self.phase else { return };
        (self.phase, self.previous) = (Phase::Registered(address.unwrap_or(to)), Some(to));
        (self.agreed_version, self.spoken_version, self.last_heard, self.is_leaving) =
            (version, version, now, false);
        (self.accepted_at, self.is_warm) = (now, false);
        self.untried.clear();
    }

    pub(super) fn redirected(&mut self, to: SocketAddr, now: Instant) {
        if let Phase::Registering(attempt) = &self.phase
            && self.redirects < MAX_REDIRECTS
        {
            self.redirects += 1;
            self.untried.push_front(Attempt { to, ..attempt.clone() });
        }
        self.attempt_failed(now);
    }

    /// A controller that does not take up an association may have forgotten us, and accept a new one.
    pub(super) fn refused(&mut self, now: Instant) {
        if let Phase::Registering(Attempt { to, method, .. }) = &self.phase
            && *method != Method::Restart
        {
            let reason = if self.previous.is_some() { "902 Warm Boot" } else { "901 Cold Boot" };
            self.untried.push_front(Attempt { to: *to, method: Method::Restart, reason });
        }
        self.attempt_failed(now);
    }

    /// Returns whether our requests were going over that connection.
    pub(super) fn connection_lost(&mut self, peer: SocketAddr, now: Instant) -> bool {
        match &self.phase {
            Phase::Registering(attempt) if attempt.to == peer => self.attempt_failed(now),
            Phase::Open(Some(last)) if *last == peer => self.phase = Phase::Open(None),
            Phase::Registered(controller) if *controller == peer => {
                // It may be only the connection that has failed, so that controller is tried first.
                let is_leaving = self.is_leaving;
                self.controller_failed(now);
                self.untried.rotate_right(usize::from(!is_leaving));
                self.phase = Phase::Resting(now.max(self.accepted_at + SHORT_LIVED));
            }
            _ => return false,
        }
        true
    }

    pub(super) fn attempt_failed(&mut self, now: Instant) {
        let rest = if self.untried.is_empty() { self.random.u64(REST_MS) } else { 0 };
        self.phase = Phase::Resting(now + Duration::from_millis(rest));
    }

    /// Tries the others first (11.5), then the one that failed.
    pub(super) fn controller_failed(&mut self, now: Instant) {
        let others = self.controllers.iter().copied().filter(|&each| Some(each) != self.previous);
        self.untried = others.chain(self.previous).map(|to| self.attempt(to)).collect();
        (self.phase, self.redirects, self.is_leaving) = (Phase::Resting(now), 0, false);
    }

    /// Registers with a successor, or else again with the controller that gave the order.
    pub(super) fn hand_off(&mut self, successor: Option<SocketAddr>, sender: SocketAddr, now: Instant) {
        // A controller may send from another port than it listens on.
        let known = || self.controllers.iter().copied().chain(self.previous);
        let same =
            known().find(|&each| each == sender).or(self.previous.filter(|each| each.ip() == sender.ip()));
        let to =
            successor.or(same).or_else(|| known().find(|each| each.ip() == sender.ip())).unwrap_or(sender);
        if self.controllers.is_empty() {
            self.controllers.push(to);
        }
        self.controller_failed(now);
        self.untried.push_front(Attempt { to, method: Method::HandOff, reason: "903 MGC Directed Change" });
    }
}
