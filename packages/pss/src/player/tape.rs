//! An item, and where a viewer is in it. Nothing here speaks to an MRFP.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use mrfp_mrfc::mp::{Play, Prompt, Sound};

use super::{Forced, Operation};
use crate::Pss;
use crate::item::{Item, Source};
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, UNUSABLE, require};

const FRAME: Duration = Duration::from_millis(20);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Start {
    At(Duration),
    Now,
    /// What was on the air then.
    Clock(Timestamp),
}

/// What PLAY asks for.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Cue {
    pub(crate) start: Option<Start>,
    pub(crate) end: Option<Duration>,
    /// In percent above the usual.
    pub(crate) speed: i8,
}

#[derive(Clone)]
pub(crate) struct Tape {
    pub(crate) item: Arc<Item>,
    pub(crate) forced: Vec<Forced>,
    /// For a channel, the time of position 0.
    pub(crate) origin: Timestamp,
    /// Where it would go on. With none, that is the start of a file, or what is on the air.
    pub(crate) at: Option<Duration>,
    /// All before this has been watched, or could be skipped.
    reached: Duration,
}

/// Where in its cycle a playlist is.
pub(crate) fn place_at(item: &Item, time: Timestamp) -> Duration {
    let place = time.as_millisecond().rem_euclid(item.length().as_millis().max(1) as i64);
    Duration::from_millis(place as u64)
}

/// `None` for what is not in files.
pub(crate) fn programme(item: &Item, offset: Duration, takes_pictures: bool) -> Option<Play> {
    let mut prompts = item.parts().iter().map(|part| Prompt::new(&format!("file://{}", part.name)));
    let mut play = Play::endless(Sound::Prompt(prompts.next()?));
    // H.248.9 counts in hundredths, and would round up past the end.
    let offset = Duration::from_millis(offset.as_millis() as u64 / 10 * 10);
    (play.sequels, play.times, play.offset) = (prompts.collect(), (!item.is_live()).then_some(1), offset);
    play.with_pictures = takes_pictures && item.media().is_ok_and(|[_, pictures]| pictures);
    Some(play)
}

impl Pss {
    /// The sound and pictures of an item that this user may have by unicast.
    pub(crate) fn media_for(&self, user: &User, item: &Item) -> Outcome<[bool; 2]> {
        require(self.catalogue().channel(&item.id).is_none_or(|it| it.unicast), 403, "it is only broadcast")?;
        user.share_of(item.media()?)
    }
}

impl Tape {
    pub(crate) fn new(item: Arc<Item>, user: &User) -> Self {
        Self {
            forced: user.forced_in(&item),
            item,
            origin: Timestamp::now(),
            at: None,
            reached: Duration::ZERO,
        }
    }

    pub(super) fn arrive(&mut self, at: Duration) {
        (self.at, self.reached) = (Some(at), self.reached.max(at));
    }

    pub(crate) fn may_seek(&self, to: Duration) -> Outcome {
        require(to < self.item.length(), 457, "it ends before that")?;
        Forced::allow(&self.forced, Operation::Seek, self.reached..to)
    }

    pub(super) fn may_pause(&self) -> Outcome {
        let at = self.at.unwrap_or_default();
        Forced::allow(&self.forced, Operation::Pause, at..at + FRAME)
    }

    /// Moves to where a cue begins. Returns the cue as it can be met.
    pub(super) fn wind(&mut self, mut cue: Cue, now: Timestamp) -> Outcome<Cue> {
        let since =
            |from: Timestamp, to: Timestamp| Duration::try_from(to.duration_since(from)).unwrap_or_default();
        let from = match (&self.item.source, cue.start) {
            (Source::Files(_), start) => {
                let length = self.item.length();
                let from = match start {
                    Some(Start::Clock(_)) => return Err(Refusal::new(457, "only a channel has clock times")),
                    Some(Start::At(from)) => from,
                    _ => self.at.filter(|at| *at < length).unwrap_or_default(),
                };
                cue.end = cue.end.filter(|end| *end < length);
                self.may_seek(from)?;
                cue.end
                    .map_or(Ok(()), |end| Forced::allow(&self.forced, Operation::Pause, end..end + FRAME))?;
                if cue.speed > 0 {
                    Forced::allow(
                        &self.forced,
                        Operation::Scale,
                        from.max(self.reached)..cue.end.unwrap_or(length),
                    )?;
                }
                from
            }
            (Source::Playlist(_), Some(Start::Clock(time))) => {
                self.origin = self.origin.min(time);
                since(self.origin, time.min(now))
            }
            (Source::Playlist(_), Some(Start::At(from))) => from.min(since(self.origin, now)),
            (Source::Playlist(_), None) => self.at.unwrap_or(since(self.origin, now)),
            (Source::Playlist(_) | Source::Feed(_), _) => since(self.origin, now),
            _ => return Err(Refusal::new(UNUSABLE, "it is not sent as a stream")),
        };
        require(cue.end.is_none_or(|end| end > from), 457, "the range ends before it begins")?;
        self.arrive(from);
        Ok(Cue {
            start: Some(Start::At(from)),
            speed: if self.item.is_live() { 0 } else { cue.speed },
            ..cue
        })
    }

    /// Where in its files it is.
    pub(super) fn offset(&self) -> Duration {
        let at = self.at.unwrap_or_default();
        if self.item.is_live() { place_at(&self.item, self.origin + at) } else { at }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::item::Part;

    fn tape(source: fn(Vec<Part>) -> Source, forced: &str) -> Tape {
        let sound = include_bytes!("../../../../media-assets/samples/caller.wav");
        let mut contents = mrfp_library::examine(sound, Duration::MAX).unwrap();
        contents.length = Duration::from_secs(60);
        let part = Part { name: "a".into(), path: "a".into(), contents: Ok(contents) };
        let forced = serde_json::from_str(forced).unwrap();
        Tape::new(
            Arc::new(Item { forced, ..Item::new("a", Default::default(), source(vec![part])) }),
            &User::default(),
        )
    }

    fn seek(tape: &mut Tape, to: u64, speed: i8) -> Result<(), u16> {
        let cue = Cue { start: Some(Start::At(Duration::from_secs(to))), end: None, speed };
        tape.wind(cue, Timestamp::now()).map(drop).map_err(|refusal| refusal.code)
    }

    #[test]
    fn what_is_forced_can_be_approached_but_not_passed_until_it_has_been_watched() {
        let mut tape = tape(Source::Files, r#"[{"from": 20, "to": 30}]"#);
        let answers = [(21, 0), (40, 0), (5, 100), (60, 0), (20, 0), (5, -50)]
            .map(|(to, speed)| seek(&mut tape, to, speed));
        assert_eq!(answers, [Err(405), Err(405), Err(405), Err(457), Ok(()), Ok(())]);
        tape.arrive(Duration::from_secs(25));
        assert_eq!([0, 25, 26].map(|to| seek(&mut tape, to, 0)), [Ok(()), Ok(()), Err(405)]);
        tape.arrive(Duration::from_secs(30));
        assert_eq!([(0, 100), (59, 0)].map(|(to, speed)| seek(&mut tape, to, speed)), [Ok(()), Ok(())]);
    }

    #[test]
    fn a_channel_goes_back_in_time_but_not_forward() {
        let (mut tape, at) = (tape(Source::Playlist, "[]"), |second| Timestamp::from_second(second).unwrap());
        tape.origin = at(6000);
        let mut offset = |start| {
            tape.wind(Cue { start, ..Cue::default() }, at(6070)).unwrap();
            tape.offset().as_secs()
        };
        let starts =
            [None, Some(Start::At(Duration::from_secs(5))), None, Some(Start::At(Duration::from_secs(99)))];
        assert_eq!(starts.map(&mut offset), [10, 5, 5, 10]);
        assert_eq!(
            [Start::Clock(at(59)), Start::Clock(at(9000)), Start::Now].map(|it| offset(Some(it))),
            [59, 10, 10]
        );
    }
}
