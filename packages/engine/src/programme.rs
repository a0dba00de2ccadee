//! An announcement made of several sounds, and the ways in which its playing can be changed.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use mrfp_codecs::{Clip, Feed};

use crate::prefetch::{Prefetch, fetch};
use crate::{Counter, FRAME};

pub(crate) fn silence() -> &'static Arc<Clip> {
    static SILENCE: LazyLock<Arc<Clip>> =
        LazyLock::new(|| Arc::new(Clip::render(|rate| vec![0; rate as usize])));
    &SILENCE
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Part {
    /// So many frames of a clip, which is repeated if it is shorter.
    Clip(Arc<Clip>, usize),
    Feed(Arc<Feed>),
}

impl Part {
    pub fn silence(frames: usize) -> Self {
        Self::Clip(Arc::clone(silence()), frames)
    }

    fn frames(&self) -> usize {
        match self {
            Self::Clip(_, frames) => *frames,
            Self::Feed(feed) => feed.frames(),
        }
    }
}

/// How far a programme has got. The media thread writes it.
#[derive(Debug, Default)]
pub struct Progress {
    pub(crate) played: Counter,
    pub(crate) position: Counter,
}

impl Progress {
    /// With all cycles and pauses.
    pub fn played(&self) -> Duration {
        FRAME * self.played.get() as u32
    }

    /// From the start of the cycle.
    pub fn position(&self) -> Duration {
        FRAME * self.position.get() as u32
    }
}

/// One cycle of a play. Lengths are in frames of 20 ms.
#[derive(Debug)]
#[non_exhaustive]
pub struct Programme {
    /// Each with the frame at which it ends.
    parts: Vec<(Part, usize)>,
    /// Where the first cycle begins.
    pub start: usize,
    /// Where the others do.
    pub repeat_from: usize,
    /// The silence between cycles.
    pub interval: usize,
    /// Both are factors.
    pub gain: f32,
    pub speed: f32,
    pub progress: Arc<Progress>,
}

impl Programme {
    /// With nothing to play, it is one frame of silence.
    pub fn new(parts: impl IntoIterator<Item = Part>) -> Self {
        let place = |end: &mut usize, part: Part| {
            *end = end.saturating_add(part.frames());
            Some((part, *end))
        };
        let mut parts: Vec<_> = parts.into_iter().filter(|part| part.frames() > 0).scan(0, place).collect();
        if parts.is_empty() {
            parts.push((Part::silence(1), 1));
        }
        Self { parts, start: 0, repeat_from: 0, interval: 0, gain: 1.0, speed: 1.0, progress: Arc::default() }
    }

    pub fn frames(&self) -> usize {
        self.parts.last().map_or(0, |(_, end)| *end)
    }

    /// The part that has a frame, and the frame's number in it.
    pub(crate) fn locate(&self, frame: usize) -> Option<(&Part, usize)> {
        let (part, end) = self.parts.get(self.parts.partition_point(|(_, end)| *end <= frame))?;
        Some((part, frame.saturating_sub(end - part.frames())))
    }
}

/// A listener's command. Any but the last three also ends a pause.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Steering {
    /// Past the end, the item is over.
    Forward(Duration),
    Back(Duration),
    /// By a factor; it is ignored if the result would be beyond [`Self::GAINS`].
    Volume(f32),
    /// Likewise, with [`Self::SPEEDS`].
    Speed(f32),
    Pause(Duration),
    Resume,
    PauseOrResume(Duration),
}

impl Steering {
    /// -60 to 24 dB.
    pub const GAINS: std::ops::RangeInclusive<f32> = 0.001..=16.0;
    pub const SPEEDS: std::ops::RangeInclusive<f32> = 0.5..=2.0;
}

impl Prefetch for Programme {
    fn prefetch(&self, depth: u8) {
        fetch(&self.parts[..1], depth);
        fetch(&*self.progress, depth);
    }
}
