//! The pool's one task: it takes all that MRFPs send, and notices when they fall silent.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_h248::transaction::{Admission, Responder, StoreLimits};
use mrfp_h248::{
    AckRange, Action, ActionReply, Body, Command, CommandReply, ContextId, Descriptor, LATEST_VERSION,
    Message, Method, Mid, ObservedEvents, Reply, Request, Services, TerminationId, Transaction,
    TransactionId,
};
use mrfp_link::{Input, Network, Transport};
use tokio::sync::{mpsc, watch};

use super::audit::audit;
use super::member::{Member, Wire};
use super::{Event, Settings, events};

const MAX_MEMBERS: usize = 64;
const HOUSEKEEPING: Duration = Duration::from_millis(250);
const COLD_BOOT: Option<u16> = Some(901);
const CAPABILITY_CHANGE: Option<u16> = Some(917);

pub(super) struct Exchange {
    settings: Arc<Settings>,
    network: Network,
    wire: Wire,
    roster: watch::Sender<Vec<Arc<Member>>>,
    responder: Responder,
    /// The member that has answered at each address of `mrfps`.
    greeted: HashMap<SocketAddr, Arc<Member>>,
}

impl Settings {
    fn trusts(&self, host: IpAddr) -> bool {
        crate::covers(&self.hosts, host) || self.mrfps.iter().any(|mrfp| mrfp.ip() == host.to_canonical())
    }
}

fn services(command: &Command) -> Option<&Services> {
    command
        .descriptors
        .iter()
        .find_map(|each| if let Descriptor::Services(services) = each { Some(&**services) } else { None })
}

fn is_cold_boot(request: &Request) -> bool {
    let on_root =
        request.actions.iter().flat_map(|action| &action.commands).filter(|it| it.terminations[0].is_root());
    on_root.filter_map(services).any(|it| it.method == Some(Method::Restart) && it.reason_code() == COLD_BOOT)
}

impl Exchange {
    pub(super) async fn run(settings: Settings, network: Network, roster: watch::Sender<Vec<Arc<Member>>>) {
        let (outbox, mut outgoing) = mpsc::unbounded_channel();
        let (wire, settings) = (
            Wire { name: settings.listen.into(), is_binary: settings.is_binary, outbox },
            Arc::new(settings),
        );
        let (responder, greeted) = (Responder::new(StoreLimits::default()), HashMap::new());
        let mut own = Self { settings: Arc::clone(&settings), network, wire, roster, responder, greeted };
        let mut housekeeping = tokio::time::interval(HOUSEKEEPING);
        housekeeping.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let due = own.roster.borrow().iter().filter_map(|member| member.state().deadline()).min();
            tokio::select! {
                // What waits to be read is not late.
                biased;
                Some((to, message)) = outgoing.recv() => own.network.send(to, message, false),
                input = own.network.receive(|host| settings.trusts(host)) => match input {
                    Input::Message(from, bytes) if settings.trusts(from.ip()) => match mrfp_h248::decode(&bytes) {
                        Ok(message) => own.take(from, message, Instant::now()),
                        Err(error) => tracing::warn!(%from, code = error.code.0, "an MRFP's message is malformed"),
                    },
                    _ => {}
                },
                () = crate::sleep_until(due) => own.repeat(Instant::now()),
                _ = housekeeping.tick() => own.keep_house(Instant::now()),
                () = own.roster.closed() => break,
            }
        }
        own.roster.borrow().iter().for_each(|member| member.state().is_lost = true);
        own.network.close().await;
    }

    fn repeat(&mut self, now: Instant) {
        for member in self.roster.borrow().iter() {
            let is_reliable = self.settings.transport != Transport::Udp;
            member.state().repeat(is_reliable, now, |to, message| self.network.send(to, message, false));
        }
    }

    fn keep_house(&mut self, now: Instant) {
        self.responder.expire(now);
        self.roster.send_if_modified(|members| {
            let silent =
                members.extract_if(.., |member| member.state().last_heard + self.settings.patience < now);
            silent.map(|member| member.lose("it does not answer")).count() > 0
        });
        self.greeted.retain(|_, member| !member.state().is_lost);
        for &to in self.settings.mrfps.iter().filter(|address| !self.greeted.contains_key(address)) {
            let actions = vec![Action::new(ContextId::NULL, audit(TerminationId::root(), Vec::new()))];
            let greeting =
                Transaction::Request(Request { id: TransactionId(fastrand::u32(1 << 31..)), actions });
            self.wire
                .encode(1, greeting)
                .into_iter()
                .for_each(|message| self.network.send(to, message, true));
        }
    }

    fn find(&self, host: IpAddr, name: &Mid) -> Option<Arc<Member>> {
        self.roster
            .borrow()
            .iter()
            .find(|member| member.name == *name && member.state().peer.ip() == host)
            .cloned()
    }

    /// It takes the place of one by that name.
    fn enrol(&mut self, peer: SocketAddr, name: &Mid, now: Instant) -> Option<Arc<Member>> {
        if let Some(former) = self.find(peer.ip(), name) {
            former.lose("it has restarted without its calls");
            self.roster.send_modify(|members| members.retain(|member| !Arc::ptr_eq(member, &former)));
        }
        if self.roster.borrow().len() >= MAX_MEMBERS {
            return None;
        }
        let (member, roster) = (Member::new(name.clone(), peer, self.wire.clone(), now), self.roster.clone());
        self.roster.send_modify(|members| members.push(Arc::clone(&member)));
        tokio::spawn(Arc::clone(&member).supervise(move || roster.send_modify(|_| ())));
        Some(member)
    }

    fn send(&mut self, to: SocketAddr, version: u8, transaction: Transaction) {
        self.wire
            .encode(version, transaction)
            .into_iter()
            .for_each(|message| self.network.send(to, message, false));
    }

    fn take(&mut self, from: SocketAddr, Message { version, mid, body, .. }: Message, now: Instant) {
        let transactions = match body {
            Body::Transactions(transactions) => transactions,
            Body::Error(error) => {
                return tracing::warn!(%from, code = error.code.0, "an MRFP refuses our messages");
            }
        };
        for transaction in transactions {
            let member = self.find(from.ip(), &mid);
            member.iter().for_each(|member| member.state().last_heard = now);
            match (transaction, member) {
                (Transaction::Request(request), member) => {
                    self.take_request((from, version), &mid, member, &request, now)
                }
                (Transaction::Reply(reply), member) => {
                    let is_greeted = self.settings.mrfps.contains(&from) && reply.error().is_none();
                    let Some(member) = member.or_else(|| is_greeted.then(|| self.enrol(from, &mid, now))?)
                    else {
                        continue;
                    };
                    self.greeted.extend(is_greeted.then(|| (from, Arc::clone(&member))));
                    self.take_reply((from, version), &member, reply);
                }
                (Transaction::Pending(id), Some(member)) => member.state().pending(id, now),
                (Transaction::Ack(ranges), _) => self.responder.acknowledge(&mid, &ranges),
                _ => {}
            }
        }
    }

    fn take_reply(&mut self, (from, version): (SocketAddr, u8), member: &Member, reply: Reply) {
        let (id, segment, wants_ack) = (reply.id, reply.segment, reply.ack_required);
        let Ok(whole) = member.state().gather(reply) else { return };
        segment
            .into_iter()
            .for_each(|segment| self.send(from, version, Transaction::SegmentAck(id, segment)));
        if let Some(whole) = whole {
            member.state().answered(whole);
            wants_ack.then(|| {
                self.send(from, version, Transaction::Ack(vec![AckRange { first: id, last: None }]))
            });
        }
    }

    /// One that we do not know takes us for its controller, as after our own restart, and so joins.
    fn take_request(
        &mut self,
        (from, version): (SocketAddr, u8),
        name: &Mid,
        member: Option<Arc<Member>>,
        request: &Request,
        now: Instant,
    ) {
        match self.responder.admit(name, request.id, now) {
            Admission::New => {}
            Admission::Answered(messages) => {
                return messages.iter().for_each(|it| self.network.send(from, it.clone(), false));
            }
            _ => return,
        }
        let member = member
            .filter(|_| !is_cold_boot(request))
            .or_else(|| self.enrol(from, name, now).inspect(|member| member.state().version = version));
        let result =
            member.ok_or_else(|| mrfp_h248::ErrorCode(510).because("the pool has 64 MRFPs")).map(|member| {
                member.state().peer = from;
                let obey = |action: &Action| {
                    action.commands.iter().map(|it| member.obey(action.context, it)).collect()
                };
                request.actions.iter().map(|action| ActionReply::new(action.context, obey(action))).collect()
            });
        let reply =
            Vec::from_iter(self.wire.encode(version, Transaction::Reply(Reply::new(request.id, result))));
        reply.iter().for_each(|message| self.network.send(from, message.clone(), false));
        self.responder.answer(name, request.id, reply, now);
    }
}

impl Member {
    fn obey(&self, context: ContextId, command: &Command) -> CommandReply {
        let (id, mut answer) = (&command.terminations[0], Vec::new());
        for descriptor in &command.descriptors {
            match descriptor {
                Descriptor::ObservedEvents(observed) => self.observe(context, id, observed),
                Descriptor::Services(services) if id.is_root() => {
                    answer.extend(self.change_service(services))
                }
                Descriptor::Services(services) if services.method == Some(Method::Forced) => {
                    self.state().legs.remove(id);
                    // Out of service, it may still be there.
                    self.clear_orphan(context, id.clone());
                }
                _ => {}
            }
        }
        CommandReply::new(command.verb, id.clone(), answer)
    }

    /// Returns the answer to an offer of a version.
    fn change_service(&self, services: &Services) -> Option<Descriptor> {
        let (method, mut state) = (services.method.as_ref()?, self.state());
        tracing::info!(mrfp = %self.name, ?method, reason = services.reason_code(), "service change");
        match method {
            Method::Graceful => state.is_draining = true,
            Method::Forced => {
                state.is_draining = true;
                state.legs.clear();
            }
            method => {
                // One that is still locked says so again after it has registered.
                state.is_draining &=
                    *method == Method::Disconnected && services.reason_code() == CAPABILITY_CHANGE;
                self.audit_is_due.notify_one();
            }
        }
        state.version = services.version?.min(LATEST_VERSION);
        Some(Descriptor::Services(Box::new(Services { version: Some(state.version), ..Services::default() })))
    }

    fn observe(
        &self,
        context: ContextId,
        id: &TerminationId,
        ObservedEvents { request, events }: &ObservedEvents,
    ) {
        for event in events.iter().map(|observed| &observed.event) {
            let mut state = self.state();
            if event.name == "chp/mgcon" {
                let percent = events::value(event, "reduction").and_then(|value| value.integer());
                state.reduction = percent.unwrap_or(0).clamp(0, 100) as u8;
            } else if let Some(leg) = state.legs.get(id) {
                Event::read(event).map(|event| leg.events.send((*request, event)));
            } else if event.name == "hangterm/thb" {
                drop(state);
                self.clear_orphan(context, id.clone());
            }
        }
    }
}
