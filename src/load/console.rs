//! Progress on the terminal, and Ctrl-C.

use std::io::{Write, stdout};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use mrfp_load::{Stage, Trial, Watcher};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;

const STEPS: u64 = 100;

pub(super) struct Console {
    bar: ProgressBar,
    shown: Option<(u32, Stage, u64)>,
    unit: &'static str,
    /// Standard output is for JSON, so the table goes to standard error.
    is_aside: bool,
    stop: Arc<AtomicBool>,
}

fn is_under_nohup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|signals| signals >> (SIGHUP - 1) & 1 == 1)
}

impl Console {
    /// The first signal ends the run in order, and a second at once.
    pub(super) fn new(unit: &'static str, is_aside: bool) -> Result<Self> {
        let stop = Arc::default();
        if !is_under_nohup() {
            flag::register(SIGHUP, Arc::clone(&stop))?;
        }
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_shutdown(signal, 128 + signal, Arc::clone(&stop))?;
            flag::register(signal, Arc::clone(&stop))?;
        }
        let bar = ProgressBar::new(STEPS).with_style(ProgressStyle::with_template("{bar:30} {msg}")?);
        Ok(Self { bar, shown: None, unit, is_aside, stop })
    }

    /// A reader that has left does not keep the calls from being released.
    pub(super) fn say(&self, text: &str) {
        let _ = self.bar.suspend(|| {
            if self.is_aside { writeln!(std::io::stderr(), "{text}") } else { writeln!(stdout(), "{text}") }
        });
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

impl Watcher for Console {
    fn progress(&mut self, load: u32, stage: Stage, done: f64) {
        let step = (done * STEPS as f64) as u64;
        if self.shown.replace((load, stage, step)) != Some((load, stage, step)) {
            let doing = match stage {
                Stage::SettingUp => "setting up",
                Stage::WarmingUp => "warming up",
                Stage::Measuring => "measuring",
                Stage::PlayingBack => "playing recordings back",
                Stage::Releasing => "releasing",
            };
            self.bar.set_position(step);
            self.bar.set_message(format!("{load} {}: {doing}", self.unit));
        }
    }

    fn finished(&mut self, trial: &Trial) {
        self.say(&trial.row());
    }

    fn wants_to_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}
