//! The writer. It gives whole RFC 4566 descriptions: lines in their order, the required ones filled in.

use std::fmt::{Display, Formatter, Result};

use crate::{Choice, Connection, Family, Field, Media, Session};

impl<T: Display> Display for Choice<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Open => f.write_str("$"),
            Self::Given(value) => value.fmt(f),
        }
    }
}

impl Display for Family {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(if *self == Self::V4 { "IP4" } else { "IP6" })
    }
}

impl Display for Connection {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match *self {
            Self::Address(address) => write!(f, "IN {} {address}", Family::of(address)),
            Self::Open(family) => write!(f, "IN {} $", family.map_or(Choice::Open, Choice::Given)),
        }
    }
}

fn write_connection(f: &mut Formatter<'_>, connection: Option<Connection>, ttl: Option<u8>) -> Result {
    match (connection, ttl) {
        (Some(connection), Some(ttl)) => write!(f, "c={connection}/{ttl}\r\n"),
        (Some(connection), None) => write!(f, "c={connection}\r\n"),
        (None, _) => Ok(()),
    }
}

fn write_fields(f: &mut Formatter<'_>, kind: char, fields: &[Field]) -> Result {
    fields.iter().try_for_each(|Field { name, value }| {
        write!(f, "{kind}={name}{}{value}\r\n", if value.is_empty() { "" } else { ":" })
    })
}

impl Display for Media {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "m={} {} {}", self.kind, self.port, self.protocol)?;
        self.formats.iter().try_for_each(|format| write!(f, " {format}"))?;
        f.write_str("\r\n")?;
        write_connection(f, self.connection, self.ttl)?;
        write_fields(f, 'b', &self.bandwidths)?;
        write_fields(f, 'a', &self.attributes)
    }
}

impl Display for Session {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let origin = self.origin.as_deref().unwrap_or("- 0 0 IN IP4 0.0.0.0");
        write!(f, "v=0\r\no={origin}\r\ns={}\r\n", self.name.as_deref().unwrap_or("-"))?;
        write_connection(f, self.connection, self.ttl)?;
        write_fields(f, 'b', &self.bandwidths)?;
        f.write_str("t=0 0\r\n")?;
        write_fields(f, 'a', &self.attributes)?;
        self.media.iter().try_for_each(|media| media.fmt(f))
    }
}
