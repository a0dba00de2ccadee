//! A stream in the journal, and back.

use std::time::{Duration, Instant};

use mrfp_codecs::video::CLOCK_RATE;
use mrfp_engine::{Counter, Latch, LegId, Order, Position, Quota, Resumption};
use mrfp_h248::{self as h248, SessionText};

use super::security::Security;
use super::{Asked, Bind, Medium, Messaging, Revision, Stream};
use crate::packages::FLOOR;
use crate::{Outcome, Settings, saved};

impl Stream {
    fn counters(&self) -> [&Counter; 5] {
        let all = &*self.statistics;
        [
            &all.octets_sent,
            &all.octets_received,
            &all.packets_sent,
            &all.packets_received,
            &all.packets_expected,
        ]
    }

    fn clock(&self) -> (u32, Quota) {
        match (self.medium, &self.agreed.send) {
            (Medium::Video, _) => (CLOCK_RATE, Quota::PICTURES),
            (_, format) => {
                (format.as_ref().map_or(8000, |format| format.codec.encoding().rate), Quota::SOUND)
            }
        }
    }

    pub(crate) fn position(&self, now: Instant) -> Option<Position> {
        self.statistics.position(self.clock().0, now)
    }

    /// The order that makes its leg begin at a position.
    pub(crate) fn begin_at(&self, position: Position, is_inherited: bool, now: Instant) -> Order {
        self.statistics.set_position(&position, now);
        Order::Resume(Resumption { position, latched: self.latched.filter(|_| is_inherited), is_inherited })
    }

    pub(crate) fn flow(&self, now: Instant) -> saved::Flow {
        let position = self.address.and(self.position(now));
        saved::Flow {
            position: position.map(|Position { ssrc, sequence, timestamp, report, spent, far_end }| {
                saved::Position { ssrc, sequence, timestamp, report, spent, far_end }
            }),
            counts: self.counters().map(Counter::get),
            holds_floor: self.properties.get(&FLOOR).is_some() && !self.is_silenced,
        }
    }

    /// Takes back its counts, and returns the position that is safe some time after.
    pub(crate) fn inherit(&self, flow: &saved::Flow, since: Duration) -> Option<Position> {
        self.counters().into_iter().zip(flow.counts).for_each(|(counter, count)| counter.set(count));
        let (&saved::Position { ssrc, sequence, timestamp, report, spent, far_end }, (rate, quota)) =
            (flow.position.as_ref()?, self.clock());
        Some(Position { ssrc, sequence, timestamp, report, spent, far_end }.after(since, rate, quota))
    }

    pub(crate) fn save(&self) -> saved::Stream<&str> {
        let session = self.messaging.as_ref().map(|it| (vec![it.session.clone()], None));
        saved::Stream {
            asked: self.asked.as_ref().map(Asked::texts).unwrap_or_default(),
            medium: self.medium.name(),
            address: self.address,
            payload_type: self.payload_type,
            version: self.version,
            offered_keys: self.local_offers.iter().map(|offer| offer.security.save()).collect(),
            keys: self.security.as_deref().map(Security::save).or(session),
            latching: self.latching.map(|latch| latch == Latch::Other),
            latched: self.latched,
        }
    }

    /// `control` has its id and its LocalControl.
    pub(crate) fn restore(
        leg: LegId,
        control: &h248::Stream,
        saved: &saved::Stream,
        settings: &Settings,
        bind: &mut Bind<'_>,
    ) -> Outcome<Revision> {
        let mut stream = Self::new(control.id.unwrap_or(1), leg).revise(control, settings, bind)?.stream;
        let [local, remote, lender] =
            saved.asked.each_ref().map(|text| text.as_deref().map(SessionText::new));
        stream.read_sdp(local.as_ref(), lender.as_ref())?;
        stream.read_sdp(None, remote.as_ref())?;
        stream
            .local_offers
            .iter_mut()
            .zip(&saved.offered_keys)
            .for_each(|(offer, keys)| offer.security.restore(keys));
        stream.medium =
            Medium::ALL.into_iter().find(|medium| medium.name() == saved.medium).unwrap_or(stream.medium);
        (stream.payload_type, stream.version, stream.latched) =
            (saved.payload_type, saved.version, saved.latched);
        stream.security = saved.keys.as_ref().and_then(Security::restore).map(Box::new);
        let session = saved
            .keys
            .as_ref()
            .filter(|_| stream.medium == Medium::Message)
            .and_then(|(ours, _)| ours.first());
        stream.messaging = session.map(|session| Messaging::resumed(session.clone()).into());
        stream.latching =
            saved.latching.map(|is_for_other| if is_for_other { Latch::Other } else { Latch::Next });
        let settle = |address: std::net::SocketAddr| {
            stream.settle(stream.medium, settings, &mut |_, _| bind(address.ip(), Some(address.port())))
        };
        let sockets = saved.address.map(settle).transpose()?.flatten();
        Ok(Revision { stream, sockets, reply: None, states_policy: false })
    }
}
