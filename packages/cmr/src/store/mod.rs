//! The database. SQLite and PostgreSQL get the same statements.

mod accounts;
mod profiles;
mod resources;

use std::time::Duration;

pub use accounts::{Account, Role};
pub(crate) use accounts::{Algorithm, REALM};
use jiff::Timestamp;
pub(crate) use profiles::{Group, Profile, Rules};
pub(crate) use resources::{Content, Held, Owner, Resource};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::any::{AnyArguments, AnyPoolOptions, AnyRow};
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::pool::PoolConnection;
use sqlx::{Any, AnyConnection, AnyPool, Arguments, AssertSqlSafe, FromRow, SqlSafeStr, Transaction};

use crate::fault::{Code, Outcome};

/// One that has been released is never changed, since its checksum is stored.
const MIGRATIONS: [&str; 1] = [include_str!("../../migrations/0001.sql")];
/// For a connection.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) enum Value {
    Text(String),
    Number(i64),
    Bytes(Vec<u8>),
}

impl From<&str> for Value {
    /// PostgreSQL has no text with NUL.
    fn from(text: &str) -> Self {
        Self::Text(text.replace('\0', "\u{FFFD}"))
    }
}

impl From<&String> for Value {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Self::Number(number)
    }
}

impl From<Timestamp> for Value {
    fn from(time: Timestamp) -> Self {
        Self::Number(time.as_millisecond())
    }
}

/// For `$1`, `$2` and so on.
macro_rules! values {
    ($($value:expr),*) => { vec![$($crate::store::Value::from($value)),*] };
}
pub(crate) use values;

fn to_json(document: &impl Serialize) -> Value {
    Value::Text(serde_json::to_string(document).expect("documents have only text as keys"))
}

fn from_json<T: DeserializeOwned>(text: &str) -> Outcome<T> {
    serde_json::from_str(text).map_err(|error| sqlx::Error::decode(error).into())
}

pub(crate) struct Store {
    /// Calls read through connections of their own, so that they never wait for a writer.
    readers: AnyPool,
    writers: AnyPool,
    is_sqlite: bool,
}

impl Store {
    /// `place` is a PostgreSQL URL, or else the path of an SQLite file.
    pub(crate) async fn open(place: &str) -> Result<Self, sqlx::Error> {
        sqlx::any::install_default_drivers();
        let is_sqlite = !["postgres://", "postgresql://"].iter().any(|scheme| place.starts_with(scheme));
        let url = if is_sqlite { sqlite_url(place)? } else { place.into() };
        let pool = |size| {
            AnyPoolOptions::new().max_connections(size).acquire_timeout(PATIENCE).test_before_acquire(false)
        };
        let (writers, readers) =
            (pool(if is_sqlite { 1 } else { 4 }).connect(&url).await?, pool(8).connect_lazy(&url)?);
        if is_sqlite {
            sqlx::raw_sql("PRAGMA journal_mode = WAL").execute(&writers).await?;
        }
        let migration = |(version, sql): (i64, &str)| {
            let sql = AssertSqlSafe(if is_sqlite { sql.replace("BYTEA", "BLOB") } else { sql.into() });
            Migration::new(version, "".into(), MigrationType::Simple, sql.into_sql_str(), false)
        };
        Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect()).run(&writers).await?;
        Ok(Self { readers, writers, is_sqlite })
    }

    pub(crate) fn read(&self) -> Db {
        Db::Reading(self.readers.clone(), None)
    }

    /// Nothing is changed without [`Db::commit`].
    pub(crate) async fn write(&self) -> Outcome<Db> {
        // An SQLite transaction that has read cannot wait for another process's lock.
        Ok(Db::Writing(
            self.writers.begin_with(if self.is_sqlite { "BEGIN IMMEDIATE" } else { "BEGIN" }).await?,
        ))
    }
}

/// A new file is for its owner alone.
fn sqlite_url(path: &str) -> std::io::Result<String> {
    use std::os::unix::fs::OpenOptionsExt;
    if path.contains("://") {
        return Err(std::io::Error::other("it must be the path of a file, or a postgres:// URL"));
    }
    std::fs::File::options().append(true).create(true).mode(0o600).open(path)?;
    let path = std::path::absolute(path)?.to_string_lossy().into_owned();
    const IN_PATH: &percent_encoding::AsciiSet = &percent_encoding::NON_ALPHANUMERIC.remove(b'/');
    Ok(format!("sqlite://{}", percent_encoding::utf8_percent_encode(&path, IN_PATH)))
}

pub(crate) enum Db {
    /// With a connection from its first statement on.
    Reading(AnyPool, Option<PoolConnection<Any>>),
    Writing(Transaction<'static, Any>),
}

fn arguments(values: Vec<Value>) -> Result<AnyArguments, sqlx::Error> {
    let mut arguments = AnyArguments::default();
    for value in values {
        let added = match value {
            Value::Text(text) => arguments.add(text),
            Value::Number(number) => arguments.add(number),
            Value::Bytes(bytes) => arguments.add(bytes),
        };
        added.map_err(sqlx::Error::Encode)?;
    }
    Ok(arguments)
}

impl Db {
    async fn connection(&mut self) -> Result<&mut AnyConnection, sqlx::Error> {
        Ok(match self {
            Self::Reading(_, Some(connection)) => connection,
            Self::Reading(pool, none) => none.insert(pool.acquire().await?),
            Self::Writing(transaction) => transaction,
        })
    }

    /// A reader gives its connection back, before it waits for something else.
    pub(crate) fn pause(&mut self) {
        if let Self::Reading(_, connection) = self {
            *connection = None;
        }
    }

    pub(crate) fn is_writing(&self) -> bool {
        matches!(self, Self::Writing(_))
    }

    pub(crate) async fn rows<T>(&mut self, sql: &'static str, values: Vec<Value>) -> Outcome<Vec<T>>
    where
        T: for<'r> FromRow<'r, AnyRow>,
    {
        let rows = self.fetch(sql, values).await?;
        Ok(rows.iter().map(T::from_row).collect::<Result<_, _>>()?)
    }

    async fn fetch(&mut self, sql: &'static str, values: Vec<Value>) -> Result<Vec<AnyRow>, sqlx::Error> {
        sqlx::query_with(sql, arguments(values)?).fetch_all(self.connection().await?).await
    }

    /// The one column of the first row.
    pub(crate) async fn value<T>(&mut self, sql: &'static str, values: Vec<Value>) -> Outcome<Option<T>>
    where
        (T,): for<'r> FromRow<'r, AnyRow>,
    {
        Ok(self.rows(sql, values).await?.into_iter().next().map(|(value,)| value))
    }

    pub(crate) async fn count(&mut self, sql: &'static str, values: Vec<Value>) -> Outcome<usize> {
        Ok(self.value::<i64>(sql, values).await?.unwrap_or(0) as usize)
    }

    /// Returns whether any row has changed.
    pub(crate) async fn change(&mut self, sql: &'static str, values: Vec<Value>) -> Outcome<bool> {
        Ok(sqlx::query_with(sql, arguments(values)?).execute(self.connection().await?).await?.rows_affected()
            > 0)
    }

    /// For a statement that does nothing on a conflict.
    pub(crate) async fn insert(&mut self, sql: &'static str, values: Vec<Value>, field: &str) -> Outcome {
        Code::Exists.unless(self.change(sql, values).await?, field, "it is taken")
    }

    pub(crate) async fn commit(self) -> Outcome {
        match self {
            Self::Reading(..) => Ok(()),
            Self::Writing(transaction) => Ok(transaction.commit().await?),
        }
    }
}
