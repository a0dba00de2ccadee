//! The watch over the threads: their load, and whether they still turn.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use mrfp_engine::{Counter, Totals, WorkerStatus};
use mrfp_gateway::Status;
use serde::Serialize;

use super::alarms::Incidents;
use super::{Appliance, lock, systemd};

const TICK: Duration = Duration::from_millis(250);
const TICKS_PER_SAMPLE: u32 = 4;
const SAMPLES: usize = 300;
const MEDIA_STALL: Duration = Duration::from_secs(2);
/// The other threads have a lower priority, and may have to wait.
const OTHER_STALL: Duration = Duration::from_secs(10);

/// One second. Loads are shares of the time, and the rest but for contexts are rates.
#[derive(Clone, Serialize)]
pub(super) struct Sample {
    time: Timestamp,
    workers: Vec<f64>,
    video_workers: Vec<f64>,
    contexts: u64,
    requests: f64,
    packets_received: f64,
    packets_sent: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Stalls {
    pub(super) media: bool,
    pub(super) video: bool,
    pub(super) control: bool,
}

#[derive(Default)]
pub(super) struct Watch {
    pub(super) samples: VecDeque<Sample>,
    pub(super) stalls: Stalls,
    pub(super) incidents: Incidents,
}

/// Over the threads for sound and for pictures.
pub(super) fn total(status: &Status, counter: impl Fn(&Totals) -> &Counter) -> u64 {
    status.workers.iter().chain(&status.video_workers).map(|worker| counter(&worker.totals).get()).sum()
}

impl Sample {
    /// With the counts since the start in the place of loads and rates.
    fn counts(status: &Status) -> Self {
        let busy = |workers: &[Arc<WorkerStatus>]| {
            workers.iter().map(|each| each.busy_nanos.get() as f64 / 1e9).collect()
        };
        Self {
            time: Timestamp::now(),
            workers: busy(&status.workers),
            video_workers: busy(&status.video_workers),
            contexts: status.contexts.get(),
            requests: status.requests.get() as f64,
            packets_received: total(status, |totals| &totals.received) as f64,
            packets_sent: total(status, |totals| &totals.sent) as f64,
        }
    }

    fn since(&self, earlier: &Self, elapsed: Duration) -> Self {
        let rate = |now: f64, then: f64| (1e4 * (now - then) / elapsed.as_secs_f64()).round() / 1e4;
        let loads = |now: &[f64], then: &[f64]| {
            now.iter().zip(then).map(|(now, then)| rate(*now, *then).min(1.0)).collect()
        };
        Self {
            workers: loads(&self.workers, &earlier.workers),
            video_workers: loads(&self.video_workers, &earlier.video_workers),
            requests: rate(self.requests, earlier.requests).round(),
            packets_received: rate(self.packets_received, earlier.packets_received).round(),
            packets_sent: rate(self.packets_sent, earlier.packets_sent).round(),
            ..*self
        }
    }
}

/// Some threads, and the last time by which each had made a new turn.
struct Pulse {
    turns: Vec<u64>,
    beat: Instant,
}

impl Pulse {
    fn new() -> Self {
        Self { turns: Vec::new(), beat: Instant::now() }
    }

    /// Returns the time since the last beat, which is zero if this is one.
    fn take<'a>(&mut self, counters: impl Iterator<Item = &'a Counter>, now: Instant) -> Duration {
        let turns: Vec<_> = counters.map(Counter::get).collect();
        if turns.iter().zip(&self.turns).all(|(now, before)| now != before) {
            (self.turns, self.beat) = (turns, now);
        }
        now - self.beat
    }
}

fn summary(appliance: &Appliance) -> String {
    let alarms = appliance.alarms().into_iter().map(|alarm| format!("; {}", alarm.name.replace('_', " ")));
    format!("Contexts: {}{}", appliance.status.contexts.get(), alarms.collect::<String>())
}

pub(super) async fn keep_watch(appliance: Arc<Appliance>) {
    let (status, [mut media, mut video, mut control]) = (&appliance.status, [(); 3].map(|()| Pulse::new()));
    let (mut earlier, mut told) = ((Sample::counts(status), Instant::now()), String::new());
    let mut clock = tokio::time::interval(TICK);
    clock.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    for tick in (1..=TICKS_PER_SAMPLE).cycle() {
        clock.tick().await;
        let now = Instant::now();
        let stillness = media.take(status.workers.iter().map(|worker| &worker.turns), now);
        let stalls = Stalls {
            media: stillness > MEDIA_STALL,
            video: video.take(status.video_workers.iter().map(|worker| &worker.turns), now) > OTHER_STALL,
            control: control.take([&status.turns].into_iter(), now) > OTHER_STALL,
        };
        // A restart would end all calls, which a stall of video alone is not worth.
        if stillness.is_zero() && !stalls.control {
            systemd::feed_watchdog();
        }
        lock(&appliance.watch).stalls = stalls;
        lock(&appliance.watch).incidents.note(&appliance, now);
        if tick < TICKS_PER_SAMPLE {
            continue;
        }
        let (counts, then) = std::mem::replace(&mut earlier, (Sample::counts(status), now));
        {
            let samples = &mut lock(&appliance.watch).samples;
            samples.push_back(earlier.0.since(&counts, now - then));
            samples.drain(..samples.len().saturating_sub(SAMPLES));
        }
        let summary = summary(&appliance);
        if summary != told {
            systemd::status(&summary);
            told = summary;
        }
        if status.draining.get() == 1 && !stalls.control {
            systemd::ask_for_time();
        }
    }
}
