//! Floor control: a BFCP server for each context that has BFCP streams, and the streams that wait for its floors.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use mrfp_bfcp::{Change, Server, User};
use mrfp_engine::{LegId, LegStatistics};
use mrfp_h248::{ContextId, ErrorCode};

use super::{Passage, Switch};
use crate::Outcome;
use crate::media::{Door, Guest, Stream};
use crate::packages::{FLOOR, FLOOR_POLICY, Occurrence};
use crate::termination::{Serial, Termination};

/// For whoever has the sockets of BFCP and MSRP streams.
pub(crate) enum DoorOrder {
    /// These two are for MSRP.
    Relay(Door, Arc<LegStatistics>),
    Pass(Box<Passage>),
    Open(Door),
    /// A connection from anyone else is ended.
    Admit(Guest),
    Send(Vec<u8>),
    /// Ends the present connection.
    HangUp,
    Close,
}

pub(super) struct Floors {
    server: Server,
    /// The BFCP stream of each user.
    legs: BTreeMap<u16, LegId>,
}

impl Floors {
    fn user(&self, leg: LegId) -> Option<u16> {
        self.legs.iter().find(|(_, each)| **each == leg).map(|(user, _)| *user)
    }

    pub(super) fn disconnected(&mut self, leg: LegId) {
        self.user(leg).into_iter().for_each(|user| self.server.disconnected(user));
    }
}

fn user_of(termination: &Termination) -> Option<(User, LegId)> {
    let (stream, membership) =
        termination.streams.iter().find_map(|stream| Some((stream, stream.membership?)))?;
    let floors = termination.streams.iter().filter_map(|each| Some(each.properties.floor()?.id)).collect();
    let is_chair = stream.properties.is_chair();
    Some((User { id: membership.user, conference: membership.conference, is_chair, floors }, stream.leg))
}

impl Switch {
    pub(super) fn members(&self, id: ContextId) -> impl Iterator<Item = &Termination> {
        self.contexts
            .get(&id)
            .into_iter()
            .flat_map(|context| &context.members)
            .map(|serial| &self.terminations[serial])
    }

    /// Whether a termination with these streams can be in a context.
    pub(super) fn check_floor_users<'a>(
        &self,
        id: ContextId,
        serial: Serial,
        streams: impl Iterator<Item = &'a Stream>,
    ) -> Outcome<()> {
        let mut own =
            streams.filter_map(|stream| Some((stream.membership?.user, stream.properties.is_chair())));
        let Some((user, is_chair)) = own.next() else { return Ok(()) };
        if own.next().is_some() {
            return Err(
                ErrorCode::INSUFFICIENT_RESOURCES.because("a termination has at most one BFCP stream")
            );
        }
        self.members(id).filter(|other| other.serial != serial).try_for_each(|other| match user_of(other) {
            Some((theirs, _)) if theirs.id == user => {
                Err(ErrorCode::CONFLICTING_VALUES.because(format!("{} has the user id {user}", other.id)))
            }
            Some((theirs, _)) if theirs.is_chair && is_chair => {
                Err(ErrorCode::SECOND_CHAIR.because(format!("{} is the chair", other.id)))
            }
            _ => Ok(()),
        })
    }

    /// Gives all streams that need one floor the same policy: what has just been `stated`, or else what they had.
    pub(super) fn share_floor_policy(&mut self, serial: Serial, stated: &[u16]) {
        let termination = &self.terminations[&serial];
        let (context, mut policy) = (termination.context, Vec::new());
        for own in &termination.streams {
            let Some(floor) = own.properties.get(&FLOOR) else { continue };
            let sharers = || {
                self.members(context)
                    .flat_map(|each| &each.streams)
                    .filter(|each| each.properties.get(&FLOOR) == Some(floor))
            };
            let rank = |stream: &&Stream| {
                (Serial::of(stream.leg).0 == serial)
                    .then(|| stated.contains(&stream.id))
                    .map_or(1, |is_new| 2 * u8::from(!is_new))
            };
            for property in FLOOR_POLICY {
                let model =
                    sharers().filter(|each| each.properties.get(&property).is_some()).min_by_key(rank);
                policy.extend(
                    model
                        .and_then(|model| model.properties.get(&property))
                        .map(|value| (floor, property, value)),
                );
            }
        }
        for (floor, property, value) in policy {
            for serial in &self.contexts[&context].members {
                self.unsaved.extend((!stated.is_empty()).then_some(*serial));
                let streams =
                    self.terminations.get_mut(serial).into_iter().flat_map(|each| &mut each.streams);
                let sharers = streams.filter(|each| each.properties.get(&FLOOR) == Some(floor));
                sharers.for_each(|stream| stream.properties.set(property.clone(), value));
            }
        }
    }

    /// Tells a context's server of its users and floors, and silences the streams that lack theirs.
    pub(super) fn arrange_floors(&mut self, id: ContextId, now: Instant) {
        let (users, legs): (Vec<_>, Vec<_>) = self.members(id).filter_map(user_of).unzip();
        let needed =
            self.members(id).flat_map(|each| &each.streams).filter_map(|stream| stream.properties.floor());
        let needed: BTreeMap<_, _> = needed.map(|floor| (floor.id, floor)).collect();
        let Some(context) = self.contexts.get_mut(&id) else { return };
        if context.floors.is_some() || !users.is_empty() {
            let fresh = || Box::new(Floors { server: Server::new(fastrand::u64(..)), legs: BTreeMap::new() });
            let floors = context.floors.get_or_insert_with(fresh);
            let present: BTreeMap<_, _> = users.iter().map(|user| user.id).zip(legs).collect();
            // An id that has passed to another termination takes no floor with it.
            for (&user, _) in floors.legs.iter().filter(|(user, leg)| present.get(user) != Some(leg)) {
                floors.server.disconnected(user);
            }
            self.hear_floors(id, now);
            if let Some(floors) = self.contexts.get_mut(&id).and_then(|context| context.floors.as_mut()) {
                floors.legs = present;
                floors.server.configure(needed.into_values().collect(), users);
            }
            self.hear_floors(id, now);
        }
        let context = &self.contexts[&id];
        for serial in &context.members {
            let Some(termination) = self.terminations.get_mut(serial) else { continue };
            let user =
                termination.streams.iter().find_map(|stream| stream.membership).zip(context.floors.as_ref());
            let holds = |floor: u16| {
                user.is_some_and(|(membership, floors)| floors.server.holds(membership.user, floor))
            };
            termination.streams.iter_mut().for_each(|stream| {
                stream.is_silenced = stream.properties.floor().is_some_and(|floor| !holds(floor.id))
            });
        }
    }

    /// Takes what a context's server has to send and to report. Returns whether a floor has changed hands.
    fn hear_floors(&mut self, id: ContextId, now: Instant) -> bool {
        let Some(floors) = self.contexts.get_mut(&id).and_then(|context| context.floors.as_mut()) else {
            return false;
        };
        while let Some((user, message)) = floors.server.next_message() {
            self.door_orders.extend(floors.legs.get(&user).map(|&leg| (leg, DoorOrder::Send(message))));
        }
        let changes: Vec<_> = std::iter::from_fn(|| floors.server.next_change()).collect();
        let legs: Vec<_> = changes.iter().map(|change| floors.legs.get(&change.user).copied()).collect();
        for (&Change { floor, holds, .. }, leg) in changes.iter().zip(legs) {
            leg.into_iter().for_each(|leg| {
                self.happen(Serial::of(leg).0, Occurrence::Floor { id: floor, is_held: holds }, None, now)
            });
        }
        !changes.is_empty()
    }

    /// Takes a message from the connection of a BFCP stream, or with none, its end.
    pub(crate) fn floor_input(&mut self, leg: LegId, message: Option<&[u8]>, now: Instant) {
        let Some(id) = self.terminations.get(&Serial::of(leg).0).map(|termination| termination.context)
        else {
            return;
        };
        let floors = self.contexts.get_mut(&id).and_then(|context| context.floors.as_mut());
        let Some((user, floors)) = floors.and_then(|floors| Some((floors.user(leg)?, floors))) else {
            return;
        };
        match message.map(|message| floors.server.receive(user, message)) {
            Some(Ok(())) => {}
            Some(Err(error)) => {
                tracing::debug!(termination = Serial::of(leg).0.0, %error, "ending a BFCP connection");
                self.door_orders.push_back((leg, DoorOrder::HangUp));
                floors.server.disconnected(user);
            }
            None => floors.server.disconnected(user),
        }
        if self.hear_floors(id, now) {
            self.changed.push(id);
        }
    }
}
