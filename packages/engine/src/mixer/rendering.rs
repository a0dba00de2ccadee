//! A sum on its way into one codec, for one ear or for many.

use mrfp_codecs::{Codec, Encoder, Encoding, Frame, Frames, Resampler};

use super::limiter::Limiter;
use super::{Mix, RATE};

/// An encoder that has been given this many frames is close to the state of one that was given all.
const PRIMING_FRAMES: usize = 3;

pub(super) struct Rendering {
    pub(super) encoding: &'static Encoding,
    pub(super) mode: u8,
    limiter: Limiter,
    resampler: Resampler,
    encoder: Box<dyn Encoder>,
    /// The latest frames of sound.
    history: Vec<i16>,
    coded: Frames,
    /// The number of ears on the last beat, and on this one so far.
    ears: [u32; 2],
}

impl Rendering {
    pub(super) fn new(codec: &dyn Codec, mode: u8) -> Self {
        let encoding = codec.encoding();
        Self {
            encoding,
            mode,
            limiter: Limiter::default(),
            resampler: Resampler::default(),
            encoder: codec.encoder(false),
            history: Vec::with_capacity(PRIMING_FRAMES * encoding.pcm_rate as usize / 50),
            coded: Frames::with_capacity(1, encoding.frame_bytes),
            ears: [0; 2],
        }
    }

    /// A copy that can go on from here with another sum, without the decoder noticing.
    pub(super) fn fork(&self, codec: &dyn Codec) -> Self {
        let mut fork = Self {
            limiter: self.limiter.clone(),
            resampler: self.resampler.clone(),
            ..Self::new(codec, self.mode)
        };
        fork.history.extend_from_slice(&self.history);
        for frame in self.history.chunks(self.encoding.pcm_rate as usize / 50) {
            fork.coded.clear();
            fork.encoder.encode(frame, self.mode, &mut fork.coded);
        }
        fork
    }

    pub(super) fn had_one_ear(&self) -> bool {
        self.ears[0] == 1
    }

    /// Returns whether anyone listened on the last beat.
    pub(super) fn next_beat(&mut self) -> bool {
        self.ears = [self.ears[1], 0];
        self.ears[0] > 0
    }

    /// The first ear on each beat pays for the frame.
    pub(super) fn frame(&mut self, mix: &Mix) -> Option<Frame<'_>> {
        if self.ears[1] == 0 {
            let length = self.encoding.pcm_rate as usize / 50;
            self.history.drain(..self.history.len().saturating_sub((PRIMING_FRAMES - 1) * length));
            self.resampler.convert(&self.limiter.limit(mix), RATE, self.encoding.pcm_rate, &mut self.history);
            self.coded.clear();
            self.encoder.encode(&self.history[self.history.len() - length..], self.mode, &mut self.coded);
        }
        self.ears[1] += 1;
        self.coded.get(0)
    }
}
