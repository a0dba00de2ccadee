//! The encoder (TS 26.090 5).

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::Mode::{self, *};
use super::spectrum::{self, Frequencies, Quantiser, Spectra};
use super::*;
use crate::Frame;
use crate::bits::Writer;
use crate::dsp::{Filter, Memory, Response, cos, energy, mix, part};
use crate::gain::Gains;
use crate::lpc::{analyse, broadened, lag_window, window};
use crate::pitch::sharpen;
use crate::pulses::render;
use crate::search::{GainProblem, Match, Mirror, PitchLimit, PitchTracker, best_gains, best_lag, filtered};
use crate::silence::{History, Schedule, Sending, Sid, VoiceDetector};
use crate::simd::{Lanes, Portable};

type Samples = [f32; SUBFRAME];
type Subframe<'a> = crate::search::Subframe<'a, SUBFRAME, ORDER, ORDER>;

/// The frame that is coded begins here in the speech, and is followed by 5 ms more.
const START: usize = 80;
const SPEECH: usize = START + FRAME + 40;
const WINDOW: usize = 240;
/// Adding this rounds an `f32`, without the call that `round` makes on older processors.
const NO_FRACTIONS: f32 = 1.5 * (1 << 23) as f32;

/// 80 Hz. The codec works at half the level of its input.
static HIGH_PASS: LazyLock<Filter<2, 2>> =
    LazyLock::new(|| Filter::new::<Portable>([-2.0, 1.0], &[-7807.0 / 4096.0, 3733.0 / 4096.0]));
const INPUT_GAIN: f32 = 1899.0 / 4096.0;

static LAG_WINDOW: [f32; ORDER] = lag_window(8000.0);
static USUAL_WINDOW: [f32; WINDOW] = window(200);
/// 12.2 kbit/s has two windows, and neither looks ahead.
static END_WINDOW: [f32; WINDOW] = window(232);
static MIDDLE_WINDOW: [f32; WINDOW] = {
    let mut window = window(160);
    crate::tabulate!(at < 80, window[160 + at] = (0.54 + 0.46 * cos(PI * at as f64 / 79.0)) as f32);
    window
};

#[derive(Clone)]
pub(crate) struct Encoder {
    coder: Coder,
    speech: [f32; SPEECH],
    high_pass: Memory<2, 2>,
    weighting: Memory<ORDER, ORDER>,
    tracker: PitchTracker<SUBFRAME, 64, { 72 + FRAME / 2 }>,
    spectrum: Frequencies,
    quantiser: Quantiser,
    pauses: Option<Pauses>,
}

#[derive(Clone)]
struct Pauses {
    detector: VoiceDetector,
    schedule: Schedule,
    history: History<ORDER>,
    sid: Sid,
}

/// What passes from one subframe to the next.
#[derive(Clone)]
struct Coder {
    mirror: Mirror<SUBFRAME, ORDER, ORDER, EXCITATION>,
    predictor: Predictor,
    limit: PitchLimit,
    sharpening: f32,
    lag: usize,
}

/// A subframe that lacks only its gains.
struct Choice {
    lag: usize,
    periodic: Samples,
    code: Samples,
    code_energy: f32,
    pitch_gain: f32,
    problem: GainProblem,
}

impl Coder {
    const NEW: Self = Self {
        mirror: Mirror::EMPTY,
        predictor: Predictor::NEW,
        limit: PitchLimit::NEW,
        sharpening: 0.0,
        lag: 0,
    };

    fn periodic<V: Lanes>(&mut self, lag: usize) -> Samples {
        self.mirror.excitation.repeat::<V, _, _>(lag, SUBFRAME / 8, &INTERPOLATOR);
        *self.mirror.excitation.present()
    }

    fn choose<V: Lanes>(
        &mut self,
        mode: Mode,
        number: usize,
        subframe: &Subframe<'_>,
        guess: usize,
        parameters: &mut SubframeParameters,
    ) -> Choice {
        let target = self.mirror.target::<V>(subframe);
        let lags = mode.lags(number, if mode.has_own_lag(number) { guess } else { self.lag });
        let (index, lag) =
            best_lag::<V, _, _>(&self.mirror.excitation, &target, &subframe.response, lags.whole, &lags.code);
        (parameters.lag, self.lag) = (index, whole(lag));
        let periodic = self.periodic::<V>(lag);
        let pitch = Match::new::<V>(&target, subframe.response.convolve::<V>(&periodic));
        let mut pitch_gain = pitch.gain(self.limit.limit().min(if mode <= R5150 { 0.85 } else { 1.2 }));
        if mode == R12200 {
            let distance = |&index: &usize| {
                (f32::from(excitation::PITCH_GAINS[index]) - pitch_gain * UNIT_PITCH).abs() as u32
            };
            parameters.gains = 32 * (0..16).min_by_key(distance).unwrap_or(0) as u32;
            pitch_gain = mode.gains(parameters.gains, 0).0;
            self.sharpening = pitch_gain.min(1.0);
        }

        let mut response = *subframe.response.samples();
        sharpen(&mut response, self.lag, self.sharpening);
        let response = Response::new::<V>(&response);
        let rest = mix::<V, _, 2>([(1.0, &target), (-pitch_gain, &pitch.filtered)]);
        let residual = mix::<V, _, 2>([(1.0, &subframe.residual), (-pitch_gain, &periodic)]);
        let mut pulses = pulses::search::<V>(mode, number, &rest, &response, &residual);
        parameters.pulses = pulses::encode(mode, number, &pulses);
        // Two pulses of this mode in one place count as one.
        if mode == R5900 && pulses[0] == pulses[1] {
            pulses.pop();
        }
        let mut code = render(&pulses);
        sharpen(&mut code, self.lag, self.sharpening);

        let code_energy = energy::<V, _>(&code);
        let unit_code = mode.predicted_gain(&self.predictor, code_energy) / mode.unit_correction();
        let problem = GainProblem::new::<V, _>(
            &target,
            &pitch,
            &Match::new::<V>(&target, filtered::<V, _>(&pulses, &response)),
            unit_code,
        );
        Choice { lag, periodic, code, code_energy, pitch_gain, problem }
    }

    fn excite<V: Lanes>(&mut self, subframe: &Subframe<'_>, choice: &Choice, gains: Gains) {
        let excitation = mix::<V, _, 2>([(gains.pitch, &choice.periodic), (gains.code, &choice.code)]);
        // Decoders in fixed point keep whole numbers. In very quiet speech, that loses pulses.
        self.mirror.excite::<V>(subframe, excitation.map(|value| (value + NO_FRACTIONS) - NO_FRACTIONS));
    }

    fn commit<V: Lanes>(
        &mut self,
        mode: Mode,
        number: usize,
        subframe: &Subframe<'_>,
        choice: &Choice,
        index: u32,
    ) {
        let (pitch, correction) = mode.gains(index, number);
        let code = correction * mode.predicted_gain(&self.predictor, choice.code_energy);
        self.excite::<V>(subframe, choice, Gains { pitch, code });
        self.predictor.learn(correction);
        self.limit.note(pitch);
        self.sharpening = pitch.min(MAX_SHARPENING);
    }

    fn code_one<V: Lanes>(
        &mut self,
        mode: Mode,
        number: usize,
        subframe: &Subframe<'_>,
        guess: usize,
        parameters: &mut SubframeParameters,
    ) {
        let (choice, mut book) =
            (self.choose::<V>(mode, number, subframe, guess, parameters), mode.gain_book());
        if mode == R12200 {
            // Only the entries with the pitch gain that has been chosen.
            book.rows = &book.rows[parameters.gains as usize / 4..][..8];
        }
        parameters.gains += best_gains::<V, 1>(book, &[choice.problem], self.limit.limit());
        self.commit::<V>(mode, number, subframe, &choice, parameters.gains);
    }

    /// At 4.75 kbit/s the second of two subframes is chosen as if the first had its best gains.
    fn code_two<V: Lanes>(
        &mut self,
        first: usize,
        subframes: &[Subframe<'_>; 2],
        guess: usize,
        parameters: &mut [SubframeParameters],
    ) {
        let one = self.choose::<V>(R4750, first, &subframes[0], guess, &mut parameters[0]);
        let (mut trial, unit) = (self.clone(), one.problem.unit_code * R4750.unit_correction());
        let correction = (one.problem.code_gain(one.pitch_gain) / unit).clamp(0.025, 7.8);
        trial.excite::<V>(&subframes[0], &one, Gains { pitch: one.pitch_gain, code: correction * unit });
        trial.predictor.learn(correction);
        let mut other = trial.choose::<V>(R4750, first + 1, &subframes[1], guess, &mut parameters[1]);
        // The quieter of the two would be neglected.
        other.problem.weight =
            (one.problem.target_energy() / (other.problem.target_energy() + 1.0)).sqrt().clamp(0.5, 2.0);
        parameters[0].gains =
            best_gains::<V, 2>(R4750.gain_book(), &[one.problem, other.problem], self.limit.limit());
        self.commit::<V>(R4750, first, &subframes[0], &one, parameters[0].gains);
        (other.periodic, self.lag) = (self.periodic::<V>(other.lag), trial.lag);
        self.commit::<V>(R4750, first + 1, &subframes[1], &other, parameters[0].gains);
    }
}

impl Encoder {
    pub(crate) fn new(has_dtx: bool) -> Self {
        let (detector, history) = (VoiceDetector::new(10.0), History::new(spectrum::MEAN));
        Self {
            coder: Coder::NEW,
            speech: [0.0; _],
            high_pass: Memory::EMPTY,
            weighting: Memory::EMPTY,
            tracker: PitchTracker::NEW,
            spectrum: spectrum::MEAN,
            quantiser: Quantiser::after(spectrum::MEAN),
            pauses: has_dtx.then(|| Pauses {
                detector,
                schedule: Schedule::NEW,
                history,
                sid: Sid::default(),
            }),
        }
    }

    fn take_in<V: Lanes>(&mut self, pcm: &[i16]) {
        self.speech.copy_within(FRAME.., 0);
        for (pcm, speech) in
            pcm.as_chunks::<80>().0.iter().zip(self.speech[SPEECH - FRAME..].as_chunks_mut().0)
        {
            *speech = HIGH_PASS
                .run::<V, 80>(&mut self.high_pass, &pcm.map(|sample| f32::from(sample) * INPUT_GAIN));
        }
    }

    /// The frame to send instead of speech, if this is a pause.
    fn pause<V: Lanes>(
        &mut self,
        pcm: &[i16],
        mode: Mode,
        (predictor, error): ([f32; ORDER], f32),
    ) -> Option<Frame> {
        let Pauses { detector, schedule, history, sid } = self.pauses.as_mut()?;
        history.note(&self.spectrum, energy::<V, FRAME>(part(&self.speech, SPEECH - FRAME)) / FRAME as f32);
        let (is_update, is_measured) =
            match schedule.next(detector.hears_voice::<V, _>(pcm, &predictor, error, self.tracker.voicing)) {
                Sending::Speech => return None,
                Sending::Nothing => return Some(Frame::NO_DATA),
                Sending::Sid { is_update, is_measured } => (is_update, is_measured),
            };
        if is_measured {
            *sid = spectrum::describe_noise::<V>(&history.mean());
        }
        let (noise, mut writer) = (spectrum::noise_of(sid), Writer::EMPTY);
        self.coder = Coder { predictor: predictor_after_noise(noise.level), ..Coder::NEW };
        self.quantiser = Quantiser::after(noise.spectrum);
        // The mode is sent from its lowest bit (TS 26.101 4.2.3).
        (sid.is_update, sid.mode) = (is_update.into(), ((mode as u8).reverse_bits() >> 4).into());
        sid.walk(spectrum::USUAL, SID_WIDTHS, &mut writer);
        Some(writer.finish(SID, None))
    }

    pub(crate) fn encode<V: Lanes>(&mut self, pcm: &[i16], mode: u8) -> Frame {
        let (mode, before) = (MODES[usize::from(mode)], self.spectrum);
        self.take_in::<V>(pcm);
        let analyse =
            |start, window| analyse::<V, WINDOW, ORDER>(part(&self.speech, start), window, &LAG_WINDOW);
        let frequencies =
            |(predictor, _)| crate::lsf::from_predictor::<V, ORDER>(&predictor).unwrap_or(before);
        let analysis =
            if mode == R12200 { analyse(0, &END_WINDOW) } else { analyse(SPEECH - WINDOW, &USUAL_WINDOW) };
        let spectra = Spectra {
            middle: (mode == R12200).then(|| frequencies(analyse(0, &MIDDLE_WINDOW))),
            end: frequencies(analysis),
        };
        self.spectrum = spectra.end;

        let gamma = if mode >= R10200 { 0.9 } else { 0.94 };
        let weightings = spectra
            .predictors::<V>(&before)
            .map(|a| Filter::new::<V>(broadened(&a, gamma), &broadened(&a, 0.6)));
        for (number, weighting) in weightings.iter().enumerate() {
            let weighted = weighting
                .run::<V, SUBFRAME>(&mut self.weighting, part(&self.speech, START + number * SUBFRAME));
            self.tracker.listen::<V>(number, &weighted);
        }
        let guesses = self.tracker.lags::<V>(mode <= R5150);
        if let Some(frame) = self.pause::<V>(pcm, mode, analysis) {
            return frame;
        }

        let mut parameters =
            Parameters { spectrum: self.quantiser.search::<V>(mode, &spectra), ..Parameters::default() };
        let before = self.quantiser.last;
        let quantised = self.quantiser.decode(mode, &parameters.spectrum).predictors::<V>(&before);
        let subframe = |number: usize| {
            Subframe::new::<V>(
                &self.speech[START - ORDER + number * SUBFRAME..],
                &quantised[number],
                &weightings[number],
            )
        };
        for number in 0..4 {
            let (guess, parameters) = (guesses[number / 2], &mut parameters.subframes[number..]);
            match mode {
                R4750 if number % 2 == 1 => {}
                R4750 => self.coder.code_two::<V>(
                    number,
                    &[subframe(number), subframe(number + 1)],
                    guess,
                    parameters,
                ),
                _ => self.coder.code_one::<V>(mode, number, &subframe(number), guess, &mut parameters[0]),
            }
        }
        let mut writer = Writer::EMPTY;
        parameters.walk(mode, &mut writer);
        writer.finish(mode as u8, mode.order())
    }
}
