//! Gathers frames into packets of the size that the far end asked for.

use std::time::{Duration, Instant};

use mrfp_codecs::{Frame, FrameKind, Frames};

use super::stream::Stream;
use crate::plane::Output;
use crate::{SendFormat, to_time};

/// Keeps a packet, with its IPv6 header, inside an Ethernet frame.
const MAX_PAYLOAD_BYTES: u32 = 1280;

pub(super) struct Packer {
    pub(super) format: SendFormat,
    pub(super) packet_samples: u32,
    queue: Frames,
    /// The next speech begins a talkspurt.
    pub(super) marker: bool,
    /// The mode that we ask the far end to send.
    pub(super) mode_request: Option<u8>,
    /// When paced: the earliest time for the next packet.
    next_packet: Option<Instant>,
}

impl Packer {
    pub(super) fn new(format: SendFormat) -> Self {
        let encoding = format.codec.encoding();
        let longest = encoding.max_packet_ms.min(MAX_PAYLOAD_BYTES / encoding.frame_bytes as u32 * 20);
        let unit = if encoding.sample_based { 1 } else { 20 };
        let ms = format.packet_ms.clamp(unit.max(5), longest) / unit * unit;
        // Room for a packet that is almost full and two more frames, even if they come in pieces of 5 ms.
        let frames = ms as usize / 20 + 3;
        let queue = Frames::with_capacity(4 * frames, frames * encoding.frame_bytes);
        Self {
            format,
            packet_samples: ms * encoding.rate / 1000,
            queue,
            marker: true,
            mode_request: None,
            next_packet: None,
        }
    }

    /// The samples that wait for their packet to fill.
    pub(super) fn waiting(&self) -> u32 {
        self.queue.samples()
    }

    /// Adds a frame, and sends each packet that it completes.
    pub(super) fn push(&mut self, frame: Frame<'_>, stream: &mut Stream, output: &mut Output<'_>) {
        let sample_based = self.format.codec.encoding().sample_based;
        match frame.kind {
            // The usual case need not touch the queue, which has left the cache.
            FrameKind::Speech if self.queue.is_empty() && frame.samples == self.packet_samples => {
                output.packet_frames.clear();
                output.packet_frames.push(frame);
                self.send_gathered(stream, output);
            }
            FrameKind::Speech if sample_based => {
                for piece in frame.pieces(self.packet_samples) {
                    self.queue.push(piece);
                    self.send_full(stream, output);
                }
            }
            FrameKind::Sid if sample_based => {
                self.flush(stream, output);
                if let Some(payload_type) = self.format.comfort_noise {
                    stream.send(
                        (payload_type, false, stream.timestamp),
                        |payload| payload.extend(frame.data),
                        output,
                    );
                }
                self.marker = true;
            }
            FrameKind::Speech | FrameKind::Lost => {
                let fits = self.waiting() + frame.samples <= self.packet_samples
                    && self.queue.bytes() + frame.data.len() <= MAX_PAYLOAD_BYTES as usize;
                if self.queue.get(0).is_some_and(|first| !fits || !self.format.codec.joins(first, frame)) {
                    self.flush(stream, output);
                }
                self.queue.push(frame);
                self.send_full(stream, output);
            }
            FrameKind::Sid => {
                self.queue.push(frame);
                self.flush(stream, output);
                self.marker = true;
            }
            FrameKind::NoData => {
                self.flush(stream, output);
                stream.skip(frame.samples);
            }
        }
    }

    /// Adds a frame of speech, to be sent evenly even if packets are not a multiple of 20 ms.
    pub(super) fn push_paced(&mut self, frame: Frame<'_>, stream: &mut Stream, output: &mut Output<'_>) {
        if self.packet_samples.is_multiple_of(stream.rate / 50) {
            return self.push(frame, stream, output);
        }
        // What should have gone by now goes first.
        self.send_full(stream, output);
        self.queue.push(frame);
        self.next_packet.get_or_insert(output.now);
        self.poll(stream, output);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.next_packet.filter(|_| self.waiting() >= self.packet_samples)
    }

    pub(super) fn poll(&mut self, stream: &mut Stream, output: &mut Output<'_>) {
        // A timer may fire just before the frame's own.
        if self.deadline().is_some_and(|due| due <= output.now + Duration::from_millis(1)) {
            self.send(stream, output);
            self.next_packet = Some(output.now + to_time(self.packet_samples, stream.rate));
        }
    }

    pub(super) fn flush(&mut self, stream: &mut Stream, output: &mut Output<'_>) {
        while !self.queue.is_empty() {
            self.send(stream, output);
        }
    }

    fn send_full(&mut self, stream: &mut Stream, output: &mut Output<'_>) {
        while self.waiting() >= self.packet_samples {
            self.send(stream, output);
        }
    }

    fn send(&mut self, stream: &mut Stream, output: &mut Output<'_>) {
        self.queue.move_front(self.packet_samples, output.packet_frames);
        self.send_gathered(stream, output);
    }

    fn send_gathered(&mut self, stream: &mut Stream, output: &mut Output<'_>) {
        let mut frames = std::mem::take(output.packet_frames);
        frames.mode_request = self.mode_request;
        let is_speech = frames.get(0).is_some_and(|frame| frame.kind == FrameKind::Speech);
        let header =
            (self.format.payload_type, is_speech && std::mem::take(&mut self.marker), stream.timestamp);
        stream.send(header, |payload| self.format.codec.pack(&frames, payload), output);
        stream.skip(frames.samples());
        *output.packet_frames = frames;
    }
}
