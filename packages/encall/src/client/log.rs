//! The enriched call log (2.7), in `calls.json` beside the files that it names. A new key must have a default.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use jiff::Timestamp;
use mrfp_mrfc::tasks::lock;
use serde::{Deserialize, Serialize};

use super::Client;
use super::party::Party;
use crate::refusal::{Outcome, Refusal, require};

const FORMAT: u32 = 1;
const NAME: &str = "calls.json";
/// Of calls, of the items of one, and of messages. The oldest go.
const MAX_ENTRIES: usize = 1000;
/// Anybody can send files, and none is ever removed.
const MAX_FOLDER_BYTES: u64 = 1 << 30;
const MAX_FILES: usize = 10_000;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Item {
    time: Timestamp,
    /// That of its notice, such as `chat`.
    kind: String,
    party: String,
    incoming: bool,
    /// Text, a `geo:` URI, or the name of a file.
    content: String,
}

impl Item {
    pub(super) fn new(kind: &str, party: &Party, incoming: bool, content: &str) -> Self {
        Self {
            time: Timestamp::now(),
            kind: kind.into(),
            party: party.to_string(),
            incoming,
            content: content.into(),
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Entry {
    id: u64,
    pub(super) incoming: bool,
    /// `None` if it is hidden.
    pub(super) party: Option<String>,
    /// We have hidden our own number.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) anonymous: bool,
    started: Timestamp,
    pub(super) answered: Option<Timestamp>,
    pub(super) ended: Option<Timestamp>,
    pub(super) subject: Option<String>,
    pub(super) important: bool,
    pub(super) location: Option<String>,
    pub(super) picture: Option<String>,
    items: Vec<Item>,
}

#[derive(Default, Serialize, Deserialize)]
struct Book {
    format: u32,
    calls: Vec<Entry>,
    /// Those that came in no call.
    messages: Vec<Item>,
}

pub(super) struct Log {
    folder: PathBuf,
    book: Mutex<Book>,
}

fn push<T>(list: &mut Vec<T>, item: T) {
    list.push(item);
    list.drain(..list.len().saturating_sub(MAX_ENTRIES));
}

impl Log {
    /// One that cannot be read is left as it is.
    pub(super) fn open(folder: &Path) -> Outcome<Self> {
        let path = folder.join(NAME);
        let faulty =
            |cause: &dyn std::fmt::Display| Refusal::new(500, format_args!("{}: {cause}", path.display()));
        let book = match fs::create_dir_all(folder).and_then(|()| fs::read(&path)) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|error| faulty(&error))?,
            Err(error) if error.kind() == ErrorKind::NotFound => Book { format: FORMAT, ..Book::default() },
            Err(error) => return Err(faulty(&error)),
        };
        require(book.format == FORMAT, 500, faulty(&"it is from a later release"))?;
        Ok(Self { folder: folder.into(), book: Mutex::new(book) })
    }

    /// A reader never sees half of it.
    pub(super) fn replace(&self, name: &str, bytes: &[u8]) -> Outcome {
        let draft = self.folder.join(format!(".{name}"));
        Ok(fs::write(&draft, bytes).and_then(|()| fs::rename(draft, self.folder.join(name)))?)
    }

    fn check_room(&self, bytes: u64) -> Outcome {
        let sizes = Vec::from_iter(
            fs::read_dir(&self.folder)?.filter_map(|it| Some(it.ok()?.metadata().ok()?.len())),
        );
        let has_room = sizes.len() < MAX_FILES && sizes.iter().sum::<u64>() + bytes <= MAX_FOLDER_BYTES;
        require(has_room, 507, "the folder is full; it takes 1 GiB in 10000 files")
    }

    /// Under a new name, which is like the sender's but cannot lead elsewhere.
    pub(super) fn save(&self, name: &str, bytes: &[u8]) -> Outcome<String> {
        self.check_room(bytes.len() as u64)?;
        let plain = name.replace(|it: char| !it.is_alphanumeric() && !".-".contains(it), "_");
        let (plain, mut number) = (&plain[plain.ceil_char_boundary(plain.len().saturating_sub(100))..], 0);
        loop {
            number += 1;
            let name = format!("{number}-{plain}");
            match fs::File::create_new(self.folder.join(&name)) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                file => return Ok(file?.write_all(bytes).map(|()| name)?),
            }
        }
    }

    /// The last call that fits, with its party.
    pub(super) fn last(&self, fits: impl Fn(&Entry, &Party) -> bool) -> Option<(u64, Party)> {
        let with_party = |entry: &Entry| {
            Party::dialled(entry.party.as_ref()?)
                .ok()
                .filter(|party| fits(entry, party))
                .map(|party| (entry.id, party))
        };
        lock(&self.book).calls.iter().rev().find_map(with_party)
    }
}

impl Client {
    fn write_log<T>(&self, change: impl FnOnce(&mut Book) -> T) -> T {
        let mut book = lock(&self.log.book);
        let result = change(&mut book);
        self.despite(
            "the call log is not saved",
            self.log.replace(NAME, &serde_json::to_vec_pretty(&*book).unwrap_or_default()),
        );
        result
    }

    /// Returns its id.
    pub(super) fn log_call(&self, party: Option<&Party>, incoming: bool, anonymous: bool) -> u64 {
        self.write_log(|book| {
            let (id, party) = (book.calls.last().map_or(1, |last| last.id + 1), party.map(Party::to_string));
            push(
                &mut book.calls,
                Entry { id, incoming, party, anonymous, started: Timestamp::now(), ..Entry::default() },
            );
            id
        })
    }

    pub(super) fn amend_call(&self, id: u64, change: impl FnOnce(&mut Entry)) {
        self.write_log(|book| book.calls.iter_mut().rfind(|entry| entry.id == id).map(change));
    }

    pub(super) fn log_item(&self, call: Option<u64>, item: Item) {
        match call {
            Some(id) => self.amend_call(id, |entry| push(&mut entry.items, item)),
            None => self.write_log(|book| push(&mut book.messages, item)),
        }
    }
}
