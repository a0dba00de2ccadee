//! The sound of one outgoing stream in one format: frames that pass as they are, or sound to be encoded.

use std::time::{Duration, Instant};

use mrfp_codecs::{Encoder, Encoding, Frame, FrameKind, Frames, ModeControl, Resampler};

use super::packer::Packer;
use super::stream::Stream;
use crate::SendFormat;
use crate::plane::Output;

/// How long the other party has to obey a mode request that we passed on, before we transcode instead.
const TIME_TO_OBEY: Duration = Duration::from_millis(100);
/// Each change between relaying and transcoding can be heard, so transcoding goes on for a while.
const KEEP_TRANSCODING: Duration = Duration::from_secs(2);

/// Made when sound is first encoded, which on most legs is never.
struct Coder {
    encoder: Box<dyn Encoder>,
    dtx: bool,
    resampler: Resampler,
    /// Less than a frame.
    pending: Vec<i16>,
}

pub(super) struct Audio {
    pub(super) packer: Packer,
    pub(super) encoding: &'static Encoding,
    pub(super) modes: ModeControl,
    obey_by: Option<Instant>,
    transcode_until: Option<Instant>,
    /// What the other party has lately sent beyond the bit rate that this one takes.
    excess_bits: u32,
    coder: Option<Box<Coder>>,
    /// The silence that the last flush added to complete a frame.
    padding: u32,
}

impl Audio {
    pub(super) fn new(format: SendFormat) -> Self {
        let (encoding, modes) = (format.codec.encoding(), ModeControl::new(format.codec.modes()));
        Self {
            packer: Packer::new(format),
            encoding,
            modes,
            obey_by: None,
            transcode_until: None,
            excess_bits: 0,
            coder: None,
            padding: 0,
        }
    }

    pub(super) fn request_mode(&mut self, mode: Option<u8>, now: Instant) {
        if self.modes.request(mode) && self.obey_by.is_none() {
            self.obey_by = Some(now + TIME_TO_OBEY);
        }
    }

    pub(super) fn waiting(&self) -> u32 {
        self.packer.waiting()
            + self.coder.as_ref().map_or(0, |coder| self.encoding.to_units(coder.pending.len()))
    }

    /// The number of the frame that begins `later` samples after all that has been given.
    fn frame_number(&self, stream: &Stream, later: u32) -> u32 {
        stream.timestamp.wrapping_add(self.packer.waiting()).wrapping_add(later)
            / self.encoding.frame_samples()
    }

    pub(super) fn next_mode(&self, stream: &Stream) -> u8 {
        self.modes.choose(self.frame_number(stream, 0))
    }

    /// Whether frames in our own encoding, after a gap of so many samples, may go out as they are.
    pub(super) fn may_relay(&mut self, frames: &Frames, gap: u32, stream: &Stream, now: Instant) -> bool {
        if self.encoding.sample_based {
            return self.packer.format.comfort_noise.is_some()
                || frames.iter().all(|frame| frame.kind == FrameKind::Speech);
        }
        if self.exceeds_bit_rate(frames, gap)
            || frames.iter().any(|frame| frame.samples > self.packer.packet_samples)
        {
            self.transcode_until = Some(now + KEEP_TRANSCODING);
        }
        let mut modes = self.modes.clone();
        for (frame, index) in frames.iter().zip(0..).filter(|(frame, _)| frame.kind == FrameKind::Speech) {
            let number = self.frame_number(stream, gap).wrapping_add(index);
            let obeys = frame.mode <= modes.limit();
            self.obey_by = self.obey_by.filter(|_| !obeys);
            if !modes.allows(frame.mode, number) || !(obeys || self.obey_by.is_some_and(|time| now < time)) {
                self.transcode_until = Some(now + KEEP_TRANSCODING);
            }
            modes.sent(frame.mode, number);
        }
        self.transcode_until.is_none_or(|until| until <= now)
    }

    /// A variable rate may run ahead by half a second's worth.
    fn exceeds_bit_rate(&mut self, frames: &Frames, gap: u32) -> bool {
        let Some(limit) = self.packer.format.codec.max_bit_rate() else { return false };
        let allowed =
            (u64::from(frames.samples()) + u64::from(gap)) * u64::from(limit) / u64::from(self.encoding.rate);
        let excess = (u64::from(self.excess_bits) + 8 * frames.bytes() as u64).saturating_sub(allowed);
        self.excess_bits = excess.min((limit / 2).into()) as u32;
        excess > self.excess_bits.into()
    }

    pub(super) fn push(
        &mut self,
        frame: Frame<'_>,
        paced: bool,
        stream: &mut Stream,
        output: &mut Output<'_>,
    ) {
        if frame.kind == FrameKind::Speech {
            self.modes.sent(frame.mode, self.frame_number(stream, 0));
        }
        self.padding = 0;
        if paced {
            self.packer.push_paced(frame, stream, output)
        } else {
            self.packer.push(frame, stream, output)
        }
    }

    /// Encodes sound of either rate. A signal is paced, and never cut by DTX, which may take a quiet tone for noise.
    pub(super) fn encode(
        &mut self,
        pcm: &[i16],
        rate: u32,
        is_signal: bool,
        stream: &mut Stream,
        output: &mut Output<'_>,
    ) {
        let (format, frame) = (&self.packer.format, self.encoding.pcm_rate as usize / 50);
        let dtx = format.dtx && !is_signal && !self.encoding.sample_based;
        let mut coder = self.coder.take().filter(|coder| coder.dtx == dtx).unwrap_or_else(|| {
            let (encoder, pending) = (format.codec.encoder(dtx), Vec::with_capacity(2 * frame));
            Box::new(Coder { encoder, dtx, resampler: Resampler::default(), pending })
        });
        let mut coded = std::mem::take(output.coded);
        for piece in pcm.chunks(rate as usize / 50) {
            coder.resampler.convert(piece, rate, self.encoding.pcm_rate, &mut coder.pending);
            let whole_units = self.encoding.to_pcm(self.encoding.to_units(coder.pending.len()));
            let length = if self.encoding.sample_based { whole_units } else { frame };
            if coder.pending.len() >= length {
                coded.clear();
                coder.encoder.encode(&coder.pending[..length], self.next_mode(stream), &mut coded);
                coder.pending.drain(..length);
                coded.iter().for_each(|frame| self.push(frame, is_signal, stream, output));
            }
        }
        (*output.coded, self.coder) = (coded, Some(coder));
    }

    /// Sends all that waits, completing a frame with silence if need be.
    pub(super) fn flush(&mut self, stream: &mut Stream, output: &mut Output<'_>) {
        let pending = self.waiting() - self.packer.waiting();
        if pending > 0 {
            let padding = self.encoding.frame_samples() - pending;
            self.encode(
                &[0; 320][..self.encoding.to_pcm(padding)],
                self.encoding.pcm_rate,
                false,
                stream,
                output,
            );
            self.padding = padding;
        }
        self.packer.flush(stream, output);
    }

    /// Leaves a gap in the timestamps, of whole frames if the codec has frames.
    pub(super) fn skip(&mut self, samples: u32, stream: &mut Stream, output: &mut Output<'_>) {
        self.flush(stream, output);
        let unit = self.encoding.grain;
        stream.skip((samples.saturating_sub(std::mem::take(&mut self.padding)) + unit / 2) / unit * unit);
    }
}
