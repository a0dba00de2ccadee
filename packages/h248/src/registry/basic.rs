//! The packages of H.248.1 Annex E that are not about tones, and those for announcements and latching.

use super::Shape::{Enumeration, FixedPoint, Integer, Octets, Parameters, SignalName, Text};
use super::{Item, Package, Shape, item, with};

pub(super) static GENERIC: Package = Package {
    events: &[
        with(
            "cause",
            1,
            &[
                item(
                    "Generalcause",
                    1,
                    Enumeration(&[("NR", 1), ("UR", 2), ("FT", 3), ("FP", 4), ("IW", 5), ("UN", 6)]),
                ),
                item("Failurecause", 2, Octets),
            ],
        ),
        with(
            "sc",
            2,
            &[
                item("SigID", 1, SignalName),
                item("Meth", 2, Enumeration(&[("TO", 1), ("EV", 2), ("SD", 3), ("NC", 4)])),
                item("SLID", 3, Integer),
            ],
        ),
    ],
    ..Package::new("g", 0x0001, 1)
};

pub(super) static ROOT: Package = Package {
    properties: &[
        item("maxNumberOfContexts", 1, Integer),
        item("maxTerminationsPerContext", 2, Integer),
        item("normalMGExecutionTime", 3, Integer),
        item("normalMGCExecutionTime", 4, Integer),
        item("MGProvisionalResponseTimerValue", 5, Integer),
        item("MGCProvisionalResponseTimerValue", 6, Integer),
        item("MGCOriginatedPendingLimit", 7, Integer),
        item("MGOriginatedPendingLimit", 8, Integer),
    ],
    ..Package::new("root", 0x0002, 2)
};

pub(super) static NETWORK: Package = Package {
    properties: &[item("jit", 7, Integer)],
    events: &[with("netfail", 5, &[item("cs", 1, Text)]), with("qualert", 6, &[item("th", 1, Integer)])],
    statistics: &[item("dur", 1, Integer), item("os", 2, Integer), item("or", 3, Integer)],
    ..Package::new("nt", 0x000b, 1)
};

pub(super) static RTP: Package = Package {
    events: &[with("pltrans", 1, &[item("rtppltype", 1, Text)])],
    statistics: &[
        item("ps", 4, Integer),
        item("pr", 5, Integer),
        item("pl", 6, FixedPoint),
        item("jit", 7, Integer),
        item("delay", 8, Integer),
    ],
    ..Package::new("rtp", 0x000c, 1).extending(&NETWORK)
};

pub(super) const DIRECTION: Shape = Enumeration(&[("ext", 1), ("int", 2), ("both", 3)]);

/// H.248.7. The announcements are provisioned, so `an` has no fixed enumerators.
pub(super) static ANNOUNCEMENT: Package = Package {
    signals: &[
        with(
            "apf",
            1,
            &[
                item("an", 1, Enumeration(&[])),
                item("noc", 2, Integer),
                item("av", 3, Text),
                item("di", 4, DIRECTION),
            ],
        ),
        with(
            "apv",
            2,
            &[
                item("an", 1, Enumeration(&[])),
                item("noc", 2, Integer),
                item("av", 3, Text),
                item("num", 4, Integer),
                item("spi", 5, Enumeration(&[])),
                item("sp", 6, Text),
                item("di", 7, DIRECTION),
            ],
        ),
    ],
    ..Package::new("an", 0x001d, 1)
};

/// H.248.37. Its ids are unconfirmed, so its signal exists only in text.
pub(super) static NAPT_TRAVERSAL: Package = Package {
    signals: &[Item {
        name: "latch",
        id: None,
        shape: Parameters(&[Item { name: "napt", id: None, shape: Enumeration(&[]) }]),
    }],
    ..Package::new("ipnapt", 0x0099, 1)
};

/// A private package: `ipnapt/latch` again, with ids of our own for the binary encoding.
pub(super) static PRIVATE_LATCHING: Package = Package {
    signals: &[with(
        "latch",
        1,
        &[item("napt", 1, Enumeration(&[("OFF", 1), ("LATCH", 2), ("RELATCH", 3)]))],
    )],
    ..Package::new("mrfpnat", 0x8001, 1)
};

/// H.248.52. The name, id and type of `dscp` are unconfirmed.
pub(super) static DIFFERENTIATED_SERVICES: Package =
    Package { properties: &[item("dscp", 1, Octets)], ..Package::new("ds", 0x008b, 1) };

/// A private package: messages sent and received over MSRP, and requests refused.
pub(super) static PRIVATE_MSRP: Package = Package {
    statistics: parameters!["ms" 1 Integer, "mr" 2 Integer, "rr" 3 Integer],
    ..Package::new("mrfpmsrp", 0x8006, 1)
};
