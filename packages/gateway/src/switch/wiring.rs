//! Brings the engine in line with the contexts. It happens once for each action, so that media never flows
//! by a state that only lay between two commands.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::Keys;
use mrfp_engine::{CallId, LegId, LegSettings, Order, Seat};
use mrfp_h248::{ContextId, StreamMode};

use super::context::Context;
use super::{Switch, views};
use crate::media::{Medium, Stream, Wiring};
use crate::packages::{DSCP, GAIN, JITTER_LIMIT};
use crate::termination::{Needs, Serial, Termination};

/// One stream of one member.
#[derive(Clone, Copy)]
pub(super) struct Party<'a> {
    pub(super) termination: &'a Termination,
    pub(super) stream: &'a Stream,
    needs: Needs,
}

impl Party<'_> {
    fn is_in_service(self) -> bool {
        self.termination.is_in_service()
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

fn leg_settings(
    stream: &Stream,
    termination: &Termination,
    Wiring { hears, partner, seat, reported_keys, sight, tapes }: Wiring,
) -> LegSettings {
    let mut settings = stream.agreed.clone();
    (settings.hears, settings.partner, settings.seat, settings.reported_keys) =
        (hears, partner, seat, reported_keys);
    if let Some(video) = &mut settings.video {
        let sound = termination.streams.iter().find(|each| each.is_open(Medium::Audio));
        (video.sight, video.tapes, video.sound) =
            (sight, tapes, sound.map(|sound| Arc::clone(&sound.statistics)));
    }
    settings.party = Some(termination.party);
    settings.dscp = stream.properties.get(&DSCP).unwrap_or(0) as u8;
    settings.multicast = stream.multicast();
    settings.longest_wait = stream.properties.get(&JITTER_LIMIT).map(|ms| Duration::from_millis(ms as u64));
    settings
}

impl Switch {
    pub(crate) fn rewire(&mut self, now: Instant) {
        self.hand_out_pictures();
        // A floor that changes hands is an event, which may start a signal.
        while !self.changed.is_empty() || !self.joined.is_empty() || !self.broken.is_empty() {
            self.end_broken(now);
            for (id, serial) in std::mem::take(&mut self.joined) {
                match self.seat_in_mix(id, serial) {
                    Some(wiring) => _ = self.guarded(id, |switch| switch.configure(vec![wiring])),
                    None => self.changed.push(id),
                }
            }
            let mut changed = std::mem::take(&mut self.changed);
            changed.sort_unstable();
            changed.dedup();
            for id in changed {
                self.guarded(id, |switch| {
                    switch.arrange_floors(id, now);
                    switch.arrange_messages(id);
                    switch.rewire_context(id);
                });
            }
            self.hand_out_pictures();
        }
        for (leg, order) in std::mem::take(&mut self.effects.orders.queue) {
            match self.terminations.get(&Serial::of(leg).0) {
                _ if matches!(order, Order::Latch(_) | Order::Mark(_) | Order::Goodbye) => {
                    self.order_by_medium(leg, order)
                }
                Some(termination) => self.engine.order(CallId(termination.context.0), leg, order),
                None => {}
            }
        }
    }

    /// Gives terminations the pictures of the plays and recordings that they have begun.
    fn hand_out_pictures(&mut self) {
        let (orders, mut touched) = (&mut self.effects.orders, Vec::new());
        for (leg, showing) in orders.showings.drain(..) {
            let Some(termination) = self.terminations.get_mut(&Serial::of(leg).0) else { continue };

            termination.showings.push(showing);
            touched.push(termination.context);
        }
        for (leg, taping) in orders.tapings.drain(..) {
            let Some(termination) = self.terminations.get_mut(&Serial::of(leg).0) else { continue };
            termination.tapings.push(taping);
            touched.push(termination.context);
        }
        self.changed.append(&mut touched);
    }

    /// Only the legs whose settings differ are told, since a conference may have a thousand.
    fn rewire_context(&mut self, id: ContextId) {
        // With two, each can only see the other.
        let follows_talk = self.members(id).filter(|each| each.screen(None).is_some()).nth(2).is_some();
        let Some(context) = self.contexts.get_mut(&id) else { return };
        context.spotlight.keep(|serial| follows_talk && self.terminations[&serial].can_be_seen());
        let (context, members) = (&self.contexts[&id], self.members(id).collect::<Vec<_>>());
        let parties = |is_wanted: fn(&&Stream) -> bool| {
            let mut parties = Vec::new();
            for &termination in &members {
                parties.extend(termination.streams.iter().filter(is_wanted).map(|stream| {
                    let mut needs = termination.needs(stream);
                    needs.reports_talk |= follows_talk && termination.screen(None).is_some();
                    Party { termination, stream, needs }
                }));
            }
            parties.sort_by_key(|party| party.stream.id);
            parties
        };
        let mut wirings = views::wire(context, &members, &parties(|stream| stream.is_open(Medium::Video)));
        for room in parties(|stream| stream.medium == Medium::Audio)
            .chunk_by(|one, other| one.stream.id == other.stream.id)
        {
            let is_mixed = room.len() > 2 || room.iter().any(|party| party.needs_mixer());
            wirings
                .extend(room.iter().map(|party| (party.stream.leg, party.wiring(context, room, is_mixed))));
        }
        if context.members.is_empty() {
            self.forget_context(id);
        }
        self.configure(wirings);
    }

    /// The wiring of a voice that joins a mix, if that changes nothing for the others. So a join costs the same in a
    /// conference of any size.
    fn seat_in_mix(&self, id: ContextId, serial: Serial) -> Option<(LegId, Wiring)> {
        let termination = self.terminations.get(&serial).filter(|it| it.context == id)?;
        let context = self.contexts.get(&id).filter(|context| context.floors.is_none())?;
        let [stream @ Stream { medium: Medium::Audio, .. }] = &termination.streams[..] else { return None };
        let is_seated =
            |other: &&Stream| other.id == stream.id && other.wiring.iter().any(|it| it.seat.is_some());
        self.members(id).flat_map(|other| &other.streams).filter(is_seated).nth(2)?;
        let party = Party { termination, stream, needs: termination.needs(stream) };
        Some((stream.leg, party.wiring(context, &[], true)))
    }

    fn configure(&mut self, wirings: Vec<(LegId, Wiring)>) {
        for (leg, wiring) in wirings {
            let Some(termination) = self.terminations.get_mut(&Serial::of(leg).0) else { continue };
            let changed = termination
                .streams
                .iter()
                .position(|stream| stream.leg == leg && stream.wiring.as_ref() != Some(&wiring));
            if let Some(index) = changed {
                let settings = leg_settings(&termination.streams[index], termination, wiring.clone());
                termination.streams[index].wiring = Some(wiring);
                self.order_by_medium(leg, Order::Configure(Box::new(settings)));
            }
        }
    }
}
