//! A stream as its operator sees it, and what is wrong with it.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::time::Duration;

use mrfp_codecs::video::{Coding, Format};
use mrfp_engine::{Fault, Payload, Route};
use mrfp_h248::StreamMode;
use serde::{Serialize, Serializer};

use super::{Medium, Stream};

/// A younger stream may still be being set up.
const SETTLING: Duration = Duration::from_secs(2);
const NOTABLE_LOSS_PERCENT: f64 = 2.0;
const NOTABLE_JITTER: Duration = Duration::from_millis(40);

#[derive(Clone, Serialize)]
pub(crate) struct StreamView {
    id: u16,
    medium: &'static str,
    mode: &'static str,
    local: Option<SocketAddr>,
    remote: Option<SocketAddr>,
    srtp: Option<&'static str>,
    route: Option<&'static str>,
    routes: Vec<&'static str>,
    pub(crate) received: Received,
    sent: Sent,
    round_trip_ms: Option<f64>,
    #[serde(serialize_with = "by_fault")]
    dropped: [u64; Fault::ALL.len()],
    findings: Vec<Cow<'static, str>>,
}

#[derive(Clone, Serialize)]
pub(crate) struct Received {
    codec: Option<&'static str>,
    pub(crate) packets: u64,
    octets: u64,
    pub(crate) lost: u64,
    loss_percent: f64,
    discarded: u64,
    duplicates: u64,
    jitter_ms: f64,
    r_factor: Option<f64>,
    pub(crate) mos: Option<f64>,
}

/// The last three are what the far end reports.
#[derive(Clone, Serialize)]
struct Sent {
    codec: Option<&'static str>,
    packets: u64,
    octets: u64,
    lost: Option<u64>,
    jitter_ms: Option<f64>,
    mos: Option<f64>,
}

fn by_fault<S: Serializer>(counts: &[u64; Fault::ALL.len()], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(Fault::ALL.map(Fault::name).iter().zip(counts))
}

fn name_of(format: &Format) -> &'static str {
    if format.coding() == Coding::H263 { "H263" } else { "H264" }
}

fn rounded(number: f64) -> f64 {
    (number * 100.0).round() / 100.0
}

fn milliseconds(time: Duration) -> f64 {
    rounded(time.as_secs_f64() * 1000.0)
}

impl Stream {
    /// What arrives, or until something has what is expected.
    fn incoming(&self) -> Option<&Payload> {
        let (agreed, last) = (&self.agreed.receive, self.statistics.payload_type());
        agreed.iter().find(|(number, _)| Some(*number) == last).or(agreed.first()).map(|(_, payload)| payload)
    }

    /// `age` is that of its termination.
    pub(crate) fn view(&self, age: Duration) -> StreamView {
        let (counted, quality) = (&self.statistics, self.statistics.quality());
        let (codec, score) = match self.incoming() {
            Some(Payload::Audio(codec)) => (Some(codec.encoding().name), quality.score(codec.encoding())),
            Some(Payload::Video(incoming)) => (Some(name_of(&incoming.format)), None),
            _ => (None, None),
        };
        let pictures = self.agreed.video.as_ref().and_then(|video| Some(name_of(&video.send.as_ref()?.1)));
        let mut view = StreamView {
            id: self.id,
            medium: self.medium.name(),
            mode: match self.mode {
                StreamMode::SendOnly => "SendOnly",
                StreamMode::ReceiveOnly => "ReceiveOnly",
                StreamMode::SendReceive => "SendReceive",
                StreamMode::Inactive => "Inactive",
                StreamMode::Loopback => "Loopback",
            },
            local: self.address,
            remote: self.agreed.remote,
            srtp: self.agreed.protection.as_ref().map(|keys| keys.send.suite.name()),
            route: counted.route().map(Route::name),
            routes: counted.routes().map(Route::name).collect(),
            received: Received {
                codec,
                packets: counted.packets_received.get(),
                octets: counted.octets_received.get(),
                lost: quality.lost,
                loss_percent: rounded(100.0 * quality.lost as f64 / quality.expected.max(1) as f64),
                discarded: quality.discarded,
                duplicates: quality.duplicates,
                jitter_ms: milliseconds(quality.jitter),
                r_factor: score.map(|score| score.rating.round()),
                mos: score.map(|score| rounded(score.conversational_mos)),
            },
            sent: Sent {
                codec: self.agreed.send.as_ref().map(|format| format.codec.encoding().name).or(pictures),
                packets: counted.packets_sent.get(),
                octets: counted.octets_sent.get(),
                lost: quality.far_end.map(|far| far.lost),
                jitter_ms: quality.far_end.map(|far| milliseconds(far.jitter)),
                mos: quality.far_end.and_then(|far| far.mos),
            },
            round_trip_ms: quality.round_trip.map(milliseconds),
            dropped: Fault::ALL.map(|fault| counted.dropped(fault)),
            findings: Vec::new(),
        };
        if self.medium.is_rtp() {
            view.findings = self.faults_in_packets(&view);
            view.findings.extend(self.cause_of_silence(&view).filter(|_| age >= SETTLING).map(Cow::from));
        }
        view
    }

    fn cause_of_silence(
        &self,
        StreamView { received, sent, dropped, .. }: &StreamView,
    ) -> Option<&'static str> {
        Some(match self.mode {
            // One that records a mix needs no SDP.
            _ if self.address.is_none() && !self.local_offers.is_empty() => return None,
            _ if self.address.is_none() => "The stream has no ports: its Local was empty, or of no use.",
            _ if self.agreed.remote.is_none() && sent.packets + received.packets == 0 => {
                "The controller has given no Remote address, so there is nowhere to send to."
            }
            StreamMode::Inactive if sent.packets == 0 => {
                "The mode is Inactive, so no media passes between the parties."
            }
            StreamMode::SendReceive | StreamMode::ReceiveOnly | StreamMode::Loopback
                if received.packets + dropped.iter().sum::<u64>() == 0 =>
            {
                "No RTP has arrived. Check that the far end was given the local address, and that no firewall is between."
            }
            _ => return None,
        })
    }

    fn faults_in_packets(&self, StreamView { received, sent, .. }: &StreamView) -> Vec<Cow<'static, str>> {
        let (counted, mut findings) = (&self.statistics, Vec::new());
        let mut note = |finding: String| findings.push(finding.into());
        if let Some(stranger) = counted.stranger() {
            note(format!(
                "RTP from {stranger} was dropped, since Remote does not name that sender. Behind NAT, it needs latching."
            ));
        }
        if let Some(number) = counted.unknown_payload_type() {
            note(format!("Packets of payload type {number} were dropped, since it was not negotiated."));
        } else if let count @ 1.. = counted.dropped(Fault::Malformed) {
            note(format!(
                "Datagrams that were not RTP or RTCP of the negotiated format were dropped: {count}."
            ));
        }
        if let count @ 1.. = counted.dropped(Fault::Unauthentic) {
            note(format!("Datagrams that the SRTP key in Remote does not protect were dropped: {count}."));
        }
        if let count @ 1.. = counted.dropped(Fault::Excess) {
            note(format!("Datagrams beyond the rate limit were dropped: {count}."));
        }
        if received.loss_percent >= NOTABLE_LOSS_PERCENT {
            note(format!("{:.1}% of the far end's packets were lost on the way.", received.loss_percent));
        }
        if received.jitter_ms >= milliseconds(NOTABLE_JITTER) && self.medium == Medium::Audio {
            note(format!(
                "The far end's packets arrive unevenly, with {:.0} ms of jitter.",
                received.jitter_ms
            ));
        }
        let far_loss = 100.0 * sent.lost.unwrap_or(0) as f64 / sent.packets.max(1) as f64;
        if far_loss >= NOTABLE_LOSS_PERCENT {
            note(format!("The far end reports that {far_loss:.1}% of our packets were lost."));
        }
        findings
    }
}
