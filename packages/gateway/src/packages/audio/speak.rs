//! aastts: text to speech (H.248.9 13).

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use mrfp_codecs::dtmf::Keys;
use mrfp_engine::PlayId;
use mrfp_h248::{Completion, ErrorCode, Parameter, Value};
use mrfp_library::{Announcement, Fault, Lookup, Reference};
use mrfp_speech::ssml::{self, Step, Utterance};
use percent_encoding::{CONTROLS, utf8_percent_encode};

use super::markup::{document, inline, named};
use super::play::interval;
use super::{Reported, failure, refusal};
use crate::packages::sound::Script;
use crate::packages::watch::Passive;
use crate::packages::{
    Arguments, Cue, Dialogue, Effect, Item, Occurrence, Package, Playback, Report, Resources, Sound, Stage,
    Verdict, Watch,
};
use crate::saved::Bookmark;
use crate::speech::{News, Sentence, Speech};
use crate::{Outcome, Settings};

const BAD_SSML: ErrorCode = ErrorCode(618);
/// So many sentences are asked for at a time, with the one that is next.
const AHEAD: usize = 2;
const MAX_SCRIPTS: usize = 16;
/// The frames between the cycles of a script that has nothing to be heard.
const LEAST_CYCLE: usize = 10;
/// More marks in a row are parted by a frame of silence, or their reports would crowd out that of the end.
const MARKS_AT_ONCE: usize = 8;
const SECONDS_FROM_1900_TO_1970: u64 = 2_208_988_800;

pub(in crate::packages) struct Synthesis;

fn steps(
    item: &str,
    arguments: &mut Arguments<'_>,
    language: &str,
    lookup: &mut Lookup<'_>,
) -> Outcome<Vec<Step>> {
    if item == "playscript" {
        return ssml::read(&inline(arguments, "script")?, "", language)
            .map_err(|fault| BAD_SSML.because(fault.to_string()));
    }
    let names = named(arguments, "an", MAX_SCRIPTS)?;
    // All are asked for before the first failure counts, so that they are loaded together.
    let sources: Vec<_> = names
        .iter()
        .map(|name| document(name, lookup).map_err(|error| refusal(Fault::of(name, &error))))
        .collect();
    let read = |(name, source): (&Reference, Outcome<Arc<[u8]>>)| {
        ssml::read(&source?, &name.base(), language)
            .map_err(|fault| BAD_SSML.because(format!("{name}, {fault}")))
    };
    Ok(names.iter().zip(sources).map(read).collect::<Outcome<Vec<_>>>()?.concat())
}

fn recording(uri: &str) -> Result<Announcement, Fault> {
    Ok(Announcement::named(Reference::segment(uri).map_err(|error| Fault::of(uri, &error))?, None, None))
}

impl Package for Synthesis {
    fn documents(
        &self,
        item: &str,
        arguments: &mut Arguments<'_>,
        settings: &Settings,
        _: &Speech,
        lookup: &mut Lookup<'_>,
    ) {
        for step in steps(item, arguments, &settings.language, lookup).unwrap_or_default() {
            if let Step::Audio { uri, .. } = step {
                _ = recording(&uri).and_then(|each| each.pieces(&settings.language, lookup));
            }
        }
    }

    fn signal(
        &self,
        item: Item,
        arguments: &mut Arguments<'_>,
        playback: Playback,
        resources: &Resources<'_>,
    ) -> Outcome<Effect> {
        if resources.speech.synthesiser.is_none() {
            let advice = "there is no speech synthesiser: install espeak-ng, or set tts-command or tts-url";
            return Err(ErrorCode::CANNOT_GENERATE_SIGNAL.because(advice));
        }
        arguments.choice(if item.name == "playscript" { "sct" } else { "sgt" }, &[("SSML", ())])?;
        let steps =
            steps(item.name, arguments, &resources.settings.language, &mut |name| resources.asset(name))?;
        let (acts, mut interval) = (acts(steps, resources)?, interval(arguments)?);
        if acts.iter().all(|act| matches!(act, Act::Mark(_))) {
            interval = interval.max(LEAST_CYCLE);
        }
        let (cycles, limit) = playback.repetition(arguments.number("it", 0..=u32::MAX)?)?;
        let (playback, (next, sentences, playing, deadline)) =
            (playback.aimed(arguments, "di")?, Default::default());
        let speaker = Speaker {
            acts: acts.into(),
            playback,
            cycles,
            interval,
            limit,
            next,
            sentences,
            playing,
            is_waiting: false,
            deadline,
        };
        Ok(Effect::Dialogue(Box::new(speaker)))
    }

    fn event(&self, item: Item, _: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        Ok(if item.name == "md" { Box::new(Passive(mark)) } else { Box::new(Reported(item.name)) })
    }
}

fn mark(occurrence: &Occurrence) -> Option<Vec<Parameter>> {
    let Occurrence::Mark(name, time) = occurrence else { return None };
    let time = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
        + Duration::from_secs(SECONDS_FROM_1900_TO_1970);
    // H.248's strings are ASCII, with no quotes.
    let name = utf8_percent_encode(name, &const { CONTROLS.add(b'"').add(b'%') }).to_string();
    let ntp = ((time.as_nanos() << 32) / 1_000_000_000) as u64;
    Some(vec![
        Parameter::new("mv", Value::string(&name)),
        Parameter::new("tv", Value::string(&ntp.to_string())),
    ])
}

enum Act {
    Say(Utterance, f32),
    Play(Script),
    Mark(String),
}

/// SSML 3.3.1: a sound that cannot be played gives way to its alternative, and is no error.
fn acts(steps: Vec<Step>, resources: &Resources<'_>) -> Outcome<Vec<Act>> {
    let (mut steps, mut acts) = (steps.into_iter(), Vec::new());
    while let Some(step) = steps.next() {
        if acts
            .last_chunk::<MARKS_AT_ONCE>()
            .is_some_and(|last| last.iter().all(|act| matches!(act, Act::Mark(_))))
        {
            acts.push(Act::Play(Script::silence(1)));
        }
        acts.push(match step {
            Step::Say(utterance, gain) => Act::Say(utterance, gain),
            Step::Mark(name) => Act::Mark(name),
            Step::Pause(time) => Act::Play(Script::silence(time.as_millis().div_ceil(20) as usize)),
            Step::Audio { uri, alternative } => {
                match recording(&uri).and_then(|each| resources.pieces(&each)) {
                    Ok(pieces) => {
                        steps.by_ref().take(alternative).for_each(drop);
                        Act::Play(Script::new(pieces, resources)?)
                    }
                    Err(fault) => {
                        tracing::warn!(cause = ?fault.text, "a script's sound cannot be played");
                        continue;
                    }
                }
            }
        });
    }
    Ok(acts)
}

#[derive(Clone)]
struct Speaker {
    acts: Arc<[Act]>,
    playback: Playback,
    /// Those that are left; `None` is endless.
    cycles: Option<u32>,
    /// In frames.
    interval: usize,
    limit: Option<Duration>,

    next: usize,
    /// For the next acts that say something.
    sentences: VecDeque<Arc<Sentence>>,
    playing: Option<PlayId>,
    is_waiting: bool,
    deadline: Option<Instant>,
}

impl Speaker {
    /// Silence follows the sound until the next is ready, so that the stream has no break.
    fn play(&mut self, script: Script, stage: &mut Stage<'_>) {
        let mut sound = Sound::from(script);
        sound.item.report = true;
        self.playback.direct(&mut sound, None);
        stage.stop(&mut self.playing);
        self.playing = Some(stage.orders.play(stage.leg, &[sound.clone(), sound.pause(Duration::MAX)]).0);
    }

    fn ask_ahead(&mut self, stage: &mut Stage<'_>) {
        let coming = self.acts[self.next..]
            .iter()
            .filter_map(|act| if let Act::Say(utterance, _) = act { Some(utterance) } else { None });
        let wanted = coming.take(AHEAD).skip(self.sentences.len());
        self.sentences.extend(wanted.map(|utterance| stage.orders.speech.sentence(utterance, stage.leg)));
    }

    fn end(&mut self, how: Completion, code: Option<u16>, stage: &mut Stage<'_>) -> Option<Verdict> {
        stage.stop(&mut self.playing);
        Some(Verdict {
            how,
            report: code.map_or(Report::NONE, |code| Report { event: "ttsfail", ..failure::report(code) }),
        })
    }

    /// Goes on until something sounds, or must be waited for.
    fn advance(&mut self, stage: &mut Stage<'_>) -> Option<Verdict> {
        let script = loop {
            self.ask_ahead(stage);
            match self.acts.get(self.next) {
                Some(Act::Mark(name)) => stage.news.push(Occurrence::Mark(name.clone(), SystemTime::now())),
                Some(Act::Play(script)) => break script.clone(),
                Some(Act::Say(_, gain)) => {
                    let ready = self.sentences.pop_front_if(|sentence| sentence.sound.get().is_some());
                    self.is_waiting = ready.is_none();
                    match ready?.sound.get()? {
                        Ok(clip) => break Script::of(clip, *gain),
                        Err(error) => {
                            tracing::warn!(error = ?error.to_string(), "speech cannot be synthesised");
                            return self.end(Completion::OtherReason, Some(failure::UNSPECIFIED), stage);
                        }
                    }
                }
                None if self.cycles == Some(1) => return self.end(Completion::TimeOut, None, stage),
                None => {
                    (self.cycles, self.next) = (self.cycles.map(|left| left - 1), 0);
                    if self.interval > 0 {
                        self.play(Script::silence(self.interval), stage);
                        return None;
                    }
                    continue;
                }
            }
            self.next += 1;
        };
        self.next += 1;
        self.play(script, stage);
        self.ask_ahead(stage);
        None
    }
}

impl Dialogue for Speaker {
    fn hear(&mut self, cue: Cue<'_>, stage: &mut Stage<'_>) -> Option<Verdict> {
        match cue {
            Cue::Start => {
                self.deadline = self.limit.map(|limit| stage.now + limit);
                self.advance(stage)
            }
            Cue::Played(id) if self.playing == Some(id) => self.advance(stage),
            Cue::Speech(News::Said) if self.is_waiting => self.advance(stage),
            Cue::Starved(id) if self.playing == Some(id) => {
                self.end(Completion::OtherReason, Some(failure::PROVISIONING), stage)
            }
            Cue::Time if self.deadline.is_some_and(|deadline| deadline <= stage.now) => {
                self.end(Completion::TimeOut, None, stage)
            }
            Cue::Stop(how) => self.end(how, None, stage),
            _ => None,
        }
    }

    fn bookmark(&self, now: Instant) -> Bookmark {
        Bookmark {
            place: self.next.saturating_sub((!self.is_waiting).into()) as u32,
            round: self.cycles,
            left: self.deadline.map(|deadline| (deadline - now).as_millis() as u64),
            ..Bookmark::default()
        }
    }

    /// The sentence that was cut off is said again.
    fn resume(&mut self, mark: &Bookmark) {
        (self.next, self.cycles) =
            (self.acts.len().min(mark.place as usize), mark.round.map(|left| left.max(1)));
        self.limit = mark.left.map(Duration::from_millis);
    }

    fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    fn keys(&self) -> Keys {
        Keys::default()
    }
}
