//! tonedet and dd: keys, one by one or gathered by a digit map (H.248.1 E.4, E.6).

use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::{Key, Keys};
use mrfp_h248::{Parameter, Value};

use super::{Arguments, Item, Occurrence, Package, Reaction, Watch};
use crate::Outcome;
use crate::digit_map::{Dialling, Match};

pub(super) struct KeyDetection;

/// In the order of the keys' codes.
const NAMES: [&str; 16] =
    ["d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "d8", "d9", "ds", "do", "da", "db", "dc", "dd"];

const DEFAULT_LONG_MS: u32 = 1000;

pub(super) fn key_named(name: &str) -> Option<Key> {
    Key::all().zip(NAMES).find(|(_, each)| each.eq_ignore_ascii_case(name)).map(|(key, _)| key)
}

fn listed_keys(arguments: &mut Arguments<'_>) -> Outcome<Keys> {
    let Some(names) = arguments.list("tl")?.filter(|names| !names.iter().any(|name| name.is("*"))) else {
        return Ok(Keys::ALL);
    };
    let key = |name: &Value| {
        key_named(name.as_str())
            .ok_or_else(|| arguments.invalid("tl", format_args!("has {name}, which is not a key")))
    };
    names.iter().map(key).collect()
}

impl Package for KeyDetection {
    fn event(&self, item: Item, arguments: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        if item.name == "ce" {
            let plan = arguments.dial_plan.take().ok_or_else(|| arguments.missing("a DigitMap"))?;
            return Ok(Box::new(Collector {
                dialling: Some(Dialling::new(plan)),
                due: None,
                awaits_release: false,
            }));
        }
        let (keys, moment) = match item.name {
            "std" => (listed_keys(arguments)?, Moment::Start),
            "etd" => (listed_keys(arguments)?, Moment::End),
            "ltd" => {
                let least = arguments.number("dur", 0..=65_535)?.unwrap_or(DEFAULT_LONG_MS);
                (listed_keys(arguments)?, Moment::EndAfter(Duration::from_millis(least.into())))
            }
            name => (key_named(name).into_iter().collect(), Moment::Press),
        };
        Ok(Box::new(KeyWatch { keys, moment }))
    }
}

#[derive(Clone, Copy)]
enum Moment {
    /// The start, reported by the event's name alone.
    Press,
    Start,
    End,
    /// The end of a press of at least this length. Only the end says how long a press really was.
    EndAfter(Duration),
}

#[derive(Clone)]
struct KeyWatch {
    keys: Keys,
    moment: Moment,
}

impl Watch for KeyWatch {
    fn observe(&mut self, occurrence: &Occurrence, _: Instant) -> Reaction {
        let tone = |key: Key| Parameter::new("tid", Value::word(NAMES[usize::from(key.code())]));
        match (occurrence, self.moment) {
            (&(Occurrence::KeyDown(key) | Occurrence::KeyUp(key, _)), _) if !self.keys.contains(key) => {
                Reaction::Ignore
            }
            (Occurrence::KeyDown(_), Moment::Press) => Reaction::Report(Vec::new()),
            (&Occurrence::KeyDown(key), Moment::Start) => Reaction::Report(vec![tone(key)]),
            (&Occurrence::KeyUp(key, length), Moment::End) => {
                Reaction::Report(vec![tone(key), Parameter::new("dur", Value::word(length.as_millis()))])
            }
            (&Occurrence::KeyUp(key, length), Moment::EndAfter(least)) if length >= least => {
                Reaction::Report(vec![tone(key)])
            }
            _ => Reaction::Ignore,
        }
    }

    fn keys(&self) -> Keys {
        self.keys
    }
}

/// The event `ce` (7.1.14.5).
#[derive(Clone)]
struct Collector {
    /// `None` once the map has completed.
    dialling: Option<Dialling>,
    due: Option<Instant>,
    /// The key that is down counts when it is released, since its length matters.
    awaits_release: bool,
}

impl Collector {
    /// The key that an occurrence adds to the dial string, and its length if that matters.
    fn key_of(&self, occurrence: &Occurrence) -> Option<(Key, Duration)> {
        match *occurrence {
            Occurrence::KeyDown(key) if !self.dialling.as_ref()?.heeds_length() => {
                Some((key, Duration::ZERO))
            }
            Occurrence::KeyUp(key, length) if self.awaits_release => Some((key, length)),
            _ => None,
        }
    }

    fn complete(&mut self, how: Match) -> Vec<Parameter> {
        let mut report = self.progress().unwrap_or_default();
        let method = match how {
            Match::Unambiguous => "UM",
            Match::Full => "FM",
            Match::Partial => "PM",
        };
        report.push(Parameter::new("Meth", Value::word(method)));
        (self.dialling, self.due) = (None, None);
        report
    }
}

impl Watch for Collector {
    fn start(&mut self, now: Instant) {
        self.due = self.dialling.as_ref().and_then(Dialling::patience).map(|patience| now + patience);
    }

    fn pre_empt(&mut self, occurrence: &Occurrence) -> Option<(Vec<Parameter>, bool)> {
        let (key, length) = self.key_of(occurrence)?;
        let dialling = self.dialling.as_ref().filter(|dialling| !dialling.accepts(key, length))?;
        let (how, was_first) = (dialling.verdict(), dialling.dialled().is_empty());
        Some((self.complete(how), was_first))
    }

    fn observe(&mut self, occurrence: &Occurrence, now: Instant) -> Reaction {
        let key = self.key_of(occurrence);
        let Some(dialling) = &mut self.dialling else { return Reaction::Ignore };
        match (occurrence, key) {
            (_, Some((key, length))) => {
                dialling.dial(key, length);
                if dialling.verdict() == Match::Unambiguous {
                    return Reaction::Report(self.complete(Match::Unambiguous));
                }
                self.awaits_release = false;
                self.start(now);
                Reaction::Absorb
            }
            (Occurrence::KeyDown(_), None) => {
                (self.awaits_release, self.due) = (true, None);
                Reaction::Absorb
            }
            (Occurrence::Time(_), None) if self.due.is_some_and(|due| due <= now) => {
                let how = dialling.verdict();
                Reaction::Report(self.complete(how))
            }
            _ => Reaction::Ignore,
        }
    }

    fn progress(&self) -> Option<Vec<Parameter>> {
        Some(vec![Parameter::new("ds", Value::string(self.dialling.as_ref()?.dialled()))])
    }

    fn deadline(&self) -> Option<Instant> {
        self.due
    }

    fn keys(&self) -> Keys {
        if self.dialling.is_some() { Keys::ALL } else { Keys::default() }
    }
}
