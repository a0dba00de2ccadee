//! Clips in encoded form, shared by all listeners on one thread. The first listener pays for each frame.

use std::sync::{Arc, Weak};
use std::time::Instant;

use mrfp_codecs::{Clip, Codec, Encoder, Frame, Frames};
use rustc_hash::FxHashMap;

/// About two hours of G.711, or five of AMR.
const MAX_BYTES: usize = 64 << 20;
/// What a frame costs beside its data, and an encoder.
const FRAME_OVERHEAD: usize = 16;
const ENTRY_OVERHEAD: usize = 16 << 10;
/// A listener who changes mode in mid-clip is ahead of that mode's frames. At this pace they catch up.
const FRAMES_PER_REQUEST: usize = 2;

/// A clip's id, the bits of its gain, an encoding's payload type and a mode.
type Key = (u64, u32, u8, u8);

struct Entry {
    clip: Weak<Clip>,
    frames: Frames,
    /// Dropped once the clip is whole.
    encoder: Option<Box<dyn Encoder>>,
    bytes: usize,
    used: Instant,
}

#[derive(Default)]
pub(crate) struct EncodedClips {
    entries: FxHashMap<Key, Entry>,
}

impl EncodedClips {
    /// `None` if the frame is too far beyond those encoded so far.
    pub(crate) fn frame(
        &mut self,
        (clip, index, gain): (&Arc<Clip>, usize, f32),
        codec: &dyn Codec,
        mode: u8,
        now: Instant,
    ) -> Option<Frame<'_>> {
        let encoding = codec.encoding();
        let key = (clip.id(), gain.to_bits(), encoding.usual_type, mode);
        if !self.entries.contains_key(&key) {
            let bytes = ENTRY_OVERHEAD + clip.frames() * (encoding.frame_bytes + FRAME_OVERHEAD);
            self.make_room(bytes);
            let frames = Frames::with_capacity(clip.frames(), clip.frames() * encoding.frame_bytes);
            let encoder = Some(codec.encoder(false));
            self.entries.insert(key, Entry { clip: Arc::downgrade(clip), frames, encoder, bytes, used: now });
        }
        let entry = self.entries.get_mut(&key)?;
        entry.used = now;
        if let Some(encoder) = &mut entry.encoder {
            for next in (entry.frames.len()..=index).take(FRAMES_PER_REQUEST) {
                let (pcm, mut scaled) = (clip.frame(next, encoding.pcm_rate), [0; 320]);
                scaled
                    .iter_mut()
                    .zip(pcm)
                    .for_each(|(louder, &sample)| *louder = (f32::from(sample) * gain) as i16);
                encoder.encode(&scaled[..pcm.len()], mode, &mut entry.frames);
            }
            entry.encoder.take_if(|_| entry.frames.len() == clip.frames());
        }
        entry.frames.get(index)
    }

    fn make_room(&mut self, wanted: usize) {
        self.entries.retain(|_, entry| entry.clip.strong_count() > 0);
        let mut bytes = wanted + self.entries.values().map(|entry| entry.bytes).sum::<usize>();
        while bytes > MAX_BYTES
            && let Some((&oldest, _)) = self.entries.iter().min_by_key(|(_, entry)| entry.used)
        {
            bytes -= self.entries.remove(&oldest).map_or(0, |entry| entry.bytes);
        }
    }
}
