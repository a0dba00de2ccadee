//! RTCP sender and receiver reports (RFC 3550 6).

use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use rtcp::goodbye::Goodbye;
use rtcp::receiver_report::ReceiverReport;
use rtcp::reception_report::ReceptionReport;
use rtcp::sender_report::SenderReport;
use rtcp::source_description::{SdesType, SourceDescription, SourceDescriptionChunk, SourceDescriptionItem};
use webrtc_util::marshal::{Marshal, Unmarshal};

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const INTERVAL: Duration = Duration::from_secs(5);
/// Reports are due at multiples of this, so that many share one wake-up.
const GRID_MS: u128 = 100;
const SECONDS_FROM_1900_TO_1970: u64 = 2_208_988_800;

/// Ties the plane's time to the calendar.
#[derive(Clone, Copy)]
pub(crate) struct Epoch {
    pub(crate) instant: Instant,
    pub(crate) calendar: SystemTime,
}

impl Epoch {
    fn ntp(self, now: Instant) -> u64 {
        let time =
            self.calendar.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default() + (now - self.instant);
        let fraction = (u64::from(time.subsec_nanos()) << 32) / 1_000_000_000;
        (time.as_secs() + SECONDS_FROM_1900_TO_1970) << 32 | fraction
    }

    fn on_grid(self, time: Instant) -> Instant {
        self.instant
            + Duration::from_millis((time - self.instant).as_millis().next_multiple_of(GRID_MS) as u64)
    }
}

/// What a report says about our own stream.
pub(crate) struct Sending {
    pub(crate) ssrc: u32,
    pub(crate) timestamp: u32,
    pub(crate) packets: u64,
    pub(crate) octets: u64,
}

/// The first report of a compound packet.
pub(crate) struct Received {
    pub(crate) ssrc: u32,
    ntp: Option<u64>,
    blocks: Vec<ReceptionReport>,
}

impl Received {
    pub(crate) fn read(datagram: &[u8]) -> Option<Self> {
        let &[_, kind, high, low] = datagram.first_chunk()?;
        let mut first = datagram.get(..4 + 4 * usize::from(u16::from_be_bytes([high, low])))?;
        match kind {
            SENDER_REPORT => SenderReport::unmarshal(&mut first)
                .map(|report| Self { ssrc: report.ssrc, ntp: Some(report.ntp_time), blocks: report.reports })
                .ok(),
            RECEIVER_REPORT => ReceiverReport::unmarshal(&mut first)
                .map(|report| Self { ssrc: report.ssrc, ntp: None, blocks: report.reports })
                .ok(),
            _ => None,
        }
    }
}

pub(crate) struct Reporter {
    epoch: Epoch,
    /// Random, so that it says nothing about the host (RFC 7022).
    name: Bytes,
    random: fastrand::Rng,
    due: Instant,
    /// Our packet count at the last two reports.
    sent_before: [u64; 2],
    /// The middle of the time in the far end's last sender report, and when it came.
    last_heard: Option<(u32, Instant)>,
}

impl Reporter {
    pub(crate) fn new(epoch: Epoch, mut random: fastrand::Rng, now: Instant) -> Self {
        let name = (0..16).map(|_| random.alphanumeric()).collect::<String>().into();
        let mut reporter = Self { epoch, name, random, due: now, sent_before: [0; 2], last_heard: None };
        reporter.schedule(INTERVAL / 2, now);
        reporter
    }

    fn schedule(&mut self, interval: Duration, now: Instant) {
        self.due = self.epoch.on_grid(now + interval.mul_f64(0.5 + self.random.f64()));
    }

    pub(crate) fn due(&self) -> Instant {
        self.due
    }

    pub(crate) fn take_turn(&mut self, now: Instant) -> bool {
        let is_due = self.due <= now;
        if is_due {
            self.schedule(INTERVAL, now);
        }
        is_due
    }

    /// Returns the round-trip time, if the report shows it.
    pub(crate) fn heard(&mut self, report: &Received, our_ssrc: u32, now: Instant) -> Option<Duration> {
        self.last_heard = report.ntp.map(|ntp| ((ntp >> 16) as u32, now)).or(self.last_heard);
        let block =
            report.blocks.iter().find(|block| block.ssrc == our_ssrc && block.last_sender_report != 0)?;
        let trip = ((self.epoch.ntp(now) >> 16) as u32)
            .wrapping_sub(block.last_sender_report)
            .wrapping_sub(block.delay);
        (trip < 60 << 16).then(|| Duration::from_secs(trip.into()) / (1 << 16))
    }

    /// Writes a compound packet: a report, our name and, when `leaving`, a goodbye.
    pub(crate) fn write(
        &mut self,
        sending: &Sending,
        mut block: Option<ReceptionReport>,
        leaving: bool,
        now: Instant,
        datagram: &mut Vec<u8>,
    ) {
        let mut append = |packet: &dyn Marshal| datagram.extend(packet.marshal().unwrap_or_default());
        if let (Some(block), Some((time, arrived))) = (&mut block, self.last_heard) {
            (block.last_sender_report, block.delay) =
                (time, ((now - arrived).as_secs_f64() * 65_536.0) as u32);
        }
        let (ssrc, reports) = (sending.ssrc, block.into_iter().collect());
        if sending.packets > self.sent_before[0] {
            append(&SenderReport {
                ssrc,
                ntp_time: self.epoch.ntp(now),
                rtp_time: sending.timestamp,
                packet_count: sending.packets as u32,
                octet_count: sending.octets as u32,
                reports,
                ..Default::default()
            });
        } else {
            append(&ReceiverReport { ssrc, reports, ..Default::default() });
        }
        self.sent_before = [self.sent_before[1], sending.packets];
        let items = vec![SourceDescriptionItem { sdes_type: SdesType::SdesCname, text: self.name.clone() }];
        append(&SourceDescription { chunks: vec![SourceDescriptionChunk { source: ssrc, items }] });
        if leaving {
            // The crate pads any other length of reason, even none, in a way that readers call malformed.
            append(&Goodbye { sources: vec![ssrc], reason: Bytes::from_static(b"end") });
        }
    }
}
