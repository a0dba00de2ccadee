//! An announcement made of several sounds, and the ways in which its playing can be changed.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::{Duration, Instant};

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
    /// When the first frame was sent. This and the next two are kept only for a programme with pictures.
    start: OnceLock<Instant>,
    /// The frame that was sent last, and in the upper half the milliseconds from the start to then.
    sounding: Counter,
    speed: Counter,
    is_over: AtomicBool,
}

/// What a programme is sounding, for pictures to keep in step with.
#[derive(Clone, Copy)]
pub(crate) struct Sounding {
    /// From the start of the cycle.
    pub(crate) position: Duration,
    pub(crate) since: Instant,
    pub(crate) speed: f32,
}

impl Progress {
    pub(crate) fn note(&self, frame: usize, speed: f32, now: Instant) {
        let elapsed = self.start.get().map_or(0, |&start| (now - start).as_millis() as u64);
        self.speed.set(speed.to_bits().into());
        self.sounding.set(elapsed << 32 | u64::from(frame as u32));
        self.start.get_or_init(|| now);
    }

    /// `None` before the programme and after it.
    pub(crate) fn sounding(&self, now: Instant) -> Option<Sounding> {
        let (start, both) = (*self.start.get().filter(|_| !self.is_over())?, self.sounding.get());
        // The milliseconds wrap around after 49 days.
        let age = ((now - start).as_millis() as u32).wrapping_sub((both >> 32) as u32) as i32;
        let since = now.checked_sub(Duration::from_millis(age.max(0) as u64))?;
        Some(Sounding {
            position: FRAME * both as u32,
            since,
            speed: f32::from_bits(self.speed.get() as u32),
        })
    }

    /// Whether the programme has ended, or been stopped.
    pub fn is_over(&self) -> bool {
        self.is_over.load(Relaxed)
    }

    /// Its pictures stop at once, though the order to stop its sound is still on its way.
    pub fn end(&self) {
        self.is_over.store(true, Relaxed);
    }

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
    /// A [`Show`](crate::video::Show) follows its progress.
    pub has_pictures: bool,
}

impl Drop for Programme {
    fn drop(&mut self) {
        self.progress.end();
    }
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
        Self {
            parts,
            start: 0,
            repeat_from: 0,
            interval: 0,
            gain: 1.0,
            speed: 1.0,
            progress: Arc::default(),
            has_pictures: false,
        }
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
