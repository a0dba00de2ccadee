//! The requests in a session (8.2.4), with the content switching of TS 26.234 5.5.4.

use std::sync::Arc;

use mrfp_mrfc::mp::Mark;
use mrfp_mrfc::sip::Response;

use super::request::play_time;
use super::{Request, TIMEOUT, capabilities};
use crate::player::{Cue, Player, Start, Tape};
use crate::refusal::{Outcome, Refusal, require};
use crate::sdp::{self, seconds};
use crate::sessions::Delivery;
use crate::viewing::Viewing;

const PARAMETERS: &str = "text/parameters";

fn range(tape: &Tape, cue: &Cue) -> String {
    let end = cue.end.or(Some(tape.item.length()).filter(|_| !tape.item.is_live()));
    format!("npt={}-{}", seconds(tape.at.unwrap_or_default()), end.map(seconds).unwrap_or_default())
}

fn lines(request: &Request) -> Vec<String> {
    String::from_utf8_lossy(&request.message.body)
        .lines()
        .map(|line| line.trim().to_ascii_lowercase())
        .filter(|it| !it.is_empty())
        .collect()
}

fn not_understood() -> Refusal {
    Refusal::new(451, "the parameters are position, duration and scales; only position can be set")
}

impl Viewing {
    fn player(&mut self) -> Outcome<&mut Player> {
        self.player.as_mut().ok_or_else(|| Refusal::new(454, "this session has no unicast"))
    }

    pub(crate) async fn obey(&mut self, request: &Request) -> Outcome<Response> {
        let is_aggregate = self.player()?.locals().iter().all(Option::is_some);
        let response = match &*request.method {
            "PLAY" | "PAUSE" | "TEARDOWN" if is_aggregate && request.track.is_some() => {
                Err(Refusal::new(460, "its tracks go together"))
            }
            "SETUP" => self.set_up(request).await,
            "PLAY" => self.play(request).await,
            "PAUSE" => self.pause().await,
            "GET_PARAMETER" => self.get_parameters(request).await,
            "SET_PARAMETER" => self.set_parameters(request).await,
            "TEARDOWN" => Ok(Response::new(200)),
            _ => Ok(capabilities()),
        }?;
        let (key, is_plain) = (&self.seat.session.key, self.seat.session.facts().dialog.is_none());
        Ok(response.with(
            "Session",
            if is_plain { format!("{key};timeout={}", TIMEOUT.as_secs()) } else { key.clone() },
        ))
    }

    /// The tape of other content, if the URL names such.
    async fn other_tape(&mut self, request: &Request) -> Outcome<Option<Tape>> {
        if request.id.is_empty() || request.id == self.item().id {
            return Ok(None);
        }
        let item = self.look_up(&request.id).await?;
        self.seat.pss.media_for(&self.user, &item)?;
        Ok((item.id != self.item().id).then(|| Tape::new(item, &self.user)))
    }

    async fn set_up(&mut self, request: &Request) -> Outcome<Response> {
        let (pss, session) = (Arc::clone(&self.seat.pss), Arc::clone(&self.seat.session));
        require(session.facts().dialog.is_none(), 455, "the streams of this session are set up by SIP")?;
        require(
            request.peer == session.host,
            403,
            "a stream goes only to the host that has opened the session",
        )?;
        let item = self.other_tape(request).await?.map_or(self.item(), |tape| tape.item);
        let (ports, media) = (request.client_ports()?, pss.media_for(&self.user, &item)?);
        let only = sdp::kinds(media).next().filter(|_| media != [true; 2]);
        let kind =
            request.track.or(only).ok_or_else(|| Refusal::new(459, "each track is set up on its own"))?;
        require(media[kind], 404, "there is no such track")?;
        let player = self.player()?;
        let mut tracks = player.tracks;
        tracks[kind] = Some(ports);
        let line = |kind: usize| {
            let [rtp, rtcp] = tracks[kind].unwrap_or_default();
            let mut line = pss.usual_line(kind, rtp);
            line.attributes.extend([sdp::field("rtcp", rtcp), sdp::field("recvonly", "")]);
            line
        };
        player.media.answer(&sdp::at(session.host, [0, 1].map(line)).to_string()).await?;
        let own = player.locals()[kind].as_ref().and_then(|local| sdp::address_of(local, &local.media[0]));
        let own = own.ok_or_else(|| Refusal::new(503, "the MRFP has no room for that track"))?;
        player.tracks = tracks;
        let ([rtp, rtcp], source, port) = (ports, own.ip(), own.port());
        let transport = format!(
            "RTP/AVP;unicast;client_port={rtp}-{rtcp};source={source};server_port={port}-{}",
            port + 1
        );
        Ok(Response::new(200)
            .with("Transport", transport)
            .with("Accept-Ranges", if item.is_live() { "npt, utc" } else { "npt" }))
    }

    async fn play(&mut self, request: &Request) -> Outcome<Response> {
        let (pss, asked, other) =
            (Arc::clone(&self.seat.pss), request.cue()?, self.other_tape(request).await?);
        let player = self.player()?;
        let (cue, marks) = player.play(other, asked).await?;
        let (tape, agreed) = (player.tape.clone(), player.locals().map(|local| local?.media.pop()));
        self.turn_to(Arc::clone(&tape.item), Delivery::Unicast);
        let info = |it: &Mark| {
            format!(
                "url={};seq={};rtptime={}",
                pss.track_url(&tape.item.id, it.stream),
                it.sequence,
                it.timestamp
            )
        };
        let range = match asked.start {
            Some(Start::Clock(_)) => format!(
                "clock={}-",
                (tape.origin + tape.at.unwrap_or_default()).strftime("%Y%m%dT%H%M%S%.3fZ")
            ),
            _ => range(&tape, &cue),
        };
        let mut response = Response::new(200)
            .with("Range", range)
            .with("RTP-Info", Vec::from_iter(marks.iter().map(info)).join(","));
        let scale = request.message.field("Scale").map(|_| f64::from(100 + i16::from(cue.speed)) / 100.0);
        response.message =
            response.message.with_each("Scale", scale).with_those_of(&request.message, &["Switch-Stream"]);
        if request.message.field("SDP-Requested") == Some("1") {
            let media = pss.media_for(&self.user, &tape.item)?;
            // 8.2.5.5: the client must add a stream to have all of it.
            response.code = if sdp::kinds(media).all(|kind| agreed[kind].is_some()) { 200 } else { 206 };
            response.message = response
                .message
                .with_body(sdp::TYPE, pss.presentation(&tape.item, media, agreed).to_string());
        }
        Ok(response)
    }

    async fn pause(&mut self) -> Outcome<Response> {
        let player = self.player()?;
        player.pause().await?;
        Ok(Response::new(200).with("Range", range(&player.tape, &Cue::default())))
    }

    async fn get_parameters(&mut self, request: &Request) -> Outcome<Response> {
        let (names, mut response) = (lines(request), Response::new(200));
        if names.is_empty() {
            return Ok(response);
        }
        let tape = self.player()?.tape_as_now().await?;
        let value = |name: &String| match (name.trim_end_matches(':'), tape.item.is_live()) {
            ("position", _) => Ok(format!("position: {}\r\n", seconds(tape.at.unwrap_or_default()))),
            ("duration", false) => Ok(format!("duration: {}\r\n", seconds(tape.item.length()))),
            ("duration", true) => Ok("duration: 0\r\n".into()),
            ("scales", is_live) => {
                Ok(format!("scales: {}\r\n", if is_live { "1" } else { "0.5, 1, 1.5, 2" }))
            }
            _ => Err(not_understood()),
        };
        response.message =
            response.message.with_body(PARAMETERS, names.iter().map(value).collect::<Outcome<String>>()?);
        Ok(response)
    }

    async fn set_parameters(&mut self, request: &Request) -> Outcome<Response> {
        let position = |line: &String| {
            line.strip_prefix("position:").and_then(|it| play_time(it.trim())).ok_or_else(not_understood)
        };
        if let Some(position) = lines(request).iter().map(position).collect::<Outcome<Vec<_>>>()?.pop() {
            self.player()?.seek(position).await?;
        }
        if let Some(feedback) = request.message.field("3GPP-QoE-Feedback") {
            self.seat.pss.report(&self.seat.session, "QoE", &self.item().id, feedback).await?;
        }
        Ok(Response::new(200))
    }
}
