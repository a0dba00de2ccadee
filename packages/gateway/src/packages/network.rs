//! nt and rtp: statistics, failures, and the wait for packets that are out of order (H.248.1 E.11, E.12).

use std::time::{Duration, Instant};

use mrfp_engine::LegStatistics;
use mrfp_h248::{Parameter, Value};

use super::watch::Passive;
use super::{Arguments, Item, Occurrence, Package, Property, Reaction, Scope, Watch};
use crate::Outcome;
use crate::saved::Counts;

pub(super) struct Network;

/// In milliseconds.
pub(crate) const JITTER_LIMIT: Property = Property::number("nt/jit", Scope::Stream, 0..=10_000);

/// A termination's statistics, over all its streams.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Usage {
    pub(crate) time: Duration,
    /// In the cycle of its announcement.
    pub(crate) position: Option<Duration>,
    /// Of MSRP streams, if it has any: messages sent and received, and requests refused.
    pub(crate) messages: Option<[u64; 3]>,
    octets_sent: u64,
    octets_received: u64,
    packets_sent: u64,
    packets_received: u64,
    packets_expected: u64,
    jitter: u64,
    delay: u64,
}

impl Usage {
    /// Each leg comes with whether its jitter and delay count.
    pub(crate) fn of<'a>(legs: impl Iterator<Item = (&'a LegStatistics, bool)>) -> Self {
        legs.fold(Self::default(), |sum, (leg, is_timed)| Self {
            octets_sent: sum.octets_sent + leg.octets_sent.get(),
            octets_received: sum.octets_received + leg.octets_received.get(),
            packets_sent: sum.packets_sent + leg.packets_sent.get(),
            // Read in the reverse of the order written, so that a packet in between is never taken for a
            // loss.
            packets_expected: sum.packets_expected + leg.packets_expected.get(),
            packets_received: sum.packets_received + leg.packets_received.get(),
            jitter: sum.jitter.max(leg.jitter.get() * u64::from(is_timed)),
            delay: sum.delay.max(leg.delay.get() * u64::from(is_timed)),
            ..sum
        })
    }

    /// With an MSRP stream, whose packets are messages.
    pub(crate) fn with_messages(self, stream: &LegStatistics) -> Self {
        let (own, [sent, received, refused]) =
            (Self::of([(stream, false)].into_iter()), self.messages.unwrap_or_default());
        let own_refused = own.packets_expected.saturating_sub(own.packets_received);
        Self {
            messages: Some([sent + own.packets_sent, received + own.packets_received, refused + own_refused]),
            octets_sent: self.octets_sent + own.octets_sent,
            octets_received: self.octets_received + own.octets_received,
            ..self
        }
    }

    /// What has been counted since an earlier reading.
    pub(crate) fn since(self, earlier: &Self) -> Self {
        let before = earlier.messages.unwrap_or_default();
        Self {
            messages: self
                .messages
                .map(|now| [0, 1, 2].map(|place| now[place].saturating_sub(before[place]))),
            octets_sent: self.octets_sent.saturating_sub(earlier.octets_sent),
            octets_received: self.octets_received.saturating_sub(earlier.octets_received),
            packets_sent: self.packets_sent.saturating_sub(earlier.packets_sent),
            packets_received: self.packets_received.saturating_sub(earlier.packets_received),
            packets_expected: self.packets_expected.saturating_sub(earlier.packets_expected),
            ..self
        }
    }

    pub(crate) fn counts(&self) -> Counts {
        [
            self.octets_sent,
            self.octets_received,
            self.packets_sent,
            self.packets_received,
            self.packets_expected,
        ]
    }

    pub(crate) fn from_counts(
        [octets_sent, octets_received, packets_sent, packets_received, packets_expected]: Counts,
    ) -> Self {
        Self {
            octets_sent,
            octets_received,
            packets_sent,
            packets_received,
            packets_expected,
            ..Self::default()
        }
    }

    fn loss_percent(&self) -> f64 {
        100.0 * self.packets_expected.saturating_sub(self.packets_received) as f64
            / self.packets_expected.max(1) as f64
    }
}

impl Package for Network {
    fn offers(&self, item: &str) -> bool {
        item != "pltrans"
    }

    fn event(&self, item: Item, arguments: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        match item.name {
            "netfail" => Ok(Box::new(Passive(failure))),
            "qualert" => {
                let threshold = arguments.number("th", 0..=99)?.ok_or_else(|| arguments.missing("th"))?;
                Ok(Box::new(Quality { threshold, due: None, before: None, is_poor: false }))
            }
            _ => Err(item.cannot_detect()),
        }
    }

    fn property(&self, _: &str) -> Option<Property> {
        Some(JITTER_LIMIT)
    }

    fn statistic(&self, item: &str, usage: &Usage) -> Option<Value> {
        Some(match item {
            "dur" => Value::word(usage.time.as_millis()),
            "os" => Value::word(usage.octets_sent),
            "or" => Value::word(usage.octets_received),
            "ps" => Value::word(usage.packets_sent),
            "pr" => Value::word(usage.packets_received),
            "pl" => Value::word(format_args!("{}", (usage.loss_percent() * 100.0).round() / 100.0)),
            "jit" => Value::word(usage.jitter),
            "delay" => Value::word(usage.delay),
            _ => return None,
        })
    }
}

fn failure(occurrence: &Occurrence) -> Option<Vec<Parameter>> {
    let Occurrence::NetworkFailure(cause) = occurrence else { return None };
    Some(vec![Parameter::new("cs", Value::string(&format!("cannot send: {cause}")))])
}

/// Loss is judged over this time, or longer if fewer packets than this are expected in it.
const QUALITY_INTERVAL: Duration = Duration::from_secs(2);
const QUALITY_PACKETS: u64 = 50;

/// Reports when the loss of packets rises above a percentage.
#[derive(Clone)]
struct Quality {
    threshold: u32,
    due: Option<Instant>,
    before: Option<Usage>,
    is_poor: bool,
}

impl Watch for Quality {
    fn start(&mut self, now: Instant) {
        self.due = Some(now);
    }

    fn observe(&mut self, occurrence: &Occurrence, now: Instant) -> Reaction {
        let (Occurrence::Time(usage), true) = (occurrence, self.due.is_some_and(|due| due <= now)) else {
            return Reaction::Ignore;
        };
        self.due = Some(now + QUALITY_INTERVAL);
        let lately = usage.since(self.before.get_or_insert(*usage));
        if lately.packets_expected < QUALITY_PACKETS {
            return Reaction::Ignore;
        }
        self.before = Some(*usage);
        let was_poor = std::mem::replace(&mut self.is_poor, lately.loss_percent() > self.threshold.into());
        match (was_poor, self.is_poor) {
            (false, true) => Reaction::Status(vec![Parameter::new(
                "th",
                Value::word(lately.loss_percent().ceil().min(99.0) as u8),
            )]),
            _ => Reaction::Ignore,
        }
    }

    fn deadline(&self) -> Option<Instant> {
        self.due
    }
}
