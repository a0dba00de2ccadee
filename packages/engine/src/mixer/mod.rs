//! Conferences. On each beat every member gives 20 ms; the loudest few are added up, once for each audience;
//! and each sum is encoded once for each codec. Only those who are in a sum need one of their own, without
//! their voice.

mod audience;
mod ear;
mod limiter;
mod member;
mod rendering;

use slab::Slab;

use audience::Audience;
pub(crate) use audience::Candidate;
pub(crate) use ear::Ear;
pub(crate) use member::Member;

use crate::leg::Leg;

const RATE: u32 = 16_000;

/// 20 ms at [`RATE`], on the scale of 16-bit samples.
type Mix = [f32; RATE as usize / 50];

/// The rooms of one call.
#[derive(Default)]
pub(crate) struct Mixer {
    audiences: Slab<Audience>,
    /// The members who have any sound on this beat.
    pub(crate) candidates: Vec<Candidate>,
}

impl Mixer {
    /// Makes the sums, once every ear has attended.
    pub(crate) fn add_up(&mut self, legs: &mut [Leg], pcm: &mut Vec<i16>) {
        self.audiences.retain(|_, audience| std::mem::take(&mut audience.is_attended));
        self.audiences.iter_mut().for_each(|(_, audience)| audience.add_up(&self.candidates, legs, pcm));
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.audiences.is_empty()
    }
}
