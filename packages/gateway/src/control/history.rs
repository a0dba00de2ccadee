//! What has been said about each context, and what was refused. It outlasts a call, for the operator who comes after.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;

use jiff::Timestamp;
use mrfp_h248::{ContextId, ErrorDescriptor};
use rustc_hash::FxHashMap;

use crate::termination::TerminationView;

/// Beyond either, a context forgets its oldest messages but for the first few, which set the call up.
const MAX_MESSAGES: usize = 64;
const MAX_BYTES: usize = 64 << 10;
const FIRST_FEW: usize = 8;
/// Of a longer message, only the length is kept.
const LONGEST_MESSAGE: usize = 16 << 10;
const MAX_ENDED_MEMBERS: usize = 16;
const MAX_ENDED_CONTEXTS: usize = 256;
const MAX_REFUSALS: usize = 100;

/// A message as it was on the wire, with any secrets that it had.
#[derive(Clone)]
pub(super) struct Note {
    pub(super) time: Timestamp,
    pub(super) peer: SocketAddr,
    pub(super) is_ours: bool,
    pub(super) length: u32,
    pub(super) bytes: Arc<[u8]>,
}

impl Note {
    pub(super) fn received(peer: SocketAddr, message: &[u8]) -> Self {
        let bytes = if message.len() > LONGEST_MESSAGE { &[] } else { message }.into();
        Self { time: Timestamp::now(), peer, is_ours: false, length: message.len() as u32, bytes }
    }

    pub(super) fn sent(peer: SocketAddr, message: &[u8]) -> Self {
        Self { is_ours: true, ..Self::received(peer, message) }
    }
}

#[derive(Default)]
pub(super) struct Story {
    pub(super) notes: Vec<Note>,
    pub(super) forgotten: u32,
    pub(super) ended_members: VecDeque<TerminationView>,
}

impl Story {
    /// Returns whether it is new: one message may have many transactions.
    pub(super) fn add(&mut self, note: &Note) -> bool {
        if self.notes.iter().any(|known| Arc::ptr_eq(&known.bytes, &note.bytes) && known.time == note.time) {
            return false;
        }
        self.notes.push(note.clone());
        while self.notes.len() > MAX_MESSAGES
            || self.notes.iter().map(|each| each.bytes.len()).sum::<usize>() > MAX_BYTES
        {
            self.notes.remove(FIRST_FEW.min(self.notes.len() - 2));
            self.forgotten = self.forgotten.saturating_add(1);
        }
        true
    }
}

#[derive(Clone)]
pub(super) struct Refusal {
    pub(super) context: Option<ContextId>,
    pub(super) error: ErrorDescriptor,
    pub(super) notes: Vec<Note>,
}

pub(super) struct History {
    /// That of the null context is about the gateway as a whole.
    pub(super) stories: FxHashMap<ContextId, Story>,
    /// Both have the latest first.
    pub(super) ended: VecDeque<ContextId>,
    pub(super) refusals: VecDeque<Refusal>,
}

impl History {
    pub(super) fn new() -> Self {
        let stories = FxHashMap::from_iter([(ContextId::NULL, Story::default())]);
        Self { stories, ended: VecDeque::new(), refusals: VecDeque::new() }
    }

    pub(super) fn refused(&mut self, refusal: Refusal) {
        self.refusals.truncate(MAX_REFUSALS - 1);
        self.refusals.push_front(refusal);
    }

    pub(super) fn member_ended(&mut self, member: TerminationView) {
        let members = &mut self.stories.entry(member.context).or_default().ended_members;
        if members.len() == MAX_ENDED_MEMBERS {
            members.pop_front();
        }
        members.push_back(member);
    }

    pub(super) fn context_ended(&mut self, id: ContextId) {
        self.ended.push_front(id);
        self.ended
            .drain(MAX_ENDED_CONTEXTS.min(self.ended.len())..)
            .for_each(|old| _ = self.stories.remove(&old));
    }
}
