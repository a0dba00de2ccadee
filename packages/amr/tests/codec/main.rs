//! The codec against itself. The project's end-to-end tests show it to other codecs.

mod hostile;
mod pauses;
mod speech;

use mrfp_amr::{Band, Decoder, Encoder, Frame};

const BANDS: [Band; 2] = [Band::Narrow, Band::Wide];

fn speech(band: Band) -> Vec<i16> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../media-assets/samples/caller.wav");
    let wide: Vec<i16> = hound::WavReader::open(path).unwrap().samples().map(Result::unwrap).collect();
    let mean = |samples: &[i16]| {
        (samples.iter().map(|&each| i32::from(each)).sum::<i32>() / samples.len() as i32) as i16
    };
    wide.chunks(320 / band.samples()).map(mean).collect()
}

/// Noise with most of its power low down, as in a car.
fn rumble(samples: usize, size: f32) -> Vec<i16> {
    let (mut random, mut value) = (fastrand::Rng::with_seed(1), 0.0);
    let next = |_| {
        value = 0.8 * value + 2.0 * size * (random.f32() - 0.5);
        value as i16
    };
    (0..samples).map(next).collect()
}

fn tone(band: Band, hertz: f32, frames: usize) -> Vec<i16> {
    let step = std::f64::consts::TAU * f64::from(hertz) / (50 * band.samples()) as f64;
    (0..frames * band.samples()).map(|at| (7000.0 * (step * at as f64).sin()) as i16).collect()
}

fn encode(band: Band, mut encoder: Encoder, pcm: &[i16], mut mode: impl FnMut() -> u8) -> Vec<Frame> {
    pcm.chunks_exact(band.samples()).map(|pcm| encoder.encode(pcm, mode()).unwrap()).collect()
}

fn decode(mut decoder: Decoder, frames: &[Frame]) -> Vec<i16> {
    let mut pcm = Vec::new();
    frames.iter().for_each(|frame| decoder.decode(frame.frame_type(), frame.data(), &mut pcm));
    pcm
}

/// The mean square in decibels.
fn level(values: impl IntoIterator<Item = impl Into<f64>>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value.into().powi(2), count + 1.0));
    10.0 * (sum / count + 1e-6).log10()
}

fn level_of(pcm: &[i16]) -> f64 {
    level(pcm.iter().copied())
}

/// How far the difference lies below the signal, in decibels.
fn closeness(signal: &[i16], other: &[i16]) -> f64 {
    level_of(signal) - level(signal.iter().zip(other).map(|(&one, &other)| i32::from(one) - i32::from(other)))
}
