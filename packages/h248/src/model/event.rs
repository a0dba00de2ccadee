//! Events, their reports, and digit maps (H.248.1 7.1.9, 7.1.10, 7.1.14, 7.1.17).

use std::fmt;
use std::time::SystemTime;

use super::{Name, Parameter, RequestId, SignalEntry};

data! {
    /// With no id and no events, it turns all detection off.
    #[derive(Default)]
    pub struct Events {
        pub request: Option<RequestId>,
        pub events: Vec<RequestedEvent>,
    }

    #[derive(Default)]
    pub struct RequestedEvent {
        pub name: Name,
        pub stream: Option<u16>,
        pub keep_active: bool,
        pub digit_map: Option<Box<DigitMap>>,
        pub embedded: Option<Box<Embedded>>,
        pub notify: Option<NotifyBehaviour>,
        pub reset_events: bool,
        pub parameters: Vec<Parameter>,
    }

    /// Descriptors that take effect when an event is recognised.
    #[derive(Default)]
    pub struct Embedded {
        pub signals: Option<Vec<SignalEntry>>,
        pub events: Option<Events>,
    }

    pub enum NotifyBehaviour {
        Immediate,
        Regulated(Box<Embedded>),
        Never,
    }

    /// An entry of an EventBuffer descriptor.
    #[derive(Default)]
    pub struct EventSpec {
        pub name: Name,
        pub stream: Option<u16>,
        pub parameters: Vec<Parameter>,
    }

    pub struct ObservedEvents {
        pub request: RequestId,
        pub events: Vec<ObservedEvent>,
    }

    pub struct ObservedEvent {
        pub time: Option<TimeStamp>,
        pub event: EventSpec,
    }

    /// `yyyymmdd` and `hhmmssss`, the last two digits being hundredths of a second.
    #[derive(Copy, PartialOrd, Ord)]
    pub struct TimeStamp {
        pub date: u32,
        pub time: u32,
    }

    /// A name alone refers to a map, or in a DigitMap descriptor deletes it.
    #[derive(Default)]
    pub struct DigitMap {
        pub name: Option<Name>,
        pub value: Option<DigitMapValue>,
    }

    #[derive(Default)]
    pub struct DigitMapValue {
        /// Seconds, as are the short and the long timer.
        pub start_timer: Option<u8>,
        pub short_timer: Option<u8>,
        pub long_timer: Option<u8>,
        /// From when a key counts as held, in tenths of a second.
        pub duration_timer: Option<u8>,
        /// The dial plan, without white space.
        pub body: String,
    }
}

impl EventSpec {
    pub fn new(name: impl Into<Name>, parameters: Vec<Parameter>) -> Self {
        Self { name: name.into(), stream: None, parameters }
    }
}

impl TimeStamp {
    pub(crate) fn from_digits(date: &str, time: &str) -> Option<Self> {
        let number = |digits: &str| -> Option<u32> {
            (digits.len() == 8 && digits.bytes().all(|byte| byte.is_ascii_digit()))
                .then(|| digits.bytes().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0')))
        };
        Some(Self { date: number(date)?, time: number(time)? })
    }
}

impl From<SystemTime> for TimeStamp {
    /// In UTC.
    fn from(moment: SystemTime) -> Self {
        let utc = jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::try_from(moment).unwrap_or_default());
        let join = |parts: &[i32]| parts.iter().fold(0, |sum, part| sum * 100 + part.unsigned_abs());
        let hundredths = i32::from(utc.millisecond() / 10);
        Self {
            date: join(&[utc.year().into(), utc.month().into(), utc.day().into()]),
            time: join(&[utc.hour().into(), utc.minute().into(), utc.second().into(), hundredths]),
        }
    }
}

impl fmt::Display for TimeStamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08}T{:08}", self.date, self.time)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn time_stamps_are_utc_in_hundredths() {
        let moment = SystemTime::UNIX_EPOCH + Duration::from_millis(1_709_164_805_079);
        assert_eq!(TimeStamp::from(moment).to_string(), "20240229T00000507");
    }
}
