//! Signals that talk with the far end: they play, listen, and end with a report.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use dyn_clone::DynClone;
use mrfp_codecs::dtmf::{Key, Keys};
use mrfp_engine::{LegId, Order, PlayId};
use mrfp_h248::{Completion, Descriptor, EventSpec, Verb};

use super::{Occurrence, Report};
use crate::media::{Orders, TakeResult};
use crate::saved::{self, Bookmark};
use crate::speech::News;

const MAX_TYPED: usize = 128;

/// What a dialogue is told.
#[derive(Clone, Copy)]
pub(crate) enum Cue<'a> {
    Start,
    Key(Key),
    KeyReleased,
    Played(PlayId),
    Starved(PlayId),
    Recorded(PlayId, &'a TakeResult),
    Speech(&'a News),
    /// Its deadline may have come.
    Time,
    /// It is to end now, or as soon as its file is complete.
    Stop(Completion),
}

#[derive(Clone)]
pub(crate) struct Verdict {
    pub(crate) how: Completion,
    pub(crate) report: Report,
}

impl Verdict {
    pub(crate) fn save(&self) -> (bool, String) {
        let event = EventSpec::new(format!("p/{}", self.report.event), self.report.parameters.clone());
        (
            self.how == Completion::TimeOut,
            saved::script(Verb::Modify, vec![Descriptor::EventBuffer(vec![event])]),
        )
    }

    pub(crate) fn restore((is_normal, script): &(bool, String)) -> Option<Self> {
        let Descriptor::EventBuffer(mut events) = saved::commands(script)?.pop()?.descriptors.pop()? else {
            return None;
        };
        let EventSpec { name, parameters, .. } = events.pop()?;
        let event = ["pcolsucc", "precsucc", "audfail"].into_iter().find(|event| *event == name.item())?;
        let how = if *is_normal { Completion::TimeOut } else { Completion::OtherReason };
        Some(Self { how, report: Report { event, parameters } })
    }
}

/// A copy is made each time the signal starts.
pub(crate) trait Dialogue: DynClone + Send + Sync {
    /// A verdict is the end of the signal.
    fn hear(&mut self, cue: Cue<'_>, stage: &mut Stage<'_>) -> Option<Verdict>;

    fn deadline(&self) -> Option<Instant>;

    /// The keys that it takes now.
    fn keys(&self) -> Keys;

    fn needs_mix(&self) -> bool {
        false
    }

    /// By default, it begins anew in another process.
    fn bookmark(&self, _: Instant) -> Bookmark {
        Bookmark::default()
    }

    /// Before it starts.
    fn resume(&mut self, _: &Bookmark) {}
}

dyn_clone::clone_trait_object!(Dialogue);

/// Keys that no collection has taken yet, each with its length once it is released (H.248.9 9.5.1).
#[derive(Default)]
pub(crate) struct TypeAhead {
    /// From the first collection on.
    pub(crate) is_on: bool,
    pub(crate) keys: VecDeque<(Key, Option<Duration>)>,
}

impl TypeAhead {
    /// A key has ended by the time that the next begins.
    pub(crate) fn press(&mut self, key: Key) {
        self.release(Duration::ZERO);
        if self.is_on && self.keys.len() < MAX_TYPED {
            self.keys.push_back((key, None));
        }
    }

    pub(crate) fn release(&mut self, length: Duration) {
        self.keys.back_mut().into_iter().for_each(|(_, known)| _ = known.get_or_insert(length));
    }
}

/// What a dialogue acts through.
pub(crate) struct Stage<'a> {
    pub(crate) now: Instant,
    pub(crate) leg: LegId,
    pub(crate) orders: &'a mut Orders,
    pub(crate) typed: &'a mut TypeAhead,
    /// What happens while the signal goes on.
    pub(crate) news: &'a mut Vec<Occurrence>,
    /// The leg receives wideband sound.
    pub(crate) is_wide: bool,
    /// The termination's number, unless it has all the temporary recordings that it may.
    pub(crate) owner: Option<u64>,
}

impl Stage<'_> {
    /// Stops a play or a recording, if there is one.
    pub(super) fn stop(&mut self, id: &mut Option<PlayId>) {
        id.take().into_iter().for_each(|id| self.order(Order::Stop(id)));
    }

    pub(super) fn order(&mut self, order: Order) {
        self.orders.queue.push((self.leg, order));
    }
}
