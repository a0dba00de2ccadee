//! Where the journal is kept: in a folder, in Redis, in both or in neither.

use std::time::{Instant, SystemTime, UNIX_EPOCH};

use mrfp_journal::{Folder, MAX_WARM_STARTS, Mirror};

use super::StartError;
use crate::Settings;
use crate::control::{Gateway, Legacy};
use crate::media::Waker;

pub(super) struct Keeper {
    folder: Option<Folder>,
    mirror: Option<Mirror>,
    waker: Waker,
}

impl Keeper {
    pub(super) fn open(settings: &Settings, waker: Waker) -> Result<Self, StartError> {
        let open = |path: &std::path::Path| {
            Folder::open(path).map_err(|error| StartError::State(path.into(), error))
        };
        Ok(Self { folder: settings.state.as_deref().map(open).transpose()?, mirror: None, waker })
    }

    /// What the last process on this machine has left.
    pub(super) fn read(&self) -> Vec<u8> {
        self.folder.as_ref().map(Folder::read).unwrap_or_default()
    }

    pub(super) fn erase(&mut self) {
        self.folder.iter_mut().for_each(Folder::erase);
    }

    /// Goes on with this machine's own calls, or else with those in Redis. Returns whether the start is warm.
    pub(super) fn take_over(
        &mut self,
        gateway: &mut Gateway,
        own: Option<&Legacy<'_>>,
    ) -> Result<bool, StartError> {
        let redis = gateway.settings.redis.clone();
        let fresh = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as u64;
        let claimed = redis.as_ref().filter(|_| own.is_none()).and_then(|redis| {
            redis
                .claim(fresh)
                .inspect_err(|cause| tracing::warn!(cause, "cannot read the state from Redis"))
                .ok()
        });
        let (term, bytes) = claimed.unwrap_or((own.map_or(fresh, Legacy::term), Vec::new()));
        let theirs = Legacy::read(&bytes, &gateway.settings, SystemTime::now());
        let legacy = own.or(theirs.as_ref()).filter(|_| self.admit_warm_start());
        gateway.take_over(term, legacy, Instant::now());
        if let Some(folder) = self.folder.as_mut().filter(|_| own.and(legacy).is_none()) {
            folder.erase();
            match legacy {
                // Replies are written only once. Should this fail, so will the next frame, which is reported.
                Some(_) => _ = folder.append(&bytes, Instant::now()),
                None => folder.forget_warm_starts(),
            }
        }
        let waker = self.waker.clone();
        self.mirror = redis
            .map(|redis| Mirror::start(redis, term, move || waker()))
            .transpose()
            .map_err(StartError::Threads)?;
        Ok(legacy.is_some())
    }

    fn admit_warm_start(&mut self) -> bool {
        let is_admitted = self.folder.as_mut().is_none_or(|folder| folder.admit_warm_start(Instant::now()));
        if !is_admitted {
            tracing::error!(
                warm_starts = MAX_WARM_STARTS,
                "starting cold, since every process that restored the calls has died within moments"
            );
        }
        is_admitted
    }

    /// An end that was ordered says nothing against the calls.
    pub(super) fn forget_warm_starts(&mut self) {
        self.folder.iter_mut().for_each(Folder::forget_warm_starts);
    }

    /// A failure is reported, and refuses no command.
    pub(super) fn write(&mut self, gateway: &mut Gateway, now: Instant) {
        let (Some(journal), status) =
            (gateway.journal.as_mut().filter(|it| !it.batch.is_empty()), &gateway.status)
        else {
            return;
        };
        let mut written = Ok(());
        journal.batch.finish(SystemTime::now(), |frame| {
            written = self.folder.as_mut().map_or(Ok(()), |folder| folder.append(frame, now));
            self.mirror.iter().for_each(|mirror| mirror.append(frame));
        });
        match (status.journal_failing.get() == 1, &written) {
            (false, Err(error)) => {
                tracing::error!(%error, "cannot write the journal");
                // What is there would bring back calls that end from now on.
                self.folder.iter_mut().for_each(Folder::erase);
            }
            (true, Ok(())) => journal.repeat_all(),
            _ => {}
        }
        status.journal_failing.set(written.is_err().into());
        if let Some(mirror) = &self.mirror {
            mirror.has_gap().then(|| journal.repeat_all());
            status.redis_failing.set(mirror.is_failing().into());
        }
    }

    pub(super) fn is_deposed(&self) -> bool {
        self.mirror.as_ref().is_some_and(Mirror::is_deposed)
    }
}
