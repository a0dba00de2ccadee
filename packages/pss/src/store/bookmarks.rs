//! Bookmarks (12).

use std::time::Duration;

use jiff::Timestamp;
use mrfp_store::{from_json, to_json, values};
use serde::{Deserialize, Serialize};

use super::Store;
use crate::refusal::{Outcome, Refusal, require};

const MAX_BOOKMARKS: usize = 200;
const LIFE: Duration = Duration::from_secs(365 * 86_400);

/// What the user gives (J.2).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bookmark {
    pub(crate) program: String,
    pub(crate) kind: String,
    pub(crate) created: Timestamp,
    pub(crate) offset: Option<Duration>,
    pub(crate) tag: Option<String>,
    pub(crate) rank: Option<String>,
    pub(crate) comment: Option<String>,
    pub(crate) is_shared: bool,
}

/// With what we add.
pub(crate) struct Kept {
    pub(crate) id: String,
    pub(crate) bookmark: Bookmark,
    pub(crate) expires: Timestamp,
    pub(crate) retrievals: i64,
}

impl Store {
    pub(crate) async fn add_bookmarks(
        &self,
        owner: &str,
        bookmarks: &[Bookmark],
        replaces_all: bool,
    ) -> Outcome {
        let (mut db, now) = (self.write_for(owner).await?, Timestamp::now());
        let kept_from = if replaces_all { Timestamp::MAX } else { now - LIFE };
        db.change("DELETE FROM pss_bookmarks WHERE owner = $1 AND created < $2", values![owner, kept_from])
            .await?;
        let count = db.count("SELECT COUNT(*) FROM pss_bookmarks WHERE owner = $1", values![owner]).await?;
        require(count + bookmarks.len() <= MAX_BOOKMARKS, 403, "a user has at most 200 bookmarks")?;
        for bookmark in bookmarks {
            let row = values![&mrfp_access::secret(), owner, &bookmark.program, now, to_json(bookmark)];
            db.change("INSERT INTO pss_bookmarks VALUES ($1, $2, $3, $4, 0, $5)", row).await?;
        }
        db.commit().await
    }

    /// Those for one program or for all, the latest first. This counts as their retrieval.
    pub(crate) async fn bookmarks(&self, owner: &str, program: Option<&str>) -> Outcome<Vec<Kept>> {
        let which = || values![owner, program.unwrap_or_default(), Timestamp::now() - LIFE];
        let sql = "SELECT id, created, retrievals, document FROM pss_bookmarks \
                   WHERE owner = $1 AND $2 IN (program, '') AND created >= $3 ORDER BY created DESC, id";
        let rows = self.read().rows(sql, which()).await?;
        if !rows.is_empty() {
            let sql = "UPDATE pss_bookmarks SET retrievals = retrievals + 1 WHERE owner = $1 AND $2 IN (program, '') AND created >= $3";
            self.change(sql, which()).await?;
        }
        let read = |(id, created, retrievals, document): (String, i64, i64, String)| {
            let expires = Timestamp::from_millisecond(created).unwrap_or_default() + LIFE;
            Ok(Kept {
                id,
                bookmark: from_json::<_, Refusal>(&document)?,
                expires,
                retrievals: retrievals + 1,
            })
        };
        rows.into_iter().map(read).collect()
    }

    pub(crate) async fn remove_bookmark(&self, owner: &str, id: &str) -> Outcome {
        let was_there =
            self.change("DELETE FROM pss_bookmarks WHERE owner = $1 AND id = $2", values![owner, id]).await?;
        require(was_there, 404, "there is no such bookmark")
    }
}
