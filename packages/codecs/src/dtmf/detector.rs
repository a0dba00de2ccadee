//! Finding keys in sound (Q.24).
//!
//! Every 5 ms, the last 20 ms are tested for two frequencies of the pad that hold nearly all their energy.
//! Speech seldom passes that test once, and does not pass it five times in a row.

use std::f32::consts::{PI, TAU};
use std::sync::LazyLock;
use std::time::Duration;

use super::{HERTZ, Key, PLACES};
use crate::simd::widest;
use crate::tone::REFERENCE_PEAK;

const WINDOW: usize = 160;
const HOP: usize = 40;
const HOP_TIME: Duration = Duration::from_millis(5);
/// A tone's phase advance over this many samples gives its exact frequency.
const LAG: usize = 8;

/// For each of the two tones, in dBm0.
const LOWEST_LEVEL: f32 = -35.0;
/// 10.8 dB either way.
const MAX_TWIST: f32 = 12.0;
/// Between the 1.8% that must be accepted and the 3% that must not.
const MAX_DEVIATION: f32 = 0.025;
/// The share of the energy that the two tones must have.
const PURITY: f32 = 0.8;
/// A tone of 40 ms passes six tests, and one of 25 ms at most four.
const TESTS_TO_PRESS: u8 = 5;
/// A break of 10 ms fails at most five, and a pause of 30 ms seven.
const TESTS_TO_RELEASE: u8 = 6;

#[repr(C, align(64))]
struct Tables {
    window: [f32; WINDOW],
    /// For each sample: the windowed cosines of the eight frequencies, then their sines.
    waves: [[f32; 16]; WINDOW],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let window: [f32; WINDOW] =
        std::array::from_fn(|at| (PI * (at as f32 + 0.5) / WINDOW as f32).sin().powi(2));
    let wave = |at: usize, index: usize| {
        let (sine, cosine) = (TAU * HERTZ[index % 8] as f32 * at as f32 / 8000.0).sin_cos();
        window[at] * if index < 8 { cosine } else { -sine }
    };
    Tables { window, waves: std::array::from_fn(|at| std::array::from_fn(|index| wave(at, index))) }
});

/// The real parts at the eight frequencies, then the imaginary ones.
fn spectrum(samples: &[f32]) -> [f32; 16] {
    widest(
        #[inline(always)]
        || {
            // Four sums, so that no addition waits for the one before.
            let mut sums = [[0.0; 16]; 4];
            for (samples, waves) in samples.as_chunks::<4>().0.iter().zip(TABLES.waves.as_chunks::<4>().0) {
                for ((sums, sample), waves) in sums.iter_mut().zip(samples).zip(waves) {
                    for (sum, wave) in sums.iter_mut().zip(waves) {
                        *sum += sample * wave;
                    }
                }
            }
            std::array::from_fn(|at| (sums[0][at] + sums[1][at]) + (sums[2][at] + sums[3][at]))
        },
    )
}

/// The mean square, weighted as the spectrum is.
fn power(samples: &[f32]) -> f32 {
    let mut sums = [0.0; 8];
    for (samples, window) in samples.as_chunks::<8>().0.iter().zip(TABLES.window.as_chunks::<8>().0) {
        (0..8).for_each(|lane| sums[lane] += (samples[lane] * window[lane]).powi(2));
    }
    sums.iter().sum::<f32>() / (0.375 * WINDOW as f32)
}

fn power_at(level: f32) -> f32 {
    (REFERENCE_PEAK as f32).powi(2) / 2.0 * 10_f32.powf(level / 10.0)
}

/// The key that sounds in a window, and its level in dBm0.
fn test(samples: &[f32; LAG + WINDOW]) -> Option<(Key, f32)> {
    let total = power(&samples[LAG..]);
    if total < 2.0 * power_at(LOWEST_LEVEL) {
        return None;
    }
    let now = spectrum(&samples[LAG..]);
    let seen = |tone: usize| 8.0 * (now[tone].powi(2) + now[8 + tone].powi(2)) / (WINDOW * WINDOW) as f32;
    let loudest = |first: usize| (first..first + 4).max_by(|&a, &b| seen(a).total_cmp(&seen(b)));
    let (row, column) = (loudest(0)?, loudest(4)?);
    // A tone that is off its frequency is seen at up to half its power.
    if seen(row) + seen(column) < PURITY * total / 2.0
        || seen(row).min(seen(column)) < total / MAX_TWIST / 4.0
    {
        return None;
    }
    let before = spectrum(&samples[..WINDOW]);
    let measure = |tone: usize| {
        let (hertz, lag) = (HERTZ[tone] as f32, TAU * LAG as f32 / 8000.0);
        let advance = now[8 + tone].atan2(now[tone]) - before[8 + tone].atan2(before[tone]);
        let deviation = ((advance - hertz * lag + PI).rem_euclid(TAU) - PI) / lag;
        // The window's response near its peak; a bin is 50 Hz.
        let response = (-1.35 * (deviation / 50.0).powi(2)).exp();
        (deviation.abs() <= MAX_DEVIATION * hertz).then(|| seen(tone) / response)
    };
    let (low, high) = (measure(row)?, measure(column)?);
    let is_key = low.min(high) >= power_at(LOWEST_LEVEL)
        && low.max(high) <= MAX_TWIST * low.min(high)
        && low + high >= PURITY * total;
    let code = PLACES.iter().position(|&place| place == 4 * row + column - 4).filter(|_| is_key)?;
    Some((Key(code as u8), 10.0 * ((low + high) / 2.0 / power_at(0.0)).log10()))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ToneChange {
    /// With the level of each tone, in decibels below 0 dBm0.
    Began(Key, u8),
    Ended(Key, Duration),
}

/// The keys in one stream of sound.
pub struct Detector {
    samples: [f32; LAG + WINDOW],
    filled: usize,
    /// The result of the latest tests, and how many in a row have had it.
    run: (Option<Key>, u8),
    /// The key that is down, the number of tests since its first, and how many of the latest have failed.
    down: Option<(Key, u32, u8)>,
}

impl Default for Detector {
    fn default() -> Self {
        Self { samples: [0.0; LAG + WINDOW], filled: LAG + WINDOW - HOP, run: (None, 0), down: None }
    }
}

impl Detector {
    /// Takes sound at 8 or 16 kHz. Returns whether any of it is, or may turn out to be, part of a key:
    /// whoever drops such sound lets less than 20 ms of a tone through.
    pub fn listen(&mut self, mut pcm: &[i16], rate: u32, mut tell: impl FnMut(ToneChange)) -> bool {
        let (step, mut has_tone) = (rate as usize / 8000, self.down.is_some_and(|(.., failed)| failed < 2));
        while let Some(piece) = pcm
            .split_off(..pcm.len().min(step * (self.samples.len() - self.filled)))
            .filter(|piece| !piece.is_empty())
        {
            let room = self.samples[self.filled..].iter_mut();
            if step == 1 {
                room.zip(piece).for_each(|(place, &sample)| *place = sample.into());
            } else {
                room.zip(piece.as_chunks().0)
                    .for_each(|(place, &[one, other])| *place = (f32::from(one) + f32::from(other)) / 2.0);
            }
            self.filled += piece.len() / step;
            if self.filled == self.samples.len() {
                has_tone |= self.step(&mut tell);
                self.samples.copy_within(HOP.., 0);
                self.filled -= HOP;
            }
        }
        has_tone
    }

    fn step(&mut self, tell: &mut impl FnMut(ToneChange)) -> bool {
        let found = test(&self.samples);
        let key = found.map(|(key, _)| key);
        self.run = (key, if self.run.0 == key { self.run.1.saturating_add(1) } else { 1 });
        if let Some((down, tests, failed)) = &mut self.down {
            (*tests, *failed) = (tests.saturating_add(1), if key == Some(*down) { 0 } else { *failed + 1 });
            if *failed == TESTS_TO_RELEASE {
                self.release().into_iter().for_each(&mut *tell);
            }
        }
        if let Some((key, level)) = found.filter(|_| self.down.is_none() && self.run.1 >= TESTS_TO_PRESS) {
            self.down = Some((key, self.run.1.into(), 0));
            tell(ToneChange::Began(key, -level.round() as u8));
        }
        found.is_some()
    }

    /// For how long the key that is down has sounded.
    pub fn held(&self) -> Option<Duration> {
        // No test passes until a tone fills most of the window.
        self.down.map(|(_, tests, failed)| HOP_TIME * (tests - u32::from(failed)).saturating_add(2))
    }

    /// Ends the key that is down, because no more sound is coming.
    pub fn release(&mut self) -> Option<ToneChange> {
        let length = self.held()?;
        self.down.take().map(|(key, ..)| ToneChange::Ended(key, length))
    }
}
