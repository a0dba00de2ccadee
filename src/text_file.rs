//! The files that are named on the command line.

use std::fs::File;
use std::io::{Read, stdin};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use mrfp_library::text;

const MAX_BYTES: u64 = 1 << 20;

/// The file's bytes, as UTF-8 if it is UTF-16, and without a byte-order mark. `-` is standard input.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let read = || -> std::io::Result<Vec<u8>> {
        let source: Box<dyn Read> = if path == "-" { Box::new(stdin()) } else { Box::new(File::open(path)?) };
        let mut bytes = Vec::new();
        source.take(MAX_BYTES + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    let bytes = read().with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "{} is larger than 1 MiB", path.display());
    Ok(if mrfp_h248::ber::is_binary(&bytes) { bytes } else { text::to_utf8(bytes) })
}

/// The file's text, with LF for every line end.
pub(crate) fn read(path: &Path) -> Result<String> {
    read_bytes(path).map(text::decode)
}
