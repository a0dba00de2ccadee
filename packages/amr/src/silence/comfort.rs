//! A decoder's idea of the background.

use super::{Background, HANGOVER, History, STALE_AFTER};
use crate::dsp::blend;

/// With no SID for this many frames, the noise fades by 6 dB a second.
const PATIENCE: u32 = 50;
const SILENT: f32 = -16.0;

#[derive(Clone)]
pub(crate) struct Comfort<const M: usize> {
    pub(crate) history: History<M>,
    pub(crate) is_pausing: bool,
    /// The noise glides from one to the other, in as many frames as lay between them.
    from: Background<M>,
    to: Background<M>,
    period: u32,
    since_sid: u32,
    /// These follow the encoder's, to know whether it has sent a hangover.
    hangover: u8,
    since_measured: u8,
}

impl<const M: usize> Comfort<M> {
    pub(crate) const fn new(spectrum: [f32; M]) -> Self {
        let silence = Background { spectrum, level: SILENT };
        Self {
            history: History::new(spectrum),
            is_pausing: true,
            from: silence,
            to: silence,
            period: 1,
            since_sid: 0,
            hangover: HANGOVER,
            since_measured: u8::MAX,
        }
    }

    pub(crate) fn hear_speech(&mut self, spectrum: &[f32; M], mean_square: f32) {
        self.history.note(spectrum, mean_square);
        (self.is_pausing, self.hangover, self.since_sid) = (false, HANGOVER, 0);
        self.since_measured = self.since_measured.saturating_add(1);
    }

    /// For noise that overloads. A damaged SID can crowd its frequencies until the filter is unstable in `f32`,
    /// and it would howl for as long as the pause lasts.
    pub(crate) fn hush(&mut self, spectrum: [f32; M]) {
        self.to = Background { spectrum, level: SILENT };
        self.from = self.to;
    }

    /// The level that the latest SID stands for.
    pub(crate) fn level(&self) -> f32 {
        self.to.level
    }

    /// The noise for a frame of a pause, which may bring a description of it.
    pub(crate) fn next(&mut self, update: Option<Background<M>>) -> Background<M> {
        (self.since_measured, self.since_sid) =
            (self.since_measured.saturating_add(1), self.since_sid.saturating_add(1));
        let had_hangover = self.since_measured > STALE_AFTER;
        if had_hangover || self.hangover == 0 {
            (self.since_measured, self.hangover) = (0, 0);
        }
        self.hangover = self.hangover.saturating_sub(1);
        if had_hangover && !self.is_pausing {
            self.history.push(self.history.frames[self.history.latest]);
            self.to = self.history.mean();
        }
        if !self.is_pausing {
            self.from = self.to;
        }
        if let Some(update) = update {
            self.from = if self.is_pausing && self.to.level > SILENT { self.to } else { update };
            (self.to, self.period, self.since_sid) = (update, self.since_sid.clamp(2, 32), 0);
        }
        if self.since_sid > PATIENCE {
            self.to.level = (self.to.level - 0.02).max(SILENT);
        }
        self.is_pausing = true;
        let share = ((self.since_sid as f32 + 1.0) / self.period as f32).min(1.0);
        let level = self.from.level + share * (self.to.level - self.from.level);
        Background { spectrum: blend(&self.from.spectrum, &self.to.spectrum, share), level }
    }
}
