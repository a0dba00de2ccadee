//! A termination's stream: what the controller asked for, what was agreed, and the leg that carries it.

mod floor;
mod formats;
mod negotiate;
mod offer;
mod orders;
mod security;
mod video;
mod view;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use mrfp_codecs::dtmf::Keys;
use mrfp_codecs::video::Tape;
use mrfp_engine::video::{Shared, Sight};
use mrfp_engine::{LegId, LegSettings, LegStatistics, Payload, PortPair, Seat};
use mrfp_h248::{self as h248, ErrorCode, LocalControl, SessionText, StreamMode};
use mrfp_sdp::Choice;

use crate::packages::{FLOOR, FLOOR_POLICY, LABEL, Properties, ROLE, SOURCE, Scope, VIEW};
use crate::{Outcome, Settings};
pub(crate) use floor::{Door, Guest, Membership};
use formats::Kept;
use negotiate::{Earlier, Reserve, negotiate};
use offer::Offer;
pub(crate) use orders::{Orders, Showing, TakeResult, Taping, Waker};
use security::Security;
pub(crate) use view::StreamView;

/// Opens a pair of ports on an address: the one named, or any.
pub(crate) type Bind<'a> = dyn FnMut(IpAddr, Option<u16>) -> Outcome<PortPair> + 'a;

/// What a stream carries. Among alternatives, the first of these is preferred.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Medium {
    Audio,
    Video,
    Floor,
}

impl Medium {
    /// In an `m=` line.
    fn name(self) -> &'static str {
        match self {
            Self::Audio => "audio",
            Self::Video => "video",
            Self::Floor => "application",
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
}

/// A stream as it will be, if the whole command succeeds.
pub(crate) struct Revision {
    pub(crate) stream: Stream,
    /// Set if the stream gets other sockets, or loses them.
    pub(crate) sockets: Option<Sockets>,
    pub(crate) reply: Option<h248::Stream>,
    /// The policy of its floor has been given anew.
    pub(crate) states_policy: bool,
}

pub(crate) enum Sockets {
    None,
    Rtp(PortPair),
    Bfcp(Door),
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

    /// Whether pictures arrive, or are likely to.
    pub(crate) fn has_pictures(&self) -> bool {
        self.is_filming.unwrap_or(self.agreed.remote.is_some())
    }

    /// Floor control outlasts a LocalControl that does not mention it. Else a hold would free a party from its floor.
    fn keep_floor_of(&mut self, before: &Self) {
        let is_same_floor =
            self.properties.get(&FLOOR).is_none_or(|id| before.properties.get(&FLOOR) == Some(id));
        let policy = FLOOR_POLICY.into_iter().filter(|_| is_same_floor);
        for property in [FLOOR, ROLE]
            .into_iter()
            .chain(policy)
            .filter(|_| (self.medium == Medium::Floor) == (before.medium == Medium::Floor))
        {
            let value = self.properties.get(&property).or(before.properties.get(&property));
            value.into_iter().for_each(|value| self.properties.set(property.clone(), value));
        }
    }

    fn check_properties(&self) -> Outcome<()> {
        let has = |property| self.properties.get(property).is_some();
        let refusal = if FLOOR_POLICY.iter().any(has) && !has(&FLOOR) {
            return Err(
                ErrorCode::MISSING_INFORMATION.because("a floor's policy needs mrfpfloor/id beside it")
            );
        } else if self.address.is_none() {
            return Ok(());
        } else if self.medium != Medium::Video
            && [VIEW, LABEL, SOURCE].iter().any(|each| self.properties.get(each).is_some())
        {
            "mrfpvid applies only to a video stream"
        } else if self.medium != Medium::Floor && has(&ROLE) {
            "mrfpfloor/role applies only to a BFCP stream"
        } else if self.medium == Medium::Floor && has(&FLOOR) {
            "mrfpfloor/id belongs to the stream that needs the floor"
        } else {
            return Ok(());
        };
        Err(ErrorCode::UNSUPPORTED_VALUE.because(refusal))
    }

    /// Whether its first codec is wideband.
    pub(crate) fn is_wide(&self) -> bool {
        matches!(self.agreed.receive.first(), Some((_, Payload::Audio(codec))) if codec.encoding().pcm_rate > 8000)
    }

    /// The stream as an audit shows it.
    pub(crate) fn describe(&self) -> h248::Stream {
        let control = LocalControl {
            mode: Some(self.mode),
            reserve_value: Some(self.reserve.value),
            reserve_group: Some(self.reserve.group),
            properties: self.properties.describe(),
        };
        let [local, remote] =
            [&self.local, &self.remote].map(|text| Some(text.clone()).filter(|text| !text.is_empty()));
        h248::Stream { id: Some(self.id), control: Some(control), local, remote, statistics: None }
    }

    pub(crate) fn revise(
        &self,
        asked: &h248::Stream,
        settings: &Settings,
        bind: &mut Bind<'_>,
    ) -> Outcome<Revision> {
        if asked.statistics.is_some() {
            return Err(
                ErrorCode::STATISTIC_ON_STREAM.because("statistics are kept for the whole termination")
            );
        }
        let mut stream = self.clone();
        if let Some(control) = &asked.control {
            // Controllers that only set a property do not mean to silence the call.
            stream.mode = control.mode.unwrap_or(self.mode);
            stream.reserve = Reserve {
                value: control.reserve_value == Some(true),
                group: control.reserve_group == Some(true),
            };
            stream.properties = Properties::default().with(&control.properties, Scope::Stream)?;
        }
        let states_policy =
            asked.control.is_some() && FLOOR_POLICY.iter().any(|each| stream.properties.get(each).is_some());
        let has_sdp = asked.local.is_some() || asked.remote.is_some();
        let mut sockets = None;
        if has_sdp || (stream.reserve != self.reserve && self.address.is_some()) {
            sockets = match stream.take_sdp(asked, settings, bind) {
                // 7.1.8: asked to reserve what it can, a gateway that can reserve nothing says so with empty
                // descriptors.
                Err(error)
                    if error.code == ErrorCode::UNSUPPORTED_MEDIA && stream.reserve != Reserve::default() =>
                {
                    stream.local_offers =
                        if asked.local.is_some() { Vec::new() } else { self.local_offers.clone() };
                    stream.remote_offers.clear();
                    Some(stream.release())
                }
                result => result?,
            };
        }
        stream.keep_floor_of(self);
        stream.check_properties()?;
        let local = (asked.local.is_some() || stream.local != self.local).then(|| stream.local.clone());
        let remote = asked.remote.as_ref().map(|_| stream.remote.clone());
        let reply = (local.is_some() || remote.is_some()).then(|| h248::Stream {
            id: asked.id,
            local,
            remote,
            ..Default::default()
        });
        // A copy has none of the spare capacity that reading SDP leaves, which would last as long as the call.
        Ok(Revision { stream: stream.clone(), sockets, reply, states_policy })
    }

    fn take_sdp(
        &mut self,
        asked: &h248::Stream,
        settings: &Settings,
        bind: &mut Bind<'_>,
    ) -> Outcome<Option<Sockets>> {
        let before = self.medium;
        if let Some(text) = &asked.local {
            self.local_offers = Offer::read_all(text, true)?;
            self.medium = medium_of(&self.local_offers).unwrap_or(before);
            self.local_offers.retain(|offer| offer.port != Choice::Given(0));
        }
        if let Some(text) = &asked.remote {
            let before = std::mem::replace(&mut self.remote_offers, Offer::read_all(text, false)?);
            // A hold need not repeat the formats.
            if let ([held], Some(before)) =
                (&mut self.remote_offers[..], before.into_iter().find(formats::has_codec))
                && held.address().is_none()
                && !formats::has_codec(held)
            {
                held.formats = before.formats;
            }
        }
        if self.local_offers.is_empty() {
            return Ok(Some(self.release()));
        }
        let [ours, theirs] = [&self.local_offers, &self.remote_offers].map(|offers| medium_of(offers));
        if let Some((ours, theirs)) = ours.zip(theirs).filter(|(ours, theirs)| ours != theirs) {
            return Err(ErrorCode::UNSUPPORTED_MEDIA.because(format!(
                "Local is {} but Remote is {}",
                ours.name(),
                theirs.name()
            )));
        }
        self.medium = ours.or(theirs).unwrap_or(before);
        // An answer that declines video need not name a format that exists.
        let declines = |offer: &&mut Offer| {
            self.medium == Medium::Video
                && offer.port == Choice::Given(0)
                && offer.formats.iter().all(|format| video::usable(format).is_err())
        };
        self.remote_offers.iter_mut().filter(declines).for_each(|offer| offer.formats.clear());
        let mut agreed = negotiate(
            self.medium,
            &self.local_offers,
            &self.remote_offers,
            self.reserve,
            &settings.media_ips,
            Earlier { payload_type: self.payload_type, security: self.security.as_deref() },
        )?;
        let (ip, port) = agreed.place(&settings.media_ips, self.address.map(|address| address.ip()))?;
        let port = if let Choice::Given(port) = port { Some(port) } else { None };
        let stays = |present: &SocketAddr| {
            self.medium == before && present.ip() == ip && port.is_none_or(|port| port == present.port())
        };
        let (address, sockets) = match self.address.filter(stays) {
            Some(present) => (present, None),
            None => {
                let ports = bind(ip, port)?;
                (
                    ports.address(),
                    Some(if self.medium == Medium::Floor {
                        Sockets::Bfcp(Door::open(ports)?)
                    } else {
                        Sockets::Rtp(ports)
                    }),
                )
            }
        };
        self.membership = agreed.membership(address.port(), self.membership)?;
        let mut local = agreed.local_text(address, (self.leg.0, self.version));
        if local != self.local && !self.local.is_empty() {
            self.version += 1;
            local = agreed.local_text(address, (self.leg.0, self.version));
        }
        (self.local, self.remote) = (local, agreed.remote_text((self.leg.0, self.version)));
        (self.address, self.payload_type, self.agreed) =
            (Some(address), agreed.payload_type(), agreed.leg_settings());
        self.agreed.send.iter_mut().for_each(|format| format.dtx = settings.dtx);
        self.agreed.reports_metrics |= settings.always_reports_metrics;
        self.security = agreed.security.map(Box::new);
        Ok(sockets)
    }

    fn release(&mut self) -> Sockets {
        (self.local, self.remote, self.agreed, self.address, self.payload_type, self.membership) =
            Default::default();
        (self.is_filming, self.security) = (None, None);
        Sockets::None
    }
}

fn medium_of(offers: &[Offer]) -> Option<Medium> {
    offers.iter().find_map(|offer| offer.medium)
}

/// Every format that we support, as one alternative for each media address.
pub(crate) fn capabilities(medium: Medium, media_ips: &[IpAddr]) -> SessionText {
    let formats = match medium {
        Medium::Audio => formats::supported(),
        Medium::Video => video::supported(),
        Medium::Floor => Vec::new(),
    };
    let kept = Kept { formats, ..Kept::default() };
    let describe = |&ip: &IpAddr| {
        let offer = Offer::on(ip);
        offer.describe(medium, &kept, format!("- 0 0 {}", offer.connection)).to_string()
    };
    SessionText::new(&media_ips.iter().map(describe).collect::<String>())
}
