//! Loss concealment: repeat the last pitch period and fade it out. It adds no delay.

use std::ops::RangeInclusive;

use crate::stretch::likeness;

// Lengths are in samples at 8 kHz.

/// 200 Hz down to 67 Hz; a higher voice is found at a multiple of its period.
const PERIODS: RangeInclusive<usize> = 40..=120;
/// How much of the latest sound the period must fit.
const COMPARED: usize = 160;
const HISTORY: usize = COMPARED + *PERIODS.end();
/// Full volume for 10 ms, silent after 60 ms.
const FADE: RangeInclusive<usize> = 80..=480;
/// The first samples after a loss are blended with the repetition.
const BLEND: usize = 32;

pub(super) struct Concealer {
    /// The samples for each one at 8 kHz.
    scale: usize,
    history: Box<[i16]>,
    period: usize,
    concealed: usize,
}

impl Concealer {
    pub(super) fn new(rate: u32) -> Self {
        let scale = rate as usize / 8000;
        Self { scale, history: vec![0; scale * HISTORY].into(), period: *PERIODS.start(), concealed: 0 }
    }

    /// Remembers real sound, and smooths its start if it ends a loss.
    pub(super) fn heard(&mut self, pcm: &mut [i16]) {
        if self.concealed > 0 {
            let blend = self.scale * BLEND;
            for (at, sample) in pcm.iter_mut().take(blend).enumerate() {
                let sum = i32::from(*sample) * at as i32 + self.next() * (blend - at) as i32;
                *sample = (sum / blend as i32) as i16;
            }
            self.concealed = 0;
        }
        let kept = self.history.len().saturating_sub(pcm.len());
        let latest = &pcm[pcm.len() - (self.history.len() - kept)..];
        self.history.copy_within(latest.len().., 0);
        self.history[kept..].copy_from_slice(latest);
    }

    pub(super) fn conceal(&mut self, samples: usize, pcm: &mut Vec<i16>) {
        if self.concealed == 0 {
            self.period = self.pitch_period();
        }
        pcm.extend((0..samples).map(|_| self.next() as i16));
    }

    fn next(&mut self) -> i32 {
        let sample = i32::from(self.history[self.history.len() - self.period + self.concealed % self.period]);
        let span = FADE.end() - FADE.start();
        let left = FADE.end().saturating_sub(self.concealed / self.scale).min(span);
        self.concealed += 1;
        sample * left as i32 / span as i32
    }

    fn pitch_period(&self) -> usize {
        let (compared, start) = (self.scale * COMPARED, self.scale * (HISTORY - COMPARED));
        let fit =
            |period: usize| likeness(&self.history[start..], &self.history[start - period..][..compared]);
        let periods = self.scale * PERIODS.start()..=self.scale * PERIODS.end();
        let best = periods.map(|period| (fit(period), period)).max_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or(self.period, |(_, period)| period)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tone::sines;

    #[test]
    fn a_voiced_sound_goes_on_in_phase_and_then_fades() {
        let mut voice = sines(&[125.0, 250.0, 625.0], -15.0, 8000, 1000);
        let (mut concealer, mut made_up) = (Concealer::new(8000), Vec::new());
        concealer.heard(&mut voice[..400]);
        concealer.conceal(600, &mut made_up);
        assert!(made_up[..80].iter().zip(&voice[400..]).all(|(made, real)| (made - real).abs() <= 1));
        assert!(made_up[200..300].iter().any(|sample| sample.abs() > 2000));
        assert!(made_up[480..].iter().all(|&sample| sample == 0));
    }
}
