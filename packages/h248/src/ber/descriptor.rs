//! The choice of descriptor in a request and in a reply, and the small descriptors.

use rasn::prelude::*;

use super::audit::Audit;
use super::event::{DigitMap, EventSpec, Events, ObservedEvents};
use super::media::Media;
use super::names;
use super::signal::SignalEntry;
use super::termination::Termination;
use super::values::{Parameter, read_values, write_values};
use super::wire::{Converted, Octets, Wire, each, if_any};
use crate::registry::Kind;
use crate::{self as model, AuditItem, Descriptor, ErrorCode, Name};

const MODEMS: [&str; 9] = ["V18", "V22", "V22b", "V32", "V32b", "V34", "V90", "V91", "SynchISDN"];
const MULTIPLEXES: [&str; 5] = ["H221", "H223", "H226", "V76", "Nx64Kservice"];

syntax! {
    struct Error { code: u16, text: Option<Octets> }
    struct Statistic { name: Octets, values: Option<Vec<Octets>> }
    struct Package { name: Octets, version: u16 }
    struct Modem { kinds: Vec<ModemType>, properties: Vec<Parameter> }
    struct Mux { kind: u8, terminations: Vec<Termination> }
    enum Requested {
        Media(Media),
        Modem(Modem),
        Mux(Mux),
        Events(Events),
        EventBuffer(Vec<EventSpec>),
        Signals(Vec<SignalEntry>),
        DigitMap(DigitMap),
        Audit(Audit),
        Statistics(Vec<Statistic>),
    }
    enum Returned {
        Error(Error),
        Media(Media),
        Modem(Modem),
        Mux(Mux),
        Events(Events),
        EventBuffer(Vec<EventSpec>),
        Signals(Vec<SignalEntry>),
        DigitMap(DigitMap),
        ObservedEvents(ObservedEvents),
        Statistics(Vec<Statistic>),
        Packages(Vec<Package>),
        Empty(Audit),
    }
}

/// In a list, an enumeration keeps its universal tag.
#[derive(AsnType, Decode, Encode)]
#[rasn(delegate, tag(universal, 10))]
pub(super) struct ModemType(u8);

/// Converts the alternatives that have the same name in `Descriptor`, in either direction.
macro_rules! alike {
    ($value:expr, $from:ident => $to:ident by $convert:path: $($kind:ident)*; $($rest:tt)*) => {
        match $value {
            $($from::$kind(inner) => $to::$kind($convert(inner)?),)*
            $($rest)*
        }
    };
}

fn misplaced(descriptor: &Descriptor) -> String {
    format!("{} has no place in this command", descriptor.name())
}

impl Wire for Requested {
    type Model = Descriptor;

    fn read(self) -> Converted<Descriptor> {
        Ok(
            alike!(self, Self => Descriptor by Wire::read: Media Modem Mux Events EventBuffer Signals DigitMap Audit Statistics;),
        )
    }

    fn write(descriptor: &Descriptor) -> Converted<Self> {
        Ok(
            alike!(descriptor, Descriptor => Self by Wire::write: Media Modem Mux Events EventBuffer Signals DigitMap Audit Statistics;
                other => return Err(misplaced(other)),
            ),
        )
    }
}

pub(super) fn read_returned(returned: Vec<Returned>) -> Converted<Vec<Descriptor>> {
    let mut descriptors = Vec::with_capacity(returned.len());
    for each in returned {
        let descriptor = alike!(each, Returned => Descriptor by Wire::read:
            Error Media Modem Mux Events EventBuffer Signals DigitMap ObservedEvents Statistics Packages;
            Returned::Empty(audit) => {
                descriptors.extend(audit.read()?.iter().map(|item| Descriptor::Empty(item.kind())));
                continue;
            }
        );
        descriptors.push(descriptor);
    }
    Ok(descriptors)
}

pub(super) fn write_returned(descriptors: &[Descriptor]) -> Converted<Vec<Returned>> {
    let is_empty = |descriptor: &Descriptor| matches!(descriptor, Descriptor::Empty(_));
    each(descriptors.chunk_by(|one, next| is_empty(one) && is_empty(next)), |run| {
        Ok(alike!(&run[0], Descriptor => Returned by Wire::write:
            Error Media Modem Mux Events EventBuffer Signals DigitMap ObservedEvents Statistics Packages;
            Descriptor::Empty(_) => {
                let whole = |each: &Descriptor| if let Descriptor::Empty(kind) = each { Some(AuditItem::Whole(*kind)) } else { None };
                Returned::Empty(Wire::write(&run.iter().filter_map(whole).collect())?)
            }
            other => return Err(misplaced(other)),
        ))
    })
}

impl Wire for Error {
    type Model = model::ErrorDescriptor;

    fn read(self) -> Converted<Self::Model> {
        let text = self.text.map(|text| String::from_utf8_lossy(&text.0).into_owned());
        Ok(model::ErrorDescriptor { code: ErrorCode(self.code), text })
    }

    fn write(error: &Self::Model) -> Converted<Self> {
        Ok(Self {
            code: error.code.0,
            text: error
                .text
                .as_ref()
                .map(|text| Octets::of(text.replace(|each: char| !each.is_ascii(), "?"))),
        })
    }
}

impl Wire for Statistic {
    type Model = model::Statistic;

    fn read(self) -> Converted<Self::Model> {
        let (name, known) = names::read_item(&self.name, Kind::Statistic)?;
        Ok(model::Statistic { values: read_values(&self.values.unwrap_or_default(), &name, known)?, name })
    }

    fn write(statistic: &Self::Model) -> Converted<Self> {
        let (name, known) = names::write_item(&statistic.name, Kind::Statistic)?;
        Ok(Self { name, values: if_any(write_values(&statistic.values, &statistic.name, known)?) })
    }
}

impl Wire for Package {
    type Model = model::PackageVersion;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::PackageVersion { name: names::read_package(&self.name)?, version: self.version })
    }

    fn write(package: &Self::Model) -> Converted<Self> {
        Ok(Self { name: names::write_package(&package.name)?, version: package.version })
    }
}

fn type_name(names: &[&str], number: u8) -> Converted<Name> {
    names
        .get(usize::from(number))
        .map(|&name| name.into())
        .ok_or_else(|| format!("{number} is not a type of modem or multiplex"))
}

fn type_number(names: &[&str], name: &Name) -> Converted<u8> {
    // The last of each list also has a short token.
    let place = names
        .iter()
        .position(|each| name == each)
        .or((*name == "SN" || *name == "N64").then_some(names.len() - 1));
    place.map(|place| place as u8).ok_or_else(|| format!("the type {name} has no binary form"))
}

impl Wire for Modem {
    type Model = model::Modem;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::Modem {
            kinds: each(self.kinds, |kind| type_name(&MODEMS, kind.0))?,
            properties: self.properties.read()?,
        })
    }

    fn write(modem: &Self::Model) -> Converted<Self> {
        Ok(Self {
            kinds: each(&modem.kinds, |kind| type_number(&MODEMS, kind).map(ModemType))?,
            properties: Wire::write(&modem.properties)?,
        })
    }
}

impl Wire for Mux {
    type Model = model::Mux;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::Mux { kind: type_name(&MULTIPLEXES, self.kind)?, terminations: self.terminations.read()? })
    }

    fn write(mux: &Self::Model) -> Converted<Self> {
        Ok(Self {
            kind: type_number(&MULTIPLEXES, &mux.kind)?,
            terminations: Wire::write(&mux.terminations)?,
        })
    }
}
