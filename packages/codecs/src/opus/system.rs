//! Opus by the system's libopus.

use audiopus::coder::{Decoder, Encoder};
use audiopus::{Application, Bitrate, Channels, SampleRate};

use super::COMPLEXITY;

pub(super) struct Decoding(Decoder);

impl Decoding {
    pub(super) fn new() -> Self {
        Self(Decoder::new(SampleRate::Hz16000, Channels::Mono).expect("Opus has this rate"))
    }

    /// Fills `pcm`, by concealment if the packet is empty. Returns whether that worked.
    pub(super) fn decode_into(&mut self, packet: &[u8], pcm: &mut [i16]) -> bool {
        pcm.try_into().and_then(|pcm| self.0.decode(packet.try_into().ok(), pcm, false)).is_ok()
    }
}

pub(super) struct Encoding(Encoder);

impl Encoding {
    pub(super) fn new() -> Self {
        let mut encoder =
            Encoder::new(SampleRate::Hz16000, Channels::Mono, Application::Voip).expect("Opus has this rate");
        encoder.set_complexity(COMPLEXITY).expect("Opus has this complexity");
        Self(encoder)
    }

    /// Returns the packet's length.
    pub(super) fn encode_into(&mut self, pcm: &[i16], bit_rate: i32, packet: &mut [u8]) -> Option<usize> {
        self.0.set_bitrate(Bitrate::BitsPerSecond(bit_rate)).and_then(|()| self.0.encode(pcm, packet)).ok()
    }
}
