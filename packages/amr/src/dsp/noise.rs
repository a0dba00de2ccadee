//! White noise, from the linear congruential generator of TS 26.190.

/// The factor and the addend that take the generator so many steps at once.
static JUMPS: [[i16; 80]; 2] = {
    let (mut jumps, mut factor, mut addend) = ([[0; 80]; 2], 1_i16, 0_i16);
    crate::tabulate!(step < 80, {
        (factor, addend) = (factor.wrapping_mul(31_821), addend.wrapping_mul(31_821).wrapping_add(13_849));
        (jumps[0][step], jumps[1][step]) = (factor, addend);
    });
    jumps
};

#[derive(Clone)]
pub(crate) struct Noise(i16);

impl Noise {
    pub(crate) const NEW: Self = Self(21_845);

    /// With a mean square of about 1.
    pub(crate) fn next<const N: usize>(&mut self) -> [f32; N] {
        let values: [i16; N] =
            std::array::from_fn(|step| self.0.wrapping_mul(JUMPS[0][step]).wrapping_add(JUMPS[1][step]));
        self.0 = values[N - 1];
        values.map(|value| f32::from(value) * (1.0 / 18_918.0))
    }
}
