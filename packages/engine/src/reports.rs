//! RTCP: sender and receiver reports (RFC 3550 6), and requests for key frames (RFC 4585 6.3.1, RFC 5104 4.3.1).

use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use rtcp::extended_report::{ExtendedReport, VoIPMetricsReportBlock};
use rtcp::goodbye::Goodbye;
use rtcp::payload_feedbacks::full_intra_request::{FirEntry, FullIntraRequest};
use rtcp::payload_feedbacks::picture_loss_indication::PictureLossIndication;
use rtcp::receiver_report::ReceiverReport;
use rtcp::reception_report::ReceptionReport;
use rtcp::sender_report::SenderReport;
use rtcp::source_description::{SdesType, SourceDescription, SourceDescriptionChunk, SourceDescriptionItem};
use webrtc_util::marshal::{Marshal, Unmarshal};

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
/// RFC 2032's request for a key frame, which old H.263 equipment still sends.
const OLD_INTRA_REQUEST: u8 = 192;
const TRANSPORT_FEEDBACK: u8 = 205;
const PAYLOAD_FEEDBACK: u8 = 206;
const EXTENDED_REPORT: u8 = 207;
const INTERVAL: Duration = Duration::from_secs(5);
/// Reports are due at multiples of this, so that many share one wake-up.
const GRID_MS: u128 = 100;
const SECONDS_FROM_1900_TO_1970: u64 = 2_208_988_800;

/// The packets of a compound one, or the blocks of an extended report: both give their length in one way. Each has
/// at least four bytes.
fn parts(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let &[_, _, high, low] = bytes.first_chunk()?;
        bytes.split_off(..4 + 4 * usize::from(u16::from_be_bytes([high, low])))
    })
}

pub(crate) fn extended_blocks(datagram: &[u8]) -> impl Iterator<Item = &[u8]> {
    parts(datagram)
        .filter(|packet| packet[1] == EXTENDED_REPORT)
        .filter_map(|packet| packet.get(8..))
        .flat_map(parts)
}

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

/// One moment on both clocks of a sender.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    ntp: u64,
    timestamp: u32,
}

/// From the taking of a sample by its sender's calendar to its arrival by ours, in the units of NTP. The calendars may be far apart, so only differences mean anything.
#[derive(Clone, Copy)]
pub(crate) struct Transit(pub(crate) u64);

impl Reading {
    /// That of a packet, from its timestamp and its arrival.
    pub(crate) fn transit(self, (timestamp, arrival): (u32, Instant), rate: u32, epoch: Epoch) -> Transit {
        let since = (i64::from(timestamp.wrapping_sub(self.timestamp) as i32) << 32) / i64::from(rate);
        Transit(epoch.ntp(arrival).wrapping_sub(self.ntp.wrapping_add_signed(since)))
    }
}

impl Transit {
    /// By how many seconds it is longer than another.
    pub(crate) fn since(self, other: u64) -> f64 {
        self.0.wrapping_sub(other) as i64 as f64 / 2_f64.powi(32)
    }
}

/// What a report says about our own stream.
pub(crate) struct Sending {
    pub(crate) ssrc: u32,
    pub(crate) timestamp: u32,
    pub(crate) packets: u64,
    pub(crate) octets: u64,
}

/// What follows the report and our name.
#[derive(Clone, Copy)]
pub(crate) enum Postscript {
    None,
    Goodbye,
    /// Both name the far end's stream.
    KeyRequest(KeyRequest, u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyRequest {
    PictureLoss,
    /// A repetition has the same number.
    FullIntra(u8),
}

impl KeyRequest {
    /// The first in a compound packet that is meant for our stream.
    pub(crate) fn find(datagram: &[u8], our_ssrc: u32) -> Option<Self> {
        parts(datagram).find_map(|packet| match (packet[1], packet[0] & 31) {
            (OLD_INTRA_REQUEST, _) | (PAYLOAD_FEEDBACK, 1) => Some(Self::PictureLoss),
            (PAYLOAD_FEEDBACK, 4) => {
                let mut entries = packet.get(12..)?.as_chunks::<8>().0.iter();
                entries
                    .find(|entry| entry[..4] == our_ssrc.to_be_bytes())
                    .map(|entry| Self::FullIntra(entry[4]))
            }
            _ => None,
        })
    }
}

/// The first report of a compound packet.
pub(crate) struct Received {
    pub(crate) ssrc: u32,
    pub(crate) reading: Option<Reading>,
    blocks: Vec<ReceptionReport>,
}

impl Received {
    pub(crate) fn about(&self, ssrc: u32) -> Option<&ReceptionReport> {
        self.blocks.iter().find(|block| block.ssrc == ssrc)
    }

    pub(crate) fn read(datagram: &[u8]) -> Option<Self> {
        let mut first = parts(datagram).next()?;
        match first[1] {
            SENDER_REPORT => SenderReport::unmarshal(&mut first)
                .map(|report| Self {
                    ssrc: report.ssrc,
                    reading: Some(Reading { ntp: report.ntp_time, timestamp: report.rtp_time }),
                    blocks: report.reports,
                })
                .ok(),
            RECEIVER_REPORT => ReceiverReport::unmarshal(&mut first)
                .map(|report| Self { ssrc: report.ssrc, reading: None, blocks: report.reports })
                .ok(),
            // RFC 5506 lets feedback come alone.
            OLD_INTRA_REQUEST | TRANSPORT_FEEDBACK | PAYLOAD_FEEDBACK if first[0] >> 6 == 2 => Some(Self {
                ssrc: u32::from_be_bytes(*first.get(4..)?.first_chunk()?),
                reading: None,
                blocks: Vec::new(),
            }),
            _ => None,
        }
    }
}

pub(crate) struct Reporter {
    pub(crate) epoch: Epoch,
    /// Random, so that it says nothing about the host (RFC 7022).
    name: Bytes,
    random: fastrand::Rng,
    due: Instant,
    /// Our packet count at the last two reports.
    sent_before: [u64; 2],
    /// The middle of the time in the far end's last sender report, and when it came.
    last_heard: Option<(u32, u32, Instant)>,
}

fn name_of(party: u64) -> Bytes {
    format!("{party:016x}").into()
}

impl Reporter {
    pub(crate) fn new(epoch: Epoch, mut random: fastrand::Rng, now: Instant) -> Self {
        let name = name_of(random.u64(..));
        let mut reporter = Self { epoch, name, random, due: now, sent_before: [0; 2], last_heard: None };
        reporter.schedule(INTERVAL / 2, now);
        reporter
    }

    /// A receiver keeps in step the streams that have one name.
    pub(crate) fn name_after(&mut self, party: u64) {
        self.name = name_of(party);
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
        self.last_heard =
            report.reading.map(|reading| (report.ssrc, (reading.ntp >> 16) as u32, now)).or(self.last_heard);
        let block = report.about(our_ssrc).filter(|block| block.last_sender_report != 0)?;
        let trip = ((self.epoch.ntp(now) >> 16) as u32)
            .wrapping_sub(block.last_sender_report)
            .wrapping_sub(block.delay);
        (trip < 60 << 16).then(|| Duration::from_secs(trip.into()) / (1 << 16))
    }

    /// Writes a compound packet: a report, our name, any metrics and the postscript.
    pub(crate) fn write(
        &mut self,
        sending: &Sending,
        (mut block, metrics): (Option<ReceptionReport>, Option<VoIPMetricsReportBlock>),
        postscript: Postscript,
        now: Instant,
        datagram: &mut Vec<u8>,
    ) {
        let mut append = |packet: &dyn Marshal| datagram.extend(packet.marshal().unwrap_or_default());
        if let (Some(block), Some((ssrc, time, arrived))) = (&mut block, self.last_heard)
            && block.ssrc == ssrc
        {
            (block.last_sender_report, block.delay) =
                (time, ((now - arrived).as_secs_f64() * 65_536.0) as u32);
        }
        let (ssrc, reports) = (sending.ssrc, block.into_iter().collect());
        // The count begins anew with a new SSRC.
        if sending.packets > 0 && sending.packets != self.sent_before[0] {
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
        if let Some(metrics) = metrics {
            append(&ExtendedReport { sender_ssrc: ssrc, reports: vec![Box::new(metrics)] });
        }
        match postscript {
            Postscript::None => {}
            // The crate pads any other length of reason, even none, in a way that readers call malformed.
            Postscript::Goodbye => {
                append(&Goodbye { sources: vec![ssrc], reason: Bytes::from_static(b"end") })
            }
            Postscript::KeyRequest(KeyRequest::PictureLoss, media_ssrc) => {
                append(&PictureLossIndication { sender_ssrc: ssrc, media_ssrc })
            }
            Postscript::KeyRequest(KeyRequest::FullIntra(sequence_number), theirs) => {
                let fir = vec![FirEntry { ssrc: theirs, sequence_number }];
                append(&FullIntraRequest { sender_ssrc: ssrc, media_ssrc: 0, fir })
            }
        }
    }
}
