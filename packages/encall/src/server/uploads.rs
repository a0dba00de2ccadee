//! From the body of a request to files: as a form, and as the rest of one that has broken off.

use std::pin::pin;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::body::{Body, Bytes};
use futures_util::{Stream, StreamExt, stream};
use multer::{Constraints, Multipart, SizeLimit};

use super::Server;
use super::files::File;
use crate::documents::file::MAX_NAME_CHARS;
use crate::documents::limited;
use crate::refusal::{Outcome, Refusal, require};

const PIECE_BYTES: usize = 256 << 10;
const MAX_TID_BYTES: u64 = 128;
/// Of what comes ahead of a part's content, which multer holds and searches again at each read.
const MAX_HEAD_BYTES: usize = 16 << 10;
/// For the next bytes of a body.
const PATIENCE: Duration = Duration::from_secs(30);

/// It ends early if the client stalls or leaves.
pub(super) fn arriving(body: Body) -> impl Stream<Item = Bytes> + Send {
    let next = async |mut body: axum::body::BodyDataStream| {
        // multer would else take all that is ready, and lose that at an early end.
        tokio::task::yield_now().await;
        Some((tokio::time::timeout(PATIENCE, body.next()).await.ok()??.ok()?, body))
    };
    stream::unfold(body.into_data_stream(), next).fuse()
}

impl From<multer::Error> for Refusal {
    fn from(error: multer::Error) -> Self {
        if let multer::Error::StreamReadFailed(cause) = &error {
            return Self::bad(format_args!("the form is faulty: {cause}"));
        }
        let is_large = matches!(
            error,
            multer::Error::StreamSizeExceeded { .. } | multer::Error::FieldSizeExceeded { .. }
        );
        Self::new(if is_large { 413 } else { 400 }, format_args!("the form is faulty: {error}"))
    }
}

impl Server {
    /// What has come stays if the source fails, and goes if it is refused.
    async fn store(&self, file: &mut File, source: impl Stream<Item = Outcome<Bytes>>) -> Outcome {
        let (mut source, mut piece) = (pin!(source), Vec::new());
        loop {
            let next = source.next().await;
            let end = match next {
                Some(Ok(bytes)) => {
                    piece.extend_from_slice(&bytes);
                    None
                }
                end => Some(end.transpose().map(drop)),
            };
            if piece.len() >= PIECE_BYTES || (end.is_some() && !piece.is_empty()) {
                let appended = self.append(file, std::mem::take(&mut piece)).await;
                self.discard_if_refused(file, appended).await?;
            }
            if let Some(end) = end {
                return end;
            }
        }
    }

    async fn discard_if_refused(&self, file: &File, outcome: Outcome) -> Outcome {
        if outcome.as_ref().is_err_and(|refusal| ![409, 503].contains(&refusal.code)) {
            self.delete_file(&file.id).await?;
        }
        outcome
    }

    async fn finish(&self, file: &mut File) -> Outcome {
        let finished = self.finish_file(file).await;
        self.discard_if_refused(file, finished).await
    }

    /// Its parts are `tid`, perhaps `Thumbnail`, and `File`.
    pub(super) async fn take_form(
        &self,
        owner: &str,
        kind: &str,
        body: impl Stream<Item = Bytes> + Send,
    ) -> Outcome<Vec<File>> {
        let most =
            self.settings.max_file.max(self.settings.max_picture) + self.settings.max_picture + (1 << 20);
        let limits = Constraints::new()
            .size_limit(SizeLimit::new().whole_stream(most).for_field("tid", MAX_TID_BYTES));
        let room = AtomicUsize::new(MAX_HEAD_BYTES);
        let body = body.map(|bytes| {
            let left = room.load(Relaxed);
            room.store(left.saturating_sub(bytes.len()), Relaxed);
            require(left > 0, 400, "the head of a part has at most 16 KiB").map(|()| bytes)
        });
        let mut form = Multipart::with_constraints(body, multer::parse_boundary(kind)?, limits);
        let (mut tid, mut files) = (String::new(), Vec::<File>::new());
        while let Some(field) = form.next_field().await? {
            room.store(usize::MAX, Relaxed);
            let part = field.name().unwrap_or_default().to_ascii_lowercase();
            if part == "tid" && field.index() == 0 {
                tid = field.text().await?.trim().into();
                room.store(MAX_HEAD_BYTES, Relaxed);
                self.forget_transfer(owner, &tid).await?;
                continue;
            }
            let is_due = part == "file" || (part == "thumbnail" && files.is_empty());
            require(is_due, 400, "the parts of the form are tid, Thumbnail and File, in that order")?;
            let name = limited(field.file_name().unwrap_or_default(), "a file's name", MAX_NAME_CHARS)?;
            let kind = limited(
                field.content_type().map_or("application/octet-stream", |it| it.essence_str()),
                "a type",
                MAX_NAME_CHARS,
            )?;
            let mut file = self.begin_file([owner, &tid, &part, &name, &kind]).await?;
            self.store(&mut file, field.map(|bytes| Ok(bytes?))).await?;
            room.store(MAX_HEAD_BYTES, Relaxed);
            self.finish(&mut file).await?;
            files.push(file);
            if part == "file" {
                return Ok(files);
            }
        }
        Err(Refusal::bad("the form has no File"))
    }

    /// `range` is the value of Content-Range. Bytes that the file already has are passed over.
    pub(super) async fn take_rest(
        &self,
        mut file: File,
        range: &str,
        body: impl Stream<Item = Bytes>,
    ) -> Outcome {
        let numbers = Option::<Vec<u64>>::from_iter(
            range.trim_start_matches("bytes").split(['-', '/']).map(|it| it.trim().parse().ok()),
        );
        let (first, last, total) = match numbers.as_deref() {
            Some(&[first, last, total]) if first <= last && last < total => (first, last, total),
            _ => return Err(Refusal::bad("it needs a Content-Range such as bytes 1000-1999/2000")),
        };
        let fits = first <= file.size && file.size <= total && (!file.is_whole || file.size == total);
        require(fits, 416, format_args!("the server has the first {} bytes", file.size))?;
        if file.is_whole {
            return Ok(());
        }
        let (known, mut at) = (file.size, first);
        let unknown = body.map(|bytes| {
            let skipped = known.saturating_sub(at).min(bytes.len() as u64) as usize;
            at += bytes.len() as u64;
            require(at <= last + 1, 400, "the body is longer than its Content-Range")
                .map(|()| bytes.slice(skipped..))
        });
        self.store(&mut file, unknown).await?;
        require(file.size > last, 400, "the body is shorter than its Content-Range")?;
        if file.size == total { self.finish(&mut file).await } else { Ok(()) }
    }
}
