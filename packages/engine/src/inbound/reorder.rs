//! Puts packets in order. One that comes in turn passes at once; only a gap makes those behind it wait.

use std::ops::Range;
use std::time::{Duration, Instant};

use mrfp_codecs::Packet;

use crate::MAX_DATAGRAM;

const MAX_HELD: usize = 8;
/// A packet further ahead than this is not waited in front of.
const MAX_AHEAD: i16 = 16;
/// Beyond this either way, the sender has started to count anew.
const MAX_STEP: u16 = 1000;
/// So has one that sends nothing but late packets for this long, and at least three.
const LATE_RUN: Duration = Duration::from_millis(60);

pub(crate) enum Verdict {
    /// Use it now; this many packets before it are missing.
    Use(u16),
    /// Use it now, as the first of a new stream.
    Restart,
    Held,
    Late,
}

struct Held {
    header: Packet<'static>,
    payload: Range<usize>,
    until: Instant,
}

/// Its buffers are made at the first gap, which most legs never have.
#[derive(Default)]
pub(crate) struct Reorder {
    ssrc: Option<u32>,
    next: u16,
    /// The last to be released comes first.
    held: Vec<Held>,
    payloads: Vec<u8>,
    late_run: Option<(Instant, u8)>,
}

impl Reorder {
    fn ahead(&self, sequence: u16) -> i16 {
        sequence.wrapping_sub(self.next) as i16
    }

    fn has_room(&self, packet: &Packet<'_>) -> bool {
        self.held.len() < MAX_HELD && self.payloads.len() + packet.payload.len() <= MAX_DATAGRAM
    }

    /// Whether the packets that wait must go before this one is offered.
    pub(crate) fn is_overtaken_by(&self, packet: &Packet<'_>) -> bool {
        let ahead = self.ahead(packet.sequence);
        let elsewhere =
            self.ssrc != Some(packet.ssrc) || ahead > MAX_AHEAD || ahead.unsigned_abs() > MAX_STEP;
        !self.held.is_empty() && (elsewhere || (ahead > 0 && !self.has_room(packet)))
    }

    pub(crate) fn offer(&mut self, packet: &Packet<'_>, now: Instant, wait: Duration) -> Verdict {
        let ahead = self.ahead(packet.sequence);
        let late_run = self.late_run.take();
        let verdict = match ahead {
            _ if self.ssrc != Some(packet.ssrc) || ahead.unsigned_abs() > MAX_STEP => Verdict::Restart,
            ..=-1 => match late_run.unwrap_or((now, 0)) {
                (since, 3..) if now - since >= LATE_RUN && self.held.is_empty() => Verdict::Restart,
                (since, count) => {
                    self.late_run = Some((since, count.saturating_add(1)));
                    return Verdict::Late;
                }
            },
            1..=MAX_AHEAD => return self.hold(packet, now + wait),
            _ => Verdict::Use(ahead.unsigned_abs()),
        };
        (self.ssrc, self.next) = (Some(packet.ssrc), packet.sequence.wrapping_add(1));
        verdict
    }

    fn hold(&mut self, packet: &Packet<'_>, until: Instant) -> Verdict {
        let ahead = self.ahead(packet.sequence);
        let Err(place) = self.held.binary_search_by(|held| ahead.cmp(&self.ahead(held.header.sequence)))
        else {
            return Verdict::Late;
        };
        let start = self.payloads.len();
        self.payloads.reserve_exact(MAX_DATAGRAM.saturating_sub(start));
        self.held.reserve_exact(MAX_HELD.saturating_sub(self.held.len()));
        self.payloads.extend_from_slice(packet.payload);
        self.held.insert(
            place,
            Held { header: packet.with_payload(&[]), payload: start..self.payloads.len(), until },
        );
        Verdict::Held
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.held.iter().map(|held| held.until).min()
    }

    /// The next waiting packet and the number missing before it, if its turn has come or `give_up` holds.
    pub(crate) fn release<'a>(
        &mut self,
        give_up: bool,
        buffer: &'a mut Vec<u8>,
    ) -> Option<(Packet<'a>, u16)> {
        let next = self.next;
        let Held { header, payload, .. } =
            self.held.pop_if(|held| give_up || held.header.sequence == next)?;
        self.payloads[payload].clone_into(buffer);
        if self.held.is_empty() {
            self.payloads.clear();
        }
        self.next = header.sequence.wrapping_add(1);
        Some((header.with_payload(buffer), header.sequence.wrapping_sub(next)))
    }
}
