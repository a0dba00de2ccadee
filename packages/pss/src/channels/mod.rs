//! What runs whether or not anyone watches: feeds, broadcasts and carousels.

mod feed;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use feed::{Feed, Place};
use jiff::Timestamp;
use mrfp_mrfc::StreamMode;
use mrfp_mrfc::mp::{self, Event, Leg, Stream};
use mrfp_sdp::{Connection, Session};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use crate::board::Board;
use crate::catalogue::{Catalogue, Channel, Download};
use crate::flute::Carousel;
use crate::item::Item;
use crate::player::{place_at, programme};
use crate::refusal::{Outcome, Refusal};
use crate::{Pss, sdp};

const RETRY: Duration = Duration::from_secs(1);
/// A broadcast is compared with the clock so often, and put right if it is so far off.
const CHECK_INTERVAL: Duration = Duration::from_secs(10);
const MAX_DRIFT: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct Air {
    pub(crate) feeds: Board<Arc<Feed>>,
    /// With the address that each is sent from.
    pub(crate) broadcasts: Board<IpAddr>,
    pub(crate) carousels: Board<Arc<Carousel>>,
}

impl Air {
    pub(crate) fn count(&self) -> usize {
        self.feeds.count() + self.broadcasts.count() + self.carousels.count()
    }
}

#[derive(Clone, PartialEq)]
enum Job {
    Receive(Channel),
    Broadcast(Channel),
    Send(Download),
}

impl Job {
    fn all(catalogue: &Catalogue) -> Vec<Self> {
        let channels = || catalogue.channels.iter().cloned().map(Channel::without_terms);
        let feeds = channels().filter(|it| it.feed.is_some()).map(Self::Receive);
        let broadcasts = channels().filter(|it| it.broadcast.is_some()).map(Self::Broadcast);
        feeds.chain(broadcasts).chain(catalogue.downloads.iter().cloned().map(Self::Send)).collect()
    }
}

/// Why a leg is of no more use.
pub(crate) async fn failure(leg: &mut Leg) -> Refusal {
    loop {
        match leg.event().await {
            Event::Lost => return mp::Error::Lost.into(),
            Event::Failed(code) => {
                return Refusal::new(500, format_args!("the content has failed with {code}"));
            }
            _ => {}
        }
    }
}

/// One line of a feed, which is taken only from its source.
fn inlet(channel: &Channel, line: &mrfp_sdp::Media) -> Option<Stream> {
    let (place, mut line, mut stream) =
        (sdp::address_of(&channel.streams, line)?, line.clone(), Stream::new(sdp::stream_of(line)));
    (line.connection, line.ttl) = (None, None);
    stream.local = Some(sdp::at(place.ip(), [line.clone()]));
    // Its port is not known, so it gets no reports.
    line.bandwidths = ["RS", "RR"].map(|name| sdp::field(name, 0)).into();
    (stream.remote, stream.mode) = (Some(sdp::at(channel.source?, [line])), StreamMode::ReceiveOnly);
    stream.ttl = place.ip().is_multicast().then_some(channel.ttl);
    Some(stream)
}

fn outlet(channel: &Channel, broadcast: &Session, line: &mrfp_sdp::Media) -> Option<Stream> {
    let mut stream = Stream::towards(
        sdp::stream_of(line),
        sdp::at(sdp::address_of(broadcast, line)?.ip(), [line.clone()]),
    );
    (stream.mode, stream.ttl) = (StreamMode::SendOnly, Some(channel.ttl));
    Some(stream)
}

/// Plays a playlist in step with the clock, until that fails.
async fn keep_time(leg: &mut Leg, item: &Item) -> Outcome {
    loop {
        let (position, due) = (leg.position().await?, place_at(item, Timestamp::now()));
        let drift =
            position.map(|at| at.abs_diff(due)).map(|apart| apart.min(item.length().saturating_sub(apart)));
        if let Some(mut play) = programme(item, due, true).filter(|_| drift.is_none_or(|it| it > MAX_DRIFT)) {
            play.is_marked = true;
            leg.play(&play).await?;
        }
        timeout(CHECK_INTERVAL, failure(leg)).await.map_or(Ok(()), Err)?;
    }
}

impl Pss {
    async fn receive(&self, channel: &Channel) -> Outcome {
        let (room, media) = (self.pool.room(), self.catalogue().channel_item(channel).media()?);
        let streams = Vec::from_iter(channel.streams.media.iter().filter_map(|line| inlet(channel, line)));
        let mut leg = room.reserve(&streams).await?;
        let _on_air = self.put_on_air(&channel.id, room, media)?;
        Err(failure(&mut leg).await)
    }

    async fn send_broadcast(&self, channel: &Channel) -> Outcome {
        let item = self.catalogue().channel_item(channel);
        let broadcast = self.broadcast(channel, &item).ok_or_else(Refusal::not_found)?;
        let streams =
            Vec::from_iter(broadcast.media.iter().filter_map(|line| outlet(channel, &broadcast, line)));
        let feed = channel.feed.as_ref().map(|_| self.feed(&channel.id)).transpose()?;
        let mut leg = feed
            .as_ref()
            .map_or_else(|| self.pool.room(), |feed| feed.room.clone())
            .reserve(&streams)
            .await?;
        let source = match streams.first().and_then(|stream| leg.local(stream.id)?.connection) {
            Some(Connection::Address(source)) => source,
            _ => return Err(mp::Error::Lost.into()),
        };
        let _on_air = self.air.broadcasts.post(&channel.id, source);
        let Some(feed) = feed else { return keep_time(&mut leg, &item).await };
        tokio::select! {
            refusal = failure(&mut leg) => Err(refusal),
            () = feed.ended() => Err(Refusal::new(503, "its feed has ended")),
        }
    }

    /// Does it again whenever it fails. A cause is logged once.
    async fn persist(self: Arc<Self>, job: Job) {
        let mut logged = None;
        loop {
            self.pool.ready().await;
            let (service, outcome) = match &job {
                Job::Receive(channel) => (&channel.id, self.receive(channel).await),
                Job::Broadcast(channel) => {
                    while channel.feed.is_some() && self.feed(&channel.id).is_err() {
                        sleep(RETRY / 10).await;
                    }
                    (&channel.id, self.send_broadcast(channel).await)
                }
                Job::Send(download) => (&download.id, self.send_files(download).await),
            };
            if let Some(cause) = outcome.err().filter(|cause| logged.as_ref() != Some(cause)) {
                tracing::warn!(service, %cause, "a service is off the air, and will be tried again");
                logged = Some(cause);
            }
            sleep(RETRY).await;
        }
    }

    pub(crate) async fn keep_on_air(self: &Arc<Self>) {
        let (mut catalogue, mut running) = (self.catalogue.subscribe(), Vec::<(Job, JoinHandle<()>)>::new());
        loop {
            let wanted = Job::all(&catalogue.borrow_and_update());
            for (_, task) in Vec::from_iter(running.extract_if(.., |(job, _)| !wanted.contains(job))) {
                task.abort();
                let _ = task.await;
            }
            for job in wanted {
                if running.iter().all(|(own, _)| *own != job) {
                    running.push((job.clone(), tokio::spawn(Arc::clone(self).persist(job))));
                }
            }
            let _ = catalogue.changed().await;
        }
    }
}
