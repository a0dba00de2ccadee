//! One deadline for each call, in a heap that can move an entry. Moving one allocates nothing.

use std::time::Instant;

#[derive(Default)]
pub(super) struct Timers {
    heap: Vec<(Instant, usize)>,
    /// Where each key is in the heap.
    places: Vec<Option<usize>>,
}

impl Timers {
    pub(super) fn first(&self) -> Option<(Instant, usize)> {
        self.heap.first().copied()
    }

    pub(super) fn set(&mut self, key: usize, deadline: Option<Instant>) {
        if self.places.len() <= key {
            self.places.resize(key + 1, None);
        }
        match (self.places[key], deadline) {
            (Some(place), Some(deadline)) if self.heap[place].0 != deadline => {
                self.sift(place, (deadline, key))
            }
            (None, Some(deadline)) => {
                self.heap.push((deadline, key));
                self.sift(self.heap.len() - 1, (deadline, key));
            }
            (Some(place), None) => {
                self.places[key] = None;
                if let Some(last) = self.heap.pop().filter(|_| place < self.heap.len()) {
                    self.sift(place, last);
                }
            }
            _ => {}
        }
    }

    /// Puts an entry where it belongs, starting from a hole at `place`.
    fn sift(&mut self, mut place: usize, entry: (Instant, usize)) {
        while place > 0 && entry < self.heap[(place - 1) / 2] {
            self.put(place, self.heap[(place - 1) / 2]);
            place = (place - 1) / 2;
        }
        while let Some(child) = (2 * place + 1..self.heap.len()).take(2).min_by_key(|&child| self.heap[child])
            && self.heap[child] < entry
        {
            self.put(place, self.heap[child]);
            place = child;
        }
        self.put(place, entry);
    }

    fn put(&mut self, place: usize, entry: (Instant, usize)) {
        self.heap[place] = entry;
        self.places[entry.1] = Some(place);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_first_is_always_the_earliest() {
        let (mut timers, mut plain, start) = (Timers::default(), [None; 40], Instant::now());
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let key = timers.first().filter(|_| random.bool()).map_or(random.usize(..40), |(_, key)| key);
            plain[key] = (random.u8(..4) > 0).then(|| start + Duration::from_millis(random.u64(..100)));
            timers.set(key, plain[key]);
            assert_eq!(
                timers.first(),
                plain.iter().zip(0..).filter_map(|(time, key)| Some(((*time)?, key))).min()
            );
        }
    }
}
