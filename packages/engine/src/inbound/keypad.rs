//! The keys of one far end, whether they come as events, as tones or as both. Each press is told once.

use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::{Detector, EventPayload, Key, ToneChange};

use super::KeyChange;
use super::keys::KeyReceiver;
use crate::prefetch::{Prefetch, fetch};

/// A key that comes in the other form within this time of its end is the same press.
const SAME_PRESS: Duration = Duration::from_millis(200);
/// A gateway lets the start of a tone through before it sends the event, so a tone's end may not be the key's.
const WAIT_FOR_EVENT: Duration = Duration::from_millis(80);
/// A tone counts as ended when no sound has come for this long.
const TIME_OUT: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Event,
    Tone,
}

struct Press {
    key: Key,
    /// The form that says how long it lasts.
    form: Form,
    has_both_forms: bool,
    length: Duration,
    /// When it ends, if nothing more is heard of it.
    ends: Option<Instant>,
    ended: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Keypad {
    /// RFC 4733 has been negotiated.
    pub(crate) expects_events: bool,
    events: KeyReceiver,
    /// With the time of the last sound.
    tones: Option<(Box<Detector>, Instant)>,
    press: Option<Press>,
}

impl Keypad {
    pub(crate) fn receive_event(
        &mut self,
        timestamp: u32,
        event: EventPayload,
        rate: u32,
        now: Instant,
        changes: &mut Vec<KeyChange>,
    ) {
        for change in self.events.receive(timestamp, event, rate, now).into_iter().flatten() {
            self.merge(Form::Event, change, now, changes);
        }
    }

    pub(crate) fn sound_arrived(&mut self, now: Instant, changes: &mut Vec<KeyChange>) {
        self.events
            .sound_arrived(now)
            .into_iter()
            .for_each(|change| self.merge(Form::Event, change, now, changes));
    }

    /// Looks for keys in sound, and silences it if it holds any. Returns whether it did.
    pub(crate) fn remove_tones(
        &mut self,
        pcm: &mut [i16],
        rate: u32,
        now: Instant,
        changes: &mut Vec<KeyChange>,
    ) -> bool {
        let mut detector = self.tones.take().map_or_else(Box::default, |(detector, _)| detector);
        let has_tone = detector.listen(pcm, rate, |change| self.tone_changed(change, now, changes));
        detector
            .held()
            .into_iter()
            .for_each(|length| self.merge(Form::Tone, KeyChange::Held(length), now, changes));
        self.tones = Some((detector, now));
        if has_tone {
            pcm.fill(0);
        }
        has_tone
    }

    fn tone_changed(&mut self, change: ToneChange, now: Instant, changes: &mut Vec<KeyChange>) {
        let change = match change {
            ToneChange::Began(key, volume) => KeyChange::Down { key, volume },
            ToneChange::Ended(key, length) => KeyChange::Up(key, length),
        };
        self.merge(Form::Tone, change, now, changes);
    }

    fn merge(&mut self, form: Form, change: KeyChange, now: Instant, changes: &mut Vec<KeyChange>) {
        match (change, &mut self.press) {
            (KeyChange::Down { key, .. }, Some(press))
                if press.key == key
                    && press.form != form
                    && !press.has_both_forms
                    && press.ended.is_none_or(|ended| now < ended + SAME_PRESS) =>
            {
                (press.form, press.has_both_forms, press.ends) = (Form::Event, true, None);
            }
            (KeyChange::Down { key, .. }, _) => {
                self.release(now, changes);
                self.press = Some(Press {
                    key,
                    form,
                    has_both_forms: false,
                    length: Duration::ZERO,
                    ends: None,
                    ended: None,
                });
                changes.push(change);
            }
            (KeyChange::Held(length), Some(press)) if press.form == form && press.ended.is_none() => {
                press.length = length;
                changes.push(change);
            }
            (KeyChange::Up(key, length), Some(press)) if press.form == form && press.key == key => {
                press.length = length;
                if form == Form::Tone && self.expects_events {
                    press.ends = press.ended.is_none().then(|| now + WAIT_FOR_EVENT);
                } else {
                    self.release(now, changes);
                }
            }
            _ => {}
        }
    }

    fn release(&mut self, now: Instant, changes: &mut Vec<KeyChange>) {
        if let Some(press) = self.press.as_mut().filter(|press| press.ended.is_none()) {
            (press.ends, press.ended) = (None, Some(now));
            changes.push(KeyChange::Up(press.key, press.length));
        }
    }

    fn tone_deadline(&self) -> Option<Instant> {
        self.tones
            .as_ref()
            .filter(|(detector, _)| detector.held().is_some())
            .map(|(_, last)| *last + TIME_OUT)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let timers =
            [self.events.deadline(), self.tone_deadline(), self.press.as_ref().and_then(|press| press.ends)];
        timers.into_iter().flatten().min()
    }

    pub(crate) fn poll(&mut self, now: Instant, changes: &mut Vec<KeyChange>) {
        self.events.poll(now).into_iter().for_each(|change| self.merge(Form::Event, change, now, changes));
        if self.tone_deadline().is_some_and(|due| due <= now)
            && let Some(change) = self.tones.take().and_then(|(mut detector, _)| detector.release())
        {
            self.tone_changed(change, now, changes);
        }
        if self.press.as_ref().is_some_and(|press| press.ends.is_some_and(|ends| ends <= now)) {
            self.release(now, changes);
        }
    }
}

impl Prefetch for Keypad {
    fn prefetch(&self, depth: u8) {
        self.tones.iter().for_each(|(detector, _)| fetch(&**detector, depth));
    }
}
