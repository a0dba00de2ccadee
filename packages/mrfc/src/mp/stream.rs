//! One stream of a leg, as a command sets it.

use mrfp_h248::{Descriptor, LocalControl, Media, Parameter, SessionText, StreamMode, Value};
use mrfp_sdp::{Choice, Connection, Session};

/// Streams with the same id are connected in a room.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Stream {
    pub id: u16,
    pub mode: StreamMode,
    /// Each has one `m=` line. What is `None` stays as it is.
    pub local: Option<Session>,
    pub remote: Option<Session>,
    /// Every codec that fits is kept, instead of the first.
    pub keeps_all: bool,
    /// With it, Local or Remote may be a multicast group.
    pub ttl: Option<u8>,
    is_closed: bool,
}

impl Stream {
    /// It goes both ways.
    pub fn new(id: u16) -> Self {
        Self {
            id,
            mode: StreamMode::SendReceive,
            local: None,
            remote: None,
            keeps_all: false,
            ttl: None,
            is_closed: false,
        }
    }

    /// Its Local will be an offer of all that the MRFP has for a medium, such as `audio`.
    pub fn open(id: u16, medium: &str) -> Self {
        Self {
            local: Some(left_open(medium, "RTP/AVP", Connection::Open(None))),
            keeps_all: true,
            ..Self::new(id)
        }
    }

    /// Its Local will be the answer to an offer.
    pub fn towards(id: u16, offer: Session) -> Self {
        let local = offer.media.first().map(|media| {
            let address = offer
                .connection_of(media)
                .and_then(|it| if let Connection::Address(ip) = it { Some(ip) } else { None });
            let family = address.filter(|ip| !ip.is_unspecified()).map(mrfp_sdp::Family::of);
            left_open(&media.kind, &media.protocol, Connection::Open(family))
        });
        Self { local, remote: Some(offer), ..Self::new(id) }
    }

    /// It gives its ports back.
    pub fn closed(id: u16) -> Self {
        Self { mode: StreamMode::Inactive, is_closed: true, ..Self::new(id) }
    }
}

fn left_open(medium: &str, protocol: &str, connection: Connection) -> Session {
    let (mut session, mut media) = (Session::default(), mrfp_sdp::Media::new(medium, Choice::Open, protocol));
    media.formats = vec!["$".into()];
    (session.connection, session.media) = (Some(connection), vec![media]);
    session
}

pub(super) fn descriptor(streams: &[Stream]) -> Option<Descriptor> {
    let write = |stream: &Stream| {
        let text = |session: &Option<Session>| {
            let text = session.as_ref().map(Session::to_string).or(stream.is_closed.then(String::new));
            text.map(|text| SessionText::new(&text))
        };
        let control = LocalControl {
            mode: Some(stream.mode),
            reserve_value: Some(stream.keeps_all),
            properties: Vec::from_iter(stream.ttl.map(|ttl| Parameter::new("mrfpstr/ttl", Value::word(ttl)))),
            ..LocalControl::default()
        };
        let (local, remote) = (text(&stream.local), text(&stream.remote));
        mrfp_h248::Stream { id: Some(stream.id), control: Some(control), local, remote, statistics: None }
    };
    (!streams.is_empty())
        .then(|| Descriptor::Media(Media { state: None, streams: streams.iter().map(write).collect() }))
}
