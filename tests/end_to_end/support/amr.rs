//! Between RFC 4867 payloads and the storage format that ffmpeg knows, bit by bit and apart from the product.

use super::sound::{decode, ffmpeg};
use super::{Format, Packet};

const NO_DATA: u8 = 15;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Amr {
    pub wide: bool,
    pub aligned: bool,
}

/// The frame type and the data.
pub(crate) type Frame = (u8, Vec<u8>);

fn bits(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:08b}")).collect()
}

fn bytes(bits: &str) -> Vec<u8> {
    let octet = |chunk: &[u8]| {
        u8::from_str_radix(&format!("{:0<8}", std::str::from_utf8(chunk).unwrap()), 2).unwrap()
    };
    bits.as_bytes().chunks(8).map(octet).collect()
}

impl Amr {
    pub(crate) fn format(self, payload_type: u8, parameters: &str) -> Format {
        let (name, step) = if self.wide { ("AMR-WB/16000", 320) } else { ("AMR/8000", 160) };
        let fmtp = [if self.aligned { "octet-align=1" } else { "max-red=0" }, parameters].join(";");
        Format {
            sdp: format!("{payload_type}\na=rtpmap:{payload_type} {name}\na=fmtp:{payload_type} {fmtp}")
                .into(),
            step,
        }
    }

    fn frame_bits(self, frame_type: u8) -> usize {
        let sizes: &[usize] = if self.wide {
            &[132, 177, 253, 285, 317, 365, 397, 461, 477, 40]
        } else {
            &[95, 103, 118, 134, 148, 159, 204, 244, 39]
        };
        sizes.get(usize::from(frame_type)).copied().unwrap_or(0)
    }

    fn width(self, bits: usize) -> usize {
        if self.aligned { bits.next_multiple_of(8) } else { bits }
    }

    fn magic(self) -> &'static [u8] {
        if self.wide { b"#!AMR-WB\n" } else { b"#!AMR\n" }
    }

    /// ffmpeg's options for encoding at the highest rate.
    pub(crate) fn encoding(self) -> &'static str {
        if self.wide {
            "-ar 16000 -c:a libvo_amrwbenc -b:a 23850"
        } else {
            "-ar 8000 -c:a libopencore_amrnb -b:a 12200"
        }
    }

    pub(crate) fn encode(self, wav: &[u8]) -> Vec<Frame> {
        let stored = ffmpeg(&format!("-f wav -i - {} -f amr -", self.encoding()), wav);
        let size = 1 + self.frame_bits(if self.wide { 8 } else { 7 }).div_ceil(8);
        stored[self.magic().len()..]
            .chunks(size)
            .map(|frame| (frame[0] >> 3 & 15, frame[1..].to_vec()))
            .collect()
    }

    /// As a file.
    pub(crate) fn stored(self, frames: &[Frame]) -> Vec<u8> {
        let stored = frames.iter().flat_map(|(frame_type, data)| [&[frame_type << 3 | 4][..], data].concat());
        self.magic().iter().copied().chain(stored).collect()
    }

    pub(crate) fn decode(self, frames: &[Frame]) -> Vec<f32> {
        let decoder = if self.wide { "libopencore_amrwb" } else { "libopencore_amrnb" };
        decode(&format!("-f amr -c:a {decoder}"), &self.stored(frames))
    }

    pub(crate) fn pack(self, (frame_type, data): &Frame) -> Vec<u8> {
        let fields = [
            "1111".into(),
            format!("0{frame_type:04b}1"),
            bits(data)[..self.frame_bits(*frame_type)].to_owned(),
        ];
        bytes(&fields.map(|field| format!("{field:0<width$}", width = self.width(field.len()))).concat())
    }

    /// The frames of some packets, with an empty one wherever the timestamps have a gap.
    pub(crate) fn unpack(self, packets: &[Packet]) -> Vec<Frame> {
        let mut frames = Vec::new();
        for packet in packets {
            let place =
                packet.timestamp().wrapping_sub(packets[0].timestamp()) / if self.wide { 320 } else { 160 };
            frames.resize(place as usize, (NO_DATA, Vec::new()));
            let all = bits(packet.payload());
            let (mut rest, mut types) = (&all[self.width(4)..], Vec::new());
            let mut more = true;
            while more {
                more = rest.starts_with('1');
                types.push(u8::from_str_radix(&rest[1..5], 2).unwrap());
                rest = &rest[self.width(6)..];
            }
            for frame_type in types {
                frames.push((frame_type, bytes(&rest[..self.frame_bits(frame_type)])));
                rest = &rest[self.width(self.frame_bits(frame_type))..];
            }
            assert!(rest.len() < 8, "{} bits are left over", rest.len());
        }
        frames
    }
}
