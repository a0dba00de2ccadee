//! AMR and AMR-WB over RTP (RFC 4867).

mod coder;
mod parameters;
mod payload;
pub mod storage;

use coder::Coder;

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
    agree: |ours, theirs| parameters::agree(Band::Wide, ours, theirs),
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Band {
    Narrow,
    Wide,
}

impl Band {
    fn encoding(self) -> &'static Encoding {
        match self {
            Self::Narrow => &AMR,
            Self::Wide => &AMR_WB,
        }
    }

    /// The bits of a frame in each mode, and last those of a SID (TS 26.101 and 26.201).
    fn frame_bits(self) -> &'static [usize] {
        match self {
            Self::Narrow => &[95, 103, 118, 134, 148, 159, 204, 244, 39],
            Self::Wide => &[132, 177, 253, 285, 317, 365, 397, 461, 477, 40],
        }
    }

    /// The number of modes, which is also the frame type of a SID.
    fn mode_count(self) -> u8 {
        self.frame_bits().len() as u8 - 1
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
        self.band.encoding()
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
        Box::new(Coder::new(self.band, false))
    }

    fn encoder(&self, dtx: bool) -> Box<dyn Encoder> {
        Box::new(Coder::new(self.band, dtx))
    }
}
