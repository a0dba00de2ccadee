//! What has been presented. It is written in batches, so that no call waits for the database.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use jiff::Timestamp;

use crate::Cmr;
use crate::fault::Outcome;
use crate::select::{Item, Programme};
use crate::store::{Value, values};

/// More are dropped, while the database is away.
const MAX_WAITING: usize = 10_000;
const BATCH_TIME: Duration = Duration::from_millis(250);
const ROUND_TIME: Duration = Duration::from_secs(60);
/// For plays and for activity.
const KEPT: Duration = Duration::from_secs(90 * 86_400);

#[derive(Default)]
pub(crate) struct Log(Mutex<Vec<(&'static str, Vec<Value>)>>);

impl Log {
    /// After the first step of a call, the next call has the next turn.
    pub(crate) fn presented(&self, programme: &Programme, items: &[Item], is_first: bool) {
        let mut waiting = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if waiting.len() >= MAX_WAITING {
            return;
        }
        let Programme { at, listener, party, subscriber, service, .. } = programme;
        for id in items.iter().filter_map(|item| item.held_as.as_ref()) {
            let sql = "INSERT INTO plays SELECT $1, $2, $3, $4, id, $5 FROM resources WHERE id = $6";
            waiting.push((sql, values![*at, listener, party, subscriber, service, id]));
        }
        if is_first && programme.takes_turns {
            waiting.push(("UPDATE subscribers SET turn = turn + 1 WHERE id = $1", values![subscriber]));
        }
    }
}

impl Cmr {
    pub async fn flush(&self) -> Outcome {
        let waiting = std::mem::take(&mut *self.log.0.lock().unwrap_or_else(PoisonError::into_inner));
        if waiting.is_empty() {
            return Ok(());
        }
        let mut db = self.store.write().await?;
        for (sql, values) in waiting {
            db.change(sql, values).await?;
        }
        db.commit().await
    }

    async fn forget_the_old(&self) -> Outcome {
        let (mut db, limit) = (self.store.write().await?, Timestamp::now() - KEPT);
        db.change("DELETE FROM plays WHERE at < $1", values![limit]).await?;
        db.change("DELETE FROM activity WHERE at < $1", values![limit]).await?;
        db.commit().await
    }

    /// Writes the log and sends notices, for ever. A failure has been logged, and waits for the next round.
    pub async fn keep_house(&self) {
        let batches = async {
            loop {
                tokio::time::sleep(BATCH_TIME).await;
                let _ = self.flush().await;
            }
        };
        let rounds = async {
            loop {
                let _ = self.forget_the_old().await;
                if let Some(url) = &self.settings.notify_url {
                    let _ = self.send_notices(url).await;
                }
                tokio::time::sleep(ROUND_TIME).await;
            }
        };
        tokio::join!(batches, rounds);
    }
}
