//! The multimedia packages of H.248.9, and our own for views, floors and streaming.

use super::Shape::{Boolean, Enumeration, Integer, Text};
use super::audio::{self, playrec};
use super::basic::DIRECTION;
use super::{Package, item, with};

pub(super) static PLAY: Package = Package {
    signals: &[with(
        "play",
        1,
        parameters![
            "an" 1 Text, "it" 2 Integer, "iv" 3 Integer, "sp" 4 Integer, "vl" 5 Integer, "di" 6 DIRECTION,
            "btn" 7 Integer, "ctn" 8 Integer, "off" 9 Integer, "absvl" 0x0a Integer,
        ],
    )],
    ..Package::new("mpp", 0x00a9, 2).extending(&audio::BASE)
};

pub(super) static RECORDING: Package = Package {
    signals: &[playrec!["pend" 0x20 Text, "extkey" 0x21 Text]],
    ..Package::new("mrp", 0x00b3, 2).extending(&audio::RECORDING)
};

/// A private package: whom a party to a conference sees.
pub(super) static PRIVATE_VIEW: Package = Package {
    properties: parameters![
        "view" 1 Enumeration(&[("talker", 1), ("mosaic", 2)]), "label" 2 Integer, "source" 3 Integer,
    ],
    ..Package::new("mrfpvid", 0x8003, 1)
};

/// A private package: which floor a stream needs, and how it is given out.
pub(super) static PRIVATE_FLOOR: Package = Package {
    properties: parameters![
        "id" 1 Integer, "alg" 2 Enumeration(&[("fcfs", 1), ("random", 2), ("chair", 3)]), "max" 3 Integer,
        "role" 4 Enumeration(&[("participant", 1), ("chair", 2)]),
    ],
    events: &[with("status", 1, parameters!["floor" 1 Integer, "held" 2 Boolean])],
    ..Package::new("mrfpfloor", 0x8004, 1)
};

/// A private package: what a streaming server needs.
pub(super) static PRIVATE_STREAMING: Package = Package {
    properties: parameters!["ttl" 1 Integer],
    events: &[with(
        "marked",
        1,
        parameters!["ids" 1 Integer, "ssrc" 2 Integer, "seq" 3 Integer, "ts" 4 Integer],
    )],
    signals: &[with("mark", 1, &[]), with("bye", 2, &[])],
    statistics: parameters!["pos" 1 Integer],
    ..Package::new("mrfpstr", 0x8005, 1)
};
