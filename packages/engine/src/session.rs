//! What every leg does, whatever it carries: it knows its far end, counts what comes, and exchanges reports.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrayvec::ArrayVec;
use mrfp_codecs::Packet;
use mrfp_srtp::{Protocol, Receiver, Refusal};
use rtcp::extended_report::VoIPMetricsReportBlock;

use crate::inbound::Reception;
use crate::peer::{Peer, Sender};
use crate::plane::Output;
use crate::position::packed;
use crate::reports::{Epoch, Postscript, Received, Reporter, Sending, extended_blocks};
use crate::{
    Channel, Event, Fault, LegId, LegSettings, LegStatistics, MAX_DATAGRAM, Resumption, to_samples, to_time,
    voip_metrics,
};

/// Long enough for a packet that changed places with the next.
const SHORTEST_WAIT: Duration = Duration::from_millis(30);
pub(crate) const LONGEST_WAIT: Duration = Duration::from_millis(100);

pub(crate) struct Session {
    leg: LegId,
    pub(crate) peer: Peer,
    reception: Reception,
    pub(crate) reporter: Reporter,
    pub(crate) statistics: Arc<LegStatistics>,
    without_rtcp: bool,
    is_protected: bool,
    /// For each channel. They outlast a time without SRTP, after which the same key may go on counting.
    receivers: Option<Box<[Receiver; 2]>>,
    /// With the number of our next report.
    rtcp_sender: (mrfp_srtp::Sender, u64),
}

impl Session {
    pub(crate) fn new(
        leg: LegId,
        statistics: Arc<LegStatistics>,
        epoch: Epoch,
        random: fastrand::Rng,
        now: Instant,
    ) -> Self {
        let (peer, reception) = Default::default();
        Self {
            leg,
            peer,
            reception,
            reporter: Reporter::new(epoch, random, now),
            statistics,
            without_rtcp: false,
            is_protected: false,
            receivers: None,
            rtcp_sender: (mrfp_srtp::Sender::new(Protocol::Rtcp), 0),
        }
    }

    fn receivers(&mut self) -> &mut [Receiver; 2] {
        self.receivers.get_or_insert_with(|| Box::new([Protocol::Rtp, Protocol::Rtcp].map(Receiver::new)))
    }

    fn publish_far_end(&mut self) {
        let latest = self.receivers()[Channel::Rtp as usize].latest();
        self.statistics.rare.published.far_end.set(latest.map_or(0, |(ssrc, index)| packed(ssrc, index)));
    }

    pub(crate) fn resume(&mut self, Resumption { position, latched, .. }: &Resumption) {
        self.peer.resume(*latched);
        self.rtcp_sender.1 = self.rtcp_sender.1.max(position.report);
        position
            .far_end
            .into_iter()
            .for_each(|latest| self.receivers()[Channel::Rtp as usize].resume(latest));
    }

    pub(crate) fn configure(&mut self, settings: &LegSettings) {
        self.peer.configure(settings);
        self.without_rtcp = settings.without_rtcp;
        settings.party.into_iter().for_each(|party| self.reporter.name_after(party));
        self.rtcp_sender.0.rekey(settings.sending_keys());
        self.is_protected = settings.protection.is_some();
        if let Some(protection) = &settings.protection {
            self.receivers().iter_mut().for_each(|each| each.rekey(&protection.receive));
            self.publish_far_end();
        }
    }

    /// The datagram in clear, which may be put in `room`.
    pub(crate) fn unprotect<'a>(
        &mut self,
        (channel, from): (Channel, SocketAddr),
        datagram: &'a [u8],
        room: &'a mut ArrayVec<u8, MAX_DATAGRAM>,
        output: &Output<'_>,
    ) -> Option<&'a [u8]> {
        let Some(receivers) = self.receivers.as_mut().filter(|_| self.is_protected) else {
            return Some(datagram);
        };
        // A stranger's copy of a packet must not make the real one a replay.
        if channel == Channel::Rtp && self.peer.judge(from) == Sender::Foreign {
            self.statistics.count_stranger(from, output.totals);
            return None;
        }
        room.try_extend_from_slice(datagram).ok()?;
        match receivers[channel as usize].open(room) {
            Ok(length) => {
                self.publish_far_end();
                return Some(&room[..length]);
            }
            Err(Refusal::Replayed) => self.count_drop(Fault::Late, output),
            Err(Refusal::Unauthentic) => self.count_drop(Fault::Unauthentic, output),
        }
        None
    }

    pub(crate) fn count_drop(&self, fault: Fault, output: &Output<'_>) {
        self.statistics.count_drop(fault, output.totals);
    }

    /// Counts a datagram that is not RTP of a type that was agreed.
    pub(crate) fn count_unusable(&self, datagram: &[u8], output: &Output<'_>) {
        Packet::read(datagram)
            .into_iter()
            .for_each(|packet| self.statistics.rare.unknown_type.set(packet.payload_type.into()));
        self.count_drop(Fault::Malformed, output);
    }

    /// Counts the packet that was admitted last as having missed its turn.
    pub(crate) fn count_late(&self, output: &Output<'_>) {
        self.count_discarded(1);
        self.count_drop(Fault::Late, output);
    }

    /// Unless the packet that has just come is a copy.
    pub(crate) fn count_discarded(&self, packets: u64) {
        self.statistics.rare.discarded.add(if self.reception.is_duplicate() { 0 } else { packets });
    }

    /// Checks and counts an RTP packet. `rate` is that of its timestamp, if it moves with the clock.
    pub(crate) fn admit(
        &mut self,
        from: SocketAddr,
        packet: &Packet<'_>,
        rate: Option<u32>,
        output: &mut Output<'_>,
    ) -> Option<Sender> {
        let sender = self.peer.rtp_from(from);
        match sender {
            Sender::Known => {}
            Sender::JustLatched => output.report(Event::Latched(self.leg, from)),
            Sender::Foreign => {
                self.statistics.count_stranger(from, output.totals);
                return None;
            }
        }
        if !self.peer.within_rate(output.now) && sender == Sender::Known {
            self.count_drop(Fault::Excess, output);
            return None;
        }
        self.reception.count(packet, rate, output.now, &self.statistics);
        output.totals.received.add(1);
        Some(sender)
    }

    /// How long to wait for a packet that is missing.
    pub(crate) fn patience(&self, settings: &LegSettings) -> Duration {
        (SHORTEST_WAIT + 2 * self.reception.jitter()).min(settings.longest_wait.unwrap_or(LONGEST_WAIT))
    }

    /// `ours` is the SSRC and the clock rate of what we send. `None` if the datagram is not the far end's.
    pub(crate) fn receive_rtcp(
        &mut self,
        from: SocketAddr,
        datagram: &[u8],
        (ssrc, rate): (u32, u32),
        output: &Output<'_>,
    ) -> Option<Received> {
        let Some(mut report) = Received::read(datagram) else {
            self.count_drop(Fault::Malformed, output);
            return None;
        };
        if !self.peer.accepts_rtcp(from, self.reception.ssrc() == Some(report.ssrc)) {
            self.count_drop(Fault::Foreign, output);
            return None;
        }
        if let Some(trip) = self.reporter.heard(&report, ssrc, output.now) {
            self.statistics.delay.set(to_samples(trip / 2, rate));
            self.statistics.rare.round_trip_micros.set(trip.as_micros() as u64);
        }
        if let Some(block) = report.about(ssrc) {
            // The count has 24 bits, and is below zero if more packets were doubled than lost.
            self.statistics.rare.far_lost.set(if block.total_lost < 1 << 23 {
                block.total_lost.into()
            } else {
                0
            });
            self.statistics.rare.far_jitter_micros.set(to_time(block.jitter, rate).as_micros() as u64);
        }
        if let Some(tenths) = voip_metrics::mos_of(ssrc, extended_blocks(datagram)) {
            self.statistics.rare.far_mos_tenths.set(tenths.into());
        }
        report.reading = report.reading.filter(|_| self.reception.ssrc() == Some(report.ssrc));
        if let Some((reading, (last, rate))) = report.reading.zip(self.reception.last()) {
            let (transit, before) =
                (reading.transit(last, rate, self.reporter.epoch), self.statistics.transit.get());
            // One packet may have been late, so a somewhat longer transit is believed only slowly.
            let is_jitter = before != 0 && (0.005..0.2).contains(&transit.since(before));
            self.statistics.transit.set(if is_jitter {
                before.wrapping_add((1 << 32) / 200)
            } else {
                transit.0
            });
        }
        Some(report)
    }

    /// The SSRC of what arrives.
    pub(crate) fn far_ssrc(&self) -> Option<u32> {
        self.reception.ssrc()
    }

    pub(crate) fn send_rtcp(
        &mut self,
        sending: &Sending,
        metrics: Option<VoIPMetricsReportBlock>,
        postscript: Postscript,
        output: &mut Output<'_>,
    ) {
        let Some(to) = self.peer.rtcp().filter(|_| !self.without_rtcp) else { return };
        output.datagram.clear();
        self.reporter.write(
            sending,
            (self.reception.report(), metrics),
            postscript,
            output.now,
            output.datagram,
        );
        let (sender, number) = &mut self.rtcp_sender;
        self.statistics.rare.published.report.set(*number + 1);
        output.send((self.leg, Channel::Rtcp), to, sender, std::mem::replace(number, *number + 1));
    }

    pub(crate) fn close(
        &mut self,
        sending: &Sending,
        metrics: Option<VoIPMetricsReportBlock>,
        output: &mut Output<'_>,
    ) {
        // RFC 3550 6.3.7: whoever has sent nothing says no goodbye.
        if sending.packets > 0 {
            self.send_rtcp(sending, metrics, Postscript::Goodbye, output);
        }
    }
}
