//! SDP (RFC 4566) as H.248 uses it: lines may be missing, `$` leaves a value to the receiver, and several
//! descriptions in a row are alternatives (H.248.1 7.1.8).
//!
//! ```
//! use mrfp_sdp::{Choice, Session};
//!
//! let offer = &Session::alternatives("c=IN IP4 $\nm=audio $ RTP/AVP 96\na=rtpmap:96 AMR/8000")?[0];
//! assert_eq!(offer.media[0].port, Choice::Open);
//! assert_eq!(offer.media[0].rtp_formats()?[0].encoding, "AMR");
//! # Ok::<(), mrfp_sdp::Error>(())
//! ```

mod read;
mod rtp;
mod write;

use std::net::IpAddr;

use compact_str::CompactString;

pub use rtp::RtpFormat;

/// The most alternatives that are read, and the most media in one description.
pub const MAX_DESCRIPTIONS: usize = 32;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("SDP line '{line}': {cause}")]
#[non_exhaustive]
pub struct Error {
    /// The start of the line at fault.
    pub line: String,
    pub cause: &'static str,
}

impl Error {
    fn new(line: &str, cause: &'static str) -> Self {
        Self { line: line.chars().take(80).collect(), cause }
    }
}

/// A value, or `$`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Choice<T> {
    #[default]
    Open,
    Given(T),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    V4,
    V6,
}

/// A `c=` line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Connection {
    Address(IpAddr),
    /// `$`: any address, of this family if one is named.
    Open(Option<Family>),
}

/// An `a=` or `b=` line.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Field {
    pub name: CompactString,
    /// Empty for a flag.
    pub value: CompactString,
}

/// One description. Lines that say nothing about media (`i=`, `u=`, `e=` and the like) are not kept.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Session {
    pub origin: Option<CompactString>,
    pub name: Option<CompactString>,
    pub connection: Option<Connection>,
    /// Of that address, if it is an IPv4 group.
    pub ttl: Option<u8>,
    pub bandwidths: Vec<Field>,
    pub attributes: Vec<Field>,
    pub media: Vec<Media>,
}

/// An `m=` line and those that follow it.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Media {
    pub kind: CompactString,
    pub port: Choice<u16>,
    pub protocol: CompactString,
    pub formats: Vec<CompactString>,
    pub connection: Option<Connection>,
    /// Of that address, if it is an IPv4 group.
    pub ttl: Option<u8>,
    pub bandwidths: Vec<Field>,
    pub attributes: Vec<Field>,
}

impl Family {
    pub fn of(address: IpAddr) -> Self {
        if address.is_ipv4() { Self::V4 } else { Self::V6 }
    }
}

impl Field {
    pub fn new(name: &str, value: impl std::fmt::Display) -> Self {
        Self { name: name.into(), value: compact_str::format_compact!("{value}") }
    }

    fn find<'a>(mut fields: impl Iterator<Item = &'a Self>, name: &str) -> Option<&'a str> {
        fields.find(|field| field.name.eq_ignore_ascii_case(name)).map(|field| field.value.as_str())
    }
}

impl Media {
    pub fn new(kind: &str, port: Choice<u16>, protocol: &str) -> Self {
        Self { kind: kind.into(), port, protocol: protocol.into(), ..Self::default() }
    }
}

impl Session {
    /// The `c=` line that holds for one of this description's media.
    pub fn connection_of(&self, media: &Media) -> Option<Connection> {
        media.connection.or(self.connection)
    }

    /// The attribute that holds for one of this description's media: its own, else the description's.
    pub fn attribute_of<'a>(&'a self, media: &'a Media, name: &str) -> Option<&'a str> {
        Field::find(media.attributes.iter().chain(&self.attributes), name)
    }

    /// Likewise for a `b=` line.
    pub fn bandwidth_of(&self, media: &Media, name: &str) -> Option<u32> {
        Field::find(media.bandwidths.iter().chain(&self.bandwidths), name)?.parse().ok()
    }
}
