//! Entries that are kept together or not at all.
//!
//! A frame is a mark, the length and the CRC-32 of the rest, its time in microseconds since 1970 (64 bits), and its
//! entries. An entry is its kind (8 bits), its key, its length and its body. Other numbers have 32 bits, and all are
//! little-endian. Zeros may stand between frames.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

const MARK: &[u8; 4] = b"\xF5mrJ";
const HEADER_BYTES: usize = 12;
/// Damage that looks like many long frames must not take long to rule out.
const MAX_WASTE: usize = 256 << 20;

/// A frame that is being written.
#[derive(Default)]
pub struct Batch(Vec<u8>);

impl Batch {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `write` adds the body to the end.
    pub fn put(&mut self, kind: u8, key: u32, write: impl FnOnce(&mut Vec<u8>)) {
        self.0.resize(self.0.len().max(HEADER_BYTES + 8), 0);
        self.0.push(kind);
        self.0.extend([key, 0].map(u32::to_le_bytes).as_flattened());
        let start = self.0.len();
        write(&mut self.0);
        let length = (self.0.len() - start) as u32;
        self.0[start - 4..start].copy_from_slice(&length.to_le_bytes());
    }

    /// Hands over the frame if it has any entry, and begins another.
    pub fn finish(&mut self, time: SystemTime, take: impl FnOnce(&[u8])) {
        let Some((header, rest)) = self.0.split_at_mut_checked(HEADER_BYTES) else { return };
        let micros = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as u64;
        rest[..8].copy_from_slice(&micros.to_le_bytes());
        header.copy_from_slice(
            [*MARK, (rest.len() as u32).to_le_bytes(), crc32fast::hash(rest).to_le_bytes()].as_flattened(),
        );
        take(&self.0);
        self.0.clear();
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry<'a> {
    pub kind: u8,
    pub key: u32,
    pub body: &'a [u8],
}

/// It iterates over its entries.
#[derive(Clone)]
pub struct Frame<'a> {
    pub time: SystemTime,
    rest: &'a [u8],
}

fn number(bytes: &mut &[u8]) -> Option<u32> {
    Some(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?))
}

impl<'a> Iterator for Frame<'a> {
    type Item = Entry<'a>;

    fn next(&mut self) -> Option<Entry<'a>> {
        let (kind, key, length) =
            (*self.rest.split_off_first()?, number(&mut self.rest)?, number(&mut self.rest)?);
        Some(Entry { kind, key, body: self.rest.split_off(..length as usize)? })
    }
}

/// The frames in some bytes that are whole, wherever they are.
pub struct Frames<'a> {
    rest: &'a [u8],
    wasted: usize,
    /// The bytes that have been passed over so far.
    pub damaged: usize,
}

impl<'a> Frames<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, wasted: 0, damaged: 0 }
    }

    fn first(&mut self) -> Option<Frame<'a>> {
        let mut after = self.rest.strip_prefix(MARK)?;
        let (length, sum) = (number(&mut after)? as usize, number(&mut after)?);
        let content = after.split_off(..length).filter(|_| self.wasted < MAX_WASTE)?;
        if crc32fast::hash(content) != sum {
            self.wasted += length;
            return None;
        }
        let (micros, rest) = content.split_first_chunk()?;
        self.rest = after;
        Some(Frame { time: UNIX_EPOCH + Duration::from_micros(u64::from_le_bytes(*micros)), rest })
    }
}

impl<'a> Iterator for Frames<'a> {
    type Item = Frame<'a>;

    fn next(&mut self) -> Option<Frame<'a>> {
        loop {
            if let Some(frame) = self.first() {
                return Some(frame);
            }
            let skipped =
                memchr::memmem::find(self.rest.get(1..)?, MARK).map_or(self.rest.len(), |at| at + 1);
            let passed = self.rest.split_off(..skipped)?;
            self.damaged += if passed.iter().all(|byte| *byte == 0) { 0 } else { skipped };
        }
    }
}
