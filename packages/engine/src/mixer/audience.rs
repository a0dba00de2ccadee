//! The ears in one room that may hear the same members, and the sum that they share.

use super::Mix;
use super::rendering::Rendering;
use crate::leg::Leg;
use crate::{LegId, Seat};

/// More talkers than this at once are only noise.
const MAX_VOICES: usize = 4;
/// A member must be 4 dB louder than one who is in the sum to take that place.
const INCUMBENCY: f32 = 2.5;
/// A mean square, 66 dB below full scale. Anything less is left out.
const AUDIBLE: f32 = 270.0;
/// In samples: a voice comes in within 5 ms, and goes out over a whole frame.
const FADE_IN: f32 = 80.0;

/// A member who has any sound.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    leg: LegId,
    room: u16,
    loudness: f32,
}

impl Candidate {
    pub(crate) fn new(leg: LegId, seat: &Seat, loudness: f32) -> Option<Self> {
        (loudness >= AUDIBLE).then_some(Self { leg, room: seat.room, loudness })
    }
}

/// A member who is in the sum.
#[derive(Clone)]
struct Voice {
    leg: LegId,
    is_new: bool,
    is_leaving: bool,
    /// What it adds on this beat.
    sound: Mix,
}

pub(super) struct Audience {
    room: u16,
    deaf_to: Vec<LegId>,
    voices: Vec<Voice>,
    pub(super) sum: Mix,
    pub(super) is_quiet: bool,
    /// One for each codec and mode in use.
    pub(super) renderings: Vec<Rendering>,
    /// The number of ears that had a rendering of their own on the last beat, and on this one so far.
    pub(super) apart: [usize; 2],
    pub(super) is_attended: bool,
}

impl Audience {
    /// The voices that were heard before go on without a fade, if they still may be.
    pub(super) fn new(seat: &Seat, before: Option<&Self>) -> Self {
        let mut voices = Vec::with_capacity(2 * MAX_VOICES);
        let heard =
            before.into_iter().filter(|before| before.room == seat.room).flat_map(|before| &before.voices);
        voices.extend(heard.filter(|voice| seat.deaf_to.binary_search(&voice.leg).is_err()).cloned());
        Self {
            room: seat.room,
            deaf_to: seat.deaf_to.clone(),
            voices,
            sum: [0.0; _],
            is_quiet: true,
            renderings: Vec::new(),
            apart: [0; 2],
            is_attended: false,
        }
    }

    pub(super) fn is_for(&self, seat: &Seat) -> bool {
        self.room == seat.room && self.deaf_to == seat.deaf_to
    }

    /// What a member adds to the sum, if anything.
    pub(super) fn voice_of(&self, leg: LegId) -> Option<&Mix> {
        self.voices.iter().find(|voice| voice.leg == leg).map(|voice| &voice.sound)
    }

    fn choose(&mut self, candidates: &[Candidate]) {
        self.voices.retain(|voice| !voice.is_leaving);
        let mut best: [(f32, Option<LegId>); MAX_VOICES] = [(0.0, None); MAX_VOICES];
        for each in candidates.iter().filter(|each| each.room == self.room) {
            let mut ranked =
                (each.loudness * self.voice_of(each.leg).map_or(1.0, |_| INCUMBENCY), Some(each.leg));
            if ranked.0 > best[MAX_VOICES - 1].0 && self.deaf_to.binary_search(&each.leg).is_err() {
                for place in &mut best {
                    if ranked.0 > place.0 {
                        std::mem::swap(place, &mut ranked);
                    }
                }
            }
        }
        for voice in &mut self.voices {
            (voice.is_new, voice.is_leaving) = (false, best.iter().all(|(_, leg)| *leg != Some(voice.leg)));
        }
        for leg in best.into_iter().filter_map(|(_, leg)| leg) {
            if self.voice_of(leg).is_none() {
                self.voices.push(Voice { leg, is_new: true, is_leaving: false, sound: [0.0; _] });
            }
        }
    }

    pub(super) fn add_up(&mut self, candidates: &[Candidate], legs: &mut [Leg], pcm: &mut Vec<i16>) {
        self.choose(candidates);
        self.sum.fill(0.0);
        for voice in &mut self.voices {
            let found = legs.binary_search_by_key(&voice.leg, |leg| leg.id).ok();
            let length = voice.sound.len() as f32;
            match found.and_then(|index| legs[index].member.as_mut()) {
                Some(member) => voice.sound = *member.contribution(pcm),
                // The last frame of one who has left, played backwards, joins on without a step.
                None => voice.sound.reverse(),
            }
            if voice.is_new || voice.is_leaving {
                let gain = |at: f32| if voice.is_new { (at / FADE_IN).min(1.0) } else { 1.0 - at / length };
                voice.sound.iter_mut().enumerate().for_each(|(at, sample)| *sample *= gain(at as i32 as f32));
            }
            self.sum.iter_mut().zip(&voice.sound).for_each(|(sum, sample)| *sum += sample);
        }
        self.is_quiet = self.sum.iter().all(|sample| sample.abs() < 500.0);
        self.apart = [self.apart[1], 0];
        self.renderings.retain_mut(Rendering::next_beat);
    }
}
