//! Discontinuous transmission: when to send what (TS 26.093, 26.193), and the noise that fills the pauses
//! (TS 26.092, 26.192).

mod comfort;
mod detector;

pub(crate) use comfort::Comfort;
pub(crate) use detector::VoiceDetector;

use crate::bits::Fields;
use crate::codebook::Splits;

/// The frames of background that are sent as speech, for the decoder to measure.
const HANGOVER: u8 = 7;
/// After a shorter time than this, the last measurement still stands.
const STALE_AFTER: u8 = 30;

#[derive(Clone, Copy)]
pub(crate) struct Background<const M: usize> {
    pub(crate) spectrum: [f32; M],
    /// The binary logarithm of a root mean square.
    pub(crate) level: f32,
}

/// The last eight frames.
#[derive(Clone)]
pub(crate) struct History<const M: usize> {
    frames: [Background<M>; 8],
    latest: usize,
}

impl<const M: usize> History<M> {
    pub(crate) const fn new(spectrum: [f32; M]) -> Self {
        Self { frames: [Background { spectrum, level: 0.0 }; 8], latest: 0 }
    }

    pub(crate) fn note(&mut self, spectrum: &[f32; M], mean_square: f32) {
        self.push(Background { spectrum: *spectrum, level: 0.5 * (mean_square + 0.01).log2() });
    }

    fn push(&mut self, frame: Background<M>) {
        self.latest = (self.latest + 1) % 8;
        self.frames[self.latest] = frame;
    }

    pub(crate) fn mean(&self) -> Background<M> {
        let mean = |of: &dyn Fn(&Background<M>) -> f32| self.frames.iter().map(of).sum::<f32>() / 8.0;
        Background {
            spectrum: std::array::from_fn(|at| mean(&|frame| frame.spectrum[at])),
            level: mean(&|frame| frame.level),
        }
    }
}

/// The parameters of a SID. Those of the first in a pause mean nothing.
#[derive(Clone, Default)]
pub(crate) struct Sid {
    pub(crate) base: u32,
    pub(crate) spectrum: [u32; 5],
    pub(crate) level: u32,
    pub(crate) is_update: u32,
    pub(crate) mode: u32,
}

impl Sid {
    /// `widths` are those of the base and of a flag that asks for livelier noise, which is neither sent nor obeyed.
    pub(crate) fn walk(&mut self, splits: Splits, widths: [u8; 2], fields: &mut impl Fields) {
        fields.field(&mut self.base, widths[0]);
        splits.walk(&mut self.spectrum, fields);
        fields.field(&mut self.level, 6);
        fields.field(&mut 0, widths[1]);
        fields.field(&mut self.is_update, 1);
        fields.field(&mut self.mode, 4);
    }
}

pub(crate) enum Sending {
    Speech,
    Nothing,
    Sid { is_update: bool, is_measured: bool },
}

#[derive(Clone)]
pub(crate) struct Schedule {
    hangover: u8,
    since_measured: u8,
    /// In a pause, the frames until the next SID.
    until_sid: Option<u8>,
}

impl Schedule {
    pub(crate) const NEW: Self = Self { hangover: HANGOVER, since_measured: u8::MAX, until_sid: None };

    pub(crate) fn next(&mut self, has_voice: bool) -> Sending {
        let is_measured = !has_voice && self.hangover == 0;
        self.since_measured = if is_measured { 0 } else { self.since_measured.saturating_add(1) };
        self.hangover = if has_voice { HANGOVER } else { self.hangover.saturating_sub(1) };
        let is_speech = has_voice || self.since_measured.saturating_add(self.hangover) >= STALE_AFTER;
        let sending;
        (self.until_sid, sending) = match self.until_sid {
            _ if is_speech => (None, Sending::Speech),
            None => (Some(3), Sending::Sid { is_update: false, is_measured }),
            Some(1) => (Some(8), Sending::Sid { is_update: true, is_measured }),
            Some(left) => (Some(left - 1), Sending::Nothing),
        };
        sending
    }
}
