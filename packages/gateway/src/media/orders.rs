//! What signals ask of the engine and of the library's recorders.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use mrfp_engine::{LegId, Order, PlayId, PlayItem, Recorded};
use mrfp_library::{Library, Recording, Take, TakeRequest};

/// `None` if there was nothing to keep.
pub(crate) type TakeResult = Result<Option<Recording>, mrfp_library::Error>;

/// Makes the gateway's thread poll.
pub(crate) type Waker = Arc<dyn Fn() + Send + Sync>;

type Finished = (LegId, PlayId, TakeResult);

pub(crate) struct Orders {
    /// They go to the engine once the present action is over.
    pub(crate) queue: Vec<(LegId, Order)>,
    pub(crate) library: Arc<Library>,
    last_play: u64,
    finished: (Sender<Finished>, Receiver<Finished>),
    waker: Waker,
}

impl Orders {
    pub(crate) fn new(library: Arc<Library>, waker: Waker) -> Self {
        Self { queue: Vec::new(), library, last_play: 0, finished: channel(), waker }
    }

    fn next_id(&mut self) -> PlayId {
        self.last_play += 1;
        PlayId(self.last_play)
    }

    pub(crate) fn play(&mut self, leg: LegId, items: Vec<PlayItem>) -> PlayId {
        let id = self.next_id();
        self.queue.push((leg, Order::Play(id, items)));
        id
    }

    /// Exactly one result follows, from [`Self::next_finished`].
    pub(crate) fn record(&mut self, leg: LegId, what: Recorded, request: TakeRequest) -> (PlayId, Take) {
        let (id, finished, waker) = (self.next_id(), self.finished.0.clone(), Arc::clone(&self.waker));
        let (tap, take) = self.library.record(request, move |result| {
            // Nobody listens once the gateway has stopped.
            let _ = finished.send((leg, id, result));
            waker();
        });
        self.queue.push((leg, Order::Record(id, what, tap)));
        (id, take)
    }

    pub(crate) fn next_finished(&mut self) -> Option<Finished> {
        self.finished.1.try_recv().ok()
    }
}
