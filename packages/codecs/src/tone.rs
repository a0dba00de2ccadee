//! Making and measuring tones.

use std::f64::consts::TAU;

/// The peak of a sine at 0 dBm0, which G.711 A-law puts 3.14 dB below full scale.
pub(crate) const REFERENCE_PEAK: f64 = 22_826.0;

/// The sum of some sines, each at `level` dBm0.
pub fn sines(hertz: &[f64], level: f64, rate: u32, samples: usize) -> Vec<i16> {
    endless_sines(hertz, level, rate, 0).take(samples).collect()
}

/// The samples of [`sines`] from the one numbered `first`.
pub fn endless_sines(hertz: &[f64], level: f64, rate: u32, first: usize) -> impl Iterator<Item = i16> {
    let peak = REFERENCE_PEAK * 10_f64.powf(level / 20.0);
    let sum = move |at: usize| {
        hertz.iter().map(|hertz| (TAU * hertz * at as f64 / f64::from(rate)).sin()).sum::<f64>()
    };
    (first..).map(move |at| (peak * sum(at)).round() as i16)
}

/// The peak amplitude of one frequency in a sound.
pub fn amplitude_at(pcm: &[i16], hertz: f64, rate: u32) -> f64 {
    let (mut real, mut imaginary) = (0.0, 0.0);
    for (at, &sample) in pcm.iter().enumerate() {
        let (sine, cosine) = (TAU * hertz * at as f64 / f64::from(rate)).sin_cos();
        real += f64::from(sample) * cosine;
        imaginary += f64::from(sample) * sine;
    }
    2.0 * real.hypot(imaginary) / pcm.len().max(1) as f64
}
