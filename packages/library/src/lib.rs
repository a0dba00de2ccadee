//! The sounds that can be played: announcements from files, and tones from a tone plan.

mod cache;
mod decode;
mod locate;
mod tones;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use mrfp_codecs::Clip;

use cache::Cache;
pub use locate::Reference;
pub use tones::{PlanError, TonePlan};

/// Why an announcement cannot be played. The text names no path, since it is sent to the controller.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("there is no such announcement")]
    NotFound,
    #[error("a name has at most 255 characters and stays inside the media folders")]
    BadName,
    #[error("the file cannot be read as WAV: {0}")]
    Unreadable(String),
}

#[derive(Debug, thiserror::Error)]
#[error("cannot use the folder {}: {cause}", path.display())]
pub struct FolderError {
    path: PathBuf,
    cause: std::io::Error,
}

/// The announcements in some folders, and the built-in ones.
pub struct Library {
    folders: Vec<PathBuf>,
    cache: Mutex<Cache>,
}

impl Library {
    /// The folders are searched in the order given.
    pub fn open<'a>(folders: impl IntoIterator<Item = &'a Path>) -> Result<Self, FolderError> {
        let open = |path: &Path| {
            let real = path.read_dir().and_then(|_| path.canonicalize());
            real.map_err(|cause| FolderError { path: path.to_owned(), cause })
        };
        Ok(Self {
            folders: folders.into_iter().map(open).collect::<Result<_, _>>()?,
            cache: Mutex::default(),
        })
    }

    /// The clip, if it was loaded a moment ago. This never touches a file.
    pub fn at_hand(&self, reference: &Reference, now: Instant) -> Option<Arc<Clip>> {
        self.cache().fresh(reference, now)
    }

    /// Finds the clip, and reads it unless its file is unchanged. This blocks.
    pub fn load(&self, reference: &Reference, now: Instant) -> Result<Arc<Clip>, Error> {
        let origin = locate::find(&self.folders, reference)?;
        let known = self.cache().read_from(&origin);
        let clip = match known {
            Some(clip) => clip,
            None => Arc::new(decode::clip(origin.open()?)?),
        };
        self.cache().keep(reference, origin, Arc::clone(&clip), now);
        Ok(clip)
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Reads a WAV file that is in memory.
pub fn clip_from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Clip, Error> {
    decode::clip(Box::new(std::io::Cursor::new(bytes)))
}
