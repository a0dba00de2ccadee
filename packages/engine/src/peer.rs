//! Who a leg's far end is: whom it listens to, and where it sends.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crate::{Latch, LegSettings};

/// Five times the rate of 5 ms packets. The limit also ends a loop between two of our own legs.
const MAX_PACKETS_PER_SECOND: u32 = 1000;

#[derive(Default)]
pub(crate) struct Peer {
    remote: Option<SocketAddr>,
    remote_rtcp: Option<SocketAddr>,
    latched: Option<SocketAddr>,
    latched_rtcp: Option<SocketAddr>,
    /// The latching that waits for a packet.
    armed: Option<Latch>,
    /// The end of the present second, and the datagrams in it.
    window: Option<(Instant, u32)>,
}

#[derive(PartialEq, Eq)]
pub(crate) enum Sender {
    Known,
    JustLatched,
    Foreign,
}

impl Peer {
    pub(crate) fn configure(&mut self, settings: &LegSettings) {
        // A first Remote may come after latching; any other new one replaces what was learnt.
        if self.remote.is_some() && self.remote != settings.remote {
            (self.latched, self.latched_rtcp) = (None, None);
        }
        (self.remote, self.remote_rtcp) = (settings.remote, settings.remote_rtcp);
    }

    pub(crate) fn resume(&mut self, latched: Option<SocketAddr>) {
        self.latched = latched;
    }

    pub(crate) fn latch(&mut self, latch: Latch) {
        self.armed = Some(latch).filter(|&latch| latch != Latch::Off);
        if latch == Latch::Off {
            (self.latched, self.latched_rtcp) = (None, None);
        }
    }

    pub(crate) fn rtp(&self) -> Option<SocketAddr> {
        self.latched.or(self.remote)
    }

    pub(crate) fn rtcp(&self) -> Option<SocketAddr> {
        // Behind a NAT, the address in Remote is of no use for RTCP either.
        if self.latched.is_some() && self.latched != self.remote {
            self.latched_rtcp
        } else {
            self.remote_rtcp
        }
    }

    /// Judges the sender of a well-formed RTP packet.
    pub(crate) fn rtp_from(&mut self, from: SocketAddr) -> Sender {
        let sender = self.judge(from);
        if sender == Sender::JustLatched {
            (self.armed, self.latched, self.latched_rtcp) = (None, Some(from), None);
        }
        sender
    }

    /// What [`Self::rtp_from`] would say.
    pub(crate) fn judge(&self, from: SocketAddr) -> Sender {
        if self.armed.is_some_and(|latch| latch == Latch::Next || self.rtp() != Some(from)) {
            return Sender::JustLatched;
        }
        let known = match self.latched {
            Some(latched) => latched == from,
            None => self.remote.is_some_and(|remote| remote.ip() == from.ip()),
        };
        if known { Sender::Known } else { Sender::Foreign }
    }

    /// Whether well-formed RTCP is the far end's. `own_stream` says that it bears the SSRC of the far end's
    /// RTP.
    pub(crate) fn accepts_rtcp(&mut self, from: SocketAddr, own_stream: bool) -> bool {
        match self.latched {
            Some(latched) if self.latched_rtcp.is_none() && own_stream && latched.ip() == from.ip() => {
                self.latched_rtcp = Some(from);
                true
            }
            Some(_) => self.latched_rtcp == Some(from),
            None => [self.remote, self.remote_rtcp].iter().flatten().any(|remote| remote.ip() == from.ip()),
        }
    }

    /// Counts a datagram of the far end against the rate limit.
    pub(crate) fn within_rate(&mut self, now: Instant) -> bool {
        let (end, count) =
            self.window.filter(|(end, _)| now < *end).unwrap_or_else(|| (now + Duration::from_secs(1), 0));
        self.window = Some((end, count.saturating_add(1)));
        count < MAX_PACKETS_PER_SECOND
    }
}
