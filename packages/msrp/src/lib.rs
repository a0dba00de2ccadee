//! MSRP over TCP (RFC 4975, whose clauses the comments name, and RFC 6135).
//!
//! [`run`] keeps one end of a session. It sends the [`Parcel`]s of its mailbox, and puts those that come into another.
//! Two that have each other's mailboxes are a relay, and a [`Conversation`] has one for whole messages. A request is
//! answered by whoever gets its parcels last, so 200 always means that they have arrived.

mod assembly;
mod conversation;
mod frame;
mod line;
mod parcel;
mod reader;
mod session;
mod terms;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use assembly::Message;
pub use conversation::Conversation;
pub use line::{Note, Setup, run};
pub use parcel::{Parcel, Receipt, Verdict};
#[doc(hidden)]
pub use session::fuzz;
pub use terms::{Guest, Terms, Uri};

/// A longer one would have to be interruptible (7.1.1).
const CHUNK_BYTES: usize = 2048;
/// For a response. It is less than the 30 s for which the first sender waits, so that it learns the cause.
const PATIENCE: Duration = Duration::from_secs(25);
