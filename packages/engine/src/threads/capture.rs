//! Copies of the datagrams of some calls, on their way off a media thread.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::SystemTime;

use rtrb::{Consumer, Producer, RingBuffer};

use crate::{CallId, Counter};

/// Room for a tenth of a second of a conference of 2,000.
const DATAGRAMS: usize = 20_000;
const BYTES: usize = 4 << 20;

/// A datagram as it was on the wire.
#[derive(Debug, Clone)]
pub struct Captured {
    pub time: SystemTime,
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub bytes: Vec<u8>,
}

/// A datagram whose bytes, of this length, are in the other ring.
type Label = (CallId, Captured, usize);

pub(super) struct Copier {
    labels: Producer<Label>,
    bytes: Producer<u8>,
    missed: Arc<Counter>,
}

pub(super) struct Copies {
    labels: Consumer<Label>,
    bytes: Consumer<u8>,
    missed: Arc<Counter>,
}

pub(super) fn rings() -> (Copier, Copies) {
    let (labels, bytes, missed) = (RingBuffer::new(DATAGRAMS), RingBuffer::new(BYTES), Arc::default());
    (
        Copier { labels: labels.0, bytes: bytes.0, missed: Arc::clone(&missed) },
        Copies { labels: labels.1, bytes: bytes.1, missed },
    )
}

impl Copier {
    pub(super) fn copy(&mut self, call: CallId, from: SocketAddr, to: SocketAddr, datagram: &[u8]) {
        if self.labels.is_full() || self.bytes.push_entire_slice(datagram).is_err() {
            return self.missed.add(1);
        }
        let label = Captured { time: SystemTime::now(), from, to, bytes: Vec::new() };
        let _ = self.labels.push((call, label, datagram.len()));
    }
}

impl Copies {
    pub(super) fn next(&mut self) -> Option<(CallId, Captured)> {
        let (call, mut captured, length) = self.labels.pop().ok()?;
        captured.bytes = self.bytes.read_chunk(length).ok()?.into_iter().collect();
        Some((call, captured))
    }

    /// The datagrams for which there was no room.
    pub(super) fn missed(&self) -> u64 {
        self.missed.get()
    }
}
