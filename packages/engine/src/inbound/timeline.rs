//! What lies between one audio packet and the next.

use std::time::{Duration, Instant};

use mrfp_codecs::Packet;

use crate::to_time;

/// How much earlier than its timestamp says a packet may come.
const EARLY: Duration = Duration::from_millis(100);
/// Each missing packet may account for this much more, since the next may be one of a burst.
const EARLY_PER_LOSS: Duration = Duration::from_millis(60);
/// A packet this much later than its timestamp says follows a pause that the sender did not count.
const LATE: Duration = Duration::from_secs(1);
/// Less shows the same if the sender marks the packet.
const LATE_IF_MARKED: Duration = Duration::from_millis(100);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Gap {
    None,
    /// This many samples were sent and did not arrive.
    Lost(u32),
    /// This many were never sent.
    Silence(u32),
    /// The timestamps say nothing; only the clock can tell.
    Break,
}

impl Gap {
    /// The same gap, counted at another rate.
    pub(crate) fn converted(self, from: u32, to: u32) -> Self {
        let convert = |samples: u32| (u64::from(samples) * u64::from(to) / u64::from(from)) as u32;
        match self {
            Self::Lost(samples) => Self::Lost(convert(samples)),
            Self::Silence(samples) => Self::Silence(convert(samples)),
            other => other,
        }
    }
}

#[derive(Default)]
pub(crate) struct Timeline {
    /// The timestamp after the last packet, its clock rate, and when it should arrive.
    expected: Option<(u32, u32, Instant)>,
    missing: u16,
    was_marked: bool,
}

impl Timeline {
    pub(crate) fn restart(&mut self) {
        self.expected = None;
    }

    pub(crate) fn miss(&mut self, packets: u16) {
        self.missing = self.missing.saturating_add(packets);
    }

    /// How far a packet reaches back before the end of the last.
    pub(crate) fn overlap(&self, timestamp: u32) -> u32 {
        self.expected.map_or(0, |(next, ..)| next.wrapping_sub(timestamp))
    }

    pub(crate) fn place(&mut self, packet: &Packet<'_>, samples: u32, rate: u32, now: Instant) -> Gap {
        let missing = std::mem::take(&mut self.missing);
        // Some senders, such as ffmpeg with Opus, mark every packet.
        let is_marked = !std::mem::replace(&mut self.was_marked, packet.marker) && packet.marker;
        let next = (packet.timestamp.wrapping_add(samples), rate, now + to_time(samples, rate));
        let Some((timestamp, _, due)) = self.expected.replace(next).filter(|before| before.1 == rate) else {
            return Gap::Break;
        };
        let Ok(gap) = u32::try_from(packet.timestamp.wrapping_sub(timestamp) as i32) else {
            return Gap::Break;
        };
        let due = due + to_time(gap, rate);
        match gap {
            _ if now > due + if is_marked { LATE_IF_MARKED } else { LATE } => Gap::Break,
            0 => Gap::None,
            _ if now + EARLY + EARLY_PER_LOSS * u32::from(missing.min(4)) + to_time(samples, rate) < due => {
                Gap::Break
            }
            _ if missing > 0 => Gap::Lost(gap),
            _ => Gap::Silence(gap),
        }
    }
}
