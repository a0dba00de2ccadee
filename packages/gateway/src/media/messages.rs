//! The description of an MSRP stream (RFC 4975 8, RFC 6135).

use std::net::SocketAddr;

use mrfp_h248::ErrorCode;
use mrfp_msrp::{Guest, Terms, Uri};
use mrfp_sdp::{Choice, Connection, Field};

use super::offer::Offer;
use crate::Outcome;

/// They are repeated as the controller has given them.
const LIMITS: [&str; 3] = ["accept-types", "accept-wrapped-types", "max-size"];

pub(crate) struct Messaging {
    /// The id in our URI, unless the controller has chosen one.
    pub(super) session: String,
    /// Once there is a Remote.
    pub(crate) terms: Option<Terms>,
}

fn given<'a>(offer: &'a Offer, name: &'static str) -> Option<&'a str> {
    offer.attribute(name).next().filter(|value| *value != "$")
}

impl Messaging {
    pub(super) fn resumed(session: String) -> Self {
        Self { session, terms: None }
    }

    /// Returns it with the attributes of Local.
    pub(super) fn read(
        local: &Offer,
        remote: Option<&Offer>,
        address: SocketAddr,
        before: Option<&Self>,
    ) -> Outcome<(Self, Vec<Field>)> {
        let refusal = |cause: &str| ErrorCode::UNSUPPORTED_VALUE.because(cause);
        let session = before.map_or_else(Uri::new_session, |before| before.session.clone());
        let own = given(local, "path").map_or_else(|| Some(Uri::new(address, &session)), Uri::read);
        let own = own.filter(|own| !own.session().is_empty());
        let own = own.ok_or_else(|| refusal("a=path in Local is $, or one URI with a session's id"))?;
        let agree = |remote: &Offer| {
            // Only a `$` lets any host connect.
            let is_open = matches!(remote.connection, Connection::Open(_));
            let address = remote.address().map(Some).or(is_open.then_some(None));
            let address = address.ok_or("an MSRP stream's Remote needs its address, or $")?;
            Terms::agree(own.clone(), |name| given(local, name), |name| given(remote, name), address)
        };
        let terms = remote
            .filter(|remote| remote.port != Choice::Given(0))
            .map(agree)
            .transpose()
            .map_err(refusal)?;
        let role = match terms.as_ref().map(Terms::guest) {
            Some(Guest::Visited(_)) => "active",
            Some(_) => "passive",
            None => given(local, "setup").unwrap_or("passive"),
        };
        let limit =
            |name| given(local, name).or((name == LIMITS[0]).then_some("*")).map(|it| Field::new(name, it));
        let attributes =
            LIMITS.into_iter().filter_map(limit).chain([Field::new("path", own), Field::new("setup", role)]);
        Ok((Self { session, terms }, attributes.collect()))
    }
}
