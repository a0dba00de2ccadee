//! nt and rtp: statistics, and the wait for packets that are out of order (H.248.1 E.11, E.12).

use std::time::Duration;

use mrfp_engine::LegStatistics;
use mrfp_h248::Value;

use super::{Package, Property, Scope};

pub(super) struct Network;

/// In milliseconds.
pub(crate) const JITTER_LIMIT: Property =
    Property { name: "nt/jit", scope: Scope::Stream, settable: Some(0..=10_000) };

/// A termination's statistics, over all its streams.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Usage {
    pub(crate) time: Duration,
    octets_sent: u64,
    octets_received: u64,
    packets_sent: u64,
    packets_received: u64,
    packets_expected: u64,
    jitter: u64,
    delay: u64,
}

impl Usage {
    pub(crate) fn of<'a>(legs: impl Iterator<Item = &'a LegStatistics>) -> Self {
        legs.fold(Self::default(), |sum, leg| Self {
            time: sum.time,
            octets_sent: sum.octets_sent + leg.octets_sent.get(),
            octets_received: sum.octets_received + leg.octets_received.get(),
            packets_sent: sum.packets_sent + leg.packets_sent.get(),
            // Read in the reverse of the order written, so that a packet in between is never taken for a loss.
            packets_expected: sum.packets_expected + leg.packets_expected.get(),
            packets_received: sum.packets_received + leg.packets_received.get(),
            jitter: sum.jitter.max(leg.jitter.get()),
            delay: sum.delay.max(leg.delay.get()),
        })
    }

    /// What has been counted since an earlier reading.
    pub(crate) fn since(self, earlier: &Self) -> Self {
        Self {
            octets_sent: self.octets_sent.saturating_sub(earlier.octets_sent),
            octets_received: self.octets_received.saturating_sub(earlier.octets_received),
            packets_sent: self.packets_sent.saturating_sub(earlier.packets_sent),
            packets_received: self.packets_received.saturating_sub(earlier.packets_received),
            packets_expected: self.packets_expected.saturating_sub(earlier.packets_expected),
            ..self
        }
    }

    fn loss_percent(&self) -> f64 {
        100.0 * self.packets_expected.saturating_sub(self.packets_received) as f64
            / self.packets_expected.max(1) as f64
    }
}

impl Package for Network {
    fn offers(&self, item: &str) -> bool {
        !matches!(item, "netfail" | "qualert" | "pltrans")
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
