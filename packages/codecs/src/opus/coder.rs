//! Opus in Rust, by `rusty-opus`.

use rusty_opus::{Application, OpusDecoder, OpusEncoder};

use super::{BIT_RATES, COMPLEXITY, MAX_SAMPLES};

const FULL_SCALE: f32 = 32_768.0;
/// In a packet's first byte (RFC 6716 3.1).
const STEREO: u8 = 4;

pub(super) struct Decoding {
    decoder: OpusDecoder,
    channels: usize,
}

impl Decoding {
    pub(super) fn new() -> Self {
        Self::with_channels(1)
    }

    fn with_channels(channels: usize) -> Self {
        Self { decoder: OpusDecoder::new(16_000, channels).expect("Opus has this rate"), channels }
    }

    /// Fills `pcm`, by concealment if the packet is empty. Returns whether that worked.
    pub(super) fn decode_into(&mut self, packet: &[u8], pcm: &mut [i16]) -> bool {
        // The crate's decoder of one channel reads stereo, but cannot conceal its loss.
        if self.channels == 1 && packet.first().is_some_and(|table| table & STEREO != 0) {
            *self = Self::with_channels(2);
        }
        let mut sound = [0.0; 2 * MAX_SAMPLES];
        let Some(sound) = sound.get_mut(..self.channels * pcm.len()) else { return false };
        let (decoded, scale) =
            (self.decoder.decode(packet, pcm.len(), sound).is_ok(), FULL_SCALE / self.channels as f32);
        for (sample, instant) in pcm.iter_mut().zip(sound.chunks_exact(self.channels)) {
            *sample = (instant.iter().sum::<f32>() * scale) as i16;
        }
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
