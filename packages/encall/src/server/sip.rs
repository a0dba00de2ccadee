//! The application server: whose a request is, what they may do, and where it goes.

use std::sync::Arc;
use std::time::Duration;

use mrfp_mrfc::relay::{self, Relay, Turn};
use mrfp_mrfc::sip::{Contact, Dial, Incoming, Message, Method, Response, Uri, parameter, uri_of};

use super::{Profile, Server};
use crate::documents::headers;
use crate::refusal::{Outcome, Refusal, require};
use crate::service::{self, Service, Services};

/// For the database, after which a call goes on as a plain one.
const LOOKUP_TIME: Duration = Duration::from_secs(1);
pub(super) const USER: &str = "encall";

/// What each end of a request may use. One that another network serves may use all, as far as we are concerned.
#[derive(Default)]
struct Parties {
    sender: Services,
    receiver: Services,
    contact: Option<String>,
}

fn is_anonymous(request: &Incoming) -> bool {
    request.message.is_private()
        || Uri::read(request.identity()).is_none_or(|it| it.host == "anonymous.invalid")
}

/// Ours, with the tags in that of a message which are allowed.
pub(super) fn contact_like(message: &Message, allowed: &Services) -> Contact {
    let mut contact = Contact::new(USER);
    contact.features = service::allowed_features(message.list("Contact").next().unwrap_or_default(), allowed);
    contact
}

pub(super) fn onward(request: &Incoming, fields: Message) -> Outcome<Dial> {
    Dial::onward(request, fields).ok_or_else(|| Refusal::new(483, "it has come too far"))
}

impl Server {
    async fn profile(&self, identity: Option<&str>) -> Outcome<Profile> {
        let Some(number) = identity.and_then(|it| self.settings.numbering.canonical(it)) else {
            return Ok(Profile::default());
        };
        Ok(self.subscribers.find(&number).await?.map(|it| it.profile).unwrap_or_default())
    }

    /// An S-CSCF says in P-Served-User which of the two is ours (RFC 5502). With none, both must be.
    async fn parties(&self, request: &Incoming) -> Outcome<Parties> {
        let served = request.message.field("P-Served-User");
        let case = served.and_then(|it| parameter(it, "sescase"));
        let own = |wanted: &str| served.filter(|_| case == Some(wanted)).map(uri_of);
        let asserted = request
            .message
            .list("P-Asserted-Identity")
            .map(uri_of)
            .min_by_key(|uri| !uri.starts_with("tel:"));
        let sender = self
            .profile(own("orig").or(asserted).or(request.is_trusted().then(|| request.identity())))
            .await?;
        let receiver = self.profile(own("term").or(Some(&request.uri))).await?;
        let unless = |other: &str, services| if case == Some(other) { Service::ALL.into() } else { services };
        Ok(Parties {
            sender: unless("term", sender.services),
            receiver: unless("orig", receiver.services),
            contact: receiver.contact,
        })
    }

    /// Where no Route leads further, the receiver's contact becomes one. We are then the last to know a private identity.
    fn route(&self, request: &mut Incoming, contact: Option<&str>) -> Outcome {
        if let Some(contact) = contact.filter(|_| request.message.list("Route").count() < 2) {
            let secret: &[&str] = if request.message.is_private() {
                &["P-Asserted-Identity", "P-Preferred-Identity", "P-Served-User"]
            } else {
                &[]
            };
            let routes = [format!("<sip:{};lr>", self.agent.address()), format!("<{contact};lr>")];
            request.message = std::mem::take(&mut request.message)
                .without(&["Route"])
                .without(secret)
                .with_each("Route", routes);
        }
        require(self.agent.has_way_on(request), 404, "no Route, contact or proxy leads to that party")
    }

    pub(super) async fn take(self: Arc<Self>, mut request: Incoming) {
        if !matches!(request.method, Method::Invite | Method::Options | Method::Message) {
            return request.decline();
        }
        if let Some(cause) = self.obstacle() {
            return request.respond(Response::unavailable(cause));
        }
        let is_for_us = self.agent.is_own(&request.uri)
            && self.settings.numbering.canonical(&request.uri).is_none_or(|it| it.starts_with("sip:"));
        if request.method == Method::Options && is_for_us {
            return request.respond(Response::capabilities());
        }
        let (asked, is_hidden) = (service::asked_for(&request.message), is_anonymous(&request));
        let found = tokio::time::timeout(LOOKUP_TIME, self.parties(&request)).await;
        let parties = match found.unwrap_or_else(|_| Err(Refusal::new(503, "the database does not answer"))) {
            Ok(parties) => parties,
            Err(error)
                if request.method == Method::Invite
                    && asked.is_empty()
                    && self.agent.has_way_on(&request) =>
            {
                tracing::warn!(%error, "a call goes on as a plain one");
                Parties::default()
            }
            Err(refusal) => return request.respond(refusal.into()),
        };
        let allowed = &parties.sender & &parties.receiver;
        let is_authorised = request.method == Method::Options || asked.is_subset(&allowed);
        let admitted = require(is_authorised, 403, "Unsupported Service")
            .and_then(|()| self.route(&mut request, parties.contact.as_deref()));
        match (admitted, request.method, asked.first()) {
            (Err(refusal), ..) => request.respond(refusal.into()),
            (_, Method::Invite, Some(&service)) => self.anchor(request, service).await,
            (_, Method::Invite, None) => drop(self.pass_call(request, &allowed, is_hidden).await),
            _ => {
                let response = self.pass_request(&request, &allowed).await;
                request.respond(response.unwrap_or_else(Response::from));
            }
        }
    }

    /// MESSAGE, or OPTIONS. Neither party is told of a service that the two may not use together (2.2).
    async fn pass_request(&self, request: &Incoming, allowed: &Services) -> Outcome<Response> {
        let mut fields = relay::with_body(&request.message);
        if request.method == Method::Options {
            let wishes =
                request.message.list("Accept-Contact").map(|it| service::allowed_features(it, allowed));
            let wishes = wishes.filter(|it| !it.is_empty()).map(|it| format!("*{it}"));
            fields = fields.without(&["Accept-Contact"]).with_each("Accept-Contact", wishes);
        }
        let (dial, contact) = (onward(request, fields)?, contact_like(&request.message, allowed));
        let Response { code, message } = match request.method {
            Method::Options => self.agent.options(dial, &contact).await,
            _ => self.agent.message(dial, &contact).await,
        };
        let features = contact_like(&message, allowed).features;
        let own = message
            .field("Contact")
            .filter(|_| code < 300)
            .map(|_| format!("<sip:{USER}@{}>{features}", self.agent.address()));
        // The sender must not take us to be out of service.
        Ok(Response {
            code: if code == 503 { 480 } else { code },
            message: relay::with_body(&message).with_each("Contact", own),
        })
    }

    /// An ordinary call, whose media go straight between its parties (2.4.4).
    async fn pass_call(&self, invite: Incoming, allowed: &Services, is_hidden: bool) -> Option<()> {
        let (original, is_composed) = (invite.message.clone(), allowed.contains(&Service::ComposerHeaders));
        let passes = is_composed && !is_hidden;
        let too_long = original
            .field("Subject")
            .filter(|_| passes)
            .and_then(|it| crate::documents::calldata::subject(it).err());
        let warning = too_long.map(|refusal| Response::from(refusal).message).unwrap_or_default();
        let contact =
            service::contact(USER, &Services::from_iter(is_composed.then_some(Service::ComposerHeaders)));
        let mut relay = Relay::begin(&self.agent, invite, &contact, |fields| {
            headers::pass_on(fields, &original, passes)
        })?;
        loop {
            let input = relay.input().await;
            match relay.handle(input)? {
                Turn::Progress(Response { code, message }) => {
                    let describes = message.sdp().is_some();
                    relay.progress(
                        &Response { code, message: message.with_those_of(&warning, &["Warning"]) },
                        describes,
                    )
                }
                Turn::Answered(success) => relay.accept(&success.with_those_of(&warning, &["Warning"])),
                Turn::Offer(who, offer) => relay.forward(who, offer),
                Turn::Request(who, request) => relay.pass(who, request),
                _ => {}
            }
        }
    }
}
