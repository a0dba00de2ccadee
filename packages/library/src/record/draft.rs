//! The file of a recording under way. It is AMR or WAV that only grows, so that whatever a crash leaves of it
//! plays. It takes the recording's place when it is complete.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mrfp_codecs::video::Coded;
use mrfp_codecs::{AMR, AMR_WB, Encoding, Frames, L16, L16_WIDE, amr_storage};

use super::pictures;
use super::publish::{Sound, publish};
use super::transcribe::Slot;
use crate::Error;
use crate::locate::extension;
use crate::read::Media;

/// The most that a power cut loses.
const SYNC_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) fn unwritable(error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => Error::Full,
        _ => Error::Unwritable(error.kind().to_string()),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Container {
    ThreeGp,
    Amr,
    Wav,
}

impl Container {
    pub(super) fn of(name: impl AsRef<Path>) -> Result<Self, Error> {
        match &*extension(name) {
            "3gp" => Ok(Self::ThreeGp),
            "amr" | "awb" => Ok(Self::Amr),
            "wav" => Ok(Self::Wav),
            _ => Err(Error::Unwritable("a recording is .3gp, .amr, .awb or .wav".into())),
        }
    }
}

pub(crate) fn wav_header(rate: u32, data_bytes: u32) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    // Integer samples in one channel; two bytes and 16 bits to a sample.
    let format = words(&[16, 0x0001_0001, rate, 2 * rate, 0x0010_0002]);
    [
        &b"RIFF"[..],
        &words(&[data_bytes.saturating_add(36)]),
        b"WAVEfmt ",
        &format,
        b"data",
        &words(&[data_bytes]),
    ]
    .concat()
}

/// The files of one recording.
pub(super) struct Paths {
    pub(super) draft: PathBuf,
    pub(super) pictures: PathBuf,
    pub(super) target: PathBuf,
}

/// A place in a draft.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    bytes: u64,
    samples: u64,
}

/// Dropping one that is not finished deletes it.
pub(super) struct Draft {
    /// Locked, which claims the recording's name.
    file: File,
    paths: Paths,
    is_published: bool,
    pictures: Option<pictures::Writer>,
    pub(super) encoding: &'static Encoding,
    /// With the buffer, and without the silence that is owed.
    end: Mark,
    buffer: Vec<u8>,
    /// Players judge the length of an AMR file by the size of its first frames, so silence waits for a mode.
    silence_owed: u64,
    silent_frame: Option<(u8, Vec<u8>)>,
    synced: Instant,
}

impl Draft {
    fn new(file: File, paths: Paths, encoding: &'static Encoding, end: Mark) -> Self {
        let (buffer, silence_owed, silent_frame, synced) = (Vec::new(), 0, None, Instant::now());
        Self {
            file,
            paths,
            is_published: false,
            pictures: None,
            encoding,
            end,
            buffer,
            silence_owed,
            silent_frame,
            synced,
        }
    }

    /// Goes on with one that an earlier process has left. `file` is locked.
    pub(super) fn adopt(file: File, paths: Paths, sound: &Sound) -> Result<Self, Error> {
        file.set_len(sound.bytes).map_err(unwritable)?;
        Ok(Self::new(file, paths, sound.encoding, Mark { bytes: sound.bytes, samples: sound.samples() }))
    }

    /// `file` is empty and locked.
    pub(super) fn begin(
        file: File,
        paths: Paths,
        is_wide: bool,
        earlier: Option<&Path>,
    ) -> Result<Self, Error> {
        let mut draft = Self::new(file, paths, &AMR, Mark::default());
        let is_wav = Container::of(&draft.paths.target)? == Container::Wav;
        match earlier {
            Some(earlier) => {
                draft.copy(&Media::in_file(File::open(earlier).map_err(unwritable)?, "")?, is_wav)?
            }
            None => {
                let is_wide = is_wide || extension(&draft.paths.target) == "awb";
                draft.reserve_header(
                    [[&AMR, &AMR_WB], [&L16, &L16_WIDE]][usize::from(is_wav)][usize::from(is_wide)],
                );
                draft.flush()?;
            }
        }
        // With no header a draft is not recovered, so half a copy never takes the place of its original.
        draft.file.write_all_at(&draft.header(), 0).map_err(unwritable)?;
        Ok(draft)
    }

    /// Makes ready for pictures, and returns whether a recording of this kind can have any.
    pub(super) fn admit_pictures(&mut self) -> Result<bool, Error> {
        if Container::of(&self.paths.target)? == Container::ThreeGp {
            self.paths.pictures.parent().map(fs::create_dir_all).transpose().map_err(unwritable)?;
            self.pictures = Some(pictures::Writer::open(&self.paths.pictures).map_err(unwritable)?);
        }
        Ok(self.pictures.is_some())
    }

    pub(super) fn write_picture(&mut self, coded: &Coded, time: Duration) -> Result<(), Error> {
        // After a crash, pictures are kept only as far as there is sound.
        self.pay_silence(None);
        self.pictures.iter_mut().try_for_each(|pictures| pictures.write(coded, time)).map_err(unwritable)
    }

    /// Takes in the recording that is being added to.
    fn copy(&mut self, earlier: &Media, is_wav: bool) -> Result<(), Error> {
        let unfit = || {
            Error::Unwritable(
                "only 16-bit WAV at 8 or 16 kHz in one channel, or AMR alone, can be added to".into(),
            )
        };
        if is_wav {
            let mut wav = earlier.as_pcm()?.ok_or_else(unfit)?;
            self.reserve_header(if wav.plain_rate().ok_or_else(unfit)? == 8000 { &L16 } else { &L16_WIDE });
            while let bytes @ [_, ..] = &wav.read_bytes(1 << 15)?[..] {
                self.add(bytes, bytes.len() as u64 / 2);
                self.flush()?;
            }
        } else {
            let (mut amr, mut bytes) =
                (earlier.as_amr()?.filter(|amr| !amr.has_more).ok_or_else(unfit)?, Vec::new());
            self.reserve_header(amr.encoding);
            while let Some(frame) = amr.next_frame()? {
                bytes.clear();
                amr_storage::write(self.encoding, frame, &mut bytes);
                self.add(&bytes, frame.samples.into());
                if self.buffer.len() > 1 << 16 {
                    self.flush()?;
                }
            }
        }
        self.flush()?;
        self.file.sync_data().map_err(unwritable)
    }

    fn header(&self) -> Vec<u8> {
        if self.encoding.sample_based {
            wav_header(self.encoding.rate, u32::MAX)
        } else {
            amr_storage::magic(self.encoding).to_vec()
        }
    }

    fn reserve_header(&mut self, encoding: &'static Encoding) {
        self.encoding = encoding;
        self.add(&vec![0; self.header().len()], 0);
    }

    fn add(&mut self, bytes: &[u8], samples: u64) {
        self.buffer.extend_from_slice(bytes);
        self.end = Mark { bytes: self.end.bytes + bytes.len() as u64, samples: self.end.samples + samples };
    }

    pub(super) fn write(&mut self, slot: &Slot) {
        self.silence_owed += u64::from(slot.bytes.is_empty());
        if !slot.bytes.is_empty() {
            self.pay_silence(Some(slot.mode));
            self.add(&slot.bytes, self.encoding.frame_samples().into());
        } else if self.encoding.sample_based || self.silent_frame.is_some() {
            self.pay_silence(None);
        }
    }

    /// In the mode of the speech that follows, or else of that before.
    fn pay_silence(&mut self, mode: Option<u8>) {
        let (mut known, mut frame) = self.silent_frame.take().unwrap_or_default();
        if frame.is_empty() || (self.silence_owed > 0 && mode.is_some_and(|mode| mode != known)) {
            known = mode.unwrap_or(known);
            frame = silent_frame(self.encoding, known);
        }
        (0..std::mem::take(&mut self.silence_owed))
            .for_each(|_| self.add(&frame, self.encoding.frame_samples().into()));
        self.silent_frame = Some((known, frame));
    }

    pub(super) fn length(&self) -> Duration {
        Duration::from_millis(
            1000 * self.end.samples / u64::from(self.encoding.rate) + 20 * self.silence_owed,
        )
    }

    pub(super) fn mark(&mut self) -> Mark {
        self.pay_silence(None);
        self.end
    }

    pub(super) fn cut_at(&mut self, mark: Mark) -> Result<(), Error> {
        self.flush()?;
        self.end = mark;
        self.file.set_len(mark.bytes).map_err(unwritable)
    }

    pub(super) fn flush(&mut self) -> Result<(), Error> {
        self.file
            .write_all_at(&self.buffer, self.end.bytes - self.buffer.len() as u64)
            .map_err(unwritable)?;
        self.buffer.clear();
        if self.synced.elapsed() >= SYNC_INTERVAL {
            self.pictures.iter().try_for_each(pictures::Writer::sync).map_err(unwritable)?;
            self.file.sync_data().map_err(unwritable)?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    /// Returns the size of the recording.
    pub(super) fn finish(mut self) -> Result<u64, Error> {
        self.pay_silence(None);
        self.flush()?;
        let bytes = publish(&self.file, &self.paths)?;
        self.is_published = true;
        Ok(bytes)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.is_published {
            let _ = [&self.paths.pictures, &self.paths.draft].map(fs::remove_file);
        }
    }
}

fn silent_frame(encoding: &'static Encoding, mode: u8) -> Vec<u8> {
    let (mut bytes, mut frames) = (Vec::new(), Frames::default());
    let Some(codec) = encoding.codec("").ok().filter(|_| !encoding.sample_based) else {
        return vec![0; encoding.frame_bytes];
    };
    // The encoder has settled by its fourth frame.
    let mut encoder = codec.encoder(false);
    (0..4).for_each(|_| encoder.encode(&[0; 320][..encoding.frame_samples() as usize], mode, &mut frames));
    frames.get(3).into_iter().for_each(|frame| amr_storage::write(encoding, frame, &mut bytes));
    bytes
}
