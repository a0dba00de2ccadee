//! A panic ends the context in which it happens, and no other.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use mrfp_h248::{ContextId, Method};

use super::{Switch, service_change};
use crate::termination::{End, Notice};

impl Switch {
    pub(super) fn guarded<T>(&mut self, id: ContextId, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let result = catch_unwind(AssertUnwindSafe(|| work(self)));
        self.broken.extend(result.is_err().then_some(id));
        result.ok()
    }

    /// Ends the contexts that have met a fault, and tells the controller.
    pub(super) fn end_broken(&mut self, now: Instant) {
        while let Some(id) = self.broken.pop() {
            let Some(members) = self.contexts.get(&id).map(|context| context.members.clone()) else {
                continue;
            };
            tracing::error!(context = id.0, "a fault has ended a context");
            for serial in members {
                self.with_termination(serial, |termination, effects| termination.fail(now, effects));
                if let Some(termination) = self.terminations.get(&serial) {
                    let command = service_change(
                        termination.id.clone(),
                        Method::Forced,
                        "904 Termination malfunctioning",
                    );
                    self.effects.notices.push_back(Notice {
                        about: serial,
                        context: id,
                        command,
                        topic: None,
                    });
                }
                self.remove(serial, End::Failed, now);
            }
            // Whatever is wrong with it must not be met again.
            self.forget_context(id);
            self.failures += 1;
        }
    }

    pub(super) fn forget_context(&mut self, id: ContextId) {
        if let Some(context) = self.contexts.remove(&id) {
            self.unsaved_contexts.extend((!context.is_plain()).then_some(id));
            self.emptied.push(id);
        }
    }
}
