//! The Signals descriptor.

use rasn::prelude::*;

use super::values::{Parameter, read_call, write_call};
use super::wire::{Converted, Numbered, Octets, Wire, from_number, to_number};
use crate::registry::Kind;
use crate::{self as model, Completion, RequestId, SignalDirection, SignalKind};

syntax! {
    struct List { id: u16, signals: Vec<Signal> }
    struct Signal {
        name: Octets,
        stream: Option<u16>,
        kind: Option<u8>,
        duration: Option<u16>,
        notify: Option<Octets>,
        keep_active: Option<bool>,
        parameters: Vec<Parameter>,
        direction: Option<u8>,
        request: Option<u32>,
        pause: Option<u16>,
    }
    enum SignalEntry { Single(Signal), List(List) }
}

impl Numbered for SignalKind {
    const WHAT: &str = "signal type";
    const VALUES: &[Self] = &[Self::Brief, Self::OnOff, Self::TimeOut];
}

impl Numbered for Completion {
    const WHAT: &str = "reason for completion";
    const VALUES: &[Self] =
        &[Self::TimeOut, Self::ByEvent, Self::ByNewSignals, Self::OtherReason, Self::Iteration];
}

impl Numbered for SignalDirection {
    const WHAT: &str = "direction of a signal";
    const VALUES: &[Self] = &[Self::Internal, Self::External, Self::Both, Self::BothAs3];
}

impl Wire for SignalEntry {
    type Model = model::SignalEntry;

    fn read(self) -> Converted<Self::Model> {
        Ok(match self {
            Self::Single(signal) => model::SignalEntry::Single(signal.read()?),
            Self::List(List { signals, .. }) if signals.is_empty() => {
                return Err("a signal list is empty".into());
            }
            Self::List(List { id, signals }) => model::SignalEntry::List { id, signals: signals.read()? },
        })
    }

    fn write(entry: &Self::Model) -> Converted<Self> {
        Ok(match entry {
            model::SignalEntry::Single(signal) => Self::Single(Wire::write(signal)?),
            model::SignalEntry::List { id, signals } => {
                Self::List(List { id: *id, signals: Wire::write(signals)? })
            }
        })
    }
}

impl Wire for Signal {
    type Model = model::Signal;

    fn read(self) -> Converted<Self::Model> {
        let (name, parameters) = read_call(&self.name, &self.parameters, Kind::Signal)?;
        Ok(model::Signal {
            name,
            stream: self.stream,
            kind: from_number(self.kind)?,
            duration: self.duration,
            notify: self.notify.map(|bits| bits.members()).unwrap_or_default(),
            keep_active: self.keep_active == Some(true),
            direction: from_number(self.direction)?,
            request: self.request.map(RequestId),
            pause: self.pause,
            parameters,
        })
    }

    fn write(signal: &Self::Model) -> Converted<Self> {
        let (name, parameters) = write_call(&signal.name, &signal.parameters, Kind::Signal)?;
        Ok(Self {
            name,
            stream: signal.stream,
            kind: to_number(signal.kind)?,
            duration: signal.duration,
            notify: Octets::bits(&signal.notify)?,
            keep_active: signal.keep_active.then_some(true),
            parameters,
            direction: to_number(signal.direction)?,
            request: signal.request.map(|id| id.0),
            pause: signal.pause,
        })
    }
}
