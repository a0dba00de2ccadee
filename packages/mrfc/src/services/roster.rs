//! Who is in a conference, and the event package that tells (RFC 4575).

use std::collections::BTreeMap;
use std::fmt::Write;
use std::net::IpAddr;
use std::time::Duration;

use quick_xml::escape::escape;
use tokio::sync::{OwnedSemaphorePermit, watch};

use super::conference::Conference;
use crate::sip::{Call, Incoming, Message, Response, Subscription, Uri};

const KIND: &str = "application/conference-info+xml";
/// Changes within it share a notification.
const PAUSE: Duration = Duration::from_millis(500);
/// The users in one notification, which must fit in a datagram. Others follow in the next.
const MAX_LIST_BYTES: usize = 32 << 10;
/// A longer one is shown as anonymous.
const MAX_IDENTITY_BYTES: usize = 128;

#[derive(Clone)]
pub(super) struct Attendee {
    identity: String,
    is_hidden: bool,
    /// From which it has called. With none, the conference has called it.
    host: Option<IpAddr>,
    /// Each medium and its direction, once the call is answered.
    pub(super) streams: Option<Vec<(&'static str, &'static str)>>,
}

impl Attendee {
    pub(super) fn new(identity: &str, is_hidden: bool, host: Option<IpAddr>) -> Self {
        Self {
            identity: identity.into(),
            is_hidden: is_hidden || identity.len() > MAX_IDENTITY_BYTES,
            host,
            streams: None,
        }
    }

    fn entity(&self, seat: u64) -> String {
        if self.is_hidden { format!("sip:anonymous{seat}@anonymous.invalid") } else { self.identity.clone() }
    }

    fn endpoint(&self, seat: u64) -> String {
        let status = match &self.streams {
            None if self.host.is_none() => "dialing-out",
            None => "dialing-in",
            Some(streams) if streams.iter().all(|(_, direction)| !direction.contains("recv")) => "on-hold",
            Some(_) => "connected",
        };
        let method = if self.host.is_none() { "dialed-out" } else { "dialed-in" };
        let mut xml = format!(
            "<endpoint entity=\"{seat}\"><status>{status}</status><joining-method>{method}</joining-method>"
        );
        for (id, (kind, direction)) in (1..).zip(self.streams.iter().flatten()) {
            let _ = write!(xml, "<media id=\"{id}\"><type>{kind}</type><status>{direction}</status></media>");
        }
        xml + "</endpoint>"
    }
}

/// A telephone number is the same in a `tel:` URI and on any host.
fn is_same(one: &str, other: &str) -> bool {
    Uri::read(one).zip(Uri::read(other)).is_some_and(|(one, other)| {
        one.user() == other.user() && (one.user.starts_with('+') || one.host.eq_ignore_ascii_case(other.host))
    })
}

#[derive(Default)]
pub(super) struct Roster {
    /// The conference's own.
    pub(super) uri: Option<String>,
    /// By seat.
    pub(super) attendees: BTreeMap<u64, Attendee>,
    pub(super) is_over: bool,
}

impl Roster {
    /// Its first call gives it its URI. Returns whether this is that call.
    pub(super) fn name(&mut self, call: &Call) -> bool {
        self.uri.is_none() && self.uri.replace(call.contact().into()).is_none()
    }

    /// A host that is not trusted speaks only for the parties that have joined from it.
    pub(super) fn seat_of(&self, request: &Incoming) -> Option<u64> {
        let identity = Some(request.identity()).filter(|it| !it.ends_with("anonymous.invalid"))?;
        let is_believed = |it: &Attendee| request.is_trusted() || it.host == Some(request.source().ip());
        self.attendees
            .iter()
            .find(|(_, it)| is_same(&it.identity, identity) && is_believed(it))
            .map(|(seat, _)| *seat)
    }

    /// Those that the notifications show under a name.
    pub(super) fn seats_shown_as(&self, entity: &str) -> impl Iterator<Item = u64> {
        self.attendees
            .iter()
            .filter(move |(seat, it)| is_same(&it.entity(**seat), entity))
            .map(|(seat, _)| *seat)
    }

    pub(super) fn has_video(&self, seat: u64) -> bool {
        self.attendees
            .get(&seat)
            .iter()
            .flat_map(|it| it.streams.iter().flatten())
            .any(|(kind, _)| *kind == "video")
    }

    /// The endpoints of each user.
    fn users(&self) -> BTreeMap<String, String> {
        let mut users = BTreeMap::<_, String>::new();
        for (&seat, attendee) in self.attendees.iter().filter(|_| !self.is_over) {
            users.entry(attendee.entity(seat)).or_default().push_str(&attendee.endpoint(seat));
        }
        users
    }
}

/// What one subscriber has been told.
struct Known {
    version: u32,
    users: BTreeMap<String, String>,
}

impl Known {
    /// `None` if it is to be partial and nothing has changed.
    fn document(&mut self, roster: &Roster, is_full: bool) -> Option<Message> {
        let (present, mut users, state) =
            (roster.users(), String::new(), if is_full { "full" } else { "partial" });
        self.users.retain(|entity, _| {
            if !is_full && !present.contains_key(entity) {
                let _ = write!(users, "<user entity=\"{}\" state=\"deleted\"/>", escape(entity));
            }
            !is_full && present.contains_key(entity)
        });
        for (entity, endpoints) in &present {
            if self.users.get(entity) != Some(endpoints)
                && (users.is_empty() || users.len() + endpoints.len() < MAX_LIST_BYTES)
            {
                let _ =
                    write!(users, "<user entity=\"{}\" state=\"full\">{endpoints}</user>", escape(entity));
                self.users.insert(entity.clone(), endpoints.clone());
            }
        }
        if users.is_empty() && !is_full {
            return None;
        }
        self.version += 1;
        let (uri, version, count, is_active) =
            (escape(roster.uri.as_deref().unwrap_or_default()), self.version, present.len(), !roster.is_over);
        let xml = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<conference-info xmlns=\"urn:ietf:params:xml:ns:conference-info\" \
             entity=\"{uri}\" state=\"{state}\" version=\"{version}\"><conference-description/><conference-state>\
             <user-count>{count}</user-count><active>{is_active}</active></conference-state>\
             <users state=\"{state}\">{users}</users></conference-info>\n"
        );
        Some(Message::default().with_body(KIND, xml))
    }
}

async fn report(mut subscription: Subscription, mut roster: watch::Receiver<Roster>, seat: u64) {
    let (mut known, mut is_full) = (Known { version: 0, users: BTreeMap::new() }, true);
    loop {
        let (is_over, is_party) = (roster.borrow().is_over, roster.borrow().attendees.contains_key(&seat));
        let is_last = is_over || subscription.has_expired();
        let document = known.document(&roster.borrow_and_update(), is_full || is_last);
        is_full = match document {
            _ if !is_party && !is_over => return subscription.end(Message::default()).await,
            Some(document) if is_last => return subscription.end(document).await,
            Some(document) if !subscription.notify(document.clone()).await => return,
            Some(_) => false,
            None => {
                let changed = async { (roster.changed().await, tokio::time::sleep(PAUSE).await) };
                tokio::select! { _ = changed => false, () = subscription.changed() => true }
            }
        };
    }
}

pub(super) fn subscribe(
    conference: &Conference,
    seat: u64,
    request: Incoming,
    within: Option<&Call>,
    place: OwnedSemaphorePermit,
) {
    let accepts = |kind| request.message.has("Accept", kind);
    if request.message.field("Accept").is_some() && ![KIND, "application/*", "*/*"].into_iter().any(accepts) {
        return request.respond(Response::new(406).with("Accept", KIND));
    }
    let reporting = report(
        Subscription::accept(request, within, &conference.contact),
        conference.roster.subscribe(),
        seat,
    );
    tokio::spawn(async move { (reporting.await, place) });
}
