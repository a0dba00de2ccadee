//! AMR-WB (TS 26.190): what each mode has, and the parameters of a frame. The codec works at 12.8 kHz, and the
//! decoder adds noise from 6 to 7 kHz.

mod decoder;
mod encoder;
mod high_band;
mod pulses;
mod spectrum;
mod tables;
#[cfg(test)]
mod vectors;

use std::ops::RangeInclusive;
use std::sync::LazyLock;

pub(crate) use decoder::Decoder;
pub(crate) use encoder::Encoder;
use tables::{excitation, order};

use crate::bits::{Fields, Order, order};
use crate::codebook::{Codebook, codebook};
use crate::dsp::{Recursion, continued, correlate, scaled, whiten};
use crate::gain::{Predictor, UNIT_PITCH};
use crate::pitch::{Interpolator, LagCode, WHOLE, lags_around, sharpen};
use crate::simd::{Lanes, Portable};

const ORDER: usize = 16;
const SUBFRAME: usize = 64;
const FRAME: usize = 4 * SUBFRAME;
const SID: u8 = 9;
const SID_WIDTHS: [u8; 2] = [0, 1];
const EXCITATION: usize = 248 + SUBFRAME + 8;
const LAGS: RangeInclusive<usize> = 34..=231;
const EMPHASIS: f32 = 0.68;
/// The gain books' correction of 1.
const UNIT_CORRECTION: f32 = 2048.0;

/// The high-pass at both ends, whose zeros are both at 0 Hz.
const HIGH_PASS_POLES: [f32; 2] = [-16_211.0 / 8192.0, 8021.0 / 8192.0];
const HIGH_PASS_GAIN: f32 = 4053.0 / 4096.0;

type Samples = [f32; SUBFRAME];
type Excitation = crate::pitch::Excitation<SUBFRAME, EXCITATION>;

static DEEMPHASIS: LazyLock<Recursion<1>> = LazyLock::new(|| Recursion::new::<Portable>(&[-EMPHASIS]));
static INTERPOLATOR: Interpolator<32, 4> = Interpolator::new(&scaled(&excitation::INTERPOLATION, 16_384.0));

/// In bits per second.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mode {
    R6600,
    R8850,
    R12650,
    R14250,
    R15850,
    R18250,
    R19850,
    R23050,
    R23850,
}

use Mode::*;

const MODES: [Mode; 9] = [R6600, R8850, R12650, R14250, R15850, R18250, R19850, R23050, R23850];

static ORDERS: [Order; 9] = [
    order!(order::MODE_0),
    order!(order::MODE_1),
    order!(order::MODE_2),
    order!(order::MODE_3),
    order!(order::MODE_4),
    order!(order::MODE_5),
    order!(order::MODE_6),
    order!(order::MODE_7),
    order!(order::MODE_8),
];

static GAIN_BOOKS: [Codebook; 2] =
    [codebook!(excitation::GAINS_6_BITS, 2), codebook!(excitation::GAINS_7_BITS, 2)];

impl Mode {
    fn order(self) -> Option<&'static Order> {
        Some(&ORDERS[self as usize])
    }

    /// The two lowest modes have coarser lags and gains, and always smooth their adaptive codebook.
    fn is_low(self) -> bool {
        self <= R8850
    }

    fn has_own_lag(self, subframe: usize) -> bool {
        subframe == 0 || (subframe == 2 && self > R6600)
    }

    /// 5.7. `anchor` is the last lag that a subframe had of its own.
    fn lag_code(self, subframe: usize, anchor: usize) -> LagCode {
        let first = WHOLE * lags_around(anchor, 16, LAGS).start();
        match (self.has_own_lag(subframe), self.is_low()) {
            (true, true) => LagCode::new([(34 * WHOLE, 6, 116), (92 * WHOLE, WHOLE, 140)]),
            (true, false) => {
                LagCode::new([(34 * WHOLE, 3, 376), (128 * WHOLE, 6, 64), (160 * WHOLE, WHOLE, 72)])
            }
            (false, true) => LagCode::new([(first, 6, 32)]),
            (false, false) => LagCode::new([(first, 3, 64)]),
        }
    }

    fn gain_book(self) -> Codebook {
        GAIN_BOOKS[usize::from(!self.is_low())]
    }

    /// The pitch gain, and the correction of the code's.
    fn gains(self, index: u32) -> (f32, f32) {
        let mut entry = [0.0; 2];
        self.gain_book().add_entry(index, &mut entry);
        (entry[0] / UNIT_PITCH, entry[1] / UNIT_CORRECTION)
    }
}

/// The root mean square of the code, before its correction (5.9).
fn expected_size(predictor: &Predictor) -> f32 {
    predictor.expected(30.0, &[0.2, 0.3, 0.4, 0.5])
}

/// Makes the excitation's present a lag ago, with one sample more for [`smoothed`].
fn repeat<V: Lanes>(excitation: &mut Excitation, lag: usize) {
    excitation.repeat::<V, _, _>(lag, SUBFRAME / 8 + 1, &INTERPOLATOR);
}

/// The present without its top, where a voice is less periodic.
fn smoothed<V: Lanes>(excitation: &Excitation) -> Samples {
    correlate::<V, SUBFRAME>(&[0.18, 0.64, 0.18], &excitation.0[Excitation::NOW - 1..])
}

/// Gives the pulses, or their response, a tilt and the pitch (5.8).
fn shaped<V: Lanes>(signal: &Samples, tilt: f32, lag: usize) -> Samples {
    let mut shaped = whiten::<V, SUBFRAME, 1>(&[-tilt], &continued(&mut [0.0], signal));
    sharpen(&mut shaped, (lag + WHOLE / 2 - 1) / WHOLE, 0.85);
    shaped
}

/// From 0 if the code has all the energy to 1 if the adaptive codebook has.
fn voicing(periodic_energy: f32, code_energy: f32) -> f32 {
    (periodic_energy / (periodic_energy + code_energy + 1e-6)).max(1e-4)
}

#[derive(Clone, Copy, Default)]
struct SubframeParameters {
    lag: u32,
    is_unsmoothed: u32,
    pulses: [u32; 8],
    gains: u32,
    high_band: u32,
}

#[derive(Default)]
struct Parameters {
    has_voice: u32,
    spectrum: spectrum::Indices,
    subframes: [SubframeParameters; 4],
}

impl Parameters {
    /// Table 12.
    fn walk(&mut self, mode: Mode, fields: &mut impl Fields) {
        fields.field(&mut self.has_voice, 1);
        spectrum::walk(mode, &mut self.spectrum, fields);
        let is_high = u8::from(!mode.is_low());
        for (number, subframe) in self.subframes.iter_mut().enumerate() {
            fields.field(&mut subframe.lag, is_high + if mode.has_own_lag(number) { 8 } else { 5 });
            fields.field(&mut subframe.is_unsmoothed, is_high);
            fields.fields(&mut subframe.pulses, pulses::widths(mode));
            fields.field(&mut subframe.gains, 6 + is_high);
            fields.field(&mut subframe.high_band, if mode == R23850 { 4 } else { 0 });
        }
    }
}
