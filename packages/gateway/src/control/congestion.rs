//! Congestion, judged by the busiest media thread (TS 23.333 6.1.11, 6.1.12).

use std::time::Instant;

use super::Gateway;
use crate::packages::Occurrence;
use crate::termination::Serial;

/// Congestion ends only when the load has fallen to this share of that at which it began.
const RELIEF: f64 = 0.8;
/// The weight of a new measurement. One busy moment is not congestion, but a busy second is.
const SMOOTHING: f64 = 0.4;
/// Below this share of the onset, waking up costs too much of the load for it to tell what a party costs.
const TELLING: f64 = 0.25;
const SLACK: usize = 8;
/// The reduction that is asked for changes in steps of this many percent.
const STEP: f64 = 10.0;

pub(super) struct Congestion {
    pub(super) onset: f64,
    measured: Instant,
    /// Each thread's busy nanoseconds then, and its smoothed load.
    threads: Vec<(u64, f64)>,
    /// The percentage of calls to shed; 0 without congestion.
    reduction: u8,
    /// The mean over the threads, unsmoothed, since new calls go to the idlest.
    latest: f64,
    terminations: usize,
}

impl Congestion {
    pub(super) fn new(onset: f64, now: Instant) -> Self {
        Self { onset, measured: now, threads: Vec::new(), reduction: 0, latest: 0.0, terminations: 0 }
    }

    fn measure(&mut self, busy_nanos: impl ExactSizeIterator<Item = u64>, now: Instant) -> u8 {
        let elapsed = (now - std::mem::replace(&mut self.measured, now)).as_nanos().max(1) as f64;
        self.threads.resize(busy_nanos.len(), (0, 0.0));
        self.latest = 0.0;
        let count = self.threads.len() as f64;
        for ((before, load), busy) in self.threads.iter_mut().zip(busy_nanos) {
            let share = ((busy - std::mem::replace(before, busy)) as f64 / elapsed).min(1.0);
            (*load, self.latest) = (*load + SMOOTHING * (share - *load), self.latest + share / count);
        }
        let (load, relief) =
            (self.threads.iter().map(|(_, load)| *load).fold(0.0, f64::max), RELIEF * self.onset);
        let excess = 100.0 * (1.0 - relief / load);
        if load <= if self.reduction == 0 { self.onset } else { relief } {
            self.reduction = 0;
        } else if (excess - f64::from(self.reduction)).abs() > STEP {
            self.reduction = ((excess / STEP).round().max(1.0) * STEP) as u8;
        }
        self.reduction
    }

    /// How many terminations would bring the load to the onset, if they cost what the present ones do. Calls may come
    /// faster than the smoothed load can follow. One busy moment leaves a little room.
    fn ceiling(&mut self, present: usize) -> usize {
        // Those that came during the measurement are only partly in it.
        let terminations = present.min(std::mem::replace(&mut self.terminations, present).midpoint(present));
        let is_telling = self.latest > TELLING * self.onset && self.onset < 1.0;
        if is_telling {
            (terminations as f64 * (self.onset / self.latest).max(1.0)) as usize + SLACK
        } else {
            usize::MAX
        }
    }
}

impl Gateway {
    pub(super) fn measure_load(&mut self, now: Instant) {
        let reduction =
            self.congestion.measure(self.status.workers.iter().map(|worker| worker.busy_nanos.get()), now);
        if std::mem::replace(&mut self.switch.is_congested, reduction > 0) != (reduction > 0) {
            tracing::warn!(reduction, "congestion has {}", if reduction > 0 { "begun" } else { "ended" });
            self.status.congested.set((reduction > 0).into());
        }
        self.switch.ceiling = self.congestion.ceiling(self.switch.termination_count());
        let busy = self.status.video_workers.iter().map(|worker| worker.busy_nanos.get());
        let is_congested = self.video_congestion.measure(busy, now) > 0;
        if std::mem::replace(&mut self.switch.is_video_congested, is_congested) != is_congested {
            tracing::warn!("congestion of video has {}", if is_congested { "begun" } else { "ended" });
            self.status.video_congested.set(is_congested.into());
        }
        self.switch.happen(Serial::ROOT, Occurrence::Load(reduction), None, now);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn congestion_follows_the_busiest_thread_with_hysteresis() {
        let (mut now, mut busy) = (Instant::now(), 0);
        let mut congestion = Congestion::new(0.8, now);
        let mut hold = |percent: u64, quarters: usize| {
            let reductions = (0..quarters).map(|_| {
                (now, busy) = (now + Duration::from_millis(250), busy + 2_500_000 * percent);
                congestion.measure([0, busy].into_iter(), now)
            });
            let mut changes: Vec<u8> = reductions.collect();
            changes.dedup();
            changes
        };
        assert_eq!([hold(50, 20), hold(100, 1), hold(78, 20)], [[0], [0], [0]]);
        assert_eq!(
            [hold(85, 20), hold(100, 20), hold(70, 20), hold(60, 20)],
            [vec![20], vec![20, 30], vec![30, 20, 10], vec![10, 0]]
        );
        assert_eq!([300, 300, 150].map(|present| congestion.ceiling(present) - SLACK), [400, 800, 400]);
    }
}
