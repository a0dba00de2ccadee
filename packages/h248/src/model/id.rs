//! Names and identifiers.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, SocketAddr};

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

/// The name of a package item (`cg/dt`), a parameter or a digit map. It keeps its letter case and
/// compares without it.
#[derive(Clone, Default, Eq, Serialize, Deserialize)]
pub struct Name(CompactString);

impl Name {
    pub(crate) fn from_compact(text: CompactString) -> Self {
        Self(text)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// `cg` of `cg/dt`; empty if the name has no package.
    pub fn package(&self) -> &str {
        self.0.split_once('/').map_or("", |(package, _)| package)
    }

    /// `dt` of `cg/dt`.
    pub fn item(&self) -> &str {
        self.0.split_once('/').map_or(&self.0, |(_, item)| item)
    }
}

impl From<&str> for Name {
    #[inline]
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for Name {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.0.eq_ignore_ascii_case(&other.0)
    }
}

impl PartialEq<&str> for Name {
    fn eq(&self, other: &&str) -> bool {
        self.0.eq_ignore_ascii_case(other)
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.bytes().for_each(|byte| state.write_u8(byte.to_ascii_lowercase()));
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

data! {
    /// A termination's name, which may hold the wildcards `$` (CHOOSE) and `*` (ALL).
    #[derive(Hash)]
    pub struct TerminationId(Name);

    /// A context's number, or one of the three special values.
    #[derive(Copy, Hash, PartialOrd, Ord)]
    pub struct ContextId(pub u32);

    #[derive(Copy, Hash, PartialOrd, Ord)]
    pub struct TransactionId(pub u32);

    /// Ties a report to the descriptor that asked for it.
    #[derive(Copy, Hash)]
    pub struct RequestId(pub u32);

    /// The sender of a message (mId).
    #[derive(Hash)]
    pub enum Mid {
        Ip(IpAddr, Option<u16>),
        Domain(Name, Option<u16>),
        Device(Name),
        /// An SS7 point code, in 4 to 8 hexadecimal digits.
        Mtp(Name),
    }
}

impl TerminationId {
    pub fn root() -> Self {
        "ROOT".into()
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    pub fn is_root(&self) -> bool {
        self.0 == "ROOT"
    }

    pub fn has_choose(&self) -> bool {
        self.as_str().contains('$')
    }

    pub fn has_all(&self) -> bool {
        self.as_str().contains('*')
    }

    /// The name with a number in place of its last `$`. Any before that, such as a group's, become 0.
    /// The name of a binary id takes the number in its open bits.
    pub fn with_number(&self, number: u32) -> Self {
        self.with_number_in_bits(number).unwrap_or_else(|| {
            let (before, after) = self.as_str().rsplit_once('$').unwrap_or((self.as_str(), ""));
            Self(format!("{}{number}{after}", before.replace('$', "0")).into())
        })
    }

    /// Whether `other` is this termination, or one that its `*` wildcards cover (H.248.1 B.1).
    pub fn covers(&self, other: &Self) -> bool {
        if !self.has_all() {
            return self == other;
        }
        // A binary id of any length that is wholly a wildcard.
        if self.as_str().split('/').all(|level| level == "*") {
            return true;
        }
        let (pattern, name) = (self.as_str().as_bytes(), other.as_str().as_bytes());
        let (mut in_pattern, mut in_name) = (0, 0);
        let mut after_star: Option<(usize, usize)> = None;
        while in_name < name.len() {
            match (pattern.get(in_pattern), after_star) {
                (Some(b'*'), _) => {
                    in_pattern += 1;
                    after_star = Some((in_pattern, in_name));
                }
                (Some(byte), _) if byte.eq_ignore_ascii_case(&name[in_name]) => {
                    (in_pattern, in_name) = (in_pattern + 1, in_name + 1);
                }
                (_, Some((resume, covered))) => {
                    (in_pattern, in_name) = (resume, covered + 1);
                    after_star = Some((resume, in_name));
                }
                (_, None) => return false,
            }
        }
        pattern[in_pattern..].iter().all(|&byte| byte == b'*')
    }
}

impl From<&str> for TerminationId {
    #[inline]
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<Name> for TerminationId {
    fn from(name: Name) -> Self {
        Self(name)
    }
}

impl fmt::Display for TerminationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl ContextId {
    pub const NULL: Self = Self(0);
    pub const CHOOSE: Self = Self(0xFFFF_FFFE);
    pub const ALL: Self = Self(0xFFFF_FFFF);

    pub fn is_specific(self) -> bool {
        !matches!(self, Self::NULL | Self::CHOOSE | Self::ALL)
    }
}

impl fmt::Display for ContextId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NULL => f.write_str("-"),
            Self::CHOOSE => f.write_str("$"),
            Self::ALL => f.write_str("*"),
            Self(number) => number.fmt(f),
        }
    }
}

impl fmt::Display for TransactionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl RequestId {
    pub const ALL: Self = Self(0xFFFF_FFFF);
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::ALL { f.write_str("*") } else { self.0.fmt(f) }
    }
}

impl From<SocketAddr> for Mid {
    fn from(address: SocketAddr) -> Self {
        Self::Ip(address.ip(), Some(address.port()))
    }
}

impl fmt::Display for Mid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let port = match self {
            Self::Ip(address, port) => write!(f, "[{address}]").map(|()| port)?,
            Self::Domain(name, port) => write!(f, "<{name}>").map(|()| port)?,
            Self::Device(name) => return name.fmt(f),
            Self::Mtp(digits) => return write!(f, "MTP{{{digits}}}"),
        };
        port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_cover_any_run_of_characters() {
        let covers = |pattern: &str, name: &str| TerminationId::from(pattern).covers(&name.into());
        for (pattern, name) in [("*", "rtp/1"), ("RTP/*", "rtp/12"), ("ip/*/a/*", "ip/9/b/a/1"), ("a*", "a")]
        {
            assert!(covers(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [("rtp/1", "rtp/12"), ("rtp/*", "ip/1"), ("*/2", "rtp/21"), ("a*b*c", "acb")] {
            assert!(!covers(pattern, name), "{pattern} {name}");
        }
    }
}
