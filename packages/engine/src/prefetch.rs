//! Fetching the state of many calls at once.
//!
//! With a thousand streams, a call has left the cache by the time of its next packet, and following its pointers
//! costs more than all that is done there. So a batch of calls is walked one level of pointers at a time, and the
//! processor waits for the whole of a level together.

/// The most pointers between a call and what a packet needs.
const DEPTH: u8 = 5;
const LINE: usize = 64;

pub(crate) trait Prefetch {
    /// Calls [`follow`] or [`fetch`] for each pointer that the next packet will follow.
    fn prefetch(&self, depth: u8);
}

impl<T: Prefetch> Prefetch for [T] {
    #[inline]
    fn prefetch(&self, depth: u8) {
        self.iter().for_each(|each| each.prefetch(depth));
    }
}

/// `start` follows the first pointers.
#[inline]
pub(crate) fn walk(start: impl FnMut(u8)) {
    (0..DEPTH).for_each(start);
}

/// Fetches a value, or what lies so many pointers beyond it.
#[inline]
pub(crate) fn follow<T: Prefetch + ?Sized>(value: &T, depth: u8) {
    match depth.checked_sub(1) {
        Some(depth) => value.prefetch(depth),
        None => fetch(value, 0),
    }
}

/// For a value with nothing beyond it.
#[inline]
pub(crate) fn fetch<T: ?Sized>(value: &T, depth: u8) {
    let start = std::ptr::from_ref(value).cast::<u8>();
    if depth == 0 && size_of_val(value) > 0 {
        (0..start.addr() % LINE + size_of_val(value))
            .step_by(LINE)
            .for_each(|offset| hint(start.wrapping_add(offset)));
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
#[inline]
fn hint(address: *const u8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 has the instruction, and it neither reads nor faults.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
}

#[cfg(not(target_arch = "x86_64"))]
fn hint(_: *const u8) {}
