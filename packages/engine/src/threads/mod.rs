//! The media threads, and the handle by which they are controlled.

mod capture;
mod flood;
mod logic;
mod multicast;
mod poller;
mod pool;
mod ports;
mod queue;
mod system;
mod worker;

use std::io;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use crate::{CallId, Counter, Event, LegId, Order, Plane, Totals, video};
pub use capture::Captured;
pub use logic::Logic;
pub use multicast::Multicast;
use poller::Poller;
pub use pool::Pool;
pub use ports::{PortError, PortPair, Ports};
use queue::Queue;
pub use system::raise_open_file_limit;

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

/// Pinned threads for sound, and others for pictures. Its methods for one leg are those of the pool for sound.
pub struct Engine {
    sound: Pool<Plane>,
    pub video: Pool<video::Plane>,
    mailbox: Arc<Mailbox>,
    real_time: bool,
}

impl Engine {
    /// With one thread for pictures.
    pub fn start(threads: usize, notify: impl Fn() + Send + Sync + 'static) -> io::Result<Self> {
        Self::start_with_video(threads, 1, notify)
    }

    /// Starts the threads; those for sound on the last of the CPUs that the process may use. `notify` is called on
    /// a media thread whenever there is an event to fetch, so it must be quick.
    pub fn start_with_video(
        threads: usize,
        video_threads: usize,
        notify: impl Fn() + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let mailbox = Arc::new(Mailbox { events: Queue::default(), notify: Box::new(notify) });
        let mut engine =
            Self { sound: Pool::new(&mailbox), video: Pool::new(&mailbox), mailbox, real_time: true };
        // Sender reports for sound and for pictures must go by one calendar.
        let (now, calendar) = (Instant::now(), SystemTime::now());
        let mut cores = core_affinity::get_core_ids().unwrap_or_default().into_iter().rev().cycle();
        for _ in 0..threads.max(1) {
            let core = cores.next();
            engine.real_time &=
                engine.sound.add("media", Plane::new(now, calendar, fastrand::u64(..)), move || {
                    core.map(core_affinity::set_for_current);
                    system::enter_real_time()
                })?;
        }
        for _ in 0..video_threads.max(1) {
            engine.video.add(
                "video",
                video::Plane::new(now, calendar, fastrand::u64(..)),
                system::give_way,
            )?;
        }
        Ok(engine)
    }

    pub fn is_real_time(&self) -> bool {
        self.real_time
    }

    pub fn workers(&self) -> impl Iterator<Item = &Arc<WorkerStatus>> {
        self.sound.workers()
    }

    pub fn order(&mut self, call: CallId, leg: LegId, order: Order) {
        self.sound.order(call, leg, order);
    }

    pub fn attach(&mut self, call: CallId, leg: LegId, ports: Option<PortPair>) {
        self.sound.attach(call, leg, ports);
    }

    pub fn move_leg(&mut self, leg: LegId, from: CallId, to: CallId) {
        self.sound.move_leg(leg, from, to);
    }

    pub fn worker_of(&self, call: CallId) -> Option<usize> {
        self.sound.worker_of(call)
    }

    /// Copies the datagrams of these calls from now on, and of no others.
    pub fn watch(&mut self, calls: &[CallId]) {
        self.sound.watch(calls);
        self.video.watch(calls);
    }

    /// The copies made since the last time, and how many have found no room since the watching began.
    pub fn take_copies(&mut self) -> (Vec<(CallId, Captured)>, u64) {
        let (mut all, mut missed) = (Vec::new(), 0);
        for copies in self.sound.copies().chain(self.video.copies()) {
            all.extend(std::iter::from_fn(|| copies.next()));
            missed += copies.missed();
        }
        (all, missed)
    }

    /// Wakes the threads that have orders.
    pub fn flush(&mut self) {
        self.sound.flush();
        self.video.flush();
    }

    /// Waits until every order has been carried out, and so until closed legs have returned their ports.
    pub fn settle(&mut self) {
        self.sound.settle();
        self.video.settle();
    }

    pub fn next_event(&self) -> Option<(CallId, Event)> {
        self.mailbox.events.pop()
    }
}
