//! The sockets of MSRP streams. They have a thread of their own, so that a large file delays no command.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::thread::JoinHandle;

use mrfp_engine::{LegId, LegStatistics};
use mrfp_msrp::{Note, Parcel, Setup};
use tokio::runtime::{Builder, Handle};
use tokio::sync::{mpsc, oneshot, watch};

use crate::media::Door;
use crate::switch::{DoorOrder, Passage};

/// The chunks that wait for one stream. Beyond them, its partner is not read.
const MAILBOX: usize = 32;

type Loss = (LegId, ErrorKind);

/// Dropping it closes every socket.
struct Thread {
    runtime: Handle,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Thread {
    fn start() -> io::Result<Self> {
        let (runtime, (stop, stopped)) =
            (Builder::new_current_thread().enable_all().build()?, oneshot::channel());
        let handle = runtime.handle().clone();
        let thread =
            std::thread::Builder::new().name("msrp".into()).spawn(move || _ = runtime.block_on(stopped))?;
        Ok(Self { runtime: handle, running: Some((stop, thread)) })
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

pub(super) struct Relays {
    lines: HashMap<LegId, (watch::Sender<Setup>, mpsc::Sender<Parcel>)>,
    /// From the first stream on.
    thread: Option<Thread>,
    losses: (mpsc::UnboundedSender<Loss>, mpsc::UnboundedReceiver<Loss>),
}

/// A message counts as a packet, and a request that is refused as one that was lost.
fn count(statistics: &LegStatistics, note: Note) {
    match note {
        Note::Sent(octets, is_last) => {
            statistics.octets_sent.add(octets);
            statistics.packets_sent.add(is_last.into());
        }
        Note::Received(octets, is_last) => {
            statistics.octets_received.add(octets);
            statistics.packets_received.add(is_last.into());
            statistics.packets_expected.add(is_last.into());
        }
        Note::Refused => statistics.packets_expected.add(1),
        Note::Lost(_) => {}
    }
}

impl Relays {
    pub(super) fn new() -> Self {
        Self { lines: HashMap::new(), thread: None, losses: mpsc::unbounded_channel() }
    }

    fn open(
        &mut self,
        leg: LegId,
        Door { listener, ports }: Door,
        statistics: Arc<LegStatistics>,
    ) -> io::Result<()> {
        let thread = self.thread.take().map_or_else(Thread::start, Ok)?;
        let ((setup, setups), (mailbox, parcels)) =
            (watch::channel(Setup::default()), mpsc::channel(MAILBOX));
        let losses = self.losses.0.clone();
        let note = move |note| match note {
            Note::Lost(cause) => drop(losses.send((leg, cause))),
            _ => count(&statistics, note),
        };
        self.thread.insert(thread).runtime.spawn(async move {
            let _ports = ports;
            mrfp_msrp::run(listener, setups, parcels, note).await
        });
        self.lines.insert(leg, (setup, mailbox));
        Ok(())
    }

    fn pass(&self, leg: LegId, Passage { terms, partner, is_open }: Passage) {
        let outlet = partner.and_then(|partner| self.lines.get(&partner)).map(|(_, mailbox)| mailbox.clone());
        self.lines
            .get(&leg)
            .map(|(setup, _)| setup.send_replace(Setup { terms, outlet, passes_messages: is_open }));
    }

    /// Returns an order that is not for MSRP.
    pub(super) fn order(&mut self, leg: LegId, order: DoorOrder) -> Option<DoorOrder> {
        match order {
            DoorOrder::Relay(door, statistics) => {
                if let Err(error) = self.open(leg, door, statistics) {
                    tracing::error!(%error, "cannot start the thread for MSRP");
                    let _ = self.losses.0.send((leg, error.kind()));
                }
            }
            DoorOrder::Pass(passage) => self.pass(leg, *passage),
            DoorOrder::Close if self.lines.remove(&leg).is_some() => {}
            other => return Some(other),
        }
        None
    }

    pub(super) async fn next_loss(&mut self) -> Option<Loss> {
        self.losses.1.recv().await
    }
}
