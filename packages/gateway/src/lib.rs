//! The Mp interface. A [`Server`] takes H.248 from a controller and drives the media plane.
//!
//! From the outside in: `server` has the sockets; `control` has transactions and the link to the controller;
//! `switch` runs commands on contexts; `termination` has signals and events; `packages` say what each means;
//! `media` negotiates SDP; `speech` has the engines; `saved` is what the journal holds. Only `server` reads a clock or waits.

mod control;
mod digit_map;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod media;
mod packages;
mod saved;
mod secrets;
mod server;
mod settings;
mod speech;
mod status;
mod switch;
mod termination;
#[cfg(test)]
mod tests;

pub use control::{Capture, CaptureError, Operation};
pub use mrfp_journal::Redis;
pub use mrfp_link::Transport;
pub use server::{Operator, Server, StartError};
pub use settings::{Encoding, Settings};
pub use status::{Ended, Status};

/// The result of anything that a controller may be told about.
type Outcome<T> = Result<T, mrfp_h248::ErrorDescriptor>;
