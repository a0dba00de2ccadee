//! Frames in numbered files. They are not synchronised: what the system has taken outlasts the process, and calls do
//! not outlast the machine.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::{Duration, Instant};

use crate::sheet::Sheet;
use crate::{FORMAT, MEMORY};

/// How long one file is added to.
const SPAN: Duration = Duration::from_secs(5);
/// A process that has been killed takes a moment to let go.
const PATIENCE: Duration = Duration::from_secs(1);
/// Older files are left unread.
const MAX_BYTES: u64 = 1 << 30;
/// The file that counts the warm starts in a row whose processes have not outlived [`TRIAL`].
const WARM_STARTS: &str = "warm-starts";
/// Longer than the service's watchdog waits for a thread that hangs.
const TRIAL: Duration = Duration::from_secs(15);
/// Giving up ends every call, while each try costs them only a moment. systemd gives up at 30.
pub const MAX_WARM_STARTS: u32 = 25;

pub struct Folder {
    path: PathBuf,
    _lock: File,
    last_number: u64,
    /// With the time at which it was begun.
    file: Option<(Sheet, Instant)>,
    trial_end: Option<Instant>,
    /// For a thread of its own. What finds that busy is done the next time.
    chores: SyncSender<Box<dyn FnOnce() + Send>>,
}

/// In the order of their numbers.
fn files_in(folder: &Path) -> Vec<(u64, PathBuf)> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut files: Vec<_> =
        entries.filter_map(|entry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path()))).collect();
    files.sort_unstable();
    files
}

fn delete_old(folder: &Path) {
    let age = |path: &Path| path.metadata().ok()?.modified().ok()?.elapsed().ok();
    let (files, is_old) = (files_in(folder), |(_, path): &&(u64, PathBuf)| age(path) > Some(MEMORY));
    // A step of the clock must not take all at once.
    let spared = (MEMORY.as_secs() / SPAN.as_secs()) as usize;
    files.iter().rev().skip(spared).filter(is_old).for_each(|(_, path)| _ = fs::remove_file(path));
}

impl Folder {
    /// It is for one process at a time. The frames hold keys, so only this user may read them.
    pub fn open(parent: &Path) -> io::Result<Self> {
        let (path, deadline) = (parent.join(FORMAT), Instant::now() + PATIENCE);
        DirBuilder::new().recursive(true).mode(0o700).create(&path)?;
        let lock = File::open(&path)?;
        loop {
            match lock.try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(error)) => return Err(error),
                Err(_) if Instant::now() > deadline => {
                    return Err(io::Error::other("another process is using it"));
                }
                Err(_) => std::thread::sleep(Duration::from_millis(2)),
            }
        }
        let last_number = files_in(&path).last().map_or(0, |(number, _)| *number);
        let (chores, queue) = sync_channel::<Box<dyn FnOnce() + Send>>(4);
        std::thread::Builder::new()
            .name("journal".into())
            .spawn(move || queue.into_iter().for_each(|chore| chore()))?;
        Ok(Self { path, _lock: lock, last_number, file: None, trial_end: None, chores })
    }

    /// All that can be read, the oldest first.
    pub fn read(&self) -> Vec<u8> {
        let (mut total, mut bytes) = (0, Vec::new());
        let fits = |(_, path): &(u64, PathBuf)| {
            total += path.metadata().map_or(0, |facts| facts.len());
            total <= MAX_BYTES
        };
        let files = files_in(&self.path).into_iter().rev().filter(|(_, path)| path.is_file());
        for (_, path) in Vec::from_iter(files.take_while(fits)).into_iter().rev() {
            if let Err(error) = File::open(&path).and_then(|mut file| file.read_to_end(&mut bytes)) {
                tracing::warn!(?path, %error, "cannot read a part of the journal");
            }
        }
        bytes
    }

    /// Counts a start that is about to go on with earlier calls. Returns false if it should not, since one of those
    /// seems to end every process that restores it.
    pub fn admit_warm_start(&mut self, now: Instant) -> bool {
        let path = self.path.join(WARM_STARTS);
        let failed = fs::read_to_string(&path).ok().and_then(|text| text.parse().ok()).unwrap_or(0);
        if failed < MAX_WARM_STARTS {
            // On a full disk the journal is emptied anyway.
            let _ = fs::write(path, (failed + 1).to_string());
            self.trial_end = Some(now + TRIAL);
        }
        failed < MAX_WARM_STARTS
    }

    pub fn forget_warm_starts(&mut self) {
        self.trial_end = None;
        let _ = fs::remove_file(self.path.join(WARM_STARTS));
    }

    /// A failure may leave part of a frame, which a reader passes over.
    pub fn append(&mut self, frames: &[u8], now: Instant) -> io::Result<()> {
        if self.trial_end.is_some_and(|end| end <= now) {
            self.forget_warm_starts();
        }
        let present = match self.file.take().filter(|(_, begun)| now < *begun + SPAN) {
            Some(present) => present,
            None => (Sheet::new(self.begin_file()?), now),
        };
        let (sheet, _) = self.file.insert(present);
        sheet.append(frames)?;
        sheet.extension().map(|chore| self.chores.try_send(Box::new(chore)));
        Ok(())
    }

    fn begin_file(&mut self) -> io::Result<File> {
        self.last_number = self.last_number.wrapping_add(1);
        let path = self.path.join(self.last_number.to_string());
        let (file, folder) =
            (File::options().write(true).create_new(true).mode(0o600).open(path)?, self.path.clone());
        // Deleting a large file takes milliseconds.
        let _ = self.chores.try_send(Box::new(move || delete_old(&folder)));
        Ok(file)
    }

    pub fn erase(&mut self) {
        self.file = None;
        files_in(&self.path).into_iter().for_each(|(_, path)| _ = fs::remove_file(path));
    }
}
