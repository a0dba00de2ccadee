//! A party asks the conference to call someone, or to hang up on them (TS 24.147 5.3.2.5.2 and 5.3.2.6.2).

use std::sync::Arc;
use std::time::{Duration, Instant};

use rsipstack::sip::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::Services;
use super::conference::{Conference, MAKER, Seat};
use super::roster::Attendee;
use crate::sip::{Call, Dial, End, Incoming, Message, Response, Subscription, Uri, uri_of};
use crate::{Happening, Media, Party};

const RINGING_TIME: Duration = Duration::from_secs(60);

/// Accepts a REFER, and returns the way to tell its sender of each response.
fn accept(
    request: Incoming,
    within: Option<&Call>,
    conference: &Conference,
    place: OwnedSemaphorePermit,
) -> mpsc::UnboundedSender<u16> {
    let (tell, mut codes) = mpsc::unbounded_channel();
    // RFC 4488.
    if request.message.has("Refer-Sub", "false") {
        request.respond(Response::new(202).with("Refer-Sub", "false"));
        return tell;
    }
    let mut subscription = Subscription::accept(request, within, &conference.contact);
    tokio::spawn(async move {
        let (mut code, _place) = (100, place);
        loop {
            let status = Message::default().with_body(
                "message/sipfrag;version=2.0",
                format!("SIP/2.0 {code} {}\r\n", StatusCode::from(code).text()),
            );
            if code >= 200 || subscription.has_expired() {
                return subscription.end(status).await;
            } else if !subscription.notify(status).await {
                return;
            }
            tokio::select! { next = codes.recv() => code = next.unwrap_or(500), () = subscription.changed() => {} }
        }
    });
    tell
}

impl Services {
    pub(super) fn refer(
        self: &Arc<Self>,
        conference: &Arc<Conference>,
        referrer: u64,
        request: Incoming,
        within: Option<&Call>,
        place: OwnedSemaphorePermit,
    ) {
        let targets = Vec::from_iter(request.message.list("Refer-To").map(|value| uri_of(value).to_owned()));
        let Some(uri) = targets.first().filter(|_| targets.len() == 1).and_then(|target| Uri::read(target))
        else {
            return request.respond(Response::because(400, "it needs one URI in Refer-To"));
        };
        match uri.parameter("method").or_else(|| uri.field("method")).as_deref().unwrap_or("INVITE") {
            _ if !["sip", "sips", "tel"].iter().any(|scheme| uri.has_scheme(scheme)) => {
                request.respond(Response::new(416))
            }
            "INVITE" => match conference.seat(Attendee::new(uri.base, false, None)) {
                Ok(seat) => {
                    let mut dial = Dial::new(&uri.as_target());
                    // With Replaces, a call that the two already have turns into this one (5.3.1.3.3).
                    let (own, replaces) = (conference.roster.borrow().uri.clone(), uri.field("Replaces"));
                    dial.message = Message::default()
                        .with_each("P-Asserted-Identity", own.map(|own| format!("<{own}>")))
                        .with_each("Require", replaces.as_ref().map(|_| "replaces"))
                        .with_each("Replaces", replaces)
                        .with("Allow-Events", "conference")
                        .with_those_of(&request.message, &["Referred-By"]);
                    let with_video = conference.roster.borrow().has_video(referrer);
                    tokio::spawn(Arc::clone(self).dial_out(
                        dial,
                        seat,
                        with_video,
                        accept(request, within, conference, place),
                    ));
                }
                Err(refusal) => request.respond(refusal),
            },
            "BYE" => {
                let seats = Vec::from_iter(conference.roster.borrow().seats_shown_as(uri.base));
                if seats.is_empty() {
                    request.respond(Response::because(404, "there is no such party"));
                } else if referrer != MAKER && !seats.contains(&referrer) {
                    request.respond(Response::because(403, "only its first party may remove another"));
                } else {
                    let _ = accept(request, within, conference, place).send(200);
                    conference
                        .roster
                        .send_modify(|roster| roster.attendees.retain(|seat, _| !seats.contains(seat)));
                }
            }
            _ => request.respond(Response::because(403, "the method is INVITE or BYE")),
        }
    }

    async fn dial_out(
        self: Arc<Self>,
        dial: Dial,
        seat: Seat,
        with_video: bool,
        tell: mpsc::UnboundedSender<u16>,
    ) -> Option<()> {
        let (conference, give_up) = (&seat.conference, Instant::now() + RINGING_TIME);
        let dialled = Party::dial(
            &self.agent,
            dial,
            &conference.contact,
            Media::new(conference.room.clone()),
            with_video,
        )
        .await;
        let mut party = dialled.map_err(|error| tell.send(Response::from(error).code)).ok()?;
        let code = loop {
            let input = tokio::select! {
                input = party.input() => input,
                () = seat.dismissed() => break 487,
                () = crate::sleep_until(Some(give_up)) => break 408,
            };
            match party.handle(input).await {
                Some(Happening::Established) => break 200,
                Some(Happening::Progress(response)) => _ = tell.send(response.code),
                Some(Happening::Request(request)) => request.decline(),
                Some(_) => {}
                None => {
                    break if let Some(End::Refused(response)) = party.end() { response.code } else { 488 };
                }
            }
        };
        let _ = tell.send(code);
        if code == 200 { self.attend(party, seat).await } else { None }
    }
}
