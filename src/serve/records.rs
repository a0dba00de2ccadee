//! The file of call records, written on a thread of its own so that a slow disk holds up no command.

use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use mrfp_gateway::Operator;

use super::config::Key;

/// Enough for all terminations to end at once.
const MAX_WAITING: usize = 1 << 15;
const BATCH: usize = 64;
const PATIENCE_AT_EXIT: Duration = Duration::from_secs(5);

pub(super) struct Destination {
    path: PathBuf,
    file: File,
    /// Whether the file may end in the middle of a line.
    is_doubtful: bool,
}

pub(super) fn open(path: Option<&Path>) -> Result<Option<Destination>> {
    let open =
        |path: &Path| Destination::open(path).with_context(|| format!("cannot write {}", path.display()));
    path.map(open).transpose().context(Key("call-records"))
}

/// Ends a line that a crash or a full disk has cut short, so that the next record is whole.
fn mend(mut file: &File) -> io::Result<()> {
    let mut last = *b"\n";
    if let Some(end) = file.metadata()?.len().checked_sub(1) {
        file.read_exact_at(&mut last, end)?;
    }
    if last == *b"\n" { Ok(()) } else { file.write_all(b"\n") }
}

impl Destination {
    fn open(path: &Path) -> io::Result<Self> {
        let file = File::options().read(true).append(true).create(true).mode(0o640).open(path)?;
        Ok(Self { path: path.into(), file, is_doubtful: true })
    }

    /// It follows the name, so that rotation needs no signal, which would also apply any unfinished settings.
    fn append(&mut self, lines: &str) -> io::Result<()> {
        let identity = |facts: Metadata| (facts.dev(), facts.ino());
        if self.path.metadata().map(identity).ok() != Some(identity(self.file.metadata()?)) {
            *self = Self::open(&self.path)?;
        }
        if std::mem::replace(&mut self.is_doubtful, true) {
            mend(&self.file)?;
        }
        self.file.write_all(lines.as_bytes()).map(|()| self.is_doubtful = false)
    }

    fn keep_writing(mut self, lines: &Receiver<String>, unwritten: &AtomicU64) {
        let mut has_failed = false;
        while let Ok(first) = lines.recv() {
            let batch: Vec<_> = [first].into_iter().chain(lines.try_iter().take(BATCH)).collect();
            let written = self.append(&(batch.join("\n") + "\n"));
            if let (Err(error), false) = (&written, has_failed) {
                tracing::error!(%error, "cannot write call records");
            }
            has_failed = written.is_err();
            unwritten.fetch_add(if has_failed { batch.len() as u64 } else { 0 }, Relaxed);
        }
    }
}

#[derive(Default)]
pub(super) struct Records {
    /// Each thread that writes holds a copy.
    unwritten: Arc<AtomicU64>,
}

impl Records {
    /// What is on its way to the file before still gets there.
    pub(super) fn switch_to(&self, file: Option<Destination>, operator: &Operator) -> io::Result<()> {
        let start = |file: Destination| {
            let ((sender, lines), unwritten) = (sync_channel(MAX_WAITING), Arc::clone(&self.unwritten));
            let thread = std::thread::Builder::new().name("records".into());
            thread.spawn(move || file.keep_writing(&lines, &unwritten)).map(|_| sender)
        };
        file.map(start).transpose().map(|sender| operator.record_calls(sender))
    }

    pub(super) fn unwritten(&self) -> u64 {
        self.unwritten.load(Relaxed)
    }

    /// Waits for the last records of a gateway that has exited.
    pub(super) fn finish(&self) {
        let start = Instant::now();
        while Arc::strong_count(&self.unwritten) > 1 && start.elapsed() < PATIENCE_AT_EXIT {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
