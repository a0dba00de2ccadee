//! What needs an operator's attention now.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::{Appliance, lock};

/// An alarm about something that has happened lasts this long after the last time.
const MEMORY: Duration = Duration::from_secs(60);
/// Room is low when less than one part in this many is left.
const RESERVE: u64 = 10;

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Severity {
    Critical,
    Warning,
}

#[derive(Serialize)]
pub(super) struct Alarm {
    pub(super) name: &'static str,
    severity: Severity,
    text: String,
    #[serde(skip)]
    pub(super) is_raised: bool,
}

/// A name, a text, and the count whose rise raises it.
type Incident = (&'static str, &'static str, fn(&Appliance) -> u64);

const INCIDENTS: [Incident; 7] = [
    ("contexts_failed", "A fault has ended a context, or one could not be restored.", |it| {
        it.status.failed_contexts.get()
    }),
    ("port_flooded", "An RTP port is being flooded.", |it| {
        super::monitor::total(&it.status, |totals| &totals.floods)
    }),
    ("foreign_messages", "H.248 has come from a host that is not among the controllers.", |it| {
        it.status.foreign_messages.get()
    }),
    ("malformed_messages", "A controller has sent H.248 that cannot be decoded.", |it| {
        it.status.malformed_messages.get()
    }),
    ("notices_dropped", "Notifications to the controller have been given up.", |it| {
        it.status.dropped_notices.get()
    }),
    ("records_lost", "Call records could not be written.", Appliance::lost_records),
    ("speech_failing", "A speech engine has failed a request.", |it| {
        it.status.tts.iter().chain(&it.status.asr).map(|figures| figures.failures.load(Relaxed)).sum()
    }),
];

/// The count of each incident, and when it last rose.
#[derive(Default)]
pub(super) struct Incidents([(u64, Option<Instant>); INCIDENTS.len()]);

impl Incidents {
    pub(super) fn note(&mut self, appliance: &Appliance, now: Instant) {
        for ((before, rose), (.., count)) in self.0.iter_mut().zip(INCIDENTS) {
            let has_risen = std::mem::replace(before, count(appliance)) < *before;
            *rose = if has_risen { Some(now) } else { rose.filter(|&then| now < then + MEMORY) };
        }
    }
}

impl Appliance {
    pub(super) fn lost_records(&self) -> u64 {
        self.status.dropped_records.get() + self.records.unwritten()
    }

    /// Those that are raised, the gravest first.
    pub(super) fn alarms(&self) -> Vec<Alarm> {
        self.all_alarms().into_iter().filter(|alarm| alarm.is_raised).collect()
    }

    pub(super) fn all_alarms(&self) -> Vec<Alarm> {
        use Severity::{Critical, Warning};
        let (status, watch, reloads) = (&self.status, lock(&self.watch), lock(&self.reloads));
        let (contexts, limit, idle) =
            (status.contexts.get(), status.context_limit.get(), status.idle_port_pairs.get());
        let is_full = RESERVE * limit.saturating_sub(contexts) < limit || RESERVE * idle < status.port_pairs;
        let is_draining = status.draining.get() == 1;
        let fault =
            format!("The last reload changed nothing: {}", reloads.fault.as_deref().unwrap_or_default());
        let waiting =
            format!("These settings have changed, and need a restart: {}.", reloads.waiting.join(", "));
        let states = [
            ("media_stalled", Critical, watch.stalls.media, "A media thread has stalled."),
            ("control_stalled", Critical, watch.stalls.control, "The thread of H.248 has stalled."),
            ("video_stalled", Critical, watch.stalls.video, "A video thread has stalled."),
            (
                "no_controller",
                Critical,
                status.unregistered.get() == 1,
                "No controller has accepted the registration.",
            ),
            (
                "congested",
                Critical,
                status.congested.get() == 1,
                "New calls are refused because of the load.",
            ),
            (
                "video_congested",
                Warning,
                status.video_congested.get() == 1,
                "New video is refused because of the load.",
            ),
            (
                "nearly_full",
                Warning,
                is_full,
                "Less than a tenth of the contexts or of the RTP ports is free.",
            ),
            (
                "locked",
                Warning,
                status.locked.get() == 1 && !is_draining,
                "New calls are refused on the operator's order.",
            ),
            (
                "draining",
                Warning,
                is_draining,
                "New calls are refused, and the process exits after the last.",
            ),
            (
                "journal_failing",
                Warning,
                status.journal_failing.get() == 1,
                "The journal cannot be written, so calls would not survive a restart.",
            ),
            (
                "redis_failing",
                Warning,
                status.redis_failing.get() == 1,
                "Redis does not take the journal, so a standby could not take over the calls.",
            ),
            ("reload_failed", Warning, reloads.fault.is_some(), &fault),
            ("restart_needed", Warning, !reloads.waiting.is_empty(), &waiting),
        ];
        let incidents = INCIDENTS
            .iter()
            .zip(watch.incidents.0)
            .map(|((name, text, _), (_, rose))| (*name, Warning, rose.is_some(), *text));
        let all = states.into_iter().chain(incidents);
        all.map(|(name, severity, is_raised, text)| Alarm { name, severity, text: text.into(), is_raised })
            .collect()
    }
}
