//! AMR and AMR-WB over RTP (RFC 4867).

mod coder;
mod parameters;
mod payload;
pub mod storage;

use mrfp_amr::Band;

use crate::{Codec, Decoder, Encoder, Encoding, Frames, MAX_PACKET_MS, Malformed, ModeRules};

pub static AMR: Encoding = Encoding {
    name: "AMR",
    rate: 8000,
    pcm_rate: 8000,
    channels: 1,
    usual_type: 96,
    sample_based: false,
    frame_bytes: 31,
    max_packet_ms: MAX_PACKET_MS,
    grain: 160,
    usual_parameters: parameters::USUAL,
    agree: |ours, theirs| parameters::agree(Band::Narrow, ours, theirs),
};

pub static AMR_WB: Encoding = Encoding {
    name: "AMR-WB",
    rate: 16_000,
    pcm_rate: 16_000,
    channels: 1,
    usual_type: 97,
    sample_based: false,
    frame_bytes: 60,
    max_packet_ms: MAX_PACKET_MS,
    grain: 320,
    usual_parameters: parameters::USUAL,
    agree: |ours, theirs| parameters::agree(Band::Wide, ours, theirs),
};

fn encoding_of(band: Band) -> &'static Encoding {
    match band {
        Band::Narrow => &AMR,
        Band::Wide => &AMR_WB,
    }
}

#[derive(Debug)]
struct Amr {
    band: Band,
    octet_aligned: bool,
    modes: ModeRules,
}

impl Codec for Amr {
    fn encoding(&self) -> &'static Encoding {
        encoding_of(self.band)
    }

    fn modes(&self) -> ModeRules {
        self.modes
    }

    fn unpack(&self, payload: &[u8], frames: &mut Frames) -> Result<(), Malformed> {
        payload::unpack(self, payload, frames)
    }

    fn pack(&self, frames: &Frames, payload: &mut Vec<u8>) {
        payload::pack(self, frames, payload);
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        Box::new(coder::Decoding(self.band, mrfp_amr::Decoder::new(self.band)))
    }

    fn encoder(&self, dtx: bool) -> Box<dyn Encoder> {
        Box::new(coder::Encoding(self.band, mrfp_amr::Encoder::new(self.band, dtx)))
    }
}
