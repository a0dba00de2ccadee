//! Marks in a termination's streams. Sound and pictures are on different threads, whose answers are gathered here.

use std::time::Instant;

use mrfp_codecs::video::to_ticks;
use mrfp_engine::{Mark, Order, PlayId};

use super::{Effects, Termination};
use crate::media::{Medium, Stream};
use crate::packages::{Occurrence, Punctuation};

pub(super) struct Marking {
    id: PlayId,
    found: Vec<(u16, Mark)>,
}

fn carries_rtp(stream: &&Stream) -> bool {
    stream.is_open(Medium::Audio) || stream.is_open(Medium::Video)
}

/// What the clock of a video stream reads at another time.
fn moved(mark: Mark, time: Instant) -> Mark {
    let timestamp =
        mark.timestamp.wrapping_add(to_ticks(time - mark.time)).wrapping_sub(to_ticks(mark.time - time));
    Mark { timestamp, time, ..mark }
}

impl Termination {
    pub(super) fn punctuate(&mut self, which: Punctuation, effects: &mut Effects) {
        let id = effects.orders.next_id();
        let order = || if let Punctuation::Mark = which { Order::Mark(id) } else { Order::Goodbye };
        effects
            .orders
            .queue
            .extend(self.streams.iter().filter(carries_rtp).map(|stream| (stream.leg, order())));
        if let Punctuation::Mark = which {
            self.marking = Some(Box::new(Marking { id, found: Vec::new() }));
        }
    }

    pub(crate) fn marked(&mut self, id: PlayId, found: (u16, Mark), now: Instant, effects: &mut Effects) {
        self.marking.iter_mut().filter(|it| it.id == id).for_each(|it| it.found.push(found));
        let streams = || self.streams.iter().filter(carries_rtp);
        let is_whole =
            |it: &mut Box<Marking>| streams().all(|stream| it.found.iter().any(|(id, _)| *id == stream.id));
        let Some(mut marks) = self.marking.take_if(is_whole).map(|it| it.found) else { return };
        marks.sort_unstable_by_key(|(id, _)| *id);
        let is_video = |id: u16| self.screen(Some(id)).is_some();
        let time = marks.iter().min_by_key(|(id, _)| is_video(*id)).map_or(now, |(_, mark)| mark.time);
        marks.iter_mut().filter(|(id, _)| is_video(*id)).for_each(|(_, mark)| *mark = moved(*mark, time));
        self.happen([Occurrence::Marked(marks)], None, now, effects);
    }
}
