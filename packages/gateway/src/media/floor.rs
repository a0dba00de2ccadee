//! The description of a BFCP stream (RFC 4583). We are always the server, and wait for the connection.

use std::net::{IpAddr, TcpListener};

use mrfp_engine::PortPair;
use mrfp_h248::ErrorCode;
use mrfp_sdp::{Choice, Connection, Field};

use super::offer::Offer;
use crate::Outcome;

/// Who may connect.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Guest {
    /// Not known yet. Whoever connects waits.
    #[default]
    Unknown,
    Host(IpAddr),
    Anyone,
}

/// What the far end of a BFCP stream is known by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Membership {
    pub(crate) conference: u32,
    pub(crate) user: u16,
    pub(crate) guest: Guest,
}

/// Where a BFCP or MSRP stream listens.
pub(crate) struct Door {
    pub(crate) listener: TcpListener,
    /// They keep the number from being given out again.
    pub(crate) ports: PortPair,
}

impl Door {
    pub(super) fn open(ports: PortPair) -> Outcome<Self> {
        let listener = TcpListener::bind(ports.address())
            .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
        let refusal =
            |error| ErrorCode::INSUFFICIENT_RESOURCES.because(format!("cannot listen for TCP: {error}"));
        Ok(Self { listener: listener.map_err(refusal)?, ports })
    }
}

fn number<T: std::str::FromStr>(offer: &Offer, name: &str) -> Outcome<Option<T>> {
    let refusal = |_| ErrorCode::SDP_SYNTAX.because(format!("a={name} is not a number of its size"));
    offer.attribute(name).find(|value| *value != "$").map(|value| value.parse().map_err(refusal)).transpose()
}

impl Membership {
    /// A user whose id is left to us has the number of its port, which no other has.
    pub(super) fn read(
        local: &Offer,
        remote: Option<&Offer>,
        port: u16,
        before: Option<Self>,
    ) -> Outcome<Self> {
        let is_set_up = |offer: &Offer, role: &str| {
            offer.attribute("setup").any(|value| value.eq_ignore_ascii_case(role))
        };
        if is_set_up(local, "active") || remote.is_some_and(|remote| is_set_up(remote, "passive")) {
            return Err(ErrorCode::UNSUPPORTED_VALUE.because("the far end must open the BFCP connection"));
        }
        if remote.is_some_and(|remote| remote.attribute("floorctrl").any(|roles| roles == "s-only")) {
            return Err(ErrorCode::UNSUPPORTED_VALUE.because("the far end must be a floor control client"));
        }
        let guest = match remote.filter(|remote| remote.port != Choice::Given(0)) {
            Some(Offer { connection: Connection::Open(_), .. }) => Guest::Anyone,
            // A hold does not end the connection.
            Some(remote) => {
                remote.ip().map(Guest::Host).or(before.map(|before| before.guest)).unwrap_or_default()
            }
            None => Guest::Unknown,
        };
        Ok(Self {
            conference: number(local, "confid")?.unwrap_or(1),
            user: number(local, "userid")?.unwrap_or(port),
            guest,
        })
    }

    /// The attributes of Local.
    pub(super) fn attributes(self, local: &Offer) -> Vec<Field> {
        let own = [
            Field::new("setup", "passive"),
            Field::new("floorctrl", "s-only"),
            Field::new("confid", self.conference),
            Field::new("userid", self.user),
        ];
        let given =
            local.attributes.iter().filter(|field| ["connection", "floorid"].contains(&field.name.as_str()));
        own.into_iter().chain(given.cloned()).collect()
    }
}
