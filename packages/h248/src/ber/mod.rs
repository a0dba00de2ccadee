//! The binary encoding (H.248.1 Annex A), onto the same model as text.
//!
//! Each module declares one part of the ASN.1 syntax for `rasn`, and converts it to and from the model. The
//! three versions differ only by optional fields at the ends of types, so one syntax serves them all. Tags
//! are
//! implicit, which makes an enumeration the same on the wire as an integer, and a string the same as octets.

/// Derives the codec for each ASN.1 type in the block.
macro_rules! syntax {
    (
        $(struct $name:ident $(<$parameter:ident>)? { $($fields:tt)* })*
        $(enum $choice:ident $(<$content:ident>)? { $($alternatives:tt)* })*
    ) => {
        $(
            #[derive(rasn::AsnType, rasn::Decode, rasn::Encode)]
            #[rasn(automatic_tags)]
            pub(super) struct $name $(<$parameter>)? { $($fields)* }
        )*
        $(
            #[derive(rasn::AsnType, rasn::Decode, rasn::Encode)]
            #[rasn(choice, automatic_tags)]
            pub(super) enum $choice $(<$content>)? { $($alternatives)* }
        )*
    };
}

mod action;
mod audit;
mod command;
mod descriptor;
mod event;
mod media;
mod message;
mod names;
mod service;
mod signal;
mod termination;
mod values;
mod wire;

pub use message::{decode, encode};

/// Why a message has no binary form.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct EncodeError(String);

/// Whether some bytes begin as a binary message does. No text message begins with `0`.
pub fn is_binary(message: &[u8]) -> bool {
    message.first() == Some(&0x30)
}
