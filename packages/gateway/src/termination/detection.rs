//! Recognising events and acting on them, with buffering in lock step (H.248.1 7.1.9, 7.1.10).

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use mrfp_codecs::dtmf::Keys;
use mrfp_h248::{
    Command, Completion, Descriptor, ErrorCode, EventSpec, Events, Name, ObservedEvent, ObservedEvents,
    Parameter, RequestId, RequestedEvent, TimeStamp, Verb,
};

use super::event_set::{Consequences, Watched};
use super::{Effects, EventSet, Notice, PlannedSignal, Termination};
use crate::Outcome;
use crate::packages::{Occurrence, Reaction, Resources, Watch};

/// A key takes two places: its start and its end.
const MAX_BUFFERED: usize = 128;
/// Embedded signals whose end is an event that starts them again would otherwise never stop.
const MAX_CHAIN: usize = 2 * MAX_BUFFERED;

struct Detected {
    occurrence: Occurrence,
    stream: Option<u16>,
    time: TimeStamp,
    /// A digit map has refused it as its first key, and the next would only do the same.
    is_refused: bool,
}

/// An EventBuffer descriptor that has been checked.
#[derive(Default)]
pub(crate) struct BufferedEvents {
    specs: Vec<EventSpec>,
    watched: Vec<Watched>,
}

#[derive(Default)]
pub(crate) struct Detection {
    active: EventSet,
    /// The descriptor of the last command, once an embedded one has taken its place.
    pub(super) commanded: Option<EventSet>,
    lock_step: bool,
    /// In lock step: an event has been reported, and no new descriptor has come since.
    pub(super) suspended: bool,
    to_buffer: BufferedEvents,
    /// Each with the event that an audit shows for it.
    buffer: VecDeque<(Detected, Option<EventSpec>)>,
    has_overflowed: bool,
}

impl BufferedEvents {
    pub(crate) fn plan(specs: &[EventSpec], resources: &Resources<'_>) -> Outcome<Self> {
        let request = |EventSpec { name, stream, parameters }| RequestedEvent {
            name,
            stream,
            parameters,
            ..Default::default()
        };
        let events = Events { request: None, events: specs.iter().cloned().map(request).collect() };
        Ok(Self { specs: specs.to_vec(), watched: EventSet::plan(&events, resources)?.watched })
    }
}

impl Watched {
    fn concerns(&self, detected: &Detected) -> bool {
        let gathers = || self.watch.progress().is_some();
        self.stream.zip(detected.stream).is_none_or(|(wanted, stream)| wanted == stream)
            && !(detected.is_refused && gathers())
    }

    fn event(&self, parameters: Vec<Parameter>) -> EventSpec {
        EventSpec { name: self.name.clone(), stream: self.stream, parameters }
    }
}

impl Detection {
    pub(crate) fn events(&self) -> &Events {
        &self.active.descriptor
    }

    pub(crate) fn buffered_events(&self) -> &[EventSpec] {
        &self.to_buffer.specs
    }

    pub(crate) fn is_lock_step(&self) -> bool {
        self.lock_step
    }

    /// What waits in the buffer, and what a digit map has gathered so far.
    pub(crate) fn observed(&self) -> Vec<ObservedEvent> {
        let buffered =
            self.buffer.iter().filter_map(|(detected, event)| Some((Some(detected.time), event.clone()?)));
        let under_way =
            self.active.watched.iter().filter_map(|each| Some((None, each.event(each.watch.progress()?))));
        buffered.chain(under_way).map(|(time, event)| ObservedEvent { time, event }).collect()
    }

    fn watches(&self, stream: u16) -> impl Iterator<Item = &dyn Watch> {
        let buffering = self.to_buffer.watched.iter().filter(|_| self.lock_step);
        let watched = self.active.watched.iter().chain(buffering);
        watched.filter(move |each| each.stream.is_none_or(|wanted| wanted == stream)).map(|each| &*each.watch)
    }

    pub(super) fn keys(&self, stream: u16) -> Keys {
        self.watches(stream).flat_map(|watch| watch.keys().iter()).collect()
    }

    pub(super) fn hears_talk(&self, stream: u16) -> bool {
        self.watches(stream).any(Watch::hears_talk)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.active.watched.iter().filter_map(|each| each.watch.deadline()).min().filter(|_| !self.suspended)
    }

    pub(crate) fn set_lock_step(&mut self, on: bool) {
        self.lock_step = on;
        if !on {
            self.suspended = false;
            self.buffer.clear();
        }
    }

    pub(crate) fn set_buffered_events(&mut self, events: BufferedEvents) {
        if events.specs.is_empty() {
            self.buffer.clear();
        }
        self.to_buffer = events;
    }

    pub(crate) fn set_events(&mut self, events: EventSet, now: Instant) {
        let is_resettable = events
            .watched
            .iter()
            .any(|each| each.consequences.events.is_some() || each.consequences.resets_events);
        self.commanded = is_resettable.then(|| events.clone());
        self.activate(events, now);
    }

    pub(crate) fn activate(&mut self, mut events: EventSet, now: Instant) {
        if events.watched.is_empty() {
            self.buffer.clear();
        }
        events.watched.iter_mut().for_each(|each| each.watch.start(now));
        (self.active, self.suspended, self.has_overflowed) = (events, false, false);
    }

    /// Returns whether the buffer has overflowed for the first time.
    fn keep_for_later(&mut self, detected: Detected, now: Instant) -> bool {
        let mut concerned = self.to_buffer.watched.iter_mut().filter(|each| each.concerns(&detected));
        let event = concerned.find_map(|each| match each.watch.observe(&detected.occurrence, now) {
            Reaction::Report(parameters) | Reaction::Status(parameters) => Some(each.event(parameters)),
            _ => None,
        });
        // Whoever reads the buffer may need either end of a key.
        let is_key = matches!(detected.occurrence, Occurrence::KeyDown(key) | Occurrence::KeyUp(key, _)
            if self.to_buffer.watched.iter().any(|each| each.watch.keys().contains(key)));
        if event.is_none() && !is_key {
            return false;
        }
        if self.buffer.len() == MAX_BUFFERED {
            return !std::mem::replace(&mut self.has_overflowed, true);
        }
        self.buffer.push_back((detected, event));
        false
    }
}

/// Packages that extend one another have the same events. A signal's report is given once: under the signal's
/// own package if that is asked for, else under the first that is. These are the other names.
fn namesakes(watched: &[Watched], occurrence: &Occurrence) -> Vec<Name> {
    let Occurrence::SignalEnded { name, report: Some(report), .. } = occurrence else { return Vec::new() };
    let mut names: Vec<_> =
        watched.iter().map(|each| each.name.clone()).filter(|each| each.item() == report.event).collect();
    let own = names.iter().find(|each| each.package().eq_ignore_ascii_case(name.package()));
    let chosen = own.or(names.first()).cloned();
    names.retain(|each| Some(each) != chosen.as_ref());
    names
}

/// The events that one occurrence amounts to.
#[derive(Default)]
struct Recognised {
    events: Vec<EventSpec>,
    topic: Option<Name>,
    stops_signals: bool,
    /// Of the events that are complete.
    consequences: Vec<Arc<Consequences>>,
}

impl Recognised {
    fn add(&mut self, watched: &Watched, reaction: Reaction) {
        let parameters = match reaction {
            Reaction::Ignore => return,
            Reaction::Absorb => None,
            Reaction::Report(parameters) => Some(parameters),
            Reaction::Status(parameters) => {
                self.topic = Some(watched.name.clone());
                Some(parameters)
            }
        };
        self.stops_signals |= watched.watch.stops_signals() && !watched.consequences.keeps_signals;
        if let Some(parameters) = parameters {
            self.events.extend((!watched.consequences.is_silent).then(|| watched.event(parameters)));
            self.consequences.push(Arc::clone(&watched.consequences));
        }
    }
}

impl Termination {
    /// Applies a command's Signals descriptor, if it has one, and then whatever waits in the buffer.
    pub(crate) fn resume(
        &mut self,
        signals: Option<Vec<PlannedSignal>>,
        now: Instant,
        effects: &mut Effects,
    ) {
        let ended =
            signals.map(|planned| self.replace_signals(planned, Completion::ByNewSignals, now, effects));
        self.happen(ended.into_iter().flatten(), None, now, effects);
    }

    /// Ends all signals because of a fault.
    pub(crate) fn fail(&mut self, now: Instant, effects: &mut Effects) {
        let ended = self.replace_signals(Vec::new(), Completion::OtherReason, now, effects);
        self.happen(ended.into_iter().chain([Occurrence::Fault]), None, now, effects);
    }

    pub(crate) fn happen(
        &mut self,
        occurrences: impl IntoIterator<Item = Occurrence>,
        stream: Option<u16>,
        now: Instant,
        effects: &mut Effects,
    ) {
        if self.detection.active.watched.is_empty() && !self.detection.suspended {
            return;
        }
        let time = TimeStamp::from(SystemTime::now());
        let mut queue: VecDeque<_> = occurrences
            .into_iter()
            .map(|occurrence| Detected { occurrence, stream, time, is_refused: false })
            .collect();
        for _ in 0..MAX_CHAIN {
            let detection = &mut self.detection;
            let buffered = if detection.suspended { None } else { detection.buffer.pop_front() };
            let from_buffer = buffered.is_some();
            let Some((mut detected, shown)) = buffered.or_else(|| Some((queue.pop_front()?, None))) else {
                return;
            };
            if detection.suspended {
                if detection.keep_for_later(detected, now) {
                    let full = ErrorCode::EVENT_BUFFER_FULL.because("events were lost");
                    self.notify(Vec::new(), Some(full), time, None, effects);
                }
                continue;
            }
            let (recognised, pre_empted) = self.recognise(&mut detected, now);
            let ended = self.act(recognised, detected.time, now, effects);
            queue.extend(ended.into_iter().map(|occurrence| Detected {
                occurrence,
                stream: None,
                time,
                is_refused: false,
            }));
            match (pre_empted, from_buffer) {
                (true, true) => self.detection.buffer.push_front((detected, shown)),
                (true, false) => queue.push_front(detected),
                (false, _) => {}
            }
        }
    }

    /// Also says whether the occurrence has yet to be observed, because a watch pre-empted it.
    fn recognise(&mut self, detected: &mut Detected, now: Instant) -> (Recognised, bool) {
        let (mut recognised, watched) = (Recognised::default(), &mut self.detection.active.watched);
        for each in watched.iter_mut().filter(|each| each.concerns(detected)) {
            if let Some((parameters, was_first)) = each.watch.pre_empt(&detected.occurrence) {
                recognised.add(each, Reaction::Report(parameters));
                detected.is_refused = was_first;
                return (recognised, true);
            }
        }
        let silent = namesakes(watched, &detected.occurrence);
        for each in watched.iter_mut().filter(|each| each.concerns(detected) && !silent.contains(&each.name))
        {
            let reaction = each.watch.observe(&detected.occurrence, now);
            recognised.add(each, reaction);
        }
        (recognised, false)
    }

    /// Returns the ends of the signals that were stopped.
    fn act(
        &mut self,
        recognised: Recognised,
        time: TimeStamp,
        now: Instant,
        effects: &mut Effects,
    ) -> Vec<Occurrence> {
        let Recognised { events, topic, stops_signals, consequences } = recognised;
        if !events.is_empty() {
            let topic = topic.filter(|_| events.len() == 1);
            self.notify(events, None, time, topic, effects);
        }
        let detection = &mut self.detection;
        detection.suspended = detection.lock_step && !consequences.is_empty();
        let embedded = consequences.iter().find_map(|each| each.events.clone());
        let reset =
            || detection.commanded.clone().filter(|_| consequences.iter().any(|each| each.resets_events));
        if let Some(events) = embedded.or_else(reset) {
            detection.activate(events, now);
            self.is_unsaved = true;
        }
        self.is_unsaved |= detection.suspended;
        let signals =
            consequences.iter().find_map(|each| each.signals.clone()).or(stops_signals.then(Vec::new));
        signals
            .map(|planned| self.replace_signals(planned, Completion::ByEvent, now, effects))
            .unwrap_or_default()
    }

    fn notify(
        &self,
        mut events: Vec<EventSpec>,
        error: Option<mrfp_h248::ErrorDescriptor>,
        time: TimeStamp,
        topic: Option<Name>,
        effects: &mut Effects,
    ) {
        if events.is_empty() {
            // The grammar has no Notify without an event.
            events.push(EventSpec::new(
                "g/cause",
                vec![Parameter::new("Generalcause", mrfp_h248::Value::word("UR"))],
            ));
        }
        let observed = ObservedEvents {
            request: self.detection.events().request.unwrap_or(RequestId(0)),
            events: events.into_iter().map(|event| ObservedEvent { time: Some(time), event }).collect(),
        };
        let descriptors =
            [Descriptor::ObservedEvents(observed)].into_iter().chain(error.map(Descriptor::Error)).collect();
        let command = Command::new(Verb::Notify, self.id.clone(), descriptors);
        effects.notices.push_back(Notice { about: self.serial, context: self.context, command, topic });
    }
}
