//! MSRP streams, each of which is relayed to the one other in its context that has the same id.

use std::io::ErrorKind;
use std::time::Instant;

use mrfp_engine::LegId;
use mrfp_h248::{ContextId, ErrorCode, StreamMode};
use mrfp_msrp::Terms;

use super::{DoorOrder, Switch};
use crate::Outcome;
use crate::media::{Medium, Stream};
use crate::packages::Occurrence;
use crate::termination::{Serial, Termination};

/// Where what an MSRP stream receives goes.
pub(crate) struct Passage {
    pub(crate) terms: Option<Terms>,
    pub(crate) partner: Option<LegId>,
    /// Else only reports do.
    pub(crate) is_open: bool,
}

fn carries_messages(stream: &&Stream) -> bool {
    stream.is_open(Medium::Message)
}

impl Switch {
    /// The MSRP streams of other terminations that have an id.
    fn partners(
        &self,
        id: ContextId,
        serial: Serial,
        stream: u16,
    ) -> impl Iterator<Item = (&Termination, &Stream)> {
        let others = self.members(id).filter(move |other| other.serial != serial);
        others.filter_map(move |other| Some((other, other.stream(stream).filter(carries_messages)?)))
    }

    /// Whether a termination with these streams can be in a context.
    pub(super) fn check_partners<'a>(
        &self,
        id: ContextId,
        serial: Serial,
        streams: impl Iterator<Item = &'a Stream>,
    ) -> Outcome<()> {
        match streams.filter(carries_messages).find(|own| self.partners(id, serial, own.id).count() > 1) {
            Some(own) => Err(ErrorCode::INSUFFICIENT_RESOURCES.because(format!(
                "MSRP is relayed between two terminations, and stream {} has those",
                own.id
            ))),
            None => Ok(()),
        }
    }

    fn passage(&self, id: ContextId, termination: &Termination, stream: &Stream) -> Passage {
        let terms = stream.messaging.as_ref().and_then(|it| it.terms.clone());
        if stream.mode == StreamMode::Loopback {
            return Passage { terms, partner: Some(stream.leg), is_open: true };
        }
        let partner = self.partners(id, termination.serial, stream.id).next();
        let is_open = partner.is_some_and(|(other, theirs)| {
            let has_path =
                self.contexts[&id].topology.is_open(termination.serial, other.serial, Some(stream.id));
            has_path
                && stream.receives()
                && theirs.sends()
                && termination.is_in_service()
                && other.is_in_service()
        });
        Passage { terms, partner: partner.map(|(_, theirs)| theirs.leg), is_open }
    }

    pub(super) fn arrange_messages(&mut self, id: ContextId) {
        let streams = self
            .members(id)
            .flat_map(|each| each.streams.iter().filter(carries_messages).map(move |it| (each, it)));
        let order = |(termination, stream): (_, &Stream)| {
            (stream.leg, DoorOrder::Pass(Box::new(self.passage(id, termination, stream))))
        };
        let orders = Vec::from_iter(streams.map(order));
        self.door_orders.extend(orders);
    }

    pub(crate) fn connection_failed(&mut self, leg: LegId, cause: ErrorKind, now: Instant) {
        let (serial, stream) = Serial::of(leg);
        self.happen(serial, Occurrence::NetworkFailure(cause), Some(stream), now);
    }
}
