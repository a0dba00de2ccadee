//! The speech coding itself, done by `mrfp-amr`.

use mrfp_amr::NO_DATA;

use super::{Band, payload};
use crate::{Decoder, Encoder, Frame, FrameKind, Frames};

pub(super) struct Decoding(pub(super) Band, pub(super) mrfp_amr::Decoder);

impl Decoder for Decoding {
    fn decode(&mut self, frame: Frame<'_>, pcm: &mut Vec<i16>) {
        let end = pcm.len() + frame.samples as usize;
        self.1.decode(
            if frame.damaged { NO_DATA } else { payload::frame_type(self.0, &frame) },
            frame.data,
            pcm,
        );
        pcm.resize(end, 0);
    }
}

pub(super) struct Encoding(pub(super) Band, pub(super) mrfp_amr::Encoder);

impl Encoder for Encoding {
    fn encode(&mut self, pcm: &[i16], mode: u8, frames: &mut Frames) {
        let (samples, coded) = (pcm.len() as u32, self.1.encode(pcm, mode).ok());
        let frame = coded.as_ref().and_then(|coded| {
            let (kind, mode) = payload::kind_of(self.0, coded.frame_type())?;
            Some(Frame { kind, mode, damaged: false, samples, data: coded.data() })
        });
        frames.push(frame.unwrap_or(Frame::empty(FrameKind::NoData, samples)));
    }
}
