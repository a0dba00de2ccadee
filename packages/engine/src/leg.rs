//! A leg with sound: the stages of what it receives, and what it sends.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::Packet;
use mrfp_codecs::dtmf::Key;
use rtcp::extended_report::VoIPMetricsReportBlock;

use crate::call::jitter_limit;
use crate::inbound::{Decoding, KeyChange, Keypad, Reorder, Timeline};
use crate::mixer::{Ear, Member};
use crate::outbound::Outbound;
use crate::peer::Sender;
use crate::plane::Output;
use crate::prefetch::{Prefetch, fetch, follow};
use crate::recording::Recording;
use crate::reports::{Epoch, Postscript};
use crate::session::{LONGEST_WAIT, Session};
use crate::voip_metrics::{Bursts, Waits};
use crate::{Latch, LegId, LegSettings, LegStatistics, Payload};

pub(crate) struct Leg {
    pub(crate) id: LegId,
    pub(crate) settings: LegSettings,
    pub(crate) reorder: Reorder,
    pub(crate) timeline: Timeline,
    pub(crate) decoding: Option<Decoding>,
    pub(crate) keys: Keypad,
    /// The key that is down is being reported rather than passed on.
    pub(crate) key_is_reported: bool,
    pub(crate) outbound: Outbound,
    /// A play has the outgoing stream for the present 20 ms.
    pub(crate) is_playing: bool,
    /// The key that a play is holding down.
    pub(crate) played_key: Option<Key>,
    /// The last packet heard by this leg went out without being decoded.
    pub(crate) is_relaying: bool,
    /// What the leg says to its conference, if it has a seat.
    pub(crate) member: Option<Box<Member>>,
    pub(crate) ear: Ear,
    pub(crate) recordings: Vec<Recording>,
    pub(crate) bursts: Bursts,
    pub(crate) session: Session,
}

impl Leg {
    pub(crate) fn new(
        id: LegId,
        statistics: Arc<LegStatistics>,
        epoch: Epoch,
        mut random: fastrand::Rng,
        now: Instant,
    ) -> Self {
        Self {
            id,
            settings: LegSettings::default(),
            reorder: Reorder::default(),
            timeline: Timeline::default(),
            decoding: None,
            keys: Keypad::default(),
            member: None,
            ear: Ear::default(),
            recordings: Vec::new(),
            key_is_reported: false,
            outbound: Outbound::new(id, &mut random, Arc::clone(&statistics)),
            is_playing: false,
            played_key: None,
            is_relaying: false,
            bursts: Bursts::default(),
            session: Session::new(id, statistics, epoch, random, now),
        }
    }

    pub(crate) fn configure(&mut self, settings: LegSettings, output: &mut Output<'_>) {
        if settings.hears != self.settings.hears && !self.is_playing {
            self.outbound.interrupt(output);
            self.outbound.pass_on_limit(None);
        }
        self.session.configure(&settings);
        self.outbound.configure(&settings, self.session.peer.rtp(), output);
        self.keys.expects_events = settings.receive.iter().any(|(_, each)| matches!(each, Payload::Keys(_)));
        if settings.seat != self.settings.seat {
            self.ears().for_each(Ear::reseat);
        }
        match (&settings.seat, &self.member) {
            (Some(_), None) => (self.member, self.decoding) = (Some(Box::default()), None),
            (None, Some(_)) => self.leave_room(),
            _ => {}
        }
        self.settings = settings;
    }

    /// Those of its recordings, and its own.
    pub(crate) fn ears(&mut self) -> impl Iterator<Item = &mut Ear> {
        self.recordings.iter_mut().map(|recording| &mut recording.ear).chain([&mut self.ear])
    }

    pub(crate) fn leave_room(&mut self) {
        self.ears().for_each(|ear| *ear = Ear::default());
        (self.member, self.settings.seat) = (None, None);
    }

    pub(crate) fn release_played_key(&mut self, output: &mut Output<'_>) {
        if let Some(key) = self.played_key.take() {
            self.outbound.key(KeyChange::Up(key, Duration::ZERO), output);
        }
    }

    pub(crate) fn stop_playing(&mut self, output: &mut Output<'_>) {
        self.is_playing = false;
        self.outbound.end_play();
        self.release_played_key(output);
    }

    pub(crate) fn latch(&mut self, latch: Latch, output: &mut Output<'_>) {
        self.session.peer.latch(latch);
        self.outbound.set_destination(self.session.peer.rtp(), output);
    }

    /// Whether this leg is sending what `source` receives.
    pub(crate) fn listens_to(&self, source: LegId) -> bool {
        self.settings.hears == Some(source) && !self.is_playing && self.outbound.wants().is_some()
    }

    /// Checks and counts a datagram on the RTP port.
    pub(crate) fn admit<'a>(
        &mut self,
        from: SocketAddr,
        datagram: &'a [u8],
        output: &mut Output<'_>,
    ) -> Option<Packet<'a>> {
        let (packet, ssrc) = (Packet::read(datagram), self.session.far_ssrc());
        let payload = packet.and_then(|packet| self.settings.payload(packet.payload_type));
        if payload.is_none() {
            self.session.count_unusable(datagram, output);
        }
        // An unknown type within the stream, such as a keep-alive, has a sequence number too.
        let packet = packet.filter(|packet| payload.is_some() || ssrc == Some(packet.ssrc))?;
        let rate = if let Some(Payload::Audio(codec)) = payload { Some(codec.encoding().rate) } else { None };
        let is_new =
            self.settings.reports_metrics && self.session.far_ssrc().is_some_and(|ssrc| ssrc != packet.ssrc);
        let before = is_new.then(|| self.session.statistics.quality());
        if self.session.admit(from, &packet, rate, output)? == Sender::JustLatched {
            self.outbound.set_destination(Some(from), output);
        }
        before.into_iter().for_each(|quality| self.bursts.restart(quality));
        Some(packet)
    }

    /// Notes that a packet has its turn, after some that have missed theirs.
    pub(crate) fn pass_over(&mut self, missing: u16) {
        self.timeline.miss(missing);
        self.bursts.note(missing);
        if missing > 0 {
            self.session.statistics.rare.holes.add(1);
        }
    }

    /// How long to wait for a packet that is missing.
    pub(crate) fn patience(&self) -> Duration {
        self.session.patience(&self.settings)
    }

    pub(crate) fn receive_rtcp(&mut self, from: SocketAddr, datagram: &[u8], output: &mut Output<'_>) {
        let ours = (self.outbound.sending(output.now).ssrc, self.outbound.rate());
        self.session.receive_rtcp(from, datagram, ours, output);
    }

    /// Runs the timers of the sending side.
    pub(crate) fn poll(&mut self, output: &mut Output<'_>) {
        self.outbound.poll(output);
        if self.session.reporter.take_turn(output.now) {
            self.session.send_rtcp(
                &self.outbound.sending(output.now),
                self.metrics(),
                Postscript::None,
                output,
            );
        }
    }

    fn metrics(&self) -> Option<VoIPMetricsReportBlock> {
        let (ssrc, statistics) =
            (self.session.far_ssrc().filter(|_| self.settings.reports_metrics)?, &self.session.statistics);
        let quality = self.bursts.of_source(statistics.quality());
        let score = match statistics.payload_type().and_then(|number| self.settings.payload(number)) {
            Some(Payload::Audio(codec)) => quality.score(codec.encoding()),
            _ => None,
        };
        let packing =
            Duration::from_millis(self.outbound.format().map_or(0, |format| format.packet_ms.into()));
        let waits = match self.member.as_ref().and_then(|member| member.jitter.as_ref()) {
            Some(jitter) => {
                let longest = jitter_limit(&self.settings);
                Waits { nominal: jitter.wait(longest), longest, in_all: jitter.wait(longest) + packing }
            }
            // Only a packet after a missing one waits at all.
            None => Waits {
                nominal: self.patience(),
                longest: self.settings.longest_wait.unwrap_or(LONGEST_WAIT),
                in_all: packing,
            },
        };
        Some(self.bursts.block(ssrc, &quality, score, &waits))
    }

    pub(crate) fn deadline(&self) -> Instant {
        let noise = self.decoding.as_ref().and_then(Decoding::deadline);
        let timers = [self.reorder.deadline(), self.keys.deadline(), noise, self.outbound.deadline()];
        timers.into_iter().flatten().fold(self.session.reporter.due(), Instant::min)
    }

    pub(crate) fn close(&mut self, output: &mut Output<'_>) {
        self.recordings.drain(..).for_each(|recording| recording.finish(output.now));
        self.say_goodbye(output);
    }

    pub(crate) fn say_goodbye(&mut self, output: &mut Output<'_>) {
        self.outbound.interrupt(output);
        self.session.close(&self.outbound.sending(output.now), self.metrics(), output);
    }
}

impl Prefetch for Leg {
    fn prefetch(&self, depth: u8) {
        fetch(&self.settings.receive[..], depth);
        fetch(&*self.session.statistics, depth);
        self.outbound.prefetch(depth);
        self.keys.prefetch(depth);
        self.member.iter().for_each(|member| follow(&**member, depth));
    }
}
