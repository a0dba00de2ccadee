//! The form in which files hold AMR frames (RFC 4867 5): each follows one octet that gives its type.

use super::Band;
use super::payload::{bits_of, frame_type, kind_of};
use crate::{AMR, AMR_WB, Encoding, Frame};

fn band(encoding: &Encoding) -> Band {
    if *encoding == AMR_WB { Band::Wide } else { Band::Narrow }
}

/// What a file of AMR or AMR-WB begins with.
pub fn magic(encoding: &Encoding) -> &'static [u8] {
    if *encoding == AMR_WB { b"#!AMR-WB\n" } else { b"#!AMR\n" }
}

/// The encoding of a file that begins so.
pub fn recognise(start: &[u8]) -> Option<&'static Encoding> {
    [&AMR, &AMR_WB].into_iter().find(|encoding| start.starts_with(magic(encoding)))
}

/// The number of bytes that follow a frame's first octet.
pub fn length(encoding: &Encoding, header: u8) -> usize {
    bits_of(band(encoding), header >> 3 & 15).div_ceil(8)
}

/// `None` if the type is not one that the codec has.
pub fn read<'a>(encoding: &Encoding, header: u8, data: &'a [u8]) -> Option<Frame<'a>> {
    let (kind, mode) = kind_of(band(encoding), header >> 3 & 15)?;
    Some(Frame { kind, mode, damaged: header & 4 == 0, samples: encoding.frame_samples(), data })
}

pub fn write(encoding: &Encoding, frame: Frame<'_>, bytes: &mut Vec<u8>) {
    bytes.push(frame_type(band(encoding), &frame) << 3 | u8::from(!frame.damaged) << 2);
    bytes.extend_from_slice(frame.data);
}
