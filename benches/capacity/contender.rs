//! The servers, and running one of them.

use std::ops::RangeInclusive;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use mrfp_load::{Error, Mrfp, Plan, Scenario, Series, Server, Target, Trial, Watcher, hold, search};

use crate::{bare, janus, rtpengine};

/// What rtpengine adds at any load, and is allowed on top of the bound: it plays in bursts, and holds AMR-WB back.
fn allowance(scenario: Scenario) -> Duration {
    Duration::from_millis(match scenario {
        Scenario::Announce(_) => 110,
        Scenario::Talk(_, other) if other.encoding.pcm_rate > 8000 => 20,
        _ => 0,
    })
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Mrfp,
    Bare,
    Rtpengine,
    Janus,
}

/// One server under one scenario. It is started anew for each load.
pub(crate) struct Contender<'a> {
    kind: Kind,
    plan: Plan,
    prompt: &'a Path,
    trials: Vec<Trial>,
}

struct Log;

impl Watcher for Log {
    fn finished(&mut self, trial: &Trial) {
        eprintln!("{}", trial.row());
    }
}

impl<'a> Contender<'a> {
    pub(crate) fn new(kind: Kind, plan: &Plan, prompt: &'a Path) -> Self {
        let mut contender = Self { kind, plan: plan.clone(), prompt, trials: Vec::new() };
        if kind == Kind::Rtpengine {
            contender.plan.bounds.delay += allowance(plan.scenario);
        }
        eprintln!("\n{}", contender.series().heading());
        contender
    }

    fn start(&self) -> Result<Box<dyn Server>> {
        Ok(match self.kind {
            Kind::Mrfp => {
                let mut serve = Command::new(env!("CARGO_BIN_EXE_mrfp"));
                // The peers code every frame, so mrfp must too.
                serve.args(["serve", "--dtx", "false", "--assets"]).args(self.prompt.parent());
                Box::new(Mrfp::start(&self.plan, serve, Target::default())?)
            }
            Kind::Bare => Box::new(bare::start(&self.plan)?),
            Kind::Rtpengine => Box::new(rtpengine::start(&self.plan, self.prompt)?),
            Kind::Janus => Box::new(janus::start(&self.plan)?),
        })
    }

    fn attempt(&mut self, load: u32) -> Result<Trial, Error> {
        let mut server = self.start().map_err(|error| Error::Server(format!("{error:#}")))?;
        hold(&self.plan, load, &mut *server, &mut Log).inspect(|trial| self.trials.push(trial.clone()))
    }

    /// A load that should be easy. The machine's noise gets a second chance.
    pub(crate) fn hold(&mut self, load: u32) -> Result<Trial> {
        let trial = self.attempt(load)?;
        Ok(if trial.passed { trial } else { self.attempt(load)? })
    }

    pub(crate) fn search(&mut self, loads: RangeInclusive<u32>) -> Result<()> {
        Ok(search(loads, self.plan.scenario.step(), 1, |load| self.attempt(load))?)
    }

    pub(crate) fn series(&self) -> Series {
        let name = match self.kind {
            Kind::Mrfp => "mrfp",
            Kind::Bare => "bare relay",
            Kind::Rtpengine => "rtpengine",
            Kind::Janus => "Janus",
        };
        Series::new(name, &self.plan, self.trials.clone())
    }
}
