//! The gains of the two codebooks. That of the code is sent as a correction to what the last four predict.

use crate::dsp::shift_in;

/// Levels are binary logarithms of amplitudes.
pub(crate) const DECIBEL: f32 = 0.166_096_4;
const QUIETEST: f32 = -14.0 * DECIBEL;
/// A table's pitch gain of 1.
pub(crate) const UNIT_PITCH: f32 = 16_384.0;

#[derive(Clone, Copy, Default)]
pub(crate) struct Gains {
    pub(crate) pitch: f32,
    pub(crate) code: f32,
}

/// The levels of the last corrections, the oldest first.
#[derive(Clone, Copy)]
pub(crate) struct Predictor([f32; 4]);

impl Predictor {
    pub(crate) const NEW: Self = Self([QUIETEST; 4]);

    pub(crate) fn at_level(level: f32) -> Self {
        Self([level.clamp(QUIETEST, 0.0); 4])
    }

    /// The root mean square that the code is expected to have. `mean` is in decibels.
    pub(crate) fn expected(&self, mean: f32, weights: &[f32; 4]) -> f32 {
        self.0.iter().zip(weights).fold(mean * DECIBEL, |sum, (level, weight)| sum + level * weight).exp2()
    }

    pub(crate) fn learn(&mut self, correction: f32) {
        shift_in(&mut self.0, correction.log2());
    }

    /// For a subframe that was lost.
    pub(crate) fn fade(&mut self, decibels: f32) {
        let level = (self.0.iter().sum::<f32>() / 4.0 - decibels * DECIBEL).max(QUIETEST);
        shift_in(&mut self.0, level);
    }
}
