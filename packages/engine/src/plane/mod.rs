//! All calls of one thread, with no socket and no clock of their own.

mod encoded;
mod output;
mod slots;
pub(crate) mod timers;

use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use arrayvec::ArrayVec;
use mrfp_codecs::Frames;
use rustc_hash::FxHashMap;
use slab::Slab;

use crate::call::{Call, Playing};
use crate::inbound::KeyChange;
use crate::leg::Leg;
use crate::prefetch::{fetch, follow, walk};
use crate::recording::Recording;
use crate::reports::Epoch;
use crate::{CallId, Channel, Event, LegId, MAX_DATAGRAM, Order, Totals, Wire};
use encoded::EncodedClips;
pub(crate) use output::{Outlet, Output};
use slots::Slots;
use timers::Timers;

/// The state of so many legs is fetched together.
pub(crate) const BATCH: usize = 32;

/// Working room for the way in, shared by all calls.
pub(crate) struct Scratch {
    pub(crate) payload: Vec<u8>,
    pub(crate) frames: Frames,
    pub(crate) pcm: Vec<i16>,
    pub(crate) encoded: EncodedClips,
    pub(crate) key_changes: Vec<KeyChange>,
}

/// A leg on its way to another call, with what it plays.
pub struct Traveller(Leg, Vec<Playing>);

/// The logic of one media thread.
pub struct Plane {
    calls: Slab<Call>,
    keys: FxHashMap<CallId, usize>,
    timers: Timers,
    slots: Slots,
    epoch: Epoch,
    random: fastrand::Rng,
    scratch: Scratch,
    outlet: Outlet,
}

impl Plane {
    /// `calendar` is the date at `now`, for sender reports. The seed picks SSRCs and first timestamps.
    pub fn new(now: Instant, calendar: SystemTime, seed: u64) -> Self {
        // The longest concealment and the longest packet, at 16 kHz.
        let pcm = Vec::with_capacity(8000);
        Self {
            calls: Slab::new(),
            keys: FxHashMap::default(),
            timers: Timers::new(now),
            slots: Slots::default(),
            epoch: Epoch { instant: now, calendar },
            random: fastrand::Rng::with_seed(seed),
            scratch: Scratch {
                payload: Vec::with_capacity(MAX_DATAGRAM),
                frames: Frames::with_capacity(256, MAX_DATAGRAM),
                pcm,
                encoded: EncodedClips::default(),
                key_changes: Vec::with_capacity(64),
            },
            outlet: Outlet::new(),
        }
    }

    pub fn totals(&self) -> &Arc<Totals> {
        &self.outlet.totals
    }

    /// An order to a leg that does not exist is ignored: its call may have failed a moment ago.
    pub fn order(&mut self, call: CallId, leg: LegId, order: Order, now: Instant, wire: &mut dyn Wire) {
        if let Order::Open(statistics) = order {
            let leg = Leg::new(leg, statistics, self.epoch, self.random.fork(), now);
            return self.put(call, Traveller(leg, Vec::new()), now, wire);
        }
        self.with_leg(call, leg, now, wire, |call, index, _, output| match order {
            Order::Open(_) => {}
            Order::Resume(resumption) => {
                call.legs[index].session.resume(&resumption);
                call.legs[index].outbound.resume(&resumption, now);
            }
            Order::Configure(settings) => call.legs[index].configure(*settings, output),
            Order::Latch(latch) => call.legs[index].latch(latch, output),
            Order::Play(id, items) => call.play(Playing::new(id, leg, items)),
            Order::Steer(id, how) => {
                call.plays.iter_mut().filter(|play| play.id == id).for_each(|play| play.steer(how))
            }
            Order::Record(id, what, tap) => {
                call.legs[index].recordings.push(Recording::new(id, what, tap, now))
            }
            Order::Stop(id) => {
                call.plays.retain(|play| play.id != id);
                let stopped = call.legs[index].recordings.extract_if(.., |recording| recording.id == id);
                stopped.for_each(|recording| recording.finish(now));
            }
            Order::Mark(id) => {
                let mark =
                    call.legs[index].outbound.mark(call.beat.map_or(now, |beat| beat.due.max(now)), output);
                output.report(Event::Marked(leg, id, mark));
            }
            Order::Goodbye => call.legs[index].say_goodbye(output),
            Order::Close => call.remove(index, output).0.close(output),
        });
    }

    pub fn receive(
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
        self.with_leg(call, leg, now, wire, |call, index, scratch, output| {
            let mut room = ArrayVec::new();
            match (call.legs[index].session.unprotect((channel, from), datagram, &mut room, output), channel)
            {
                (Some(datagram), Channel::Rtp) => call.receive_rtp(index, from, datagram, scratch, output),
                (Some(datagram), Channel::Rtcp) => call.legs[index].receive_rtcp(from, datagram, output),
                (None, _) => {}
            }
        });
    }

    /// When [`Self::poll`] next has work.
    pub fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|(deadline, _)| deadline)
    }

    /// Serves the calls that have waited longest. Returns false if none is due.
    pub fn poll(&mut self, now: Instant, wire: &mut dyn Wire) -> bool {
        let (mut due, mut legs) = (ArrayVec::<_, BATCH>::new(), 0);
        while legs < BATCH
            && let Some((_, key)) = self.timers.first().filter(|(deadline, _)| *deadline <= now)
        {
            self.timers.set(key, None);
            due.push(key);
            legs += self.calls[key].legs.len();
        }
        walk(|depth| due.iter().for_each(|&key| follow(&self.calls[key], depth)));
        due.iter().for_each(|&key| self.with_call(key, None, now, wire, Call::poll));
        !due.is_empty()
    }

    /// A hint that packets for these legs are about to be received.
    pub(crate) fn expect(&self, legs: impl Iterator<Item = (CallId, LegId)>) {
        let call = |(call, leg)| Some((&self.calls[*self.keys.get(&call)?], leg));
        let calls: ArrayVec<_, BATCH> = legs.filter_map(call).take(BATCH).collect();
        calls.iter().for_each(|&(call, _)| fetch(call, 0));
        let reached: ArrayVec<_, BATCH> = calls
            .iter()
            .filter_map(|&(call, leg)| Some(&call.legs[call.reach(call.position(leg)?)]))
            .collect();
        walk(|depth| reached.iter().for_each(|&legs| follow(legs, depth)));
    }

    pub(crate) fn take(
        &mut self,
        call: CallId,
        leg: LegId,
        now: Instant,
        wire: &mut dyn Wire,
    ) -> Option<Traveller> {
        let mut taken = None;
        self.with_leg(call, leg, now, wire, |call, index, _, output| {
            taken = Some(call.remove(index, output))
        });
        taken.map(|(leg, plays)| Traveller(leg, plays))
    }

    pub(crate) fn put(
        &mut self,
        call: CallId,
        Traveller(leg, plays): Traveller,
        now: Instant,
        wire: &mut dyn Wire,
    ) {
        let key = *self.keys.entry(call).or_insert_with(|| self.calls.insert(Call::new(call)));
        self.with_call(key, Some(leg.id), now, wire, |call, _, _| {
            call.insert(leg);
            plays.into_iter().for_each(|play| call.play(play));
        });
    }

    fn with_leg(
        &mut self,
        call: CallId,
        leg: LegId,
        now: Instant,
        wire: &mut dyn Wire,
        work: impl FnOnce(&mut Call, usize, &mut Scratch, &mut Output<'_>),
    ) {
        let Some(&key) = self.keys.get(&call) else { return };
        let Some(index) = self.calls[key].position(leg) else { return };
        self.with_call(key, Some(leg), now, wire, |call, scratch, output| work(call, index, scratch, output));
    }

    /// Runs some work on a call, then brings its slot and timer up to date. A panic ends that call alone.
    /// `about` is the leg that the work concerns, if there is one.
    fn with_call(
        &mut self,
        key: usize,
        about: Option<LegId>,
        now: Instant,
        wire: &mut dyn Wire,
        work: impl FnOnce(&mut Call, &mut Scratch, &mut Output<'_>),
    ) {
        let Self { calls, outlet, .. } = self;
        let call = &mut calls[key];
        let mut output = outlet.open(call.id, now, wire);
        if catch_unwind(AssertUnwindSafe(|| work(call, &mut self.scratch, &mut output))).is_err() {
            output.report(Event::Failed);
            call.legs.clear();
            call.plays.clear();
        }
        match call.beat {
            None if call.needs_beat() => call.beat = Some(self.slots.join(self.epoch.instant, now)),
            Some(beat) if !call.needs_beat() => {
                self.slots.leave(beat);
                call.rest(&mut output);
            }
            _ => {}
        }
        call.beat.iter_mut().for_each(|beat| self.slots.weigh(beat, call.legs.len()));
        self.timers.set(key, call.deadline(about));
        if call.legs.is_empty() {
            self.keys.remove(&calls.remove(key).id);
        }
    }
}
