//! Packages that watch over the gateway and its controller.

use super::Shape::Integer;
use super::{Package, item, with};

/// H.248.36. The id of `timerx` is unconfirmed.
pub(super) static HANGING_TERMINATION: Package = Package {
    events: &[with("thb", 1, &[item("timerx", 1, Integer)])],
    ..Package::new("hangterm", 0x0098, 1)
};
