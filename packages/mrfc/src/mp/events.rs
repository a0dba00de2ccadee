//! What is asked of a leg, and what it reports.

use std::time::Duration;

use mrfp_h248::{EventSpec, Parameter, RequestedEvent, Value};

/// In seconds. A termination that gets no command for so long is reported, and subtracted if it is not ours.
const HEARTBEAT: u32 = 300;
const KEYS: [(&str, char); 2] = [("s", '*'), ("o", '#')];

/// The first packet of a stream after some time, and what its clock reads then.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mark {
    pub stream: u16,
    pub ssrc: u32,
    pub sequence: u16,
    pub timestamp: u32,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    Played,
    Collected(String),
    /// With the name, if the MRFP chose it.
    Recorded {
        name: Option<String>,
        length: Duration,
    },
    /// For each stream of the leg, at one time.
    Marked(Vec<Mark>),
    /// A play, collection or recording has failed, with a code of H.248.9.
    Failed(u16),
    /// Only for a leg that [watches for keys](super::Leg::watch_keys).
    Key(char),
    /// The MRFP no longer has the leg. Nothing follows.
    Lost,
}

/// It leaves signals playing.
pub(super) fn requested<const N: usize>(name: &str, parameters: [(&str, u32); N]) -> RequestedEvent {
    let parameters = parameters.map(|(name, value)| Parameter::new(name, Value::word(value))).into();
    RequestedEvent { name: name.into(), keep_active: true, parameters, ..RequestedEvent::default() }
}

pub(super) fn heartbeat() -> RequestedEvent {
    requested("hangterm/thb", [("timerx", HEARTBEAT)])
}

pub(super) fn keys() -> impl Iterator<Item = RequestedEvent> {
    "0123456789soabcd".chars().map(|key| requested(&format!("dd/d{key}"), []))
}

pub(super) fn value<'a>(event: &'a EventSpec, name: &str) -> Option<&'a Value> {
    event.parameters.iter().find(|parameter| parameter.name == name)?.value.values().first()
}

fn mark(event: &EventSpec, index: usize) -> Option<Mark> {
    let number = |name: &str| {
        event.parameters.iter().find(|parameter| parameter.name == name)?.value.values().get(index)?.integer()
    };
    let (stream, sequence) = (number("ids")? as u16, number("seq")? as u16);
    Some(Mark { stream, ssrc: number("ssrc")? as u32, sequence, timestamp: number("ts")? as u32 })
}

impl Event {
    pub(super) fn read(event: &EventSpec) -> Option<Self> {
        let (text, number) =
            (|name| Some(value(event, name)?.as_str().to_owned()), |name| value(event, name)?.integer());
        Some(match &*event.name.as_str().to_ascii_lowercase() {
            "g/sc" if value(event, "Meth")?.is("TO") => Self::Played,
            "mrfpstr/marked" => Self::Marked((0..).map_while(|index| mark(event, index)).collect()),
            "aasdc/pcolsucc" => Self::Collected(text("dc").unwrap_or_default()),
            "aasrec/precsucc" => {
                let hundredths = number("rdur").unwrap_or(0).unsigned_abs();
                Self::Recorded {
                    name: text("ri"),
                    length: Duration::from_millis(hundredths.saturating_mul(10)),
                }
            }
            name if name.ends_with("/audfail") || name == "aastts/ttsfail" => {
                Self::Failed(number("rc")?.try_into().ok()?)
            }
            name => {
                let key = name.strip_prefix("dd/d")?;
                let symbol = KEYS.into_iter().find_map(|(letter, symbol)| (letter == key).then_some(symbol));
                Self::Key(symbol.or(key.parse().ok())?.to_ascii_uppercase())
            }
        })
    }
}
