//! The state of a call, and what concerns both of its sides.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use rsipstack::sip::Method;
use tokio::sync::{mpsc, watch};

use super::answering::Invited;
use super::calling::{Asked, Forks, Sent};
use super::timer::Timer;
use super::{CallEvent, End};
use crate::sip::dialog::{Delivery, Dialog, Inbox};
use crate::sip::{Incoming, Message, Response};
use crate::some;

pub(super) enum Order {
    /// To the first INVITE.
    Respond(Response, Option<String>),
    Answer(Result<String, Response>),
    /// With none, the far end is asked for its own.
    Offer(Option<String>),
    End(Option<Response>),
}

/// What will carry the description for which the far end waits.
pub(super) enum Owed {
    /// The response to its INVITE.
    Success,
    /// That to an UPDATE or a PRACK.
    Response(Box<Incoming>),
    /// With its RAck.
    Prack(String),
    /// With its sequence number.
    Ack(u32),
}

pub(super) struct Session {
    pub(super) dialog: Arc<Dialog>,
    inbox: Inbox,
    events: mpsc::UnboundedSender<CallEvent>,
    closing: watch::Receiver<bool>,
    /// The first INVITE has had its success.
    pub(super) is_confirmed: bool,
    pub(super) is_caller: bool,
    /// Their INVITE, until its ACK; our INVITE or UPDATE, until its final response.
    pub(super) invited: Option<Invited>,
    pub(super) asked: Option<Asked>,
    pub(super) forks: Forks,
    pub(super) last_ack: Option<Sent>,
    pub(super) owed: Option<Owed>,
    pub(super) awaits_answer: bool,
    /// The last that we have sent.
    pub(super) description: Option<String>,
    pub(super) timer: Timer,
    /// Orders whose turn has not come.
    pub(super) waiting: VecDeque<Order>,
    /// After a glare, we make no offer before this.
    pub(super) pause: Option<Instant>,
    /// Requests that have overtaken the ACK before them.
    pub(super) held: Vec<Incoming>,
    /// The call ends as soon as it may, with this cause if there is one.
    pub(super) ending: Option<Option<Response>>,
    pub(super) is_over: bool,
}

impl Session {
    pub(super) fn new(dialog: Arc<Dialog>, events: mpsc::UnboundedSender<CallEvent>) -> Self {
        Self {
            inbox: dialog.inbox(""),
            closing: dialog.core.closing.subscribe(),
            timer: Timer::new(dialog.core.transports.settings.session_interval),
            dialog,
            events,
            is_confirmed: false,
            is_caller: false,
            invited: None,
            asked: None,
            forks: Forks::default(),
            last_ack: None,
            owed: None,
            awaits_answer: false,
            description: None,
            waiting: VecDeque::new(),
            pause: None,
            held: Vec::new(),
            ending: None,
            is_over: false,
        }
    }

    pub(super) fn tell(&self, event: CallEvent) {
        let _ = self.events.send(event);
    }

    pub(super) fn finish(&mut self, end: End) {
        self.tell(CallEvent::Ended(end));
        self.is_over = true;
    }

    /// Ends a call whose far end has stopped answering.
    pub(super) fn abandon(&mut self, cause: &str) {
        self.tell(CallEvent::Ended(End::Vanished));
        self.ending.get_or_insert(Some(Response::because(408, cause)));
    }

    pub(super) async fn run(mut self, mut orders: mpsc::UnboundedReceiver<Order>) {
        while !self.is_over && !self.may_end() {
            let goes_on = self.ending.is_none();
            let asked = self.asked.as_ref().filter(|_| goes_on).map(Asked::deadline);
            let timers =
                [self.invited.as_ref().and_then(Invited::deadline), self.timer.deadline(), self.pause, asked];
            tokio::select! {
                // What ends a transaction came before the request that follows it.
                biased;
                sequel = some(self.invited.as_mut().map(|it| it.request.sequels.recv())) => self.take_sequel(sequel),
                (response, flow) = some(self.asked.as_mut().map(|it| it.outgoing.next())) => self.take_response(response, flow).await,
                Some(delivery) = self.inbox.queue.recv() => match delivery {
                    Delivery::Request(request) => {
                        self.turn_to_fork(request.message.tag("From").unwrap_or_default());
                        self.dialog.admit(request).into_iter().for_each(|it| self.take_request(it));
                    }
                    Delivery::LateSuccess(message, flow) => self.take_late_success(&message, flow).await,
                },
                order = orders.recv(), if goes_on => match order.unwrap_or(Order::End(None)) {
                    Order::End(cause) => self.end(cause),
                    Order::Answer(answer) => self.pay(answer).await,
                    order => self.waiting.push_back(order),
                },
                _ = async { self.closing.wait_for(|is_closing| *is_closing).await.is_ok() }, if goes_on => {
                    self.end(Some(Response::unavailable("the server is stopping")));
                }
                () = crate::sleep_until(timers.into_iter().flatten().min()) => self.keep_time(Instant::now()),
            }
            self.obey_waiting();
        }
        self.close().await;
    }

    pub(super) fn end(&mut self, cause: Option<Response>) {
        self.tell(CallEvent::Ended(End::Closed));
        self.ending.get_or_insert(cause);
        if !self.is_confirmed {
            self.asked.iter_mut().chain(&mut self.forks.invite).for_each(|asked| asked.outgoing.cancel());
        }
    }

    /// A BYE must wait for the ACK of the first INVITE (15), and a CANCEL for its outcome.
    fn may_end(&self) -> bool {
        let awaits_ack = self.invited.as_ref().is_some_and(|it| it.is_first && it.request.is_answered());
        self.ending.is_some() && !awaits_ack && (self.is_confirmed || !self.is_caller)
    }

    async fn close(mut self) {
        let cause = self.ending.take().flatten();
        if let Some(Invited { request, is_first, .. }) = self.invited.take() {
            let refusal = cause.clone().filter(|it| it.code >= 300).unwrap_or(Response::new(480));
            request.respond(if is_first && !self.is_over { refusal } else { Response::new(487) });
        }
        self.held.drain(..).for_each(|request| request.respond(Response::new(487)));
        match self.owed.take() {
            Some(Owed::Response(request)) => request.respond(Response::new(487)),
            Some(Owed::Ack(sequence)) => self.acknowledge(sequence, None).await,
            _ => {}
        }
        if self.is_over || !self.is_confirmed {
            return;
        }
        let message = Message::default().with_each("Reason", cause.as_ref().map(Response::as_reason));
        let mut outcome = std::pin::pin!(self.dialog.request(Method::Bye, message).outcome());
        loop {
            tokio::select! {
                _ = &mut outcome => return,
                Some(delivery) = self.inbox.queue.recv() => match delivery {
                    Delivery::Request(request) => {
                        let code = if request.method == Method::Bye { 200 } else { 481 };
                        request.respond(Response::new(code));
                    }
                    Delivery::LateSuccess(message, flow) => self.take_late_success(&message, flow).await,
                },
            }
        }
    }

    /// Whether no offer is open, and no request that could carry one.
    pub(super) fn is_stable(&self) -> bool {
        let is_settled = match (&self.invited, &self.asked) {
            (Some(invited), None) => !self.is_confirmed && invited.is_described && invited.is_acknowledged(),
            (None, Some(asked)) => {
                !self.is_confirmed && asked.method == Method::Invite && self.forks.is_described()
            }
            (invited, _) => invited.is_none(),
        };
        is_settled && self.owed.is_none() && !self.awaits_answer && self.pause.is_none()
    }

    fn obey_waiting(&mut self) {
        while self.ending.is_none() {
            let (may_respond, is_stable) =
                (self.invited.as_ref().is_none_or(Invited::is_acknowledged), self.is_stable());
            match self
                .waiting
                .pop_front_if(|order| if let Order::Offer(_) = order { is_stable } else { may_respond })
            {
                Some(Order::Respond(response, sdp)) => self.respond_to_first(response, sdp),
                Some(Order::Offer(sdp)) => {
                    self.ask(if self.is_confirmed { Method::Invite } else { Method::Update }, sdp, false)
                }
                _ => break,
            }
        }
    }

    async fn pay(&mut self, answer: Result<String, Response>) {
        let Some(owed) = self.owed.take() else { return };
        answer.iter().for_each(|sdp| self.description = Some(sdp.clone()));
        match (owed, answer) {
            (Owed::Success, Ok(sdp)) => self.succeed(Response::new(200), Some(sdp)),
            (Owed::Success, Err(refusal)) => {
                self.invited.take().into_iter().for_each(|it| it.request.respond(refusal.clone()))
            }
            (Owed::Response(request), Ok(sdp)) => self.confirm_update(*request, Some(&sdp)),
            (Owed::Response(request), Err(refusal)) => request.respond(refusal),
            (Owed::Prack(rack), Ok(sdp)) => self.prack(&rack, Some(&sdp)),
            (Owed::Ack(sequence), Ok(sdp)) => self.acknowledge(sequence, Some(&sdp)).await,
            (owed, Err(refusal)) => {
                self.owed = Some(owed);
                self.end(Some(refusal));
            }
        }
    }

    fn keep_time(&mut self, now: Instant) {
        self.pause.take_if(|until| *until <= now);
        self.repeat_progress(now);
        if self.ending.is_none() && self.asked.as_ref().is_some_and(|asked| asked.deadline() <= now) {
            let cause = Response::because(408, "an INVITE has had no final response");
            self.tell(CallEvent::Ended(if self.is_confirmed {
                End::Vanished
            } else {
                End::Refused(cause.clone())
            }));
            self.end(Some(cause));
        } else if self.timer.has_expired(now) {
            self.abandon("the session has not been refreshed");
        } else if self.timer.take_turn(now) {
            self.refresh();
        }
    }
}
