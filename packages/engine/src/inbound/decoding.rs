//! From frames to sound, with losses concealed and silences filled with comfort noise.

use std::time::{Duration, Instant};

use mrfp_codecs::{Codec, Decoder, Encoding, Frame, FrameKind, Frames};

use super::Gap;
use crate::{FRAME, to_time};

/// A longer loss is passed on as a gap.
const MAX_CONCEALED_FRAMES: i64 = 10;
/// Noise starts a little late, so that it seldom takes the place of speech that is on its way.
const GRACE: Duration = Duration::from_millis(10);
/// AMR repeats its SID every 160 ms, so one that has sent none for this long is gone.
const NOISE_AFTER_SID: Duration = Duration::from_secs(2);
/// RFC 3389 needs no repetition.
const NOISE_AFTER_LEVEL: Duration = Duration::from_secs(60);

struct Noise {
    due: Instant,
    until: Instant,
}

pub(crate) struct Decoding {
    encoding: &'static Encoding,
    decoder: Box<dyn Decoder>,
    noise: Option<Noise>,
    /// How many more samples have been put out than the sender's timestamps account for.
    ahead: i64,
}

impl Decoding {
    pub(crate) fn new(codec: &dyn Codec) -> Self {
        Self { encoding: codec.encoding(), decoder: codec.decoder(), noise: None, ahead: 0 }
    }

    pub(crate) fn encoding(&self) -> &'static Encoding {
        self.encoding
    }

    /// Nobody needs the sound for now.
    pub(crate) fn rest(&mut self) {
        (self.noise, self.ahead) = (None, 0);
    }

    /// Appends the sound of one packet, and returns the gap that remains before it, in samples of sound.
    pub(crate) fn decode(&mut self, gap: Gap, frames: &Frames, now: Instant, pcm: &mut Vec<i16>) -> Gap {
        let longest = MAX_CONCEALED_FRAMES * i64::from(self.encoding.frame_samples());
        let remaining = match gap {
            Gap::Lost(samples) | Gap::Silence(samples) if self.noise.is_some() => {
                self.ahead -= i64::from(samples);
                Gap::None
            }
            Gap::Lost(samples) if i64::from(samples) <= longest => {
                self.make_up(FrameKind::Lost, samples, pcm);
                Gap::None
            }
            Gap::Break => {
                self.rest();
                gap
            }
            _ => gap,
        };
        for frame in frames.iter() {
            if frame.kind == FrameKind::Speech && self.noise.take().is_some() {
                let owed = (-self.ahead).clamp(0, longest);
                self.make_up(FrameKind::NoData, owed as u32, pcm);
                self.ahead = self.ahead.clamp(0, longest / 2);
            }
            let start = pcm.len();
            self.decoder.decode(frame, pcm);
            let until = now + if self.encoding.sample_based { NOISE_AFTER_LEVEL } else { NOISE_AFTER_SID };
            if let Some(noise) = &mut self.noise {
                // The timer keeps the beat; this frame only updates the decoder.
                pcm.truncate(start);
                self.ahead -= i64::from(frame.samples);
                noise.until = until;
            } else if frame.kind == FrameKind::Sid {
                let due = now + GRACE + to_time(self.ahead as u32 + frame.samples, self.encoding.rate);
                self.noise = Some(Noise { due, until });
            }
        }
        remaining.converted(self.encoding.rate, self.encoding.pcm_rate)
    }

    fn make_up(&mut self, kind: FrameKind, samples: u32, pcm: &mut Vec<i16>) {
        let (frame, mut left) = (self.encoding.frame_samples(), samples - samples % self.encoding.grain);
        while left > 0 {
            let length = if self.encoding.sample_based { left } else { left.min(frame) };
            self.decoder.decode(Frame::empty(kind, length), pcm);
            left -= length;
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.noise.as_ref().map(|noise| noise.due)
    }

    /// Appends 20 ms of comfort noise, if it is due.
    pub(crate) fn fill(&mut self, now: Instant, pcm: &mut Vec<i16>) {
        match &mut self.noise {
            Some(noise) if noise.until < now => self.rest(),
            Some(noise) if noise.due <= now => {
                noise.due += FRAME;
                self.ahead += i64::from(self.encoding.frame_samples());
                self.make_up(FrameKind::NoData, self.encoding.frame_samples(), pcm);
            }
            _ => {}
        }
    }
}
