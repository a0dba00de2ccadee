//! The legs of a call, as a slice in the order of their ids.

use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};

use crate::leg::Leg;

/// A leg is large, and a conference is emptied from its oldest, so a `Vec` would move all the others each time. The
/// queue is kept in one piece.
pub(crate) struct Legs(VecDeque<Leg>);

impl Legs {
    pub(super) fn new() -> Self {
        Self(VecDeque::with_capacity(2))
    }

    pub(super) fn insert(&mut self, leg: Leg) {
        self.0.insert(self.partition_point(|each| each.id < leg.id), leg);
        self.0.make_contiguous();
    }

    pub(super) fn remove(&mut self, index: usize) -> Leg {
        let leg = self.0.remove(index).expect("the index is that of a leg");
        self.0.make_contiguous();
        leg
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }
}

impl Deref for Legs {
    type Target = [Leg];

    fn deref(&self) -> &[Leg] {
        self.0.as_slices().0
    }
}

impl DerefMut for Legs {
    fn deref_mut(&mut self) -> &mut [Leg] {
        self.0.as_mut_slices().0
    }
}
