//! The course of one item of a play: which 20 ms come next, and how they sound.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::{Clip, Moment, Resampler, Stretcher};

use crate::prefetch::{Prefetch, follow};
use crate::programme::silence;
use crate::{FRAME, Part, PlayItem, Programme, Steering, to_frames};

/// A stretcher holds back at most this many frames.
const STRETCHER_DELAY: u8 = 3;

/// The present 20 ms.
enum Sound {
    Clip(Arc<Clip>, usize),
    /// In `Cursor::moment`.
    Own,
}

pub(super) struct Cursor {
    pub(super) item: PlayItem,
    programme: Arc<Programme>,
    sound: Sound,
    moment: Option<Box<Moment>>,
    /// The next frame of the programme.
    position: usize,
    /// The last frame that was taken from it.
    sounding: usize,
    /// `None` is endless.
    cycles_left: Option<u32>,
    /// With the present frame.
    pub(super) played: Duration,
    interval_left: usize,
    pause_left: usize,
    gain: f32,
    speed: f32,
    /// Made when the speed first differs from 1, with the number of frames given to it after the end.
    stretching: Option<Box<(Stretcher, Resampler, u8)>>,
    pub(super) is_starved: bool,
}

impl Cursor {
    pub(super) fn new(item: PlayItem) -> Self {
        let programme = item.programme.clone().unwrap_or_else(|| {
            let mut programme = Programme::new([Part::Clip(Arc::clone(&item.clip), item.clip.frames())]);
            programme.repeat_from = item.clip.repeat_from();
            Arc::new(programme)
        });
        Self {
            sound: Sound::Clip(Arc::clone(silence()), 0),
            moment: None,
            position: programme.start.min(programme.frames() - 1),
            sounding: programme.start,
            cycles_left: item.cycles,
            played: Duration::ZERO,
            interval_left: 0,
            pause_left: 0,
            gain: programme.gain,
            speed: programme.speed.clamp(*Steering::SPEEDS.start(), *Steering::SPEEDS.end()),
            stretching: None,
            is_starved: false,
            programme,
            item,
        }
    }

    /// Goes to where some time of playing would have led. Returns how much of that it takes.
    pub(super) fn skip(&mut self, time: Duration) -> Duration {
        let time = self.item.limit.map_or(time, |limit| limit.min(time));
        let (programme, speed) = (&self.programme, f64::from(self.speed));
        let (frames, end) = (to_frames(time.mul_f64(speed)), programme.frames());
        self.played = time;
        if let Some(beyond) = (self.position + frames).checked_sub(end) {
            let repeat_from = programme.repeat_from.min(end - 1);
            let period = programme.interval + end - repeat_from;
            let repeats = self.cycles_left.map(|left| left.saturating_sub(1) as usize);
            if let Some(excess) =
                repeats.and_then(|repeats| beyond.checked_sub(repeats.saturating_mul(period)))
            {
                self.played = time.saturating_sub(FRAME.mul_f64(excess as f64 / speed));
            }
            self.cycles_left = repeats.map(|repeats| repeats.saturating_sub(beyond / period) as u32);
            self.interval_left = programme.interval.saturating_sub(beyond % period);
            self.position = repeat_from + (beyond % period).saturating_sub(programme.interval);
        } else {
            self.position += frames;
        }
        self.sounding = self.position;
        programme.progress.played.set(to_frames(self.played) as u64);
        programme.progress.position.set(self.position as u64);
        self.played
    }

    pub(super) fn is_over(&self) -> bool {
        let is_drained = self.stretching.as_ref().is_none_or(|stretching| stretching.2 >= STRETCHER_DELAY);
        (self.cycles_left == Some(0) && is_drained)
            || self.item.limit.is_some_and(|limit| self.played >= limit)
    }

    /// Moves on to the next 20 ms. `pcm` is working room.
    pub(super) fn advance(&mut self, pcm: &mut Vec<i16>, now: Instant) {
        let has_sound = match self.pause_left.checked_sub(1) {
            Some(left) => {
                self.pause_left = left;
                false
            }
            None if self.speed == 1.0 && self.stretching.is_none() => self.read(),
            None => self.stretch(pcm),
        };
        if !has_sound {
            self.fall_silent();
        }
        self.played += FRAME;
        self.programme.progress.played.add(1);
        if self.programme.has_pictures {
            self.programme.progress.note(self.sounding, self.speed, now);
        }
    }

    fn fall_silent(&mut self) {
        self.sound = Sound::Clip(Arc::clone(silence()), to_frames(self.played) % silence().frames());
    }

    /// Takes the programme's next frame. Returns false if a feed does not have it yet.
    fn read(&mut self) -> bool {
        if self.interval_left > 0 {
            self.interval_left -= 1;
            self.fall_silent();
            return true;
        }
        match self.programme.locate(self.position) {
            Some((Part::Clip(clip, _), frame)) => {
                let again = |over| clip.repeat_from() + over % (clip.frames() - clip.repeat_from());
                let frame = frame.checked_sub(clip.frames()).map_or(frame, again);
                match &mut self.sound {
                    // All threads would write to the count of a popular clip.
                    Sound::Clip(present, index) if Arc::ptr_eq(present, clip) => *index = frame,
                    sound => *sound = Sound::Clip(Arc::clone(clip), frame),
                }
            }
            Some((Part::Feed(feed), frame)) => {
                let has_failed = feed.has_failed();
                let Some(moment) = feed.take(frame) else {
                    self.is_starved = has_failed;
                    return false;
                };
                (**self.moment.get_or_insert_with(|| Box::new(Moment::SILENT)), self.sound) =
                    (moment, Sound::Own);
            }
            None => return false,
        }
        (self.sounding, self.position) = (self.position, self.position + 1);
        self.programme.progress.position.set(self.position as u64);
        if self.position == self.programme.frames() {
            self.cycles_left = self.cycles_left.map(|left| left.saturating_sub(1));
            self.position = self.programme.repeat_from.min(self.position - 1);
            self.interval_left = self.programme.interval;
        }
        true
    }

    fn stretch(&mut self, pcm: &mut Vec<i16>) -> bool {
        let mut stretching = self.stretching.take().unwrap_or_default();
        let (stretcher, resampler, after_end) = &mut *stretching;
        while stretcher.is_hungry() && (self.cycles_left == Some(0) || self.read()) {
            // The last frame has been given once `after_end` is above zero.
            stretcher.push(if *after_end > 0 { &Moment::SILENT.wide } else { self.pcm(16_000) });
            *after_end = after_end.saturating_add((self.cycles_left == Some(0)).into());
        }
        let has_sound = !stretcher.is_hungry();
        if has_sound {
            let moment = self.moment.get_or_insert_with(|| Box::new(Moment::SILENT));
            stretcher.pull(self.speed, &mut moment.wide);
            pcm.clear();
            resampler.halve(&moment.wide, pcm);
            moment.narrow.copy_from_slice(pcm);
            self.sound = Sound::Own;
        }
        self.stretching = Some(stretching);
        has_sound
    }

    /// Before its gain.
    pub(super) fn pcm(&self, rate: u32) -> &[i16] {
        match (&self.sound, self.moment.as_deref().unwrap_or(&Moment::SILENT)) {
            (Sound::Clip(clip, frame), _) => clip.frame(*frame, rate),
            (Sound::Own, moment) if rate == 8000 => &moment.narrow,
            (Sound::Own, moment) => &moment.wide,
        }
    }

    /// Adds the sound to what `sums` holds.
    pub(super) fn add_to(&self, sums: &mut [i16], rate: u32) {
        let pairs = sums.iter_mut().zip(self.pcm(rate));
        pairs.for_each(|(sum, &sample)| *sum = (f32::from(*sum) + f32::from(sample) * self.gain) as i16);
    }

    /// The clip, frame and gain, if other listeners may be hearing the same.
    pub(super) fn shared(&self) -> Option<(&Arc<Clip>, usize, f32)> {
        if let Sound::Clip(clip, frame) = &self.sound { Some((clip, *frame, self.gain)) } else { None }
    }

    pub(super) fn steer(&mut self, how: Steering) {
        let paused = std::mem::take(&mut self.pause_left);
        match how {
            Steering::Forward(time)
                if self.position.saturating_add(to_frames(time)) >= self.programme.frames() =>
            {
                self.cycles_left = Some(0)
            }
            Steering::Forward(time) => self.position += to_frames(time),
            Steering::Back(time) => self.position = self.position.saturating_sub(to_frames(time)),
            Steering::Volume(factor) if Steering::GAINS.contains(&(self.gain * factor)) => {
                self.gain *= factor
            }
            Steering::Speed(factor) if Steering::SPEEDS.contains(&(self.speed * factor)) => {
                self.speed *= factor
            }
            Steering::Pause(_) if paused > 0 => self.pause_left = paused,
            Steering::Pause(time) | Steering::PauseOrResume(time) if paused == 0 => {
                self.pause_left = to_frames(time)
            }
            _ => {}
        }
    }
}

impl Prefetch for Cursor {
    fn prefetch(&self, depth: u8) {
        follow(&*self.programme, depth);
    }
}
