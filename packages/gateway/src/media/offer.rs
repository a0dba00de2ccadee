//! What a Local or Remote descriptor asks for.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use mrfp_h248::{ErrorCode, SessionText};
use mrfp_sdp::{Choice, Connection, Family, Field, Media, RtpFormat, Session};

use super::Medium;
use super::formats::Kept;
use super::security::Terms;
use crate::{Outcome, secrets};

const RTP: &str = "RTP/AVP";
const BFCP: &str = "TCP/BFCP";
const MSRP: &str = "TCP/MSRP";
/// The first two words of each `m=` line that is understood. Each profile of RTP has its secure form too.
const KINDS: [(Medium, &str); 6] = [
    (Medium::Audio, RTP),
    (Medium::Audio, "RTP/AVPF"),
    (Medium::Video, RTP),
    (Medium::Video, "RTP/AVPF"),
    (Medium::Floor, BFCP),
    (Medium::Message, MSRP),
];
/// Those of video, floor control and messages that are read.
const ATTRIBUTES: [&str; 15] = [
    "rtcp-fb",
    "framerate",
    "framesize",
    "imageattr",
    "setup",
    "connection",
    "confid",
    "userid",
    "floorid",
    "floorctrl",
    "path",
    "accept-types",
    "accept-wrapped-types",
    "max-size",
    "msrp-cema",
];

/// One alternative of a descriptor: one stream.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Offer {
    /// `None` if it is left open.
    pub(super) medium: Option<Medium>,
    pub(super) connection: Connection,
    /// As it was written. `mrfpstr/ttl` is what counts.
    ttl: Option<u8>,
    pub(super) port: Choice<u16>,
    /// Without the S of a secure profile.
    pub(super) protocol: &'static str,
    pub(super) security: Terms,
    /// Empty if the choice is ours.
    pub(super) formats: Vec<RtpFormat>,
    pub(super) ptime: Option<u32>,
    pub(super) maxptime: Option<u32>,
    pub(super) bandwidths: Vec<Field>,
    /// With their names in lower case.
    pub(super) attributes: Vec<Field>,
    /// By which `a=floorid` names the stream (RFC 4574).
    label: Option<Field>,
    /// From `a=rtcp` (RFC 3605).
    rtcp: Option<(u16, Option<IpAddr>)>,
    /// From `b=RS:0` and `b=RR:0` (RFC 3556).
    pub(super) without_rtcp: bool,
    /// From `a=rtcp-xr` (RFC 3611 5.1).
    pub(super) wants_metrics: bool,
}

impl Default for Offer {
    /// Leaves everything to us.
    fn default() -> Self {
        Self {
            connection: Connection::Open(None),
            ttl: None,
            port: Choice::Open,
            protocol: RTP,
            medium: None,
            attributes: Vec::new(),
            formats: Vec::new(),
            ptime: None,
            maxptime: None,
            bandwidths: Vec::new(),
            label: None,
            rtcp: None,
            without_rtcp: false,
            security: Terms::default(),
            wants_metrics: false,
        }
    }
}

impl Offer {
    pub(super) fn on(ip: IpAddr) -> Self {
        Self { connection: Connection::Address(ip), ..Self::default() }
    }

    /// The alternatives that are supported, and of those only one medium. If none is, that is an error.
    pub(super) fn read_all(text: &SessionText, is_local: bool) -> Outcome<Vec<Self>> {
        let sessions = Session::alternatives(text.as_str()).map_err(syntax)?;
        let (mut offers, mut other) = (Vec::new(), None);
        for session in &sessions {
            match &session.media[..] {
                [] => offers.push(Self {
                    connection: session.connection.unwrap_or(Connection::Open(None)),
                    ..Self::default()
                }),
                [media] => match Self::read(session, media, is_local)? {
                    Some(offer) => offers.push(offer),
                    None => other = other.or(Some(media)),
                },
                _ => {
                    return Err(syntax(
                        "a description has one m= line; each medium needs a Stream of its own",
                    ));
                }
            }
        }
        let chosen = offers.iter().filter_map(|offer| offer.medium).min();
        offers.retain(|offer| offer.medium.is_none() || offer.medium == chosen);
        match other.filter(|_| offers.is_empty()) {
            Some(Media { kind, protocol, .. }) => {
                Err(ErrorCode::UNSUPPORTED_MEDIA.because(format!("{kind} over {protocol} is not supported")))
            }
            None => Ok(offers),
        }
    }

    fn read(session: &Session, media: &Media, is_local: bool) -> Outcome<Option<Self>> {
        let given = media.protocol.to_ascii_uppercase();
        let plain = given.replace("/SAVP", "/AVP");
        let is = |given: &str, known: &str| given == "$" || given.eq_ignore_ascii_case(known);
        let kind = KINDS
            .into_iter()
            .find(|(medium, protocol)| is(&media.kind, medium.name()) && is(&plain, protocol));
        let Some((medium, protocol)) = kind else { return Ok(None) };
        let (is_rtp, medium) = (medium.is_rtp(), Some(medium).filter(|it| media.kind != "$" || !it.is_rtp()));
        let attributes = media
            .attributes
            .iter()
            .chain(&session.attributes)
            .filter(|_| medium != Some(Medium::Audio))
            .filter_map(|field| {
                let name = ATTRIBUTES.into_iter().find(|name| field.name.eq_ignore_ascii_case(name))?;
                Some(Field::new(name, &field.value))
            });
        let milliseconds = |name, usual| match session.attribute_of(media, name) {
            None => Ok(None),
            Some("$") => Ok(is_local.then_some(usual)),
            Some(text) => match text.parse::<f64>() {
                Ok(ms) if ms >= 1.0 => Ok(Some(ms as u32)),
                _ => Err(syntax(format_args!("a={name} is a number of milliseconds, at least 1"))),
            },
        };
        let rtcp = session.attribute_of(media, "rtcp").and_then(|text| {
            let mut words = text.split_ascii_whitespace();
            let port = words
                .next()
                .and_then(|port| if port == "$" && is_local { Some(0) } else { port.parse().ok() })?;
            Some((port, words.nth(2).and_then(|address| address.parse().ok())))
        });
        // Only a `$` leaves the far end's host open. One that is not named is as on hold.
        let unsaid =
            if is_local { Connection::Open(None) } else { Connection::Address(Ipv4Addr::UNSPECIFIED.into()) };
        let bandwidths = session.bandwidths.iter().chain(&media.bandwidths);
        Ok(Some(Self {
            connection: session.connection_of(media).unwrap_or(unsaid),
            label: session.attribute_of(media, "label").map(|label| Field::new("label", label)),
            ttl: if media.connection.is_some() { media.ttl } else { session.ttl },
            port: media.port,
            protocol,
            medium,
            attributes: attributes.collect(),
            formats: if is_rtp { media.rtp_formats().map_err(syntax)? } else { Vec::new() },
            ptime: milliseconds("ptime", 20)?,
            maxptime: milliseconds("maxptime", mrfp_codecs::MAX_PACKET_MS)?,
            bandwidths: bandwidths.filter(|field| field.value.parse::<u32>().is_ok()).cloned().collect(),
            rtcp,
            security: Terms::read(media, (given != "$").then_some(plain != given), is_local),
            wants_metrics: session.attribute_of(media, "rtcp-xr").is_some_and(|blocks| {
                blocks.split_ascii_whitespace().any(|block| block.eq_ignore_ascii_case("voip-metrics"))
            }),
            without_rtcp: ["RS", "RR"].iter().all(|name| session.bandwidth_of(media, name) == Some(0)),
        }))
    }

    /// The address, unless it is open or is the all-zero one that means hold.
    pub(super) fn ip(&self) -> Option<IpAddr> {
        match self.connection {
            Connection::Address(ip) if !ip.is_unspecified() => Some(ip.to_canonical()),
            _ => None,
        }
    }

    pub(super) fn family(&self) -> Option<Family> {
        match self.connection {
            Connection::Address(_) => self.ip().map(Family::of),
            Connection::Open(family) => family,
        }
    }

    /// `None` while the far end is on hold, or not known yet.
    pub(super) fn address(&self) -> Option<SocketAddr> {
        match self.port {
            Choice::Given(port @ 1..) => Some((self.ip()?, port).into()),
            _ => None,
        }
    }

    pub(super) fn rtcp_address(&self) -> Option<SocketAddr> {
        let rtp = self.address()?;
        // WebRTC writes `9 IN IP4 0.0.0.0` for what it does not know yet.
        let fits = |ip: IpAddr| !ip.is_unspecified() && !ip.is_multicast() && ip.is_ipv4() == rtp.is_ipv4();
        let given = self.rtcp.map(|(port, ip)| (port, ip.map(|ip| ip.to_canonical())));
        let (port, ip) = given
            .filter(|(port, ip)| *port != 0 && ip.is_none_or(fits))
            .or_else(|| Some((rtp.port().checked_add(1)?, None)))?;
        Some((ip.unwrap_or(rtp.ip()), port).into())
    }

    /// The values of all attributes of a name.
    pub(super) fn attribute<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.attributes.iter().filter(move |field| field.name == name).map(|field| field.value.as_str())
    }

    /// This offer as a whole description, with other formats and attributes.
    pub(super) fn describe(&self, medium: Medium, kept: &Kept, origin: String) -> Session {
        let mut media = Media::new(medium.name(), self.port, self.protocol);
        if !medium.is_rtp() {
            let protocol = if medium == Medium::Floor { BFCP } else { MSRP };
            (media.protocol, media.formats) = (protocol.into(), vec!["*".into()]);
        } else if kept.is_secure {
            media.protocol = self.protocol.replace("/AVP", "/SAVP").into();
        }
        kept.formats.iter().for_each(|format| media.push_rtp_format(format));
        media.attributes.extend_from_slice(&kept.attributes);
        media.attributes.extend(self.label.clone());
        media.bandwidths.clone_from(&self.bandwidths);
        let times = [("ptime", self.ptime), ("maxptime", self.maxptime)];
        media.attributes.extend(times.into_iter().filter_map(|(name, ms)| Some(Field::new(name, ms?))));
        media.attributes.extend(self.rtcp.map(|(port, ip)| match ip {
            Some(ip) => Field::new("rtcp", format_args!("{port} {}", Connection::Address(ip))),
            None => Field::new("rtcp", port),
        }));
        let mut session = Session::default();
        (session.origin, session.connection, session.media) =
            (Some(origin.into()), Some(self.connection), vec![media]);
        session.ttl = self.ttl;
        session
    }

    /// This offer with its open values filled in.
    pub(super) fn bound_to(&self, address: SocketAddr) -> Self {
        let limit = |ms: u32| ms.min(mrfp_codecs::MAX_PACKET_MS);
        Self {
            connection: Connection::Address(address.ip()),
            port: Choice::Given(address.port()),
            ptime: self.ptime.map(limit),
            maxptime: self.maxptime.map(limit),
            rtcp: self.rtcp.map(|_| (address.port() + 1, None)),
            formats: Vec::new(),
            attributes: Vec::new(),
            bandwidths: self.bandwidths.clone(),
            label: self.label.clone(),
            security: Terms::default(),
            ..*self
        }
    }
}

fn syntax(cause: impl std::fmt::Display) -> mrfp_h248::ErrorDescriptor {
    ErrorCode::SDP_SYNTAX.because(secrets::mask_cause(&cause.to_string()))
}
