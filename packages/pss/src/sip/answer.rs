//! The answer to an offer, for each way of delivery. One that is refused changes nothing.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mrfp_sdp::{Choice, Connection, Field, Media, Session};

use super::wish::{Wish, is_open};
use crate::item::{Item, MANIFEST, Source, in_path};
use crate::player::{Player, Tape};
use crate::refusal::{Outcome, Refusal, UNUSABLE, require};
use crate::rtsp::FEATURES;
use crate::sdp::{self, field};
use crate::sessions::Delivery;
use crate::viewing::Viewing;

/// By whether we may send.
const OFFERED: [&str; 2] = ["inactive", "recvonly"];
const DIRECTIONS: [&str; 4] = ["sendrecv", "recvonly", "sendonly", "inactive"];

/// Its kind, protocol and formats alone.
fn bare(line: &Media, port: u16) -> Media {
    let mut bare = Media::new(&line.kind, Choice::Given(port), &line.protocol);
    bare.formats.clone_from(&line.formats);
    bare
}

/// A line for a connection that the client makes to us (RFC 4145).
fn passive(offer: &Session, line: &Media, own: SocketAddr, attributes: Vec<Field>) -> Media {
    let connection = offer.attribute_of(line, "connection").filter(|it| *it == "existing").unwrap_or("new");
    let mut answer = bare(line, own.port());
    answer.connection = Some(Connection::Address(own.ip()));
    answer.attributes =
        [field("setup", "passive"), field("connection", connection)].into_iter().chain(attributes).collect();
    answer
}

impl Viewing {
    /// The offer as the MRFP must see it: we never receive, and send no pictures to one who has only sound (8.2.5.1.4).
    fn narrowed(&self, offer: &Session) -> Outcome<String> {
        let (mut narrowed, is_direction) = (offer.clone(), |it: &Field| DIRECTIONS.contains(&&*it.name));
        for line in &mut narrowed.media {
            let direction = line.attributes.iter().chain(&offer.attributes).find(|it| is_direction(it));
            let receives = direction.is_none_or(|it| DIRECTIONS[..2].contains(&&*it.name));
            line.attributes.retain(|it| !is_direction(it));
            line.attributes.push(field(OFFERED[usize::from(receives)], ""));
        }
        let has = |kind: usize| offer.media.iter().any(|line| line.kind == sdp::KINDS[kind] && is_open(line));
        require(has(0) || has(1), UNUSABLE, "it has no audio or video")?;
        if !self.user.share_of([has(0), has(1)])?[1] {
            narrowed
                .media
                .iter_mut()
                .filter(|line| line.kind == sdp::KINDS[1])
                .for_each(|line| line.port = Choice::Given(0));
        }
        Ok(narrowed.to_string())
    }

    /// `other` takes the place of what it has, and `offset` is where the client is advised to begin (8.2.3.5).
    pub(super) async fn answer_unicast(
        &mut self,
        wish: &Wish,
        other: Option<Tape>,
        offset: Option<Duration>,
    ) -> Outcome<Session> {
        let (pss, offer) = (Arc::clone(&self.seat.pss), self.narrowed(&wish.offer)?);
        let item = other.as_ref().map_or(self.item(), |tape| Arc::clone(&tape.item));
        pss.media_for(&self.user, &item)?;
        let mut answer = match (&mut self.player, other) {
            (Some(player), other) => {
                let answer = player.media.answer(&offer).await?;
                if let Some(tape) = other {
                    player.load(tape).await?;
                }
                sdp::read(&answer)?
            }
            (None, other) => {
                let mut player = Player::new(&pss, other.ok_or_else(Refusal::not_found)?, false);
                let answer = sdp::read(&player.media.answer(&offer).await?)?;
                self.player = Some(player);
                answer
            }
        };
        let url = pss.rtsp_url(&item.id);
        for line in answer.media.iter_mut().filter(|line| is_open(line)) {
            line.attributes.push(field("control", pss.track_url(&item.id, sdp::stream_of(line))));
        }
        let given = [
            Some("version=1.0".into()),
            Some(format!("h-session={}", self.seat.session.key)),
            offset.map(|it| format!("h-offset={}", sdp::seconds(it))),
        ];
        let parameters = given.into_iter().flatten().chain([format!("h-supported={}", FEATURES.join(","))]);
        let attributes = [field("control", url)]
            .into_iter()
            .chain(parameters.map(|it| field("fmtp", format_args!("3gpp_rtsp {it}"))));
        answer.media[wish.line] =
            passive(&wish.offer, &wish.offer.media[wish.line], pss.settings.rtsp, attributes.collect());
        Ok(answer)
    }

    /// 15.5 and 19.1.5.
    pub(super) async fn answer_by_http(&self, wish: &Wish, item: &Item) -> Outcome<Session> {
        let (pss, line) = (&self.seat.pss, &wish.offer.media[wish.line]);
        let (scheme, own) = match (&*line.protocol, pss.settings.https) {
            ("TCP", _) => ("http", pss.settings.http),
            ("TCP/TLS", Some(own)) => ("https", own),
            _ => {
                return Err(Refusal::new(
                    UNUSABLE,
                    "HTTP is over TCP, and over TLS if the server has a certificate",
                ));
            }
        };
        self.user.may_download(item)?;
        let mut url = format!("{scheme}://{own}/media/{}/{}", self.seat.session.key, in_path(&item.id));
        if wish.delivery == Delivery::Dash || matches!(item.source, Source::Presentation(_)) {
            pss.manifest(item).await?;
            url = format!("{url}/{MANIFEST}");
        } else {
            require(matches!(item.source, Source::Files(_)), UNUSABLE, "it is no file")?;
        }
        let mut answer = sdp::at(own.ip(), wish.offer.media.iter().map(|line| bare(line, 0)));
        // The clause has one name for it in its text, and another in its example.
        let attributes =
            ["h-url", "http-url"].map(|name| field("fmtp", format_args!("3gpp_http {name}={url}")));
        answer.media[wish.line] = passive(&wish.offer, line, own, attributes.into());
        answer.media[wish.line].bandwidths = vec![field("AS", 0)];
        Ok(answer)
    }

    /// 8.3.3.4 and 14.2.4.
    pub(super) fn answer_to_group(&self, wish: &Wish, item: &Item) -> Outcome<Session> {
        let (pss, catalogue) = (&self.seat.pss, self.seat.pss.catalogue());
        let download = catalogue.download(&item.id);
        let sent = pss
            .multicast(item)
            .filter(|_| download.is_some() == (wish.delivery == Delivery::Carousel))
            .ok_or_else(Refusal::not_found)?;
        let web = format!("{}/session/{}", pss.web_url(), self.seat.session.key);
        let more = download.map_or(vec![field("sendonly", "")], |download| {
            let channel = if download.reports_by_sip { "SIP" } else { "HTTP" };
            let addresses = [
                ("fdt_address", "fdt"),
                ("repair-server-address", "repair"),
                ("report-server-address", "report"),
            ];
            let addresses = addresses.map(|(name, path)| field(name, format_args!("{web}/{path}")));
            addresses.into_iter().chain([field("report-channel", channel), field("recvonly", "")]).collect()
        });
        let answer_line = |line: &Media| {
            if !is_open(line) || (self.user.profile.audio_only && line.kind == sdp::KINDS[1]) {
                return Ok(bare(line, 0));
            }
            let is_meant = |own: &&Media| {
                own.kind == line.kind && sdp::address_of(&sent, own) == sdp::address_of(&wish.offer, line)
            };
            let mut own = sent
                .media
                .iter()
                .find(is_meant)
                .cloned()
                .ok_or_else(|| Refusal::new(403, "that is not the group of the service"))?;
            require(
                download.is_some() || line.formats.contains(&own.formats[0]),
                UNUSABLE,
                "that is not the format of the service",
            )?;
            let is_same_session = wish
                .offer
                .attribute_of(line, "flute-tsi")
                .is_none_or(|tsi| Some(tsi) == sent.attribute_of(&own, "flute-tsi"));
            require(is_same_session, 403, "that is not the TSI of the service")?;
            (own.formats, own.connection) = (line.formats.clone(), sent.connection);
            own.ttl = if line.connection.is_some() { line.ttl } else { wish.offer.ttl };
            own.attributes.extend_from_slice(&more);
            Ok(own)
        };
        let mut answer = sent.clone();
        answer.media = wish.offer.media.iter().map(answer_line).collect::<Outcome<_>>()?;
        require(answer.media.iter().any(is_open), 403, "the subscription has no pictures")?;
        let is_on_air =
            pss.air.broadcasts.get(&item.id).is_some() || pss.air.carousels.get(&item.id).is_some();
        require(is_on_air, 503, "it is not on the air").map(|()| answer)
    }
}
