//! The speech coding itself, done by `rvoip-codec-core`.

use codec_core::codecs::amr::AmrCodec;
use codec_core::{CodecConfig, CodedFrame, FrameKind as CodedKind, VariableRateCodec};

use super::Band;
use crate::{Decoder, Encoder, Frame, FrameKind, Frames};

pub(super) struct Coder {
    codec: AmrCodec,
    /// The frame being decoded. Its mode stays that of the last speech, which concealment needs.
    input: CodedFrame,
}

impl Coder {
    pub(super) fn new(band: Band, dtx: bool) -> Self {
        let config = if band == Band::Wide { CodecConfig::amr_wb() } else { CodecConfig::amr_nb() };
        let codec = AmrCodec::new(&config.with_amr_dtx(dtx)).expect("the crate's own presets are valid");
        Self { codec, input: CodedFrame::speech(0, Vec::with_capacity(band.encoding().frame_bytes)) }
    }
}

impl Decoder for Coder {
    fn decode(&mut self, frame: Frame<'_>, pcm: &mut Vec<i16>) {
        self.input.kind = match frame.kind {
            FrameKind::Speech => CodedKind::Speech,
            FrameKind::Sid => CodedKind::ComfortNoise,
            FrameKind::NoData => CodedKind::NoData,
            FrameKind::Lost => CodedKind::Lost,
        };
        if frame.kind == FrameKind::Speech {
            self.input.mode = frame.mode;
        }
        self.input.quality_ok = !frame.damaged;
        frame.data.clone_into(&mut self.input.data);
        let end = pcm.len() + frame.samples as usize;
        pcm.extend(self.codec.decode_frame(&self.input).unwrap_or_default());
        pcm.resize(end, 0);
    }
}

impl Encoder for Coder {
    fn encode(&mut self, pcm: &[i16], mode: u8, frames: &mut Frames) {
        let samples = pcm.len() as u32;
        let coded = self.codec.set_mode(mode).and_then(|()| self.codec.encode_frame(pcm));
        frames.push(match &coded {
            Ok(CodedFrame { kind: CodedKind::Speech, mode, data, .. }) => Frame::speech(*mode, samples, data),
            Ok(CodedFrame { kind: CodedKind::ComfortNoise, data, .. }) => {
                Frame { data, ..Frame::empty(FrameKind::Sid, samples) }
            }
            _ => Frame::empty(FrameKind::NoData, samples),
        });
    }
}
