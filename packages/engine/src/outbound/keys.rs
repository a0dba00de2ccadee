//! The key presses that wait to be sent, and their sending as RFC 4733 events, in good form whatever form they
//! came in.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::{EventPayload, Key};

use super::stream::Stream;
use super::tones::Tone;
use crate::plane::Output;
use crate::{FRAME, to_frames, to_samples};

/// Presses beyond this many, waiting for their turn, are dropped.
const MAX_WAITING: usize = 16;
/// 2.5.1.4.
const END_REPEATS: u8 = 3;
/// A duration of zero has another meaning (2.3.5).
const SHORTEST: Duration = Duration::from_millis(10);
/// A press is at most this much longer than we have known of it, whatever its sender claims.
const MAX_LEAD: Duration = Duration::from_secs(2);
const SEGMENT: u64 = 0xFFFF;

pub(super) struct Press {
    pub(super) key: Key,
    pub(super) volume: u8,
    /// As far as it is known.
    pub(super) length: Duration,
    pub(super) released: bool,
    arrived: Instant,
}

/// The progress of the first press in the queue.
struct Progress {
    started: Instant,
    due: Instant,
    timestamp: u32,
    /// The length last sent.
    sent: Duration,
    /// The timestamp units that belong to earlier segments.
    segmented: u64,
    ends_sent: u8,
}

pub(super) struct KeySender {
    pub(super) presses: VecDeque<Press>,
    progress: Option<Progress>,
    /// In the place of `progress`, if keys are sent as sound.
    pub(super) tone: Option<Tone>,
}

impl Default for KeySender {
    fn default() -> Self {
        Self { presses: VecDeque::with_capacity(MAX_WAITING), progress: None, tone: None }
    }
}

impl KeySender {
    pub(super) fn press(&mut self, key: Key, volume: u8, now: Instant) {
        self.presses.iter_mut().for_each(|press| press.released = true);
        if self.presses.len() < MAX_WAITING {
            self.presses.push_back(Press { key, volume, length: SHORTEST, released: false, arrived: now });
        }
    }

    pub(super) fn extend(&mut self, length: Duration, released: bool, now: Instant) {
        if let Some(press) = self.presses.back_mut().filter(|press| !press.released) {
            (press.length, press.released) =
                (press.length.max(length.min(now - press.arrived + MAX_LEAD)), released);
        }
    }

    /// Whether a key has the stream to itself.
    pub(super) fn is_sounding(&self) -> bool {
        self.presses.len()
            > usize::from(self.progress.as_ref().is_some_and(|progress| progress.ends_sent > 0))
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.progress.as_ref().map(|progress| progress.due).or(self.tone.as_ref().map(|tone| tone.due))
    }

    /// Sends what is due. `format` is the payload type and its clock rate.
    pub(super) fn poll(&mut self, format: (u8, u32), stream: &mut Stream, output: &mut Output<'_>) {
        let now = output.now;
        if self
            .progress
            .as_ref()
            .is_some_and(|progress| progress.ends_sent == END_REPEATS && progress.due <= now)
        {
            self.progress = None;
            self.presses.pop_front();
        }
        let Some(press) = self.presses.front() else { return };
        let progress = self.progress.get_or_insert_with(|| {
            stream.catch_up(now);
            Progress {
                started: now,
                due: now,
                timestamp: stream.timestamp,
                sent: Duration::ZERO,
                segmented: 0,
                ends_sent: 0,
            }
        });
        if progress.due <= now {
            progress.due = now + FRAME;
            let length = press.length.min(now - progress.started + FRAME);
            let end = press.released && length == press.length;
            if end || length > progress.sent {
                progress.send(press, length, end, format, stream, output);
            }
        }
    }

    /// Ends the present press at once, and forgets those that wait.
    pub(super) fn interrupt(
        &mut self,
        format: Option<(u8, u32)>,
        stream: &mut Stream,
        output: &mut Output<'_>,
    ) {
        if let (Some(mut progress), Some(press), Some(format)) =
            (self.progress.take(), self.presses.front(), format)
        {
            while progress.ends_sent < END_REPEATS {
                progress.send(press, progress.sent, true, format, stream, output);
            }
        }
        self.presses.clear();
        self.tone = None;
    }
}

impl Progress {
    fn send(
        &mut self,
        press: &Press,
        length: Duration,
        end: bool,
        (payload_type, rate): (u8, u32),
        stream: &mut Stream,
        output: &mut Output<'_>,
    ) {
        let marker = self.sent.is_zero();
        let mut send = |stream: &mut Stream, timestamp, duration: u64, end| {
            let event =
                EventPayload { code: press.key.code(), end, volume: press.volume, duration: duration as u16 };
            stream.send(
                (payload_type, marker, timestamp),
                |payload| payload.extend(event.to_bytes()),
                output,
            );
        };
        while to_samples(length, rate) - self.segmented > SEGMENT {
            send(stream, self.timestamp, SEGMENT, false);
            self.segmented += SEGMENT;
            self.timestamp = self.timestamp.wrapping_add(SEGMENT as u32);
        }
        send(stream, self.timestamp, to_samples(length, rate) - self.segmented, end);
        self.sent = length;
        if end && self.ends_sent == 0 {
            let frames = to_frames(length) as u32;
            stream.skip(frames.wrapping_mul(stream.rate / 50));
            stream.next_sample = Some(self.started + FRAME * frames);
        }
        self.ends_sent += u8::from(end);
    }
}
