//! Who has which services, and their passwords.

use std::collections::BTreeSet;

use mrfp_access::{Algorithm, signature};
use mrfp_mrfc::sip::{Numbering, Uri};
use mrfp_store::{Store, from_json, to_json, values};
use serde::{Deserialize, Serialize};

use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

const MIGRATIONS: [&str; 1] = [include_str!("../../migrations/0001.sql")];
/// It is part of each stored hash.
pub(super) const REALM: &str = "mrfp-encall";
/// Before a number, it names the account that is only for the content server.
pub(super) const FOR_FILES: &str = "files";

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    pub services: BTreeSet<Service>,
    /// The SIP URI of its client, for a request that no Route leads further.
    pub contact: Option<String>,
}

pub(super) struct Subscriber {
    pub(super) number: String,
    pub(super) profile: Profile,
    /// By MD5 and by SHA-256.
    hashes: [String; 2],
}

impl Subscriber {
    /// It changes with the subscriber's own, which it does not give away.
    pub(super) fn file_password(&self) -> String {
        signature(&self.hashes[1], FOR_FILES)
    }

    /// What Digest needs for one of its two accounts.
    pub(super) fn hash(&self, name: &str, algorithm: Algorithm) -> String {
        match algorithm {
            _ if name.starts_with(FOR_FILES) => algorithm.hash(&[name, REALM, &self.file_password()]),
            Algorithm::Md5 => self.hashes[0].clone(),
            Algorithm::Sha256 => self.hashes[1].clone(),
        }
    }
}

/// The database. Its tables have names of their own, so that it can be another controller's too.
pub struct Subscribers(pub(super) Store<Refusal>);

fn international(number: &str) -> Outcome<String> {
    let found = Numbering::default().canonical(number).filter(|it| number.starts_with('+') && it.len() <= 16);
    found.ok_or_else(|| Refusal::bad("a subscriber's number is international, such as +447700900123"))
}

impl Subscribers {
    /// `place` is the path of an SQLite file, or a PostgreSQL URL. It is made, or brought up to date.
    pub async fn open(place: &str) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        Ok(Self(Store::open(place, "encall_migrations", &MIGRATIONS).await?))
    }

    /// Adds or changes one. With no password, it keeps the one that it has.
    pub async fn set(&self, number: &str, profile: &Profile, password: Option<&str>) -> Result<(), Refusal> {
        let (number, mut db) = (international(number)?, self.0.write().await?);
        let is_sip =
            |uri: &String| Uri::read(uri).is_some_and(|it| it.has_scheme("sip") || it.has_scheme("sips"));
        require(profile.contact.iter().all(is_sip), 400, "a contact is a URI such as sip:192.0.2.7:5060")?;
        let Some(password) = password else {
            let sql = "UPDATE encall_subscribers SET profile = $2 WHERE number = $1";
            require(
                db.change(sql, values![&number, to_json(profile)]).await?,
                400,
                "a new subscriber needs a password",
            )?;
            return db.commit().await;
        };
        require((8..=256).contains(&password.len()), 400, "a password has 8 to 256 bytes")?;
        let [md5, sha256] =
            [Algorithm::Md5, Algorithm::Sha256].map(|it| it.hash(&[&number, REALM, password]));
        let sql = "INSERT INTO encall_subscribers VALUES ($1, $2, $3, $4) \
                   ON CONFLICT (number) DO UPDATE SET profile = $2, md5 = $3, sha256 = $4";
        db.change(sql, values![&number, to_json(profile), &md5, &sha256]).await?;
        db.commit().await
    }

    /// With its files.
    pub async fn remove(&self, number: &str) -> Result<(), Refusal> {
        let (number, mut db) = (international(number)?, self.0.write().await?);
        let was_there =
            db.change("DELETE FROM encall_subscribers WHERE number = $1", values![&number]).await?;
        require(was_there, 404, format_args!("{number} is no subscriber"))?;
        db.commit().await
    }

    /// A thousand, in order.
    pub async fn after(&self, number: &str) -> Result<Vec<(String, Profile)>, Refusal> {
        let sql =
            "SELECT number, profile FROM encall_subscribers WHERE number > $1 ORDER BY number LIMIT 1000";
        let rows: Vec<(String, String)> = self.0.read().rows(sql, values![number]).await?;
        rows.into_iter()
            .map(|(number, profile)| from_json(&profile).map(|profile| (number, profile)))
            .collect()
    }

    pub(super) async fn find(&self, number: &str) -> Outcome<Option<Subscriber>> {
        let sql = "SELECT profile, md5, sha256 FROM encall_subscribers WHERE number = $1";
        let row: Option<(String, String, String)> = self.0.read().rows(sql, values![number]).await?.pop();
        let Some((profile, md5, sha256)) = row else { return Ok(None) };
        from_json(&profile)
            .map(|profile| Some(Subscriber { number: number.into(), profile, hashes: [md5, sha256] }))
    }
}
