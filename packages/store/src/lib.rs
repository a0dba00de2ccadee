//! A controller's database. SQLite and PostgreSQL get the same statements.

use std::marker::PhantomData;
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::any::{AnyArguments, AnyPoolOptions, AnyRow};
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::pool::PoolConnection;
use sqlx::{Any, AnyConnection, AnyPool, Arguments, AssertSqlSafe, FromRow, SqlSafeStr, Transaction};

/// For a connection.
const PATIENCE: Duration = Duration::from_secs(5);

pub enum Value {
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
#[macro_export]
macro_rules! values {
    ($($value:expr),*) => { vec![$($crate::Value::from($value)),*] };
}

pub fn to_json(document: &impl Serialize) -> Value {
    Value::Text(serde_json::to_string(document).expect("documents have only text as keys"))
}

pub fn from_json<T: DeserializeOwned, E: From<sqlx::Error>>(text: &str) -> Result<T, E> {
    serde_json::from_str(text).map_err(|error| sqlx::Error::decode(error).into())
}

/// `E` is the error of its owner.
pub struct Store<E> {
    /// Calls read through connections of their own, so that they never wait for a writer.
    readers: AnyPool,
    writers: AnyPool,
    is_sqlite: bool,
    error: PhantomData<fn() -> E>,
}

impl<E: From<sqlx::Error>> Store<E> {
    /// `place` is a PostgreSQL URL, or else the path of an SQLite file. `ledger` is the table that notes the
    /// migrations. One that has been released is never changed, since its checksum is stored.
    pub async fn open(place: &str, ledger: &'static str, migrations: &[&str]) -> Result<Self, sqlx::Error> {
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
        let mut migrator =
            Migrator::with_migrations((1..).zip(migrations.iter().copied()).map(migration).collect());
        migrator.dangerous_set_table_name(ledger).run(&writers).await?;
        Ok(Self { readers, writers, is_sqlite, error: PhantomData })
    }

    pub fn read(&self) -> Db<E> {
        Db(Link::Reading(self.readers.clone(), None), PhantomData)
    }

    /// Nothing is changed without [`Db::commit`].
    pub async fn write(&self) -> Result<Db<E>, E> {
        // An SQLite transaction that has read cannot wait for another process's lock.
        let begin = if self.is_sqlite { "BEGIN IMMEDIATE" } else { "BEGIN" };
        Ok(Db(Link::Writing(self.writers.begin_with(begin).await?), PhantomData))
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

pub struct Db<E>(Link, PhantomData<fn() -> E>);

enum Link {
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

impl<E: From<sqlx::Error>> Db<E> {
    async fn connection(&mut self) -> Result<&mut AnyConnection, sqlx::Error> {
        Ok(match &mut self.0 {
            Link::Reading(_, Some(connection)) => connection,
            Link::Reading(pool, none) => none.insert(pool.acquire().await?),
            Link::Writing(transaction) => transaction,
        })
    }

    /// A reader gives its connection back, before it waits for something else.
    pub fn pause(&mut self) {
        if let Link::Reading(_, connection) = &mut self.0 {
            *connection = None;
        }
    }

    pub fn is_writing(&self) -> bool {
        matches!(self.0, Link::Writing(_))
    }

    pub async fn rows<T>(&mut self, sql: &'static str, values: Vec<Value>) -> Result<Vec<T>, E>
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
    pub async fn value<T>(&mut self, sql: &'static str, values: Vec<Value>) -> Result<Option<T>, E>
    where
        (T,): for<'r> FromRow<'r, AnyRow>,
    {
        Ok(self.rows(sql, values).await?.into_iter().next().map(|(value,)| value))
    }

    pub async fn count(&mut self, sql: &'static str, values: Vec<Value>) -> Result<usize, E> {
        Ok(self.value::<i64>(sql, values).await?.unwrap_or(0) as usize)
    }

    /// Returns whether any row has changed.
    pub async fn change(&mut self, sql: &'static str, values: Vec<Value>) -> Result<bool, E> {
        Ok(sqlx::query_with(sql, arguments(values)?).execute(self.connection().await?).await?.rows_affected()
            > 0)
    }

    pub async fn commit(self) -> Result<(), E> {
        match self.0 {
            Link::Reading(..) => Ok(()),
            Link::Writing(transaction) => Ok(transaction.commit().await?),
        }
    }
}
