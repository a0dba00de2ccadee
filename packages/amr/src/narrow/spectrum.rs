//! Quantising the line spectral frequencies (TS 26.090 5.2.5), in the same way at both ends.

use std::array::from_fn;

use super::Mode::{self, *};
use super::ORDER;
use super::tables::{lsf, lsf_pairs};
use crate::codebook::{Codebook, Splits, codebook};
use crate::dsp::{blend, scaled};
use crate::lsf::{NYQUIST, predictors, space_out};
use crate::silence::{Background, Sid};
use crate::simd::Lanes;

pub(super) type Frequencies = [f32; ORDER];

/// 50 Hz.
const GAP: f32 = 205.0;
pub(super) const MEAN: Frequencies = scaled(&lsf::MEAN, 1.0);
const PAIR_MEAN: Frequencies = scaled(&lsf_pairs::MEAN, 1.0);
const PREDICTION: Frequencies = scaled(&lsf::PREDICTION, 32_768.0);
static SID_BASES: [f32; 8 * ORDER] = scaled(&lsf::SID_BASES, 1.0);

/// The two lowest modes have every other entry.
const HALF_MIDDLE: [i16; 768] = {
    let mut table = [0; _];
    crate::tabulate!(at < 768, table[at] = lsf::MIDDLE[at / 3 * 6 + at % 3]);
    table
};

/// The lowest bit of this index is a sign.
const SIGNED_THIRD: [i16; 2048] = {
    let mut table = [0; _];
    crate::tabulate!(
        at < 2048,
        table[at] = lsf_pairs::THIRD[at / 8 * 4 + at % 4] * if at % 8 < 4 { 1 } else { -1 }
    );
    table
};

static LOW: Codebook = codebook!(lsf::LOW, 3);
static MIDDLE: Codebook = codebook!(lsf::MIDDLE, 3);
static HIGH: Codebook = codebook!(lsf::HIGH, 4);
pub(super) static USUAL: Splits = Splits(&[LOW, MIDDLE, HIGH]);
static SMALL: Splits = Splits(&[LOW, codebook!(HALF_MIDDLE, 3), codebook!(lsf::HIGH_515, 4)]);
static LARGE: Splits = Splits(&[codebook!(lsf::LOW_795, 3), MIDDLE, HIGH]);
static PAIRS: Splits = Splits(&[
    codebook!(lsf_pairs::FIRST, 4),
    codebook!(lsf_pairs::SECOND, 4),
    codebook!(SIGNED_THIRD, 4),
    codebook!(lsf_pairs::FOURTH, 4),
    codebook!(lsf_pairs::FIFTH, 4),
]);

pub(super) fn splits(mode: Mode) -> Splits {
    match mode {
        R4750 | R5150 => SMALL,
        R7950 => LARGE,
        R12200 => PAIRS,
        _ => USUAL,
    }
}

/// The spectrum at the end of a frame, and at 12.2 kbit/s in its middle too.
#[derive(Clone, Copy)]
pub(super) struct Spectra {
    pub(super) middle: Option<Frequencies>,
    pub(super) end: Frequencies,
}

impl Spectra {
    /// 5.2.6.
    pub(super) fn predictors<V: Lanes>(&self, before: &Frequencies) -> [[f32; ORDER]; 4] {
        match &self.middle {
            Some(middle) => predictors::<V, ORDER, 3>(
                [before, middle, &self.end],
                &[[0.5, 0.0, 0.0, 0.0], [0.5, 1.0, 0.5, 0.0], [0.0, 0.0, 0.5, 1.0]],
            ),
            None => predictors::<V, ORDER, 2>(
                [before, &self.end],
                &[[0.75, 0.5, 0.25, 0.0], [0.25, 0.5, 0.75, 1.0]],
            ),
        }
    }
}

/// Frequencies that lie close together make a peak, where an error is heard most.
fn weights(frequencies: &Frequencies) -> Frequencies {
    from_fn(|at| {
        let span = frequencies.get(at + 1).unwrap_or(&NYQUIST)
            - at.checked_sub(1).map_or(0.0, |before| frequencies[before]);
        let hertz = span * (4000.0 / NYQUIST);
        if hertz < 450.0 {
            3.347 - hertz * (1.547 / 450.0)
        } else {
            1.8 - (hertz - 450.0).min(2000.0) * (0.8 / 1050.0)
        }
    })
}

/// Two of the middle and two of the end, in turn.
fn interleaved(middle: Frequencies, end: Frequencies) -> [f32; 2 * ORDER] {
    from_fn(|at| [&middle, &end][at / 2 % 2][at / 4 * 2 + at % 2])
}

fn spaced(mut frequencies: Frequencies) -> Frequencies {
    space_out(&mut frequencies, GAP);
    frequencies
}

#[derive(Clone)]
pub(super) struct Quantiser {
    residual: Frequencies,
    pub(super) last: Frequencies,
}

impl Quantiser {
    pub(super) const fn after(last: Frequencies) -> Self {
        Self { residual: [0.0; ORDER], last }
    }

    fn expected(&self, mode: Mode) -> Frequencies {
        let (mean, prediction) = if mode == R12200 { (PAIR_MEAN, [0.65; ORDER]) } else { (MEAN, PREDICTION) };
        from_fn(|at| mean[at] + prediction[at] * self.residual[at])
    }

    pub(super) fn search<V: Lanes>(&self, mode: Mode, Spectra { middle, end }: &Spectra) -> [u32; 5] {
        let (expected, mut indices) = (self.expected(mode), [0; 5]);
        let residual = |frequencies: &Frequencies| from_fn(|at| frequencies[at] - expected[at]);
        match middle {
            Some(middle) => PAIRS.search::<V>(
                &interleaved(residual(middle), residual(end)),
                &interleaved(weights(middle), weights(end)),
                &mut indices,
            ),
            None => splits(mode).search::<V>(&residual(end), &weights(end), &mut indices),
        };
        indices
    }

    pub(super) fn decode(&mut self, mode: Mode, indices: &[u32; 5]) -> Spectra {
        let (expected, mut entries) = (self.expected(mode), [0.0; 2 * ORDER]);
        splits(mode).add_entries(indices, &mut entries);
        let of_pair = |offset: usize| from_fn(|at| entries[at / 2 * 4 + offset + at % 2]);
        let restored = |residual: Frequencies| spaced(from_fn(|at| expected[at] + residual[at]));
        self.residual = if mode == R12200 { of_pair(2) } else { from_fn(|at| entries[at]) };
        self.last = restored(self.residual);
        Spectra { middle: (mode == R12200).then(|| restored(of_pair(0))), end: self.last }
    }

    /// Drifts towards the mean.
    pub(super) fn conceal(&mut self, mode: Mode) -> Spectra {
        let expected = self.expected(mode);
        self.last =
            if mode == R12200 { blend(&self.last, &PAIR_MEAN, 0.05) } else { blend(&self.last, &MEAN, 0.1) };
        self.residual = from_fn(|at| self.last[at] - expected[at]);
        Spectra { middle: None, end: self.last }
    }
}

fn sid_base(index: u32) -> Frequencies {
    from_fn(|at| MEAN[at] + SID_BASES[ORDER * index as usize + at])
}

pub(super) fn describe_noise<V: Lanes>(Background { spectrum, level }: &Background<ORDER>) -> Sid {
    let residual = |base: u32| -> Frequencies { from_fn(|at| spectrum[at] - sid_base(base)[at]) };
    let distance = |&base: &u32| residual(base).iter().map(|each| each * each).sum::<f32>().to_bits();
    let (base, level) = ((0..8).min_by_key(distance).unwrap_or(0), ((4.0 * level + 10.5) as u32).min(63));
    let mut sid = Sid { base, level, ..Sid::default() };
    USUAL.search::<V>(&residual(base), &weights(spectrum), &mut sid.spectrum);
    sid
}

pub(super) fn noise_of(sid: &Sid) -> Background<ORDER> {
    let mut spectrum = sid_base(sid.base);
    USUAL.add_entries(&sid.spectrum, &mut spectrum);
    Background {
        spectrum: spaced(spectrum),
        level: if sid.level == 0 { -16.0 } else { sid.level as f32 / 4.0 - 2.5 },
    }
}
