//! The content server's files. Each is kept in pieces, so that an upload can go on where it has broken off.

use jiff::Timestamp;
use mrfp_store::{Value, values};

use super::Server;
use crate::documents::file::{self, FileInfo};
use crate::documents::voice;
use crate::refusal::{Outcome, Refusal, require};

const MAX_FILES: usize = 1000;

#[derive(Clone)]
pub(super) struct File {
    /// It cannot be guessed, and whoever knows it may download the file.
    pub(super) id: String,
    pub(super) owner: String,
    /// `file` or `thumbnail`.
    pub(super) part: String,
    pub(super) name: String,
    pub(super) kind: String,
    pub(super) size: u64,
    pub(super) is_whole: bool,
    seconds: Option<u64>,
    expires: Timestamp,
}

type Row = (String, String, String, String, String, i64, i64, i64, i64);

macro_rules! select {
    ($condition:literal) => {
        concat!(
            "SELECT id, owner, part, name, kind, size, is_whole, seconds, expires FROM encall_files WHERE ",
            $condition
        )
    };
}

impl From<Row> for File {
    fn from((id, owner, part, name, kind, size, is_whole, seconds, expires): Row) -> Self {
        let expires = Timestamp::from_millisecond(expires).unwrap_or_default();
        Self {
            id,
            owner,
            part,
            name,
            kind,
            size: size as u64,
            is_whole: is_whole == 1,
            seconds: seconds.try_into().ok(),
            expires,
        }
    }
}

impl Server {
    async fn change(&self, sql: &'static str, values: Vec<Value>) -> Outcome {
        let mut db = self.subscribers.0.write().await?;
        db.change(sql, values).await?;
        db.commit().await
    }

    pub(super) fn url_of(&self, file: &File) -> String {
        format!("{}/content/{}", self.settings.public_url, file.id)
    }

    pub(super) fn describe(&self, files: &[File]) -> String {
        let infos = Vec::from_iter(files.iter().map(|file| FileInfo {
            size: file.size,
            name: file.name.clone(),
            kind: file.kind.clone(),
            seconds: file.seconds,
            url: self.url_of(file),
            until: format!("{:.0}", file.expires),
        }));
        file::write(&Vec::from_iter(files.iter().map(|it| &*it.part).zip(&infos)))
    }

    pub(super) async fn file(&self, id: &str) -> Outcome<File> {
        let rows = self
            .subscribers
            .0
            .read()
            .rows::<Row>(select!("id = $1 AND expires > $2"), values![id, Timestamp::now()])
            .await?;
        rows.into_iter().next().map(File::from).ok_or_else(|| Refusal::new(404, "there is no such file"))
    }

    /// A thumbnail comes first.
    pub(super) async fn transfer(&self, owner: &str, tid: &str) -> Outcome<Vec<File>> {
        let sql = select!("owner = $1 AND tid = $2 AND tid <> '' AND expires > $3 ORDER BY part DESC");
        let rows = self.subscribers.0.read().rows::<Row>(sql, values![owner, tid, Timestamp::now()]).await?;
        Ok(rows.into_iter().map(File::from).collect())
    }

    /// What has been sent whole under that name stays, since its URL may have been given out.
    pub(super) async fn forget_transfer(&self, owner: &str, tid: &str) -> Outcome {
        self.change(
            "DELETE FROM encall_files WHERE owner = $1 AND tid = $2 AND is_whole = 0",
            values![owner, tid],
        )
        .await?;
        self.change("UPDATE encall_files SET tid = '' WHERE owner = $1 AND tid = $2", values![owner, tid])
            .await
    }

    pub(super) async fn begin_file(&self, [owner, tid, part, name, kind]: [&str; 5]) -> Outcome<File> {
        let (id, now, mut db) = (mrfp_access::secret(), Timestamp::now(), self.subscribers.0.write().await?);
        let count = db
            .count("SELECT COUNT(*) FROM encall_files WHERE owner = $1 AND expires > $2", values![owner, now])
            .await?;
        require(count < MAX_FILES, 507, "a subscriber has at most 1000 files")?;
        let sql = "INSERT INTO encall_files VALUES ($1, $2, $3, $4, $5, $6, 0, 0, -1, $7)";
        db.change(sql, values![&id, owner, tid, part, name, kind, now + self.settings.expiry]).await?;
        db.commit().await?;
        self.file(&id).await
    }

    /// A picture is known by its first bytes too, whatever it is called.
    fn check_size(&self, file: &mut File, first_bytes: &[u8], size: u64) -> Outcome {
        if let Some((kind, _)) = file::picture_kind(first_bytes) {
            file.kind = kind.into();
        }
        let (what, most) = if file.kind.starts_with("image/") {
            ("picture", self.settings.max_picture)
        } else {
            ("file", self.settings.max_file)
        };
        require(size <= most, 413, format_args!("a {what} has at most {} KiB", most >> 10))
    }

    pub(super) async fn append(&self, file: &mut File, bytes: Vec<u8>) -> Outcome {
        let (size, settings) = (file.size + bytes.len() as u64, &self.settings);
        self.check_size(file, if file.size == 0 { &bytes } else { &[] }, size)?;
        let mut db = self.subscribers.0.write().await?;
        // The lock on its owner keeps two uploads from sharing the last of the quota.
        db.change("UPDATE encall_subscribers SET md5 = md5 WHERE number = $1", values![&file.owner]).await?;
        let sql = "UPDATE encall_files SET size = $3, kind = $4 WHERE id = $1 AND size = $2 AND is_whole = 0";
        let is_next = db.change(sql, values![&file.id, file.size as i64, size as i64, &file.kind]).await?;
        require(is_next, 409, "another request has gone on with this upload")?;
        let sql = "SELECT CAST(COALESCE(SUM(size), 0) AS BIGINT) FROM encall_files WHERE owner = $1 AND expires > $2";
        let used = db.count(sql, values![&file.owner, Timestamp::now()]).await? as u64;
        require(
            used <= settings.quota,
            507,
            format_args!("a subscriber's files have at most {} KiB", settings.quota >> 10),
        )?;
        db.change(
            "INSERT INTO encall_pieces VALUES ($1, $2, $3)",
            values![&file.id, file.size as i64, Value::Bytes(bytes)],
        )
        .await?;
        db.commit().await.map(|()| file.size = size)
    }

    /// From a place to the end of its piece.
    pub(super) async fn piece(&self, id: &str, at: u64) -> Outcome<Vec<u8>> {
        let sql = "SELECT start, bytes FROM encall_pieces WHERE file = $1 AND start <= $2 ORDER BY start DESC LIMIT 1";
        let found =
            self.subscribers.0.read().rows::<(i64, Vec<u8>)>(sql, values![id, at as i64]).await?.pop();
        let rest =
            found.and_then(|(start, bytes)| bytes.get((at - start as u64) as usize..).map(<[u8]>::to_vec));
        rest.filter(|it| !it.is_empty()).ok_or_else(|| Refusal::new(404, "the file is gone"))
    }

    /// Its time runs from now.
    pub(super) async fn finish_file(&self, file: &mut File) -> Outcome {
        require(file.size > 0, 400, "the file is empty")?;
        let mut bytes = self.piece(&file.id, 0).await?;
        // An upload that broke off early has a first piece that is too short to tell.
        while (bytes.len() as u64) < file.size && (bytes.len() < 16 || voice::is_amr(&bytes)) {
            bytes.extend(self.piece(&file.id, bytes.len() as u64).await?);
        }
        self.check_size(file, &bytes, file.size)?;
        if voice::is_amr(&bytes) || file.kind == voice::TYPE {
            file.seconds = Some(voice::length(&bytes)?.as_secs_f64().ceil() as u64);
        }
        (file.is_whole, file.expires) = (true, Timestamp::now() + self.settings.expiry);
        let sql = "UPDATE encall_files SET is_whole = 1, seconds = $3, expires = $4, kind = $5 WHERE id = $1 AND size = $2";
        self.change(
            sql,
            values![
                &file.id,
                file.size as i64,
                file.seconds.map_or(-1, |it| it as i64),
                file.expires,
                &file.kind
            ],
        )
        .await
    }

    pub(super) async fn delete_file(&self, id: &str) -> Outcome {
        self.change("DELETE FROM encall_files WHERE id = $1", values![id]).await
    }

    /// One by one, so that no upload waits long for the database.
    pub(super) async fn delete_expired(&self) -> Outcome {
        let sql = "SELECT id FROM encall_files WHERE expires <= $1 LIMIT 1";
        while let Some(id) = self.subscribers.0.read().value::<String>(sql, values![Timestamp::now()]).await?
        {
            self.delete_file(&id).await?;
        }
        Ok(())
    }
}
