//! The files of the media folders, for an operator who looks through them, listens to one or adds one.

use std::fs::{File, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::NamedTempFile;

use crate::check::files_under;
use crate::locate::{Origin, extension, inside};
use crate::read::{EXTENSIONS, Media};
use crate::record::{make_way, unwritable, wav_header};
use crate::reference::Form;
use crate::{Asset, Error, Finding, Library, Reference, check, unreadable};

/// Of 20 ms at 16 kHz.
const FRAME_BYTES: u64 = 640;
/// How the name of an upload begins until it is accepted.
const UNFINISHED: &str = ".mrfp-upload-";
/// A younger one may be that of another process, which shares the folder.
const ABANDONED: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shelf {
    Prompts,
    Recordings,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Listed {
    pub name: String,
    pub bytes: u64,
    pub modified: SystemTime,
}

/// A file as it is, or its sound as a WAV file that is made piece by piece.
pub struct Content {
    source: Source,
    length: u64,
}

enum Source {
    File(File),
    /// With the header.
    Sound(Media, Vec<u8>),
}

impl Content {
    pub fn length(&self) -> u64 {
        self.length
    }

    /// This blocks.
    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>, Error> {
        let (media, header) = match &self.source {
            Source::Sound(media, header) => (media, header),
            Source::File(file) => {
                let mut bytes = vec![0; length];
                return file.read_exact_at(&mut bytes, offset).map_err(unreadable).map(|()| bytes);
            }
        };
        let (mut bytes, skipped, frame) = match offset.checked_sub(header.len() as u64) {
            Some(offset) => (Vec::new(), (offset % FRAME_BYTES) as usize, offset / FRAME_BYTES),
            None => (header.clone(), offset as usize, 0),
        };
        let mut reader = media.read_from(frame as usize)?;
        while bytes.len() < skipped + length
            && let Some(moment) = reader.next()?
        {
            bytes.extend(moment.wide.iter().flat_map(|sample| sample.to_le_bytes()));
        }
        // The length that the packets state may be a little more than they decode to.
        bytes.resize(skipped + length, 0);
        Ok(bytes.split_off(skipped))
    }
}

/// A file on its way in. Until it is [accepted](Library::accept), no name leads to it.
pub struct Upload {
    shelf: Shelf,
    reference: Reference,
    file: NamedTempFile,
}

impl Upload {
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.file.write_all(bytes).map_err(unwritable)
    }
}

/// Hidden files are not on a shelf.
fn file_named(name: &str) -> Result<Reference, Error> {
    let is_hidden = name.split('/').any(|part| part.starts_with('.'));
    if is_hidden { Err(Error::BadName) } else { Reference::local(Form::File, name, None) }
}

/// Deletes the uploads that a crash has left.
fn sweep(root: &Path) {
    for entry in root.read_dir().into_iter().flatten().flatten() {
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if entry.file_name().to_string_lossy().starts_with(UNFINISHED) && age() > Some(ABANDONED) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

/// All of these block.
impl Library {
    fn folder(&self, shelf: Shelf) -> Option<&PathBuf> {
        match (shelf, &self.store) {
            (Shelf::Recordings, store) => store.as_ref().map(|store| &store.root),
            (Shelf::Prompts, store) => {
                self.folders[..self.folders.len() - usize::from(store.is_some())].first()
            }
        }
    }

    /// By name; `None` if there is no such folder.
    pub fn list(&self, shelf: Shelf) -> Option<Vec<Listed>> {
        let root = self.folder(shelf)?;
        let listed = files_under(root, |name| !name.starts_with('.')).into_iter().filter_map(|name| {
            let facts = inside(&root.join(&name), root)?.metadata().ok().filter(|facts| facts.is_file())?;
            Some(Listed { name, bytes: facts.len(), modified: facts.modified().ok()? })
        });
        Some(listed.collect())
    }

    fn open_shelved(&self, shelf: Shelf, name: &str) -> Result<File, Error> {
        let (reference, root) = (file_named(name)?, self.folder(shelf).ok_or(Error::NotFound)?);
        let path = inside(&root.join(reference.path), root).filter(|path| path.is_file());
        File::open(path.ok_or(Error::NotFound)?).map_err(unreadable)
    }

    pub fn original(&self, shelf: Shelf, name: &str) -> Result<Content, Error> {
        let file = self.open_shelved(shelf, name)?;
        Ok(Content { length: file.metadata().map_err(unreadable)?.len(), source: Source::File(file) })
    }

    /// What a caller with a wideband codec would hear.
    pub fn as_wav(&self, shelf: Shelf, name: &str) -> Result<Content, Error> {
        let media = Media::in_file(self.open_shelved(shelf, name)?, name)?;
        let samples = media.facts()?.frames as u64 * FRAME_BYTES;
        let header = wav_header(16_000, samples as u32);
        Ok(Content { length: header.len() as u64 + samples, source: Source::Sound(media, header) })
    }

    pub fn begin_upload(&self, shelf: Shelf, name: &str) -> Result<Upload, Error> {
        let root =
            self.folder(shelf).ok_or_else(|| Error::Unwritable("no folder is set for such files".into()))?;
        let reference = file_named(name)?;
        sweep(root);
        if !EXTENSIONS.contains(&&*extension(name)) {
            return Err(unreadable(format_args!("its name ends in none of {}", EXTENSIONS.join(", "))));
        }
        let file = tempfile::Builder::new()
            .prefix(UNFINISHED)
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(root);
        Ok(Upload { shelf, reference, file: file.map_err(unwritable)? })
    }

    /// Decodes all of the file, and gives it its name only if it will play.
    pub fn accept(
        &self,
        Upload { shelf, reference, file }: Upload,
        may_replace: bool,
    ) -> Result<Finding, Error> {
        let (root, name) = (self.folder(shelf).ok_or(Error::NotFound)?, reference.path.clone());
        let origin =
            Origin::File { path: file.path().into(), name: name.clone(), version: 0, is_recording: false };
        let mut finding = Finding { name, result: Ok(String::new()), length: None, warnings: Vec::new() };
        finding.result = Ok(match Asset::read(&origin, None)? {
            Asset::Sequence(_) => "a sequence".into(),
            asset => check::examine_file(&asset, file.path(), &reference.path, &mut finding)?,
        });
        if shelf == Shelf::Recordings {
            self.check_unhidden(&reference).and_then(|()| self.store()?.check_idle(&reference.path, None))?;
        } else if Some(root) != self.folder(Shelf::Recordings)
            && matches!(self.find_provisioned(&reference), Ok(Origin::File { is_recording: true, .. }))
        {
            return Err(Error::Unwritable("a recording has that name".into()));
        }
        let target = root.join(&reference.path);
        make_way(&target, root)?;
        file.as_file().sync_data().map_err(unwritable)?;
        let kept = if may_replace { file.persist(&target) } else { file.persist_noclobber(&target) };
        kept.map_err(|fault| {
            if fault.error.kind() == ErrorKind::AlreadyExists {
                Error::Exists
            } else {
                unwritable(fault.error)
            }
        })?;
        File::open(target.parent().unwrap_or(Path::new("/")))
            .and_then(|folder| folder.sync_all())
            .map_err(unwritable)?;
        crate::lock(&self.cache).doubt();
        Ok(finding)
    }
}
