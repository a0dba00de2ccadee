//! Whether a phone heard the right sound. Low-rate codecs keep the rise and fall of loudness and not the waveform,
//! so that is what is compared.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use mrfp_codecs::{Clip, Frame, FrameKind, Frames, Resampler};

use crate::{FRAME, Format};

const RATE: u32 = 8000;
pub(crate) const SAMPLE_FRAMES: i64 = 150;
/// Anything matches some part of anything else, if it is short enough.
const FEWEST_FRAMES: i64 = 50;
/// Loudness is measured so many times in a frame, each time over a whole frame.
const POINTS: usize = 4;
/// The most that a talker's sound may be delayed, in points.
const LONGEST_LAG: usize = 25 * POINTS;
/// A sound that is more than 12 dB too quiet is not the right one.
const QUIETEST: f64 = 0.25;

/// Some seconds of payloads, by their frames.
#[derive(Default)]
pub(crate) struct Sample {
    start: Duration,
    payloads: BTreeMap<i64, Vec<u8>>,
    is_complete: bool,
}

pub(crate) enum Expected {
    /// The speech as these talkers say it at that moment, each with the frame that belongs to the epoch.
    Talkers(Arc<Clip>, Vec<usize>),
    /// Any part of this.
    Played(Arc<Clip>),
}

impl Sample {
    /// A sample is of one unbroken stream.
    pub(crate) fn keep(&mut self, frame: i64, payload: &[u8], arrival: Duration, follows_break: bool) {
        if follows_break && self.length() < FEWEST_FRAMES {
            self.payloads.clear();
        }
        let first = self.payloads.keys().next().copied();
        self.is_complete |= first.is_some_and(|first| follows_break || frame >= first + SAMPLE_FRAMES);
        if first.is_none() {
            self.start = arrival;
        }
        if !self.is_complete && first.is_none_or(|first| frame > first) {
            self.payloads.insert(frame, payload.into());
        }
    }

    fn length(&self) -> i64 {
        self.payloads
            .keys()
            .next()
            .zip(self.payloads.keys().next_back())
            .map_or(0, |(first, last)| last + 1 - first)
    }

    fn decode(&self, format: Format) -> Vec<i16> {
        let (codec, first) = (format.codec(), self.payloads.keys().next().copied().unwrap_or(0));
        let (mut decoder, mut frames, mut pcm) = (codec.decoder(), Frames::default(), Vec::new());
        for frame in first..first + self.length() {
            frames.clear();
            if self.payloads.get(&frame).is_none_or(|payload| codec.unpack(payload, &mut frames).is_err()) {
                frames.clear();
                frames.push(Frame::empty(FrameKind::Lost, format.encoding.frame_samples()));
            }
            frames.iter().for_each(|frame| decoder.decode(frame, &mut pcm));
        }
        pcm
    }

    /// From 0 to 1.
    pub(crate) fn likeness(&self, format: Format, expected: &Expected) -> f64 {
        if self.length() < FEWEST_FRAMES {
            return 0.0;
        }
        // The sound may have passed a narrow codec.
        let mut narrow = Vec::new();
        Resampler::default().convert(&self.decode(format), format.encoding.pcm_rate, RATE, &mut narrow);
        let heard = contour(&narrow);
        let (Expected::Talkers(clip, _) | Expected::Played(clip)) = expected;
        let cycle = contour(clip.pcm(RATE));
        let (offsets, starts) = match expected {
            Expected::Played(_) => (&[0][..], 0..cycle.len()),
            Expected::Talkers(_, offsets) => {
                let now = (self.start.as_millis() * POINTS as u128 / FRAME.as_millis()) as usize
                    + LONGEST_LAG * cycle.len();
                (&offsets[..], now - LONGEST_LAG..now + POINTS)
            }
        };
        let at = |point: usize| {
            offsets
                .iter()
                .map(|offset| cycle[(point + POINTS * offset) % cycle.len()].powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let said: Vec<_> = (starts.start..starts.end + heard.len()).map(at).collect();
        // A mixer may take only the loudest talkers, so one of them sets the least that must be heard.
        let least = QUIETEST / (offsets.len() as f64).sqrt();
        let candidates = said.windows(heard.len()).filter(|said| mean(&heard) > least * mean(said));
        candidates.map(|said| correlation(&heard, said)).fold(0.0, f64::max)
    }
}

impl Expected {
    /// Each talker of a mix has a delay of its own, and the quieter ones may be left out.
    pub(crate) fn least_likeness(&self) -> f64 {
        if matches!(self, Self::Talkers(_, offsets) if offsets.len() > 1) { 0.6 } else { 0.8 }
    }
}

fn contour(pcm: &[i16]) -> Vec<f64> {
    let power = |piece: &[i16]| {
        piece.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / piece.len() as f64
    };
    let powers: Vec<_> = pcm.chunks(RATE as usize / 50 / POINTS).map(power).collect();
    (0..powers.len()).map(|at| mean(&powers[at..powers.len().min(at + POINTS)]).sqrt()).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn correlation(one: &[f64], other: &[f64]) -> f64 {
    let covariance = |one: &[f64], other: &[f64]| {
        one.iter().zip(other).map(|(a, b)| a * b).sum::<f64>() / one.len() as f64 - mean(one) * mean(other)
    };
    covariance(one, other) / (covariance(one, one) * covariance(other, other)).sqrt().max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Syllables of random loudness.
    fn speech(seed: u64) -> Arc<Clip> {
        let mut random = fastrand::Rng::with_seed(seed);
        let levels: Vec<f32> = (0..80).map(|_| 8000.0 * random.f32().powi(2)).collect();
        let sample = |at: usize| (levels[at / 640] * (at as f32 * 0.7).sin()) as i16;
        Arc::new(Clip::new((0..80 * 640).map(sample).collect(), Vec::new()))
    }

    /// What a phone gets that hears a clip from its frame 100 on, two seconds after the epoch.
    fn likeness(clip: &Clip, frames: usize, divisor: i16, expected: &Expected) -> f64 {
        let (format, mut sample) = ("pcma".parse::<Format>().unwrap(), Sample::default());
        for index in 0..frames {
            let (mut coded, mut payload) = (Frames::default(), Vec::new());
            let pcm: Vec<_> = clip.frame(100 + index, 8000).iter().map(|sample| sample / divisor).collect();
            format.codec().encoder(false).encode(&pcm, 0, &mut coded);
            format.codec().pack(&coded, &mut payload);
            sample.keep(index as i64, &payload, Duration::from_millis(2060), false);
        }
        sample.likeness(format, expected)
    }

    #[test]
    fn only_the_right_talker_at_the_right_loudness_passes() {
        let (said, other) = (speech(1), speech(2));
        let talker = |offset| Expected::Talkers(Arc::clone(&said), vec![offset]);
        assert!(likeness(&said, 200, 1, &talker(0)) > 0.99);
        assert!(likeness(&said, 200, 1, &Expected::Played(Arc::clone(&said))) > 0.99);
        let wrong = [
            likeness(&said, 200, 1, &talker(60)),
            likeness(&other, 200, 1, &talker(0)),
            likeness(&other, 200, 1, &Expected::Played(Arc::clone(&said))),
            likeness(&said, 200, 8, &talker(0)),
            likeness(&said, 200, i16::MAX, &talker(0)),
            likeness(&said, 40, 1, &talker(0)),
            likeness(&said, 0, 1, &talker(0)),
        ];
        assert!(wrong.iter().all(|&likeness| likeness < 0.6), "{wrong:?}");
    }
}
