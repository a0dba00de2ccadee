//! The database. Its tables have names of their own, so that it can be the CMR server's too.

mod bookmarks;
mod takes;
mod uploads;
mod users;

pub(crate) use bookmarks::{Bookmark, Kept};
pub(crate) use takes::{State, Take};
pub(crate) use users::REALM;

use crate::refusal::Refusal;

const MIGRATIONS: [&str; 1] = [include_str!("../../migrations/0001.sql")];

type Db = mrfp_store::Db<Refusal>;

pub(crate) struct Store(mrfp_store::Store<Refusal>);

impl Store {
    pub(crate) async fn open(place: &str) -> Result<Self, sqlx::Error> {
        mrfp_store::Store::open(place, "pss_migrations", &MIGRATIONS).await.map(Self)
    }

    pub(crate) fn read(&self) -> Db {
        self.0.read()
    }

    /// One statement. Returns whether any row has changed.
    pub(crate) async fn change(
        &self,
        sql: &'static str,
        values: Vec<mrfp_store::Value>,
    ) -> Result<bool, Refusal> {
        let mut db = self.0.write().await?;
        let has_changed = db.change(sql, values).await?;
        db.commit().await.map(|()| has_changed)
    }

    /// A transaction beside which no other changes this user, or what counts against its quotas.
    async fn write_for(&self, name: &str) -> Result<Db, Refusal> {
        let mut db = self.0.write().await?;
        let is_there =
            db.change("UPDATE pss_users SET md5 = md5 WHERE name = $1", mrfp_store::values![name]).await?;
        if is_there { Ok(db) } else { Err(Refusal::new(404, "there is no such user")) }
    }
}
