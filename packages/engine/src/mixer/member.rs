//! What one leg says to its conference.

use mrfp_codecs::{Resampler, VoiceDetector};

use super::{Mix, RATE};
use crate::Seat;
use crate::inbound::JitterBuffer;
use crate::prefetch::{Prefetch, fetch};

/// What is left of the loudness after a frame of silence: it falls by 23 dB a second.
const DECAY: f32 = 0.9;
/// Someone has stopped talking after 600 ms.
const FRAMES_TO_STOP: u8 = 30;

pub(crate) struct Member {
    pub(crate) jitter: Option<JitterBuffer>,
    /// The present frame at the codec's rate; empty in silence.
    pub(crate) voice: Vec<i16>,
    /// The leg's inward plays at [`RATE`]; empty if there are none.
    pub(crate) signal: Vec<i16>,
    /// The factor at the start and the end of the frame, so that muting does not click.
    gains: [f32; 2],
    loudness: f32,
    detector: VoiceDetector,
    /// Above zero while the member counts as talking.
    talk_left: u8,
    resampler: Resampler,
    /// Made only on the beats on which someone is to hear it.
    contribution: Box<Mix>,
    is_made: bool,
}

impl Default for Member {
    fn default() -> Self {
        Self {
            jitter: None,
            voice: Vec::with_capacity(RATE as usize / 50),
            signal: Vec::new(),
            gains: [0.0; 2],
            loudness: 0.0,
            detector: VoiceDetector::default(),
            talk_left: 0,
            resampler: Resampler::default(),
            contribution: Box::new([0.0; _]),
            is_made: false,
        }
    }
}

impl Member {
    /// Weighs the present frame. Returns a mean square by which to rank the member.
    pub(crate) fn measure(&mut self, seat: &Seat) -> f32 {
        let gain = match seat.gain {
            _ if !seat.speaks => 0.0,
            0 => 1.0,
            decibels => 10_f32.powf(f32::from(decibels) / 20.0),
        };
        (self.gains, self.is_made) = ([self.gains[1], gain], false);
        let level = VoiceDetector::level(&self.voice);
        let talks = self.detector.hears_talk(level) && seat.speaks;
        self.talk_left = if talks { FRAMES_TO_STOP } else { self.talk_left.saturating_sub(1) };
        self.loudness = if seat.speaks { (level * gain * gain).max(self.loudness * DECAY) } else { 0.0 };
        // No talker may crowd out an announcement.
        if self.signal.is_empty() { self.loudness } else { f32::MAX }
    }

    pub(crate) fn is_talking(&self) -> bool {
        self.talk_left > 0
    }

    /// `pcm` is working room.
    pub(super) fn contribution(&mut self, pcm: &mut Vec<i16>) -> &Mix {
        if !std::mem::replace(&mut self.is_made, true) {
            let rate = self.jitter.as_ref().map_or(RATE, |jitter| jitter.encoding().pcm_rate);
            self.voice.resize(rate as usize / 50, 0);
            pcm.clear();
            self.resampler.convert(&self.voice, rate, RATE, pcm);
            let step = (self.gains[1] - self.gains[0]) / pcm.len() as f32;
            for (at, (sum, &sample)) in self.contribution.iter_mut().zip(&*pcm).enumerate() {
                *sum = f32::from(sample) * (self.gains[0] + step * at as i32 as f32);
            }
            self.contribution
                .iter_mut()
                .zip(&self.signal)
                .for_each(|(sum, &sample)| *sum += f32::from(sample));
        }
        &self.contribution
    }
}

impl Prefetch for Member {
    fn prefetch(&self, depth: u8) {
        fetch(&self.voice[..], depth);
        self.jitter.iter().for_each(|jitter| jitter.prefetch(depth));
    }
}
