//! Loss and jitter of the stream that arrives (RFC 3550 6.4.1).

use std::time::{Duration, Instant};

use rtcp::reception_report::ReceptionReport;

use mrfp_codecs::Packet;

use crate::{LegStatistics, to_samples, to_time};

/// Outside this range, a step in sequence numbers is a new start rather than loss or disorder.
const PLAUSIBLE_STEP: std::ops::RangeInclusive<i16> = -100..=3000;

#[derive(Default)]
pub(crate) struct Reception {
    ssrc: Option<u32>,
    /// With the count of wrap-arounds in its upper half.
    highest: u32,
    /// Bit n is the packet that is n before the highest.
    seen: u64,
    is_duplicate: bool,
    after_stray: Option<u16>,
    expected: u32,
    received: u32,
    /// `expected` and `received` at the last report.
    reported: (u32, u32),
    /// The timestamp and arrival of the last audio packet.
    last: Option<(u32, Instant)>,
    /// In sixteenths of a timestamp unit.
    jitter: u32,
    rate: u32,
    payload_type: u8,
}

impl Reception {
    /// `rate` is the clock rate of an audio packet. Keys have none: their timestamp stands still.
    pub(crate) fn count(
        &mut self,
        packet: &Packet<'_>,
        rate: Option<u32>,
        now: Instant,
        statistics: &LegStatistics,
    ) {
        let mut step = packet.sequence.wrapping_sub(self.highest as u16) as i16;
        statistics.packets_received.add(1);
        statistics.octets_received.add(packet.payload.len() as u64);
        if self.ssrc != Some(packet.ssrc) || !PLAUSIBLE_STEP.contains(&step) {
            // A.1: only a second packet in sequence shows a new start.
            let stray = self.after_stray.replace(packet.sequence.wrapping_add(1));
            if self.ssrc == Some(packet.ssrc) && stray != Some(packet.sequence) {
                self.is_duplicate = false;
                return;
            }
            statistics.packets_expected.add((self.ssrc == Some(packet.ssrc)).into());
            *self = Self {
                ssrc: Some(packet.ssrc),
                highest: u32::from(packet.sequence).wrapping_sub(1),
                ..Self::default()
            };
            step = 1;
        }
        let (step, bit) = (step.max(0) as u32, 1_u64.unbounded_shl(step.min(0).unsigned_abs().into()));
        self.seen = self.seen.unbounded_shl(step);
        (self.is_duplicate, self.seen) = (self.seen & bit != 0, self.seen | bit);
        if self.is_duplicate {
            statistics.rare.duplicates.add(1);
        }
        self.highest = self.highest.wrapping_add(step);
        (self.expected, self.received) = (self.expected.wrapping_add(step), self.received.wrapping_add(1));
        statistics.packets_expected.add(step.into());

        let Some(rate) = rate else { return };
        if let Some((timestamp, arrival)) = self.last.replace((packet.timestamp, now)) {
            let sent_apart = i64::from(packet.timestamp.wrapping_sub(timestamp) as i32);
            let deviation = (to_samples(now - arrival, rate) as i64 - sent_apart).unsigned_abs();
            // A whole second is a jump of the sender's clock, not jitter.
            if deviation < rate.into() {
                self.jitter = self.jitter + deviation as u32 - (self.jitter + 8) / 16;
                statistics.jitter.set((self.jitter / 16).into());
            }
        }
        if (self.rate, self.payload_type) != (rate, packet.payload_type) {
            (self.rate, self.payload_type) = (rate, packet.payload_type);
            statistics.rare.clock_rate.set(rate.into());
            statistics.rare.payload_type.set(packet.payload_type.into());
        }
    }

    /// Whether the packet that was counted last had come before.
    pub(crate) fn is_duplicate(&self) -> bool {
        self.is_duplicate
    }

    pub(crate) fn ssrc(&self) -> Option<u32> {
        self.ssrc
    }

    /// The timestamp and arrival of the last packet that has a clock rate, and that rate.
    pub(crate) fn last(&self) -> Option<((u32, Instant), u32)> {
        self.last.map(|last| (last, self.rate))
    }

    pub(crate) fn jitter(&self) -> Duration {
        to_time(self.jitter / 16, self.rate.max(1))
    }

    /// The block for the next report, if anything has arrived since the last.
    pub(crate) fn report(&mut self) -> Option<ReceptionReport> {
        let (expected, received) =
            (self.expected.wrapping_sub(self.reported.0), self.received.wrapping_sub(self.reported.1));
        self.reported = (self.expected, self.received);
        Some(ReceptionReport {
            ssrc: self.ssrc.filter(|_| received > 0)?,
            fraction_lost: (u64::from(expected.saturating_sub(received)) * 256 / u64::from(expected.max(1)))
                as u8,
            total_lost: self.expected.saturating_sub(self.received).min(0x7F_FFFF),
            last_sequence_number: self.highest,
            jitter: self.jitter / 16,
            ..Default::default()
        })
    }
}
