//! aasrec/playrec and mrp/playrec: prompts, and a recording (H.248.9 10.3.1, 10.5).

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use mrfp_codecs::dtmf::Keys;
use mrfp_engine::{Order, PlayId, Recorded};
use mrfp_h248::{Completion, Parameter, Value};
use mrfp_library::{Ending, Error, Fault, Recording, Reference, Take, TakeRequest};

use super::commands::{Commands, Heard, spell};
use super::prompter::{Prompter, Step};
use super::{DAY, HUNDREDTH, failure, in_hundredths, refusal, segment};
use crate::Outcome;
use crate::media::TakeResult;
use crate::packages::{Arguments, Cue, Dialogue, Playback, Reach, Report, Resources, Sound, Stage, Verdict};
use crate::saved::Bookmark;

/// The wait for speech, and the silence that ends a recording, in hundredths of a second.
const DEFAULT_SILENCE: u32 = 500;

/// A key command. All but the last discard what has been recorded.
#[derive(Clone, Copy, PartialEq)]
enum Command {
    Restart,
    Reinput,
    Return,
    EndInput,
}

#[derive(Clone)]
pub(super) struct Recorder {
    prompter: Prompter,
    no_speech_prompt: Option<Sound>,
    commands: Commands<Command>,
    what: Recorded,
    reach: Reach,
    request: TakeRequest,
    is_temporary: bool,
    take: Option<(PlayId, Take)>,
    began: SystemTime,
    /// The take that an earlier process had begun.
    inherited: Option<Reference>,
    /// Why the take has been told to end. These are acted on when it has.
    command: Option<(Command, String)>,
    stop: Option<Completion>,
}

impl Recorder {
    pub(super) fn read(
        arguments: &mut Arguments<'_>,
        playback: Playback,
        resources: &Resources<'_>,
    ) -> Outcome<Self> {
        let prompter = Prompter::read(arguments, playback, resources)?;
        let no_speech_prompt =
            prompter.read_prompt("ns", arguments, resources)?.or_else(|| prompter.initial.clone());
        let what = arguments.choice("rd", &[("ext", Recorded::Received), ("int", Recorded::Mix)])?;
        let (what, mut request) = (what.unwrap_or(Recorded::Received), TakeRequest::default());

        let name = arguments.value("rid")?.ok_or_else(|| arguments.missing("rid"))?;
        request.name = (name.as_str() != "$").then(|| segment(name)).transpose()?;
        resources
            .library
            .check_recordable(request.name.as_ref())
            .map_err(|error| refusal(Fault::of(name, &error)))?;
        request.append = arguments.choice("sm", &[("overwrite", false), ("append", true)])?.unwrap_or(false);

        let reach = playback.reach;
        if reach.pictures && request.append {
            return Err(arguments.invalid("sm", "cannot be append for a recording with pictures"));
        }
        if reach.pictures && request.name.as_ref().is_some_and(|name| !name.may_have_pictures()) {
            return Err(arguments.invalid("rid", "must be a .3gp file"));
        }

        let time = |hundredths: u32| (hundredths > 0).then(|| HUNDREDTH * hundredths);
        request.limit = time(arguments.number("rlt", 0..=u32::MAX)?.ok_or_else(|| arguments.missing("rlt"))?);
        // A conference has long silences, and nobody to prompt.
        let default = if what == Recorded::Mix || !reach.sound { 0 } else { DEFAULT_SILENCE };
        request.wait_for_speech = time(arguments.number("prt", 0..=DAY)?.unwrap_or(default));
        request.closing_silence = time(arguments.number("pst", 0..=DAY)?.unwrap_or(default));

        let meanings = [
            ("rsk", Command::Restart),
            ("rik", Command::Reinput),
            ("rtk", Command::Return),
            ("eik", Command::EndInput),
        ];
        Ok(Self {
            prompter,
            no_speech_prompt,
            commands: Commands::read(arguments, &meanings)?,
            what,
            reach,
            request,
            is_temporary: resources.settings.temporary_recordings,
            take: None,
            began: UNIX_EPOCH,
            inherited: None,
            command: None,
            stop: None,
        })
    }

    fn record(&mut self, stage: &mut Stage<'_>) -> Option<Verdict> {
        let mut request = self.request.clone();
        match self.inherited.take() {
            Some(name) => (request.name, request.resumes) = (Some(name), Some(self.began)),
            None => self.began = SystemTime::now(),
        }
        request.is_wide = stage.is_wide || self.what == Recorded::Mix;
        if self.is_temporary {
            let Some(owner) = stage.owner else { return self.prompter.fail(failure::NO_FREE_NAME, stage) };
            request.owner = Some(owner);
        }
        self.commands.pending.clear();
        self.prompter.controls.pending.clear();
        if self.reach.pictures {
            request.tape = Some(stage.orders.tape(stage.leg, self.what, self.reach.stream));
        }
        // Without sound there is no mix, and the leg's silence only keeps the time.
        let what = if self.reach.sound { self.what } else { Recorded::Received };
        self.take = Some(stage.orders.record(stage.leg, what, request));
        None
    }

    fn begin(&mut self, stage: &mut Stage<'_>) -> Option<Verdict> {
        if self.inherited.is_none() && self.prompter.play_initial(stage) { None } else { self.record(stage) }
    }

    fn halt(&self, keeps: bool, stage: &mut Stage<'_>) {
        if let Some((id, take)) = &self.take {
            if !keeps {
                take.discard();
            }
            stage.order(Order::Stop(*id));
        }
    }

    fn success(&self, result: &str, recording: Option<&Recording>, keys: Option<&str>) -> Report {
        let played = self.prompter.interrupted_after.unwrap_or(Duration::ZERO);
        let mut parameters = vec![Parameter::new("res", Value::word(result)), in_hundredths("ap", played)];
        if let Some(recording) = recording {
            if self.request.name.is_none() {
                parameters.push(Parameter::new("ri", Value::string(&recording.name.to_string())));
            }
            parameters.push(in_hundredths("rdur", recording.length));
            parameters.push(Parameter::new("reclen", Value::word(recording.bytes)));
        }
        parameters.extend(keys.map(|keys| Parameter::new("ek", Value::string(keys))));
        self.prompter.success("precsucc", parameters)
    }

    /// A take may have been complete before it could be discarded. The report then says that it is kept.
    fn take_ended(&mut self, result: &TakeResult, stage: &mut Stage<'_>) -> Option<Verdict> {
        self.halt(true, stage);
        self.take = None;
        let (command, keys) = self.command.take().unzip();
        let outcome = match (result, command, self.stop) {
            (Ok(Some(recording)), ..) => Ok(match (recording.ending, command) {
                (Ending::Limit, _) => self.success("trunc", Some(recording), None),
                (_, Some(Command::EndInput)) => self.success("endinput", Some(recording), keys.as_deref()),
                _ => self.success("normal", Some(recording), None),
            }),
            (Err(error), ..) if *error != Error::NoSpeech => Err(Fault::of("", error).code),
            (_, Some(Command::Return), _) => Ok(self.success("keyend", None, keys.as_deref())),
            (_, Some(Command::EndInput), _) => Ok(self.success("endinput_norecord", None, keys.as_deref())),
            (_, None, Some(Completion::ByNewSignals)) => Err(failure::NO_SPEECH),
            (_, _, Some(_)) => Err(failure::PREMATURE),
            (_, Some(Command::Restart), None) => return self.begin(stage),
            (_, Some(Command::Reinput), None) => return self.record(stage),
            (_, None, None) if self.prompter.try_again() => {
                let prompt = self.no_speech_prompt.as_ref();
                return if self.prompter.play(prompt, stage) { None } else { self.record(stage) };
            }
            (_, None, None) => Err(failure::NO_SPEECH),
        };
        match (outcome, self.stop) {
            (outcome, Some(how)) => Some(Verdict { how, report: outcome.unwrap_or_else(failure::report) }),
            (Ok(report), None) => self.prompter.close(Verdict { how: Completion::TimeOut, report }, stage),
            (Err(code), None) => self.prompter.fail(code, stage),
        }
    }

    fn stop(&mut self, how: Completion, stage: &mut Stage<'_>) -> Option<Verdict> {
        // After a fault of ours the termination is about to go, so there is no waiting for the file.
        if self.take.is_none() || how == Completion::OtherReason {
            self.halt(true, stage);
            let code = if how == Completion::OtherReason { failure::UNSPECIFIED } else { failure::PREMATURE };
            return Some(Verdict { how, report: failure::report(code) });
        }
        if self.stop.replace(how).is_none() && self.command.is_none() {
            self.halt(how == Completion::ByNewSignals, stage);
        }
        None
    }
}

impl Dialogue for Recorder {
    fn hear(&mut self, cue: Cue<'_>, stage: &mut Stage<'_>) -> Option<Verdict> {
        let cue = match self.prompter.step(cue, stage) {
            Step::Done(verdict) => return verdict,
            Step::PromptEnded => return self.record(stage),
            Step::Other(cue) => cue,
        };
        match cue {
            Cue::Start => {
                stage.typed.keys.clear();
                return self.begin(stage);
            }
            Cue::Key(key) if self.prompter.is_prompting() => {
                if let Heard::Command(steering, keys) = self.prompter.controls.press_leniently(key) {
                    self.prompter.control(steering, &keys, stage);
                }
            }
            Cue::Key(key) => {
                if let Heard::Command(command, keys) = self.commands.press_leniently(key) {
                    self.command = Some((command, spell(&keys)));
                    self.halt(command == Command::EndInput, stage);
                }
            }
            Cue::Recorded(id, result) if self.take.as_ref().is_some_and(|(own, _)| *own == id) => {
                return self.take_ended(result, stage);
            }
            Cue::Stop(how) => return self.stop(how, stage),
            _ => {}
        }
        None
    }

    fn bookmark(&self, now: Instant) -> Bookmark {
        let began = self.began.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64;
        let take = self.take.as_ref().and_then(|(_, take)| Some((take.name()?.to_string(), began)));
        Bookmark { take, ..self.prompter.bookmark(now) }
    }

    fn resume(&mut self, mark: &Bookmark) {
        self.prompter.resume(mark);
        if let Some((name, began)) = &mark.take {
            (self.inherited, self.began) =
                (Reference::segment(name).ok(), UNIX_EPOCH + Duration::from_millis(*began));
        }
    }

    fn deadline(&self) -> Option<Instant> {
        self.prompter.deadline
    }

    fn keys(&self) -> Keys {
        match &self.take {
            Some(_) if self.command.is_none() && self.stop.is_none() => self.commands.keys(),
            None if self.prompter.is_prompting() => self.prompter.controls.keys(),
            _ => Keys::default(),
        }
    }

    fn needs_mix(&self) -> bool {
        self.what == Recorded::Mix
    }
}
