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

pub(super) fn ready() {
    tell(&[NotifyState::Ready]);
}

pub(super) fn reloading() {
    tell(&Vec::from_iter([NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now())));
}

/// Not said at the start of a drain, which may be called off.
pub(super) fn stopping() {
    tell(&[NotifyState::Stopping]);
}

pub(super) fn feed_watchdog() {
    if sd_notify::watchdog_enabled().is_some() {
        tell(&[NotifyState::Watchdog]);
    }
}

pub(super) fn status(text: &str) {
    tell(&[NotifyState::Status(text)]);
}

pub(super) fn ask_for_time() {
    tell(&[NotifyState::ExtendTimeoutUsec(EXTENSION.as_micros() as u32)]);
}
