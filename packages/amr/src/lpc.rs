//! Linear prediction. A predictor is the polynomial A(z) without its leading 1.

use std::f64::consts::PI;

use crate::dsp::cos;
use crate::simd::{Lanes, simd};

/// Rises as half a Hamming window, then falls as a quarter of a cosine.
pub(crate) const fn window<const L: usize>(rise: usize) -> [f32; L] {
    let mut window = [0.0; L];
    crate::tabulate!(at < L, {
        window[at] = if at < rise {
            0.54 - 0.46 * cos(2.0 * PI * at as f64 / (2 * rise - 1) as f64)
        } else {
            cos(2.0 * PI * (at - rise) as f64 / (4 * (L - rise) - 1) as f64)
        } as f32;
    });
    window
}

/// For each lag from 1: widens every peak by 60 Hz, and adds a floor 40 dB down.
pub(crate) const fn lag_window<const M: usize>(rate: f64) -> [f32; M] {
    let mut window = [0.0; M];
    crate::tabulate!(at < M, {
        let angle = 2.0 * PI * 60.0 * (at + 1) as f64 / rate;
        let x = angle * angle / 2.0;
        window[at] = ((1.0 - x + x * x / 2.0 - x * x * x / 6.0) / 1.0001) as f32;
    });
    window
}

fn autocorrelation<V: Lanes, const L: usize, const M: usize>(
    signal: &[f32; L],
    window: &[f32; L],
) -> [f32; 18] {
    const AT_ONCE: usize = 6;
    simd!(V, {
        let (mut windowed, mut lags) = ([0.0; 384 + 24], [0.0; 18]);
        for at in (0..L).step_by(8) {
            (V::load(&signal[at..]) * V::load(&window[at..])).store(&mut windowed[at..]);
        }
        for first in (0..=M).step_by(AT_ONCE) {
            let mut sums = [V::zero(); AT_ONCE];
            for block in 0..L / 8 {
                let (now, later) =
                    (V::load(&windowed[8 * block..]), &windowed[8 * block + first..][..AT_ONCE + 7]);
                for lag in 0..AT_ONCE {
                    sums[lag] = sums[lag].add_product(now, V::load(&later[lag..]));
                }
            }
            for lag in 0..AT_ONCE {
                lags[first + lag] = sums[lag].sum();
            }
        }
        lags
    })
}

/// The predictor by Levinson's recursion, and the energy that it leaves.
pub(crate) fn analyse<V: Lanes, const L: usize, const M: usize>(
    signal: &[f32; L],
    window: &[f32; L],
    lag_window: &[f32; M],
) -> ([f32; M], f32) {
    let lags = autocorrelation::<V, L, M>(signal, window);
    let (mut a, mut error) = ([0.0; M], lags[0] + 1.0);
    let lags: [f32; M] = std::array::from_fn(|at| lags[at + 1] * lag_window[at]);
    for order in 0..M {
        let reflection = -(0..order).fold(lags[order], |sum, at| sum + a[at] * lags[order - 1 - at]) / error;
        if reflection.abs() > 0.9995 {
            break;
        }
        let before = a;
        (0..order).for_each(|at| a[at] += reflection * before[order - 1 - at]);
        (a[order], error) = (reflection, error * (1.0 - reflection * reflection));
    }
    (a, error)
}

/// The share of a signal's energy that is left after its own predictor.
pub(crate) fn unpredicted<const M: usize>(mut a: [f32; M]) -> f32 {
    let mut share = 1.0;
    for order in (0..M).rev() {
        let (reflection, before) = (a[order].clamp(-0.9995, 0.9995), a);
        let left = 1.0 - reflection * reflection;
        (0..order).for_each(|at| a[at] = (before[at] - reflection * before[order - 1 - at]) / left);
        share *= left;
    }
    share
}

/// A(z/γ), which has broader peaks.
#[inline(always)]
pub(crate) fn broadened<const M: usize>(a: &[f32; M], gamma: f32) -> [f32; M] {
    let mut power = 1.0;
    a.map(|coefficient| {
        power *= gamma;
        coefficient * power
    })
}

pub(crate) const BINS: usize = 16;

/// For each delay, its cosine and its sine in the middle of each bin.
static WAVES: [[[f32; BINS]; 2]; 16] = {
    let mut waves = [[[0.0; BINS]; 2]; 16];
    crate::tabulate!(at < 16 * BINS, {
        let (delay, bin) = (at / BINS, at % BINS);
        let angle = (delay + 1) as f64 * (bin as f64 + 0.5) * PI / BINS as f64;
        (waves[delay][0][bin], waves[delay][1][bin]) = (cos(angle) as f32, cos(angle + 1.5 * PI) as f32);
    });
    waves
};

/// The power of 1/A(z) at evenly spaced frequencies.
pub(crate) fn envelope<V: Lanes, const M: usize>(a: &[f32; M]) -> [f32; BINS] {
    simd!(V, {
        let mut powers = [0.0; BINS];
        for at in (0..BINS).step_by(8) {
            let (mut real, mut imaginary) = (V::splat(1.0), V::zero());
            for (&tap, [cosines, sines]) in a.iter().zip(&WAVES) {
                real = real.add_product(V::splat(tap), V::load(&cosines[at..]));
                imaginary = imaginary.add_product(V::splat(tap), V::load(&sines[at..]));
            }
            (V::splat(1.0) / (real * real + imaginary * imaginary + V::splat(1e-6))).store(&mut powers[at..]);
        }
        powers
    })
}
