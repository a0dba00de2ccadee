//! it: reports that the controller has been silent, which also shows whether it still answers (H.248.14).

use std::time::Duration;

use super::heartbeat::Silence;
use super::{Arguments, Item, Package, Watch};
use crate::Outcome;

pub(super) struct Inactivity;

/// In hundredths of a second.
const DEFAULT_LIMIT: u32 = 3000;

impl Package for Inactivity {
    fn is_for_root(&self) -> bool {
        true
    }

    fn event(&self, _: Item, arguments: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        let limit = arguments.number("mit", 0..=65_535)?.unwrap_or(DEFAULT_LIMIT);
        Ok(Silence::watch(Duration::from_millis(10) * limit))
    }
}
