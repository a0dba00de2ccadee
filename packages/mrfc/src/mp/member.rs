//! One MRFP: what is known of it, and transactions with it.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use mrfp_h248::text::{self, Style};
use mrfp_h248::transaction::{Backoff, Due, Requester};
use mrfp_h248::{
    Action, ActionReply, Command, ContextId, Message, Mid, Reply, Request, RequestId, TerminationId,
    Transaction, TransactionId, ber,
};
use tokio::sync::{Notify, RwLock, mpsc, oneshot};

use super::{Error, Event};

/// That of 3GPP TS 29.333, until a registration agrees on another.
const USUAL_VERSION: u8 = 2;
/// A file may take 10 s to be fetched.
const GIVE_UP: Duration = Duration::from_secs(15);

/// The way out, which all members share.
#[derive(Clone)]
pub(super) struct Wire {
    pub(super) name: Mid,
    pub(super) is_binary: bool,
    pub(super) outbox: mpsc::UnboundedSender<(SocketAddr, Vec<u8>)>,
}

impl Wire {
    pub(super) fn encode(&self, version: u8, transaction: Transaction) -> Result<Vec<u8>, ber::EncodeError> {
        let message = Message::new(version, self.name.clone(), vec![transaction]);
        if self.is_binary {
            ber::encode(&message)
        } else {
            Ok(text::encode(&message, Style::Compact).into_bytes())
        }
    }
}

/// How an MRFP of the pool stands.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Standing {
    pub name: Mid,
    pub legs: usize,
    /// The most contexts that it holds.
    pub capacity: usize,
    pub is_draining: bool,
    /// The percentage of new calls that it has asked to be spared.
    pub reduction: u8,
}

/// A leg, as its MRFP's news find it.
pub(super) struct Listener {
    pub(super) context: ContextId,
    pub(super) events: mpsc::UnboundedSender<(RequestId, Event)>,
}

struct Awaited {
    bytes: Vec<u8>,
    sent_to: SocketAddr,
    reply: oneshot::Sender<Reply>,
}

pub(super) struct State {
    pub(super) peer: SocketAddr,
    pub(super) version: u8,
    pub(super) last_heard: Instant,
    pub(super) is_lost: bool,
    /// Its orphans have been cleared.
    pub(super) is_ready: bool,
    pub(super) is_draining: bool,
    /// It has just refused a call, whatever it has announced.
    pub(super) rests_until: Instant,
    pub(super) reduction: u8,
    pub(super) capacity: usize,
    /// Dropping one tells its leg that it is lost.
    pub(super) legs: HashMap<TerminationId, Listener>,
    pub(super) being_added: usize,
    requester: Requester<Awaited>,
    /// The reply that is coming in segments, the number of its last, and what they have held.
    segments: Option<(TransactionId, u16, Vec<ActionReply>)>,
}

impl State {
    pub(super) fn load(&self) -> f64 {
        (self.legs.len() + self.being_added) as f64 / self.capacity.max(1) as f64
    }

    pub(super) fn takes_calls(&self, now: Instant) -> bool {
        self.is_ready && !self.is_lost && !self.is_draining && self.reduction < 100 && self.rests_until <= now
    }

    /// Returns the whole reply with its last segment. `Err` for a segment whose turn has not come.
    pub(super) fn gather(&mut self, mut reply: Reply) -> Result<Option<Reply>, ()> {
        let (Some(segment), Ok(actions)) = (&reply.segment, &mut reply.result) else {
            return Ok(Some(reply));
        };
        let (_, last, all) = match &mut self.segments {
            Some(begun) if begun.0 == reply.id => begun,
            other => other.insert((reply.id, 0, Vec::new())),
        };
        match segment.number.checked_sub(*last) {
            Some(1) => *last = segment.number,
            Some(0) | None => return Ok(None),
            Some(_) => return Err(()),
        }
        all.append(actions);
        Ok(segment.last.then(|| Reply::new(reply.id, Ok(std::mem::take(all)))))
    }

    pub(super) fn answered(&mut self, reply: Reply) {
        self.requester.answered(reply.id).map(|awaited| awaited.reply.send(reply));
    }

    pub(super) fn pending(&mut self, id: TransactionId, now: Instant) {
        self.requester.pending(id, now);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.requester.deadline()
    }

    /// A connection loses nothing, unless another has replaced it.
    pub(super) fn repeat(
        &mut self,
        is_reliable: bool,
        now: Instant,
        mut send: impl FnMut(SocketAddr, Vec<u8>),
    ) {
        while let Some(due) = self.requester.poll(now) {
            match due {
                Due::Repeat(awaited) if !is_reliable || awaited.sent_to != self.peer => {
                    send(self.peer, awaited.bytes.clone())
                }
                Due::Repeat(_) | Due::GaveUp(_) => {}
            }
        }
    }
}

pub(super) struct Member {
    pub(super) name: Mid,
    wire: Wire,
    state: Mutex<State>,
    /// An Add holds it shared until its leg is known, so that an audit takes that for no orphan.
    pub(super) gate: RwLock<()>,
    pub(super) audit_is_due: Notify,
}

impl Member {
    pub(super) fn new(name: Mid, peer: SocketAddr, wire: Wire, now: Instant) -> Arc<Self> {
        let state = State {
            peer,
            version: USUAL_VERSION,
            last_heard: now,
            is_lost: false,
            is_ready: false,
            is_draining: false,
            rests_until: now,
            reduction: 0,
            capacity: 0,
            legs: HashMap::new(),
            being_added: 0,
            requester: Requester::new(Backoff { give_up: GIVE_UP, ..Backoff::default() }, fastrand::u64(..)),
            segments: None,
        };
        Arc::new(Self {
            name,
            wire,
            state: Mutex::new(state),
            gate: RwLock::new(()),
            audit_is_due: Notify::new(),
        })
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        crate::lock(&self.state)
    }

    pub(super) fn standing(&self) -> Standing {
        let State { ref legs, capacity, is_draining, reduction, .. } = *self.state();
        Standing { name: self.name.clone(), legs: legs.len(), capacity, is_draining, reduction }
    }

    /// Its legs end with no Subtract, and no request is repeated: their ids may by now be another call's.
    pub(super) fn lose(&self, cause: &str) {
        let mut state = self.state();
        tracing::warn!(mrfp = %self.name, cause, legs = state.legs.len(), "lost an MRFP");
        state.is_lost = true;
        state.legs.clear();
        state.requester.withdraw();
        self.audit_is_due.notify_one();
    }

    /// The request is sent at once, and repeated whether or not its reply is awaited.
    pub(super) fn request(
        &self,
        context: ContextId,
        commands: Vec<Command>,
    ) -> impl Future<Output = Result<Reply, Error>> + use<> {
        self.act(Action::new(context, commands))
    }

    pub(super) fn act(&self, action: Action) -> impl Future<Output = Result<Reply, Error>> + use<> {
        let sent = self.send(action);
        async move {
            let reply = sent?.await.map_err(|_| Error::Lost)?;
            reply.error().cloned().map_or(Ok(reply), |error| Err(Error::Refused(error)))
        }
    }

    fn send(&self, action: Action) -> Result<oneshot::Receiver<Reply>, Error> {
        let mut state = self.state();
        if state.is_lost {
            return Err(Error::Lost);
        }
        let (id, sent_to, (reply, replied)) = (state.requester.next_id(), state.peer, oneshot::channel());
        let bytes =
            self.wire.encode(state.version, Transaction::Request(Request { id, actions: vec![action] }))?;
        self.wire.outbox.send((sent_to, bytes.clone())).map_err(|_| Error::Lost)?;
        state.requester.sent(id, Awaited { bytes, sent_to, reply }, Instant::now());
        Ok(replied)
    }
}
