//! A file's bytes, with a position of their own for each copy.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use symphonia::core::io::MediaSource;

#[derive(Clone)]
enum Store {
    File(Arc<File>),
    Memory(Arc<dyn AsRef<[u8]> + Send + Sync>),
}

#[derive(Clone)]
pub(super) struct Bytes {
    store: Store,
    pub(super) length: u64,
    position: u64,
}

impl Bytes {
    pub(super) fn of_file(file: File) -> io::Result<Self> {
        Ok(Self { length: file.metadata()?.len(), store: Store::File(Arc::new(file)), position: 0 })
    }

    pub(super) fn in_memory(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Self {
        Self { length: bytes.as_ref().len() as u64, store: Store::Memory(Arc::new(bytes)), position: 0 }
    }

    /// Fewer than `count` only at the end.
    pub(super) fn at(&self, position: u64, count: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(count.min(self.length) as usize);
        Self { position, ..self.clone() }.take(count).read_to_end(&mut bytes).map(|_| bytes)
    }
}

impl Read for Bytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &self.store {
            _ if self.position >= self.length => 0,
            Store::File(file) => file.read_at(buffer, self.position)?,
            Store::Memory(bytes) => (&(**bytes).as_ref()[self.position as usize..]).read(buffer)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Bytes {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.length.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

impl MediaSource for Bytes {
    fn is_seekable(&self) -> bool {
        true
    }

    fn byte_len(&self) -> Option<u64> {
        Some(self.length)
    }
}
