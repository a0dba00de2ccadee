//! The side that receives requests.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{AckRange, Mid, TransactionId};

/// An encoded reply: one message, or one for each segment.
type Messages = Vec<Vec<u8>>;

/// How much a [`Responder`] remembers.
#[derive(Debug, Clone, Copy)]
pub struct StoreLimits {
    /// LONG-TIMER: how long a transaction is remembered after its reply.
    pub keep: Duration,
    pub transactions: usize,
    pub reply_bytes: usize,
}

impl Default for StoreLimits {
    /// Room for 15,000 transactions a second that are never acknowledged.
    fn default() -> Self {
        Self { keep: Duration::from_secs(30), transactions: 500_000, reply_bytes: 128 << 20 }
    }
}

/// What to do with a request.
#[derive(Debug, PartialEq, Eq)]
pub enum Admission<'a> {
    /// Run it, then call [`Responder::answer`].
    New,
    /// Send Pending.
    Running,
    /// Send these messages again.
    Answered(&'a [Vec<u8>]),
    /// The sender has the reply; this is a stray copy.
    Acknowledged,
    /// Refuse it: it could not be remembered, and so might run twice.
    Full,
}

#[derive(Default)]
struct Sender {
    /// When each transaction was answered; `None` while it runs.
    seen: HashMap<TransactionId, Option<Instant>>,
    /// Apart from `seen`, so that acknowledging a wide range costs only what it frees.
    replies: BTreeMap<TransactionId, Messages>,
}

/// Remembers requests and their replies.
#[derive(Default)]
pub struct Responder {
    limits: StoreLimits,
    senders: HashMap<Arc<Mid>, Sender>,
    oldest_first: VecDeque<(Instant, Arc<Mid>, TransactionId)>,
    transactions: usize,
    reply_bytes: usize,
}

fn size(messages: &Messages) -> usize {
    messages.iter().map(Vec::len).sum()
}

impl Responder {
    pub fn new(limits: StoreLimits) -> Self {
        Self { limits, ..Self::default() }
    }

    pub fn admit(&mut self, mid: &Mid, id: TransactionId, now: Instant) -> Admission<'_> {
        self.expire(now);
        match self.senders.get(mid).and_then(|sender| sender.seen.get(&id)) {
            Some(None) => Admission::Running,
            Some(Some(_)) => match self.senders[mid].replies.get(&id) {
                Some(messages) => Admission::Answered(messages),
                None => Admission::Acknowledged,
            },
            None if self.transactions >= self.limits.transactions => Admission::Full,
            None if self.reply_bytes >= self.limits.reply_bytes => Admission::Full,
            None => {
                let sender = match self.senders.get_mut(mid) {
                    Some(sender) => sender,
                    None => self.senders.entry(Arc::new(mid.clone())).or_default(),
                };
                sender.seen.insert(id, None);
                self.transactions += 1;
                Admission::New
            }
        }
    }

    /// Stores the reply to a request that was admitted as new.
    pub fn answer(&mut self, mid: &Mid, id: TransactionId, messages: Vec<Vec<u8>>, now: Instant) {
        let Some(key) = self.senders.get_key_value(mid).map(|(key, _)| Arc::clone(key)) else { return };
        let Some(sender) = self.senders.get_mut(mid) else { return };
        if let Some(answered @ None) = sender.seen.get_mut(&id) {
            *answered = Some(now);
            self.reply_bytes += size(&messages);
            sender.replies.insert(id, messages);
            self.oldest_first.push_back((now, key, id));
        }
    }

    /// Frees replies that have arrived. Their ids stay known.
    pub fn acknowledge(&mut self, mid: &Mid, ranges: &[AckRange]) {
        let Some(sender) = self.senders.get_mut(mid) else { return };
        for range in ranges {
            let last = range.last.unwrap_or(range.first);
            if range.first <= last {
                let freed = sender.replies.extract_if(range.first..=last, |_, _| true);
                self.reply_bytes -= freed.map(|(_, messages)| size(&messages)).sum::<usize>();
            }
        }
    }

    /// Forgets what a sender asked before it restarted, since it may now use those ids again.
    pub fn forget(&mut self, mid: &Mid) {
        let Some(sender) = self.senders.get_mut(mid) else { return };
        let before = sender.seen.len();
        sender.seen.retain(|_, answered| answered.is_none());
        self.transactions -= before - sender.seen.len();
        self.reply_bytes -= std::mem::take(&mut sender.replies).values().map(size).sum::<usize>();
        self.oldest_first.retain(|(_, owner, _)| **owner != *mid);
    }

    /// Drops what is older than LONG-TIMER.
    pub fn expire(&mut self, now: Instant) {
        let keep = self.limits.keep;
        while let Some((_, mid, id)) =
            self.oldest_first.pop_front_if(|(answered, ..)| *answered + keep <= now)
        {
            let Some(sender) = self.senders.get_mut(&mid) else { continue };
            self.transactions -= usize::from(sender.seen.remove(&id).is_some());
            self.reply_bytes -= sender.replies.remove(&id).as_ref().map_or(0, size);
            if sender.seen.is_empty() {
                self.senders.remove(&mid);
            }
        }
    }

    /// The number of transactions remembered.
    pub fn remembered(&self) -> usize {
        self.transactions
    }
}
