//! What the process's signals tell the gateway.

use std::io;
use std::sync::Arc;

use mrfp_gateway::Operation;
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::Appliance;
use super::config::Loaded;
use super::reload::Reloader;

pub(super) struct Signals([Signal; 5]);

impl Signals {
    /// Until this call they end the process. After it they wait to be passed on.
    pub(super) fn catch() -> io::Result<Self> {
        let kinds = [
            SignalKind::terminate,
            SignalKind::interrupt,
            SignalKind::user_defined1,
            SignalKind::user_defined2,
            SignalKind::hangup,
        ];
        let [terminate, interrupt, lock, unlock, hang_up] = kinds.map(|kind| signal(kind()));
        Ok(Self([terminate?, interrupt?, lock?, unlock?, hang_up?]))
    }

    pub(super) async fn pass_on(self, appliance: Arc<Appliance>, loaded: Loaded) {
        let [mut terminate, mut interrupt, mut lock, mut unlock, mut hang_up] = self.0;
        let mut reloader = Reloader::new(loaded);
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
    }
}
