//! Reading the settings again while calls go on.

use std::sync::Arc;

use anyhow::Result;

use super::config::Loaded;
use super::{Appliance, lock, records, systemd};

/// The settings that are read only at the start.
const FIXED: [&str; 28] = [
    "state",
    "redis-url",
    "redis-name",
    "standby",
    "listen",
    "transport",
    "encoding",
    "h248-version",
    "mid",
    "media-ip",
    "rtp-ports",
    "workers",
    "video-workers",
    "recordings",
    "temporary-recordings",
    "http",
    "log-format",
    "tts-command",
    "tts-url",
    "tts-model",
    "tts-voice",
    "tts-key",
    "asr-command",
    "asr-url",
    "asr-model",
    "asr-key",
    "speech-limit",
    "speech-timeout",
];

#[derive(Default)]
pub(super) struct Outcome {
    /// Why the last reload changed nothing.
    pub(super) fault: Option<String>,
    /// The settings that have changed, but not for this process.
    pub(super) waiting: Vec<String>,
}

pub(super) struct Reloader {
    at_start: Loaded,
    latest: Option<Loaded>,
}

impl Reloader {
    pub(super) fn new(at_start: Loaded) -> Self {
        Self { at_start, latest: None }
    }

    pub(super) async fn reload(&mut self, appliance: &Appliance) {
        systemd::reloading();
        let fault = self.apply(appliance).await.err().map(|error| format!("{error:#}"));
        fault.iter().for_each(|cause| tracing::error!(cause, "the settings stay as they were"));
        lock(&appliance.reloads).fault = fault;
        systemd::ready();
    }

    /// All that can fail comes before the first change.
    async fn apply(&mut self, appliance: &Appliance) -> Result<()> {
        let loaded = Loaded::from_arguments(std::env::args_os())?;
        let (options, before) = (&loaded.options, self.latest.as_ref().unwrap_or(&self.at_start));
        let (settings, access) = loaded.read()?;
        let records = records::open(options.call_records.as_deref()).map_err(|error| loaded.locate(error))?;
        appliance
            .operator
            .reload(settings.clone())
            .await
            .map_err(|error| loaded.locate_start(error, &settings))?;

        appliance.records.switch_to(records, &appliance.operator)?;
        access
            .warning(self.at_start.options.http)
            .into_iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        *lock(&appliance.access) = Arc::new(access);
        // A level that `mrfp ctl` has set outlasts a reload that is about something else.
        if options.log_level != before.options.log_level {
            appliance.log.set(options.log_level);
        }
        let changes_registration = loaded.is_given("mrfc") != self.at_start.is_given("mrfc");
        let is_fixed =
            |name: &String| FIXED.contains(&name.as_str()) || (name == "mrfc" && changes_registration);
        let changed: Vec<_> = loaded.differences(before).filter(|name| !is_fixed(name)).collect();
        let waiting: Vec<_> = loaded.differences(&self.at_start).filter(is_fixed).collect();
        tracing::info!(changed = changed.join(", "), "reloaded the settings");
        if !waiting.is_empty() {
            tracing::warn!(settings = waiting.join(", "), "some changes need a restart");
        }
        (lock(&appliance.reloads).waiting, self.latest) = (waiting, Some(loaded));
        Ok(())
    }
}
