//! Brings the engine in line with the contexts. It happens once for each action, so that media never flows
//! by a state that only lay between two commands.

use std::time::Duration;

use mrfp_codecs::dtmf::Keys;
use mrfp_engine::{CallId, LegSettings, Order, Seat};
use mrfp_h248::{ContextId, ServiceState, StreamMode};

use super::Switch;
use super::context::Context;
use crate::media::{Stream, Wiring};
use crate::packages::{DSCP, GAIN, JITTER_LIMIT};
use crate::termination::{Needs, Serial, Termination};

/// One stream of one member.
#[derive(Clone, Copy)]
struct Party<'a> {
    termination: &'a Termination,
    stream: &'a Stream,
    needs: Needs,
}

impl Party<'_> {
    fn is_in_service(self) -> bool {
        self.termination.service_state != ServiceState::OutOfService
    }

    fn gain(self) -> i8 {
        self.stream.properties.get(&GAIN).unwrap_or(0) as i8
    }

    /// Whether it asks for something that only the mixer does.
    fn needs_mixer(self) -> bool {
        self.needs.records_mix || self.needs.reports_talk || self.gain() != 0
    }

    fn seat(self, context: &Context) -> Seat {
        let (mut seat, room) = (Seat::default(), self.stream.id);
        (seat.room, seat.speaks, seat.listens) = (room, self.stream.receives(), self.stream.sends());
        (seat.gain, seat.reports_talk) = (self.gain(), self.needs.reports_talk);
        seat.deaf_to = context
            .topology
            .unheard(self.termination.serial, room)
            .into_iter()
            .map(|other| other.leg(room))
            .collect();
        seat
    }

    /// `room` is the parties that have the same stream, with this one.
    fn wiring(self, context: &Context, room: &[Self], is_mixed: bool) -> Wiring {
        let (serial, stream) = (self.termination.serial, self.stream);
        let types_ahead = self.needs.types_ahead && room.len() == 1;
        let mut wiring = Wiring {
            reported_keys: if types_ahead { Keys::ALL } else { self.needs.keys },
            ..Wiring::default()
        };
        if !is_mixed && self.is_in_service() {
            let partner = room.iter().find(|other| {
                let other_serial = other.termination.serial;
                other_serial != serial
                    && other.is_in_service()
                    && context.topology.is_open(other_serial, serial, Some(stream.id))
            });
            wiring.partner = partner.map(|partner| partner.stream.leg);
            wiring.hears =
                partner.filter(|partner| partner.stream.receives() && stream.sends()).and(wiring.partner);
        }
        if stream.mode == StreamMode::Loopback {
            wiring.hears = Some(stream.leg);
        } else if is_mixed && self.is_in_service() {
            wiring.seat = Some(self.seat(context));
        }
        wiring
    }
}

fn leg_settings(stream: &Stream, Wiring { hears, partner, seat, reported_keys }: Wiring) -> LegSettings {
    let mut settings = stream.agreed.clone();
    (settings.hears, settings.partner, settings.seat, settings.reported_keys) =
        (hears, partner, seat, reported_keys);
    settings.dscp = stream.properties.get(&DSCP).unwrap_or(0) as u8;
    settings.longest_wait = stream.properties.get(&JITTER_LIMIT).map(|ms| Duration::from_millis(ms as u64));
    settings
}

impl Switch {
    pub(crate) fn rewire(&mut self) {
        let mut changed = std::mem::take(&mut self.changed);
        changed.sort_unstable();
        changed.dedup();
        changed.into_iter().for_each(|id| self.rewire_context(id));
        for (leg, order) in self.effects.orders.queue.drain(..) {
            if let Some(termination) = self.terminations.get(&Serial::of(leg).0) {
                self.engine.order(CallId(termination.context.0), leg, order);
            }
        }
    }

    /// Only the legs whose settings differ are told, since a conference may have a thousand.
    fn rewire_context(&mut self, id: ContextId) {
        let Some(context) = self.contexts.get(&id) else { return };
        let members = context.members.iter().map(|serial| &self.terminations[serial]);
        let mut parties: Vec<_> = members
            .flat_map(|termination| {
                termination.streams.iter().map(move |stream| Party {
                    termination,
                    stream,
                    needs: termination.needs(stream),
                })
            })
            .collect();
        parties.sort_by_key(|party| party.stream.id);
        let mut changes = Vec::new();
        for room in parties.chunk_by(|one, other| one.stream.id == other.stream.id) {
            let is_mixed = room.len() > 2 || room.iter().any(|party| party.needs_mixer());
            let wirings = room.iter().map(|party| (party.stream, party.wiring(context, room, is_mixed)));
            let new = wirings.filter(|(stream, wiring)| stream.wiring.as_ref() != Some(wiring));
            changes.extend(new.map(|(stream, wiring)| (stream.leg, wiring)));
        }
        if context.members.is_empty() {
            self.contexts.remove(&id);
        }
        for (leg, wiring) in changes {
            let streams =
                self.terminations.get_mut(&Serial::of(leg).0).into_iter().flat_map(|each| &mut each.streams);
            for stream in streams.filter(|stream| stream.leg == leg) {
                self.engine.order(
                    CallId(id.0),
                    leg,
                    Order::Configure(Box::new(leg_settings(stream, wiring.clone()))),
                );
                stream.wiring = Some(wiring.clone());
            }
        }
    }
}
