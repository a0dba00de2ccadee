//! The far end's requests, with reliable provisional responses (RFC 3262) and UPDATE (RFC 3311).

use std::time::{Duration, Instant};

use rsipstack::sip::Method;

use super::session::{Owed, Session};
use super::timer::Terms;
use super::{CallEvent, End};
use crate::sip::agent::{ALLOWED, OPTIONS};
use crate::sip::{Incoming, Message, Response, T1, TRANSACTION_TIME};

/// A proxy cancels an INVITE of which it hears nothing for three minutes (13.3.1.1).
const REMINDER: Duration = Duration::from_secs(60);
const MAX_HELD: usize = 8;

struct Unacknowledged {
    response: Response,
    has_sdp: bool,
    wait: Duration,
    due: Instant,
    give_up: Instant,
}

pub(super) struct Invited {
    pub(super) request: Incoming,
    pub(super) is_first: bool,
    has_offer: bool,
    /// Our SDP has gone in a reliable response.
    pub(super) is_described: bool,
    terms: Terms,
    /// The last RSeq.
    number: u32,
    unacknowledged: Option<Unacknowledged>,
    /// The last provisional code, and when it is sent again.
    reminder: Option<(u16, Instant)>,
}

impl Invited {
    pub(super) fn is_acknowledged(&self) -> bool {
        self.unacknowledged.is_none()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.unacknowledged.as_ref().map(|it| it.due.min(it.give_up)).or(self.reminder.map(|(_, due)| due))
    }
}

fn try_later() -> Response {
    Response::because(500, "an earlier offer is open").with("Retry-After", fastrand::u8(1..=10))
}

impl Session {
    /// Returns whether it is taken.
    fn take_invite(&mut self, request: Incoming, is_first: bool) -> bool {
        let terms = match self.timer.read_request(&request.message) {
            Ok(terms) => terms,
            Err(refusal) => {
                request.respond(refusal);
                return false;
            }
        };
        self.timer.note_methods(&request.message);
        let (has_offer, number) = (request.message.sdp().is_some(), fastrand::u32(..1 << 30));
        self.invited = Some(Invited {
            request,
            is_first,
            has_offer,
            is_described: false,
            terms,
            number,
            unacknowledged: None,
            reminder: None,
        });
        true
    }

    pub(super) fn take_first_invite(&mut self, request: Incoming) {
        if !self.take_invite(request, true) {
            self.finish(End::Closed);
        }
    }

    pub(super) fn take_request(&mut self, request: Incoming) {
        let (offer, awaits_ack) =
            (request.message.sdp(), self.invited.as_ref().is_some_and(|it| it.request.is_answered()));
        let asks_by_invite = self.asked.as_ref().is_some_and(|asked| asked.method == Method::Invite);
        let is_undescribed = self.invited.as_ref().is_some_and(|invited| !invited.is_described);
        if matches!(request.method, Method::Invite | Method::Update) {
            self.dialog.note_change(&request);
        }
        match request.method {
            Method::Bye => {
                self.finish(End::HungUp(request.message.clone()));
                request.respond(Response::new(200));
            }
            Method::Options => request.respond(Response::capabilities()),
            Method::PRack => self.take_prack(request),
            Method::Invite | Method::Update if self.ending.is_some() => request.respond(Response::new(487)),
            _ if awaits_ack && self.held.len() < MAX_HELD => self.held.push(request),
            _ if awaits_ack => request.respond(try_later()),
            Method::Invite if self.invited.is_some() || self.owed.is_some() => request.respond(try_later()),
            Method::Invite if self.awaits_answer || asks_by_invite => request.respond(Response::new(491)),
            Method::Invite => {
                if self.take_invite(request, false) {
                    self.owed = Some(Owed::Success);
                    self.tell(CallEvent::Offer(offer));
                }
            }
            Method::Update if request.message.early_sdp().is_some() => self.tell(CallEvent::Request(request)),
            Method::Update => match self.timer.read_request(&request.message) {
                Err(refusal) => request.respond(refusal),
                Ok(_) if offer.is_none() => self.confirm_update(request, None),
                Ok(_) if self.awaits_answer => request.respond(Response::new(491)),
                Ok(_) if self.owed.is_some() || is_undescribed => request.respond(try_later()),
                Ok(_) => {
                    self.note_early_offer(offer.as_ref());
                    self.owed = Some(Owed::Response(Box::new(request)));
                    self.tell(CallEvent::Offer(offer));
                }
            },
            _ => self.tell(CallEvent::Request(request)),
        }
    }

    /// The success of an UPDATE, or of a PRACK with an offer.
    pub(super) fn confirm_update(&mut self, request: Incoming, sdp: Option<&str>) {
        let mut success = Response { code: 200, message: Message::default().with_sdp(sdp) };
        if request.method == Method::Update {
            self.dialog.refresh_target(&request.message);
            success = success.with("Contact", &self.dialog.contact);
            if let Some(terms) = self.timer.read_request(&request.message).ok().filter(|_| self.is_confirmed)
            {
                success = self.timer.agree(terms, success);
            }
        }
        request.respond(success);
    }

    fn take_prack(&mut self, request: Incoming) {
        let acknowledged = self.invited.as_mut().and_then(|invited| {
            let expected = [
                invited.number.to_string(),
                invited.request.message.number("CSeq")?.to_string(),
                "INVITE".into(),
            ];
            let matches =
                request.message.field("RAck")?.split_whitespace().eq(expected.iter().map(String::as_str));
            invited.unacknowledged.take_if(|_| matches).map(|it| it.has_sdp && !invited.has_offer)
        });
        let prack = request.message.clone();
        match (acknowledged, prack.sdp()) {
            (None, _) => return request.respond(Response::new(481)),
            (Some(true), answer) => {
                request.respond(Response::new(200));
                self.take_answer(answer);
            }
            (Some(false), Some(offer)) if self.owed.is_none() && !self.awaits_answer => {
                self.owed = Some(Owed::Response(Box::new(request)));
                self.tell(CallEvent::Offer(Some(offer)));
            }
            (Some(false), _) => request.respond(Response::new(200)),
        }
        self.tell(CallEvent::Progressed(Some(prack)));
    }

    pub(super) fn take_answer(&mut self, answer: Option<String>) {
        self.awaits_answer = false;
        self.tell(CallEvent::Answer(answer.unwrap_or_default()));
    }

    pub(super) fn respond_to_first(&mut self, response: Response, sdp: Option<String>) {
        let Some(invited) = self.invited.as_mut().filter(|it| it.is_first && !it.request.is_answered())
        else {
            return;
        };
        let sdp = sdp.filter(|_| !invited.is_described);
        if response.code >= 200 {
            return self.succeed(response, sdp);
        }
        let (request, now) = (&invited.request.message, Instant::now());
        let has_body = sdp.is_some() || !response.message.body.is_empty();
        let is_reliable = request.has("Require", "100rel") || (request.supports("100rel") && has_body);
        // Only a reliable response can hold an offer.
        let sdp = sdp.filter(|_| is_reliable || invited.has_offer);
        let message = response
            .message
            .with("Contact", &self.dialog.contact)
            .with("Allow", ALLOWED)
            .with_sdp(sdp.as_deref());
        let mut response = Response { message, ..response };
        invited.reminder = Some((response.code, now + REMINDER));
        if is_reliable {
            invited.number += 1;
            response = response.with("Require", "100rel").with("RSeq", invited.number);
            let (has_sdp, give_up) = (sdp.is_some(), now + TRANSACTION_TIME);
            invited.unacknowledged = Some(Unacknowledged {
                response: response.clone(),
                has_sdp,
                wait: T1,
                due: now + T1,
                give_up,
            });
            invited.is_described |= has_sdp;
            self.awaits_answer |= has_sdp && !invited.has_offer;
        }
        invited.request.send(response);
        self.description = sdp.or(self.description.take());
        (!is_reliable).then(|| self.tell(CallEvent::Progressed(None)));
    }

    pub(super) fn repeat_progress(&mut self, now: Instant) {
        let Some(invited) = self.invited.as_mut().filter(|it| it.deadline().is_some_and(|due| due <= now))
        else {
            return;
        };
        match (&mut invited.unacknowledged, invited.reminder) {
            (Some(it), _) if it.give_up <= now => {
                invited.unacknowledged = None;
                self.tell(CallEvent::Ended(End::Vanished));
                self.ending = Some(Some(Response::because(504, "no PRACK has come")));
            }
            (Some(it), _) => {
                (it.wait, it.due) = (2 * it.wait, now + 2 * it.wait);
                invited.request.send(it.response.clone());
            }
            (None, reminder) => {
                reminder.into_iter().for_each(|(code, _)| self.respond_to_first(Response::new(code), None))
            }
        }
    }

    pub(super) fn succeed(&mut self, response: Response, sdp: Option<String>) {
        let Some(invited) = &mut self.invited else { return };
        let message = response
            .message
            .with("Contact", &self.dialog.contact)
            .with("Allow", ALLOWED)
            .with("Supported", OPTIONS.join(", "));
        let success = Response { message: message.with_sdp(sdp.as_deref()), ..response };
        self.dialog.refresh_target(&invited.request.message);
        invited.request.send(self.timer.agree(invited.terms, success));
        self.awaits_answer |= sdp.is_some() && !invited.has_offer;
        (self.is_confirmed, invited.reminder, self.description) =
            (true, None, sdp.or(self.description.take()));
    }

    /// With `None`, no ACK has come in time.
    pub(super) fn take_sequel(&mut self, sequel: Option<(Method, Message)>) {
        let Some(invited) = &self.invited else { return };
        let (is_first, is_answered, wants_answer) =
            (invited.is_first, invited.request.is_answered(), !invited.has_offer && !invited.is_described);
        match sequel {
            // It has crossed our success. A later INVITE is answered in a moment, and is not worth undoing.
            Some((Method::Cancel, _)) if is_answered || !is_first => {}
            Some((Method::Cancel, _)) => self.finish(End::Cancelled),
            Some((_, ack)) => {
                self.invited = None;
                wants_answer.then(|| self.take_answer(ack.sdp()));
                is_first.then(|| self.tell(CallEvent::Established(ack)));
                std::mem::take(&mut self.held).into_iter().for_each(|request| self.take_request(request));
            }
            None => {
                self.invited = None;
                self.abandon("no ACK has come");
            }
        }
    }
}
