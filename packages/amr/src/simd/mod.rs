//! Eight numbers at a time. The codec is generic over [`Lanes`], and is compiled once for each kind.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use std::ops::{Add, Div, Mul, Sub};

pub(crate) use portable::Portable;

/// Runs a block with the instructions of a kind of lanes. Work on lanes belongs in such a block, and not in a
/// closure inside it, which might be compiled without them.
macro_rules! simd {
    ($lanes:ty, $work:block) => {
        <$lanes>::run(
            #[inline(always)]
            || $work,
        )
    };
}
pub(crate) use simd;

/// A search keeps each candidate's number in the lowest bits of its score, so that one `min` or `max` finds
/// both. That leaves 15 bits of the score.
const TAG_MASK: u32 = 511;

static TAGS: [[u32; 8]; 64] = {
    let mut tags = [[0; 8]; 64];
    crate::tabulate!(tag < 512, tags[tag / 8][tag % 8] = tag as u32);
    tags
};

pub(crate) fn tag_of(score: f32) -> usize {
    (score.to_bits() & TAG_MASK) as usize
}

pub(crate) trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    fn run<R>(work: impl FnOnce() -> R) -> R;

    fn splat(value: f32) -> Self;

    /// The first eight.
    fn load(values: &[f32]) -> Self;

    fn to_array(self) -> [f32; 8];

    /// Rounded, and limited to 16 bits.
    fn to_samples(self) -> [i16; 8];

    /// `self + one * other`.
    fn add_product(self, one: Self, other: Self) -> Self;

    /// Each of these two gives `other` where either is NaN.
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;

    fn sum(self) -> f32;
    fn least(self) -> f32;
    fn greatest(self) -> f32;

    /// A bit for each lane whose sign is minus.
    fn negatives(self) -> u8;

    /// Lanes 1 to 7, then the first of `next`.
    fn slide(self, next: Self) -> Self;

    /// Numbers the lanes from `8 * block`, below 512.
    fn tagged(self, block: usize) -> Self;

    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0.0)
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        values[..8].copy_from_slice(&self.to_array());
    }

    /// Rounded to about 1e-7, so that what decays reaches zero and not the slow denormal numbers.
    #[inline(always)]
    fn flushed(self) -> Self {
        (self + Self::splat(1.0)) - Self::splat(1.0)
    }
}

/// Work that can be done with any kind of lanes.
pub(crate) trait Task {
    type Output;

    fn run<V: Lanes>(self) -> Self::Output;
}

/// With the best lanes that this processor has.
pub(crate) fn dispatch<T: Task>(task: T, is_portable: bool) -> T::Output {
    #[cfg(target_arch = "x86_64")]
    let task = match if is_portable { Err(task) } else { avx2::dispatch(task) } {
        Ok(output) => return output,
        Err(task) => task,
    };
    let _ = is_portable;
    task.run::<Portable>()
}
