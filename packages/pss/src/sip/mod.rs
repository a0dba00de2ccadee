//! The requests of SIP that are in no dialog. Only the IMS core may send them, since it vouches for the user.

mod answer;
pub(crate) mod bookmarks;
mod call;
mod events;
mod info;
mod npvr;
mod parental;
mod referral;
mod upstream;
mod wish;

use std::sync::Arc;

use mrfp_mrfc::sip::{Contact, Dial, Incoming, Message, Method, Requests, Response};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::board::Posting;
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, require};
use crate::{Pss, reports, sdp};

/// In the URIs of our own.
const OWN_USER: &str = "pss";
const LIVE: &str = "Live Stream";
pub(crate) const ON_DEMAND: &str = "PSS_COD_";
pub(crate) const UPSTREAM: &str = "PSS_UGC_";
/// Besides the agent's.
const ALLOW: &str = "INFO, MESSAGE";
/// A user's subscriptions, and its requests that are under way.
const MAX_ERRANDS: usize = 32;

impl Pss {
    pub(crate) fn sip_uri(&self, user: &str) -> String {
        const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'/');
        format!("sip:{}@{}", utf8_percent_encode(user, ESCAPED), self.domain())
    }

    fn errand(&self, user: &User) -> Outcome<Posting<()>> {
        self.errands
            .place(&user.name, MAX_ERRANDS)
            .ok_or_else(|| Refusal::new(503, "a user has at most 32 subscriptions and requests"))
    }

    /// Sends MESSAGE, from us unless another is named. Returns whether it has arrived.
    async fn tell(&self, user: &User, from: Option<&str>, message: Message) -> bool {
        let (mut dial, from) =
            (Dial::new(user.uri()), format!("<{}>", from.map_or_else(|| self.sip_uri(OWN_USER), Into::into)));
        (dial.message, dial.from) = (message.with("P-Asserted-Identity", &from), Some(from));
        !user.profile.identities.is_empty()
            && self.agent.message(dial, &Contact::new(OWN_USER)).await.is_success()
    }

    async fn sender(&self, request: &Incoming) -> Outcome<User> {
        require(request.is_trusted(), 403, "only the IMS core may send this")?;
        match self.guest(request.source().ip()).await? {
            Some(guest) => Ok(guest),
            None => self.user_with(request.identity()).await,
        }
    }

    /// 8.2.2.3, 8.3.2.2 and 14.1.2. With both kinds of access, the first part is for unicast.
    async fn describe(&self, request: &Incoming, id: &str) -> Outcome<Response> {
        let user = self.sender(request).await?;
        let item = self.item_for(&user, id).await?;
        let unicast = self
            .media_for(&user, &item)
            .map(|media| self.presentation(&item, media, Default::default()).to_string());
        let (message, takes_parts) = (
            Message::default(),
            request.message.field("Accept").is_none()
                || request.message.list("Accept").any(|it| it.starts_with("multipart/")),
        );
        let message = match (self.multicast(&item), unicast) {
            (Some(_), unicast) if takes_parts => {
                let unicast = unicast.ok().map(|it| Message::default().with_body(sdp::TYPE, it));
                message.with_parts(
                    "multipart/mixed",
                    &Vec::from_iter(unicast.into_iter().chain(self.service_descriptions([&*item]))),
                )
            }
            (Some(multicast), Err(_)) => message.with_body(sdp::TYPE, multicast.to_string()),
            (_, unicast) => message.with_body(sdp::TYPE, unicast?),
        };
        Ok(Response { code: 200, message })
    }

    async fn take_message(&self, request: Incoming, user: &User) {
        let outcome = if let Some(document) = request.message.part(parental::TYPE) {
            self.take_rulings(user, document).await.map(|()| Response::new(200))
        } else if let Some(booking) = request.message.part(npvr::TYPE).map(npvr::read) {
            match user.account().and(booking) {
                Ok(booking) => {
                    // It is stored before it is acknowledged, and judged in a message of its own (20.1.3).
                    let verdict = self.take_booking(user, &booking).await;
                    request.respond(Response::new(200));
                    self.tell(user, None, verdict).await;
                    return;
                }
                Err(refusal) => Err(refusal),
            }
        } else if request.message.part(bookmarks::TYPE).is_some() {
            match self.onward(&request, user).await {
                Ok(dial) => Ok(Response::new(self.agent.message(dial, &Contact::new(OWN_USER)).await.code)),
                Err(refusal) => Err(refusal),
            }
        } else {
            Ok(Response::new(415).with("Accept", [parental::TYPE, npvr::TYPE, bookmarks::TYPE].join(", ")))
        };
        request.respond(outcome.unwrap_or_else(Into::into));
    }

    async fn take(self: Arc<Self>, request: Incoming) {
        let uris = [&request.uri, request.message.field("To").unwrap_or_default()];
        match (request.method, wish::named_in(&uris)) {
            (Method::Options, Some(id)) => {
                let response = self.describe(&request, &id).await;
                return request.respond(response.unwrap_or_else(Into::into));
            }
            (Method::Options, None) => {
                return request.respond(
                    self.obstacle()
                        .map_or_else(|| Response::capabilities().with("Allow", ALLOW), Response::unavailable),
                );
            }
            (Method::Invite | Method::Subscribe | Method::Message | Method::Refer, _) => {}
            _ => return request.decline(),
        }
        let upstream =
            uris.iter().find_map(|uri| wish::user_in(uri).strip_prefix(UPSTREAM).map(String::from));
        let errand = |user: User| {
            Ok(((request.method != Method::Invite).then(|| self.errand(&user)).transpose()?, user))
        };
        let (_place, user) = match self.sender(&request).await.and_then(errand) {
            Ok(admitted) => admitted,
            Err(refusal) => return request.respond(refusal.into()),
        };
        // They are boxed, since each kind would else take the memory of the largest.
        match (request.method, upstream) {
            (Method::Invite, Some(id)) => _ = Box::pin(self.take_upstream(request, user, &id)).await,
            (Method::Invite, None) => Box::pin(self.take_invite(request, user)).await,
            (Method::Subscribe, _) => Box::pin(self.take_subscription(request, &user)).await,
            (Method::Refer, _) => Box::pin(self.pass_referral(request, &user)).await,
            _ => Box::pin(self.take_message(request, &user)).await,
        }
    }

    pub(crate) async fn take_sip(self: &Arc<Self>, mut requests: Requests) {
        while let Some(request) = requests.next().await {
            tokio::spawn(Arc::clone(self).take(request));
        }
    }
}

pub(crate) fn fuzz(bytes: &[u8]) {
    let _ = (bookmarks::read(bytes), parental::read(bytes), npvr::read(bytes), events::read_device(bytes));
    let _ = (info::read_switch(bytes), reports::read_reception(bytes));
    let _ = wish::Wish::read(&String::from_utf8_lossy(bytes), &[]).map(|wish| wish.host());
}
