//! Saving a capture as it arrives.

use std::fs::File;
use std::io::{Write, stdout};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use futures_util::StreamExt;
use serde_json::{Value, json};
use tokio::signal::unix::{SignalKind, signal};

use super::client::Client;

const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;

/// Passes on whole packets only, so that the file is sound wherever the capture stops.
struct Saver {
    file: Box<dyn Write>,
    unsaved: Vec<u8>,
    /// `None` before the file's header.
    packets: Option<u64>,
    bytes: usize,
}

impl Saver {
    fn take(&mut self, piece: &[u8]) -> std::io::Result<()> {
        self.unsaved.extend(piece);
        let mut whole = 0;
        loop {
            let rest = &self.unsaved[whole..];
            let record = rest
                .get(8..)
                .and_then(<[u8]>::first_chunk)
                .map(|length| RECORD_HEADER + u32::from_le_bytes(*length) as usize);
            let Some(length) =
                self.packets.map_or(Some(FILE_HEADER), |_| record).filter(|&length| length <= rest.len())
            else {
                break;
            };
            (whole, self.packets) = (whole + length, Some(self.packets.map_or(0, |packets| packets + 1)));
        }
        self.bytes += whole;
        self.file.write_all(self.unsaved.drain(..whole).as_slice()).and_then(|()| self.file.flush())
    }
}

pub(super) async fn run(
    client: &Client,
    context: &str,
    output: Option<&Path>,
    seconds: u64,
) -> Result<Value> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let body =
        client.request(&format!("contexts/{context}/capture"), Some(json!({ "seconds": seconds }))).await?;
    let path = output.map_or_else(|| PathBuf::from(format!("context-{context}.pcap")), PathBuf::from);
    let unwritable = || format!("cannot write {}", path.display());
    // It holds what people said. A name that was not asked for replaces no earlier capture.
    let create = || {
        File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .create_new(output.is_none())
            .mode(0o600)
            .open(&path)
    };
    let file: Box<dyn Write> =
        if path == *"-" { Box::new(stdout()) } else { Box::new(create().with_context(unwritable)?) };
    let (mut saver, mut pieces) =
        (Saver { file, unsaved: Vec::new(), packets: None, bytes: 0 }, body.into_data_stream());
    loop {
        let piece = tokio::select! {
            piece = pieces.next() => piece,
            _ = interrupt.recv() => None,
            _ = terminate.recv() => None,
        };
        let packets = saver.packets.unwrap_or(0);
        let Some(piece) = piece else {
            return Ok(json!({ "file": path.to_string_lossy(), "packets": packets, "bytes": saver.bytes }));
        };
        let piece = piece.ok().with_context(|| {
            format!("the capture fell behind the traffic or lost its connection; {} has its first {packets} packets", path.display())
        })?;
        saver.take(&piece).with_context(unwritable)?;
    }
}
