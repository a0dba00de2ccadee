//! Conferences: by name (RFC 4240 5), or made by a factory (TS 24.147 5.3.2, RFC 4579).

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use tokio::sync::{Semaphore, watch};

use super::Services;
use super::roster::{self, Attendee, Roster};
use crate::mp::Room;
use crate::sip::{Call, Contact, Incoming, Method, Response, uri_of};
use crate::{Happening, Media, Party, lock};

const MAX_PARTIES: usize = 200;
const MAX_SUBSCRIPTIONS: usize = 2 * MAX_PARTIES;
const MAX_ID_BYTES: usize = 128;
/// The first seat.
pub(super) const MAKER: u64 = 0;
/// How the ids of a factory begin. A call to one that has ended makes no new conference.
const MADE: &str = "ad-hoc.";

pub(super) struct Conference {
    pub(super) contact: Contact,
    pub(super) room: Room,
    pub(super) roster: watch::Sender<Roster>,
    pub(super) subscriptions: Arc<Semaphore>,
    seats: AtomicU64,
}

#[derive(Default)]
pub(super) struct Conferences(Mutex<HashMap<String, Weak<Conference>>>);

impl Conferences {
    pub(super) fn find(&self, id: &str) -> Option<Arc<Conference>> {
        lock(&self.0).get(id)?.upgrade().filter(|conference| !conference.roster.borrow().is_over)
    }

    pub(super) fn count(&self) -> usize {
        lock(&self.0).values().filter(|conference| conference.strong_count() > 0).count()
    }

    fn open(&self, id: String, room: Room) -> Arc<Conference> {
        let mut contact = Contact::new(&format!("conf={id}"));
        contact.is_focus = true;
        let (roster, subscriptions) = (watch::Sender::default(), Arc::new(Semaphore::new(MAX_SUBSCRIPTIONS)));
        let (conference, mut all) =
            (Arc::new(Conference { contact, room, roster, subscriptions, seats: 0.into() }), lock(&self.0));
        if all.len() == all.capacity() {
            all.retain(|_, other| other.strong_count() > 0);
        }
        all.insert(id, Arc::downgrade(&conference));
        conference
    }
}

/// A place in the roster, until it is dropped.
pub(super) struct Seat {
    pub(super) conference: Arc<Conference>,
    pub(super) number: u64,
}

impl Conference {
    pub(super) fn seat(self: &Arc<Self>, attendee: Attendee) -> Result<Seat, Response> {
        if self.roster.borrow().attendees.len() >= MAX_PARTIES {
            return Err(Response::because(486, "a conference has at most 200 parties"));
        }
        let number = self.seats.fetch_add(1, Relaxed);
        self.roster.send_modify(|roster| _ = roster.attendees.insert(number, attendee));
        Ok(Seat { conference: Arc::clone(self), number })
    }
}

impl Seat {
    /// Waits until its party is to leave.
    pub(super) async fn dismissed(&self) {
        let is_out = |roster: &Roster| roster.is_over || !roster.attendees.contains_key(&self.number);
        let _ = self.conference.roster.subscribe().wait_for(is_out).await;
    }

    fn describe(&self, party: &Party) {
        self.conference.roster.send_if_modified(|roster| {
            let (streams, attendee) =
                (Some(Vec::from_iter(party.media.streams())), roster.attendees.get_mut(&self.number));
            attendee.filter(|it| it.streams != streams).map(|it| it.streams = streams).is_some()
        });
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        // TS 24.147 5.3.2.7: one that a factory has made ends with its maker.
        let ends = self.number == MAKER && self.conference.contact.user.contains(MADE);
        self.conference.roster.send_modify(|roster| {
            roster.attendees.remove(&self.number);
            roster.is_over |= ends || roster.attendees.is_empty();
        });
    }
}

impl Services {
    /// With no id, it makes a conference.
    pub(super) async fn dial_in(self: &Arc<Self>, invite: Incoming, id: Option<String>) -> Option<()> {
        let conference = match id {
            // Such a party would never leave, and would feed the mix back.
            _ if invite.message.field("Contact").is_some_and(|it| self.agent.is_own(uri_of(it))) => {
                Err(Response::new(482))
            }
            None => {
                Ok(self.conferences.open(format!("{MADE}{:032x}", crate::sip::secret()), self.pool.room()))
            }
            Some(id) => match self.conferences.find(&id) {
                Some(conference) => Ok(conference),
                None if id.is_empty() || id.len() > MAX_ID_BYTES || id.contains(MADE) => {
                    Err(Response::because(404, "there is no such conference"))
                }
                None => Ok(self.conferences.open(id, self.pool.room())),
            },
        };
        let attendee = Attendee::new(
            invite.identity(),
            invite.message.list("Privacy").any(|it| it.contains("id") || it.contains("user")),
            Some(invite.source().ip()),
        );
        let seat = match conference.and_then(|conference| conference.seat(attendee)) {
            Ok(seat) => seat,
            Err(refusal) => {
                invite.respond(refusal);
                return None;
            }
        };
        let mut party =
            Party::receive(invite, &seat.conference.contact, Media::new(seat.conference.room.clone()))
                .await?;
        seat.conference.roster.send_if_modified(|roster| roster.name(&party.call));
        party.accept().await?;
        self.attend(party, seat).await
    }

    pub(super) async fn attend(self: &Arc<Self>, mut party: Party, seat: Seat) -> Option<()> {
        seat.describe(&party);
        loop {
            let input =
                tokio::select! { input = party.input() => input, () = seat.dismissed() => return None };
            match party.handle(input).await? {
                Happening::Negotiated => seat.describe(&party),
                Happening::Request(request) => {
                    self.take_from(&seat.conference, seat.number, request, Some(&party.call))
                }
                _ => {}
            }
        }
    }

    /// A request in no dialog, whose sender must be a party.
    pub(super) fn take_from_outside(self: &Arc<Self>, conference: &Arc<Conference>, request: Incoming) {
        let seat = conference.roster.borrow().seat_of(&request);
        match seat {
            Some(seat) => self.take_from(conference, seat, request, None),
            None => request.respond(Response::because(403, "only a party of the conference may ask")),
        }
    }

    fn take_from(
        self: &Arc<Self>,
        conference: &Arc<Conference>,
        seat: u64,
        request: Incoming,
        within: Option<&Call>,
    ) {
        let is_wanted = request.method == Method::Refer
            || (request.method == Method::Subscribe && request.message.has("Event", "conference"));
        match (request.method, Arc::clone(&conference.subscriptions).try_acquire_owned()) {
            (Method::Subscribe, _) if !is_wanted => {
                request.respond(Response::new(489).with("Allow-Events", "conference"))
            }
            _ if !is_wanted => request.decline(),
            (_, Err(_)) => {
                request.respond(Response::because(486, "a conference has at most 400 subscriptions"))
            }
            (Method::Refer, Ok(place)) => self.refer(conference, seat, request, within, place),
            (_, Ok(place)) => roster::subscribe(conference, seat, request, within, place),
        }
    }
}
