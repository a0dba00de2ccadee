//! Keeps a sum within 16 bits by turning it down, not by cutting its peaks. It adds no delay.

use mrfp_codecs::to_sample;

use super::Mix;

/// 2 dB below full scale, since filters and codecs overshoot.
const CEILING: f32 = 26_000.0;
/// The gain may fall by half in 2 ms, and takes 250 ms to rise by as much.
const ATTACK: f32 = 0.5 / 32.0;
const RELEASE: f32 = 0.5 / 4000.0;

#[derive(Clone)]
pub(super) struct Limiter {
    gain: f32,
}

impl Default for Limiter {
    fn default() -> Self {
        Self { gain: 1.0 }
    }
}

impl Limiter {
    pub(super) fn limit(&mut self, mix: &Mix) -> [i16; 320] {
        if self.gain == 1.0 && mix.iter().fold(true, |fits, sample| fits & (sample.abs() <= CEILING)) {
            return mix.map(to_sample);
        }
        // Going backwards, the gain is brought down in time for each peak.
        let (mut gains, mut later) = (*mix, 1.0_f32);
        for gain in gains.iter_mut().rev() {
            later = (later + ATTACK).min(CEILING / gain.abs().max(CEILING));
            *gain = later;
        }
        std::array::from_fn(|at| {
            self.gain = (self.gain + RELEASE).min(gains[at]);
            to_sample(mix[at] * self.gain)
        })
    }
}
