//! The recordings that last only as long as their termination (H.248.9 10.1.1).

use std::time::{Duration, Instant};

use mrfp_library::{Error, Library, Reference};

const MAX_TEMPORARIES: usize = 64;

#[derive(Default)]
pub(crate) struct Temporaries {
    /// Each with the time at which it is deleted, if that comes before the end of the termination.
    names: Vec<(Reference, Option<Instant>)>,
    /// From the first recording on, whatever became of it.
    pub(super) has_folder: bool,
}

impl Temporaries {
    pub(super) fn save(&self, now: Instant) -> Option<Vec<(String, Option<u64>)>> {
        let left = |end: Instant| (end - now).as_millis() as u64;
        self.has_folder
            .then(|| self.names.iter().map(|(name, end)| (name.to_string(), end.map(left))).collect())
    }

    pub(super) fn restore(saved: Option<&[(String, Option<u64>)]>, now: Instant) -> Self {
        let restore = |(name, left): &(String, Option<u64>)| {
            Some((
                Reference::segment(name).ok()?,
                left.and_then(|left| now.checked_add(Duration::from_millis(left))),
            ))
        };
        Self { names: saved.into_iter().flatten().filter_map(restore).collect(), has_folder: saved.is_some() }
    }

    pub(super) fn has_room(&self) -> bool {
        self.names.len() < MAX_TEMPORARIES
    }

    pub(super) fn add(&mut self, name: Reference, end: Option<Instant>) {
        self.names.retain(|(each, _)| *each != name);
        self.names.push((name, end));
    }

    /// Forgets those that have been made to last.
    pub(crate) fn review(&mut self, library: &Library, owner: u64) {
        self.names.retain(|(name, _)| library.is_temporary(name, owner));
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.names.iter().filter_map(|(_, end)| *end).min()
    }

    /// Deletes those whose time has come. Returns how many could not be; they go with the termination.
    pub(super) fn expire(&mut self, library: &Library, owner: u64, now: Instant) -> usize {
        let mut failures = 0;
        self.names.retain_mut(|(name, end)| {
            if end.take_if(|end| *end <= now).is_none() {
                return true;
            }
            let has_failed = library.delete(name, Some(owner)).is_err_and(|error| error != Error::NotFound);
            failures += usize::from(has_failed);
            has_failed
        });
        failures
    }
}
