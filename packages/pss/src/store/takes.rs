//! Network recordings (20). A take is a span of a channel, and a recording one user's share in it.

use std::time::Duration;

use jiff::Timestamp;
use mrfp_store::values;
use serde::Serialize;

use super::Store;
use crate::item::RECORDING;
use crate::profile::User;
use crate::refusal::{Outcome, require};

const MAX_RECORDINGS: usize = 200;

/// As in Annex N, and as it is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    Captured,
    Completed,
    Error,
}

impl State {
    pub(crate) fn name(self) -> &'static str {
        ["Captured", "Completed", "Error"][self as usize]
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Take {
    pub(crate) id: String,
    pub(crate) service: String,
    #[serde(skip)]
    pub(crate) age: u8,
    pub(crate) starts: Timestamp,
    pub(crate) ends: Timestamp,
    pub(crate) state: State,
    /// Each attempt has a file of its own.
    #[serde(skip)]
    pub(crate) parts: i64,
}

type Row = (String, String, i64, i64, i64, String, i64);

/// A statement that gives rows of takes.
macro_rules! takes {
    ($rest:literal) => {
        concat!("SELECT id, service, age, starts, ends, state, parts FROM pss_takes ", $rest)
    };
}

impl Take {
    pub(crate) fn new(service: &str, age: u8, starts: Timestamp, length: Duration) -> Self {
        let id = format!("{RECORDING}{}", mrfp_access::secret());
        Self {
            id,
            service: service.into(),
            age,
            starts,
            ends: starts + length,
            state: State::Captured,
            parts: 0,
        }
    }

    fn read((id, service, age, starts, ends, state, parts): Row) -> Self {
        let [starts, ends] = [starts, ends].map(|time| Timestamp::from_millisecond(time).unwrap_or_default());
        let state = [State::Captured, State::Completed]
            .into_iter()
            .find(|it| it.name() == state)
            .unwrap_or(State::Error);
        Self { id, service, age: age as u8, starts, ends, state, parts }
    }

    /// Among the recordings. Its attempts count from 1.
    pub(crate) fn file(&self, attempt: i64) -> String {
        format!("pss/{}-{attempt}.3gp", self.id)
    }
}

impl Store {
    async fn takes(&self, sql: &'static str, values: Vec<mrfp_store::Value>) -> Outcome<Vec<Take>> {
        Ok(self.read().rows(sql, values).await?.into_iter().map(Take::read).collect())
    }

    /// Returns the take, which is another's if that is for the same span (20.1.3).
    pub(crate) async fn book(&self, user: &User, wanted: Take, program: &str) -> Outcome<Take> {
        let mut db = self.write_for(&user.name).await?;
        let sql = takes!("WHERE state = 'Captured' AND starts = $1 AND ends = $2 AND service = $3");
        let same =
            db.rows(sql, values![wanted.starts, wanted.ends, &wanted.service]).await?.pop().map(Take::read);
        let take = same.unwrap_or(wanted);
        let row = values![&take.id, &take.service, i64::from(take.age), take.starts, take.ends];
        db.change(
            "INSERT INTO pss_takes VALUES ($1, $2, $3, $4, $5, 'Captured', 0, 0) ON CONFLICT DO NOTHING",
            row,
        )
        .await?;
        db.change(
            "INSERT INTO pss_recordings VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
            values![&user.name, &take.id, program],
        )
        .await?;
        let own =
            db.rows(takes!("JOIN pss_recordings ON take = id WHERE owner = $1"), values![&user.name]).await?;
        let counted = own.iter().cloned().map(Take::read).filter(|it| it.state != State::Error);
        let seconds: f64 = counted.map(|it| it.ends.duration_since(it.starts).as_secs_f64()).sum();
        require(
            seconds <= 60.0 * f64::from(user.profile.recording_minutes),
            403,
            "the quota for recordings has no room for it",
        )?;
        require(own.len() <= MAX_RECORDINGS, 403, "a user has at most 200 recordings")?;
        db.commit().await.map(|()| take)
    }

    pub(crate) async fn recordings(&self, owner: &str) -> Outcome<Vec<Take>> {
        self.takes(
            takes!("JOIN pss_recordings ON take = id WHERE owner = $1 ORDER BY starts"),
            values![owner],
        )
        .await
    }

    pub(crate) async fn recording(&self, owner: &str, id: &str) -> Outcome<Option<Take>> {
        Ok(self
            .takes(
                takes!("JOIN pss_recordings ON take = id WHERE owner = $1 AND id = $2"),
                values![owner, id],
            )
            .await?
            .pop())
    }

    pub(crate) async fn remove_recording(&self, owner: &str, id: &str) -> Outcome {
        let was_there = self
            .change("DELETE FROM pss_recordings WHERE owner = $1 AND take = $2", values![owner, id])
            .await?;
        require(was_there, 404, "there is no such recording")
    }

    /// Those that have begun and are wanted, and that no server is at.
    pub(crate) async fn due_takes(&self, now: Timestamp) -> Outcome<Vec<Take>> {
        self.takes(
            takes!(
                "WHERE state = 'Captured' AND starts <= $1 AND lease < $1 \
                    AND EXISTS (SELECT take FROM pss_recordings WHERE take = id) ORDER BY starts LIMIT 100"
            ),
            values![now],
        )
        .await
    }

    /// Begins its next attempt. Returns false if another server has.
    pub(crate) async fn claim_take(&self, take: &Take, until: Timestamp) -> Outcome<bool> {
        let sql = "UPDATE pss_takes SET parts = parts + 1, lease = $3 WHERE id = $1 AND parts = $2 AND state = 'Captured'";
        self.change(sql, values![&take.id, take.parts, until]).await
    }

    /// Returns whether this attempt is still the latest, and anyone still wants it.
    pub(crate) async fn renew_take(&self, take: &Take, until: Timestamp) -> Outcome<bool> {
        let sql = "UPDATE pss_takes SET lease = $3 WHERE id = $1 AND parts = $2 AND id IN (SELECT take FROM pss_recordings WHERE take = $1)";
        self.change(sql, values![&take.id, take.parts, until]).await
    }

    /// Gives back an attempt that has made no file.
    pub(crate) async fn withdraw_attempt(&self, take: &Take) -> Outcome {
        self.change(
            "UPDATE pss_takes SET parts = parts - 1 WHERE id = $1 AND parts = $2",
            values![&take.id, take.parts],
        )
        .await
        .map(drop)
    }

    /// Returns the name of each who has asked for it, with its program; none if another server has closed it.
    pub(crate) async fn close_take(&self, take: &Take) -> Outcome<Vec<(String, String)>> {
        let sql = "UPDATE pss_takes SET state = $3 WHERE id = $1 AND parts = $2 AND state = 'Captured'";
        if !self.change(sql, values![&take.id, take.parts, take.state.name()]).await? {
            return Ok(Vec::new());
        }
        self.read().rows("SELECT owner, program FROM pss_recordings WHERE take = $1", values![&take.id]).await
    }

    pub(crate) async fn unwanted_takes(&self, now: Timestamp) -> Outcome<Vec<Take>> {
        let sql = takes!(
            "WHERE lease < $1 AND NOT EXISTS (SELECT take FROM pss_recordings WHERE take = id) LIMIT 100"
        );
        self.takes(sql, values![now]).await
    }

    /// Returns false if it is wanted again.
    pub(crate) async fn remove_take(&self, id: &str) -> Outcome<bool> {
        let sql = "DELETE FROM pss_takes WHERE id = $1 AND NOT EXISTS (SELECT take FROM pss_recordings WHERE take = $1)";
        self.change(sql, values![id]).await
    }
}
