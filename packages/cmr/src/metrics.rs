//! What is counted of calls.

use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// In microseconds.
const BUCKETS: [u64; 10] = [250, 500, 1000, 2000, 3000, 5000, 10_000, 25_000, 100_000, u64::MAX];

#[derive(Default)]
pub(crate) struct Metrics {
    selections: [AtomicU64; BUCKETS.len()],
    selecting: AtomicU64,
    pub(crate) tones: AtomicU64,
    pub(crate) failures: AtomicU64,
}

impl Metrics {
    pub(crate) fn selected_in(&self, time: Duration) {
        let time = time.as_micros() as u64;
        self.selecting.fetch_add(time, Relaxed);
        BUCKETS
            .iter()
            .zip(&self.selections)
            .filter(|(bound, _)| time <= **bound)
            .for_each(|(_, count)| _ = count.fetch_add(1, Relaxed));
    }
}

impl crate::Cmr {
    /// In the form of Prometheus.
    pub fn metrics(&self) -> String {
        let (Metrics { selections, selecting, tones, failures }, mut page) = (&self.metrics, String::new());
        for (name, help, count) in [
            ("tones", "Tones presented", tones),
            ("failures", "Tones that the database or an MRFP has failed", failures),
        ] {
            let name = format!("cmr_{name}_total");
            let _ =
                writeln!(page, "# HELP {name} {help}\n# TYPE {name} counter\n{name} {}", count.load(Relaxed));
        }
        let name = "cmr_selection_seconds";
        let _ = writeln!(
            page,
            "# HELP {name} From an INVITE to the choice of its tones\n# TYPE {name} histogram"
        );
        for (bound, count) in BUCKETS.iter().zip(selections) {
            let bound = if *bound == u64::MAX { "+Inf".into() } else { (*bound as f64 / 1e6).to_string() };
            let _ = writeln!(page, "{name}_bucket{{le=\"{bound}\"}} {}", count.load(Relaxed));
        }
        let (sum, count) =
            (selecting.load(Relaxed) as f64 / 1e6, selections[BUCKETS.len() - 1].load(Relaxed));
        page + &format!("{name}_sum {sum}\n{name}_count {count}\n")
    }
}
