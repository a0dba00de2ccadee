//! A leg's outgoing pictures. Their packets are spaced out, so that a key frame does not flood a radio link.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::video::{Allowance, CLOCK_RATE, Format, PACKET_OVERHEAD, to_ticks};

use crate::outbound::Stream;
use crate::plane::Output;
use crate::reports::Sending;
use crate::{LegId, LegStatistics, Mark};

/// Packets leave at so many times the bit rate that is allowed.
const PACE: u32 = 3;
/// Packets that are due within this time share one wake-up.
const GRAIN: Duration = Duration::from_millis(2);
/// A picture that would have to wait longer is refused.
const MAX_WAIT: Duration = Duration::from_secs(1);

struct Waiting {
    /// The payload type, the marker and the timestamp.
    header: (u8, bool, u32),
    payload: Vec<u8>,
    due: Instant,
}

pub(super) struct Sender {
    pub(super) stream: Stream,
    /// When the stream's clock stood at its first value.
    start: Instant,
    last: Option<Instant>,
    queue: VecDeque<Waiting>,
    pace: Allowance,
}

impl Sender {
    pub(super) fn new(
        leg: LegId,
        random: &mut fastrand::Rng,
        statistics: Arc<LegStatistics>,
        now: Instant,
    ) -> Self {
        let mut stream = Stream::new(leg, random, statistics);
        (stream.rate, stream.next_sample) = (CLOCK_RATE, Some(now));
        Self { stream, start: now, last: None, queue: VecDeque::new(), pace: Allowance::default() }
    }

    pub(super) fn set_destination(&mut self, to: Option<SocketAddr>) {
        self.stream.to = to;
    }

    pub(super) fn has_destination(&self) -> bool {
        self.stream.to.is_some()
    }

    pub(super) fn sending(&self, now: Instant) -> Sending {
        self.stream.sending(0, now)
    }

    /// No later picture is stamped before it.
    pub(super) fn mark(&mut self, now: Instant) -> Mark {
        self.last = self.last.max(Some(now));
        self.stream.mark(self.queue.len(), now)
    }

    /// The timestamp for the next picture, which belongs at some time. It is always later than the last.
    pub(super) fn stamp(&mut self, time: Instant) -> u32 {
        let time = self.last.map_or(self.start, |last| last + Duration::from_millis(1)).max(time);
        self.stream.timestamp.wrapping_add(to_ticks(*self.last.insert(time) - self.start))
    }

    /// Returns whether there is room for the picture.
    pub(super) fn push(
        &mut self,
        payloads: Vec<Vec<u8>>,
        (payload_type, format): &(u8, Format),
        timestamp: u32,
        now: Instant,
    ) -> bool {
        let (time, count) = (now - self.start, payloads.len());
        if self.pace.debt(time) > MAX_WAIT {
            return false;
        }

        let bit_rate = format.terms.bandwidth.unwrap_or(format.modest_bit_rate()).saturating_mul(PACE);
        for (payload, number) in payloads.into_iter().zip(1..) {
            let due = now + self.pace.debt(time);
            self.pace.spend_bytes(payload.len() + PACKET_OVERHEAD, bit_rate, time);
            self.queue.push_back(Waiting {
                header: (*payload_type, number == count, timestamp),
                payload,
                due,
            });
        }
        true
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.queue.front().map(|waiting| waiting.due)
    }

    pub(super) fn poll(&mut self, output: &mut Output<'_>) {
        while let Some(waiting) = self.queue.pop_front_if(|waiting| waiting.due <= output.now + GRAIN) {
            self.stream.send(waiting.header, |datagram| datagram.extend(waiting.payload), output);
        }
    }
}
