//! One call of a relay, and the offers that are open in it.

use std::collections::VecDeque;

use super::sdp::Origin;
use crate::sip::Call;

#[derive(PartialEq)]
pub(super) enum Purpose {
    /// The other side waits for the answer. If there is none, its description is this one again.
    Relayed(Option<String>),
    /// The other side waits for this side's offer.
    Solicited,
    /// To bring it up to date with the other side.
    Correction,
    StandIn,
}

pub(super) struct Side {
    pub(super) call: Call,
    origin: Origin,
    /// Its own description, and the one that it has been given.
    pub(super) theirs: Option<String>,
    pub(super) told: Option<String>,
    /// What it is to have instead of the other side's.
    pub(super) stand_in: Option<String>,
    /// Our offers, each with what it had been told before.
    pub(super) open: VecDeque<(Purpose, Option<String>)>,
    /// An offer of its own has no answer yet.
    pub(super) waits: bool,
    /// The other side has changed something, if not its addresses.
    pub(super) is_behind: bool,
    pub(super) is_up: bool,
    pub(super) knows_update: bool,
    /// The first answer has gone in a reliable provisional response.
    pub(super) is_described: bool,
}

impl Side {
    pub(super) fn new(call: Call, origin: Origin) -> Self {
        Self {
            call,
            origin,
            theirs: None,
            told: None,
            stand_in: None,
            open: VecDeque::new(),
            waits: false,
            is_behind: false,
            is_up: false,
            knows_update: false,
            is_described: false,
        }
    }

    pub(super) fn takes_offers(&self) -> bool {
        self.is_up || (self.knows_update && self.is_described)
    }

    pub(super) fn own_purpose(&self) -> Purpose {
        if self.stand_in.is_some() { Purpose::StandIn } else { Purpose::Correction }
    }

    /// Returns it as it is to be sent.
    pub(super) fn tell(&mut self, sdp: &str) -> String {
        (self.told, self.is_behind) = (Some(sdp.into()), false);
        self.origin.stamp(sdp)
    }

    /// Likewise, for an offer.
    pub(super) fn propose(&mut self, purpose: Purpose, sdp: &str) -> String {
        self.open.push_back((purpose, self.told.clone()));
        self.tell(sdp)
    }

    pub(super) fn offer(&mut self, purpose: Purpose, sdp: &str) {
        let offer = self.propose(purpose, sdp);
        self.call.offer(offer);
    }

    pub(super) fn answer(&mut self, sdp: &str) {
        let answer = self.tell(sdp);
        self.call.answer(answer);
        self.waits = false;
    }
}
