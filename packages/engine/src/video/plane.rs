//! All calls of one video thread, with no socket and no clock of their own.

use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use arrayvec::ArrayVec;
use rustc_hash::FxHashMap;
use slab::Slab;

use super::leg::Leg;
use super::renditions::Renditions;
use super::room::Room;
use crate::plane::timers::Timers;
use crate::plane::{Outlet, Output};
use crate::reports::Epoch;
use crate::{CallId, Channel, Event, LegId, Logic, MAX_DATAGRAM, Order, Totals, Wire};

/// The logic of one video thread. It ignores the orders to play and to record: its legs' settings say both.
pub struct Plane {
    rooms: Slab<Room>,
    keys: FxHashMap<CallId, usize>,
    timers: Timers,
    epoch: Epoch,
    random: fastrand::Rng,
    renditions: Renditions,
    outlet: Outlet,
}

impl Plane {
    /// As [`crate::Plane::new`].
    pub fn new(now: Instant, calendar: SystemTime, seed: u64) -> Self {
        let (rooms, keys, renditions) = Default::default();
        let (epoch, random) = (Epoch { instant: now, calendar }, fastrand::Rng::with_seed(seed));
        Self { rooms, keys, timers: Timers::new(now), epoch, random, renditions, outlet: Outlet::new() }
    }

    fn with_leg(
        &mut self,
        (call, leg): (CallId, LegId),
        now: Instant,
        wire: &mut dyn Wire,
        work: impl FnOnce(&mut Room, usize, &mut Output<'_>),
    ) {
        if let Some((key, index)) =
            self.keys.get(&call).and_then(|&key| Some((key, self.rooms[key].position(leg)?)))
        {
            self.with_room(key, now, wire, |room, _, output| work(room, index, output));
        }
    }

    /// Runs some work on a call, then sets its timer. A panic ends that call alone.
    fn with_room(
        &mut self,
        key: usize,
        now: Instant,
        wire: &mut dyn Wire,
        work: impl FnOnce(&mut Room, &mut Renditions, &mut Output<'_>),
    ) {
        let room = &mut self.rooms[key];
        let mut output = self.outlet.open(room.id, now, wire);
        if catch_unwind(AssertUnwindSafe(|| work(room, &mut self.renditions, &mut output))).is_err() {
            output.report(Event::Failed);
            room.legs.clear();
        }
        self.timers.set(key, room.due.filter(|_| !room.legs.is_empty()));
        if room.legs.is_empty() {
            self.keys.remove(&self.rooms.remove(key).id);
        }
    }
}

impl Logic for Plane {
    type Traveller = Leg;

    fn totals(&self) -> &Arc<Totals> {
        &self.outlet.totals
    }

    fn order(&mut self, call: CallId, leg: LegId, order: Order, now: Instant, wire: &mut dyn Wire) {
        if let Order::Open(statistics) = order {
            let leg = Leg::new(leg, statistics, self.epoch, self.random.fork(), now);
            return self.put(call, leg, now, wire);
        }
        self.with_leg((call, leg), now, wire, |room, index, output| {
            match order {
                Order::Configure(settings) => room.legs[index].configure(*settings, now),
                Order::Resume(resumption) => room.legs[index].resume(&resumption, now),
                Order::Latch(latch) => room.legs[index].latch(latch),
                Order::Mark(id) => output.report(Event::Marked(leg, id, room.legs[index].mark(now))),
                Order::Goodbye => room.legs[index].close(output),
                Order::Close => room.legs.remove(index).close(output),
                _ => {}
            }
            room.rearrange(now);
        });
    }

    fn receive(
        &mut self,
        (call, leg, channel): (CallId, LegId, Channel),
        from: SocketAddr,
        datagram: &[u8],
        now: Instant,
        wire: &mut dyn Wire,
    ) {
        if datagram.len() >= MAX_DATAGRAM {
            return self.outlet.totals.malformed.add(1);
        }
        self.with_leg((call, leg), now, wire, |room, index, output| {
            let (leg, mut clear) = (&mut room.legs[index], ArrayVec::new());
            match (leg.session.unprotect((channel, from), datagram, &mut clear, output), channel) {
                (Some(datagram), Channel::Rtcp) => leg.receive_rtcp(from, datagram, output),
                (Some(datagram), Channel::Rtp) => {
                    leg.receive_rtp(from, datagram, output);
                    room.take_pictures(index, output);
                }
                (None, _) => {}
            }
        });
    }

    fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|(deadline, _)| deadline).into_iter().chain(self.renditions.next_sweep).min()
    }

    /// Serves the calls that are due, each once.
    fn poll(&mut self, now: Instant, wire: &mut dyn Wire) -> bool {
        if self.renditions.next_sweep.is_some_and(|due| due <= now) {
            self.renditions.sweep(now);
        }
        let mut due = Vec::new();
        while let Some((_, key)) = self.timers.first().filter(|(deadline, _)| *deadline <= now) {
            self.timers.set(key, None);
            due.push(key);
        }
        due.iter().for_each(|&key| self.with_room(key, now, wire, Room::poll));
        !due.is_empty()
    }

    fn take(&mut self, call: CallId, leg: LegId, now: Instant, wire: &mut dyn Wire) -> Option<Leg> {
        let mut taken = None;
        self.with_leg((call, leg), now, wire, |room, index, _| {
            taken = Some(room.legs.remove(index));
            room.rearrange(now);
        });
        taken
    }

    fn put(&mut self, call: CallId, leg: Leg, now: Instant, wire: &mut dyn Wire) {
        let key = *self.keys.entry(call).or_insert_with(|| self.rooms.insert(Room::new(call)));
        self.with_room(key, now, wire, |room, _, _| {
            room.insert(leg);
            room.rearrange(now);
        });
    }
}
