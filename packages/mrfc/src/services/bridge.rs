//! A back-to-back agent. Each side has its own offers and answers, so the two need no codec in common.

use super::Services;
use crate::relay::verdict;
use crate::sip::{Contact, Dial, Incoming, Message, Response};
use crate::{Happening, Media, Party};

/// These go on with the call.
const PASSED: [&str; 10] = [
    "P-Asserted-Identity",
    "Privacy",
    "P-Charging-Vector",
    "P-Served-User",
    "P-Asserted-Service",
    "History-Info",
    "Diversion",
    "Accept-Contact",
    "Subject",
    "Priority",
];

impl Services {
    pub(super) async fn bridge(&self, invite: Incoming) -> Option<()> {
        let message = &invite.message;
        let Some(dial) = Dial::onward(&invite, Message::default().with_those_of(message, &PASSED)) else {
            invite.respond(Response::new(483));
            return None;
        };
        let (room, contact, has_offer) = (self.pool.room(), Contact::new("bridge"), message.sdp().is_some());
        let needs_reliable = message.has("Require", "100rel");

        let mut caller = Party::receive(invite, &contact, Media::new(room.clone())).await?;
        caller.prepare().await?;
        let mut callee = if has_offer {
            let dialled =
                Party::dial(&self.agent, dial, &contact, Media::new(room), caller.media.has_video()).await;
            dialled.map_err(|error| caller.call.end(error.into())).ok()?
        } else {
            Party::dial_without_offer(&self.agent, dial, &contact, Media::new(room))
        };
        loop {
            let (input, is_callees) = tokio::select! { input = caller.input() => (input, false), input = callee.input() => (input, true) };
            match if is_callees { callee.handle(input).await } else { caller.handle(input).await } {
                None => {
                    let [ended, other] = if is_callees { [&callee, &caller] } else { [&caller, &callee] };
                    ended.end().and_then(verdict).into_iter().for_each(|cause| other.call.end(cause));
                    return None;
                }
                Some(Happening::Progress(Response { code, message }))
                    if has_offer && message.sdp().is_some() =>
                {
                    caller
                        .progress(Response {
                            code,
                            message: Message::default().with_those_of(&message, &["P-Early-Media"]),
                        })
                        .await?;
                }
                // RFC 3262 5: the first reliable response must have our offer.
                Some(Happening::Progress(response)) if !has_offer && needs_reliable => {
                    caller.progress(Response::new(response.code)).await?;
                }
                Some(Happening::Progress(response)) => {
                    caller.call.progress(Response::new(response.code), None)
                }
                Some(Happening::Established) if is_callees => caller.accept().await?,
                Some(Happening::Request(request)) => request.decline(),
                Some(_) => {}
            }
        }
    }
}
