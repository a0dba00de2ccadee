//! Coded frames, free of any packing.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameKind {
    Speech,
    /// A description of background noise. Silence lasts from here until the next speech frame.
    Sid,
    /// The sender had nothing to say.
    NoData,
    Lost,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame<'a> {
    pub kind: FrameKind,
    /// The bit rate's index, for speech of a multi-rate codec; else 0.
    pub mode: u8,
    pub damaged: bool,
    /// The length, in timestamp units.
    pub samples: u32,
    pub data: &'a [u8],
}

impl<'a> Frame<'a> {
    pub fn speech(mode: u8, samples: u32, data: &'a [u8]) -> Self {
        Self { mode, data, ..Self::empty(FrameKind::Speech, samples) }
    }

    pub fn empty(kind: FrameKind, samples: u32) -> Self {
        Self { kind, mode: 0, damaged: false, samples, data: &[] }
    }

    /// The speech of a sample-based encoding, in frames of at most so many timestamp units.
    pub fn pieces(self, units: u32) -> impl Iterator<Item = Self> {
        let unit_bytes = self.data.len() / self.samples.max(1) as usize;
        let pieces = self.data.chunks((units as usize * unit_bytes).max(1));
        pieces.map(move |data| Self { samples: (data.len() / unit_bytes.max(1)) as u32, data, ..self })
    }

    /// An RFC 3389 payload, which takes no time of its own.
    pub fn comfort_noise(payload: &'a [u8]) -> Self {
        Self { data: payload, ..Self::empty(FrameKind::Sid, 0) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Entry {
    kind: FrameKind,
    mode: u8,
    damaged: bool,
    samples: u32,
    start: u32,
    length: u32,
}

/// Consecutive frames. Within its capacity, no operation allocates.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Frames {
    entries: Vec<Entry>,
    bytes: Vec<u8>,
    samples: u32,
    /// The mode that the sender of these frames wants to receive.
    pub mode_request: Option<u8>,
}

impl Frames {
    pub fn with_capacity(frames: usize, bytes: usize) -> Self {
        Self { entries: Vec::with_capacity(frames), bytes: Vec::with_capacity(bytes), ..Self::default() }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.bytes.clear();
        (self.samples, self.mode_request) = (0, None);
    }

    pub fn push(&mut self, Frame { kind, mode, damaged, samples, data }: Frame<'_>) {
        let (start, length) = (self.bytes.len() as u32, data.len() as u32);
        self.entries.push(Entry { kind, mode, damaged, samples, start, length });
        self.bytes.extend_from_slice(data);
        self.samples += samples;
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The length of all frames together.
    pub fn samples(&self) -> u32 {
        self.samples
    }

    /// The size of all frames together.
    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn get(&self, index: usize) -> Option<Frame<'_>> {
        self.entries.get(index).map(|entry| self.frame(entry))
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Frame<'_>> + ExactSizeIterator {
        self.entries.iter().map(|entry| self.frame(entry))
    }

    fn frame(&self, &Entry { kind, mode, damaged, samples, start, length }: &Entry) -> Frame<'_> {
        Frame { kind, mode, damaged, samples, data: &self.bytes[start as usize..][..length as usize] }
    }

    /// Moves the first `samples` to `front`. If that cuts a frame, the encoding must be sample based.
    pub fn move_front(&mut self, samples: u32, front: &mut Self) {
        front.clear();
        if samples >= self.samples {
            self.iter().for_each(|frame| front.push(frame));
            return self.clear();
        }
        let mut whole = 0;
        while front.samples + self.entries[whole].samples <= samples {
            front.push(self.frame(&self.entries[whole]));
            whole += 1;
        }
        self.entries.drain(..whole);
        let (first, cut) = (self.frame(&self.entries[0]), samples - front.samples);
        if cut > 0 {
            let bytes = cut * (first.data.len() as u32 / first.samples);
            front.push(Frame { samples: cut, data: &first.data[..bytes as usize], ..first });
            let first = &mut self.entries[0];
            (first.samples, first.start, first.length) =
                (first.samples - cut, first.start + bytes, first.length - bytes);
        }
        self.bytes.drain(..front.bytes.len());
        self.entries.iter_mut().for_each(|entry| entry.start -= front.bytes.len() as u32);
        self.samples -= samples;
    }
}
