//! Recursive filters, eight samples at a time. Each block of output is a weighted sum of its input and of the
//! last `M` outputs, so nothing inside a block waits for anything else.

use super::{continued, whiten};
use crate::simd::{Lanes, simd};

/// Added to every output, so that what is fed back never decays into the denormal numbers.
const FLOOR: f32 = 1e-12;

/// The inverse of [`whiten`].
#[derive(Clone)]
#[repr(align(32))]
pub(crate) struct Recursion<const M: usize> {
    /// Eight zeros, then the start of the impulse response.
    response: [f32; 16],
    /// What becomes of each earlier output, the latest first.
    echoes: [[f32; 8]; M],
}

impl<const M: usize> Recursion<M> {
    pub(crate) fn new<V: Lanes>(a: &[f32; M]) -> Self {
        simd!(V, {
            let mut response = [0.0; 16];
            response[8] = 1.0;
            for at in 1..8 {
                for delay in (0..at.min(M)).rev() {
                    response[8 + at] -= a[delay] * response[7 + at - delay];
                }
            }
            let (mut echoes, mut delayed) = ([[0.0; 8]; M], [V::zero(); 8]);
            for at in 0..8 {
                delayed[at] = V::zero() - V::load(&response[8 - at..]);
            }
            for age in 0..M {
                let mut sum = V::zero();
                for at in 0..8.min(M - age) {
                    sum = sum.add_product(V::splat(a[age + at]), delayed[at]);
                }
                echoes[age] = sum.to_array();
            }
            Self { response, echoes }
        })
    }

    /// `past` has the last outputs, the oldest first.
    pub(crate) fn run<V: Lanes, const N: usize>(&self, past: &mut [f32; M], input: &[f32; N]) -> [f32; N] {
        simd!(V, {
            let (mut out, mut recent) = ([0.0; N], [0.0; 16]);
            recent[16 - M..].copy_from_slice(past);
            for (input, out) in input.as_chunks::<8>().0.iter().zip(out.as_chunks_mut::<8>().0) {
                // Only the echoes wait for the block before, so they are added last, in short chains.
                let (mut sums, mut direct) = ([V::zero(); 4], [V::splat(FLOOR), V::zero()]);
                for at in 0..8 {
                    direct[at % 2] =
                        direct[at % 2].add_product(V::splat(input[at]), V::load(&self.response[8 - at..]));
                }
                sums[0] = direct[0] + direct[1];
                for age in (0..M).rev() {
                    let chain = if M <= 2 { 0 } else { age % 4 };
                    sums[chain] =
                        sums[chain].add_product(V::splat(recent[15 - age]), V::load(&self.echoes[age]));
                }
                let block = if M <= 2 { sums[0] } else { (sums[0] + sums[1]) + (sums[2] + sums[3]) };
                *out = block.flushed().to_array();
                recent.copy_within(8.., 0);
                block.store(&mut recent[8..]);
            }
            past.copy_from_slice(&recent[16 - M..]);
            out
        })
    }
}

/// `Z` zeros and `P` poles.
#[derive(Clone)]
pub(crate) struct Filter<const Z: usize, const P: usize> {
    pub(crate) zeros: [f32; Z],
    pub(crate) poles: Recursion<P>,
}

#[derive(Clone)]
pub(crate) struct Memory<const Z: usize, const P: usize> {
    pub(crate) inputs: [f32; Z],
    pub(crate) outputs: [f32; P],
}

impl<const Z: usize, const P: usize> Memory<Z, P> {
    pub(crate) const EMPTY: Self = Self { inputs: [0.0; Z], outputs: [0.0; P] };
}

impl<const Z: usize, const P: usize> Filter<Z, P> {
    /// Both polynomials leave out their leading 1.
    pub(crate) fn new<V: Lanes>(zeros: [f32; Z], poles: &[f32; P]) -> Self {
        Self { zeros, poles: Recursion::new::<V>(poles) }
    }

    pub(crate) fn run<V: Lanes, const N: usize>(
        &self,
        memory: &mut Memory<Z, P>,
        input: &[f32; N],
    ) -> [f32; N] {
        let whitened = simd!(V, { whiten::<V, N, Z>(&self.zeros, &continued(&mut memory.inputs, input)) });
        self.poles.run::<V, N>(&mut memory.outputs, &whitened)
    }
}
