//! What the process's signals tell the gateway.

use std::sync::Arc;

use anyhow::Result;
use mrfp_gateway::Operation;
use tokio::signal::unix::{SignalKind, signal};

use super::Appliance;
use super::config::Loaded;
use super::reload::Reloader;

/// The signals are caught from this call on.
pub(super) fn pass_on(appliance: Arc<Appliance>, loaded: Loaded) -> Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let (mut lock, mut unlock) = (signal(SignalKind::user_defined1())?, signal(SignalKind::user_defined2())?);
    let (mut hang_up, mut reloader) = (signal(SignalKind::hangup())?, Reloader::new(loaded));
    Ok(async move {
        // A drain that `mrfp ctl` began is not cut short by the first signal.
        let (status, mut has_been_told) = (&appliance.status, false);
        loop {
            let operation = tokio::select! {
                _ = async { tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} } } => {
                    let again = std::mem::replace(&mut has_been_told, true) && status.draining.get() == 1;
                    if again { Operation::Stop } else { Operation::Drain }
                }
                _ = lock.recv() => if status.locked.get() == 0 { Operation::Lock } else { Operation::LockNow },
                _ = unlock.recv() => Operation::Unlock,
                _ = hang_up.recv() => {
                    reloader.reload(&appliance).await;
                    continue;
                }
            };
            appliance.operator.order(operation);
            // By its answer, the figures show the order.
            appliance.operator.overview().await;
        }
    })
}
