//! Arithmetic for tables that the compiler makes.

use std::f64::consts::{PI, TAU};

/// By its series, since `f64::cos` is not constant. The angle is not negative.
pub(crate) const fn cos(angle: f64) -> f64 {
    let (offset, mut term, mut sum) = (angle % TAU - PI, -1.0, 0.0);
    crate::tabulate!(power < 14, {
        sum += term;
        term *= -offset * offset / ((2 * power + 1) * (2 * power + 2)) as f64;
    });
    sum
}

/// A table of the standard, whose numbers count parts of `one`.
pub(crate) const fn scaled<const N: usize>(table: &[i16; N], one: f32) -> [f32; N] {
    let mut values = [0.0; N];
    crate::tabulate!(at < N, values[at] = table[at] as f32 / one);
    values
}
