//! Between 16 and 12.8 kHz.

use crate::simd::{Lanes, simd};

/// The pattern of taps repeats after `BLOCKS` blocks of output, each of which depends on `TAPS` inputs.
#[repr(align(32))]
pub(crate) struct Resampler<const BLOCKS: usize, const TAPS: usize> {
    taps: [[[f32; 8]; TAPS]; BLOCKS],
    starts: [usize; BLOCKS],
    /// The inputs in one pattern.
    step: usize,
}

impl<const BLOCKS: usize, const TAPS: usize> Resampler<BLOCKS, TAPS> {
    /// Makes `up` samples of every `down`. `kernel` is half of the filter, at `up` times the input's rate. The
    /// first output lies at the input `delay`.
    pub(crate) const fn new(kernel: &[f32], up: usize, down: usize, delay: usize) -> Self {
        let (mut taps, mut starts) = ([[[0.0; 8]; TAPS]; BLOCKS], [0; BLOCKS]);
        crate::tabulate!(output < 8 * BLOCKS, {
            starts[output / 8] = output / 8 * 8 * down / up;
            crate::tabulate!(tap < TAPS, {
                let distance = (up * (starts[output / 8] + tap)).abs_diff(up * delay + down * output);
                taps[output / 8][tap][output % 8] =
                    if distance < kernel.len() { kernel[distance] } else { 0.0 };
            });
        });
        Self { taps, starts, step: 8 * BLOCKS * down / up }
    }

    /// Eight patterns at a time share each load of taps.
    #[inline(always)]
    pub(crate) fn run<V: Lanes, const N: usize>(&self, input: &[f32]) -> [f32; N] {
        simd!(V, {
            let mut out = [0.0; N];
            for (group, out) in out.chunks_exact_mut(64 * BLOCKS).enumerate() {
                for block in 0..BLOCKS {
                    let input = &input[8 * group * self.step + self.starts[block]..][..7 * self.step + TAPS];
                    let mut sums = [V::zero(); 8];
                    for (at, taps) in self.taps[block].iter().enumerate() {
                        for pattern in 0..8 {
                            sums[pattern] = sums[pattern]
                                .add_product(V::splat(input[pattern * self.step + at]), V::load(taps));
                        }
                    }
                    for pattern in 0..8 {
                        sums[pattern].store(&mut out[8 * (pattern * BLOCKS + block)..]);
                    }
                }
            }
            out
        })
    }
}
