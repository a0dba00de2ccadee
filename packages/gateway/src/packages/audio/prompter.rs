//! What playcol and playrec share: prompts and the keys that steer them, attempts, the Duration, and the
//! closing announcement.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use mrfp_codecs::dtmf::Key;
use mrfp_engine::{Order, PlayId, Progress, Steering};
use mrfp_h248::{Completion, ErrorCode, Parameter, ParameterValue, SignalKind, TimeStamp, Value};

use super::commands::{Commands, sequence, spell};
use super::play::{Delivery, offset};
use super::{DAY, HUNDREDTH, failure};
use crate::Outcome;
use crate::packages::{Arguments, Cue, Playback, Report, Resources, Sound, Stage, Verdict};
use crate::saved::Bookmark;

const MAX_ATTEMPTS: u32 = 100;
const MAX_REPORTED_CONTROLS: usize = 64;
/// A skip that reaches either end of any prompt.
const ALL_THE_WAY: Duration = Duration::from_secs(1 << 30);

/// The keys of the prompting phase. One with no steering is only reported.
fn read_controls(arguments: &mut Arguments<'_>) -> Outcome<Commands<Option<Steering>>> {
    let mut time = |name, default| {
        arguments.number(name, 1..=10 * DAY).map(|ms| Duration::from_millis(ms.unwrap_or(default).into()))
    };
    let (skip, pause) = (time("skint", 6000)?, time("pseint", 10_000)?);
    let mut step =
        |name| arguments.number(name, 1..=1000).map(|percent| percent.unwrap_or(10) as f32 / 100.0);
    let (volume, speed) = (step("volint")?, step("spdint")?);
    let meanings = [
        ("ffk", Some(Steering::Forward(skip))),
        ("rwk", Some(Steering::Back(skip))),
        ("volup", Some(Steering::Volume(1.0 + volume))),
        ("voldwn", Some(Steering::Volume(1.0 - volume))),
        ("spdup", Some(Steering::Speed(1.0 + speed))),
        ("spddwn", Some(Steering::Speed(1.0 - speed))),
        ("pstart", Some(Steering::Back(ALL_THE_WAY))),
        ("pend", Some(Steering::Forward(ALL_THE_WAY))),
        ("extkey", None),
    ];
    let mut controls = Commands::read(arguments, &meanings)?;
    match (sequence(arguments, "pse")?, sequence(arguments, "rsm")?) {
        (stop, go) if stop == go => controls.add(stop, Some(Steering::PauseOrResume(pause)))?,
        (stop, go) => {
            controls.add(stop, Some(Steering::Pause(pause)))?;
            controls.add(go, Some(Steering::Resume))?;
        }
    }
    Ok(controls)
}

/// What a cue comes to, once the prompter has done its part.
pub(super) enum Step<'a> {
    /// The signal is over, or with `None` nothing more is to be done.
    Done(Option<Verdict>),
    PromptEnded,
    Other(Cue<'a>),
}

#[derive(Clone)]
pub(super) struct Prompter {
    delivery: Delivery,
    playback: Playback,
    pub(super) initial: Option<Sound>,
    /// Where in the initial prompt its first play begins.
    offset: usize,
    success: Option<Sound>,
    failure: Option<Sound>,
    pub(super) controls: Commands<Option<Steering>>,
    max_attempts: u32,
    limit: Option<Duration>,

    attempt: u32,
    pub(super) deadline: Option<Instant>,
    /// With its progress, if it is the initial prompt.
    playing: Option<(PlayId, Option<Arc<Progress>>)>,
    /// How much of the initial prompt was played, if it was cut short.
    pub(super) interrupted_after: Option<Duration>,
    used_controls: Vec<Value>,
    /// Held while the closing announcement plays.
    verdict: Option<Verdict>,
}

impl Prompter {
    pub(super) fn read(
        arguments: &mut Arguments<'_>,
        playback: Playback,
        resources: &Resources<'_>,
    ) -> Outcome<Self> {
        let is_timed = playback.kind(SignalKind::TimeOut)? == SignalKind::TimeOut;
        let mut prompter = Self {
            delivery: Delivery::read(arguments, playback.reach)?,
            playback,
            initial: None,
            offset: 0,
            success: None,
            failure: None,
            controls: read_controls(arguments)?,
            max_attempts: arguments.number("mxatt", 1..=MAX_ATTEMPTS)?.unwrap_or(1),
            limit: playback.duration.filter(|_| is_timed),
            attempt: 1,
            deadline: None,
            playing: None,
            interrupted_after: None,
            used_controls: Vec::new(),
            verdict: None,
        };
        prompter.initial = prompter.read_prompt("ip", arguments, resources)?;
        prompter.success = prompter.read_prompt("sa", arguments, resources)?;
        prompter.failure = prompter.read_prompt("fa", arguments, resources)?;
        let script = prompter.initial.as_ref().and_then(|sound| sound.script.as_ref());
        let (offset, frames) = (offset(arguments)?, script.map_or(0, |script| script.frames()) as i64);
        if offset.abs() > frames {
            let length = 20 * frames / HUNDREDTH.as_millis() as i64;
            return Err(
                ErrorCode(failure::OFFSET).because(format!("off is beyond the prompt's length of {length}"))
            );
        }
        prompter.offset = (if offset < 0 { frames + offset } else { offset }) as usize;
        Ok(prompter)
    }

    pub(super) fn read_prompt(
        &self,
        name: &str,
        arguments: &mut Arguments<'_>,
        resources: &Resources<'_>,
    ) -> Outcome<Option<Sound>> {
        self.delivery.prompt(name, self.playback, arguments, resources)
    }

    /// Each of these two returns whether there is a prompt.
    pub(super) fn play(&mut self, prompt: Option<&Sound>, stage: &mut Stage<'_>) -> bool {
        self.playing =
            prompt.map(|prompt| (stage.orders.play(stage.leg, std::slice::from_ref(prompt)).0, None));
        self.playing.is_some()
    }

    pub(super) fn play_initial(&mut self, stage: &mut Stage<'_>) -> bool {
        self.playing = self.initial.clone().map(|mut prompt| {
            prompt.script.iter_mut().for_each(|script| script.start = std::mem::take(&mut self.offset));
            let (id, mut progress) = stage.orders.play(stage.leg, &[prompt]);
            (id, progress.pop().flatten())
        });
        self.interrupted_after = None;
        self.playing.is_some()
    }

    pub(super) fn bookmark(&self, now: Instant) -> Bookmark {
        let progress = self.playing.as_ref().and_then(|(_, progress)| progress.as_ref());
        Bookmark {
            played: progress.map_or(0, |progress| progress.position().as_millis() as u64),
            round: Some(self.attempt),
            left: self.deadline.map(|deadline| (deadline - now).as_millis() as u64),
            verdict: self.verdict.as_ref().map(Verdict::save),
            ..Bookmark::default()
        }
    }

    /// Once the initial prompt is over, the attempt begins anew with it.
    pub(super) fn resume(&mut self, mark: &Bookmark) {
        (self.attempt, self.offset) = (mark.round.unwrap_or(1), mark.played as usize / 20);
        self.limit = mark.left.map(Duration::from_millis);
    }

    pub(super) fn is_prompting(&self) -> bool {
        self.playing.is_some() && !self.is_closing()
    }

    pub(super) fn is_closing(&self) -> bool {
        self.verdict.is_some()
    }

    fn note_interruption(&mut self) {
        if let Some((_, Some(progress))) = &self.playing {
            self.interrupted_after = Some(progress.played());
        }
    }

    pub(super) fn interrupt(&mut self, stage: &mut Stage<'_>) {
        self.note_interruption();
        stage.stop(&mut self.playing.take().map(|(id, _)| id));
    }

    /// Acts on a key sequence of the prompting phase.
    pub(super) fn control(&mut self, steering: Option<Steering>, keys: &[Key], stage: &mut Stage<'_>) {
        if steering == Some(Steering::Forward(ALL_THE_WAY)) {
            self.note_interruption();
        }
        if let (Some((id, _)), Some(steering)) = (&self.playing, steering) {
            stage.order(Order::Steer(*id, steering));
        }
        if self.used_controls.len() < MAX_REPORTED_CONTROLS {
            let entry = format!("{}:{}", spell(keys), TimeStamp::from(SystemTime::now()));
            self.used_controls.push(Value::string(&entry));
        }
    }

    /// Counts another attempt, if one is left.
    pub(super) fn try_again(&mut self) -> bool {
        let may = self.attempt < self.max_attempts;
        self.attempt += u32::from(may);
        may
    }

    /// The event of success, with the parameters that both signals have.
    pub(super) fn success(&self, event: &'static str, mut parameters: Vec<Parameter>) -> Report {
        parameters.push(Parameter::new("na", Value::word(self.attempt)));
        if !self.used_controls.is_empty() {
            let value = ParameterValue::AllOf(self.used_controls.clone());
            parameters.push(Parameter { name: "contdc".into(), value });
        }
        Report { event, parameters }
    }

    /// Ends the signal, after the announcement of success or failure if there is one.
    pub(super) fn close(&mut self, verdict: Verdict, stage: &mut Stage<'_>) -> Option<Verdict> {
        self.interrupt(stage);
        let announcement =
            if verdict.report.event == "audfail" { self.failure.take() } else { self.success.take() };
        if !self.play(announcement.as_ref(), stage) {
            return Some(verdict);
        }
        self.verdict = Some(verdict);
        None
    }

    pub(super) fn fail(&mut self, code: u16, stage: &mut Stage<'_>) -> Option<Verdict> {
        let is_the_callers = [failure::NO_MATCH, failure::NO_DIGITS, failure::NO_SPEECH].contains(&code);
        let how = if is_the_callers { Completion::TimeOut } else { Completion::OtherReason };
        self.close(Verdict { how, report: failure::report(code) }, stage)
    }

    pub(super) fn step<'a>(&mut self, cue: Cue<'a>, stage: &mut Stage<'_>) -> Step<'a> {
        let is_own = |id| self.playing.as_ref().is_some_and(|(own, _)| *own == id);
        match cue {
            Cue::Start => {
                self.deadline = self.limit.map(|limit| stage.now + limit);
                Step::Other(cue)
            }
            Cue::Time if self.deadline.is_some_and(|deadline| deadline <= stage.now) => {
                self.step(Cue::Stop(Completion::TimeOut), stage)
            }
            Cue::Stop(how) => {
                self.deadline = None;
                self.interrupt(stage);
                // What the caller has achieved stands, even if its announcement is cut short.
                self.verdict
                    .take()
                    .map_or(Step::Other(cue), |verdict| Step::Done(Some(Verdict { how, ..verdict })))
            }
            Cue::Played(id) | Cue::Starved(id) if is_own(id) => {
                self.playing = None;
                match (self.verdict.take(), cue) {
                    (None, Cue::Played(_)) => Step::PromptEnded,
                    (None, _) => Step::Done(self.fail(failure::PROVISIONING, stage)),
                    (verdict, _) => Step::Done(verdict),
                }
            }
            _ if self.is_closing() => Step::Done(None),
            _ => Step::Other(cue),
        }
    }
}
