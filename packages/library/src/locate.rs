//! From the name that a controller gives to a file inside the media folders.

use std::fmt;
use std::fs::File;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use symphonia::core::io::MediaSource;

use crate::Error;

static BUILT_IN: &[(&str, &[u8])] =
    &[("welcome.wav", include_bytes!("../../../media-assets/prompts/welcome.wav"))];

const MAX_NAME: usize = 255;

/// An announcement's name: an id such as `100`, or `file://` and a path.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Reference {
    /// Relative, and free of `..`.
    path: String,
    /// An id leaves out the extension, and ignores letter case as H.248 does.
    is_id: bool,
}

impl Reference {
    /// A variant, such as a language, is the folder of that name.
    pub fn new(name: &str, variant: Option<&str>) -> Result<Self, Error> {
        let file = name.strip_prefix("file://").map(|path| path.trim_start_matches('/'));
        let name = file.map_or_else(|| name.to_ascii_lowercase(), str::to_owned);
        let path = variant.map_or_else(|| name.clone(), |variant| format!("{variant}/{name}"));
        if path.len() > MAX_NAME || path.split('/').any(|part| matches!(part, "" | "." | "..")) {
            return Err(Error::BadName);
        }
        Ok(Self { path, is_id: file.is_none() })
    }

    fn names(&self, file_name: &Path, wanted: &str) -> bool {
        if self.is_id {
            file_name.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case(wanted))
        } else {
            file_name == Path::new(wanted)
        }
    }

    fn in_folder(&self, root: &Path) -> Option<Origin> {
        let (folder, wanted) = self.path.rsplit_once('/').unwrap_or(("", &self.path));
        let entries = root.join(folder).read_dir().ok()?.flatten();
        let matches =
            entries.filter(|entry| self.names(entry.file_name().as_ref(), wanted)).map(|entry| entry.path());
        let is_wav =
            |path: &Path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wav"));
        let best = matches.filter(|path| path.is_file()).min_by_key(|path| (!is_wav(path), path.clone()))?;
        // A link may not lead out of the folder.
        let path = best.canonicalize().ok().filter(|path| path.starts_with(root))?;
        let facts = path.metadata().ok()?;
        Some(Origin::File { path, length: facts.len(), modified: facts.modified().ok() })
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_id { "" } else { "file://" }, self.path)
    }
}

/// Where a sound comes from. It differs when the file has changed.
#[derive(PartialEq, Eq)]
pub(crate) enum Origin {
    File { path: PathBuf, length: u64, modified: Option<SystemTime> },
    BuiltIn(&'static [u8]),
}

impl Origin {
    pub(crate) fn open(&self) -> Result<Box<dyn MediaSource>, Error> {
        Ok(match self {
            Self::File { path, .. } => {
                Box::new(File::open(path).map_err(|error| Error::Unreadable(error.to_string()))?)
            }
            Self::BuiltIn(bytes) => Box::new(Cursor::new(*bytes)),
        })
    }
}

pub(crate) fn find(folders: &[PathBuf], reference: &Reference) -> Result<Origin, Error> {
    let built_in = || {
        let found = BUILT_IN.iter().find(|(name, _)| reference.names(name.as_ref(), &reference.path));
        found.map(|(_, bytes)| Origin::BuiltIn(bytes))
    };
    folders.iter().find_map(|root| reference.in_folder(root)).or_else(built_in).ok_or(Error::NotFound)
}
