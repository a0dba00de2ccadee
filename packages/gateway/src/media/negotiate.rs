//! From a stream's Local and Remote alternatives to one outcome (H.248.1 7.1.8).

use std::fmt::Write;
use std::net::{IpAddr, SocketAddr};

use mrfp_engine::LegSettings;
use mrfp_h248::{ErrorCode, SessionText};
use mrfp_sdp::{Choice, Family, Field};

use super::floor::Membership;
use super::formats::{self, Kept, Selection};
use super::messages::Messaging;
use super::offer::Offer;
use super::security::{self, Security};
use super::{Medium, video};
use crate::Outcome;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Reserve {
    pub(super) value: bool,
    pub(super) group: bool,
}

/// The alternatives that are kept, the preferred first.
pub(super) struct Negotiated<'a> {
    medium: Medium,
    locals: Vec<(&'a Offer, Kept)>,
    remotes: Vec<(&'a Offer, Kept)>,
    selection: Selection,
    pub(super) security: Option<Security>,
}

/// What a stream has had so far, and keeps if it can.
#[derive(Clone, Copy)]
pub(super) struct Earlier<'a> {
    pub(super) payload_type: Option<u8>,
    pub(super) security: Option<&'a Security>,
}

pub(super) fn negotiate<'a>(
    medium: Medium,
    locals: &'a [Offer],
    remotes: &'a [Offer],
    reserve: Reserve,
    media_ips: &[IpAddr],
    earlier: Earlier<'_>,
) -> Outcome<Negotiated<'a>> {
    let in_use = earlier.payload_type;
    let secure = |local: &Offer, remote: Option<&Offer>| match medium {
        Medium::Floor | Medium::Message => Ok(None),
        _ => security::agree(local, remote, earlier.security, reserve.value)
            .map_err(|cause| ErrorCode::UNSUPPORTED_MEDIA.because(cause)),
    };
    let try_pair = |local: &Offer, remote: Option<&Offer>| {
        choose_ip(local, remote, media_ips, None)?;
        secure(local, remote)?;
        let selection = match medium {
            Medium::Audio => formats::select(local, remote, reserve.value, in_use),
            Medium::Video => video::select(local, remote, reserve.value, in_use),
            Medium::Floor | Medium::Message => Ok(Selection { is_common: true, ..Selection::default() }),
        };
        let selection = selection.map_err(|cause| ErrorCode::UNSUPPORTED_MEDIA.because(cause))?;
        let shortest =
            |send: &mrfp_engine::SendFormat| if send.codec.encoding().sample_based { 5 } else { 20 };
        match selection.send.as_ref().map(shortest).zip(remote.and_then(|remote| remote.maxptime)) {
            Some((shortest, longest)) if longest < shortest => Err(ErrorCode::UNSUPPORTED_VALUE
                .because(format!("this codec needs a maxptime of at least {shortest}"))),
            _ => Ok(selection),
        }
    };
    let partners = || remotes.iter().map(Some).chain(remotes.is_empty().then_some(None));
    let mut best: Outcome<(&Offer, Option<&Offer>, Selection)> =
        Err(ErrorCode::MISSING_INFORMATION.because("there is no Local"));
    let eligible = security::eligible(locals, remotes, earlier.security).into_iter();
    for (index, (local, remote)) in
        eligible.flat_map(|local| partners().map(move |remote| (local, remote))).enumerate()
    {
        match try_pair(local, remote) {
            Ok(selection) if selection.is_common || best.is_err() => best = Ok((local, remote, selection)),
            Err(error) if index == 0 => best = Err(error),
            _ => {}
        }
        if best.as_ref().is_ok_and(|(.., selection)| selection.is_common) {
            break;
        }
    }
    let (local, remote, selection) = best?;
    let security = secure(local, remote)?;
    let mut kept_locals = vec![(local, selection.local.clone())];
    let mut kept_remotes = Vec::from_iter(remote.map(|remote| (remote, selection.remote.clone())));
    if reserve.group && medium.is_rtp() {
        // All alternatives share one port, so they must share its family and its protection, and not give a payload
        // type two meanings.
        let is_alike =
            |local, remote| secure(local, remote).is_ok_and(|other| other.is_some() == security.is_some());
        for other in locals.iter().filter(|other| {
            !std::ptr::eq(*other, local) && other.family() == local.family() && is_alike(other, None)
        }) {
            let Ok(Selection { local: kept, .. }) = try_pair(other, None) else { continue };
            let taken = || kept_locals.iter().flat_map(|(_, earlier)| &earlier.formats);
            if kept
                .formats
                .iter()
                .all(|new| taken().all(|old| old.payload_type != new.payload_type || old == new))
            {
                kept_locals.push((other, kept));
            }
        }
        let others = remotes.iter().filter(|other| {
            remote.is_some_and(|remote| !std::ptr::eq(*other, remote)) && is_alike(local, Some(other))
        });
        kept_remotes
            .extend(others.filter_map(|other| Some((other, try_pair(local, Some(other)).ok()?.remote))));
    }
    let mut agreed = Negotiated { medium, locals: kept_locals, remotes: kept_remotes, selection, security };
    agreed.state_keys_and_metrics();
    Ok(agreed)
}

/// Broadcast, and the groups by which a link's hosts and routers find each other.
fn is_for_all(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => ip.is_broadcast() || ip.octets()[..3] == [224, 0, 0],
        IpAddr::V6(ip) => ip.is_multicast() && ip.octets()[1] & 0xF <= 2,
    }
}

/// Our address for a pair of alternatives, which stays `present` if that will do.
fn choose_ip(
    local: &Offer,
    remote: Option<&Offer>,
    media_ips: &[IpAddr],
    present: Option<IpAddr>,
) -> Outcome<IpAddr> {
    let far = remote.and_then(Offer::ip);
    let group = local.ip().filter(IpAddr::is_multicast);
    if let Some(ip) = far.into_iter().chain(group).find(|ip| is_for_all(*ip)) {
        return Err(ErrorCode::UNSUPPORTED_VALUE.because(format!("{ip} is not the address of one host")));
    }
    if group.is_some() && local.port == Choice::Open {
        return Err(ErrorCode::UNSUPPORTED_VALUE.because("a group in Local needs its port"));
    }
    let family = match (local.family(), far.map(Family::of)) {
        (Some(ours), Some(theirs)) if ours != theirs => {
            return Err(
                ErrorCode::CONFLICTING_VALUES.because(format!("Local is {ours} but Remote is {theirs}"))
            );
        }
        (ours, theirs) => ours.or(theirs),
    };
    let fits = |ip: &IpAddr| {
        family.is_none_or(|family| family == Family::of(*ip))
            && local.ip().is_none_or(|asked| asked == *ip || group.is_some())
    };
    present
        .iter()
        .filter(|ip| !ip.is_multicast())
        .chain(media_ips)
        .copied()
        .find(fits)
        .map(|own| group.unwrap_or(own))
        .ok_or_else(|| {
            ErrorCode::UNSUPPORTED_VALUE.because(match (local.ip(), family) {
                (Some(asked), _) => format!("{asked} is not a media address of this gateway"),
                (None, family) => {
                    format!("this gateway has no {} media address", family.unwrap_or(Family::V4))
                }
            })
        })
}

impl Negotiated<'_> {
    fn remote(&self) -> Option<&Offer> {
        self.remotes.first().map(|(offer, _)| *offer)
    }

    fn wants_metrics(&self) -> bool {
        self.medium == Medium::Audio
            && (self.locals[0].0.wants_metrics || self.remote().is_some_and(|it| it.wants_metrics))
    }

    fn state_keys_and_metrics(&mut self) {
        let (lines, metrics) =
            (self.security.as_ref().map(Security::attributes).unwrap_or_default(), self.wants_metrics());
        for ((side, lines), is_local) in
            [&mut self.locals, &mut self.remotes].into_iter().zip(lines).zip([true, false])
        {
            for (place, (offer, kept)) in side.iter_mut().enumerate() {
                kept.is_secure = self.security.is_some();
                let own = offer.security.attributes().filter(|_| place > 0 && kept.is_secure);
                kept.attributes.extend(own.unwrap_or_else(|| lines.clone()));
                let says_so = metrics && (is_local || offer.wants_metrics);
                kept.attributes.extend(says_so.then(|| Field::new("rtcp-xr", "voip-metrics")));
            }
        }
    }

    /// The address and, if the controller has chosen one, the port to receive on.
    pub(super) fn place(
        &self,
        media_ips: &[IpAddr],
        present: Option<IpAddr>,
    ) -> Outcome<(IpAddr, Choice<u16>)> {
        let local = self.locals[0].0;
        Ok((choose_ip(local, self.remote(), media_ips, present)?, local.port))
    }

    /// Our payload type of the preferred codec.
    pub(super) fn payload_type(&self) -> Option<u8> {
        self.selection.local.payloads.first().map(|(payload_type, _)| *payload_type)
    }

    /// Completes the description of a BFCP stream, once its port is known.
    pub(super) fn membership(
        &mut self,
        port: u16,
        before: Option<Membership>,
    ) -> Outcome<Option<Membership>> {
        if self.medium != Medium::Floor {
            return Ok(None);
        }
        let membership = Membership::read(self.locals[0].0, self.remote(), port, before)?;
        self.locals[0].1.attributes = membership.attributes(self.locals[0].0);
        Ok(Some(membership))
    }

    /// Likewise for an MSRP stream.
    pub(super) fn messaging(
        &mut self,
        address: SocketAddr,
        before: Option<&Messaging>,
    ) -> Outcome<Option<Messaging>> {
        if self.medium != Medium::Message {
            return Ok(None);
        }
        let messaging;
        (messaging, self.locals[0].1.attributes) =
            Messaging::read(self.locals[0].0, self.remote(), address, before)?;
        self.remotes.iter_mut().for_each(|(offer, kept)| kept.attributes.clone_from(&offer.attributes));
        Ok(Some(messaging))
    }

    /// `session` is the id and the version for the `o=` line.
    pub(super) fn local_text(&self, address: SocketAddr, session: (u64, u32)) -> SessionText {
        describe(
            self.medium,
            self.locals.iter().map(|(offer, kept)| (offer.bound_to(address), kept)),
            session,
        )
    }

    pub(super) fn remote_text(&self, session: (u64, u32)) -> SessionText {
        describe(self.medium, self.remotes.iter().map(|(offer, kept)| ((*offer).clone(), kept)), session)
    }

    pub(super) fn leg_settings(&self) -> LegSettings {
        let mut settings = LegSettings::default();
        // Ends that number a codec differently often send with their own number, so those are accepted too.
        for (payload_type, payload) in
            self.locals.iter().chain(&self.remotes).flat_map(|(_, kept)| &kept.payloads)
        {
            if settings.receive.iter().all(|(taken, _)| taken != payload_type) {
                settings.receive.push((*payload_type, payload.clone()));
            }
        }
        settings.send.clone_from(&self.selection.send);
        settings.video.clone_from(&self.selection.video);
        settings.protection = self.security.as_ref().map(Security::protection);
        settings.reports_metrics = self.wants_metrics();
        if let Some(remote) = self.remote() {
            (settings.remote, settings.remote_rtcp) = (remote.address(), remote.rtcp_address());
            settings.without_rtcp = remote.without_rtcp;
        }
        settings
    }
}

fn describe<'a>(
    medium: Medium,
    alternatives: impl Iterator<Item = (Offer, &'a Kept)>,
    (id, version): (u64, u32),
) -> SessionText {
    let mut text = String::new();
    for (offer, kept) in alternatives {
        let ip = offer.ip().unwrap_or(IpAddr::from([0; 4]));
        let origin = format!("- {id} {version} IN {} {ip}", Family::of(ip));
        let _ = write!(text, "{}", offer.describe(medium, kept, origin));
    }
    SessionText::new(&text)
}
