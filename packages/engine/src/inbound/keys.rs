//! From RFC 4733 packets to key presses. A press is known by its timestamp, so any one packet will do.

use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::{EventPayload, Key, MAX_PACKED_EVENTS};

use crate::to_time;

/// A key whose end was lost counts as released after this long without news,
const TIME_OUT: Duration = Duration::from_secs(2);
/// or after this long if sound is arriving again.
const TIME_OUT_WITH_SOUND: Duration = Duration::from_millis(150);
/// Players of captures use one timestamp for every press. After this long, a start is no straggler.
const REPLAY_AFTER: Duration = Duration::from_millis(100);
/// The longest duration that one packet can state (2.5.1.3).
const SEGMENT: u32 = 0xFFFF;

#[derive(Debug, Clone, Copy)]
pub(crate) enum KeyChange {
    Down { key: Key, volume: u8 },
    Held(Duration),
    Up(Key, Duration),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Down,
    Ended,
    TimedOut,
}

struct Press {
    key: Key,
    timestamp: u32,
    earlier_segments: Duration,
    length: Duration,
    state: State,
    last_news: Instant,
}

#[derive(Default)]
pub(super) struct KeyReceiver {
    press: Option<Press>,
    /// Repeats of their ends may come after the next press has begun.
    previous: [Option<(Key, u32)>; MAX_PACKED_EVENTS - 1],
}

impl KeyReceiver {
    pub(super) fn receive(
        &mut self,
        timestamp: u32,
        event: EventPayload,
        rate: u32,
        now: Instant,
    ) -> [Option<KeyChange>; 3] {
        let mut changes = [None; 3];
        let Some(key) = Key::from_code(event.code) else { return changes };
        let continues = self.press.as_mut().filter(|press| press.key == key).is_some_and(|press| {
            if press.state == State::Down && timestamp == press.timestamp.wrapping_add(SEGMENT) {
                press.timestamp = timestamp;
                press.earlier_segments += to_time(SEGMENT, rate);
            }
            let replayed = press.state == State::Ended && !event.end && now - press.last_news > REPLAY_AFTER;
            press.timestamp == timestamp && !replayed
        });
        if !continues {
            // The last packet of a segment is repeated among those of the next (2.5.1.4).
            let is_earlier_segment = self.press.as_ref().is_some_and(|press| {
                !press.earlier_segments.is_zero()
                    && (key, timestamp.wrapping_add(SEGMENT)) == (press.key, press.timestamp)
            });
            if is_earlier_segment || (event.end && self.previous.contains(&Some((key, timestamp)))) {
                return changes;
            }
            changes[0] = self.time_out(Duration::ZERO, now);
            changes[1] = Some(KeyChange::Down { key, volume: event.volume });
            let (earlier_segments, length) = Default::default();
            let press =
                Press { key, timestamp, earlier_segments, length, state: State::Down, last_news: now };
            self.previous.rotate_right(1);
            self.previous[0] = self.press.replace(press).map(|press| (press.key, press.timestamp));
        }
        if let Some(press) = self.press.as_mut().filter(|press| press.state == State::Down) {
            press.length = press.length.max(press.earlier_segments + to_time(event.duration.into(), rate));
            press.last_news = now;
            changes[2] = Some(KeyChange::Held(press.length));
            if event.end {
                press.state = State::Ended;
                changes[2] = Some(KeyChange::Up(key, press.length));
            }
        }
        changes
    }

    pub(super) fn sound_arrived(&mut self, now: Instant) -> Option<KeyChange> {
        self.time_out(TIME_OUT_WITH_SOUND, now)
    }

    pub(super) fn poll(&mut self, now: Instant) -> Option<KeyChange> {
        self.time_out(TIME_OUT, now)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.press.as_ref().filter(|press| press.state == State::Down).map(|press| press.last_news + TIME_OUT)
    }

    fn time_out(&mut self, after: Duration, now: Instant) -> Option<KeyChange> {
        let press = self
            .press
            .as_mut()
            .filter(|press| press.state == State::Down && press.last_news + after <= now)?;
        press.state = State::TimedOut;
        Some(KeyChange::Up(press.key, press.length))
    }
}
