//! What arrives, and whose it is.

use std::collections::{HashMap, HashSet};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rsipstack::sip::{Method, SipMessage};
use rsipstack::transaction::endpoint::{EndpointInner, EndpointOption};
use rsipstack::transaction::key::{TransactionKey, TransactionRole};
use rsipstack::transaction::{EndpointBuilder, TransactionReceiver};
use rsipstack::transport::SipAddr;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::dialog::{Delivery, Usage};
use super::message::SDP;
use super::transaction::mark;
use super::transport::{Flow, Protocol, Transports};
use super::{Call, Contact, Dial, Incoming, Message, Referral, Response, Settings, Uri, screen};

pub(super) const ALLOWED: &str = "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, REFER, SUBSCRIBE, NOTIFY";
pub(super) const OPTIONS: [&str; 4] = ["100rel", "timer", "precondition", "norefersub"];
/// Each is kept for 32 s after its response.
const MAX_TRANSACTIONS: usize = 200_000;
/// A datagram's source may be forged, so refusals must not serve to flood another.
const MAX_REFUSALS_A_SECOND: u32 = 100;
/// The requests that wait for the application.
const BACKLOG: usize = 1024;

pub(super) struct Core {
    pub(super) endpoint: Arc<EndpointInner>,
    pub(super) transports: Arc<Transports>,
    pub(super) usages: Mutex<HashMap<Usage, mpsc::Sender<Delivery>>>,
    /// The Call-ID, From and CSeq of each first INVITE that is under way.
    pub(super) invites: Mutex<HashSet<String>>,
    /// Whether all calls must end. Each has a receiver.
    pub(super) closing: watch::Sender<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Figures {
    pub calls: usize,
    /// Calls and subscriptions.
    pub dialogs: usize,
    /// Those that are under way.
    pub transactions: usize,
    pub connections: usize,
}

#[derive(Clone)]
pub struct Agent(Arc<Core>);

/// The requests that are in no dialog. The agent stops listening when this is dropped.
pub struct Requests {
    queue: mpsc::Receiver<Incoming>,
    _tasks: JoinSet<()>,
}

impl Requests {
    /// Nothing is lost if this is cancelled.
    pub async fn next(&mut self) -> Option<Incoming> {
        self.queue.recv().await
    }
}

impl Agent {
    /// Messages keep their order across transactions only on a runtime of one thread.
    pub async fn start(settings: Settings) -> io::Result<(Self, Requests)> {
        let ((arrivals, arrived), (unclaimed, queue)) = (mpsc::channel(64), mpsc::channel(BACKLOG));
        let (transports, listeners) = Transports::open(settings, arrivals).await?;
        // An ACK may have to carry an answer. Timer C would end an INVITE with no CANCEL, so calls keep their own.
        let (auto_ack_2xx, timerc) = (false, Duration::from_secs(86_400));
        let options = EndpointOption { auto_ack_2xx, timerc, ..EndpointOption::default() };
        let endpoint = EndpointBuilder::new().with_option(options).build();
        let transactions = endpoint.incoming_transactions().map_err(io::Error::other)?;
        let (endpoint, mut tasks) = (endpoint.inner, JoinSet::new());
        for (protocol, listener) in listeners {
            tasks.spawn(Arc::clone(&transports).listen(protocol, listener));
        }
        let core = Arc::new(Core {
            endpoint: Arc::clone(&endpoint),
            transports,
            usages: Mutex::default(),
            invites: Mutex::default(),
            closing: watch::Sender::new(false),
        });
        tasks.spawn(async move { endpoint.process_timer().await });
        tasks.spawn(
            Reception { core: Arc::clone(&core), transactions, unclaimed, refusals: (Instant::now(), 0) }
                .run(arrived),
        );
        Ok((Self(core), Requests { queue, _tasks: tasks }))
    }

    pub fn address(&self) -> SocketAddr {
        self.0.transports.own_address(Protocol::Udp)
    }

    pub fn tls_address(&self) -> Option<SocketAddr> {
        self.0.transports.settings.tls.as_ref().map(|_| self.0.transports.own_address(Protocol::Tls))
    }

    /// Whether a URI has one of our addresses.
    pub fn is_own(&self, uri: &str) -> bool {
        let address =
            Uri::read(uri).and_then(|uri| Some((uri.host.parse::<IpAddr>().ok()?, uri.port.unwrap_or(5060))));
        address.is_some_and(|address| self.0.transports.is_own(address.into()))
    }

    /// Whether a request that is passed on has anywhere to go but back to us.
    pub fn has_way_on(&self, request: &Incoming) -> bool {
        let has_hop = self.0.transports.settings.proxy.is_some() || request.message.list("Route").count() > 1;
        let has_host = Uri::read(&request.uri).is_some_and(|uri| !uri.host.is_empty());
        has_hop || (has_host && !self.is_own(&request.uri))
    }

    pub fn figures(&self) -> Figures {
        Figures {
            calls: self.0.closing.receiver_count(),
            dialogs: crate::lock(&self.0.usages).len(),
            transactions: self.0.endpoint.transactions.len(),
            connections: crate::lock(&self.0.transports.connections).len(),
        }
    }

    pub fn has_room(&self) -> bool {
        self.0.has_room()
    }

    pub fn dial(&self, dial: Dial, contact: &Contact) -> Call {
        Call::dial(Arc::clone(&self.0), dial, contact)
    }

    /// Sends MESSAGE.
    pub async fn message(&self, dial: Dial, contact: &Contact) -> Response {
        Referral::send(Arc::clone(&self.0), Method::Message, dial, contact).await.0
    }

    /// Sends OPTIONS.
    pub async fn options(&self, dial: Dial, contact: &Contact) -> Response {
        Referral::send(Arc::clone(&self.0), Method::Options, dial, contact).await.0
    }

    /// Sends REFER.
    pub async fn refer(&self, dial: Dial, contact: &Contact) -> (Response, Referral) {
        Referral::send(Arc::clone(&self.0), Method::Refer, dial, contact).await
    }

    /// Ends every call, now and from now on.
    pub fn hang_up_all(&self) {
        self.0.closing.send_replace(true);
    }

    /// Waits until there is no call.
    pub async fn idle(&self) {
        self.0.closing.closed().await;
    }
}

impl Core {
    fn has_room(&self) -> bool {
        self.closing.receiver_count() < self.transports.settings.max_calls
    }
}

impl Response {
    /// The answer to OPTIONS.
    pub fn capabilities() -> Self {
        Self::new(200).with("Allow", ALLOWED).with("Supported", OPTIONS.join(", ")).with("Accept", SDP)
    }
}

/// What stands against a request whoever it is for (RFC 3261 8.2).
fn objection(request: &Incoming) -> Option<Response> {
    let (message, is_new) = (&request.message, !request.is_in_dialog());
    let unknown = Vec::from_iter(message.list("Require").filter(|tag| {
        !OPTIONS
            .iter()
            .chain(request.core.transports.settings.options)
            .any(|own| own.eq_ignore_ascii_case(tag))
    }));
    let (makes_dialog, may_offer) = (
        matches!(request.method, Method::Invite | Method::Subscribe | Method::Refer),
        matches!(request.method, Method::Invite | Method::Update),
    );
    let is_optional = message
        .field("Content-Disposition")
        .is_some_and(|it| super::parameter(it, "handling") == Some("optional"));
    let is_understood = message.body.is_empty()
        || is_optional
        || message.has("Content-Type", SDP)
        || message.has("Content-Type", "multipart/mixed");
    Some(match request.method {
        _ if request.is_merged => Response::new(482),
        _ if !unknown.is_empty() => Response::new(420).with("Unsupported", unknown.join(", ")),
        _ if is_new && makes_dialog && message.list("Contact").count() != 1 => {
            Response::because(400, "it needs one Contact")
        }
        _ if may_offer && !is_understood => Response::new(415).with("Accept", SDP),
        Method::Bye | Method::PRack | Method::Update | Method::Info if is_new => Response::new(481),
        Method::Invite if is_new && !request.core.has_room() => {
            Response::unavailable("there are too many calls")
        }
        _ => return None,
    })
}

struct Reception {
    core: Arc<Core>,
    transactions: TransactionReceiver,
    unclaimed: mpsc::Sender<Incoming>,
    /// Those to strangers since some time.
    refusals: (Instant, u32),
}

impl Reception {
    async fn run(mut self, mut arrived: mpsc::Receiver<(Vec<u8>, Flow)>) {
        let (transports, mut buffer) = (Arc::clone(&self.core.transports), vec![0; screen::MAX_BYTES]);
        loop {
            tokio::select! {
                Ok((length, peer)) = transports.socket.recv_from(&mut buffer) => {
                    self.take(&buffer[..length], transports.by_datagram(peer)).await;
                }
                Some((bytes, flow)) = arrived.recv() => self.take(&bytes, flow).await,
                else => {}
            }
            // The transaction passes this message on before the next is read.
            tokio::task::yield_now().await;
        }
    }

    fn refuse(&mut self, bytes: &[u8], flow: &Flow, response: &Response) {
        let now = Instant::now();
        if self.refusals.0 + Duration::from_secs(1) < now {
            self.refusals = (now, 0);
        }
        self.refusals.1 += u32::from(response.code == 403);
        if response.code != 403 || self.refusals.1 <= MAX_REFUSALS_A_SECOND {
            tracing::debug!(peer = %flow.peer, code = response.code, "refused a message");
            let mut flow = flow.clone();
            if let Some((port, false)) = screen::via_port(bytes) {
                flow.peer.set_port(port);
            }
            screen::refusal(bytes, response)
                .into_iter()
                .for_each(|refusal| self.core.transports.send_raw(&flow, refusal));
        }
    }

    async fn take(&mut self, bytes: &[u8], flow: Flow) {
        let endpoint = Arc::clone(&self.core.endpoint);
        let bytes = bytes.trim_ascii_start();
        let is_admitted = self.core.transports.admits(flow.peer.ip());
        let mut message =
            match if is_admitted { screen::read(bytes, flow.peer) } else { Err(Response::new(403)) } {
                Ok(message) => message,
                Err(response) => return self.refuse(bytes, &flow, &response),
            };
        match &mut message {
            SipMessage::Request(request)
                if request.method != Method::Ack
                    && endpoint.transactions.len() + endpoint.finished_transactions.len()
                        > MAX_TRANSACTIONS =>
            {
                return self.refuse(bytes, &flow, &Response::unavailable("there are too many transactions"));
            }
            SipMessage::Response(response) => {
                let Ok(key) = TransactionKey::from_response(response, TransactionRole::Client) else {
                    return;
                };
                let (code, read) =
                    (response.status_code.code(), Message::read(&response.headers, &response.body));
                if !endpoint.transactions.contains_key(&key) {
                    return self.take_late(code, read, &key, flow);
                }
                // rsipstack takes the same provisional response of another fork for a copy.
                response.body.extend(mark(code, &read).bytes());
            }
            _ => {}
        }
        if let Err(error) =
            endpoint.on_received_message(message, flow.connection.clone(), &SipAddr::from(flow.peer)).await
        {
            tracing::debug!(peer = %flow.peer, %error, "dropped a message");
        }
        if let Ok(transaction) = self.transactions.try_recv() {
            self.pass_on(Incoming::begin(transaction, Arc::clone(&self.core), flow));
        }
    }

    /// A response whose transaction is over. rsipstack would look up a name for its ACK, while all else waits.
    fn take_late(&self, code: u16, message: Message, key: &TransactionKey, flow: Flow) {
        match (code, self.core.endpoint.finished_transactions.get(key).and_then(|last| last.clone())) {
            (200..300, _) => self.core.deliver_late_success(message, flow),
            (300.., Some(SipMessage::Request(ack))) if ack.method == Method::Ack => {
                self.core.transports.send_raw(&flow, ack.to_bytes())
            }
            _ => {}
        }
    }

    fn pass_on(&self, mut request: Incoming) {
        tracing::debug!(peer = %request.flow.peer, method = %request.method, uri = ?request.uri, "request");
        if let Some(response) = objection(&request) {
            return request.respond(response);
        }
        if request.method == Method::Invite {
            request.send(Response::new(100));
        }
        if request.is_in_dialog() {
            self.core.deliver(request);
        } else if let Err(refused) = self.unclaimed.try_send(request) {
            refused.into_inner().respond(Response::unavailable("too many requests wait"));
        }
    }
}
