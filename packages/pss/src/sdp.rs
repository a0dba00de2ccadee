//! The descriptions of what we send.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use mrfp_sdp::{Choice, Connection, Family, Field, Media, Session};

use crate::Pss;
use crate::catalogue::{Channel, Download};
use crate::item::Item;
use crate::refusal::{Outcome, Refusal};

pub(crate) const TYPE: &str = "application/sdp";
/// The stream of each, and its track in RTSP, is its place here from 1.
pub(crate) const KINDS: [&str; 2] = ["audio", "video"];
pub const AUDIO_CODECS: [&str; 6] = ["amr-wb", "amr", "opus", "l16", "pcma", "pcmu"];
/// For each of those: its payload type, `rtpmap`, `fmtp`, and kbit/s with headers.
const AUDIO_FORMATS: [(u8, &str, &str, u32); 6] = [
    (97, "AMR-WB/16000/1", "octet-align=1", 42),
    (97, "AMR/8000/1", "octet-align=1", 30),
    (97, "opus/48000/2", "", 48),
    (97, "L16/16000/1", "", 272),
    (8, "PCMA/8000", "", 80),
    (0, "PCMU/8000", "", 80),
];

/// A description from a client.
pub(crate) fn read(text: &str) -> Outcome<Session> {
    let all = Session::alternatives(text).map_err(|error| Refusal::new(400, error))?;
    <[Session; 1]>::try_from(all).map(|[one]| one).map_err(|_| Refusal::new(400, "it is not one description"))
}

pub(crate) fn field(name: &str, value: impl Display) -> Field {
    Field::new(name, value.to_string().replace(char::is_control, " "))
}

pub(crate) fn seconds(time: Duration) -> String {
    format!("{:.3}", time.as_secs_f64())
}

pub(crate) fn address_of(session: &Session, media: &Media) -> Option<SocketAddr> {
    match (session.connection_of(media)?, media.port) {
        (Connection::Address(host), Choice::Given(port)) => Some((host, port).into()),
        _ => None,
    }
}

fn line(kind: &str, (payload, name, parameters, kbps): (u8, &str, &str, u32)) -> Media {
    let mut media = Media::new(kind, Choice::Given(0), "RTP/AVP");
    (media.formats, media.bandwidths) = (vec![payload.to_string().into()], vec![field("AS", kbps)]);
    let given = [("rtpmap", name), ("fmtp", parameters)].into_iter().filter(|(_, value)| !value.is_empty());
    media.attributes = given.map(|(name, value)| field(name, format_args!("{payload} {value}"))).collect();
    media
}

/// Some lines, all for one host.
pub(crate) fn at(host: IpAddr, lines: impl IntoIterator<Item = Media>) -> Session {
    let mut session = Session::default();
    (session.connection, session.media) = (Some(Connection::Address(host)), lines.into_iter().collect());
    session
}

/// The index in [`KINDS`] of each that there is.
pub(crate) fn kinds(media: [bool; 2]) -> impl Iterator<Item = usize> {
    (0..KINDS.len()).filter(move |&kind| media[kind])
}

/// That of a line of audio or video.
pub(crate) fn stream_of(line: &Media) -> u16 {
    1 + u16::from(line.kind == KINDS[1])
}

/// RFC 4570.
pub(crate) fn source_filter(source: IpAddr) -> Field {
    field("source-filter", format_args!(" incl IN {} * {source}", Family::of(source)))
}

impl Pss {
    /// With port 0.
    pub(crate) fn line_in(&self, kind: usize, audio_codec: &str) -> Media {
        let video =
            (96, "H264/90000", "profile-level-id=42e01f;packetization-mode=1", self.settings.video_kbps);
        let audio = AUDIO_FORMATS[AUDIO_CODECS.iter().position(|it| *it == audio_codec).unwrap_or(0)];
        line(KINDS[kind], [audio, video][kind])
    }

    /// For those who make no offer.
    pub(crate) fn usual_line(&self, kind: usize, port: u16) -> Media {
        let mut media = self.line_in(kind, &self.settings.audio_codec);
        media.port = Choice::Given(port);
        media
    }

    pub(crate) fn origin(&self, id: u32, version: u32) -> String {
        format!("- {id} {version} {}", Connection::Address(self.settings.rtsp.ip()))
    }

    fn titled(&self, title: &str, mut session: Session) -> Session {
        session.origin = Some(self.origin(0, 0).into());
        session.name = Some(title.replace(char::is_control, " ").into()).filter(|_| !title.is_empty());
        session
    }

    /// As DESCRIBE gives it (RFC 2326 C.1). `agreed` has the formats that a session uses already.
    pub(crate) fn presentation(&self, item: &Item, media: [bool; 2], agreed: [Option<Media>; 2]) -> Session {
        let track = |kind: usize| {
            let mut line = self.usual_line(kind, 0);
            if let Some(agreed) = &agreed[kind] {
                let formats = agreed.attributes.iter().filter(|it| ["rtpmap", "fmtp"].contains(&&*it.name));
                (line.formats, line.attributes) = (agreed.formats.clone(), formats.cloned().collect());
                line.bandwidths.clone_from(&agreed.bandwidths);
            }
            line.attributes.push(field("control", self.track_url(&item.id, kind as u16 + 1)));
            line
        };
        let nowhere = if self.settings.rtsp.is_ipv4() { IpAddr::from([0; 4]) } else { IpAddr::from([0; 16]) };
        let mut session = at(nowhere, kinds(media).map(track));
        let range = if item.is_live() { "now-".into() } else { format!("0-{}", seconds(item.length())) };
        session.attributes =
            vec![field("control", self.rtsp_url(&item.id)), field("range", format_args!("npt={range}"))];
        self.titled(item.title(), session)
    }

    fn to_group(
        &self,
        title: &str,
        (group, ttl): (IpAddr, u8),
        lines: Vec<Media>,
        attributes: Vec<Field>,
    ) -> Session {
        let mut session = at(group, lines);
        (session.ttl, session.attributes) = (group.is_ipv4().then_some(ttl), attributes);
        self.titled(title, session)
    }

    /// `None` if it has no broadcast.
    pub(crate) fn broadcast(&self, channel: &Channel, item: &Item) -> Option<Session> {
        let group = channel.broadcast?;
        let lines =
            kinds(item.media().ok()?).map(|kind| self.usual_line(kind, group.port() + 2 * kind as u16));
        let source = self.air.broadcasts.get(&channel.id).map(source_filter);
        let attributes = source.into_iter().chain([field("mbms_service", &channel.id)]).collect();
        Some(self.to_group(item.title(), (group.ip(), channel.ttl), lines.collect(), attributes))
    }

    /// TS 26.346 7.3.
    pub(crate) fn carousel(&self, download: &Download, item: &Item) -> Session {
        let mut line = Media::new("application", Choice::Given(download.broadcast.port()), "FLUTE/UDP");
        (line.formats, line.bandwidths) = (vec!["0".into()], vec![field("AS", download.kbps)]);
        line.attributes = vec![field("FEC", 0)];
        let attributes = vec![
            source_filter(self.agent.address().ip()),
            field("flute-tsi", download.tsi),
            field("FEC-declaration", "0 encoding-id=1"),
            field("mbms_download_service", &download.id),
        ];
        self.to_group(item.title(), (download.broadcast.ip(), download.ttl), vec![line], attributes)
    }

    /// That of what goes to a group, if any of an item does.
    pub(crate) fn multicast(&self, item: &Item) -> Option<Session> {
        let catalogue = self.catalogue();
        let carousel = catalogue.download(&item.id).map(|download| self.carousel(download, item));
        carousel.or_else(|| self.broadcast(catalogue.channel(&item.id)?, item))
    }
}
