//! The contexts and their terminations, and the engine that carries their media.

mod actions;
mod amend;
mod audit;
mod capabilities;
mod commands;
mod context;
mod service_change;
mod wiring;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

use mrfp_engine::{CallId, Engine, Event, Order, Ports};
use mrfp_h248::{ContextId, Method, TerminationId};
use rustc_hash::FxHashMap;

use crate::Settings;
use crate::packages::{MAX_CONTEXTS, Occurrence, RootProperties, root_properties};
use crate::termination::{Effects, Notice, Serial, Termination};
use context::Context;
pub(crate) use service_change::{ControllerChange, service_change};

/// More would need their sound mixed.
const TERMINATIONS_PER_CONTEXT: u32 = 2;

pub(crate) struct Switch {
    settings: Arc<Settings>,
    pub(crate) engine: Engine,
    pub(crate) ports: Ports,
    port_pairs: u32,
    contexts: BTreeMap<ContextId, Context>,
    /// With ROOT.
    terminations: FxHashMap<Serial, Termination>,
    names: HashMap<TerminationId, Serial>,
    timers: BTreeSet<(Instant, Serial)>,
    effects: Effects,
    /// The contexts whose legs must be configured anew.
    changed: Vec<ContextId>,
    last_context: u32,
    last_serial: u32,
    /// Either of these refuses new calls.
    pub(crate) is_locked: bool,
    pub(crate) is_congested: bool,
    /// What the controller has said about itself.
    pub(crate) controller_changes: Vec<ControllerChange>,
}

impl Switch {
    pub(crate) fn new(settings: Arc<Settings>, engine: Engine, now: Instant) -> Self {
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
            names: HashMap::new(),
            timers: BTreeSet::new(),
            effects: Effects::default(),
            changed: Vec::new(),
            last_context: 0,
            last_serial: 0,
            is_locked: false,
            is_congested: false,
            controller_changes: Vec::new(),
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
        let (before, limit) = (self.root().properties.get(&MAX_CONTEXTS), limit.unwrap_or(self.port_pairs));
        self.with_termination(Serial::ROOT, |root, _| root.properties.set(MAX_CONTEXTS, limit));
        before != Some(limit)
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
        let due: Vec<_> =
            self.timers.iter().take_while(|(time, _)| *time <= now).map(|(_, serial)| *serial).collect();
        for serial in due {
            self.happen(serial, Occurrence::Time(self.terminations[&serial].usage(now)), None, now);
        }
        self.rewire();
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
        let mut finished = |leg, play| {
            self.with_termination(Serial::of(leg).0, |termination, effects| {
                let ending = termination.signal_finished(leg, play);
                termination.happen(ending, None, now, effects);
            });
        };
        match event {
            Event::Played(leg, play) => finished(leg, Some(play)),
            Event::Latched(leg, _) => finished(leg, None),
            Event::KeyDown(leg, key) => {
                self.happen(Serial::of(leg).0, Occurrence::KeyDown(key), Some(Serial::of(leg).1), now)
            }
            Event::KeyUp(leg, key, length) => {
                self.happen(Serial::of(leg).0, Occurrence::KeyUp(key, length), Some(Serial::of(leg).1), now);
            }
            Event::Unreachable(leg, cause) => self.happen(
                Serial::of(leg).0,
                Occurrence::NetworkFailure(cause),
                Some(Serial::of(leg).1),
                now,
            ),
            Event::Failed => self.fail(ContextId(call.0), now),
            _ => {}
        }
    }

    /// Ends a context that has met a fault of ours, and tells the controller.
    fn fail(&mut self, id: ContextId, now: Instant) {
        tracing::error!(context = id.0, "a fault has ended a context");
        for serial in self.contexts.get(&id).map(|context| context.members.clone()).unwrap_or_default() {
            self.with_termination(serial, |termination, effects| {
                termination.fail(now, effects);
                let command =
                    service_change(termination.id.clone(), Method::Forced, "904 Termination malfunctioning");
                effects.notices.push_back(Notice { about: serial, context: id, command, topic: None });
            });
            self.remove(serial);
        }
    }

    /// Changes a termination, and keeps its timer and the keys that its legs report in step.
    fn with_termination(&mut self, serial: Serial, change: impl FnOnce(&mut Termination, &mut Effects)) {
        let Some(termination) = self.terminations.get_mut(&serial) else { return };
        let keys = termination.reported_keys();
        change(termination, &mut self.effects);
        if termination.reported_keys() != keys {
            self.changed.push(termination.context);
        }
        let wake = termination.detection.deadline();
        if let Some(before) = std::mem::replace(&mut termination.wake, wake) {
            self.timers.remove(&(before, serial));
        }
        self.timers.extend(wake.map(|wake| (wake, serial)));
    }

    fn remove(&mut self, serial: Serial) {
        let Some(termination) = self.terminations.remove(&serial) else { return };
        self.names.remove(&termination.id);
        termination.wake.into_iter().for_each(|wake| _ = self.timers.remove(&(wake, serial)));
        for stream in &termination.streams {
            self.engine.order(CallId(termination.context.0), stream.leg, Order::Close);
        }
        self.leave(termination.context, serial);
    }

    /// An emptied context lasts until the end of the action, so that one action can replace its last
    /// termination.
    fn leave(&mut self, id: ContextId, serial: Serial) {
        self.contexts.get_mut(&id).into_iter().for_each(|context| context.remove(serial));
        self.changed.push(id);
    }

    /// Ends every call at once.
    pub(crate) fn release_all(&mut self) {
        self.names.values().copied().collect::<Vec<_>>().into_iter().for_each(|serial| self.remove(serial));
        self.rewire();
    }
}
