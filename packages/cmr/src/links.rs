//! Links to content, which need no password and soon expire (CMR 9.2.1).

use std::time::Duration;

use jiff::Timestamp;
use mrfp_access::{is_same_secret, signature};

use crate::Settings;
use crate::fault::Outcome;
use crate::store::{Store, values};

const HOUR: i64 = 3600;

pub(crate) struct Links {
    /// It is kept in the database, so that any server honours another's links.
    key: String,
    public_url: String,
    mrfp_url: String,
    life: Duration,
}

impl Links {
    pub(crate) async fn open(store: &Store, settings: &Settings) -> Outcome<Self> {
        let mut db = store.write().await?;
        db.change(
            "INSERT INTO settings VALUES ('link key', $1) ON CONFLICT DO NOTHING",
            values![&crate::secret()],
        )
        .await?;
        let key = db
            .value("SELECT value FROM settings WHERE name = 'link key'", Vec::new())
            .await?
            .ok_or(sqlx::Error::RowNotFound)?;
        let (public_url, mrfp_url) = (settings.public_url.clone(), settings.mrfp_url.clone());
        db.commit().await.map(|()| Self { key, public_url, mrfp_url, life: settings.link_life })
    }

    fn path(&self, until: i64, file: &str) -> String {
        format!("/media/{until}/{}/{file}", signature(&self.key, &format!("{until}/{file}")))
    }

    pub(crate) fn for_portal(&self, file: &str) -> String {
        self.path((Timestamp::now() + self.life).as_second(), file)
    }

    pub(crate) fn for_phone(&self, file: &str) -> String {
        self.public_url.clone() + &self.for_portal(file)
    }

    /// It stays the same for an hour, since an MRFP keeps what it has fetched by its URL.
    pub(crate) fn for_mrfp(&self, file: &str) -> String {
        self.mrfp_url.clone() + &self.path((Timestamp::now().as_second() / HOUR + 2) * HOUR, file)
    }

    pub(crate) fn honours(&self, until: i64, signed: &str, file: &str) -> bool {
        Timestamp::now().as_second() <= until
            && is_same_secret(signed, &signature(&self.key, &format!("{until}/{file}")))
    }
}
