//! The noise from 6 to 7 kHz (TS 26.190 5.11, 6.3). It has the energy of the excitation, times a gain that is sent
//! at 23.85 kbit/s and otherwise follows from the tilt of the speech.

use std::sync::LazyLock;

use super::tables::excitation::{BAND_PASS, HIGH_BAND_GAINS, LOW_PASS};
use super::{ORDER, SUBFRAME, Samples};
use crate::dsp::{Filter, Memory, Noise, Recursion, continued, correlate, dot, energy, mix, part, scaled};
use crate::lpc::{broadened, envelope};
use crate::simd::{Lanes, Portable};

/// A subframe at 16 kHz.
pub(super) const LENGTH: usize = 80;
const GAMMA: f32 = 0.6;

static BAND: [f32; 31] = scaled(&BAND_PASS, 131_072.0);
static BELOW_7_KHZ: [f32; 31] = scaled(&LOW_PASS, 32_768.0);
static GAINS: [f32; 16] = scaled(&HIGH_BAND_GAINS, 16_384.0);
/// 400 Hz.
static HIGH_PASS: LazyLock<Filter<2, 2>> =
    LazyLock::new(|| Filter::new::<Portable>([-2.0, 1.0], &[-29_280.0 / 16_384.0, 14_160.0 / 16_384.0]));

/// The share of white noise that lies in the band.
const BAND_SHARE: f32 = {
    let mut sum = 0.0;
    crate::tabulate!(at < 31, sum += BAND[at] * BAND[at]);
    sum
};

/// `input` begins with the 30 samples before the subframe.
pub(super) fn band_energy<V: Lanes>(input: &[f32]) -> f32 {
    energy::<V, LENGTH>(&correlate::<V, LENGTH>(&BAND, input))
}

/// The index of the gain that gives the band some energy. What the filters would make of the noise is worked out,
/// not tried.
pub(super) fn best_gain<V: Lanes>(wanted: f32, excitation_energy: f32, a: &[f32; ORDER]) -> u32 {
    let powers = envelope::<V, ORDER>(&broadened(a, GAMMA));
    let gain = (wanted / (excitation_energy * BAND_SHARE * 0.5 * (powers[12] + powers[13]) + 1e-6)).sqrt();
    GAINS.array_windows().filter(|[lower, higher]| 2.0 * gain > lower + higher).count() as u32
}

#[derive(Clone, Copy)]
pub(super) enum Gain {
    Sent(u32),
    /// The background gets a little more.
    Estimated {
        has_voice: bool,
    },
}

#[derive(Clone)]
pub(super) struct HighBand {
    noise: Noise,
    high_pass: Memory<2, 2>,
    shaping: [f32; ORDER],
    band_pass: [f32; 30],
    low_pass: [f32; 30],
}

impl HighBand {
    pub(super) const NEW: Self = Self {
        noise: Noise::NEW,
        high_pass: Memory::EMPTY,
        shaping: [0.0; _],
        band_pass: [0.0; _],
        low_pass: [0.0; _],
    };

    fn estimated_gain<V: Lanes>(&mut self, speech: &Samples, has_voice: bool) -> f32 {
        let line = continued(&mut [0.0], &HIGH_PASS.run::<V, SUBFRAME>(&mut self.high_pass, speech));
        let (earlier, now) = (part::<SUBFRAME>(&line, 0), part(&line, 1));
        let tilt = dot::<V, _>(earlier, now) / (energy::<V, _>(now) + 1.0);
        ((1.0 - tilt) * if has_voice { 1.0 } else { 1.25 }).clamp(0.1, 1.0)
    }

    pub(super) fn make<V: Lanes>(
        &mut self,
        gain: Gain,
        excitation: &Samples,
        speech: &Samples,
        a: &[f32; ORDER],
        is_highest_mode: bool,
    ) -> [f32; LENGTH] {
        let gain = match gain {
            Gain::Sent(index) => GAINS[index as usize],
            Gain::Estimated { has_voice } => self.estimated_gain::<V>(speech, has_voice),
        };
        let noise = self.noise.next::<LENGTH>();
        let noise =
            mix::<V, _, 1>([(gain * (energy::<V, _>(excitation) / energy::<V, _>(&noise)).sqrt(), &noise)]);
        let shaped = Recursion::new::<V>(&broadened(a, GAMMA)).run::<V, LENGTH>(&mut self.shaping, &noise);
        let band = correlate::<V, LENGTH>(&BAND, &continued(&mut self.band_pass, &shaped));
        if is_highest_mode {
            correlate::<V, LENGTH>(&BELOW_7_KHZ, &continued(&mut self.low_pass, &band))
        } else {
            band
        }
    }
}
