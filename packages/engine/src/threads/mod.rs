//! The media threads, and the handle by which they are controlled.

mod poller;
mod ports;
mod queue;
mod system;
mod worker;

use std::io;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::thread::JoinHandle;
use std::time::{Instant, SystemTime};

use core_affinity::CoreId;
use rustc_hash::FxHashMap;

use crate::{CallId, Counter, Event, LegId, Order, Plane, Totals};
use poller::Poller;
pub use ports::{PortError, PortPair, Ports};
use queue::Queue;
pub use system::raise_open_file_limit;
use worker::{Command, Worker};

struct Mailbox {
    events: Queue<(CallId, Event)>,
    notify: Box<dyn Fn() + Send + Sync>,
}

/// What one media thread has done.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct WorkerStatus {
    pub totals: Arc<Totals>,
    pub busy_nanos: Counter,
    /// Rises at least twice a second while the thread lives.
    pub turns: Counter,
}

struct Thread {
    commands: Arc<Queue<Command>>,
    poller: Arc<Poller>,
    status: Arc<WorkerStatus>,
    handle: Option<JoinHandle<()>>,
    legs: usize,
    must_wake: bool,
}

/// Which thread has a call, and how many legs it has.
struct Home {
    thread: usize,
    legs: usize,
}

/// Pinned media threads. Each owns whole calls; a new call goes to the one with the fewest legs.
pub struct Engine {
    threads: Vec<Thread>,
    homes: FxHashMap<CallId, Home>,
    mailbox: Arc<Mailbox>,
    real_time: bool,
}

impl Thread {
    /// Also says whether the thread runs at real-time priority.
    fn start(number: usize, core: Option<CoreId>, mailbox: Arc<Mailbox>) -> io::Result<(Self, bool)> {
        let poller = Arc::new(Poller::new()?);
        let plane = Plane::new(Instant::now(), SystemTime::now(), fastrand::u64(..));
        let status = Arc::new(WorkerStatus { totals: Arc::clone(plane.totals()), ..WorkerStatus::default() });
        let commands = Arc::new(Queue::default());
        let worker =
            Worker::new(Arc::clone(&poller), plane, Arc::clone(&commands), mailbox, Arc::clone(&status));
        let (started, priority) = sync_channel(1);
        let handle = std::thread::Builder::new().name(format!("media-{number}")).spawn(move || {
            core.map(core_affinity::set_for_current);
            let _ = started.send(system::enter_real_time());
            worker.run();
        })?;
        Ok((
            Self { commands, poller, status, handle: Some(handle), legs: 0, must_wake: false },
            priority.recv() == Ok(true),
        ))
    }

    fn tell(&mut self, command: Command) {
        self.commands.push(command);
        self.must_wake = true;
    }

    fn wake(&mut self) {
        // Should it fail, the thread finds its commands at its next turn.
        self.must_wake = self.must_wake && self.poller.wake().is_err();
    }
}

impl Engine {
    /// Starts the threads, on the last of the CPUs that the process may use. `notify` is called on a media
    /// thread whenever there is an event to fetch, so it must be quick.
    pub fn start(threads: usize, notify: impl Fn() + Send + Sync + 'static) -> io::Result<Self> {
        let mailbox = Arc::new(Mailbox { events: Queue::default(), notify: Box::new(notify) });
        let mut engine = Self { threads: Vec::new(), homes: FxHashMap::default(), mailbox, real_time: true };
        let mut cores = core_affinity::get_core_ids().unwrap_or_default().into_iter().rev().cycle();
        for number in 0..threads.max(1) {
            let (thread, real_time) = Thread::start(number, cores.next(), Arc::clone(&engine.mailbox))?;
            engine.threads.push(thread);
            engine.real_time &= real_time;
        }
        Ok(engine)
    }

    pub fn is_real_time(&self) -> bool {
        self.real_time
    }

    pub fn workers(&self) -> impl Iterator<Item = &Arc<WorkerStatus>> {
        self.threads.iter().map(|thread| &thread.status)
    }

    /// Queues an order. Like all that follow, it takes effect after [`Self::flush`] at the latest.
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

    /// Wakes the threads that have orders.
    pub fn flush(&mut self) {
        self.threads.iter_mut().for_each(Thread::wake);
    }

    /// Waits until every order has been carried out, and so until closed legs have returned their ports.
    pub fn settle(&mut self) {
        for thread in &mut self.threads {
            let (reply, done) = sync_channel(1);
            thread.tell(Command::Confirm(reply));
            thread.wake();
            let _ = done.recv();
        }
    }

    pub fn next_event(&self) -> Option<(CallId, Event)> {
        self.mailbox.events.pop()
    }

    /// Finds or chooses a call's thread, and notes a change in its number of legs.
    fn thread_of(&mut self, call: CallId, change: isize) -> &mut Thread {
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

impl Drop for Engine {
    fn drop(&mut self) {
        for thread in &mut self.threads {
            thread.tell(Command::Exit);
            thread.wake();
            thread.handle.take().map(JoinHandle::join);
        }
    }
}
