//! The reader.

use std::net::IpAddr;

use crate::{Choice, Connection, Error, Family, Field, MAX_DESCRIPTIONS, Media, Session};

/// RTP has no more payload types than this.
const MAX_FORMATS: usize = 128;

impl Session {
    /// Reads one or more descriptions. Each `v=` line begins a new one; the first needs none.
    pub fn alternatives(text: &str) -> Result<Vec<Self>, Error> {
        let mut sessions: Vec<Self> = Vec::new();
        for line in text.split(['\r', '\n']).map(str::trim_ascii).filter(|line| !line.is_empty()) {
            let fail = |cause| Error::new(line, cause);
            let (kind, value) = line.split_once('=').ok_or_else(|| fail("it has no '='"))?;
            let &[kind] = kind.trim_ascii_end().as_bytes() else {
                return Err(fail("a line's type is one letter"));
            };
            if kind == b'v' || sessions.is_empty() {
                sessions.push(Self::default());
            }
            let count = sessions.len();
            let session = &mut sessions[count - 1];
            session.take(kind, value.trim_ascii_start()).map_err(fail)?;
            if count.max(session.media.len()) > MAX_DESCRIPTIONS {
                return Err(fail("more than 32 descriptions or media"));
            }
        }
        Ok(sessions)
    }

    fn take(&mut self, kind: u8, value: &str) -> Result<(), &'static str> {
        let (connection, ttl, bandwidths, attributes) = match self.media.last_mut() {
            Some(it) => (&mut it.connection, &mut it.ttl, &mut it.bandwidths, &mut it.attributes),
            None => (&mut self.connection, &mut self.ttl, &mut self.bandwidths, &mut self.attributes),
        };
        match kind {
            b'o' => self.origin = Some(value.into()),
            b's' => self.name = Some(value.into()),
            b'c' => {
                *connection = Some(read_connection(value)?);
                let is_group =
                    matches!(connection, Some(Connection::Address(IpAddr::V4(ip))) if ip.is_multicast());
                *ttl = value.split('/').nth(1).filter(|_| is_group).and_then(|number| number.parse().ok());
            }
            b'b' => bandwidths.push(read_field(value)),
            b'a' => attributes.push(read_field(value)),
            b'm' => self.media.push(read_media(value)?),
            _ => {}
        }
        Ok(())
    }
}

fn read_field(text: &str) -> Field {
    let (name, value) = text.split_once(':').unwrap_or((text, ""));
    Field { name: name.trim_ascii_end().into(), value: value.trim_ascii_start().into() }
}

/// What comes before a multicast TTL, or a count of addresses or ports.
fn before_slash(word: &str) -> &str {
    word.split_once('/').map_or(word, |(first, _)| first)
}

fn read_connection(text: &str) -> Result<Connection, &'static str> {
    const FORM: &str = "expected IN, IP4 or IP6, and an address";
    let mut words = text.split_ascii_whitespace();
    let (Some(network), Some(family), Some(address)) = (words.next(), words.next(), words.next()) else {
        return if text == "$" { Ok(Connection::Open(None)) } else { Err(FORM) };
    };
    let family = match family {
        _ if network != "$" && !network.eq_ignore_ascii_case("IN") => return Err(FORM),
        _ if family.eq_ignore_ascii_case("IP4") => Some(Family::V4),
        _ if family.eq_ignore_ascii_case("IP6") => Some(Family::V6),
        "$" => None,
        _ => return Err(FORM),
    };
    if address == "$" {
        return Ok(Connection::Open(family));
    }
    let address = before_slash(address).trim_matches(['[', ']']).parse();
    address.map(Connection::Address).map_err(|_| "the address is not an IP address")
}

fn read_media(text: &str) -> Result<Media, &'static str> {
    let mut words = text.split_ascii_whitespace();
    let (Some(kind), Some(port), Some(protocol)) = (words.next(), words.next(), words.next()) else {
        return Err("expected a medium, a port, a protocol and formats");
    };
    let port = match before_slash(port) {
        "$" => Choice::Open,
        number => Choice::Given(number.parse().map_err(|_| "a port is a number up to 65535")?),
    };
    let formats: Vec<_> = words.take(MAX_FORMATS + 1).map(Into::into).collect();
    if formats.len() > MAX_FORMATS {
        return Err("more than 128 formats");
    }
    Ok(Media { formats, ..Media::new(kind, port, protocol) })
}
