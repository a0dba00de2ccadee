//! A sound that is ready to be played.

use std::sync::atomic::{AtomicU64, Ordering};

const NARROW_FRAME: usize = 160;
const WIDE_FRAME: usize = 320;

/// A tone or an announcement, at 8 and at 16 kHz, in whole frames of 20 ms.
pub struct Clip {
    id: u64,
    narrow: Vec<i16>,
    wide: Vec<i16>,
    repeat_from: usize,
}

impl Clip {
    /// Pads the sound with silence to a whole number of frames, at least one.
    pub fn new(mut narrow: Vec<i16>, mut wide: Vec<i16>) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let frames = narrow.len().div_ceil(NARROW_FRAME).max(1);
        narrow.resize(frames * NARROW_FRAME, 0);
        wide.resize(frames * WIDE_FRAME, 0);
        Self { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), narrow, wide, repeat_from: 0 }
    }

    /// Makes a clip from a function that gives the sound at a sample rate.
    pub fn render(at_rate: impl Fn(u32) -> Vec<i16>) -> Self {
        Self::new(at_rate(8000), at_rate(16_000))
    }

    /// Makes every cycle after the first begin at this frame.
    pub fn repeating_from(self, frame: usize) -> Self {
        Self { repeat_from: frame.min(self.frames() - 1), ..self }
    }

    /// No two clips in a process have the same id.
    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn frames(&self) -> usize {
        self.narrow.len() / NARROW_FRAME
    }

    pub fn repeat_from(&self) -> usize {
        self.repeat_from
    }

    /// The whole sound, at 8000 or 16000 samples a second.
    pub fn pcm(&self, rate: u32) -> &[i16] {
        if rate == 8000 { &self.narrow } else { &self.wide }
    }

    pub fn frame(&self, index: usize, rate: u32) -> &[i16] {
        let samples = rate as usize / 50;
        &self.pcm(rate)[index * samples..][..samples]
    }

    /// The memory that the sound takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.narrow[..]) + size_of_val(&self.wide[..])
    }
}

impl std::fmt::Debug for Clip {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "clip {} of {} frames", self.id, self.frames())
    }
}
