//! A sound too long to keep in memory: one thread reads ahead of the one that plays it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rtrb::{Consumer, Producer, RingBuffer};

/// Two seconds.
const READ_AHEAD: usize = 100;
const NO_JUMP: usize = usize::MAX;

/// 20 ms of sound, at 8 and at 16 kHz.
#[derive(Clone)]
pub struct Moment {
    pub narrow: [i16; 160],
    pub wide: [i16; 320],
}

impl Moment {
    pub const SILENT: Self = Self { narrow: [0; 160], wide: [0; 320] };
}

/// The frames between a reader and one player. After the last comes the first again.
pub struct Feed {
    frames: usize,
    /// The ends of a wait-free queue. Only one thread ever takes each lock.
    reader: Mutex<Producer<(usize, Moment)>>,
    player: Mutex<Consumer<(usize, Moment)>>,
    /// The frame that the player expects next.
    expected: AtomicUsize,
    /// Where the reader is to go on.
    jump: AtomicUsize,
    has_failed: AtomicBool,
}

fn own<T>(end: &Mutex<T>) -> MutexGuard<'_, T> {
    end.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Feed {
    pub fn new(frames: usize) -> Self {
        Self::with_room(frames, READ_AHEAD)
    }

    /// One that has no reader.
    pub fn failed(frames: usize) -> Self {
        Self { has_failed: AtomicBool::new(true), ..Self::with_room(frames, 1) }
    }

    fn with_room(frames: usize, room: usize) -> Self {
        let (reader, player) = RingBuffer::new(room);
        Self {
            frames: frames.max(1),
            reader: reader.into(),
            player: player.into(),
            expected: AtomicUsize::new(0),
            jump: AtomicUsize::new(NO_JUMP),
            has_failed: AtomicBool::new(false),
        }
    }

    pub fn frames(&self) -> usize {
        self.frames
    }

    /// For the player: a frame, or `None` until the reader has come to it. This never waits.
    pub fn take(&self, index: usize) -> Option<Moment> {
        if self.expected.swap(index, Relaxed) != index {
            self.jump.store(index, Relaxed);
        }
        let (_, moment) =
            std::iter::from_fn(|| own(&self.player).pop().ok()).find(|(each, _)| *each == index)?;
        self.expected.store((index + 1) % self.frames, Relaxed);
        Some(moment)
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Relaxed)
    }

    /// For the reader: the frame to go on from, if the player has jumped.
    pub fn take_jump(&self) -> Option<usize> {
        Some(self.jump.swap(NO_JUMP, Relaxed)).filter(|&index| index != NO_JUMP)
    }

    pub fn has_room(&self) -> bool {
        !own(&self.reader).is_full()
    }

    /// For the reader, when there is room.
    pub fn give(&self, index: usize, moment: Moment) {
        let _ = own(&self.reader).push((index, moment));
    }

    /// For the reader: no more will come.
    pub fn fail(&self) {
        self.has_failed.store(true, Relaxed);
    }
}

impl std::fmt::Debug for Feed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "feed of {} frames", self.frames)
    }
}
