//! Runs the actions of a transaction, and finds what each command applies to (H.248.1 8, 6.2.2).

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use mrfp_h248::{
    Action, ActionReply, Command, CommandReply, ContextId, ContextProperties, Descriptor, ErrorCode,
    ErrorDescriptor, LATEST_VERSION, TerminationId, Verb,
};

use super::Switch;
use super::context::check_properties;
use crate::Outcome;
use crate::packages::{Assets, Occurrence};
use crate::termination::Serial;

/// A reply that stands for many terminations holds at most this many different descriptors.
const MAX_UNITED: usize = 64;

/// One transaction may reach each termination this often, and this many more; its reply is built in memory.
const VISITS_EACH: usize = 4;
const SPARE_VISITS: usize = 4096;

/// One action, while it runs.
pub(super) struct Run<'a> {
    pub(super) now: Instant,
    pub(super) assets: &'a Assets,
    /// CHOOSE until a command has made the context.
    pub(super) context: ContextId,
    /// The first termination whose name we chose.
    pub(super) chosen: Option<Serial>,
    /// An emergency call is let in despite congestion.
    pub(super) is_urgent: bool,
    version: u8,
    /// How many more terminations or contexts the transaction may reach.
    visits: usize,
    replies: Vec<ActionReply>,
}

impl<'a> Run<'a> {
    pub(super) fn new(context: ContextId, assets: &'a Assets, now: Instant) -> Self {
        let (chosen, is_urgent, visits, replies) = Default::default();
        Self { now, assets, context, chosen, is_urgent, version: LATEST_VERSION, visits, replies }
    }

    fn reply_for(&mut self, context: ContextId) -> &mut ActionReply {
        // A context that was never made has no id to give.
        let context = if context == ContextId::CHOOSE { ContextId::NULL } else { context };
        if self.replies.last().is_none_or(|last| last.context != context) {
            self.replies.push(ActionReply::new(context, Vec::new()));
        }
        let last = self.replies.len() - 1;
        &mut self.replies[last]
    }

    fn visit(&mut self, count: usize) -> Outcome<()> {
        let left = self.visits.checked_sub(count);
        self.visits = left.ok_or_else(|| {
            ErrorCode::INSUFFICIENT_RESOURCES.because("the wildcards of one transaction reach too much")
        })?;
        Ok(())
    }

    /// Returns whether the command succeeded.
    fn answer(
        &mut self,
        context: ContextId,
        verb: Verb,
        id: TerminationId,
        result: Outcome<Vec<Descriptor>>,
    ) -> bool {
        let succeeded = result.is_ok();
        let descriptors = result.unwrap_or_else(|error| vec![Descriptor::Error(error)]);
        self.reply_for(context).commands.push(CommandReply::new(verb, id, descriptors));
        succeeded
    }
}

pub(super) fn unknown_context(id: ContextId) -> ErrorDescriptor {
    ErrorCode::UNKNOWN_CONTEXT.because(format!("there is no context {id}"))
}

impl Switch {
    /// Stops at the first command that fails and is not optional.
    pub(crate) fn execute(
        &mut self,
        actions: &[Action],
        version: u8,
        assets: &Assets,
        now: Instant,
    ) -> Vec<ActionReply> {
        let (mut replies, mut visits) = (Vec::new(), VISITS_EACH * self.terminations.len() + SPARE_VISITS);
        for action in actions {
            let is_urgent = action
                .properties
                .as_ref()
                .is_some_and(|each| each.emergency == Some(true) || each.ieps == Some(true));
            let mut run = Run { is_urgent, version, visits, ..Run::new(action.context, assets, now) };
            let outcome = catch_unwind(AssertUnwindSafe(|| self.run_action(action, &mut run)))
                .unwrap_or_else(|_| {
                    self.broken.push(run.context);
                    Err(ErrorCode::INTERNAL_FAILURE.because("the request met a fault in the gateway"))
                });
            let goes_on = outcome == Ok(true);
            if outcome.is_err() || run.replies.is_empty() {
                run.reply_for(run.context).error = outcome.err();
            }
            self.rewire(now);
            visits = run.visits;
            replies.append(&mut run.replies);
            if !goes_on {
                break;
            }
        }
        replies
    }

    fn run_action(&mut self, action: &Action, run: &mut Run<'_>) -> Outcome<bool> {
        let id = action.context;
        if id.is_specific() && !self.contexts.contains_key(&id) {
            return Err(unknown_context(id));
        }
        if (action.properties.is_some() && id == ContextId::ALL)
            || (id == ContextId::NULL && (action.properties.is_some() || action.audit.is_some()))
        {
            return Err(ErrorCode::ILLEGAL_ACTION.because(format!("context {id} has no attributes")));
        }
        if id == ContextId::CHOOSE && action.commands.is_empty() {
            return Err(ErrorCode::ILLEGAL_ACTION.because("a context is made by adding a termination to it"));
        }
        let mut unapplied = action.properties.as_deref();
        if let Some(properties) = unapplied {
            check_properties(properties)?;
            // The topology may name a termination that a command of this action has yet to bring.
            let brings = action.commands.iter().any(|command| matches!(command.verb, Verb::Add | Verb::Move));
            if !brings {
                self.set_properties(id, properties, None)?;
                unapplied = None;
            }
        }
        let selected = |switch: &Self, id: ContextId| {
            action.audit.as_ref().is_none_or(|audit| switch.is_selected(id, audit))
        };
        let mut succeeded = true;
        for command in &action.commands {
            let failures = command
                .terminations
                .iter()
                .filter(|id| !self.run_command(command, id, &selected, run))
                .count();
            if failures > 0 && !command.optional {
                succeeded = false;
                break;
            }
        }
        if let Some(properties) = unapplied.filter(|_| run.context.is_specific()) {
            let applied = self.set_properties(run.context, properties, run.chosen);
            // After a failed command, its error is the one to tell.
            applied.or_else(|error| if succeeded { Err(error) } else { Ok(()) })?;
        }
        if succeeded {
            self.report_attributes(action, run)?;
        }
        Ok(succeeded)
    }

    fn report_attributes(&self, action: &Action, run: &mut Run<'_>) -> Outcome<()> {
        let Some(audit) = action.audit.as_deref() else {
            // Versions 1 and 2 have no empty action reply.
            if run.replies.is_empty() {
                run.reply_for(run.context).properties.clone_from(&action.properties);
            }
            return Ok(());
        };
        let ids: Vec<_> = match run.context {
            ContextId::ALL => {
                self.contexts.keys().copied().filter(|&id| self.is_selected(id, audit)).collect()
            }
            id => vec![id],
        };
        if ids.is_empty() {
            return Err(ErrorCode::UNKNOWN_CONTEXT.because("no context matches"));
        }
        run.visit(ids.len())?;
        for id in ids {
            let properties = self.audit_context(id, audit, run.version)?;
            run.reply_for(id).properties =
                (properties != ContextProperties::default()).then(|| Box::new(properties));
        }
        Ok(())
    }

    /// Returns whether the command succeeded on all that `id` names.
    fn run_command(
        &mut self,
        command: &Command,
        id: &TerminationId,
        selected: &dyn Fn(&Self, ContextId) -> bool,
        run: &mut Run<'_>,
    ) -> bool {
        let verb = command.verb;
        if verb == Verb::Add {
            return match self.add(id, &command.descriptors, run) {
                Ok((id, descriptors)) => run.answer(run.context, verb, id, Ok(descriptors)),
                Err(error) => run.answer(run.context, verb, id.clone(), Err(error)),
            };
        }
        if id.is_root() && run.context == ContextId::ALL && verb == Verb::AuditValue {
            if let Err(error) = run.visit(self.contexts.len()) {
                return run.answer(run.context, verb, id.clone(), Err(error));
            }
            // 7.2.5: this lists the contexts.
            for &context in self.contexts.keys().filter(|&&context| selected(self, context)) {
                run.answer(context, verb, id.clone(), Ok(Vec::new()));
            }
            return !run.replies.is_empty() || run.answer(ContextId::NULL, verb, id.clone(), Ok(Vec::new()));
        }
        let scope = if verb == Verb::Move && !id.is_root() { ContextId::ALL } else { run.context };
        let mut serials =
            match self.find(scope, id).and_then(|serials| run.visit(serials.len()).map(|()| serials)) {
                Ok(serials) => serials,
                Err(error) => return run.answer(run.context, verb, id.clone(), Err(error)),
            };
        serials.retain(|serial| {
            run.context != ContextId::ALL || selected(self, self.terminations[serial].context)
        });
        let unites = command.wildcard_reply && id.has_all();
        let (mut succeeded, mut united) = (true, Vec::new());
        for serial in serials {
            let (name, home) = (self.terminations[&serial].id.clone(), self.terminations[&serial].context);
            if serial != Serial::ROOT {
                self.happen(serial, Occurrence::Addressed, None, run.now);
            }
            match self.apply(command, serial, run) {
                Ok(descriptors) if unites => unite(&mut united, descriptors),
                result => {
                    succeeded &= run.answer(
                        if run.context == ContextId::ALL { home } else { run.context },
                        verb,
                        name,
                        result,
                    )
                }
            }
        }
        if unites && succeeded {
            let too_many =
                || ErrorCode::REPLY_TOO_LARGE.because("the terminations differ too much for one reply");
            return run.answer(
                run.context,
                verb,
                id.clone(),
                if united.len() > MAX_UNITED || united.iter().any(is_too_long) {
                    Err(too_many())
                } else {
                    Ok(united)
                },
            );
        }
        succeeded
    }

    /// The terminations that an id names in a context, in the order of their contexts. There is at least one.
    pub(super) fn find(&self, context: ContextId, id: &TerminationId) -> Outcome<Vec<Serial>> {
        if id.has_choose() {
            return Err(ErrorCode::BAD_IDENTIFIER
                .because("only Add can leave the choice of a termination to the gateway"));
        }
        if id.is_root() {
            let misplaced = || ErrorCode::NOT_IN_CONTEXT.because("ROOT is in the null context");
            return if context == ContextId::NULL { Ok(vec![Serial::ROOT]) } else { Err(misplaced()) };
        }
        if !id.has_all() {
            let serial = *self
                .names
                .get(id)
                .ok_or_else(|| ErrorCode::UNKNOWN_TERMINATION.because(format!("there is no {id}")))?;
            let home = self.terminations[&serial].context;
            let elsewhere = || ErrorCode::NOT_IN_CONTEXT.because(format!("{id} is in context {home}"));
            return if context == home || context == ContextId::ALL {
                Ok(vec![serial])
            } else {
                Err(elsewhere())
            };
        }
        let range =
            if context == ContextId::ALL { ContextId::NULL..=ContextId::ALL } else { context..=context };
        let members = self.contexts.range(range).flat_map(|(_, context)| context.members.iter().copied());
        let matches: Vec<_> = members.filter(|serial| id.covers(&self.terminations[serial].id)).collect();
        if matches.is_empty() {
            Err(ErrorCode::NO_WILDCARD_MATCH.because(format!("no termination matches {id}")))
        } else {
            Ok(matches)
        }
    }
}

fn add_new<T: PartialEq>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    for item in items {
        if list.len() <= MAX_UNITED && !list.contains(&item) {
            list.push(item);
        }
    }
}

fn is_too_long(descriptor: &Descriptor) -> bool {
    MAX_UNITED
        < match descriptor {
            Descriptor::Signals(entries) => entries.len(),
            Descriptor::EventBuffer(specs) => specs.len(),
            Descriptor::Events(events) => events.events.len(),
            _ => 0,
        }
}

/// Lists are joined (6.2.2). A descriptor that can hold each item only once is repeated where it differs.
fn unite(united: &mut Vec<Descriptor>, descriptors: Vec<Descriptor>) {
    use Descriptor::{Empty, EventBuffer, Events, Packages, Signals};
    for descriptor in descriptors {
        let place = united.iter_mut().find(|each| match (&**each, &descriptor) {
            (Events(one), Events(other)) => one.request == other.request,
            (one, other) => one.name() == other.name(),
        });
        match (place, descriptor) {
            (Some(_), Empty(_)) => {}
            (Some(empty @ Empty(_)), descriptor) => *empty = descriptor,
            (Some(Signals(all)), Signals(entries)) => add_new(all, entries),
            (Some(Packages(all)), Packages(packages)) => add_new(all, packages),
            (Some(EventBuffer(all)), EventBuffer(specs)) => add_new(all, specs),
            (Some(Events(all)), Events(events)) => add_new(&mut all.events, events.events),
            (_, descriptor) => add_new(united, [descriptor]),
        }
    }
}
