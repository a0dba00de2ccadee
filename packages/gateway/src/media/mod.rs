//! A termination's stream: what the controller asked for, what was agreed, and the leg that carries it.

mod formats;
mod negotiate;
mod offer;
mod orders;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use mrfp_codecs::dtmf::Keys;
use mrfp_engine::{LegId, LegSettings, LegStatistics, Payload, PortPair, Seat};
use mrfp_h248::{self as h248, ErrorCode, LocalControl, SessionText, StreamMode};
use mrfp_sdp::Choice;

use crate::packages::{Properties, Scope};
use crate::{Outcome, Settings};
use negotiate::{Reserve, negotiate};
use offer::Offer;
pub(crate) use orders::{Orders, TakeResult, Waker};

/// Opens a pair of ports on an address: the one named, or any.
pub(crate) type Bind<'a> = dyn FnMut(IpAddr, Option<u16>) -> Outcome<PortPair> + 'a;

/// The part of a leg's settings that follows from its context, and from signals and events.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Wiring {
    pub(crate) hears: Option<LegId>,
    pub(crate) partner: Option<LegId>,
    pub(crate) seat: Option<Seat>,
    pub(crate) reported_keys: Keys,
}

#[derive(Clone)]
pub(crate) struct Stream {
    pub(crate) id: u16,
    pub(crate) leg: LegId,
    pub(crate) mode: StreamMode,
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
    version: u32,
}

/// A stream as it will be, if the whole command succeeds.
pub(crate) struct Revision {
    pub(crate) stream: Stream,
    /// Set if the stream gets other ports, or loses them.
    pub(crate) ports: Option<Option<PortPair>>,
    pub(crate) reply: Option<h248::Stream>,
}

impl Stream {
    pub(crate) fn new(id: u16, leg: LegId) -> Self {
        Self {
            id,
            leg,
            mode: StreamMode::Inactive,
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
            version: 0,
        }
    }

    pub(crate) fn sends(&self) -> bool {
        matches!(self.mode, StreamMode::SendOnly | StreamMode::SendReceive)
    }

    pub(crate) fn receives(&self) -> bool {
        matches!(self.mode, StreamMode::ReceiveOnly | StreamMode::SendReceive)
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
        let has_sdp = asked.local.is_some() || asked.remote.is_some();
        let mut ports = None;
        if has_sdp || (stream.reserve != self.reserve && self.address.is_some()) {
            ports = match stream.take_sdp(asked, settings, bind) {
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
        let local = (asked.local.is_some() || stream.local != self.local).then(|| stream.local.clone());
        let remote = asked.remote.as_ref().map(|_| stream.remote.clone());
        let reply = (local.is_some() || remote.is_some()).then(|| h248::Stream {
            id: asked.id,
            local,
            remote,
            ..Default::default()
        });
        // A copy has none of the spare capacity that reading SDP leaves, which would last as long as the call.
        Ok(Revision { stream: stream.clone(), ports, reply })
    }

    fn take_sdp(
        &mut self,
        asked: &h248::Stream,
        settings: &Settings,
        bind: &mut Bind<'_>,
    ) -> Outcome<Option<Option<PortPair>>> {
        if let Some(text) = &asked.local {
            self.local_offers = Offer::read_all(text)?;
            self.local_offers.retain(|offer| offer.port != Choice::Given(0));
        }
        if let Some(text) = &asked.remote {
            let before = std::mem::replace(&mut self.remote_offers, Offer::read_all(text)?);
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
        let agreed = negotiate(
            &self.local_offers,
            &self.remote_offers,
            self.reserve,
            &settings.media_ips,
            self.payload_type,
        )?;
        let (ip, port) = agreed.place(&settings.media_ips, self.address.map(|address| address.ip()))?;
        let port = if let Choice::Given(port) = port { Some(port) } else { None };
        let (address, ports) = match self.address {
            Some(present) if present.ip() == ip && port.is_none_or(|port| port == present.port()) => {
                (present, None)
            }
            _ => bind(ip, port).map(|ports| (ports.address(), Some(Some(ports))))?,
        };
        let mut local = agreed.local_text(address, (self.leg.0, self.version));
        if local != self.local && !self.local.is_empty() {
            self.version += 1;
            local = agreed.local_text(address, (self.leg.0, self.version));
        }
        (self.local, self.remote) = (local, agreed.remote_text((self.leg.0, self.version)));
        (self.address, self.payload_type, self.agreed) =
            (Some(address), agreed.payload_type(), agreed.leg_settings());
        self.agreed.send.iter_mut().for_each(|format| format.dtx = settings.dtx);
        Ok(ports)
    }

    fn release(&mut self) -> Option<PortPair> {
        (self.local, self.remote, self.agreed, self.address, self.payload_type) = Default::default();
        None
    }
}

/// Every format that we support, as one alternative for each media address.
pub(crate) fn capabilities(media_ips: &[IpAddr]) -> SessionText {
    let formats = formats::supported();
    let describe = |&ip: &IpAddr| {
        let offer = Offer::on(ip);
        offer.describe(&formats, format!("- 0 0 {}", offer.connection)).to_string()
    };
    SessionText::new(&media_ips.iter().map(describe).collect::<String>())
}
