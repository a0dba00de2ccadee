//! Digit maps: reading a dial plan, and matching keys against it (H.248.1 7.1.14).

use std::sync::Arc;
use std::time::Duration;

use mrfp_codecs::dtmf::Key;
use mrfp_h248::{DigitMapValue, ErrorCode};

use crate::Outcome;

const MAX_PLAN_LENGTH: usize = 4096;
/// A plan that ends in `x.` would otherwise take keys without end.
const MAX_DIALLED: usize = 128;
const ANY_DIGIT: u32 = 0b11_1111_1111;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Short,
    Long,
}

/// One place in an alternative. Each alternative ends with a place that has no symbols.
#[derive(Debug, Clone, Copy, Default)]
struct Place {
    /// A bit for each of 0 to 9 and A to K; `None` at the end.
    symbols: Option<u32>,
    repeats: bool,
    needs_long_press: bool,
    /// The explicit timer in effect while this place is waited for.
    timer: Option<Timer>,
    /// At the end: a timer is the last thing in the alternative, so the match waits for it.
    lingers: bool,
}

#[derive(Debug)]
pub(crate) struct DialPlan {
    places: Vec<Place>,
    /// `None` waits for ever.
    start: Option<Duration>,
    short: Duration,
    long: Duration,
    long_press: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Match {
    Unambiguous,
    Full,
    Partial,
}

/// `*` is E and `#` is F.
fn symbol(letter: char) -> Option<u32> {
    match letter {
        '*' => Some(14),
        '#' => Some(15),
        _ => letter.to_digit(21),
    }
}

/// The inside of square brackets.
fn read_set(text: &str) -> Option<u32> {
    let (mut letters, mut set) = (text.chars().peekable(), 0);
    while let Some(letter) = letters.next() {
        if letter == 'X' {
            set |= ANY_DIGIT;
            continue;
        }
        let first = symbol(letter)?;
        let last = if letters.next_if_eq(&'-').is_some() {
            symbol(letters.next()?).filter(|&last| last >= first)?
        } else {
            first
        };
        set |= (first..=last).fold(0, |range, each| range | 1 << each);
    }
    (set != 0).then_some(set)
}

fn read_alternative(text: &str, places: &mut Vec<Place>) -> Option<()> {
    let (mut rest, mut next, first) = (text, Place::default(), places.len());
    while let Some(letter) = rest.chars().next() {
        rest = &rest[letter.len_utf8()..];
        next.symbols = match letter {
            // T is how MGCP writes a timer.
            'S' | 'T' | 'L' => {
                (next.timer, next.lingers) =
                    (Some(if letter == 'L' { Timer::Long } else { Timer::Short }), true);
                None
            }
            'Z' => {
                next.needs_long_press = true;
                None
            }
            '.' => {
                places[first..].last_mut()?.repeats = true;
                None
            }
            'X' => Some(ANY_DIGIT),
            '[' => {
                let set;
                (set, rest) = rest.split_once(']')?;
                Some(read_set(set)?)
            }
            _ => Some(1 << symbol(letter)?),
        };
        if next.symbols.is_some() {
            places.push(next);
            next = Place { timer: next.timer, ..Place::default() };
        }
    }
    places.push(next);
    (!text.is_empty() && !next.needs_long_press).then_some(())
}

impl DialPlan {
    pub(crate) fn read(value: &DigitMapValue) -> Outcome<Self> {
        if value.body.len() > MAX_PLAN_LENGTH {
            return Err(ErrorCode::NO_ROOM_FOR_DIGIT_MAP.because("a digit map has at most 4096 characters"));
        }
        let (body, mut places) = (value.body.to_ascii_uppercase(), Vec::new());
        for alternative in
            body.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(&body).split('|')
        {
            read_alternative(alternative, &mut places).ok_or_else(|| {
                ErrorCode::UNSUPPORTED_VALUE
                    .because(format!("'{alternative:.60}' is not a valid part of a digit map"))
            })?;
        }
        let seconds = |given: Option<u8>, default| Duration::from_secs(given.unwrap_or(default).into());
        Ok(Self {
            places,
            start: Some(seconds(value.start_timer, 16)).filter(|time| !time.is_zero()),
            short: seconds(value.short_timer, 4),
            long: seconds(value.long_timer, 16),
            long_press: seconds(value.duration_timer, 10) / 10,
        })
    }

    /// Some places in rising order, with those that follow by skipping repeatable ones.
    fn reachable(&self, from: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut reached: Vec<usize> = Vec::new();
        for mut place in from {
            while reached.last().is_none_or(|&last| last < place) {
                reached.push(place);
                place += usize::from(self.places[place].repeats);
            }
        }
        reached
    }
}

/// The keys dialled so far, and the places that the next may match.
#[derive(Debug, Clone)]
pub(crate) struct Dialling {
    plan: Arc<DialPlan>,
    candidates: Vec<usize>,
    dialled: String,
}

impl Dialling {
    pub(crate) fn new(plan: Arc<DialPlan>) -> Self {
        let starts =
            (0..plan.places.len()).filter(|&place| place == 0 || plan.places[place - 1].symbols.is_none());
        Self { candidates: plan.reachable(starts), plan, dialled: String::new() }
    }

    fn places(&self) -> impl Iterator<Item = &Place> {
        self.candidates.iter().map(|&place| &self.plan.places[place])
    }

    /// The candidates that a key matches, and whether it does so as a long press.
    fn matched(&self, key: Key, length: Duration) -> (Vec<usize>, bool) {
        let bit = symbol(key.symbol()).map_or(0, |symbol| 1 << symbol);
        let matching = |long: bool| -> Vec<usize> {
            let fits =
                |place: &Place| place.needs_long_press == long && place.symbols.unwrap_or(0) & bit != 0;
            self.candidates.iter().copied().filter(|&place| fits(&self.plan.places[place])).collect()
        };
        let as_long =
            Some(matching(true)).filter(|places| length > self.plan.long_press && !places.is_empty());
        as_long.map_or_else(|| (matching(false), false), |places| (places, true))
    }

    pub(crate) fn heeds_length(&self) -> bool {
        self.places().any(|place| place.needs_long_press)
    }

    pub(crate) fn accepts(&self, key: Key, length: Duration) -> bool {
        self.dialled.len() < MAX_DIALLED && !self.matched(key, length).0.is_empty()
    }

    pub(crate) fn dial(&mut self, key: Key, length: Duration) {
        let (matched, is_long) = self.matched(key, length);
        self.candidates = self.plan.reachable(
            matched.into_iter().map(|place| place + usize::from(!self.plan.places[place].repeats)),
        );
        let letter = symbol(key.symbol()).and_then(|symbol| char::from_digit(symbol, 21));
        self.dialled.extend(
            is_long.then_some('Z').into_iter().chain(letter.map(|letter| letter.to_ascii_uppercase())),
        );
    }

    pub(crate) fn dialled(&self) -> &str {
        &self.dialled
    }

    /// The match if nothing more is dialled.
    pub(crate) fn verdict(&self) -> Match {
        if !self.places().any(|place| place.symbols.is_none()) {
            Match::Partial
        } else if self.places().all(|place| place.symbols.is_none() && !place.lingers) {
            Match::Unambiguous
        } else {
            Match::Full
        }
    }

    /// How long to wait for the next key.
    pub(crate) fn patience(&self) -> Option<Duration> {
        if self.dialled.is_empty() {
            return self.plan.start;
        }
        let by_default = if self.verdict() == Match::Partial { Timer::Long } else { Timer::Short };
        match self.places().filter_map(|place| place.timer).max().unwrap_or(by_default) {
            Timer::Short => Some(self.plan.short),
            Timer::Long => Some(self.plan.long),
        }
    }
}
