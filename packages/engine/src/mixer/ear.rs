//! One listener's place in the mixer. It shares its audience's frames, except while its own voice is among them.

use mrfp_codecs::{Codec, Frame};

use super::rendering::Rendering;
use super::{Audience, Mixer};
use crate::{LegId, Seat};

/// Going back to the shared frames can disturb a decoder, so it waits for a quiet moment after this many beats,
const SHORTEST_STAY: u16 = 25;
/// but for no more than this many,
const LONGEST_STAY: u16 = 500;
/// and not at all if so many ears of the audience have an encoder of their own.
const MAX_APART: usize = 12;

#[derive(Default)]
pub(crate) struct Ear {
    audience: Option<usize>,
    /// Its seat has changed since the audience was found.
    is_misplaced: bool,
    own: Option<Box<Rendering>>,
    beats_unheard: u16,
    /// It attended on the last beat, and on this one.
    attendance: [bool; 2],
}

impl Ear {
    pub(crate) fn reseat(&mut self) {
        self.is_misplaced = true;
    }

    /// Whether this beat follows another without a gap.
    pub(crate) fn goes_on(&self) -> bool {
        self.attendance[0]
    }

    /// The first step of a beat. An ear with no seat is absent from it.
    pub(crate) fn attend(&mut self, seat: Option<&Seat>, mixer: &mut Mixer) {
        let Some(seat) = seat else { return *self = Self::default() };
        self.attendance = [self.attendance[1], true];
        let key = self.audience.filter(|_| !std::mem::take(&mut self.is_misplaced)).unwrap_or_else(|| {
            let found =
                mixer.audiences.iter().find(|(_, audience)| audience.is_for(seat)).map(|(key, _)| key);
            found.unwrap_or_else(|| {
                let before = self.audience.and_then(|key| mixer.audiences.get(key));
                mixer.audiences.insert(Audience::new(seat, before))
            })
        });
        (self.audience, mixer.audiences[key].is_attended) = (Some(key), true);
    }

    /// The second, after the sums: leaves the shared frames, or returns to them.
    pub(crate) fn choose(&mut self, leg: LegId, codec: &dyn Codec, mode: u8, mixer: &mut Mixer) {
        let Some(audience) = self.audience.map(|key| &mut mixer.audiences[key]) else { return };
        let shared = audience
            .renderings
            .iter()
            .position(|each| each.encoding == codec.encoding() && each.mode == mode);
        self.own.take_if(|own| own.encoding != codec.encoding());
        if audience.voice_of(leg).is_some() {
            self.beats_unheard = 0;
            let went_on = self.goes_on();
            self.own.get_or_insert_with(|| {
                Box::new(match shared.filter(|_| went_on) {
                    Some(index) if audience.renderings[index].had_one_ear() => {
                        audience.renderings.swap_remove(index)
                    }
                    Some(index) => audience.renderings[index].fork(codec),
                    None => Rendering::new(codec, mode),
                })
            });
        } else if self.own.is_some() {
            self.beats_unheard += 1;
            let is_time = (self.beats_unheard >= SHORTEST_STAY && audience.is_quiet)
                || self.beats_unheard >= LONGEST_STAY
                || (self.beats_unheard > 1 && audience.apart[0] > MAX_APART);
            if let Some(mut own) = self.own.take_if(|_| is_time) {
                audience.apart[0] = audience.apart[0].saturating_sub(1);
                own.next_beat();
                audience.renderings.extend(shared.is_none().then_some(*own));
            }
        }
        if let Some(own) = &mut self.own {
            own.next_beat();
            own.mode = mode;
            audience.apart[1] += 1;
        }
    }

    /// The last: the frame to send.
    pub(crate) fn frame<'a>(
        &'a mut self,
        leg: LegId,
        codec: &dyn Codec,
        mode: u8,
        mixer: &'a mut Mixer,
    ) -> Option<Frame<'a>> {
        let audience = &mut mixer.audiences[self.audience?];
        if let Some(own) = &mut self.own {
            let mut others = audience.sum;
            others
                .iter_mut()
                .zip(audience.voice_of(leg).into_iter().flatten())
                .for_each(|(sum, own)| *sum -= own);
            return own.frame(&others);
        }
        let renderings = &mut audience.renderings;
        let index = renderings.iter().position(|each| each.encoding == codec.encoding() && each.mode == mode);
        let index = index.unwrap_or_else(|| {
            renderings.push(Rendering::new(codec, mode));
            renderings.len() - 1
        });
        renderings[index].frame(&audience.sum)
    }
}
