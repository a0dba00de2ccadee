//! What a leg sends. Whatever feeds it, the far end gets one well-formed stream.

mod audio;
mod keys;
mod packer;
mod stream;
mod tones;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::{Encoding, Frame, Frames, MAX_PACKET_MS};

use crate::inbound::{Gap, KeyChange};
use crate::plane::Output;
use crate::prefetch::{Prefetch, fetch};
use crate::reports::Sending;
use crate::{FRAME, LegId, LegSettings, LegStatistics, Mark, Route, SendFormat, to_time};
use audio::Audio;
use keys::KeySender;
pub(crate) use stream::Stream;

/// A packet that is not full goes out when its feed is this late.
const PATIENCE: Duration = Duration::from_millis(60);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Feed {
    Relay,
    Transcode,
    Signal,
}

pub(crate) struct Outbound {
    stream: Stream,
    audio: Option<Audio>,
    keys: KeySender,
    /// What fed the stream last; `None` makes the next input start afresh.
    feed: Option<Feed>,
    has_seat: bool,
}

impl Outbound {
    pub(crate) fn new(leg: LegId, random: &mut fastrand::Rng, statistics: Arc<LegStatistics>) -> Self {
        Self {
            stream: Stream::new(leg, random, statistics),
            audio: None,
            keys: KeySender::default(),
            feed: None,
            has_seat: false,
        }
    }

    /// What is under way still goes to the old destination, under the old keys.
    pub(crate) fn configure(
        &mut self,
        settings: &LegSettings,
        to: Option<SocketAddr>,
        output: &mut Output<'_>,
    ) {
        self.set_destination(to, output);
        self.set_format(settings.send.as_ref(), output);
        self.stream.rekey(settings.sending_keys());
        self.has_seat = settings.seat.is_some();
        let goes_on = |route: &Route| match route {
            Route::Relay | Route::Transcode => settings.hears.is_some(),
            Route::Mix => settings.seat.as_ref().is_some_and(|seat| seat.listens),
            Route::Play => true,
        };
        self.stream.set_route(self.stream.route().filter(goes_on).filter(|_| to.is_some()));
    }

    pub(crate) fn resume(&mut self, resumption: &crate::Resumption, now: Instant) {
        self.stream.resume(resumption, crate::Quota::SOUND, now);
    }

    pub(crate) fn end_play(&mut self) {
        self.stream.set_route(self.stream.route().filter(|&route| route != Route::Play));
    }

    fn set_format(&mut self, format: Option<&SendFormat>, output: &mut Output<'_>) {
        let before = self.audio.as_ref().map(|audio| &audio.packer.format);
        let facts = |each: &SendFormat| {
            (each.payload_type, each.packet_ms, each.keys, each.known_keys, each.comfort_noise, each.dtx)
        };
        if before
            .zip(format)
            .is_some_and(|(old, new)| Arc::ptr_eq(&old.codec, &new.codec) && facts(old) == facts(new))
        {
            return;
        }
        self.interrupt(output);
        let before = std::mem::replace(&mut self.audio, format.cloned().map(Audio::new));
        if let Some(audio) = &mut self.audio {
            self.stream.rate = audio.encoding.rate;
            if let Some(before) = before.filter(|before| before.encoding == audio.encoding) {
                audio.modes.take_over(&before.modes);
            }
        }
    }

    pub(crate) fn set_destination(&mut self, to: Option<SocketAddr>, output: &mut Output<'_>) {
        if self.stream.to != to {
            self.interrupt(output);
            self.stream.to = to;
        }
    }

    /// Finishes what is under way, because its source or its destination is going.
    pub(crate) fn interrupt(&mut self, output: &mut Output<'_>) {
        if let Some(audio) = &mut self.audio {
            audio.flush(&mut self.stream, output);
            self.keys.interrupt(audio.packer.format.keys, &mut self.stream, output);
        }
        self.feed = None;
    }

    /// `time` is when the next sound is due.
    pub(crate) fn mark(&mut self, time: Instant, output: &mut Output<'_>) -> Mark {
        self.interrupt(output);
        self.stream.catch_up(time);
        self.stream.mark(0, time)
    }

    /// The encoding to feed, or `None` if sound would go nowhere now.
    pub(crate) fn wants(&self) -> Option<&'static Encoding> {
        self.audio
            .as_ref()
            .filter(|_| self.stream.to.is_some() && !self.keys.is_sounding())
            .map(|audio| audio.encoding)
    }

    /// Whether keys go out as RFC 4733 events rather than as tones.
    pub(crate) fn sends_keys(&self) -> bool {
        self.stream.to.is_some()
            && self.audio.as_ref().is_some_and(|audio| audio.packer.format.keys.is_some())
    }

    /// The mode for the next frame.
    pub(crate) fn mode(&self) -> u8 {
        self.audio.as_ref().map_or(0, |audio| audio.next_mode(&self.stream))
    }

    pub(crate) fn format(&self) -> Option<&SendFormat> {
        self.audio.as_ref().map(|audio| &audio.packer.format)
    }

    /// Takes the mode request in a packet from our own far end.
    pub(crate) fn request_mode(&mut self, encoding: &Encoding, mode: Option<u8>, now: Instant) {
        if let Some(audio) = self.audio.as_mut().filter(|audio| audio.encoding == encoding) {
            audio.request_mode(mode, now);
        }
    }

    /// The highest mode that our far end wants, if it gets this encoding.
    pub(crate) fn mode_limit(&self, encoding: &Encoding) -> Option<u8> {
        self.audio.as_ref().filter(|audio| audio.encoding == encoding).map(|audio| audio.modes.limit())
    }

    /// Asks our far end to keep to a limit, so that its frames can be relayed.
    pub(crate) fn pass_on_limit(&mut self, limit: Option<u8>) {
        if let Some(audio) = &mut self.audio {
            let rules = audio.packer.format.codec.modes();
            audio.packer.mode_request =
                limit.map(|limit| rules.at_most(limit)).filter(|&mode| mode < rules.highest());
        }
    }

    pub(crate) fn may_relay(&mut self, encoding: &Encoding, gap: Gap, frames: &Frames, now: Instant) -> bool {
        let gap = if let Gap::Lost(samples) | Gap::Silence(samples) = gap { samples } else { 0 };
        let audio = self.audio.as_mut().filter(|audio| audio.encoding == encoding);
        audio.is_some_and(|audio| audio.may_relay(frames, gap, &self.stream, now))
    }

    pub(crate) fn relay(&mut self, gap: Gap, frames: &Frames, output: &mut Output<'_>) {
        let rate = self.stream.rate;
        if let Some((audio, stream)) = self.begin(Feed::Relay, gap, frames.samples(), rate, output) {
            frames.iter().for_each(|frame| audio.push(frame, false, stream, output));
        }
    }

    /// Sends silence in the place of frames that would have been relayed.
    pub(crate) fn relay_silence(&mut self, gap: Gap, samples: u32, output: &mut Output<'_>) {
        let rate = self.stream.rate;
        if let Some((audio, stream)) = self.begin(Feed::Relay, gap, samples, rate, output) {
            let silence = &[0; 16 * MAX_PACKET_MS as usize][..audio.encoding.to_pcm(samples)];
            audio.encode(silence, audio.encoding.pcm_rate, false, stream, output);
        }
    }

    /// Sends 20 ms of a signal or a mix that is encoded already.
    pub(crate) fn play(&mut self, gap: Gap, frame: Frame<'_>, output: &mut Output<'_>) {
        let rate = self.stream.rate;
        if let Some((audio, stream)) = self.begin(Feed::Signal, gap, frame.samples, rate, output) {
            audio.push(frame, true, stream, output);
        }
    }

    pub(crate) fn encode(&mut self, feed: Feed, gap: Gap, pcm: &[i16], rate: u32, output: &mut Output<'_>) {
        if let Some((audio, stream)) = self.begin(feed, gap, pcm.len() as u32, rate, output) {
            audio.encode(pcm, rate, feed == Feed::Signal, stream, output);
        }
    }

    /// Brings the timestamp to the start of an input of so many samples at `rate`.
    fn begin(
        &mut self,
        feed: Feed,
        gap: Gap,
        samples: u32,
        rate: u32,
        output: &mut Output<'_>,
    ) -> Option<(&mut Audio, &mut Stream)> {
        let (audio, stream) = (self.audio.as_mut()?, &mut self.stream);
        let switched = self.feed.replace(feed) != Some(feed);
        stream.set_route(Some(match feed {
            Feed::Relay => Route::Relay,
            Feed::Transcode => Route::Transcode,
            Feed::Signal if self.has_seat => Route::Mix,
            Feed::Signal => Route::Play,
        }));
        match gap.converted(rate, stream.rate) {
            Gap::None if !switched => {}
            Gap::Lost(length) | Gap::Silence(length) if !switched => {
                audio.skip(length, stream, output);
                audio.packer.marker |= matches!(gap, Gap::Silence(_));
            }
            // Nothing is missing if the sender only began to count anew.
            Gap::Break if !switched && stream.next_sample.is_some_and(|next| output.now < next + FRAME) => {}
            _ => {
                audio.flush(stream, output);
                audio.packer.marker |= stream.catch_up(output.now) || switched;
            }
        }
        stream.next_sample = Some(output.now + to_time(samples, rate));
        Some((audio, stream))
    }

    pub(crate) fn key(&mut self, change: KeyChange, output: &mut Output<'_>) {
        match change {
            KeyChange::Down { key, .. }
                if self.format().is_some_and(|format| !format.known_keys.contains(key)) => {}
            KeyChange::Down { key, volume } if self.stream.to.is_some() && self.audio.is_some() => {
                self.audio.iter_mut().for_each(|audio| audio.flush(&mut self.stream, output));
                self.feed = None;
                // Its first packet waits for the length, which comes next.
                return self.keys.press(key, volume, output.now);
            }
            KeyChange::Down { .. } => {}
            KeyChange::Held(length) => self.keys.extend(length, false, output.now),
            KeyChange::Up(_, length) => self.keys.extend(length, true, output.now),
        }
        self.poll(output);
    }

    fn flush_time(&self) -> Option<Instant> {
        self.audio
            .as_ref()
            .filter(|audio| audio.waiting() > 0)
            .and(self.stream.next_sample)
            .map(|next| next + PATIENCE)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let paced = self.audio.as_ref().and_then(|audio| audio.packer.deadline());
        [self.flush_time(), paced, self.keys.deadline()].into_iter().flatten().min()
    }

    pub(crate) fn poll(&mut self, output: &mut Output<'_>) {
        let overdue = self.flush_time().is_some_and(|time| time <= output.now);
        let Some(audio) = &mut self.audio else { return };
        audio.packer.poll(&mut self.stream, output);
        if overdue {
            audio.flush(&mut self.stream, output);
        }
        match audio.packer.format.keys {
            Some(format) => self.keys.poll(format, &mut self.stream, output),
            None => self.sound_key(output),
        }
    }

    pub(crate) fn rate(&self) -> u32 {
        self.stream.rate
    }

    pub(crate) fn sending(&self, now: Instant) -> Sending {
        self.stream.sending(self.audio.as_ref().map_or(0, Audio::waiting), now)
    }
}

impl Prefetch for Outbound {
    fn prefetch(&self, depth: u8) {
        self.format().into_iter().for_each(|format| fetch(&*format.codec, depth));
    }
}
