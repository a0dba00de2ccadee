//! Enriched Calling sessions (2.3). One is opened when there is something to send, so a lost one is simply replaced.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use mrfp_mrfc::sip::{Call, CallEvent, End, Incoming, Response};
use mrfp_msrp::{Conversation, Verdict};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};

use super::Client;
use super::party::Party;
use crate::documents::cpim::Wrapped;
use crate::documents::sdp::Description;
use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

const MAX_SESSIONS: usize = 64;
/// In seconds: 2.3.2, and a little more than the other party's timer s.
const IDLE: u64 = 180;
const SET_UP: u64 = 35;
/// An anchor closes the connection a moment before its BYE comes.
const GRACE: Duration = Duration::from_millis(500);

enum Order {
    Send(&'static str, String, oneshot::Sender<Verdict>),
    /// Ends it at once, as one that has failed.
    Abandon,
}

/// Dropping it ends its session, once all that has been sent is answered.
pub(super) struct Channel {
    pub(super) service: Service,
    party: Party,
    orders: mpsc::UnboundedSender<Order>,
}

impl Channel {
    fn is_for(&self, service: Service, party: &Party) -> bool {
        self.service == service && self.party.matches(party) && !self.orders.is_closed()
    }
}

/// The media of a session.
pub(super) struct Talk {
    conversation: Conversation,
    ours: Description,
    version: u32,
}

impl Talk {
    fn new(client: &Client, service: Service) -> Outcome<Self> {
        let host = client.agent.address().ip();
        let conversation = Conversation::open(host)?;
        let ours =
            Description::of(service, Ok((host, conversation.port()).into())).with("path", conversation.uri());
        Ok(Self { conversation, ours: ours.with("setup", "actpass"), version: 1 })
    }

    /// To an answer, or to an offer. A phone connects if it can, since it may be behind a NAT.
    fn agree(&mut self, theirs: &str, is_offer: bool) -> Outcome<String> {
        let theirs = Description::read(theirs)?;
        let types = |it: &Description| it.attribute("accept-types").unwrap_or_default().to_ascii_lowercase();
        let (own, other) = (types(&self.ours), types(&theirs));
        let has_common =
            other.split_whitespace().any(|it| it.ends_with('*') || own.split(' ').any(|each| each == it));
        require(has_common, 488, format_args!("a=accept-types needs one of {own}"))?;
        let role = match theirs.attribute("setup").map(str::to_ascii_lowercase).as_deref() {
            Some("actpass") => self.ours.attribute("setup").filter(|it| *it != "actpass").unwrap_or("active"),
            Some("passive") => "active",
            None if !is_offer => "active",
            _ => "passive",
        };
        let ours = self.ours.clone().with("setup", role);
        self.conversation.agree(ours.agree(self.conversation.uri().clone(), &theirs)?);
        self.version += u32::from(ours != self.ours);
        self.ours = ours;
        Ok(self.ours.write(self.version))
    }
}

impl Client {
    fn channel(&self, service: Service, party: &Party) -> Option<mpsc::UnboundedSender<Order>> {
        self.state().channels.iter().rfind(|it| it.is_for(service, party)).map(|it| it.orders.clone())
    }

    pub(super) fn has_session(&self, service: Service, party: &Party) -> bool {
        self.channel(service, party).is_some()
    }

    pub(super) fn close_sessions(&self, service: Service, party: &Party) {
        self.state().channels.retain(|it| !it.is_for(service, party));
    }

    /// 2.3.4.
    pub(super) fn abandon_sessions(&self, service: Service, party: &Party) {
        self.state()
            .channels
            .extract_if(.., |it| it.is_for(service, party))
            .for_each(|it| _ = it.orders.send(Order::Abandon));
    }

    /// 2.3.1: it replaces an earlier one. 2.9.9.1: two that have reconnected at once keep both.
    fn register(self: &Arc<Self>, service: Service, party: Party, call: Call, talk: Talk) {
        let (channels, (orders, queue)) = (&mut self.state().channels, mpsc::unbounded_channel());
        let (earlier, mut passed) = (channels.iter().filter(|it| it.is_for(service, &party)).count(), 0);
        channels.retain(|it| {
            passed += usize::from(it.is_for(service, &party));
            !it.orders.is_closed()
                && (!it.is_for(service, &party) || (service.is_shared() && passed == earlier))
        });
        channels.push(Channel { service, party: party.clone(), orders });
        tokio::spawn(Arc::clone(self).keep_session(service, party, call, talk, queue));
    }

    async fn invite(&self, service: Service, party: &Party) -> Outcome<(Call, Talk)> {
        let (mut talk, mut dial) = (Talk::new(self, service)?, self.dial(party, service.request()));
        dial.offer = Some(talk.ours.write(talk.version));
        let (mut call, mut answer) = (self.agent.dial(dial, &self.contact([service])), String::new());
        loop {
            match call.event().await {
                CallEvent::Answer(sdp) => answer = sdp,
                CallEvent::Established(_) => return talk.agree(&answer, false).map(|_| (call, talk)),
                CallEvent::Ended(End::Refused(response)) => return Err(response.into()),
                CallEvent::Ended(_) => return Err(Refusal::new(480, "the session has ended")),
                _ => {}
            }
        }
    }

    /// Unless there is one. It is cancelled if this is dropped.
    pub(super) async fn open_session(self: &Arc<Self>, service: Service, party: &Party) -> Outcome {
        let _alone = self.opening[service as usize].lock().await;
        if self.has_session(service, party) {
            return Ok(());
        }
        let inviting = async {
            match (self.invite(service, party).await, self.other_address(party)) {
                (Err(refusal), Some(other)) if ![486, 603].contains(&refusal.code) => {
                    self.invite(service, &other).await
                }
                (outcome, _) => outcome,
            }
        };
        let (call, talk) = timeout(Duration::from_secs(SET_UP), inviting)
            .await
            .map_err(|_| Refusal::new(408, "nobody has answered"))??;
        self.register(service, party.clone(), call, talk);
        Ok(())
    }

    /// It succeeds when the other party has it.
    pub(super) async fn send(
        self: &Arc<Self>,
        service: Service,
        party: &Party,
        kind: &'static str,
        body: String,
    ) -> Outcome {
        self.open_session(service, party).await?;
        let (tell, told) = oneshot::channel();
        self.channel(service, party).map(|orders| orders.send(Order::Send(kind, body, tell)));
        match told.await.map_err(|_| Refusal::new(481, "the session has ended"))? {
            Verdict(200, _) => Ok(()),
            failure => Err(failure.into()),
        }
    }

    pub(super) fn take_session(self: &Arc<Self>, invite: Incoming, service: Service, sender: Option<Party>) {
        let prepare = || {
            require(self.check_right(service).is_ok(), 403, "Unsupported Service")?;
            require(self.agent.figures().calls < MAX_SESSIONS, 486, "there are too many sessions")?;
            let party = sender.ok_or_else(|| {
                Refusal::new(if service.is_shared() { 486 } else { 403 }, "the sender is hidden")
            })?;
            Description::read(&invite.message.sdp().unwrap_or_default()).map(|_| party)
        };
        match (prepare(), invite.message.sdp().unwrap_or_default()) {
            (Ok(party), offer) if service.is_shared() => {
                self.take_invitation(service, party, Call::receive(invite, &self.contact([service])), offer)
            }
            (Ok(party), offer) => {
                _ = self.accept_session(
                    service,
                    party,
                    Call::receive(invite, &self.contact([service])),
                    &offer,
                )
            }
            (Err(refusal), _) => invite.respond(refusal.into()),
        }
    }

    /// Returns whether its offer would do.
    pub(super) fn accept_session(
        self: &Arc<Self>,
        service: Service,
        party: Party,
        call: Call,
        offer: &str,
    ) -> bool {
        let agreed = Talk::new(self, service).and_then(|mut talk| Ok((talk.agree(offer, true)?, talk)));
        let Ok((answer, talk)) = agreed.map_err(|refusal| call.end(refusal.into())) else { return false };
        call.accept(answer);
        self.register(service, party, call, talk);
        true
    }

    fn take_content(self: &Arc<Self>, service: Service, party: &Party, kind: &str, body: &[u8]) -> Outcome {
        match service {
            Service::Map | Service::Sketch => self.take_actions(service, party, body),
            Service::ComposerSession => self.take_composed(party, &Wrapped::open(kind, body)?),
            _ => self.take_message(service, party, &Wrapped::open(kind, body)?),
        }
    }

    async fn keep_session(
        self: Arc<Self>,
        service: Service,
        party: Party,
        mut call: Call,
        mut talk: Talk,
        mut orders: mpsc::UnboundedReceiver<Order>,
    ) {
        let (mut pending, mut is_wanted, mut is_offering) = (FuturesUnordered::new(), true, false);
        let has_failed = loop {
            if !is_wanted && pending.is_empty() {
                break false;
            }
            tokio::select! {
                biased;
                Some(is_alive) = pending.next() => match is_alive {
                    true => {}
                    false => break true,
                },
                arrival = talk.conversation.next() => {
                    let Ok(message) = arrival else { break true };
                    let verdict = match self.take_content(service, &party, &message.kind, &message.body) {
                        Ok(()) => Verdict::ok(),
                        Err(refusal) => Verdict::new(refusal.code, &refusal.to_string()),
                    };
                    talk.conversation.answer(message, verdict);
                }
                event = call.event() => match event {
                    CallEvent::Ended(_) => return,
                    CallEvent::Offer(offer) => {
                        is_offering = offer.is_none();
                        let answer = offer.map_or(Ok(talk.ours.write(talk.version)), |offer| talk.agree(&offer, true));
                        answer.map_or_else(|refusal| call.decline(refusal.into()), |sdp| call.answer(sdp));
                    }
                    CallEvent::Answer(answer) if std::mem::take(&mut is_offering) => _ = talk.agree(&answer, false),
                    CallEvent::Request(request) => request.decline(),
                    _ => {}
                },
                order = orders.recv(), if is_wanted => match order {
                    Some(Order::Send(kind, body, tell)) => {
                        let verdict = talk.conversation.send(kind, body.as_bytes());
                        pending.push(async {
                            let verdict = verdict.await;
                            (![408, 481].contains(&verdict.0), tell.send(verdict)).0
                        });
                    }
                    Some(Order::Abandon) => return call.end(Response::because(503, "Service Unavailable")),
                    None => is_wanted = false,
                },
                () = sleep(self.timer(IDLE)), if !service.is_shared() && pending.is_empty() => break false,
            }
        };
        drop((orders, pending));
        if has_failed {
            let _ =
                timeout(GRACE, async { while !matches!(call.event().await, CallEvent::Ended(_)) {} }).await;
        }
        call.end(if has_failed { Response::because(503, "Service Unavailable") } else { Response::new(200) });
    }
}
