//! The one message model that every encoding reads and writes.

/// Derives what plain protocol data needs, for each type in the block.
macro_rules! data {
    ($($item:item)*) => {
        $(#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)] $item)*
    };
}

mod audit;
mod context;
mod descriptor;
mod event;
mod id;
mod media;
mod message;
mod service;
mod signal;
mod value;

pub use audit::*;
pub use context::*;
pub use descriptor::*;
pub use event::*;
pub use id::*;
pub use media::*;
pub use message::*;
pub use service::*;
pub use signal::*;
pub use value::*;
