//! The codecs that code sample by sample: G.711, G.722 and L16 (RFC 3551 4.5). They share concealment and
//! comfort noise (RFC 3389).

mod conceal;
mod law;

use std::sync::{Arc, LazyLock};

use audio_codec::g722::{G722Decoder, G722Encoder};
use audio_codec::{Decoder as _, Encoder as _};
use conceal::Concealer;
use law::Law;

use crate::{
    Agreement, Codec, Decoder, Encoder, Encoding, Frame, FrameKind, Frames, MAX_PACKET_MS, Malformed,
};

pub static PCMA: Encoding = Encoding {
    name: "PCMA",
    rate: 8000,
    pcm_rate: 8000,
    channels: 1,
    usual_type: 8,
    sample_based: true,
    frame_bytes: 160,
    max_packet_ms: MAX_PACKET_MS,
    grain: 1,
    usual_parameters: "",
    agree: |_, _| Ok(agreement(&PCMA)),
};

pub static PCMU: Encoding =
    Encoding { name: "PCMU", usual_type: 0, agree: |_, _| Ok(agreement(&PCMU)), ..PCMA };

/// Its clock is half its sample rate (4.5.2).
pub static G722: Encoding =
    Encoding { name: "G722", pcm_rate: 16_000, usual_type: 9, agree: |_, _| Ok(agreement(&G722)), ..PCMA };

pub static L16: Encoding =
    Encoding { name: "L16", usual_type: 99, frame_bytes: 320, agree: |_, _| Ok(agreement(&L16)), ..PCMA };

pub static L16_WIDE: Encoding = Encoding {
    rate: 16_000,
    pcm_rate: 16_000,
    usual_type: 98,
    frame_bytes: 640,
    agree: |_, _| Ok(agreement(&L16_WIDE)),
    ..L16
};

/// Comfort noise is never louder than this many decibels below overload, whatever a packet says.
const LOUDEST_NOISE: u8 = 30;

/// What lies between samples and bytes.
enum Coding {
    Law(Law),
    Linear,
    G722(Box<(G722Encoder, G722Decoder)>),
}

impl Coding {
    fn g722() -> Self {
        Self::G722(Box::default())
    }

    fn compress(&mut self, pcm: &[i16], codes: &mut [u8]) {
        match self {
            Self::Law(law) => law.compress(pcm, codes),
            Self::Linear => codes
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(pcm)
                .for_each(|(code, sample)| *code = sample.to_be_bytes()),
            // It fails only for want of room.
            Self::G722(coders) => _ = coders.0.encode_into(pcm, codes),
        }
    }

    fn expand(&mut self, codes: &[u8], pcm: &mut Vec<i16>) {
        match self {
            Self::Law(law) => pcm.extend(codes.iter().map(|&code| law.expand(code))),
            Self::Linear => pcm.extend(codes.as_chunks().0.iter().map(|&code| i16::from_be_bytes(code))),
            Self::G722(coders) => {
                let start = pcm.len();
                pcm.resize(start + 2 * codes.len(), 0);
                _ = coders.1.decode_into(codes, &mut pcm[start..]);
            }
        }
    }
}

#[derive(Debug)]
struct Sampled {
    encoding: &'static Encoding,
    coding: fn() -> Coding,
}

/// They have no parameters, so all legs share them and find them in the cache.
static CODECS: LazyLock<[Arc<Sampled>; 5]> = LazyLock::new(|| {
    let codec = |encoding, coding: fn() -> Coding| Arc::new(Sampled { encoding, coding });
    [
        codec(&PCMA, || Coding::Law(Law::A)),
        codec(&PCMU, || Coding::Law(Law::Mu)),
        codec(&G722, Coding::g722),
        codec(&L16, || Coding::Linear),
        codec(&L16_WIDE, || Coding::Linear),
    ]
});

fn agreement(encoding: &Encoding) -> Agreement {
    Agreement::plain(CODECS.iter().find(|codec| codec.encoding == encoding).expect("it is listed").clone())
}

fn unit_bytes(encoding: &Encoding) -> usize {
    encoding.frame_bytes / encoding.frame_samples() as usize
}

impl Codec for Sampled {
    fn encoding(&self) -> &'static Encoding {
        self.encoding
    }

    fn unpack(&self, payload: &[u8], frames: &mut Frames) -> Result<(), Malformed> {
        let (unit, longest) =
            (unit_bytes(self.encoding), self.encoding.frame_bytes * MAX_PACKET_MS as usize / 20);
        if !(1..=longest).contains(&payload.len()) || !payload.len().is_multiple_of(unit) {
            return Err(Malformed);
        }
        frames.push(Frame::speech(0, (payload.len() / unit) as u32, payload));
        Ok(())
    }

    fn pack(&self, frames: &Frames, payload: &mut Vec<u8>) {
        frames.iter().for_each(|frame| payload.extend_from_slice(frame.data));
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        Box::new(SampleDecoder {
            encoding: self.encoding,
            coding: (self.coding)(),
            concealer: Concealer::new(self.encoding.pcm_rate),
            noise_peak: 0,
            random: fastrand::Rng::with_seed(1),
        })
    }

    fn encoder(&self, _dtx: bool) -> Box<dyn Encoder> {
        Box::new(SampleEncoder { encoding: self.encoding, coding: (self.coding)() })
    }
}

struct SampleEncoder {
    encoding: &'static Encoding,
    coding: Coding,
}

impl Encoder for SampleEncoder {
    fn encode(&mut self, pcm: &[i16], _mode: u8, frames: &mut Frames) {
        for piece in pcm.chunks(self.encoding.pcm_rate as usize / 50) {
            let (mut codes, units) = ([0; 640], self.encoding.to_units(piece.len()));
            let codes = &mut codes[..units as usize * unit_bytes(self.encoding)];
            self.coding.compress(piece, codes);
            frames.push(Frame::speech(0, units, codes));
        }
    }
}

struct SampleDecoder {
    encoding: &'static Encoding,
    coding: Coding,
    concealer: Concealer,
    noise_peak: i16,
    random: fastrand::Rng,
}

impl Decoder for SampleDecoder {
    fn decode(&mut self, frame: Frame<'_>, pcm: &mut Vec<i16>) {
        let (start, samples) = (pcm.len(), self.encoding.to_pcm(frame.samples));
        match frame.kind {
            FrameKind::Speech => self.coding.expand(frame.data, pcm),
            FrameKind::Lost => return self.concealer.conceal(samples, pcm),
            FrameKind::Sid | FrameKind::NoData => {
                // Only the level is used: the noise is white, whatever spectrum the packet describes.
                if let Some(level) = frame.data.first() {
                    let rms = f64::from(i16::MAX)
                        * 10_f64.powf(-f64::from((level & 0x7F).max(LOUDEST_NOISE)) / 20.0);
                    self.noise_peak = (rms * 3_f64.sqrt()) as i16;
                }
                pcm.extend((0..samples).map(|_| self.random.i16(-self.noise_peak..=self.noise_peak)));
            }
        }
        self.concealer.heard(&mut pcm[start..]);
    }
}
