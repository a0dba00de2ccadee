//! Variables: their types, and the values that each takes (H.248.9 6.3.6).

use std::fmt;
use std::ops::RangeInclusive;

use percent_encoding::percent_decode_str;

use super::{Fault, MISMATCH, Piece, SYNTAX, VARIABLE_TYPE, VARIABLE_VALUE};
use crate::voice::Utterance;

const LARGEST: u64 = 999_999_999_999;
const MAX_CHARACTERS: usize = 128;
/// The frames in a tenth of a second.
const TENTH: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    Time,
    Weekday,
    Date,
    Month,
    Duration,
    Digits,
    Characters,
    Money,
    Integer,
    Silence,
    Tone,
}

/// `dat` and `dig` are what the Recommendation's examples have.
const KINDS: [(&str, Kind); 13] = [
    ("tod", Kind::Time),
    ("dow", Kind::Weekday),
    ("date", Kind::Date),
    ("dat", Kind::Date),
    ("month", Kind::Month),
    ("dur", Kind::Duration),
    ("digits", Kind::Digits),
    ("dig", Kind::Digits),
    ("chars", Kind::Characters),
    ("money", Kind::Money),
    ("int", Kind::Integer),
    ("sil", Kind::Silence),
    ("tone", Kind::Tone),
];

#[derive(Debug, Clone)]
pub(super) struct Variable {
    text: String,
    kind: Kind,
    /// In lower case.
    subtype: Option<String>,
    /// For a tone, its id.
    value: Option<String>,
    tenths: Option<String>,
}

pub(super) enum Meaning {
    Piece(Piece),
    Speech(Utterance),
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "var=<{}>", self.text)
    }
}

/// `U+` and the octets of UTF-8 in hexadecimal, or the characters themselves.
fn characters(value: &str) -> Option<String> {
    let Some(digits) = value.strip_prefix("U+").map(|rest| rest.replace('.', "")) else {
        return Some(value.into());
    };
    let octet = |at: usize| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    String::from_utf8((0..digits.len()).step_by(2).map(octet).collect::<Option<_>>()?).ok()
}

impl Variable {
    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let fault = |code, cause| Fault::new(code, format_args!("var=<{text}>"), cause);
        let mut fields: [(&str, Option<String>); 5] = ["t", "s", "v", "tid", "dur"].map(|name| (name, None));
        for field in text.split(',') {
            let (name, value) = field.split_once('=').unwrap_or_default();
            let place = fields
                .iter_mut()
                .find(|(each, given)| each.eq_ignore_ascii_case(name.trim()) && given.is_none());
            let (_, place) =
                place.ok_or_else(|| fault(SYNTAX, "a variable has t, s and v, each at most once"))?;
            *place = Some(percent_decode_str(value.trim()).decode_utf8_lossy().into_owned());
        }
        let [kind, subtype, value, tone, tenths] = fields.map(|(_, value)| value);
        let kind = kind.ok_or_else(|| fault(SYNTAX, "it has no type"))?;
        let kind = KINDS.iter().find(|(name, _)| name.eq_ignore_ascii_case(&kind));
        let (_, kind) = *kind.ok_or_else(|| fault(VARIABLE_TYPE, "its type is not supported"))?;
        if if kind == Kind::Tone { value.is_some() } else { tone.is_some() || tenths.is_some() } {
            return Err(fault(SYNTAX, "a tone has tid and dur, and any other variable has v"));
        }
        let subtype = subtype.map(|subtype| subtype.to_ascii_lowercase()).filter(|subtype| subtype != "null");
        let is_known = match (kind, subtype.as_deref()) {
            (_, None) | (Kind::Time, Some("t12" | "t24")) | (Kind::Date, Some("mdy" | "dmy" | "ymd")) => true,
            (Kind::Integer, Some("card" | "car" | "ord")) => true,
            (Kind::Money, Some(currency)) => currency.len() == 3,
            _ => false,
        };
        if !is_known {
            return Err(fault(VARIABLE_TYPE, "its subtype is not supported"));
        }
        Ok(Self { text: text.into(), kind, subtype, value: value.or(tone), tenths })
    }

    /// Only such variables take their values from a query.
    pub(super) fn is_spoken(&self) -> bool {
        !matches!(self.kind, Kind::Silence | Kind::Tone)
    }

    pub(super) fn check_default(&self) -> Result<(), Fault> {
        if self.value.is_none() && self.is_spoken() { Ok(()) } else { self.meaning(None).map(drop) }
    }

    /// With a value other than its own, if one is given.
    pub(super) fn meaning(&self, given: Option<&str>) -> Result<Meaning, Fault> {
        let value =
            given.or(self.value.as_deref()).ok_or_else(|| Fault::new(MISMATCH, self, "it has no value"))?;
        self.read(value).ok_or_else(|| {
            Fault::new(VARIABLE_VALUE, self, format_args!("'{value:.40}' is out of its range"))
        })
    }

    fn read(&self, value: &str) -> Option<Meaning> {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let number = |text: &str, range: RangeInclusive<u64>| {
            text.parse().ok().filter(|number| is_digits(text) && range.contains(number))
        };
        let (is_negative, magnitude) = value.strip_prefix('-').map_or((false, value), |rest| (true, rest));
        let say = |rule: &str, number: u64| Utterance::Number {
            rule: rule.into(),
            variant: self.subtype.clone(),
            number,
            is_negative: is_negative && number > 0,
        };
        Some(Meaning::Speech(match (self.kind, self.subtype.as_deref()) {
            (Kind::Time, _) => {
                say("time", number(value, 0..=2359).filter(|time| time % 100 < 60 && value.len() == 4)?)
            }
            (Kind::Weekday, _) => say("weekday", number(value, 1..=7)?),
            (Kind::Month, _) => say("month", number(value, 1..=12)?),
            (Kind::Date, _) => {
                let exists = |date: &u64| {
                    jiff::civil::Date::new(
                        (date / 10_000) as i16,
                        (date / 100 % 100) as i8,
                        (date % 100) as i8,
                    )
                    .is_ok()
                };
                say(
                    "date",
                    number(value, 10_101..=99_991_231).filter(|date| value.len() == 8 && exists(date))?,
                )
            }
            (Kind::Duration, _) => say("duration", number(value, 0..=LARGEST)?),
            (Kind::Integer, Some("ord")) => say("ordinal", number(value, 0..=LARGEST)?),
            (Kind::Integer, _) => say("cardinal", number(magnitude, 0..=LARGEST)?),
            // No other currency will do instead.
            (Kind::Money, Some(currency)) => {
                say(&format!("money-{currency}"), number(magnitude, 0..=LARGEST)?)
            }
            (Kind::Money, None) => say("money", number(magnitude, 0..=LARGEST)?),
            (Kind::Digits | Kind::Characters, _) => {
                let fits = |text: &String| (1..=MAX_CHARACTERS).contains(&text.chars().count());
                Utterance::Spelt(
                    characters(value)
                        .filter(|text| fits(text) && (self.kind != Kind::Digits || is_digits(value)))?,
                )
            }
            (Kind::Silence, _) => {
                return Some(Meaning::Piece(Piece::Silence(TENTH * number(value, 1..=600)? as usize)));
            }
            (Kind::Tone, _) => {
                let whole = 0..=u32::MAX.into();
                let frames = match &self.tenths {
                    Some(tenths) => Some(TENTH * number(tenths, whole.clone())? as usize),
                    None => None,
                };
                return Some(Meaning::Piece(Piece::Tone(number(value, whole)? as u32, frames)));
            }
        }))
    }
}
