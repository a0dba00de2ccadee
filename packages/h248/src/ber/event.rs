//! Events, their reports, and digit maps.

use rasn::prelude::*;

use super::names::{self, Known};
use super::signal::SignalEntry;
use super::values::{Parameter, read_call, write_call};
use super::wire::{Converted, Flag, Octets, Wire, each, flag};
use crate::registry::Kind;
use crate::text::is_digit_map_byte;
use crate::{self as model, MAX_EMBEDDING, Name, NotifyBehaviour, RequestId, TimeStamp};

pub(super) type Events = EventList<Actions>;

syntax! {
    struct EventList<A> { request: Option<u32>, events: Vec<Requested<A>> }
    struct Requested<A> {
        name: Octets,
        stream: Option<u16>,
        actions: Option<Box<A>>,
        parameters: Vec<Parameter>,
    }
    struct Actions {
        keep_active: Option<bool>,
        digit_map: Option<EventDigitMap>,
        events: Option<EventList<EmbeddedActions>>,
        signals: Option<Vec<SignalEntry>>,
        notify: Option<Notify>,
        reset: Flag,
    }
    struct EmbeddedActions {
        keep_active: Option<bool>,
        digit_map: Option<EventDigitMap>,
        signals: Option<Vec<SignalEntry>>,
        notify: Option<Notify>,
        reset: Flag,
    }
    struct Regulated { events: Option<EventList<EmbeddedActions>>, signals: Option<Vec<SignalEntry>> }
    struct EventSpec { name: Octets, stream: Option<u16>, parameters: Vec<Parameter> }
    struct ObservedEvents { request: u32, events: Vec<Observed> }
    struct Observed { name: Octets, stream: Option<u16>, parameters: Vec<Parameter>, time: Option<Time> }
    struct Time { date: Octets, time: Octets }
    struct DigitMap { name: Option<Octets>, value: Option<DigitMapValue> }
    struct DigitMapValue {
        start: Option<u8>,
        short: Option<u8>,
        long: Option<u8>,
        body: Octets,
        duration: Option<u8>,
    }
    enum EventDigitMap { Name(Octets), Value(DigitMapValue) }
    enum Notify { Immediate(()), Regulated(Regulated), Never(()) }
}

/// The actions of an embedded event are those of any other, less the embedding of events.
pub(super) trait EventActions: Sized {
    fn widen(self) -> Actions;

    fn narrow(actions: Actions) -> Converted<Self>;
}

impl EventActions for Actions {
    fn widen(self) -> Self {
        self
    }

    fn narrow(actions: Self) -> Converted<Self> {
        Ok(actions)
    }
}

impl EventActions for EmbeddedActions {
    fn widen(self) -> Actions {
        let Self { keep_active, digit_map, signals, notify, reset } = self;
        Actions { keep_active, digit_map, events: None, signals, notify, reset }
    }

    fn narrow(
        Actions { keep_active, digit_map, events, signals, notify, reset }: Actions,
    ) -> Converted<Self> {
        let narrowed = events.is_none().then_some(Self { keep_active, digit_map, signals, notify, reset });
        narrowed.ok_or_else(|| "an embedded event cannot embed events".into())
    }
}

fn depth(events: &model::Events) -> u8 {
    let inner = events.events.iter().flat_map(|event| {
        let regulated = if let Some(NotifyBehaviour::Regulated(embedded)) = &event.notify {
            Some(embedded)
        } else {
            None
        };
        event.embedded.iter().chain(regulated).filter_map(|embedded| embedded.events.as_ref())
    });
    inner.map(|events| 1 + depth(events)).max().unwrap_or(0)
}

impl<A: EventActions> Wire for EventList<A> {
    type Model = model::Events;

    fn read(self) -> Converted<model::Events> {
        let events = model::Events { request: self.request.map(RequestId), events: self.events.read()? };
        if events.request.is_none() && !events.events.is_empty() {
            return Err("events need a request id".into());
        }
        if depth(&events) > MAX_EMBEDDING { Err("events are embedded too deeply".into()) } else { Ok(events) }
    }

    fn write(events: &model::Events) -> Converted<Self> {
        Ok(Self { request: events.request.map(|id| id.0), events: Wire::write(&events.events)? })
    }
}

impl<A: EventActions> Wire for Requested<A> {
    type Model = model::RequestedEvent;

    fn read(self) -> Converted<Self::Model> {
        let (name, parameters) = read_call(&self.name, &self.parameters, Kind::Event)?;
        let mut event = model::RequestedEvent { name, stream: self.stream, parameters, ..Default::default() };
        let Some(Actions { keep_active, digit_map, events, signals, notify, reset }) =
            self.actions.map(|each| each.widen())
        else {
            return Ok(event);
        };
        (event.keep_active, event.reset_events) = (keep_active == Some(true), reset.is_some());
        event.digit_map = digit_map.read()?.map(Box::new);
        event.embedded = Some(Regulated { events, signals }.read()?)
            .filter(|each| *each != Default::default())
            .map(Box::new);
        event.notify = match notify {
            None => None,
            Some(Notify::Immediate(())) => Some(NotifyBehaviour::Immediate),
            Some(Notify::Regulated(embedded)) => Some(NotifyBehaviour::Regulated(Box::new(embedded.read()?))),
            Some(Notify::Never(())) => Some(NotifyBehaviour::Never),
        };
        Ok(event)
    }

    fn write(event: &Self::Model) -> Converted<Self> {
        let (name, parameters) = write_call(&event.name, &event.parameters, Kind::Event)?;
        let Regulated { events, signals } =
            Wire::write(event.embedded.as_deref().unwrap_or(&Default::default()))?;
        let notify = match &event.notify {
            None => None,
            Some(NotifyBehaviour::Immediate) => Some(Notify::Immediate(())),
            Some(NotifyBehaviour::Regulated(embedded)) => Some(Notify::Regulated(Wire::write(&**embedded)?)),
            Some(NotifyBehaviour::Never) => Some(Notify::Never(())),
        };
        let digit_map = event.digit_map.as_deref().map(Wire::write).transpose()?;
        let has_any = event.keep_active
            || event.reset_events
            || event.embedded.is_some()
            || notify.is_some()
            || digit_map.is_some();
        let actions = Actions {
            keep_active: event.keep_active.then_some(true),
            digit_map,
            events,
            signals,
            notify,
            reset: flag(event.reset_events),
        };
        Ok(Self {
            name,
            stream: event.stream,
            actions: has_any.then(|| A::narrow(actions).map(Box::new)).transpose()?,
            parameters,
        })
    }
}

impl Wire for Regulated {
    type Model = model::Embedded;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::Embedded { signals: self.signals.read()?, events: self.events.read()? })
    }

    fn write(embedded: &Self::Model) -> Converted<Self> {
        Ok(Self { events: Wire::write(&embedded.events)?, signals: Wire::write(&embedded.signals)? })
    }
}

impl Wire for EventSpec {
    type Model = model::EventSpec;

    fn read(self) -> Converted<Self::Model> {
        let (name, parameters) = read_call(&self.name, &self.parameters, Kind::Event)?;
        Ok(model::EventSpec { name, stream: self.stream, parameters })
    }

    fn write(spec: &Self::Model) -> Converted<Self> {
        let (name, parameters) = write_call(&spec.name, &spec.parameters, Kind::Event)?;
        Ok(Self { name, stream: spec.stream, parameters })
    }
}

impl Wire for ObservedEvents {
    type Model = model::ObservedEvents;

    fn read(self) -> Converted<Self::Model> {
        let events = each(self.events, |Observed { name, stream, parameters, time }| {
            Ok(model::ObservedEvent {
                time: time.read()?,
                event: EventSpec { name, stream, parameters }.read()?,
            })
        })?;
        Ok(model::ObservedEvents { request: RequestId(self.request), events })
    }

    fn write(observed: &Self::Model) -> Converted<Self> {
        let events = each(&observed.events, |each| {
            let EventSpec { name, stream, parameters } = Wire::write(&each.event)?;
            Ok(Observed { name, stream, parameters, time: Wire::write(&each.time)? })
        })?;
        Ok(Self { request: observed.request.0, events })
    }
}

impl Wire for Time {
    type Model = TimeStamp;

    fn read(self) -> Converted<TimeStamp> {
        let stamp =
            TimeStamp::from_digits(self.date.text("a date", |_| true)?, self.time.text("a time", |_| true)?);
        stamp.ok_or_else(|| "a date and a time have eight digits each".into())
    }

    fn write(stamp: &TimeStamp) -> Converted<Self> {
        let [date, time] = [stamp.date, stamp.time].map(|digits| Octets::of(format!("{digits:08}")));
        Ok(Self { date, time })
    }
}

pub(super) fn read_map_name(name: &Octets) -> Converted<Name> {
    names::read_short(name, Known::default()).map(|(name, _)| name)
}

pub(super) fn write_map_name(name: &Name) -> Converted<Octets> {
    let written = names::write_short(name, Known::default()).map(|(name, _)| name);
    written.map_err(|_| format!("in binary, a digit map is named like x0001, not {name}"))
}

impl Wire for DigitMap {
    type Model = model::DigitMap;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::DigitMap {
            name: self.name.as_ref().map(read_map_name).transpose()?,
            value: self.value.read()?,
        })
    }

    fn write(map: &Self::Model) -> Converted<Self> {
        Ok(Self { name: map.name.as_ref().map(write_map_name).transpose()?, value: Wire::write(&map.value)? })
    }
}

impl Wire for EventDigitMap {
    type Model = model::DigitMap;

    fn read(self) -> Converted<Self::Model> {
        match self {
            Self::Name(name) => DigitMap { name: Some(name), value: None }.read(),
            Self::Value(value) => DigitMap { name: None, value: Some(value) }.read(),
        }
    }

    fn write(map: &Self::Model) -> Converted<Self> {
        let DigitMap { name, value } = Wire::write(map)?;
        value.map(Self::Value).or(name.map(Self::Name)).ok_or_else(|| "a digit map is empty".into())
    }
}

impl Wire for DigitMapValue {
    type Model = model::DigitMapValue;

    fn read(mut self) -> Converted<Self::Model> {
        self.body.0.retain(|byte| !byte.is_ascii_whitespace());
        let body = self
            .body
            .text("a digit map", |text| !text.is_empty() && text.bytes().all(is_digit_map_byte))?
            .to_owned();
        if [self.start, self.short, self.long, self.duration].iter().any(|&timer| timer > Some(99)) {
            return Err("the timers of a digit map are at most 99".into());
        }
        Ok(model::DigitMapValue {
            start_timer: self.start,
            short_timer: self.short,
            long_timer: self.long,
            duration_timer: self.duration,
            body,
        })
    }

    fn write(value: &Self::Model) -> Converted<Self> {
        let (start, short, long) = (value.start_timer, value.short_timer, value.long_timer);
        Ok(Self { start, short, long, body: Octets::of(&value.body), duration: value.duration_timer })
    }
}
