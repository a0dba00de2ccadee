//! What becomes of recordings afterwards (H.248.9 10.3.2, 11). Each of these blocks for a few calls to the file
//! system.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::draft::{Container, unwritable};
use super::publish::{relocate, replace};
use super::store::{PATIENCE, Store, claim, make_way};
use crate::locate::Origin;
use crate::reference::Form;
use crate::{Error, Library, Reference, locate, lock};

const OVERRIDES: &str = "overrides.toml";
const FORMAT: u32 = 1;
const MAX_OVERRIDES: usize = 4096;

#[derive(Serialize, Deserialize)]
struct Overrides {
    format: u32,
    overrides: BTreeMap<String, String>,
}

pub(super) fn read_overrides(folder: &Path) -> io::Result<BTreeMap<String, String>> {
    let text = match fs::read_to_string(folder.join(OVERRIDES)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(BTreeMap::new()),
        text => text?,
    };
    match toml::from_str(&text) {
        Ok(Overrides { format: FORMAT, overrides }) => Ok(overrides),
        Ok(_) => Err(io::Error::other(format!("{OVERRIDES} is from a later release"))),
        Err(error) => Err(io::Error::other(format!("{OVERRIDES}: {}", error.message()))),
    }
}

impl Store {
    pub(crate) fn override_of(&self, name: &str) -> Option<Reference> {
        Reference::local(Form::File, lock(&self.overrides).get(name)?, None).ok()
    }

    fn change_overrides(&self, change: impl FnOnce(&mut BTreeMap<String, String>)) -> Result<(), Error> {
        let mut present = lock(&self.overrides);
        let mut file = Overrides { format: FORMAT, overrides: present.clone() };
        change(&mut file.overrides);
        if file.overrides.len() > MAX_OVERRIDES {
            return Err(Error::Unwritable("at most 4096 segments are overridden".into()));
        }
        if file.overrides != *present {
            let (path, text) =
                (self.private().join(OVERRIDES), toml::to_string(&file).map_err(io::Error::other));
            make_way(&path, &self.root)?;
            replace(&path, |copy| copy.write_all(text?.as_bytes())).map_err(unwritable)?;
            *present = file.overrides;
        }
        Ok(())
    }

    pub(crate) fn check_idle(&self, name: &str, owner: Option<u64>) -> Result<(), Error> {
        if matches!(claim(&self.paths_of(name, owner).draft, false), Ok(None)) {
            Err(Error::InUse)
        } else {
            Ok(())
        }
    }

    /// Gives a recording that has just been stopped the time to take its place.
    pub(crate) fn await_idle(&self, reference: &Reference) {
        let deadline = Instant::now() + PATIENCE;
        while self.is_recording() && self.find_idle(reference, None).is_err() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    fn is_recording(&self) -> bool {
        Arc::strong_count(&self.takes) > 1
    }

    /// A recording that is not being made anew.
    fn find_idle(&self, reference: &Reference, owner: Option<u64>) -> Result<Option<String>, Error> {
        let name = self.find(reference, owner).map(|(_, name)| name);
        let first_made = [reference.path.clone(), format!("{}.3gp", reference.path)];
        name.iter().chain(&first_made).try_for_each(|name| self.check_idle(name, owner))?;
        Ok(name)
    }
}

impl Reference {
    /// Whether a recording of this name is 3GP.
    pub fn may_have_pictures(&self) -> bool {
        locate::extension(&self.path).is_empty() || Container::of(&self.path) == Ok(Container::ThreeGp)
    }
}

impl Library {
    pub(crate) fn store(&self) -> Result<&Store, Error> {
        self.store.as_deref().ok_or_else(|| Error::Unwritable("there is no folder for recordings".into()))
    }

    /// A new recording may take the place of a built-in prompt.
    pub(super) fn renamed(&self, name: &Reference) {
        let stem = Path::new(&name.path).with_extension("");
        if Reference::new(&stem.to_string_lossy(), None).is_ok_and(|id| locate::built_in(&id).is_some()) {
            lock(&self.cache).doubt();
        }
    }

    /// The folders of announcements are searched first, so a recording with one of their names would never play.
    pub(crate) fn check_unhidden(&self, name: &Reference) -> Result<(), Error> {
        match self.find_provisioned(name) {
            Ok(Origin::File { is_recording: false, .. }) => {
                Err(Error::Unwritable("an announcement has that name".into()))
            }
            _ => Ok(()),
        }
    }

    /// Whether a recording could have this name; with none, whether there can be recordings. It touches no file.
    pub fn check_recordable(&self, name: Option<&Reference>) -> Result<(), Error> {
        self.store()?;
        match name {
            Some(name) if name.url().is_some() => {
                Err(Error::Unwritable("recordings are made only in their folder".into()))
            }
            Some(name) if !locate::extension(&name.path).is_empty() => Container::of(&name.path).map(drop),
            _ => Ok(()),
        }
    }

    /// Completes the recordings that a crash has left. Returns the name of each, and its size or its fault.
    pub fn recover(&self) -> Vec<(String, Result<u64, Error>)> {
        self.store.as_deref().map(Store::recover).unwrap_or_default()
    }

    /// Waits for the recordings whose taps have been dropped, for at most some time.
    pub fn await_recordings(&self, patience: Duration) {
        let deadline = Instant::now() + patience;
        while self.store.as_deref().is_some_and(Store::is_recording) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Those who have a folder of temporary recordings.
    pub fn temporary_owners(&self) -> Vec<u64> {
        let folders = self.store.iter().flat_map(|store| store.private().join("temporary").read_dir());
        folders.flatten().flatten().filter_map(|folder| folder.file_name().to_str()?.parse().ok()).collect()
    }

    pub fn is_temporary(&self, reference: &Reference, owner: u64) -> bool {
        self.store.as_ref().is_some_and(|store| store.find(reference, Some(owner)).is_some())
    }

    /// Makes an owner's temporary recording last. One that does so already is left as it is.
    pub fn make_persistent(&self, reference: &Reference, owner: u64) -> Result<(), Error> {
        let store = self.store()?;
        let Some(name) = store.find_idle(reference, Some(owner))? else {
            return store.find_idle(reference, None)?.map(drop).ok_or(Error::NotFound);
        };
        self.check_unhidden(reference)?;
        let target = store.root.join(&name);
        make_way(&target, &store.root)?;
        relocate(&store.temporary(owner).join(name), &target).map_err(unwritable)?;
        self.renamed(reference);
        Ok(())
    }

    /// Deletes a recording: one of an owner's temporary ones, or else one that lasts, with its overrides.
    pub fn delete(&self, reference: &Reference, owner: Option<u64>) -> Result<(), Error> {
        let store = self.store()?;
        let name = store.find_idle(reference, owner)?.ok_or(Error::NotFound)?;
        let path = owner.map_or_else(|| store.root.clone(), |owner| store.temporary(owner)).join(&name);
        // Through a link to a folder, a name could reach a link outside that leads back in.
        path.parent().and_then(|folder| locate::inside(folder, &store.root)).ok_or(Error::NotFound)?;
        fs::remove_file(path).map_err(unwritable)?;
        if owner.is_none() {
            // With its file gone an override has no effect, so a full disk need not make this fail.
            let _ = store.change_overrides(|overrides| {
                overrides.retain(|target, other| *target != name && *other != name)
            });
        }
        Ok(())
    }

    /// Deletes the temporary recordings of one owner, or of all.
    pub fn delete_temporary(&self, owner: Option<u64>) -> Result<(), Error> {
        let store = self.store()?;
        match fs::remove_dir_all(
            owner.map_or_else(|| store.private().join("temporary"), |owner| store.temporary(owner)),
        ) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(unwritable(error)),
            _ => Ok(()),
        }
    }

    /// The name of the local file that a reference leads to, whatever overrides it.
    pub fn file_name(&self, reference: &Reference) -> Result<String, Error> {
        if reference.url().is_some() {
            Err(Error::NotFound)
        } else {
            Ok(self.find_provisioned(reference)?.name().to_owned())
        }
    }

    /// Makes one file play for another, or with none the file itself again. Both are given by [`Self::file_name`].
    pub fn set_override(&self, target: String, other: Option<String>) -> Result<(), Error> {
        self.store()?.change_overrides(|overrides| match other {
            Some(other) => _ = overrides.insert(target, other),
            None => _ = overrides.remove(&target),
        })?;
        lock(&self.cache).doubt();
        Ok(())
    }
}
