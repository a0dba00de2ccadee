//! A sound that has been planned. It may be started many times, and opens its long files only then.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use mrfp_codecs::Clip;
use mrfp_engine::{Part, PlayItem, Programme, Progress};
use mrfp_library::{LongSound, Piece};

use super::{Resources, tones};
use crate::Outcome;

/// The frames of a tone that has no end: more than a year.
const ENDLESS: usize = 1 << 31;

static SILENCE: LazyLock<Arc<Clip>> = LazyLock::new(|| Arc::new(Clip::render(|rate| vec![0; rate as usize])));

enum Source {
    Clip(Arc<Clip>, usize),
    Long(Arc<LongSound>),
}

/// An announcement, and how it is played. Lengths are in frames of 20 ms.
#[derive(Clone)]
pub(super) struct Script {
    sources: Arc<[Source]>,
    pub(super) start: usize,
    pub(super) interval: usize,
    pub(super) gain: f32,
    pub(super) speed: f32,
}

impl Script {
    pub(super) fn new(pieces: Vec<Piece>, resources: &Resources<'_>) -> Outcome<Self> {
        let whole = |clip: Arc<Clip>| Source::Clip(Arc::clone(&clip), clip.frames());
        let source = |piece: Piece| {
            Ok(match piece {
                Piece::Clip(clip) => whole(clip),
                Piece::Long(sound) => Source::Long(sound),
                Piece::Silence(frames) => Source::Clip(Arc::clone(&SILENCE), frames),
                Piece::Tone(id, frames) => {
                    let (clip, cycle) = tones::by_id(id, resources)?;
                    Source::Clip(
                        clip,
                        frames.map_or(cycle, |frames| if frames == 0 { ENDLESS } else { frames }),
                    )
                }
            })
        };
        let sources = pieces.into_iter().map(source).collect::<Outcome<_>>()?;
        Ok(Self { sources, start: 0, interval: 0, gain: 1.0, speed: 1.0 })
    }

    pub(super) fn frames(&self) -> usize {
        let frames = |source: &Source| match source {
            Source::Clip(_, frames) => *frames,
            Source::Long(sound) => sound.frames(),
        };
        self.sources.iter().map(frames).sum()
    }

    fn programme(&self) -> Programme {
        let mut programme = Programme::new(self.sources.iter().map(|source| match source {
            Source::Clip(clip, frames) => Part::Clip(Arc::clone(clip), *frames),
            Source::Long(sound) => Part::Feed(sound.feed()),
        }));
        (programme.start, programme.interval) = (self.start, self.interval);
        (programme.gain, programme.speed) = (self.gain, self.speed);
        programme
    }
}

#[derive(Clone)]
pub(crate) struct Sound {
    pub(crate) item: PlayItem,
    /// Played instead of the item's clip.
    pub(super) script: Option<Script>,
}

impl From<PlayItem> for Sound {
    fn from(item: PlayItem) -> Self {
        Self { item, script: None }
    }
}

impl From<Script> for Sound {
    fn from(script: Script) -> Self {
        Self { item: PlayItem::once(Arc::clone(&SILENCE)), script: Some(script) }
    }
}

impl Sound {
    /// What the engine is to play; and for an announcement, where it tells how far it has got.
    pub(crate) fn start(&self) -> (PlayItem, Option<Arc<Progress>>) {
        let mut item = self.item.clone();
        item.programme = self.script.as_ref().map(|script| Arc::new(script.programme()));
        let progress = item.programme.as_ref().map(|programme| Arc::clone(&programme.progress));
        (item, progress)
    }

    /// Silence, in the same direction as this sound.
    pub(crate) fn pause(&self, length: Duration) -> Self {
        let mut pause = self.item.clone();
        (pause.clip, pause.cycles, pause.limit, pause.key, pause.report) =
            (Arc::clone(&SILENCE), None, Some(length), None, false);
        pause.into()
    }

    /// How many files it streams, each with a thread.
    pub(crate) fn long_files(&self) -> usize {
        self.script
            .iter()
            .flat_map(|script| &*script.sources)
            .filter(|source| matches!(source, Source::Long(_)))
            .count()
    }

    pub(crate) fn is_endless(&self) -> bool {
        let has_no_end = self.script.as_ref().is_some_and(|script| script.frames() >= ENDLESS);
        (self.item.cycles.is_none() || has_no_end) && self.item.limit.is_none()
    }
}
