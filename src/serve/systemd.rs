//! What the service manager is told. Without one, nothing is sent.

use std::time::Duration;

use sd_notify::NotifyState;

/// While calls drain, each message buys this much more time to stop.
const EXTENSION: Duration = Duration::from_secs(30);

fn tell(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!(%error, "cannot notify the service manager");
    }
}

pub(crate) fn ready() {
    tell(&[NotifyState::Ready]);
}

pub(crate) fn reloading() {
    tell(&Vec::from_iter([NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now())));
}

/// Not said at the start of a drain, which may be called off.
pub(crate) fn stopping() {
    tell(&[NotifyState::Stopping]);
}

pub(crate) fn feed_watchdog() {
    if sd_notify::watchdog_enabled().is_some() {
        tell(&[NotifyState::Watchdog]);
    }
}

pub(crate) fn status(text: &str) {
    tell(&[NotifyState::Status(text)]);
}

pub(crate) fn ask_for_time() {
    tell(&[NotifyState::ExtendTimeoutUsec(EXTENSION.as_micros() as u32)]);
}
