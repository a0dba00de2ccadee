//! Figures for monitoring, which any thread may read.

use std::sync::Arc;

use mrfp_engine::{Counter, WorkerStatus};
use mrfp_speech::hook::Figures;

use crate::termination::TerminationView;

#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Status {
    pub contexts: Counter,
    pub context_limit: Counter,
    pub terminations: Counter,
    pub port_pairs: u64,
    pub idle_port_pairs: Counter,
    /// 1 while a controller has accepted our registration.
    pub registered: Counter,
    /// 1 while there are controllers, and none has.
    pub unregistered: Counter,
    /// 1 while new calls are refused on the operator's order.
    pub locked: Counter,
    /// 1 while it is also to exit.
    pub draining: Counter,
    /// 1 while new calls are refused because of the load.
    pub congested: Counter,
    /// 1 while new video streams are.
    pub video_congested: Counter,
    /// Requests that were run.
    pub requests: Counter,
    /// Of those, the ones whose reply holds an error.
    pub failed_requests: Counter,
    /// Requests that had come before.
    pub repeated_requests: Counter,
    pub malformed_messages: Counter,
    /// Messages from hosts that may not control this gateway.
    pub foreign_messages: Counter,
    /// Notifications given up for want of room or of an answer.
    pub dropped_notices: Counter,
    /// Call records for which the queue had no room.
    pub dropped_records: Counter,
    /// 1 while it waits for the order to take over.
    pub standby: Counter,
    /// 1 once another node has its calls.
    pub deposed: Counter,
    /// Each is 1 while the state cannot be written there.
    pub journal_failing: Counter,
    pub redis_failing: Counter,
    /// The contexts that were taken on from an earlier process.
    pub restored_contexts: Counter,
    /// The contexts that a fault has ended.
    pub failed_contexts: Counter,
    pub ended: Ended,
    /// Rises several times a second while the thread of H.248 lives.
    pub turns: Counter,
    /// Whether the media threads have real-time priority.
    pub is_real_time: bool,
    pub workers: Vec<Arc<WorkerStatus>>,
    pub video_workers: Vec<Arc<WorkerStatus>>,
    /// Of each hook that there is.
    pub tts: Option<Arc<Figures>>,
    pub asr: Option<Arc<Figures>>,
}

/// Sums over the terminations that have ended.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Ended {
    pub terminations: Counter,
    pub packets_received: Counter,
    pub packets_lost: Counter,
    /// The streams whose MOS was at most each of [`Self::MOS_BOUNDS`].
    pub scored: [Counter; Self::MOS_BOUNDS.len()],
    pub mos_hundredths: Counter,
}

impl Ended {
    /// All but the last are where G.107 Annex B parts its grades of satisfaction.
    pub const MOS_BOUNDS: [f64; 6] = [2.58, 3.1, 3.6, 4.03, 4.34, f64::INFINITY];

    pub(crate) fn count(&self, termination: &TerminationView) {
        self.terminations.add(1);
        for received in termination.streams.iter().map(|stream| &stream.received) {
            self.packets_received.add(received.packets);
            self.packets_lost.add(received.lost);
            let Some(mos) = received.mos else { continue };
            self.scored
                .iter()
                .zip(Self::MOS_BOUNDS)
                .for_each(|(count, bound)| count.add((mos <= bound).into()));
            self.mos_hundredths.add((100.0 * mos).round() as u64);
        }
    }
}
