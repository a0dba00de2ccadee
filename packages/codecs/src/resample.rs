//! Between 8 and 16 kHz in a live call: a short polyphase filter that delays by 2 ms.

use std::cmp::Ordering;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

const TAPS: usize = 64;
/// Flat to 3.4 kHz, and 50 dB down from 4.2 kHz.
const CUT_OFF: f64 = 3800.0 / 16_000.0;
const FRACTION_BITS: u32 = 14;
/// Input is taken in pieces of this length, to keep the buffer small.
const PIECE: usize = 320;

/// A Hamming-windowed sinc at 16 kHz. Its first tap is zero, which makes the delay a whole number of samples.
static LOW_PASS: LazyLock<[i16; TAPS]> = LazyLock::new(|| {
    std::array::from_fn(|tap| {
        let offset = tap as f64 - (TAPS / 2) as f64;
        let sinc = if offset == 0.0 { 2.0 * CUT_OFF } else { (TAU * CUT_OFF * offset).sin() / (PI * offset) };
        let window = if tap == 0 { 0.0 } else { 0.54 + 0.46 * (TAU * offset / (TAPS - 2) as f64).cos() };
        (sinc * window * f64::from(1 << FRACTION_BITS)).round() as i16
    })
});

/// The odd and the even taps, doubled to make up for the zeros between input samples.
static PHASES: LazyLock<[[i16; TAPS / 2]; 2]> =
    LazyLock::new(|| [1, 0].map(|phase| std::array::from_fn(|tap| 2 * LOW_PASS[2 * tap + phase])));

/// The filter's memory of one stream.
#[derive(Clone)]
pub struct Resampler {
    /// The last `TAPS` samples, then the piece at hand.
    buffer: [i16; TAPS + PIECE],
}

impl Default for Resampler {
    fn default() -> Self {
        Self { buffer: [0; TAPS + PIECE] }
    }
}

fn filter<const N: usize>(samples: &[i16], taps: &[i16; N]) -> i16 {
    // The taps' magnitudes add up to less than four, so the sum cannot overflow.
    let products = samples[..N].iter().zip(taps).map(|(&sample, &tap)| i32::from(sample) * i32::from(tap));
    let sum = products.fold(1 << (FRACTION_BITS - 1), i32::wrapping_add);
    (sum >> FRACTION_BITS).clamp(i16::MIN.into(), i16::MAX.into()) as i16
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
        let phases = &*PHASES;
        self.each_piece(input, |samples| {
            for window in samples[TAPS / 2 + 1..].windows(TAPS / 2) {
                output.extend(phases.iter().map(|phase| filter(window, phase)));
            }
        });
    }

    /// Appends `input`, whose length is even, at half its rate.
    pub fn halve(&mut self, input: &[i16], output: &mut Vec<i16>) {
        let taps = &*LOW_PASS;
        self.each_piece(input, |samples| {
            output.extend(samples[2..].windows(TAPS).step_by(2).map(|window| filter(window, taps)));
        });
    }

    fn each_piece(&mut self, input: &[i16], mut process: impl FnMut(&[i16])) {
        for piece in input.chunks(PIECE) {
            self.buffer[TAPS..][..piece.len()].copy_from_slice(piece);
            process(&self.buffer[..TAPS + piece.len()]);
            self.buffer.copy_within(piece.len()..piece.len() + TAPS, 0);
        }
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
    fn the_loudest_input_cannot_overflow() {
        for taps in [&LOW_PASS[..], &PHASES[0], &PHASES[1]] {
            assert!(taps.iter().map(|tap| i32::from(tap.abs())).sum::<i32>() < 4 << FRACTION_BITS);
        }
    }
}
