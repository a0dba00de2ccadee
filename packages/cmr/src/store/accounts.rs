//! Who may send requests.

use mrfp_access::{Algorithm, is_plain_name, is_same_secret};

use super::{Db, values};
use crate::fault::{Code, Outcome};

/// It is part of each stored hash.
pub(crate) const REALM: &str = "mrfp-cmr";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    Subscriber,
    Provider,
    /// A CMR Enabled Application, which asks for tones.
    Application,
    Operator,
}

impl Role {
    const ALL: [Self; 4] = [Self::Subscriber, Self::Provider, Self::Application, Self::Operator];

    pub fn name(self) -> &'static str {
        ["subscriber", "provider", "application", "operator"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|role| role.name() == name)
    }
}

#[derive(Debug, Clone)]
pub struct Account {
    /// Of a subscriber or a provider, it is its id in messages.
    pub name: String,
    pub role: Role,
}

impl Db {
    /// With its hash by that algorithm.
    pub(crate) async fn account(
        &mut self,
        name: &str,
        algorithm: Algorithm,
    ) -> Outcome<Option<(Account, String)>> {
        let found =
            self.rows("SELECT role, md5, sha256 FROM accounts WHERE name = $1", values![name]).await?.pop();
        Ok(found.and_then(|(role, md5, sha256): (String, String, String)| {
            let hash = if let Algorithm::Md5 = algorithm { md5 } else { sha256 };
            Some((Account { name: name.into(), role: Role::named(&role)? }, hash))
        }))
    }

    pub(crate) async fn account_with(&mut self, name: &str, password: &str) -> Outcome<Option<Account>> {
        let (found, given) =
            (self.account(name, Algorithm::Sha256).await?, Algorithm::Sha256.hash(&[name, REALM, password]));
        Ok(found.filter(|(_, hash)| is_same_secret(hash, &given)).map(|(account, _)| account))
    }

    /// Makes the account, or gives it a new password. `fields` name the two in a fault.
    pub(crate) async fn set_password(
        &mut self,
        account: &Account,
        password: &str,
        fields: [&str; 2],
    ) -> Outcome {
        let name = &account.name;
        Code::Subscriber.unless(
            is_plain_name(name),
            fields[0],
            "it is 1 to 128 ASCII characters, with no space, colon, quote or backslash",
        )?;
        Code::Password.unless(
            password.chars().count() >= 8,
            fields[1],
            "a password has at least 8 characters",
        )?;
        let [md5, sha256] = [Algorithm::Md5, Algorithm::Sha256].map(|it| it.hash(&[name, REALM, password]));
        let sql = "INSERT INTO accounts VALUES ($1, $2, $3, $4) \
                   ON CONFLICT (name) DO UPDATE SET md5 = $3, sha256 = $4 WHERE accounts.role = $2";
        self.insert(sql, values![name, account.role.name(), &md5, &sha256], fields[0]).await
    }
}
