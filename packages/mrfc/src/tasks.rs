//! What the tasks of every controller need.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// With `None` it never ends.
pub async fn some<T>(future: Option<impl Future<Output = T>>) -> T {
    match future {
        Some(future) => future.await,
        None => std::future::pending().await,
    }
}

pub async fn sleep_until(time: Option<Instant>) {
    some(time.map(|time| tokio::time::sleep_until(time.into()))).await;
}
