//! What passes from one end to another within a process.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use crate::frame::{Flag, Head};

/// The code of a response (10), with its comment.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verdict(pub u16, pub String);

impl Verdict {
    pub fn new(code: u16, comment: &str) -> Self {
        Self(code, comment.chars().take(200).collect::<String>().replace(char::is_control, " "))
    }

    pub fn ok() -> Self {
        Self::new(200, "OK")
    }

    pub(crate) fn timed_out() -> Self {
        Self::new(408, "the other party has not answered")
    }

    pub(crate) fn cut_off() -> Self {
        Self::new(481, "the other party's connection is lost")
    }
}

type Listener = Box<dyn FnOnce(Verdict) + Send>;

/// Its listener hears of the first failure at once, or else of success when no share is left.
struct Duty(Mutex<Option<Listener>>);

impl Duty {
    fn tell(&self, verdict: Verdict) {
        let listener = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        listener.into_iter().for_each(|listener| listener(verdict.clone()));
    }
}

impl Drop for Duty {
    fn drop(&mut self) {
        self.tell(Verdict::ok());
    }
}

/// A share in the response to a request. One that is dropped and not settled makes that a failure.
pub struct Receipt(Option<Arc<Duty>>);

impl Receipt {
    pub(crate) fn new(listener: impl FnOnce(Verdict) + Send + 'static) -> Self {
        Self(Some(Arc::new(Duty(Mutex::new(Some(Box::new(listener)))))))
    }

    pub(crate) fn unwanted() -> Self {
        Self(None)
    }

    pub(crate) fn share(&self) -> Self {
        Self(self.0.clone())
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.0.as_ref().is_some_and(|duty| duty.0.lock().is_ok_and(|listener| listener.is_none()))
    }

    pub fn settle(mut self, verdict: Verdict) {
        if let Some(duty) = self.0.take().filter(|_| verdict.0 != 200) {
            duty.tell(verdict);
        }
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        self.0.iter().for_each(|duty| duty.tell(Verdict::cut_off()));
    }
}

/// A report, or at most 2048 bytes of a message.
pub struct Parcel {
    /// Its id, its paths and the Byte-Range of a SEND do not count.
    pub(crate) head: Arc<Head>,
    /// The place of its first byte, from 1, and the size of the message.
    pub(crate) range: (u64, Option<u64>),
    pub(crate) body: Option<Vec<u8>>,
    pub(crate) flag: Flag,
    pub(crate) receipt: Receipt,
    pub(crate) since: Instant,
}

impl Parcel {
    pub(crate) fn report(head: Arc<Head>, now: Instant) -> Self {
        Self {
            head,
            range: (1, None),
            body: None,
            flag: Flag::Last,
            receipt: Receipt::unwanted(),
            since: now,
        }
    }

    /// Tells the receiver to drop what it has of a message.
    pub(crate) fn abortion(head: Arc<Head>, now: Instant) -> Self {
        Self { flag: Flag::Abort, ..Self::report(head, now) }
    }

    pub(crate) fn is_report(&self) -> bool {
        self.head.is("REPORT")
    }

    pub(crate) fn len(&self) -> u64 {
        self.body.as_ref().map_or(0, Vec::len) as u64
    }
}
