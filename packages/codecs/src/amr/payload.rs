//! The bandwidth-efficient and the octet-aligned payload (RFC 4867 4.3 and 4.4). They hold the same fields;
//! the second pads each to a whole octet.

use mrfp_amr::NO_DATA;

use super::{Amr, Band};
use crate::{Frame, FrameKind, Frames, MAX_PACKET_MS, Malformed};

const NO_REQUEST: u8 = 15;
const SPEECH_LOST: u8 = 14;
const MAX_FRAMES: usize = MAX_PACKET_MS as usize / 20;
const MAX_FRAME_BYTES: usize = 60;

/// The bits of a frame, as whole octets and the number of bits in each.
fn octets(bits: usize) -> impl Iterator<Item = usize> {
    (0..bits.div_ceil(8)).map(move |octet| (bits - 8 * octet).min(8))
}

pub(super) fn kind_of(band: Band, frame_type: u8) -> Option<(FrameKind, u8)> {
    match frame_type {
        NO_DATA => Some((FrameKind::NoData, 0)),
        SPEECH_LOST if band == Band::Wide => Some((FrameKind::Lost, 0)),
        mode if mode < band.mode_count() => Some((FrameKind::Speech, mode)),
        sid if sid == band.mode_count() => Some((FrameKind::Sid, 0)),
        _ => None,
    }
}

pub(super) fn frame_type(band: Band, frame: &Frame<'_>) -> u8 {
    match frame.kind {
        FrameKind::Speech => frame.mode,
        FrameKind::Sid => band.mode_count(),
        FrameKind::Lost if band == Band::Wide => SPEECH_LOST,
        FrameKind::Lost | FrameKind::NoData => NO_DATA,
    }
}

pub(super) fn bits_of(band: Band, frame_type: u8) -> usize {
    band.frame_bits().get(usize::from(frame_type)).copied().unwrap_or(0)
}

struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
    aligned: bool,
}

impl Reader<'_> {
    /// Up to 8 bits, at the top of the result. Past the end they are zero.
    fn take(&mut self, bits: usize) -> u8 {
        let byte = |at: usize| self.bytes.get(at).copied().unwrap_or(0);
        let pair = u16::from_be_bytes([byte(self.position / 8), byte(self.position / 8 + 1)]);
        let value = (pair << (self.position % 8) >> 8) as u8 & (0xFF00_u16 >> bits) as u8;
        self.position += if self.aligned { 8 } else { bits };
        value
    }
}

struct Writer<'a> {
    bytes: &'a mut Vec<u8>,
    /// Unused bits in the last byte.
    free: usize,
    aligned: bool,
}

impl Writer<'_> {
    /// The top `bits` of `value`.
    fn put(&mut self, value: u8, bits: usize) {
        let [high, low] = (u16::from(value & (0xFF00_u16 >> bits) as u8) << self.free).to_be_bytes();
        if let Some(last) = self.bytes.last_mut() {
            *last |= high;
        }
        if bits > self.free {
            self.bytes.push(low);
            self.free += 8;
        }
        self.free = if self.aligned { 0 } else { self.free - bits };
    }
}

pub(super) fn unpack(codec: &Amr, payload: &[u8], frames: &mut Frames) -> Result<(), Malformed> {
    let mut reader = Reader { bytes: payload, position: 0, aligned: codec.octet_aligned };
    let request = reader.take(4) >> 4;
    frames.mode_request = (request != NO_REQUEST).then_some(request);
    let (mut contents, mut count) = ([0; MAX_FRAMES], 0);
    while count == 0 || contents[count - 1] & 0x80 != 0 {
        *contents.get_mut(count).ok_or(Malformed)? = reader.take(6);
        count += 1;
    }
    let (band, samples) = (codec.band, codec.band.samples() as u32);
    for entry in &contents[..count] {
        let frame_type = entry >> 3 & 15;
        // 4.3.2: a packet with an unknown type is discarded whole.
        let (kind, mode) = kind_of(band, frame_type).ok_or(Malformed)?;
        let (bits, mut data) = (bits_of(band, frame_type), [0; MAX_FRAME_BYTES]);
        data.iter_mut().zip(octets(bits)).for_each(|(octet, bits)| *octet = reader.take(bits));
        frames.push(Frame { kind, mode, damaged: entry & 4 == 0, samples, data: &data[..bits.div_ceil(8)] });
    }
    // 4.5.1: a length that differs from the table of contents most likely means the other packing.
    if reader.position.div_ceil(8) == payload.len() { Ok(()) } else { Err(Malformed) }
}

pub(super) fn pack(codec: &Amr, frames: &Frames, payload: &mut Vec<u8>) {
    let mut writer = Writer { bytes: payload, free: 0, aligned: codec.octet_aligned };
    writer.put(frames.mode_request.unwrap_or(NO_REQUEST) << 4, 4);
    for (index, frame) in frames.iter().enumerate() {
        let more = index + 1 < frames.len();
        writer.put(
            u8::from(more) << 7 | frame_type(codec.band, &frame) << 3 | u8::from(!frame.damaged) << 2,
            6,
        );
    }
    for frame in frames.iter() {
        let bits = bits_of(codec.band, frame_type(codec.band, &frame));
        frame.data.iter().zip(octets(bits)).for_each(|(&octet, bits)| writer.put(octet, bits));
    }
}
