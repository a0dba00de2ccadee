//! From a file's bytes to sound at 8 and 16 kHz, and to pictures. The format is known by the content, or for raw
//! sound by the extension.

mod amr;
mod bytes;
mod fragments;
mod general;
mod mp4;
mod pcm;
mod rates;
mod still;
mod track;

use std::fs::File;
use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use mrfp_codecs::video::Film;
use mrfp_codecs::{Clip, Moment};

use crate::locate::extension;
use crate::{Error, unreadable};
pub(crate) use amr::AmrFile;
use bytes::Bytes;
pub use fragments::{Fragments, Representation};
pub(crate) use pcm::PcmFile;
use rates::Converter;

/// Those of files that are likely to play.
pub(crate) const EXTENSIONS: &[&str] = &[
    "3gp", "aac", "aif", "aiff", "al", "alaw", "amr", "awb", "flac", "jpeg", "jpg", "m4a", "mp3", "mp4",
    "oga", "ogg", "opus", "pcma", "pcmu", "png", "seq", "sln", "sln16", "ul", "ulaw", "wav",
];

const RATES: RangeInclusive<u32> = 4000..=192_000;
pub(crate) const LONGEST: Duration = Duration::from_secs(24 * 3600);
/// Decoding begins this many frames before the place that is wanted, so that it has settled there.
const RUN_UP: usize = 5;

/// A decoder, with the mean of its channels as its output.
trait Source: Send {
    fn rate(&self) -> u32;

    /// Appends some sound. Returns false at the end.
    fn read(&mut self, sound: &mut Vec<f32>) -> Result<bool, Error>;

    /// Passes over at most so many samples, faster than by decoding them. Returns how many it did.
    fn skip(&mut self, samples: u64) -> Result<u64, Error>;

    fn describe(&self) -> String;

    /// A longer sound takes too much memory, or keeps its first listener waiting too long.
    fn longest_clip(&self) -> Duration {
        Duration::from_secs(600)
    }
}

/// The readers of some formats assert on impossible headers.
fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(unreadable("it is damaged")))
}

pub(crate) struct Facts {
    pub(crate) frames: usize,
    pub(crate) is_long: bool,
    pub(crate) format: String,
}

pub(crate) struct Pictures {
    pub(crate) film: Arc<Film>,
    pub(crate) format: String,
    /// The bytes of memory that they take.
    pub(crate) weight: usize,
    pub(crate) is_streamed: bool,
}

/// What a file with pictures holds. Its sound may play even if they do not.
pub(crate) struct Tracks {
    pub(crate) pictures: Result<Pictures, Error>,
    pub(crate) has_sound: bool,
}

/// A file that may hold sound or pictures. Any number of threads can read it at once.
pub(crate) struct Media {
    bytes: Bytes,
    extension: String,
}

impl Media {
    pub(crate) fn in_file(file: File, name: &str) -> Result<Self, Error> {
        Ok(Self { bytes: Bytes::of_file(file).map_err(unreadable)?, extension: extension(name) })
    }

    pub(crate) fn in_memory(bytes: impl AsRef<[u8]> + Send + Sync + 'static, name: &str) -> Self {
        Self { bytes: Bytes::in_memory(bytes), extension: extension(name) }
    }

    pub(crate) fn as_pcm(&self) -> Result<Option<PcmFile>, Error> {
        PcmFile::open(&self.bytes, &self.extension)
    }

    pub(crate) fn as_amr(&self) -> Result<Option<AmrFile>, Error> {
        guarded(|| AmrFile::open(&self.bytes))
    }

    /// `None` if the file has no pictures.
    pub(crate) fn pictures(&self) -> Result<Option<Tracks>, Error> {
        let start = self.bytes.at(0, 8).map_err(unreadable)?;
        guarded(|| match mp4::recognise(&start) {
            true => track::read(&self.bytes),
            // Raw sound may begin with any bytes.
            false if self.as_pcm()?.is_some() => Ok(None),
            false => {
                Ok(still::read(&self.bytes, &start).map(|pictures| Tracks { pictures, has_sound: false }))
            }
        })
    }

    fn source(&self) -> Result<Box<dyn Source>, Error> {
        let source: Box<dyn Source> = if let Some(amr) = self.as_amr()? {
            Box::new(amr)
        } else if let Some(pcm) = self.as_pcm()? {
            Box::new(pcm)
        } else {
            Box::new(guarded(|| general::General::open(self.bytes.clone()))?)
        };
        if RATES.contains(&source.rate()) {
            Ok(source)
        } else {
            Err(unreadable("its sample rate is not between 4 and 192 kHz"))
        }
    }

    pub(crate) fn facts(&self) -> Result<Facts, Error> {
        let mut source = self.source()?;
        let (rate, longest) = (u64::from(source.rate()), LONGEST.as_secs());
        let samples = guarded(|| source.skip(rate * (longest + 60)))?;
        if samples > rate * (longest + 1) {
            return Err(unreadable("it is longer than 24 hours"));
        }
        let (frames, is_long) =
            ((50 * samples).div_ceil(rate) as usize, samples > rate * source.longest_clip().as_secs());
        Ok(Facts { frames, is_long, format: format!("{}, {rate} Hz", source.describe()) })
    }

    pub(crate) fn read_from(&self, frame: usize) -> Result<Reader, Error> {
        let mut source = self.source()?;
        let (rate, at) = (source.rate(), |frame: usize, rate: u32| frame as u64 * u64::from(rate) / 50);
        let skipped = guarded(|| source.skip(at(frame.saturating_sub(RUN_UP), rate)))?;
        let converter = |to: u32| {
            Converter::new(rate, to, (at(frame, to) - skipped * u64::from(to) / u64::from(rate)) as usize)
        };
        Ok(Reader {
            narrow: converter(8000)?,
            wide: converter(16_000)?,
            source,
            block: Vec::new(),
            has_ended: false,
        })
    }

    pub(crate) fn whole(&self) -> Result<Clip, Error> {
        let (mut reader, mut narrow, mut wide) = (self.read_from(0)?, Vec::new(), Vec::new());
        while let Some(moment) = reader.next()? {
            narrow.extend(moment.narrow);
            wide.extend(moment.wide);
            // A file's packets may claim to be shorter than they are.
            if narrow.len() > 8000 * 601 {
                return Err(unreadable("it is longer than 10 minutes"));
            }
        }
        [&mut narrow, &mut wide].into_iter().for_each(Vec::shrink_to_fit);
        if narrow.is_empty() { Err(unreadable("it holds no sound")) } else { Ok(Clip::new(narrow, wide)) }
    }
}

pub(crate) struct Reader {
    source: Box<dyn Source>,
    narrow: Converter,
    wide: Converter,
    block: Vec<f32>,
    has_ended: bool,
}

impl Reader {
    /// The last is padded with silence.
    pub(crate) fn next(&mut self) -> Result<Option<Moment>, Error> {
        let mut moment = Moment::SILENT;
        while !self.has_ended
            && (self.narrow.ready() < moment.narrow.len() || self.wide.ready() < moment.wide.len())
        {
            self.block.clear();
            self.has_ended = !guarded(|| self.source.read(&mut self.block))?;
            self.narrow.push(&self.block, self.has_ended)?;
            self.wide.push(&self.block, self.has_ended)?;
        }
        let has_sound = self.narrow.ready() > 0;
        self.narrow.take(&mut moment.narrow);
        self.wide.take(&mut moment.wide);
        Ok(has_sound.then_some(moment))
    }
}
