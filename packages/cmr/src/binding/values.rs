//! The simple types of XML Schema (CMR 5.1).

use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, civil};

use super::{Inside, Item, Node, Types};
use crate::fault::{Code, Outcome};

macro_rules! simple {
    ($kind:ty, $name:literal, $expected:literal, $read:expr) => {
        impl Item for $kind {
            const IS_SIMPLE: bool = true;

            fn read(node: Node<'_>) -> Outcome<Self> {
                let (zone, read): (_, fn(&str, &TimeZone) -> Option<Self>) = (node.zone, $read);
                read(&node.into_text()?, zone)
                    .ok_or_else(|| Code::Parameter.at("", concat!("it must be ", $expected)))
            }

            fn write(&self) -> Inside {
                Inside { children: self.to_string(), ..Inside::default() }
            }

            fn declare(_: &mut Types) -> &'static str {
                $name
            }
        }
    };
}

/// The standard's tables give a Duration the type dateTime, so it may be a length or an end.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Period {
    For(Span),
    Until(Timestamp),
}

impl std::fmt::Display for Period {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::For(span) => span.fmt(out),
            Self::Until(end) => end.fmt(out),
        }
    }
}

impl Period {
    pub(crate) fn end(self, start: Timestamp, zone: &TimeZone) -> Outcome<Timestamp> {
        let end = match self {
            Self::For(span) => start.to_zoned(zone.clone()).checked_add(span).ok().map(|end| end.timestamp()),
            Self::Until(end) => Some(end),
        };
        end.filter(|end| *end > start)
            .ok_or_else(|| Code::Parameter.at("Duration", "it must end after its start"))
    }
}

pub(crate) fn time(text: &str, zone: &TimeZone) -> Option<Timestamp> {
    let time = text.parse().ok().or_else(|| zone.to_timestamp(text.parse::<civil::DateTime>().ok()?).ok());
    time.filter(|time: &Timestamp| time.as_second() >= 0)
}

simple!(String, "xs:string", "1 to 256 characters on one line", |text, _| {
    ((1..=256).contains(&text.chars().count()) && !text.contains(char::is_control)).then(|| text.into())
});
simple!(bool, "xs:boolean", "true or false", |text, _| {
    ["false", "true", "0", "1"]
        .iter()
        .position(|word| word.eq_ignore_ascii_case(text))
        .map(|place| place % 2 == 1)
});
simple!(u32, "xs:unsignedInt", "a whole number", |text, _| text.parse().ok());
// The standard writes a byte in bits too, as in 00000010.
simple!(u8, "xs:unsignedInt", "a byte", |text, _| u8::from_str_radix(
    text,
    if text.len() == 8 { 2 } else { 10 }
)
.ok());
simple!(Timestamp, "xs:dateTime", "a time such as 2027-01-31T08:00:00Z", time);
simple!(Period, "xs:string", "a duration such as P30D, or a time", |text, zone| {
    text.parse().ok().map(Period::For).or_else(|| time(text, zone).map(Period::Until))
});
