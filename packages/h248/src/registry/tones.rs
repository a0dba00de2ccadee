//! Packages that generate and detect tones.

use super::Shape::{Enumeration, Integer, Text, Tone};
use super::basic::DIRECTION;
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

/// The parameter of every tone in Q.1950 Annex A and H.248.27, which define the packages below.
const DIRECTED: &[Item] = &[item("btd", 1, DIRECTION)];

pub(super) static BASIC_CALL_PROGRESS: Package = Package {
    signals: tones!(DIRECTED;
        "bdt" 0x40 "brt" 0x41 "bbt" 0x42 "bct" 0x43 "bsit" 0x44
        "bwt" 0x45 "bpt" 0x46 "bcw" 0x47 "bcr" 0x48 "bpy" 0x49
    ),
    ..Package::new("bcg", 0x0023, 1).extending(&TONE_GENERATOR)
};

pub(super) static EXPANDED_CALL_PROGRESS: Package = Package {
    signals: tones!(DIRECTED; "cmft" 0x4a "roh" 0x4b "nack" 0x4c "vac" 0x4d "spec" 0x4e),
    ..Package::new("xcg", 0x0024, 1).extending(&TONE_GENERATOR)
};

pub(super) static SERVICE: Package = Package {
    signals: tones!(DIRECTED; "rdt" 0x4f "conf" 0x50 "ht" 0x51 "mwt" 0x52),
    ..Package::new("srvtn", 0x0025, 1).extending(&TONE_GENERATOR)
};

pub(super) static EXPANDED_SERVICE: Package = Package {
    signals: tones!(DIRECTED; "xferdt" 0x53 "cft" 0x54 "ccst" 0x55 "srdt" 0x56),
    ..Package::new("xsrvtn", 0x0026, 1).extending(&TONE_GENERATOR)
};

pub(super) static INTRUSION: Package = Package {
    signals: tones!(DIRECTED; "pend" 0x57 "int" 0x58 "rem" 0x59 "tbi" 0x5a "intque" 0x5b "bv" 0x5c),
    ..Package::new("int", 0x0027, 1).extending(&TONE_GENERATOR)
};

pub(super) static BUSINESS: Package = Package {
    signals: tones!(DIRECTED; "ofque" 0x5d "erwt" 0x5e "ddt" 0x5f "idt" 0x60),
    ..Package::new("biztn", 0x0028, 1).extending(&TONE_GENERATOR)
};

pub(super) static CONFERENCE: Package = Package {
    signals: tones!(DIRECTED; "enter" 0x61 "exit" 0x62 "lock" 0x63 "unlock" 0x64 "timelim" 0x65),
    ..Package::new("conftn", 0x0038, 1).extending(&TONE_GENERATOR)
};
