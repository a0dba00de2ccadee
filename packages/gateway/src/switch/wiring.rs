//! Brings the engine in line with the contexts. It happens once for each action, so that media never flows
//! by a state that only lay between two commands.

use std::time::Duration;

use mrfp_engine::{CallId, LegSettings, Order};
use mrfp_h248::{ServiceState, StreamMode};

use super::Switch;
use super::context::Context;
use crate::media::Stream;
use crate::packages::{DSCP, JITTER_LIMIT};
use crate::termination::{Serial, Termination};

impl Switch {
    pub(crate) fn rewire(&mut self) {
        let mut changed = std::mem::take(&mut self.changed);
        changed.sort_unstable();
        changed.dedup();
        for id in changed {
            let Some(context) = self.contexts.get(&id) else { continue };
            for termination in context.members.iter().map(|serial| &self.terminations[serial]) {
                for stream in &termination.streams {
                    let settings = self.leg_settings(context, termination, stream);
                    self.engine.order(CallId(id.0), stream.leg, Order::Configure(Box::new(settings)));
                }
            }
            if context.members.is_empty() {
                self.contexts.remove(&id);
            }
        }
        for (leg, order) in self.effects.orders.drain(..) {
            if let Some(termination) = self.terminations.get(&Serial::of(leg).0) {
                self.engine.order(CallId(termination.context.0), leg, order);
            }
        }
    }

    fn leg_settings(&self, context: &Context, termination: &Termination, stream: &Stream) -> LegSettings {
        let in_service = |each: &Termination| each.service_state != ServiceState::OutOfService;
        let partner = context
            .members
            .iter()
            .filter(|&&other| {
                other != termination.serial && context.is_open(other, termination.serial, Some(stream.id))
            })
            .map(|other| &self.terminations[other])
            .filter(|other| in_service(other) && in_service(termination))
            .find_map(|other| other.stream(stream.id));
        let mut settings = stream.agreed.clone();
        settings.partner = partner.map(|partner| partner.leg);
        settings.hears = match stream.mode {
            StreamMode::Loopback => Some(stream.leg),
            _ => partner.filter(|partner| partner.receives() && stream.sends()).map(|partner| partner.leg),
        };
        settings.reported_keys = termination.detection.keys(stream.id);
        settings.dscp = stream.properties.get(&DSCP).unwrap_or(0) as u8;
        settings.longest_wait =
            stream.properties.get(&JITTER_LIMIT).map(|ms| Duration::from_millis(ms.into()));
        settings
    }
}
