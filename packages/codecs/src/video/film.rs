//! Pictures that can be played: a video track, or a still.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::{Coded, Coding, Decoder, Picture, Size};

/// A still is sent again this often, so that it sharpens and outlasts a loss.
const STILL_INTERVAL: Duration = Duration::from_millis(200);

/// Two seconds, with room for rates such as 29.97.
const LONGEST_SECTION: Duration = Duration::from_millis(2100);

/// Where a film's coded pictures are kept.
pub trait Footage: Send + Sync {
    /// `None` if it cannot be read.
    fn coded(&self, index: usize) -> Option<Coded>;
}

enum Content {
    /// With the numbers of its key frames.
    Moving(Box<dyn Footage>, Vec<usize>),
    Still(Picture),
}

pub struct Film {
    id: u64,
    /// Of each picture, in rising order.
    times: Vec<Duration>,
    length: Duration,
    content: Content,
    size: Option<Size>,
    cuts: Vec<usize>,
}

impl std::fmt::Debug for Film {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "a film of {} pictures", self.times.len())
    }
}

/// As few key frames as leave no section too long. `None` if they are too far apart.
fn cuts_among(keys: &[usize], times: &[Duration], length: Duration) -> Option<Vec<usize>> {
    let mut cuts = vec![*keys.first().filter(|&&first| first == 0)?];
    loop {
        let last = *cuts.last()?;
        let latest = *times.get(last)? + LONGEST_SECTION;
        if length <= latest {
            return Some(cuts);
        }
        let within = keys.partition_point(|&key| times.get(key).is_some_and(|&time| time <= latest));
        cuts.push(*keys[..within].last().filter(|&&next| next > last)?);
    }
}

impl Film {
    fn with(times: Vec<Duration>, length: Duration, content: Content) -> Self {
        static FILMS: AtomicU64 = AtomicU64::new(0);
        Self { id: FILMS.fetch_add(1, Relaxed), times, length, content, size: None, cuts: Vec::new() }
    }

    /// `times` and `keys` are in rising order.
    pub fn new(
        footage: impl Footage + 'static,
        times: Vec<Duration>,
        keys: Vec<usize>,
        length: Duration,
    ) -> Self {
        let first = footage.coded(keys.first().copied().unwrap_or(0));
        let is_h264 = first.as_ref().is_some_and(|first| first.coding == Coding::H264);
        let cuts = cuts_among(&keys, &times, length).filter(|_| is_h264).unwrap_or_default();
        let size = first.map(|first| first.size);
        Self { size, cuts, ..Self::with(times, length, Content::Moving(Box::new(footage), keys)) }
    }

    pub fn still(picture: Picture, length: Duration) -> Self {
        let times = (0..).map(|index| STILL_INTERVAL * index).take_while(|&time| time < length);
        Self::with(times.collect(), length, Content::Still(picture))
    }

    /// No other film has it.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// That of its first key frame. A still has none of its own.
    pub fn size(&self) -> Option<Size> {
        self.size
    }

    /// Key frames of H.264 that divide all of it into sections of about two seconds at most; or else none.
    pub fn cuts(&self) -> &[usize] {
        &self.cuts
    }

    /// A picture as it is stored.
    pub fn coded(&self, index: usize) -> Option<Coded> {
        if let Content::Moving(footage, _) = &self.content { footage.coded(index) } else { None }
    }

    pub fn length(&self) -> Duration {
        self.length
    }

    pub fn times(&self) -> &[Duration] {
        &self.times
    }

    /// Decodes all of it.
    pub fn damaged_pictures(&self) -> usize {
        let (Content::Moving(footage, _), mut decoder) = (&self.content, Decoder::default()) else {
            return 0;
        };
        let is_damaged =
            |&index: &usize| footage.coded(index).is_none_or(|coded| decoder.decode(&coded).is_err());
        (0..self.times.len()).filter(is_damaged).count()
    }

    pub fn frame_rate(&self) -> f32 {
        self.times.len() as f32 / self.length.as_secs_f32().max(0.001)
    }
}

/// Decodes the pictures of a film, in any order.
pub struct Projector {
    film: Arc<Film>,
    decoder: Decoder,
    /// The picture that the decoder is ready for.
    next: usize,
}

impl Projector {
    pub fn new(film: Arc<Film>) -> Self {
        Self { film, decoder: Decoder::default(), next: 0 }
    }

    /// Decodes towards a picture, but at most so many. Returns whether it has got there.
    pub fn wind_to(&mut self, index: usize, most: usize) -> bool {
        let Content::Moving(footage, keys) = &self.film.content else { return true };
        let key = keys[..keys.partition_point(|&key| key <= index)].last().copied().unwrap_or(0);
        if !(key..=index + 1).contains(&self.next) {
            self.next = key;
        }
        for coded in (self.next..=index).take(most).map(|each| footage.coded(each)) {
            // In place of a damaged picture the one before is shown.
            coded.into_iter().for_each(|coded| _ = self.decoder.decode(&coded));
            self.next += 1;
        }
        self.next == index + 1
    }

    /// The picture that it has been wound to.
    pub fn picture(&self) -> Option<&Picture> {
        if let Content::Still(picture) = &self.film.content { Some(picture) } else { self.decoder.picture() }
    }
}
