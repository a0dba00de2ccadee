//! Things that are noted for as long as their owner has a guard.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::lock;

/// What is there now, by name.
pub(crate) struct Board<T>(Arc<Mutex<HashMap<String, T>>>);

pub(crate) struct Posting<T>(Board<T>, String);

impl<T> Default for Board<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T: Clone> Board<T> {
    /// `None` if the name is taken.
    pub(crate) fn post(&self, name: &str, thing: T) -> Option<Posting<T>> {
        let mut all = lock(&self.0);
        let is_free = !all.contains_key(name) && all.insert(name.into(), thing).is_none();
        is_free.then(|| Posting(Self(Arc::clone(&self.0)), name.into()))
    }

    pub(crate) fn get(&self, name: &str) -> Option<T> {
        lock(&self.0).get(name).cloned()
    }

    pub(crate) fn count(&self) -> usize {
        lock(&self.0).len()
    }
}

impl Board<()> {
    /// One of so many places that a user has.
    pub(crate) fn place(&self, user: &str, most: usize) -> Option<Posting<()>> {
        (0..most).find_map(|place| self.post(&format!("{user}:{place}"), ()))
    }
}

impl<T> Drop for Posting<T> {
    fn drop(&mut self) {
        let _outside_the_lock = lock(&self.0.0).remove(&self.1);
    }
}
