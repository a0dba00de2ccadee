//! Packages that watch over the gateway and its controller.

use super::Shape::Integer;
use super::{Package, item, with};

/// H.248.36. The id of `timerx` is unconfirmed.
pub(super) static HANGING_TERMINATION: Package = Package {
    events: &[with("thb", 1, &[item("timerx", 1, Integer)])],
    ..Package::new("hangterm", 0x0098, 1)
};

/// H.248.14. The id of `mit` is unconfirmed.
pub(super) static INACTIVITY: Package =
    Package { events: &[with("ito", 1, &[item("mit", 1, Integer)])], ..Package::new("it", 0x0045, 1) };

/// H.248.10.
pub(super) static CONGESTION: Package = Package {
    events: &[with("mgcon", 1, &[item("reduction", 1, Integer)])],
    ..Package::new("chp", 0x0029, 1)
};

/// H.248.11. The name and id of its event are unconfirmed.
pub(super) static OVERLOAD: Package =
    Package { events: &[with("mg_overload", 1, &[])], ..Package::new("ocp", 0x0051, 1) };
