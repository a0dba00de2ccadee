//! Decoded announcements, the least recently checked of which are dropped first.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::Clip;

use crate::locate::{Origin, Reference};

/// About 90 minutes of sound.
const MAX_BYTES: usize = 256 << 20;
const MAX_ENTRIES: usize = 4096;
/// How long a file is taken to be unchanged.
const FRESH: Duration = Duration::from_secs(1);

struct Entry {
    origin: Origin,
    clip: Arc<Clip>,
    checked: Instant,
}

#[derive(Default)]
pub(crate) struct Cache {
    entries: HashMap<Reference, Entry>,
    bytes: usize,
}

impl Cache {
    pub(crate) fn fresh(&self, reference: &Reference, now: Instant) -> Option<Arc<Clip>> {
        self.entries
            .get(reference)
            .filter(|entry| now < entry.checked + FRESH)
            .map(|entry| Arc::clone(&entry.clip))
    }

    pub(crate) fn read_from(&self, origin: &Origin) -> Option<Arc<Clip>> {
        self.entries.values().find(|entry| entry.origin == *origin).map(|entry| Arc::clone(&entry.clip))
    }

    pub(crate) fn keep(&mut self, reference: &Reference, origin: Origin, clip: Arc<Clip>, now: Instant) {
        self.remove(reference);
        while self.bytes + clip.bytes() > MAX_BYTES || self.entries.len() >= MAX_ENTRIES {
            let Some((oldest, _)) = self.entries.iter().min_by_key(|(_, entry)| entry.checked) else { break };
            self.remove(&oldest.clone());
        }
        self.bytes += clip.bytes();
        self.entries.insert(reference.clone(), Entry { origin, clip, checked: now });
    }

    fn remove(&mut self, reference: &Reference) {
        self.bytes -= self.entries.remove(reference).map_or(0, |entry| entry.clip.bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_clips_make_room() {
        let (mut cache, now) = (Cache::default(), Instant::now());
        let ten_minutes = Arc::new(Clip::render(|rate| vec![0; 600 * rate as usize]));
        let references: Vec<_> =
            (0..12).map(|number| Reference::new(&number.to_string(), None).unwrap()).collect();
        for (index, reference) in references.iter().enumerate() {
            let checked = now + Duration::from_millis(index as u64);
            cache.keep(reference, Origin::BuiltIn(&[]), Arc::clone(&ten_minutes), checked);
        }
        let kept: Vec<_> = references.iter().map(|reference| cache.fresh(reference, now).is_some()).collect();
        assert_eq!(kept, [[false; 3].as_slice(), &[true; 9]].concat());
    }
}
