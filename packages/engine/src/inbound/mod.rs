//! The stages that a received packet passes, each with its own state.

mod decoding;
mod jitter;
mod keypad;
mod keys;
mod lateness;
mod reception;
mod reorder;
mod timeline;

pub(crate) use decoding::Decoding;
pub(crate) use jitter::JitterBuffer;
pub(crate) use keypad::Keypad;
pub(crate) use keys::KeyChange;
pub(crate) use reception::Reception;
pub(crate) use reorder::{Reorder, Verdict};
pub(crate) use timeline::{Gap, Timeline};
