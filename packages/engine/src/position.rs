//! Where a leg's streams stand, so that another process can go on with them.
//!
//! That process knows only where they stood a moment ago. An SRTP index must never be used twice, so a protected
//! stream keeps to a [`Quota`], and its successor skips all that the quota could have allowed since.

use std::net::SocketAddr;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::{Counter, FRAME, LegStatistics, to_samples};

/// After a longer skip, a receiver would take the packets for old ones (RFC 3711 3.3.1).
const LONGEST_SKIP: u64 = 32_000;
/// RTCP skips one number for each millisecond, so that a second successor is beyond the first, and these few more.
const SPARE_REPORTS: u64 = 16;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Position {
    pub ssrc: u32,
    /// That of the next packet, with its wrap-arounds.
    pub sequence: u64,
    pub timestamp: u32,
    /// The number of the next RTCP packet.
    pub report: u64,
    /// The packets that count against the lifetimes of our keys.
    pub spent: u64,
    /// The SSRC and the highest index of the SRTP that arrives.
    pub far_end: Option<(u32, u64)>,
}

/// For a leg that has just been opened. From then on its statistics have its [position](LegStatistics::position).
#[derive(Debug)]
pub struct Resumption {
    pub position: Position,
    pub latched: Option<SocketAddr>,
    /// Another process has had the stream, and may have used up its burst.
    pub is_inherited: bool,
}

/// In any time, a stream sends at most a burst and its rate for that time.
#[derive(Clone, Copy)]
pub struct Quota {
    burst: u32,
    per_second: u32,
}

impl Quota {
    /// Packets of 5 ms, and keys.
    pub const SOUND: Self = Self { burst: 100, per_second: 250 };
    /// 19 Mbit/s.
    pub const PICTURES: Self = Self { burst: 1000, per_second: 2000 };

    fn within(self, time: Duration) -> u64 {
        u64::from(self.burst) + to_samples(time, self.per_second) + 1
    }

    /// The time that some packets take at the rate.
    fn time_of(self, packets: u32) -> Duration {
        Duration::from_secs(packets.into()) / self.per_second
    }
}

impl Position {
    /// Starting low puts off the wrap-around, which some receivers mishandle.
    pub fn random(random: &mut fastrand::Rng) -> Self {
        let (ssrc, sequence, timestamp) = (random.u32(1..), random.u16(..1 << 15), random.u32(..1 << 30));
        Self { ssrc, sequence: sequence.into(), timestamp, ..Self::default() }
    }

    /// Beyond wherever the stream can have got to in some time. `rate` is that of its clock.
    pub fn after(self, time: Duration, rate: u32, quota: Quota) -> Self {
        let skip = quota.within(time);
        let later = Self {
            sequence: self.sequence + skip,
            timestamp: self.timestamp.wrapping_add(to_samples(time + FRAME, rate) as u32),
            report: self.report + SPARE_REPORTS + time.as_millis() as u64,
            spent: self.spent + skip * u64::from(self.spent > 0),
            ..self
        };
        let Self { ssrc, sequence, .. } =
            if skip > LONGEST_SKIP { Self::random(&mut fastrand::Rng::new()) } else { later };
        Self { ssrc, sequence, ..later }
    }
}

/// What a leg publishes of its position, but for the sequence number, which changes with each packet.
#[derive(Debug, Default)]
pub(crate) struct Published {
    /// What [`LegStatistics::stamp`] counts from.
    origin: OnceLock<Instant>,
    pub(crate) report: Counter,
    pub(crate) spent: Counter,
    /// 0 if there is none.
    pub(crate) far_end: Counter,
}

pub(crate) fn packed(high: u32, low: u64) -> u64 {
    u64::from(high) << 32 | u64::from(low as u32)
}

fn unpacked(word: u64) -> (u32, u64) {
    ((word >> 32) as u32, (word as u32).into())
}

impl LegStatistics {
    fn milliseconds(&self, now: Instant) -> u64 {
        (now - *self.rare.published.origin.get_or_init(|| now)).as_millis() as u64
    }

    /// `rate` is that of the stream's clock. `None` if no position was ever set.
    pub fn position(&self, rate: u32, now: Instant) -> Option<Position> {
        let published = &self.rare.published;
        published.origin.get()?;
        let ((ssrc, sequence), (timestamp, then)) = (unpacked(self.next.get()), unpacked(self.stamp.get()));
        let since = (self.milliseconds(now).wrapping_sub(then) as i32).max(0);
        Some(Position {
            ssrc,
            sequence,
            timestamp: timestamp.wrapping_add(to_samples(Duration::from_millis(since as u64), rate) as u32),
            report: published.report.get(),
            spent: published.spent.get(),
            far_end: Some(published.far_end.get()).filter(|&word| word != 0).map(unpacked),
        })
    }

    /// Before the leg is told to resume there, so that it can be read at once.
    pub fn set_position(&self, position: &Position, now: Instant) {
        let published = &self.rare.published;
        self.next.set(packed(position.ssrc, position.sequence));
        self.stamp.set(packed(position.timestamp, self.milliseconds(now)));
        published.report.set(position.report);
        published.spent.set(position.spent);
        published.far_end.set(position.far_end.map_or(0, |(ssrc, index)| packed(ssrc, index)));
    }
}

/// The part of a stream that publishes its position, and keeps it to its quota.
pub(crate) struct Tracker {
    origin: Instant,
    quota: Quota,
    /// When the packets so far would have been sent at the quota's rate.
    paid_until: Instant,
    last_timestamp: u32,
}

impl Tracker {
    pub(crate) fn new(
        resumption: &Resumption,
        quota: Quota,
        statistics: &LegStatistics,
        now: Instant,
    ) -> Self {
        Self {
            origin: *statistics.rare.published.origin.get_or_init(|| now),
            quota,
            paid_until: now + quota.time_of(quota.burst * u32::from(resumption.is_inherited)),
            last_timestamp: resumption.position.timestamp,
        }
    }

    pub(crate) fn allows_packet(&mut self, now: Instant) -> bool {
        let allows = self.paid_until <= now + self.quota.time_of(self.quota.burst);
        self.paid_until = self.paid_until.max(now) + self.quota.time_of(allows.into());
        allows
    }

    /// The timestamp of a key stands still, and so tells the time only once.
    pub(crate) fn note_timestamp(&mut self, timestamp: u32, statistics: &LegStatistics, now: Instant) {
        if std::mem::replace(&mut self.last_timestamp, timestamp) != timestamp {
            statistics.stamp.set(packed(timestamp, (now - self.origin).as_millis() as u64));
        }
    }
}
