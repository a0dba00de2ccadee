//! The sounds and pictures that can be played, and those that are recorded.
//!
//! A [`Library`] turns a [`Reference`] into an [`Asset`]. An [`Announcement`] strings assets and spoken
//! variables together. Tones come from a [`TonePlan`].

mod announcement;
mod asset;
mod cache;
mod check;
mod fetch;
mod locate;
mod read;
mod record;
mod reference;
mod shelf;
pub mod text;
mod tones;
mod voice;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use mrfp_codecs::Clip;

pub use announcement::{Announcement, Fault, Lookup, Piece, Presentation};
pub use asset::{Asset, LongSound, Movie};
use cache::Cache;
pub use check::{Contents, Finding, examine, examine_at, files_under, is_media, survey};
pub use fetch::{Host, web_client};
use locate::Origin;
pub use read::{Fragments, Representation};
use record::Store;
pub use record::{Ending, Heard, Listening, Recording, Take, TakeRequest, listen};
pub use reference::Reference;
pub use shelf::{Content, Listed, Shelf, Upload};
pub use tones::{PlanError, TonePlan};
pub use voice::Voice;

/// Why a sound cannot be played or recorded. The text names no path, since it is sent to the controller.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("there is no such announcement")]
    NotFound,
    #[error("a name has at most 255 characters and stays inside the media folders")]
    BadName,
    #[error("the file cannot be played: {0}")]
    Unreadable(String),
    #[error("it cannot be fetched: {0}")]
    Unreachable(String),
    #[error("it cannot be written: {0}")]
    Unwritable(String),
    #[error("there is no room for it")]
    Full,
    #[error("it is being recorded")]
    InUse,
    #[error("there is a file of that name")]
    Exists,
    #[error("nobody spoke")]
    NoSpeech,
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::Unreadable(cause.to_string())
}

#[derive(Debug, thiserror::Error)]
#[error("cannot use the folder {}: {cause}", path.display())]
pub struct FolderError {
    path: PathBuf,
    cause: std::io::Error,
}

impl FolderError {
    pub fn path(&self) -> &Path {
        &self.path
    }
}

fn real_folder(path: &Path) -> Result<PathBuf, FolderError> {
    let real = path.read_dir().and_then(|_| path.canonicalize());
    real.map_err(|cause| FolderError { path: path.to_owned(), cause })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The announcements in some folders and on some hosts, and the built-in ones.
pub struct Library {
    folders: Vec<PathBuf>,
    store: Option<Arc<Store>>,
    fetcher: fetch::Fetcher,
    cache: Mutex<Cache>,
}

impl Library {
    /// The folders are searched in the order given.
    pub fn open<'a>(folders: impl IntoIterator<Item = &'a Path>) -> Result<Self, FolderError> {
        let folders = folders.into_iter().map(real_folder).collect::<Result<_, _>>()?;
        Ok(Self { folders, store: None, fetcher: fetch::Fetcher::default(), cache: Mutex::default() })
    }

    /// Adds the folder in which recordings are made. It is searched last.
    pub fn with_recordings(mut self, folder: &Path) -> Result<Self, FolderError> {
        let root = real_folder(folder)?;
        self.folders.push(root.clone());
        self.store = Some(Arc::new(
            Store::open(root).map_err(|cause| FolderError { path: folder.to_owned(), cause })?,
        ));
        Ok(self)
    }

    /// Shares the recordings of another library, with those that are under way.
    pub fn with_recordings_of(mut self, other: &Self) -> Self {
        self.folders.extend(other.store.iter().map(|store| store.root.clone()));
        Self { store: other.store.clone(), ..self }
    }

    /// Whether both look in the same folders, once links are followed.
    pub fn has_folders_of(&self, other: &Self) -> bool {
        self.folders == other.folders
    }

    /// Allows files to be fetched from these hosts.
    pub fn with_hosts(self, hosts: Vec<Host>) -> Self {
        Self { fetcher: fetch::Fetcher::new(hosts), ..self }
    }

    /// The asset, if it was loaded a moment ago. This never touches a file.
    pub fn asset_at_hand(&self, reference: &Reference, now: Instant) -> Option<Asset> {
        lock(&self.cache).fresh(reference, now)
    }

    /// Finds the asset, and reads it unless it is unchanged. This blocks.
    pub fn load_asset(&self, reference: &Reference, now: Instant) -> Result<Asset, Error> {
        let (edition, known) = lock(&self.cache).origin_of(reference);
        let began = Instant::now();
        let (origin, download) = match reference.url() {
            Some(url) => self.fetcher.fetch(url, known.as_ref().map(|(origin, _)| origin))?,
            None => (self.find_settled(reference)?, None),
        };
        // A slow answer would otherwise be stale when it came.
        let now = if reference.url().is_some() { now + began.elapsed() } else { now };
        let known = known.filter(|(before, _)| before.is_same(&origin)).map(|(_, asset)| asset);
        let asset =
            match known.or_else(|| lock(&self.cache).read_from(&origin).filter(|_| !reference.is_document)) {
                Some(asset) => asset,
                None if reference.is_document => Asset::read_document(&origin, download)?,
                None => Asset::read(&origin, download)?,
            };
        // The open file of a long recording would keep its room on the disk after it has been deleted.
        if !(origin.is_recording() && asset.is_streamed()) {
            lock(&self.cache).keep(reference, origin, asset.clone(), edition, now);
        }
        Ok(asset)
    }

    /// [`Self::asset_at_hand`], for a sound that is kept in memory.
    pub fn at_hand(&self, reference: &Reference, now: Instant) -> Option<Arc<Clip>> {
        self.asset_at_hand(reference, now)?.into_clip().ok()
    }

    /// [`Self::load_asset`], for a sound that is short enough to be kept in memory.
    pub fn load(&self, reference: &Reference, now: Instant) -> Result<Arc<Clip>, Error> {
        self.load_asset(reference, now)?.into_clip()
    }

    /// Whether variables can be spoken in a language. This blocks.
    pub fn has_voice(&self, language: &str) -> bool {
        announcement::voices_for(language).iter().any(|voice| self.find(voice).is_ok())
    }

    fn find_settled(&self, reference: &Reference) -> Result<Origin, Error> {
        match (self.find(reference), &self.store) {
            (found, Some(store)) if found.as_ref().ok().is_none_or(Origin::is_recording) => {
                store.await_idle(reference);
                self.find(reference)
            }
            (found, _) => found,
        }
    }

    /// Where a local name leads, after any override.
    fn find(&self, reference: &Reference) -> Result<Origin, Error> {
        let origin = self.find_provisioned(reference)?;
        let other = self.store.as_ref().and_then(|store| store.override_of(origin.name()));
        Ok(other.and_then(|other| self.find_provisioned(&other).ok()).unwrap_or(origin))
    }

    fn find_provisioned(&self, reference: &Reference) -> Result<Origin, Error> {
        let own = self.store.as_ref().zip(reference.owner).map(|(store, owner)| store.temporary(owner));
        let is_recordings =
            |root: &Path| self.store.as_ref().is_some_and(|store| root.starts_with(&store.root));
        let found = own
            .iter()
            .chain(&self.folders)
            .find_map(|root| locate::in_folder(reference, root, is_recordings(root)));
        found.or_else(|| locate::built_in(reference)).ok_or(Error::NotFound)
    }
}

/// Reads a file that is in memory.
pub fn clip_from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Clip, Error> {
    read::Media::in_memory(bytes, "").whole()
}
