//! Filtering one subframe from rest, by an impulse response.

use super::{gathered, part};
use crate::simd::{Lanes, simd};

const LEAD: usize = 64;

/// With zeros on both sides, so that it can be read from any offset.
#[repr(align(32))]
pub(crate) struct Response<const N: usize>([f32; LEAD + 64 + 24]);

impl<const N: usize> Response<N> {
    pub(crate) fn new<V: Lanes>(samples: &[f32; N]) -> Self {
        simd!(V, {
            let mut padded = [0.0; _];
            padded[LEAD..LEAD + N].copy_from_slice(samples);
            Self(padded)
        })
    }

    #[inline(always)]
    pub(crate) fn samples(&self) -> &[f32; N] {
        part(&self.0, LEAD)
    }

    /// The response to an impulse at some position.
    #[inline(always)]
    pub(crate) fn delayed(&self, by: usize) -> &[f32] {
        &self.0[LEAD - by..]
    }

    pub(crate) fn convolve<V: Lanes>(&self, input: &[f32; N]) -> [f32; N] {
        simd!(V, {
            let mut sums = [V::zero(); 8];
            for at in 0..8 {
                for from in 0..N / 8 {
                    let sample = V::splat(input[8 * from + at]);
                    for to in from..N / 8 {
                        sums[to] =
                            sums[to].add_product(sample, V::load(&self.0[LEAD + 8 * (to - from) - at..]));
                    }
                }
            }
            gathered(&sums)
        })
    }

    /// How well the response to an impulse at each position matches a target.
    pub(crate) fn correlate<V: Lanes>(&self, target: &[f32; N]) -> [f32; N] {
        simd!(V, {
            let (mut sums, mut padded) = ([V::zero(); 8], [0.0; 72]);
            padded[..N].copy_from_slice(target);
            for at in 0..8 {
                for delay in 0..N / 8 {
                    let tap = V::splat(self.0[LEAD + 8 * delay + at]);
                    for to in 0..N / 8 - delay {
                        sums[to] = sums[to].add_product(tap, V::load(&padded[8 * (to + delay) + at..]));
                    }
                }
            }
            gathered(&sums)
        })
    }
}
