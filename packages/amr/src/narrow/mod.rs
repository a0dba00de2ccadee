//! AMR (TS 26.090): what each mode has, and the parameters of a frame.

mod decoder;
mod encoder;
mod postfilter;
mod pulses;
mod spectrum;
mod tables;

use std::ops::RangeInclusive;

pub(crate) use decoder::Decoder;
pub(crate) use encoder::Encoder;
use tables::{excitation, order};

use crate::bits::{Fields, Order, order};
use crate::codebook::{Codebook, codebook};
use crate::dsp::scaled;
use crate::gain::{DECIBEL, Predictor, UNIT_PITCH};
use crate::pitch::{Interpolator, LagCode, WHOLE, lags_around};

const ORDER: usize = 10;
const SUBFRAME: usize = 40;
const FRAME: usize = 4 * SUBFRAME;
const SID: u8 = 8;
const SID_WIDTHS: [u8; 2] = [3, 0];
const EXCITATION: usize = 160 + SUBFRAME + 8;
const LONGEST_LAG: usize = 143;
/// The most that a pulse is repeated by, below 12.2 kbit/s.
const MAX_SHARPENING: f32 = 0.7945;

static INTERPOLATOR: Interpolator<20, 6> = Interpolator::new(&scaled(&excitation::INTERPOLATION, 32_768.0));

/// In bits per second.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mode {
    R4750,
    R5150,
    R5900,
    R6700,
    R7400,
    R7950,
    R10200,
    R12200,
}

use Mode::*;

const MODES: [Mode; 8] = [R4750, R5150, R5900, R6700, R7400, R7950, R10200, R12200];

static ORDERS: [Order; 8] = [
    order!(order::MODE_0),
    order!(order::MODE_1),
    order!(order::MODE_2),
    order!(order::MODE_3),
    order!(order::MODE_4),
    order!(order::MODE_5),
    order!(order::MODE_6),
    order!(order::MODE_7),
];

/// Every pitch gain with every gain of the code, for the two modes that send them apart.
const SEPARATE_GAINS: [i16; 1024] = {
    let mut table = [0; _];
    crate::tabulate!(entry < 512, {
        (table[2 * entry], table[2 * entry + 1]) =
            (excitation::PITCH_GAINS[entry / 32], excitation::CODE_GAINS[entry % 32]);
    });
    table
};

static GAIN_BOOKS: [Codebook; 4] = [
    codebook!(excitation::GAINS_475, 4),
    codebook!(excitation::GAINS_6_BITS, 2),
    codebook!(excitation::GAINS_7_BITS, 2),
    codebook!(SEPARATE_GAINS, 2),
];

/// The lag of a subframe, if it is sent as a difference from the last, or else around a guess.
struct Lags {
    code: LagCode,
    whole: RangeInclusive<usize>,
}

/// To the nearest sample, with a half rounded down.
fn whole(lag: usize) -> usize {
    (lag + WHOLE / 2 - 1) / WHOLE
}

impl Mode {
    fn order(self) -> Option<&'static Order> {
        Some(&ORDERS[self as usize])
    }

    fn has_own_lag(self, subframe: usize) -> bool {
        subframe == 0 || (subframe == 2 && self > R5150)
    }

    /// 5.6. `near` is the last lag, or for a subframe that has its own, a guess.
    fn lags(self, subframe: usize, near: usize) -> Lags {
        let limits = if self == R12200 { 18 } else { 20 }..=LONGEST_LAG;
        let whole = lags_around(near, if self == R7950 && subframe % 2 == 1 { 20 } else { 10 }, limits);
        let first = WHOLE * whole.start();
        let code = match (self, self.has_own_lag(subframe)) {
            (R12200, true) => LagCode::new([(210, 2, 463), (95 * WHOLE, WHOLE, 49)]),
            (_, true) => LagCode::new([(232, 4, 197), (85 * WHOLE, WHOLE, 59)]),
            (R12200, false) => LagCode::new([(first - 6, 2, 61)]),
            (R7950, false) => LagCode::new([(first - 8, 4, 64)]),
            (R7400 | R10200, false) => LagCode::new([(first - 8, 4, 32)]),
            (_, false) => {
                LagCode::new([(first, WHOLE, 4), (first + 40, 4, 8), (first + 6 * WHOLE, WHOLE, 4)])
            }
        };
        Lags { code, whole }
    }

    fn gain_book(self) -> Codebook {
        GAIN_BOOKS[[0, 1, 1, 2, 2, 3, 2, 3][self as usize]]
    }

    /// The gain book's correction of 1.
    fn unit_correction(self) -> f32 {
        if matches!(self, R7950 | R12200) { 2048.0 } else { 4096.0 }
    }

    /// The pitch gain, and the correction of the code's.
    fn gains(self, index: u32, subframe: usize) -> (f32, f32) {
        let book = self.gain_book();
        let mut entry = book.entry(index).skip(2 * subframe % book.dimensions);
        let mut next = || entry.next().unwrap_or_default();
        (next() / UNIT_PITCH, next() / self.unit_correction())
    }

    /// The gain of a code of this energy, before its correction (5.8).
    fn predicted_gain(self, predictor: &Predictor, energy: f32) -> f32 {
        let mean = [33.0, 33.0, 33.0, 28.75, 30.0, 36.0, 33.0, 36.0][self as usize];
        let weights =
            if self == R12200 { [0.1875, 0.343_75, 0.578_125, 0.6875] } else { [0.19, 0.34, 0.58, 0.68] };
        let gain = predictor.expected(mean, &weights) / (energy / SUBFRAME as f32 + 1e-6).sqrt();
        // Decoders in fixed point stop there.
        if self == R12200 { gain.min(2048.0) } else { gain }
    }
}

/// What both ends take the past gains to be after a pause (TS 26.092).
fn predictor_after_noise(level: f32) -> Predictor {
    Predictor::at_level((level - 8.79) * DECIBEL)
}

#[derive(Clone, Copy, Default)]
struct SubframeParameters {
    lag: u32,
    pulses: [u32; 10],
    gains: u32,
}

#[derive(Default)]
struct Parameters {
    spectrum: [u32; 5],
    subframes: [SubframeParameters; 4],
}

impl Parameters {
    /// Table 9.
    fn walk(&mut self, mode: Mode, fields: &mut impl Fields) {
        spectrum::splits(mode).walk(&mut self.spectrum, fields);
        for (index, SubframeParameters { lag, pulses, gains }) in self.subframes.iter_mut().enumerate() {
            let lag_widths =
                if mode.has_own_lag(index) { [8, 8, 8, 8, 8, 8, 8, 9] } else { [4, 4, 4, 4, 5, 6, 5, 6] };
            fields.field(lag, lag_widths[mode as usize]);
            // At 12.2 kbit/s the pitch gain comes before the pulses; at 4.75, two subframes share their gains.
            let [early, late] = match mode {
                R12200 => [4, 5],
                R4750 if index % 2 == 1 => [0, 0],
                _ => [0, mode.gain_book().bits()],
            };
            let (mut high, mut low) = (*gains >> late, *gains % (1 << late));
            fields.field(&mut high, early);
            fields.fields(pulses, pulses::widths(mode));
            fields.field(&mut low, late);
            *gains = high << late | low;
        }
    }
}
