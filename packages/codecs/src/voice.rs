//! Telling talk from background noise, by its loudness.

use crate::simd::widest;

/// Levels are mean squares. Below this, -50 dB from full scale, nothing is talk,
const NEVER: f32 = 1.0e4;
/// and above this, -32 dB, everything is.
const ALWAYS: f32 = 6.8e5;
/// In between, talk is 10 dB above the noise.
const MARGIN: f32 = 10.0;
/// The estimate of the noise rises by 6 dB a second, and falls ten times as fast.
const RISE: f32 = 1.028;
const FALL: f32 = 0.76;
/// A knock is shorter than this many frames.
const FRAMES_TO_BEGIN: u8 = 3;

/// Judges one stream, 20 ms at a time.
#[derive(Debug, Clone)]
pub struct VoiceDetector {
    noise: f32,
    loud_frames: u8,
}

impl Default for VoiceDetector {
    fn default() -> Self {
        Self { noise: ALWAYS / MARGIN, loud_frames: 0 }
    }
}

impl VoiceDetector {
    /// The mean square of some sound, less any constant offset.
    pub fn level(pcm: &[i16]) -> f32 {
        let (mut sum, mut squares, count) = (0_i64, 0_i64, pcm.len().max(1) as i64);
        widest(
            #[inline(always)]
            || {
                for &sample in pcm {
                    sum += i64::from(sample);
                    squares += i64::from(i32::from(sample) * i32::from(sample));
                }
            },
        );
        ((squares - sum * sum / count) / count) as f32
    }

    /// Whether a frame of this level is talk.
    pub fn hears_talk(&mut self, level: f32) -> bool {
        let is_loud = level > MARGIN * self.noise;
        self.noise = level.clamp(self.noise * FALL, self.noise * RISE).clamp(NEVER / MARGIN, ALWAYS / MARGIN);
        self.loud_frames = if is_loud { self.loud_frames.saturating_add(1) } else { 0 };
        self.loud_frames >= FRAMES_TO_BEGIN
    }
}
