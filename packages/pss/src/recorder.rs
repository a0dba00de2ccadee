//! Network recording (20), and the files that users own.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use mrfp_mrfc::StreamMode;
use mrfp_mrfc::mp::{Event, Leg, Record, Room, Stream};
use tokio::time::{sleep, timeout};

use crate::catalogue::{Catalogue, Terms};
use crate::channels::failure;
use crate::item::{Item, Part, Source};
use crate::player::{place_at, programme};
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, require};
use crate::store::{State, Take};
use crate::{Pss, sdp, some};

pub(crate) const LONGEST: Duration = Duration::from_secs(6 * 3600);
/// The start of the name of an upload that is arriving.
pub(crate) const DRAFT: &str = ".upload";
const FURTHEST: Duration = Duration::from_secs(366 * 86_400);
const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// Another server, or this one after a restart, goes on with a take whose lease has run out.
const LEASE: Duration = Duration::from_secs(6);
const RENEWAL: Duration = Duration::from_secs(2);
/// An MRFP plays no more long files in a row.
const MAX_PARTS: i64 = 16;
const SHORTEST: Duration = Duration::from_secs(1);
/// For a file to be complete.
const PATIENCE: Duration = Duration::from_secs(5);
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_secs(5);

/// Makes ours among the recordings, and deletes the uploads that a crash has cut short.
pub(crate) fn prepare_folder(recordings: &std::path::Path) -> std::io::Result<()> {
    std::fs::create_dir_all(recordings.join("pss"))?;
    let is_draft = |entry: &std::fs::DirEntry| entry.file_name().to_string_lossy().starts_with(DRAFT);
    recordings
        .join("pss")
        .read_dir()?
        .flatten()
        .filter(is_draft)
        .try_for_each(|entry| std::fs::remove_file(entry.path()))
}

/// A leg that records what its room has.
pub(crate) async fn record(room: &Room, file: &str, longest: Duration, has_pictures: bool) -> Outcome<Leg> {
    let stream = |kind: usize| {
        let mut stream = Stream::open(kind as u16 + 1, sdp::KINDS[kind]);
        stream.mode = StreamMode::SendOnly;
        stream
    };
    let mut leg = room.reserve(&Vec::from_iter(sdp::kinds([true, has_pictures]).map(stream))).await?;
    let mut record = Record::new(&format!("file://{file}"), longest);
    (record.is_inward, record.with_pictures) = (true, has_pictures);
    leg.record(&record).await?;
    Ok(leg)
}

/// Waits until its file is complete. Nothing is lost if this is cancelled.
pub(crate) async fn recorded(leg: &mut Leg) -> Outcome {
    match leg.event().await {
        Event::Recorded { .. } => Ok(()),
        other => Err(Refusal::new(503, format_args!("the recording has ended with {other:?}"))),
    }
}

pub(crate) async fn finish(mut leg: Leg) {
    if leg.finish().await.is_ok() {
        let _ = timeout(PATIENCE, recorded(&mut leg)).await;
    }
}

fn left_of(take: &Take) -> Duration {
    Duration::try_from(take.ends.duration_since(Timestamp::now())).unwrap_or_default()
}

impl Pss {
    fn check_recordable(&self, service: &str) -> Outcome {
        require(
            self.catalogue().channel(service).is_some_and(|it| it.recordable),
            403,
            "it may not be recorded",
        )
    }

    /// The checks of 20.1.3. With no start, or one that has passed, it begins now.
    pub(crate) async fn book(
        &self,
        user: &User,
        [service, program]: [&str; 2],
        starts: Option<Timestamp>,
        length: Duration,
    ) -> Outcome<Take> {
        let (item, now) = (self.item_for(user, service).await?, Timestamp::now());
        user.account()?;
        self.check_recordable(service)?;
        require((SHORTEST..=LONGEST).contains(&length), 403, "a recording lasts from a second to 6 hours")?;
        let starts = starts.map_or(now, |starts| starts.max(now));
        require(starts <= now + FURTHEST, 403, "a recording begins within a year")?;
        self.store.book(user, Take::new(service, item.terms.age, starts, length), program).await
    }

    pub(crate) async fn own_part(&self, file: String) -> Outcome<Part> {
        self.part(file.clone(), self.settings.recordings.join(file)).await
    }

    async fn parts_of(&self, take: &Take) -> Vec<Part> {
        let mut parts = Vec::new();
        for attempt in 1..=take.parts {
            parts.extend(self.own_part(take.file(attempt)).await.ok().filter(|part| part.contents.is_ok()));
        }
        parts
    }

    pub(crate) async fn recorded_item(&self, user: &User, id: &str) -> Outcome<Item> {
        let take = self.store.recording(&user.name, id).await?.filter(|take| take.state == State::Completed);
        let take = take.ok_or_else(Refusal::not_found)?;
        let parts = self.parts_of(&take).await;
        if parts.is_empty() { Err(Refusal::not_found()) } else { Ok(take.item(&self.catalogue(), parts)) }
    }

    /// While it is being streamed up, it is live.
    pub(crate) async fn uploaded_item(&self, user: &User, id: &str) -> Outcome<Item> {
        let upload =
            self.store.visible_uploads(&user.name, Some(id)).await?.pop().ok_or_else(Refusal::not_found)?;
        let source = match self.air.feeds.get(id) {
            Some(feed) => Source::Feed(feed.media),
            None => Source::Files(vec![self.own_part(upload.file.clone()).await?]),
        };
        Ok(upload.item(source))
    }

    /// The leg that records, and the one that plays to it.
    async fn begin_take(&self, take: &Take) -> Outcome<(Leg, Option<Leg>)> {
        self.check_recordable(&take.service)?;
        let item = self.catalogue().service_item(&take.service).ok_or_else(Refusal::not_found)?;
        let (room, player) = match programme(&item, place_at(&item, Timestamp::now()), true) {
            Some(mut play) => {
                let room = self.pool.room();
                let mut leg = room.reserve(&[]).await?;
                play.is_inward = true;
                leg.play(&play).await?;
                (room, Some(leg))
            }
            None => (self.feed(&item.id)?.room.clone(), None),
        };
        Ok((
            record(&room, &take.file(take.parts), left_of(take).max(SHORTEST / 50), item.media()?[1]).await?,
            player,
        ))
    }

    /// Returns whether it has recorded to the end.
    async fn attempt(&self, take: &Take) -> Outcome<bool> {
        let (mut recorder, mut player) = match self.begin_take(take).await {
            Ok(legs) => legs,
            Err(cause) => return self.store.withdraw_attempt(take).await.and(Err(cause)),
        };
        let (feed, mut renewals) = (self.air.feeds.get(&take.service), tokio::time::interval(RENEWAL));
        // A recording with pictures begins at a key frame, so its own limit may come late or never.
        let mut overtime = std::pin::pin!(sleep(left_of(take) + SHORTEST));
        let is_whole = loop {
            tokio::select! {
                outcome = recorded(&mut recorder) => return outcome.map(|()| true),
                () = &mut overtime => break true,
                _ = some(player.as_mut().map(failure)) => break false,
                () = some(feed.as_ref().map(|feed| feed.ended())) => break false,
                _ = renewals.tick() => {
                    if self.store.renew_take(take, Timestamp::now() + LEASE).await == Ok(false) {
                        break false;
                    }
                }
            }
        };
        finish(recorder).await;
        Ok(is_whole)
    }

    async fn conclude(self: &Arc<Self>, mut take: Take) -> Outcome {
        let has_file =
            (1..=take.parts).any(|attempt| self.settings.recordings.join(take.file(attempt)).exists());
        take.state = if has_file { State::Completed } else { State::Error };
        for (owner, program) in self.store.close_take(&take).await? {
            if let Some(user) = self.store.user(&owner).await? {
                tokio::spawn(Arc::clone(self).tell_of_take(user, program, take.clone()));
            }
        }
        Ok(())
    }

    async fn pursue(self: Arc<Self>, take: Take) {
        let outcome = match self.attempt(&take).await {
            Ok(true) => self.conclude(take.clone()).await,
            other => other.map(drop),
        };
        if let Err(cause) = outcome {
            tracing::warn!(take = take.id, service = take.service, %cause, "a recording is interrupted, and will be tried again");
        }
    }

    async fn begin_what_is_due(self: &Arc<Self>) -> Outcome {
        for mut take in self.store.due_takes(Timestamp::now()).await? {
            if left_of(&take) < SHORTEST / 2 || take.parts >= MAX_PARTS {
                self.conclude(take).await?;
            } else if self.pool.has_room() && self.store.claim_take(&take, Timestamp::now() + LEASE).await? {
                take.parts += 1;
                tokio::spawn(Arc::clone(self).pursue(take));
            }
        }
        Ok(())
    }

    pub(crate) async fn keep_schedule(self: &Arc<Self>) {
        loop {
            let has_failed = self.begin_what_is_due().await.is_err();
            sleep(if has_failed { RENEWAL } else { POLL_INTERVAL }).await;
        }
    }

    /// One that is not there is no fault.
    pub(crate) async fn delete_file(&self, file: &str) -> Outcome {
        if file.is_empty() {
            return Ok(());
        }
        let path = self.settings.recordings.join(file);
        self.cuttings.forget(&path);
        let deleted = tokio::fs::remove_file(path).await;
        Ok(deleted.or_else(
            |error| if error.kind() == std::io::ErrorKind::NotFound { Ok(()) } else { Err(error) },
        )?)
    }

    async fn delete_what_is_unwanted(&self) -> Outcome {
        for take in self.store.unwanted_takes(Timestamp::now()).await? {
            if self.store.remove_take(&take.id).await? {
                for attempt in 1..=take.parts {
                    self.delete_file(&take.file(attempt)).await?;
                }
            }
        }
        for upload in
            self.store.unwanted_uploads().await?.iter().filter(|it| self.uploading.get(&it.id).is_none())
        {
            self.delete_file(&upload.file).await?;
            self.store.remove_upload(&upload.id).await?;
        }
        self.forget_old_reports().await
    }

    pub(crate) async fn keep_house(&self) {
        loop {
            if let Err(cause) = self.delete_what_is_unwanted().await {
                tracing::warn!(%cause, "cannot delete what nobody wants");
            }
            sleep(HOUSEKEEPING_INTERVAL).await;
        }
    }
}

impl Take {
    /// It keeps to parental control as its channel did when it was booked, and as that does now.
    pub(crate) fn item(&self, catalogue: &Catalogue, parts: Vec<Part>) -> Item {
        let (age, mut related) =
            catalogue.service_item(&self.service).map(|it| (it.terms.age, it.related)).unwrap_or_default();
        let title = Some(format!("{}, {:.0}", self.service, self.starts));
        related.push(self.service.clone());
        Item {
            related,
            ..Item::new(
                &self.id,
                Terms { title, age: self.age.max(age), ..Terms::default() },
                Source::Files(parts),
            )
        }
    }
}
