//! A Signals descriptor that has been checked, and has its sounds (H.248.1 7.1.11).

use mrfp_engine::Latch;
use mrfp_h248::registry::Kind;
use mrfp_h248::{Completion, ErrorCode, SignalEntry};

use crate::Outcome;
use crate::media::Medium;
use crate::packages::{
    Arguments, Chore, Dialogue, Effect, Item, Playback, Punctuation, Reach, Resources, Sound,
};

const MAX_ENTRIES: usize = 8;
const MAX_LISTED: usize = 64;
const MAX_LONG_FILES: usize = 16;

#[derive(Clone)]
pub(super) enum Work {
    /// The last sound of each signal reports its end.
    Play(Vec<Sound>),
    Latch(Latch),
    Dialogue(Box<dyn Dialogue>),
    Chore(Chore),
    Punctuation(Punctuation),
}

#[derive(Clone)]
pub(crate) struct PlannedSignal {
    pub(super) entry: SignalEntry,
    pub(super) stream: u16,
    pub(super) work: Work,
}

impl PlannedSignal {
    /// Whether the entry only asks for a signal to go on, if it is playing.
    pub(super) fn only_continues(&self) -> bool {
        matches!(&self.entry, SignalEntry::Single(signal) if signal.keep_active)
    }

    /// What must be done, and succeed, before the command is answered.
    pub(crate) fn chore(&self) -> Option<&Chore> {
        if let (Work::Chore(chore), false) = (&self.work, self.only_continues()) { Some(chore) } else { None }
    }
}

pub(crate) fn plan_signals(
    entries: &[SignalEntry],
    resources: &Resources<'_>,
) -> Outcome<Vec<PlannedSignal>> {
    if entries.len() > MAX_ENTRIES || entries.iter().any(|entry| entry.signals().len() > MAX_LISTED) {
        return Err(ErrorCode::INSUFFICIENT_RESOURCES
            .because("at most 8 signals play at once, and a list has at most 64"));
    }
    let planned = entries.iter().map(|entry| plan_entry(entry, resources)).collect::<Outcome<Vec<_>>>()?;
    let sounds =
        planned.iter().flat_map(|each| if let Work::Play(sounds) = &each.work { &sounds[..] } else { &[] });
    if sounds.map(Sound::long_files).sum::<usize>() > MAX_LONG_FILES {
        return Err(ErrorCode::INSUFFICIENT_RESOURCES
            .because("the signals of a descriptor stream at most 16 long files"));
    }
    // If a second failed, the first could not be undone.
    if planned.iter().filter_map(PlannedSignal::chore).count() > 1 {
        return Err(
            ErrorCode::UNSUPPORTED_VALUE.because("a command has at most one signal that manages files")
        );
    }
    Ok(planned)
}

fn plan_entry(entry: &SignalEntry, resources: &Resources<'_>) -> Outcome<PlannedSignal> {
    let refuse = |rule: &str| Err(ErrorCode::UNSUPPORTED_VALUE.because(rule));
    let (mut sounds, mut other, mut stream): (Vec<Sound>, _, _) = (Vec::new(), None, None);
    let unit = resources.settings.duration_unit;
    for signal in entry.signals() {
        let item = Item::find(&signal.name, Kind::Signal)?.on(resources.is_root)?;
        let mut arguments = Arguments::new(&signal.name, &signal.parameters);
        let named = resources.stream(signal.stream)?;
        let (on, medium) = resources.stage(named);
        let sound = medium == Medium::Audio;
        let pictures = item.handler.concerns_video(item.name) && (named.is_none() || medium == Medium::Video);
        let playback = Playback::of(signal, Reach { sound, pictures, stream: named }, unit);
        let effect = item.handler.signal(item, &mut arguments, playback, resources)?;
        arguments.finish()?;
        if !sound && !pictures && !matches!(effect, Effect::Chore(_) | Effect::Punctuation(_)) {
            return refuse(&format!("{} does not apply to stream {on}, which carries no sound", signal.name));
        }
        if stream.replace(on).is_some_and(|before| before != on) {
            return refuse("the signals of a list play on one stream");
        }
        if signal.notify.contains(&Completion::Iteration) {
            return refuse("completion is not reported for each iteration");
        }
        if sounds.iter().any(Sound::is_endless) {
            return refuse("only the last signal of a list may be endless");
        }
        match effect {
            Effect::Play(mut own) => {
                own.last_mut().into_iter().for_each(|last| last.item.report = true);
                let pause = own.last().zip(signal.pause).map(|(last, units)| last.pause(unit * units.into()));
                sounds.extend(own.into_iter().chain(pause));
            }
            _ if entry.list_id().is_some() => {
                return refuse(&format!("{} cannot be part of a list", signal.name));
            }
            Effect::Latch(how) => other = Some(Work::Latch(how)),
            Effect::Dialogue(dialogue) => other = Some(Work::Dialogue(dialogue)),
            Effect::Chore(chore) => other = Some(Work::Chore(chore)),
            Effect::Punctuation(which) => other = Some(Work::Punctuation(which)),
        }
    }
    // A pause after the last signal would outlast the report of its end.
    sounds.pop_if(|last| !last.item.report);
    Ok(PlannedSignal {
        entry: entry.clone(),
        stream: stream.unwrap_or(1),
        work: other.unwrap_or(Work::Play(sounds)),
    })
}
