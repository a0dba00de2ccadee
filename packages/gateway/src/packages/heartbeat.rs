//! hangterm: reports a termination that the controller may have forgotten (H.248.36).

use std::time::{Duration, Instant};

use super::{Arguments, Item, Occurrence, Package, Reaction, Watch};
use crate::Outcome;

pub(super) struct Heartbeat;

const DEFAULT_SECONDS: u32 = 1800;

impl Package for Heartbeat {
    fn event(&self, _: Item, arguments: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        let seconds = arguments.number("timerx", 0..=31_536_000)?.unwrap_or(DEFAULT_SECONDS);
        Ok(Silence::watch(Duration::from_secs(seconds.into())))
    }
}

/// Reports each time the controller has been silent for a while.
#[derive(Clone)]
pub(super) struct Silence {
    limit: Duration,
    due: Option<Instant>,
}

impl Silence {
    /// A limit of zero turns the watch off.
    pub(super) fn watch(limit: Duration) -> Box<dyn Watch> {
        Box::new(Self { limit, due: None })
    }
}

impl Watch for Silence {
    fn start(&mut self, now: Instant) {
        self.due = (!self.limit.is_zero()).then(|| now + self.limit);
    }

    fn observe(&mut self, occurrence: &Occurrence, now: Instant) -> Reaction {
        let has_run_out = matches!(occurrence, Occurrence::Time(_)) && self.due.is_some_and(|due| due <= now);
        if has_run_out || matches!(occurrence, Occurrence::Addressed) {
            self.start(now);
        }
        if has_run_out { Reaction::Status(Vec::new()) } else { Reaction::Ignore }
    }

    fn deadline(&self) -> Option<Instant> {
        self.due
    }
}
