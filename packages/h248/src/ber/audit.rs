//! The Audit descriptor.

use rasn::prelude::*;

use super::descriptor::Package;
use super::event::{read_map_name, write_map_name};
use super::media::{Streams, line_type, read_streams, split_line, write_streams};
use super::names::{read_item, write_item};
use super::values::Parameter;
use super::wire::{Converted, Flag, Numbered, Octets, Wire, each, flag, if_any};
use crate::registry::Kind;
use crate::{self as model, AuditItem, DescriptorKind, Name, RequestId, Selection, SessionText};

syntax! {
    struct Audit { whole: Option<Octets>, items: Option<Vec<Item>> }
    struct Media { state: Option<State>, streams: Option<Streams<Stream>> }
    struct State { properties: Vec<PropertyAudit>, buffering: Flag, service_state: Flag, select: Option<u8> }
    struct Stream {
        control: Option<Control>,
        local: Option<Lines>,
        remote: Option<Lines>,
        statistic: Option<Statistic>,
    }
    struct Control {
        mode: Flag,
        reserve_value: Flag,
        reserve_group: Flag,
        properties: Option<Vec<PropertyAudit>>,
        select: Option<u8>,
    }
    struct Lines { group: Option<u16>, types: Vec<PropertyAudit> }
    struct PropertyAudit { name: Octets, select: Option<Parameter> }
    struct Event { request: Option<u32>, name: Octets, stream: Option<u16> }
    struct BufferedEvent { name: Octets, stream: Option<u16> }
    struct List { id: u16, signal: Option<Signal> }
    struct Signal { name: Octets, stream: Option<u16>, request: Option<u32> }
    struct DigitMap { name: Option<Octets> }
    struct Statistic { name: Octets }
    enum Item {
        Media(Media),
        Event(Event),
        BufferedEvent(BufferedEvent),
        Signals(Signals),
        DigitMap(DigitMap),
        Statistic(Statistic),
        Package(Package),
    }
    enum Signals { Single(Signal), List(List) }
}

impl Numbered for DescriptorKind {
    const WHAT: &str = "descriptor";
    const VALUES: &[Self] = &[
        Self::Mux,
        Self::Modem,
        Self::Media,
        Self::Events,
        Self::Signals,
        Self::DigitMap,
        Self::Statistics,
        Self::ObservedEvents,
        Self::Packages,
        Self::EventBuffer,
    ];
}

fn read_name(octets: &Octets, kind: Kind) -> Converted<Name> {
    read_item(octets, kind).map(|(name, _)| name)
}

fn write_name(name: &Name, kind: Kind) -> Converted<Octets> {
    write_item(name, kind).map(|(octets, _)| octets)
}

fn read_selection<T: Numbered>(number: Option<u8>) -> Converted<Option<Selection<T>>> {
    number.map(|number| Ok(Selection { relation: None, value: T::from_number(number)? })).transpose()
}

fn write_selection<T: Numbered>(selection: Option<&Selection<T>>) -> Converted<Option<u8>> {
    match selection {
        Some(Selection { relation: Some(_), .. }) => {
            Err(format!("in binary, a {} is selected only by equality", T::WHAT))
        }
        other => other.map(|selection| selection.value.number()).transpose(),
    }
}

impl Wire for Audit {
    type Model = Vec<AuditItem>;

    fn read(self) -> Converted<Self::Model> {
        let whole = self.whole.iter().flat_map(Octets::members).map(|kind| Ok(AuditItem::Whole(kind)));
        whole.chain(self.items.into_iter().flatten().map(Wire::read)).collect()
    }

    fn write(items: &Self::Model) -> Converted<Self> {
        let (whole, single): (Vec<_>, Vec<_>) = items.iter().partition(|item| {
            matches!(item, AuditItem::Whole(_) | AuditItem::Signal { list: None, signal: None })
        });
        let kinds: Vec<_> = whole.into_iter().map(AuditItem::kind).collect();
        Ok(Self { whole: Octets::bits(&kinds)?, items: if_any(each(single, Wire::write)?) })
    }
}

impl Wire for Item {
    type Model = AuditItem;

    fn read(self) -> Converted<AuditItem> {
        Ok(match self {
            Self::Media(media) => AuditItem::Media(media.read()?),
            Self::Event(Event { request, name, stream }) => AuditItem::Event {
                request: request.map(RequestId),
                name: read_name(&name, Kind::Event)?,
                stream,
            },
            Self::BufferedEvent(BufferedEvent { name, stream }) => {
                AuditItem::BufferedEvent { name: read_name(&name, Kind::Event)?, stream, parameter: None }
            }
            Self::Signals(Signals::Single(signal)) => {
                AuditItem::Signal { list: None, signal: Some(signal.read()?) }
            }
            Self::Signals(Signals::List(List { id, signal })) => {
                AuditItem::Signal { list: Some(id), signal: signal.read()? }
            }
            Self::DigitMap(DigitMap { name: Some(name) }) => AuditItem::DigitMap(read_map_name(&name)?),
            Self::DigitMap(DigitMap { name: None }) => AuditItem::Whole(DescriptorKind::DigitMap),
            Self::Statistic(statistic) => AuditItem::Statistic(statistic.read()?),
            Self::Package(package) => AuditItem::Package(package.read()?),
        })
    }

    fn write(item: &AuditItem) -> Converted<Self> {
        Ok(match *item {
            AuditItem::Media(ref media) => Self::Media(Wire::write(media)?),
            AuditItem::Event { request, ref name, stream } => Self::Event(Event {
                request: request.map(|id| id.0),
                name: write_name(name, Kind::Event)?,
                stream,
            }),
            AuditItem::BufferedEvent { ref name, stream, .. } => {
                Self::BufferedEvent(BufferedEvent { name: write_name(name, Kind::Event)?, stream })
            }
            AuditItem::Signal { list: Some(id), ref signal } => {
                Self::Signals(Signals::List(List { id, signal: Wire::write(signal)? }))
            }
            AuditItem::Signal { list: None, signal: Some(ref signal) } => {
                Self::Signals(Signals::Single(Wire::write(signal)?))
            }
            AuditItem::DigitMap(ref name) => Self::DigitMap(DigitMap { name: Some(write_map_name(name)?) }),
            AuditItem::Statistic(ref name) => Self::Statistic(Wire::write(name)?),
            AuditItem::Package(ref package) => Self::Package(Wire::write(package)?),
            AuditItem::Whole(_) | AuditItem::Signal { .. } => {
                return Err("a whole descriptor is not a single item".into());
            }
        })
    }
}

impl Wire for Signal {
    type Model = Box<model::Signal>;

    fn read(self) -> Converted<Self::Model> {
        let name = read_name(&self.name, Kind::Signal)?;
        Ok(Box::new(model::Signal {
            name,
            stream: self.stream,
            request: self.request.map(RequestId),
            ..Default::default()
        }))
    }

    fn write(signal: &Self::Model) -> Converted<Self> {
        Ok(Self {
            name: write_name(&signal.name, Kind::Signal)?,
            stream: signal.stream,
            request: signal.request.map(|id| id.0),
        })
    }
}

impl Wire for Statistic {
    type Model = Name;

    fn read(self) -> Converted<Name> {
        read_name(&self.name, Kind::Statistic)
    }

    fn write(name: &Name) -> Converted<Self> {
        Ok(Self { name: write_name(name, Kind::Statistic)? })
    }
}

impl Wire for PropertyAudit {
    type Model = model::PropertyAudit;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::PropertyAudit {
            name: read_name(&self.name, Kind::Property)?,
            select: self.select.read()?.map(|each| each.value),
        })
    }

    fn write(model::PropertyAudit { name, select }: &Self::Model) -> Converted<Self> {
        let select = select.clone().map(|value| model::Parameter { name: name.clone(), value });
        Ok(Self { name: write_name(name, Kind::Property)?, select: Wire::write(&select)? })
    }
}

/// Only the types of the lines are asked for.
impl Wire for Lines {
    type Model = SessionText;

    fn read(self) -> Converted<SessionText> {
        let mut text = SessionText::default();
        self.types.iter().try_for_each(|each| line_type(&each.name).map(|kind| text.push_line(kind, "*")))?;
        Ok(text)
    }

    fn write(text: &SessionText) -> Converted<Self> {
        Ok(Self {
            group: None,
            types: each(text.as_str().lines(), |line| {
                Ok(PropertyAudit { name: split_line(line)?.0, select: None })
            })?,
        })
    }
}

impl Wire for Media {
    type Model = model::MediaAudit;

    fn read(self) -> Converted<Self::Model> {
        let streams = read_streams(self.streams, |stream, id| stream.id = Some(id))?;
        Ok(model::MediaAudit { state: self.state.read()?, streams })
    }

    fn write(media: &Self::Model) -> Converted<Self> {
        let streams = write_streams::<Stream>(&media.streams, |stream| stream.id)?;
        Ok(Self { state: Wire::write(&media.state)?, streams })
    }
}

impl Wire for State {
    type Model = model::StateAudit;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::StateAudit {
            service_state: self.service_state.is_some(),
            select_service_state: read_selection(self.select)?,
            buffering: self.buffering.is_some(),
            properties: self.properties.read()?,
        })
    }

    fn write(state: &Self::Model) -> Converted<Self> {
        Ok(Self {
            properties: Wire::write(&state.properties)?,
            buffering: flag(state.buffering),
            service_state: flag(state.service_state),
            select: write_selection(state.select_service_state.as_ref())?,
        })
    }
}

impl Wire for Stream {
    type Model = model::StreamAudit;

    fn read(self) -> Converted<Self::Model> {
        let (local, remote) = (self.local.read()?, self.remote.read()?);
        Ok(model::StreamAudit {
            id: None,
            control: self.control.read()?,
            local,
            remote,
            statistic: self.statistic.read()?,
        })
    }

    fn write(stream: &Self::Model) -> Converted<Self> {
        let (local, remote) = (Wire::write(&stream.local)?, Wire::write(&stream.remote)?);
        Ok(Self {
            control: Wire::write(&stream.control)?,
            local,
            remote,
            statistic: Wire::write(&stream.statistic)?,
        })
    }
}

impl Wire for Control {
    type Model = model::ControlAudit;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::ControlAudit {
            mode: self.mode.is_some(),
            select_mode: read_selection(self.select)?,
            reserve_value: self.reserve_value.is_some(),
            reserve_group: self.reserve_group.is_some(),
            properties: self.properties.unwrap_or_default().read()?,
        })
    }

    fn write(control: &Self::Model) -> Converted<Self> {
        Ok(Self {
            mode: flag(control.mode),
            reserve_value: flag(control.reserve_value),
            reserve_group: flag(control.reserve_group),
            properties: if_any(Wire::write(&control.properties)?),
            select: write_selection(control.select_mode.as_ref())?,
        })
    }
}
