//! A 3GP or MP4 file as the segments of a DASH presentation (TS 26.247 9). Its samples are not touched, so any
//! codec will do.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use shiguredo_mp4::boxes::SampleEntry;
use shiguredo_mp4::mux::{Fmp4SegmentMuxer, Sample};
use shiguredo_mp4::{BaseBox, TrackKind, codec_string, demux};

use super::bytes::Bytes;
use super::{guarded, mp4, track};
use crate::{Error, unreadable};

/// A segment ends at the first key frame after so long.
const SEGMENT_SECONDS: u64 = 2;
/// One is held in memory while it is sent.
const MAX_SEGMENT_BYTES: u64 = 32 << 20;

struct Segment {
    /// All that comes before its samples.
    head: Vec<u8>,
    spans: Vec<Range<u64>>,
}

/// One track.
#[non_exhaustive]
pub struct Representation {
    pub is_video: bool,
    /// As in RFC 6381.
    pub codec: String,
    pub size: Option<(u16, u16)>,
    /// In bits a second, of its densest segment.
    pub bandwidth: u64,
    /// The units of the next two in a second.
    pub timescale: u32,
    /// What the file's edit list hides of its start.
    pub offset: u64,
    pub durations: Vec<u64>,
    pub initialisation: Vec<u8>,
    segments: Vec<Segment>,
}

struct Cutter {
    id: u32,
    muxer: Fmp4SegmentMuxer,
    entry: Option<SampleEntry>,
    /// Those of the segment that is being gathered, with their places in the file and their duration.
    waiting: (Vec<Sample>, Vec<Range<u64>>, u64),
    made: Representation,
}

impl Cutter {
    fn new(first: &demux::Sample<'_>) -> Result<Self, Error> {
        let entry = first.sample_entry.ok_or_else(|| unreadable("a track has no description"))?;
        let name = || {
            String::from_iter(
                entry
                    .box_type()
                    .as_bytes()
                    .iter()
                    .filter(|it| it.is_ascii_alphanumeric())
                    .map(|&it| char::from(it)),
            )
        };
        let (bandwidth, offset, durations, initialisation, segments) = Default::default();
        let made = Representation {
            is_video: first.track.kind == TrackKind::Video,
            codec: codec_string::from_sample_entry(entry).unwrap_or_else(|_| name()),
            size: entry.video_resolution(),
            timescale: first.track.timescale.get(),
            bandwidth,
            offset,
            durations,
            initialisation,
            segments,
        };
        let muxer = Fmp4SegmentMuxer::new().map_err(unreadable)?;
        Ok(Self { id: first.track.track_id, muxer, entry: None, waiting: Default::default(), made })
    }

    fn waiting_bytes(&self) -> u64 {
        self.waiting.0.last().map_or(0, |last| last.data_offset + last.data_size as u64)
    }

    fn add(&mut self, sample: &demux::Sample<'_>) -> Result<(), Error> {
        let entry = sample.sample_entry.filter(|entry| self.entry.as_ref() != Some(entry)).cloned();
        let is_full = self.waiting.2 >= SEGMENT_SECONDS * u64::from(self.made.timescale);
        if entry.is_some() || (is_full && (sample.keyframe || !self.made.is_video)) {
            self.cut()?;
        }
        let (data_offset, size) = (self.waiting_bytes(), sample.data_size as u64);
        if data_offset + size > MAX_SEGMENT_BYTES {
            return Err(unreadable("it has more than 32 MiB between two key frames"));
        }
        self.entry = entry.clone().or(self.entry.take());
        let (samples, spans, duration) = &mut self.waiting;
        samples.push(Sample {
            track_kind: sample.track.kind,
            sample_entry: entry,
            keyframe: sample.keyframe,
            timescale: sample.track.timescale,
            duration: sample.duration,
            composition_time_offset: sample.composition_time_offset,
            data_offset,
            data_size: sample.data_size,
        });
        let start =
            spans.pop_if(|last| last.end == sample.data_offset).map_or(sample.data_offset, |last| last.start);
        spans.push(start..sample.data_offset.saturating_add(size));
        *duration += u64::from(sample.duration);
        Ok(())
    }

    fn cut(&mut self) -> Result<(), Error> {
        let (bytes, (samples, spans, duration)) = (self.waiting_bytes(), std::mem::take(&mut self.waiting));
        if !samples.is_empty() {
            let (head, made) =
                (self.muxer.create_media_segment_metadata(&samples).map_err(unreadable)?, &mut self.made);
            let timescale = u64::from(made.timescale);
            made.bandwidth =
                made.bandwidth.max(8 * (bytes + head.len() as u64) * timescale / duration.max(timescale));
            made.durations.push(duration);
            made.segments.push(Segment { head, spans });
        }
        Ok(())
    }
}

pub struct Fragments {
    bytes: Bytes,
    /// Of the first track of each kind.
    pub representations: Vec<Representation>,
}

impl Fragments {
    /// It reads only the file's index, and keeps the file open. This blocks.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let bytes = File::open(path).and_then(Bytes::of_file).map_err(unreadable)?;
        guarded(|| Self::cut(&bytes)).map(|representations| Self { bytes, representations })
    }

    fn cut(bytes: &Bytes) -> Result<Vec<Representation>, Error> {
        let (mut cutters, mut fault) = ([None, None], None);
        let mut add = |sample: &demux::Sample<'_>| {
            let cutter = match sample.track.kind {
                TrackKind::Video => &mut cutters[0],
                TrackKind::Audio => &mut cutters[1],
                _ => return Ok(()),
            };
            let cutter = if let Some(cutter) = cutter { cutter } else { cutter.insert(Cutter::new(sample)?) };
            if cutter.id == sample.track.track_id { cutter.add(sample) } else { Ok(()) }
        };
        if mp4::recognise(&bytes.at(0, 8).map_err(unreadable)?) {
            mp4::each_sample(bytes, |sample| fault = fault.take().or_else(|| add(sample).err()))?;
        }
        fault.map_or(Ok(()), Err)?;
        let movie = track::movie_box(bytes);
        let finish = |mut cutter: Cutter| {
            cutter.cut()?;
            let hidden =
                movie.as_ref().and_then(|movie| track::delay(movie, cutter.id)).map_or(0.0, |delay| -delay);
            let offset = (hidden * f64::from(cutter.made.timescale)).round() as u64;
            Ok(Representation {
                offset,
                initialisation: cutter.muxer.init_segment_bytes().map_err(unreadable)?,
                ..cutter.made
            })
        };
        let all = cutters.into_iter().flatten().map(finish).collect::<Result<Vec<_>, Error>>()?;
        if all.is_empty() { Err(unreadable("it is no 3GP or MP4 with sound or pictures")) } else { Ok(all) }
    }

    /// Both count from 0. This blocks.
    pub fn segment(&self, representation: usize, index: usize) -> Result<Vec<u8>, Error> {
        let found = self.representations.get(representation).and_then(|it| it.segments.get(index));
        let Segment { head, spans } = found.ok_or(Error::NotFound)?;
        spans.iter().try_fold(head.clone(), |mut all, span| {
            let samples = self.bytes.at(span.start, span.end - span.start).map_err(unreadable)?;
            all.extend(
                Some(samples)
                    .filter(|it| it.len() as u64 == span.end - span.start)
                    .ok_or_else(|| unreadable("it is cut short"))?,
            );
            Ok(all)
        })
    }
}
