//! A context: its members and its attributes (H.248.1 6.1).

use mrfp_h248::{ContextAudit, ContextId, ContextProperties, ErrorCode, Flow};
use rustc_hash::FxHashSet;

use super::Switch;
use super::floors::Floors;
use super::topology::Topology;
use super::views::Spotlight;
use crate::termination::Serial;
use crate::{Outcome, saved};

const HIGHEST_PRIORITY: u16 = 15;

#[derive(Default)]
pub(super) struct Context {
    pub(super) members: Vec<Serial>,
    pub(super) topology: Topology,
    pub(super) spotlight: Spotlight,
    pub(super) floors: Option<Box<Floors>>,
    priority: u16,
    emergency: bool,
    ieps: bool,
}

impl Context {
    /// Whether its members are all there is to it.
    pub(super) fn is_plain(&self) -> bool {
        (self.priority, self.emergency, self.ieps) == (0, false, false)
            && self.topology.paths().next().is_none()
    }

    pub(super) fn save(&self) -> saved::Context {
        let paths = self
            .topology
            .paths()
            .map(|((to, from, stream), is_open)| (to.0, from.0, stream, is_open))
            .collect();
        saved::Context { priority: self.priority, emergency: self.emergency, ieps: self.ieps, paths }
    }

    pub(super) fn restore(&mut self, saved::Context { priority, emergency, ieps, paths }: saved::Context) {
        let members: FxHashSet<_> = self.members.iter().map(|serial| serial.0).collect();
        let paths = paths.into_iter().filter(|(to, from, ..)| members.contains(to) && members.contains(from));
        self.topology = Topology::of(
            paths.map(|(to, from, stream, is_open)| ((Serial(to), Serial(from), stream), is_open)),
        );
        (self.priority, self.emergency, self.ieps) = (priority, emergency, ieps);
    }

    pub(super) fn remove(&mut self, serial: Serial) {
        self.members.retain(|&member| member != serial);
        self.topology.remove(serial);
        self.spotlight.remove(serial);
    }
}

/// The checks that need no context.
pub(super) fn check_properties(properties: &ContextProperties) -> Outcome<()> {
    if properties.priority.is_some_and(|priority| priority > HIGHEST_PRIORITY) {
        return Err(ErrorCode::UNSUPPORTED_VALUE.because("a priority is 0 to 15"));
    }
    if let Some(attribute) = properties.attributes.first() {
        return Err(
            ErrorCode::UNSUPPORTED_PROPERTY.because(format!("{} is not a context attribute", attribute.name))
        );
    }
    if properties.topology.iter().any(|each| matches!(each.flow, Flow::OnewayExternal | Flow::OnewayBoth)) {
        return Err(ErrorCode::UNSUPPORTED_TOPOLOGY.because("the directions are Isolate, Oneway and Bothway"));
    }
    Ok(())
}

impl Switch {
    /// Applies all of the properties or none. `chosen` is the termination that `$` stands for.
    pub(super) fn set_properties(
        &mut self,
        id: ContextId,
        properties: &ContextProperties,
        chosen: Option<Serial>,
    ) -> Outcome<()> {
        let associations = Some(&properties.topology).filter(|associations| !associations.is_empty());
        let topology = associations.map(|each| self.revised_topology(id, each, chosen)).transpose()?;
        let context = self.contexts.get_mut(&id).ok_or_else(|| super::actions::unknown_context(id))?;
        topology.into_iter().for_each(|topology| context.topology = topology);
        context.priority = properties.priority.unwrap_or(context.priority);
        context.emergency = properties.emergency.unwrap_or(context.emergency);
        context.ieps = properties.ieps.unwrap_or(context.ieps);
        self.changed.push(id);
        self.unsaved_contexts.push(id);
        Ok(())
    }

    pub(super) fn audit_context(
        &self,
        id: ContextId,
        audit: &ContextAudit,
        version: u8,
    ) -> Outcome<ContextProperties> {
        let context = self.contexts.get(&id).ok_or_else(|| super::actions::unknown_context(id))?;
        if let Some(name) =
            audit.attributes.iter().chain(audit.select_attributes.iter().map(|each| &each.name)).next()
        {
            return Err(ErrorCode::NOTHING_TO_AUDIT.because(format!("{name} is not a context attribute")));
        }
        let mut properties = ContextProperties {
            priority: audit.priority.then_some(context.priority),
            // Version 1 has no way to say that a call is not an emergency.
            emergency: Some(context.emergency).filter(|&on| audit.emergency && (on || version > 1)),
            ieps: audit.ieps.then_some(context.ieps),
            topology: if audit.topology { self.audit_topology(context, version) } else { Vec::new() },
            ..ContextProperties::default()
        };
        // Before version 3, the reply for a context must hold something.
        if version < 3 && properties == ContextProperties::default() {
            properties.priority = Some(context.priority);
        }
        Ok(properties)
    }

    /// Whether a context meets the conditions of a version 3 audit.
    pub(super) fn is_selected(&self, id: ContextId, audit: &ContextAudit) -> bool {
        let Some(context) = self.contexts.get(&id) else { return false };
        let conditions = [
            audit.select_priority.map(|priority| priority == context.priority),
            audit.select_emergency.map(|emergency| emergency == context.emergency),
            audit.select_ieps.map(|ieps| ieps == context.ieps),
        ];
        let wants_any = audit.select_logic == Some(mrfp_h248::SelectLogic::Or);
        !conditions.contains(&Some(false)) || (wants_any && conditions.contains(&Some(true)))
    }
}
