//! Going out of service and coming back, on the operator's order (TS 23.333 6.1.2, 6.1.3).

use std::time::{Duration, Instant};

use mrfp_h248::{ContextId, Descriptor, Method, TerminationId};

use super::Gateway;
use super::outbox::Outbox;
use crate::switch::service_change;
use crate::termination::{Notice, Serial};

const OUT_OF_SERVICE: &str = "905 Termination taken out of service";
/// How long the last messages may take to be answered before the gateway exits.
const FAREWELL: Duration = Duration::from_secs(1);

/// An operator's order to a running gateway.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Refuse new calls; those in progress go on.
    Lock,
    /// Refuse new calls, and end those in progress.
    LockNow,
    /// Take calls again. This also calls off a drain.
    Unlock,
    /// Lock, and exit after the last call or when the time for draining is over.
    Drain,
    /// End all calls and exit.
    Stop,
    /// Change the limit on contexts, and tell the controller. `None` is the number of port pairs.
    SetMaxContexts(Option<u32>),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Service {
    #[default]
    Running,
    Locked,
    /// It has no address and no calls until it takes over.
    Standby,
    Draining {
        until: Instant,
    },
    Exiting {
        by: Instant,
    },
}

impl Service {
    pub(super) fn deadline(self) -> Option<Instant> {
        match self {
            Self::Draining { until } | Self::Exiting { by: until } => Some(until),
            Self::Running | Self::Locked | Self::Standby => None,
        }
    }
}

impl Gateway {
    pub(crate) fn operate(&mut self, operation: Operation, now: Instant) {
        tracing::info!(?operation, contexts = self.switch.context_count(), "operator's order");
        match (operation, self.service) {
            (Operation::Drain | Operation::Stop, Service::Standby) => {
                self.enter(Service::Exiting { by: now })
            }
            (_, Service::Standby | Service::Exiting { .. }) | (Operation::Unlock, Service::Running) => {}
            (Operation::Lock, Service::Locked)
            | (Operation::Lock | Operation::Drain, Service::Draining { .. }) => {}
            (Operation::SetMaxContexts(limit), _) => self.limit_contexts(limit),
            (Operation::Unlock, _) => {
                self.enter(Service::Running);
                self.announce(Method::Restart, "900 Service Restored", None);
            }
            (Operation::Lock, _) => {
                self.enter(Service::Locked);
                self.restate_service(now);
            }
            (Operation::Drain, _) => {
                self.enter(Service::Draining { until: now + self.settings.drain_timeout });
                self.restate_service(now);
            }
            (Operation::LockNow, present) => {
                self.enter(if present == Service::Running { Service::Locked } else { present });
                self.end_all_calls(now);
                self.announce(Method::Forced, OUT_OF_SERVICE, None);
            }
            (Operation::Stop, _) => {
                self.enter(Service::Exiting { by: now + FAREWELL });
                self.end_all_calls(now);
                // Nothing that was still to be said matters now.
                if self.association.controller().is_some() {
                    self.requester.withdraw();
                }
                self.outbox = Outbox::default();
                self.announce(Method::Forced, OUT_OF_SERVICE, None);
            }
        }
    }

    pub(super) fn limit_contexts(&mut self, limit: Option<u32>) {
        if self.switch.set_max_contexts(limit) && !self.association.is_open() {
            // Restart would also say that we are in service.
            let method =
                if self.service == Service::Running { Method::Restart } else { Method::Disconnected };
            let command = service_change(TerminationId::root(), method, "917 Capability Change");
            self.post(Notice {
                about: Serial::ROOT,
                context: ContextId::NULL,
                command,
                topic: Some("capability".into()),
            });
        }
    }

    pub(crate) fn stand_by(&mut self) {
        self.enter(Service::Standby);
    }

    pub(crate) fn is_standing_by(&self) -> bool {
        self.service == Service::Standby
    }

    pub(super) fn enter(&mut self, service: Service) {
        self.service = service;
        let is_locked = service != Service::Running;
        self.status.locked.set((is_locked && service != Service::Standby).into());
        self.status.standby.set((service == Service::Standby).into());
        self.status.draining.set(service.deadline().is_some().into());
        self.switch.is_locked = is_locked;
    }

    /// Tells a controller that takes us to be in service, if we are not.
    pub(super) fn restate_service(&mut self, now: Instant) {
        match self.service {
            Service::Locked => self.announce(Method::Graceful, OUT_OF_SERVICE, None),
            Service::Draining { until } => {
                self.announce(Method::Graceful, OUT_OF_SERVICE, Some((until - now).as_secs().max(1) as u32))
            }
            Service::Running | Service::Standby | Service::Exiting { .. } => {}
        }
    }

    fn announce(&mut self, method: Method, reason: &str, delay: Option<u32>) {
        if self.association.is_open() {
            return;
        }
        let mut command = service_change(TerminationId::root(), method, reason);
        if let [Descriptor::Services(services)] = &mut command.descriptors[..] {
            services.delay = delay;
        }
        self.post(Notice {
            about: Serial::ROOT,
            context: ContextId::NULL,
            command,
            topic: Some("service".into()),
        });
    }

    pub(super) fn poll_service(&mut self, now: Instant) {
        match self.service {
            Service::Draining { .. } if self.switch.context_count() == 0 => {
                self.enter(Service::Exiting { by: now + FAREWELL })
            }
            Service::Draining { until } if until <= now => self.operate(Operation::Stop, now),
            _ => {}
        }
    }

    pub(crate) fn has_finished(&self, now: Instant) -> bool {
        let has_more_to_say = !self.outbox.is_empty() && self.association.is_registered();
        matches!(self.service, Service::Exiting { by } if by <= now || !has_more_to_say)
    }
}
