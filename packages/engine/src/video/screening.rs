//! A viewer's way through a show. It looks where the sound has got to, and sends the pictures up to there.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::video::{Coding, Film, Projector, Size};

use super::renditions::{Renditions, RunId, usual_start};
use super::viewer::{Feed, Viewer};
use super::{Shared, Show};
use crate::FRAME;
use crate::plane::Output;
use crate::programme::Sounding;

/// The sound is looked at again after at least and at most these times.
const SHORTEST_NAP: Duration = Duration::from_millis(4);
const LONGEST_NAP: Duration = Duration::from_millis(80);
/// Pictures that are further behind the sound are skipped.
const MAX_LAG: Duration = Duration::from_millis(300);
/// A request for a key frame waits until the last is this old, or the next comes anyway.
const KEY_INTERVAL: Duration = Duration::from_secs(1);
/// On the way to an offset, so many pictures are decoded before other calls have their turn.
const WINDING: usize = 8;

struct Place {
    show: Shared<Show>,
    /// Which of its films.
    film: usize,
    /// Of the sound, when it was last looked at.
    position: Duration,
    /// With the next picture to send, and when the run was begun.
    run: Option<(RunId, usize, Instant)>,
    /// On its way to the first picture of a run that nobody has made yet.
    projector: Option<Projector>,
}

#[derive(Default)]
pub(super) struct Screening {
    place: Option<Box<Place>>,
    pub(super) due: Option<Instant>,
}

impl Screening {
    pub(super) fn is_on(&self) -> bool {
        self.place.is_some()
    }
}

/// Converts between the time in a film and ours.
#[derive(Clone, Copy)]
struct Clock {
    sounding: Sounding,
    /// Where the film begins in its programme.
    start: Duration,
}

impl Clock {
    fn in_film(self, now: Instant) -> Duration {
        let Sounding { position, since, speed } = self.sounding;
        position + (now - since).min(FRAME).mul_f32(speed) - self.start
    }

    fn instant(self, in_film: Duration) -> Instant {
        let (Sounding { position, since, speed }, time) = (self.sounding, self.start + in_film);
        let before = position.saturating_sub(time).div_f32(speed).min(MAX_LAG);
        (since + time.saturating_sub(position).div_f32(speed)).checked_sub(before).unwrap_or(since)
    }
}

impl Viewer {
    pub(super) fn follow_shows(&mut self, renditions: &mut Renditions, output: &Output<'_>) {
        let now = output.now;
        if self.screening.due.take_if(|due| *due <= now).is_none() {
            return;
        }
        self.sight.shows.retain(|show| !show.0.progress.is_over());
        let under_way = |show: &Shared<Show>| Some((show.clone(), show.0.progress.sounding(now)?));
        let Some((show, sounding)) = self.sight.shows.iter().rev().find_map(under_way) else {
            self.screening =
                Screening { place: None, due: self.sight.shows.first().map(|_| now + FRAME / 2) };
            return;
        };
        let films = &show.0.films;
        let film = films.partition_point(|(start, _)| *start <= sounding.position).saturating_sub(1);
        let goes_on =
            |place: &Place| place.show == show && place.film == film && place.position <= sounding.position;
        let fresh = || {
            Box::new(Place { show: show.clone(), film, position: Duration::ZERO, run: None, projector: None })
        };
        let mut place = self.screening.place.take().filter(|place| goes_on(place)).unwrap_or_else(fresh);
        place.position = sounding.position;
        let next =
            films.get(film).filter(|(start, _)| *start <= sounding.position).and_then(|(start, film)| {
                self.screen_film(&mut place, film, Clock { sounding, start: *start }, renditions, output)
            });
        let due = next.unwrap_or(now + FRAME / 2).clamp(now + SHORTEST_NAP, now + LONGEST_NAP);
        self.screening = Screening { place: Some(place), due: Some(due) };
    }

    /// Returns when the next picture is due, if there is one.
    fn screen_film(
        &mut self,
        place: &mut Place,
        film: &Arc<Film>,
        clock: Clock,
        renditions: &mut Renditions,
        output: &Output<'_>,
    ) -> Option<Instant> {
        let (now, times, present) = (output.now, film.times(), clock.in_film(output.now));
        let latest = times.partition_point(|&time| time <= present).checked_sub(1)?;
        let is_recent = |index: usize| index >= latest || times[index] + MAX_LAG >= present;
        let (format, speed) = (
            self.format(Coding::H264, film.size().unwrap_or(Size::CIF))?.clone(),
            clock.sounding.speed.to_bits(),
        );
        let wants_key = self.asked.is_some() || self.feed != Feed::Film;
        let is_outdated = |(id, next, begun): &mut (RunId, usize, Instant)| {
            id.format != format
                || id.speed != speed
                || !is_recent(*next)
                || (wants_key && now - *begun >= KEY_INTERVAL)
        };
        place.run.take_if(is_outdated);
        loop {
            let (id, next, _) = match &mut place.run {
                Some(run) => run,
                // A very short film in a loop would be nothing but key frames.
                None if self.is_ahead(MAX_LAG, now) => return None,
                none => {
                    let first =
                        Some(usual_start(film, latest)).filter(|&first| is_recent(first)).unwrap_or(latest);
                    let id = RunId {
                        film: film.id(),
                        format: format.clone(),
                        look: place.show.0.look,
                        speed,
                        first,
                    };
                    let mut projector =
                        place.projector.take().unwrap_or_else(|| Projector::new(Arc::clone(film)));
                    if !renditions.has_or_copies(&id, film, now) {
                        if !projector.wind_to(first, WINDING) {
                            place.projector = Some(projector);
                            return Some(now);
                        }
                        renditions.open(&id, film, projector, now);
                    }
                    self.feed = Feed::None;
                    none.insert((id, first, now))
                }
            };
            if *next > latest {
                return times.get(*next).map(|&time| clock.instant(time));
            }
            if *next == id.end(film) {
                let before = std::mem::replace(id, RunId { first: *next, ..id.clone() });
                renditions.go_on(&before, id, film, now);
            }
            let Some(picture) = renditions.picture(id, film, *next, output.totals, now) else {
                place.run = None;
                return Some(now);
            };
            picture.map(|coded| self.send(Feed::Film, coded, clock.instant(times[*next]), now));
            *next += 1;
        }
    }
}
