//! Keeps an MRFP and what we know of it in agreement.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use mrfp_h248::{
    AuditItem, Command, ContextId, Descriptor, DescriptorKind, Events, Media, Reply, RequestId,
    TerminationId, Verb,
};

use super::Error;
use super::events::requested;
use super::member::Member;

const PING_INTERVAL: Duration = Duration::from_secs(1);
/// In hundredths of a second. After so long with no ping, it reports to its controller, which may have restarted.
const INACTIVITY: u32 = 200;
/// For an MRFP that does not say.
const USUAL_CAPACITY: usize = 1000;
const NO_MATCH: [Option<u16>; 2] = [Some(411), Some(431)];

pub(super) fn audit(id: TerminationId, items: Vec<AuditItem>) -> Vec<Command> {
    vec![Command::new(Verb::AuditValue, id, vec![Descriptor::Audit(items)])]
}

/// With no statistics.
pub(super) fn subtract(id: TerminationId) -> Command {
    Command::new(Verb::Subtract, id, vec![Descriptor::Audit(Vec::new())])
}

fn capacity(reply: &Reply) -> Option<usize> {
    reply.commands().flat_map(|command| &command.descriptors).find_map(|descriptor| {
        let Descriptor::Media(Media { state: Some(state), .. }) = descriptor else { return None };
        let limit = state.properties.iter().find(|property| property.name == "root/maxNumberOfContexts")?;
        limit.value.values().first()?.integer()?.try_into().ok()
    })
}

impl Member {
    /// Runs until it is lost. `on_ready` is called after each audit.
    pub(super) async fn supervise(self: Arc<Self>, on_ready: impl Fn()) {
        let mut needs_audit = true;
        while !self.state().is_lost {
            if needs_audit {
                let audited = self.audit().await;
                needs_audit = audited
                    .inspect_err(|error| tracing::warn!(mrfp = %self.name, %error, "cannot audit"))
                    .is_err();
                on_ready();
            } else {
                let _ = self.request(ContextId::NULL, audit(TerminationId::root(), Vec::new())).await;
            }
            needs_audit |= tokio::time::timeout(PING_INTERVAL, self.audit_is_due.notified()).await.is_ok();
        }
    }

    async fn audit(&self) -> Result<(), Error> {
        let root = audit(TerminationId::root(), vec![AuditItem::Whole(DescriptorKind::Media)]);
        let capacity = capacity(&self.request(ContextId::NULL, root).await?).unwrap_or(USUAL_CAPACITY);
        let events = vec![requested("chp/mgcon", []), requested("it/ito", [("mit", INACTIVITY)])];
        let events = Descriptor::Events(Events { request: Some(RequestId(1)), events });
        let asked = self
            .request(ContextId::NULL, vec![Command::new(Verb::Modify, TerminationId::root(), vec![events])]);
        if let Err(error) = asked.await {
            tracing::warn!(mrfp = %self.name, %error, "an MRFP does not report its load");
        }
        let _no_adds = self.gate.write().await;
        self.reconcile().await?;
        let mut state = self.state();
        if !std::mem::replace(&mut state.is_ready, true) {
            tracing::info!(mrfp = %self.name, capacity, "an MRFP has joined");
        }
        state.capacity = capacity;
        Ok(())
    }

    /// Subtracts what only the MRFP has, and ends the legs that it has not.
    async fn reconcile(&self) -> Result<(), Error> {
        let has_legs = !self.state().legs.is_empty();
        let commands = if has_legs {
            audit("*".into(), Vec::new())
        } else {
            vec![Command { wildcard_reply: true, ..subtract("*".into()) }]
        };
        let actions = match self.request(ContextId::ALL, commands).await {
            Ok(reply) => reply.result.ok().filter(|_| has_legs).unwrap_or_default(),
            Err(error) if NO_MATCH.contains(&error.code()) => Vec::new(),
            // Without segments the list may be too long. The heartbeats of the terminations then do this work.
            Err(error) if error.code() == Some(533) => return Ok(()),
            Err(error) => return Err(error),
        };
        let mut theirs = HashSet::new();
        for action in actions {
            theirs.extend(
                action.commands.into_iter().flat_map(|it| it.terminations).map(|id| (action.context, id)),
            );
        }
        self.state().legs.retain(|id, leg| theirs.remove(&(leg.context, id.clone())));
        for (context, id) in theirs {
            self.clear_orphan(context, id);
        }
        Ok(())
    }

    pub(super) fn clear_orphan(&self, context: ContextId, id: TerminationId) {
        tracing::info!(mrfp = %self.name, termination = %id, "clearing an orphan");
        drop(self.request(context, vec![subtract(id)]));
    }
}
