//! Package properties. All that can be set are numbers, or words that stand for numbers.

use std::ops::RangeInclusive;

use mrfp_h248::registry::Kind;
use mrfp_h248::{ErrorCode, Parameter, ParameterValue, Value};

use super::{Item, Scope};
use crate::Outcome;

/// The rules of one property.
#[derive(Debug, Clone)]
pub(crate) struct Property {
    /// With the package that defines it.
    pub(crate) name: &'static str,
    pub(crate) scope: Scope,
    /// `None` if the controller may only read it.
    pub(crate) settable: Option<RangeInclusive<i64>>,
    pub(crate) notation: Notation,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Notation {
    Decimal,
    /// Two hexadecimal digits.
    Octet,
    /// The value is always this word.
    Word(&'static str),
    /// One of these, which count from 0.
    Words(&'static [&'static str]),
}

impl Property {
    pub(crate) const fn number(name: &'static str, scope: Scope, range: RangeInclusive<i64>) -> Self {
        Self { name, scope, settable: Some(range), notation: Notation::Decimal }
    }

    pub(crate) const fn choice(name: &'static str, scope: Scope, words: &'static [&'static str]) -> Self {
        Self { name, scope, settable: Some(0..=words.len() as i64 - 1), notation: Notation::Words(words) }
    }

    /// All that it can be set to.
    pub(crate) fn possible(&self) -> Option<ParameterValue> {
        let range = self.settable.as_ref()?;
        Some(match self.notation {
            Notation::Words(words) => ParameterValue::AnyOf(words.iter().map(Value::word).collect()),
            _ => {
                ParameterValue::Range(Box::new([range.start(), range.end()].map(|&bound| self.write(bound))))
            }
        })
    }

    pub(crate) fn write(&self, number: i64) -> Value {
        match self.notation {
            Notation::Decimal => Value::word(number),
            Notation::Octet => Value::word(format_args!("{number:02X}")),
            Notation::Word(word) => Value::word(word),
            Notation::Words(words) => Value::word(words[number as usize]),
        }
    }

    fn read(&self, value: &ParameterValue) -> Outcome<i64> {
        let name = self.name;
        let range = self
            .settable
            .as_ref()
            .ok_or_else(|| ErrorCode::READ_ONLY_PROPERTY.because(format!("{name} is read-only")))?;
        if let Notation::Words(words) = self.notation {
            let place =
                words.iter().position(|word| matches!(value, ParameterValue::Is(value) if value.is(word)));
            let refusal =
                || ErrorCode::UNSUPPORTED_VALUE.because(format!("{name} is one of {}", words.join(", ")));
            return place.map(|place| place as i64).ok_or_else(refusal);
        }
        let number = match value {
            ParameterValue::Is(value) if self.notation == Notation::Octet => {
                i64::from_str_radix(value.as_str().trim_start_matches("0x"), 16).ok()
            }
            ParameterValue::Is(value) => value.integer(),
            _ => None,
        };
        number.filter(|number| range.contains(number)).ok_or_else(|| {
            let [lowest, highest] = [range.start(), range.end()].map(|&number| self.write(number));
            ErrorCode::UNSUPPORTED_VALUE.because(format!("{name} takes one value from {lowest} to {highest}"))
        })
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Properties(Vec<(Property, i64)>);

impl Properties {
    /// These properties, with some set by the controller.
    pub(crate) fn with(mut self, parameters: &[Parameter], scope: Scope) -> Outcome<Self> {
        let mut named = Vec::new();
        for Parameter { name, value } in parameters {
            let item = Item::find(name, Kind::Property)?;
            let property = item.handler.property(item.name);
            let property = property
                .ok_or_else(|| ErrorCode::UNSUPPORTED_PROPERTY.because(format!("{name} is not supported")))?;
            if property.scope != scope {
                let place = match property.scope {
                    Scope::Stream => "LocalControl",
                    Scope::Termination => "the TerminationState of a termination with media",
                    Scope::Root => "the TerminationState of ROOT",
                };
                return Err(ErrorCode::MISPLACED_PROPERTY.because(format!("{name} belongs in {place}")));
            }
            if named.contains(&property.name) {
                return Err(ErrorCode::REPEATED_PROPERTY.because(format!("{name} is given twice")));
            }
            named.push(property.name);
            let number = property.read(value)?;
            self.set(property, number);
        }
        Ok(self)
    }

    pub(crate) fn set(&mut self, property: Property, number: i64) {
        match self.0.iter_mut().find(|(each, _)| each.name == property.name) {
            Some((_, value)) => *value = number,
            None => self.0.push((property, number)),
        }
    }

    pub(crate) fn get(&self, property: &Property) -> Option<i64> {
        self.0.iter().find(|(each, _)| each.name == property.name).map(|(_, number)| *number)
    }

    pub(crate) fn describe(&self) -> Vec<Parameter> {
        self.describe_some(|_| true)
    }

    pub(crate) fn describe_settable(&self) -> Vec<Parameter> {
        self.describe_some(|property| property.settable.is_some())
    }

    fn describe_some(&self, is_wanted: fn(&Property) -> bool) -> Vec<Parameter> {
        self.0
            .iter()
            .filter(|(property, _)| is_wanted(property))
            .map(|(property, number)| Parameter::new(property.name, property.write(*number)))
            .collect()
    }
}
