//! Audio codecs behind one interface, with their RTP payload formats. Pictures are in [`video`].
//!
//! A payload is unpacked into [`Frames`], which can be packed again in another way without being decoded.
//! To add a codec, implement [`Codec`] and name its [`Encoding`] in [`ENCODINGS`].

mod amr;
mod clip;
pub mod dtmf;
mod feed;
mod frames;
mod modes;
mod opus;
mod packet;
mod resample;
mod sampled;
mod simd;
mod stretch;
pub mod tap;
pub mod tone;
pub mod video;
mod voice;

use std::fmt::Debug;
use std::sync::Arc;

pub use amr::{AMR, AMR_WB, storage as amr_storage};
pub use clip::Clip;
pub use feed::{Feed, Moment};
pub use frames::{Frame, FrameKind, Frames};
pub use modes::{ModeControl, ModeRules};
pub use opus::OPUS;
pub use packet::Packet;
pub use resample::Resampler;
pub use sampled::{G722, L16, L16_WIDE, PCMA, PCMU};
pub use simd::to_sample;
pub use stretch::Stretcher;
pub use voice::VoiceDetector;

/// Every encoding, in order of preference.
pub static ENCODINGS: &[&Encoding] = &[&AMR_WB, &AMR, &PCMA, &PCMU, &OPUS, &G722, &L16_WIDE, &L16];

/// The most sound that one packet may carry.
pub const MAX_PACKET_MS: u32 = 240;

/// A kind of frame. Two legs with the same encoding can exchange frames without decoding them.
#[derive(Debug)]
#[non_exhaustive]
pub struct Encoding {
    /// The name in SDP.
    pub name: &'static str,
    /// The rate of RTP timestamps, in which frames are measured too.
    pub rate: u32,
    /// The rate of the sound that goes into the encoder and comes out of the decoder: 8000 or 16000.
    pub pcm_rate: u32,
    /// The number of channels that SDP names. The sound always has one.
    pub channels: u8,
    /// The payload type to offer when the choice is ours.
    pub usual_type: u8,
    /// The encoding has the same bytes for each timestamp unit, can be cut anywhere, and leaves silence to RFC 3389.
    pub sample_based: bool,
    /// The size of the largest 20 ms frame that the encoder makes.
    pub frame_bytes: usize,
    /// The most sound that its payload format can carry.
    pub max_packet_ms: u32,
    /// The timestamp units of which every frame has a whole number.
    pub grain: u32,
    /// The `fmtp` parameters to offer when the choice is ours.
    pub usual_parameters: &'static str,
    agree: fn(ours: &str, theirs: Option<&str>) -> Result<Agreement, Unsupported>,
}

/// What follows from the format parameters of two ends.
#[derive(Debug, Clone)]
pub struct Agreement {
    pub receive: Arc<dyn Codec>,
    pub send: Arc<dyn Codec>,
    /// The `fmtp` parameters that describe `receive`.
    pub parameters: String,
    /// Both directions are packed alike.
    pub symmetric: bool,
}

impl Agreement {
    /// For a codec whose parameters leave nothing to agree on.
    fn plain(codec: Arc<dyn Codec>) -> Self {
        Self { receive: Arc::clone(&codec), send: codec, parameters: String::new(), symmetric: true }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(String);

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the payload does not fit its format")]
pub struct Malformed;

/// An encoding with its format parameters.
pub trait Codec: Debug + Send + Sync {
    fn encoding(&self) -> &'static Encoding;

    fn modes(&self) -> ModeRules {
        ModeRules::SINGLE
    }

    /// The highest average that the far end takes, if modes do not tell the size of a frame.
    fn max_bit_rate(&self) -> Option<u32> {
        None
    }

    /// Appends the frames of one payload.
    fn unpack(&self, payload: &[u8], frames: &mut Frames) -> Result<(), Malformed>;

    /// Appends one payload that holds all of `frames`.
    fn pack(&self, frames: &Frames, payload: &mut Vec<u8>);

    /// Whether two frames may be in one payload.
    fn joins(&self, _earlier: Frame<'_>, _later: Frame<'_>) -> bool {
        true
    }

    fn decoder(&self) -> Box<dyn Decoder>;

    /// With `dtx`, an encoder that can do so describes silence instead of coding it.
    fn encoder(&self, dtx: bool) -> Box<dyn Encoder>;
}

pub trait Decoder: Send {
    /// Appends the sound of a frame, made up if the frame is lost or absent.
    fn decode(&mut self, frame: Frame<'_>, pcm: &mut Vec<i16>);
}

pub trait Encoder: Send {
    /// Appends one frame. `pcm` is 20 ms long, or any length if the encoding is sample based.
    fn encode(&mut self, pcm: &[i16], mode: u8, frames: &mut Frames);
}

impl Encoding {
    pub fn find(name: &str, rate: u32) -> Option<&'static Self> {
        ENCODINGS.iter().copied().find(|each| each.name.eq_ignore_ascii_case(name) && each.rate == rate)
    }

    /// Combines our `fmtp` parameters with those of the far end, if they are known yet.
    pub fn agree(&self, ours: &str, theirs: Option<&str>) -> Result<Agreement, Unsupported> {
        (self.agree)(ours, theirs)
    }

    /// The codec that one set of `fmtp` parameters describes.
    pub fn codec(&self, parameters: &str) -> Result<Arc<dyn Codec>, Unsupported> {
        Ok(self.agree(parameters, None)?.receive)
    }

    /// The number of timestamp units in 20 ms.
    pub fn frame_samples(&self) -> u32 {
        self.rate / 50
    }

    /// The number of samples of sound in so many timestamp units.
    pub fn to_pcm(&self, units: u32) -> usize {
        (u64::from(units) * u64::from(self.pcm_rate) / u64::from(self.rate)) as usize
    }

    /// The number of timestamp units in so many samples of sound.
    pub fn to_units(&self, samples: usize) -> u32 {
        (samples as u64 * u64::from(self.rate) / u64::from(self.pcm_rate)) as u32
    }
}

impl PartialEq for Encoding {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}
