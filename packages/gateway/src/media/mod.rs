//! A termination's stream: what the controller asked for, what was agreed, and the leg that carries it.

mod asked;
mod floor;
mod formats;
mod messages;
mod negotiate;
mod offer;
mod orders;
mod revision;
mod saving;
mod security;
mod video;
mod view;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use mrfp_codecs::dtmf::Keys;
use mrfp_codecs::video::Tape;
use mrfp_engine::video::{Shared, Sight};
use mrfp_engine::{Latch, LegId, LegSettings, LegStatistics, Multicast, Payload, Seat};
use mrfp_h248::{self as h248, LocalControl, SessionText, StreamMode};

use crate::packages::{Properties, TTL};
use asked::Asked;
pub(crate) use floor::{Door, Guest, Membership};
use formats::Kept;
use messages::Messaging;
use negotiate::Reserve;
use offer::Offer;
pub(crate) use orders::{Orders, Showing, TakeResult, Taping, Waker};
pub(crate) use revision::{Bind, Revision, Sockets};
use security::Security;
pub(crate) use view::StreamView;

/// What a stream carries. Among alternatives, the first of these is preferred.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Medium {
    Audio,
    Video,
    Floor,
    Message,
}

impl Medium {
    pub(crate) const ALL: [Self; 4] = [Self::Audio, Self::Video, Self::Floor, Self::Message];

    /// The others go over TCP, and have no formats.
    pub(crate) fn is_rtp(self) -> bool {
        matches!(self, Self::Audio | Self::Video)
    }

    /// In an `m=` line.
    fn name(self) -> &'static str {
        match self {
            Self::Audio => "audio",
            Self::Video => "video",
            Self::Floor => "application",
            Self::Message => "message",
        }
    }
}

/// The part of a leg's settings that follows from its context, and from signals and events.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Wiring {
    pub(crate) hears: Option<LegId>,
    pub(crate) partner: Option<LegId>,
    pub(crate) seat: Option<Seat>,
    pub(crate) reported_keys: Keys,
    pub(crate) sight: Sight,
    pub(crate) tapes: Vec<(Shared<Tape>, Sight)>,
}

#[derive(Clone)]
pub(crate) struct Stream {
    pub(crate) id: u16,
    /// It is always open among the legs for sound, where its signals keep their time. That of a video stream is open
    /// among those for pictures too.
    pub(crate) leg: LegId,
    pub(crate) medium: Medium,
    pub(crate) mode: StreamMode,
    /// It needs a floor that its termination does not hold.
    pub(crate) is_silenced: bool,
    pub(crate) membership: Option<Membership>,
    pub(crate) messaging: Option<Arc<Messaging>>,
    /// Whether pictures arrive, once the engine has said.
    pub(crate) is_filming: Option<bool>,
    pub(crate) properties: Properties,
    pub(crate) statistics: Arc<LegStatistics>,
    /// The part of the leg's settings that follows from SDP.
    pub(crate) agreed: LegSettings,
    /// What the engine was last told; `None` if it must be told again.
    pub(crate) wiring: Option<Wiring>,
    reserve: Reserve,
    /// The controller's alternatives, kept whole so that a later Remote can choose among them again.
    local_offers: Vec<Offer>,
    remote_offers: Vec<Offer>,
    local: SessionText,
    remote: SessionText,
    address: Option<SocketAddr>,
    payload_type: Option<u8>,
    security: Option<Box<Security>>,
    version: u32,
    /// Only with a journal.
    asked: Option<Asked>,
    /// The latching that waits for a packet, and what the last has found.
    pub(crate) latching: Option<Latch>,
    pub(crate) latched: Option<SocketAddr>,
}

impl Stream {
    pub(crate) fn new(id: u16, leg: LegId) -> Self {
        Self {
            id,
            leg,
            medium: Medium::Audio,
            mode: StreamMode::Inactive,
            is_silenced: false,
            membership: None,
            messaging: None,
            is_filming: None,
            properties: Properties::default(),
            statistics: Arc::default(),
            agreed: LegSettings::default(),
            wiring: None,
            reserve: Reserve::default(),
            // Until there is a Local, a Remote alone makes us choose.
            local_offers: vec![Offer::default()],
            remote_offers: Vec::new(),
            local: SessionText::default(),
            remote: SessionText::default(),
            address: None,
            payload_type: None,
            security: None,
            version: 0,
            asked: None,
            latching: None,
            latched: None,
        }
    }

    pub(crate) fn sends(&self) -> bool {
        matches!(self.mode, StreamMode::SendOnly | StreamMode::SendReceive)
    }

    /// Whether what it receives is passed on.
    pub(crate) fn receives(&self) -> bool {
        matches!(self.mode, StreamMode::ReceiveOnly | StreamMode::SendReceive) && !self.is_silenced
    }

    /// Whether it has ports for a medium.
    pub(crate) fn is_open(&self, medium: Medium) -> bool {
        self.medium == medium && self.address.is_some()
    }

    /// Whether it sends to a group, or has joined one.
    fn names_group(&self) -> bool {
        self.address.iter().chain(&self.agreed.remote).any(|address| address.ip().is_multicast())
    }

    /// For one that sends to a group.
    pub(crate) fn multicast(&self) -> Option<Multicast> {
        self.agreed.remote.filter(|remote| remote.ip().is_multicast())?;
        Some(Multicast::new(self.properties.get(&TTL)? as u8, self.address?.ip()))
    }

    /// Whether pictures arrive, or are likely to.
    pub(crate) fn has_pictures(&self) -> bool {
        self.is_filming.unwrap_or(self.agreed.remote.is_some())
    }

    /// Whether its first codec is wideband.
    pub(crate) fn is_wide(&self) -> bool {
        matches!(self.agreed.receive.first(), Some((_, Payload::Audio(codec))) if codec.encoding().pcm_rate > 8000)
    }

    /// With no SDP.
    pub(crate) fn describe_control(&self) -> h248::Stream {
        let control = LocalControl {
            mode: Some(self.mode),
            reserve_value: Some(self.reserve.value),
            reserve_group: Some(self.reserve.group),
            properties: self.properties.describe(),
        };
        h248::Stream { id: Some(self.id), control: Some(control), ..h248::Stream::default() }
    }

    /// The stream as an audit shows it.
    pub(crate) fn describe(&self) -> h248::Stream {
        let [local, remote] =
            [&self.local, &self.remote].map(|text| Some(text.clone()).filter(|text| !text.is_empty()));
        h248::Stream { local, remote, ..self.describe_control() }
    }
}

/// Every format that we support, as one alternative for each media address.
pub(crate) fn capabilities(medium: Medium, media_ips: &[IpAddr]) -> SessionText {
    let formats = match medium {
        Medium::Audio => formats::supported(),
        Medium::Video => video::supported(),
        Medium::Floor | Medium::Message => Vec::new(),
    };
    let kept = Kept { formats, ..Kept::default() };
    let describe = |&ip: &IpAddr| {
        let offer = Offer::on(ip);
        offer.describe(medium, &kept, format!("- 0 0 {}", offer.connection)).to_string()
    };
    SessionText::new(&media_ips.iter().map(describe).collect::<String>())
}
