//! Between 8 and 16 kHz in a live call: a short polyphase filter that delays by 2 ms.

use std::cmp::Ordering;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use crate::simd::{to_sample, widest};

const TAPS: usize = 64;
const HALF: usize = TAPS / 2;
/// Flat to 3.4 kHz, and 50 dB down from 4.2 kHz.
const CUT_OFF: f64 = 3800.0 / 16_000.0;
/// Input is taken in pieces of this length, to keep the buffers small.
const PIECE: usize = 320;
/// So many sums are made at once.
const BLOCK: usize = 32;

/// The even and the odd taps of a Hamming-windowed sinc at 16 kHz. Its first tap is zero, which makes the delay a
/// whole number of samples.
static PHASES: LazyLock<[[f32; HALF]; 2]> = LazyLock::new(|| {
    let low_pass = |tap: usize| {
        let offset = tap as f64 - HALF as f64;
        let sinc = if offset == 0.0 { 2.0 * CUT_OFF } else { (TAU * CUT_OFF * offset).sin() / (PI * offset) };
        let window = if tap == 0 { 0.0 } else { 0.54 + 0.46 * (TAU * offset / (TAPS - 2) as f64).cos() };
        (sinc * window) as f32
    };
    [0, 1].map(|phase| std::array::from_fn(|tap| low_pass(2 * tap + phase)))
});

/// The filter's memory of one stream.
#[derive(Clone)]
pub struct Resampler {
    past: [i16; TAPS],
}

impl Default for Resampler {
    fn default() -> Self {
        Self { past: [0; TAPS] }
    }
}

/// Each sum takes its own phase of the taps, and its own samples.
#[inline(always)]
fn filter(samples: [&[f32]; 2], phases: &[[f32; HALF]; 2]) -> [[f32; BLOCK]; 2] {
    let (samples, mut sums) =
        ([&samples[0][..HALF + BLOCK - 1], &samples[1][..HALF + BLOCK - 1]], [[0.0; BLOCK]; 2]);
    for tap in 0..HALF {
        for phase in 0..2 {
            for (sum, sample) in sums[phase].iter_mut().zip(&samples[phase][tap..tap + BLOCK]) {
                *sum += sample * phases[phase][tap];
            }
        }
    }
    sums
}

impl Resampler {
    /// Appends `input` at another rate, or the same. Each is 8000 or 16000.
    pub fn convert(&mut self, input: &[i16], from: u32, to: u32, output: &mut Vec<i16>) {
        match from.cmp(&to) {
            Ordering::Less => self.double(input, output),
            Ordering::Equal => output.extend_from_slice(input),
            Ordering::Greater => self.halve(input, output),
        }
    }

    /// Appends `input` at twice its rate.
    pub fn double(&mut self, input: &[i16], output: &mut Vec<i16>) {
        for piece in input.chunks(PIECE) {
            let (line, mut samples, mut doubled) =
                (self.continued(piece), [0.0; HALF + PIECE], [[0; 2]; PIECE]);
            widest(
                #[inline(always)]
                || {
                    let blocks = piece.len().div_ceil(BLOCK);
                    for (sample, &given) in samples.iter_mut().zip(&line[HALF..TAPS + blocks * BLOCK]) {
                        // To make up for the zeros between them.
                        *sample = 2.0 * f32::from(given);
                    }
                    for (block, pairs) in doubled.as_chunks_mut::<BLOCK>().0[..blocks].iter_mut().enumerate()
                    {
                        let [even, odd] = filter([&samples[block * BLOCK + 1..]; 2], &PHASES);
                        for (at, pair) in pairs.iter_mut().enumerate() {
                            *pair = [to_sample(odd[at]), to_sample(even[at])];
                        }
                    }
                },
            );
            output.extend_from_slice(doubled[..piece.len()].as_flattened());
        }
    }

    /// Appends `input`, whose length is even, at half its rate.
    pub fn halve(&mut self, input: &[i16], output: &mut Vec<i16>) {
        for piece in input.chunks(PIECE) {
            let (line, mut samples, mut halved) =
                (self.continued(piece), [[0.0; HALF + PIECE / 2]; 2], [0; PIECE / 2]);
            widest(
                #[inline(always)]
                || {
                    for (at, pair) in line.as_chunks::<2>().0.iter().enumerate() {
                        (samples[0][at], samples[1][at]) = (f32::from(pair[0]), f32::from(pair[1]));
                    }
                    for (block, sums) in halved.as_chunks_mut::<BLOCK>().0[..piece.len().div_ceil(2 * BLOCK)]
                        .iter_mut()
                        .enumerate()
                    {
                        let first = block * BLOCK + 1;
                        let [even, odd] = filter([&samples[0][first..], &samples[1][first..]], &PHASES);
                        for (at, sum) in sums.iter_mut().enumerate() {
                            *sum = to_sample(even[at] + odd[at]);
                        }
                    }
                },
            );
            output.extend_from_slice(&halved[..piece.len() / 2]);
        }
    }

    /// The past, a piece, and zeros.
    fn continued(&mut self, piece: &[i16]) -> [i16; TAPS + PIECE] {
        let mut line = [0; TAPS + PIECE];
        line[..TAPS].copy_from_slice(&self.past);
        line[TAPS..][..piece.len()].copy_from_slice(piece);
        self.past.copy_from_slice(&line[piece.len()..][..TAPS]);
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tone::{amplitude_at, sines};

    #[test]
    fn the_speech_band_passes_and_its_images_do_not() {
        for hertz in [300.0, 1000.0, 3300.0] {
            let (narrow, mut wide, mut back) = (sines(&[hertz], -10.0, 8000, 4000), Vec::new(), Vec::new());
            let (mut up, mut down) = (Resampler::default(), Resampler::default());
            narrow.chunks(77).for_each(|piece| up.double(piece, &mut wide));
            wide.chunks(700).for_each(|piece| down.halve(piece, &mut back));
            assert_eq!((wide.len(), back.len()), (8000, 4000));
            let given = amplitude_at(&narrow, hertz, 8000);
            assert!((amplitude_at(&back[800..], hertz, 8000) / given - 1.0).abs() < 0.02, "{hertz}");
            assert!(amplitude_at(&wide[1600..], 8000.0 - hertz, 16_000) < given / 300.0, "{hertz}");
        }
    }

    #[test]
    fn high_frequencies_do_not_fold_down() {
        let (wide, mut narrow) = (sines(&[5000.0], -10.0, 16_000, 8000), Vec::new());
        Resampler::default().halve(&wide, &mut narrow);
        assert!(narrow[100..].iter().all(|sample| sample.abs() < 25));
    }

    #[test]
    fn the_loudest_input_is_limited_and_does_not_wrap() {
        let (square, mut wide) = ([[i16::MAX; 100], [i16::MIN; 100]].concat(), Vec::new());
        Resampler::default().double(&square, &mut wide);
        assert!(
            wide[34..228].iter().all(|&sample| sample > 25_000)
                && wide[234..].iter().all(|&sample| sample < -25_000)
        );
    }
}
