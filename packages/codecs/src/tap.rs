//! Frames on their way from a media thread to one that writes them. The sender never waits or allocates.

use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rtrb::{Consumer, Producer, RingBuffer};

use crate::{ENCODINGS, Encoding, Frame, FrameKind};

/// Eight seconds of wideband sound.
const CAPACITY: usize = 256 << 10;
const HEADER_BYTES: usize = 10;
const KINDS: [FrameKind; 4] = [FrameKind::Speech, FrameKind::Sid, FrameKind::NoData, FrameKind::Lost];

/// Dropping it ends the stream.
#[derive(Debug)]
pub struct Sender {
    ring: Producer<u8>,
    has_overflowed: Arc<AtomicBool>,
}

pub struct Receiver {
    ring: Consumer<u8>,
    has_overflowed: Arc<AtomicBool>,
    /// The header of a frame whose data has yet to come.
    header: Option<[u8; HEADER_BYTES]>,
    data: Vec<u8>,
}

pub fn channel() -> (Sender, Receiver) {
    let ((producer, consumer), has_overflowed) = (RingBuffer::new(CAPACITY), Arc::<AtomicBool>::default());
    let sender = Sender { ring: producer, has_overflowed: Arc::clone(&has_overflowed) };
    (sender, Receiver { ring: consumer, has_overflowed, header: None, data: Vec::new() })
}

impl Sender {
    pub fn send(&mut self, encoding: &'static Encoding, frame: Frame<'_>) {
        if self.ring.slots() < HEADER_BYTES + frame.data.len() || self.has_overflowed.load(Relaxed) {
            return self.has_overflowed.store(true, Relaxed);
        }
        let encoding = ENCODINGS.iter().position(|&each| each == encoding).unwrap_or_default() as u8;
        let kind = KINDS.iter().position(|&each| each == frame.kind).unwrap_or_default() as u8;
        let ([s0, s1, s2, s3], [l0, l1]) =
            (frame.samples.to_le_bytes(), (frame.data.len() as u16).to_le_bytes());
        let header = [encoding, kind, frame.mode, frame.damaged.into(), s0, s1, s2, s3, l0, l1];
        // There is room for both.
        let _ = self.ring.write_all(&header).and_then(|()| self.ring.write_all(frame.data));
    }
}

impl Receiver {
    /// The next frame, if one has come.
    pub fn receive(&mut self) -> Option<(&'static Encoding, Frame<'_>)> {
        if self.header.is_none() && self.ring.slots() >= HEADER_BYTES {
            self.ring.read_exact(self.header.insert([0; HEADER_BYTES])).ok()?;
        }
        let length = |header: &[u8; HEADER_BYTES]| usize::from(u16::from_le_bytes([header[8], header[9]]));
        let header = self.header.take_if(|header| self.ring.slots() >= length(header))?;
        self.data.resize(length(&header), 0);
        self.ring.read_exact(&mut self.data).ok()?;
        let [encoding, kind, mode, damaged, s0, s1, s2, s3, ..] = header;
        let (kind, samples) = (KINDS[usize::from(kind)], u32::from_le_bytes([s0, s1, s2, s3]));
        Some((
            ENCODINGS[usize::from(encoding)],
            Frame { kind, mode, damaged: damaged != 0, samples, data: &self.data },
        ))
    }

    /// Whether the sender is gone. Frames may still be waiting.
    pub fn has_ended(&self) -> bool {
        let has_ended = self.ring.is_abandoned();
        // Makes the sender's last frames visible.
        std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
        has_ended
    }

    /// Whether the stream has been cut off, because the receiver had fallen too far behind.
    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed.load(Relaxed)
    }
}
