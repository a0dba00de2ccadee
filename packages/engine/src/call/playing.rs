//! Tones and announcements. All plays of a call advance together, every 20 ms.

use std::time::Duration;

use super::Call;
use super::cursor::Cursor;
use crate::inbound::{Gap, KeyChange};
use crate::leg::Leg;
use crate::outbound::Feed;
use crate::plane::{Output, Scratch};
use crate::prefetch::{Prefetch, follow};
use crate::{Event, FRAME, LegId, PlayId, PlayItem, Steering};

/// Decibels below 0 dBm0.
const KEY_VOLUME: u8 = 10;

pub(crate) struct Playing {
    pub(crate) id: PlayId,
    pub(crate) owner: LegId,
    /// The present item comes last.
    items: Vec<Cursor>,
}

impl Playing {
    pub(crate) fn new(id: PlayId, owner: LegId, items: Vec<PlayItem>) -> Self {
        let mut skip = items.first().map_or(Duration::ZERO, |first| first.skip);
        let mut items: Vec<_> = items.into_iter().rev().map(Cursor::new).collect();
        items.iter_mut().rev().for_each(|cursor| skip -= cursor.skip(skip));
        Self { id, owner, items }
    }

    pub(crate) fn steer(&mut self, how: Steering) {
        self.items.last_mut().into_iter().for_each(|cursor| cursor.steer(how));
    }

    /// Drops the items that have ended, and moves on by 20 ms. Returns whether any item is left.
    fn advance(&mut self, pcm: &mut Vec<i16>, output: &mut Output<'_>) -> bool {
        // An item ends on the beat after its last frame, when that frame has been heard.
        while let Some(ended) = self.items.pop_if(|cursor| cursor.is_over()) {
            if ended.item.report {
                output.report(Event::Played(self.owner, self.id));
            }
        }
        let Some(cursor) = self.items.last_mut() else { return false };
        cursor.advance(pcm, output.now);
        if cursor.is_starved {
            output.report(Event::Starved(self.owner, self.id));
        }
        !cursor.is_starved
    }
}

/// The items that one leg's plays are sounding now, in one direction.
pub(super) fn sounding(
    plays: &[Playing],
    owner: LegId,
    inward: bool,
) -> impl Iterator<Item = &Cursor> + Clone {
    let own = plays[plays.partition_point(|play| play.owner < owner)..].iter();
    let cursors = own.take_while(move |play| play.owner == owner).filter_map(|play| play.items.last());
    let yields = |cursor: &Cursor| cursor.item.overlay && cursor.pcm(8000).iter().all(|&sample| sample == 0);
    cursors.filter(
        move |cursor| if inward { cursor.item.inward } else { cursor.item.outward } && !yields(cursor),
    )
}

impl Call {
    pub(super) fn advance_plays(&mut self, gap: Gap, scratch: &mut Scratch, output: &mut Output<'_>) {
        self.plays.retain_mut(|play| play.advance(&mut scratch.pcm, output));
        for leg in self.legs.iter_mut() {
            let from_partner =
                leg.settings.partner.into_iter().flat_map(|partner| sounding(&self.plays, partner, true));
            play_to(leg, sounding(&self.plays, leg.id, false).chain(from_partner), gap, scratch, output);
        }
    }
}

fn play_to<'a>(
    leg: &mut Leg,
    cursors: impl Iterator<Item = &'a Cursor> + Clone,
    gap: Gap,
    scratch: &mut Scratch,
    output: &mut Output<'_>,
) {
    let was_playing = std::mem::replace(&mut leg.is_playing, cursors.clone().next().is_some());
    if leg.is_playing && !was_playing {
        // A key of the other party would otherwise keep the play off the stream.
        leg.outbound.interrupt(output);
    } else if was_playing && !leg.is_playing {
        leg.outbound.end_play();
    }
    hold_key(leg, cursors.clone(), output);
    let sends_keys = leg.outbound.sends_keys();
    let sounds = cursors.filter(|cursor| cursor.item.key.is_none() || !sends_keys);
    let (Some(first), Some(encoding), Some(format)) =
        (sounds.clone().next(), leg.outbound.wants(), leg.outbound.format())
    else {
        return;
    };
    let gap = if was_playing { gap } else { Gap::Break };
    let alone = first.shared().filter(|_| sounds.clone().count() == 1);
    match alone
        .and_then(|sound| scratch.encoded.frame(sound, &*format.codec, leg.outbound.mode(), output.now))
    {
        Some(shared) => leg.outbound.play(gap, shared, output),
        None => {
            let (sums, rate) = (&mut [0; 320][..encoding.pcm_rate as usize / 50], encoding.pcm_rate);
            sounds.for_each(|cursor| cursor.add_to(sums, rate));
            leg.outbound.encode(Feed::Signal, gap, sums, rate, output);
        }
    }
}

/// A key is held from beat to beat, so that it ends however its play does.
fn hold_key<'a>(leg: &mut Leg, mut cursors: impl Iterator<Item = &'a Cursor>, output: &mut Output<'_>) {
    let held: Option<(_, Duration)> = cursors
        .find_map(|cursor| Some((cursor.item.key?, cursor.played)))
        .filter(|_| leg.outbound.sends_keys());
    if held.is_none_or(|(key, played)| played == FRAME || leg.played_key != Some(key)) {
        leg.release_played_key(output);
    }
    if let Some((key, played)) = held {
        if leg.played_key.replace(key).is_none() {
            leg.outbound.key(KeyChange::Down { key, volume: KEY_VOLUME }, output);
        }
        leg.outbound.key(KeyChange::Held(played), output);
    }
}

impl Prefetch for Playing {
    fn prefetch(&self, depth: u8) {
        self.items.last().into_iter().for_each(|cursor| follow(cursor, depth));
    }
}
