//! AMR (3GPP TS 26.090) and AMR-WB (TS 26.190), with all modes, discontinuous transmission and concealment.
//!
//! The arithmetic is floating point, so the codec is interoperable and not bit-exact. It uses AVX2 where the
//! processor has it. Nothing is allocated for a frame.
//!
//! ```
//! use mrfp_amr::{Band, Decoder, Encoder};
//!
//! let frame = Encoder::new(Band::Wide, false).encode(&[0; 320], 2)?;
//! assert_eq!((frame.frame_type(), frame.data().len()), (2, 32));
//!
//! let mut pcm = Vec::new();
//! Decoder::new(Band::Wide).decode(frame.frame_type(), frame.data(), &mut pcm);
//! assert_eq!(pcm.len(), 320);
//! # Ok::<(), mrfp_amr::Error>(())
//! ```
#![allow(clippy::needless_range_loop, reason = "one index usually runs over several arrays")]

mod bits;
mod codebook;
mod conceal;
mod dsp;
mod enhance;
mod gain;
mod lpc;
mod lsf;
mod narrow;
mod pitch;
mod pulses;
mod search;
mod silence;
mod simd;
mod wide;

use arrayvec::ArrayVec;
use simd::{Lanes, Task, dispatch};

/// A `for` loop from zero, for tables that the compiler makes.
macro_rules! tabulate {
    ($index:ident < $end:expr, $body:expr) => {{
        let mut $index: usize = 0;
        while $index < $end {
            $body;
            $index += 1;
        }
    }};
}
pub(crate) use tabulate;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Band {
    /// AMR, at 8 kHz.
    Narrow,
    /// AMR-WB, at 16 kHz.
    Wide,
}

impl Band {
    /// The samples in a frame of 20 ms.
    pub const fn samples(self) -> usize {
        match self {
            Self::Narrow => 160,
            Self::Wide => 320,
        }
    }

    /// The bits of a frame in each mode, and last those of a SID (TS 26.101 and 26.201).
    pub const fn frame_bits(self) -> &'static [usize] {
        match self {
            Self::Narrow => &[95, 103, 118, 134, 148, 159, 204, 244, 39],
            Self::Wide => &[132, 177, 253, 285, 317, 365, 397, 461, 477, 40],
        }
    }

    /// The number of modes, which is also the frame type of a SID.
    pub const fn mode_count(self) -> u8 {
        self.frame_bits().len() as u8 - 1
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the band has no mode {0}")]
    Mode(u8),
    #[error("{0} samples are not 20 ms")]
    Length(usize),
}

/// A frame as RFC 4867 has it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Frame {
    frame_type: u8,
    data: ArrayVec<u8, 60>,
}

impl Frame {
    const NO_DATA: Self = Self { frame_type: NO_DATA, data: ArrayVec::new_const() };

    fn new(frame_type: u8, data: &[u8]) -> Self {
        Self { frame_type, data: data.try_into().expect("no frame has more than 60 bytes") }
    }

    /// The mode, [`Band::mode_count`] for a SID, or [`NO_DATA`].
    pub fn frame_type(&self) -> u8 {
        self.frame_type
    }

    /// The bits in the order of their importance, padded with zeros.
    pub fn data(&self) -> &[u8] {
        &self.data
    }
}

/// The type of a frame that is not sent.
pub const NO_DATA: u8 = 15;

#[derive(Clone)]
enum Either<N, W> {
    Narrow(Box<N>),
    Wide(Box<W>),
}

impl<N, W> Either<N, W> {
    fn band(&self) -> Band {
        if matches!(self, Self::Narrow(_)) { Band::Narrow } else { Band::Wide }
    }
}

#[derive(Clone)]
pub struct Encoder {
    state: Either<narrow::Encoder, wide::Encoder>,
    is_portable: bool,
}

impl Encoder {
    /// With DTX, pauses become SID frames and nothing.
    pub fn new(band: Band, has_dtx: bool) -> Self {
        let state = match band {
            Band::Narrow => Either::Narrow(Box::new(narrow::Encoder::new(has_dtx))),
            Band::Wide => Either::Wide(Box::new(wide::Encoder::new(has_dtx))),
        };
        Self { state, is_portable: false }
    }

    /// Does without AVX2, as on a processor that lacks it.
    pub fn portable(self) -> Self {
        Self { is_portable: true, ..self }
    }

    /// The mode may change with any frame.
    pub fn encode(&mut self, pcm: &[i16], mode: u8) -> Result<Frame, Error> {
        struct Encode<'a>(&'a mut Encoder, &'a [i16], u8);

        impl Task for Encode<'_> {
            type Output = Frame;

            fn run<V: Lanes>(self) -> Frame {
                match &mut self.0.state {
                    Either::Narrow(encoder) => encoder.encode::<V>(self.1, self.2),
                    Either::Wide(encoder) => encoder.encode::<V>(self.1, self.2),
                }
            }
        }

        let (band, is_portable) = (self.state.band(), self.is_portable);
        if mode >= band.mode_count() {
            Err(Error::Mode(mode))
        } else if pcm.len() != band.samples() {
            Err(Error::Length(pcm.len()))
        } else {
            Ok(dispatch(Encode(self, pcm, mode), is_portable))
        }
    }
}

/// A frame whose length suits its type.
enum Input<'a> {
    Speech(u8, &'a [u8]),
    Sid(&'a [u8]),
    Absent,
}

#[derive(Clone)]
pub struct Decoder {
    state: Either<narrow::Decoder, wide::Decoder>,
    is_portable: bool,
}

impl Decoder {
    pub fn new(band: Band) -> Self {
        let state = match band {
            Band::Narrow => Either::Narrow(Box::new(narrow::Decoder::NEW)),
            Band::Wide => Either::Wide(Box::new(wide::Decoder::NEW)),
        };
        Self { state, is_portable: false }
    }

    /// Does without AVX2, as on a processor that lacks it.
    pub fn portable(self) -> Self {
        Self { is_portable: true, ..self }
    }

    /// Appends 20 ms, whatever the bytes. Give [`NO_DATA`] for a frame that is lost, damaged or not sent: in speech it
    /// is concealed, and in a pause it is comfort noise. So is one of an unknown type or the wrong length.
    pub fn decode(&mut self, frame_type: u8, data: &[u8], pcm: &mut Vec<i16>) {
        struct Decode<'a>(&'a mut Decoder, Input<'a>, &'a mut [i16]);

        impl Task for Decode<'_> {
            type Output = ();

            fn run<V: Lanes>(self) {
                match &mut self.0.state {
                    Either::Narrow(decoder) => decoder.decode::<V>(self.1, self.2),
                    Either::Wide(decoder) => decoder.decode::<V>(self.1, self.2),
                }
            }
        }

        let (band, is_portable, start) = (self.state.band(), self.is_portable, pcm.len());
        let input = match band.frame_bits().get(usize::from(frame_type)) {
            Some(bits) if bits.div_ceil(8) != data.len() => Input::Absent,
            Some(_) if frame_type == band.mode_count() => Input::Sid(data),
            Some(_) => Input::Speech(frame_type, data),
            None => Input::Absent,
        };
        pcm.resize(start + band.samples(), 0);
        dispatch(Decode(self, input, &mut pcm[start..]), is_portable);
    }
}
