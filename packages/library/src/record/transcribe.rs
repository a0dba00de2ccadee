//! From frames of any codec and length to the 20 ms frames of a file.
//!
//! AMR speech is stored as it came. Its pauses and losses are stored as speech too, because common decoders drop
//! the other kinds of frame, which would shorten the recording.

use mrfp_codecs::{
    Decoder, Encoder, Encoding, Frame, FrameKind, Frames, Resampler, VoiceDetector, amr_storage,
};

/// 20 ms of a file.
#[derive(Clone, Default)]
pub(super) struct Slot {
    /// As the file has them; empty for silence.
    pub(super) bytes: Vec<u8>,
    pub(super) mode: u8,
    pub(super) level: f32,
}

pub(super) struct Transcriber {
    /// AMR, AMR-WB, or L16 for WAV.
    target: &'static Encoding,
    /// Levels are wanted, even of frames that need no decoding.
    listens: bool,
    decoding: Option<(&'static Encoding, Box<dyn Decoder>)>,
    encoder: Option<(Box<dyn Encoder>, u8)>,
    resampler: Resampler,
    /// Less than a frame.
    pending: Vec<i16>,
    /// The last frame, if it was stored as it came.
    last: Option<Slot>,
    has_comfort_noise: bool,
}

impl Transcriber {
    pub(super) fn new(target: &'static Encoding, listens: bool) -> Self {
        let codec = target.codec("").ok().filter(|_| !target.sample_based);
        let encoder = codec.map(|codec| (codec.encoder(false), codec.modes().highest()));
        let (decoding, resampler, pending, last) = Default::default();
        Self { target, listens, decoding, encoder, resampler, pending, last, has_comfort_noise: false }
    }

    /// A pause may be of any length.
    pub(super) fn push(&mut self, encoding: &'static Encoding, frame: Frame<'_>, slots: &mut Vec<Slot>) {
        if matches!(frame.kind, FrameKind::Speech | FrameKind::Sid) {
            self.has_comfort_noise = frame.kind == FrameKind::Sid;
            return self.push_one(encoding, frame, slots);
        }
        let whole = encoding.frame_samples();
        for start in (0..frame.samples).step_by(whole as usize) {
            self.push_one(encoding, Frame { samples: whole.min(frame.samples - start), ..frame }, slots);
        }
    }

    fn push_one(&mut self, encoding: &'static Encoding, frame: Frame<'_>, slots: &mut Vec<Slot>) {
        if encoding != self.target || encoding.sample_based {
            let pcm = self.decode(encoding, frame);
            self.resampler.convert(&pcm, encoding.pcm_rate, self.target.pcm_rate, &mut self.pending);
            while self.pending.len() >= self.target.pcm_rate as usize / 50 {
                let pcm: Vec<_> = self.pending.drain(..self.target.pcm_rate as usize / 50).collect();
                slots.push(self.encode(&pcm));
            }
            return;
        }
        let level = if self.listens { VoiceDetector::level(&self.decode(encoding, frame)) } else { 0.0 };
        let before = self.last.take();
        slots.push(match frame.kind {
            FrameKind::Speech if !frame.damaged => {
                let mut bytes = Vec::new();
                amr_storage::write(encoding, frame, &mut bytes);
                self.last.insert(Slot { bytes, mode: frame.mode, level }).clone()
            }
            // Said once more, a frame hides the loss of the next.
            FrameKind::Speech | FrameKind::Lost => before.unwrap_or_default(),
            FrameKind::Sid | FrameKind::NoData => Slot { level, ..Slot::default() },
        });
    }

    fn decode(&mut self, encoding: &'static Encoding, frame: Frame<'_>) -> Vec<i16> {
        if frame.kind == FrameKind::NoData && !self.has_comfort_noise {
            return vec![0; encoding.to_pcm(frame.samples)];
        }
        if self.decoding.as_ref().is_none_or(|(each, _)| *each != encoding) {
            self.decoding = encoding.codec("").ok().map(|codec| (encoding, codec.decoder()));
        }
        let mut pcm = Vec::new();
        self.decoding.iter_mut().for_each(|(_, decoder)| decoder.decode(frame, &mut pcm));
        pcm
    }

    fn encode(&mut self, pcm: &[i16]) -> Slot {
        let mut slot = Slot { level: VoiceDetector::level(pcm), ..Slot::default() };
        match &mut self.encoder {
            _ if pcm.iter().all(|&sample| sample == 0) => {}
            Some((encoder, mode)) => {
                let mut frames = Frames::default();
                encoder.encode(pcm, *mode, &mut frames);
                frames.iter().for_each(|frame| amr_storage::write(self.target, frame, &mut slot.bytes));
                slot.mode = *mode;
            }
            None => slot.bytes = pcm.iter().flat_map(|sample| sample.to_le_bytes()).collect(),
        }
        slot
    }
}
