//! G.711 A-law and mu-law, with comfort noise (RFC 3389).

mod conceal;
mod law;

use std::sync::Arc;

use conceal::Concealer;
use law::Law;

use crate::{
    Agreement, Codec, Decoder, Encoder, Encoding, Frame, FrameKind, Frames, MAX_PACKET_MS, Malformed,
};

pub static PCMA: Encoding = Encoding {
    name: "PCMA",
    rate: 8000,
    usual_type: 8,
    sample_based: true,
    frame_bytes: 160,
    agree: |_, _| Ok(agreement(Law::A)),
};

pub static PCMU: Encoding = Encoding {
    name: "PCMU",
    rate: 8000,
    usual_type: 0,
    sample_based: true,
    frame_bytes: 160,
    agree: |_, _| Ok(agreement(Law::Mu)),
};

/// Comfort noise is never louder than this many decibels below overload, whatever a packet says.
const LOUDEST_NOISE: u8 = 30;

fn agreement(law: Law) -> Agreement {
    let codec: Arc<dyn Codec> = Arc::new(law);
    Agreement { receive: Arc::clone(&codec), send: codec, parameters: String::new(), symmetric: true }
}

impl Codec for Law {
    fn encoding(&self) -> &'static Encoding {
        match self {
            Self::A => &PCMA,
            Self::Mu => &PCMU,
        }
    }

    fn unpack(&self, payload: &[u8], frames: &mut Frames) -> Result<(), Malformed> {
        if payload.is_empty() || payload.len() > 8 * MAX_PACKET_MS as usize {
            return Err(Malformed);
        }
        frames.push(Frame::speech(0, payload.len() as u32, payload));
        Ok(())
    }

    fn pack(&self, frames: &Frames, payload: &mut Vec<u8>) {
        frames.iter().for_each(|frame| payload.extend_from_slice(frame.data));
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        let random = fastrand::Rng::with_seed(1);
        Box::new(G711Decoder { law: *self, concealer: Concealer::default(), noise_peak: 0, random })
    }

    fn encoder(&self, _dtx: bool) -> Box<dyn Encoder> {
        Box::new(*self)
    }
}

impl Encoder for Law {
    fn encode(&mut self, pcm: &[i16], _mode: u8, frames: &mut Frames) {
        for piece in pcm.chunks(160) {
            let mut codes = [0; 160];
            codes.iter_mut().zip(piece).for_each(|(code, &sample)| *code = self.compress(sample));
            frames.push(Frame::speech(0, piece.len() as u32, &codes[..piece.len()]));
        }
    }
}

struct G711Decoder {
    law: Law,
    concealer: Concealer,
    noise_peak: i16,
    random: fastrand::Rng,
}

impl Decoder for G711Decoder {
    fn decode(&mut self, frame: Frame<'_>, pcm: &mut Vec<i16>) {
        let start = pcm.len();
        match frame.kind {
            FrameKind::Speech => pcm.extend(frame.data.iter().map(|&code| self.law.expand(code))),
            FrameKind::Lost => return self.concealer.conceal(frame.samples as usize, pcm),
            FrameKind::Sid | FrameKind::NoData => {
                // Only the level is used: the noise is white, whatever spectrum the packet describes.
                if let Some(level) = frame.data.first() {
                    let rms = f64::from(i16::MAX)
                        * 10_f64.powf(-f64::from((level & 0x7F).max(LOUDEST_NOISE)) / 20.0);
                    self.noise_peak = (rms * 3_f64.sqrt()) as i16;
                }
                pcm.extend((0..frame.samples).map(|_| self.random.i16(-self.noise_peak..=self.noise_peak)));
            }
        }
        self.concealer.heard(&mut pcm[start..]);
    }
}
