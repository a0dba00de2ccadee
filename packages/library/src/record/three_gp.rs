//! A 3GP file with one AMR track (TS 26.244).

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::num::NonZeroU32;
use std::os::unix::fs::FileExt;

use mrfp_codecs::{AMR_WB, Encoding, amr_storage};
use shiguredo_mp4::boxes::{SampleEntry, UnknownBox};
use shiguredo_mp4::mux::{Mp4FileMuxer, Sample};
use shiguredo_mp4::{BoxSize, BoxType, TrackKind};

/// The major brand, its version and the compatible brands, over those of MP4 that the crate writes.
const BRANDS: &[u8; 20] = b"3gp6\0\0\x01\x003gp63gp4isom";

fn sample_entry(encoding: &Encoding) -> SampleEntry {
    let (name, modes) = if *encoding == AMR_WB { (b"sawb", 0x01FF_u16) } else { (b"samr", 0x00FF) };
    // The first data reference; the reserved values 2 and 16; the time scale.
    let fields = [0, 0, 0, 1, 0, 0, 0, 0, 2, 16, 0, 0, encoding.rate as u16, 0].map(u16::to_be_bytes);
    // The vendor and its version; the modes; no limit on their changes; one frame to a sample.
    let payload = [fields.as_flattened(), b"\0\0\0\x11damrmrfp\0", &modes.to_be_bytes(), &[0, 1]].concat();
    SampleEntry::Unknown(UnknownBox {
        box_type: BoxType::Normal(*name),
        box_size: BoxSize::U32(8 + payload.len() as u32),
        payload,
    })
}

/// `amr` is a file of that format, whose frames have these sizes.
pub(super) fn write(encoding: &Encoding, sizes: &[u8], mut amr: File, file: &mut File) -> io::Result<()> {
    let mut muxer = Mp4FileMuxer::new().map_err(io::Error::other)?;
    file.write_all(muxer.initial_boxes_bytes())?;
    amr.seek(SeekFrom::Start(amr_storage::magic(encoding).len() as u64))?;
    io::copy(&mut amr, file)?;
    let mut sample = Sample {
        track_kind: TrackKind::Audio,
        sample_entry: Some(sample_entry(encoding)),
        keyframe: true,
        timescale: NonZeroU32::new(encoding.rate).unwrap_or(NonZeroU32::MIN),
        duration: encoding.frame_samples(),
        composition_time_offset: None,
        data_offset: muxer.initial_boxes_bytes().len() as u64,
        data_size: 0,
    };
    for &size in sizes {
        sample.data_size = size.into();
        muxer.append_sample(&sample).map_err(io::Error::other)?;
        (sample.sample_entry, sample.data_offset) = (None, sample.data_offset + u64::from(size));
    }
    let boxes = muxer.finalize().map_err(io::Error::other)?;
    boxes.offset_and_bytes_pairs().try_for_each(|(offset, bytes)| file.write_all_at(bytes, offset))?;
    file.write_all_at(BRANDS, 8)
}
