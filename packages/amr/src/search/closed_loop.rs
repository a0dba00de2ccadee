//! The lag whose excitation matches the target best.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use crate::dsp::{Response, correlate, cos, part};
use crate::pitch::{Excitation, LagCode, WHOLE};
use crate::simd::{Lanes, simd};

const MAX_LAGS: usize = 24;
/// Interpolation looks this far to each side.
const REACH: usize = 4;

/// For each twelfth beyond a lag, the weights of the lags from four longer to three shorter.
static BETWEEN: [[f32; 8]; WHOLE] = {
    let mut weights = [[0.0; 8]; WHOLE];
    crate::tabulate!(at < 8 * WHOLE, {
        let (twelfths, tap) = (at / 8, at % 8);
        let distance = (WHOLE * tap + twelfths).abs_diff(WHOLE * REACH) as f64 / WHOLE as f64 + 1e-6;
        let sinc = cos(0.9 * PI * distance + 1.5 * PI) / (PI * distance);
        weights[twelfths][tap] = (sinc * (0.54 + 0.46 * cos(PI * distance / REACH as f64))) as f32;
    });
    weights
};

/// 24 ones, then zeros.
static INSIDE: [f32; 2 * MAX_LAGS] = {
    let mut mask = [0.0; _];
    crate::tabulate!(at < MAX_LAGS, mask[at] = 1.0);
    mask
};

/// The energy of the filtered excitation at so many lags, from the one that begins at `start`.
fn energies<V: Lanes, const N: usize>(
    past: &[f32],
    start: usize,
    count: usize,
    response: &Response<N>,
) -> [f32; MAX_LAGS] {
    const EXTRA: usize = MAX_LAGS / 8;
    let first = response.convolve::<V>(part(past, start));
    simd!(V, {
        // Each longer lag adds one sample's response at the start, and loses a sample at the end.
        let (mut filtered, mut energies) = ([V::zero(); EXTRA + 8], [0.0; MAX_LAGS]);
        for block in 0..N / 8 {
            filtered[EXTRA + block] = V::load(&first[8 * block..]);
        }
        for step in 0..count.min(MAX_LAGS) {
            let (sample, mut sums) =
                (V::splat(if step == 0 { 0.0 } else { past[start - step] }), [V::zero(); 2]);
            let response = &response.delayed(MAX_LAGS - step)[..MAX_LAGS + N];
            for block in 0..EXTRA + N / 8 {
                let mut value = filtered[block].add_product(sample, V::load(&response[8 * block..]));
                filtered[block] = value;
                if block >= N / 8 {
                    value = value * V::load(&INSIDE[8 * block - N + step..]);
                }
                sums[block % 2] = sums[block % 2].add_product(value, value);
            }
            energies[step] = (sums[0] + sums[1]).sum() + 0.01;
        }
        energies
    })
}

/// Tries some whole lags, and then the fractions that the code has around the best. Returns its index and its lag.
pub(crate) fn best_lag<V: Lanes, const N: usize, const LENGTH: usize>(
    excitation: &Excitation<N, LENGTH>,
    target: &[f32; N],
    response: &Response<N>,
    lags: RangeInclusive<usize>,
    code: &LagCode,
) -> (u32, usize) {
    let (now, (shortest, longest)) = (Excitation::<N, LENGTH>::NOW, lags.into_inner());
    // From four lags beyond the longest downwards.
    let matches =
        correlate::<V, 32>(&response.correlate::<V>(target), &excitation.0[now - longest - REACH..]);
    let energies = energies::<V, N>(&excitation.0, now - shortest, longest + 1 - shortest, response);
    let energy = |lag: usize| energies[lag.clamp(shortest, longest) - shortest];
    let mut best = (f32::MIN, shortest);
    for lag in shortest..=longest {
        let product = matches[longest + REACH - lag];
        let score = product * product.abs() / energy(lag);
        best = std::hint::select_unpredictable(score > best.0, (score, lag), best);
    }
    let (centre, mut best) = (WHOLE * best.1, (f32::MIN, 0, 0));
    simd!(V, {
        for (mut index, mut lag, step, count) in code.runs_within(centre + 1 - WHOLE..=centre + WHOLE - 1) {
            for _ in 0..count {
                let (whole, twelfths) = (lag / WHOLE, lag % WHOLE);
                let product = (V::load(&matches[longest - whole..]) * V::load(&BETWEEN[twelfths])).sum();
                let slope = (energy(whole + 1) - energy(whole)) * (1.0 / WHOLE as f32);
                let score = product * product.abs() / (energy(whole) + slope * twelfths as f32);
                best = std::hint::select_unpredictable(score > best.0, (score, index, lag), best);
                (index, lag) = (index + 1, lag + step);
            }
        }
    });
    (best.1, best.2)
}
