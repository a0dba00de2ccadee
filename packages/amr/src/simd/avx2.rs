//! AVX2 with FMA.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::{Add, Div, Mul, Sub};

use super::{Lanes, TAG_MASK, TAGS, Task};

/// Only [`dispatch`] names this type, so none of its code runs on a processor that lacks the instructions.
#[derive(Clone, Copy)]
struct Avx2(__m256);

pub(super) fn dispatch<T: Task>(task: T) -> Result<T::Output, T> {
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        Ok(task.run::<Avx2>())
    } else {
        Err(task)
    }
}

macro_rules! avx2 {
    ($work:expr) => {
        // SAFETY: see `Avx2`. Nothing here takes a pointer, and the transmuted types allow any bits.
        unsafe { $work }
    };
}

macro_rules! operators {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl $name for Avx2 {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(avx2!($instruction(self.0, other.0)))
            }
        }
    )*};
}

operators!(Add add _mm256_add_ps, Sub sub _mm256_sub_ps, Mul mul _mm256_mul_ps, Div div _mm256_div_ps);

macro_rules! reduce {
    ($lanes:expr, $instruction:ident) => {
        avx2!({
            let four = $instruction(_mm256_castps256_ps128($lanes), _mm256_extractf128_ps::<1>($lanes));
            let two = $instruction(four, _mm_movehl_ps(four, four));
            _mm_cvtss_f32($instruction(two, _mm_movehdup_ps(two)))
        })
    };
}

impl Lanes for Avx2 {
    #[inline(always)]
    fn run<R>(work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        avx2!(enabled(work))
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self(avx2!(_mm256_set1_ps(value)))
    }

    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        let values = &values[..8];
        // SAFETY: see `Avx2`; and there are eight values.
        Self(unsafe { _mm256_loadu_ps(values.as_ptr()) })
    }

    #[inline(always)]
    fn to_array(self) -> [f32; 8] {
        avx2!(transmute::<__m256, [f32; 8]>(self.0))
    }

    #[inline(always)]
    fn to_samples(self) -> [i16; 8] {
        // What is too large for 32 bits would become the most negative.
        let limited = self.min(Self::splat(32_767.0));
        avx2!({
            let whole = _mm256_cvtps_epi32(limited.0);
            transmute::<__m128i, [i16; 8]>(_mm_packs_epi32(
                _mm256_castsi256_si128(whole),
                _mm256_extracti128_si256::<1>(whole),
            ))
        })
    }

    #[inline(always)]
    fn add_product(self, one: Self, other: Self) -> Self {
        Self(avx2!(_mm256_fmadd_ps(one.0, other.0, self.0)))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(avx2!(_mm256_min_ps(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(avx2!(_mm256_max_ps(self.0, other.0)))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        reduce!(self.0, _mm_add_ps)
    }

    #[inline(always)]
    fn least(self) -> f32 {
        reduce!(self.0, _mm_min_ps)
    }

    #[inline(always)]
    fn greatest(self) -> f32 {
        reduce!(self.0, _mm_max_ps)
    }

    #[inline(always)]
    fn negatives(self) -> u8 {
        avx2!(_mm256_movemask_ps(self.0)) as u8
    }

    #[inline(always)]
    fn slide(self, next: Self) -> Self {
        Self(avx2!({
            let middle = _mm256_castps_si256(_mm256_permute2f128_ps::<0x21>(self.0, next.0));
            _mm256_castsi256_ps(_mm256_alignr_epi8::<4>(middle, _mm256_castps_si256(self.0)))
        }))
    }

    #[inline(always)]
    fn tagged(self, block: usize) -> Self {
        Self(avx2!({
            let score = _mm256_and_ps(self.0, _mm256_set1_ps(f32::from_bits(!TAG_MASK)));
            _mm256_or_ps(score, transmute::<[u32; 8], __m256>(TAGS[block % 64]))
        }))
    }
}
