//! The gains that leave the least weighted error.

use crate::codebook::Codebook;
use crate::dsp::{dot, energy};
use crate::gain::{Gains, UNIT_PITCH};
use crate::simd::{Lanes, simd, tag_of};

/// A filtered excitation beside its target.
pub(crate) struct Match<const N: usize> {
    pub(crate) filtered: [f32; N],
    product: f32,
    energy: f32,
}

impl<const N: usize> Match<N> {
    pub(crate) fn new<V: Lanes>(target: &[f32; N], filtered: [f32; N]) -> Self {
        Self { product: dot::<V, N>(target, &filtered), energy: energy::<V, N>(&filtered) + 0.01, filtered }
    }

    pub(crate) fn gain(&self, limit: f32) -> f32 {
        (self.product / self.energy).clamp(0.0, limit)
    }

    /// By how much it lessens the error.
    pub(crate) fn worth(&self, limit: f32) -> f32 {
        let gain = self.gain(limit);
        gain * (2.0 * self.product - gain * self.energy)
    }
}

/// A pitch gain that stays near 1 would make the least difference between encoder and decoder grow, and the
/// effect of a lost frame last. Only steady tones get there.
#[derive(Clone)]
pub(crate) struct PitchLimit {
    mean: f32,
}

impl PitchLimit {
    pub(crate) const NEW: Self = Self { mean: 0.6 };

    pub(crate) fn limit(&self) -> f32 {
        if self.mean > 0.95 { 0.95 } else { 1.25 }
    }

    pub(crate) fn note(&mut self, gain: f32) {
        self.mean += 0.05 * (gain.max(0.6) - self.mean);
    }
}

/// The error of a subframe as a function of its two gains.
#[derive(Clone, Copy)]
pub(crate) struct GainProblem {
    target: f32,
    products: Gains,
    energies: Gains,
    overlap: f32,
    /// The gain for a correction of 1 in the table.
    pub(crate) unit_code: f32,
    pub(crate) weight: f32,
}

impl GainProblem {
    pub(crate) fn new<V: Lanes, const N: usize>(
        target: &[f32; N],
        pitch: &Match<N>,
        code: &Match<N>,
        unit_code: f32,
    ) -> Self {
        Self {
            target: energy::<V, N>(target),
            products: Gains { pitch: pitch.product, code: code.product },
            energies: Gains { pitch: pitch.energy, code: code.energy },
            overlap: dot::<V, N>(&pitch.filtered, &code.filtered),
            unit_code,
            weight: 1.0,
        }
    }

    pub(crate) fn target_energy(&self) -> f32 {
        self.target
    }

    /// The best gain of the code beside a pitch gain.
    pub(crate) fn code_gain(&self, pitch: f32) -> f32 {
        (self.products.code - pitch * self.overlap) / self.energies.code
    }
}

/// An entry has the two gains of each of `K` subframes.
pub(crate) fn best_gains<V: Lanes, const K: usize>(
    book: Codebook,
    problems: &[GainProblem; K],
    pitch_limit: f32,
) -> u32 {
    let factors =
        problems.map(|GainProblem { target, products, energies, overlap, unit_code: code, weight }| {
            let pitch = 1.0 / UNIT_PITCH;
            let linear = [-2.0 * products.pitch * pitch, -2.0 * products.code * code];
            let square =
                [energies.pitch * pitch * pitch, energies.code * code * code, 2.0 * overlap * pitch * code];
            [target, linear[0], linear[1], square[0], square[1], square[2]].map(|factor| factor * weight)
        });
    simd!(V, {
        let mut least = V::splat(f32::MAX);
        for (block, rows) in book.rows.chunks_exact(2 * K).enumerate() {
            let mut error = V::zero();
            for (rows, factors) in rows.chunks_exact(2).zip(&factors) {
                let (pitch, code) = (V::load(&rows[0]), V::load(&rows[1]));
                let by_pitch = V::splat(factors[1])
                    .add_product(V::splat(factors[3]), pitch)
                    .add_product(V::splat(factors[5]), code);
                let by_code = V::splat(factors[2]).add_product(V::splat(factors[4]), code);
                let excess = (pitch - V::splat(pitch_limit * UNIT_PITCH + 1.0)).max(V::zero());
                error = (error + V::splat(factors[0]))
                    .add_product(pitch, by_pitch)
                    .add_product(code, by_code)
                    .add_product(excess, V::splat(1e25));
            }
            least = error.tagged(block).min(least);
        }
        tag_of(least.least()) as u32
    })
}
