//! The adaptive jitter buffer: packets go in when they come, and 20 ms of sound come out on every beat.
//!
//! The delay changes a frame at a time. It grows when the buffer runs dry, or in a quiet moment if packets are
//! coming later. It shrinks by blending two frames into one, in a quiet moment if one comes soon enough. The
//! same two moves follow a sender whose clock drifts.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use mrfp_codecs::{Codec, Decoder, Encoding, Frame, FrameKind, Frames, MAX_PACKET_MS, Packet, VoiceDetector};

use super::lateness::Lateness;
use crate::prefetch::{Prefetch, fetch, follow};
use crate::{to_samples, to_time};

/// Added to the wait that the network calls for.
const MARGIN_MS: i64 = 8;
/// After this much concealment, the sender counts as silent.
const MAX_CONCEALED_MS: i64 = 100;
/// A delay that is this much too long is cut at once.
const MAX_EXCESS_MS: i64 = 120;
/// Timestamps that run this far from the clock have jumped, if no packet is missing; else ten times as far.
const JUMP_MS: i64 = 100;
const MAX_ENTRIES: usize = 128;
/// A mean square, 45 dB below full scale.
const QUIET: f32 = 3.4e4;

struct Entry {
    position: i64,
    frame: Frame<'static>,
    data: Vec<u8>,
}

/// The packet with the highest sequence number so far.
struct Newest {
    sequence: u16,
    timestamp: u32,
    position: i64,
    samples: u32,
    lateness: i64,
}

/// Positions and times are in timestamp units, and count from the first packet.
pub(crate) struct JitterBuffer {
    encoding: &'static Encoding,
    decoder: Box<dyn Decoder>,
    ssrc: u32,
    origin: Instant,
    newest: Option<Newest>,
    lateness: Lateness,
    queue: VecDeque<Entry>,
    spare: Vec<Vec<u8>>,
    /// What has been decoded and not yet pulled.
    pcm: Vec<i16>,
    /// The position after `pcm`. Anything earlier is too late.
    cursor: i64,
    is_silent: bool,
    was_quiet: bool,
    /// Concealment since the last real frame, and the part of it for which the cursor stood still.
    concealed: i64,
    waited: i64,
    /// The sum, over the latest beats, of the frames by which the delay was too long.
    impatience: i64,
}

impl JitterBuffer {
    pub(crate) fn new(codec: &dyn Codec, now: Instant) -> Self {
        let encoding = codec.encoding();
        Self {
            encoding,
            decoder: codec.decoder(),
            ssrc: 0,
            origin: now,
            newest: None,
            lateness: Lateness::new(encoding.rate),
            queue: VecDeque::with_capacity(8),
            spare: (0..8).map(|_| Vec::with_capacity(encoding.frame_bytes)).collect(),
            pcm: Vec::with_capacity(5 * encoding.pcm_rate as usize / 50),
            cursor: i64::MIN,
            is_silent: true,
            was_quiet: true,
            concealed: 0,
            waited: 0,
            impatience: 0,
        }
    }

    pub(crate) fn encoding(&self) -> &'static Encoding {
        self.encoding
    }

    /// How long the newest packet waits for its turn.
    pub(crate) fn wait(&self, limit: Duration) -> Duration {
        let expected = self.lateness.expected(self.units(limit.as_millis() as i64)) + self.units(MARGIN_MS);
        let units = self.newest.as_ref().map_or(0, |newest| expected - newest.lateness);
        to_time(units.max(0) as u32, self.encoding.rate).min(limit)
    }

    fn units(&self, ms: i64) -> i64 {
        ms * i64::from(self.encoding.rate) / 1000
    }

    fn clock(&self, time: Instant) -> i64 {
        let [after, before] =
            [time - self.origin, self.origin - time].map(|span| to_samples(span, self.encoding.rate));
        after as i64 - before as i64
    }

    /// The packet's position, unless the sender has begun to count anew.
    fn place(&self, packet: &Packet<'_>, now: i64) -> Option<i64> {
        let newest = self.newest.as_ref().filter(|_| self.ssrc == packet.ssrc)?;
        let step = packet.sequence.wrapping_sub(newest.sequence) as i16;
        let advance = i64::from(packet.timestamp.wrapping_sub(newest.timestamp) as i32);
        let surprise = (now - newest.position - advance - newest.lateness).abs();
        let is_plausible = match step {
            1 if advance == i64::from(newest.samples) => true,
            1 => advance >= 0 && surprise < self.units(JUMP_MS),
            -100..=0 => advance <= 0 && surprise < self.units(10 * JUMP_MS),
            2..=1000 => advance >= 0 && surprise < self.units(10 * JUMP_MS),
            _ => false,
        };
        is_plausible.then_some(newest.position + advance)
    }

    /// `limit` is the most jitter to allow for. Returns the number of packets that are too late or find no room.
    pub(crate) fn push(
        &mut self,
        packet: &Packet<'_>,
        frames: &Frames,
        limit: Duration,
        now: Instant,
    ) -> u64 {
        let (now, frame) = (self.clock(now), self.units(20));
        let mut position = self.place(packet, now).unwrap_or_else(|| {
            // The new count goes on where the old would have come to.
            let old =
                self.newest.take().map(|old| (old.position + i64::from(old.samples), now - old.lateness));
            old.map_or(0, |(end, by_clock)| end + (by_clock - end).max(0) / frame * frame)
        });
        let (sequence, lateness, samples) = (packet.sequence, now - position, frames.samples());
        if self.newest.as_ref().is_none_or(|newest| sequence.wrapping_sub(newest.sequence) as i16 > 0) {
            self.newest = Some(Newest { sequence, timestamp: packet.timestamp, position, samples, lateness });
            self.ssrc = packet.ssrc;
        }
        // A packet that does not end with a beat is needed that much earlier.
        let odd = i64::from(samples) % frame;
        self.lateness.note(lateness + if odd == 0 { 0 } else { odd.max(frame - odd) }, now);
        for whole in frames.iter() {
            if whole.kind == FrameKind::Speech && self.encoding.sample_based {
                let pieces = whole.pieces(frame as u32).zip(0..);
                pieces.for_each(|(piece, index)| self.insert(position + index * frame, piece));
            } else if matches!(whole.kind, FrameKind::Speech | FrameKind::Sid) {
                self.insert(position, whole);
            }
            position += i64::from(whole.samples);
        }
        let oldest =
            position - self.units(limit.as_millis() as i64 + i64::from(MAX_PACKET_MS) + MAX_EXCESS_MS);
        let mut discarded = if position <= self.cursor { samples } else { 0 };
        while self.queue.len() > MAX_ENTRIES
            || self.queue.front().is_some_and(|entry| entry.position < oldest)
        {
            discarded += self.queue[0].frame.samples;
            self.drop_front();
        }
        discarded.checked_div(samples).unwrap_or(0).into()
    }

    fn insert(&mut self, position: i64, frame: Frame<'_>) {
        let place = self.queue.binary_search_by_key(&position, |entry| entry.position);
        if let (Err(place), true) = (place, position >= self.cursor) {
            let (mut data, Frame { kind, mode, damaged, samples, .. }) =
                (self.spare.pop().unwrap_or_default(), frame);
            frame.data.clone_into(&mut data);
            self.queue.insert(
                place,
                Entry { position, frame: Frame { kind, mode, damaged, samples, data: &[] }, data },
            );
        }
    }

    fn drop_front(&mut self) {
        self.spare.extend(self.queue.pop_front().map(|entry| entry.data));
    }

    /// Appends 20 ms to `pcm`, or nothing if the sender is silent.
    pub(crate) fn pull(&mut self, limit: Duration, beat: Instant, pcm: &mut Vec<i16>) {
        let (frame, length) = (self.units(20), self.encoding.pcm_rate as usize / 50);
        let limit = self.units(limit.as_millis() as i64);
        let due = self.clock(beat) - self.lateness.expected(limit) - self.units(MARGIN_MS);
        let begins = self.is_silent;
        if begins && !self.wake(due) {
            return;
        }
        let excess = due - (self.cursor - i64::from(self.encoding.to_units(self.pcm.len())));
        if excess < -self.units(MARGIN_MS / 2) && self.was_quiet && self.concealed == 0 {
            self.conceal(frame);
        }
        self.fill(length);
        let surplus = if self.queue.is_empty() { 0 } else { (excess - self.units(2)).max(0) / frame };
        self.impatience = if surplus > 0 { self.impatience + surplus * surplus } else { 0 };
        if excess > self.units(MAX_EXCESS_MS) && surplus > 0 {
            self.skip(surplus, length);
        } else if surplus > 0 && (self.was_quiet || self.impatience >= 50) {
            self.skip(1, length);
        }
        let sound = &mut self.pcm[..length];
        if begins {
            ramp(&mut sound[..length / 8], |share| share);
        }
        if self.is_silent {
            ramp(sound, |share| 1.0 - share);
        }
        self.was_quiet = VoiceDetector::level(sound) < QUIET;
        pcm.extend(self.pcm.drain(..length));
    }

    /// Begins a talkspurt, if one is due. Descriptions of silence are dropped without being decoded.
    fn wake(&mut self, due: i64) -> bool {
        while self
            .queue
            .front()
            .is_some_and(|entry| entry.frame.kind != FrameKind::Speech && entry.position <= due)
        {
            self.drop_front();
        }
        let Some(first) = self.queue.front().filter(|entry| entry.position <= due) else { return false };
        self.pcm.clear();
        (self.cursor, self.is_silent, self.concealed, self.waited) = (first.position, false, 0, 0);
        true
    }

    /// Decodes or conceals until there are so many samples.
    fn fill(&mut self, samples: usize) {
        let frame = self.units(20);
        while self.pcm.len() < samples {
            let Some(entry) = self.queue.front() else {
                // Late or lost? Until the next packet tells, the cursor waits.
                self.waited += frame;
                self.conceal(frame);
                continue;
            };
            match entry.position - self.cursor {
                ..0 => self.drop_front(),
                0 => {
                    // The first description of silence is decoded, for the decoder must know of it.
                    self.is_silent = entry.frame.kind == FrameKind::Sid;
                    let samples = if self.is_silent { frame as u32 } else { entry.frame.samples };
                    self.decoder.decode(Frame { data: &entry.data, samples, ..entry.frame }, &mut self.pcm);
                    (self.cursor, self.concealed, self.waited) =
                        (self.cursor + i64::from(entry.frame.samples), 0, 0);
                    self.drop_front();
                }
                gap if self.waited > 0 => self.cursor += gap.min(std::mem::take(&mut self.waited)),
                gap => {
                    self.cursor += gap.min(frame);
                    self.conceal(gap.min(frame));
                }
            }
        }
    }

    fn conceal(&mut self, units: i64) {
        self.decoder.decode(Frame::empty(FrameKind::Lost, units as u32), &mut self.pcm);
        self.concealed += units;
        self.is_silent |= self.concealed >= self.units(MAX_CONCEALED_MS);
    }

    /// Leaves out some frames, by blending the one at hand into a later one.
    fn skip(&mut self, frames: i64, length: usize) {
        let last = self.queue.back().map_or(self.cursor, |entry| entry.position);
        self.cursor = (self.cursor + (frames - 1) * self.units(20)).min(last).max(self.cursor);
        self.fill(2 * length);
        let (earlier, later) = self.pcm.split_at_mut(length);
        ramp(earlier, |share| 1.0 - share);
        ramp(&mut later[..length], |share| share);
        later.iter_mut().zip(earlier).for_each(|(sum, sample)| *sum = sum.saturating_add(*sample));
        self.pcm.drain(..length);
        self.impatience = 0;
    }
}

/// Scales each sample by a function of how far along it is, from 0 to 1.
fn ramp(pcm: &mut [i16], gain: impl Fn(f32) -> f32) {
    let length = pcm.len() as f32;
    pcm.iter_mut()
        .enumerate()
        .for_each(|(at, sample)| *sample = (f32::from(*sample) * gain(at as f32 / length)) as i16);
}

impl Prefetch for JitterBuffer {
    fn prefetch(&self, depth: u8) {
        fetch(&*self.decoder, depth);
        self.queue.front().into_iter().for_each(|entry| follow(entry, depth));
    }
}

impl Prefetch for Entry {
    fn prefetch(&self, depth: u8) {
        fetch(&self.data[..], depth);
    }
}
