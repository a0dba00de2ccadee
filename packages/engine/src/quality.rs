//! How good what a leg receives is, and a score for it by the E-model (ITU-T G.107).

use std::time::Duration;

use mrfp_codecs::Encoding;

use crate::{LegStatistics, to_time};

/// G.107's rating with all its parameters at their defaults.
const BEST_RATING: f64 = 93.2;
/// A packet's filling and a far end's jitter buffer, which the round trip does not show.
const DELAY_AT_THE_ENDS: Duration = Duration::from_millis(60);

/// Since the leg was opened.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Quality {
    pub expected: u64,
    /// Packets that never came.
    pub lost: u64,
    /// Those that came after their turn.
    pub discarded: u64,
    pub duplicates: u64,
    pub jitter: Duration,
    pub round_trip: Option<Duration>,
    pub far_end: Option<FarEnd>,
    holes: u64,
}

/// What the far end last reported of the stream that it is sent.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FarEnd {
    pub lost: u64,
    pub jitter: Duration,
    pub mos: Option<f64>,
}

/// An estimate from the codec, the loss and the delay. The sound itself is not looked at.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// R, from 0 to 100.
    pub rating: f64,
    pub listening_mos: f64,
    pub conversational_mos: f64,
}

impl LegStatistics {
    pub fn quality(&self) -> Quality {
        let (rare, expected) = (&self.rare, self.packets_expected.get());
        let duplicates = rare.duplicates.get();
        let far_end = |lost| FarEnd {
            lost,
            jitter: Duration::from_micros(rare.far_jitter_micros.get()),
            mos: rare.far_mos_tenths.get().map(|tenths| tenths as f64 / 10.0),
        };
        Quality {
            expected,
            lost: (expected + duplicates).saturating_sub(self.packets_received.get()),
            discarded: rare.discarded.get(),
            duplicates,
            jitter: to_time(self.jitter.get() as u32, rare.clock_rate.get().max(1) as u32),
            round_trip: rare.round_trip_micros.get().map(Duration::from_micros),
            far_end: rare.far_lost.get().map(far_end),
            holes: rare.holes.get(),
        }
    }
}

/// Ie and Bpl of G.113 Appendix I: those of G.711 with concealment, or of GSM-EFR, which is AMR 12.2. The scale is
/// that of narrow band, on which a wider codec impairs nothing.
fn codec_figures(encoding: &Encoding) -> (f64, f64) {
    match (encoding.sample_based, encoding.pcm_rate) {
        (true, 8000) => (0.0, 25.1),
        (false, 8000) => (5.0, 10.0),
        _ => (0.0, 10.0),
    }
}

/// Idd, for a delay from mouth to ear.
fn delay_impairment(delay: Duration) -> f64 {
    let doublings = (delay.as_secs_f64() / 0.1).log2().max(0.0);
    let knee = |x: f64| (1.0 + x.powi(6)).powf(1.0 / 6.0);
    25.0 * (knee(doublings) - 3.0 * knee(doublings / 3.0) + 2.0)
}

fn mos(rating: f64) -> f64 {
    (1.0 + 0.035 * rating + 7e-6 * rating * (rating - 60.0) * (100.0 - rating)).max(1.0)
}

impl Quality {
    pub(crate) fn since(self, earlier: &Self) -> Self {
        Self {
            expected: self.expected - earlier.expected,
            lost: self.lost.saturating_sub(earlier.lost),
            discarded: self.discarded - earlier.discarded,
            holes: self.holes - earlier.holes,
            ..self
        }
    }

    /// `None` until a packet has come.
    pub fn score(&self, encoding: &Encoding) -> Option<Score> {
        let missing = (self.lost + self.discarded).min(self.expected.checked_sub(1)?) as f64;
        let (share, (codec, robustness)) = (missing / self.expected as f64, codec_figures(encoding));
        // BurstR: the mean length of a hole, over what it would be if packets were lost at random.
        let burstiness = (missing / self.holes.max(1) as f64 * (1.0 - share)).max(1.0);
        let equipment = codec + (95.0 - codec) * 100.0 * share / (100.0 * share / burstiness + robustness);
        let listening = (BEST_RATING - equipment).max(0.0);
        let delay = self.round_trip.unwrap_or_default() / 2 + DELAY_AT_THE_ENDS;
        let rating = (listening - delay_impairment(delay)).max(0.0);
        Some(Score { rating, listening_mos: mos(listening), conversational_mos: mos(rating) })
    }
}
