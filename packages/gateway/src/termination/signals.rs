//! The Signals descriptor (H.248.1 7.1.11).

use mrfp_engine::{Latch, LegId, Order, PlayId, PlayItem};
use mrfp_h248::registry::Kind;
use mrfp_h248::{Completion, ErrorCode, Signal, SignalEntry};

use super::{Effects, Resources, Termination};
use crate::Outcome;
use crate::packages::{Arguments, Effect, Item, Occurrence, Playback, pause_after};

const MAX_ENTRIES: usize = 8;
const MAX_LISTED: usize = 64;

#[derive(Clone)]
enum Work {
    Play(Vec<PlayItem>),
    Latch(Latch),
}

/// An entry of the descriptor that has been checked, and has its sounds.
#[derive(Clone)]
pub(crate) struct PlannedSignal {
    entry: SignalEntry,
    stream: u16,
    work: Work,
}

pub(crate) struct ActiveSignal {
    pub(crate) entry: SignalEntry,
    leg: LegId,
    /// `None` for a latch that waits for its packet.
    play: Option<PlayId>,
    /// How many signals of a list have ended.
    position: usize,
}

pub(crate) fn plan_signals(
    entries: &[SignalEntry],
    resources: &Resources<'_>,
) -> Outcome<Vec<PlannedSignal>> {
    if entries.len() > MAX_ENTRIES || entries.iter().any(|entry| entry.signals().len() > MAX_LISTED) {
        return Err(ErrorCode::INSUFFICIENT_RESOURCES
            .because("at most 8 signals play at once, and a list has at most 64"));
    }
    entries.iter().map(|entry| plan_entry(entry, resources)).collect()
}

fn plan_entry(entry: &SignalEntry, resources: &Resources<'_>) -> Outcome<PlannedSignal> {
    let refuse = |rule: &str| Err(ErrorCode::UNSUPPORTED_VALUE.because(rule));
    let (mut items, mut latch, mut stream): (Vec<PlayItem>, _, _) = (Vec::new(), None, None);
    let unit = resources.sounds.settings.duration_unit;
    for signal in entry.signals() {
        let item = Item::find(&signal.name, Kind::Signal)?.on(resources.is_root)?;
        let mut arguments = Arguments::new(&signal.name, &signal.parameters);
        let effect =
            item.handler.signal(item, &mut arguments, Playback::of(signal, unit), &resources.sounds)?;
        arguments.finish()?;
        let on = resources.stream(signal.stream)?.unwrap_or(resources.streams.first().copied().unwrap_or(1));
        if stream.replace(on).is_some_and(|before| before != on) {
            return refuse("the signals of a list play on one stream");
        }
        if signal.notify.contains(&Completion::Iteration) {
            return refuse("completion is not reported for each iteration");
        }
        if items.iter().any(|item| item.cycles.is_none() && item.limit.is_none()) {
            return refuse("only the last signal of a list may be endless");
        }
        match effect {
            Effect::Latch(_) if entry.list_id().is_some() => {
                return refuse("latching cannot be part of a list");
            }
            Effect::Latch(how) => latch = Some(how),
            Effect::Play(mut own) => {
                own.last_mut().into_iter().for_each(|last| last.report = true);
                let pause =
                    own.last().zip(signal.pause).map(|(last, units)| pause_after(last, unit * units.into()));
                items.extend(own.into_iter().chain(pause));
            }
        }
    }
    // A pause after the last signal would outlast the report of its end.
    items.pop_if(|last| !last.report);
    Ok(PlannedSignal {
        entry: entry.clone(),
        stream: stream.unwrap_or(1),
        work: latch.map_or(Work::Play(items), Work::Latch),
    })
}

impl PlannedSignal {
    /// Whether the entry only asks for a signal to go on, if it is playing.
    fn only_continues(&self) -> bool {
        matches!(&self.entry, SignalEntry::Single(signal) if signal.keep_active)
    }

    fn continues(&self, active: &ActiveSignal) -> bool {
        match (&self.entry, &active.entry) {
            (SignalEntry::Single(new), SignalEntry::Single(old)) => new.keep_active && new.name == old.name,
            (new, old) => new.list_id() == old.list_id(),
        }
    }
}

impl ActiveSignal {
    fn current(&self) -> Option<&Signal> {
        self.entry.signals().get(self.position)
    }

    /// The end of the current signal, if the controller wants to know of such an end.
    fn ending(&self, how: Completion) -> Option<Occurrence> {
        let signal = self.current()?;
        let wanted =
            signal.notify.contains(&how) || (signal.notify.is_empty() && how == Completion::OtherReason);
        wanted.then(|| Occurrence::SignalEnded { name: signal.name.clone(), how, list: self.entry.list_id() })
    }
}

impl Termination {
    /// Stops the signals that `planned` does not continue, starts the new ones, and returns the ends to
    /// report.
    pub(super) fn replace_signals(
        &mut self,
        planned: Vec<PlannedSignal>,
        how: Completion,
        effects: &mut Effects,
    ) -> Vec<Occurrence> {
        let mut ended = Vec::new();
        for stopped in self.signals.extract_if(.., |active| !planned.iter().any(|new| new.continues(active)))
        {
            // A latch stays armed: controllers ask for it, and then play a tone without repeating it.
            effects.orders.extend(stopped.play.map(|play| (stopped.leg, Order::Stop(play))));
            ended.extend(stopped.ending(how));
        }
        let continued = self.signals.len();
        for new in planned {
            if new.only_continues() || self.signals[..continued].iter().any(|active| new.continues(active)) {
                continue;
            }
            let mut active =
                ActiveSignal { entry: new.entry, leg: self.serial.leg(new.stream), play: None, position: 0 };
            let order = match new.work {
                Work::Latch(how) => Order::Latch(how),
                Work::Play(items) => {
                    effects.last_play += 1;
                    Order::Play(*active.play.insert(PlayId(effects.last_play)), items)
                }
            };
            let is_over = matches!(order, Order::Latch(Latch::Off));
            effects.orders.push((active.leg, order));
            if is_over {
                ended.extend(active.ending(Completion::TimeOut));
            } else {
                self.signals.push(active);
            }
        }
        ended
    }

    /// A signal of a play has run to its end, or with no play, a leg has latched.
    pub(crate) fn signal_finished(&mut self, leg: LegId, play: Option<PlayId>) -> Option<Occurrence> {
        let index = self.signals.iter().position(|active| (active.leg, active.play) == (leg, play))?;
        let active = &mut self.signals[index];
        let ending = active.ending(Completion::TimeOut);
        active.position += 1;
        if active.current().is_none() {
            self.signals.remove(index);
        }
        ending
    }
}
