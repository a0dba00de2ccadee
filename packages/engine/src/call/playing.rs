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
    let was_playing = leg.is_playing;
    leg.is_playing = plays.iter().any(|play| play.item_for(leg).is_some());
    if leg.is_playing && !was_playing {
        // A key of the other party would otherwise keep the play off the stream.
        leg.outbound.interrupt(output);
    }
    hold_key(leg, plays, output);
    let (mut first, rate) = (None, leg.outbound.rate());
    scratch.pcm.clear();
    for (item, frame) in plays.iter().filter_map(|play| Some((play.item_for(leg)?, play.frame))) {
        match first {
            _ if item.key.is_some() && leg.outbound.sends_keys() => {}
            None => first = Some((&item.clip, frame)),
            Some((first_clip, first_frame)) => {
                if scratch.pcm.is_empty() {
                    scratch.pcm.extend_from_slice(first_clip.frame(first_frame, rate));
                }
                let sums = scratch.pcm.iter_mut().zip(item.clip.frame(frame, rate));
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

/// A key is held from beat to beat, so that it ends however its play does.
fn hold_key(leg: &mut Leg, plays: &[Playing], output: &mut Output<'_>) {
    let held = plays
        .iter()
        .find_map(|play| Some((play.item_for(leg)?.key?, play.played)))
        .filter(|_| leg.outbound.sends_keys());
    if held.is_none_or(|(key, played)| played.is_zero() || leg.played_key != Some(key)) {
        leg.release_played_key(output);
    }
    if let Some((key, played)) = held {
        if leg.played_key.replace(key).is_none() {
            leg.outbound.key(KeyChange::Down { key, volume: KEY_VOLUME }, output);
        }
        leg.outbound.key(KeyChange::Held(played + FRAME), output);
    }
}
