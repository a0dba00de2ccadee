//! Between threads of different priority.
//!
//! The usual lock-free queues spin while another thread is halfway through a push. If a real-time thread has
//! preempted that one, it spins until the kernel throttles it, for most of a second. At a lock it sleeps instead.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(super) struct Queue<T> {
    items: Mutex<VecDeque<T>>,
    /// So that an empty queue can be looked at for every packet, without the lock.
    has_items: AtomicBool,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { items: Mutex::default(), has_items: AtomicBool::new(false) }
    }
}

impl<T> Queue<T> {
    pub(super) fn push(&self, item: T) {
        let mut items = self.lock();
        items.push_back(item);
        self.has_items.store(true, Ordering::Release);
    }

    pub(super) fn pop(&self) -> Option<T> {
        let mut items = self.has_items.load(Ordering::Acquire).then(|| self.lock())?;
        self.has_items.store(items.len() > 1, Ordering::Release);
        items.pop_front()
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<T>> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
