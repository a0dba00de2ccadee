//! How our own tone reaches its listener, in each model.

use std::sync::Arc;
use std::time::Instant;

use mrfp_mrfc::relay::{Who, sdp};
use mrfp_mrfc::sip::{Call, CallEvent, Message, Method, Response};
use tokio::sync::mpsc;

use super::Model;
use super::fields::{self, EARLY_MEDIA, KEYWORDS};
use super::player::{Cue, Opening, Player, Said};
use super::ringing::{PATIENCE, Ringing, contact};
use crate::select::{Plan, Programme};

/// Dropping it ends the tone.
pub(super) struct Tone {
    pub(super) model: Model,
    pub(super) is_callers: bool,
    pub(super) may_continue: bool,
    pub(super) is_playing: bool,
    pub(super) is_mixed: bool,
    cues: mpsc::UnboundedSender<Cue>,
    said: mpsc::UnboundedReceiver<Said>,
    /// The early dialog of the multi-dialog model.
    fork: Option<Call>,
    /// The listener's, while the MRFP is asked.
    offer: Option<String>,
}

impl Tone {
    pub(super) fn cue(&self, cue: Cue) {
        let _ = self.cues.send(cue);
    }

    pub(super) fn pass_offer(&mut self, offer: String) {
        self.cue(Cue::Offer(offer.clone()));
        self.offer = Some(offer);
    }

    fn start(&mut self) {
        self.is_playing = true;
        self.cue(Cue::Start);
    }
}

/// Nothing is lost if this is cancelled.
pub(super) async fn heard(tone: &mut Option<Tone>) -> Said {
    let Some(Tone { cues, said, fork, .. }) = tone else { return std::future::pending().await };
    loop {
        tokio::select! {
            word = said.recv() => return word.unwrap_or(Said::Ended),
            Some(event) = async { Some(fork.as_mut()?.event().await) } => match event {
                CallEvent::Offer(offer) => drop(cues.send(Cue::Offer(offer.unwrap_or_default()))),
                CallEvent::Request(request) => request.decline(),
                CallEvent::Ended(_) => return Said::Ended,
                _ => {}
            },
        }
    }
}

fn has_video(description: &str) -> bool {
    description.lines().any(|line| line.starts_with("m=video ") && !line.starts_with("m=video 0 "))
}

impl Ringing {
    fn is_played(&self, who: Who, programme: &Programme) -> bool {
        self.relay
            .description(who)
            .is_some_and(|own| programme.steps[0].iter().any(|item| item.is_played(has_video(own))))
    }

    fn prepare(&mut self, who: Who, model: Model, programme: Programme) {
        let (own, plan) = (self.relay.description(who).unwrap_or_default(), &mut self.plans[who as usize]);
        let opening = if model == Model::EarlySession {
            Opening::Offer { with_video: has_video(own) }
        } else {
            Opening::Answer(own.into())
        };
        let plan = Plan {
            alternative: plan.alternative.take(),
            filtered: plan.filtered.clone(),
            subscriber: plan.subscriber.clone(),
            ..Plan::default()
        };
        let ((cues, cued), (say, said)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let (is_callers, may_continue) =
            (programme.is_callers, programme.continues || plan.alternative.iter().any(|it| it.continues));
        let player = Player::new(Arc::clone(&self.calls.cmr), self.calls.pool.room(), who, plan, programme);
        tokio::spawn(player.run(opening, cued, say));
        self.tones[who as usize] = Some(Tone {
            model,
            is_callers,
            may_continue,
            is_playing: false,
            is_mixed: false,
            cues,
            said,
            fork: None,
            offer: None,
        });
    }

    /// At the callee's first 180, which waits if there is something to play.
    pub(super) fn begin_ring_back(&mut self, mut alerting: Response, describes: bool) {
        let model = self.model.filter(|model| *model != Model::Gateway || self.relay.may_divert(Who::Caller));
        let Some((programme, model)) = self.plans[0].programme.take().zip(model) else {
            return self.relay.progress(&alerting, describes);
        };
        let (cmr, video) = (&self.calls.cmr, self.relay.description(Who::Caller).is_some_and(has_video));
        let linked = programme.steps[0].iter().filter(|item| model == Model::Http || !item.is_played(video));
        alerting.message = fields::with_links(&alerting.message.without(&[EARLY_MEDIA]), &cmr.links, linked);
        if model == Model::Http || !self.is_played(Who::Caller, &programme) {
            cmr.presented(&programme);
            return self.relay.progress(&alerting, describes);
        }
        if describes {
            self.relay.progress(&Response::new(183), true);
        }
        self.held = Some((alerting, Instant::now() + PATIENCE));
        self.prepare(Who::Caller, model, programme);
    }

    /// It needs a callee that takes an UPDATE while it rings.
    pub(super) fn begin_ringing_tone(&mut self) {
        let Some(programme) = self.plans[1].programme.take() else { return };
        if self.relay.may_divert(Who::Callee) && self.is_played(Who::Callee, &programme) {
            self.prepare(
                Who::Callee,
                if self.callee_takes_early_session { Model::EarlySession } else { Model::Gateway },
                programme,
            );
        }
    }

    fn present(&mut self, who: Who, description: &str) {
        let (Some(tone), description) =
            (&mut self.tones[who as usize], sdp::with_keyword(description, KEYWORDS[who as usize]))
        else {
            return;
        };
        let early = Message::default().with_early_sdp(&description);
        match (who, tone.model) {
            (Who::Caller, Model::EarlySession) => {
                let message = early.with("Require", "early-session").with(EARLY_MEDIA, "sendrecv");
                self.relay.call(who).progress(Response { code: 183, message }, None);
                return self.release();
            }
            (Who::Callee, Model::EarlySession) => {
                let (outcome, cues) =
                    (self.relay.call(who).request(Method::Update, early), tone.cues.downgrade());
                tone.is_playing = true;
                tokio::spawn(async move {
                    let (answer, cues) =
                        (outcome.await.message.early_sdp().unwrap_or_default(), cues.upgrade()?);
                    [Cue::Answer(who, answer), Cue::Start].into_iter().try_for_each(|cue| cues.send(cue).ok())
                });
                return;
            }
            (_, Model::MultiDialog) => {
                tone.fork = self.fork.take().map(|fork| Call::receive(fork, &contact()));
                tone.fork.iter().for_each(|fork| {
                    fork.progress(Response::new(183).with(EARLY_MEDIA, "sendonly"), Some(description.clone()))
                });
            }
            (Who::Caller, _) => {
                let message = self
                    .held
                    .take()
                    .map(|(alerting, _)| alerting.message)
                    .unwrap_or_default()
                    .without(&["Require"]);
                self.relay.divert(who, description);
                self.relay.progress(&Response { code: 183, message }.with(EARLY_MEDIA, "sendrecv"), true);
            }
            (Who::Callee, _) => self.relay.divert(who, description),
        }
        tone.start();
        if who == Who::Caller {
            self.release();
        }
    }

    /// It has the caller's answer for an early session. With none, there is no tone.
    pub(super) fn take_prack(&mut self, prack: &Message) {
        let waiting =
            self.tones[0].as_mut().filter(|tone| tone.model == Model::EarlySession && !tone.is_playing);
        if let Some((tone, answer)) = waiting.zip(prack.early_sdp()) {
            tone.cue(Cue::Answer(Who::Caller, answer));
            tone.start();
        }
    }

    /// An offer that waited for it is answered in the usual way.
    pub(super) fn drop_tone(&mut self, who: Who) {
        if let Some(offer) = self.tones[who as usize].take().and_then(|tone| tone.offer) {
            self.relay.forward(who, offer);
        }
    }

    pub(super) fn take_said(&mut self, who: Who, said: Said) {
        let Some(tone) = &mut self.tones[who as usize] else { return };
        match said {
            Said::Ready(description) => self.present(who, &description),
            Said::Answer(offer, answer) => {
                match (&tone.fork, answer.map(|it| sdp::with_keyword(&it, KEYWORDS[who as usize]))) {
                    (Some(fork), answer) => {
                        answer.map_or_else(|refusal| fork.decline(refusal), |answer| fork.answer(answer))
                    }
                    (None, answer) => {
                        tone.offer = None;
                        self.relay.reply(who, Some(offer), answer);
                    }
                }
            }
            Said::Mixed(descriptions) => {
                (tone.is_mixed, tone.fork) = (true, None);
                Who::BOTH
                    .into_iter()
                    .zip(descriptions)
                    .for_each(|(who, description)| self.relay.divert(who, description));
                self.release();
            }
            Said::Ended if self.give_up.is_none() => {
                self.end_tones();
                self.release();
            }
            Said::Ended => {
                let was_playing = tone.is_playing;
                self.drop_tone(who);
                self.relay.rejoin(who);
                if who == Who::Caller {
                    self.release();
                    // RFC 5009: the phone is to ring by itself.
                    was_playing.then(|| {
                        self.relay.progress(&Response::new(180).with(EARLY_MEDIA, "inactive"), false)
                    });
                }
            }
        }
    }
}
