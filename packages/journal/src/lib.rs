//! A log of frames that reaches back [`MEMORY`], in a [`Folder`] or through a [`Mirror`] in Redis.
//!
//! Nothing is ever compacted. The writer repeats all that lives more often than that, so what is older can just go.

mod folder;
mod frame;
mod mirror;
mod sheet;

use std::time::Duration;

pub use folder::{Folder, MAX_WARM_STARTS};
pub use frame::{Batch, Entry, Frame, Frames};
pub use mirror::{Mirror, Redis};

/// Longer than replies are stored.
pub const MEMORY: Duration = Duration::from_secs(40);

/// It is in the name of the folder and of the keys, so that a release can find and convert an older one.
const FORMAT: &str = "journal-1";
