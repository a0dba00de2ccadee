//! The folder of recordings. Our own files are in `.mrfp`: `drafts-1` has each recording under way at the path
//! that it will have, `pictures-1` its pictures likewise, `temporary` has a folder for each owner, and
//! `overrides.toml` says what replaces what.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use super::TakeRequest;
use super::draft::{Container, Draft, Paths, unwritable};
use super::publish::{publish, survey};
use crate::check::files_under;
use crate::locate::{self, Origin, inside};
use crate::reference::{Form, PRIVATE};
use crate::{Error, Reference};

/// Each has a thread, and a tap of 256 KiB.
const MAX_TAKES: usize = 2048;
/// A recording that has just been stopped needs a moment to give up its name.
pub(super) const PATIENCE: Duration = Duration::from_secs(1);
const DRAFTS: &str = "drafts-1";
const PICTURES: &str = "pictures-1";

pub(crate) struct Store {
    pub(crate) root: PathBuf,
    /// By the names of files.
    pub(super) overrides: Mutex<BTreeMap<String, String>>,
    /// Each take holds a copy.
    pub(super) takes: Arc<()>,
}

/// Makes the folders that a file is to be in, unless a link would lead them out of `root`.
pub(crate) fn make_way(file: &Path, root: &Path) -> Result<(), Error> {
    let folder = file.parent().ok_or(Error::BadName)?;
    let existing = folder.ancestors().find(|each| each.symlink_metadata().is_ok());
    existing.and_then(|existing| inside(existing, root)).ok_or(Error::BadName)?;
    fs::create_dir_all(folder).map_err(unwritable)?;
    if file.is_dir() { Err(Error::Unwritable("a folder has that name".into())) } else { Ok(()) }
}

/// The draft at a path, if no living process is writing it.
pub(super) fn claim(path: &Path, create: bool) -> io::Result<Option<File>> {
    let file = File::options().read(true).write(true).create(create).open(path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
        // Whoever had it may have made a recording of it in the meantime.
        Ok(()) => {
            Ok((path.metadata().ok().map(|facts| facts.ino()) == Some(file.metadata()?.ino()))
                .then_some(file))
        }
    }
}

pub(super) fn chosen_name() -> Option<Reference> {
    let now = jiff::Timestamp::try_from(SystemTime::now()).unwrap_or_default();
    let name = format!("{}-{:012x}.3gp", now.strftime("%Y%m%d-%H%M%S"), fastrand::u64(..1 << 48));
    Reference::local(Form::File, &name, None).ok()
}

impl Store {
    pub(crate) fn open(root: PathBuf) -> io::Result<Self> {
        let overrides = super::manage::read_overrides(&root.join(PRIVATE))?;
        Ok(Self { root, overrides: Mutex::new(overrides), takes: Arc::default() })
    }

    pub(super) fn private(&self) -> PathBuf {
        self.root.join(PRIVATE)
    }

    pub(crate) fn temporary(&self, owner: u64) -> PathBuf {
        self.private().join(format!("temporary/{owner}"))
    }

    pub(super) fn paths_of(&self, name: &str, owner: Option<u64>) -> Paths {
        let root = owner.map_or_else(|| self.root.clone(), |owner| self.temporary(owner));
        let [draft, pictures] = [DRAFTS, PICTURES].map(|folder| root.join(PRIVATE).join(folder).join(name));
        Paths { draft, pictures, target: root.join(name) }
    }

    pub(super) fn admit(&self) -> Result<Arc<()>, Error> {
        let is_full = Arc::strong_count(&self.takes) > MAX_TAKES;
        if is_full {
            Err(Error::Unwritable("2048 recordings are under way".into()))
        } else {
            Ok(Arc::clone(&self.takes))
        }
    }

    /// The path and the name of a recording, among one owner's temporary ones or else the others.
    pub(super) fn find(&self, reference: &Reference, owner: Option<u64>) -> Option<(PathBuf, String)> {
        let root = owner.map_or_else(|| self.root.clone(), |owner| self.temporary(owner));
        match locate::in_folder(reference, &root, true)? {
            Origin::File { path, name, .. } => Some((path, name)),
            _ => None,
        }
    }

    pub(super) fn begin(&self, request: &TakeRequest) -> Result<(Reference, Draft), Error> {
        let reference = request.name.clone().ok_or(Error::BadName)?;
        let existing = || self.find(&reference, request.owner).or_else(|| self.find(&reference, None));
        let name = match locate::extension(&reference.path).as_str() {
            "" => existing().map_or_else(|| format!("{}.3gp", reference.path), |(_, name)| name),
            _ => reference.path.clone(),
        };
        Container::of(&name)?;
        let (paths, deadline) = (self.paths_of(&name, request.owner), Instant::now() + PATIENCE);
        make_way(&paths.target, &self.root).and_then(|()| make_way(&paths.draft, &self.root))?;
        let file = loop {
            match claim(&paths.draft, true).map_err(unwritable)? {
                Some(file) if file.metadata().map_err(unwritable)?.len() == 0 => break file,
                Some(orphan) => match request.resumes.and_then(|_| survey(&orphan).ok().flatten()) {
                    Some(sound) => {
                        return Ok((
                            Reference::local(Form::File, &name, None)?,
                            Draft::adopt(orphan, paths, &sound)?,
                        ));
                    }
                    None => _ = publish(&orphan, &paths)?,
                },
                None if Instant::now() >= deadline => return Err(Error::InUse),
                None => std::thread::sleep(Duration::from_millis(10)),
            }
        };
        // What has been completed meanwhile must not be replaced by its own ending.
        let changed = paths.target.metadata().and_then(|facts| facts.modified()).ok();
        let is_complete = request.resumes.zip(changed).is_some_and(|(began, changed)| began <= changed);
        let earlier = (request.append || is_complete).then(existing).flatten().map(|(path, _)| path);
        // Any pictures of that name have lost their draft.
        let _ = fs::remove_file(&paths.pictures);
        let draft = Draft::begin(file, paths, request.is_wide, earlier.as_deref())?;
        Ok((Reference::local(Form::File, &name, None)?, draft))
    }

    /// Completes the drafts that a crash has left. Returns the name and the size of each.
    pub(super) fn recover(&self) -> Vec<(String, Result<u64, Error>)> {
        let names_in = |folder: &str| files_under(&self.private().join(folder), |_| true).into_iter();
        let strays =
            names_in(PICTURES).map(|name| self.paths_of(&name, None)).filter(|paths| !paths.draft.exists());
        strays.for_each(|paths| _ = fs::remove_file(paths.pictures));
        let recover = |name: String| {
            let paths = self.paths_of(&name, None);
            let result = match claim(&paths.draft, false) {
                Ok(file) => {
                    let file = file?;
                    make_way(&paths.target, &self.root).and_then(|()| publish(&file, &paths))
                }
                Err(error) if error.kind() == ErrorKind::NotFound => return None,
                Err(error) => Err(unwritable(error)),
            };
            Some((name, result))
        };
        names_in(DRAFTS).filter_map(recover).collect()
    }
}
