//! Plain arrays, which the compiler puts in whatever vectors every processor of the target has.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

use super::{Lanes, TAG_MASK, TAGS};

#[derive(Clone, Copy)]
#[repr(align(16))]
pub(crate) struct Portable([f32; 8]);

impl Portable {
    #[inline(always)]
    fn zip(self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        Self(from_fn(|lane| combine(self.0[lane], other.0[lane])))
    }

    #[inline(always)]
    fn reduce(self, combine: impl Fn(f32, f32) -> f32) -> f32 {
        let four: [f32; 4] = from_fn(|lane| combine(self.0[lane], self.0[lane + 4]));
        combine(combine(four[0], four[2]), combine(four[1], four[3]))
    }
}

#[inline(always)]
fn lesser(one: f32, other: f32) -> f32 {
    if one < other { one } else { other }
}

#[inline(always)]
fn greater(one: f32, other: f32) -> f32 {
    if one > other { one } else { other }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Portable {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f32::$method)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl Lanes for Portable {
    #[inline(always)]
    fn run<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self([value; 8])
    }

    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        let values = &values[..8];
        Self(from_fn(|lane| values[lane]))
    }

    #[inline(always)]
    fn to_array(self) -> [f32; 8] {
        self.0
    }

    #[inline(always)]
    fn to_samples(self) -> [i16; 8] {
        // After this addition, the lowest bits hold the rounded number.
        let shifted = self.min(Self::splat(32_767.0)).max(Self::splat(-32_768.0)) + Self::splat(12_582_912.0);
        shifted.0.map(|value| value.to_bits() as i16)
    }

    #[inline(always)]
    fn add_product(self, one: Self, other: Self) -> Self {
        self + one * other
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.zip(other, lesser)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.zip(other, greater)
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        self.reduce(f32::add)
    }

    #[inline(always)]
    fn least(self) -> f32 {
        self.reduce(lesser)
    }

    #[inline(always)]
    fn greatest(self) -> f32 {
        self.reduce(greater)
    }

    #[inline(always)]
    fn negatives(self) -> u8 {
        (0..8).fold(0, |bits, lane| bits | u8::from(self.0[lane].is_sign_negative()) << lane)
    }

    #[inline(always)]
    fn slide(self, next: Self) -> Self {
        Self(from_fn(|lane| if lane < 7 { self.0[lane + 1] } else { next.0[0] }))
    }

    #[inline(always)]
    fn tagged(self, block: usize) -> Self {
        Self(from_fn(|lane| f32::from_bits(self.0[lane].to_bits() & !TAG_MASK | TAGS[block % 64][lane])))
    }
}
