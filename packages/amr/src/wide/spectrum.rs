//! Quantising the immittance spectral frequencies (TS 26.190 5.2.5), in the same way at both ends.

use std::array::from_fn;

use super::tables::isf;
use super::tables::isf_details::*;
use super::{Mode, ORDER};
use crate::bits::Fields;
use crate::codebook::{Splits, codebook};
use crate::dsp::{blend, scaled};
use crate::lsf::{NYQUIST, space_out};
use crate::silence::{Background, Sid};
use crate::simd::{Lanes, tag_of};

pub(super) type Frequencies = [f32; ORDER];
/// Those of the first stage, then those of the second.
pub(super) type Indices = [u32; 7];

/// 50 Hz.
const GAP: f32 = 128.0;
const PREDICTION: f32 = 1.0 / 3.0;
/// So many entries of the first stage are tried with the second.
const SURVIVORS: usize = 4;
const EVEN: Frequencies = [1.0; ORDER];

const MEAN: Frequencies = scaled(&isf::MEAN, 1.0);
pub(super) const FLAT: Frequencies = {
    let mut flat = [3840.0; ORDER];
    crate::tabulate!(at < ORDER - 1, flat[at] = 1024.0 * (at + 1) as f32);
    flat
};

static FIRST_STAGE: Splits = Splits(&[codebook!(isf::LOW, 9), codebook!(isf::HIGH, 7)]);
static FINE: Splits = Splits(&[
    codebook!(FINE_1, 3),
    codebook!(FINE_2, 3),
    codebook!(FINE_3, 3),
    codebook!(FINE_4, 3),
    codebook!(FINE_5, 4),
]);
static COARSE: Splits = Splits(&[codebook!(COARSE_1, 5), codebook!(COARSE_2, 4), codebook!(COARSE_3, 7)]);
pub(super) static NOISE: Splits = Splits(&[
    codebook!(NOISE_1, 2),
    codebook!(NOISE_2, 3),
    codebook!(NOISE_3, 3),
    codebook!(NOISE_4, 4),
    codebook!(NOISE_5, 4),
]);

/// With the number of its codebooks that belong to the lower part of the first.
fn second_stage(mode: Mode) -> (Splits, usize) {
    if mode == Mode::R6600 { (COARSE, 2) } else { (FINE, 3) }
}

pub(super) fn walk(mode: Mode, indices: &mut Indices, fields: &mut impl Fields) {
    FIRST_STAGE.walk(indices, fields);
    second_stage(mode).0.walk(&mut indices[2..], fields);
}

/// 5.2.6.
pub(super) fn predictors<V: Lanes>(before: &Frequencies, end: &Frequencies) -> [[f32; ORDER]; 4] {
    crate::lsf::predictors::<V, ORDER, 2>([before, end], &[[0.55, 0.2, 0.04, 0.0], [0.45, 0.8, 0.96, 1.0]])
}

fn spaced(mut frequencies: Frequencies) -> Frequencies {
    space_out(&mut frequencies, GAP);
    frequencies[ORDER - 1] = frequencies[ORDER - 1].clamp(GAP, NYQUIST / 2.0 - GAP);
    frequencies
}

#[derive(Clone)]
pub(super) struct Quantiser {
    residual: Frequencies,
    /// None after a pause, when a frame takes nothing from the one before.
    pub(super) last: Option<Frequencies>,
    usual: Frequencies,
}

impl Quantiser {
    pub(super) const NEW: Self = Self { residual: [0.0; ORDER], last: None, usual: MEAN };

    pub(super) fn search<V: Lanes>(&self, mode: Mode, spectrum: &Frequencies) -> Indices {
        let target: Frequencies = from_fn(|at| spectrum[at] - MEAN[at] - PREDICTION * self.residual[at]);
        let ((second, lower), mut indices) = (second_stage(mode), [0; 7]);
        for (part, (start, books)) in [(0, 0..lower), (9, lower..second.0.len())].into_iter().enumerate() {
            let (first, mut least) = (&FIRST_STAGE.0[part], f32::MAX);
            let mut candidates = first.candidates::<V>(&target[start..], &EVEN);
            candidates.sort_unstable_by_key(|distance| distance.to_bits());
            for &candidate in &candidates[..SURVIVORS] {
                let (index, mut rest, mut details) = (tag_of(candidate) as u32, target, [0; 3]);
                rest[start..].iter_mut().zip(first.entry(index)).for_each(|(rest, value)| *rest -= value);
                let distance =
                    Splits(&second.0[books.clone()]).search::<V>(&rest[start..], &EVEN, &mut details);
                if distance < least {
                    (least, indices[part]) = (distance, index);
                    indices[2..][books.clone()].copy_from_slice(&details[..books.len()]);
                }
            }
        }
        indices
    }

    pub(super) fn decode(&mut self, mode: Mode, indices: &Indices) -> Frequencies {
        let before = std::mem::replace(&mut self.residual, [0.0; ORDER]);
        FIRST_STAGE.add_entries(indices, &mut self.residual);
        second_stage(mode).0.add_entries(&indices[2..], &mut self.residual);
        let spectrum = spaced(from_fn(|at| MEAN[at] + PREDICTION * before[at] + self.residual[at]));
        self.usual = blend(&self.usual, &spectrum, 0.4);
        *self.last.insert(spectrum)
    }

    /// Drifts towards the recent spectra and the mean.
    pub(super) fn conceal(&mut self) -> Frequencies {
        let goal = blend(&self.usual, &MEAN, 0.25);
        let spectrum = spaced(blend(&self.last.unwrap_or(goal), &goal, 0.1));
        // In this order, a residual that dies away reaches zero and not the denormal numbers.
        self.residual = from_fn(|at| 0.5 * (spectrum[at] - (goal[at] + PREDICTION * self.residual[at])));
        *self.last.insert(spectrum)
    }
}

/// The steps of a SID's level in one doubling of the amplitude.
const LEVEL_STEPS: f32 = 5.25;

pub(super) fn describe_noise<V: Lanes>(Background { spectrum, level }: &Background<ORDER>) -> Sid {
    let mut sid = Sid { level: (((level + 1.0) * LEVEL_STEPS) as u32).min(63), ..Sid::default() };
    let residual: Frequencies = from_fn(|at| spectrum[at] - f32::from(NOISE_MEAN[at]));
    NOISE.search::<V>(&residual, &EVEN, &mut sid.spectrum);
    sid
}

pub(super) fn noise_of(sid: &Sid) -> Background<ORDER> {
    let mut spectrum = NOISE_MEAN.map(f32::from);
    NOISE.add_entries(&sid.spectrum, &mut spectrum);
    Background { spectrum: spaced(spectrum), level: sid.level as f32 / LEVEL_STEPS - 1.0 }
}
