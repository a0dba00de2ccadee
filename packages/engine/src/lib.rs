//! The media plane. It knows RTP and codecs, and nothing of the protocol that controls it.
//!
//! A call is a set of legs, and a leg is one RTP session with one far end. [`Plane`] is the logic: it takes
//! bytes and the time, and gives bytes to a [`Wire`]. [`Engine`] runs one plane on each of its threads.
//! Pictures have a plane and threads of their own, in [`video`].

mod arrival;
mod call;
mod inbound;
mod leg;
mod mixer;
mod orders;
mod outbound;
mod peer;
mod plane;
mod position;
mod prefetch;
mod programme;
mod quality;
mod recording;
mod reports;
mod session;
mod statistics;
mod threads;
pub mod video;
mod voip_metrics;

use std::net::SocketAddr;
use std::time::Duration;

pub use orders::*;
pub use plane::Plane;
pub use position::{Position, Quota, Resumption};
pub use programme::{Part, Programme, Progress, Steering};
pub use quality::{FarEnd, Quality, Score};
pub use statistics::{Counter, Fault, LegStatistics, Route, Totals};
pub use threads::{
    Captured, Engine, Logic, Multicast, Pool, PortError, PortPair, Ports, WorkerStatus, raise_open_file_limit,
};

/// The beat of play-out, mixing, key packets and comfort noise.
const FRAME: Duration = Duration::from_millis(20);

/// The longest datagram that is read.
const MAX_DATAGRAM: usize = 2048;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct CallId(pub u32);

/// Unique among all calls.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LegId(pub u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct PlayId(pub u64);

/// Which of a leg's two ports.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Channel {
    Rtp,
    Rtcp,
}

/// Where a [`Plane`]'s output goes.
pub trait Wire {
    fn send(&mut self, leg: LegId, channel: Channel, to: SocketAddr, datagram: &[u8]);

    fn report(&mut self, call: CallId, event: Event);
}

fn to_frames(time: Duration) -> usize {
    time.as_micros().div_ceil(FRAME.as_micros()) as usize
}

fn to_samples(time: Duration, rate: u32) -> u64 {
    time.as_micros() as u64 * u64::from(rate) / 1_000_000
}

fn to_time(samples: u32, rate: u32) -> Duration {
    Duration::from_micros(u64::from(samples) * 1_000_000 / u64::from(rate))
}
