//! Files that people write, in whatever form their editor saves them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, unreadable};

const MAX_BYTES: u64 = 64 << 10;

/// The bytes as UTF-8 if they are UTF-16, and without a byte-order mark.
pub fn to_utf8(bytes: Vec<u8>) -> Vec<u8> {
    let encoding = match bytes[..] {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(&bytes).map(|(encoding, _)| encoding),
    };
    match encoding {
        Some(encoding) => encoding.decode(&bytes).0.into_owned().into_bytes(),
        None => bytes,
    }
}

/// The text, with LF for every line end. What is neither UTF-8 nor UTF-16 is taken to be Windows-1252.
pub fn decode(bytes: Vec<u8>) -> String {
    let text = String::from_utf8(to_utf8(bytes))
        .unwrap_or_else(|error| WINDOWS_1252.decode(error.as_bytes()).0.into_owned());
    text.replace("\r\n", "\n").replace('\r', "\n")
}

pub(crate) fn read_file(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)).map_err(unreadable)?;
    if bytes.len() as u64 > MAX_BYTES {
        Err(unreadable("it is larger than 64 KiB"))
    } else {
        Ok(decode(bytes))
    }
}

/// The number of the line that has a byte.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}
