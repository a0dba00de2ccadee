//! Offers and answers (RFC 3264), worked out by a leg of an MRFP.

use mrfp_h248::StreamMode;
use mrfp_sdp::{Choice, Connection, Field, Session};

use crate::mp::{self, Leg, Room, Stream};
use crate::preconditions;
use crate::sip::Response;

/// The stream of each is its place here, from 1, so that those of all parties are connected.
const MEDIA: [&str; 2] = ["audio", "video"];
const PROTOCOLS: [&str; 4] = ["RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"];
/// By whether one sends, and whether one receives.
const DIRECTIONS: [[&str; 2]; 2] = [["inactive", "recvonly"], ["sendonly", "sendrecv"]];
const MODES: [[StreamMode; 2]; 2] =
    [[StreamMode::Inactive, StreamMode::ReceiveOnly], [StreamMode::SendOnly, StreamMode::SendReceive]];
/// The codes with which an MRFP refuses a description.
const UNUSABLE: [u16; 5] = [444, 449, 473, 474, 515];
/// A larger one would not fit in a command.
const MAX_SDP_BYTES: usize = 16 << 10;

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MediaError {
    #[error("{0}")]
    Unusable(String),
    #[error(transparent)]
    Mrfp(mp::Error),
}

impl From<mp::Error> for MediaError {
    fn from(error: mp::Error) -> Self {
        match error {
            mp::Error::Refused(error) if UNUSABLE.contains(&error.code.0) => {
                Self::Unusable(error.text.unwrap_or_default())
            }
            other => Self::Mrfp(other),
        }
    }
}

impl From<MediaError> for Response {
    fn from(error: MediaError) -> Self {
        match error {
            MediaError::Unusable(cause) => Self::because(488, cause),
            MediaError::Mrfp(error) => Self::unavailable(error),
        }
    }
}

/// One `m=` line of the session.
#[derive(Clone)]
struct Line {
    /// As it is given when it has no stream.
    refused: mrfp_sdp::Media,
    stream: Option<u16>,
    /// Whether we send, and whether we receive.
    flows: [bool; 2],
    preconditions: Vec<Field>,
}

impl Line {
    fn without_stream(media: &mrfp_sdp::Media) -> Self {
        let mut refused = mrfp_sdp::Media::new(&media.kind, Choice::Given(0), &media.protocol);
        refused.formats = media.formats.iter().take(1).cloned().collect();
        Self { refused, stream: None, flows: [true; 2], preconditions: Vec::new() }
    }
}

/// One party's side of a session.
pub struct Media {
    room: Room,
    leg: Option<Leg>,
    lines: Vec<Line>,
    is_echo: bool,
    is_ready: bool,
    id: u32,
    /// What was last described, with no origin, and its version.
    last: (Session, u32),
}

fn read(sdp: &str) -> Result<Session, MediaError> {
    let unusable = |cause: &str| MediaError::Unusable(cause.into());
    if sdp.len() > MAX_SDP_BYTES {
        return Err(unusable("SDP has at most 16 KiB"));
    }
    let sessions = Session::alternatives(sdp).map_err(|error| unusable(error.cause))?;
    <[Session; 1]>::try_from(sessions)
        .map(|[session]| session)
        .map_err(|_| unusable("it is not one description"))
}

/// One line as a Remote, with the stream for it and the ways in which we may use that. `None` if we cannot.
fn remote(session: &Session, media: &mrfp_sdp::Media) -> Option<(u16, Session, [bool; 2])> {
    let stream = (1..).zip(MEDIA).find(|(_, kind)| media.kind == kind)?.0;
    let (Choice::Given(1..), Connection::Address(address)) = (media.port, session.connection_of(media)?)
    else {
        return None;
    };
    if !PROTOCOLS.contains(&&*media.protocol)
        || media.formats.is_empty()
        || media.formats.iter().any(|it| it.parse::<u8>().is_err())
    {
        return None;
    }
    let direction = |fields: &[Field]| {
        DIRECTIONS.as_flattened().iter().position(|name| fields.iter().any(|it| it.name == *name))
    };
    let theirs = direction(&media.attributes).or(direction(&session.attributes)).unwrap_or(3);
    let mut remote = Session::default();
    (remote.connection, remote.media) = (session.connection, vec![media.clone()]);
    (remote.bandwidths, remote.attributes) = (session.bandwidths.clone(), session.attributes.clone());
    // These mean something to H.248, and nothing that an MRFP reads has them.
    let is_plain = |field: &Field| {
        !field.name.chars().chain(field.value.chars()).any(|it| it.is_control() || "{}\\$".contains(it))
    };
    let [own] = &mut remote.media[..] else { return None };
    [&mut own.attributes, &mut own.bandwidths, &mut remote.attributes, &mut remote.bandwidths]
        .into_iter()
        .for_each(|fields| fields.retain(is_plain));
    Some((stream, remote, [theirs & 1 != 0 && !address.is_unspecified(), theirs & 2 != 0]))
}

impl Media {
    pub fn new(room: Room) -> Self {
        Self {
            room,
            leg: None,
            lines: Vec::new(),
            is_echo: false,
            is_ready: true,
            id: fastrand::u32(..),
            last: Default::default(),
        }
    }

    /// It sends back what it receives.
    pub fn echo(room: Room) -> Self {
        Self { is_echo: true, ..Self::new(room) }
    }

    /// There is one from the first offer on.
    pub fn leg(&mut self) -> Option<&mut Leg> {
        self.leg.as_mut()
    }

    /// Whether the far end's preconditions are met.
    pub fn is_ready(&self) -> bool {
        self.is_ready
    }

    /// Each medium that is agreed, with its direction as the far end sees it.
    pub fn streams(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let describe = |line: &Line| {
            Some((
                MEDIA[usize::from(line.stream?) - 1],
                DIRECTIONS[usize::from(line.flows[1])][usize::from(line.flows[0])],
            ))
        };
        self.lines.iter().filter_map(describe)
    }

    pub fn has_video(&self) -> bool {
        self.streams().any(|(kind, _)| kind == "video")
    }

    /// Whether the far end takes nothing from us.
    pub fn is_held(&self) -> bool {
        !self.lines.iter().any(|line| line.stream.is_some() && line.flows[0])
    }

    fn mode(&self, [sends, receives]: [bool; 2]) -> StreamMode {
        match MODES[usize::from(sends)][usize::from(receives)] {
            StreamMode::SendReceive if self.is_echo => StreamMode::Loopback,
            mode => mode,
        }
    }

    async fn set(&mut self, stream: Stream) -> Result<(), mp::Error> {
        match &mut self.leg {
            Some(leg) => leg.connect(&[stream]).await,
            None => self.room.reserve(&[stream]).await.map(|leg| self.leg = Some(leg)),
        }
    }

    /// Takes these lines, and closes the streams that none of them has.
    async fn keep(&mut self, lines: Vec<Line>) -> Result<(), MediaError> {
        for id in std::mem::replace(&mut self.lines, lines).into_iter().filter_map(|line| line.stream) {
            if self.lines.iter().all(|line| line.stream != Some(id)) {
                self.set(Stream::closed(id)).await?;
            }
        }
        Ok(())
    }

    /// The first line of each medium that can be used is, and the others are refused. If none can, nothing changes.
    pub async fn answer(&mut self, offer: &str) -> Result<String, MediaError> {
        let offer = read(offer)?;
        let (mut lines, mut is_ready) = (Vec::from_iter(offer.media.iter().map(Line::without_stream)), true);
        let mut refusal = None;
        for (index, media) in offer.media.iter().enumerate() {
            let Some((id, remote, flows)) =
                remote(&offer, media).filter(|it| lines.iter().all(|line| line.stream != Some(it.0)))
            else {
                continue;
            };
            let mut stream = Stream::towards(id, remote);
            // A new Local would have a new key.
            let present =
                self.leg.as_ref().and_then(|leg| leg.local(id)).map(|local| &local.media[0].protocol);
            stream.local.take_if(|_| present == Some(&media.protocol));
            for local in stream.local.iter_mut().flat_map(|local| &mut local.media) {
                local.bandwidths = media
                    .bandwidths
                    .iter()
                    .filter(|it| ["AS", "RS", "RR"].contains(&&*it.name) && it.value.parse::<u32>().is_ok())
                    .cloned()
                    .collect();
                local.attributes.extend(
                    [Field::new("ptime", "$"), Field::new("maxptime", "$")].into_iter().filter(|_| id == 1),
                );
            }
            stream.mode = self.mode(flows);
            match self.set(stream).await.map_err(MediaError::from) {
                Ok(()) => {
                    let (preconditions, is_met) = preconditions::answer(media);
                    (lines[index].stream, lines[index].flows, lines[index].preconditions) =
                        (Some(id), flows, preconditions);
                    is_ready &= is_met;
                }
                // An MRFP that has no room for pictures may have it for sound.
                Err(error @ MediaError::Mrfp(_)) if id == 1 => return Err(error),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        if lines.iter().all(|line| line.stream.is_none()) {
            return Err(refusal.unwrap_or(MediaError::Unusable("it has no audio or video over RTP".into())));
        }
        self.is_ready = is_ready;
        self.keep(lines).await.map(|()| self.describe())
    }

    /// The first has every codec. A later one has those that are agreed, and ends a hold.
    pub async fn offer(&mut self, with_video: bool) -> Result<String, MediaError> {
        for (id, kind) in
            (1..).zip(MEDIA).take(if self.lines.is_empty() { 1 + usize::from(with_video) } else { 0 })
        {
            match self.set(Stream::open(id, kind)).await {
                Ok(()) => self.lines.push(Line {
                    stream: Some(id),
                    ..Line::without_stream(&mrfp_sdp::Media::new(kind, Choice::Open, PROTOCOLS[0]))
                }),
                Err(error) if id == 1 => return Err(error.into()),
                Err(_) => {}
            }
        }
        self.lines.iter_mut().for_each(|line| line.flows = [true; 2]);
        Ok(self.describe())
    }

    /// To our last offer.
    pub async fn take_answer(&mut self, answer: &str) -> Result<(), MediaError> {
        let (answer, mut lines) = (read(answer)?, self.lines.clone());
        for (index, line) in lines.iter_mut().enumerate() {
            let Some(id) = line.stream.take() else { continue };
            line.refused.formats = self.last.0.media[index].formats.iter().take(1).cloned().collect();
            let Some((_, remote, flows)) =
                answer.media.get(index).and_then(|media| remote(&answer, media)).filter(|it| it.0 == id)
            else {
                continue;
            };
            let mut stream = Stream::new(id);
            // The far end may send any codec of its answer.
            (stream.remote, stream.mode, stream.keeps_all) = (Some(remote), self.mode(flows), true);
            match self.set(stream).await.map_err(MediaError::from) {
                Ok(()) if self.leg.as_ref().is_some_and(|leg| leg.local(id).is_some()) => {
                    (line.stream, line.flows) = (Some(id), flows)
                }
                Err(error @ MediaError::Mrfp(_)) => return Err(error),
                _ => {}
            }
        }
        if lines.iter().all(|line| line.stream.is_none()) {
            return Err(MediaError::Unusable("the answer has no stream that can be used".into()));
        }
        self.keep(lines).await
    }

    /// Its version rises if it has changed.
    fn describe(&mut self) -> String {
        let mut session = Session::default();
        for line in &self.lines {
            let Some(local) = line.stream.and_then(|id| self.leg.as_ref()?.local(id)) else {
                session.media.push(line.refused.clone());
                continue;
            };
            let (mut media, connection) = (local.media[0].clone(), local.connection_of(&local.media[0]));
            session.connection = session.connection.or(connection);
            media.connection = connection.filter(|_| connection != session.connection);
            media.attributes.extend_from_slice(&line.preconditions);
            media
                .attributes
                .push(Field::new(DIRECTIONS[usize::from(line.flows[0])][usize::from(line.flows[1])], ""));
            session.media.push(media);
        }
        self.last = (session.clone(), self.last.1 + u32::from(session != self.last.0));
        session.origin =
            session.connection.map(|connection| format!("- {} {} {connection}", self.id, self.last.1).into());
        session.to_string()
    }
}
