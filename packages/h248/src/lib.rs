//! H.248 (Megaco), versions 1 to 3. Nothing here touches a socket, a thread or a clock.
//!
//! ```
//! use mrfp_h248::text::{self, Style};
//!
//! let message = text::decode(b"MEGACO/2 <mrfc> Transaction = 7 { Context = 3 { Subtract = * } }")?;
//! assert_eq!(text::encode(&message, Style::Compact), "!/2 <mrfc>\nT=7{C=3{S=*}}");
//! # Ok::<(), Box<mrfp_h248::DecodeError>>(())
//! ```

pub mod ber;
mod error;
mod hex;
mod model;
pub mod registry;
pub mod text;
pub mod transaction;

pub use error::{DecodeError, ErrorCode, Place};
pub use model::*;

/// Decodes a message in whichever encoding it has.
pub fn decode(message: &[u8]) -> Result<Message, Box<DecodeError>> {
    if ber::is_binary(message) { ber::decode(message) } else { text::decode(message) }
}

/// The newest protocol version understood.
pub const LATEST_VERSION: u8 = 3;

/// The longest message that is decoded: neither UDP nor TPKT carries more.
pub const MAX_MESSAGE_SIZE: usize = 65_535;

/// How deep Events descriptors may be embedded in one another.
const MAX_EMBEDDING: u8 = 4;
