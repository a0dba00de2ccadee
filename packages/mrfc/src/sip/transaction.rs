//! Transactions of either side. Each has a task, which keeps its timers however busy its owner is.

use std::net::SocketAddr;
use std::sync::Arc;

use rsipstack::sip::{self, Method, SipMessage, Version};
use rsipstack::transaction::key::{TransactionKey, TransactionRole};
use rsipstack::transaction::transaction::{Transaction, TransactionEvent, TransactionEventSender};
use rsipstack::transport::SipAddr;
use tokio::sync::{mpsc, oneshot, watch};

use super::agent::{ALLOWED, Core};
use super::screen::verbatim;
use super::transport::Flow;
use super::{Message, Response, TRANSACTION_TIME, Uri, token, uri_of};

const PRODUCT: &str = concat!("mrfp/", env!("CARGO_PKG_VERSION"));
/// RFC 3325, 5502, 6050 and 7315.
const ASSERTED: [&str; 4] =
    ["P-Asserted-Identity", "P-Served-User", "P-Asserted-Service", "P-Charging-Vector"];

/// What follows the body of a provisional response while rsipstack has it, which compares no fields.
pub(super) fn mark(code: u16, response: &Message) -> String {
    ["To", "P-Early-Media", "Privacy"]
        .into_iter()
        .flat_map(|name| response.fields(name))
        .filter(|_| code < 200)
        .collect()
}

/// A request that awaits its response. If it is dropped with none, that is 500.
pub struct Incoming {
    pub method: Method,
    pub uri: String,
    /// It has P-Asserted-Identity only if its sender is trusted.
    pub message: Message,
    pub(super) core: Arc<Core>,
    pub(super) flow: Box<Flow>,
    /// Ours in the dialog that it is in, or would make.
    pub(super) tag: String,
    /// It has come by another path too (8.2.2.2).
    pub(super) is_merged: bool,
    responses: TransactionEventSender,
    /// The CANCEL or the ACK of an INVITE. It closes when none can come.
    pub(super) sequels: mpsc::UnboundedReceiver<(Method, Message)>,
    unanswered: Option<oneshot::Sender<()>>,
    /// In a [fork](Self::fork), it keeps `sequels` open.
    fork: Option<mpsc::UnboundedSender<(Method, Message)>>,
}

impl Incoming {
    pub(super) fn begin(mut transaction: Transaction, core: Arc<Core>, flow: Flow) -> Self {
        let sip::Request { method, uri, headers, body, .. } = &transaction.original;
        let message = core.screened(Message::read(headers, body), &flow);
        let name = (*method == Method::Invite && message.tag("To").is_none()).then(|| {
            format!("{:?}", (message.field("Call-ID"), message.tag("From"), message.number("CSeq")))
        });
        let is_merged = name.clone().is_some_and(|name| !crate::lock(&core.invites).insert(name));
        let ((tell, sequels), (unanswered, answered)) = (mpsc::unbounded_channel(), oneshot::channel());
        let (tag, responses) =
            (message.tag("To").map_or_else(token, String::from), transaction.tu_sender.clone());
        let own = Self {
            method: *method,
            uri: uri.to_string(),
            message,
            core: Arc::clone(&core),
            flow: Box::new(flow),
            tag,
            is_merged,
            responses,
            sequels,
            unanswered: Some(unanswered),
            fork: None,
        };
        tokio::spawn(async move {
            let serving = async {
                while let Some(SipMessage::Request(sequel)) = transaction.receive().await {
                    let _ = tell.send((sequel.method, Message::read(&sequel.headers, &sequel.body)));
                }
            };
            // One whose response could not be sent has no timer of its own.
            let limit = async { (answered.await, tokio::time::sleep(TRANSACTION_TIME + super::T1).await) };
            tokio::select! { () = serving => {}, _ = limit => {} }
            name.filter(|_| !is_merged).map(|name| crate::lock(&core.invites).remove(&name))
        });
        own
    }

    /// The same INVITE for another early dialog. It sends no final response, and learns of no CANCEL.
    pub fn fork(&self) -> Self {
        let (fork, sequels) = mpsc::unbounded_channel();
        Self {
            uri: self.uri.clone(),
            message: self.message.clone(),
            core: Arc::clone(&self.core),
            flow: self.flow.clone(),
            tag: token(),
            responses: self.responses.clone(),
            sequels,
            unanswered: Some(oneshot::channel().0),
            fork: Some(fork),
            ..*self
        }
    }

    pub fn source(&self) -> SocketAddr {
        self.flow.peer
    }

    /// The URI that a trusted peer asserts for the sender, or else that of From, with no parameters.
    pub fn identity(&self) -> &str {
        let value = self.message.list("P-Asserted-Identity").next().or(self.message.field("From"));
        value.and_then(|value| Uri::read(uri_of(value))).map_or("", |uri| uri.base)
    }

    /// Whether its sender's word for an identity is believed.
    pub fn is_trusted(&self) -> bool {
        self.core.transports.trusts(self.flow.peer.ip())
    }

    pub fn is_in_dialog(&self) -> bool {
        self.message.tag("To").is_some()
    }

    pub(super) fn is_answered(&self) -> bool {
        self.unanswered.is_none()
    }

    /// Nothing is sent after a final response.
    pub(super) fn send(&mut self, Response { code, message }: Response) {
        if self.is_answered() || (self.fork.is_some() && code >= 200) {
            return;
        }
        self.unanswered.take_if(|_| code >= 200);
        let tag =
            if self.is_in_dialog() || code == 100 { String::new() } else { format!(";tag={}", self.tag) };
        let routes = self.message.fields("Record-Route").filter(|_| (101..300).contains(&code));
        let all = Message::default()
            .with_those_of(&self.message, &["Via", "From", "Call-ID", "CSeq"])
            .with("To", format_args!("{}{tag}", self.message.field("To").unwrap_or_default()))
            .with_each("Record-Route", routes)
            .with("Server", PRODUCT)
            .followed_by(self.core.screened(message, &self.flow));
        let response = sip::Response {
            status_code: code.into(),
            wire_reason: None,
            version: Version::V2,
            headers: all.headers(),
            body: all.body,
        };
        let _ = self.responses.send(TransactionEvent::Respond(response));
    }

    pub fn respond(mut self, response: Response) {
        self.send(response);
    }

    /// For a request that its receiver has no use for.
    pub fn decline(self) {
        let response = match self.method {
            Method::Subscribe => Response::new(489),
            Method::Notify => Response::new(481),
            Method::Update => Response::because(488, "there is no early session"),
            Method::Refer => Response::because(403, "only a conference takes REFER"),
            _ => Response::new(405).with("Allow", ALLOWED),
        };
        self.respond(response);
    }
}

impl Drop for Incoming {
    fn drop(&mut self) {
        self.send(Response::new(500));
    }
}

/// A request but for its Via.
pub(super) struct Draft {
    pub(super) method: Method,
    pub(super) uri: String,
    pub(super) message: Message,
    /// The URI to which it is sent, and the flow of its dialog.
    pub(super) hop: (String, Option<Flow>),
}

/// A request of ours. An INVITE is cancelled when this is dropped.
pub(super) struct Outgoing {
    responses: mpsc::UnboundedReceiver<(Response, Flow)>,
    wanted: Option<oneshot::Sender<()>>,
}

impl Outgoing {
    /// One that could not be sent gets 503, with no flow.
    pub(super) async fn next(&mut self) -> (Response, Option<Flow>) {
        let unreachable = || (Response::because(503, "the next hop cannot be reached"), None);
        self.responses.recv().await.map_or_else(unreachable, |(response, flow)| (response, Some(flow)))
    }

    pub(super) async fn outcome(mut self) -> Response {
        loop {
            match self.next().await {
                (response, _) if response.code >= 200 => return response,
                _ => {}
            }
        }
    }

    pub(super) fn cancel(&mut self) {
        self.wanted = None;
    }
}

impl Core {
    /// Without what only trusted hosts may tell each other.
    fn screened(&self, message: Message, flow: &Flow) -> Message {
        if self.transports.trusts(flow.peer.ip()) { message } else { message.without(&ASSERTED) }
    }

    async fn address(&self, Draft { method, uri, message, hop }: Draft) -> Option<(sip::Request, Flow)> {
        let is_secure = Uri::read(&uri).is_some_and(|uri| uri.has_scheme("sips"));
        let flow = self.transports.reach(&hop.0, hop.1, is_secure).await?;
        let message = self.screened(message, &flow);
        let (protocol, own) = (flow.protocol.name(), self.transports.own_address(flow.protocol));
        let hops = message.field("Max-Forwards").is_none().then_some(70);
        let all = Message::default()
            .with("Via", format_args!("SIP/2.0/{protocol} {own};branch=z9hG4bK{};rport", token()))
            .with_each("Max-Forwards", hops)
            .with("User-Agent", PRODUCT)
            .followed_by(message);
        Some((
            sip::Request {
                method,
                uri: verbatim(&uri),
                version: Version::V2,
                headers: all.headers(),
                body: all.body,
            },
            flow,
        ))
    }

    async fn start(&self, request: sip::Request, flow: &Flow) -> Option<Transaction> {
        let key = TransactionKey::from_request(&request, TransactionRole::Client).ok()?;
        let mut transaction =
            Transaction::new_client(key, request, Arc::clone(&self.endpoint), Some(flow.connection.clone()));
        transaction.destination = Some(SipAddr::from(flow.peer));
        transaction.send().await.ok().map(|()| transaction)
    }

    /// The ACK of a success is no transaction.
    pub(super) async fn acknowledge(&self, draft: Draft) -> Option<(Vec<u8>, Flow)> {
        let (request, flow) = self.address(draft).await?;
        let bytes = request.to_bytes();
        let _ = flow.connection.send(request.into(), Some(&SipAddr::from(flow.peer))).await;
        Some((bytes, flow))
    }

    pub(super) fn request(self: &Arc<Self>, draft: Draft) -> Outgoing {
        let (core, (tell, responses), (wanted, unwanted)) =
            (Arc::clone(self), mpsc::unbounded_channel(), oneshot::channel());
        tokio::spawn(async move {
            let (request, flow) = core.address(draft).await?;
            let (mut transaction, proceeds) =
                (core.start(request.clone(), &flow).await?, watch::Sender::new(false));
            let serving = async {
                while let Some(SipMessage::Response(response)) = transaction.receive().await {
                    let code = response.status_code.code();
                    let mut message = core.screened(Message::read(&response.headers, &response.body), &flow);
                    message.body.truncate(response.body.len().saturating_sub(mark(code, &message).len()));
                    proceeds.send_replace(true);
                    let _ = tell.send((Response { code, message }, flow.clone()));
                }
            };
            let cancelling = async {
                let _ = unwanted.await;
                // 9.1: not before a provisional response.
                if request.method == Method::Invite
                    && proceeds.subscribe().wait_for(|proceeds| *proceeds).await.is_ok()
                {
                    tokio::spawn(Arc::clone(&core).cancel(request.clone(), flow.clone()));
                }
                tokio::time::sleep(TRANSACTION_TIME + super::T1).await;
            };
            tokio::select! { biased; () = serving => {}, () = cancelling => {} }
            Some(())
        });
        Outgoing { responses, wanted: Some(wanted) }
    }

    async fn cancel(self: Arc<Self>, invite: sip::Request, flow: Flow) {
        let original = Message::read(&invite.headers, &[]);
        let message = Message::default()
            .with_those_of(&original, &["Via", "Max-Forwards", "Route", "From", "To", "Call-ID"])
            .with("CSeq", format_args!("{} CANCEL", original.number("CSeq").unwrap_or_default()));
        let request =
            sip::Request { method: Method::Cancel, headers: message.headers(), body: Vec::new(), ..invite };
        if let Some(mut transaction) = self.start(request, &flow).await {
            while transaction.receive().await.is_some() {}
        }
    }
}
