//! One file of the journal. While it grows quickly, another thread writes zeros ahead of its frames, since finding
//! pages and blocks for new bytes costs three times as much as overwriting them.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError};

const STEP: u64 = 256 << 10;

struct Shared {
    file: File,
    /// With its zeros. It is held during each write, so that they never land on a frame.
    length: Mutex<u64>,
}

pub(crate) struct Sheet {
    shared: Arc<Shared>,
    written: u64,
    /// The length that has been asked for.
    wanted: u64,
}

impl Sheet {
    pub(crate) fn new(file: File) -> Self {
        Self { shared: Arc::new(Shared { file, length: Mutex::new(0) }), written: 0, wanted: 2 * STEP }
    }

    pub(crate) fn append(&mut self, frames: &[u8]) -> io::Result<()> {
        let (mut length, start) =
            (self.shared.length.lock().unwrap_or_else(PoisonError::into_inner), self.written);
        self.written += frames.len() as u64;
        *length = self.written.max(*length);
        self.shared.file.write_all_at(frames, start)
    }

    /// The work of writing more zeros, if it is time for that. It may be done at any time, or never.
    pub(crate) fn extension(&mut self) -> Option<impl FnOnce() + Send + use<>> {
        if self.written + STEP < self.wanted {
            return None;
        }
        self.wanted = (self.written / STEP + 2) * STEP;
        let (shared, wanted) = (Arc::clone(&self.shared), self.wanted);
        Some(move || {
            let mut length = shared.length.lock().unwrap_or_else(PoisonError::into_inner);
            // A full disk is reported by the next frame.
            let _ = shared.file.write_all_at(&vec![0; wanted.saturating_sub(*length) as usize], *length);
            *length = wanted.max(*length);
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zeros_that_come_late_overwrite_nothing() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let (mut sheet, mut late) = (Sheet::new(file.reopen().unwrap()), Vec::new());
        for round in 1..=200 {
            sheet.append(&[7; 10_000]).unwrap();
            late.extend(sheet.extension());
            late.drain(..if round % 100 == 0 { late.len() } else { 0 }).for_each(|work| work());
        }
        let bytes = std::fs::read(file.path()).unwrap();
        let (frames, zeros) = bytes.split_at(2_000_000);
        assert!(frames.iter().all(|it| *it == 7) && zeros.iter().all(|it| *it == 0));
        assert!((STEP..=2 * STEP).contains(&(zeros.len() as u64)));
    }
}
