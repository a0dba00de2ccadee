//! SRTP (RFC 3711) with keys from `a=crypto` (RFC 4568). The `webrtc-srtp` crate allocates for each packet, and has
//! neither key identifiers nor lifetimes.

mod attribute;
mod cipher;
mod receiver;
mod sender;

use std::fmt;

pub use attribute::{Crypto, Invalid};
pub use receiver::{Receiver, Refusal};
pub use sender::Sender;

/// A key of 128 bits, and a salt of 112.
const SECRET_BYTES: usize = 30;
/// It marks the index of an RTCP packet that is encrypted.
const ENCRYPTED: u32 = 1 << 31;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Rtp,
    Rtcp,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Suite {
    #[default]
    LongTag,
    ShortTag,
}

impl Suite {
    pub const ALL: [Self; 2] = [Self::LongTag, Self::ShortTag];

    pub fn name(self) -> &'static str {
        match self {
            Self::LongTag => "AES_CM_128_HMAC_SHA1_80",
            Self::ShortTag => "AES_CM_128_HMAC_SHA1_32",
        }
    }

    /// RTCP always has the long tag (RFC 3711 5.2).
    fn tag_bytes(self, protocol: Protocol) -> usize {
        if (self, protocol) == (Self::ShortTag, Protocol::Rtp) { 4 } else { 10 }
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct MasterKey {
    secret: [u8; SECRET_BYTES],
    /// The most packets that it may protect, of RTP and of RTCP each.
    lifetime: Option<u64>,
    /// The MKI, as it stands in packets. Empty if there is none.
    identifier: Vec<u8>,
}

impl MasterKey {
    fn lasts_after(&self, packets: u64) -> bool {
        self.lifetime.is_none_or(|lifetime| packets < lifetime)
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MasterKey")
    }
}

/// The keys of one direction. If there are several, their identifiers differ and are equally long.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Keys {
    pub suite: Suite,
    pub masters: Vec<MasterKey>,
}

impl Protocol {
    /// A packet's SSRC, and the length of its part that stays in clear.
    fn header(self, packet: &[u8]) -> Option<(u32, usize)> {
        let word = |at: usize| Some(u32::from_be_bytes(*packet.get(at..)?.first_chunk()?));
        if self == Self::Rtcp {
            return Some((word(4)?, 8));
        }
        let (ssrc, mut length) = (word(8)?, 12 + 4 * usize::from(packet[0] & 15));
        if packet[0] & 0x10 != 0 {
            length += 4 + 4 * (word(length)? & 0xFFFF) as usize;
        }
        (length <= packet.len()).then_some((ssrc, length))
    }
}
