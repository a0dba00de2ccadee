//! Signals under way: how they start, go on and end (H.248.1 7.1.11).

use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::Keys;
use mrfp_engine::{Latch, LegId, Order, PlayId, Progress};
use mrfp_h248::{Completion, Signal, SignalEntry};

use super::signal_plan::Work;
use super::{Effects, PlannedSignal, Termination};
use crate::media::Medium;
use crate::packages::{Cue, Dialogue, Occurrence, Report, Stage, Verdict, failure, play_report};

pub(super) enum Activity {
    /// With the progress of each signal that is an announcement.
    Play(PlayId, Vec<Option<Arc<Progress>>>),
    /// It waits for its packet.
    Latch,
    Dialogue(Box<dyn Dialogue>),
}

pub(super) struct ActiveSignal {
    pub(super) entry: SignalEntry,
    pub(super) leg: LegId,
    pub(super) activity: Activity,
    /// How many signals of a list have ended.
    pub(super) position: usize,
    /// When the last of them did, or the first began.
    pub(super) since: Instant,
    /// It has been stopped, and only waits for its file to be complete.
    pub(super) is_stopped: bool,
}

/// The end of a signal. `g/sc` tells of it only if the controller wants to know of such an end.
pub(super) fn ending(
    signal: &Signal,
    list: Option<u16>,
    how: Completion,
    report: Option<Report>,
) -> Option<Occurrence> {
    let wanted = signal.notify.contains(&how) || (signal.notify.is_empty() && how == Completion::OtherReason);
    (wanted || report.is_some()).then(|| Occurrence::SignalEnded {
        name: signal.name.clone(),
        how: wanted.then_some(how),
        list,
        report,
    })
}

impl ActiveSignal {
    fn is_continued_by(&self, new: &PlannedSignal) -> bool {
        !self.is_stopped
            && match (&new.entry, &self.entry) {
                (SignalEntry::Single(new), SignalEntry::Single(old)) => {
                    new.keep_active && new.name == old.name
                }
                (new, old) => new.list_id() == old.list_id(),
            }
    }

    pub(super) fn dialogue(&self) -> Option<&dyn Dialogue> {
        if let Activity::Dialogue(dialogue) = &self.activity { Some(&**dialogue) } else { None }
    }

    /// Of the current signal, if it is an announcement.
    fn progress(&self) -> Option<&Progress> {
        let Activity::Play(_, progress) = &self.activity else { return None };
        progress.get(self.position)?.as_deref()
    }

    /// The end of the current signal.
    fn ending(&self, how: Completion, report: Option<Report>) -> Option<Occurrence> {
        let report = report.or_else(|| self.progress().map(play_report));
        ending(self.entry.signals().get(self.position)?, self.entry.list_id(), how, report)
    }
}

impl Termination {
    /// Those of the signals that are playing.
    pub(super) fn signal_names(&self) -> impl Iterator<Item = String> {
        let playing = self.signals.iter().filter(|each| !each.is_stopped);
        playing.filter_map(|each| Some(each.entry.signals().get(each.position)?.name.to_string()))
    }

    /// Of the first announcement that is playing.
    pub(super) fn play_position(&self) -> Option<Duration> {
        self.signals.iter().find_map(|active| Some(active.progress()?.position()))
    }

    /// The entries that an audit shows.
    pub(crate) fn signals(&self) -> Vec<SignalEntry> {
        self.signals.iter().filter(|active| !active.is_stopped).map(|active| active.entry.clone()).collect()
    }

    /// Whether a signal has been stopped, and its end is not yet reported.
    pub(crate) fn owes_report(&self) -> bool {
        self.signals.iter().any(|active| active.is_stopped)
    }

    /// Each with its leg.
    pub(super) fn dialogues(&self) -> impl Iterator<Item = (LegId, &dyn Dialogue)> {
        self.signals.iter().filter_map(|active| Some((active.leg, active.dialogue()?)))
    }

    pub(super) fn dialogue_keys(&self, leg: LegId) -> Keys {
        self.dialogues()
            .filter(|(own, _)| *own == leg)
            .flat_map(|(_, dialogue)| dialogue.keys().iter())
            .collect()
    }

    /// Tells a signal something, if it is a dialogue. Returns whether it goes on.
    pub(super) fn tell(
        &mut self,
        active: &mut ActiveSignal,
        cue: Cue<'_>,
        now: Instant,
        effects: &mut Effects,
        ended: &mut Vec<Occurrence>,
    ) -> bool {
        let Activity::Dialogue(dialogue) = &mut active.activity else { return true };
        self.is_unsaved = true;
        let mut stage = Stage {
            now,
            leg: active.leg,
            orders: &mut effects.orders,
            is_wide: self.streams.iter().any(|stream| stream.leg == active.leg && stream.is_wide()),
            owner: self.temporaries.has_room().then_some(self.serial.owner()),
            typed: &mut self.typed,
            news: ended,
        };
        let Some(Verdict { how, report }) = dialogue.hear(cue, &mut stage) else { return true };
        ended.extend(active.ending(how, Some(report)));
        false
    }

    /// Tells the dialogues on a leg something, or with none those on all. A key goes to those that take it.
    pub(crate) fn cue(&mut self, leg: Option<LegId>, cue: Cue<'_>, now: Instant, effects: &mut Effects) {
        let (mut signals, mut ended) = (std::mem::take(&mut self.signals), Vec::new());
        signals.retain_mut(|active| {
            let is_deaf = matches!(cue, Cue::Key(key) if active.dialogue().is_some_and(|each| !each.keys().contains(key)));
            is_deaf || leg.is_some_and(|leg| leg != active.leg) || self.tell(active, cue, now, effects, &mut ended)
        });
        self.signals = signals;
        if !ended.is_empty() {
            self.happen(ended, None, now, effects);
        }
    }

    /// Stops the signals that `planned` does not continue, starts the new ones, and returns the ends to
    /// report.
    pub(super) fn replace_signals(
        &mut self,
        planned: Vec<PlannedSignal>,
        how: Completion,
        now: Instant,
        effects: &mut Effects,
    ) -> Vec<Occurrence> {
        let (mut signals, mut ended) = (std::mem::take(&mut self.signals), Vec::new());
        signals.retain_mut(|active| {
            if planned.iter().any(|new| active.is_continued_by(new)) {
                return true;
            }
            match active.activity {
                Activity::Dialogue(_) if active.is_stopped && how != Completion::OtherReason => return true,
                Activity::Dialogue(_) => {
                    active.is_stopped = true;
                    return self.tell(active, Cue::Stop(how), now, effects, &mut ended);
                }
                Activity::Play(play, ref progress) => {
                    progress.iter().flatten().for_each(|each| each.end());
                    effects.orders.queue.push((active.leg, Order::Stop(play)));
                }
                // A latch stays armed: controllers ask for it, and then play a tone without repeating it.
                Activity::Latch => {}
            }
            ended.extend(active.ending(how, None));
            false
        });
        let continued = signals.len();
        self.is_unsaved = true;
        for new in planned {
            if !new.only_continues()
                && !signals[..continued].iter().any(|active| active.is_continued_by(&new))
            {
                signals.extend(self.start(new, now, effects, &mut ended));
            }
        }
        self.signals = signals;
        ended
    }

    /// Gives nothing if the signal is over at once.
    fn start(
        &mut self,
        PlannedSignal { entry, stream, work }: PlannedSignal,
        now: Instant,
        effects: &mut Effects,
        ended: &mut Vec<Occurrence>,
    ) -> Option<ActiveSignal> {
        let leg = self.serial.leg(stream);
        if let Work::Latch(how) = work {
            let is_for_all = entry.signals().iter().all(|signal| signal.stream.is_none_or(|id| id == 0));
            self.latches_video = if is_for_all { how != Latch::Off } else { self.latches_video };
            let legs = self
                .streams
                .iter()
                .filter(|each| each.leg == leg || (is_for_all && each.medium == Medium::Video));
            effects.orders.queue.extend(legs.map(|each| (each.leg, Order::Latch(how))));
        }
        if let Work::Punctuation(which) = work {
            self.punctuate(which, effects);
        }
        let activity = match work {
            Work::Latch(Latch::Off) | Work::Chore(_) | Work::Punctuation(_) => {
                ended.extend(ending(entry.signals().first()?, None, Completion::TimeOut, None));
                return None;
            }
            Work::Latch(_) => Activity::Latch,
            Work::Dialogue(dialogue) => Activity::Dialogue(dialogue),
            Work::Play(sounds) => {
                let (id, progress) = effects.orders.play(leg, &sounds);
                Activity::Play(id, progress)
            }
        };
        let mut active = ActiveSignal { entry, leg, activity, position: 0, since: now, is_stopped: false };
        self.tell(&mut active, Cue::Start, now, effects, ended).then_some(active)
    }

    fn find(&self, leg: LegId, play: Option<PlayId>) -> Option<usize> {
        self.signals.iter().position(|active| match active.activity {
            Activity::Play(own, _) => play == Some(own),
            Activity::Latch => play.is_none() && active.leg == leg,
            Activity::Dialogue(_) => false,
        })
    }

    /// A signal of a play has run to its end, or with no play, a leg has latched.
    pub(crate) fn signal_finished(
        &mut self,
        leg: LegId,
        play: Option<PlayId>,
        now: Instant,
        effects: &mut Effects,
    ) {
        let Some(index) = self.find(leg, play) else {
            return play.into_iter().for_each(|play| self.cue(Some(leg), Cue::Played(play), now, effects));
        };
        let active = &mut self.signals[index];
        let ending = active.ending(Completion::TimeOut, None);
        (active.position, active.since, self.is_unsaved) = (active.position + 1, now, true);
        if active.position == active.entry.signals().len() {
            self.signals.remove(index);
        }
        self.happen(ending, None, now, effects);
    }

    /// The file of a play cannot be read any further.
    pub(crate) fn signal_starved(&mut self, leg: LegId, play: PlayId, now: Instant, effects: &mut Effects) {
        let Some(index) = self.find(leg, Some(play)) else {
            return self.cue(Some(leg), Cue::Starved(play), now, effects);
        };
        let report = failure::report(failure::PROVISIONING);
        self.is_unsaved = true;
        let ending = self.signals.remove(index).ending(Completion::OtherReason, Some(report));
        self.happen(ending, None, now, effects);
    }
}
