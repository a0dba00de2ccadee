//! Sums and filters. Every length `N` is a multiple of eight.

mod constants;
mod noise;
mod recursion;
mod resample;
mod response;

pub(crate) use constants::{cos, scaled};
pub(crate) use noise::Noise;
pub(crate) use recursion::{Filter, Memory, Recursion};
pub(crate) use resample::Resampler;
pub(crate) use response::Response;

use crate::simd::{Lanes, simd};

/// The vectors of the longest result that a kernel keeps in registers.
const MAX_BLOCKS: usize = 13;
/// A subframe at 16 kHz, and the memory of the longest filter before it.
const MAX_LINE: usize = 80 + 32;

pub(crate) fn dot<V: Lanes, const N: usize>(one: &[f32; N], other: &[f32; N]) -> f32 {
    simd!(V, {
        let mut sums = [V::zero(); 2];
        for block in 0..N / 8 {
            sums[block % 2] =
                sums[block % 2].add_product(V::load(&one[8 * block..]), V::load(&other[8 * block..]));
        }
        (sums[0] + sums[1]).sum()
    })
}

pub(crate) fn energy<V: Lanes, const N: usize>(signal: &[f32; N]) -> f32 {
    dot::<V, N>(signal, signal)
}

/// The sum of some signals, each with its gain.
pub(crate) fn mix<V: Lanes, const N: usize, const K: usize>(parts: [(f32, &[f32; N]); K]) -> [f32; N] {
    simd!(V, {
        let mut out = [0.0; N];
        for at in (0..N).step_by(8) {
            let mut sum = V::zero();
            for (gain, signal) in parts {
                sum = sum.add_product(V::splat(gain), V::load(&signal[at..]));
            }
            sum.flushed().store(&mut out[at..]);
        }
        out
    })
}

/// Keeps a signal within 16 bits. Returns whether it was not.
pub(crate) fn limit<V: Lanes, const N: usize>(signal: &mut [f32; N]) -> bool {
    simd!(V, {
        let mut excess = V::zero();
        for block in signal.as_chunks_mut::<8>().0 {
            let value = V::load(block);
            let limited = value.min(V::splat(32_767.0)).max(V::splat(-32_767.0));
            excess = excess.add_product(value - limited, value - limited);
            limited.store(block);
        }
        excess.sum() != 0.0
    })
}

pub(crate) fn to_samples<V: Lanes>(signal: &[f32], pcm: &mut [i16]) {
    simd!(V, {
        for (block, samples) in signal.chunks_exact(8).zip(pcm.as_chunks_mut().0) {
            *samples = V::load(block).to_samples();
        }
    })
}

#[inline(always)]
fn gathered<V: Lanes, const N: usize>(sums: &[V]) -> [f32; N] {
    let mut out = [0.0; N];
    for block in 0..N / 8 {
        sums[block].store(&mut out[8 * block..]);
    }
    out
}

/// `out[n]` is the sum of `taps[k] * signal[n + k]`.
pub(crate) fn correlate<V: Lanes, const N: usize>(taps: &[f32], signal: &[f32]) -> [f32; N] {
    simd!(V, {
        let mut sums = [V::zero(); MAX_BLOCKS];
        for (&tap, window) in taps.iter().zip(signal[..N + taps.len() - 1].array_windows::<N>()) {
            for block in 0..N / 8 {
                sums[block] = sums[block].add_product(V::splat(tap), V::load(&window[8 * block..]));
            }
        }
        gathered(&sums)
    })
}

/// Filters by 1 + `a[0]`/z + `a[1]`/z² and so on. `signal` begins with the `M` samples that came before.
pub(crate) fn whiten<V: Lanes, const N: usize, const M: usize>(a: &[f32; M], signal: &[f32]) -> [f32; N] {
    simd!(V, {
        let (signal, mut sums) = (&signal[..M + N], [V::zero(); MAX_BLOCKS]);
        for block in 0..N / 8 {
            sums[block] = V::load(&signal[M + 8 * block..]);
        }
        for (delay, &tap) in a.iter().enumerate() {
            for block in 0..N / 8 {
                sums[block] =
                    sums[block].add_product(V::splat(tap), V::load(&signal[M - 1 - delay + 8 * block..]));
            }
        }
        gathered(&sums)
    })
}

/// A signal after the samples that came before it, which then become its own last ones.
#[inline(always)]
pub(crate) fn continued<const N: usize, const M: usize>(
    past: &mut [f32; M],
    signal: &[f32; N],
) -> [f32; MAX_LINE] {
    let mut line = [0.0; MAX_LINE];
    line[..M].copy_from_slice(past);
    line[M..M + N].copy_from_slice(signal);
    past.copy_from_slice(&signal[N - M..]);
    line
}

/// `N` samples of a signal.
#[inline(always)]
pub(crate) fn part<const N: usize>(signal: &[f32], start: usize) -> &[f32; N] {
    signal[start..].first_chunk().expect("the signal has that part")
}

/// From `one` at 0 to `other` at 1.
pub(crate) fn blend<const M: usize>(one: &[f32; M], other: &[f32; M], share: f32) -> [f32; M] {
    std::array::from_fn(|at| one[at] + share * (other[at] - one[at]))
}

/// Adds a value at the end, and drops the first.
pub(crate) fn shift_in<T: Copy, const K: usize>(history: &mut [T; K], value: T) {
    history.copy_within(1.., 0);
    history[K - 1] = value;
}
