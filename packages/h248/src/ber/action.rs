//! Actions, and the attributes of contexts.

use rasn::prelude::*;

use super::audit::PropertyAudit;
use super::command::{Command, CommandReply};
use super::descriptor::Error;
use super::termination::Termination;
use super::values::Parameter;
use super::wire::{Converted, Flag, Numbered, Wire, each, flag, if_any};
use crate::{self as model, ContextId, Flow};

syntax! {
    struct Action {
        context: u32,
        properties: Option<Box<Properties>>,
        audit: Option<Box<Audit>>,
        commands: Vec<Command>,
    }
    struct ActionReply {
        context: u32,
        error: Option<Error>,
        properties: Option<Box<Properties>>,
        commands: Vec<CommandReply>,
    }
    struct Properties {
        priority: Option<u16>,
        emergency: Option<bool>,
        topology: Option<Vec<Association>>,
        ieps: Option<bool>,
        attributes: Option<Vec<Parameter>>,
        contexts: Option<Vec<u32>>,
    }
    struct Association {
        from: Termination,
        to: Termination,
        flow: u8,
        stream: Option<u16>,
        extended_flow: Option<u8>,
    }
    struct Audit {
        topology: Flag,
        emergency: Flag,
        priority: Flag,
        ieps: Flag,
        attributes: Option<Vec<PropertyAudit>>,
        select_priority: Option<u16>,
        select_emergency: Option<bool>,
        select_ieps: Option<bool>,
        select_logic: Option<Logic>,
    }
    enum Logic { And(()), Or(()) }
}

/// The last two have a field of their own, in which they are 0 and 1.
impl Numbered for Flow {
    const WHAT: &str = "direction of a topology";
    const VALUES: &[Self] =
        &[Self::Bothway, Self::Isolate, Self::Oneway, Self::OnewayExternal, Self::OnewayBoth];
}

const FIRST_EXTENDED_FLOW: u8 = 3;

impl Wire for Action {
    type Model = model::Action;

    fn read(self) -> Converted<model::Action> {
        if self.commands.is_empty() && self.properties.is_none() && self.audit.is_none() {
            return Err("an action is empty".into());
        }
        let (properties, audit, commands) =
            (self.properties.read()?, self.audit.read()?, self.commands.read()?);
        Ok(model::Action { context: ContextId(self.context), properties, audit, commands })
    }

    fn write(action: &model::Action) -> Converted<Self> {
        let (properties, audit) = (Wire::write(&action.properties)?, Wire::write(&action.audit)?);
        Ok(Self { context: action.context.0, properties, audit, commands: Wire::write(&action.commands)? })
    }
}

impl Wire for ActionReply {
    type Model = model::ActionReply;

    fn read(self) -> Converted<model::ActionReply> {
        let (properties, commands, error) =
            (self.properties.read()?, self.commands.read()?, self.error.read()?);
        Ok(model::ActionReply { context: ContextId(self.context), properties, commands, error })
    }

    fn write(reply: &model::ActionReply) -> Converted<Self> {
        let (error, properties) = (Wire::write(&reply.error)?, Wire::write(&reply.properties)?);
        Ok(Self { context: reply.context.0, error, properties, commands: Wire::write(&reply.commands)? })
    }
}

impl Wire for Properties {
    type Model = model::ContextProperties;

    fn read(self) -> Converted<Self::Model> {
        Ok(model::ContextProperties {
            priority: self.priority,
            emergency: self.emergency,
            topology: self.topology.unwrap_or_default().read()?,
            ieps: self.ieps,
            attributes: self.attributes.unwrap_or_default().read()?,
            contexts: self.contexts.into_iter().flatten().map(ContextId).collect(),
        })
    }

    fn write(properties: &Self::Model) -> Converted<Self> {
        Ok(Self {
            priority: properties.priority,
            emergency: properties.emergency,
            topology: if_any(Wire::write(&properties.topology)?),
            ieps: properties.ieps,
            attributes: if_any(Wire::write(&properties.attributes)?),
            contexts: if_any(properties.contexts.iter().map(|id| id.0).collect()),
        })
    }
}

impl Wire for Association {
    type Model = model::Association;

    fn read(self) -> Converted<Self::Model> {
        let plain = Flow::from_number(if self.flow < FIRST_EXTENDED_FLOW { self.flow } else { u8::MAX })?;
        let (flow, fallback) = match self.extended_flow {
            Some(number) => (Flow::from_number(number.saturating_add(FIRST_EXTENDED_FLOW))?, Some(plain)),
            None => (plain, None),
        };
        Ok(model::Association {
            from: self.from.read()?,
            to: self.to.read()?,
            flow,
            fallback,
            stream: self.stream,
        })
    }

    fn write(association: &Self::Model) -> Converted<Self> {
        let extended_flow = association.flow.number()?.checked_sub(FIRST_EXTENDED_FLOW);
        let plain = if extended_flow.is_some() {
            association.fallback.unwrap_or(Flow::Oneway)
        } else {
            association.flow
        };
        let (from, to) = (Wire::write(&association.from)?, Wire::write(&association.to)?);
        Ok(Self { from, to, flow: plain.number()?, stream: association.stream, extended_flow })
    }
}

impl Wire for Audit {
    type Model = model::ContextAudit;

    fn read(self) -> Converted<Self::Model> {
        let mut audit = model::ContextAudit {
            topology: self.topology.is_some(),
            emergency: self.emergency.is_some(),
            priority: self.priority.is_some(),
            ieps: self.ieps.is_some(),
            select_priority: self.select_priority,
            select_emergency: self.select_emergency,
            select_ieps: self.select_ieps,
            select_logic: self.select_logic.map(|logic| match logic {
                Logic::And(()) => model::SelectLogic::And,
                Logic::Or(()) => model::SelectLogic::Or,
            }),
            ..Default::default()
        };
        for model::PropertyAudit { name, select } in self.attributes.unwrap_or_default().read()? {
            match select {
                Some(value) => audit.select_attributes.push(model::Parameter { name, value }),
                None => audit.attributes.push(name),
            }
        }
        Ok(audit)
    }

    fn write(audit: &Self::Model) -> Converted<Self> {
        let named = audit.attributes.iter().map(|name| (name, None));
        let selecting = audit.select_attributes.iter().map(|each| (&each.name, Some(each.value.clone())));
        let attributes = each(named.chain(selecting), |(name, select)| {
            Wire::write(&model::PropertyAudit { name: name.clone(), select })
        })?;
        Ok(Self {
            topology: flag(audit.topology),
            emergency: flag(audit.emergency),
            priority: flag(audit.priority),
            ieps: flag(audit.ieps),
            attributes: if_any(attributes),
            select_priority: audit.select_priority,
            select_emergency: audit.select_emergency,
            select_ieps: audit.select_ieps,
            select_logic: audit.select_logic.map(|logic| match logic {
                model::SelectLogic::And => Logic::And(()),
                model::SelectLogic::Or => Logic::Or(()),
            }),
        })
    }
}
