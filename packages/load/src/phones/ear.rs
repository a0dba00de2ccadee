//! What a phone receives: which frames are missing, and how late the others are.
//!
//! Frames are numbered by their timestamps, from the first that arrives. Sequence numbers would hide what a
//! server drops on its way in.

use std::ops::Range;
use std::time::Duration;

use mrfp_codecs::Packet;

use super::{Mouth, Tally};
use crate::sound::Sample;
use crate::{FRAME, Format};

/// A stream that is silent for longer has stopped. Between two SIDs lie 160 ms.
pub(crate) const STALL: Duration = Duration::from_millis(300);
/// No frame of compressed speech is as short as this, and every SID is.
const SID_BYTES: usize = 8;
/// A larger step in timestamps, in frames, is a new start: the clock then says how many are missing.
const JUMP: i64 = 3000;
/// The pace is that of the earliest packet in the last one or two such times, so clocks may drift apart.
const PACE_MEMORY: Duration = Duration::from_secs(5);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Source {
    /// The other phone of the call.
    Partner,
    /// The server, without a break.
    Steady,
    /// The server, with pauses that end with a marker.
    Prompts,
}

struct Latest {
    frame: i64,
    timestamp: u32,
    arrival: Duration,
    is_sid: bool,
}

pub(crate) struct Ear {
    format: Format,
    source: Source,
    /// Since when a stream has been expected.
    since: Duration,
    latest: Option<Latest>,
    /// A bit for each frame before the latest that has been counted as lost.
    missing: u64,
    last_delay: Option<Duration>,
    /// When frame 0 would have come, in microseconds: the least of this period, and of the one before.
    pace: [i64; 2],
    pace_since: Duration,
    pub(super) sample: Option<Sample>,
}

impl Ear {
    pub(crate) fn new(format: Format, source: Source, since: Duration) -> Self {
        let (pace, pace_since) = ([i64::MAX; 2], since);
        Self {
            format,
            source,
            since,
            latest: None,
            missing: 0,
            last_delay: None,
            pace,
            pace_since,
            sample: None,
        }
    }

    pub(super) fn hears_partner(&self) -> bool {
        self.source == Source::Partner
    }

    /// `partner` is the mouth of the other phone, if that is the source.
    pub(super) fn hear(
        &mut self,
        (datagram, arrival): (&[u8], Duration),
        partner: Option<&Mouth>,
        window: &Range<Duration>,
        tally: &mut Tally,
    ) {
        let encoding = self.format.encoding;
        let Some(Packet { marker, timestamp, payload, .. }) =
            Packet::read(datagram).filter(|packet| packet.payload_type == encoding.usual_type)
        else {
            return;
        };
        let step = self.latest.as_ref().map(|latest| {
            (f64::from(timestamp.wrapping_sub(latest.timestamp) as i32) / f64::from(encoding.frame_samples()))
                .round() as i64
        });
        let restarts =
            step.is_some_and(|step| step.abs() > JUMP) || (marker && self.source == Source::Prompts);
        let step = match step {
            Some(step) if !restarts => step,
            Some(_) if self.source != Source::Prompts => {
                (arrival.saturating_sub(self.silent_since()).div_duration_f64(FRAME).round() as i64).max(1)
            }
            _ => 1,
        };
        let frame = self.latest.as_ref().map_or(0, |latest| latest.frame + step);
        if restarts {
            (self.pace, self.last_delay) = ([i64::MAX; 2], None);
        }
        if let Some(sample) = &mut self.sample {
            sample.keep(frame, payload, arrival, restarts);
        }
        // The first packet after the window shows what was missing or late at its end.
        let last = if self.source == Source::Prompts { arrival } else { self.silent_since() };
        let is_counted = arrival >= window.start && last < window.end;
        // No packet can be passed on before it is due, so this server sends by a clock of its own.
        if self.hears_partner() && partner.is_some_and(|mouth| mouth.is_due_after(frame, arrival)) {
            (self.source, tally.is_self_paced) = (Source::Steady, true);
        }
        let partner = partner.filter(|_| self.hears_partner());
        if step > 0 {
            self.count_gap(frame - step + 1..frame, partner, is_counted.then_some(&mut tally.lost));
            let is_sid = !encoding.sample_based && payload.len() <= SID_BYTES;
            self.latest = Some(Latest { frame, timestamp, arrival, is_sid });
        } else {
            let bit = 1_u64.checked_shl(step.unsigned_abs() as u32).unwrap_or(0);
            if self.missing & bit == 0 {
                return;
            }
            self.missing ^= bit;
            tally.lost = tally.lost.saturating_sub(is_counted.into());
        }
        let delay = match partner {
            Some(mouth) => mouth.sent_at(frame as u64).map(|sent| arrival.saturating_sub(sent)),
            None => Some(self.lag_behind_pace(frame, arrival)),
        };
        let before = std::mem::replace(&mut self.last_delay, delay);
        if is_counted {
            tally.received += u64::from(arrival < window.end);
            delay.into_iter().for_each(|delay| tally.delay.note(delay));
            delay.zip(before).into_iter().for_each(|(now, before)| tally.jitter.note(now.abs_diff(before)));
        }
    }

    /// Frames that follow a SID, or that the partner left out, are not lost.
    fn count_gap(&mut self, gap: Range<i64>, partner: Option<&Mouth>, mut lost: Option<&mut u64>) {
        let is_pause = self.latest.as_ref().is_some_and(|latest| latest.is_sid);
        for frame in gap {
            let is_lost = !is_pause && partner.is_none_or(|mouth| mouth.fate(frame as u64).is_some());
            self.missing = self.missing << 1 | u64::from(is_lost);
            lost.iter_mut().for_each(|lost| **lost += u64::from(is_lost));
        }
        self.missing <<= 1;
    }

    fn lag_behind_pace(&mut self, frame: i64, arrival: Duration) -> Duration {
        if arrival > self.pace_since + PACE_MEMORY {
            (self.pace, self.pace_since) = ([i64::MAX, self.pace[0]], arrival);
        }
        let start = arrival.as_micros() as i64 - frame * FRAME.as_micros() as i64;
        self.pace[0] = self.pace[0].min(start);
        Duration::from_micros(start.abs_diff(self.pace[0].min(self.pace[1])))
    }

    fn silent_since(&self) -> Duration {
        self.latest.as_ref().map_or(self.since, |latest| latest.arrival)
    }

    fn is_stalled(&self, now: Duration) -> bool {
        (self.source != Source::Prompts || self.latest.is_none()) && self.silent_since() + STALL < now
    }

    /// Counts what a stream that has stopped still owes.
    pub(super) fn finish(&self, now: Duration, window: &Range<Duration>, tally: &mut Tally) {
        if self.is_stalled(now) {
            let silence = now.min(window.end).saturating_sub(self.silent_since().max(window.start));
            tally.lost += (silence.as_millis() / FRAME.as_millis()) as u64;
        }
    }
}
