//! aasdc/playcol: prompts, and keys gathered by a digit map (H.248.9 9.3.1, 9.5.1).

use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::{Key, Keys};
use mrfp_h248::{Completion, DigitMap, Parameter, Value};

use super::commands::{Commands, Heard, keys_of, spell};
use super::prompter::{Prompter, Step};
use super::{DAY, failure, in_hundredths, play};
use crate::digit_map::{DialPlan, Dialling, Match};
use crate::packages::{Arguments, Cue, Dialogue, Playback, Resources, Sound, Stage, Verdict};
use crate::saved::Bookmark;
use crate::{Encoding, Outcome};

/// The wait for the next key of a command.
const COMMAND_PATIENCE: Duration = Duration::from_secs(4);

#[derive(Clone, Copy)]
enum Command {
    Restart,
    Reinput,
    Return,
    EndInput,
}

/// What becomes of a key that is pressed during a prompt.
#[derive(Clone, Copy, PartialEq)]
enum Early {
    Interrupts,
    Waits,
    IsLost,
}

#[derive(Clone)]
pub(super) struct Collection {
    prompter: Prompter,
    reprompt: Option<Sound>,
    no_digits_prompt: Option<Sound>,
    early: Early,
    clears_buffer: bool,
    includes_end_key: bool,
    commands: Commands<Command>,
    plan: Arc<DialPlan>,
    dialling: Dialling,
    due: Option<Instant>,
}

/// `eik` is octets, whose meaning is left open. They are taken as ASCII, or as INAP's digits with B for `*` and
/// C for `#`. What is neither spells out the keys.
fn end_keys(text: &str) -> Option<Vec<Key>> {
    let key = |at: usize| match u8::from_str_radix(text.get(at..at + 2)?, 16).ok()? {
        digit @ 0..=9 => Key::from_code(digit),
        0x0B => Key::from_symbol('*'),
        0x0C => Key::from_symbol('#'),
        ascii => Key::from_symbol(ascii.into()),
    };
    let from_octets = (0..text.len()).step_by(2).map(key).collect::<Option<Vec<_>>>();
    from_octets.or_else(|| keys_of(text)).filter(|keys| (1..=2).contains(&keys.len()))
}

/// `it`, `iv` and `ipt`.
fn read_repeats(prompt: Option<&mut Sound>, arguments: &mut Arguments<'_>) -> Outcome<()> {
    let (cycles, interval) = (arguments.number("it", 0..=u32::MAX)?, play::interval(arguments)?);
    let tenths = arguments.number("ipt", 0..=DAY / 10)?;
    if let Some(Sound { item, script: Some(script) }) = prompt {
        script.interval = interval;
        item.cycles = cycles.or(tenths.is_none().then_some(1)).filter(|&cycles| cycles > 0);
        item.limit = tenths.filter(|&tenths| tenths > 0).map(|tenths| Duration::from_millis(100) * tenths);
    }
    Ok(())
}

impl Collection {
    pub(super) fn read(
        arguments: &mut Arguments<'_>,
        playback: Playback,
        resources: &Resources<'_>,
    ) -> Outcome<Self> {
        let mut prompter = Prompter::read(arguments, playback, resources)?;
        read_repeats(prompter.initial.as_mut(), arguments)?;
        let reprompt = prompter.read_prompt("rp", arguments, resources)?.or_else(|| prompter.initial.clone());
        let no_digits_prompt = prompter.read_prompt("nd", arguments, resources)?.or_else(|| reprompt.clone());

        let name = arguments.value("dm")?.ok_or_else(|| arguments.missing("dm"))?.as_str();
        let is_binary = resources.settings.encoding == Encoding::Binary;
        let name = if is_binary { format!("x{}", name.trim_start_matches('x')).into() } else { name.into() };
        let plan = resources.dial_plan(&DigitMap { name: Some(name), value: None })?;

        let meanings = [("rsk", Command::Restart), ("rik", Command::Reinput), ("rtk", Command::Return)];
        let mut commands = Commands::read(arguments, &meanings)?;
        let end = arguments.value("eik")?.map(|value| end_keys(value.as_str()));
        let end =
            end.map(|keys| keys.ok_or_else(|| arguments.invalid("eik", "is one or two keys"))).transpose()?;
        commands.add(end, Command::EndInput)?;

        arguments.choice("vi", &[("dtmfonly", ())])?;
        arguments.choice("vc", &[("novoiceback", ())])?;
        // Collected keys are never logged.
        arguments.flag("mkdt")?;
        let early = match (arguments.flag("ni")?, arguments.flag("kdg")?) {
            (false, _) => Early::Interrupts,
            (true, true) => Early::Waits,
            (true, false) => Early::IsLost,
        };
        Ok(Self {
            prompter,
            reprompt,
            no_digits_prompt,
            early,
            clears_buffer: arguments.flag("cb")?,
            includes_end_key: arguments.flag("iek")?,
            commands,
            dialling: Dialling::new(Arc::clone(&plan)),
            plan,
            due: None,
        })
    }

    /// Steps 2 and 3. `play` starts the prompt, and says whether there is one.
    fn attempt(
        &mut self,
        stage: &mut Stage<'_>,
        play: impl FnOnce(&mut Prompter, &mut Stage<'_>) -> bool,
    ) -> Option<Verdict> {
        (self.dialling, self.due) = (Dialling::new(Arc::clone(&self.plan)), None);
        if self.early == Early::IsLost {
            stage.typed.keys.clear();
        }
        let is_answered = self.early == Early::Interrupts && !stage.typed.keys.is_empty();
        if !is_answered && play(&mut self.prompter, stage) { None } else { self.collect(stage) }
    }

    /// Steps 6 and 11.
    fn retry(&mut self, code: u16, stage: &mut Stage<'_>) -> Option<Verdict> {
        stage.typed.keys.clear();
        if !self.prompter.try_again() {
            return self.prompter.fail(code, stage);
        }
        let prompt =
            if code == failure::NO_DIGITS { self.no_digits_prompt.clone() } else { self.reprompt.clone() };
        self.attempt(stage, |prompter, stage| prompter.play(prompt.as_ref(), stage))
    }

    fn succeed(&mut self, keys: &str, stage: &mut Stage<'_>) -> Option<Verdict> {
        let played = self.prompter.interrupted_after.map(|time| in_hundredths("ap", time));
        let parameters = [Parameter::new("dc", Value::string(keys))].into_iter().chain(played).collect();
        let report = self.prompter.success("pcolsucc", parameters);
        self.prompter.close(Verdict { how: Completion::TimeOut, report }, stage)
    }

    fn dialled(&self) -> String {
        self.dialling.dialled().replace('E', "*").replace('F', "#")
    }

    /// Judges what has been dialled, now that no more will come.
    fn judge(&mut self, stage: &mut Stage<'_>) -> Option<Verdict> {
        if self.dialling.verdict() == Match::Partial {
            self.retry(failure::NO_MATCH, stage)
        } else {
            self.succeed(&self.dialled(), stage)
        }
    }

    /// A map may spell out the end key, or leave it out.
    fn end_input(&mut self, keys: &[Key], stage: &mut Stage<'_>) -> Option<Verdict> {
        let result = self.dialled() + &if self.includes_end_key { spell(keys) } else { String::new() };
        if self.dialling.verdict() == Match::Partial {
            keys.iter().for_each(|&key| self.dialling.dial(key, Duration::ZERO));
        }
        if self.dialling.verdict() == Match::Partial {
            self.retry(failure::NO_MATCH, stage)
        } else {
            self.succeed(&result, stage)
        }
    }

    /// Step 7: takes the keys that have been typed, then waits for the next.
    fn collect(&mut self, stage: &mut Stage<'_>) -> Option<Verdict> {
        self.due = None;
        while let Some(&(key, length)) = stage.typed.keys.front() {
            if length.is_none() && self.dialling.heeds_length() {
                return None;
            }
            stage.typed.keys.pop_front();
            match self.commands.press(key) {
                Heard::Begun => {}
                Heard::Command(Command::Restart, _) => return self.attempt(stage, Prompter::play_initial),
                Heard::Command(Command::Reinput, _) => self.dialling = Dialling::new(Arc::clone(&self.plan)),
                Heard::Command(Command::Return, keys) => return self.succeed(&spell(&keys), stage),
                Heard::Command(Command::EndInput, keys) => return self.end_input(&keys, stage),
                Heard::Other(keys) if keys.len() > 1 => {
                    return self.prompter.fail(failure::BAD_COMMAND, stage);
                }
                Heard::Other(_) if self.dialling.accepts(key, length.unwrap_or_default()) => {
                    self.dialling.dial(key, length.unwrap_or_default());
                    if self.dialling.verdict() == Match::Unambiguous {
                        return self.judge(stage);
                    }
                }
                // A map that can match nothing at all is not satisfied by a wrong first key.
                Heard::Other(_) if self.dialling.dialled().is_empty() => {
                    return self.retry(failure::NO_MATCH, stage);
                }
                Heard::Other(_) => {
                    // After a full match, the key belongs to whatever comes next (H.248.1 7.1.14.5).
                    stage.typed.keys.push_front((key, length));
                    return self.judge(stage);
                }
            }
        }
        let patience =
            if self.commands.pending.is_empty() { self.dialling.patience() } else { Some(COMMAND_PATIENCE) };
        self.due = patience.map(|patience| stage.now + patience);
        None
    }

    fn keep_early(&self, keys: Vec<Key>, stage: &mut Stage<'_>) {
        keys.into_iter().filter(|_| self.early != Early::IsLost).for_each(|key| stage.typed.press(key));
    }

    fn key_in_prompt(&mut self, key: Key, stage: &mut Stage<'_>) -> Option<Verdict> {
        match self.prompter.controls.press(key) {
            Heard::Begun => {}
            Heard::Command(steering, keys) => self.prompter.control(steering, &keys, stage),
            Heard::Other(keys) if keys.len() > 1 && !self.commands.may_begin(&keys) => {
                return self.prompter.fail(failure::BAD_COMMAND, stage);
            }
            Heard::Other(keys) => {
                self.keep_early(keys, stage);
                if self.early == Early::Interrupts {
                    self.prompter.interrupt(stage);
                    return self.collect(stage);
                }
            }
        }
        None
    }
}

impl Dialogue for Collection {
    fn hear(&mut self, cue: Cue<'_>, stage: &mut Stage<'_>) -> Option<Verdict> {
        let cue = match self.prompter.step(cue, stage) {
            Step::Done(verdict) => return verdict,
            Step::PromptEnded => {
                // Half a control is of no use now, unless it is also the start of a command.
                let keys = std::mem::take(&mut self.prompter.controls.pending);
                if self.commands.may_begin(&keys) {
                    self.keep_early(keys, stage);
                    stage.typed.release(Duration::ZERO);
                }
                return self.collect(stage);
            }
            Step::Other(cue) => cue,
        };
        match cue {
            Cue::Start => {
                stage.typed.is_on = true;
                if self.clears_buffer {
                    stage.typed.keys.clear();
                }
                self.attempt(stage, Prompter::play_initial)
            }
            Cue::Key(key) if self.prompter.is_prompting() => self.key_in_prompt(key, stage),
            Cue::Key(key) => {
                stage.typed.press(key);
                self.collect(stage)
            }
            Cue::KeyReleased if !self.prompter.is_prompting() && !stage.typed.keys.is_empty() => {
                self.collect(stage)
            }
            Cue::Time if self.due.is_some_and(|due| due <= stage.now) => {
                match (self.commands.pending.is_empty(), self.dialling.dialled().is_empty()) {
                    (false, _) => self.prompter.fail(failure::BAD_COMMAND, stage),
                    (true, true) => self.retry(failure::NO_DIGITS, stage),
                    (true, false) => self.judge(stage),
                }
            }
            Cue::Stop(how) => Some(Verdict { how, report: failure::report(failure::PREMATURE) }),
            _ => None,
        }
    }

    fn bookmark(&self, now: Instant) -> Bookmark {
        self.prompter.bookmark(now)
    }

    fn resume(&mut self, mark: &Bookmark) {
        self.prompter.resume(mark);
    }

    fn deadline(&self) -> Option<Instant> {
        self.due.filter(|_| !self.prompter.is_closing()).into_iter().chain(self.prompter.deadline).min()
    }

    fn keys(&self) -> Keys {
        if self.prompter.is_closing() { Keys::default() } else { Keys::ALL }
    }
}
