//! What each offer, answer and refusal of a party means for the other.

use std::time::{Duration, Instant};

use super::side::Purpose;
use super::{MAX_CORRECTIONS, Relay, Turn, Who};
use crate::sip::{Message, Response};

/// After a correction has been refused.
const PAUSE: Duration = Duration::from_secs(1);

impl Relay {
    /// A new fork knows only what the INVITE has offered.
    pub(super) fn follow_fork(&mut self, response: &Message) {
        let former = std::mem::replace(&mut self.fork, response.field("To").map(Into::into));
        if former != self.fork && self.offer.is_some() {
            (self.sides[1].told, self.sides[1].is_described) = (self.offer.clone(), false);
        }
    }

    /// `None` if the two cannot be connected.
    pub(super) fn take_refusal(&mut self, who: Who, code: u16) -> Option<Turn> {
        let (is_last, [side, other]) = (self.corrections >= MAX_CORRECTIONS, self.pair(who));
        let Some((purpose, told)) = side.open.pop_front() else { return Some(Turn::Nothing) };
        side.told = told;
        match purpose {
            Purpose::Relayed(_) | Purpose::Solicited => {
                if let Purpose::Relayed(former) = purpose {
                    other.theirs = former;
                }
                other.call.decline(Response::new(code));
                other.waits = false;
            }
            Purpose::StandIn => {
                (side.stand_in, side.knows_update) = (None, false);
                return Some(Turn::Answer(who, String::new()));
            }
            // It is tried again by INVITE, after the answer.
            Purpose::Correction if !side.is_up => side.knows_update = false,
            Purpose::Correction if is_last => {
                [side, other]
                    .iter()
                    .for_each(|it| it.call.end(Response::because(488, "the media cannot be connected")));
                return None;
            }
            Purpose::Correction => self.pause = Some(Instant::now() + PAUSE),
        }
        Some(Turn::Nothing)
    }

    pub(super) fn take_offer(&mut self, who: Who, offer: Option<String>) -> Turn {
        let (wanted, [side, other]) = (self.wanted(who), self.pair(who));
        match (offer, side.open.front()) {
            (Some(offer), Some((Purpose::Solicited, _))) => {
                side.open.pop_front();
                let proposal = other.propose(Purpose::Relayed(side.theirs.replace(offer.clone())), &offer);
                other.call.answer(proposal);
                (side.waits, other.waits) = (true, false);
            }
            (_, Some(_)) => side.call.decline(Response::new(491)),
            // The callee's, to an INVITE that had none. It goes with the response that follows.
            (Some(offer), None) if side.told.is_none() => (side.theirs, side.waits) = (Some(offer), true),
            (Some(offer), None) => {
                side.waits = true;
                return Turn::Offer(who, offer);
            }
            (None, None) if side.stand_in.is_none() && other.is_up => {
                other.open.push_back((Purpose::Solicited, other.told.clone()));
                other.call.solicit();
                side.waits = true;
            }
            (None, None) => {
                let proposal = side.propose(side.own_purpose(), &wanted.unwrap_or_default());
                side.call.answer(proposal);
            }
        }
        Turn::Nothing
    }

    pub(super) fn take_answer(&mut self, who: Who, answer: String) -> Turn {
        let [side, other] = self.pair(who);
        match side.open.pop_front().map(|(purpose, _)| purpose) {
            Some(Purpose::StandIn) => return Turn::Answer(who, answer),
            Some(Purpose::Relayed(_)) => other.answer(&answer),
            _ => {}
        }
        side.theirs = Some(answer).filter(|answer| !answer.is_empty()).or(side.theirs.take());
        Turn::Nothing
    }
}
