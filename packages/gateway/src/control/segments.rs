//! Replies that are too long for one message. Version 3 sends them in segments; the others refuse with 533.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use mrfp_h248::{ActionReply, ErrorCode, Message, Reply, Segment, Transaction, TransactionId};

use super::{Gateway, Origin, Transmit};
use crate::{Outcome, Transport};

const MAX_SEGMENTS: usize = 1024;
const MAX_UNDER_WAY: usize = 256;
const REPEAT: Duration = Duration::from_millis(200);
/// A controller that confirms no segment still gets them all, after this many tries of each.
const TRIES: u8 = 4;

/// A reply under way. Each segment waits for the last to be confirmed, since a burst of large datagrams would
/// overflow the controller's socket.
pub(super) struct Segmented {
    origin: Origin,
    id: TransactionId,
    /// The first is the one being sent.
    rest: VecDeque<Vec<u8>>,
    number: u16,
    tries: u8,
    due: Instant,
}

impl Segmented {
    pub(super) fn deadline(&self) -> Instant {
        self.due
    }

    fn is(&self, origin: &Origin, id: TransactionId) -> bool {
        self.id == id && self.origin.mid == origin.mid
    }

    fn advance(&mut self, now: Instant) {
        self.rest.pop_front();
        (self.number, self.tries, self.due) = (self.number + 1, 0, now);
    }
}

/// Splits some action replies in two, between actions or else between commands.
fn halve(mut actions: Vec<ActionReply>) -> Option<[Vec<ActionReply>; 2]> {
    let second = match &mut actions[..] {
        [only] if only.commands.len() > 1 => {
            let commands = only.commands.split_off(only.commands.len() / 2);
            vec![ActionReply { error: only.error.take(), ..ActionReply::new(only.context, commands) }]
        }
        [] | [_] => return None,
        _ => actions.split_off(actions.len() / 2),
    };
    Some([actions, second])
}

impl Gateway {
    /// The commands have run by now, whatever this returns.
    pub(super) fn encode_reply(&self, version: u8, reply: Reply) -> Outcome<Vec<Vec<u8>>> {
        let limit = self.settings.max_message_size;
        let too_large = || {
            ErrorCode::REPLY_TOO_LARGE
                .because(format!("the commands were run, but their reply does not fit in {limit} bytes"))
        };
        let encode = |message: &Message| {
            self.settings
                .encoding
                .encode(message)
                .map_err(|cause| ErrorCode::INTERNAL_FAILURE.because(cause.to_string()))
        };
        let (id, ack_required) = (reply.id, reply.ack_required);
        let unsplit = self.message(version, Transaction::Reply(reply));
        let whole = encode(&unsplit)?;
        if whole.len() <= limit {
            return Ok(vec![whole]);
        }
        let ([Transaction::Reply(Reply { result: Ok(actions), .. })], 3..) =
            (unsplit.transactions(), version)
        else {
            return Err(too_large());
        };
        if self.segmented.len() >= MAX_UNDER_WAY {
            return Err(too_large());
        }
        let (mut segments, mut parts) = (Vec::new(), vec![actions.clone()]);
        while let Some(part) = parts.pop() {
            let segment = Some(Segment { number: segments.len() as u16 + 1, last: parts.is_empty() });
            let reply = Reply {
                id,
                segment,
                ack_required: ack_required && parts.is_empty(),
                result: Ok(part.clone()),
            };
            let message = encode(&self.message(version, Transaction::Reply(reply)))?;
            if message.len() > limit {
                parts.extend(halve(part).ok_or_else(too_large)?.into_iter().rev());
            } else if segments.len() < MAX_SEGMENTS {
                segments.push(message);
            } else {
                return Err(too_large());
            }
        }
        Ok(segments)
    }

    pub(super) fn send_reply(
        &mut self,
        origin: &Origin,
        id: TransactionId,
        messages: Vec<Vec<u8>>,
        now: Instant,
    ) {
        if messages.len() <= 1 {
            return self
                .transmits
                .extend(messages.into_iter().map(|message| Transmit::answer(origin.address, message)));
        }
        // A copy of the request that comes from a new connection begins the reply again there.
        self.segmented.retain(|each| !each.is(origin, id) || each.origin.address == origin.address);
        if self.segmented.len() < MAX_UNDER_WAY && !self.segmented.iter().any(|each| each.is(origin, id)) {
            self.segmented.push(Segmented {
                origin: origin.clone(),
                id,
                rest: messages.into(),
                number: 1,
                tries: 0,
                due: now,
            });
        }
    }

    pub(super) fn segment_arrived(&mut self, origin: &Origin, id: TransactionId, number: u16, now: Instant) {
        self.segmented
            .iter_mut()
            .filter(|each| each.is(origin, id) && each.number == number)
            .for_each(|each| each.advance(now));
    }

    pub(super) fn poll_segments(&mut self, now: Instant) {
        let tries = if self.settings.transport == Transport::Udp { TRIES } else { 1 };
        for reply in self.segmented.iter_mut().filter(|reply| reply.due <= now) {
            if reply.tries == tries {
                reply.advance(now);
            }
            self.transmits.extend(
                reply.rest.front().map(|message| Transmit::answer(reply.origin.address, message.clone())),
            );
            (reply.tries, reply.due) = (reply.tries + 1, now + REPEAT);
        }
        self.segmented.retain(|reply| !reply.rest.is_empty());
    }
}
