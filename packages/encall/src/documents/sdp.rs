//! The description of a session with one MSRP stream (2.3.3).

use std::net::SocketAddr;

use mrfp_msrp::{Terms, Uri};
use mrfp_sdp::{Choice, Connection, Family, Field, Media, Session};

use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

const MAX_BYTES: usize = 8 << 10;
pub(crate) const MAX_MESSAGE_BYTES: u64 = 1 << 20;
/// They say how the connection comes about, so an anchor has its own.
const OF_CONNECTION: [&str; 3] = ["path", "setup", "msrp-cema"];

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Description(pub(crate) Session);

fn unusable(cause: &str) -> Refusal {
    Refusal::new(488, cause)
}

impl Description {
    fn new(connection: Connection, port: Choice<u16>, attributes: Vec<Field>) -> Self {
        let (mut session, mut media) = (Session::default(), Media::new("message", port, "TCP/MSRP"));
        (media.formats, media.attributes) = (vec!["*".into()], attributes);
        (session.connection, session.media) = (Some(connection), vec![media]);
        Self(session)
    }

    /// Ours, but for its path. With no address, an MRFP is to choose one of that family.
    pub(crate) fn of(service: Service, place: Result<SocketAddr, Option<Family>>) -> Self {
        let types = ["accept-types", "accept-wrapped-types"].into_iter().zip(service.types());
        let types =
            types.filter(|(_, all)| !all.is_empty()).map(|(name, all)| Field::new(name, all.join(" ")));
        let attributes = types.chain([Field::new("max-size", MAX_MESSAGE_BYTES)]).collect();
        match place {
            Ok(address) => {
                Self::new(Connection::Address(address.ip()), Choice::Given(address.port()), attributes)
            }
            Err(family) => Self::new(Connection::Open(family), Choice::Open, attributes),
        }
    }

    pub(crate) fn with(mut self, name: &str, value: impl std::fmt::Display) -> Self {
        self.0.media[0].attributes.retain(|field| field.name != name);
        self.0.media[0].attributes.push(Field::new(name, value));
        self
    }

    /// A far end's.
    pub(crate) fn read(text: &str) -> Outcome<Self> {
        require(text.len() <= MAX_BYTES, 488, "SDP has at most 8 KiB")?;
        let session =
            Session::alternatives(text).map_err(|error| unusable(error.cause))?.pop().unwrap_or_default();
        let is_msrp = matches!(&session.media[..], [it] if it.kind == "message" && it.protocol.eq_ignore_ascii_case("TCP/MSRP"));
        require(is_msrp, 488, "the session needs one stream, of TCP/MSRP")?;
        let own = Self(session);
        let address = own.address().ok_or_else(|| unusable("the stream has no address, or is declined"))?;
        let has_role = own.attribute("setup").is_none_or(|it| {
            ["active", "passive", "actpass"].iter().any(|role| role.eq_ignore_ascii_case(it))
        });
        require(has_role, 488, "a=setup is active, passive or actpass")?;
        Terms::agree(Uri::new(address, "any"), |_| None, |name| own.attribute(name), Some(address))
            .map_err(unusable)?;
        Ok(own)
    }

    pub(crate) fn attribute(&self, name: &str) -> Option<&str> {
        self.0.attribute_of(&self.0.media[0], name)
    }

    pub(crate) fn address(&self) -> Option<SocketAddr> {
        match (self.0.connection_of(&self.0.media[0])?, self.0.media[0].port) {
            (Connection::Address(ip), Choice::Given(port @ 1..)) if !ip.is_unspecified() => {
                Some((ip, port).into())
            }
            _ => None,
        }
    }

    /// `self` is ours.
    pub(crate) fn agree(&self, own: Uri, theirs: &Self) -> Outcome<Terms> {
        Terms::agree(own, |name| self.attribute(name), |name| theirs.attribute(name), theirs.address())
            .map_err(unusable)
    }

    fn connection_fields(&self) -> impl Iterator<Item = Field> {
        OF_CONNECTION.into_iter().filter_map(|name| Some(Field::new(name, self.attribute(name)?)))
    }

    /// Only what has been checked, as a Remote for an MRFP.
    pub(crate) fn as_remote(&self) -> Session {
        let connection = self.0.connection_of(&self.0.media[0]).unwrap_or(Connection::Open(None));
        let checked =
            |field: Field| if field.name == "msrp-cema" { Field::new(&field.name, "") } else { field };
        Self::new(connection, self.0.media[0].port, self.connection_fields().map(checked).collect()).0
    }

    /// All that it says, with the connection and the limit of an anchor.
    pub(crate) fn anchored_at(&self, anchor: &Self) -> Self {
        let most = self
            .attribute("max-size")
            .and_then(|it| it.parse().ok())
            .unwrap_or(u64::MAX)
            .min(MAX_MESSAGE_BYTES);
        let Self(mut session) = self.clone().with("max-size", most);
        let is_kept = |field: &Field| !OF_CONNECTION.iter().any(|name| field.name.eq_ignore_ascii_case(name));
        session.attributes.retain(is_kept);
        session.connection = anchor.0.connection_of(&anchor.0.media[0]);
        let media = &mut session.media[0];
        (media.connection, media.port) = (None, anchor.0.media[0].port);
        media.attributes.retain(is_kept);
        media.attributes.extend(anchor.connection_fields());
        Self(session)
    }

    /// With an origin of this version.
    pub(crate) fn write(&self, version: u32) -> String {
        let mut session = self.0.clone();
        let id = self.address().map_or(0, |address| address.port());
        session.origin = session.connection.map(|connection| format!("- {id} {version} {connection}").into());
        session.to_string()
    }
}
