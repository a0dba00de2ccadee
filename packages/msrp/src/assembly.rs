//! From chunks, in any order and perhaps overlapping, to messages (7.3.1).

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use crate::frame::{Flag, Head};
use crate::parcel::{Parcel, Receipt, Verdict};
use crate::terms::bare;

/// Beyond this, the oldest is given up.
const MAX_UNFINISHED: usize = 8;
const MAX_GAPS: usize = 64;

#[non_exhaustive]
pub struct Message {
    /// In lower case, with no parameters.
    pub kind: String,
    pub body: Vec<u8>,
    /// That of the chunk which has completed it.
    pub(crate) receipt: Receipt,
    pub(crate) head: Arc<Head>,
}

struct Unfinished {
    /// Of the first chunk that had a type.
    head: Arc<Head>,
    body: Vec<u8>,
    /// In order, and not touching.
    present: Vec<Range<usize>>,
    length: Option<usize>,
}

impl Unfinished {
    fn put(&mut self, mut span: Range<usize>, bytes: &[u8]) {
        self.body.resize(self.body.len().max(span.end), 0);
        self.body[span.clone()].copy_from_slice(bytes);
        for other in
            Vec::from_iter(self.present.extract_if(.., |it| it.start <= span.end && span.start <= it.end))
        {
            span = span.start.min(other.start)..span.end.max(other.end);
        }
        self.present.insert(self.present.partition_point(|other| other.start < span.start), span);
    }

    fn is_whole(&self) -> bool {
        self.length
            .zip(self.present.first())
            .is_some_and(|(length, first)| first.start == 0 && first.end >= length)
    }
}

/// The session has checked that no chunk goes beyond its largest message.
#[derive(Default)]
pub(crate) struct Assembly(VecDeque<Unfinished>);

impl Assembly {
    pub(crate) fn add(&mut self, Parcel { head, range, body, flag, receipt, .. }: Parcel) -> Option<Message> {
        let place = self.0.iter().position(|it| it.head.field("Message-ID") == head.field("Message-ID"));
        let earlier = place.and_then(|place| self.0.remove(place));
        let mut own = earlier.unwrap_or_else(|| Unfinished {
            head: Arc::clone(&head),
            body: Vec::new(),
            present: Vec::new(),
            length: None,
        });
        if own.head.field("Content-Type").is_none() {
            own.head = head;
        }
        let (start, bytes) = (range.0 as usize - 1, body.unwrap_or_default());
        own.put(start..start + bytes.len(), &bytes);
        own.length = (flag == Flag::Last).then_some(start + bytes.len()).or(own.length);
        match flag {
            Flag::Abort => receipt.settle(Verdict::ok()),
            _ if own.is_whole() => {
                own.body.truncate(own.length?);
                let kind = bare(own.head.field("Content-Type").unwrap_or_default());
                return Some(Message { kind, body: own.body, receipt, head: own.head });
            }
            _ if own.present.len() > MAX_GAPS => {
                receipt.settle(Verdict::new(413, "the message has too many gaps"))
            }
            _ => {
                self.0.truncate(MAX_UNFINISHED - 1);
                self.0.push_front(own);
                receipt.settle(Verdict::ok());
            }
        }
        None
    }
}
