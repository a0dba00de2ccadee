//! Shared Map and Shared Sketch, beside an active call (2.9.9, 2.9.12).

use std::sync::Arc;
use std::time::Instant;

use mrfp_mrfc::sip::{Call, CallEvent, Response};
use mrfp_mrfc::tasks::sleep_until;
use tokio::sync::{Notify, oneshot};
use tokio::time::{sleep, timeout};

use super::calls::Current;
use super::canvas::Canvas;
use super::handshake::{Ending, Handshake, Next};
use super::log::Item;
use super::party::Party;
use super::{Client, svg};
use crate::documents::actions::{self, Action, Point};
use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

/// In seconds: timers s and t.
const RINGING: u64 = 30;
const PATIENCE: u64 = 5;

/// It takes the user's decision: to accept, perhaps with a position, or with an error to decline.
pub(super) type Invitation = oneshot::Sender<Result<Option<Point>, ()>>;

pub(super) struct Sharing {
    party: Party,
    handshake: Handshake,
    canvas: Canvas,
    is_unsaved: bool,
    wake: Arc<Notify>,
}

/// What the task of one knows.
struct Share {
    client: Arc<Client>,
    service: Service,
    party: Party,
    call: u64,
    is_initiator: bool,
    position: Option<Point>,
    wake: Arc<Notify>,
    /// Its SVG, from the end of the handshake on.
    file: Option<String>,
}

impl Share {
    fn with<T>(&self, change: impl FnOnce(&mut Sharing) -> T) -> Option<T> {
        self.client.state().sharings.get_mut(&self.service).map(change)
    }

    fn begin(&self) {
        let (handshake, wake) =
            (Handshake::new(self.is_initiator, self.client.timer(PATIENCE)), Arc::clone(&self.wake));
        let sharing = Sharing {
            party: self.party.clone(),
            handshake,
            canvas: Canvas::default(),
            is_unsaved: true,
            wake,
        };
        self.client.state().sharings.insert(self.service, sharing);
    }

    async fn call_is_over(&self) {
        self.client.until_call_is_not(self.call, Current::is_active).await;
    }

    fn save(&mut self) -> Option<()> {
        let (client, service) = (&self.client, self.service);
        let is_due = |it: &mut Sharing| {
            (it.handshake.is_active() || self.file.is_some()) && std::mem::take(&mut it.is_unsaved)
        };
        let svg = self.with(|it| is_due(it).then(|| svg::draw(service, &it.canvas.scene())))??;
        if let Some(name) = &self.file {
            client.despite("the picture is not saved", client.log.replace(name, svg.as_bytes()))?;
            client.notify("drawn", name);
            return Some(());
        }
        let name = client.despite(
            "the picture is not saved",
            client.log.save(&format!("{service}.svg"), svg.as_bytes()),
        )?;
        client.log_item(
            Some(self.call),
            Item::new(&service.to_string(), &self.party, !self.is_initiator, &name),
        );
        client.notify("shared", format_args!("{service} with {}, in {name}", self.party));
        // 2.9.10.2.4.
        self.position.map(|point| client.act(service, Action::User(point)));
        self.file = Some(name);
        Some(())
    }

    /// A session that has failed is ended, and the next attempt opens another (2.9.9.1).
    async fn send(&self, sequence: u64, action: Action) -> Option<()> {
        let (client, kind, start) = (&self.client, self.service.types()[0][0], Instant::now());
        let sent = timeout(
            client.timer(PATIENCE),
            client.send(self.service, &self.party, kind, action.write(sequence)),
        )
        .await;
        let has_arrived = match sent {
            Ok(Err(refusal)) if [400, 413, 415].contains(&refusal.code) => {
                client.despite::<()>("an action is refused", Err(refusal)).is_none()
            }
            sent => sent == Ok(Ok(())),
        };
        let is_stalled = self.with(|it| (it.handshake.sent(has_arrived), it.handshake.is_stalled()).1)?;
        is_stalled.then(|| {
            client.notify(
                "warning",
                format_args!("the {} is not available now; its actions are kept", self.service),
            )
        });
        if !has_arrived && !matches!(self.with(|it| it.handshake.next(start))?, Next::Done(_)) {
            client.abandon_sessions(self.service, &self.party);
            sleep_until(Some(start + client.timer(1))).await;
        }
        Some(())
    }

    async fn exchange(&mut self) -> Option<Ending> {
        let mut has_call = true;
        loop {
            self.save();
            match self.with(|it| it.handshake.next(Instant::now()))? {
                Next::Done(ending) => return Some(ending),
                Next::Send(sequence, action) => self.send(sequence, action).await?,
                Next::Wait(deadline) => tokio::select! {
                    () = self.wake.notified() => {}
                    () = sleep_until(deadline) => {}
                    () = self.call_is_over(), if has_call => has_call = self.with(|it| it.handshake.close()).is_none(),
                },
            }
        }
    }

    /// Returns whether there is a session, which may be of an invitation that has crossed ours.
    async fn invite(&self) -> Outcome<bool> {
        let closing = async {
            while self.with(|it| it.handshake.is_closing()) == Some(false) {
                self.wake.notified().await;
            }
        };
        let opened = tokio::select! {
            opened = self.client.open_session(self.service, &self.party) => opened.map(|()| true),
            () = self.call_is_over() => Ok(false),
            () = closing => Ok(false),
        };
        if self.client.has_session(self.service, &self.party) { Ok(true) } else { opened }
    }

    async fn attempt(&mut self) -> Outcome<Option<Ending>> {
        if self.is_initiator && !self.invite().await? {
            return Ok(Some(Ending::Closed));
        }
        let ending = self.exchange().await;
        self.client.close_sessions(self.service, &self.party);
        Ok(ending)
    }

    async fn run(mut self) {
        let mut ending = self.attempt().await;
        if ending == Ok(Some(Ending::Refused)) {
            self.wake = Arc::default();
            self.begin();
            ending = self.attempt().await;
        }
        self.client.state().sharings.remove(&self.service);
        let cause = match ending {
            Ok(Some(Ending::Closed)) => String::new(),
            Ok(Some(Ending::Refused)) => ": the other party has closed it twice".into(),
            Ok(Some(Ending::Incomplete)) => ": some actions have not reached the other party".into(),
            Ok(_) => ": the other party does not answer".into(),
            Err(refusal) => format!(": {refusal}"),
        };
        self.client.notify("closed", format_args!("{}{cause}", self.service));
    }
}

impl Client {
    fn start_share(
        self: &Arc<Self>,
        service: Service,
        party: Party,
        call: u64,
        is_initiator: bool,
        position: Option<Point>,
    ) {
        let position = position.filter(|_| service == Service::Map);
        let share = Share {
            client: Arc::clone(self),
            service,
            party,
            call,
            is_initiator,
            position,
            wake: Arc::default(),
            file: None,
        };
        share.begin();
        tokio::spawn(share.run());
    }

    pub(super) async fn share(self: &Arc<Self>, service: Service, position: Option<Point>) -> Outcome {
        let (call, party) = self.check_right(service).and_then(|()| self.other_party())?;
        require(call.is_active(), 486, "the call is on hold")?;
        require(
            self.discover(&party).await?.contains(&service),
            403,
            format_args!("the other party has no {service} now"),
        )?;
        require(
            !self.state().sharings.contains_key(&service),
            486,
            format_args!("a {service} is shared already; close that first"),
        )?;
        // The other party may have had the same idea.
        if self.decide(service, Ok(position)).is_err() {
            self.start_share(service, party, call.id, true, position);
        }
        Ok(())
    }

    pub(super) fn take_invitation(
        self: &Arc<Self>,
        service: Service,
        party: Party,
        mut session: Call,
        offer: String,
    ) {
        // It may come after the call, with the last actions and the close.
        if self.state().sharings.get(&service).is_some_and(|it| it.party.matches(&party)) {
            self.accept_session(service, party, session, &offer);
            return;
        }
        let Some(call) = self.active_call_with(&party) else {
            return session.end(Response::because(486, "there is no active call with the sender"));
        };
        let ((decide, decided), client) = (oneshot::channel(), Arc::clone(self));
        self.state().invitations.insert(service, decide);
        session.progress(Response::new(180), None);
        self.notify("invited", format_args!("to a {service} by {party}"));
        tokio::spawn(async move {
            let decision = tokio::select! {
                decision = decided => decision.unwrap_or(Err(())).map_err(|()| 603),
                () = client.until_call_is_not(call.id, Current::is_active) => Err(486),
                () = sleep(client.timer(RINGING)) => Err(408),
                () = async { while !matches!(session.event().await, CallEvent::Ended(_)) {} } => Err(487),
            };
            let is_shared = client.state().sharings.contains_key(&service);
            match decision {
                Ok(position) => {
                    // Both may have invited at once.
                    if client.accept_session(service, party.clone(), session, &offer) && !is_shared {
                        client.start_share(service, party, call.id, false, position);
                    }
                }
                Err(code) => {
                    session.end(Response::new(code));
                    client.notify("closed", format_args!("{service}: the invitation has ended with {code}"));
                }
            }
        });
    }

    pub(super) fn decide(&self, service: Service, decision: Result<Option<Point>, ()>) -> Outcome {
        let invitation = self.state().invitations.remove(&service);
        require(
            invitation.is_some_and(|it| it.send(decision).is_ok()),
            481,
            format_args!("there is no invitation to a {service}"),
        )
    }

    fn with_sharing<T>(
        &self,
        service: Service,
        change: impl FnOnce(&mut Sharing) -> Outcome<T>,
    ) -> Outcome<T> {
        let mut state = self.state();
        let sharing = state
            .sharings
            .get_mut(&service)
            .ok_or_else(|| Refusal::new(481, format_args!("no {service} is shared")))?;
        change(sharing).inspect(|_| sharing.wake.notify_one())
    }

    pub(super) fn act(&self, service: Service, action: Action) -> Outcome {
        action.check()?;
        self.with_sharing(service, |it| {
            it.canvas.check_room(std::slice::from_ref(&action))?;
            it.canvas.add(true, Some(it.handshake.act(action.clone())?), action);
            it.is_unsaved = true;
            Ok(())
        })
    }

    pub(super) fn close(&self, service: Service) -> Outcome {
        self.with_sharing(service, |it| {
            it.handshake.close();
            Ok(())
        })
    }

    /// As a loss of coverage would.
    pub(super) fn disconnect(&self, service: Service) -> Outcome {
        self.with_sharing(service, |it| Ok(it.party.clone()))
            .map(|party| self.abandon_sessions(service, &party))
    }

    pub(super) fn take_actions(&self, service: Service, sender: &Party, document: &[u8]) -> Outcome {
        let (sequence, mut actions) = actions::read(document)?;
        actions.retain(|action| action.suits(service));
        self.with_sharing(service, |it| {
            require(it.party.matches(sender), 403, "it is shared with another")?;
            it.canvas.check_room(&actions)?;
            for action in it.handshake.receive(sequence, actions)? {
                it.canvas.add(false, sequence, action);
                it.is_unsaved = true;
            }
            Ok(())
        })
    }
}
