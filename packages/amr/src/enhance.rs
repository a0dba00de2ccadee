//! What a decoder does to its excitation in the lower modes, to make it sound less sparse (TS 26.090 6.1,
//! TS 26.190 6.1). None of it reaches the adaptive codebook.

use crate::dsp::{correlate, energy, mix, shift_in};
use crate::gain::Gains;
use crate::simd::Lanes;

/// An impulse response twice over, so that it can be applied in a circle.
pub(crate) const fn circular<const N: usize, const TWICE: usize>(response: &[i16; N]) -> [f32; TWICE] {
    let mut twice = [0.0; TWICE];
    crate::tabulate!(at < TWICE, twice[at] = response[at % N] as f32 / 32_768.0);
    twice
}

pub(crate) fn disperse<V: Lanes, const N: usize>(code: &mut [f32; N], circular: &[f32]) {
    code.reverse();
    *code = correlate::<V, N>(code, &circular[1..]);
}

/// Chooses how much to smear the pulses, from the last `K` pitch gains.
#[derive(Clone)]
pub(crate) struct Dispersion<const K: usize> {
    were_weak: [bool; K],
    code_gain: f32,
    sharpness: usize,
    onset_left: u8,
}

impl<const K: usize> Dispersion<K> {
    pub(crate) const NEW: Self = Self { were_weak: [true; K], code_gain: 0.0, sharpness: 0, onset_left: 0 };

    /// 0 asks for strong dispersion, 1 for mild and 2 for none. An onset is a rise of the code's gain by some
    /// factor, and lasts for some subframes.
    pub(crate) fn sharpness(&mut self, gains: Gains, (rise, subframes): (f32, u8)) -> usize {
        shift_in(&mut self.were_weak, gains.pitch < 0.5999);
        self.onset_left =
            if gains.code > rise * self.code_gain { subframes } else { self.onset_left.saturating_sub(1) };
        let voiced = usize::from(gains.pitch > 0.6) + usize::from(gains.pitch >= 0.9);
        self.sharpness = match self.onset_left {
            0 if self.were_weak.iter().filter(|&&was| was).count() > 2 => 0,
            0 => voiced.min(self.sharpness + 1),
            _ => (voiced + 1).min(2),
        };
        self.code_gain = gains.code;
        self.sharpness
    }
}

/// Adds more of the periodic part, and keeps the energy.
pub(crate) fn emphasise<V: Lanes, const N: usize>(excitation: &mut [f32; N], periodic: &[f32; N], gain: f32) {
    let sum = mix::<V, N, 2>([(1.0, excitation), (gain, periodic)]);
    let scale = (energy::<V, N>(excitation) / (energy::<V, N>(&sum) + 1e-6)).sqrt();
    *excitation = mix::<V, N, 1>([(scale, &sum)]);
}
