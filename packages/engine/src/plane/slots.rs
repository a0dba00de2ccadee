//! Spreads play-out over the 20 ms. A wake-up costs several packets, so a slot is filled before another
//! opens.

use std::time::{Duration, Instant};

use crate::FRAME;
use crate::call::Beat;

/// The offset of each slot in milliseconds, in an order that keeps the open ones apart.
const OFFSETS: [u64; 20] = [0, 10, 5, 15, 2, 12, 7, 17, 3, 13, 8, 18, 1, 11, 6, 16, 4, 14, 9, 19];
/// A slot's packets should take well under its millisecond.
const CALLS_PER_SLOT: u32 = 64;

#[derive(Default)]
pub(super) struct Slots {
    calls: [u32; OFFSETS.len()],
}

impl Slots {
    pub(super) fn join(&mut self, epoch: Instant, now: Instant) -> Beat {
        let slots = 0..OFFSETS.len();
        let slot = slots.min_by_key(|&slot| self.calls[slot].max(CALLS_PER_SLOT - 1)).unwrap_or(0);
        self.calls[slot] += 1;
        let first = epoch + Duration::from_millis(OFFSETS[slot]);
        let since = (now - first).as_nanos().next_multiple_of(FRAME.as_nanos());
        Beat { slot, due: first + Duration::from_nanos(since as u64) }
    }

    pub(super) fn leave(&mut self, beat: Beat) {
        self.calls[beat.slot] -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_fill_one_by_one_and_then_evenly() {
        let (mut slots, epoch) = (Slots::default(), Instant::now());
        let now = epoch + Duration::from_millis(1003);
        let waits: Vec<_> = (0..1320).map(|_| (slots.join(epoch, now).due - now).as_millis()).collect();
        assert_eq!((&waits[..64], &waits[64..128]), (&[17; 64][..], &[7; 64][..]));
        assert_eq!(slots.calls, [66; 20]);
    }
}
