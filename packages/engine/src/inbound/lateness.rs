//! How late the packets of a stream come, and so how long to wait for them.
//!
//! A packet's lateness is its arrival less its timestamp. Only differences between such values mean anything;
//! since old ones are forgotten, a sender's clock may drift.

/// Four seconds, in periods of a quarter of a second.
const PERIODS: usize = 16;

/// All times are in timestamp units.
pub(super) struct Lateness {
    period: i64,
    period_end: i64,
    /// The least and the most of each period, with the present one first.
    extremes: [(i64, i64); PERIODS],
    count: usize,
    latest: i64,
}

impl Lateness {
    pub(super) fn new(rate: u32) -> Self {
        Self {
            period: i64::from(rate / 4),
            period_end: i64::MIN,
            extremes: [(0, 0); PERIODS],
            count: 0,
            latest: 0,
        }
    }

    pub(super) fn note(&mut self, lateness: i64, now: i64) {
        if now >= self.period_end {
            self.extremes.rotate_right(1);
            self.extremes[0] = (lateness, lateness);
            (self.period_end, self.count) = (now + self.period, PERIODS.min(self.count + 1));
        }
        let (least, most) = self.extremes[0];
        (self.extremes[0], self.latest) = ((least.min(lateness), most.max(lateness)), lateness);
    }

    /// The lateness to allow for, which is at most `limit` above the least.
    pub(super) fn expected(&self, limit: i64) -> i64 {
        let (mut least, mut worst) = (self.latest, [i64::MIN; 3]);
        for &(low, mut high) in &self.extremes[..self.count] {
            least = least.min(low);
            worst.iter_mut().for_each(|each| (*each, high) = (high.max(*each), high.min(*each)));
        }
        // One stall, which may touch two periods, says nothing of what is to come. A lasting rise shows in
        // the latest packet at once.
        worst[(self.count / 4).min(2)].min(least + limit).max(self.latest)
    }
}
