//! Tones and announcements. All plays of a call advance together, every 20 ms.

use std::time::Duration;

use super::Call;
use crate::inbound::{Gap, KeyChange};
use crate::leg::Leg;
use crate::outbound::Feed;
use crate::plane::{Output, Scratch};
use crate::{Event, FRAME, LegId, PlayId, PlayItem};

/// After a longer stall, the missed frames are not sent in a burst: the play resumes after a pause.
const MAX_CATCH_UP: Duration = Duration::from_millis(100);
/// Decibels below 0 dBm0.
const KEY_VOLUME: u8 = 10;
/// A key with no limit lasts until it is stopped.
const ENDLESS: Duration = Duration::from_secs(86_400);

pub(crate) struct Playing {
    pub(crate) id: PlayId,
    pub(crate) owner: LegId,
    /// The present item comes last.
    items: Vec<PlayItem>,
    frame: usize,
    cycles_done: u32,
    played: Duration,
}

impl Playing {
    pub(crate) fn new(id: PlayId, owner: LegId, mut items: Vec<PlayItem>) -> Self {
        items.reverse();
        Self { id, owner, items, frame: 0, cycles_done: 0, played: Duration::ZERO }
    }

    /// The present item, if the leg is to send it now.
    fn item_for(&self, leg: &Leg) -> Option<&PlayItem> {
        let item = self.items.last()?;
        let reaches = (item.outward && leg.id == self.owner)
            || (item.inward && leg.settings.partner == Some(self.owner));
        let yields = || item.overlay && item.clip.frame(self.frame, 8000).iter().all(|&sample| sample == 0);
        (reaches && !yields()).then_some(item)
    }

    /// Drops the items that have ended. Returns whether any is left.
    fn settle(&mut self, output: &mut Output<'_>) -> bool {
        while let Some(item) = self.items.last() {
            let cycles_left = item.cycles.is_none_or(|cycles| self.cycles_done < cycles);
            if cycles_left && item.limit.is_none_or(|limit| self.played < limit) {
                return true;
            }
            if item.report {
                output.report(Event::Played(self.owner, self.id));
            }
            self.items.pop();
            (self.frame, self.cycles_done, self.played) = (0, 0, Duration::ZERO);
        }
        false
    }

    fn step(&mut self) {
        let Some(item) = self.items.last() else { return };
        self.played += FRAME;
        self.frame += 1;
        if self.frame == item.clip.frames() {
            (self.frame, self.cycles_done) = (item.clip.repeat_from(), self.cycles_done.saturating_add(1));
        }
    }
}

impl Call {
    pub(crate) fn stop(&mut self, id: PlayId, output: &mut Output<'_>) {
        let Some(index) = self.plays.iter().position(|play| play.id == id) else { return };
        let play = self.plays.remove(index);
        for leg in &mut self.legs {
            if play.item_for(leg).is_some_and(|item| item.key.is_some()) {
                leg.outbound.interrupt(output);
            }
        }
    }

    pub(super) fn advance_plays(&mut self, scratch: &mut Scratch, output: &mut Output<'_>) {
        let Some(beat) = self.beat.as_mut().filter(|beat| beat.due <= output.now) else { return };
        let late = output.now - beat.due;
        let missed = if late > MAX_CATCH_UP { (late.as_millis() / FRAME.as_millis()) as u32 } else { 0 };
        beat.due += FRAME * (missed + 1);
        // An item ends on the beat after its last frame, when that frame has been heard.
        self.plays.retain_mut(|play| play.settle(output));
        for leg in &mut self.legs {
            play_to(leg, &self.plays, if missed > 0 { Gap::Break } else { Gap::None }, scratch, output);
        }
        self.plays.iter_mut().for_each(Playing::step);
    }
}

fn play_to(leg: &mut Leg, plays: &[Playing], gap: Gap, scratch: &mut Scratch, output: &mut Output<'_>) {
    let was_playing = std::mem::take(&mut leg.is_playing);
    let mut first = None;
    scratch.pcm.clear();
    for play in plays {
        let Some(item) = play.item_for(leg) else { continue };
        leg.is_playing = true;
        let rate = leg.outbound.rate();
        match (item.key.filter(|_| leg.outbound.sends_keys()), first) {
            (Some(key), _) if play.played.is_zero() => {
                leg.outbound.key(KeyChange::Down { key, volume: KEY_VOLUME }, output);
                leg.outbound.key(KeyChange::Up(key, item.limit.unwrap_or(ENDLESS)), output);
            }
            (Some(_), _) => {}
            (None, None) => first = Some((&item.clip, play.frame)),
            (None, Some((clip, frame))) => {
                if scratch.pcm.is_empty() {
                    scratch.pcm.extend_from_slice(clip.frame(frame, rate));
                }
                let sums = scratch.pcm.iter_mut().zip(item.clip.frame(play.frame, rate));
                sums.for_each(|(sum, sample)| *sum = sum.saturating_add(*sample));
            }
        }
    }
    let (Some((clip, frame)), Some(encoding), Some(format)) =
        (first, leg.outbound.wants(), leg.outbound.format())
    else {
        return;
    };
    let gap = if was_playing { gap } else { Gap::Break };
    if !scratch.pcm.is_empty() {
        return leg.outbound.encode(Feed::Signal, gap, &scratch.pcm, encoding.rate, output);
    }
    match scratch.encoded.frame(clip, frame, &*format.codec, leg.outbound.mode(), output.now) {
        Some(shared) => leg.outbound.play(gap, shared, output),
        None => {
            leg.outbound.encode(Feed::Signal, gap, clip.frame(frame, encoding.rate), encoding.rate, output)
        }
    }
}
