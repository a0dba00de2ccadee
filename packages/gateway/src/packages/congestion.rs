//! chp and ocp: two ways of telling the controller to send fewer calls (H.248.10, H.248.11).

use std::time::Instant;

use mrfp_h248::{Parameter, Value};

use super::watch::Passive;
use super::{Arguments, Item, Occurrence, Package, Reaction, Watch};
use crate::Outcome;

pub(super) struct Congestion;

impl Package for Congestion {
    fn is_for_root(&self) -> bool {
        true
    }

    fn event(&self, item: Item, _: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        Ok(match item.name {
            "mgcon" => Box::new(Reduction { reported: 0 }),
            _ => Box::new(Passive(|occurrence| matches!(occurrence, Occurrence::Overload).then(Vec::new))),
        })
    }
}

/// Reports each change in the percentage of load to shed.
#[derive(Clone)]
struct Reduction {
    reported: u8,
}

impl Watch for Reduction {
    fn observe(&mut self, occurrence: &Occurrence, _: Instant) -> Reaction {
        match *occurrence {
            Occurrence::Load(percent) if percent != self.reported => {
                self.reported = percent;
                Reaction::Status(vec![Parameter::new("reduction", Value::word(percent))])
            }
            _ => Reaction::Ignore,
        }
    }
}
