//! The contexts and their terminations, and the engine that carries their media.

mod actions;
mod amend;
mod audit;
mod capabilities;
mod commands;
mod context;
mod faults;
mod floors;
mod legs;
mod messages;
mod saving;
mod service_change;
mod topology;
mod views;
mod wiring;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::ops::Bound::{Excluded, Unbounded};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use mrfp_engine::{CallId, Engine, Event, LegId, PlayId, Ports};
use mrfp_h248::{ContextId, TerminationId};
use mrfp_library::Library;
use rustc_hash::FxHashMap;

use crate::Settings;
use crate::media::{Orders, TakeResult};
use crate::packages::{Cue, MAX_CONTEXTS, Occurrence, RootProperties, root_properties};
use crate::speech::Speech;
use crate::termination::{Effects, End, Notice, Serial, Termination, TerminationView};
use context::Context;
pub(crate) use floors::DoorOrder;
pub(crate) use messages::Passage;
pub(crate) use saving::Inherited;
pub(crate) use service_change::{ControllerChange, service_change};

/// One thread carries all of a context.
const TERMINATIONS_PER_CONTEXT: u32 = 2000;

pub(crate) struct Switch {
    settings: Arc<Settings>,
    pub(crate) engine: Engine,
    pub(crate) ports: Ports,
    port_pairs: u32,
    contexts: BTreeMap<ContextId, Context>,
    /// With ROOT.
    terminations: FxHashMap<Serial, Termination>,
    /// Those that were subtracted while the report of a stopped recording was still to come.
    departed: FxHashMap<Serial, Termination>,
    names: HashMap<TerminationId, Serial>,
    timers: BTreeSet<(Instant, Serial)>,
    effects: Effects,
    /// The contexts whose legs must be configured anew.
    changed: Vec<ContextId>,
    /// Terminations that had no stream before this action, and their contexts.
    joined: Vec<(ContextId, Serial)>,
    /// Those in which a fault of ours has been met.
    broken: Vec<ContextId>,
    pub(crate) failures: u64,
    /// What the journal must be told of.
    pub(crate) unsaved: Vec<Serial>,
    pub(crate) unsaved_contexts: Vec<ContextId>,
    pub(crate) last_context: u32,
    pub(crate) last_serial: u32,
    /// Either of these refuses new calls.
    pub(crate) is_locked: bool,
    pub(crate) is_congested: bool,
    /// So many terminations would cause congestion.
    pub(crate) ceiling: usize,
    /// This refuses new video streams.
    pub(crate) is_video_congested: bool,
    pub(crate) door_orders: VecDeque<(LegId, DoorOrder)>,
    /// What the controller has said about itself.
    pub(crate) controller_changes: Vec<ControllerChange>,
    /// The terminations that have ended, as they were then.
    pub(crate) ended: Vec<TerminationView>,
    pub(crate) emptied: Vec<ContextId>,
}

impl Switch {
    pub(crate) fn new(settings: Arc<Settings>, engine: Engine, orders: Orders, now: Instant) -> Self {
        let ports = Ports::new(settings.rtp_ports.clone());
        let port_pairs = ports.idle() as u32;
        let mut root = Termination::new(Serial::ROOT, TerminationId::root(), now);
        root.properties =
            root_properties(settings.max_contexts.unwrap_or(port_pairs), TERMINATIONS_PER_CONTEXT);
        Self {
            settings,
            engine,
            ports,
            port_pairs,
            contexts: BTreeMap::new(),
            terminations: FxHashMap::from_iter([(Serial::ROOT, root)]),
            departed: FxHashMap::default(),
            names: HashMap::new(),
            timers: BTreeSet::new(),
            effects: Effects { orders, notices: VecDeque::new() },
            changed: Vec::new(),
            joined: Vec::new(),
            broken: Vec::new(),
            failures: 0,
            unsaved: Vec::new(),
            unsaved_contexts: Vec::new(),
            last_context: 0,
            last_serial: 0,
            is_locked: false,
            is_congested: false,
            ceiling: usize::MAX,
            is_video_congested: false,
            door_orders: VecDeque::new(),
            controller_changes: Vec::new(),
            ended: Vec::new(),
            emptied: Vec::new(),
        }
    }

    fn root(&self) -> &Termination {
        &self.terminations[&Serial::ROOT]
    }

    pub(crate) fn root_properties(&self) -> RootProperties {
        (&self.root().properties).into()
    }

    /// Returns whether that is a change. Contexts beyond a lower limit go on.
    pub(crate) fn set_max_contexts(&mut self, limit: Option<u32>) -> bool {
        let (before, limit) =
            (self.root().properties.get(&MAX_CONTEXTS), limit.unwrap_or(self.port_pairs).into());
        self.with_termination(Serial::ROOT, |root, _| root.properties.set(MAX_CONTEXTS, limit));
        before != Some(limit)
    }

    /// Signals that are playing keep what they began with.
    pub(crate) fn reconfigure(&mut self, settings: Arc<Settings>, library: Arc<Library>) {
        (self.settings, self.effects.orders.library) = (settings, library);
    }

    pub(crate) fn has_context(&self, id: ContextId) -> bool {
        self.contexts.contains_key(&id)
    }

    pub(crate) fn contexts_after(&self, id: ContextId) -> impl Iterator<Item = ContextId> {
        self.contexts.range((Excluded(id), Unbounded)).map(|(id, _)| *id)
    }

    pub(crate) fn view_members(&self, id: ContextId, now: Instant) -> Vec<TerminationView> {
        let members = self.contexts.get(&id).into_iter().flat_map(|context| &context.members);
        members.map(|serial| self.terminations[serial].view(None, now)).collect()
    }

    pub(crate) fn speech(&self) -> &Speech {
        &self.effects.orders.speech
    }

    pub(crate) fn context_count(&self) -> usize {
        self.contexts.len()
    }

    pub(crate) fn termination_count(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn next_notice(&mut self) -> Option<Notice> {
        self.effects.notices.pop_front()
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|(time, _)| *time)
    }

    /// Takes the engine's events and runs the timers that are due.
    pub(crate) fn poll(&mut self, now: Instant) {
        while let Some((call, event)) = self.engine.next_event() {
            self.media_event(call, event, now);
        }
        while let Some((leg, id, result)) = self.effects.orders.next_finished() {
            self.take_ended(leg, id, &result, now);
        }
        for (leg, news) in self.effects.orders.speech.take_news() {
            self.with_termination(Serial::of(leg).0, |it, effects| {
                it.cue(Some(leg), Cue::Speech(&news), now, effects)
            });
        }
        let due: Vec<_> =
            self.timers.iter().take_while(|(time, _)| *time <= now).map(|(_, serial)| *serial).collect();
        for serial in due {
            self.with_termination(serial, |termination, effects| termination.keep_time(now, effects));
        }
        self.rewire(now);
    }

    pub(crate) fn happen(
        &mut self,
        serial: Serial,
        occurrence: Occurrence,
        stream: Option<u16>,
        now: Instant,
    ) {
        self.with_termination(serial, |termination, effects| {
            termination.happen([occurrence], stream, now, effects)
        });
    }

    pub(crate) fn media_event(&mut self, call: CallId, event: Event, now: Instant) {
        let mut on = |leg, change: &dyn Fn(&mut Termination, u16, &mut Effects)| {
            let (serial, stream) = Serial::of(leg);
            self.with_termination(serial, |termination, effects| change(termination, stream, effects));
        };
        match event {
            Event::Played(leg, play) => {
                on(leg, &|it, _, effects| it.signal_finished(leg, Some(play), now, effects))
            }
            Event::Latched(leg, address) => on(leg, &|it, _, effects| {
                let streams = it.streams.iter_mut().filter(|stream| stream.leg == leg);
                streams.for_each(|stream| (stream.latching, stream.latched) = (None, Some(address)));
                it.is_unsaved = true;
                it.signal_finished(leg, None, now, effects)
            }),
            Event::Marked(leg, id, mark) => {
                on(leg, &|it, stream, effects| it.marked(id, (stream, mark), now, effects))
            }
            Event::Starved(leg, play) => {
                on(leg, &|it, _, effects| it.signal_starved(leg, play, now, effects))
            }
            Event::KeyDown(leg, key) => {
                on(leg, &|it, stream, effects| it.key_down(stream, key, now, effects))
            }
            Event::KeyUp(leg, key, length) => {
                on(leg, &|it, stream, effects| it.key_up(stream, key, length, now, effects))
            }
            Event::Talking(leg, talks) => {
                on(leg, &|it, stream, effects| {
                    it.happen([Occurrence::Talking(talks)], Some(stream), now, effects)
                });
                self.hear_talk(Serial::of(leg).0, talks);
            }
            Event::Unreachable(leg, cause) => on(leg, &|it, stream, effects| {
                it.happen([Occurrence::NetworkFailure(cause)], Some(stream), now, effects)
            }),
            Event::Filming(leg, is_filming) => self.hear_filming(leg, is_filming),
            Event::Failed => self.broken.push(ContextId(call.0)),
            _ => {}
        }
    }

    fn take_ended(&mut self, leg: LegId, id: PlayId, result: &TakeResult, now: Instant) {
        let (serial, is_temporary) = (Serial::of(leg).0, self.settings.temporary_recordings);
        match result {
            Ok(Some(recording)) => {
                tracing::info!(termination = serial.0, name = ?recording.name.to_string(), seconds = recording.length.as_secs_f32(), "recorded")
            }
            Ok(None) | Err(mrfp_library::Error::NoSpeech) => {}
            Err(error) => tracing::warn!(termination = serial.0, %error, "a recording has failed"),
        }
        if is_temporary && !self.terminations.contains_key(&serial) {
            self.delete_temporaries(serial);
        }
        self.with_termination(serial, |termination, effects| {
            termination.take_ended((leg, id), result, is_temporary, now, effects)
        });
        if let Some(mut termination) = self.departed.remove(&serial) {
            termination.take_ended((leg, id), result, false, now, &mut self.effects);
            self.departed.extend(termination.owes_report().then_some((serial, termination)));
        }
    }

    fn delete_temporaries(&self, serial: Serial) {
        if let Err(error) = self.effects.orders.library.delete_temporary(Some(serial.owner())) {
            tracing::warn!(termination = serial.0, %error, "cannot delete temporary recordings");
        }
    }

    /// The numbers of the terminations that an id may name, of those that have temporary recordings.
    pub(crate) fn owners(&self, id: &TerminationId) -> Vec<u64> {
        match self.names.get(id) {
            Some(serial) => self.terminations[serial].owner().into_iter().collect(),
            None if id.has_all() && self.settings.temporary_recordings => self
                .terminations
                .values()
                .filter(|each| id.covers(&each.id))
                .filter_map(Termination::owner)
                .collect(),
            None => Vec::new(),
        }
    }

    /// Changes a termination, and keeps its timer and the wiring of its legs in step.
    pub(crate) fn with_termination(
        &mut self,
        serial: Serial,
        change: impl FnOnce(&mut Termination, &mut Effects),
    ) {
        let Some(termination) = self.terminations.get_mut(&serial) else { return };
        let needs = |it: &Termination| {
            (
                it.streams.iter().map(|stream| it.needs(stream)).collect::<Vec<_>>(),
                it.showings.len(),
                it.tapings.len(),
            )
        };
        let before = needs(termination);
        if catch_unwind(AssertUnwindSafe(|| change(termination, &mut self.effects))).is_err() {
            self.broken.push(termination.context);
        }
        self.unsaved.extend(std::mem::take(&mut termination.is_unsaved).then_some(serial));
        termination.showings.retain(|showing| !showing.show.0.progress.is_over());
        termination.tapings.retain(|taping| !taping.tape.0.has_ended());
        if needs(termination) != before {
            self.changed.push(termination.context);
        }
        let wake = termination.deadline();
        if let Some(before) = std::mem::replace(&mut termination.wake, wake) {
            self.timers.remove(&(before, serial));
        }
        self.timers.extend(wake.map(|wake| (wake, serial)));
    }

    fn remove(&mut self, serial: Serial, end: End, now: Instant) {
        let Some(termination) = self.terminations.remove(&serial) else { return };
        self.ended.push(termination.view(Some(end), now));
        self.names.remove(&termination.id);
        self.unsaved.push(serial);
        termination.wake.into_iter().for_each(|wake| _ = self.timers.remove(&(wake, serial)));
        self.close_legs(&termination);
        if termination.owner().is_some() {
            self.delete_temporaries(serial);
        }
        self.leave(termination.context, serial);
        self.departed.extend(termination.owes_report().then_some((serial, termination)));
    }

    /// An emptied context lasts until the end of the action, so that one action can replace its last
    /// termination.
    fn leave(&mut self, id: ContextId, serial: Serial) {
        if let Some(context) = self.contexts.get_mut(&id) {
            self.unsaved_contexts.extend((!context.is_plain()).then_some(id));
            context.remove(serial);
        }
        self.changed.push(id);
    }

    /// Ends every call at once.
    pub(crate) fn release_all(&mut self, now: Instant) {
        self.names
            .values()
            .copied()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|serial| self.remove(serial, End::Released, now));
        self.departed.clear();
        self.rewire(now);
    }
}
