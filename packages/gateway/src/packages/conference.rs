//! mrfpconf, a private package: a party's gain in a mix, and whether it talks.

use std::time::Instant;

use mrfp_h248::{Parameter, Value};

use super::{Arguments, Item, Occurrence, Package, Property, Reaction, Scope, Watch};
use crate::Outcome;

pub(super) struct Conference;

/// In decibels.
pub(crate) const GAIN: Property = Property::number("mrfpconf/gain", Scope::Stream, -40..=20);

impl Package for Conference {
    fn event(&self, _: Item, _: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        Ok(Box::new(Talk))
    }

    fn property(&self, _: &str) -> Option<Property> {
        Some(GAIN)
    }
}

#[derive(Clone)]
struct Talk;

impl Watch for Talk {
    fn observe(&mut self, occurrence: &Occurrence, _: Instant) -> Reaction {
        let &Occurrence::Talking(talks) = occurrence else { return Reaction::Ignore };
        Reaction::Status(vec![Parameter::new("state", Value::word(if talks { "on" } else { "off" }))])
    }

    fn hears_talk(&self) -> bool {
        true
    }

    fn stops_signals(&self) -> bool {
        false
    }
}
