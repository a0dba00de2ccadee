//! The gateway's logic: messages and the time go in, messages come out.

mod association;
mod captures;
mod congestion;
mod files;
mod history;
mod inspection;
mod journal;
mod outbox;
mod outgoing;
mod requests;
mod restore;
mod segments;
mod service;
mod waiting;
mod witness;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use mrfp_engine::{Engine, Ports};
use mrfp_h248::transaction::{Backoff, Requester, Responder};
use mrfp_h248::{Body, DecodeError, ErrorCode, ErrorDescriptor, Message, Mid, Reply, Transaction, ber};
use mrfp_library::Library;
use mrfp_speech::hook::Hook;

use crate::media::{Orders, Waker};
use crate::packages::Occurrence;
use crate::secrets::{mask_cause, readable};
use crate::speech::Speech;
use crate::switch::Switch;
use crate::termination::Serial;
use crate::{Encoding, Settings, Status};
use association::Association;
use captures::Captures;
pub use captures::{Capture, CaptureError};
use congestion::Congestion;
use history::{History, Note};
use journal::Journal;
use outbox::Outbox;
use outgoing::Outgoing;
pub(crate) use restore::Legacy;
use restore::Resuming;
use segments::Segmented;
pub use service::Operation;
use service::Service;
use waiting::WaitingRoom;

const MAX_TRANSACTIONS: usize = 64;
/// How often the load is measured and stored replies expire.
const HOUSEKEEPING: Duration = Duration::from_millis(250);

/// A message for the transport.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Transmit {
    pub(crate) to: SocketAddr,
    pub(crate) message: Vec<u8>,
    /// It is a request of ours, for which a connection is to be opened if there is none.
    pub(crate) may_connect: bool,
}

impl Transmit {
    fn answer(to: SocketAddr, message: Vec<u8>) -> Self {
        Self { to, message, may_connect: false }
    }
}

/// Where a message came from, and so where and how it is answered.
#[derive(Clone)]
struct Origin {
    address: SocketAddr,
    mid: Mid,
    version: u8,
    /// The message, and while its request waits any copies of it and our Pendings.
    notes: Vec<Note>,
}

pub(crate) struct Gateway {
    pub(crate) settings: Arc<Settings>,
    mid: Mid,
    pub(crate) switch: Switch,
    pub(crate) library: Arc<Library>,
    pub(crate) status: Arc<Status>,
    pub(crate) responder: Responder,
    waiting: WaitingRoom,
    segmented: Vec<Segmented>,
    congestion: Congestion,
    video_congestion: Congestion,
    association: Association,
    requester: Requester<Outgoing>,
    outbox: Outbox,
    service: Service,
    transmits: VecDeque<Transmit>,
    next_housekeeping: Instant,
    history: History,
    captures: Captures,
    records: Option<SyncSender<String>>,
    /// From the time that it takes over.
    pub(crate) journal: Option<Journal>,
    resuming: Option<Resuming>,
}

impl Gateway {
    /// `settings.listen` is the address that is really bound.
    pub(crate) fn new(
        settings: Settings,
        library: Library,
        engine: Engine,
        speech: Speech,
        waker: Waker,
        seed: u64,
        now: Instant,
    ) -> Self {
        let (settings, library) = (Arc::new(settings), Arc::new(library));
        // An address that stands for all interfaces names nothing.
        let host = settings.media_ips.first().copied().filter(|_| settings.listen.ip().is_unspecified());
        let address = SocketAddr::new(host.unwrap_or(settings.listen.ip()), settings.listen.port());
        Self {
            mid: settings.mid.clone().unwrap_or(address.into()),
            status: Arc::new(Status {
                workers: engine.workers().cloned().collect(),
                video_workers: engine.video.workers().cloned().collect(),
                tts: speech.synthesiser.as_ref().map(Hook::figures),
                asr: speech.recogniser.as_ref().map(Hook::figures),
                port_pairs: Ports::new(settings.rtp_ports.clone()).idle() as u64,
                is_real_time: engine.is_real_time(),
                ..Status::default()
            }),
            association: Association::new(&settings, seed, now),
            congestion: Congestion::new(settings.congestion_load, now),
            video_congestion: Congestion::new(settings.congestion_load, now),
            requester: Requester::new(
                Backoff { give_up: settings.controller_timeout, ..Backoff::default() },
                seed,
            ),
            switch: Switch::new(
                Arc::clone(&settings),
                engine,
                Orders::new(Arc::clone(&library), speech, waker),
                now,
            ),
            settings,
            library,
            responder: Responder::default(),
            waiting: WaitingRoom::default(),
            segmented: Vec::new(),
            outbox: Outbox::default(),
            service: Service::default(),
            transmits: VecDeque::new(),
            next_housekeeping: now,
            history: History::new(),
            captures: Captures::default(),
            records: None,
            journal: None,
            resuming: None,
        }
    }

    /// Takes settings that have been [checked and reloaded](Settings::reloaded), and the library that goes with them.
    pub(crate) fn reconfigure(&mut self, settings: Settings, library: Arc<Library>, now: Instant) {
        (self.settings, self.library) = (Arc::new(settings), library);
        self.switch.reconfigure(Arc::clone(&self.settings), Arc::clone(&self.library));
        (self.congestion.onset, self.video_congestion.onset) =
            (self.settings.congestion_load, self.settings.congestion_load);
        self.requester.backoff.give_up = self.settings.controller_timeout;
        if self.association.reconfigure(&self.settings, now) {
            self.recall_requests();
        }
        self.limit_contexts(self.settings.max_contexts);
    }

    /// Takes one message. Call [`Self::poll`] afterwards.
    pub(crate) fn receive(&mut self, from: SocketAddr, bytes: &[u8], now: Instant) {
        if !self.settings.trusts(from.ip()) {
            // No answer: the sender's address may be forged.
            tracing::debug!(%from, "dropped a message from a host that is not a controller");
            return self.status.foreign_messages.add(1);
        }
        tracing::trace!(%from, text = readable(bytes), "received");
        let is_binary = self.settings.encoding == Encoding::Binary;
        if ber::is_binary(bytes) != is_binary {
            return self.refuse_encoding(from, bytes);
        }
        match mrfp_h248::decode(bytes) {
            Ok(message) => self.take_message(Note::received(from, bytes), message, now),
            Err(error) => self.refuse_message(from, bytes, *error, now),
        }
    }

    /// Termination ids and digit-map names differ between text and binary, so one gateway speaks only one.
    fn refuse_encoding(&mut self, to: SocketAddr, bytes: &[u8]) {
        let (theirs, ours) =
            if ber::is_binary(bytes) { (Encoding::Binary, "text") } else { (Encoding::Text, "binary") };
        let error = ErrorCode::MESSAGE_SYNTAX.because(format!("this gateway is set to the {ours} encoding"));
        self.note_malformed(to, bytes, error.clone());
        if !mrfp_h248::decode(bytes).is_ok_and(|message| matches!(message.body, Body::Error(_))) {
            self.send_error(to, 1, error, theirs);
        }
    }

    fn take_message(&mut self, note: Note, Message { version, mid, body, .. }: Message, now: Instant) {
        let address = note.peer;
        let origin = Origin { address, mid, version, notes: vec![note] };
        self.association.heard_from(address, now);
        self.switch.happen(Serial::ROOT, Occurrence::Addressed, None, now);
        let transactions = match body {
            Body::Error(error) => {
                return tracing::warn!(
                    from = %address,
                    error = ?mask_cause(&error.to_string()),
                    "the controller refused a message"
                );
            }
            Body::Transactions(transactions) => transactions,
        };
        if transactions.len() > MAX_TRANSACTIONS {
            return self.send_error(
                address,
                version,
                ErrorCode::TOO_MANY_TRANSACTIONS.because("a message has at most 64 transactions"),
                self.settings.encoding,
            );
        }
        for transaction in transactions {
            match transaction {
                Transaction::Request(request) => self.take_request(&origin, request, now),
                Transaction::Reply(reply) => self.take_reply(&origin, &reply, now),
                Transaction::Pending(id) => self.take_pending(id, now),
                Transaction::Ack(ranges) => self.responder.acknowledge(&origin.mid, &ranges),
                Transaction::SegmentAck(id, segment) => {
                    self.segment_arrived(&origin, id, segment.number, now)
                }
            }
        }
    }

    /// Runs the whole transactions before the fault, and none of the one that has it.
    fn refuse_message(&mut self, from: SocketAddr, bytes: &[u8], mut error: DecodeError, now: Instant) {
        tracing::debug!(%from, error = ?mask_cause(&error.to_string()), "received a malformed message");
        self.note_malformed(from, bytes, error.descriptor());
        let version = error.intact.as_ref().map_or(1, |message| message.version);
        if let Some(intact) = error.intact.take() {
            self.take_message(Note::received(from, bytes), intact, now);
        }
        // 8.2.2: a request whose id cannot be read is answered as if it were 0.
        let has_no_id = !error.in_answer && error.code == ErrorCode::TRANSACTION_SYNTAX;
        match error.request.or(has_no_id.then_some(mrfp_h248::TransactionId(0))) {
            Some(id) => self.send(from, version, Transaction::Reply(Reply::new(id, Err(error.descriptor())))),
            // Two ends that answered each other's errors would never stop.
            None if error.in_answer => {}
            None => self.send_error(from, version, error.descriptor(), self.settings.encoding),
        }
    }

    fn message(&self, version: u8, transaction: Transaction) -> Message {
        Message::new(version, self.mid.clone(), vec![transaction])
    }

    fn encode(&self, version: u8, transaction: Transaction) -> Result<Vec<u8>, ber::EncodeError> {
        self.settings.encoding.encode(&self.message(version, transaction))
    }

    /// For transactions that name no package or termination, and so can always be encoded.
    fn send(&mut self, to: SocketAddr, version: u8, transaction: Transaction) {
        self.transmits.extend(self.encode(version, transaction).map(|message| Transmit::answer(to, message)));
    }

    fn send_error(&mut self, to: SocketAddr, version: u8, error: ErrorDescriptor, encoding: Encoding) {
        let message =
            Message { authentication: None, version, mid: self.mid.clone(), body: Body::Error(error) };
        self.transmits.extend(encoding.encode(&message).map(|message| Transmit::answer(to, message)));
    }

    /// Does all that is due, after any input.
    pub(crate) fn poll(&mut self, now: Instant) {
        self.poll_resuming(now);
        self.serve_waiting(now);
        if self.next_housekeeping <= now {
            self.next_housekeeping = now + HOUSEKEEPING;
            self.responder.expire(now);
            self.status.context_limit.set(self.switch.root_properties().max_contexts as u64);
            self.measure_load(now);
        }
        self.switch.poll(now);
        self.poll_service(now);
        self.poll_segments(now);
        if self.service != Service::Standby && !self.is_resuming() {
            self.poll_outgoing(now);
        }
        self.note_endings();
        self.poll_captures(now);
        self.switch.engine.flush();
        self.save(now);
        self.status.failed_contexts.set(self.switch.failures);
        self.status.turns.add(1);
        self.status.contexts.set(self.switch.context_count() as u64);
        self.status.terminations.set(self.switch.termination_count() as u64);
        self.status.idle_port_pairs.set(self.switch.ports.idle() as u64);
        self.status.registered.set(self.association.is_registered().into());
        let is_settled = self.association.is_registered()
            || self.association.is_open()
            || self.service == Service::Standby;
        self.status.unregistered.set((!is_settled).into());
    }

    pub(crate) fn deadline(&self) -> Instant {
        let timers = [
            self.switch.deadline(),
            self.waiting.deadline(),
            self.requester.deadline(),
            self.association.deadline().filter(|_| self.service != Service::Standby && !self.is_resuming()),
            self.service.deadline(),
            self.captures.due,
            self.segmented.iter().map(Segmented::deadline).min(),
        ];
        timers.into_iter().flatten().fold(self.next_housekeeping, Instant::min)
    }

    pub(crate) fn next_transmit(&mut self) -> Option<Transmit> {
        self.transmits
            .pop_front()
            .inspect(|each| tracing::trace!(to = %each.to, text = readable(&each.message), "sending"))
    }
}
