//! Requests that wait while their announcements are read from files, and those queued behind them.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::Clip;
use mrfp_h248::registry::Kind;
use mrfp_h248::{
    ContextId, Descriptor, ErrorCode, Events, Reply, Request, SignalEntry, Transaction, TransactionId,
};
use mrfp_library::{Library, Reference};

use super::{Gateway, Origin};
use crate::Outcome;
use crate::packages::{Arguments, Clips, Item, RootProperties};

const MAX_WAITING: usize = 1024;
const MAX_FILES_PER_REQUEST: usize = 256;
/// After this the request runs without the files that are still missing, and so fails.
const LOAD_TIMEOUT: Duration = Duration::from_secs(10);

struct Waiting {
    origin: Origin,
    request: Request,
    missing: Vec<Reference>,
    clips: Clips,
    give_up: Instant,
    next_pending: Instant,
    pendings: u32,
}

#[derive(Default)]
pub(super) struct WaitingRoom {
    queue: VecDeque<Waiting>,
    /// Each file is asked for once, however many wait for it.
    loading: HashSet<Reference>,
    to_load: Vec<Reference>,
    /// A file has come since the queue was last served.
    has_news: bool,
}

fn gather_signals(entries: &[SignalEntry], found: &mut HashSet<Reference>) {
    for signal in entries.iter().flat_map(SignalEntry::signals) {
        let item = Item::find(&signal.name, Kind::Signal).ok();
        found.extend(
            item.and_then(|item| item.handler.media(&mut Arguments::new(&signal.name, &signal.parameters))),
        );
    }
}

fn gather_embedded(events: &Events, found: &mut HashSet<Reference>) {
    for embedded in events.events.iter().filter_map(|event| event.embedded.as_ref()) {
        embedded.signals.iter().for_each(|entries| gather_signals(entries, found));
        embedded.events.iter().for_each(|events| gather_embedded(events, found));
    }
}

fn references(request: &Request) -> HashSet<Reference> {
    let mut found = HashSet::new();
    for descriptor in
        request.actions.iter().flat_map(|action| &action.commands).flat_map(|command| &command.descriptors)
    {
        match descriptor {
            Descriptor::Signals(entries) => gather_signals(entries, &mut found),
            Descriptor::Events(events) => gather_embedded(events, &mut found),
            _ => {}
        }
    }
    found
}

/// Whether two requests could touch the same context, and so must keep their order.
fn overlap(one: &Request, other: &Request) -> bool {
    let clash = |one: ContextId, other: ContextId| {
        (one == other && one.is_specific()) || [one, other].contains(&ContextId::ALL)
    };
    one.actions.iter().any(|one| other.actions.iter().any(|other| clash(one.context, other.context)))
}

impl WaitingRoom {
    /// Returns the request if it can run now.
    pub(super) fn admit(
        &mut self,
        origin: &Origin,
        request: Request,
        library: &Library,
        timers: &RootProperties,
        now: Instant,
    ) -> Outcome<Option<(Request, Clips)>> {
        let (mut clips, mut missing, references) = (Clips::new(), Vec::new(), references(&request));
        if references.len() > MAX_FILES_PER_REQUEST {
            return Err(
                ErrorCode::INSUFFICIENT_RESOURCES.because("a transaction names at most 256 announcements")
            );
        }
        for reference in references {
            match library.at_hand(&reference, now) {
                Some(clip) => _ = clips.insert(reference, Ok(clip)),
                None => missing.push(reference),
            }
        }
        if missing.is_empty() && !self.queue.iter().any(|waiting| overlap(&waiting.request, &request)) {
            return Ok(Some((request, clips)));
        }
        if self.queue.len().max(self.loading.len()) >= MAX_WAITING {
            return Err(
                ErrorCode::INSUFFICIENT_RESOURCES.because("too many transactions are waiting for files")
            );
        }
        self.to_load
            .extend(missing.iter().filter(|&reference| self.loading.insert(reference.clone())).cloned());
        let (give_up, next_pending) = (now + LOAD_TIMEOUT, now + timers.first_pending);
        self.queue.push_back(Waiting {
            origin: origin.clone(),
            request,
            missing,
            clips,
            give_up,
            next_pending,
            pendings: 0,
        });
        Ok(None)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.queue.iter().map(|waiting| waiting.next_pending.min(waiting.give_up)).min()
    }
}

impl Gateway {
    /// A file to read off this thread. Pass the result to [`Self::loaded`].
    pub(crate) fn next_load(&mut self) -> Option<Reference> {
        self.waiting.to_load.pop()
    }

    pub(crate) fn loaded(&mut self, reference: &Reference, result: &Result<Arc<Clip>, mrfp_library::Error>) {
        self.waiting.loading.remove(reference);
        self.waiting.has_news = true;
        for waiting in &mut self.waiting.queue {
            waiting.clips.extend(
                waiting.missing.extract_if(.., |each| each == reference).map(|each| (each, result.clone())),
            );
        }
    }

    /// Answers the copy of a request that is waiting.
    pub(super) fn repeat_pending(&mut self, origin: &Origin, id: TransactionId) {
        let waiting =
            self.waiting.queue.iter_mut().find(|each| each.request.id == id && each.origin.mid == origin.mid);
        // The reply goes where the latest copy came from.
        waiting.into_iter().for_each(|waiting| {
            (waiting.pendings, waiting.origin.address) = (waiting.pendings.max(1), origin.address)
        });
        self.send(origin.address, origin.version, Transaction::Pending(id));
    }

    pub(super) fn refuse_waiting(&mut self, now: Instant) {
        for Waiting { origin, request, .. } in std::mem::take(&mut self.waiting.queue) {
            let error =
                ErrorCode::SERVICE_UNAVAILABLE.because("all calls were ended while the request waited");
            self.finish(&origin, Reply::new(request.id, Err(error)), now);
        }
    }

    pub(super) fn serve_waiting(&mut self, now: Instant) {
        if !std::mem::take(&mut self.waiting.has_news)
            && self.waiting.deadline().is_none_or(|deadline| now < deadline)
        {
            return;
        }
        let timers = self.switch.root_properties();
        for mut waiting in std::mem::take(&mut self.waiting.queue) {
            let Waiting { origin, request, .. } = &waiting;
            let has_turn = || {
                waiting.missing.is_empty()
                    && !self.waiting.queue.iter().any(|earlier| overlap(&earlier.request, request))
            };
            if waiting.give_up <= now || has_turn() {
                self.run(origin, request, &waiting.clips, waiting.pendings > 0, now);
            } else if now < waiting.next_pending {
                self.waiting.queue.push_back(waiting);
            } else if waiting.pendings >= timers.our_pending_limit {
                let error = ErrorCode::TOO_MANY_PENDINGS.because("the files took too long to read");
                self.finish(origin, Reply { ack_required: true, ..Reply::new(request.id, Err(error)) }, now);
            } else {
                self.send(origin.address, origin.version, Transaction::Pending(request.id));
                (waiting.pendings, waiting.next_pending) =
                    (waiting.pendings + 1, now + timers.pending_interval);
                self.waiting.queue.push_back(waiting);
            }
        }
    }
}
