//! The stages that a received packet passes, each with its own state.

mod decoding;
mod keys;
mod reception;
mod reorder;
mod timeline;

pub(crate) use decoding::Decoding;
pub(crate) use keys::{KeyChange, KeyReceiver};
pub(crate) use reception::Reception;
pub(crate) use reorder::{Reorder, Verdict};
pub(crate) use timeline::{Gap, Timeline};
