//! Sound that is stored sample by sample: raw files, WAV and RF64. The lengths in a header are trusted only
//! as far as the file bears them out, since writers that stream or crash leave them wrong.

use std::ops::Range;

use mrfp_codecs::{Encoding, Frame, PCMA, PCMU};

use super::Source;
use super::bytes::Bytes;
use crate::{Error, unreadable};

const MAX_CHUNKS: usize = 256;
const MAX_CHANNELS: u64 = 64;
const EXTENSIBLE: u64 = 0xFFFE;

#[derive(Clone, Copy, PartialEq)]
enum Coding {
    /// Of so many bytes, the least significant first. One byte alone has no sign.
    Integer(usize),
    Float,
    Double,
    Law(&'static Encoding),
}

impl Coding {
    fn bytes(self) -> usize {
        match self {
            Self::Integer(bytes) => bytes,
            Self::Float => 4,
            Self::Double => 8,
            Self::Law(_) => 1,
        }
    }

    fn decode(self, bytes: &[u8]) -> Result<Vec<f32>, Error> {
        let finite = |sample: f32| if sample.is_finite() { sample.clamp(-4.0, 4.0) } else { 0.0 };
        Ok(match self {
            Self::Integer(1) => bytes.iter().map(|&byte| (f32::from(byte) - 128.0) / 128.0).collect(),
            Self::Integer(size) => {
                let sample = |bytes| (number(bytes) << (64 - 8 * size)) as i64 as f32 / i64::MAX as f32;
                bytes.chunks_exact(size).map(sample).collect()
            }
            Self::Float => bytes.as_chunks().0.iter().map(|&each| finite(f32::from_le_bytes(each))).collect(),
            Self::Double => {
                bytes.as_chunks().0.iter().map(|&each| finite(f64::from_le_bytes(each) as f32)).collect()
            }
            Self::Law(law) => {
                let mut pcm = Vec::new();
                law.codec("")
                    .map_err(unreadable)?
                    .decoder()
                    .decode(Frame::speech(0, bytes.len() as u32, bytes), &mut pcm);
                pcm.into_iter().map(|sample| f32::from(sample) / 32_768.0).collect()
            }
        })
    }
}

fn number(little_endian: &[u8]) -> u64 {
    little_endian.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
}

pub(crate) struct PcmFile {
    bytes: Bytes,
    coding: Coding,
    channels: usize,
    rate: u32,
    /// What is still to be read.
    data: Range<u64>,
}

impl PcmFile {
    /// `None` if the file is of another kind, or WAV with a compressed sound.
    pub(super) fn open(bytes: &Bytes, extension: &str) -> Result<Option<Self>, Error> {
        let start = bytes.at(0, 12).map_err(unreadable)?;
        if matches!(start.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && start.ends_with(b"WAVE") {
            return Self::open_wav(bytes);
        }
        let (coding, rate) = match extension {
            "al" | "alaw" | "pcma" => (Coding::Law(&PCMA), 8000),
            "ul" | "ulaw" | "pcmu" => (Coding::Law(&PCMU), 8000),
            "sln" => (Coding::Integer(2), 8000),
            "sln16" => (Coding::Integer(2), 16_000),
            _ => return Ok(None),
        };
        Ok(Some(Self { bytes: bytes.clone(), coding, channels: 1, rate, data: 0..bytes.length }))
    }

    fn open_wav(bytes: &Bytes) -> Result<Option<Self>, Error> {
        let (mut position, mut format, mut data, mut long_size) = (12, None, None, None);
        for _ in 0..MAX_CHUNKS {
            let chunk = bytes.at(position, 48).map_err(unreadable)?;
            let Some((header, body)) =
                chunk.split_first_chunk::<8>().filter(|_| format.is_none() || data.is_none())
            else {
                break;
            };
            let (start, mut size) = (position + 8, number(&header[4..]));
            match &header[..4] {
                b"ds64" => long_size = body.get(8..16).map(number),
                b"fmt " => format = Some(body.to_vec()).filter(|body| body.len() >= 16),
                b"data" => {
                    let stated = if size == u64::from(u32::MAX) { long_size } else { Some(size) };
                    size = stated.filter(|&size| size > 0).unwrap_or(u64::MAX).min(bytes.length - start);
                    data = Some(start..start + size);
                }
                _ => {}
            }
            position = start + size.next_multiple_of(2);
        }
        let (format, data) = format.zip(data).ok_or_else(|| unreadable("its header is damaged"))?;
        let field = |bytes: Range<usize>| format.get(bytes).map_or(0, number);
        let (channels, block, bits) = (field(2..4), field(12..14), field(14..16));
        if !(1..=MAX_CHANNELS).contains(&channels) {
            return Err(unreadable("it does not have 1 to 64 channels"));
        }
        let size = Some(block / channels)
            .filter(|&size| size * channels == block && (bits..=64).contains(&(8 * size)));
        let coding = match (
            if field(0..2) == EXTENSIBLE { field(24..26) } else { field(0..2) },
            size.unwrap_or(bits.div_ceil(8)),
        ) {
            (1, size @ 1..=8) => Coding::Integer(size as usize),
            (3, 4) => Coding::Float,
            (3, 8) => Coding::Double,
            (6, _) => Coding::Law(&PCMA),
            (7, _) => Coding::Law(&PCMU),
            (0x31, _) => return Err(unreadable("GSM 06.10 is not supported")),
            _ => return Ok(None),
        };
        Ok(Some(Self {
            bytes: bytes.clone(),
            coding,
            channels: channels as usize,
            rate: field(4..8) as u32,
            data,
        }))
    }

    fn instant_bytes(&self) -> u64 {
        (self.coding.bytes() * self.channels) as u64
    }

    /// The rate, if the sound is in the form in which we record.
    pub(crate) fn plain_rate(&self) -> Option<u32> {
        Some(self.rate).filter(|rate| {
            [8000, 16_000].contains(rate) && self.channels == 1 && self.coding == Coding::Integer(2)
        })
    }

    /// The bytes of so many samples; fewer at the end.
    pub(crate) fn read_bytes(&mut self, samples: u64) -> Result<Vec<u8>, Error> {
        let start = self.data.start;
        self.skip(samples)?;
        let bytes = self.bytes.at(start, self.data.start - start).map_err(unreadable)?;
        if bytes.len() as u64 == self.data.start - start {
            Ok(bytes)
        } else {
            Err(unreadable("it has been cut short"))
        }
    }
}

impl Source for PcmFile {
    fn rate(&self) -> u32 {
        self.rate
    }

    fn read(&mut self, sound: &mut Vec<f32>) -> Result<bool, Error> {
        let samples = self.coding.decode(&self.read_bytes(4096)?)?;
        super::general::mix_down(&samples, self.channels, sound);
        Ok(!samples.is_empty())
    }

    fn skip(&mut self, samples: u64) -> Result<u64, Error> {
        let skipped = samples.min((self.data.end - self.data.start) / self.instant_bytes());
        self.data.start += skipped * self.instant_bytes();
        Ok(skipped)
    }

    fn describe(&self) -> String {
        match self.coding {
            Coding::Integer(bytes) => format!("{}-bit PCM", 8 * bytes),
            Coding::Float | Coding::Double => "floating-point PCM".into(),
            Coding::Law(law) => law.name.into(),
        }
    }
}
