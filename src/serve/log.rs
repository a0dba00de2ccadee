//! The log on standard error, whose level can change.

use std::io::{IsTerminal, stderr};

use anyhow::Result;
use clap::ValueEnum;
use tracing::level_filters::LevelFilter;
use tracing::subscriber::set_global_default;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{Registry, fmt, reload};

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
}

pub(crate) struct Control(reload::Handle<LevelFilter, Registry>);

impl Control {
    pub(crate) fn start(level: LevelFilter, format: Format) -> Result<Self> {
        let (filter, handle) = reload::Layer::new(level);
        // It would log whole messages, with their keys.
        let own = Targets::new().with_default(LevelFilter::TRACE).with_target("rsipstack", LevelFilter::OFF);
        let (log, lines) =
            (Registry::default().with(filter).with(own), fmt::layer().with_target(false).with_writer(stderr));
        let has_colour = stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        // Unlike `init`, this leaves out what file readers and the web client say through `log`.
        match format {
            Format::Text => set_global_default(log.with(lines.with_ansi(has_colour))),
            Format::Json => set_global_default(log.with(lines.json().flatten_event(true))),
        }?;
        Ok(Self(handle))
    }

    pub(crate) fn level(&self) -> LevelFilter {
        self.0.clone_current().unwrap_or(LevelFilter::OFF)
    }

    pub(crate) fn set(&self, level: LevelFilter) {
        tracing::info!(to = %level, "changing the log level");
        // It fails only when the log is gone.
        let _ = self.0.reload(level);
    }
}
