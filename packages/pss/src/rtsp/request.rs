//! A request of RTSP 1.0 (RFC 2326), and the values of its fields.

use std::net::IpAddr;
use std::time::Duration;

use jiff::tz::TimeZone;
use mrfp_mrfc::sip::{Message, parameter, split};
use percent_encoding::percent_decode_str;

use crate::player::{Cue, Start};
use crate::refusal::{Outcome, Refusal, require};

/// In seconds: 30 years.
const LATEST: f64 = 1e9;

pub(crate) struct Request {
    pub(crate) method: String,
    pub(super) peer: IpAddr,
    /// What its URL names. It is empty for `*`.
    pub(super) id: String,
    /// The index of a kind of media, if the URL is a track's.
    pub(super) track: Option<usize>,
    pub(super) message: Message,
}

/// Seconds, or hours, minutes and seconds (3.6).
pub(super) fn play_time(text: &str) -> Option<Duration> {
    let is_plain = text.bytes().all(|it| it.is_ascii_digit() || b":.".contains(&it))
        && [0, 2].contains(&text.matches(':').count());
    let seconds = text.split(':').try_fold(0.0, |sum, part| Some(60.0 * sum + part.parse::<f64>().ok()?))?;
    (is_plain && seconds <= LATEST).then(|| Duration::from_secs_f64(seconds))
}

fn range(text: &str) -> Option<Cue> {
    let (unit, times) = text.split_once('=')?;
    let (start, end) = times.split_once('-').map(|(start, end)| (start.trim(), end.trim()))?;
    let start = match (unit.trim(), start) {
        ("npt", "") => None,
        ("npt", "now") => Some(Start::Now),
        ("npt", time) => Some(Start::At(play_time(time)?)),
        ("clock", time) if end.is_empty() => {
            let time = TimeZone::UTC.to_timestamp(time.strip_suffix('Z')?.parse().ok()?).ok()?;
            Some(Start::Clock(Some(time).filter(|time| time.as_second() >= 0)?))
        }
        _ => return None,
    };
    Some(Cue { start, end: if end.is_empty() { None } else { Some(play_time(end)?) }, speed: 0 })
}

impl Request {
    pub(super) fn new(request: &rtsp_types::Request<Vec<u8>>, peer: IpAddr) -> Self {
        let mut message =
            request.headers().fold(Message::default(), |all, (name, value)| all.with(name.as_str(), value));
        message.body.clone_from(request.body());
        let path = request.request_uri().map_or("", |url| url.path()).trim_matches('/');
        let track = [0, 1]
            .into_iter()
            .find_map(|kind| Some((path.strip_suffix(&format!("/trackID={}", kind + 1))?, kind)));
        let id = percent_decode_str(track.map_or(path, |(path, _)| path)).decode_utf8_lossy().into_owned();
        Self {
            method: <&str>::from(request.method()).into(),
            peer: peer.to_canonical(),
            id,
            track: track.map(|(_, kind)| kind),
            message,
        }
    }

    /// Range and Scale. A speed is brought to the nearest that an MRFP has.
    pub(super) fn cue(&self) -> Outcome<Cue> {
        let cue = self.message.field("Range").map_or(Some(Cue::default()), range);
        let cue = cue.ok_or_else(|| Refusal::new(457, "a range is npt=START-[END] or clock=START-"))?;
        let scale = self
            .message
            .field("Scale")
            .map_or(Some(1.0), |text| text.parse::<f64>().ok())
            .filter(|it| *it > 0.0);
        let scale = scale.ok_or_else(|| Refusal::new(456, "it plays only forwards"))?;
        Ok(Cue { speed: (100.0 * scale.clamp(0.5, 2.0) - 100.0).round() as i8, ..cue })
    }

    /// The client's ports for RTP and RTCP, from the first transport that we have.
    pub(super) fn client_ports(&self) -> Outcome<[u16; 2]> {
        let is_ours = |transport: &&str| {
            let is_udp = split(transport, ';')
                .next()
                .is_some_and(|it| ["RTP/AVP", "RTP/AVP/UDP"].iter().any(|own| own.eq_ignore_ascii_case(it)));
            let plays = parameter(transport, "mode").is_none_or(|mode| mode.eq_ignore_ascii_case("play"));
            is_udp && plays && parameter(transport, "multicast").is_none()
        };
        let unsupported =
            || Refusal::new(461, "the transport is RTP/AVP over UDP, by unicast to a client_port");
        let transport = self.message.list("Transport").find(is_ours).ok_or_else(unsupported)?;
        let is_own = |host: &str| {
            host.is_empty()
                || host
                    .trim_matches(['[', ']'])
                    .parse::<IpAddr>()
                    .is_ok_and(|it| it.to_canonical() == self.peer)
        };
        require(
            parameter(transport, "destination").is_none_or(is_own),
            403,
            "a stream goes only to the host that asks for it",
        )?;
        let ports = parameter(transport, "client_port").and_then(|ports| {
            let (first, second) =
                ports.split_once('-').map_or((ports, None), |(first, second)| (first, Some(second)));
            let first: u16 = first.parse().ok()?;
            Some([first, second.map_or(first.checked_add(1), |it| it.parse().ok())?])
        });
        ports.filter(|ports| ports.iter().all(|port| *port >= 1024)).ok_or_else(unsupported)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_read_in_each_form() {
        let at = |millis| Duration::from_millis(millis);
        let read = |text| range(text).map(|cue| (cue.start, cue.end));
        assert_eq!(read("npt=1.5-"), Some((Some(Start::At(at(1500))), None)));
        assert_eq!(read("npt=1:02:03.25-4000"), Some((Some(Start::At(at(3_723_250))), Some(at(4_000_000)))));
        assert_eq!(read("npt=-20"), Some((None, Some(at(20_000)))));
        assert_eq!(read("npt=now-"), Some((Some(Start::Now), None)));
        assert_eq!(
            read("clock=19961108T143720.25Z-"),
            Some((Some(Start::Clock("1996-11-08T14:37:20.25Z".parse().unwrap())), None))
        );
        for text in [
            "npt=1",
            "npt=1e3-",
            "npt=NaN-",
            "npt=1:2-",
            "npt=99999999999-",
            "smpte=0:10:00-",
            "npt=0-;time=19970123T143720Z",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
