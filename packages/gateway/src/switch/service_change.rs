//! ServiceChange from the controller (H.248.1 7.2.8; TS 23.333 6.1.5, 6.1.7, 6.1.10).

use std::net::SocketAddr;

use mrfp_h248::{Command, Descriptor, ErrorCode, Method, ServiceState, Services, TerminationId, Value, Verb};

use super::Switch;
use crate::Outcome;
use crate::termination::Serial;

const COLD_BOOT: u16 = 901;
const WARM_BOOT: u16 = 902;

/// What the controller has said about itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ControllerChange {
    /// It is in service, and has not lost track of its transactions.
    Restored,
    /// After a cold boot it knows of no call, and would never release one.
    Rebooted { is_cold: bool },
    /// Register again: with this controller, or else with the sender.
    HandOff(Option<SocketAddr>),
    /// It goes out of service: at once, or when its calls have ended.
    Leaving { at_once: bool },
}

/// A ServiceChange of ours.
pub(crate) fn service_change(id: TerminationId, method: Method, reason: &str) -> Command {
    let services =
        Services { method: Some(method), reason: Some(Value::string(reason)), ..Services::default() };
    Command::new(Verb::ServiceChange, id, vec![Descriptor::Services(Box::new(services))])
}

impl Switch {
    pub(super) fn service_changed(
        &mut self,
        serial: Serial,
        descriptors: &[Descriptor],
    ) -> Outcome<Vec<Descriptor>> {
        let Some(Descriptor::Services(services)) = descriptors.first() else {
            return Err(ErrorCode::MISSING_INFORMATION.because("a ServiceChange needs Services"));
        };
        let unsupported =
            || ErrorCode::UNSUPPORTED_VALUE.because("a controller does not use this method here");
        if serial != Serial::ROOT {
            let state = match services.method {
                Some(Method::Forced) => ServiceState::OutOfService,
                Some(Method::Restart) => ServiceState::InService,
                // It takes effect when the termination leaves its context, which is the end of it anyway.
                Some(Method::Graceful) => return Ok(Vec::new()),
                _ => return Err(unsupported()),
            };
            self.changed.push(self.terminations[&serial].context);
            self.with_termination(serial, |it, _| (it.service_state, it.is_unsaved) = (state, true));
            return Ok(Vec::new());
        }
        let change = match (&services.method, services.reason_code()) {
            (Some(Method::Restart), Some(reason @ (COLD_BOOT | WARM_BOOT))) => {
                ControllerChange::Rebooted { is_cold: reason == COLD_BOOT }
            }
            (Some(Method::Restart), _) => ControllerChange::Restored,
            (Some(Method::Graceful), _) => ControllerChange::Leaving { at_once: false },
            (Some(Method::Forced), _) => ControllerChange::Leaving { at_once: true },
            (Some(Method::HandOff), _) => {
                let successor = services
                    .controller_to_try
                    .as_ref()
                    .map(|mid| self.settings.controller_at(mid))
                    .transpose();
                ControllerChange::HandOff(
                    successor.map_err(|cause| ErrorCode::UNSUPPORTED_VALUE.because(cause))?,
                )
            }
            _ => return Err(unsupported()),
        };
        self.controller_changes.push(change);
        Ok(Vec::new())
    }
}
