//! What a phone sends. Frames are numbered from the first of its call.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use mrfp_codecs::dtmf::EventPayload;
use mrfp_codecs::{Clip, Frames};

use crate::format::EVENTS;
use crate::{FRAME, Format, Impairment};

/// So many times of sending are kept.
const MEMORY: usize = 128;
/// The first frames are never impaired, since a listener takes the first that it gets for the first of all.
const UNHARMED: u64 = 5;
/// Frames from one key to the next. It is down for half of them.
const KEY_FRAMES: u64 = 10;
/// The last packet of a key is sent three times (RFC 4733 2.5.1.4).
const KEY_PACKETS: u64 = KEY_FRAMES / 2 + 2;

/// Speech as payloads of 20 ms, shared by all phones with one format.
pub(crate) struct Track {
    pub(crate) format: Format,
    payloads: Vec<Vec<u8>>,
}

impl Track {
    pub(crate) fn new(speech: &Clip, format: Format) -> Self {
        let (codec, mut frames) = (format.codec(), Frames::default());
        let mut encoder = codec.encoder(false);
        let payload = |index| {
            let mut payload = Vec::new();
            frames.clear();
            encoder.encode(speech.frame(index, format.encoding.pcm_rate), format.mode, &mut frames);
            codec.pack(&frames, &mut payload);
            payload
        };
        Self { format, payloads: (0..speech.frames()).map(payload).collect() }
    }
}

pub(crate) struct Mouth {
    track: Arc<Track>,
    /// The frame of the track that belongs to the epoch.
    offset: usize,
    impairment: Impairment,
    seed: u32,
    /// When frame 0 was due.
    start: Duration,
    next: u64,
    /// For each recent frame, the low bits of its number, and when it went in microseconds after it was due.
    sent: [(u16, u32); MEMORY],
    /// Each with the frame at which it goes down.
    keys: VecDeque<(u64, u8)>,
}

impl Mouth {
    pub(crate) fn new(track: Arc<Track>, offset: usize, impairment: Impairment, seed: u32) -> Self {
        let sent = [(u16::MAX, 0); _];
        Self { track, offset, impairment, seed, start: Duration::ZERO, next: 0, sent, keys: VecDeque::new() }
    }

    /// Numbers the frame that is due now.
    pub(super) fn advance(&mut self, now: Duration) -> u64 {
        if self.next == 0 {
            self.start = now;
        }
        self.keys.pop_front_if(|(down, _)| *down + 2 * KEY_FRAMES + MEMORY as u64 <= self.next);
        self.next += 1;
        self.next - 1
    }

    pub(super) fn press(&mut self, digits: &[u8]) {
        self.keys.extend((self.next..).step_by(KEY_FRAMES as usize).zip(digits.iter().copied()));
    }

    /// How long a frame is held back. `None` if it is left out.
    pub(super) fn fate(&self, frame: u64) -> Option<Duration> {
        let Impairment { loss, jitter } = self.impairment;
        let mut random = fastrand::Rng::with_seed(u64::from(self.seed) << 32 ^ frame);
        match frame {
            ..UNHARMED => Some(Duration::ZERO),
            _ if loss == 0.0 && jitter.is_zero() => Some(Duration::ZERO),
            _ => (random.f64() >= loss).then(|| jitter.mul_f64(random.f64())),
        }
    }

    fn due(&self, frame: u64) -> Duration {
        self.start + FRAME * frame as u32
    }

    pub(super) fn is_due_after(&self, frame: i64, time: Duration) -> bool {
        u64::try_from(frame).is_ok_and(|frame| self.next == 0 || self.due(frame) > time)
    }

    /// Makes the packet of a frame, which is about to be sent. While a key is down, that takes the place of speech.
    pub(super) fn write(&mut self, frame: u64, now: Duration, packet: &mut Vec<u8>) {
        let (encoding, payloads) = (self.track.format.encoding, &self.track.payloads);
        let key = self.keys.iter().find(|(down, _)| (*down..*down + KEY_PACKETS).contains(&frame));
        let (first, kind) = key.map_or((frame, encoding.usual_type), |&(down, _)| (down, EVENTS));
        let marker = frame == key.map_or(0, |&(down, _)| down);
        packet.clear();
        packet.extend([0x80, u8::from(marker) << 7 | kind]);
        packet.extend((self.seed as u16 / 2).wrapping_add(frame as u16).to_be_bytes());
        packet.extend(
            (first as u32).wrapping_mul(encoding.frame_samples()).wrapping_add(self.seed / 4).to_be_bytes(),
        );
        packet.extend((self.seed | 1).to_be_bytes());
        if let Some(&(down, code)) = key {
            let frames = (frame - down + 1).min(KEY_FRAMES / 2);
            let duration = (frames as u32 * encoding.frame_samples()) as u16;
            packet.extend(
                EventPayload { code, end: frames == KEY_FRAMES / 2, volume: 10, duration }.to_bytes(),
            );
        } else {
            let since_epoch = (self.due(frame).as_millis() / FRAME.as_millis()) as usize;
            packet.extend(&payloads[(self.offset + since_epoch) % payloads.len()]);
        }
        self.sent[frame as usize % MEMORY] =
            (frame as u16, now.saturating_sub(self.due(frame)).as_micros() as u32);
    }

    /// `None` for a frame that has not been sent. One that is long past counts as sent when it was due.
    pub(super) fn sent_at(&self, frame: u64) -> Option<Duration> {
        let (number, lateness) = self.sent[frame as usize % MEMORY];
        if frame + (MEMORY as u64) < self.next {
            return Some(self.due(frame));
        }
        (frame < self.next && number == frame as u16)
            .then(|| self.due(frame) + Duration::from_micros(lateness.into()))
    }
}
