//! Commands and their replies.

use rasn::prelude::*;

use super::audit::Audit;
use super::descriptor::{Error, Requested, Returned, read_returned, write_returned};
use super::event::ObservedEvents;
use super::service::{Services, ServicesReply};
use super::termination::Termination;
use super::wire::{Converted, Flag, Wire, each, flag, if_any};
use crate::{self as model, Descriptor, TerminationIds, Verb};

type Ids = Vec<Termination>;

syntax! {
    struct Command { request: Request, optional: Flag, wildcard_reply: Flag }
    struct Amend { ids: Ids, descriptors: Vec<Requested> }
    struct Subtract { ids: Ids, audit: Option<Audit> }
    struct AuditRequest { id: Termination, audit: Audit, ids: Option<Ids> }
    struct Notify { ids: Ids, events: ObservedEvents, error: Option<Error> }
    struct ServiceChange { ids: Ids, services: Box<Services> }
    struct AmendReply { ids: Ids, returned: Option<Vec<Returned>> }
    struct AuditOfOne { id: Termination, returned: Vec<Returned> }
    struct AuditOfSeveral { ids: Ids, returned: Vec<Returned> }
    struct NotifyReply { ids: Ids, error: Option<Error> }
    struct ServiceChangeReply { ids: Ids, result: ServiceChangeResult }
    enum Request {
        Add(Amend),
        Move(Amend),
        Modify(Amend),
        Subtract(Subtract),
        AuditCapability(AuditRequest),
        AuditValue(AuditRequest),
        Notify(Notify),
        ServiceChange(ServiceChange),
    }
    enum CommandReply {
        Add(AmendReply),
        Move(AmendReply),
        Modify(AmendReply),
        Subtract(AmendReply),
        AuditCapability(AuditReply),
        AuditValue(AuditReply),
        Notify(NotifyReply),
        ServiceChange(ServiceChangeReply),
    }
    enum AuditReply { Members(Ids), Error(Error), One(AuditOfOne), Several(AuditOfSeveral) }
    enum ServiceChangeResult { Error(Error), Services(Box<ServicesReply>) }
}

fn read_ids(mut ids: Ids) -> Converted<TerminationIds> {
    match ids.len() {
        0 => Err("a command names no termination".into()),
        1 => Ok([ids.remove(0).read()?].into()),
        _ => Ok(ids.read()?.into()),
    }
}

/// The first descriptor of one kind.
macro_rules! find {
    ($descriptors:expr, $kind:path) => {
        $descriptors
            .iter()
            .find_map(|descriptor| if let $kind(inner) = descriptor { Some(inner) } else { None })
    };
}

impl Wire for Command {
    type Model = model::Command;

    fn read(self) -> Converted<model::Command> {
        let amend =
            |verb, Amend { ids, descriptors }| descriptors.read().map(|descriptors| (verb, ids, descriptors));
        let audit = |verb, AuditRequest { id, audit, ids }| {
            audit.read().map(|items| (verb, ids.unwrap_or_else(|| vec![id]), vec![Descriptor::Audit(items)]))
        };
        let (verb, ids, descriptors) = match self.request {
            Request::Add(request) => amend(Verb::Add, request)?,
            Request::Move(request) => amend(Verb::Move, request)?,
            Request::Modify(request) => amend(Verb::Modify, request)?,
            Request::Subtract(Subtract { ids, audit }) => {
                (Verb::Subtract, ids, audit.read()?.map(Descriptor::Audit).into_iter().collect())
            }
            Request::AuditCapability(request) => audit(Verb::AuditCapability, request)?,
            Request::AuditValue(request) => audit(Verb::AuditValue, request)?,
            Request::Notify(Notify { ids, events, error }) => {
                let events = [Descriptor::ObservedEvents(events.read()?)];
                (Verb::Notify, ids, events.into_iter().chain(error.read()?.map(Descriptor::Error)).collect())
            }
            Request::ServiceChange(ServiceChange { ids, services }) => {
                (Verb::ServiceChange, ids, vec![Descriptor::Services(services.read()?)])
            }
        };
        let (optional, wildcard_reply) = (self.optional.is_some(), self.wildcard_reply.is_some());
        Ok(model::Command { verb, optional, wildcard_reply, terminations: read_ids(ids)?, descriptors })
    }

    fn write(command: &model::Command) -> Converted<Self> {
        let (ids, descriptors) = (each(&command.terminations, Wire::write)?, &command.descriptors);
        let items = find!(descriptors, Descriptor::Audit).map(Audit::write).transpose()?;
        let amend = |ids| Wire::write(descriptors).map(|descriptors| Amend { ids, descriptors });
        let audit = |ids: Ids, items: Option<Audit>| -> Converted<AuditRequest> {
            let id = Wire::write(command.terminations.first().ok_or("a command names no termination")?)?;
            Ok(AuditRequest {
                id,
                audit: items.map_or_else(|| Wire::write(&Vec::new()), Ok)?,
                ids: (ids.len() > 1).then_some(ids),
            })
        };
        let request = match command.verb {
            Verb::Add => Request::Add(amend(ids)?),
            Verb::Move => Request::Move(amend(ids)?),
            Verb::Modify => Request::Modify(amend(ids)?),
            Verb::Subtract => Request::Subtract(Subtract { ids, audit: items }),
            Verb::AuditCapability => Request::AuditCapability(audit(ids, items)?),
            Verb::AuditValue => Request::AuditValue(audit(ids, items)?),
            Verb::Notify => Request::Notify(Notify {
                ids,
                events: Wire::write(
                    find!(descriptors, Descriptor::ObservedEvents).ok_or("a Notify needs ObservedEvents")?,
                )?,
                error: find!(descriptors, Descriptor::Error).map(Wire::write).transpose()?,
            }),
            Verb::ServiceChange => {
                let services =
                    find!(descriptors, Descriptor::Services).ok_or("a ServiceChange needs Services")?;
                Request::ServiceChange(ServiceChange { ids, services: Wire::write(services)? })
            }
        };
        Ok(Self { request, optional: flag(command.optional), wildcard_reply: flag(command.wildcard_reply) })
    }
}

fn reply(verb: Verb, ids: Ids, descriptors: Vec<Descriptor>) -> Converted<model::CommandReply> {
    Ok(model::CommandReply { verb, lists_context: false, terminations: read_ids(ids)?, descriptors })
}

impl AuditReply {
    fn read_as(self, verb: Verb) -> Converted<model::CommandReply> {
        match self {
            Self::Members(ids) => {
                Ok(model::CommandReply { lists_context: true, ..reply(verb, ids, Vec::new())? })
            }
            Self::Error(error) => {
                let descriptors = vec![Descriptor::Error(error.read()?)];
                Ok(model::CommandReply {
                    verb,
                    lists_context: true,
                    terminations: TerminationIds::new(),
                    descriptors,
                })
            }
            Self::One(AuditOfOne { id, returned }) => reply(verb, vec![id], read_returned(returned)?),
            Self::Several(AuditOfSeveral { ids, returned }) => reply(verb, ids, read_returned(returned)?),
        }
    }
}

impl Wire for CommandReply {
    type Model = model::CommandReply;

    fn read(self) -> Converted<model::CommandReply> {
        let amend = |verb, AmendReply { ids, returned }| {
            reply(verb, ids, read_returned(returned.unwrap_or_default())?)
        };
        match self {
            Self::Add(inner) => amend(Verb::Add, inner),
            Self::Move(inner) => amend(Verb::Move, inner),
            Self::Modify(inner) => amend(Verb::Modify, inner),
            Self::Subtract(inner) => amend(Verb::Subtract, inner),
            Self::AuditCapability(inner) => inner.read_as(Verb::AuditCapability),
            Self::AuditValue(inner) => inner.read_as(Verb::AuditValue),
            Self::Notify(NotifyReply { ids, error }) => {
                reply(Verb::Notify, ids, error.read()?.map(Descriptor::Error).into_iter().collect())
            }
            Self::ServiceChange(ServiceChangeReply { ids, result }) => {
                let descriptor = match result {
                    ServiceChangeResult::Error(error) => Some(Descriptor::Error(error.read()?)),
                    ServiceChangeResult::Services(services) => Some(services.read()?)
                        .filter(|each| *each != Box::default())
                        .map(Descriptor::Services),
                };
                reply(Verb::ServiceChange, ids, descriptor.into_iter().collect())
            }
        }
    }

    fn write(reply: &model::CommandReply) -> Converted<Self> {
        let ids = each(&reply.terminations, Wire::write)?;
        let error = reply.error().map(Error::write).transpose()?;
        let amend = |ids| {
            write_returned(&reply.descriptors).map(|returned| AmendReply { ids, returned: if_any(returned) })
        };
        let audit = |mut ids: Ids, error: Option<Error>| -> Converted<AuditReply> {
            let returned = write_returned(&reply.descriptors)?;
            Ok(match ids.len() {
                _ if reply.lists_context => error.map_or(AuditReply::Members(ids), AuditReply::Error),
                1 => AuditReply::One(AuditOfOne { id: ids.remove(0), returned }),
                _ => AuditReply::Several(AuditOfSeveral { ids, returned }),
            })
        };
        Ok(match reply.verb {
            Verb::Add => Self::Add(amend(ids)?),
            Verb::Move => Self::Move(amend(ids)?),
            Verb::Modify => Self::Modify(amend(ids)?),
            Verb::Subtract => Self::Subtract(amend(ids)?),
            Verb::AuditCapability => Self::AuditCapability(audit(ids, error)?),
            Verb::AuditValue => Self::AuditValue(audit(ids, error)?),
            Verb::Notify => Self::Notify(NotifyReply { ids, error }),
            Verb::ServiceChange => {
                let services = Wire::write(
                    &find!(reply.descriptors, Descriptor::Services).cloned().unwrap_or_default(),
                )?;
                let result =
                    error.map_or(ServiceChangeResult::Services(services), ServiceChangeResult::Error);
                Self::ServiceChange(ServiceChangeReply { ids, result })
            }
        })
    }
}
