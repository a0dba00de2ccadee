//! RTP that arrives in one room, and reaches viewers on any MRFP.

use std::sync::Arc;

use mrfp_mrfc::StreamMode;
use mrfp_mrfc::mp::{self, Leg, Room, Stream};
use mrfp_sdp::{Choice, Connection};
use tokio::sync::{Mutex, watch};

use crate::Pss;
use crate::board::Posting;
use crate::refusal::{Outcome, Refusal};
use crate::sdp;

/// A context has 2,000 terminations. The rest are for mirrors and recorders.
const MAX_IN_ROOM: usize = 1500;

/// A room that has the feed.
struct Hall {
    room: Room,
    /// Each viewer has a copy.
    ticket: Arc<()>,
    /// For a mirror: the leg that sends from the first room, and the one that receives here.
    link: Option<[Leg; 2]>,
}

pub(crate) struct Feed {
    /// Whether it has sound, and pictures.
    pub(crate) media: [bool; 2],
    pub(crate) room: Room,
    halls: Mutex<Vec<Hall>>,
    /// It closes when the feed ends.
    life: watch::Receiver<()>,
}

/// The feed ends when this is dropped.
pub(crate) struct OnAir {
    _posting: Posting<Arc<Feed>>,
    _life: watch::Sender<()>,
}

/// A viewer's.
pub(crate) struct Place {
    feed: Arc<Feed>,
    _ticket: Arc<()>,
}

impl Place {
    pub(crate) fn is_at(&self, feed: &Arc<Feed>) -> bool {
        Arc::ptr_eq(&self.feed, feed)
    }

    pub(crate) async fn ended(&self) {
        self.feed.ended().await;
    }
}

/// Streams whose far end is a leg.
fn facing(leg: &Leg, mode: StreamMode) -> Vec<Stream> {
    let stream = |id: u16| {
        let mut stream = Stream::towards(id, leg.local(id)?.clone());
        stream.mode = mode;
        Some(stream)
    };
    [1, 2].into_iter().filter_map(stream).collect()
}

impl Feed {
    pub(crate) async fn ended(&self) {
        let _ = self.life.clone().changed().await;
    }

    /// Sound goes uncompressed, so that it is coded no more often than on one MRFP.
    async fn mirror(&self, pss: &Pss, beside: &Leg) -> Outcome<Hall> {
        let inlet = |kind: usize| {
            let (mut stream, mut line) = (Stream::new(kind as u16 + 1), pss.line_in(kind, "l16"));
            let mut local = mrfp_sdp::Session::default();
            line.port = Choice::Open;
            (local.connection, local.media) = (Some(Connection::Open(None)), vec![line]);
            (stream.local, stream.mode) = (Some(local), StreamMode::ReceiveOnly);
            stream
        };
        let room = pss.pool.room_beside(beside);
        let mut inlet = room.reserve(&Vec::from_iter(sdp::kinds(self.media).map(inlet))).await?;
        let outlet = self.room.reserve(&facing(&inlet, StreamMode::SendOnly)).await?;
        let mut streams = facing(&outlet, StreamMode::ReceiveOnly);
        streams.iter_mut().for_each(|stream| stream.local = None);
        inlet.connect(&streams).await?;
        Ok(Hall { room, ticket: Arc::default(), link: Some([outlet, inlet]) })
    }

    /// Moves a leg to where it gets the feed.
    pub(crate) async fn admit(self: &Arc<Self>, pss: &Pss, leg: &mut Leg) -> Outcome<Place> {
        let (room, ticket) = {
            let (mut halls, mut found) = (self.halls.lock().await, None);
            halls.retain(|hall| !hall.link.iter().flatten().any(Leg::is_lost));
            for (index, hall) in halls.iter().enumerate() {
                if found.is_none()
                    && Arc::strong_count(&hall.ticket) <= MAX_IN_ROOM
                    && hall.room.is_beside(leg).await
                {
                    found = Some(index);
                }
            }
            if found.is_none() {
                halls.push(self.mirror(pss, leg).await?);
            }
            let hall = halls.get(found.unwrap_or(halls.len() - 1)).ok_or(mp::Error::Lost)?;
            (hall.room.clone(), Arc::clone(&hall.ticket))
        };
        room.admit(leg).await?;
        Ok(Place { feed: Arc::clone(self), _ticket: ticket })
    }
}

impl Pss {
    /// `room` has the leg at which it arrives.
    pub(crate) fn put_on_air(&self, id: &str, room: Room, media: [bool; 2]) -> Outcome<OnAir> {
        let (sender, life) = watch::channel(());
        let halls = Mutex::new(vec![Hall { room: room.clone(), ticket: Arc::default(), link: None }]);
        let posting = self.air.feeds.post(id, Arc::new(Feed { media, room, halls, life }));
        Ok(OnAir {
            _posting: posting.ok_or_else(|| Refusal::new(403, "it is on the air already"))?,
            _life: sender,
        })
    }

    pub(crate) fn feed(&self, id: &str) -> Outcome<Arc<Feed>> {
        self.air.feeds.get(id).ok_or_else(|| Refusal::new(503, "it is not on the air"))
    }
}
