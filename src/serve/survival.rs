//! The settings by which calls outlast the process, and starting again in its place.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Error, Result, anyhow, ensure};
use clap::{Args, value_parser};
use mrfp_gateway::{Redis, Settings};
use rustix::process::{Pid, WaitOptions, waitpid};

use super::config::Key;
use super::systemd;

#[derive(Args)]
#[group(id = "survival")]
#[command(next_help_heading = "Surviving a failure")]
pub(super) struct Options {
    /// The folder of the journal, by which calls survive a restart [default: none, so that every start is cold]
    #[arg(long, env = "MRFP_STATE", value_name = "DIR")]
    state: Option<PathBuf>,

    /// A journal that is older than this is discarded
    #[arg(long, env = "MRFP_STATE_LIFETIME", value_name = "SECONDS", default_value = "30")]
    #[arg(value_parser = value_parser!(u64).range(1..=300))]
    state_lifetime: u64,

    /// Also write the journal to Redis, for a standby, such as redis://192.0.2.5
    #[arg(
        long,
        env = "MRFP_REDIS_URL",
        value_name = "URL",
        hide_env_values = true,
        hide_default_value = true
    )]
    redis_url: Option<Redis>,

    /// What our keys in Redis begin with; each pair of nodes needs its own
    #[arg(long, env = "MRFP_REDIS_NAME", value_name = "NAME", default_value = "mrfp")]
    redis_name: String,

    /// Whether to wait for `mrfp ctl takeover`, unless there are calls of our own to go on with
    #[arg(long, env = "MRFP_STANDBY", value_name = "BOOL", default_value = "false")]
    #[arg(action = clap::ArgAction::Set, value_parser = clap::builder::BoolishValueParser::new())]
    standby: bool,
}

impl Options {
    pub(super) fn apply(&self, settings: &mut Settings) -> Result<()> {
        if self.standby && self.redis_url.is_none() {
            return Err(anyhow!("it needs redis-url").context(Key("standby")));
        }
        (settings.state, settings.redis) = (self.state.clone(), self.redis_url.clone());
        settings.redis.iter_mut().for_each(|redis| redis.name.clone_from(&self.redis_name));
        (settings.state_lifetime, settings.standby) =
            (Duration::from_secs(self.state_lifetime), self.standby);
        Ok(())
    }
}

/// The program as it is on the disk, which may be newer than what runs.
pub(super) struct Successor {
    program: PathBuf,
    config: Option<PathBuf>,
    pub(super) inherits_calls: bool,
    pub(super) may_stand_by: bool,
}

impl Successor {
    /// At the start, since the system no longer knows the path of a program that has been replaced.
    pub(super) fn new(config: Option<PathBuf>, settings: &Settings) -> Self {
        let called = PathBuf::from(std::env::args_os().next().unwrap_or_default());
        // The system's path would pass over a symbolic link, which an upgrade may point elsewhere.
        let program = if called.is_absolute() { called } else { std::env::current_exe().unwrap_or(called) };
        Self { program, config, inherits_calls: settings.state.is_some(), may_stand_by: settings.standby }
    }

    /// Whether it runs, and takes the file of settings. This blocks.
    pub(super) fn check(&self) -> Result<()> {
        let arguments: Vec<OsString> = match &self.config {
            Some(file) => vec!["config".into(), "check".into(), "--config".into(), file.into()],
            None => vec!["--version".into()],
        };
        let output = Command::new(&self.program).args(arguments).output();
        let output = output.with_context(|| format!("cannot run {}", self.program.display()))?;
        let said = String::from_utf8_lossy(&output.stderr);
        ensure!(
            output.status.success(),
            "the new process would not start: {}",
            said.lines().last().unwrap_or("it fails")
        );
        Ok(())
    }

    /// To the journal this is a crash. It returns only if the program cannot be run.
    pub(super) fn take_our_place(&self) -> Error {
        systemd::reloading();
        let error = Command::new(&self.program).args(std::env::args_os().skip(1)).exec();
        systemd::ready();
        Error::from(error).context(format!("cannot run {}", self.program.display()))
    }
}

/// The speech hooks of a predecessor are still our children, and end when they find their input closed.
pub(super) fn bury_orphans() {
    let children = std::fs::read_to_string("/proc/thread-self/children").unwrap_or_default();
    let orphans =
        Vec::from_iter(children.split_whitespace().filter_map(|id| Pid::from_raw(id.parse().ok()?)));
    if !orphans.is_empty() {
        let bury =
            move || orphans.into_iter().for_each(|orphan| _ = waitpid(Some(orphan), WaitOptions::empty()));
        let _ = std::thread::Builder::new().name("orphans".into()).spawn(bury);
    }
}
