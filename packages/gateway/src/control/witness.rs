//! Passing what happens to the history, the captures, the call records and the figures.

use std::net::SocketAddr;
use std::sync::mpsc::SyncSender;

use mrfp_h248::{ContextId, ErrorDescriptor, Reply};
use serde::Serialize;

use super::history::{Note, Refusal};
use super::{Gateway, Origin};
use crate::termination::TerminationView;

/// The version of a call record. A field may be added within one, but none changes.
const RECORD_FORMAT: u8 = 1;
/// Of a reply in more segments, the rest are left out.
const MAX_SEGMENTS: usize = 4;

#[derive(Serialize)]
struct Record<'a> {
    format: u8,
    #[serde(flatten)]
    termination: &'a TerminationView,
}

/// What the history needs of a reply.
pub(super) struct Gist {
    contexts: Vec<ContextId>,
    error: Option<ErrorDescriptor>,
}

impl Gist {
    pub(super) fn of(reply: &Reply) -> Self {
        let mut contexts: Vec<_> = reply.result.iter().flatten().map(|action| action.context).collect();
        contexts.dedup();
        Self { contexts, error: reply.error().cloned() }
    }
}

impl Gateway {
    pub(crate) fn record_calls(&mut self, records: Option<SyncSender<String>>) {
        self.records = records;
    }

    pub(super) fn note(&mut self, id: ContextId, note: &Note) {
        if !self.history.stories.contains_key(&id) {
            if !self.switch.has_context(id) && !self.switch.emptied.contains(&id) {
                return;
            }
            self.captures.context_began(id);
        }
        if self.history.stories.entry(id).or_default().add(note) {
            self.captures.add(id, note, self.settings.listen);
        }
    }

    pub(super) fn note_exchange(
        &mut self,
        origin: &Origin,
        Gist { contexts, error }: Gist,
        replies: &[Vec<u8>],
    ) {
        let replies = replies.iter().take(MAX_SEGMENTS).map(|reply| Note::sent(origin.address, reply));
        let notes: Vec<_> = origin.notes.iter().cloned().chain(replies).collect();
        // A call that never came about says nothing of the gateway as a whole.
        for &id in contexts.iter().filter(|id| id.is_specific() || error.is_none()) {
            notes.iter().for_each(|note| self.note(id, note));
        }
        if let Some(error) = error {
            let context = contexts
                .last()
                .copied()
                .filter(|id| self.history.stories.contains_key(id) && id.is_specific());
            self.history.refused(Refusal { context, error, notes });
        }
    }

    /// For the copy of a request that has been answered before.
    pub(super) fn note_repeat(&mut self, origin: &Origin, replies: &[Vec<u8>]) {
        let message = replies.first().and_then(|reply| mrfp_h248::decode(reply).ok());
        if let Some([mrfp_h248::Transaction::Reply(reply)]) = message.as_ref().map(|it| it.transactions()) {
            self.note_exchange(origin, Gist { error: None, ..Gist::of(reply) }, replies);
        }
    }

    pub(super) fn note_malformed(&mut self, from: SocketAddr, message: &[u8], error: ErrorDescriptor) {
        self.status.malformed_messages.add(1);
        self.history.refused(Refusal { context: None, error, notes: vec![Note::received(from, message)] });
    }

    pub(super) fn note_endings(&mut self) {
        for termination in self.switch.ended.drain(..) {
            self.status.ended.count(&termination);
            if let Some(records) = &self.records {
                let line =
                    serde_json::to_string(&Record { format: RECORD_FORMAT, termination: &termination });
                let is_queued = line.is_ok_and(|line| records.try_send(line).is_ok());
                self.status.dropped_records.add((!is_queued).into());
            }
            self.history.member_ended(termination);
        }
        self.switch.emptied.drain(..).for_each(|id| self.history.context_ended(id));
    }
}
