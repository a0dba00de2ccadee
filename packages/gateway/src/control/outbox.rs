//! Notices on their way to the controller. For each termination one is in flight at a time, so that a lost
//! datagram cannot change the order of keys (H.248.1 9.1).

use std::collections::VecDeque;

use mrfp_h248::{TransactionId, Verb};
use rustc_hash::FxHashMap;

use crate::termination::{Notice, Serial};

const MAX_PER_TERMINATION: usize = 128;
const MAX_NOTICES: usize = 100_000;
/// Keeps the backlog of an outage from flooding the controller that has just come back.
const MAX_IN_FLIGHT: usize = 128;

/// A notice that this many controllers in a row leave unanswered is itself the likely cause.
const MAX_FAILURES: u8 = 3;

pub(super) struct Queued {
    pub(super) notice: Notice,
    /// Set when it is first sent. It is kept, so that a controller that has seen the notice knows it again.
    pub(super) id: Option<TransactionId>,
    failures: u8,
}

#[derive(Default)]
pub(super) struct Outbox {
    queues: FxHashMap<Serial, VecDeque<Queued>>,
    /// The queues whose first notice is not in flight.
    ready: VecDeque<Serial>,
    notices: usize,
    /// The queues that the journal must be told of.
    pub(super) unsaved: Vec<Serial>,
}

impl Outbox {
    /// Returns whether there was room.
    pub(super) fn push(&mut self, notice: Notice) -> bool {
        let about = notice.about;
        self.unsaved.push(about);
        let queue = self.queues.get_mut(&about);
        let length = queue.as_ref().map_or(0, |queue| queue.len());
        let outdated = queue
            .into_iter()
            .flatten()
            .find(|each| each.id.is_none() && notice.topic.is_some() && each.notice.topic == notice.topic);
        if let Some(outdated) = outdated {
            outdated.notice = notice;
            return true;
        }
        // The controller must learn of a change of service, however much else waits.
        let is_vital = about == Serial::ROOT && notice.command.verb == Verb::ServiceChange;
        if !is_vital && (length >= MAX_PER_TERMINATION || self.notices >= MAX_NOTICES) {
            return false;
        }
        match (length, about) {
            (0, Serial::ROOT) => self.ready.push_front(about),
            (0, _) => self.ready.push_back(about),
            _ => {}
        }
        self.queues.entry(about).or_default().push_back(Queued { notice, id: None, failures: 0 });
        self.notices += 1;
        true
    }

    /// The next notice to send. It stays here until it is [`Self::done`].
    pub(super) fn next(&mut self) -> Option<&mut Queued> {
        let in_flight = self.queues.len() - self.ready.len();
        let about = self.ready.pop_front_if(|_| in_flight < MAX_IN_FLIGHT)?;
        self.unsaved.push(about);
        self.queues.get_mut(&about)?.front_mut()
    }

    pub(super) fn done(&mut self, about: Serial) {
        let Some(queue) = self.queues.get_mut(&about) else { return };
        self.unsaved.push(about);
        self.notices -= usize::from(queue.pop_front().is_some());
        if queue.is_empty() { _ = self.queues.remove(&about) } else { self.ready.push_back(about) }
    }

    /// Takes back a notice that was in flight, to send it again.
    pub(super) fn recall(&mut self, about: Serial) {
        self.ready.push_front(about);
    }

    /// Notes that the notice in flight got no answer.
    pub(super) fn has_failed_often(&mut self, about: Serial) -> bool {
        self.queues.get_mut(&about).and_then(VecDeque::front_mut).is_some_and(|queued| {
            queued.failures += 1;
            queued.failures >= MAX_FAILURES
        })
    }

    pub(super) fn drop_unsent_about_calls(&mut self) {
        self.unsaved.extend(self.queues.keys());
        self.ready.retain(|about| *about == Serial::ROOT || self.queues.remove(about).is_none());
        self.queues
            .iter_mut()
            .filter(|(about, _)| **about != Serial::ROOT)
            .for_each(|(_, queue)| queue.truncate(1));
        self.notices = self.queues.values().map(VecDeque::len).sum();
    }

    pub(super) fn queue(&self, about: Serial) -> Option<&VecDeque<Queued>> {
        self.queues.get(&about)
    }

    pub(super) fn mark_unsaved(&mut self, is_due: impl Fn(u32) -> bool) {
        self.unsaved.extend(self.queues.keys().filter(|about| is_due(about.0)));
    }

    /// With the id under which an earlier process may have sent it.
    pub(super) fn restore(&mut self, notice: Notice, id: Option<TransactionId>) {
        let about = notice.about;
        let last = self.push(notice).then(|| self.queues.get_mut(&about)?.back_mut()).flatten();
        last.into_iter().for_each(|queued| queued.id = id);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.notices == 0
    }
}
