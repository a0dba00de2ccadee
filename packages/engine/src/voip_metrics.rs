//! The VoIP metrics block of RTCP's extended reports (RFC 3611 4.7).

use std::time::Duration;

use rtcp::extended_report::VoIPMetricsReportBlock;

use crate::{Quality, Score};

const VOIP_METRICS: u8 = 7;
/// Gmin: so many packets in a row end a burst.
const CALM: u32 = 16;
const UNAVAILABLE: u8 = 127;
/// The concealment is not specified, since a relay leaves it to the other end; the wait is adaptive.
const RECEIVER_CONFIGURATION: u8 = 0b0011_0000;

/// Sorts missing packets into bursts and the gaps between them (4.7.2).
#[derive(Default)]
pub(crate) struct Bursts {
    /// Packets that have come since the last that was missing.
    calm: u32,
    /// The packets from the first to the last loss that lay close together, and how many of those were missing.
    trouble: (u32, u32),
    /// The same over all earlier bursts, and their number.
    earlier: (u32, u32, u32),
    pub(crate) packet_time: Duration,
    /// What earlier SSRCs account for.
    baseline: Option<Box<Quality>>,
}

/// The delays of a leg's own.
pub(crate) struct Waits {
    /// What a packet waits now, and may at most.
    pub(crate) nominal: Duration,
    pub(crate) longest: Duration,
    pub(crate) in_all: Duration,
}

impl Bursts {
    /// A block is about one SSRC, so a new one starts from nothing.
    pub(crate) fn restart(&mut self, so_far: Quality) {
        let mut baseline = self.baseline.take().unwrap_or_else(|| Box::new(so_far));
        *baseline = so_far;
        *self = Self { baseline: Some(baseline), ..Self::default() };
    }

    pub(crate) fn of_source(&self, whole: Quality) -> Quality {
        self.baseline.as_ref().map_or(whole, |baseline| whole.since(baseline))
    }

    /// Notes a packet whose turn has come, after some that are missing.
    pub(crate) fn note(&mut self, missing: u16) {
        if missing > 0 {
            let (calm, missing) = (std::mem::take(&mut self.calm), u32::from(missing));
            if calm >= CALM || self.trouble.1 == 0 {
                (self.earlier, self.trouble) = (self.all(), (missing, missing));
            } else {
                self.trouble =
                    (self.trouble.0.saturating_add(calm + missing), self.trouble.1.saturating_add(missing));
            }
        }
        self.calm = self.calm.saturating_add(1);
    }

    /// A loss that stands alone is part of a gap.
    fn all(&self) -> (u32, u32, u32) {
        let ((packets, missing, bursts), trouble) = (self.earlier, self.trouble);
        match trouble.1 {
            ..2 => self.earlier,
            _ => (packets.saturating_add(trouble.0), missing.saturating_add(trouble.1), bursts + 1),
        }
    }

    pub(crate) fn block(
        &self,
        ssrc: u32,
        quality: &Quality,
        score: Option<Score>,
        waits: &Waits,
    ) -> VoIPMetricsReportBlock {
        let share = |part: u64, whole: u64| (256 * part / whole.max(1)).min(255) as u8;
        let ms = |time: Duration| time.as_millis().min(u16::MAX.into()) as u16;
        let tenths =
            |mos: fn(Score) -> f64| score.map_or(UNAVAILABLE, |score| (10.0 * mos(score)).round() as u8);
        let (in_bursts, missing_in_bursts, bursts) = self.all();
        let in_gaps = quality.expected.saturating_sub(in_bursts.into());
        let missing_in_gaps = (quality.lost + quality.discarded).saturating_sub(missing_in_bursts.into());
        VoIPMetricsReportBlock {
            ssrc,
            loss_rate: share(quality.lost, quality.expected),
            discard_rate: share(quality.discarded, quality.expected),
            burst_density: share(missing_in_bursts.into(), in_bursts.into()),
            gap_density: share(missing_in_gaps, in_gaps),
            burst_duration: ms(self.packet_time * in_bursts / bursts.max(1)),
            gap_duration: ms(self.packet_time * in_gaps as u32 / (bursts + 1)),
            round_trip_delay: ms(quality.round_trip.unwrap_or_default()),
            end_system_delay: ms(waits.in_all),
            signal_level: UNAVAILABLE,
            noise_level: UNAVAILABLE,
            rerl: UNAVAILABLE,
            gmin: CALM as u8,
            rfactor: score.map_or(UNAVAILABLE, |score| score.rating.round() as u8),
            ext_rfactor: UNAVAILABLE,
            mos_lq: tenths(|score| score.listening_mos),
            mos_cq: tenths(|score| score.conversational_mos),
            rx_config: RECEIVER_CONFIGURATION,
            reserved: 0,
            jb_nominal: ms(waits.nominal),
            jb_maximum: ms(waits.longest),
            jb_abs_max: ms(waits.longest),
        }
    }
}

/// The tenths of the listening MOS that some blocks give for a stream.
pub(crate) fn mos_of<'a>(ssrc: u32, mut blocks: impl Iterator<Item = &'a [u8]>) -> Option<u8> {
    let block =
        blocks.find(|block| block[0] == VOIP_METRICS && block.get(4..8) == Some(&ssrc.to_be_bytes()))?;
    block.get(26).copied().filter(|tenths| (10..=50).contains(tenths))
}
