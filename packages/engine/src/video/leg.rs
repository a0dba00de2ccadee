//! A leg with pictures: its session, what it receives, and its viewers.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_codecs::Packet;
use mrfp_codecs::video::CLOCK_RATE;

use super::assembly::Assembly;
use super::sender::Sender;
use super::source::{Live, Source};
use super::viewer::{Feed, Screen, Viewer};
use super::{Feedback, Sight};
use crate::plane::Output;
use crate::reports::{Epoch, KeyRequest, Postscript};
use crate::session::Session;
use crate::{Event, Latch, LegId, LegSettings, LegStatistics, Mark, Payload, peer};

/// The far end is asked for a key frame at most this often.
const REQUEST_INTERVAL: Duration = Duration::from_millis(750);

/// A camera that has sent nothing for so long is off.
const DARKNESS: Duration = Duration::from_secs(3);

/// Why a key frame is needed. RFC 5104 4.3.1.2 keeps FIR from being used for loss.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    Damage,
    NewViewer,
}

pub struct Leg {
    pub(super) id: LegId,
    pub(super) source: Source,
    /// The far end, and then the recordings.
    pub(super) viewers: Vec<Viewer>,
    /// It is in somebody's view.
    pub(super) is_watched: bool,
    settings: LegSettings,
    feedback: Feedback,
    pub(super) session: Session,
    assembly: Assembly,
    /// When the far end was last asked for a key frame.
    asked: Option<Instant>,
    /// The number of our last FIR, and whether its answer is still to come.
    our_fir: (u8, bool),
    their_fir: Option<(u8, Instant)>,
    /// What was last reported of its camera, and when it will count as off.
    filming: (Option<bool>, Option<Instant>),
}

impl Leg {
    pub(super) fn new(
        id: LegId,
        statistics: Arc<LegStatistics>,
        epoch: Epoch,
        mut random: fastrand::Rng,
        now: Instant,
    ) -> Self {
        let sender = Box::new(Sender::new(id, &mut random, Arc::clone(&statistics), now));
        Self {
            id,
            source: Source::default(),
            viewers: vec![Viewer::new(Screen::FarEnd { sender, send: None, gives_feedback: false }, now)],
            is_watched: false,
            settings: LegSettings::default(),
            feedback: Feedback::default(),
            session: Session::new(id, statistics, epoch, random, now),
            assembly: Assembly::default(),
            asked: None,
            our_fir: (0, false),
            their_fir: None,
            filming: (None, Some(now + DARKNESS)),
        }
    }

    fn sender(&mut self) -> &mut Sender {
        match &mut self.viewers[0].screen {
            Screen::FarEnd { sender, .. } => sender,
            Screen::Tape(_) => unreachable!("the first viewer is the far end"),
        }
    }

    pub(super) fn resume(&mut self, resumption: &crate::Resumption, now: Instant) {
        self.session.resume(resumption);
        self.sender().stream.resume(resumption, crate::Quota::PICTURES, now);
    }

    pub(super) fn configure(&mut self, mut settings: LegSettings, now: Instant) {
        let (video, before) = (*settings.video.take().unwrap_or_default(), self.session.peer.rtp());
        self.session.configure(&settings);
        self.sender().stream.rekey(settings.sending_keys());
        if video.sight == Sight::default() {
            self.sender().stream.set_route(None);
        }
        let mut earlier = self.viewers.split_off(1);
        let far_end = &mut self.viewers[0];
        if let Screen::FarEnd { send, gives_feedback, .. } = &mut far_end.screen {
            *gives_feedback = video.feedback != Feedback::default() && !settings.without_rtcp;
            if std::mem::replace(send, video.send) != *send {
                far_end.start_anew();
            }
        }
        far_end.look_at(video.sight, now);
        for (tape, sight) in video.tapes {
            let known = earlier
                .extract_if(.., |viewer| matches!(&viewer.screen, Screen::Tape(own) if *own == tape))
                .next();
            let mut viewer = known.unwrap_or_else(|| Viewer::new(Screen::Tape(tape), now));
            viewer.look_at(sight, now);
            self.viewers.push(viewer);
        }
        (self.settings, self.feedback, self.source.sync.sound) = (settings, video.feedback, video.sound);
        self.follow_peer(before);
    }

    pub(super) fn latch(&mut self, latch: Latch) {
        let before = self.session.peer.rtp();
        self.session.peer.latch(latch);
        self.follow_peer(before);
    }

    /// What follows begins with a key frame.
    pub(super) fn mark(&mut self, now: Instant) -> Mark {
        self.viewers[0].start_anew();
        self.sender().mark(now)
    }

    /// Another address may be another decoder.
    fn follow_peer(&mut self, before: Option<SocketAddr>) {
        let to = self.session.peer.rtp();
        self.sender().set_destination(to);
        if to != before {
            (self.viewers[0].feed, self.viewers[0].began) = (Feed::None, None);
        }
    }

    pub(super) fn receive_rtp(&mut self, from: SocketAddr, datagram: &[u8], output: &mut Output<'_>) {
        let is_known = |packet: &Packet<'_>| self.settings.payload(packet.payload_type).is_some();
        let Some(packet) = Packet::read(datagram).filter(is_known) else {
            Packet::read(datagram).into_iter().for_each(|other| self.assembly.skip(&other));
            return self.session.count_unusable(datagram, output);
        };
        let before = self.session.peer.rtp();
        match self.session.admit(from, &packet, Some(CLOCK_RATE), output) {
            Some(peer::Sender::JustLatched) => self.follow_peer(before),
            Some(_) => {}
            None => return,
        }
        if !self.assembly.offer(&packet, self.session.patience(&self.settings), output.now) {
            self.session.count_late(output);
        }
    }

    pub(super) fn receive_rtcp(&mut self, from: SocketAddr, datagram: &[u8], output: &Output<'_>) {
        let ssrc = self.sender().sending(output.now).ssrc;
        let Some(report) = self.session.receive_rtcp(from, datagram, (ssrc, CLOCK_RATE), output) else {
            return;
        };
        report
            .reading
            .into_iter()
            .for_each(|reading| self.source.sync.report = Some((reading, self.session.reporter.epoch)));
        let is_repeat = |number| {
            self.their_fir.is_some_and(|(last, time)| last == number && output.now < time + REQUEST_INTERVAL)
        };
        match KeyRequest::find(datagram, ssrc) {
            // RFC 5104 3.5.1.1: a repetition that comes late enough shows that the key frame was lost.
            Some(KeyRequest::FullIntra(number)) if is_repeat(number) => return,
            Some(KeyRequest::FullIntra(number)) => self.their_fir = Some((number, output.now)),
            Some(KeyRequest::PictureLoss) => {}
            None => return,
        }
        self.viewers[0].asked.get_or_insert(output.now);
    }

    pub(super) fn next_picture(&mut self, output: &mut Output<'_>) -> Option<Live> {
        loop {
            let gathered = self.assembly.next_picture(output.now)?;
            let Some(Payload::Video(incoming)) = self.settings.payload(gathered.payload_type) else {
                continue;
            };
            let live = self.source.take(gathered, incoming, output.totals);
            self.our_fir.1 &= live.as_ref().is_none_or(|live| !live.coded.is_key);
            if self.is_watched && self.source.is_damaged() {
                self.ask_for_key(Need::Damage, output);
            }
            if live.is_some() {
                self.note_filming(true, output);
                return live;
            }
        }
    }

    fn note_filming(&mut self, is_filming: bool, output: &mut Output<'_>) {
        if self.filming.0 != Some(is_filming) {
            output.report(Event::Filming(self.id, is_filming));
        }
        self.filming = (Some(is_filming), is_filming.then_some(output.now + DARKNESS));
    }

    /// With no feedback agreed it sends PLI, which does no harm, and which many ends obey all the same.
    pub(super) fn ask_for_key(&mut self, need: Need, output: &mut Output<'_>) {
        let is_too_soon = self.asked.is_some_and(|time| output.now < time + REQUEST_INTERVAL);
        let Some(theirs) = self.session.far_ssrc().filter(|_| !is_too_soon) else { return };
        self.asked = Some(output.now);
        let request = if self.feedback.full_intra && (need == Need::NewViewer || !self.feedback.picture_loss)
        {
            self.our_fir = (self.our_fir.0.wrapping_add((!self.our_fir.1).into()), true);
            KeyRequest::FullIntra(self.our_fir.0)
        } else {
            KeyRequest::PictureLoss
        };
        let sending = self.sender().sending(output.now);
        output.totals.key_requests.add(1);
        self.session.send_rtcp(&sending, None, Postscript::KeyRequest(request, theirs), output);
    }

    /// Sends the packets and the report that are due.
    pub(super) fn poll(&mut self, output: &mut Output<'_>) {
        self.sender().poll(output);
        if self.filming.1.is_some_and(|due| due <= output.now) {
            self.note_filming(false, output);
        }
        if self.session.reporter.take_turn(output.now) {
            let sending = self.sender().sending(output.now);
            self.session.send_rtcp(&sending, None, Postscript::None, output);
        }
    }

    pub(super) fn deadline(&mut self) -> Instant {
        let timers = [self.sender().deadline(), self.assembly.deadline(), self.filming.1];
        let shows = self.viewers.iter().map(|viewer| viewer.screening.due);
        shows.chain(timers).flatten().fold(self.session.reporter.due(), Instant::min)
    }

    pub(super) fn close(&mut self, output: &mut Output<'_>) {
        let sending = self.sender().sending(output.now);
        self.session.close(&sending, None, output);
    }
}
