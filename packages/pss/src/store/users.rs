//! Profiles, identities and passwords.

use mrfp_access::{Algorithm, is_plain_name};
use mrfp_mrfc::sip::Numbering;
use mrfp_store::{from_json, to_json, values};

use super::Store;
use crate::profile::{EVERYONE, Profile, User};
use crate::refusal::{Outcome, Refusal, require};

/// It is part of each stored hash.
pub(crate) const REALM: &str = "mrfp-pss";

fn canonical(identity: &str) -> Option<String> {
    Numbering::default().canonical(identity).filter(|_| identity.contains(':'))
}

fn read((name, profile): (String, String)) -> Outcome<User> {
    from_json(&profile).map(|profile| User { name, profile })
}

impl Store {
    pub(crate) async fn has_users(&self) -> Outcome<bool> {
        Ok(self.read().value::<String>("SELECT name FROM pss_users LIMIT 1", Vec::new()).await?.is_some())
    }

    pub(crate) async fn user(&self, name: &str) -> Outcome<Option<User>> {
        let rows =
            self.read().rows("SELECT name, profile FROM pss_users WHERE name = $1", values![name]).await?;
        rows.into_iter().next().map(read).transpose()
    }

    pub(crate) async fn user_with(&self, identity: &str) -> Outcome<Option<User>> {
        let sql =
            "SELECT name, profile FROM pss_users JOIN pss_identities ON owner = name WHERE identity = $1";
        let rows = self.read().rows(sql, values![&canonical(identity).unwrap_or_default()]).await?;
        rows.into_iter().next().map(read).transpose()
    }

    /// With the hash of its password, which is empty if it has none.
    pub(crate) async fn account(&self, name: &str, algorithm: Algorithm) -> Outcome<Option<(User, String)>> {
        let found = self
            .read()
            .rows("SELECT profile, md5, sha256 FROM pss_users WHERE name = $1", values![name])
            .await?
            .pop();
        let Some((profile, md5, sha256)) = found else { return Ok(None) };
        Ok(Some((read((name.into(), profile))?, if let Algorithm::Md5 = algorithm { md5 } else { sha256 })))
    }

    /// A thousand, in order.
    pub(crate) async fn names_after(&self, name: &str) -> Outcome<Vec<String>> {
        let rows = self
            .read()
            .rows("SELECT name FROM pss_users WHERE name > $1 ORDER BY name LIMIT 1000", values![name])
            .await?;
        Ok(rows.into_iter().map(|(name,)| name).collect())
    }

    /// With no password, it keeps the one that it has.
    pub(crate) async fn put_user(&self, name: &str, profile: &Profile, password: Option<&str>) -> Outcome {
        require(
            is_plain_name(name) && name != EVERYONE,
            400,
            "a name is 1 to 128 ASCII characters, with no space, colon, quote or backslash",
        )?;
        require(
            password.is_none_or(|it| it.chars().count() >= 8),
            400,
            "a password has at least 8 characters",
        )?;
        profile.check()?;
        let mut db = self.0.write().await?;
        let sql =
            "INSERT INTO pss_users VALUES ($1, '', '', $2) ON CONFLICT (name) DO UPDATE SET profile = $2";
        db.change(sql, values![name, to_json(profile)]).await?;
        if let Some(password) = password {
            let [md5, sha256] =
                [Algorithm::Md5, Algorithm::Sha256].map(|it| it.hash(&[name, REALM, password]));
            db.change(
                "UPDATE pss_users SET md5 = $2, sha256 = $3 WHERE name = $1",
                values![name, &md5, &sha256],
            )
            .await?;
        }
        db.change("DELETE FROM pss_identities WHERE owner = $1", values![name]).await?;
        for identity in &profile.identities {
            let key = canonical(identity)
                .ok_or_else(|| Refusal::new(400, format_args!("{identity} is no SIP or tel URI")))?;
            let sql = "INSERT INTO pss_identities VALUES ($1, $2) \
                       ON CONFLICT (identity) DO UPDATE SET owner = $2 WHERE pss_identities.owner = $2";
            require(
                db.change(sql, values![&key, name]).await?,
                409,
                format_args!("{identity} is another user's"),
            )?;
        }
        db.commit().await
    }

    /// Its identities must stay as they are.
    pub(crate) async fn change_profile(&self, name: &str, change: impl FnOnce(&mut Profile)) -> Outcome {
        let mut db = self.write_for(name).await?;
        let stored =
            db.value::<String>("SELECT profile FROM pss_users WHERE name = $1", values![name]).await?;
        let mut profile = from_json::<Profile, Refusal>(&stored.unwrap_or_default())?;
        change(&mut profile);
        profile.check()?;
        db.change("UPDATE pss_users SET profile = $2 WHERE name = $1", values![name, to_json(&profile)])
            .await?;
        db.commit().await
    }

    /// With all that is its own. A later user of that name must not inherit what others have granted it.
    pub(crate) async fn remove_user(&self, name: &str) -> Outcome {
        let mut db = self.write_for(name).await?;
        db.change("DELETE FROM pss_audiences WHERE viewer = $1", values![name]).await?;
        let naming = db
            .rows(
                "SELECT name, profile FROM pss_users WHERE profile LIKE $1",
                values![&format!("%\"{name}\"%")],
            )
            .await?;
        for other in naming {
            let User { name: other, mut profile } = read(other)?;
            [&mut profile.parents, &mut profile.referrers]
                .into_iter()
                .for_each(|list| list.retain(|it| it != name));
            db.change(
                "UPDATE pss_users SET profile = $2 WHERE name = $1",
                values![&other, to_json(&profile)],
            )
            .await?;
        }
        db.change("DELETE FROM pss_users WHERE name = $1", values![name]).await?;
        db.commit().await
    }
}
