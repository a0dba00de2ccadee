//! What `mrfp mrfc` offers, chosen by the user in the Request-URI (RFC 4240 2).

mod announcement;
mod bridge;
mod conference;
mod referral;
mod roster;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use conference::Conferences;

use crate::mp::Pool;
use crate::sip::{Agent, Contact, Incoming, Method, Requests, Response, Uri};
use crate::{Happening, Media, Party};

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Further users that make a conference.
    pub factories: Vec<String>,
    /// A call for no service is passed on, with its media through an MRFP.
    pub bridges: bool,
}

pub struct Services {
    agent: Agent,
    pool: Pool,
    settings: Settings,
    conferences: Conferences,
    is_draining: AtomicBool,
}

enum Service {
    Announcement,
    Echo,
    /// With its id in lower case.
    Conference(String),
    Factory,
    Other,
}

impl Services {
    pub fn new(agent: Agent, pool: Pool, settings: Settings) -> Arc<Self> {
        Arc::new(Self {
            agent,
            pool,
            settings,
            conferences: Conferences::default(),
            is_draining: AtomicBool::new(false),
        })
    }

    pub async fn serve(self: Arc<Self>, mut requests: Requests) {
        while let Some(request) = requests.next().await {
            tokio::spawn(Arc::clone(&self).take(request));
        }
    }

    /// From now on, only conferences that are under way take calls.
    pub fn drain(&self) {
        self.is_draining.store(true, Relaxed);
    }

    /// Why a new call would be refused.
    pub fn obstacle(&self) -> Option<&'static str> {
        [
            (self.is_draining.load(Relaxed), "the server is stopping"),
            (!self.agent.has_room(), "there are too many calls"),
            (!self.pool.has_room(), "no MRFP has room"),
        ]
        .into_iter()
        .find_map(|(holds, cause)| holds.then_some(cause))
    }

    pub fn conferences(&self) -> usize {
        self.conferences.count()
    }

    fn service(&self, uri: &str) -> Service {
        let Some(uri) = Uri::read(uri) else { return Service::Other };
        let user = uri.user().to_lowercase();
        // The second is the form of TS 23.003 13.10.
        let is_factory = user.starts_with("conference-factory")
            || uri.host.to_ascii_lowercase().starts_with("conf-factory.")
            || self.settings.factories.iter().any(|name| name.eq_ignore_ascii_case(&user));
        match user.split_once('=').unwrap_or((&user, "")) {
            ("annc", "") => Service::Announcement,
            ("echo", "") => Service::Echo,
            ("conf", id) => Service::Conference(id.into()),
            _ if is_factory => Service::Factory,
            _ => Service::Other,
        }
    }

    async fn take(self: Arc<Self>, request: Incoming) -> Option<()> {
        let (service, is_draining) = (self.service(&request.uri), self.is_draining.load(Relaxed));
        match (request.method, service) {
            (Method::Options, _) => {
                request.respond(self.obstacle().map_or_else(Response::capabilities, Response::unavailable))
            }
            (Method::Invite, Service::Conference(id))
                if !is_draining || self.conferences.find(&id).is_some() =>
            {
                self.dial_in(request, Some(id)).await?;
            }
            (Method::Invite, _) if is_draining => {
                request.respond(Response::unavailable("the server is stopping"))
            }
            (Method::Invite, Service::Factory) => self.dial_in(request, None).await?,
            (Method::Invite, Service::Announcement) => announcement::serve(request, &self.pool).await?,
            (Method::Invite, Service::Echo) => self.echo(request).await?,
            (Method::Invite, _) if self.settings.bridges && self.agent.has_way_on(&request) => {
                self.bridge(request).await?
            }
            (Method::Invite, _) => request.respond(Response::because(
                488,
                "the services are annc, conf=ID, conference-factory and echo",
            )),
            (Method::Subscribe | Method::Refer, Service::Conference(id)) => {
                match self.conferences.find(&id) {
                    Some(conference) => self.take_from_outside(&conference, request),
                    None => request.respond(Response::new(404)),
                }
            }
            _ => request.decline(),
        }
        Some(())
    }

    async fn echo(&self, invite: Incoming) -> Option<()> {
        let mut party = Party::receive(invite, &Contact::new("echo"), Media::echo(self.pool.room())).await?;
        party.accept().await?;
        loop {
            if let Happening::Request(request) = party.next().await? {
                request.decline();
            }
        }
    }
}
