//! One call, from its INVITE to its end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_mrfc::relay::{Relay, Turn, Who};
use mrfp_mrfc::sip::{Contact, Incoming, Message, Response};

use super::fields::{self, EARLY_MEDIA, TAG};
use super::player::{Cue, Said};
use super::tones::{Tone, heard};
use super::{Calls, Model};
use crate::model::MediaType;
use crate::select::Plan;

/// How long a response waits for an MRFP, before it goes on without.
pub(super) const PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Ringing {
    pub(super) calls: Arc<Calls>,
    pub(super) relay: Relay,
    /// For the caller and for the callee. A programme is taken out when it is presented, or given up.
    pub(super) plans: [Plan; 2],
    pub(super) tones: [Option<Tone>; 2],
    /// That of ring-back, if any suits.
    pub(super) model: Option<Model>,
    pub(super) fork: Option<Incoming>,
    pub(super) callee_takes_early_session: bool,
    /// Another server's ring-back is on its way to the caller.
    pub(super) has_far_tone: bool,
    /// The callee's 180, or its 200, while an MRFP is asked.
    pub(super) held: Option<(Response, Instant)>,
    /// Until the call is answered.
    pub(super) give_up: Option<Instant>,
}

pub(super) fn contact() -> Contact {
    Contact::new("cmr")
}

impl Ringing {
    pub(super) fn begin(calls: &Arc<Calls>, invite: Incoming, mut plans: [Plan; 2]) -> Option<Self> {
        let (cmr, [back, ringing]) = (&calls.cmr, &mut plans);
        let model = cmr.settings.models.iter().copied().find(|model| model.suits(&invite.message));
        let fork = (model == Some(Model::MultiDialog) && back.programme.is_some()).then(|| invite.fork());
        let edit = |message: Message| {
            let needs_tag = back.is_exclusive && !fields::has_tag(&message);
            let message = message.with_each("Reject-Contact", needs_tag.then(|| format!("*;{TAG}")));
            let message = fields::without_links(
                &message,
                if ringing.is_exclusive { &MediaType::ALL } else { &ringing.filtered },
            );
            // 7.2.2.2: the callee's own tone gives way to one that comes with the call.
            ringing.programme.take_if(|programme| programme.is_own && fields::has_links(&message));
            match ringing.programme.take_if(|_| !cmr.settings.plays_ringing_tones) {
                Some(programme) => {
                    cmr.presented(&programme);
                    fields::with_links(&message, &cmr.links, programme.steps[0].iter())
                }
                None => message,
            }
        };
        Some(Self {
            relay: Relay::begin(&calls.agent, invite, &contact(), edit)?,
            calls: Arc::clone(calls),
            plans,
            tones: [None, None],
            model,
            fork,
            callee_takes_early_session: false,
            has_far_tone: false,
            held: None,
            give_up: Some(Instant::now() + cmr.settings.longest_ringing),
        })
    }

    pub(super) async fn run(mut self) -> Option<()> {
        loop {
            let (deadline, [back, ringing]) =
                (self.held.as_ref().map(|(_, until)| *until).or(self.give_up), &mut self.tones);
            tokio::select! {
                input = self.relay.input() => {
                    let turn = self.relay.handle(input)?;
                    self.take_turn(turn);
                }
                said = heard(back) => self.take_said(Who::Caller, said),
                said = heard(ringing) => self.take_said(Who::Callee, said),
                () = tokio::time::sleep_until(deadline.unwrap_or_else(Instant::now).into()), if deadline.is_some() => match self.held {
                    Some((Response { code: 200, .. }, _)) => Who::BOTH.into_iter().for_each(|who| self.take_said(who, Said::Ended)),
                    Some(_) => self.take_said(Who::Caller, Said::Ended),
                    None => {
                        self.relay.call(Who::Caller).end(Response::because(480, "nobody has answered"));
                        return None;
                    }
                },
            }
        }
    }

    fn take_turn(&mut self, turn: Turn) {
        match turn {
            Turn::Progress(response) => self.take_progress(response),
            Turn::Answered(message) => self.take_success(message),
            Turn::Acknowledged(prack) => self.take_prack(&prack),
            Turn::Offer(who, offer) => self.take_offer(who, offer),
            Turn::Answer(who, answer) => {
                let is_meant = |(listener, tone): &(Who, &Tone)| {
                    tone.is_mixed || (*listener == who && tone.model == Model::Gateway)
                };
                let tones = Who::BOTH
                    .into_iter()
                    .zip(&self.tones)
                    .filter_map(|(listener, tone)| Some((listener, tone.as_ref()?)));
                tones.filter(is_meant).for_each(|(_, tone)| tone.cue(Cue::Answer(who, answer.clone())));
            }
            Turn::Request(who, request) => self.take_request(who, request),
            _ => {}
        }
    }

    fn take_progress(&mut self, mut response: Response) {
        self.callee_takes_early_session |= response.message.has("Supported", "early-session");
        // Q.3610 15.4 and 15.6: the callee hides, or is no longer the one that rings.
        if response.code == 181 || response.message.is_private() {
            self.give_up_callees_tone();
        }
        if response.code == 180 {
            self.begin_ringing_tone();
        }
        let Some(describes) = self.take_far_media(&mut response) else { return };
        match &self.tones[0] {
            // A phone would take another 180 as its cue to ring by itself.
            Some(tone) if response.code == 180 && (tone.model == Model::Gateway || self.held.is_some()) => {}
            Some(_) => self.relay.progress(
                &Response { message: response.message.without(&[EARLY_MEDIA]), ..response },
                describes,
            ),
            None if response.code == 180 && self.plans[0].programme.is_some() => {
                self.begin_ring_back(response, describes)
            }
            None => self.relay.progress(&response, describes),
        }
    }

    fn give_up_callees_tone(&mut self) {
        let plan = &mut self.plans[0];
        if plan.programme.take_if(|programme| !programme.is_callers).is_some() {
            plan.programme = plan.alternative.take();
        }
        plan.alternative.take_if(|programme| !programme.is_callers);
        match &self.tones[0] {
            Some(tone) if tone.is_callers => {}
            Some(tone) if self.held.is_none() => tone.cue(Cue::Ring),
            Some(_) => self.take_said(Who::Caller, Said::Ended),
            None => {}
        }
    }

    /// 7.1.2.5: the tones end, unless one is to continue.
    fn take_success(&mut self, message: Message) {
        let descriptions = Who::BOTH.map(|who| self.relay.description(who).map(String::from));
        let continuing = self
            .tones
            .iter()
            .position(|tone| tone.as_ref().is_some_and(|it| it.may_continue && it.is_playing));
        (self.give_up, self.fork, self.held) = (None, None, None);
        self.plans = Default::default();
        for who in Who::BOTH.into_iter().filter(|who| continuing != Some(*who as usize)) {
            self.drop_tone(who);
        }
        match (self.tones.iter().flatten().next(), descriptions) {
            (Some(tone), [Some(caller), Some(callee)]) => {
                tone.cue(Cue::Mix([caller, callee]));
                self.held = Some((Response { code: 200, message }, Instant::now() + PATIENCE));
            }
            _ => {
                self.end_tones();
                self.relay.accept(&message);
            }
        }
    }

    pub(super) fn end_tones(&mut self) {
        for who in Who::BOTH {
            self.drop_tone(who);
            self.relay.rejoin(who);
        }
    }

    fn take_offer(&mut self, who: Who, offer: String) {
        let Some(offer) = self.take_far_offer(who, offer) else { return };
        match &mut self.tones[who as usize] {
            Some(tone) if tone.model == Model::Gateway && tone.is_playing && self.give_up.is_some() => {
                tone.pass_offer(offer)
            }
            _ => {
                // Whatever the parties change in a conversation, they do it between themselves.
                if self.give_up.is_none() {
                    self.end_tones();
                    self.release();
                }
                self.relay.forward(who, offer);
            }
        }
    }

    /// Lets a response that has waited go on.
    pub(super) fn release(&mut self) {
        match self.held.take() {
            Some((Response { code: 200, message }, _)) => self.relay.accept(&message),
            Some((alerting, _)) => self.relay.progress(&alerting, false),
            None => {}
        }
    }
}
