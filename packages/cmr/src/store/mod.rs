//! The database.

mod accounts;
mod profiles;
mod resources;

use std::ops::{Deref, DerefMut};

pub(crate) use accounts::REALM;
pub use accounts::{Account, Role};
use mrfp_store::to_json;
pub(crate) use mrfp_store::{Value, values};
pub(crate) use profiles::{Group, Profile, Rules};
pub(crate) use resources::{Content, Held, Owner, Resource};
use serde::de::DeserializeOwned;

use crate::fault::{Code, Fault, Outcome};

const MIGRATIONS: [&str; 1] = [include_str!("../../migrations/0001.sql")];

fn from_json<T: DeserializeOwned>(text: &str) -> Outcome<T> {
    mrfp_store::from_json(text)
}

pub(crate) struct Store(mrfp_store::Store<Fault>);

impl Store {
    pub(crate) async fn open(place: &str) -> Result<Self, sqlx::Error> {
        mrfp_store::Store::open(place, "_sqlx_migrations", &MIGRATIONS).await.map(Self)
    }

    pub(crate) fn read(&self) -> Db {
        Db(self.0.read())
    }

    /// Nothing is changed without [`Db::commit`].
    pub(crate) async fn write(&self) -> Outcome<Db> {
        self.0.write().await.map(Db)
    }
}

pub(crate) struct Db(mrfp_store::Db<Fault>);

impl Deref for Db {
    type Target = mrfp_store::Db<Fault>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Db {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl Db {
    /// For a statement that does nothing on a conflict.
    pub(crate) async fn insert(&mut self, sql: &'static str, values: Vec<Value>, field: &str) -> Outcome {
        Code::Exists.unless(self.change(sql, values).await?, field, "it is taken")
    }

    pub(crate) async fn commit(self) -> Outcome {
        self.0.commit().await
    }
}
