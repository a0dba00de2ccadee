//! What the calls do, and what they must achieve.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use mrfp_codecs::Clip;

use crate::{Cpus, Format};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scenario {
    /// Two phones talk to each other. With two formats, that is transcoding.
    Talk(Format, Format),
    /// A phone listens to the prompt, over and over.
    Announce(Format),
    /// A phone talks over the prompt and presses four keys, over and over.
    Ivr(Format),
    Conference {
        format: Format,
        room_size: u32,
        talkers: u32,
    },
    /// A phone talks and is recorded.
    Record(Format),
    /// Relayed calls come and go.
    Churn {
        format: Format,
        length: Duration,
    },
}

#[derive(Clone)]
pub struct Prompt {
    /// What the server calls it.
    pub name: String,
    pub sound: Arc<Clip>,
}

/// What the phones do to their own packets.
#[derive(Debug, Clone, Copy, Default)]
pub struct Impairment {
    /// The share that is left out, from 0 to 1.
    pub loss: f64,
    /// Each is late by up to so much.
    pub jitter: Duration,
}

/// What a load must stay under.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    /// From 0 to 1.
    pub loss: f64,
    /// For the 99th percentile of added delay, or of pacing error.
    pub delay: Duration,
    /// For that of set-up time, where calls come and go.
    pub setup: Duration,
}

#[derive(Clone)]
pub struct Plan {
    pub scenario: Scenario,
    pub speech: Arc<Clip>,
    pub prompt: Prompt,
    /// Whether phones offer telephone-event where the scenario does not need it.
    pub offers_events: bool,
    pub impairment: Impairment,
    pub bounds: Bounds,
    /// How long a load is measured.
    pub window: Duration,
    /// The phones' address.
    pub host: IpAddr,
    pub cpus: Cpus,
}

impl Default for Bounds {
    fn default() -> Self {
        Self { loss: 0.001, delay: Duration::from_millis(10), setup: Duration::from_millis(100) }
    }
}

impl Plan {
    pub fn has_events(&self) -> bool {
        self.offers_events || matches!(self.scenario, Scenario::Ivr(_))
    }
}

impl Scenario {
    /// That of each phone in one call.
    pub(crate) fn formats(self) -> Vec<Format> {
        match self {
            Self::Talk(one, other) => vec![one, other],
            Self::Announce(format) | Self::Ivr(format) | Self::Record(format) => vec![format],
            Self::Conference { format, room_size, .. } => vec![format; room_size as usize],
            Self::Churn { format, .. } => vec![format; 2],
        }
    }

    /// A load is a multiple of this.
    pub fn step(self) -> u32 {
        if let Self::Conference { room_size, .. } = self { room_size } else { 1 }
    }

    /// What a load counts.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Talk(..) => "calls",
            Self::Announce(_) | Self::Ivr(_) | Self::Record(_) => "legs",
            Self::Conference { .. } => "parties",
            Self::Churn { .. } => "calls a second",
        }
    }

    /// Whether each packet that a phone gets comes from one that another sent. If not, the server keeps the pace.
    pub(crate) fn passes_packets_on(self) -> bool {
        matches!(self, Self::Talk(..) | Self::Churn { .. })
    }

    pub(crate) fn name_of_delay(self) -> &'static str {
        if self.passes_packets_on() { "added delay" } else { "pacing error" }
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Talk(one, other) if one == other => write!(f, "{one} relay"),
            Self::Talk(one, other) => write!(f, "{one} to {other}, both ways"),
            Self::Announce(format) => write!(f, "Announcement to {format}"),
            Self::Ivr(format) => write!(f, "Prompt and collect on {format}"),
            Self::Conference { format, room_size, talkers } => {
                write!(f, "{format} conference, rooms of {room_size} with {talkers} talking")
            }
            Self::Record(format) => write!(f, "Recording of {format}"),
            Self::Churn { format, length } => write!(f, "{format} calls of {} s", length.as_secs_f64()),
        }
    }
}
