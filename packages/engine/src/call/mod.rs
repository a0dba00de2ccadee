//! A call: its legs, the media that passes between them, and what is played to them.

mod conference;
mod cursor;
mod legs;
mod playing;
mod routing;

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::inbound::Gap;
use crate::leg::Leg;
use crate::mixer::Mixer;
use crate::plane::{Output, Scratch};
use crate::prefetch::{Prefetch, follow};
use crate::{CallId, FRAME, LegId};
pub(crate) use conference::jitter_limit;
use legs::Legs;
pub(crate) use playing::Playing;

/// After a longer stall, the missed frames are not sent in a burst: the stream resumes after a pause.
const MAX_CATCH_UP: Duration = Duration::from_millis(100);

/// When a call's plays and mixes next advance, and in which of the plane's slots.
#[derive(Clone, Copy)]
pub(crate) struct Beat {
    pub(crate) slot: usize,
    /// The legs that the slot has counted for this call.
    pub(crate) legs: usize,
    pub(crate) due: Instant,
}

pub(crate) struct Call {
    pub(crate) id: CallId,
    pub(crate) legs: Legs,
    /// In the order of their owners.
    pub(crate) plays: Vec<Playing>,
    pub(crate) beat: Option<Beat>,
    mixer: Mixer,
    /// No leg has work before this.
    legs_due: Option<Instant>,
}

impl Call {
    pub(crate) fn new(id: CallId) -> Self {
        Self { id, legs: Legs::new(), plays: Vec::new(), beat: None, mixer: Mixer::default(), legs_due: None }
    }

    pub(crate) fn position(&self, leg: LegId) -> Option<usize> {
        self.legs.binary_search_by_key(&leg, |each| each.id).ok()
    }

    pub(crate) fn insert(&mut self, leg: Leg) {
        self.legs.insert(leg);
    }

    pub(crate) fn play(&mut self, play: Playing) {
        self.plays.insert(self.plays.partition_point(|each| each.owner <= play.owner), play);
    }

    /// The legs that a packet can affect. In a conference, which may be large, that is only its own.
    pub(crate) fn reach(&self, source: usize) -> Range<usize> {
        if self.legs[source].member.is_some() { source..source + 1 } else { 0..self.legs.len() }
    }

    /// A conference may be too large for the cache, so its legs are fetched as the mixer comes to them.
    fn fetches_legs_in_turn(&self) -> bool {
        self.legs.len() > 2
    }

    pub(crate) fn needs_beat(&self) -> bool {
        !self.plays.is_empty()
            || self.legs.iter().any(|leg| leg.member.is_some() || !leg.recordings.is_empty())
    }

    /// Ends the beat.
    pub(crate) fn rest(&mut self, output: &mut Output<'_>) {
        (self.beat, self.mixer) = (None, Mixer::default());
        self.legs.iter_mut().for_each(|leg| leg.stop_playing(output));
    }

    /// Takes a leg out, with what it plays.
    pub(crate) fn remove(&mut self, index: usize, output: &mut Output<'_>) -> (Leg, Vec<Playing>) {
        let mut leg = self.legs.remove(index);
        leg.leave_room();
        leg.stop_playing(output);
        leg.outbound.interrupt(output);
        let plays = self.plays.extract_if(.., |play| play.owner == leg.id).collect();
        (leg, plays)
    }

    /// When there is work next, given that only the timers within reach of one leg may have changed.
    pub(crate) fn deadline(&mut self, changed: Option<LegId>) -> Option<Instant> {
        let reach = match changed.map(|leg| self.position(leg)) {
            Some(Some(index)) => self.reach(index),
            // One that leaves a conference costs at worst a wake-up with nothing to do.
            Some(None) if self.legs.len() > 2 && self.beat.is_some() => 0..0,
            _ => 0..self.legs.len(),
        };
        let others = self.legs_due.filter(|_| reach.len() < self.legs.len());
        self.legs_due = self.legs[reach].iter().map(Leg::deadline).chain(others).min();
        self.legs_due.into_iter().chain(self.beat.map(|beat| beat.due)).min()
    }

    fn keep_beat(&mut self, scratch: &mut Scratch, output: &mut Output<'_>) {
        let Some(beat) = self.beat.as_mut().filter(|beat| beat.due <= output.now) else { return };
        let late = output.now - beat.due;
        let missed = if late > MAX_CATCH_UP { (late.as_millis() / FRAME.as_millis()) as u32 } else { 0 };
        let (time, gap) = (beat.due + FRAME * missed, if missed > 0 { Gap::Break } else { Gap::None });
        beat.due = time + FRAME;
        self.advance_plays(gap, scratch, output);
        self.mix(time, gap, scratch, output);
        self.legs
            .iter_mut()
            .flat_map(|leg| &mut leg.recordings)
            .for_each(|recording| recording.keep_time(time));
    }

    /// Does whatever is due.
    pub(crate) fn poll(&mut self, scratch: &mut Scratch, output: &mut Output<'_>) {
        self.keep_beat(scratch, output);
        for index in 0..self.legs.len() {
            self.poll_inbound(index, scratch, output);
            self.legs[index].poll(output);
        }
    }
}

impl Prefetch for Call {
    fn prefetch(&self, depth: u8) {
        if !self.fetches_legs_in_turn() {
            follow(&self.legs[..], depth);
            follow(&self.plays[..], depth);
        }
    }
}
