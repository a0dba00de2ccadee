//! mrfpstr, a private package: groups, the position of a play, and the values for RTSP's RTP-Info.

use mrfp_engine::Mark;
use mrfp_h248::{Parameter, ParameterValue, Value};

use super::watch::Passive;
use super::{
    Arguments, Effect, Item, Occurrence, Package, Playback, Property, Resources, Scope, Usage, Watch,
};
use crate::Outcome;

pub(super) struct Streaming;

/// Only a stream that has it may name a multicast group.
pub(crate) const TTL: Property = Property::number("mrfpstr/ttl", Scope::Stream, 0..=255);

/// A signal that is for all RTP streams of a termination, and is over at once.
#[derive(Clone, Copy)]
pub(crate) enum Punctuation {
    Mark,
    Goodbye,
}

fn marked(occurrence: &Occurrence) -> Option<Vec<Parameter>> {
    let Occurrence::Marked(marks) = occurrence else { return None };
    let list = |name: &str, number: fn(&(u16, Mark)) -> u32| Parameter {
        name: name.into(),
        value: ParameterValue::AllOf(marks.iter().map(number).map(Value::word).collect()),
    };
    Some(vec![
        list("ids", |(id, _)| (*id).into()),
        list("ssrc", |(_, mark)| mark.ssrc),
        list("seq", |(_, mark)| mark.sequence.into()),
        list("ts", |(_, mark)| mark.timestamp),
    ])
}

impl Package for Streaming {
    fn signal(&self, item: Item, _: &mut Arguments<'_>, _: Playback, _: &Resources<'_>) -> Outcome<Effect> {
        Ok(Effect::Punctuation(if item.name == "mark" { Punctuation::Mark } else { Punctuation::Goodbye }))
    }

    fn event(&self, _: Item, _: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        Ok(Box::new(Passive(marked)))
    }

    fn property(&self, _: &str) -> Option<Property> {
        Some(TTL)
    }

    fn statistic(&self, _: &str, usage: &Usage) -> Option<Value> {
        usage.position.map(|position| Value::word(position.as_millis()))
    }
}
