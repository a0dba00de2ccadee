//! Dialogs (RFC 3261 12), and the calls and subscriptions that use them (RFC 5057).

use std::sync::{Arc, Mutex};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rsipstack::sip::Method;
use tokio::sync::mpsc;

use super::address::head;
use super::agent::Core;
use super::transaction::{Draft, Outgoing};
use super::transport::{Flow, Protocol};
use super::{Dial, Incoming, Message, Response, Uri, parameter, token, uri_of};
use crate::lock;

const IN_USER: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'=').remove(b'+');
/// The requests that wait for one usage.
const BACKLOG: usize = 32;

/// How we name ourselves in a dialog.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Contact {
    pub user: String,
    /// We are a conference (RFC 4579).
    pub is_focus: bool,
    /// Feature tags, each after a semicolon.
    pub features: String,
}

impl Contact {
    pub fn new(user: &str) -> Self {
        Self { user: user.into(), ..Self::default() }
    }

    fn write(&self, core: &Core, protocol: Protocol, is_secure: bool) -> String {
        let (scheme, transport) = match protocol {
            Protocol::Tls if is_secure => ("sips", ""),
            Protocol::Tls => ("sip", ";transport=tls"),
            Protocol::Tcp => ("sip", ";transport=tcp"),
            Protocol::Udp => ("sip", ""),
        };
        let (user, own) = (utf8_percent_encode(&self.user, IN_USER), core.transports.own_address(protocol));
        format!(
            "<{scheme}:{user}@{own}{transport}>{}{}",
            if self.is_focus { ";isfocus" } else { "" },
            self.features
        )
    }
}

/// The Call-ID, our tag, and for a subscription its event.
pub(super) type Usage = (String, String, String);

pub(super) enum Delivery {
    Request(Incoming),
    /// A success of an INVITE whose transaction is over: a copy, or one from another fork.
    LateSuccess(Message, Flow),
}

/// The package and the id in an Event field.
pub(super) fn event_of(value: &str) -> String {
    let id = parameter(value, "id").map(|id| format!(";id={id}")).unwrap_or_default();
    format!("{}{id}", head(value).to_ascii_lowercase())
}

impl Core {
    fn find(&self, message: &Message, ours: &str, event: &str) -> Option<mpsc::Sender<Delivery>> {
        lock(&self.usages)
            .get(&(message.field("Call-ID")?.into(), message.tag(ours)?.into(), event.into()))
            .cloned()
    }

    /// A SUBSCRIBE for which there is no subscription yet goes to the call.
    pub(super) fn deliver(&self, request: Incoming) {
        let event =
            request.message.field("Event").filter(|_| request.method == Method::Subscribe).map(event_of);
        let subscription = event.and_then(|event| self.find(&request.message, "To", &event));
        match subscription.or_else(|| self.find(&request.message, "To", "")) {
            Some(usage) => drop(usage.try_send(Delivery::Request(request))),
            None => request.respond(Response::new(481)),
        }
    }

    pub(super) fn deliver_late_success(&self, message: Message, flow: Flow) {
        let is_invite = message.field("CSeq").is_some_and(|value| value.ends_with("INVITE"));
        if let Some(call) = self.find(&message, "From", "").filter(|_| is_invite) {
            let _ = call.try_send(Delivery::LateSuccess(message, flow));
        }
    }
}

/// What comes for one usage. When it is dropped, such requests get 481.
pub(super) struct Inbox {
    core: Arc<Core>,
    usage: Usage,
    pub(super) queue: mpsc::Receiver<Delivery>,
}

impl Drop for Inbox {
    fn drop(&mut self) {
        self.queue.close();
        let mut usages = lock(&self.core.usages);
        if usages.get(&self.usage).is_some_and(mpsc::Sender::is_closed) {
            usages.remove(&self.usage);
        }
        drop(usages);
        while let Ok(delivery) = self.queue.try_recv() {
            if let Delivery::Request(request) = delivery {
                request.respond(Response::new(481));
            }
        }
    }
}

/// All that tells one fork from another.
#[derive(Clone)]
pub(super) struct FarEnd {
    /// With its tag, once that is known.
    name: String,
    target: String,
    routes: Vec<String>,
    flow: Option<Flow>,
    sequence: Option<u32>,
}

impl FarEnd {
    /// From a response to our first INVITE.
    pub(super) fn of(response: &Message, flow: Option<Flow>, fallback: &str) -> Self {
        let mut routes = Vec::from_iter(response.list("Record-Route").map(String::from));
        routes.reverse();
        let target = target_in(response).unwrap_or(fallback).into();
        Self { name: response.field("To").unwrap_or_default().into(), target, routes, flow, sequence: None }
    }
}

fn target_in(message: &Message) -> Option<&str> {
    message.list("Contact").next().map(uri_of).filter(|uri| Uri::read(uri).is_some())
}

/// What the far end has said in its INVITEs and UPDATEs after the first.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Changes {
    /// The Request-URI of the last with an offer.
    pub uri: String,
    /// The values in the last Recv-Info (RFC 6086).
    pub info_packages: Option<Vec<String>>,
}

pub(super) struct Dialog {
    pub(super) core: Arc<Core>,
    pub(super) call_id: String,
    pub(super) tag: String,
    pub(super) changes: Mutex<Changes>,
    /// With our tag.
    name: String,
    pub(super) contact: String,
    far_end: Mutex<FarEnd>,
    sequence: Mutex<u32>,
}

impl Dialog {
    pub(super) fn answering(
        Incoming { core, message, flow, tag, uri, .. }: &Incoming,
        contact: &Contact,
    ) -> Arc<Self> {
        let field = |name| message.field(name).unwrap_or_default();
        let (target, routes) = (
            target_in(message).unwrap_or_default().into(),
            message.list("Record-Route").map(String::from).collect(),
        );
        let far_end = FarEnd {
            name: field("From").into(),
            target,
            routes,
            flow: Some(Flow::clone(flow)),
            sequence: message.number("CSeq"),
        };
        Arc::new(Self {
            core: Arc::clone(core),
            call_id: field("Call-ID").into(),
            tag: tag.clone(),
            name: format!("{};tag={tag}", field("To")),
            contact: contact.write(
                core,
                flow.protocol,
                Uri::read(uri).is_some_and(|uri| uri.has_scheme("sips")),
            ),
            far_end: Mutex::new(far_end),
            sequence: Mutex::new(0),
            changes: Mutex::default(),
        })
    }

    pub(super) fn calling(core: Arc<Core>, dial: &Dial, contact: &Contact) -> Arc<Self> {
        let proxy = core.transports.settings.proxy.iter().filter(|_| dial.routes.is_empty());
        let routes =
            Vec::from_iter(proxy.map(|uri| format!("<{uri};lr>")).chain(dial.routes.iter().cloned()));
        let hop = Uri::read(routes.first().map_or(&dial.uri, |route| uri_of(route)));
        let is_secure = Uri::read(&dial.uri).is_some_and(|uri| uri.has_scheme("sips"));
        let protocol =
            if is_secure { Protocol::Tls } else { hop.as_ref().map_or(Protocol::Udp, Protocol::of) };
        let (contact, tag) = (contact.write(&core, protocol, is_secure), token());
        let name = format!("{};tag={tag}", dial.from.as_deref().map_or(head(&contact), head));
        let to = dial.to.as_deref().map_or_else(|| format!("<{}>", dial.uri), |to| head(to).into());
        let far_end =
            Mutex::new(FarEnd { name: to, target: dial.uri.clone(), routes, flow: None, sequence: None });
        Arc::new(Self {
            core,
            call_id: token() + &token(),
            tag,
            name,
            contact,
            far_end,
            sequence: Mutex::new(0),
            changes: Mutex::default(),
        })
    }

    /// A call has no event.
    pub(super) fn inbox(&self, event: &str) -> Inbox {
        let (usage, (sender, queue)) =
            ((self.call_id.clone(), self.tag.clone(), event.into()), mpsc::channel(BACKLOG));
        lock(&self.core.usages).insert(Usage::clone(&usage), sender);
        Inbox { core: Arc::clone(&self.core), usage, queue }
    }

    pub(super) fn far_end(&self) -> FarEnd {
        lock(&self.far_end).clone()
    }

    pub(super) fn their_tag(&self) -> Option<String> {
        parameter(&lock(&self.far_end).name, "tag").map(String::from)
    }

    /// The far end's count of requests is kept while its tag is.
    pub(super) fn follow(&self, far_end: FarEnd) {
        let mut own = lock(&self.far_end);
        let sequence =
            own.sequence.filter(|_| parameter(&own.name, "tag") == parameter(&far_end.name, "tag"));
        *own = FarEnd { sequence, ..far_end };
    }

    pub(super) fn refresh_target(&self, message: &Message) {
        target_in(message).into_iter().for_each(|target| lock(&self.far_end).target = target.into());
    }

    /// `None` if it has been refused (12.2.2).
    pub(super) fn admit(&self, request: Incoming) -> Option<Incoming> {
        let (mut far_end, sequence) = (lock(&self.far_end), request.message.number("CSeq"));
        let refusal = match far_end.sequence {
            _ if parameter(&far_end.name, "tag") != request.message.tag("From") => Response::new(481),
            last if sequence <= last => Response::because(500, "CSeq has not risen"),
            _ => {
                far_end.sequence = sequence;
                return Some(request);
            }
        };
        request.respond(refusal);
        None
    }

    pub(super) fn note_change(&self, Incoming { uri, message, .. }: &Incoming) {
        let mut changes = lock(&self.changes);
        if !message.body.is_empty() {
            changes.uri.clone_from(uri);
        }
        if message.field("Recv-Info").is_some() {
            changes.info_packages = Some(message.list("Recv-Info").map(|value| head(value).into()).collect());
        }
    }

    pub(super) fn next_sequence(&self) -> u32 {
        let mut sequence = lock(&self.sequence);
        *sequence += 1;
        *sequence
    }

    pub(super) fn draft(
        &self,
        far_end: FarEnd,
        (sequence, method): (u32, Method),
        message: Message,
    ) -> Draft {
        let FarEnd { name, mut target, mut routes, flow, .. } = far_end;
        let hop = routes.first().map_or(&*target, |route| uri_of(route)).to_owned();
        // 12.2.1.1: a strict router takes the place of the Request-URI.
        if !routes.is_empty() && Uri::read(&hop).is_some_and(|uri| uri.parameter("lr").is_none()) {
            routes.push(format!("<{}>", std::mem::replace(&mut target, hop.clone())));
            routes.remove(0);
        }
        let has_contact = matches!(
            method,
            Method::Invite
                | Method::Update
                | Method::Notify
                | Method::Subscribe
                | Method::Refer
                | Method::Options
        );
        let message = Message::default()
            .with_each("Route", routes)
            .with("From", &self.name)
            .with("To", name)
            .with("Call-ID", &self.call_id)
            .with("CSeq", format_args!("{sequence} {method}"))
            .with_each("Contact", has_contact.then_some(&self.contact))
            .followed_by(message);
        let uri = Uri::read(&target).map(|uri| uri.as_target()).unwrap_or_default();
        Draft { method, uri, message, hop: (hop, flow) }
    }

    pub(super) fn request(&self, method: Method, message: Message) -> Outgoing {
        self.core.request(self.draft(self.far_end(), (self.next_sequence(), method), message))
    }
}
