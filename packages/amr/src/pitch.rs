//! The adaptive codebook: the excitation of a moment ago.

use std::ops::RangeInclusive;

use crate::dsp::{correlate, limit, part};
use crate::simd::{Lanes, simd};

/// Lags are counted in twelfths of a sample, which hold the thirds, quarters and sixths of all modes.
pub(crate) const WHOLE: usize = 12;

/// How lags are numbered: runs of evenly spaced ones, each with its first lag, its step and its length.
#[derive(Clone, Copy)]
pub(crate) struct LagCode([(usize, usize, usize); 3]);

impl LagCode {
    pub(crate) const fn new<const K: usize>(runs: [(usize, usize, usize); K]) -> Self {
        let mut all = [(usize::MAX, 1, 0); 3];
        crate::tabulate!(run < K, all[run] = runs[run]);
        Self(all)
    }

    pub(crate) fn lag(&self, index: u32) -> Option<usize> {
        let mut left = index as usize;
        for (first, step, length) in self.0 {
            if left < length {
                return Some(first + step * left);
            }
            left -= length;
        }
        None
    }

    /// The part of each run that lies in a range: its first index, its first lag, its step and its length.
    #[inline(always)]
    pub(crate) fn runs_within(&self, range: RangeInclusive<usize>) -> [(u32, usize, usize, usize); 3] {
        let mut base = 0;
        self.0.map(|(first, step, length)| {
            let [start, end] = [*range.start(), range.end() + 1]
                .map(|lag| ((lag.saturating_sub(first) as u32).div_ceil(step as u32) as usize).min(length));
            base += length;
            ((base - length + start) as u32, first + step * start, step, end - start)
        })
    }
}

/// `count` whole lags around one, inside the limits.
pub(crate) fn lags_around(
    centre: usize,
    count: usize,
    limits: RangeInclusive<usize>,
) -> RangeInclusive<usize> {
    let first = centre.saturating_sub(count / 2).clamp(*limits.start(), limits.end() + 1 - count);
    first..=first + count - 1
}

/// The taps for each of the `PHASES` places between two samples.
pub(crate) struct Interpolator<const TAPS: usize, const PHASES: usize>([[f32; TAPS]; PHASES]);

impl<const TAPS: usize, const PHASES: usize> Interpolator<TAPS, PHASES> {
    /// `kernel` is half of the filter, at `PHASES` times the rate.
    pub(crate) const fn new(kernel: &[f32]) -> Self {
        let mut taps = [[0.0; TAPS]; PHASES];
        crate::tabulate!(at < TAPS * PHASES, {
            let (phase, tap) = (at / TAPS, at % TAPS);
            taps[phase][tap] = kernel[(PHASES * tap).abs_diff(PHASES * (TAPS / 2 - 1) + phase)];
        });
        Self(taps)
    }
}

/// The past, then the present subframe of `N` samples, then eight more.
#[derive(Clone)]
#[repr(align(32))]
pub(crate) struct Excitation<const N: usize, const LENGTH: usize>(pub(crate) [f32; LENGTH]);

impl<const N: usize, const LENGTH: usize> Excitation<N, LENGTH> {
    pub(crate) const EMPTY: Self = Self([0.0; LENGTH]);
    pub(crate) const NOW: usize = LENGTH - N - 8;

    pub(crate) fn present(&self) -> &[f32; N] {
        part(&self.0, Self::NOW)
    }

    /// Fills so many blocks from the present on with what was a lag before, which a short lag takes from
    /// the blocks just made.
    pub(crate) fn repeat<V: Lanes, const TAPS: usize, const PHASES: usize>(
        &mut self,
        lag: usize,
        blocks: usize,
        filter: &Interpolator<TAPS, PHASES>,
    ) {
        let back = lag.div_ceil(WHOLE);
        let taps = &filter.0[(back * WHOLE - lag) * PHASES / WHOLE];
        simd!(V, {
            // The start of a subframe can be made at once if it needs nothing of itself.
            let at_once = if back >= 40 + TAPS / 2 { 40 } else { 0 };
            if at_once > 0 {
                let start = correlate::<V, 40>(taps, &self.0[Self::NOW + 1 - back - TAPS / 2..]);
                self.0[Self::NOW..][..40].copy_from_slice(&start);
            }
            for at in (Self::NOW + at_once..Self::NOW + 8 * blocks).step_by(8) {
                let (past, mut sums) = (&self.0[at + 1 - back - TAPS / 2..][..TAPS + 7], [V::zero(); 4]);
                for tap in 0..TAPS {
                    sums[tap % 4] = sums[tap % 4].add_product(V::splat(taps[tap]), V::load(&past[tap..]));
                }
                ((sums[0] + sums[1]) + (sums[2] + sums[3])).store(&mut self.0[at..]);
            }
        })
    }

    /// Makes a subframe the latest past.
    pub(crate) fn push<V: Lanes>(&mut self, mut subframe: [f32; N]) {
        limit::<V, N>(&mut subframe);
        simd!(V, {
            for at in (0..Self::NOW - N).step_by(8) {
                V::load(&self.0[at + N..]).store(&mut self.0[at..]);
            }
            self.0[Self::NOW - N..Self::NOW].copy_from_slice(&subframe);
        })
    }
}

/// Repeats the start of a subframe at a lag that is shorter than it.
pub(crate) fn sharpen<const N: usize>(signal: &mut [f32; N], lag: usize, gain: f32) {
    for start in (lag..N).step_by(lag) {
        let (earlier, later) = signal.split_at_mut(start);
        later.iter_mut().zip(&earlier[start - lag..]).for_each(|(sample, echo)| *sample += gain * echo);
    }
}
