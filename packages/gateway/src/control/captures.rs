//! Copies of one context's messages and media, on their way to an operator.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mrfp_engine::{CallId, Captured};
use mrfp_h248::ContextId;
use tokio::sync::mpsc;

use super::Gateway;
use super::history::Note;
use crate::secrets;

const MAX_CAPTURES: usize = 4;
const INTERVAL: Duration = Duration::from_millis(50);
/// A reader may fall behind by so many intervals, or bytes.
const MAX_BATCHES: usize = 200;
const MAX_BYTES: usize = 64 << 20;
/// The last RTCP and the last replies come just after the end.
const LINGER: Duration = Duration::from_millis(200);

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CaptureError {
    #[error("there is no context {0}")]
    NoContext(u32),
    #[error("4 captures are under way")]
    TooMany,
    #[error("the capture fell behind the traffic")]
    Overrun,
}

/// Datagrams in the order of their times. It closes after the context has ended, or after an error.
pub type Capture = mpsc::Receiver<Result<Vec<Captured>, CaptureError>>;

struct Tap {
    /// `None` waits for the next to begin.
    context: Option<ContextId>,
    batch: Vec<Captured>,
    reader: mpsc::Sender<Result<Vec<Captured>, CaptureError>>,
    closes: Option<Instant>,
}

impl Tap {
    fn add(&mut self, note: &Note, own: SocketAddr) {
        let (from, to) = if note.is_ours { (own, note.peer) } else { (note.peer, own) };
        let copy = || Captured { time: note.time.into(), from, to, bytes: secrets::masked(&note.bytes) };
        self.batch.extend((!note.bytes.is_empty()).then(copy));
    }

    /// Returns whether the capture goes on.
    fn deliver(&mut self, has_missed: bool, now: Instant) -> bool {
        let (waiting, bytes) =
            (MAX_BATCHES - self.reader.capacity(), self.batch.iter().map(|each| each.bytes.len()));
        // The last place is for saying so.
        if has_missed || waiting + 1 == MAX_BATCHES || waiting * bytes.sum::<usize>() > MAX_BYTES {
            let _ = self.reader.try_send(Err(CaptureError::Overrun));
            return false;
        }
        if !self.batch.is_empty() {
            self.batch.sort_by_key(|each| each.time);
            let _ = self.reader.try_send(Ok(std::mem::take(&mut self.batch)));
        }
        !self.reader.is_closed() && self.closes.is_none_or(|closes| now < closes)
    }
}

#[derive(Default)]
pub(super) struct Captures {
    taps: Vec<Tap>,
    /// What the engine has been told to copy, and how much it has missed.
    watched: Vec<CallId>,
    missed: u64,
    pub(super) due: Option<Instant>,
}

impl Captures {
    pub(super) fn context_began(&mut self, id: ContextId) {
        self.taps.iter_mut().for_each(|tap| _ = tap.context.get_or_insert(id));
    }

    pub(super) fn add(&mut self, id: ContextId, note: &Note, own: SocketAddr) {
        self.taps.iter_mut().filter(|tap| tap.context == Some(id)).for_each(|tap| tap.add(note, own));
    }
}

impl Gateway {
    /// It begins with the messages that are remembered. With no context, it is of the next that begins.
    pub(crate) fn capture(
        &mut self,
        context: Option<ContextId>,
        now: Instant,
    ) -> Result<Capture, CaptureError> {
        self.captures.taps.retain(|tap| !tap.reader.is_closed());
        if self.captures.taps.len() == MAX_CAPTURES {
            return Err(CaptureError::TooMany);
        }
        let (reader, capture) = mpsc::channel(MAX_BATCHES);
        let mut tap = Tap { context, batch: Vec::new(), reader, closes: None };
        if let Some(id) = context {
            let story = self.history.stories.get(&id).ok_or(CaptureError::NoContext(id.0))?;
            story.notes.iter().for_each(|note| tap.add(note, self.settings.listen));
        }
        self.captures.taps.push(tap);
        self.captures.due = Some(now);
        Ok(capture)
    }

    pub(super) fn poll_captures(&mut self, now: Instant) {
        let (Captures { taps, watched, missed, due }, switch) = (&mut self.captures, &mut self.switch);
        if due.is_some_and(|due| due <= now) {
            let (copies, missed_by_now) = switch.engine.take_copies();
            let has_missed = std::mem::replace(missed, missed_by_now) < missed_by_now;
            taps.retain_mut(|tap| {
                let Some(id) = tap.context else { return !tap.reader.is_closed() };
                tap.batch
                    .extend(copies.iter().filter(|(call, _)| call.0 == id.0).map(|(_, copy)| copy.clone()));
                if id.is_specific() && !switch.has_context(id) {
                    tap.closes.get_or_insert(now + LINGER);
                }
                tap.deliver(has_missed, now)
            });
            *due = (!taps.is_empty()).then_some(now + INTERVAL);
        }
        let wanted = || taps.iter().filter_map(|tap| Some(CallId(tap.context?.0)));
        if !wanted().eq(watched.iter().copied()) {
            *watched = wanted().collect();
            switch.engine.watch(watched);
        }
    }
}
