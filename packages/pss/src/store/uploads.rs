//! User-generated content (13).

use mrfp_store::{from_json, to_json, values};
use serde::{Deserialize, Serialize};

use super::{Db, Store};
use crate::catalogue::Terms;
use crate::item::{Item, Source, UPLOAD};
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, require};

const MAX_UPLOADS: usize = 200;
const MAX_AUDIENCE: usize = 100;

/// It is stored as JSON, so a new field needs a default.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Description {
    pub(crate) title: Option<String>,
    pub(crate) description: Option<String>,
    pub(crate) age: u8,
    /// The names of those who may see it besides its owner.
    pub(crate) audience: Vec<String>,
}

#[derive(Serialize)]
pub(crate) struct Upload {
    pub(crate) id: String,
    /// Among the recordings. Empty until there is one.
    #[serde(skip)]
    pub(crate) file: String,
    pub(crate) bytes: i64,
    #[serde(flatten)]
    pub(crate) description: Description,
}

impl Upload {
    pub(crate) fn item(&self, source: Source) -> Item {
        let Description { title, description, age, .. } = self.description.clone();
        Item::new(&self.id, Terms { title, description, age, package: None }, source)
    }
}

/// A statement that gives rows of uploads.
macro_rules! uploads {
    ($rest:literal) => {
        concat!("SELECT id, file, bytes, description FROM pss_uploads ", $rest)
    };
}

async fn describe(db: &mut Db, id: &str, description: &Description) -> Outcome {
    let is_short = |text: &Option<String>, most| text.as_ref().is_none_or(|it| it.chars().count() <= most);
    require(
        is_short(&description.title, 200) && is_short(&description.description, 2000),
        400,
        "a title has at most 200 characters, and a description 2,000",
    )?;
    let is_modest = description.audience.len() <= MAX_AUDIENCE
        && description.audience.iter().all(|it| mrfp_access::is_plain_name(it));
    require(is_modest, 400, "an audience is at most 100 names of users, or *")?;
    db.change("UPDATE pss_uploads SET description = $2 WHERE id = $1", values![id, to_json(description)])
        .await?;
    db.change("DELETE FROM pss_audiences WHERE upload = $1", values![id]).await?;
    for viewer in &description.audience {
        db.change("INSERT INTO pss_audiences VALUES ($1, $2) ON CONFLICT DO NOTHING", values![viewer, id])
            .await?;
    }
    Ok(())
}

/// The bytes that the quota has for one upload, whose present file does not count.
async fn room(db: &mut Db, user: &User, id: &str) -> Outcome<u64> {
    let all: Vec<(String, i64)> =
        db.rows("SELECT id, bytes FROM pss_uploads WHERE owner = $1", values![&user.name]).await?;
    all.iter().find(|(own, _)| own == id).ok_or_else(Refusal::not_found)?;
    let used: i64 = all.iter().filter(|(other, _)| other != id).map(|(_, bytes)| bytes).sum();
    Ok((1_000_000 * u64::from(user.profile.upload_megabytes)).saturating_sub(used as u64))
}

impl Store {
    async fn uploads(&self, sql: &'static str, values: Vec<mrfp_store::Value>) -> Outcome<Vec<Upload>> {
        let read = |(id, file, bytes, description): (String, String, i64, String)| {
            from_json(&description).map(|description| Upload { id, file, bytes, description })
        };
        self.read().rows(sql, values).await?.into_iter().map(read).collect()
    }

    /// Returns its id.
    pub(crate) async fn declare(&self, owner: &str, description: &Description) -> Outcome<String> {
        let (mut db, id) = (self.write_for(owner).await?, format!("{UPLOAD}{}", mrfp_access::secret()));
        let count = db.count("SELECT COUNT(*) FROM pss_uploads WHERE owner = $1", values![owner]).await?;
        require(count < MAX_UPLOADS, 403, "a user has at most 200 uploads")?;
        db.change("INSERT INTO pss_uploads VALUES ($1, $2, '', 0, '{}')", values![&id, owner]).await?;
        describe(&mut db, &id, description).await?;
        db.commit().await.map(|()| id)
    }

    pub(crate) async fn describe(&self, user: &User, id: &str, description: &Description) -> Outcome {
        let mut db = self.write_for(&user.name).await?;
        room(&mut db, user, id).await?;
        describe(&mut db, id, description).await?;
        db.commit().await
    }

    pub(crate) async fn room_for(&self, user: &User, id: &str) -> Outcome<u64> {
        room(&mut self.read(), user, id).await
    }

    /// Returns the file that it has had. One that is recorded cannot be refused for its size.
    pub(crate) async fn attach(
        &self,
        user: &User,
        id: &str,
        (file, bytes): (&str, u64),
        is_recorded: bool,
    ) -> Outcome<String> {
        let mut db = self.write_for(&user.name).await?;
        require(
            bytes <= room(&mut db, user, id).await? || is_recorded,
            413,
            "the quota for uploads has no room for it",
        )?;
        let before = db.value("SELECT file FROM pss_uploads WHERE id = $1", values![id]).await?;
        db.change(
            "UPDATE pss_uploads SET file = $2, bytes = $3 WHERE id = $1",
            values![id, file, bytes as i64],
        )
        .await?;
        db.commit().await.map(|()| before.unwrap_or_default())
    }

    pub(crate) async fn own_uploads(&self, owner: &str) -> Outcome<Vec<Upload>> {
        self.uploads(uploads!("WHERE owner = $1 ORDER BY id"), values![owner]).await
    }

    /// Of those that a user may see, the one with an id, or with none a thousand.
    pub(crate) async fn visible_uploads(&self, viewer: &str, id: Option<&str>) -> Outcome<Vec<Upload>> {
        let sql = match id {
            Some(_) => uploads!(
                "WHERE id = $2 AND (owner = $1 OR owner IS NOT NULL AND EXISTS (SELECT upload FROM pss_audiences WHERE viewer IN ($1, '*') AND upload = $2))"
            ),
            None => uploads!(
                "WHERE id > $2 AND (owner = $1 OR owner IS NOT NULL AND id IN (SELECT upload FROM pss_audiences WHERE viewer IN ($1, '*'))) ORDER BY id LIMIT 1000"
            ),
        };
        self.uploads(sql, values![viewer, id.unwrap_or_default()]).await
    }

    pub(crate) async fn disown_upload(&self, owner: &str, id: &str) -> Outcome {
        let was_own = self
            .change("UPDATE pss_uploads SET owner = NULL WHERE owner = $1 AND id = $2", values![owner, id])
            .await?;
        was_own.then_some(()).ok_or_else(Refusal::not_found)
    }

    pub(crate) async fn unwanted_uploads(&self) -> Outcome<Vec<Upload>> {
        self.uploads(uploads!("WHERE owner IS NULL LIMIT 100"), Vec::new()).await
    }

    pub(crate) async fn remove_upload(&self, id: &str) -> Outcome {
        self.change("DELETE FROM pss_uploads WHERE id = $1", values![id]).await.map(drop)
    }
}
