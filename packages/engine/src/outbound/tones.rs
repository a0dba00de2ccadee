//! Sends key presses as sound, to a far end that has no telephone-event.

use std::ops::RangeInclusive;
use std::time::Instant;

use mrfp_codecs::tone::endless_sines;

use super::{Feed, Outbound};
use crate::inbound::Gap;
use crate::plane::Output;
use crate::{FRAME, to_frames};

/// In frames, for a tone and for the pause after it. Receivers need two (Q.24), and a codec blurs one.
const SHORTEST: usize = 3;
/// Decibels below 0 dBm0 that every receiver accepts, and at which two tones do not clip.
const VOLUMES: RangeInclusive<u8> = 7..=20;

/// The progress of the first press in the queue.
pub(super) struct Tone {
    pub(super) due: Instant,
    sounded: usize,
    paused: usize,
}

impl Outbound {
    pub(super) fn sound_key(&mut self, output: &mut Output<'_>) {
        let (Some(press), Some(audio)) = (self.keys.presses.front(), &self.audio) else { return };
        let tone = self.keys.tone.get_or_insert(Tone { due: output.now, sounded: 0, paused: 0 });
        if output.now < tone.due {
            return;
        }
        // After a stall the tone goes on from now, since a gap would make two keys of it.
        tone.due = tone.due.max(output.now - FRAME) + FRAME;
        let rate = audio.encoding.pcm_rate;
        let pcm = &mut [0; 320][..rate as usize / 50];
        if !press.released || tone.sounded < to_frames(press.length).max(SHORTEST) {
            let (hertz, volume) =
                (press.key.frequencies(), press.volume.clamp(*VOLUMES.start(), *VOLUMES.end()));
            let sines = endless_sines(&hertz, -f64::from(volume), rate, tone.sounded * pcm.len());
            pcm.iter_mut().zip(sines).for_each(|(sample, sine)| *sample = sine);
            tone.sounded += 1;
        } else {
            tone.paused += 1;
        }
        if tone.paused == SHORTEST {
            self.keys.presses.pop_front();
            (tone.sounded, tone.paused) = (0, 0);
            self.keys.tone.take_if(|_| self.keys.presses.is_empty());
        }
        self.encode(Feed::Signal, Gap::None, pcm, rate, output);
    }
}
