//! Deepens the valleys between formants, where the coding noise would be heard (TS 26.090 6.2).

use std::sync::LazyLock;

use super::{Mode, ORDER, SUBFRAME};
use crate::dsp::{Filter, Memory, Recursion, continued, dot, energy, part, whiten};
use crate::lpc::broadened;
use crate::simd::{Lanes, Portable};

type Samples = [f32; SUBFRAME];

/// 60 Hz, and back to the level of the input.
static HIGH_PASS: LazyLock<Filter<2, 2>> =
    LazyLock::new(|| Filter::new::<Portable>([-2.0, 1.0], &[-15_836.0 / 8192.0, 7667.0 / 8192.0]));
const OUTPUT_GAIN: f32 = 2.0 * 7699.0 / 8192.0;

/// How much is left of the old gain at each sample.
static OLD_SHARE: Samples = {
    let mut shares = [0.9; SUBFRAME];
    crate::tabulate!(at < SUBFRAME - 1, shares[at + 1] = 0.9 * shares[at]);
    shares
};

#[derive(Clone)]
pub(super) struct Postfilter {
    formants: Memory<ORDER, ORDER>,
    tilt: [f32; 1],
    gain: f32,
    high_pass: Memory<2, 2>,
}

/// The slope that the formant filter adds.
fn tilt<V: Lanes>(zeros: &[f32; ORDER], poles: &Recursion<ORDER>) -> f32 {
    let (mut impulse, mut response) = ([0.0; 24], [0.0; 25]);
    impulse[0] = 1.0;
    impulse[1..=ORDER].copy_from_slice(zeros);
    response[..24].copy_from_slice(&poles.run::<V, 24>(&mut [0.0; ORDER], &impulse));
    let (now, next) = (part::<24>(&response, 0), part(&response, 1));
    (dot::<V, 24>(now, next) / energy::<V, 24>(now)).max(0.0)
}

impl Postfilter {
    pub(super) const NEW: Self =
        Self { formants: Memory::EMPTY, tilt: [0.0], gain: 1.0, high_pass: Memory::EMPTY };

    pub(super) fn run<V: Lanes>(&mut self, mode: Mode, a: &[f32; ORDER], speech: &Samples) -> Samples {
        let (zeros, poles) = if mode >= Mode::R10200 {
            (broadened(a, 0.7), broadened(a, 0.75))
        } else {
            (broadened(a, 0.55), broadened(a, 0.7))
        };
        let poles = Recursion::new::<V>(&poles);
        let whitened = whiten::<V, SUBFRAME, ORDER>(&zeros, &continued(&mut self.formants.inputs, speech));
        let level = whiten::<V, SUBFRAME, 1>(
            &[-0.8 * tilt::<V>(&zeros, &poles)],
            &continued(&mut self.tilt, &whitened),
        );
        let shaped = poles.run::<V, SUBFRAME>(&mut self.formants.outputs, &level);
        let gain = ((energy::<V, _>(speech) + 1e-6) / (energy::<V, _>(&shaped) + 1e-6)).sqrt();
        let (settled, change) = (OUTPUT_GAIN * gain, OUTPUT_GAIN * (self.gain - gain));
        self.gain = gain + (self.gain - gain) * OLD_SHARE[SUBFRAME - 1];
        HIGH_PASS.run::<V, SUBFRAME>(
            &mut self.high_pass,
            &std::array::from_fn(|at| shaped[at] * (settled + change * OLD_SHARE[at])),
        )
    }
}
