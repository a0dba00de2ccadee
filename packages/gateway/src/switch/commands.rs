//! The commands, each on one termination (H.248.1 7.2). One that fails changes nothing.

use mrfp_h248::{
    AuditItem, Command, ContextId, Descriptor, DescriptorKind, ErrorCode, ServiceState, TerminationId, Verb,
};

use super::Switch;
use super::actions::Run;
use super::audit::check_audit;
use crate::packages::Occurrence;
use crate::termination::{End, Serial, Termination};
use crate::{Encoding, Outcome};

/// A binary termination id has room for this.
const LAST_SERIAL: u32 = (1 << 24) - 1;
const LAST_CONTEXT: u32 = ContextId::CHOOSE.0 - 1;
/// The grammar's limit, less the digits of a number.
const MAX_PATTERN: usize = 56;

fn audit_items(descriptors: &[Descriptor]) -> Option<&[AuditItem]> {
    descriptors.iter().find_map(|descriptor| {
        if let Descriptor::Audit(items) = descriptor { Some(&items[..]) } else { None }
    })
}

/// The first number after `last` that is free. Each of those `in_use` can rule out two: by its number and by
/// its name.
fn next_free(last: u32, highest: u32, in_use: usize, is_used: impl Fn(u32) -> bool) -> Outcome<u32> {
    let free = (last + 1..=highest).chain(1..=last).take(2 * in_use + 1).find(|&number| !is_used(number));
    free.ok_or_else(|| ErrorCode::NO_TERMINATION_AVAILABLE.because("every name of this form is in use"))
}

impl Switch {
    pub(super) fn add(
        &mut self,
        id: &TerminationId,
        descriptors: &[Descriptor],
        run: &mut Run<'_>,
    ) -> Outcome<(TerminationId, Vec<Descriptor>)> {
        let pattern = match id.as_str() {
            "$" => &self.settings.termination_id,
            partial
                if id.has_choose()
                    && !id.has_all()
                    && (partial.len() <= MAX_PATTERN || self.settings.encoding == Encoding::Binary) =>
            {
                partial
            }
            _ if self.names.contains_key(id) => {
                return Err(ErrorCode::ALREADY_IN_CONTEXT.because(format!("{id} is in a context")));
            }
            _ if id.is_root() => {
                return Err(ErrorCode::NOT_ON_THIS_TERMINATION.because("ROOT cannot be added"));
            }
            _ if id.has_all() => {
                return Err(ErrorCode::NO_WILDCARD_MATCH.because("no termination is outside a context"));
            }
            _ if id.has_choose() => {
                return Err(ErrorCode::BAD_IDENTIFIER.because("a name with $ has at most 56 characters"));
            }
            _ => {
                return Err(ErrorCode::UNKNOWN_TERMINATION
                    .because(format!("there is no {id}; add $ to make a termination")));
            }
        };
        let pattern = TerminationId::from(pattern);
        let name = |number: u32| pattern.with_number(number);
        let is_used = |number| {
            self.terminations.contains_key(&Serial(number)) || self.names.contains_key(&name(number))
        };
        let serial = Serial(next_free(self.last_serial, LAST_SERIAL, self.terminations.len(), is_used)?);
        let id = name(serial.0);
        let mut termination = Termination::new(serial, id.clone(), run.now);
        self.check_room(run.context)?;
        self.admit(run)?;
        let amendment = self.plan(Some(&termination), serial, descriptors, run)?;

        self.last_serial = serial.0;
        run.chosen.get_or_insert(serial);
        self.names.insert(id.clone(), serial);
        termination.rank = self.next_rank(run.context);
        termination.enter(self.enrol(serial, run), run.now);
        self.terminations.insert(serial, termination);
        Ok((id, self.commit(serial, amendment, run.now)))
    }

    /// Any command but Add.
    pub(super) fn apply(
        &mut self,
        command: &Command,
        serial: Serial,
        run: &mut Run<'_>,
    ) -> Outcome<Vec<Descriptor>> {
        let (descriptors, termination) = (&command.descriptors[..], &self.terminations[&serial]);
        let items = audit_items(descriptors);
        match command.verb {
            Verb::Subtract | Verb::Move if termination.is_root() => {
                Err(ErrorCode::NOT_ON_THIS_TERMINATION.because("ROOT stays in the null context"))
            }
            Verb::Modify => {
                let amendment = self.plan(None, serial, descriptors, run)?;
                Ok(self.commit(serial, amendment, run.now))
            }
            Verb::Move => self.move_to(serial, descriptors, run),
            Verb::Subtract => {
                // One reply for many has no place for the statistics of each.
                let by_default = [AuditItem::Whole(DescriptorKind::Statistics)];
                let items = items.unwrap_or(if command.wildcard_reply { &[] } else { &by_default });
                check_audit(items)?;
                let reply = self.audit(termination, items, run.now);
                self.remove(serial, End::Subtracted, run.now);
                Ok(reply)
            }
            Verb::AuditValue => {
                check_audit(items.unwrap_or_default())?;
                Ok(self.audit(termination, items.unwrap_or_default(), run.now))
            }
            Verb::AuditCapability => self.capabilities(termination, items.unwrap_or_default()),
            Verb::ServiceChange => self.service_changed(serial, descriptors),
            Verb::Notify | Verb::Add => {
                Err(ErrorCode::UNSUPPORTED_COMMAND.because("only a gateway sends Notify"))
            }
        }
    }

    fn move_to(
        &mut self,
        serial: Serial,
        descriptors: &[Descriptor],
        run: &mut Run<'_>,
    ) -> Outcome<Vec<Descriptor>> {
        let Termination { context: from, service_state, id, .. } = &self.terminations[&serial];
        let from = *from;
        if from == run.context {
            return Err(ErrorCode::ALREADY_IN_CONTEXT.because(format!("{id} is in context {from} already")));
        }
        if *service_state == ServiceState::OutOfService {
            return Err(ErrorCode::NOT_ON_THIS_TERMINATION.because(format!("{id} is out of service")));
        }
        self.check_room(run.context)?;
        let amendment = self.plan(None, serial, descriptors, run)?;

        self.leave(from, serial);
        let (rank, context) = (self.next_rank(run.context), self.enrol(serial, run));
        self.move_legs(serial, from, context);
        // 7.2.4: audited statistics are those of the context that is left.
        self.with_termination(serial, |termination, _| {
            (termination.context, termination.rank) = (context, rank);
            termination.typed.keys.clear();
        });
        let reply = self.commit(serial, amendment, run.now);
        self.with_termination(serial, |termination, _| termination.enter(context, run.now));
        Ok(reply)
    }

    fn check_room(&self, id: ContextId) -> Outcome<()> {
        let limits = self.root_properties();
        match self.contexts.get(&id) {
            Some(context) if context.members.len() >= limits.max_terminations => Err(ErrorCode::CONTEXT_FULL
                .because(format!("a context holds at most {} terminations", limits.max_terminations))),
            Some(_) => Ok(()),
            None if id != ContextId::CHOOSE => {
                Err(ErrorCode::ILLEGAL_ACTION.because(format!("nothing can be put in context {id}")))
            }
            None if self.contexts.len() >= limits.max_contexts => Err(ErrorCode::INSUFFICIENT_RESOURCES
                .because(format!("there are {} contexts already", self.contexts.len()))),
            None => Ok(()),
        }
    }

    /// Moving a party adds no load, so only Add comes here. A call that has begun may have its second party.
    fn admit(&mut self, run: &Run<'_>) -> Outcome<()> {
        let members = self.contexts.get(&run.context).map(|context| context.members.len());
        if self.is_locked && members.is_none() {
            return Err(ErrorCode::SERVICE_UNAVAILABLE.because("the gateway is out of service"));
        }
        if (self.is_congested || self.termination_count() >= self.ceiling)
            && members.is_none_or(|members| members >= 2)
        {
            self.happen(Serial::ROOT, Occurrence::Overload, None, run.now);
            if !run.is_urgent {
                return Err(ErrorCode::INSUFFICIENT_RESOURCES.because("the gateway is congested"));
            }
        }
        Ok(())
    }

    fn next_rank(&self, id: ContextId) -> u64 {
        let last = self.contexts.get(&id).and_then(|context| context.members.last());
        last.map_or(0, |serial| self.terminations[serial].rank + 1)
    }

    /// Makes a termination a member of the action's context, which is made now if need be.
    fn enrol(&mut self, serial: Serial, run: &mut Run<'_>) -> ContextId {
        if run.context == ContextId::CHOOSE {
            let after = |number: &u32| Some(number % LAST_CONTEXT + 1);
            let mut numbers = std::iter::successors(after(&self.last_context), after);
            self.last_context =
                numbers.find(|&number| !self.contexts.contains_key(&ContextId(number))).unwrap_or_default();
            run.context = ContextId(self.last_context);
        }
        self.contexts.entry(run.context).or_default().members.push(serial);
        run.context
    }
}
