//! What an offer asks for.

use std::net::IpAddr;

use mrfp_mrfc::sip::{Uri, uri_of};
use mrfp_sdp::{Choice, Media, Session};

use super::{LIVE, ON_DEMAND, OWN_USER};
use crate::refusal::{Outcome, Refusal, UNUSABLE, require};
use crate::sdp;
use crate::sessions::Delivery;

const MAX_BYTES: usize = 16 << 10;

pub(super) struct Wish {
    pub(super) offer: Session,
    pub(super) delivery: Delivery,
    /// The line for RTSP or HTTP, or else the first for a group.
    pub(super) line: usize,
    /// A later offer may name nothing.
    pub(super) id: Option<String>,
}

pub(super) fn is_open(line: &Media) -> bool {
    line.port != Choice::Given(0)
}

/// The user in a URI, or in a field such as To.
pub(super) fn user_in(value: &str) -> String {
    Uri::read(uri_of(value)).map(|uri| uri.user().into_owned()).unwrap_or_default()
}

pub(super) fn is_live(user: &str) -> bool {
    user.replace(['_', '-'], " ").eq_ignore_ascii_case(LIVE)
}

/// What one of some URIs names. An SCF before us may have left that only in To (8.2.3.4).
pub(super) fn named_in(uris: &[&str]) -> Option<String> {
    let users = Vec::from_iter(uris.iter().map(|uri| user_in(uri)));
    let is_id = |user: &&String| !["", OWN_USER].contains(&user.as_str()) && !is_live(user);
    users
        .iter()
        .find_map(|user| user.strip_prefix(ON_DEMAND))
        .or(users.iter().find(is_id).map(String::as_str))
        .map(Into::into)
}

impl Wish {
    pub(super) fn read(text: &str, uris: &[&str]) -> Outcome<Self> {
        require(text.len() <= MAX_BYTES, 413, "SDP has at most 16 KiB")?;
        let offer = sdp::read(text)?;
        let open = || offer.media.iter().enumerate().filter(|(_, line)| is_open(line));
        let with_format = |name: &str| {
            open().find(|(_, line)| line.kind == "application" && line.formats.iter().any(|it| it == name))
        };
        let with_attribute = |name: &str| {
            open().find_map(|(index, line)| Some((index, offer.attribute_of(line, name)?.trim().to_owned())))
        };
        let (delivery, line, id) = if let Some((index, line)) = with_format("3gpp_rtsp") {
            require(line.protocol == "TCP", UNUSABLE, "RTSP is only over TCP")?;
            let is_on_demand = uris.iter().any(|uri| user_in(uri).starts_with(ON_DEMAND));
            let channel = with_attribute("PSS_Live_service").filter(|_| !is_on_demand).map(|(_, id)| id);
            (Delivery::Unicast, index, channel.or_else(|| named_in(uris)))
        } else if let Some((index, line)) = with_format("3gpp_http") {
            let is_dash = offer.attribute_of(line, "connection") == Some("existing");
            (if is_dash { Delivery::Dash } else { Delivery::Download }, index, named_in(uris))
        } else if let Some((index, id)) = with_attribute("mbms_download_service") {
            (Delivery::Carousel, index, Some(id))
        } else if let Some((index, id)) = with_attribute("mbms_service") {
            (Delivery::Broadcast, index, Some(id))
        } else {
            return Err(Refusal::new(
                UNUSABLE,
                "it has none of 3gpp_rtsp, 3gpp_http, mbms_service and mbms_download_service",
            ));
        };
        require(
            offer.attribute_of(&offer.media[line], "setup") != Some("passive"),
            UNUSABLE,
            "the client makes the connection",
        )?;
        Ok(Self { offer, delivery, line, id })
    }

    /// That from which the client will connect.
    pub(super) fn host(&self) -> Option<IpAddr> {
        sdp::address_of(&self.offer, &self.offer.media[self.line])
            .map(|it| it.ip())
            .filter(|it| !it.is_multicast())
    }

    /// What is not allowed is refused alike, whether or not there is such a broadcast (8.3.3.4).
    pub(super) fn refusal(&self, refusal: Refusal) -> Refusal {
        let is_to_group = matches!(self.delivery, Delivery::Broadcast | Delivery::Carousel);
        if is_to_group && refusal.code == 404 {
            Refusal::new(403, "that is no service which may be joined")
        } else {
            refusal
        }
    }
}
