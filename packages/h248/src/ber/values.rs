//! Parameters and their values. A value is encoded by its own type, and then wrapped in an OCTET STRING
//! (A.2).

use rasn::prelude::*;

use super::names::{self, Known};
use super::wire::{Converted, Numbered, Octets, Wire, each};
use crate::registry::{Item, Kind, PACKAGES, Shape};
use crate::{self as model, Form, Name, ParameterValue, Relation, Value, hex};

const BOOLEAN: u8 = 0x01;
const INTEGER: u8 = 0x02;
const OCTET_STRING: u8 = 0x04;
const ENUMERATED: u8 = 0x0A;
const UTF8_STRING: u8 = 0x0C;
const IA5_STRING: u8 = 0x16;

/// The TerminationID of ROOT.
const ROOT: &[u8] = b"\x30\x0C\xA0\x00\x81\x08\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF";

/// The unit of a fixed-point number's whole part.
const ONE: f64 = 4_294_967_296.0;

syntax! {
    struct Parameter {
        pub(super) name: Octets,
        pub(super) values: Vec<Octets>,
        pub(super) extra: Option<ExtraInfo>,
    }
    enum ExtraInfo { Relation(u8), Range(bool), Sublist(bool) }
}

impl Numbered for Relation {
    const WHAT: &str = "relation";
    const VALUES: &[Self] = &[Self::Greater, Self::Smaller, Self::Unequal];
}

/// The tag and the contents, if the octets are exactly one value of a type that packages use.
fn unwrap(octets: &[u8]) -> Option<(u8, &[u8])> {
    let (tag, length, contents) = match *octets {
        [tag, length @ ..=0x7F, ref rest @ ..] | [tag, 0x81, length, ref rest @ ..] => {
            (tag, u16::from(length), rest)
        }
        [tag, 0x82, high, low, ref rest @ ..] => (tag, u16::from_be_bytes([high, low]), rest),
        _ => return None,
    };
    let is_known = matches!(tag, BOOLEAN | INTEGER | OCTET_STRING | ENUMERATED | UTF8_STRING | IA5_STRING);
    (is_known && usize::from(length) == contents.len()).then_some((tag, contents))
}

fn wrap(tag: u8, contents: &[u8]) -> Octets {
    let [high, low] = (contents.len() as u16).to_be_bytes();
    let mut octets = match contents.len() {
        ..0x80 => Octets::of([tag, low]),
        0x80..=0xFF => Octets::of([tag, 0x81, low]),
        _ => Octets::of([tag, 0x82, high, low]),
    };
    octets.0.extend_from_slice(contents);
    octets
}

fn wrap_number(tag: u8, number: i64) -> Octets {
    let sign_bits = (if number < 0 { !number } else { number }).leading_zeros() - 1;
    wrap(tag, &number.to_be_bytes()[sign_bits as usize / 8..])
}

fn read_number(contents: &[u8]) -> Option<i64> {
    let (&first, rest) = contents.split_first().filter(|(_, rest)| rest.len() < 8)?;
    Some(rest.iter().fold((first as i8).into(), |number, &octet| number << 8 | i64::from(octet)))
}

pub(super) fn wrap_text(text: &str) -> Octets {
    wrap(if text.is_ascii() { IA5_STRING } else { UTF8_STRING }, text.as_bytes())
}

/// A string, and whether it was wrapped. Erlang/OTP sends every value as bare text.
pub(super) fn unwrap_text(octets: &Octets) -> Option<(&str, bool)> {
    match unwrap(&octets.0) {
        Some((IA5_STRING | UTF8_STRING, contents)) => Some((str::from_utf8(contents).ok()?, true)),
        _ => {
            Some((str::from_utf8(&octets.0).ok().filter(|text| !text.starts_with(char::is_control))?, false))
        }
    }
}

/// The tones that a parameter may name: those of its package, or for a base package those that extend it.
fn tones(known: Known) -> impl Iterator<Item = &'static Item> {
    let is_heir = move |package: &&&'static crate::registry::Package| {
        package.lineage().any(|ancestor| known.package.is_some_and(|own| own.id == ancestor.id))
    };
    let items = PACKAGES
        .iter()
        .filter(is_heir)
        .flat_map(|package| package.items(Kind::Signal).chain(package.items(Kind::Event)));
    // The ids below are those of pt, std and their kin.
    items.filter(|item| item.id >= Some(0x10))
}

fn name_number(number: i64, known: Known) -> Value {
    let name = match known.shape {
        Some(Shape::Enumeration(words)) => {
            words.iter().find(|(_, each)| *each == number).map(|(word, _)| *word)
        }
        Some(Shape::Tone) if number == 0 => Some("*"),
        Some(Shape::Tone) => {
            tones(known).find(|tone| tone.id.map(i64::from) == Some(number)).map(|tone| tone.name)
        }
        Some(Shape::FixedPoint) => {
            return Value::word(format_args!("{}", (number as f64 / ONE * 1e6).round() / 1e6));
        }
        _ => None,
    };
    name.map_or_else(|| Value::word(number), |name| Value::new(name, Form::Word))
}

/// A value is read by the type that it has, which need not be the one that its package defines.
pub(super) fn read_value(octets: &Octets, known: Known) -> Option<Value> {
    let Some(shape) = known.shape else { return Some(Value::new(&hex::encode(&octets.0), Form::Word)) };
    match unwrap(&octets.0) {
        None if matches!(shape, Shape::TerminationName) && octets.0.starts_with(&ROOT[..1]) => {
            Some(Value::word(if octets.0[..] == *ROOT { "ROOT".into() } else { hex::encode(&octets.0) }))
        }
        Some((INTEGER | ENUMERATED, contents)) => Some(name_number(read_number(contents)?, known)),
        Some((BOOLEAN, &[truth])) => Some(Value::new(if truth == 0 { "off" } else { "on" }, Form::Word)),
        Some((OCTET_STRING, contents)) if matches!(shape, Shape::SignalName) => {
            names::read_item(&Octets::of(contents), Kind::Signal).ok().map(|(name, _)| Value::word(name))
        }
        Some((OCTET_STRING, contents)) => Some(Value::new(&hex::encode(contents), Form::Word)),
        _ => unwrap_text(octets)
            .map(|(text, wrapped)| Value::new(text, if wrapped { Form::Quoted } else { Form::Unwrapped })),
    }
}

/// A value that does not fit its type, such as `$` or an announcement's name, is written as a string.
pub(super) fn write_value(value: &Value, known: Known) -> Option<Octets> {
    let text = value.as_str();
    let Some(shape) = known.shape else { return hex::decode(text).map(Octets::of) };
    let typed = match shape {
        _ if value.form == Form::Unwrapped => Some(Octets::of(text)),
        Shape::Integer => value.integer().map(|number| wrap_number(INTEGER, number)),
        Shape::FixedPoint => {
            text.parse().ok().map(|number: f64| wrap_number(INTEGER, (number * ONE).round() as i64))
        }
        Shape::Enumeration(words) => {
            let number = words.iter().find(|(word, _)| value.is(word)).map(|(_, number)| *number);
            number.or(value.integer()).map(|number| wrap_number(ENUMERATED, number))
        }
        Shape::Tone => {
            let id = if text == "*" {
                Some(0)
            } else {
                tones(known).find(|tone| value.is(tone.name)).and_then(|tone| tone.id)
            };
            id.map(i64::from).or(value.integer()).map(|number| wrap_number(ENUMERATED, number))
        }
        Shape::Octets => hex::decode(text).map(|octets| wrap(OCTET_STRING, &octets)),
        Shape::SignalName => {
            names::write_item(&text.into(), Kind::Signal).ok().map(|(name, _)| wrap(OCTET_STRING, &name.0))
        }
        Shape::Boolean => value.truth().map(|truth| wrap(BOOLEAN, &[if truth { 0xFF } else { 0 }])),
        Shape::TerminationName if value.is("ROOT") => Some(Octets::of(ROOT)),
        Shape::TerminationName => hex::decode(text).map(Octets::of),
        Shape::Text | Shape::Parameters(_) => None,
    };
    Some(typed.unwrap_or_else(|| wrap_text(text)))
}

pub(super) fn read_values(values: &[Octets], name: &Name, known: Known) -> Converted<Vec<Value>> {
    each(values, |octets| {
        read_value(octets, known).ok_or_else(|| format!("a value of {name} is of no known type"))
    })
}

pub(super) fn write_values(values: &[Value], name: &Name, known: Known) -> Converted<Vec<Octets>> {
    each(values, |value| {
        write_value(value, known).ok_or_else(|| format!("the value of {name} must be hexadecimal"))
    })
}

impl Parameter {
    fn read_as(&self, (name, known): (Name, Known)) -> Converted<model::Parameter> {
        let mut values = read_values(&self.values, &name, known)?;
        let value = match (&self.extra, values.len()) {
            (Some(ExtraInfo::Relation(relation)), 1) => {
                ParameterValue::Related(Relation::from_number(*relation)?, values.remove(0))
            }
            (Some(ExtraInfo::Range(true)), 2) => {
                ParameterValue::Range(Box::new([values.remove(0), values.remove(0)]))
            }
            (Some(ExtraInfo::Relation(_) | ExtraInfo::Range(true)), _) => {
                return Err(format!("{name} has the wrong number of values"));
            }
            // No value at all is how this encoding says CHOOSE.
            (_, 0) => ParameterValue::Is(Value::new("$", Form::Word)),
            (Some(ExtraInfo::Sublist(true)), _) => ParameterValue::AllOf(values),
            (None, 1) => ParameterValue::Is(values.remove(0)),
            _ => ParameterValue::AnyOf(values),
        };
        Ok(model::Parameter { name, value })
    }

    fn write_as(parameter: &model::Parameter, (name, known): (Octets, Known)) -> Converted<Self> {
        let extra = match &parameter.value {
            ParameterValue::Is(value) if *value == Value::new("$", Form::Word) => {
                return Ok(Self { name, values: Vec::new(), extra: None });
            }
            ParameterValue::Is(_) => None,
            ParameterValue::AnyOf(_) => Some(ExtraInfo::Sublist(false)),
            ParameterValue::AllOf(_) => Some(ExtraInfo::Sublist(true)),
            ParameterValue::Range(_) => Some(ExtraInfo::Range(true)),
            ParameterValue::Related(relation, _) => Some(ExtraInfo::Relation(relation.number()?)),
        };
        Ok(Self { name, values: write_values(parameter.value.values(), &parameter.name, known)?, extra })
    }
}

/// On its own, a parameter is a property.
impl Wire for Parameter {
    type Model = model::Parameter;

    fn read(self) -> Converted<Self::Model> {
        self.read_as(names::read_item(&self.name, Kind::Property)?)
    }

    fn write(property: &Self::Model) -> Converted<Self> {
        Self::write_as(property, names::write_item(&property.name, Kind::Property)?)
    }
}

/// The name and the parameters of an event or a signal.
pub(super) fn read_call(
    name: &Octets,
    parameters: &[Parameter],
    kind: Kind,
) -> Converted<(Name, Vec<model::Parameter>)> {
    let (name, owner) = names::read_item(name, kind)?;
    Ok((name, each(parameters, |parameter| parameter.read_as(names::read_short(&parameter.name, owner)?))?))
}

pub(super) fn write_call(
    name: &Name,
    parameters: &[model::Parameter],
    kind: Kind,
) -> Converted<(Octets, Vec<Parameter>)> {
    let (name, owner) = names::write_item(name, kind)?;
    Ok((
        name,
        each(parameters, |parameter| {
            Parameter::write_as(parameter, names::write_short(&parameter.name, owner)?)
        })?,
    ))
}
