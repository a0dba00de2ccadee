//! What the process's signals tell the gateway.

use std::sync::Arc;

use anyhow::Result;
use mrfp_gateway::{Operation, Operator, Status};
use tokio::signal::unix::{SignalKind, signal};

/// The signals are caught from this call on.
pub(super) fn pass_on(operator: Operator, status: Arc<Status>) -> Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let (mut lock, mut unlock) = (signal(SignalKind::user_defined1())?, signal(SignalKind::user_defined2())?);
    let mut hang_up = signal(SignalKind::hangup())?;
    Ok(async move {
        let mut to_exit = Operation::Drain;
        loop {
            let operation = tokio::select! {
                _ = terminate.recv() => Some(to_exit),
                _ = interrupt.recv() => Some(to_exit),
                _ = lock.recv() => Some(if status.locked.get() == 0 { Operation::Lock } else { Operation::LockNow }),
                _ = unlock.recv() => Some(Operation::Unlock),
                _ = hang_up.recv() => reread(),
            };
            match operation {
                Some(Operation::Drain) => to_exit = Operation::Stop,
                Some(Operation::Unlock) => to_exit = Operation::Drain,
                _ => {}
            }
            operation.into_iter().for_each(|operation| operator.order(operation));
        }
    })
}

fn reread() -> Option<Operation> {
    match crate::parse().map(|cli| cli.command) {
        Ok(crate::Command::Serve(options)) => Some(Operation::SetMaxContexts(options.max_contexts)),
        Ok(_) => None,
        Err(error) => {
            tracing::error!(cause = format!("{error:#}"), "the settings stay as they were");
            None
        }
    }
}
