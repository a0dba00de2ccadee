//! The video track of a 3GP or MP4 file (TS 26.244).

use std::ops::Range;
use std::time::Duration;

use mrfp_codecs::video::{Coded, Decoder, Film, Footage, Framer, MAX_CODED_BYTES};
use shiguredo_mp4::boxes::{MoovBox, SampleEntry};
use shiguredo_mp4::demux::Sample;
use shiguredo_mp4::{BaseBox, BoxHeader, Decode, TrackKind};

use super::bytes::Bytes;
use super::{LONGEST, Pictures, Tracks, mp4};
use crate::{Error, unreadable};

/// A larger file is read while it plays.
const MAX_KEPT_BYTES: u64 = 32 << 20;
const MAX_TOP_BOXES: usize = 64;
/// A track may change its parameter sets so often.
const MAX_ENTRIES: usize = 4096;

/// What holds from one sample on.
struct Entry {
    first: usize,
    framer: Framer,
    length_bytes: usize,
}

struct Track {
    bytes: Bytes,
    entries: Vec<Entry>,
    spans: Vec<Range<u64>>,
}

impl Track {
    fn read(&self, index: usize) -> Result<Vec<u8>, Error> {
        let span = self.spans.get(index).filter(|span| span.end - span.start <= MAX_CODED_BYTES as u64);
        let span = span.ok_or_else(|| unreadable("a picture is larger than 1 MiB"))?;
        self.bytes.at(span.start, span.end - span.start).map_err(unreadable)
    }
}

impl Footage for Track {
    fn coded(&self, index: usize) -> Option<Coded> {
        let entry = self.entries[..self.entries.partition_point(|entry| entry.first <= index)].last()?;
        entry.framer.clone().sample(self.read(index).ok()?, entry.length_bytes).ok()?
    }
}

fn entry_of(description: &SampleEntry, first: usize) -> Result<Entry, Error> {
    let (sets, length_bytes) = match (description, description.box_type().as_bytes()) {
        (SampleEntry::Avc1(entry), _) => {
            let record = &entry.avcc_box;
            (Some([&record.sps_list[..], &record.pps_list].concat()), 1 + record.length_size_minus_one.get())
        }
        (_, b"s263" | b"h263" | b"H263") => (None, 0),
        (_, kind) => {
            let name = match kind {
                b"mp4v" => "MPEG-4 part 2".into(),
                b"hvc1" | b"hev1" => "H.265".into(),
                b"vp08" => "VP8".into(),
                b"vp09" => "VP9".into(),
                b"av01" => "AV1".into(),
                other => format!("'{}'", other.escape_ascii()),
            };
            return Err(unreadable(format_args!(
                "{name} video is not supported; H.263 and H.264 Baseline are"
            )));
        }
    };
    Ok(Entry {
        first,
        framer: Framer::for_track(sets).map_err(unreadable)?,
        length_bytes: length_bytes.into(),
    })
}

/// The first video track, and the id of the first with sound.
#[derive(Default)]
struct Survey {
    video: Option<u32>,
    audio: Option<u32>,
    descriptions: Vec<(usize, SampleEntry)>,
    spans: Vec<Range<u64>>,
    /// In seconds.
    times: Vec<f64>,
    end: f64,
    keys: Vec<usize>,
}

impl Survey {
    fn add(&mut self, sample: &Sample<'_>) {
        let (id, index) = (sample.track.track_id, self.spans.len());
        self.audio = self.audio.or((sample.track.kind == TrackKind::Audio).then_some(id));
        if sample.track.kind != TrackKind::Video || *self.video.get_or_insert(id) != id {
            return;
        }
        let is_new = |entry: &&SampleEntry| self.descriptions.last().is_none_or(|(_, last)| last != *entry);
        let description =
            sample.sample_entry.filter(is_new).filter(|_| self.descriptions.len() < MAX_ENTRIES);
        self.descriptions.extend(description.map(|entry| (index, entry.clone())));
        let scale = f64::from(sample.track.timescale.get());
        let time = (sample.timestamp as f64 + sample.composition_time_offset.unwrap_or(0) as f64) / scale;
        let time = self.times.last().map_or(time, |last| last.max(time));
        self.times.push(time);
        self.end = time + f64::from(sample.duration) / scale;
        self.spans.push(sample.data_offset..sample.data_offset.saturating_add(sample.data_size as u64));
        self.keys.extend(sample.keyframe.then_some(index));
    }
}

pub(super) fn movie_box(bytes: &Bytes) -> Option<MoovBox> {
    let mut position = 0;
    for _ in 0..MAX_TOP_BOXES {
        let (header, _) = BoxHeader::decode(&bytes.at(position, 32).ok()?).ok()?;
        if header.box_type == MoovBox::TYPE {
            let content = bytes.at(position, header.box_size.get().min(mp4::MAX_BOX_BYTES)).ok()?;
            return MoovBox::decode(&content).ok().map(|(movie, _)| movie);
        }
        position = position.checked_add(header.box_size.get())?;
    }
    None
}

/// The seconds by which its edit list puts off a track. AAC has one, to hide the encoder's delay.
pub(super) fn delay(movie: &MoovBox, track: u32) -> Option<f64> {
    let track = movie.trak_boxes.iter().find(|each| each.tkhd_box.track_id == track)?;
    let edits = &track.edts_box.as_ref()?.elst_box.as_ref()?.entries;
    let empty = edits
        .iter()
        .take_while(|edit| edit.media_time < 0)
        .map(|edit| edit.edit_duration as f64)
        .sum::<f64>();
    let skipped = edits.iter().find(|edit| edit.media_time >= 0)?.media_time as f64;
    Some(
        empty / f64::from(movie.mvhd_box.timescale.get())
            - skipped / f64::from(track.mdia_box.mdhd_box.timescale.get()),
    )
}

/// `None` if the file has no video.
pub(super) fn read(bytes: &Bytes) -> Result<Option<Tracks>, Error> {
    let mut survey = Survey::default();
    mp4::each_sample(bytes, |sample| survey.add(sample))?;
    let has_sound = survey.audio.is_some();
    Ok(survey.video.map(|id| Tracks { pictures: pictures(bytes, id, survey), has_sound }))
}

fn pictures(bytes: &Bytes, id: u32, survey: Survey) -> Result<Pictures, Error> {
    let entries = survey.descriptions.iter().map(|(first, each)| entry_of(each, *first));
    let (entries, is_streamed) = (entries.collect::<Result<Vec<_>, _>>()?, bytes.length > MAX_KEPT_BYTES);
    let kept = if is_streamed {
        bytes.clone()
    } else {
        Bytes::in_memory(bytes.at(0, bytes.length).map_err(unreadable)?)
    };
    let (mut track, mut first) = (Track { bytes: kept, entries: Vec::new(), spans: survey.spans }, None);
    for mut entry in entries {
        // This also teaches the framer what later pictures need not repeat.
        let coded = entry.framer.sample(track.read(entry.first)?, entry.length_bytes).map_err(unreadable)?;
        first = first.or(coded);
        track.entries.push(entry);
    }
    let (first, mut decoder) =
        (first.ok_or_else(|| unreadable("its video holds no picture"))?, Decoder::default());
    if let (Err(cause), true) = (decoder.decode(&first), first.is_key && decoder.picture().is_none()) {
        return Err(unreadable(cause));
    }
    // Sound is played from its first sample, so the pictures are moved by both lists.
    let movie = movie_box(bytes);
    let [own, sounds] = [Some(id), survey.audio].map(|track| delay(movie.as_ref()?, track?));
    let shift = own.unwrap_or(0.0) - sounds.unwrap_or(0.0);
    if survey.end + shift > LONGEST.as_secs_f64() + 1.0 {
        return Err(unreadable("it is longer than 24 hours"));
    }
    let moved = |seconds: f64| Duration::from_secs_f64((seconds + shift).max(0.0));
    let mut times: Vec<_> = survey.times.into_iter().map(moved).collect();
    // The screen is not left empty meanwhile.
    times[0] = Duration::ZERO;
    let weight = 32 * times.len() + if is_streamed { 1 << 20 } else { bytes.length as usize };
    let format = format!("{} {}x{}", first.coding, first.size.width, first.size.height);
    Ok(Pictures {
        film: Film::new(track, times, survey.keys, moved(survey.end)).into(),
        format,
        weight,
        is_streamed,
    })
}
