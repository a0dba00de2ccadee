//! Telephone keys: the payload that carries them (RFC 4733), and their tones.

mod detector;

use std::fmt;

use crate::Malformed;
pub use detector::{Detector, ToneChange};

/// The four rows' frequencies, then the four columns' (Q.23).
const HERTZ: [f64; 8] = [697.0, 770.0, 852.0, 941.0, 1209.0, 1336.0, 1477.0, 1633.0];
/// Where each key is on the pad, counted by rows.
const PLACES: [usize; 16] = [13, 0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 14, 3, 7, 11, 15];

/// In the order of their event codes.
const SYMBOLS: &[u8; 16] = b"0123456789*#ABCD";

/// One of the sixteen keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key(u8);

impl Key {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..16).map(Self)
    }

    pub fn from_code(code: u8) -> Option<Self> {
        (code < 16).then_some(Self(code))
    }

    pub fn from_symbol(symbol: char) -> Option<Self> {
        Self::all().find(|key| key.symbol().eq_ignore_ascii_case(&symbol))
    }

    pub fn code(self) -> u8 {
        self.0
    }

    pub fn symbol(self) -> char {
        SYMBOLS[usize::from(self.0)].into()
    }

    /// The row's and the column's frequency (Q.23).
    pub fn frequencies(self) -> [f64; 2] {
        let place = PLACES[usize::from(self.0)];
        [HERTZ[place / 4], HERTZ[4 + place % 4]]
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.symbol().fmt(f)
    }
}

/// The most events that are read from one packet.
pub const MAX_PACKED_EVENTS: usize = 4;

/// A set of keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Keys(u16);

impl Keys {
    pub const ALL: Self = Self(u16::MAX);

    pub fn contains(self, key: Key) -> bool {
        self.0 >> key.0 & 1 == 1
    }

    /// The keys among the events of an `fmtp` line, such as `0-11,16`. With no list there are all (2.4.1).
    pub fn from_events(list: &str) -> Self {
        let bits = |part: &str| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            let [first, last] = [first, last].map(|code| code.trim().parse::<u16>().ok());
            Some(u16::MAX.unbounded_shl(first?.into()) & !u16::MAX.unbounded_shl(u32::from(last?) + 1))
        };
        Self(list.split(',').fold(0, |set, part| set | bits(part).unwrap_or(u16::MAX)))
    }

    /// The list for an `fmtp` line.
    pub fn to_events(self) -> String {
        let codes = Vec::from_iter(self.iter().map(|key| key.0));
        let range = |run: &[u8]| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        };
        Vec::from_iter(codes.chunk_by(|one, next| one + 1 == *next).map(range)).join(",")
    }

    pub fn iter(self) -> impl Iterator<Item = Key> {
        Key::all().filter(move |&key| self.contains(key))
    }
}

impl FromIterator<Key> for Keys {
    fn from_iter<I: IntoIterator<Item = Key>>(keys: I) -> Self {
        Self(keys.into_iter().fold(0, |set, key| set | 1 << key.0))
    }
}

/// A telephone-event payload (2.3).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EventPayload {
    pub code: u8,
    pub end: bool,
    /// Decibels below 0 dBm0.
    pub volume: u8,
    /// The length so far, in timestamp units.
    pub duration: u16,
}

impl EventPayload {
    pub fn read(payload: &[u8]) -> Result<Self, Malformed> {
        let &[code, flags, high, low] = payload.first_chunk().ok_or(Malformed)?;
        Ok(Self {
            code,
            end: flags & 0x80 != 0,
            volume: flags & 0x3F,
            duration: u16::from_be_bytes([high, low]),
        })
    }

    /// Each event of a packet with its timestamp. One that has ended may be followed at once by the next (2.5.1.5).
    pub fn read_all(timestamp: u32, payload: &[u8]) -> impl Iterator<Item = (u32, Self)> {
        let mut events = payload.chunks_exact(4).flat_map(Self::read);
        std::iter::successors(events.next().map(|first| (timestamp, first)), move |(timestamp, last)| {
            let next = events.next().filter(|next| last.end && last.duration > 0 && next.duration > 0)?;
            Some((timestamp.wrapping_add(last.duration.into()), next))
        })
        .take(MAX_PACKED_EVENTS)
    }

    pub fn to_bytes(self) -> [u8; 4] {
        let [high, low] = self.duration.to_be_bytes();
        [self.code, u8::from(self.end) << 7 | self.volume & 0x3F, high, low]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_have_the_frequencies_of_their_row_and_column() {
        for (row, low) in [("123A", 697.0), ("456B", 770.0), ("789C", 852.0), ("*0#D", 941.0)] {
            for (symbol, high) in row.chars().zip([1209.0, 1336.0, 1477.0, 1633.0]) {
                assert_eq!(Key::from_symbol(symbol).unwrap().frequencies(), [low, high]);
            }
        }
    }
}
