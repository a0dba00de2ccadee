//! What a command makes of a stream.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use mrfp_engine::PortPair;
use mrfp_h248::{self as h248, ErrorCode, SessionText};
use mrfp_sdp::Choice;

use super::negotiate::{Earlier, Reserve, negotiate};
use super::offer::Offer;
use super::{Asked, Door, Medium, Stream, formats, video};
use crate::packages::{FLOOR, FLOOR_POLICY, LABEL, Properties, ROLE, SOURCE, Scope, TTL, VIEW};
use crate::{Outcome, Settings};

/// Opens a pair of ports on an address: the one named, or any.
pub(crate) type Bind<'a> = dyn FnMut(IpAddr, Option<u16>) -> Outcome<PortPair> + 'a;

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
    Msrp(Door),
}

impl Stream {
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
        } else if self.names_group() && !has(&TTL) {
            "a stream with a multicast address needs mrfpstr/ttl"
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
        if settings.has_journal() {
            stream.asked.get_or_insert_default();
        }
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
            let read = stream.read_sdp(asked.local.as_ref(), asked.remote.as_ref());
            sockets = match read.and_then(|()| stream.settle(self.medium, settings, bind)) {
                // 7.1.8: asked to reserve what it can, a gateway that can reserve nothing says so with empty
                // descriptors.
                Err(error)
                    if error.code == ErrorCode::UNSUPPORTED_MEDIA && stream.reserve != Reserve::default() =>
                {
                    stream.local_offers =
                        if asked.local.is_some() { Vec::new() } else { self.local_offers.clone() };
                    stream.remote_offers.clear();
                    if let Some(before) = &mut stream.asked {
                        let local = asked.local.as_ref().map(|_| "").or(before.texts()[0]);
                        *before = Asked::new([local, None, None]);
                    }
                    Some(stream.release())
                }
                result => result?,
            };
        }
        // As in the engine, a first Remote may come after latching, and any other replaces what was learnt.
        stream
            .latched
            .take_if(|_| self.agreed.remote.is_some_and(|before| Some(before) != stream.agreed.remote));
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

    pub(super) fn read_sdp(
        &mut self,
        local: Option<&SessionText>,
        remote: Option<&SessionText>,
    ) -> Outcome<()> {
        if let Some(text) = local {
            self.local_offers = Offer::read_all(text, true)?;
            self.medium = medium_of(&self.local_offers).unwrap_or(self.medium);
            self.local_offers.retain(|offer| offer.port != Choice::Given(0));
        }
        let is_lent = remote.map(|text| self.read_remote(text)).transpose()?;
        if let Some(asked) = &mut self.asked {
            let ([old_local, old_remote, old_lender], [local, remote]) =
                (asked.texts(), [local, remote].map(|text| text.map(SessionText::as_str)));
            let lender = is_lent.map_or(old_lender, |is_lent| old_lender.or(old_remote).filter(|_| is_lent));
            *asked = Asked::new([local.or(old_local), remote.or(old_remote), lender]);
        }
        Ok(())
    }

    /// Returns whether it has kept the formats of the one before, which a hold need not repeat.
    fn read_remote(&mut self, text: &SessionText) -> Outcome<bool> {
        let before = std::mem::replace(&mut self.remote_offers, Offer::read_all(text, false)?);
        match (&mut self.remote_offers[..], before.into_iter().find(formats::has_codec)) {
            ([held], Some(before)) if held.address().is_none() && !formats::has_codec(held) => {
                held.formats = before.formats;
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    /// Negotiates between the offers. `before` is the medium that the stream has had.
    pub(super) fn settle(
        &mut self,
        before: Medium,
        settings: &Settings,
        bind: &mut Bind<'_>,
    ) -> Outcome<Option<Sockets>> {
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
        if !self.medium.is_rtp() && ip.is_multicast() {
            return Err(ErrorCode::UNSUPPORTED_VALUE.because("BFCP and MSRP cannot be received from a group"));
        }
        let stays = |present: &SocketAddr| {
            self.medium == before && present.ip() == ip && port.is_none_or(|port| port == present.port())
        };
        let (address, sockets) = match self.address.filter(stays) {
            Some(present) => (present, None),
            None => {
                let ports = bind(ip, port)?;
                let address = ports.address();
                let sockets = match self.medium {
                    Medium::Floor => Sockets::Bfcp(Door::open(ports)?),
                    Medium::Message => Sockets::Msrp(Door::open(ports)?),
                    Medium::Audio | Medium::Video => Sockets::Rtp(ports),
                };
                (address, Some(sockets))
            }
        };
        self.membership = agreed.membership(address.port(), self.membership)?;
        self.messaging = agreed.messaging(address, self.messaging.as_deref())?.map(Arc::new);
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
        (self.is_filming, self.security, self.messaging) = (None, None, None);
        Sockets::None
    }
}

fn medium_of(offers: &[Offer]) -> Option<Medium> {
    offers.iter().find_map(|offer| offer.medium)
}
