//! Threads that run one kind of plane, and which of them has each call.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::thread::JoinHandle;

use rustc_hash::FxHashMap;

use super::capture::{self, Copies};
use super::worker::{Command, Worker};
use super::{Logic, Mailbox, Poller, PortPair, Queue, WorkerStatus};
use crate::{CallId, Event, LegId, Order};

struct Thread<P: Logic> {
    commands: Arc<Queue<Command<P>>>,
    poller: Arc<Poller>,
    status: Arc<WorkerStatus>,
    handle: Option<JoinHandle<()>>,
    legs: usize,
    must_wake: bool,
    /// It has had orders since it was last waited for.
    is_unsettled: bool,
    copies: Option<Copies>,
}

/// Which thread has a call, and how many legs it has.
struct Home {
    thread: usize,
    legs: usize,
}

/// Each thread owns whole calls; a new call goes to the one with the fewest legs.
pub struct Pool<P: Logic> {
    threads: Vec<Thread<P>>,
    homes: FxHashMap<CallId, Home>,
    mailbox: Arc<Mailbox>,
}

impl<P: Logic> Thread<P> {
    fn tell(&mut self, command: Command<P>) {
        self.commands.push(command);
        (self.must_wake, self.is_unsettled) = (true, true);
    }

    fn wake(&mut self) {
        // Should it fail, the thread finds its commands at its next turn.
        self.must_wake = self.must_wake && self.poller.wake().is_err();
    }
}

impl<P: Logic> Pool<P> {
    pub(super) fn new(mailbox: &Arc<Mailbox>) -> Self {
        Self { threads: Vec::new(), homes: FxHashMap::default(), mailbox: Arc::clone(mailbox) }
    }

    /// Starts a thread, which first runs `prepare`. Returns what that does.
    pub(super) fn add(
        &mut self,
        name: &str,
        plane: P,
        prepare: impl FnOnce() -> bool + Send + 'static,
    ) -> io::Result<bool> {
        let (poller, commands) = (Arc::new(Poller::new()?), Arc::new(Queue::default()));
        let status = Arc::new(WorkerStatus { totals: Arc::clone(plane.totals()), ..WorkerStatus::default() });
        let mailbox = Arc::clone(&self.mailbox);
        let worker =
            Worker::new(Arc::clone(&poller), plane, Arc::clone(&commands), mailbox, Arc::clone(&status));
        let (started, prepared) = sync_channel(1);
        let handle =
            std::thread::Builder::new().name(format!("{name}-{}", self.threads.len())).spawn(move || {
                let _ = started.send(prepare());
                worker.run();
            })?;
        self.threads.push(Thread {
            commands,
            poller,
            status,
            handle: Some(handle),
            legs: 0,
            must_wake: false,
            is_unsettled: false,
            copies: None,
        });
        Ok(prepared.recv() == Ok(true))
    }

    pub fn workers(&self) -> impl Iterator<Item = &Arc<WorkerStatus>> {
        self.threads.iter().map(|thread| &thread.status)
    }

    /// Queues an order. Like all that follow, it takes effect after [`Engine::flush`](super::Engine::flush) at the latest.
    pub fn order(&mut self, call: CallId, leg: LegId, order: Order) {
        let change = match order {
            Order::Open(_) => 1,
            Order::Close => -1,
            _ => 0,
        };
        self.thread_of(call, change).tell(Command::Order(call, leg, order));
    }

    /// Gives a leg its sockets, closing any that it had.
    pub fn attach(&mut self, call: CallId, leg: LegId, ports: Option<PortPair>) {
        self.thread_of(call, 0).tell(Command::Attach(call, leg, ports));
    }

    /// Moves a leg with its sockets, its stream and its plays. This waits for the thread that has it.
    pub fn move_leg(&mut self, leg: LegId, from: CallId, to: CallId) {
        let (reply, luggage) = sync_channel(1);
        let thread = self.thread_of(from, -1);
        thread.tell(Command::Take(from, leg, reply));
        thread.wake();
        let thread = self.thread_of(to, 1);
        match luggage.recv() {
            Ok(Some(luggage)) => thread.tell(Command::Put(to, leg, luggage)),
            _ => self.mailbox.events.push((to, Event::Failed)),
        }
    }

    /// The number of the thread that has a call.
    pub fn worker_of(&self, call: CallId) -> Option<usize> {
        self.homes.get(&call).map(|home| home.thread)
    }

    /// Every thread is told, since a call may not have one yet.
    pub(super) fn watch(&mut self, calls: &[CallId]) {
        for thread in &mut self.threads {
            let (copier, copies) =
                (thread.copies.is_none() && !calls.is_empty()).then(capture::rings).unzip();
            thread.copies = copies.or(thread.copies.take()).filter(|_| !calls.is_empty());
            thread.tell(Command::Watch(calls.to_vec(), copier.map(Box::new)));
        }
    }

    pub(super) fn copies(&mut self) -> impl Iterator<Item = &mut Copies> {
        self.threads.iter_mut().filter_map(|thread| thread.copies.as_mut())
    }

    pub(super) fn flush(&mut self) {
        self.threads.iter_mut().for_each(Thread::wake);
    }

    pub(super) fn settle(&mut self) {
        for thread in self.threads.iter_mut().filter(|thread| thread.is_unsettled) {
            let (reply, done) = sync_channel(1);
            thread.tell(Command::Confirm(reply));
            thread.wake();
            let _ = done.recv();
            thread.is_unsettled = false;
        }
    }

    /// Finds or chooses a call's thread, and notes a change in its number of legs.
    fn thread_of(&mut self, call: CallId, change: isize) -> &mut Thread<P> {
        let idlest = || (0..self.threads.len()).min_by_key(|&index| self.threads[index].legs).unwrap_or(0);
        let home = self.homes.entry(call).or_insert_with(|| Home { thread: idlest(), legs: 0 });
        home.legs = home.legs.saturating_add_signed(change);
        let thread = &mut self.threads[home.thread];
        thread.legs = thread.legs.saturating_add_signed(change);
        if home.legs == 0 {
            self.homes.remove(&call);
        }
        thread
    }
}

impl<P: Logic> Drop for Pool<P> {
    fn drop(&mut self) {
        for thread in &mut self.threads {
            thread.tell(Command::Exit);
            thread.wake();
            thread.handle.take().map(JoinHandle::join);
        }
    }
}
