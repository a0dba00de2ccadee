//! Requests that wait while their announcements are read from files, and those queued behind them.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::{Duration, Instant};

use mrfp_h248::{Command, ContextId, ErrorCode, Reply, Request, Transaction, TransactionId};
use mrfp_library::{Asset, Reference};

use super::history::Note;
use super::{Gateway, Origin, Transmit};
use crate::Outcome;
use crate::packages::Assets;

const MAX_WAITING: usize = 1024;
/// Web servers get a share of the room, and each a share of that, so that one which hangs leaves the rest to
/// the others and to local files.
const MAX_WAITING_FOR_SERVERS: usize = 768;
const MAX_WAITING_FOR_ONE_SERVER: usize = 256;
/// Each has a thread.
const MAX_FETCHES_FROM_ONE_SERVER: usize = 128;
const MAX_FILES_PER_REQUEST: usize = 1024;
/// The copies of a request and the Pendings that its history shows.
const MAX_NOTES: usize = 8;
/// After this the request runs without the files that are still missing, and so fails.
const LOAD_TIMEOUT: Duration = Duration::from_secs(10);

struct Waiting {
    origin: Origin,
    request: Request,
    missing: HashSet<Reference>,
    assets: Assets,
    /// A web server that it waits for, or that a request ahead of it does.
    server: Option<String>,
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

fn commands_of(request: &Request) -> impl Iterator<Item = &Command> {
    request.actions.iter().flat_map(|action| &action.commands)
}

fn server_of(reference: &Reference) -> Option<&str> {
    reference.url()?.split(['/', '?', '#']).nth(2)
}

impl Waiting {
    /// Whether a later request could touch the same context, and so must keep its place. A wildcard does not
    /// wait for a web server, or all calls would wait behind it.
    fn precedes(&self, later: &Request) -> bool {
        let clash = |one: ContextId, other: ContextId| {
            (one == other && one.is_specific())
                || ([one, other].contains(&ContextId::ALL) && self.server.is_none())
        };
        self.request
            .actions
            .iter()
            .any(|one| later.actions.iter().any(|other| clash(one.context, other.context)))
    }
}

impl WaitingRoom {
    fn ahead_of<'a>(&'a self, request: &'a Request) -> impl Iterator<Item = &'a Waiting> {
        self.queue.iter().filter(|earlier| earlier.precedes(request))
    }

    /// Makes a request that is not in the queue wait for some files.
    fn ask_for(&mut self, waiting: &mut Waiting, missing: HashSet<Reference>) -> Outcome<()> {
        let refuse = |rule: &str| Err(ErrorCode::INSUFFICIENT_RESOURCES.because(rule));
        if waiting.assets.len() + missing.len() > MAX_FILES_PER_REQUEST {
            return refuse("a transaction needs at most 1024 files");
        }
        let behind = || self.ahead_of(&waiting.request).find_map(|earlier| earlier.server.as_deref());
        waiting.server = missing.iter().find_map(server_of).or_else(behind).map(str::to_owned);
        if let Some(server) = &waiting.server {
            let others = || self.queue.iter().filter_map(|each| each.server.as_ref());
            let mut fetches = HashMap::<_, usize>::new();
            self.loading
                .union(&missing)
                .filter_map(server_of)
                .for_each(|each| *fetches.entry(each).or_default() += 1);
            if fetches.values().any(|&count| count > MAX_FETCHES_FROM_ONE_SERVER)
                || others().count() >= MAX_WAITING_FOR_SERVERS
                || others().filter(|&other| other == server).count() >= MAX_WAITING_FOR_ONE_SERVER
            {
                return refuse("too many files are being fetched");
            }
        }
        if self.queue.len().max(self.loading.len()) >= MAX_WAITING {
            return refuse("too many transactions are waiting for files");
        }
        self.load(&missing);
        waiting.missing = missing;
        Ok(())
    }

    pub(super) fn load(&mut self, files: &HashSet<Reference>) {
        self.to_load
            .extend(files.iter().filter(|&reference| self.loading.insert(reference.clone())).cloned());
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.queue.iter().map(|waiting| waiting.next_pending.min(waiting.give_up)).min()
    }
}

impl Gateway {
    /// Returns the request if it can run now.
    pub(super) fn admit(
        &mut self,
        origin: &Origin,
        request: Request,
        now: Instant,
    ) -> Outcome<Option<(Request, Assets)>> {
        let mut assets = Assets::new();
        let missing = self.gather(commands_of(&request), &mut assets, now);
        if missing.is_empty() && self.waiting.ahead_of(&request).next().is_none() {
            return Ok(Some((request, assets)));
        }
        let mut waiting = Waiting {
            origin: origin.clone(),
            request,
            missing: HashSet::new(),
            assets,
            server: None,
            give_up: now + LOAD_TIMEOUT,
            next_pending: now + self.switch.root_properties().first_pending,
            pendings: 0,
        };
        self.waiting.ask_for(&mut waiting, missing)?;
        self.waiting.queue.push_back(waiting);
        Ok(None)
    }

    /// A file to read off this thread. Pass the result to [`Self::loaded`].
    pub(crate) fn next_load(&mut self) -> Option<Reference> {
        self.waiting.to_load.pop()
    }

    pub(crate) fn loaded(&mut self, reference: &Reference, result: &Result<Asset, mrfp_library::Error>) {
        self.waiting.loading.remove(reference);
        self.resuming.iter_mut().for_each(|resuming| resuming.take_file(reference, result));
        for waiting in &mut self.waiting.queue {
            waiting.assets.extend(waiting.missing.take(reference).map(|each| (each, result.clone())));
            self.waiting.has_news |= waiting.missing.is_empty();
        }
    }

    /// Whether a request that is not in the queue can run. If its files name others, those are asked for.
    fn has_turn(&mut self, waiting: &mut Waiting, now: Instant) -> Outcome<bool> {
        if !waiting.missing.is_empty() || self.waiting.ahead_of(&waiting.request).next().is_some() {
            return Ok(false);
        }
        let missing = self.gather(commands_of(&waiting.request), &mut waiting.assets, now);
        if missing.is_empty() { Ok(true) } else { self.waiting.ask_for(waiting, missing).map(|()| false) }
    }

    /// Answers the copy of a request that is waiting.
    pub(super) fn repeat_pending(&mut self, origin: &Origin, id: TransactionId) {
        let pending = self.send_pending(origin, id);
        let waiting =
            self.waiting.queue.iter_mut().find(|each| each.request.id == id && each.origin.mid == origin.mid);
        // The reply goes where the latest copy came from.
        waiting.into_iter().for_each(|waiting| {
            (waiting.pendings, waiting.origin.address) = (waiting.pendings.max(1), origin.address);
            waiting.origin.notes.extend(origin.notes.iter().cloned().chain(pending.clone()));
            waiting.origin.notes.truncate(MAX_NOTES);
        });
    }

    fn send_pending(&mut self, origin: &Origin, id: TransactionId) -> Option<Note> {
        let message = self.encode(origin.version, Transaction::Pending(id)).ok()?;
        let note = Note::sent(origin.address, &message);
        self.transmits.push_back(Transmit::answer(origin.address, message));
        Some(note)
    }

    pub(super) fn refuse_waiting(&mut self, now: Instant) {
        for Waiting { origin, request, pendings, .. } in std::mem::take(&mut self.waiting.queue) {
            let error =
                ErrorCode::SERVICE_UNAVAILABLE.because("all calls were ended while the request waited");
            self.finish(
                &origin,
                Reply { ack_required: pendings > 0, ..Reply::new(request.id, Err(error)) },
                now,
            );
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
            let turn = if waiting.give_up <= now { Ok(true) } else { self.has_turn(&mut waiting, now) };
            let Waiting { origin, request, .. } = &waiting;
            let refusal =
                |error| Reply { ack_required: waiting.pendings > 0, ..Reply::new(request.id, Err(error)) };
            if let Err(error) = turn {
                self.finish(origin, refusal(error), now);
            } else if turn == Ok(true) {
                self.run(origin, request, &waiting.assets, waiting.pendings > 0, now);
            } else if now < waiting.next_pending {
                self.waiting.queue.push_back(waiting);
            } else if waiting.pendings >= timers.our_pending_limit {
                let error = ErrorCode::TOO_MANY_PENDINGS.because("the files took too long to read");
                self.finish(origin, refusal(error), now);
            } else {
                let pending =
                    self.send_pending(origin, request.id).filter(|_| origin.notes.len() < MAX_NOTES);
                waiting.origin.notes.extend(pending);
                (waiting.pendings, waiting.next_pending) =
                    (waiting.pendings + 1, now + timers.pending_interval);
                self.waiting.queue.push_back(waiting);
            }
        }
    }
}
