//! The one RTP stream of a leg: one SSRC, unbroken sequence numbers, and timestamps that follow the clock.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rtp::header::Header;
use webrtc_util::marshal::Marshal;

use crate::plane::Output;
use crate::position::{Tracker, packed};
use crate::reports::Sending;
use crate::{Channel, FRAME, LegId, LegStatistics, Mark, Position, Quota, Resumption, Route, to_samples};

const HEADER_BYTES: usize = 12;
/// A pause this much short of a whole frame still counts as one.
const ROUNDING: Duration = Duration::from_millis(5);

pub(crate) struct Stream {
    leg: LegId,
    pub(crate) to: Option<SocketAddr>,
    pub(crate) rate: u32,
    ssrc: u32,
    /// With the count of wrap-arounds above its 16 bits.
    sequence: u64,
    protector: mrfp_srtp::Sender,
    /// The packets and octets that were sent under earlier SSRCs.
    earlier: (u64, u64),
    tracker: Option<Tracker>,
    route: Option<Route>,
    /// The timestamp of the next sample to be sent.
    pub(crate) timestamp: u32,
    /// When the sample after all those given so far belongs.
    pub(crate) next_sample: Option<Instant>,
    statistics: Arc<LegStatistics>,
}

impl Stream {
    pub(crate) fn new(leg: LegId, random: &mut fastrand::Rng, statistics: Arc<LegStatistics>) -> Self {
        let Position { ssrc, sequence, timestamp, .. } = Position::random(random);
        let protector = mrfp_srtp::Sender::new(mrfp_srtp::Protocol::Rtp);
        Self {
            leg,
            to: None,
            rate: 8000,
            ssrc,
            sequence,
            protector,
            earlier: (0, 0),
            tracker: None,
            route: None,
            timestamp,
            next_sample: None,
            statistics,
        }
    }

    pub(crate) fn resume(&mut self, resumption: &Resumption, quota: Quota, now: Instant) {
        let Position { ssrc, sequence, timestamp, spent, .. } = resumption.position;
        (self.ssrc, self.sequence, self.timestamp) = (ssrc, sequence, timestamp);
        self.next_sample = self.next_sample.or(resumption.is_inherited.then_some(now));
        self.protector.resume(spent);
        self.tracker = Some(Tracker::new(resumption, quota, &self.statistics, now));
    }

    /// Returns whether the packet may be sent.
    fn track(&mut self, timestamp: u32, now: Instant) -> bool {
        let Some(tracker) = &mut self.tracker else { return true };
        if self.protector.has_keys() {
            if !tracker.allows_packet(now) {
                return false;
            }
            self.statistics.rare.published.spent.set(self.protector.spent() + 1);
        }
        self.statistics.next.set(packed(self.ssrc, self.sequence + 1));
        tracker.note_timestamp(timestamp, &self.statistics, now);
        true
    }

    /// Peers differ on whether a new key counts rollovers from zero (RFC 3711 3.3.1, RFC 4568 7.1.4). All agree
    /// that a new SSRC does.
    pub(crate) fn rekey(&mut self, keys: Option<&mrfp_srtp::Keys>) {
        if self.sequence > u16::MAX.into() && keys.is_some_and(|keys| self.protector.is_new(keys)) {
            self.ssrc = fastrand::Rng::with_seed(self.sequence << 32 | u64::from(self.ssrc)).u32(1..);
            self.sequence %= 1 << 15;
            self.statistics.next.set(packed(self.ssrc, self.sequence));
            self.earlier = (self.statistics.packets_sent.get(), self.statistics.octets_sent.get());
        }
        self.protector.rekey(keys);
    }

    pub(crate) fn route(&self) -> Option<Route> {
        self.route
    }

    pub(crate) fn set_route(&mut self, route: Option<Route>) {
        if std::mem::replace(&mut self.route, route) != route {
            self.statistics.set_route(route);
        }
    }

    pub(crate) fn skip(&mut self, samples: u32) {
        self.timestamp = self.timestamp.wrapping_add(samples);
    }

    /// Advances the timestamp by the whole frames that have passed with no sound. Returns whether any have.
    pub(crate) fn catch_up(&mut self, now: Instant) -> bool {
        let pause = self.next_sample.replace(now).map_or(Duration::ZERO, |next| now + ROUNDING - next);
        let frames = (pause.as_millis() / FRAME.as_millis()) as u32;
        self.skip(frames.wrapping_mul(self.rate / 50));
        frames > 0
    }

    pub(crate) fn send(
        &mut self,
        (payload_type, marker, timestamp): (u8, bool, u32),
        write_payload: impl FnOnce(&mut Vec<u8>),
        output: &mut Output<'_>,
    ) {
        let Some(to) = self.to else { return };
        if !self.track(timestamp, output.now) {
            return output.totals.unsent.add(1);
        }
        let (ssrc, sequence_number) = (self.ssrc, self.sequence as u16);
        let header = Header {
            version: 2,
            marker,
            payload_type,
            sequence_number,
            timestamp,
            ssrc,
            ..Header::default()
        };
        output.datagram.resize(HEADER_BYTES, 0);
        header.marshal_to(output.datagram).expect("a plain header is 12 bytes");
        write_payload(output.datagram);
        // Counted first, so that whoever has the packet finds it in the statistics.
        self.statistics.packets_sent.add(1);
        self.statistics.octets_sent.add((output.datagram.len() - HEADER_BYTES) as u64);
        output.totals.sent.add(1);
        output.send((self.leg, Channel::Rtp), to, &mut self.protector, self.sequence);
        self.sequence += 1;
    }

    /// `queued` packets come before it.
    pub(crate) fn mark(&self, queued: usize, time: Instant) -> Mark {
        let (sequence, timestamp) = ((self.sequence + queued as u64) as u16, self.sending(0, time).timestamp);
        Mark { ssrc: self.ssrc, sequence, timestamp, time }
    }

    /// `waiting` samples have been given and not yet sent.
    pub(crate) fn sending(&self, waiting: u32, now: Instant) -> Sending {
        let next = self.next_sample.unwrap_or(now);
        let [after, before] = [now - next, next - now].map(|time| to_samples(time, self.rate) as u32);
        Sending {
            ssrc: self.ssrc,
            timestamp: self.timestamp.wrapping_add(waiting).wrapping_add(after).wrapping_sub(before),
            packets: self.statistics.packets_sent.get() - self.earlier.0,
            octets: self.statistics.octets_sent.get() - self.earlier.1,
        }
    }
}
