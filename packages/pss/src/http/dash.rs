//! 3GP-DASH (19): a prepared presentation as it is, or files that are cut as they are asked for.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use mrfp_library::{Fragments, Representation};
use tokio::io::AsyncReadExt;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::item::{Findings, Item, MANIFEST, Part, Source, edition};
use crate::refusal::{Outcome, Refusal, UNUSABLE, require};
use crate::xml::{DECLARATION, as_duration, escaped};
use crate::{Pss, aside};

const MAX_MANIFEST_BYTES: u64 = 4 << 20;

const MAX_SEGMENT_KIB: u32 = 32 << 10;
/// In KiB, for the segments that clients have not read yet. More wait.
static SEGMENT_MEMORY: Semaphore = Semaphore::const_new(512 << 10);

struct Segment {
    bytes: Vec<u8>,
    _room: SemaphorePermit<'static>,
}

impl AsRef<[u8]> for Segment {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Each keeps its file open.
pub(crate) type Cuttings = Findings<Arc<Fragments>, 256>;

fn length_of(it: &Representation) -> Duration {
    Duration::from_secs_f64(
        it.durations.iter().sum::<u64>().saturating_sub(it.offset) as f64 / f64::from(it.timescale),
    )
}

fn adaptation_set(period: usize, (index, it): (usize, &Representation)) -> String {
    let run = |run: &[u64]| format!("<S d=\"{}\" r=\"{}\"/>", run[0], run.len() - 1);
    let timeline =
        String::from_iter(it.durations.chunk_by(u64::eq).map(run)).replacen("<S ", "<S t=\"0\" ", 1);
    let (kind, size) = (
        if it.is_video { "video" } else { "audio" },
        it.size.map(|(width, height)| format!(" width=\"{width}\" height=\"{height}\"")),
    );
    format!(
        "<AdaptationSet contentType=\"{kind}\" mimeType=\"{kind}/mp4\" segmentAlignment=\"true\" startWithSAP=\"1\">\
         <Representation id=\"{period}-{index}\" codecs=\"{}\" bandwidth=\"{}\"{}>\
         <SegmentTemplate timescale=\"{}\" presentationTimeOffset=\"{}\" startNumber=\"1\" \
         initialization=\"$RepresentationID$-0.mp4\" media=\"$RepresentationID$-$Number$.mp4\">\
         <SegmentTimeline>{timeline}</SegmentTimeline></SegmentTemplate></Representation></AdaptationSet>\n",
        escaped(&it.codec),
        it.bandwidth,
        size.unwrap_or_default(),
        it.timescale,
        it.offset
    )
}

impl Pss {
    async fn fragments(&self, part: &Part) -> Outcome<Arc<Fragments>> {
        self.cuttings.of(edition(&part.path).await?, |path| Ok(Arc::new(Fragments::open(path)?))).await
    }

    /// Each file is a period.
    pub(crate) async fn manifest(&self, item: &Item) -> Outcome<Vec<u8>> {
        if let Source::Presentation(folder) = &item.source {
            let (file, mut bytes) = (tokio::fs::File::open(folder.join(MANIFEST)).await?, Vec::new());
            file.take(MAX_MANIFEST_BYTES + 1).read_to_end(&mut bytes).await?;
            return require(bytes.len() as u64 <= MAX_MANIFEST_BYTES, UNUSABLE, "an MPD has at most 4 MiB")
                .map(|()| bytes);
        }
        require(matches!(item.source, Source::Files(_)), UNUSABLE, "it is no file")?;
        let (mut periods, mut total, mut buffer) = (String::new(), Duration::ZERO, Duration::from_secs(2));
        for (number, part) in item.parts().iter().enumerate() {
            let all = &self.fragments(part).await?.representations;
            let sets = String::from_iter(all.iter().enumerate().map(|it| adaptation_set(number, it)));
            let _ = writeln!(
                periods,
                "<Period id=\"{number}\" start=\"{}\">\n{sets}</Period>",
                as_duration(total)
            );
            total += all.iter().map(length_of).max().unwrap_or_default();
            let lengths = all.iter().flat_map(|it| {
                it.durations.iter().map(|ticks| Duration::from_secs(ticks.div_ceil(it.timescale.into())))
            });
            buffer = lengths.fold(buffer, Duration::max);
        }
        let manifest = format!(
            "{DECLARATION}<MPD xmlns=\"urn:mpeg:dash:schema:mpd:2011\" type=\"static\" \
             profiles=\"urn:mpeg:dash:profile:isoff-live:2011,urn:3GPP:PSS:profile:DASH10\" \
             mediaPresentationDuration=\"{}\" minBufferTime=\"{}\">\n{periods}</MPD>\n",
            as_duration(total),
            as_duration(buffer)
        );
        Ok(manifest.into())
    }

    /// One that is named PERIOD-REPRESENTATION-NUMBER.mp4. Number 0 initialises.
    pub(super) async fn segment(&self, item: &Item, name: &str) -> Outcome<Bytes> {
        let numbers = name
            .strip_suffix(".mp4")
            .and_then(|it| it.split('-').map(|it| it.parse().ok()).collect::<Option<Vec<usize>>>());
        let Some(&[period, index, number]) = numbers.as_deref() else { return Err(Refusal::not_found()) };
        let fragments = self.fragments(item.parts().get(period).ok_or_else(Refusal::not_found)?).await?;
        match number.checked_sub(1) {
            Some(segment) => {
                let mut room = SEGMENT_MEMORY
                    .acquire_many(MAX_SEGMENT_KIB)
                    .await
                    .map_err(|error| Refusal::new(503, error))?;
                aside(move || {
                    let bytes = fragments.segment(index, segment)?;
                    Ok(Bytes::from_owner(Segment {
                        _room: room.split(bytes.len() >> 10).unwrap_or(room),
                        bytes,
                    }))
                })
                .await
            }
            None => fragments
                .representations
                .get(index)
                .map(|it| it.initialisation.clone().into())
                .ok_or_else(Refusal::not_found),
        }
    }
}
