//! Who is in a conference, and the event package that tells (RFC 4575).

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use quick_xml::escape::escape;
use tokio::sync::{OwnedSemaphorePermit, watch};

use super::conference::Conference;
use crate::sip::{Call, Incoming, Message, Response, Subscription, Uri};

const KIND: &str = "application/conference-info+xml";
/// Changes within it share a notification.
const PAUSE: Duration = Duration::from_millis(500);
/// A longer one is shown as anonymous.
const MAX_IDENTITY_BYTES: usize = 128;

#[derive(Clone)]
pub(super) struct Attendee {
    identity: String,
    is_hidden: bool,
    is_dialled: bool,
    /// Each medium and its direction, once the call is answered.
    pub(super) streams: Option<Vec<(&'static str, &'static str)>>,
}

impl Attendee {
    pub(super) fn new(identity: &str, is_hidden: bool, is_dialled: bool) -> Self {
        Self {
            identity: identity.into(),
            is_hidden: is_hidden || identity.len() > MAX_IDENTITY_BYTES,
            is_dialled,
            streams: None,
        }
    }

    fn entity(&self, seat: u64) -> String {
        if self.is_hidden { format!("sip:anonymous{seat}@anonymous.invalid") } else { self.identity.clone() }
    }

    fn endpoint(&self, seat: u64) -> String {
        let status = match &self.streams {
            None if self.is_dialled => "dialing-out",
            None => "dialing-in",
            Some(streams) if streams.iter().all(|(_, direction)| !direction.contains("recv")) => "on-hold",
            Some(_) => "connected",
        };
        let method = if self.is_dialled { "dialed-out" } else { "dialed-in" };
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
    pub(super) fn seats_of(&self, identity: &str) -> impl Iterator<Item = u64> {
        let is_meant =
            move |it: &Attendee| is_same(&it.identity, identity) && !identity.ends_with("anonymous.invalid");
        self.attendees.iter().filter(move |(_, attendee)| is_meant(attendee)).map(|(seat, _)| *seat)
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
        let (before, state) =
            (std::mem::replace(&mut self.users, roster.users()), if is_full { "full" } else { "partial" });
        let mut users = String::new();
        for (entity, endpoints) in
            self.users.iter().filter(|(entity, now)| is_full || before.get(*entity) != Some(now))
        {
            let _ = write!(users, "<user entity=\"{}\" state=\"full\">{endpoints}</user>", escape(entity));
        }
        for entity in before.keys().filter(|entity| !is_full && !self.users.contains_key(*entity)) {
            let _ = write!(users, "<user entity=\"{}\" state=\"deleted\"/>", escape(entity));
        }
        if users.is_empty() && !is_full {
            return None;
        }
        self.version += 1;
        let (uri, version, count, is_active) = (
            escape(roster.uri.as_deref().unwrap_or_default()),
            self.version,
            self.users.len(),
            !roster.is_over,
        );
        let xml = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<conference-info xmlns=\"urn:ietf:params:xml:ns:conference-info\" \
             entity=\"{uri}\" state=\"{state}\" version=\"{version}\"><conference-description/><conference-state>\
             <user-count>{count}</user-count><active>{is_active}</active></conference-state>\
             <users state=\"{state}\">{users}</users></conference-info>\n"
        );
        Some(Message::default().with_body(KIND, xml))
    }
}

async fn report(mut subscription: Subscription, mut roster: watch::Receiver<Roster>) {
    let (mut known, mut is_full) = (Known { version: 0, users: BTreeMap::new() }, true);
    loop {
        let is_last = roster.borrow().is_over || subscription.has_expired();
        let document = known.document(&roster.borrow_and_update(), is_full || is_last);
        match document {
            Some(document) if is_last => return subscription.end(document).await,
            Some(document) if !subscription.notify(document.clone()).await => return,
            _ => {}
        }
        let changed = async { (roster.changed().await, tokio::time::sleep(PAUSE).await) };
        is_full = tokio::select! { _ = changed => false, () = subscription.changed() => true };
    }
}

pub(super) fn subscribe(
    conference: &Conference,
    request: Incoming,
    within: Option<&Call>,
    place: OwnedSemaphorePermit,
) {
    let accepts = |kind| request.message.has("Accept", kind);
    if request.message.field("Accept").is_some() && ![KIND, "application/*", "*/*"].into_iter().any(accepts) {
        return request.respond(Response::new(406).with("Accept", KIND));
    }
    let reporting =
        report(Subscription::accept(request, within, &conference.contact), conference.roster.subscribe());
    tokio::spawn(async move { (reporting.await, place) });
}
