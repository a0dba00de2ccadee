//! Between a predictor and the frequencies that stand for it: line spectral ones for order 10 (TS 26.090 5.2),
//! and immittance spectral ones for order 16 (TS 26.190 5.2). Half the sampling rate is [`NYQUIST`].
//!
//! The frequencies are the roots of two polynomials, taken in turn. The sixteenth is no root: twice its angle
//! has the last coefficient as its cosine.

use std::f64::consts::PI;

use crate::dsp::cos;
use crate::simd::{Lanes, simd};

pub(crate) const NYQUIST: f32 = 16_384.0;
const CELLS: usize = 128;
const CELL: f32 = NYQUIST / CELLS as f32;

static COSINES: [f32; CELLS + 1] = {
    let mut cosines = [0.0; _];
    crate::tabulate!(at < CELLS + 1, cosines[at] = cos(PI * at as f64 / CELLS as f64) as f32);
    cosines
};

const fn is_immittance(order: usize) -> bool {
    order == 16
}

/// How many of the frequencies are roots.
pub(crate) const fn roots(order: usize) -> usize {
    order - is_immittance(order) as usize
}

/// Puts the roots in order and some way apart, which makes the filter stable.
pub(crate) fn space_out<const M: usize>(frequencies: &mut [f32; M], gap: f32) {
    let (roots, mut bound) = (&mut frequencies[..roots(M)], 0.0);
    for root in roots.iter_mut() {
        bound = if *root > bound + gap { *root } else { bound + gap };
        *root = bound;
    }
    bound = NYQUIST - 32.0;
    for root in roots.iter_mut().rev() {
        if *root <= bound {
            break;
        }
        (*root, bound) = (bound, bound - gap);
    }
}

/// The standards interpolate between 65 or 129 cosines, and their errors are part of the filter.
#[inline(always)]
fn cosine<const M: usize>(frequencies: &[f32; M], at: usize) -> f32 {
    let stride = if is_immittance(M) { 1 } else { 2 };
    let scale = if at == roots(M) { 2.0 } else { 1.0 } / (CELL * stride as f32);
    let place = frequencies[at] * scale;
    let cell = (place as i32).clamp(0, (CELLS / stride) as i32 - 1) as usize;
    let (low, high) = (COSINES[stride * cell], COSINES[stride * cell + stride]);
    low + (place - cell as f32) * (high - low)
}

/// The predictors of four subframes, one in each lane. `shares` has the weight in each subframe of each spectrum.
pub(crate) fn predictors<V: Lanes, const M: usize, const K: usize>(
    spectra: [&[f32; M]; K],
    shares: &[[f32; 4]; K],
) -> [[f32; M]; 4] {
    simd!(V, {
        let mut cosines = [V::zero(); M];
        for (spectrum, shares) in spectra.into_iter().zip(shares) {
            let shares = V::load([*shares; 2].as_flattened());
            for at in 0..M {
                cosines[at] = cosines[at].add_product(shares, V::splat(cosine(spectrum, at)));
            }
        }
        // Both polynomials are symmetric, so their first halves will do. Two zeros come before each.
        let mut halves = [[V::zero(); 11]; 2];
        for (first, half) in halves.iter_mut().enumerate() {
            half[2] = V::splat(1.0);
            for root in (first..roots(M)).step_by(2) {
                let factor = V::splat(-2.0) * cosines[root];
                for at in (3..3 + M / 2).rev() {
                    half[at] = (half[at] + half[at - 2]).add_product(factor, half[at - 1]);
                }
            }
        }
        let ([sum, difference], half, last) = (halves, V::splat(0.5), cosines[M - 1]);
        let mut a = [last; M];
        for at in 0..M / 2 {
            let (even, odd, mirror) = if is_immittance(M) {
                (
                    sum[at + 3] * (half + half * last),
                    (difference[at + 3] - difference[at + 1]) * (half - half * last),
                    M - 2 - at,
                )
            } else {
                (
                    (sum[at + 3] + sum[at + 2]) * half,
                    (difference[at + 3] - difference[at + 2]) * half,
                    M - 1 - at,
                )
            };
            (a[at], a[mirror]) = (even + odd, even - odd);
        }
        let mut predictors = [[0.0; M]; 4];
        for at in 0..M {
            let lanes = a[at].to_array();
            for subframe in 0..4 {
                predictors[subframe][at] = lanes[subframe];
            }
        }
        predictors
    })
}

pub(crate) fn predictor<V: Lanes, const M: usize>(spectrum: &[f32; M]) -> [f32; M] {
    predictors::<V, M, 1>([spectrum], &[[1.0; 4]])[0]
}

/// A symmetric polynomial on the unit circle, from its first half and the cosine (Clenshaw's recurrence).
#[inline(always)]
fn evaluate<V: Lanes>(half: &[f32], cosine: V) -> V {
    let (mut newer, mut older) = (V::zero(), V::zero());
    for &coefficient in &half[..half.len() - 1] {
        (newer, older) = ((V::splat(coefficient) - older).add_product(cosine + cosine, newer), newer);
    }
    (V::splat(0.5 * half[half.len() - 1]) - older).add_product(cosine, newer)
}

/// The frequencies of a polynomial's roots, unless two lie too close to tell apart.
#[inline(always)]
fn find_roots<V: Lanes>(half: &[f32]) -> Option<[f32; 8]> {
    let mut signs = [0; CELLS / 8];
    for (block, signs) in signs.iter_mut().enumerate() {
        *signs = evaluate(half, V::load(&COSINES[8 * block..])).negatives();
    }
    let signs = u128::from_le_bytes(signs);
    let mut changes = (signs ^ signs >> 1) & u128::MAX >> 1;
    if changes.count_ones() as usize != half.len() - 1 {
        return None;
    }
    let (mut cells, mut starts, mut ends) = ([0.0; 8], [1.0; 8], [-1.0; 8]);
    for root in 0..half.len() - 1 {
        let cell = changes.trailing_zeros() as usize % CELLS;
        (cells[root], starts[root], ends[root]) = (cell as f32, COSINES[cell], COSINES[cell + 1]);
        changes &= changes - 1;
    }
    // All roots at once, along the chord of their cells.
    let (start, end) = (V::load(&starts), V::load(&ends));
    let slope = V::splat(1.0) / (evaluate(half, start) - evaluate(half, end));
    let mut share = V::zero();
    for _ in 0..3 {
        let value = evaluate(half, start.add_product(share, end - start));
        share = share.add_product(value, slope).max(V::zero()).min(V::splat(1.0));
    }
    Some(((V::load(&cells) + share) * V::splat(CELL)).to_array())
}

pub(crate) fn from_predictor<V: Lanes, const M: usize>(a: &[f32; M]) -> Option<[f32; M]> {
    let (mut sum, mut difference) = ([1.0; 9], [1.0; 9]);
    if is_immittance(M) {
        (sum[0], difference[0]) = (1.0 + a[M - 1], 1.0 - a[M - 1]);
        for at in 1..=M / 2 {
            sum[at] = a[at - 1] + a[M - 1 - at];
            difference[at] = a[at - 1] - a[M - 1 - at] + if at > 1 { difference[at - 2] } else { 0.0 };
        }
    } else {
        for at in 1..=M / 2 {
            sum[at] = a[at - 1] + a[M - at] - sum[at - 1];
            difference[at] = a[at - 1] - a[M - at] + difference[at - 1];
        }
    }
    let found =
        simd!(V, { [find_roots::<V>(&sum[..=M / 2]), find_roots::<V>(&difference[..=roots(M) / 2])] });
    let found = [found[0]?, found[1]?];
    Some(std::array::from_fn(|at| {
        if at < roots(M) {
            found[at % 2][at / 2]
        } else {
            a[M - 1].acos() * (NYQUIST / std::f32::consts::TAU)
        }
    }))
}
