//! From the bytes of a connection to pieces. A body of any length passes through, and is never held whole.

use std::sync::Arc;

use memchr::memmem;

use crate::CHUNK_BYTES;
use crate::frame::{Flag, Head, Start, end_line, is_ident};

const MAX_HEAD_BYTES: usize = 8 << 10;
const MAX_FIELDS: usize = 32;

/// A request or a response, or a part of one that is long.
#[derive(Debug, PartialEq)]
pub(crate) struct Piece {
    pub(crate) head: Arc<Head>,
    /// In the body.
    pub(crate) offset: u64,
    pub(crate) body: Option<Vec<u8>>,
    /// Of the last piece.
    pub(crate) end: Option<Flag>,
}

/// After this, nobody can tell where the next request begins.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Garbled;

#[derive(Default)]
pub(crate) struct Reader {
    unread: Vec<u8>,
    /// That whose body is being read, and how much of it has been.
    within: Option<(Arc<Head>, u64)>,
}

/// Whether one like ours would read it.
pub(crate) fn is_within_limits(head: &Head) -> bool {
    let mut bytes = Vec::new();
    head.write(None, Flag::Last, &mut bytes);
    head.fields.len() <= MAX_FIELDS && bytes.len() <= MAX_HEAD_BYTES
}

fn read_start(line: &str) -> Option<Head> {
    let (id, rest) = line.strip_prefix("MSRP ")?.split_once(' ').filter(|(id, _)| is_ident(id))?;
    let (word, comment) = rest.split_once(' ').unwrap_or((rest, ""));
    let start = match word.parse() {
        Ok(code @ 100..1000) => Start::Response(code, comment.into()),
        _ if !rest.is_empty() && rest.bytes().all(|it| it.is_ascii_uppercase()) => {
            Start::Request(rest.into())
        }
        _ => return None,
    };
    Some(Head { id: id.into(), start, fields: Vec::new() })
}

fn read_field(line: &str) -> Option<(String, String)> {
    let (name, value) = line.split_once(':')?;
    let is_name =
        name.starts_with(|it: char| it.is_ascii_alphabetic()) && name.bytes().all(|it| it.is_ascii_graphic());
    is_name.then(|| (name.into(), value.trim().into()))
}

/// The flag and the line's end that must follow the id in an end-line.
fn flag_at(rest: &[u8]) -> Option<Flag> {
    if let [flag, b'\r', b'\n', ..] = rest { Flag::read(*flag) } else { None }
}

impl Reader {
    pub(crate) fn feed(&mut self, bytes: &[u8]) {
        self.unread.extend_from_slice(bytes);
    }

    /// `None` if more must be fed.
    pub(crate) fn next(&mut self) -> Result<Option<Piece>, Garbled> {
        if self.within.is_none() {
            match self.head()? {
                Some(Piece { head, end: None, .. }) => self.within = Some((head, 0)),
                whole => return Ok(whole),
            }
        }
        Ok(self.part_of_body())
    }

    /// It has no end if a body follows.
    fn head(&mut self) -> Result<Option<Piece>, Garbled> {
        // Some clients keep a connection alive with empty lines.
        self.unread.drain(..self.unread.len() - self.unread.trim_ascii_start().len());
        let (window, mut at) = (&self.unread[..self.unread.len().min(MAX_HEAD_BYTES)], 0);
        let mut head = None::<Head>;
        while let Some(length) = memmem::find(&window[at..], b"\r\n") {
            let line = str::from_utf8(&window[at..at + length]).ok();
            let line =
                line.filter(|line| line.chars().all(|it| it == '\t' || !it.is_control())).ok_or(Garbled)?;
            at += length + 2;
            let Some(so_far) = &mut head else {
                head = Some(read_start(line).ok_or(Garbled)?);
                continue;
            };
            let end = line.strip_prefix(&end_line(&so_far.id)).filter(|flag| flag.len() == 1);
            let end = end.and_then(|flag| Flag::read(flag.as_bytes()[0]));
            if line.is_empty() || end.is_some() {
                self.unread.drain(..at);
                return Ok(head.map(|head| Piece { head: Arc::new(head), offset: 0, body: None, end }));
            }
            so_far.fields.push(read_field(line).filter(|_| so_far.fields.len() < MAX_FIELDS).ok_or(Garbled)?);
        }
        let may_begin = window.iter().zip(b"MSRP ").all(|(one, other)| one == other);
        if may_begin && window.len() < MAX_HEAD_BYTES { Ok(None) } else { Err(Garbled) }
    }

    fn part_of_body(&mut self) -> Option<Piece> {
        let (head, offset) = self.within.clone()?;
        let mark = format!("\r\n{}", end_line(&head.id));
        let enough = CHUNK_BYTES + mark.len() + 3;
        let window = &self.unread[..self.unread.len().min(enough)];
        // Some end an empty body with no CRLF of its own.
        let at_once = window.strip_prefix(&mark.as_bytes()[2..]).and_then(flag_at).filter(|_| offset == 0);
        let end = at_once.map(|flag| (0, mark.len() + 1, Some(flag))).or_else(|| {
            let ending =
                |at: usize| Some((at, at + mark.len() + 3, Some(flag_at(&window[at + mark.len()..])?)));
            memmem::find_iter(window, &mark).find_map(ending)
        });
        let (length, used, end) =
            end.or((window.len() == enough).then_some((CHUNK_BYTES, CHUNK_BYTES, None)))?;
        let body = Some(window[..length].to_vec());
        self.unread.drain(..used);
        self.within = end.is_none().then(|| (Arc::clone(&head), offset + length as u64));
        Some(Piece { head, offset, body, end })
    }
}
