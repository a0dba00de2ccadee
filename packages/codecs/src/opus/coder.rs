//! Opus in Rust, by `rusty-opus`.

use rusty_opus::{Application, OpusDecoder, OpusEncoder};

use super::{BIT_RATES, COMPLEXITY, MAX_SAMPLES};

const FULL_SCALE: f32 = 32_768.0;

pub(super) struct Decoding(OpusDecoder);

impl Decoding {
    pub(super) fn new() -> Self {
        Self(OpusDecoder::new(16_000, 1).expect("Opus has this rate"))
    }

    /// Fills `pcm`, by concealment if the packet is empty. Returns whether that worked.
    pub(super) fn decode_into(&mut self, packet: &[u8], pcm: &mut [i16]) -> bool {
        let mut sound = [0.0; MAX_SAMPLES];
        let Some(sound) = sound.get_mut(..pcm.len()) else { return false };
        let decoded = self.0.decode(packet, pcm.len(), sound).is_ok();
        pcm.iter_mut().zip(sound).for_each(|(sample, value)| *sample = (*value * FULL_SCALE) as i16);
        decoded
    }
}

pub(super) struct Encoding(OpusEncoder);

impl Encoding {
    pub(super) fn new() -> Self {
        let mut encoder = OpusEncoder::new(16_000, 1, Application::Voip).expect("Opus has this rate");
        encoder.complexity = COMPLEXITY.into();
        Self(encoder)
    }

    /// Returns the packet's length.
    pub(super) fn encode_into(&mut self, pcm: &[i16], bit_rate: i32, packet: &mut [u8]) -> Option<usize> {
        let mut sound = [0.0; 320];
        sound.iter_mut().zip(pcm).for_each(|(value, &sample)| *value = f32::from(sample) / FULL_SCALE);
        // At a variable rate the crate can exceed a low target by a quarter, and a low target is the far end's limit.
        (self.0.bitrate_bps, self.0.use_cbr) = (bit_rate, Some(&bit_rate) != BIT_RATES.last());
        self.0.encode(&sound, sound.len(), packet).ok()
    }
}
