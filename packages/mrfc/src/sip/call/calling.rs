//! Our own INVITE and UPDATE.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use rsipstack::sip::Method;

use super::session::{Order, Owed, Session};
use super::{CallEvent, Dial, End};
use crate::sip::agent::ALLOWED;
use crate::sip::dialog::FarEnd;
use crate::sip::transaction::Outgoing;
use crate::sip::transport::Flow;
use crate::sip::{Message, Response};

const SUPPORTED: &str = "100rel, timer";
const MAX_FORKS: usize = 16;
/// How long an INVITE of ours waits for more than 100, and then for its outcome.
const PATIENCE: [Duration; 2] = [Duration::from_secs(180), Duration::from_secs(3600)];

pub(super) struct Asked {
    pub(super) outgoing: Outgoing,
    pub(super) method: Method,
    sequence: u32,
    offer: Option<String>,
    /// It is the timer's.
    is_refresh: bool,
    since: Instant,
    has_progressed: bool,
}

impl Asked {
    pub(super) fn deadline(&self) -> Instant {
        self.since + PATIENCE[usize::from(self.has_progressed)]
    }
}

/// The last ACK: its number, and itself.
pub(super) struct Sent(u32, Vec<u8>, Flow);

#[derive(Default)]
struct Fork {
    far_end: Option<FarEnd>,
    /// The last RSeq.
    number: Option<u32>,
    description: Option<String>,
    /// That came in a reliable response.
    is_described: bool,
}

/// The early dialogs of our first INVITE. The call follows the one that has spoken last.
#[derive(Default)]
pub(super) struct Forks {
    /// To make the call again, and where to.
    dial: Option<(Dial, FarEnd)>,
    by_tag: HashMap<String, Fork>,
    present: String,
    /// The INVITE, while an early UPDATE is asked.
    pub(super) invite: Option<Asked>,
}

impl Forks {
    pub(super) fn is_described(&self) -> bool {
        self.by_tag.get(&self.present).is_some_and(|fork| fork.is_described)
    }
}

impl Session {
    pub(super) fn invite(&mut self, dial: Dial) {
        let offer = dial.offer.clone();
        (self.is_caller, self.forks.dial) = (true, Some((dial, self.dialog.far_end())));
        self.ask(Method::Invite, offer, false);
    }

    pub(super) fn ask(&mut self, method: Method, offer: Option<String>, is_refresh: bool) {
        let first = self.forks.dial.as_ref().filter(|_| method == Method::Invite && !self.is_confirmed);
        first.into_iter().for_each(|(_, far_end)| self.dialog.follow(far_end.clone()));
        let message = first.map(|(dial, _)| dial.message.clone()).unwrap_or_default().with("Allow", ALLOWED);
        let message =
            if message.field("Supported").is_some() { message } else { message.with("Supported", SUPPORTED) };
        let message = if self.is_confirmed || first.is_some() { self.timer.ask(message) } else { message };
        let sequence = self.dialog.next_sequence();
        let draft =
            self.dialog.draft(self.dialog.far_end(), (sequence, method), message.with_sdp(offer.as_deref()));
        self.awaits_answer |= offer.is_some();
        let (outgoing, since) = (self.dialog.core.request(draft), Instant::now());
        let asked = Asked { outgoing, method, sequence, offer, is_refresh, since, has_progressed: false };
        self.forks.invite = self.asked.replace(asked);
    }

    /// If it must wait, the timer comes again.
    pub(super) fn refresh(&mut self) {
        if self.is_stable() && self.ending.is_none() {
            let method = if self.timer.may_update { Method::Update } else { Method::Invite };
            self.ask(method, self.description.clone().filter(|_| method == Method::Invite), true);
        }
    }

    pub(super) fn prack(&self, rack: &str, answer: Option<&str>) {
        self.dialog.request(Method::PRack, Message::default().with("RAck", rack).with_sdp(answer));
    }

    pub(super) async fn acknowledge(&mut self, sequence: u32, answer: Option<&str>) {
        let draft = self.dialog.draft(
            self.dialog.far_end(),
            (sequence, Method::Ack),
            Message::default().with_sdp(answer),
        );
        self.last_ack =
            self.dialog.core.acknowledge(draft).await.map(|(bytes, flow)| Sent(sequence, bytes, flow));
    }

    /// A copy gets its ACK again. Another fork is acknowledged, and hung up on (13.2.2.4).
    pub(super) async fn take_late_success(&mut self, message: &Message, flow: Flow) {
        let Some(sequence) = message.number("CSeq") else { return };
        if message.tag("To") == self.dialog.their_tag().as_deref() {
            let last = self.last_ack.iter().filter(|sent| sent.0 == sequence);
            return last
                .for_each(|Sent(_, bytes, flow)| self.dialog.core.transports.send_raw(flow, bytes.clone()));
        }
        let Some((dial, _)) = &self.forks.dial else { return };
        let (dialog, other) = (&self.dialog, FarEnd::of(message, Some(flow), &dial.uri));
        dialog
            .core
            .acknowledge(dialog.draft(other.clone(), (sequence, Method::Ack), Message::default()))
            .await;
        dialog.core.request(dialog.draft(other, (dialog.next_sequence(), Method::Bye), Message::default()));
    }

    pub(super) async fn take_response(&mut self, response: Response, flow: Option<Flow>) {
        let Some(asked) = &mut self.asked else { return };
        asked.has_progressed |= response.code > 100;
        let is_first = asked.method == Method::Invite && !self.is_confirmed;
        if is_first && (101..300).contains(&response.code) && !self.follow_fork(&response, flow) {
            return;
        }
        match response.code {
            ..=100 => {}
            101..200 => self.take_progress(response, is_first),
            _ => {
                let Some(asked) = std::mem::replace(&mut self.asked, self.forks.invite.take()) else {
                    return;
                };
                if response.is_success() {
                    self.take_success(asked, response.message, is_first).await
                } else {
                    self.take_failure(asked, response, is_first)
                }
            }
        }
    }

    /// Returns whether there is room for it.
    fn follow_fork(&mut self, response: &Response, flow: Option<Flow>) -> bool {
        let (Some(tag), Some((dial, _))) = (response.message.tag("To"), &self.forks.dial) else {
            return true;
        };
        if self.forks.by_tag.len() >= MAX_FORKS && !self.forks.by_tag.contains_key(tag) && response.code < 200
        {
            return false;
        }
        let far_end = FarEnd::of(&response.message, flow, &dial.uri);
        self.forks.by_tag.entry(tag.into()).or_default().far_end = Some(far_end);
        self.turn_to_fork(tag);
        true
    }

    /// The dialog and the media follow it, if it is one.
    pub(super) fn turn_to_fork(&mut self, tag: &str) {
        let Some(Fork { far_end: Some(far_end), description, .. }) = self.forks.by_tag.get(tag) else {
            return;
        };
        self.dialog.follow(far_end.clone());
        let has_offer = self.forks.dial.as_ref().is_some_and(|(dial, _)| dial.offer.is_some());
        if std::mem::replace(&mut self.forks.present, tag.into()) != tag && has_offer {
            description.iter().for_each(|answer| self.tell(CallEvent::Answer(answer.clone())));
        }
    }

    /// What a fork offers in an UPDATE is its description from then on.
    pub(super) fn note_early_offer(&mut self, offer: Option<&String>) {
        if let Some((fork, offer)) = self.forks.by_tag.get_mut(&self.forks.present).zip(offer) {
            fork.description = Some(offer.clone());
        }
    }

    /// Returns the description in a response to an INVITE, unless the fork has given it before.
    fn new_description(&mut self, message: &Message, is_reliable: bool) -> Option<String> {
        let fork = self.forks.by_tag.entry(self.forks.present.clone()).or_default();
        let sdp = message.sdp().filter(|_| !fork.is_described)?;
        fork.is_described = is_reliable;
        (fork.description.replace(sdp.clone()).as_ref() != Some(&sdp)).then_some(sdp)
    }

    fn take_progress(&mut self, response: Response, is_first: bool) {
        let Some(Asked { sequence, offer, method: Method::Invite, .. }) = &self.asked else { return };
        let (has_offer, number) = (
            offer.is_some(),
            response.message.number("RSeq").filter(|_| response.message.has("Require", "100rel")),
        );
        let rack = number.map(|number| format!("{number} {sequence} INVITE"));
        let fork = self.forks.by_tag.entry(self.forks.present.clone()).or_default();
        if number.is_some_and(|number| fork.number.is_some_and(|last| last.checked_add(1) != Some(number))) {
            return;
        }
        fork.number = number.or(fork.number);
        let sdp = (has_offer || rack.is_some())
            .then(|| self.new_description(&response.message, rack.is_some()))
            .flatten();
        self.awaits_answer &= !self.forks.is_described();
        match (sdp, rack) {
            (Some(offer), Some(rack)) if !has_offer => {
                self.owed = Some(Owed::Prack(rack));
                self.tell(CallEvent::Offer(Some(offer)));
            }
            (answer, rack) => {
                rack.into_iter().for_each(|rack| self.prack(&rack, None));
                answer.into_iter().for_each(|answer| self.tell(CallEvent::Answer(answer)));
            }
        }
        is_first.then(|| self.tell(CallEvent::Progress(response)));
    }

    async fn take_success(
        &mut self,
        Asked { method, sequence, offer, is_refresh, .. }: Asked,
        message: Message,
        is_first: bool,
    ) {
        self.is_confirmed |= is_first;
        self.dialog.refresh_target(&message);
        self.timer.note_methods(&message);
        self.is_confirmed.then(|| self.timer.take_success(&message));
        let (sdp, was_described) = match method {
            Method::Invite => {
                let was_described =
                    self.forks.by_tag.get(&self.forks.present).is_some_and(|fork| fork.description.is_some());
                let sdp = self.new_description(&message, true);
                self.forks.by_tag.clear();
                (sdp, was_described)
            }
            _ => (message.sdp(), false),
        };
        if offer.is_none() && method == Method::Invite && !was_described {
            self.owed = Some(Owed::Ack(sequence));
            self.tell(CallEvent::Offer(Some(sdp.unwrap_or_default())));
        } else {
            if method == Method::Invite {
                self.acknowledge(sequence, None).await;
            }
            // The owner would take the answer to a refresh for that to an offer which waits.
            if offer.is_some()
                && (sdp.is_some() || !was_described)
                && (!is_refresh || self.waiting.is_empty())
            {
                self.take_answer(sdp);
            }
            self.awaits_answer &= offer.is_none();
            self.description =
                offer.filter(|_| !is_first || self.description.is_none()).or(self.description.take());
        }
        is_first.then(|| self.tell(CallEvent::Established(message)));
    }

    fn take_failure(
        &mut self,
        Asked { method, offer, is_refresh, .. }: Asked,
        response: Response,
        is_first: bool,
    ) {
        self.awaits_answer &= offer.is_none();
        (method == Method::Invite).then(|| self.forks.by_tag.clear());
        match response.code {
            422 if self.ending.is_none() && self.timer.raise(&response.message) => {
                self.ask(method, offer, is_refresh)
            }
            _ if is_first => self.finish(End::Refused(response)),
            408 | 481 | 503
                if self.is_confirmed && (response.code != 503 || response.message.field("Via").is_none()) =>
            {
                self.abandon("a request has not been answered");
            }
            491 => {
                // 14.1: whoever chose the Call-ID waits longer.
                let ms = if self.is_caller { fastrand::u64(2100..4000) } else { fastrand::u64(..2000) };
                self.pause = Some(Instant::now() + Duration::from_millis(ms));
                if !is_refresh {
                    self.waiting.push_front(Order::Offer(offer));
                }
            }
            405 | 501 if is_refresh => self.timer.may_update = false,
            // Whatever it says, the far end is there.
            _ if is_refresh => self.timer.take_success(&Message::default()),
            code => self.tell(CallEvent::Declined(code)),
        }
    }
}
