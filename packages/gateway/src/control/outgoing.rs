//! Our own requests: registration, then notices. Each is repeated until it is answered.

use std::net::SocketAddr;
use std::time::{Instant, SystemTime};

use mrfp_h248::transaction::Due;
use mrfp_h248::{
    AckRange, Action, Command, ContextId, Descriptor, EventSpec, Method, ObservedEvent, ObservedEvents,
    Reply, Request, RequestId, ServiceAddress, Services, TerminationId, Transaction, TransactionId, Verb,
};

use super::association::Attempt;
use super::history::Note;
use super::{Gateway, Origin, Transmit};
use crate::switch::{ControllerChange, service_change};
use crate::termination::{Notice, Serial};
use crate::{Transport, secrets};

pub(super) struct Outgoing {
    transmit: Transmit,
    context: ContextId,
    /// `None` for a registration.
    about: Option<Serial>,
}

impl Gateway {
    pub(super) fn post(&mut self, notice: Notice) {
        if !self.outbox.push(notice) {
            self.status.dropped_notices.add(1);
        }
    }

    pub(super) fn poll_outgoing(&mut self, now: Instant) {
        while let Some(notice) = self.switch.next_notice() {
            self.post(notice);
        }
        while let Some(due) = self.requester.poll(now) {
            match due {
                // A connection loses nothing; its end is noticed, and the request then sent anew.
                Due::Repeat(_) if self.settings.transport != Transport::Udp => {}
                Due::Repeat(outgoing) => {
                    let (transmit, context) = (outgoing.transmit.clone(), outgoing.context);
                    self.transmit_request(transmit, context);
                }
                Due::GaveUp(outgoing) => self.unanswered(&outgoing, now),
            }
        }
        if self.association.is_leaving && self.switch.context_count() == 0 {
            self.association.controller_failed(now);
            self.recall_requests();
        }
        if self.association.needs_probing(now) {
            // As if the controller had asked for it/ito; request 0 marks an event that is provisioned.
            let event = ObservedEvent {
                time: Some(SystemTime::now().into()),
                event: EventSpec::new("it/ito", Vec::new()),
            };
            let observed =
                Descriptor::ObservedEvents(ObservedEvents { request: RequestId(0), events: vec![event] });
            let command = Command::new(Verb::Notify, TerminationId::root(), vec![observed]);
            self.post(Notice {
                about: Serial::ROOT,
                context: ContextId::NULL,
                command,
                topic: Some("it/ito".into()),
            });
        }
        if let Some(attempt) = self.association.poll(now) {
            self.register(attempt, now);
        }
        while let Some(to) = self.association.controller()
            && let Some(queued) = self.outbox.next()
        {
            let id = *queued.id.get_or_insert_with(|| self.requester.next_id());
            let Notice { about, context, mut command, .. } = queued.notice.clone();
            let is_registration = about == Serial::ROOT
                && matches!(&command.descriptors[..], [Descriptor::Services(it)] if it.method == Some(Method::Restart));
            let version = if is_registration {
                self.introduce(&mut command, self.association.version())
            } else {
                self.association.version_to_send()
            };
            self.request((to, version), id, Action::new(context, vec![command]), Some(about), now);
        }
    }

    fn request(
        &mut self,
        (to, version): (SocketAddr, u8),
        id: TransactionId,
        action: Action,
        about: Option<Serial>,
        now: Instant,
    ) {
        let (timers, backoff) = (self.switch.root_properties(), &mut self.requester.backoff);
        (backoff.first, backoff.longest, backoff.pending_limit) =
            (timers.first_repeat, timers.longest_repeat, timers.their_pending_limit);
        let context = action.context;
        let message = match self.encode(version, Transaction::Request(Request { id, actions: vec![action] }))
        {
            Ok(message) => message,
            Err(cause) => {
                tracing::error!(%cause, "cannot encode a request");
                self.status.dropped_notices.add(1);
                return about.into_iter().for_each(|about| self.outbox.done(about));
            }
        };
        let transmit = Transmit { to, message, may_connect: !self.association.is_open() };
        self.transmit_request(transmit.clone(), context);
        self.requester.sent(id, Outgoing { transmit, context, about }, now);
    }

    fn transmit_request(&mut self, transmit: Transmit, context: ContextId) {
        self.note(context, &Note::sent(transmit.to, &transmit.message));
        self.transmits.push_back(transmit);
    }

    fn register(&mut self, Attempt { to, method, reason }: Attempt, now: Instant) {
        tracing::info!(controller = %to, ?method, "registering");
        let mut command: Command = service_change(TerminationId::root(), method, reason);
        let (id, version) = (self.requester.next_id(), self.introduce(&mut command, self.settings.version));
        self.request((to, version), id, Action::new(ContextId::NULL, vec![command]), None, now);
    }

    /// Adds what a registration needs (7.2.8). Returns the version of its message, which is always 1 (11.3).
    fn introduce(&self, command: &mut Command, version: u8) -> u8 {
        if let [Descriptor::Services(services)] = &mut command.descriptors[..] {
            (services.profile, services.version) = (Some(self.settings.profile.clone()), Some(version));
            services.time = Some(SystemTime::now().into());
        }
        1
    }

    pub(super) fn take_reply(&mut self, origin: &Origin, reply: &Reply, now: Instant) {
        // D.1.4: a reply after a Pending is acknowledged at once.
        if reply.ack_required || self.requester.is_pending(reply.id) {
            self.send(
                origin.address,
                origin.version,
                Transaction::Ack(vec![AckRange { first: reply.id, last: None }]),
            );
        }
        let Some(Outgoing { transmit, context, about }) = self.requester.answered(reply.id) else { return };
        origin.notes.iter().for_each(|note| self.note(context, note));
        if let Some(error) = reply.error() {
            tracing::warn!(
                controller = %transmit.to,
                code = error.code.0,
                cause = secrets::cause_of(error),
                "the controller refused a request"
            );
        }
        match about {
            Some(about) => self.outbox.done(about),
            None if reply.error().is_some() => self.association.refused(now),
            None => {
                let services =
                    reply.commands().flat_map(|command| &command.descriptors).find_map(|descriptor| {
                        if let Descriptor::Services(services) = descriptor {
                            Some((**services).clone())
                        } else {
                            None
                        }
                    });
                if let Err(cause) =
                    self.registration_answered(transmit.to, &services.unwrap_or_default(), now)
                {
                    tracing::warn!(controller = %transmit.to, cause, "cannot register");
                    self.association.attempt_failed(now);
                }
            }
        }
    }

    fn registration_answered(
        &mut self,
        controller: SocketAddr,
        services: &Services,
        now: Instant,
    ) -> Result<(), String> {
        if let Some(mid) = &services.controller_to_try {
            self.association.redirected(self.settings.controller_at(mid)?, now);
            return Ok(());
        }
        let version = services.version.unwrap_or(self.settings.version);
        if !(1..=self.settings.version).contains(&version) {
            return Err(format!("the controller wants version {version}"));
        }
        // Another version of our profile will do: what it lacks is refused command by command.
        if let Some(profile) =
            services.profile.as_ref().filter(|profile| profile.name != self.settings.profile.name)
        {
            return Err(format!("the controller wants profile {profile}"));
        }
        let address = match &services.address {
            Some(ServiceAddress::Port(port)) => Some((controller.ip(), *port).into()),
            // An address that we may not or cannot use leaves the one that has just worked.
            Some(ServiceAddress::Mid(mid)) => self.settings.controller_at(mid).ok(),
            None => None,
        };
        tracing::info!(%controller, version, "registered");
        self.association.accepted(address, version, now);
        self.restate_service(now);
        Ok(())
    }

    pub(super) fn take_pending(&mut self, id: TransactionId, now: Instant) {
        if let Some(outgoing) = self.requester.pending(id, now) {
            self.unanswered(&outgoing, now);
        }
    }

    fn unanswered(&mut self, outgoing: &Outgoing, now: Instant) {
        tracing::warn!(controller = %outgoing.transmit.to, "the controller does not answer");
        match outgoing.about {
            None => self.association.attempt_failed(now),
            Some(about) if self.association.is_open() => {
                self.outbox.done(about);
                self.status.dropped_notices.add(1);
            }
            Some(about) => {
                self.association.controller_failed(now);
                self.recall_requests();
                if self.outbox.has_failed_often(about) {
                    self.outbox.done(about);
                    self.status.dropped_notices.add(1);
                } else {
                    self.outbox.recall(about);
                }
            }
        }
    }

    /// With them go the notices about them, and the requests that wait to make or change one.
    pub(super) fn end_all_calls(&mut self, now: Instant) {
        self.switch.release_all(now);
        self.outbox.drop_unsent_about_calls();
        self.refuse_waiting(now);
    }

    pub(crate) fn connection_lost(&mut self, peer: SocketAddr, now: Instant) {
        if self.association.connection_lost(peer, now) {
            self.recall_requests();
        }
    }

    /// Stops repeating our requests. The notices among them go to the next controller.
    pub(super) fn recall_requests(&mut self) {
        self.requester
            .withdraw()
            .iter()
            .rev()
            .filter_map(|outgoing| outgoing.about)
            .for_each(|about| self.outbox.recall(about));
    }

    pub(super) fn controller_changed(&mut self, origin: &Origin, change: ControllerChange, now: Instant) {
        tracing::info!(controller = %origin.address, ?change, "the controller has announced a change");
        // What happens to a standby does not touch the calls of another.
        let is_ours = self.association.has_calls_of(origin.address);
        if is_ours
            && matches!(
                change,
                ControllerChange::Rebooted { is_cold: true } | ControllerChange::Leaving { at_once: true }
            )
        {
            self.end_all_calls(now);
        }
        if let ControllerChange::Rebooted { .. } = change {
            self.responder.forget(&origin.mid);
            self.save_reboot(&origin.mid);
        }
        match change {
            ControllerChange::Restored | ControllerChange::Rebooted { .. } => {
                self.association.is_leaving &= !is_ours
            }
            ControllerChange::Leaving { .. } => {
                self.association.is_leaving |= is_ours && self.association.is_registered()
            }
            ControllerChange::HandOff(successor) => {
                self.association.hand_off(successor, origin.address, now);
                self.recall_requests();
            }
        }
    }
}
