//! A call: its legs, the media that passes between them, and what is played to them.

mod playing;
mod routing;

use std::time::Instant;

use crate::leg::Leg;
use crate::plane::{Output, Scratch};
use crate::{CallId, LegId};
pub(crate) use playing::Playing;

/// When a call's plays next advance, and in which of the plane's slots.
#[derive(Clone, Copy)]
pub(crate) struct Beat {
    pub(crate) slot: usize,
    pub(crate) due: Instant,
}

pub(crate) struct Call {
    pub(crate) id: CallId,
    pub(crate) legs: Vec<Leg>,
    pub(crate) plays: Vec<Playing>,
    pub(crate) beat: Option<Beat>,
}

impl Call {
    pub(crate) fn new(id: CallId) -> Self {
        Self { id, legs: Vec::with_capacity(2), plays: Vec::new(), beat: None }
    }

    pub(crate) fn position(&self, leg: LegId) -> Option<usize> {
        self.legs.iter().position(|each| each.id == leg)
    }

    /// Takes a leg out, with what it plays.
    pub(crate) fn remove(&mut self, index: usize, output: &mut Output<'_>) -> (Leg, Vec<Playing>) {
        let mut leg = self.legs.swap_remove(index);
        leg.stop_playing(output);
        leg.outbound.interrupt(output);
        let plays = self.plays.extract_if(.., |play| play.owner == leg.id).collect();
        (leg, plays)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.legs.iter().map(Leg::deadline).chain(self.beat.map(|beat| beat.due)).min()
    }

    /// Does whatever is due.
    pub(crate) fn poll(&mut self, scratch: &mut Scratch, output: &mut Output<'_>) {
        self.advance_plays(scratch, output);
        for index in 0..self.legs.len() {
            self.poll_inbound(index, scratch, output);
            self.legs[index].poll(output);
        }
    }
}
