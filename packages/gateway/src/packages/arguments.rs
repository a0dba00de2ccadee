//! The parameters of one signal or event, as its package reads them. Any left unread are refused.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::sync::Arc;

use mrfp_h248::{ErrorCode, ErrorDescriptor, Name, Parameter, ParameterValue, Value};

use crate::Outcome;
use crate::digit_map::DialPlan;

pub(crate) struct Arguments<'a> {
    owner: &'a Name,
    unread: Vec<&'a Parameter>,
    /// The event's digit map, if it has one.
    pub(crate) dial_plan: Option<Arc<DialPlan>>,
}

impl<'a> Arguments<'a> {
    pub(crate) fn new(owner: &'a Name, parameters: &'a [Parameter]) -> Self {
        Self { owner, unread: parameters.iter().collect(), dial_plan: None }
    }

    fn take(&mut self, name: &str) -> Option<&'a ParameterValue> {
        let place = self.unread.iter().position(|parameter| parameter.name == name)?;
        Some(&self.unread.remove(place).value)
    }

    pub(crate) fn value(&mut self, name: &str) -> Outcome<Option<&'a Value>> {
        match self.take(name) {
            Some(ParameterValue::Is(value)) => Ok(Some(value)),
            Some(_) => Err(self.invalid(name, "takes one value")),
            None => Ok(None),
        }
    }

    /// One value, or a list in either kind of bracket.
    pub(crate) fn list(&mut self, name: &str) -> Outcome<Option<&'a [Value]>> {
        match self.take(name) {
            Some(ParameterValue::Range(_) | ParameterValue::Related(..)) => {
                Err(self.invalid(name, "takes a list"))
            }
            other => Ok(other.map(ParameterValue::values)),
        }
    }

    pub(crate) fn signed(&mut self, name: &str, range: RangeInclusive<i64>) -> Outcome<Option<i64>> {
        let Some(value) = self.value(name)? else { return Ok(None) };
        let number = value.integer().filter(|number| range.contains(number)).map(Some);
        number.ok_or_else(|| {
            self.invalid(name, format_args!("is a number from {} to {}", range.start(), range.end()))
        })
    }

    pub(crate) fn number(&mut self, name: &str, range: RangeInclusive<u32>) -> Outcome<Option<u32>> {
        Ok(self.signed(name, (*range.start()).into()..=(*range.end()).into())?.map(|number| number as u32))
    }

    /// False if it is not given.
    pub(crate) fn flag(&mut self, name: &str) -> Outcome<bool> {
        let truth = self.value(name)?.map_or(Some(false), Value::truth);
        truth.ok_or_else(|| self.invalid(name, "is on or off"))
    }

    pub(crate) fn choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Outcome<Option<T>> {
        let Some(value) = self.value(name)? else { return Ok(None) };
        let chosen = choices.iter().find(|(word, _)| value.is(word)).map(|(_, meaning)| Some(*meaning));
        let words = || choices.iter().map(|(word, _)| *word).collect::<Vec<_>>().join(", ");
        chosen.ok_or_else(|| self.invalid(name, format_args!("is one of {}", words())))
    }

    pub(crate) fn invalid(&self, name: &str, rule: impl Display) -> ErrorDescriptor {
        ErrorCode::UNSUPPORTED_VALUE.because(format!("{name} of {} {rule}", self.owner))
    }

    pub(crate) fn missing(&self, name: &str) -> ErrorDescriptor {
        ErrorCode::MISSING_PARAMETER.because(format!("{} needs {name}", self.owner))
    }

    pub(crate) fn finish(self) -> Outcome<()> {
        let unread = self.unread.first().map(|parameter| parameter.name.as_str());
        match unread.or(self.dial_plan.map(|_| "DigitMap")) {
            Some(name) => Err(ErrorCode::UNSUPPORTED_PARAMETER
                .because(format!("{name} is unknown or repeated in {}", self.owner))),
            None => Ok(()),
        }
    }
}
