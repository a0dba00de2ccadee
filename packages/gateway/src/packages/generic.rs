//! g: the end of a signal, and failures (H.248.1 E.1).

use mrfp_h248::{Completion, Parameter, Value};

use super::watch::Passive;
use super::{Arguments, Item, Occurrence, Package, Watch};
use crate::Outcome;

pub(super) struct Generic;

impl Package for Generic {
    fn event(&self, item: Item, _: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        Ok(Box::new(Passive(if item.name == "sc" { completion } else { cause })))
    }
}

fn completion(occurrence: &Occurrence) -> Option<Vec<Parameter>> {
    let Occurrence::SignalEnded { name, how: Some(how), list, .. } = occurrence else { return None };
    let method = match how {
        Completion::TimeOut => "TO",
        Completion::ByEvent => "EV",
        Completion::ByNewSignals => "SD",
        Completion::OtherReason | Completion::Iteration => "NC",
    };
    let always = [Parameter::new("SigID", Value::word(name)), Parameter::new("Meth", Value::word(method))];
    Some(always.into_iter().chain(list.map(|id| Parameter::new("SLID", Value::word(id)))).collect())
}

fn cause(occurrence: &Occurrence) -> Option<Vec<Parameter>> {
    matches!(occurrence, Occurrence::Fault).then(|| vec![Parameter::new("Generalcause", Value::word("FP"))])
}
