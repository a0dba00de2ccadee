//! Films in encoded form, shared by all viewers on one thread. The first viewer pays for each picture.
//!
//! A film is encoded in runs, each of which begins with a key frame and ends at a multiple of two seconds. So
//! whoever starts at an odd place has the same runs as all others from the next of those on. A film whose own key
//! frames are that close is cut at those instead, so that its runs need no encoding for a viewer who can take them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::video::{Coded, Encoder, Film, Format, Look, Projector};
use rustc_hash::FxHashMap;

use super::studio::REGULAR_RUN;
use crate::Totals;

/// About 20 minutes at 384 kbit/s.
const MAX_BYTES: usize = 64 << 20;
const PICTURE_OVERHEAD: usize = 128;
/// Codecs take megabytes, so they are not kept for long.
const CODEC_LIFE: Duration = Duration::from_secs(3);
/// A run that would be shorter goes on to the next multiple.
const SHORTEST_RUN: Duration = Duration::from_millis(500);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct RunId {
    pub(super) film: u64,
    pub(super) format: Format,
    pub(super) look: Look,
    /// The bits of the factor.
    pub(super) speed: u32,
    /// The number of its first picture.
    pub(super) first: usize,
}

struct Run {
    /// `None` for a picture that is left out.
    pictures: Vec<Option<Coded>>,
    length: usize,
    codecs: Option<Box<(Projector, Encoder)>>,
    bytes: usize,
    used: Instant,
}

#[derive(Default)]
pub(super) struct Renditions {
    runs: FxHashMap<RunId, Run>,
    pub(super) next_sweep: Option<Instant>,
}

/// The last cut, or the first picture from the last multiple of the length of a run.
pub(super) fn usual_start(film: &Film, index: usize) -> usize {
    if let Some(&cut) = film.cuts()[..film.cuts().partition_point(|&cut| cut <= index)].last() {
        return cut;
    }
    let start = REGULAR_RUN * (film.times()[index].as_micros() / REGULAR_RUN.as_micros()) as u32;
    film.times().partition_point(|&time| time < start)
}

impl RunId {
    /// The picture after its last.
    pub(super) fn end(&self, film: &Film) -> usize {
        let (times, cuts) = (film.times(), film.cuts());
        let earliest = times[self.first] + SHORTEST_RUN;
        if !cuts.is_empty() {
            return cuts
                .get(cuts.partition_point(|&cut| times[cut] < earliest))
                .copied()
                .unwrap_or(times.len());
        }
        let micros = earliest.as_micros().next_multiple_of(REGULAR_RUN.as_micros());
        times.partition_point(|time| time.as_micros() < micros)
    }

    fn speed(&self) -> f32 {
        f32::from_bits(self.speed)
    }
}

impl Renditions {
    /// Whether a run is there, or can be had with no encoding.
    pub(super) fn has_or_copies(&mut self, id: &RunId, film: &Film, now: Instant) -> bool {
        self.runs.contains_key(id) || self.copy(id, film, now).is_some()
    }

    fn copy(&mut self, id: &RunId, film: &Film, now: Instant) -> Option<()> {
        let is_plain =
            id.look == Look::default() && id.speed() == 1.0 && film.cuts().binary_search(&id.first).is_ok();
        let key = is_plain.then(|| film.coded(id.first))?.filter(|key| key.is_key && id.format.takes(key));
        let end = id.end(film);
        let pictures = [key]
            .into_iter()
            .chain((id.first + 1..end).map(|index| film.coded(index)))
            .collect::<Option<Vec<_>>>()?;
        let time =
            film.times().get(end).copied().unwrap_or(film.length()).saturating_sub(film.times()[id.first]);
        id.format.takes_all(&pictures, time).then_some(())?;
        let (length, bytes) =
            (pictures.len(), pictures.iter().map(|coded| PICTURE_OVERHEAD + coded.bytes.len()).sum());
        self.runs.insert(
            id.clone(),
            Run {
                pictures: pictures.into_iter().map(Some).collect(),
                length,
                codecs: None,
                bytes,
                used: now,
            },
        );
        self.next_sweep.get_or_insert(now + CODEC_LIFE);
        Some(())
    }

    /// Opens a run with a projector that has been wound to its first picture.
    pub(super) fn open(&mut self, id: &RunId, film: &Film, projector: Projector, now: Instant) {
        let encoder = Encoder::new(id.format.clone(), film.frame_rate() * id.speed());
        self.insert(id, film, Box::new((projector, encoder)), now);
    }

    /// Opens a run with the codecs of the one before it, if they are still there.
    pub(super) fn go_on(&mut self, before: &RunId, id: &RunId, film: &Film, now: Instant) {
        let codecs = self
            .runs
            .get_mut(before)
            .and_then(|run| run.codecs.take_if(|_| run.pictures.len() == run.length));
        if let (false, Some(mut codecs)) = (self.has_or_copies(id, film, now), codecs) {
            codecs.1.request_key();
            self.insert(id, film, codecs, now);
        }
    }

    fn insert(&mut self, id: &RunId, film: &Film, codecs: Box<(Projector, Encoder)>, now: Instant) {
        let length = id.end(film) - id.first;
        self.runs.insert(
            id.clone(),
            Run { pictures: Vec::new(), length, codecs: Some(codecs), bytes: 0, used: now },
        );
        self.next_sweep.get_or_insert(now + CODEC_LIFE);
    }

    /// A picture of a run, whose earlier ones have been asked for. `None` if the run is gone.
    pub(super) fn picture(
        &mut self,
        id: &RunId,
        film: &Arc<Film>,
        index: usize,
        totals: &Totals,
        now: Instant,
    ) -> Option<Option<&Coded>> {
        let run = self.runs.get_mut(id)?;
        run.used = now;
        if index - id.first == run.pictures.len() {
            let (projector, encoder) = &mut **run.codecs.as_mut()?;
            projector.wind_to(index, 1);
            let time = film.times()[index].div_f32(id.speed());
            let coded = projector.picture().and_then(|picture| match id.look == Look::default() {
                true => encoder.encode(picture, time),
                false => encoder.encode(&picture.clone().with_look(id.look), time),
            });
            totals.encoded_pictures.add(coded.is_some().into());
            run.bytes += PICTURE_OVERHEAD + coded.as_ref().map_or(0, |coded| coded.bytes.len());
            run.pictures.push(coded);
        }
        run.pictures.get(index - id.first).map(Option::as_ref)
    }

    /// Drops idle codecs, and the runs that have been idle longest if there are too many. Those in use stay.
    pub(super) fn sweep(&mut self, now: Instant) {
        self.runs.retain(|_, run| {
            run.codecs.take_if(|_| now - run.used >= CODEC_LIFE);
            run.codecs.is_some() || run.pictures.len() == run.length
        });
        let mut sizes: Vec<_> = self.runs.values().map(|run| (run.used, run.bytes)).collect();
        sizes.sort_unstable_by(|one, other| other.cmp(one));
        let mut total = 0;
        let too_old = sizes.into_iter().find(|(used, bytes)| {
            total += bytes;
            total > MAX_BYTES && now - *used > SHORTEST_RUN
        });
        too_old.into_iter().for_each(|(time, _)| self.runs.retain(|_, run| run.used > time));
        self.next_sweep = self.runs.values().any(|run| run.codecs.is_some()).then_some(now + CODEC_LIFE);
    }
}
