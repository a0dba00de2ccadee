//! URIs (6), and what two descriptions agree on (8).

use std::fmt::{self, Display};
use std::net::{IpAddr, SocketAddr};

pub(crate) const MAX_URI_BYTES: usize = 512;
const MAX_HOPS: usize = 4;
/// For a description with no `a=max-size`.
const MAX_MESSAGE_BYTES: u64 = 1 << 30;

/// One for TCP with no TLS. It is written as it was read.
#[derive(Debug, Clone)]
pub struct Uri {
    text: String,
    host: String,
    port: u16,
    session: String,
}

impl Uri {
    pub fn new(address: SocketAddr, session: &str) -> Self {
        let text = format!("msrp://{address}/{session};tcp");
        Self { text, host: address.ip().to_string(), port: address.port(), session: session.into() }
    }

    /// A session's id that cannot be guessed (14.1).
    pub fn new_session() -> String {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).expect("the system has random numbers");
        format!("{:032x}", u128::from_le_bytes(bytes))
    }

    pub fn read(text: &str) -> Option<Self> {
        let is_plain = text.len() <= MAX_URI_BYTES
            && text.bytes().all(|it| it.is_ascii_alphanumeric() || b"-._~+=/:;@[]%".contains(&it));
        let (_, rest) =
            text.split_once("://").filter(|(scheme, _)| is_plain && scheme.eq_ignore_ascii_case("msrp"))?;
        let (place, parameters) = rest.split_once(';')?;
        let (authority, session) = place.split_once('/').unwrap_or((place, ""));
        let (host, port) = authority.rsplit('@').next()?.rsplit_once(':')?;
        let host = host.trim_matches(['[', ']']);
        let host = host
            .parse::<IpAddr>()
            .map_or_else(|_| host.to_ascii_lowercase(), |ip| ip.to_canonical().to_string());
        let is_usable = !host.is_empty() && parameters.split(';').next()?.eq_ignore_ascii_case("tcp");
        is_usable.then_some(Self {
            text: text.into(),
            host,
            port: port.parse().ok()?,
            session: session.into(),
        })
    }

    pub fn session(&self) -> &str {
        &self.session
    }

    fn address(&self) -> Option<SocketAddr> {
        Some((self.host.parse::<IpAddr>().ok()?, self.port).into())
    }
}

/// 6.1.
impl PartialEq for Uri {
    fn eq(&self, other: &Self) -> bool {
        (&self.host, self.port, &self.session) == (&other.host, other.port, &other.session)
    }
}

impl Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// How the connection comes about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Guest {
    /// We open it.
    Visited(SocketAddr),
    From(IpAddr),
    /// Whoever knows our URI.
    Anyone,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Terms {
    pub(crate) own: Uri,
    /// To the far end.
    pub(crate) path: String,
    pub(crate) guest: Guest,
    /// What we take.
    types: Vec<String>,
    pub(crate) max_size: u64,
}

impl Terms {
    /// `ours` and `theirs` give the value of an attribute, and `address` is that in the far end's `c=` and `m=`.
    /// Ours is an offer if it says `a=setup:actpass`. With no address, any host may connect.
    pub fn agree<'a>(
        own: Uri,
        ours: impl Fn(&'static str) -> Option<&'a str>,
        theirs: impl Fn(&'static str) -> Option<&'a str>,
        address: Option<SocketAddr>,
    ) -> Result<Self, &'static str> {
        let hops =
            Option::<Vec<_>>::from_iter(theirs("path").unwrap_or_default().split_whitespace().map(Uri::read));
        let hops = hops.filter(|hops| (1..=MAX_HOPS).contains(&hops.len()));
        let hops = hops.ok_or("a=path needs 1 to 4 URIs such as msrp://192.0.2.1:2855/id;tcp")?;
        let [our_role, their_role] =
            [ours("setup"), theirs("setup")].map(|it| it.map(str::to_ascii_lowercase));
        let is_active = match (our_role.as_deref(), their_role.as_deref()) {
            (Some("active"), Some("active")) | (Some("passive"), Some("passive")) => {
                return Err("by a=setup, one end must be active and the other passive");
            }
            (_, Some("holdconn")) => return Err("a=setup:holdconn is not for MSRP"),
            // 5.4: with no word of it, whoever has made the offer connects.
            (Some("active"), _) | (_, Some("passive")) | (Some("actpass"), None) => true,
            _ => false,
        };
        // No name is looked up. With `a=msrp-cema`, the path does not count either (RFC 6714).
        let next = hops[0].address().filter(|_| theirs("msrp-cema").is_none()).or(address);
        let is_host =
            |it: &SocketAddr| !it.ip().is_multicast() && !it.ip().is_unspecified() && it.port() != 0;
        let guest = match next {
            _ if is_active => {
                Guest::Visited(next.filter(is_host).ok_or("there is no address to connect to")?)
            }
            Some(next) if address.is_some() => Guest::From(next.ip()),
            _ => Guest::Anyone,
        };
        let max_size = ours("max-size").map_or(Ok(MAX_MESSAGE_BYTES), str::parse);
        Ok(Self {
            own,
            path: Vec::from_iter(hops.iter().map(Uri::to_string)).join(" "),
            guest,
            types: ours("accept-types").unwrap_or("*").split_whitespace().map(bare).collect(),
            max_size: max_size.map_err(|_| "a=max-size is a number of bytes")?.min(MAX_MESSAGE_BYTES),
        })
    }

    pub fn guest(&self) -> Guest {
        self.guest
    }

    /// Whether a connection that was made under other terms serves for these.
    pub(crate) fn continues(&self, other: &Self) -> bool {
        self.own == other.own && self.path == other.path
    }

    pub(crate) fn takes(&self, kind: &str) -> bool {
        let kind = bare(kind);
        self.types
            .iter()
            .any(|own| own.strip_suffix('*').map_or(*own == kind, |start| kind.starts_with(start)))
    }
}

/// A media type in lower case, with no parameters.
pub(crate) fn bare(kind: &str) -> String {
    kind.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}
