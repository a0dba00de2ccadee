//! The pictures of a recording under way, in a file beside its draft. It only grows, so whatever a crash leaves of
//! it can be used. Each picture has a header: a mark, its coding, whether it is a key frame, and then in big-endian
//! order its width and height (16 bits each), its time in milliseconds and its length (32 bits each).

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use mrfp_codecs::video::{Coded, Coding, MAX_CODED_BYTES, Size};

const MARK: [u8; 2] = *b"mp";
const HEADER_BYTES: usize = 16;
const CODINGS: [Coding; 2] = [Coding::H263, Coding::H264];

pub(super) struct Writer {
    file: File,
    /// The earliest time for the next picture.
    next_ms: u32,
}

impl Writer {
    /// It goes on after the last whole picture, if there is one.
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let last = Reader::open(path)?.and_then(|mut earlier| earlier.pictures.pop());
        let file = File::options().append(true).create(true).open(path)?;
        file.set_len(last.as_ref().map_or(0, |last| last.offset + last.length as u64))?;
        Ok(Self { file, next_ms: last.map_or(0, |last| last.ms + 1) })
    }

    pub(super) fn write(&mut self, coded: &Coded, time: Duration) -> io::Result<()> {
        let ms = self.next_ms.max(time.as_millis() as u32);
        self.next_ms = ms + 1;
        let kind = [u8::from(coded.coding == CODINGS[1]), coded.is_key.into()];
        let size = [coded.size.width, coded.size.height].map(|side| (side as u16).to_be_bytes());
        let place = [ms, coded.bytes.len() as u32].map(u32::to_be_bytes);
        self.file.write_all(&[&MARK, &kind, size.as_flattened(), place.as_flattened(), &coded.bytes].concat())
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }
}

pub(super) struct Stored {
    pub(super) coding: Coding,
    pub(super) is_key: bool,
    pub(super) size: Size,
    pub(super) ms: u32,
    offset: u64,
    length: usize,
}

impl Stored {
    fn read(header: [u8; HEADER_BYTES], offset: u64) -> Option<Self> {
        let number = |start: usize, count: usize| {
            header[start..][..count].iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
        };
        let coding = *CODINGS.get(number(2, 1)).filter(|_| header.starts_with(&MARK))?;
        let (size, length) = (Size::new(number(4, 2), number(6, 2)), number(12, 4));
        let stored = Self { coding, is_key: header[3] == 1, size, ms: number(8, 4) as u32, offset, length };
        (length <= 2 * MAX_CODED_BYTES).then_some(stored)
    }
}

pub(super) struct Reader {
    file: File,
    path: PathBuf,
    pub(super) pictures: Vec<Stored>,
}

impl Reader {
    /// `None` if there is no such file. After a power cut, the end may be anything, and is left out.
    pub(super) fn open(path: &Path) -> io::Result<Option<Self>> {
        let file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        let (mut reader, end, mut header) =
            (BufReader::new(&file), file.metadata()?.len(), [0; HEADER_BYTES]);
        let (mut pictures, mut offset) = (Vec::<Stored>::new(), HEADER_BYTES as u64);
        while offset <= end {
            reader.read_exact(&mut header)?;
            let is_whole = |next: &Stored| {
                offset + next.length as u64 <= end && pictures.last().is_none_or(|last| last.ms < next.ms)
            };
            let Some(next) = Stored::read(header, offset).filter(is_whole) else { break };
            reader.seek_relative(next.length as i64)?;
            offset += (next.length + HEADER_BYTES) as u64;
            pictures.push(next);
        }
        Ok(Some(Self { file, path: path.into(), pictures }))
    }

    pub(super) fn bytes(&self, picture: &Stored) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; picture.length];
        self.file.read_exact_at(&mut bytes, picture.offset).map(|()| bytes)
    }

    /// Deletes the file, unless the next recording of that name has made a new one.
    pub(super) fn remove(self) {
        let [named, own] =
            [self.path.metadata(), self.file.metadata()].map(|facts| facts.ok().map(|facts| facts.ino()));
        // One that is left is deleted when the name is next used, or at the next start.
        (named == own).then(|| fs::remove_file(self.path));
    }
}
