//! Opus over RTP (RFC 7587). It is coded in one channel at 16 kHz, whatever the far end sends.

#[cfg_attr(feature = "libopus", path = "system.rs")]
mod coder;
mod packet;

use std::sync::Arc;

use crate::{Agreement, Codec, Decoder, Encoder, Encoding, Frame, FrameKind, Frames, Malformed, ModeRules};

pub static OPUS: Encoding = Encoding {
    name: "opus",
    rate: 48_000,
    pcm_rate: 16_000,
    channels: 2,
    usual_type: 111,
    sample_based: false,
    frame_bytes: 120,
    max_packet_ms: 120,
    grain: 120,
    usual_parameters: "",
    agree: |_, theirs| Ok(agreement(theirs.unwrap_or_default())),
};

/// The bit rate of each mode. Being modes lets listeners with the same limit share an encoder.
const BIT_RATES: [i32; 5] = [6000, 8000, 12_000, 16_000, 24_000];
/// Higher settings cost twice the time for little gain on speech.
const COMPLEXITY: u8 = 3;
/// 60 ms, the longest frame.
const MAX_SAMPLES: usize = 960;

#[derive(Debug)]
struct Opus {
    mode: u8,
    max_bit_rate: Option<u32>,
}

impl Opus {
    fn within(bit_rate: Option<i32>) -> Arc<dyn Codec> {
        let fitting = BIT_RATES.iter().rposition(|&each| bit_rate.is_none_or(|limit| each <= limit));
        Arc::new(Self {
            mode: fitting.unwrap_or(0) as u8,
            max_bit_rate: bit_rate.map(|limit| limit.max(BIT_RATES[0]) as u32),
        })
    }
}

/// Each end's parameters only say what it likes to receive (7.1).
fn agreement(theirs: &str) -> Agreement {
    let limit = theirs.split(';').find_map(|parameter| {
        let (name, value) = parameter.split_once('=')?;
        value.trim().parse().ok().filter(|_| name.trim().eq_ignore_ascii_case("maxaveragebitrate"))
    });
    Agreement { send: Opus::within(limit), ..Agreement::plain(Opus::within(None)) }
}

impl Codec for Opus {
    fn encoding(&self) -> &'static Encoding {
        &OPUS
    }

    /// A frame that is received has mode 0, whatever its size.
    fn modes(&self) -> ModeRules {
        ModeRules { set: (2 << self.mode) - 1, ..ModeRules::SINGLE }
    }

    fn max_bit_rate(&self) -> Option<u32> {
        self.max_bit_rate
    }

    fn unpack(&self, payload: &[u8], frames: &mut Frames) -> Result<(), Malformed> {
        packet::split(payload, frames).ok_or(Malformed)
    }

    fn pack(&self, frames: &Frames, payload: &mut Vec<u8>) {
        packet::join(frames, payload);
    }

    fn joins(&self, earlier: Frame<'_>, later: Frame<'_>) -> bool {
        earlier.data.first() == later.data.first()
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        Box::new(coder::Decoding::new())
    }

    fn encoder(&self, _dtx: bool) -> Box<dyn Encoder> {
        Box::new(coder::Encoding::new())
    }
}

impl Decoder for coder::Decoding {
    fn decode(&mut self, frame: Frame<'_>, pcm: &mut Vec<i16>) {
        let start = pcm.len();
        pcm.resize(start + OPUS.to_pcm(frame.samples), 0);
        // A frame of no bytes says only that time passes.
        let has_sound = frame.kind == FrameKind::Speech && frame.data.len() > 1;
        if !(has_sound && self.decode_into(frame.data, &mut pcm[start..])) {
            pcm[start..].chunks_mut(MAX_SAMPLES).for_each(|piece| _ = self.decode_into(&[], piece));
        }
    }
}

impl Encoder for coder::Encoding {
    fn encode(&mut self, pcm: &[i16], mode: u8, frames: &mut Frames) {
        let mut packet = [0; 120];
        let bit_rate = BIT_RATES[usize::from(mode).min(BIT_RATES.len() - 1)];
        let data = self.encode_into(pcm, bit_rate, &mut packet).and_then(|length| packet.get(..length));
        frames.push(match data {
            Some(data @ [_, ..]) => Frame::speech(mode, OPUS.frame_samples(), data),
            _ => Frame::empty(FrameKind::NoData, OPUS.frame_samples()),
        });
    }
}
