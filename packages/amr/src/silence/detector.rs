//! Telling a voice from the background. The method is the encoder's own affair. This one compares the envelope
//! of the predictor, which is at hand anyway, with that of the noise.

use crate::lpc::{BINS, broadened, envelope};
use crate::simd::Lanes;

/// Levels are binary logarithms of powers, so 1 is 3 dB. A voice is this much above the noise, on average.
const THRESHOLD: f32 = 1.0;
/// A sound that changes by less than this from frame to frame, for so many frames, is noise unless it is a tone.
const STEADY: f32 = 1.0;
const STEADY_FRAMES: u8 = 20;
const TONAL: f32 = 0.7;
/// So many loud frames in a row are followed by some more that count as voice, for the weak ends of words.
const BURST: u8 = 3;
const HANGOVER: u8 = 6;
/// -30 dBov. Steady music that is louder than this must not be taken for noise.
const STRONG_POWER: i64 = 1036 * 1036;

#[derive(Clone)]
pub(crate) struct VoiceDetector {
    /// What is below this is never a voice.
    floor: f32,
    noise: [f32; BINS],
    recent: [f32; BINS],
    steady_frames: u8,
    loud_frames: u8,
    hangover: u8,
}

/// Within a twentieth.
fn rough_log2(value: f32) -> f32 {
    value.to_bits() as i32 as f32 / (1 << 23) as f32 - 126.96
}

fn is_strong(pcm: &[i16]) -> bool {
    let (samples, count) = (pcm.iter().map(|&sample| i32::from(sample)), pcm.len() as i64);
    let offset = i64::from(samples.clone().sum::<i32>()) / count;
    samples.map(|sample| i64::from(sample * sample)).sum::<i64>() / count - offset * offset > STRONG_POWER
}

impl VoiceDetector {
    pub(crate) const fn new(floor: f32) -> Self {
        Self {
            floor,
            noise: [floor; BINS],
            recent: [floor; BINS],
            steady_frames: 0,
            loud_frames: 0,
            hangover: 0,
        }
    }

    /// `error` is the energy that the predictor leaves, and `voicing` the correlation at the pitch.
    pub(crate) fn hears_voice<V: Lanes, const M: usize>(
        &mut self,
        pcm: &[i16],
        a: &[f32; M],
        error: f32,
        voicing: f32,
    ) -> bool {
        let levels =
            envelope::<V, M>(&broadened(a, 0.95)).map(|power| rough_log2(power * error).max(self.floor));
        let mean = |of: &dyn Fn(usize) -> f32| (0..BINS).map(of).sum::<f32>() / BINS as f32;
        // A voice may stand out in only a few bins, most often the lowest.
        let is_strong = is_strong(pcm);
        let is_loud = is_strong
            || mean(&|bin| {
                (levels[bin] - self.noise[bin]).max(0.0).powi(2) * if bin < 2 { 5.0 } else { 1.0 }
            }) > THRESHOLD;
        let is_steady =
            !is_strong && mean(&|bin| (levels[bin] - self.recent[bin]).abs()) < STEADY && voicing < TONAL;
        self.steady_frames =
            if is_steady { self.steady_frames.saturating_add(1) } else { self.steady_frames / 2 };
        self.loud_frames = if is_loud { self.loud_frames.saturating_add(1) } else { 0 };
        self.hangover = if self.loud_frames >= BURST { HANGOVER } else { self.hangover.saturating_sub(1) };
        let has_voice = is_loud || self.hangover > 0;
        let (rise, fall) = match has_voice {
            _ if self.steady_frames >= STEADY_FRAMES => (0.1, 0.1),
            false => (0.03, 0.1),
            true => (0.0, 0.05),
        };
        for ((noise, recent), level) in self.noise.iter_mut().zip(&mut self.recent).zip(levels) {
            *noise += (level - *noise) * if level > *noise { rise } else { fall };
            *recent += (level - *recent) * 0.2;
        }
        has_voice
    }
}
