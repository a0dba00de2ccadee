//! The decoder (TS 26.190 6).

use std::sync::LazyLock;

use super::high_band::{self, Gain, HighBand};
use super::spectrum::{self, Frequencies, Quantiser};
use super::*;
use crate::Input;
use crate::bits::Reader;
use crate::conceal::{Concealer, Fading, fading};
use crate::dsp::{Filter, Memory, Noise, Recursion, Resampler, energy, limit, mix, to_samples};
use crate::enhance::{Dispersion, circular, disperse, emphasise};
use crate::gain::Gains;
use crate::pulses::render;
use crate::silence::{Comfort, Sid};

/// The speech that the resampler keeps.
const KEPT: usize = 24;
const FADING: Fading = fading([0.95, 0.9, 0.75, 0.23, 0.05, 0.01], [0.5, 0.25, 0.25, 0.25, 0.15, 0.1]);

const UPSAMPLER: &Resampler<5, 31> =
    &Resampler::new(&scaled(&excitation::RESAMPLING, 16_384.0 / HIGH_PASS_GAIN), 5, 4, KEPT / 2);
static DISPERSIONS: [[f32; 2 * SUBFRAME]; 2] =
    [circular(&excitation::STRONG_DISPERSION), circular(&excitation::MILD_DISPERSION)];
static HIGH_PASS: LazyLock<Filter<2, 2>> =
    LazyLock::new(|| Filter::new::<Portable>([-2.0, 1.0], &HIGH_PASS_POLES));

/// What a pause wipes out.
#[derive(Clone)]
struct Speech {
    excitation: Excitation,
    quantiser: Quantiser,
    lag: usize,
    anchor: usize,
    tilt: f32,
    steady_gain: f32,
    dispersion: Dispersion<6>,
    concealer: Concealer,
}

impl Speech {
    const NEW: Self = Self {
        excitation: Excitation::EMPTY,
        quantiser: Quantiser::NEW,
        lag: 64 * WHOLE,
        anchor: 64,
        tilt: 0.0,
        steady_gain: 0.0,
        dispersion: Dispersion::NEW,
        concealer: Concealer::NEW,
    };

    /// The excitation that is heard: steadier in noise, and with less of the code's bottom in a voice.
    fn enhanced<V: Lanes>(
        &mut self,
        mode: Mode,
        periodic: &Samples,
        mut code: Samples,
        gains: Gains,
        voicing: f32,
        stability: f32,
    ) -> Samples {
        if let Some(response) = DISPERSIONS.get(self.dispersion.sharpness(gains, (3.0, 1)) + mode as usize) {
            disperse::<V, _>(&mut code, response);
        }
        self.steady_gain = self.steady_gain.max(0.840_33 * gains.code).min(1.19 * gains.code);
        let gain = gains.code + stability * (1.0 - voicing) * (self.steady_gain - gains.code);
        let side = -0.25 * voicing;
        let code = correlate::<V, SUBFRAME>(&[side, 1.0, side], &continued(&mut [0.0], &code));
        let mut excitation = mix::<V, _, 2>([(gains.pitch, periodic), (gain, &code)]);
        if mode.is_low() && gains.pitch > 0.5 {
            emphasise::<V, _>(&mut excitation, periodic, gains.pitch * gains.pitch.min(1.0) / 32.0);
        }
        excitation
    }
}

/// From excitations to sound at 16 kHz.
#[derive(Clone)]
struct Synthesiser {
    synthesis: [f32; ORDER],
    deemphasis: [f32; 1],
    high_pass: Memory<2, 2>,
    kept: [f32; KEPT],
    high_band: HighBand,
}

impl Synthesiser {
    /// Says whether the sound was too loud.
    fn run<V: Lanes>(
        &mut self,
        mode: Mode,
        subframes: &[(Samples, Gain); 4],
        predictors: &[[f32; ORDER]; 4],
        pcm: &mut [i16],
    ) -> bool {
        let mut is_too_loud = false;
        let (mut low, mut high) = ([0.0; KEPT + FRAME + 8], [0.0; 4 * high_band::LENGTH]);
        low[..KEPT].copy_from_slice(&self.kept);
        for (number, ((excitation, gain), a)) in subframes.iter().zip(predictors).enumerate() {
            let mut speech = Recursion::new::<V>(a).run::<V, SUBFRAME>(&mut self.synthesis, excitation);
            // Emphasis lets the speech go beyond 16 bits here, but not far.
            if self.synthesis.iter().fold(false, |is_wild, sample| is_wild | (sample.abs() > 1e5)) {
                is_too_loud |= limit::<V, _>(&mut speech);
                self.synthesis.copy_from_slice(&speech[SUBFRAME - ORDER..]);
            }
            let speech = DEEMPHASIS.run::<V, SUBFRAME>(&mut self.deemphasis, &speech);
            let speech = HIGH_PASS.run::<V, SUBFRAME>(&mut self.high_pass, &speech);
            low[KEPT + number * SUBFRAME..][..SUBFRAME].copy_from_slice(&speech);
            high.as_chunks_mut().0[number] =
                self.high_band.make::<V>(*gain, excitation, &speech, a, mode == R23850);
        }
        self.kept.copy_from_slice(&low[FRAME..FRAME + KEPT]);
        to_samples::<V>(&mix::<V, _, 2>([(1.0, &UPSAMPLER.run::<V, _>(&low)), (1.0, &high)]), pcm);
        is_too_loud
    }
}

#[derive(Clone)]
pub(crate) struct Decoder {
    speech: Speech,
    mode: Mode,
    has_voice: bool,
    spectrum: Frequencies,
    predictor: Predictor,
    synthesiser: Synthesiser,
    noise: Noise,
    comfort: Comfort<ORDER>,
}

impl Decoder {
    pub(crate) const NEW: Self = Self {
        speech: Speech::NEW,
        mode: R12650,
        has_voice: true,
        spectrum: spectrum::FLAT,
        predictor: Predictor::NEW,
        synthesiser: Synthesiser {
            synthesis: [0.0; _],
            deemphasis: [0.0],
            high_pass: Memory::EMPTY,
            kept: [0.0; _],
            high_band: HighBand::NEW,
        },
        noise: Noise::NEW,
        comfort: Comfort::new(spectrum::FLAT),
    };

    pub(crate) fn decode<V: Lanes>(&mut self, input: Input<'_>, pcm: &mut [i16]) {
        match input {
            Input::Speech(mode, data) => {
                let mut parameters = Parameters::default();
                self.mode = MODES[usize::from(mode)];
                parameters.walk(self.mode, &mut Reader::new(data, self.mode.order()));
                self.has_voice = parameters.has_voice == 1;
                self.speak::<V>(Some(parameters), pcm);
            }
            Input::Sid(data) => {
                let mut sid = Sid::default();
                sid.walk(spectrum::NOISE, SID_WIDTHS, &mut Reader::new(data, None));
                self.speech = Speech::NEW;
                self.pause::<V>((sid.is_update == 1).then_some(sid), pcm);
            }
            Input::Absent if self.comfort.is_pausing => self.pause::<V>(None, pcm),
            Input::Absent => self.speak::<V>(None, pcm),
        }
    }

    /// The code and the gains of a subframe, whose lag is set. The gain of the code is its root mean square.
    fn received<V: Lanes>(&mut self, number: usize, parameters: &SubframeParameters) -> (Samples, Gains) {
        let (mode, speech) = (self.mode, &mut self.speech);
        speech.lag = mode.lag_code(number, speech.anchor).lag(parameters.lag).unwrap_or(speech.lag);
        speech.anchor = if mode.has_own_lag(number) { speech.lag / WHOLE } else { speech.anchor };
        let (pitch, correction) = mode.gains(parameters.gains);
        let mut gains = Gains { pitch, code: (correction * expected_size(&self.predictor)).min(32_767.0) };
        self.predictor.learn(correction);
        if let Some(before) = speech.concealer.before_loss().filter(|_| gains.code > 100.0) {
            gains.code = gains.code.min(1.25 * before.code.max(80.0));
        }
        speech.concealer.received(gains);
        (shaped::<V>(&render(&pulses::decode(mode, &parameters.pulses)), speech.tilt, speech.lag), gains)
    }

    /// With no parameters, the frame is lost.
    fn speak<V: Lanes>(&mut self, parameters: Option<Parameters>, pcm: &mut [i16]) {
        let (mode, before, mut total) = (self.mode, self.speech.quantiser.last, 0.0);
        let end = match &parameters {
            Some(parameters) => self.speech.quantiser.decode(mode, &parameters.spectrum),
            None => self.speech.quantiser.conceal(),
        };
        let motion: f32 = (0..ORDER - 1).map(|at| (end[at] - self.spectrum[at]).powi(2)).sum();
        let stability = (1.25 - motion / 2_621_440.0).clamp(0.0, 1.0);
        self.speech.concealer.begin_frame(parameters.is_none());
        let subframes = std::array::from_fn(|number| {
            let parameters = parameters.as_ref().map(|parameters| &parameters.subframes[number]);
            let (code, mut gains) = match parameters {
                Some(parameters) => self.received::<V>(number, parameters),
                None => {
                    self.predictor.fade(3.0);
                    (
                        shaped::<V>(&self.noise.next(), self.speech.tilt, self.speech.lag),
                        self.speech.concealer.guess(&FADING),
                    )
                }
            };
            let speech = &mut self.speech;
            repeat::<V>(&mut speech.excitation, speech.lag);
            let is_smoothed = parameters.is_some_and(|parameters| parameters.is_unsmoothed == 0);
            let periodic =
                if is_smoothed { smoothed::<V>(&speech.excitation) } else { *speech.excitation.present() };
            let voicing = voicing(
                gains.pitch.powi(2) * energy::<V, _>(&periodic),
                gains.code.powi(2) * SUBFRAME as f32,
            );
            gains.code /= (energy::<V, _>(&code) / SUBFRAME as f32 + 1e-6).sqrt();
            let excitation = mix::<V, _, 2>([(gains.pitch, &periodic), (gains.code, &code)]);
            speech.excitation.push::<V>(excitation);
            (speech.tilt, total) = (0.5 * voicing, total + energy::<V, _>(&excitation));
            let sent =
                parameters.filter(|_| mode == R23850).map(|parameters| Gain::Sent(parameters.high_band));
            (
                speech.enhanced::<V>(mode, &periodic, code, gains, voicing, stability),
                sent.unwrap_or(Gain::Estimated { has_voice: self.has_voice }),
            )
        });
        self.synthesiser.run::<V>(
            mode,
            &subframes,
            &spectrum::predictors::<V>(&before.unwrap_or(end), &end),
            pcm,
        );
        self.spectrum = end;
        self.comfort.hear_speech(&end, total / FRAME as f32);
    }

    fn pause<V: Lanes>(&mut self, update: Option<Sid>, pcm: &mut [i16]) {
        let noise = self.comfort.next(update.as_ref().map(spectrum::noise_of));
        let gain = Gain::Estimated { has_voice: self.has_voice };
        let subframes =
            std::array::from_fn(|_| (mix::<V, _, 1>([(noise.level.exp2(), &self.noise.next())]), gain));
        let predictors = [crate::lsf::predictor::<V, ORDER>(&noise.spectrum); 4];
        if self.synthesiser.run::<V>(self.mode, &subframes, &predictors, pcm) {
            self.comfort.hush(spectrum::FLAT);
        }
        self.spectrum = noise.spectrum;
    }
}
