//! A back-to-back agent whose parties send their media to each other.
//!
//! Its owner may [divert](Relay::divert) a party to other media for a while. The relay then makes whatever offers are
//! needed, as soon as that party can take them, and again when it is to [rejoin](Relay::rejoin) the other.

mod offers;
mod passing;
pub mod sdp;
mod side;

use std::time::Instant;

pub use passing::{fields, verdict, with_body};
use side::{Purpose, Side};

use crate::sip::{Agent, Call, CallEvent, Contact, Dial, Incoming, Message, Response, split};

/// Two parties whose every answer has new ports would otherwise keep each other busy.
const MAX_CORRECTIONS: u8 = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Who {
    Caller,
    Callee,
}

impl Who {
    pub const BOTH: [Self; 2] = [Self::Caller, Self::Callee];

    pub fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

/// To be given to [`Relay::handle`].
pub struct Input(Who, CallEvent);

#[non_exhaustive]
pub enum Turn {
    /// The callee's, for [`Relay::progress`].
    Progress(Response),
    /// The callee's success, for [`Relay::accept`].
    Answered(Message),
    /// The caller's PRACK.
    Acknowledged(Message),
    /// It must be met with [`Relay::forward`] or [`Relay::reply`].
    Offer(Who, String),
    /// To the description to which a party is diverted. It is empty if that has been refused.
    Answer(Who, String),
    /// For [`Relay::pass`].
    Request(Who, Incoming),
    Nothing,
}

/// Dropping it ends both calls.
pub struct Relay {
    sides: [Side; 2],
    /// That of the first INVITE.
    offer: Option<String>,
    /// The To field of the callee's fork that has spoken last.
    fork: Option<String>,
    takes_reliable: bool,
    /// It waits for the caller's answer to an UPDATE.
    success: Option<Message>,
    corrections: u8,
    pause: Option<Instant>,
}

impl Relay {
    /// Passes an INVITE on, with its fields as `edit` leaves them. `None` if it has been refused instead.
    pub fn begin(
        agent: &Agent,
        invite: Incoming,
        contact: &Contact,
        edit: impl FnOnce(Message) -> Message,
    ) -> Option<Self> {
        let message = &invite.message;
        let (offer, takes_reliable) = (message.sdp(), message.supports("100rel"));
        let options = [
            ("timer", true),
            ("100rel", takes_reliable || offer.is_some()),
            ("precondition", message.supports("precondition")),
        ];
        let fields = passing::fields(message)
            .with("Supported", Vec::from_iter(options.iter().filter(|it| it.1).map(|it| it.0)).join(", "))
            .with_each("Require", message.has("Require", "precondition").then_some("precondition"));
        let Some(mut dial) = Dial::onward(&invite, edit(fields)) else {
            invite.respond(Response::new(483));
            return None;
        };
        let (mut origin, mut alike) = (sdp::Origin::default(), contact.clone());
        let features = split(message.field("Contact").unwrap_or_default(), ';').skip(1);
        alike.features =
            features.filter(|it| !it.starts_with("+sip.instance")).flat_map(|it| [";", it]).collect();
        dial.offer = offer.as_deref().map(|offer| origin.stamp(offer));
        let knows_update = message.has("Allow", "UPDATE") || message.supports("precondition");
        let mut sides = [
            Side::new(Call::receive(invite, contact), Default::default()),
            Side::new(agent.dial(dial, &alike), origin),
        ];
        (sides[0].knows_update, sides[0].theirs, sides[1].told) =
            (knows_update, offer.clone(), offer.clone());
        Some(Self { sides, offer, fork: None, pause: None, takes_reliable, success: None, corrections: 0 })
    }

    /// That side, and the other.
    fn pair(&mut self, who: Who) -> [&mut Side; 2] {
        let [caller, callee] = &mut self.sides;
        if who == Who::Caller { [caller, callee] } else { [callee, caller] }
    }

    pub fn call(&self, who: Who) -> &Call {
        &self.sides[who as usize].call
    }

    /// A party's own.
    pub fn description(&self, who: Who) -> Option<&str> {
        self.sides[who as usize].theirs.as_deref()
    }

    fn wanted(&self, who: Who) -> Option<String> {
        self.sides[who as usize].stand_in.as_deref().or(self.description(who.other())).map(Into::into)
    }

    /// Whether a party could be diverted now, and not only after the answer.
    pub fn may_divert(&self, who: Who) -> bool {
        let side = &self.sides[who as usize];
        side.theirs.is_some() && (side.takes_offers() || (who == Who::Caller && side.told.is_none()))
    }

    /// A caller that has no answer yet gets this with the next response that describes.
    pub fn divert(&mut self, who: Who, sdp: String) {
        (self.sides[who as usize].stand_in, self.corrections) = (Some(sdp), 0);
    }

    pub fn rejoin(&mut self, who: Who) {
        (self.sides[who as usize].stand_in, self.corrections) = (None, 0);
    }

    /// Our answer to the caller's INVITE, or else the callee's offer.
    fn first_description(&mut self) -> Option<String> {
        let (sdp, caller) = (self.wanted(Who::Caller)?, &mut self.sides[0]);
        Some(if self.offer.is_some() {
            caller.tell(&sdp)
        } else {
            caller.propose(Purpose::Relayed(None), &sdp)
        })
    }

    /// A provisional response for the caller, of which only the code and the fields for the other end are taken.
    pub fn progress(&mut self, Response { code, message }: &Response, describes: bool) {
        let is_first = self.sides[0].told.is_none()
            && (describes || self.offer.is_none())
            && (self.offer.is_some() || self.takes_reliable);
        let sdp = is_first.then(|| self.first_description()).flatten();
        self.sides[0].is_described |= sdp.is_some() && self.takes_reliable;
        let fields = passing::fields(message)
            .with_each("Require", message.has("Require", "precondition").then_some("precondition"))
            .with_each("Supported", message.has("Supported", "early-session").then_some("early-session"));
        self.sides[0].call.progress(Response { code: *code, message: fields }, sdp);
    }

    /// The caller is first brought up to date, if it takes UPDATE, and else afterwards.
    pub fn accept(&mut self, success: &Message) {
        self.success = Some(passing::fields(success));
    }

    /// Has the other party answer an offer, or else answers as that party last did.
    pub fn forward(&mut self, who: Who, offer: String) {
        let (wanted, [side, other]) = (self.wanted(who), self.pair(who));
        let former = side.theirs.replace(offer.clone());
        if side.stand_in.is_none() && other.stand_in.is_none() && other.takes_offers() {
            other.offer(Purpose::Relayed(former), &offer);
        } else {
            other.is_behind = other.stand_in.is_none();
            side.answer(&wanted.or(side.told.clone()).unwrap_or_default());
        }
        self.corrections = 0;
    }

    /// Answers an offer in the other party's place. With `offer`, the party is diverted to that answer, and the other
    /// learns of the offer; with none, all stays as it was.
    pub fn reply(&mut self, who: Who, offer: Option<String>, answer: Result<String, Response>) {
        let [side, other] = self.pair(who);
        side.waits = false;
        let (Ok(answer), told) = (answer.map_err(|refusal| side.call.decline(refusal)), side.told.clone())
        else {
            return;
        };
        side.answer(&answer);
        match offer {
            Some(offer) => {
                (side.theirs, side.stand_in, other.is_behind) =
                    (Some(offer), Some(answer), other.stand_in.is_none())
            }
            None => side.told = told,
        }
    }

    /// Sends a request on in the other dialog, and its response back.
    pub fn pass(&self, who: Who, request: Incoming) {
        let outcome = self.call(who.other()).request(request.method, passing::with_body(&request.message));
        tokio::spawn(async move {
            let Response { code, message } = outcome.await;
            request.respond(Response { code, message: passing::with_body(&message) });
        });
    }

    fn settle(&mut self) {
        for who in Who::BOTH {
            let (wanted, side) = (self.wanted(who), &mut self.sides[who as usize]);
            let Some((wanted, told)) = wanted.zip(side.told.as_deref()) else { continue };
            let is_free = side.takes_offers()
                && side.open.is_empty()
                && !side.waits
                && self.corrections < MAX_CORRECTIONS
                && self.pause.is_none();
            if is_free && (side.is_behind || sdp::route(told) != sdp::route(&wanted)) {
                side.offer(side.own_purpose(), &wanted);
                self.corrections += 1;
            }
        }
        if let Some(success) = self.success.take_if(|_| self.sides[0].open.is_empty()) {
            let sdp = match self.sides[0].told.clone() {
                Some(told) => Some(self.sides[0].tell(&told)),
                None => self.first_description(),
            };
            self.sides[0].call.accept_with(success, sdp);
        }
    }

    /// Nothing is lost if this is cancelled.
    pub async fn input(&mut self) -> Input {
        loop {
            self.settle();
            let [caller, callee] = &mut self.sides;
            tokio::select! {
                event = caller.call.event() => return Input(Who::Caller, event),
                event = callee.call.event() => return Input(Who::Callee, event),
                () = crate::sleep_until(self.pause) => self.pause = None,
            }
        }
    }

    /// `None` when the call is over.
    pub fn handle(&mut self, Input(who, event): Input) -> Option<Turn> {
        if let (
            Who::Callee,
            CallEvent::Progress(Response { message, .. }) | CallEvent::Established(message),
        ) = (who, &event)
        {
            self.follow_fork(message);
        }
        let [side, other] = self.pair(who);
        Some(match event {
            CallEvent::Ended(end) => {
                verdict(&end).into_iter().for_each(|cause| other.call.end(cause));
                return None;
            }
            CallEvent::Offer(offer) => self.take_offer(who, offer),
            CallEvent::Answer(answer) => self.take_answer(who, answer),
            CallEvent::Declined(code) => self.take_refusal(who, code)?,
            CallEvent::Progress(response) => {
                let message = &response.message;
                side.is_described |= message.field("RSeq").is_some() && message.sdp().is_some();
                side.knows_update |= message.has("Allow", "UPDATE") || message.supports("precondition");
                Turn::Progress(response)
            }
            CallEvent::Progressed(prack) => prack.map_or(Turn::Nothing, Turn::Acknowledged),
            CallEvent::Established(message) => {
                side.is_up = true;
                if who == Who::Callee { Turn::Answered(message) } else { Turn::Nothing }
            }
            CallEvent::Request(request) => Turn::Request(who, request),
        })
    }
}
