//! From a draft to the recording that takes its place.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;

use mrfp_codecs::{Encoding, L16, L16_WIDE, amr_storage};

use super::draft::{Container, Paths, unwritable, wav_header};
use super::{pictures, three_gp};
use crate::Error;
use crate::read::Media;

const WAV_HEADER_BYTES: u64 = 44;

/// Makes a recording of a draft, whole or left by a crash, and removes the draft. Returns the recording's size,
/// or 0 if there was no sound.
pub(super) fn publish(file: &File, paths: &Paths) -> Result<u64, Error> {
    let pictures = pictures::Reader::open(&paths.pictures).map_err(unwritable)?;
    let size = join(file, pictures.as_ref(), paths)?;
    // They go after the draft: a crash in between must not leave it to be published without them.
    pictures.into_iter().for_each(pictures::Reader::remove);
    Ok(size)
}

/// The part of a draft that is whole.
pub(super) struct Sound {
    pub(super) encoding: &'static Encoding,
    /// With the header.
    pub(super) bytes: u64,
    /// Those of the frames of AMR.
    sizes: Vec<u8>,
}

impl Sound {
    pub(super) fn samples(&self) -> u64 {
        match self.encoding.sample_based {
            true => self.bytes.saturating_sub(WAV_HEADER_BYTES) / 2,
            false => self.sizes.len() as u64 * u64::from(self.encoding.frame_samples()),
        }
    }
}

/// `None` if there is no sound.
pub(super) fn survey(file: &File) -> Result<Option<Sound>, Error> {
    let (media, mut sizes) = (Media::in_file(file.try_clone().map_err(unwritable)?, "")?, Vec::new());
    let (encoding, bytes) = if let Some(mut amr) = media.as_amr()? {
        // After a power cut, the end may be anything.
        while let Ok(Some(frame)) = amr.next_frame() {
            sizes.push(1 + frame.data.len() as u8);
        }
        let frames: u64 = sizes.iter().map(|&each| u64::from(each)).sum();
        (amr.encoding, amr_storage::magic(amr.encoding).len() as u64 + frames)
    } else if let Some(rate) = media.as_pcm().ok().flatten().and_then(|wav| wav.plain_rate()) {
        (if rate == 8000 { &L16 } else { &L16_WIDE }, file.metadata().map_err(unwritable)?.len() & !1)
    } else {
        return Ok(None);
    };
    Ok(Some(Sound { encoding, bytes, sizes }).filter(|sound| sound.samples() > 0))
}

fn join(
    file: &File,
    pictures: Option<&pictures::Reader>,
    Paths { draft: path, target, .. }: &Paths,
) -> Result<u64, Error> {
    let Some(Sound { encoding, bytes: size, sizes }) = survey(file)? else {
        return fs::remove_file(path).map(|()| 0).map_err(unwritable);
    };
    if encoding.sample_based {
        file.write_all_at(&wav_header(encoding.rate, (size - WAV_HEADER_BYTES) as u32), 0)
            .map_err(unwritable)?;
    }
    file.set_len(size).map_err(unwritable)?;
    if Container::of(target)? == Container::ThreeGp {
        replace(target, |copy| three_gp::write(encoding, &sizes, File::open(path)?, pictures, copy))
            .and_then(|()| fs::remove_file(path))
    } else {
        file.sync_data().and_then(|()| relocate(path, target))
    }
    .and_then(|()| Ok(target.metadata()?.len()))
    .map_err(unwritable)
}

/// Writes a file so that it is either whole or as it was.
pub(super) fn replace(target: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    let folder = target.parent().ok_or(ErrorKind::NotFound)?;
    let mut copy = tempfile::Builder::new()
        .prefix(".mrfp-")
        .permissions(fs::Permissions::from_mode(0o666))
        .tempfile_in(folder)?;
    write(copy.as_file_mut())?;
    copy.as_file().sync_data()?;
    copy.persist(target)?;
    File::open(folder)?.sync_all()
}

pub(super) fn relocate(from: &Path, to: &Path) -> io::Result<()> {
    match fs::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            replace(to, |copy| io::copy(&mut File::open(from)?, copy).map(drop))
                .and_then(|()| fs::remove_file(from))
        }
        result => result.and_then(|()| File::open(to.parent().ok_or(ErrorKind::NotFound)?)?.sync_all()),
    }
}
