//! A termination in the journal, and back.

use std::time::{Duration, Instant};

use mrfp_h248::text::Descriptors;
use mrfp_h248::{
    Buffering, Completion, ContextId, Descriptor, ServiceState, SignalEntry, Statistic, TerminationState,
};

use super::signal_plan::Work;
use super::signals::{ActiveSignal, Activity, ending};
use super::{Effects, PlannedSignal, Serial, Temporaries, Termination};
use crate::packages::{Cue, Occurrence, Usage, Verdict, failure};
use crate::saved::{self, Bookmark};

fn before(now: Instant, time: Duration) -> Instant {
    now.checked_sub(time).unwrap_or(now)
}

impl ActiveSignal {
    fn bookmark(&self, now: Instant) -> Bookmark {
        match self.dialogue() {
            Some(dialogue) => Bookmark { is_stopped: self.is_stopped, ..dialogue.bookmark(now) },
            None => Bookmark {
                place: self.position as u32,
                played: (now - self.since).as_millis() as u64,
                ..Bookmark::default()
            },
        }
    }
}

impl Termination {
    pub(crate) fn progress(&self, now: Instant) -> saved::Progress {
        saved::Progress {
            streams: self.streams.iter().map(|stream| stream.flow(now)).collect(),
            signals: self.signals.iter().map(|signal| signal.bookmark(now)).collect(),
        }
    }

    fn write_descriptors(&self, out: &mut Descriptors<'_>) {
        let (detection, is_usual) = (&self.detection, self.service_state == ServiceState::InService);
        let state = TerminationState {
            service_state: (!is_usual).then_some(self.service_state),
            buffering: detection.is_lock_step().then_some(Buffering::LockStep),
            properties: self.properties.describe_settable(),
        };
        out.media(&state, self.streams.iter().map(|stream| stream.describe_control()));
        let (events, buffered) = (detection.events(), detection.buffered_events());
        if !events.events.is_empty() {
            out.events(events);
        }
        if !buffered.is_empty() {
            out.other(&Descriptor::EventBuffer(buffered.to_vec()));
        }
        if !self.signals.is_empty() {
            out.signals(self.signals.iter().map(|each| &each.entry));
        }
        if let Some(names) = &self.statistics {
            let chosen = names.iter().cloned().map(|name| Statistic { name, values: Vec::new() });
            out.other(&Descriptor::Statistics(chosen.collect()));
        }
        self.digit_maps.iter().for_each(|map| out.other(&Descriptor::DigitMap(map.clone())));
    }

    /// Every command comes to this, so it borrows what it can. `room` is for the script.
    pub(crate) fn save<'a>(&'a self, room: &'a mut String, now: Instant) -> saved::Termination<&'a str> {
        let mut script = saved::Script::new(room);
        script.modify(|out| self.write_descriptors(out));
        if let Some(commanded) = &self.detection.commanded {
            script.modify(|out| out.events(&commanded.descriptor));
        }
        saved::Termination {
            name: self.id.as_str(),
            context: self.context.0,
            rank: self.rank,
            descriptors: script.finish(),
            party: self.party,
            latches_video: self.latches_video,
            is_suspended: self.detection.suspended,
            types_ahead: self.typed.is_on,
            temporaries: self.temporaries.save(now),
            age: (now - self.added).as_millis() as u64,
            stay: ((now - self.entered.0).as_millis() as u64, self.entered.1.counts()),
            streams: self.streams.iter().map(|stream| stream.save()).collect(),
            progress: self.progress(now),
        }
    }

    /// Without its streams and its descriptors. It was saved some time ago.
    pub(crate) fn restore(serial: Serial, saved: &saved::Termination, since: Duration, now: Instant) -> Self {
        let ago = |time: u64| before(now, since + Duration::from_millis(time));
        let mut termination = Self {
            context: ContextId(saved.context),
            rank: saved.rank,
            party: saved.party,
            temporaries: Temporaries::restore(saved.temporaries.as_deref(), before(now, since)),
            entered: (ago(saved.stay.0), Usage::from_counts(saved.stay.1)),
            ..Self::new(serial, saved.name.as_str().into(), ago(saved.age))
        };
        termination.typed.is_on = saved.types_ahead;
        termination
    }

    pub(crate) fn suspend_events(&mut self) {
        self.detection.suspended = true;
    }

    /// Goes on with a signal from its bookmark. One that could not be planned again ends as a failure.
    pub(crate) fn resume_signal(
        &mut self,
        entry: &SignalEntry,
        planned: Option<PlannedSignal>,
        mark: &Bookmark,
        now: Instant,
        effects: &mut Effects,
    ) -> Vec<Occurrence> {
        let (is_dialogue, mut ended) =
            (planned.as_ref().is_some_and(|it| matches!(it.work, Work::Dialogue(_))), Vec::new());
        let position =
            if is_dialogue { 0 } else { entry.signals().len().saturating_sub(1).min(mark.place as usize) };
        let verdict = mark.verdict.as_ref().and_then(Verdict::restore);
        let Some(PlannedSignal { entry, stream, work }) = planned.filter(|_| verdict.is_none()) else {
            let failure =
                Verdict { how: Completion::OtherReason, report: failure::report(failure::PROVISIONING) };
            let (Verdict { how, report }, signal) =
                (verdict.unwrap_or(failure), entry.signals().get(position));
            return Vec::from_iter(
                signal.and_then(|signal| ending(signal, entry.list_id(), how, Some(report))),
            );
        };
        let (leg, played) = (self.serial.leg(stream), Duration::from_millis(mark.played));
        let activity = match work {
            Work::Chore(_) | Work::Punctuation(_) => return ended,
            Work::Latch(_) => Activity::Latch,
            Work::Dialogue(mut dialogue) => {
                dialogue.resume(mark);
                Activity::Dialogue(dialogue)
            }
            Work::Play(mut sounds) => {
                let ends = sounds.iter().enumerate().filter(|(_, sound)| sound.item.report);
                let first = ends.take(position).last().map_or(0, |(index, _)| index + 1);
                sounds.get_mut(first).into_iter().for_each(|sound| sound.item.skip = played);
                let (id, progress) = effects.orders.play(leg, &sounds[first..]);
                Activity::Play(id, std::iter::repeat_n(None, position).chain(progress).collect())
            }
        };
        let mut active = ActiveSignal {
            entry,
            leg,
            activity,
            position,
            since: before(now, played),
            is_stopped: mark.is_stopped,
        };
        let cues =
            [Cue::Start].into_iter().chain(mark.is_stopped.then_some(Cue::Stop(Completion::ByNewSignals)));
        if cues.into_iter().all(|cue| self.tell(&mut active, cue, now, effects, &mut ended)) {
            self.signals.push(active);
        }
        ended
    }
}
