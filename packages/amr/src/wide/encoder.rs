//! The encoder (TS 26.190 5).

use std::sync::LazyLock;

use super::spectrum::{self, Frequencies, Quantiser};
use super::*;
use crate::Frame;
use crate::bits::Writer;
use crate::dsp::{Filter, Memory, Resampler, Response, energy, mix, part};
use crate::lpc::{analyse, broadened, lag_window, window};
use crate::pulses::render;
use crate::search::{GainProblem, Match, Mirror, PitchLimit, PitchTracker, best_gains, best_lag, filtered};
use crate::silence::{History, Schedule, Sending, Sid, VoiceDetector};

type Subframe<'a> = crate::search::Subframe<'a, SUBFRAME, ORDER, 1>;

const SPEECH: usize = 384;
/// With the delay of the resampler, this makes 5 ms.
const LOOKAHEAD: usize = 52;
const START: usize = SPEECH - LOOKAHEAD - FRAME;
/// The input that the resampler keeps.
const KEPT: usize = 30;

const DOWNSAMPLER: &Resampler<1, 40> =
    &Resampler::new(&scaled(&excitation::RESAMPLING, 20_480.0 / HIGH_PASS_GAIN), 4, 5, KEPT / 2);
/// The high-pass, and the emphasis of high frequencies.
static PREFILTER: LazyLock<Filter<3, 2>> = LazyLock::new(|| {
    Filter::new::<Portable>([-2.0 - EMPHASIS, 1.0 + 2.0 * EMPHASIS, -EMPHASIS], &HIGH_PASS_POLES)
});
static WINDOW: [f32; SPEECH] = window(SPEECH - LOOKAHEAD - SUBFRAME);
static LAG_WINDOW: [f32; ORDER] = lag_window(12_800.0);

/// For each mode, by how much its speech makes the background quieter, as a level.
const NOISE_DISCOUNTS: [f32; 9] = [0.9, 0.7, 0.55, 0.5, 0.48, 0.45, 0.45, 0.45, 0.45];

#[derive(Clone)]
pub(crate) struct Encoder {
    coder: Coder,
    speech: [f32; SPEECH],
    input: [f32; KEPT],
    prefilter: Memory<3, 2>,
    weighting: Memory<ORDER, 1>,
    tracker: PitchTracker<SUBFRAME, 104, { 120 + FRAME / 2 }>,
    spectrum: Frequencies,
    quantiser: Quantiser,
    /// That of the input's last subframe, which is the first of the next frame.
    high_band_energy: f32,
    detector: VoiceDetector,
    pauses: Option<Pauses>,
}

#[derive(Clone)]
struct Pauses {
    schedule: Schedule,
    history: History<ORDER>,
    sid: Sid,
}

/// What passes from one subframe to the next.
#[derive(Clone)]
struct Coder {
    mirror: Mirror<SUBFRAME, ORDER, 1, EXCITATION>,
    predictor: Predictor,
    limit: PitchLimit,
    tilt: f32,
    anchor: usize,
}

impl Coder {
    const NEW: Self = Self {
        mirror: Mirror::EMPTY,
        predictor: Predictor::NEW,
        limit: PitchLimit::NEW,
        tilt: 0.0,
        anchor: 0,
    };

    /// Also gives the energy of the excitation.
    fn code<V: Lanes>(
        &mut self,
        mode: Mode,
        number: usize,
        subframe: &Subframe<'_>,
        guess: usize,
    ) -> (SubframeParameters, f32) {
        let (target, mut parameters) = (self.mirror.target::<V>(subframe), SubframeParameters::default());
        let lags = lags_around(if mode.has_own_lag(number) { guess } else { self.anchor }, 16, LAGS);
        let (index, lag) = best_lag::<V, _, _>(
            &self.mirror.excitation,
            &target,
            &subframe.response,
            lags,
            &mode.lag_code(number, self.anchor),
        );
        (parameters.lag, self.anchor) =
            (index, if mode.has_own_lag(number) { lag / WHOLE } else { self.anchor });

        repeat::<V>(&mut self.mirror.excitation, lag);
        let (mut periodic, limit) = (smoothed::<V>(&self.mirror.excitation), self.limit.limit().min(1.2));
        let mut pitch = Match::new::<V>(&target, subframe.response.convolve::<V>(&periodic));
        if !mode.is_low() {
            let plain = self.mirror.excitation.present();
            let other = Match::new::<V>(&target, subframe.response.convolve::<V>(plain));
            if other.worth(limit) > pitch.worth(limit) {
                (periodic, pitch, parameters.is_unsmoothed) = (*plain, other, 1);
            }
        }

        let response = Response::new::<V>(&shaped::<V>(subframe.response.samples(), self.tilt, lag));
        let rest = mix::<V, _, 2>([(1.0, &target), (-pitch.gain(limit), &pitch.filtered)]);
        let residual = mix::<V, _, 2>([(1.0, &subframe.residual), (-pitch.gain(limit), &periodic)]);
        let pulses = pulses::search::<V>(mode, &rest, &response, &residual);
        parameters.pulses = pulses::encode(mode, &pulses);
        let code = shaped::<V>(&render(&pulses), self.tilt, lag);

        let size = expected_size(&self.predictor);
        let predicted = size / (energy::<V, _>(&code) / SUBFRAME as f32).sqrt();
        let problem = GainProblem::new::<V, _>(
            &target,
            &pitch,
            &Match::new::<V>(&target, filtered::<V, _>(&pulses, &response)),
            predicted / UNIT_CORRECTION,
        );
        parameters.gains = best_gains::<V, 1>(mode.gain_book(), &[problem], self.limit.limit());
        let (pitch, correction) = mode.gains(parameters.gains);
        let energies =
            [pitch * pitch * energy::<V, _>(&periodic), (correction * size).powi(2) * SUBFRAME as f32];
        self.mirror
            .excite::<V>(subframe, mix::<V, _, 2>([(pitch, &periodic), (correction * predicted, &code)]));
        self.predictor.learn(correction);
        self.limit.note(pitch);
        self.tilt = 0.5 * voicing(energies[0], energies[1]);
        (parameters, energies[0] + energies[1])
    }
}

impl Encoder {
    pub(crate) fn new(has_dtx: bool) -> Self {
        Self {
            coder: Coder::NEW,
            speech: [0.0; _],
            input: [0.0; _],
            prefilter: Memory::EMPTY,
            weighting: Memory::EMPTY,
            tracker: PitchTracker::NEW,
            spectrum: spectrum::FLAT,
            quantiser: Quantiser::NEW,
            high_band_energy: 0.0,
            detector: VoiceDetector::new(11.0),
            pauses: has_dtx.then(|| Pauses {
                schedule: Schedule::NEW,
                history: History::new(spectrum::FLAT),
                sid: Sid::default(),
            }),
        }
    }

    /// Returns the energy of the high band in each subframe, if the mode sends it.
    fn take_in<V: Lanes>(&mut self, pcm: &[i16], mode: Mode) -> [f32; 4] {
        let mut input = [0.0; KEPT + 320];
        input[..KEPT].copy_from_slice(&self.input);
        input[KEPT..].iter_mut().zip(pcm).for_each(|(place, &sample)| *place = sample.into());
        self.input.copy_from_slice(&input[320..]);
        self.speech.copy_within(FRAME.., 0);
        let slower = DOWNSAMPLER.run::<V, FRAME>(&input);
        for (slower, speech) in
            slower.as_chunks().0.iter().zip(self.speech[SPEECH - FRAME..].as_chunks_mut().0)
        {
            *speech = PREFILTER.run::<V, SUBFRAME>(&mut self.prefilter, slower);
        }
        [0, 1, 2, 3].map(|number| {
            let energy = if mode == R23850 {
                high_band::band_energy::<V>(&input[number * high_band::LENGTH..])
            } else {
                0.0
            };
            std::mem::replace(&mut self.high_band_energy, energy)
        })
    }

    /// The frame to send instead of speech, if this is a pause.
    fn pause<V: Lanes>(
        &mut self,
        mode: Mode,
        predictors: &[[f32; ORDER]; 4],
        has_voice: bool,
    ) -> Option<Frame> {
        let Pauses { schedule, history, sid } = self.pauses.as_mut()?;
        let residual = |number: usize| {
            energy::<V, _>(&whiten::<V, SUBFRAME, ORDER>(
                &predictors[number],
                &self.speech[START - ORDER + number * SUBFRAME..],
            ))
        };
        // Only frames with no voice are ever measured.
        if !has_voice {
            history.note(&self.spectrum, (0..4).map(residual).sum::<f32>() / FRAME as f32);
        }
        let (is_update, is_measured) = match schedule.next(has_voice) {
            Sending::Speech => return None,
            Sending::Nothing => return Some(Frame::NO_DATA),
            Sending::Sid { is_update, is_measured } => (is_update, is_measured),
        };
        if is_measured {
            let mut noise = history.mean();
            noise.level -= NOISE_DISCOUNTS[mode as usize];
            *sid = spectrum::describe_noise::<V>(&noise);
        }
        (self.coder, self.quantiser) =
            (Coder { predictor: self.coder.predictor, ..Coder::NEW }, Quantiser::NEW);
        (sid.is_update, sid.mode) = (is_update.into(), mode as u32);
        let mut writer = Writer::EMPTY;
        sid.walk(spectrum::NOISE, SID_WIDTHS, &mut writer);
        Some(writer.finish(SID, None))
    }

    pub(crate) fn encode<V: Lanes>(&mut self, pcm: &[i16], mode: u8) -> Frame {
        let (mode, before) = (MODES[usize::from(mode)], self.spectrum);
        let high_band = self.take_in::<V>(pcm, mode);
        let (predictor, error) = analyse::<V, SPEECH, ORDER>(&self.speech, &WINDOW, &LAG_WINDOW);
        self.spectrum = crate::lsf::from_predictor::<V, ORDER>(&predictor).unwrap_or(before);

        let predictors = spectrum::predictors::<V>(&before, &self.spectrum);
        let weightings = predictors.map(|a| Filter { zeros: broadened(&a, 0.92), poles: DEEMPHASIS.clone() });
        for (number, weighting) in weightings.iter().enumerate() {
            let weighted = weighting
                .run::<V, SUBFRAME>(&mut self.weighting, part(&self.speech, START + number * SUBFRAME));
            self.tracker.listen::<V>(number, &weighted);
        }
        let guesses = self.tracker.lags::<V>(mode == R6600);
        let has_voice = self.detector.hears_voice::<V, _>(pcm, &predictor, error, self.tracker.voicing);
        if let Some(frame) = self.pause::<V>(mode, &predictors, has_voice) {
            return frame;
        }

        let spectrum = self.quantiser.search::<V>(mode, &self.spectrum);
        let (before, end) = (self.quantiser.last, self.quantiser.decode(mode, &spectrum));
        let mut parameters = Parameters { has_voice: has_voice.into(), spectrum, ..Parameters::default() };
        for (number, a) in spectrum::predictors::<V>(&before.unwrap_or(end), &end).iter().enumerate() {
            let subframe =
                Subframe::new::<V>(&self.speech[START - ORDER + number * SUBFRAME..], a, &weightings[number]);
            let (mut chosen, energy) = self.coder.code::<V>(mode, number, &subframe, guesses[number / 2]);
            if mode == R23850 {
                chosen.high_band = high_band::best_gain::<V>(high_band[number], energy, a);
            }
            parameters.subframes[number] = chosen;
        }
        let mut writer = Writer::EMPTY;
        parameters.walk(mode, &mut writer);
        writer.finish(mode as u8, mode.order())
    }
}
