//! One media thread: the sockets and the clock around a plane.

use std::io::ErrorKind;
use std::mem::MaybeUninit;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use arrayvec::ArrayVec;
use rustc_hash::FxHashMap;
use rustix::net::{RecvFlags, SendFlags, recvfrom, sendto};

use super::capture::Copier;
use super::flood::{Guard, Window};
use super::{Logic, Mailbox, Poller, PortPair, Queue, WorkerStatus};
use crate::plane::BATCH;
use crate::{CallId, Channel, Event, FRAME, LegId, MAX_DATAGRAM, Order, Totals, Wire};

/// One turn serves at most this many batches of sockets and of timers, so that neither starves the other.
const BATCHES: usize = 4;
/// The most datagrams that are read from one socket in a turn.
const BACKLOG: usize = 8;
/// Packets that only go into buffers are left to gather for so long, since a wake-up costs as much as several.
const GATHERING: Duration = Duration::from_micros(500);
/// With fewer legs, too few would gather.
const CROWD: usize = 200;
/// The thread shows that it is alive at least this often.
const LONGEST_SLEEP: Duration = Duration::from_millis(500);

/// The far end's: by its Remote, and by latching.
type Hosts = Box<[Option<IpAddr>; 2]>;

pub(super) type Luggage<P> = (<P as Logic>::Traveller, Option<(PortPair, Hosts)>);

pub(super) enum Command<P: Logic> {
    Order(CallId, LegId, Order),
    /// Gives a leg its sockets, or takes them away.
    Attach(CallId, LegId, Option<PortPair>),
    Take(CallId, LegId, SyncSender<Option<Box<Luggage<P>>>>),
    Put(CallId, LegId, Box<Luggage<P>>),
    /// Copies the datagrams of these calls and no others. The first such command brings the means.
    Watch(Vec<CallId>, Option<Box<Copier>>),
    /// Answered when all earlier commands are done.
    Confirm(SyncSender<()>),
    Exit,
}

struct Attached {
    call: CallId,
    ports: PortPair,
    /// The last RTP packet could not be sent.
    is_failing: bool,
    guards: [Guard; 2],
    hosts: Hosts,
}

impl Attached {
    fn lift_guards(&mut self) {
        for channel in [Channel::Rtp, Channel::Rtcp] {
            self.guards[channel as usize].lift(self.ports.socket(channel));
        }
    }
}

struct Sockets {
    legs: FxHashMap<LegId, Attached>,
    mailbox: Arc<Mailbox>,
    totals: Arc<Totals>,
    watched: Vec<CallId>,
    copier: Option<Box<Copier>>,
}

impl Wire for Sockets {
    fn send(&mut self, leg: LegId, channel: Channel, to: SocketAddr, datagram: &[u8]) {
        let Some(attached) = self.legs.get_mut(&leg) else { return };
        let fault = sendto(attached.ports.socket(channel), datagram, SendFlags::empty(), &to)
            .err()
            .map(|error| error.kind());
        if fault.is_some() {
            self.totals.unsent.add(1);
        } else if let Some(copier) = self.copier.as_mut().filter(|_| self.watched.contains(&attached.call)) {
            copier.copy(attached.call, attached.ports.address_of(channel), to, datagram);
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
        if let Event::Latched(leg, from) = event {
            self.legs.get_mut(&leg).into_iter().for_each(|attached| attached.hosts[1] = Some(from.ip()));
        }
        self.mailbox.events.push((call, event));
        (self.mailbox.notify)();
    }
}

pub(super) struct Worker<P: Logic> {
    poller: Arc<Poller>,
    plane: P,
    sockets: Sockets,
    commands: Arc<Queue<Command<P>>>,
    status: Arc<WorkerStatus>,
    window: Window,
    /// The sockets whose guards are active.
    flooded: Vec<(LegId, Channel)>,
    running: bool,
}

fn token(leg: LegId, channel: Channel) -> u64 {
    2 * leg.0 + channel as u64
}

fn untoken(token: u64) -> (LegId, Channel) {
    (LegId(token / 2), [Channel::Rtp, Channel::Rtcp][token as usize % 2])
}

impl<P: Logic> Worker<P> {
    pub(super) fn new(
        poller: Arc<Poller>,
        plane: P,
        commands: Arc<Queue<Command<P>>>,
        mailbox: Arc<Mailbox>,
        status: Arc<WorkerStatus>,
    ) -> Self {
        let sockets = Sockets {
            legs: FxHashMap::default(),
            mailbox,
            totals: Arc::clone(plane.totals()),
            watched: Vec::new(),
            copier: None,
        };
        let window = Window { number: 0, end: Instant::now() };
        Self { poller, plane, sockets, commands, status, window, flooded: Vec::new(), running: true }
    }

    pub(super) fn run(mut self) {
        let (mut events, mut buffer) = ([MaybeUninit::uninit(); BATCHES * BATCH], [0; MAX_DATAGRAM]);
        let (mut woke, mut gathers) = (Instant::now(), false);
        while self.running {
            let now = Instant::now();
            self.status.busy_nanos.add((now - woke).as_nanos() as u64);
            self.status.turns.add(1);
            let latest = if self.flooded.is_empty() { now + LONGEST_SLEEP } else { self.window.end };
            let due = self.plane.deadline().map_or(latest, |due| due.min(latest));
            let rested = if gathers { now.max(due.min(woke + GATHERING)) } else { now };
            std::thread::sleep(rested - now);
            let sleep = due - rested;
            let ready: ArrayVec<_, { BATCHES * BATCH }> =
                self.poller.wait(&mut events, sleep).map(untoken).collect();
            woke = Instant::now();

            self.obey();
            if self.window.advance(woke) {
                self.relax_guards();
            }
            // After a stall several beats are due, and the packets for them must be read first.
            let reads = if due + FRAME < woke { BACKLOG } else { 1 };
            let sent = self.sockets.totals.sent.get();
            for batch in ready.chunks(BATCH) {
                let legs = &self.sockets.legs;
                self.plane.expect(batch.iter().filter_map(|&(leg, _)| Some((legs.get(&leg)?.call, leg))));
                for &(leg, channel) in batch {
                    // More may wait behind a datagram that is of no use, and a flood must show in spite of long turns.
                    (1..=BACKLOG).try_for_each(|count| {
                        let received = self.sockets.totals.received.get();
                        self.read(leg, channel, &mut buffer)?;
                        (count < reads || self.sockets.totals.received.get() == received).then_some(())
                    });
                }
            }
            gathers = (1..BATCH).contains(&ready.len())
                && self.sockets.totals.sent.get() == sent
                && self.sockets.legs.len() >= CROWD;
            for _ in 0..BATCHES {
                if !self.plane.poll(Instant::now(), &mut self.sockets) {
                    break;
                }
            }
        }
    }

    /// `None` if there is nothing. A longer datagram is cut to the buffer's size, which the plane refuses.
    fn read(&mut self, leg: LegId, channel: Channel, buffer: &mut [u8; MAX_DATAGRAM]) -> Option<()> {
        let Attached { call, ports, guards, hosts, .. } = self.sockets.legs.get_mut(&leg)?;
        let (length, _, from) = recvfrom(ports.socket(channel), &mut buffer[..], RecvFlags::empty()).ok()?;
        let (guard, socket) = (&mut guards[channel as usize], ports.socket(channel));
        if guard.count(self.window.number) {
            if !guard.is_active() {
                self.flooded.push((leg, channel));
                self.sockets.totals.floods.add(1);
            }
            guard.tighten(socket, hosts[1].or(hosts[0]));
            guard.is_muted.then(|| self.poller.forget(socket));
        }
        let (call, from) = (*call, SocketAddr::try_from(from?).ok()?);
        if let Some(copier) = self.sockets.copier.as_mut().filter(|_| self.sockets.watched.contains(&call)) {
            copier.copy(call, from, ports.address_of(channel), &buffer[..length]);
        }
        // Whatever was ordered before this packet was sent must apply to it.
        self.obey();
        self.plane.receive((call, leg, channel), from, &buffer[..length], Instant::now(), &mut self.sockets);
        Some(())
    }

    fn relax_guards(&mut self) {
        self.flooded.retain(|&(leg, channel)| {
            let Some(Attached { ports, guards, .. }) = self.sockets.legs.get_mut(&leg) else { return false };
            let (guard, socket) = (&mut guards[channel as usize], ports.socket(channel));
            guard.is_muted = guard.is_muted && self.poller.watch(socket, token(leg, channel)).is_err();
            guard.relax(socket);
            guard.is_active()
        });
    }

    fn obey(&mut self) {
        while let Some(command) = self.commands.pop() {
            let now = Instant::now();
            match command {
                Command::Order(call, leg, order) => {
                    match (&order, self.sockets.legs.get_mut(&leg)) {
                        (Order::Configure(settings), Some(attached)) => {
                            attached.ports.mark(settings.dscp);
                            settings.multicast.into_iter().for_each(|it| attached.ports.send_to_groups(it));
                            let host = settings.remote.map(|remote| remote.ip());
                            if std::mem::replace(&mut attached.hosts[0], host)
                                .is_some_and(|before| Some(before) != host)
                            {
                                attached.hosts[1] = None;
                            }
                            attached.lift_guards();
                        }
                        (Order::Resume(resumption), Some(attached)) => {
                            attached.hosts[1] = resumption.latched.map(|it| it.ip())
                        }
                        _ => {}
                    }
                    let closes = matches!(order, Order::Close);
                    self.plane.order(call, leg, order, now, &mut self.sockets);
                    if closes {
                        // Closing would not do while a child that is being spawned has a copy.
                        self.detach(leg);
                    }
                }
                Command::Attach(call, leg, ports) => {
                    self.attach(call, leg, ports.map(|ports| (ports, Hosts::default())))
                }
                Command::Take(call, leg, reply) => {
                    let traveller = self.plane.take(call, leg, now, &mut self.sockets);
                    let ports = self.detach(leg);
                    let _ = reply.send(traveller.map(|traveller| Box::new((traveller, ports))));
                }
                Command::Put(call, leg, luggage) => {
                    self.plane.put(call, luggage.0, now, &mut self.sockets);
                    self.attach(call, leg, luggage.1);
                }
                Command::Watch(calls, copier) => {
                    self.sockets.copier = copier.or(self.sockets.copier.take()).filter(|_| !calls.is_empty());
                    self.sockets.watched = calls;
                }
                Command::Confirm(reply) => _ = reply.send(()),
                Command::Exit => self.running = false,
            }
        }
    }

    fn attach(&mut self, call: CallId, leg: LegId, ports: Option<(PortPair, Hosts)>) {
        self.detach(leg);
        let Some((ports, hosts)) = ports else { return };
        let register = |channel| self.poller.watch(ports.socket(channel), token(leg, channel));
        match [Channel::Rtp, Channel::Rtcp].into_iter().try_for_each(register) {
            Ok(()) => {
                _ = self.sockets.legs.insert(
                    leg,
                    Attached { call, ports, is_failing: false, guards: Default::default(), hosts },
                )
            }
            Err(_) => self.sockets.report(call, Event::Failed),
        }
    }

    fn detach(&mut self, leg: LegId) -> Option<(PortPair, Hosts)> {
        let mut attached = self.sockets.legs.remove(&leg)?;
        attached.lift_guards();
        let Attached { ports, hosts, .. } = attached;
        for channel in [Channel::Rtp, Channel::Rtcp] {
            // A socket that stayed registered would only wake this thread in vain.
            let _ = self.poller.forget(ports.socket(channel));
        }
        Some((ports, hosts))
    }
}
