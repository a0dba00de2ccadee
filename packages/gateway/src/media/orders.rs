//! What signals ask of the engine and of the library's recorders.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use mrfp_codecs::video::Tape;
use mrfp_engine::video::{Shared, Show};
use mrfp_engine::{LegId, Order, PlayId, Progress, Recorded};
use mrfp_library::{Library, Listening, Recording, Take, TakeRequest};

use crate::packages::Sound;
use crate::speech::Speech;

/// `None` if there was nothing to keep.
pub(crate) type TakeResult = Result<Option<Recording>, mrfp_library::Error>;

/// Makes the gateway's thread poll.
pub(crate) type Waker = Arc<dyn Fn() + Send + Sync>;

type Finished = (LegId, PlayId, TakeResult);

/// The pictures of a play. With no stream, they are for the first video stream of each who sees them.
pub(crate) struct Showing {
    pub(crate) show: Shared<Show>,
    pub(crate) stream: Option<u16>,
    pub(crate) outward: bool,
    pub(crate) inward: bool,
}

/// The pictures of a recording.
pub(crate) struct Taping {
    pub(crate) tape: Shared<Tape>,
    pub(crate) stream: Option<u16>,
    pub(crate) what: Recorded,
}

pub(crate) struct Orders {
    /// They go to the engine once the present action is over.
    pub(crate) queue: Vec<(LegId, Order)>,
    /// Likewise, to the terminations of their legs.
    pub(crate) showings: Vec<(LegId, Showing)>,
    pub(crate) tapings: Vec<(LegId, Taping)>,
    pub(crate) library: Arc<Library>,
    pub(crate) speech: Speech,
    last_play: u64,
    finished: (Sender<Finished>, Receiver<Finished>),
    waker: Waker,
}

impl Orders {
    pub(crate) fn new(library: Arc<Library>, speech: Speech, waker: Waker) -> Self {
        let (queue, showings, tapings) = Default::default();
        Self { queue, showings, tapings, library, speech, last_play: 0, finished: channel(), waker }
    }

    pub(crate) fn next_id(&mut self) -> PlayId {
        self.last_play += 1;
        PlayId(self.last_play)
    }

    /// Also gives, for each sound that reports its end, where an announcement tells how far it has got.
    pub(crate) fn play(&mut self, leg: LegId, sounds: &[Sound]) -> (PlayId, Vec<Option<Arc<Progress>>>) {
        let (id, (items, showings)): (_, (Vec<_>, Vec<_>)) =
            (self.next_id(), sounds.iter().map(Sound::start).unzip());
        let programmes = items.iter().filter(|item| item.report).map(|item| item.programme.as_ref());
        let progress = programmes.map(|programme| Some(Arc::clone(&programme?.progress))).collect();
        self.showings.extend(showings.into_iter().flatten().map(|showing| (leg, showing)));
        self.queue.push((leg, Order::Play(id, items)));
        (id, progress)
    }

    pub(crate) fn tape(&mut self, leg: LegId, what: Recorded, stream: Option<u16>) -> Arc<Tape> {
        let tape = Arc::default();
        self.tapings.push((leg, Taping { tape: Shared(Arc::clone(&tape)), stream, what }));
        tape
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

    /// What is heard comes as news from [`Self::speech`].
    pub(crate) fn listen(&mut self, leg: LegId, listening: Listening) -> PlayId {
        let id = self.next_id();
        self.queue.push((leg, Order::Record(id, Recorded::Received, self.speech.listen(leg, id, listening))));
        id
    }

    pub(crate) fn next_finished(&mut self) -> Option<Finished> {
        self.finished.1.try_recv().ok()
    }
}
