//! The legs and sockets of a termination's streams: opening, moving and closing them.

use std::sync::Arc;
use std::time::Instant;

use mrfp_engine::{CallId, Latch, LegId, Order, Position};
use mrfp_h248::{self as h248, ContextId};

use super::{DoorOrder, Switch};
use crate::media::{Medium, Revision, Sockets, Stream};
use crate::termination::{Serial, Termination};

impl Switch {
    /// Puts a revised stream in its place. Returns what the reply says of it. `inherited` is where an earlier process
    /// has left it.
    pub(super) fn install(
        &mut self,
        serial: Serial,
        Revision { stream, sockets, reply, .. }: Revision,
        inherited: Option<Position>,
        now: Instant,
    ) -> Option<h248::Stream> {
        let termination = self.terminations.get_mut(&serial)?;
        let (call, leg, engine) = (CallId(termination.context.0), stream.leg, &mut self.engine);
        let open = || Order::Open(Arc::clone(&stream.statistics));
        let before = termination.streams.iter_mut().find(|each| each.id == stream.id);
        let had = |medium| before.as_ref().is_some_and(|before| before.is_open(medium));
        if before.is_none() {
            engine.order(call, leg, open());
        } else if had(Medium::Audio) && !stream.is_open(Medium::Audio) {
            engine.attach(call, leg, None);
        }
        if before.as_ref().is_some_and(|before| before.medium != stream.medium) {
            engine.order(call, leg, Order::Configure(Box::default()));
        }
        match (had(Medium::Video), stream.is_open(Medium::Video)) {
            (false, true) => {
                engine.video.order(call, leg, open());
                self.effects
                    .orders
                    .queue
                    .extend(termination.latches_video.then_some((leg, Order::Latch(Latch::Next))));
            }
            (true, false) => engine.video.order(call, leg, Order::Close),
            _ => {}
        }
        if had(Medium::Floor) && sockets.is_some() {
            self.door_orders.push_back((leg, DoorOrder::Close));
            let floors =
                self.contexts.get_mut(&termination.context).and_then(|context| context.floors.as_mut());
            floors.into_iter().for_each(|floors| floors.disconnected(leg));
        }
        if had(Medium::Message) && sockets.is_some() {
            self.door_orders.push_back((leg, DoorOrder::Close));
        }
        let opens = matches!(sockets, Some(Sockets::Rtp(_))) && !had(stream.medium);
        match sockets {
            Some(Sockets::Rtp(ports)) if stream.medium == Medium::Video => {
                engine.video.attach(call, leg, Some(ports))
            }
            Some(Sockets::Rtp(ports)) => engine.attach(call, leg, Some(ports)),
            Some(Sockets::Bfcp(door)) => self.door_orders.push_back((leg, DoorOrder::Open(door))),
            Some(Sockets::Msrp(door)) => {
                self.door_orders.push_back((leg, DoorOrder::Relay(door, Arc::clone(&stream.statistics))))
            }
            Some(Sockets::None) | None => {}
        }
        // The journal must know a stream's SSRC before its first packet. Sound keeps one through a time with no ports.
        if self.settings.has_journal() && opens {
            let was_sound = before.as_ref().is_some_and(|before| before.medium == Medium::Audio);
            let earlier = stream.position(now);
            let report = earlier.map_or(0, |earlier| earlier.report);
            let position = inherited
                .unwrap_or_else(|| Position { report, ..Position::random(&mut fastrand::Rng::new()) });
            let order = || stream.begin_at(position, inherited.is_some(), now);
            match stream.medium {
                Medium::Video => engine.video.order(call, leg, order()),
                _ if was_sound && earlier.is_some() => {}
                _ => engine.order(call, leg, order()),
            }
        }
        self.door_orders
            .extend(stream.membership.map(|membership| (leg, DoorOrder::Admit(membership.guest))));
        if let Some(before) = before {
            *before = stream;
        } else {
            termination.streams.reserve_exact(1);
            termination.streams.push(stream);
        }
        reply
    }

    /// Sends an order to where the leg's sockets are.
    pub(super) fn order_by_medium(&mut self, leg: LegId, order: Order) {
        let (serial, id) = Serial::of(leg);
        let Some(termination) = self.terminations.get_mut(&serial) else { return };
        let call = CallId(termination.context.0);
        if let (Order::Latch(latch), Some(stream)) =
            (&order, termination.streams.iter_mut().find(|it| it.id == id))
        {
            stream.latching = Some(*latch).filter(|&latch| latch != Latch::Off);
            stream.latched.take_if(|_| *latch == Latch::Off);
        }
        match termination.stream(id) {
            Some(stream) if stream.is_open(Medium::Video) => self.engine.video.order(call, leg, order),
            Some(Stream { medium: Medium::Audio, .. }) => self.engine.order(call, leg, order),
            _ => {}
        }
    }

    pub(super) fn move_legs(&mut self, serial: Serial, from: ContextId, to: ContextId) {
        let (from, to) = (CallId(from.0), CallId(to.0));
        for stream in &self.terminations[&serial].streams {
            self.engine.move_leg(stream.leg, from, to);
            if stream.is_open(Medium::Video) {
                self.engine.video.move_leg(stream.leg, from, to);
            }
        }
    }

    pub(super) fn close_legs(&mut self, termination: &Termination) {
        let call = CallId(termination.context.0);
        for stream in &termination.streams {
            self.engine.order(call, stream.leg, Order::Close);
            if stream.is_open(Medium::Video) {
                self.engine.video.order(call, stream.leg, Order::Close);
            }
            let has_door = stream.membership.is_some() || stream.messaging.is_some();
            self.door_orders.extend(has_door.then_some((stream.leg, DoorOrder::Close)));
        }
    }
}
