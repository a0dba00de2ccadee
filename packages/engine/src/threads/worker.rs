//! One media thread: the sockets and the clock around a plane.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use crossbeam::queue::SegQueue;
use mio::{Events, Interest, Poll, Token};
use rustc_hash::FxHashMap;

use super::system::Batch;
use super::{Mailbox, PortPair, WorkerStatus};
use crate::plane::Traveller;
use crate::{CallId, Channel, Event, LegId, Order, Plane, Totals, Wire};

pub(super) const WAKER: Token = Token(usize::MAX);

/// One turn serves at most this many sockets and this many timers, so that neither starves the other.
const TURN: usize = 128;
/// The thread shows that it is alive at least this often.
const LONGEST_SLEEP: Duration = Duration::from_millis(500);

pub(super) type Luggage = (Traveller, Option<PortPair>);

pub(super) enum Command {
    Order(CallId, LegId, Order),
    /// Gives a leg its sockets, or takes them away.
    Attach(CallId, LegId, Option<PortPair>),
    Take(CallId, LegId, SyncSender<Option<Box<Luggage>>>),
    Put(CallId, LegId, Box<Luggage>),
    /// Answered when all earlier commands are done.
    Confirm(SyncSender<()>),
    Exit,
}

struct Attached {
    call: CallId,
    ports: PortPair,
    /// The last RTP packet could not be sent.
    is_failing: bool,
}

struct Sockets {
    legs: FxHashMap<LegId, Attached>,
    mailbox: Arc<Mailbox>,
    totals: Arc<Totals>,
}

impl Wire for Sockets {
    fn send(&mut self, leg: LegId, channel: Channel, to: SocketAddr, datagram: &[u8]) {
        let Some(attached) = self.legs.get_mut(&leg) else { return };
        let fault = attached.ports.socket(channel).send_to(datagram, to).err().map(|error| error.kind());
        if fault.is_some() {
            self.totals.unsent.add(1);
        }
        // A full buffer is no fault of the network.
        if channel == Channel::Rtp && fault != Some(ErrorKind::WouldBlock) {
            let (call, was_failing) =
                (attached.call, std::mem::replace(&mut attached.is_failing, fault.is_some()));
            fault
                .filter(|_| !was_failing)
                .into_iter()
                .for_each(|fault| self.report(call, Event::Unreachable(leg, fault)));
        }
    }

    fn report(&mut self, call: CallId, event: Event) {
        self.mailbox.events.push((call, event));
        (self.mailbox.notify)();
    }
}

pub(super) struct Worker {
    poll: Poll,
    plane: Plane,
    sockets: Sockets,
    commands: Arc<SegQueue<Command>>,
    status: Arc<WorkerStatus>,
    /// Sockets that may hold datagrams.
    readable: VecDeque<Token>,
    running: bool,
}

fn token(leg: LegId, channel: Channel) -> Token {
    Token(2 * leg.0 as usize + channel as usize)
}

impl Worker {
    pub(super) fn new(
        poll: Poll,
        plane: Plane,
        commands: Arc<SegQueue<Command>>,
        mailbox: Arc<Mailbox>,
        status: Arc<WorkerStatus>,
    ) -> Self {
        let sockets = Sockets { legs: FxHashMap::default(), mailbox, totals: Arc::clone(plane.totals()) };
        Self {
            poll,
            plane,
            sockets,
            commands,
            status,
            readable: VecDeque::with_capacity(2 * TURN),
            running: true,
        }
    }

    pub(super) fn run(mut self) {
        let (mut events, mut batch) = (Events::with_capacity(TURN), Batch::new());
        let mut woke = Instant::now();
        while self.running {
            let now = Instant::now();
            self.status.busy_nanos.add((now - woke).as_nanos() as u64);
            self.status.turns.add(1);
            let sleep =
                self.plane.deadline().map_or(LONGEST_SLEEP, |deadline| LONGEST_SLEEP.min(deadline - now));
            let sleep = if self.readable.is_empty() { sleep } else { Duration::ZERO };
            // It fails only when a signal interrupts it, and then there are no events.
            let _ = self.poll.poll(&mut events, Some(sleep));
            woke = Instant::now();

            let unfinished = self.readable.len();
            self.obey();
            for token in events.iter().map(|event| event.token()).filter(|&token| token != WAKER) {
                self.read(token, &mut batch);
            }
            for _ in 0..unfinished.min(TURN) {
                self.readable.pop_front().into_iter().for_each(|token| self.read(token, &mut batch));
            }
            for _ in 0..TURN {
                if !self.plane.poll(Instant::now(), &mut self.sockets) {
                    break;
                }
            }
        }
    }

    fn read(&mut self, token: Token, batch: &mut Batch) {
        let (leg, channel) = (LegId(token.0 as u64 / 2), [Channel::Rtp, Channel::Rtcp][token.0 % 2]);
        let Some(attached) = self.sockets.legs.get_mut(&leg) else { return };
        let (call, count) = (attached.call, batch.receive(attached.ports.socket(channel)).unwrap_or(0));
        if count == Batch::SIZE && !self.readable.contains(&token) {
            self.readable.push_back(token);
        }
        // Whatever was ordered before these packets were sent must apply to them.
        self.obey();
        let now = Instant::now();
        for (from, datagram) in (0..count).map(|index| batch.get(index)) {
            self.plane.receive((call, leg, channel), from, datagram, now, &mut self.sockets);
        }
    }

    fn obey(&mut self) {
        while let Some(command) = self.commands.pop() {
            let now = Instant::now();
            match command {
                Command::Order(call, leg, order) => {
                    if let (Order::Configure(settings), Some(attached)) =
                        (&order, self.sockets.legs.get_mut(&leg))
                    {
                        attached.ports.mark(settings.dscp);
                    }
                    let closes = matches!(order, Order::Close);
                    self.plane.order(call, leg, order, now, &mut self.sockets);
                    if closes {
                        self.sockets.legs.remove(&leg);
                    }
                }
                Command::Attach(call, leg, ports) => self.attach(call, leg, ports),
                Command::Take(call, leg, reply) => {
                    let traveller = self.plane.take(call, leg, now, &mut self.sockets);
                    let ports = self.detach(leg);
                    let _ = reply.send(traveller.map(|traveller| Box::new((traveller, ports))));
                }
                Command::Put(call, leg, luggage) => {
                    self.plane.put(call, luggage.0, now, &mut self.sockets);
                    self.attach(call, leg, luggage.1);
                }
                Command::Confirm(reply) => _ = reply.send(()),
                Command::Exit => self.running = false,
            }
        }
    }

    fn attach(&mut self, call: CallId, leg: LegId, ports: Option<PortPair>) {
        self.sockets.legs.remove(&leg);
        let Some(mut ports) = ports else { return };
        let register = |channel| {
            self.poll.registry().register(ports.socket(channel), token(leg, channel), Interest::READABLE)
        };
        match [Channel::Rtp, Channel::Rtcp].into_iter().try_for_each(register) {
            Ok(()) => _ = self.sockets.legs.insert(leg, Attached { call, ports, is_failing: false }),
            Err(_) => self.sockets.report(call, Event::Failed),
        }
    }

    fn detach(&mut self, leg: LegId) -> Option<PortPair> {
        let mut ports = self.sockets.legs.remove(&leg)?.ports;
        for channel in [Channel::Rtp, Channel::Rtcp] {
            // A socket that stayed registered would only wake this thread in vain.
            let _ = self.poll.registry().deregister(ports.socket(channel));
        }
        Some(ports)
    }
}
