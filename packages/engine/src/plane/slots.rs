//! Spreads play-out over the 20 ms. A wake-up costs several packets, so a slot is filled before another
//! opens.

use std::time::{Duration, Instant};

use crate::FRAME;
use crate::call::Beat;

/// The offset of each slot in milliseconds, in an order that keeps the open ones apart.
const OFFSETS: [u64; 20] = [0, 10, 5, 15, 2, 12, 7, 17, 3, 13, 8, 18, 1, 11, 6, 16, 4, 14, 9, 19];
/// A slot's packets should take well under its millisecond.
const LEGS_PER_SLOT: usize = 64;

#[derive(Default)]
pub(super) struct Slots {
    legs: [usize; OFFSETS.len()],
}

impl Slots {
    pub(super) fn join(&mut self, epoch: Instant, now: Instant) -> Beat {
        let slots = 0..OFFSETS.len();
        let slot = slots.min_by_key(|&slot| self.legs[slot].max(LEGS_PER_SLOT - 1)).unwrap_or(0);
        self.legs[slot] += 1;
        let first = epoch + Duration::from_millis(OFFSETS[slot]);
        let since = (now - first).as_nanos().next_multiple_of(FRAME.as_nanos());
        Beat { slot, legs: 1, due: first + Duration::from_nanos(since as u64) }
    }

    /// Notes how many legs a call has now.
    pub(super) fn weigh(&mut self, beat: &mut Beat, legs: usize) {
        if legs != beat.legs {
            self.legs[beat.slot] = self.legs[beat.slot] + legs - std::mem::replace(&mut beat.legs, legs);
        }
    }

    pub(super) fn leave(&mut self, beat: Beat) {
        self.legs[beat.slot] -= beat.legs;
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
        assert_eq!(slots.legs, [66; 20]);
    }

    #[test]
    fn a_large_room_has_its_slot_to_itself() {
        let (mut slots, now) = (Slots::default(), Instant::now());
        let mut room = slots.join(now, now);
        slots.weigh(&mut room, 100);
        assert_ne!(slots.join(now, now).slot, room.slot);
        slots.leave(room);
        assert_eq!(slots.legs.iter().sum::<usize>(), 1);
    }
}
