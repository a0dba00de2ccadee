//! The decoder (TS 26.090 6).

use super::Mode::{self, *};
use super::postfilter::Postfilter;
use super::spectrum::{self, Frequencies, Quantiser};
use super::*;
use crate::Input;
use crate::bits::Reader;
use crate::conceal::{Concealer, Fading, fading};
use crate::dsp::{Noise, Recursion, blend, energy, limit, mix, shift_in, to_samples};
use crate::enhance::{Dispersion, circular, disperse, emphasise};
use crate::gain::Gains;
use crate::pitch::{Excitation, sharpen};
use crate::pulses::render;
use crate::silence::{Comfort, Sid};
use crate::simd::Lanes;

type Samples = [f32; SUBFRAME];

const FADING: Fading = fading([0.98, 0.98, 0.8, 0.3, 0.2, 0.2], [0.98, 0.98, 0.98, 0.98, 0.98, 0.7]);

/// Strong at 7.95 kbit/s, strong otherwise, and mild.
static DISPERSIONS: [[f32; 2 * SUBFRAME]; 3] = [
    circular(&excitation::STRONG_DISPERSION_795),
    circular(&excitation::STRONG_DISPERSION),
    circular(&excitation::MILD_DISPERSION),
];

/// Evens out the gain of the code while the spectrum stands still, as it does in background noise.
#[derive(Clone)]
struct Smoother {
    gains: [f32; 5],
    restless_subframes: u8,
    calm_subframes: u8,
}

impl Smoother {
    fn smooth(&mut self, gain: f32, spectrum: &Frequencies, usual: &Frequencies) -> f32 {
        shift_in(&mut self.gains, gain);
        let motion: f32 = spectrum.iter().zip(usual).map(|(now, usual)| (now - usual).abs() / usual).sum();
        self.restless_subframes = if motion > 0.65 { self.restless_subframes.saturating_add(1) } else { 0 };
        self.calm_subframes =
            if self.restless_subframes > 10 { 1 } else { self.calm_subframes.saturating_add(1) };
        let own = if self.calm_subframes > 40 { (4.0 * (motion - 0.4)).clamp(0.0, 1.0) } else { 1.0 };
        own * gain + (1.0 - own) * self.gains.iter().sum::<f32>() / 5.0
    }
}

/// What a pause wipes out.
#[derive(Clone)]
struct Speech {
    excitation: Excitation<SUBFRAME, EXCITATION>,
    lag: usize,
    sharpening: f32,
    smoother: Smoother,
    dispersion: Dispersion<5>,
    concealer: Concealer,
}

impl Speech {
    const NEW: Self = Self {
        excitation: Excitation::EMPTY,
        lag: 40 * WHOLE,
        sharpening: 0.0,
        smoother: Smoother { gains: [0.0; 5], restless_subframes: 0, calm_subframes: 0 },
        dispersion: Dispersion::NEW,
        concealer: Concealer::NEW,
    };
}

#[derive(Clone)]
pub(crate) struct Decoder {
    speech: Speech,
    mode: Mode,
    quantiser: Quantiser,
    usual_spectrum: Frequencies,
    predictor: Predictor,
    synthesis: [f32; ORDER],
    postfilter: Postfilter,
    noise: Noise,
    comfort: Comfort<ORDER>,
}

impl Decoder {
    pub(crate) const NEW: Self = Self {
        speech: Speech::NEW,
        mode: R12200,
        quantiser: Quantiser::after(spectrum::MEAN),
        usual_spectrum: spectrum::MEAN,
        predictor: Predictor::NEW,
        synthesis: [0.0; ORDER],
        postfilter: Postfilter::NEW,
        noise: Noise::NEW,
        comfort: Comfort::new(spectrum::MEAN),
    };

    pub(crate) fn decode<V: Lanes>(&mut self, input: Input<'_>, pcm: &mut [i16]) {
        match input {
            Input::Speech(mode, data) => {
                let mut parameters = Parameters::default();
                self.mode = MODES[usize::from(mode)];
                parameters.walk(self.mode, &mut Reader::new(data, self.mode.order()));
                self.speak::<V>(Some(parameters), pcm);
            }
            Input::Sid(data) => {
                let mut sid = Sid::default();
                sid.walk(spectrum::USUAL, SID_WIDTHS, &mut Reader::new(data, None));
                self.mode = MODES[usize::from((sid.mode as u8).reverse_bits() >> 4) % 8];
                self.pause::<V>(Some(sid), pcm);
            }
            Input::Absent if self.comfort.is_pausing => self.pause::<V>(None, pcm),
            Input::Absent => self.speak::<V>(None, pcm),
        }
    }

    /// The code and the gains of a subframe, whose lag is set.
    fn received<V: Lanes>(
        &mut self,
        number: usize,
        parameters: &[SubframeParameters; 4],
    ) -> (Samples, Gains) {
        let (mode, speech) = (self.mode, &mut self.speech);
        speech.lag = mode
            .lags(number, whole(speech.lag))
            .code
            .lag(parameters[number].lag)
            .unwrap_or(WHOLE * whole(speech.lag));
        let (pitch, correction) =
            mode.gains(parameters[if mode == R4750 { number & 2 } else { number }].gains, number);
        let mut code = render(&pulses::decode(mode, number, &parameters[number].pulses));
        sharpen(
            &mut code,
            whole(speech.lag),
            if mode == R12200 { pitch.min(1.0) } else { speech.sharpening },
        );
        let energy = energy::<V, _>(&code);
        let size = (energy / SUBFRAME as f32 + 1e-6).sqrt();
        let mut gains =
            Gains { pitch, code: correction * mode.predicted_gain(&self.predictor, energy) * size };
        self.predictor.learn(correction);
        if let Some(before) = speech.concealer.before_loss() {
            gains = Gains { pitch: gains.pitch.min(before.pitch), code: gains.code.min(before.code) };
        }
        speech.concealer.received(gains);
        (code, Gains { code: (gains.code / size).min(16_384.0), ..gains })
    }

    /// Also says whether the speech was too loud.
    fn synthesise<V: Lanes>(&mut self, filter: &Recursion<ORDER>, excitation: &Samples) -> (Samples, bool) {
        let mut speech = filter.run::<V, SUBFRAME>(&mut self.synthesis, excitation);
        let is_too_loud = limit::<V, _>(&mut speech);
        if is_too_loud {
            self.synthesis.copy_from_slice(&speech[SUBFRAME - ORDER..]);
        }
        (speech, is_too_loud)
    }

    /// With no parameters, the frame is lost.
    fn speak<V: Lanes>(&mut self, parameters: Option<Parameters>, pcm: &mut [i16]) {
        let (mode, before, mut total) = (self.mode, self.quantiser.last, 0.0);
        let spectra = match &parameters {
            Some(parameters) => self.quantiser.decode(mode, &parameters.spectrum),
            None => self.quantiser.conceal(mode),
        };
        self.speech.concealer.begin_frame(parameters.is_none());
        for (number, (a, pcm)) in
            spectra.predictors::<V>(&before).iter().zip(pcm.chunks_exact_mut(SUBFRAME)).enumerate()
        {
            let had_long_lag = whole(self.speech.lag) > 45;
            let (mut code, gains) = match &parameters {
                Some(parameters) => self.received::<V>(number, &parameters.subframes),
                None => {
                    self.predictor.fade(0.0);
                    (self.noise.next(), self.speech.concealer.guess(&FADING))
                }
            };
            let speech = &mut self.speech;
            speech.excitation.repeat::<V, _, _>(speech.lag, SUBFRAME / 8, &INTERPOLATOR);
            let periodic = *speech.excitation.present();
            let mut excitation = mix::<V, _, 2>([(gains.pitch, &periodic), (gains.code, &code)]);
            speech.excitation.push::<V>(excitation);
            if mode != R4750 || number % 2 == 1 {
                speech.sharpening = gains.pitch.min(MAX_SHARPENING);
            }

            if mode != R7400 && mode != R12200 {
                let spectrum = blend(&before, &spectra.end, (number + 1) as f32 / 4.0);
                let smooth = speech.smoother.smooth(gains.code, &spectrum, &self.usual_spectrum);
                let gains = Gains { code: if mode == R7950 { gains.code } else { smooth }, ..gains };
                match speech.dispersion.sharpness(gains, (2.0, 2)) {
                    _ if mode == R10200 || gains.code < 5.0 => {}
                    0 => disperse::<V, _>(&mut code, &DISPERSIONS[usize::from(mode != R7950)]),
                    1 => disperse::<V, _>(&mut code, &DISPERSIONS[2]),
                    _ => {}
                }
                excitation = mix::<V, _, 2>([(gains.pitch, &periodic), (gains.code, &code)]);
            }
            if gains.pitch > 0.5 && !(mode == R10200 && had_long_lag) {
                let emphasis = if mode == R12200 {
                    0.25 * gains.pitch.min(1.0)
                } else {
                    0.5 * gains.pitch.min(MAX_SHARPENING)
                };
                emphasise::<V, _>(&mut excitation, &periodic, emphasis * gains.pitch);
            }

            let (filter, memory) = (Recursion::new::<V>(a), self.synthesis);
            let (mut sound, is_too_loud) = self.synthesise::<V>(&filter, &excitation);
            if is_too_loud {
                self.speech.excitation.0 = mix::<V, _, 1>([(0.25, &self.speech.excitation.0)]);
                self.synthesis = memory;
                sound = self.synthesise::<V>(&filter, &mix::<V, _, 1>([(0.25, &excitation)])).0;
            }
            total += energy::<V, _>(&sound);
            to_samples::<V>(&self.postfilter.run::<V>(mode, a, &sound), pcm);
        }
        self.usual_spectrum = blend(&self.usual_spectrum, &spectra.end, 0.16);
        self.comfort.hear_speech(&spectra.end, total / FRAME as f32 / self.noise_discount().powi(2));
    }

    /// The lower modes make the background quieter, and their comfort noise must match.
    fn noise_discount(&self) -> f32 {
        [0.707, 0.743, 0.781, 0.82, 0.862, 0.905, 0.951, 1.0][self.mode as usize]
    }

    fn pause<V: Lanes>(&mut self, sid: Option<Sid>, pcm: &mut [i16]) {
        let noise = self.comfort.next(sid.as_ref().filter(|sid| sid.is_update == 1).map(spectrum::noise_of));
        if sid.is_some() {
            (self.speech, self.predictor) = (Speech::NEW, predictor_after_noise(self.comfort.level()));
        }
        self.quantiser = Quantiser::after(noise.spectrum);
        self.usual_spectrum = blend(&self.usual_spectrum, &noise.spectrum, 0.16);
        let a = crate::lsf::predictor::<V, ORDER>(&noise.spectrum);
        let (filter, gain) = (
            Recursion::new::<V>(&a),
            noise.level.exp2() * crate::lpc::unpredicted(a).sqrt() * self.noise_discount(),
        );
        for pcm in pcm.chunks_exact_mut(SUBFRAME) {
            let excitation = mix::<V, _, 1>([(gain, &self.noise.next())]);
            let (sound, is_too_loud) = self.synthesise::<V>(&filter, &excitation);
            if is_too_loud {
                self.comfort.hush(spectrum::MEAN);
            }
            to_samples::<V>(&self.postfilter.run::<V>(self.mode, &a, &sound), pcm);
        }
    }
}
