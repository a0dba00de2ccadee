//! Packages that generate and detect tones.

use super::Shape::{Enumeration, Integer, Text, Tone};
use super::{Item, Package, item, with};

/// Signals or events that all take the same parameters.
macro_rules! tones {
    ($parameters:expr; $($name:literal $id:literal)* $(; $more:expr)?) => {
        &[$(with($name, $id, $parameters),)* $($more)?]
    };
}

macro_rules! keys {
    ($($more:expr)?) => {
        tones!(&[];
            "d0" 0x10 "d1" 0x11 "d2" 0x12 "d3" 0x13 "d4" 0x14 "d5" 0x15 "d6" 0x16 "d7" 0x17 "d8" 0x18 "d9" 0x19
            "da" 0x1a "db" 0x1b "dc" 0x1c "dd" 0x1d "ds" 0x20 "do" 0x21
            $(; $more)?
        )
    };
}

const TONE_LIST: Item = item("tl", 1, Tone);
const DURATION: Item = item("dur", 2, Integer);
const TONE_FOUND: Item = item("tid", 3, Tone);

pub(super) static TONE_GENERATOR: Package = Package {
    signals: &[with("pt", 1, &[TONE_LIST, item("ind", 2, Integer)])],
    ..Package::new("tonegen", 0x0003, 1)
};

pub(super) static TONE_DETECTION: Package = Package {
    events: &[
        with("std", 1, &[TONE_LIST, TONE_FOUND]),
        with("etd", 2, &[TONE_LIST, DURATION, TONE_FOUND]),
        with("ltd", 3, &[TONE_LIST, DURATION, TONE_FOUND]),
    ],
    ..Package::new("tonedet", 0x0004, 1)
};

pub(super) static DTMF_GENERATOR: Package =
    Package { signals: keys!(), ..Package::new("dg", 0x0005, 1).extending(&TONE_GENERATOR) };

const DIGIT_MAP_COMPLETION: Item =
    with("ce", 4, &[item("ds", 1, Text), item("Meth", 3, Enumeration(&[("UM", 1), ("PM", 2), ("FM", 3)]))]);

pub(super) static DTMF_DETECTION: Package = Package {
    events: keys!(DIGIT_MAP_COMPLETION),
    ..Package::new("dd", 0x0006, 1).extending(&TONE_DETECTION)
};

pub(super) static CALL_PROGRESS: Package = Package {
    signals: tones!(&[]; "dt" 0x30 "rt" 0x31 "bt" 0x32 "ct" 0x33 "sit" 0x34 "wt" 0x35 "prt" 0x36 "cw" 0x37 "cr" 0x38),
    ..Package::new("cg", 0x0007, 1).extending(&TONE_GENERATOR)
};
