//! A session of a service, whose MSRP goes through an MRFP (2.3).

use mrfp_mrfc::mp::{Event, Leg, Room, Stream};
use mrfp_mrfc::sip::{Call, CallEvent, Dial, Incoming, Response};
use mrfp_mrfc::{MediaError, relay};
use mrfp_sdp::{Family, Session};

use super::Server;
use super::sip::{USER, contact_like, onward};
use crate::documents::sdp::Description;
use crate::refusal::{Outcome, Refusal};
use crate::service::{self, Service};

const STREAM: u16 = 1;

/// The MRFP's leg towards one party.
struct Anchor {
    leg: Leg,
    /// What it takes. The MRFP refuses any other type, so that no service can carry another.
    local: Description,
    /// What the party was last told, and its version.
    told: Option<(Description, u32)>,
}

fn stream(local: Session, remote: Option<Session>) -> [Stream; 1] {
    let mut stream = Stream::new(STREAM);
    (stream.local, stream.remote) = (Some(local), remote);
    [stream]
}

impl Anchor {
    async fn reserve(room: &Room, service: Service, family: Option<Family>) -> Outcome<Self> {
        let local = Description::of(service, Err(family));
        let leg = room
            .reserve(&stream(local.clone().with("setup", "actpass").0, None))
            .await
            .map_err(MediaError::from)?;
        Ok(Self { leg, local, told: None })
    }

    /// To the party's offer, or to its answer.
    async fn connect(&mut self, theirs: &Description, is_answer: bool) -> Outcome {
        let role = if self.told.is_some() { self.role() } else { None };
        let local = role
            .filter(|_| is_answer)
            .map_or(self.local.clone(), |role| self.local.clone().with("setup", role));
        Ok(self.leg.connect(&stream(local.0, Some(theirs.as_remote()))).await.map_err(MediaError::from)?)
    }

    fn role(&self) -> Option<String> {
        Description(self.leg.local(STREAM)?.clone()).attribute("setup").map(Into::into)
    }

    /// What the other party has described, as this one is to know it.
    fn tell(&mut self, other: &Description) -> Outcome<String> {
        let local =
            self.leg.local(STREAM).ok_or_else(|| Refusal::new(503, "the MRFP has given no stream"))?;
        let description = other.anchored_at(&Description(local.clone()));
        let version =
            self.told.as_ref().map_or(1, |(last, version)| version + u32::from(*last != description));
        Ok(self.told.insert((description, version)).0.write(version))
    }
}

/// Each array has the caller's first.
struct Bridge {
    calls: [Call; 2],
    anchors: [Anchor; 2],
    descriptions: [Option<Description>; 2],
}

impl Bridge {
    fn tell(&mut self, side: usize) -> Outcome<String> {
        let other = self.descriptions[1 - side]
            .as_ref()
            .ok_or_else(|| Refusal::new(488, "the other party has not answered"))?;
        self.anchors[side].tell(other)
    }

    /// It concerns only the connection of its sender, so the other party is not asked.
    async fn take_offer(&mut self, side: usize, offer: Option<String>) -> Outcome<String> {
        if let Some(offer) = offer {
            let offer = Description::read(&offer)?;
            if self.descriptions[side].as_ref().is_none_or(|last| last.as_remote() != offer.as_remote()) {
                self.anchors[side].connect(&offer, false).await?;
            }
            self.descriptions[side] = Some(offer);
        }
        self.tell(side)
    }

    /// Returns whether the session goes on.
    async fn handle(&mut self, side: usize, event: CallEvent, is_up: &mut bool) -> Outcome<bool> {
        match event {
            CallEvent::Ended(end) => {
                relay::verdict(&end).into_iter().for_each(|cause| self.calls[1 - side].end(cause));
                return Ok(false);
            }
            CallEvent::Progress(Response { code, message }) => {
                self.calls[0].progress(Response { code, message: relay::fields(&message) }, None)
            }
            CallEvent::Answer(answer) => {
                let answer = self.descriptions[side].insert(Description::read(&answer)?);
                if *is_up {
                    self.anchors[side].connect(answer, true).await?;
                }
            }
            // Neither is connected before this, since any fork may answer, and a user may take long to accept.
            CallEvent::Established(success) if side == 1 => {
                for (side, description) in self.descriptions.iter().enumerate() {
                    let description =
                        description.as_ref().ok_or_else(|| Refusal::new(488, "there is no answer"))?;
                    self.anchors[side].connect(description, side == 1).await?;
                }
                let answer = self.tell(0)?;
                self.calls[0].accept_with(relay::fields(&success), Some(answer));
                *is_up = true;
            }
            CallEvent::Offer(offer) => match self.take_offer(side, offer).await {
                Ok(answer) => self.calls[side].answer(answer),
                Err(refusal) => self.calls[side].decline(refusal.into()),
            },
            CallEvent::Request(request) => request.decline(),
            _ => {}
        }
        Ok(true)
    }

    async fn run(&mut self) -> Outcome {
        let mut is_up = false;
        loop {
            let Self { calls: [caller, callee], anchors: [near, far], .. } = self;
            let (side, event) = tokio::select! {
                event = caller.event() => (0, event),
                event = callee.event() => (1, event),
                Event::Lost = near.leg.event() => break,
                Event::Lost = far.leg.event() => break,
            };
            if !self.handle(side, event, &mut is_up).await? {
                return Ok(());
            }
        }
        Err(Refusal::new(503, "the MRFP is lost"))
    }
}

impl Server {
    async fn prepare(
        &self,
        invite: &Incoming,
        service: Service,
    ) -> Outcome<(Dial, [Anchor; 2], Description)> {
        let offer = Description::read(&invite.message.sdp().unwrap_or_default())?;
        let fields = relay::fields(&invite.message).without(&["P-Preferred-Service", "P-Asserted-Service"]);
        let (mut dial, room) =
            (onward(invite, fields.with("P-Asserted-Service", service.icsi()))?, self.pool.room());
        let near = Anchor::reserve(&room, service, offer.address().map(|it| Family::of(it.ip()))).await?;
        let mut far = Anchor::reserve(&room, service, None).await?;
        dial.offer = Some(far.tell(&offer)?);
        Ok((dial, [near, far], offer))
    }

    pub(super) async fn anchor(&self, invite: Incoming, service: Service) {
        let (dial, anchors, offer) = match self.prepare(&invite, service).await {
            Ok(prepared) => prepared,
            Err(refusal) => return invite.respond(refusal.into()),
        };
        let outgoing = self.agent.dial(dial, &contact_like(&invite.message, &[service].into()));
        let calls = [Call::receive(invite, &service::contact(USER, &[service].into())), outgoing];
        let mut bridge = Bridge { calls, anchors, descriptions: [Some(offer), None] };
        if let Err(refusal) = bridge.run().await {
            bridge.calls.iter().for_each(|call| call.end(refusal.clone().into()));
        }
    }
}
