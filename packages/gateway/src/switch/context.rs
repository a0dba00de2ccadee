//! A context: its members, its attributes, and who hears whom (H.248.1 6.1, 7.1.18).

use mrfp_h248::{Association, ContextAudit, ContextId, ContextProperties, ErrorCode, Flow, TerminationId};

use super::Switch;
use crate::Outcome;
use crate::termination::Serial;

const HIGHEST_PRIORITY: u16 = 15;

/// Whether media may flow one way between two members, on one stream or on all.
#[derive(Clone, Copy)]
struct Path {
    from: Serial,
    to: Serial,
    stream: Option<u16>,
    is_open: bool,
}

#[derive(Default)]
pub(super) struct Context {
    pub(super) members: Vec<Serial>,
    /// Later entries override earlier ones. What none mentions is open.
    paths: Vec<Path>,
    priority: u16,
    emergency: bool,
    ieps: bool,
}

impl Context {
    pub(super) fn remove(&mut self, serial: Serial) {
        self.members.retain(|&member| member != serial);
        self.paths.retain(|path| path.from != serial && path.to != serial);
    }

    pub(super) fn is_open(&self, from: Serial, to: Serial, stream: Option<u16>) -> bool {
        let applies = |path: &&Path| {
            (path.from, path.to) == (from, to) && (path.stream.is_none() || path.stream == stream)
        };
        self.paths.iter().rfind(applies).is_none_or(|path| path.is_open)
    }

    fn set(&mut self, new: Path) {
        self.paths.retain(|old| {
            (old.from, old.to) != (new.from, new.to) || (new.stream.is_some() && old.stream != new.stream)
        });
        self.paths.push(new);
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
        let mut paths: Vec<Path> = Vec::new();
        for &Association { ref from, ref to, flow, stream, .. } in &properties.topology {
            let (from, to) = (self.members_named(id, from, chosen)?, self.members_named(id, to, chosen)?);
            if flow == Flow::Oneway && from.iter().any(|each| to.contains(each)) {
                return Err(
                    ErrorCode::ILLEGAL_ACTION.because("no termination may be on both sides of Oneway")
                );
            }
            for (from, to) in from
                .iter()
                .flat_map(|&from| to.iter().map(move |&to| (from, to)))
                .filter(|(from, to)| from != to)
            {
                if stream.is_some_and(|stream| {
                    [from, to].iter().all(|each| self.terminations[each].stream(stream).is_none())
                }) {
                    return Err(ErrorCode::UNSUPPORTED_VALUE
                        .because("the topology names a stream that neither termination has"));
                }
                if paths.iter().any(|path| {
                    (path.from, path.to) == (from, to) && path.stream.is_some() != stream.is_some()
                }) {
                    return Err(ErrorCode::ILLEGAL_ACTION
                        .because("two terminations are joined both with and without a stream"));
                }
                paths.push(Path { from, to, stream, is_open: flow != Flow::Isolate });
                paths.push(Path { from: to, to: from, stream, is_open: flow == Flow::Bothway });
            }
        }
        let context = self.contexts.get_mut(&id).ok_or_else(|| super::actions::unknown_context(id))?;
        paths.into_iter().for_each(|path| context.set(path));
        context.priority = properties.priority.unwrap_or(context.priority);
        context.emergency = properties.emergency.unwrap_or(context.emergency);
        context.ieps = properties.ieps.unwrap_or(context.ieps);
        self.changed.push(id);
        Ok(())
    }

    fn members_named(
        &self,
        context: ContextId,
        id: &TerminationId,
        chosen: Option<Serial>,
    ) -> Outcome<Vec<Serial>> {
        match chosen.filter(|_| id.as_str() == "$") {
            Some(serial) if self.terminations.contains_key(&serial) => Ok(vec![serial]),
            _ => self.find(context, id),
        }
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
            topology: if audit.topology { self.topology(context, version) } else { Vec::new() },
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

    fn topology(&self, context: &Context, version: u8) -> Vec<Association> {
        let mut topology = Vec::new();
        for (index, &one) in context.members.iter().enumerate() {
            for &other in &context.members[index + 1..] {
                // One descriptor may not describe a pair both whole and by stream.
                let by_stream = version > 1
                    && context
                        .paths
                        .iter()
                        .any(|path| (path.from, path.to) == (one, other) && path.stream.is_some());
                let mut streams: Vec<_> = [one, other]
                    .iter()
                    .flat_map(|each| &self.terminations[each].streams)
                    .map(|each| by_stream.then_some(each.id))
                    .collect();
                streams.sort_unstable();
                streams.dedup();
                for stream in if streams.is_empty() { vec![None] } else { streams } {
                    let (from, to, flow) =
                        match (context.is_open(one, other, stream), context.is_open(other, one, stream)) {
                            (true, true) => (one, other, Flow::Bothway),
                            (true, false) => (one, other, Flow::Oneway),
                            (false, true) => (other, one, Flow::Oneway),
                            (false, false) => (one, other, Flow::Isolate),
                        };
                    let [from, to] = [from, to].map(|serial| self.terminations[&serial].id.clone());
                    topology.push(Association { from, to, flow, fallback: None, stream });
                }
            }
        }
        topology
    }
}
