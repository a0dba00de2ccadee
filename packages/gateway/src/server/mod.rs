//! The sockets, the clock and the file reading around the gateway's logic.

mod doors;
mod files;
mod keeper;
mod operator;
mod relays;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use futures_util::FutureExt;
use mrfp_engine::Engine;
use mrfp_library::FolderError;
use mrfp_link::{Input, Network};
use tokio::sync::{Notify, mpsc};

use crate::control::{Gateway, Legacy};
use crate::media::Waker;
use crate::speech::Speech;
use crate::{Encoding, Settings, Status};
use doors::Doors;
pub(crate) use files::read_library;
use keeper::Keeper;
use operator::Errand;
pub use operator::Operator;
use relays::Relays;

/// How long an exit waits for recordings to be complete. The next start completes the rest.
const LAST_WRITES: Duration = Duration::from_secs(5);

/// The first reply waits for them all, about two milliseconds.
const MESSAGES_IN_A_TURN: usize = 32;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    #[error("cannot listen for H.248 on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    #[error("cannot use the media address {0}: {1}")]
    MediaAddress(IpAddr, io::Error),
    #[error("the controller {0} cannot be reached from {1}")]
    Unreachable(SocketAddr, SocketAddr),
    #[error("in the binary encoding, terminations can only be named rtp/$")]
    BinaryNames,
    #[error(transparent)]
    Folder(#[from] FolderError),
    #[error("there is no voice for the language {0}")]
    Language(String),
    #[error("cannot start the media threads: {0}")]
    Threads(io::Error),
    #[error("cannot start speech {0}: {1}")]
    Speech(&'static str, mrfp_speech::hook::Error),
    #[error("cannot keep the journal in {path}: {1}", path = .0.display())]
    State(std::path::PathBuf, io::Error),
}

/// A gateway with its sockets open and its media threads started.
pub struct Server {
    node: Node,
    media_news: Arc<Notify>,
    operator: Operator,
    operations: mpsc::UnboundedReceiver<Errand>,
}

/// What an operator's errand may act on.
struct Node {
    gateway: Gateway,
    /// None while it stands by.
    network: Option<Network>,
    keeper: Keeper,
}

impl Node {
    fn begin(&mut self, network: Network, own: Option<&Legacy<'_>>) -> Result<(), StartError> {
        self.network = Some(network);
        self.keeper.take_over(&mut self.gateway, own).map(|is_warm| files::tidy(&self.gateway, is_warm))
    }

    fn take_over(&mut self) -> Result<(), StartError> {
        if !self.gateway.is_standing_by() {
            return Ok(());
        }
        tracing::info!("taking over");
        self.begin(open_network(&self.gateway.settings)?.0, None)
    }

    /// Does all that is due, and writes it down.
    fn poll(&mut self, now: Instant) {
        self.gateway.poll(now);
        self.keeper.write(&mut self.gateway, now);
    }

    /// Writes down where all calls stand, before they are handed over.
    fn checkpoint(&mut self, now: Instant) {
        self.keeper.forget_warm_starts();
        self.gateway.journal.iter_mut().for_each(|journal| journal.call_roll_now(now));
        self.poll(now);
    }
}

/// Waits for a message, and takes those behind it too, so that they share one frame of the journal.
async fn receive(network: &mut Network, gateway: &mut Gateway) {
    let settings = Arc::clone(&gateway.settings);
    let (trusts, mut take) = (
        |host| settings.trusts(host),
        |input: Input<'_>| match input {
            Input::Message(from, message) => gateway.receive(from, &message, Instant::now()),
            Input::Lost(peer) => gateway.connection_lost(peer, Instant::now()),
            Input::Refused => gateway.status.foreign_messages.add(1),
        },
    );
    take(network.receive(trusts).await);
    for _ in 1..MESSAGES_IN_A_TURN {
        let Some(input) = network.receive(trusts).now_or_never() else { break };
        take(input);
    }
}

fn open_network(settings: &Settings) -> Result<(Network, SocketAddr), StartError> {
    check_addresses(settings)?;
    Network::open(settings.transport, settings.listen, !settings.controllers.is_empty())
        .map_err(|error| StartError::Listen(settings.listen, error))
}

fn check_addresses(settings: &Settings) -> Result<(), StartError> {
    for &ip in &settings.media_ips {
        std::net::UdpSocket::bind((ip, 0)).map_err(|error| StartError::MediaAddress(ip, error))?;
    }
    check_reach(settings)
}

fn check_names(settings: &Settings) -> Result<(), StartError> {
    let is_renamed = settings.termination_id != Settings::default().termination_id;
    if settings.encoding == Encoding::Binary && is_renamed { Err(StartError::BinaryNames) } else { Ok(()) }
}

fn check_reach(settings: &Settings) -> Result<(), StartError> {
    let own = settings.listen.ip();
    let is_reachable =
        |other: IpAddr| own.is_ipv4() == other.is_ipv4() && (other.is_loopback() || !own.is_loopback());
    match settings.controllers.iter().find(|controller| !is_reachable(controller.ip())) {
        Some(&controller) => Err(StartError::Unreachable(controller, settings.listen)),
        None => Ok(()),
    }
}

impl Server {
    /// Finds what would stop a start, short of a port that is taken or a hook that fails. It changes nothing.
    pub fn check(settings: &Settings) -> Result<(), StartError> {
        check_names(settings).and_then(|()| check_reach(settings))?;
        read_library(settings).and_then(|_| check_addresses(settings))
    }

    pub async fn start(mut settings: Settings) -> Result<Self, StartError> {
        check_names(&settings).and_then(|()| check_reach(&settings))?;
        let (library, media_news) = (read_library(&settings)?, Arc::new(Notify::new()));
        let (waker, news) = (Arc::clone(&media_news), Arc::clone(&media_news));
        let wake: Waker = Arc::new(move || news.notify_one());
        let mut keeper = Keeper::open(&settings, Arc::clone(&wake))?;
        let journal = keeper.read();
        let is_outdated =
            |own: &Legacy<'_>| settings.redis.as_ref().is_some_and(|redis| redis.has_term_after(own.term()));
        let own = Legacy::read(&journal, &settings, SystemTime::now()).filter(|own| !is_outdated(own));
        // A standby that has lost its address has lost its calls.
        let network = match settings.standby {
            false => Some(open_network(&settings)?),
            true => own.as_ref().and_then(|_| open_network(&settings).ok()),
        };
        settings.listen = network.as_ref().map_or(settings.listen, |(_, address)| *address);

        let open_files = mrfp_engine::raise_open_file_limit();
        if open_files < settings.rtp_ports.len() as u64 {
            tracing::warn!(open_files, "the limit on open files allows fewer calls than the RTP ports do");
        }
        let speech = Speech::start(&settings, Arc::clone(&wake))?;
        let engine =
            Engine::start_with_video(settings.workers, settings.video_workers, move || waker.notify_one())
                .map_err(StartError::Threads)?;
        let (Settings { workers, video_workers, .. }, real_time) = (&settings, engine.is_real_time());
        tracing::info!(h248 = %settings.listen, workers, video_workers, real_time, open_files, "started");

        let mut gateway =
            Gateway::new(settings, library, engine, speech, wake, fastrand::u64(..), Instant::now());
        if network.is_none() {
            tracing::info!("standing by");
            gateway.stand_by();
            keeper.erase();
        }
        let mut node = Node { gateway, network: None, keeper };
        network.map(|(network, _)| node.begin(network, own.as_ref())).transpose()?;
        let (operator, operations) = mpsc::unbounded_channel();
        Ok(Self { node, media_news, operator: Operator(operator), operations })
    }

    /// The address on which H.248 is received.
    pub fn address(&self) -> SocketAddr {
        self.node.gateway.settings.listen
    }

    pub fn status(&self) -> Arc<Status> {
        Arc::clone(&self.node.gateway.status)
    }

    pub fn operator(&self) -> Operator {
        self.operator.clone()
    }

    /// Serves until it has been stopped or drained, or [another node](Status::deposed) has its calls.
    pub async fn run(self) {
        let Self { mut node, media_news, mut operations, .. } = self;
        let (loader, mut loads) = mpsc::unbounded_channel();
        let (mut doors, mut relays) = (Doors::new(), Relays::new());
        while node.gateway.status.deposed.get() == 0 {
            node.poll(Instant::now());
            let Node { gateway, network, keeper } = &mut node;
            if keeper.is_deposed() {
                tracing::warn!("another node has taken over");
                gateway.status.deposed.set(1);
                break;
            }
            for (leg, order) in gateway.switch.door_orders.drain(..) {
                relays.order(leg, order).into_iter().for_each(|order| doors.order(leg, order));
            }
            while let (Some(transmit), Some(network)) = (gateway.next_transmit(), &mut *network) {
                network.send(transmit.to, transmit.message, transmit.may_connect);
            }
            while let Some(reference) = gateway.next_load() {
                files::load(&gateway.library, reference, &loader);
            }
            if gateway.has_finished(Instant::now()) {
                break;
            }
            let (open, deadline) = (network.as_mut().filter(|_| !gateway.is_resuming()), gateway.deadline());
            tokio::select! {
                Some(()) = async { receive(open?, gateway).await; Some(()) } => {}
                Some((reference, result)) = loads.recv() => gateway.loaded(&reference, &result),
                Some((leg, message)) = doors.receive() => gateway.switch.floor_input(leg, message.as_deref(), Instant::now()),
                Some((leg, cause)) = relays.next_loss() => gateway.switch.connection_failed(leg, cause, Instant::now()),
                Some(errand) = operations.recv() => errand(&mut node, Instant::now()),
                () = media_news.notified() => {}
                () = tokio::time::sleep_until(deadline.into()) => {}
            }
        }
        let Node { gateway, network, mut keeper } = node;
        let library = Arc::clone(&gateway.library);
        drop((gateway, operations, relays));
        keeper.erase();
        if let Some(network) = network {
            network.close().await;
        }
        drop(keeper);
        let _ = tokio::task::spawn_blocking(move || library.await_recordings(LAST_WRITES)).await;
    }
}
