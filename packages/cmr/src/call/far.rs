//! Tones and announcements that come from elsewhere (CMR 7.1.2, 7.2.2 and Appendix D; Q.3610 15).

use mrfp_mrfc::relay::{Who, sdp};
use mrfp_mrfc::sip::{Incoming, Message, Response};

use super::fields::{self, EARLY_MEDIA, KEYWORDS};
use super::ringing::Ringing;
use crate::model::MediaType;
use crate::select::Plan;

impl Plan {
    /// Another server's tone, with no stream for what the listener has filtered.
    fn filter(&self, description: &str) -> String {
        let has = |kind| self.is_exclusive || self.filtered.contains(&kind);
        sdp::refusing(description, |medium| {
            has(if medium == "video" { MediaType::Video } else { MediaType::Audio })
        })
    }
}

impl Ringing {
    /// Ours gives way.
    fn yield_to_far_end(&mut self, who: Who) {
        self.plans[who as usize].programme = None;
        self.held.take_if(|_| who == Who::Caller);
        self.drop_tone(who);
        self.relay.rejoin(who);
    }

    fn pass_far_tone(&mut self, who: Who, description: &str) {
        self.yield_to_far_end(who);
        self.has_far_tone |= who == Who::Caller;
        self.relay.divert(who, self.plans[who as usize].filter(description));
    }

    /// Passes a response on if it presents something itself. Else it returns whether the caller needs its SDP.
    pub(super) fn take_far_media(&mut self, response: &mut Response) -> Option<bool> {
        let (plan, description) = (&self.plans[0], response.message.sdp());
        let tone = description.as_ref().filter(|it| sdp::has_keyword(it, KEYWORDS[0]));
        response.message = fields::without_links(
            &response.message,
            if plan.is_exclusive { &MediaType::ALL } else { &plan.filtered },
        );
        match tone {
            Some(_) if plan.is_exclusive => {
                *response = Response {
                    code: 180,
                    message: response.message.clone().without(&[EARLY_MEDIA, "Require"]),
                };
                return Some(false);
            }
            Some(tone) => self.pass_far_tone(Who::Caller, tone),
            None if self.has_far_tone && response.message.has(EARLY_MEDIA, "inactive") => {
                self.has_far_tone = false;
                return Some(false);
            }
            None if self.has_far_tone && response.code == 180 => return None,
            None if fields::has_early_media(response) => {
                self.has_far_tone = false;
                self.yield_to_far_end(Who::Caller);
            }
            None => {
                // The caller's own tone is only for want of the callee's.
                self.plans[0]
                    .programme
                    .take_if(|programme| programme.is_own && fields::has_links(&response.message));
                let has_preconditions = description.as_ref().is_some_and(|it| it.contains("a=des:qos"));
                return Some(
                    has_preconditions
                        || (description.is_some()
                            && self.plans[0].programme.is_none()
                            && self.tones[0].is_none()),
                );
            }
        }
        self.relay.progress(response, true);
        None
    }

    /// Answers an offer if it is for another server's tone. Else it is returned.
    pub(super) fn take_far_offer(&mut self, who: Who, offer: String) -> Option<String> {
        let listener = who.other();
        if self.give_up.is_none() || !sdp::has_keyword(&offer, KEYWORDS[listener as usize]) {
            return Some(offer);
        }
        let own = self.relay.description(listener).unwrap_or(&offer);
        self.relay.reply(who, None, Ok(self.plans[listener as usize].filter(own)));
        if !self.plans[listener as usize].is_exclusive {
            self.pass_far_tone(listener, &offer);
        }
        None
    }

    pub(super) fn take_request(&mut self, who: Who, mut request: Incoming) {
        let (listener, plan) = (who.other(), &self.plans[who.other() as usize]);
        let tone = request.message.early_sdp().filter(|it| sdp::has_keyword(it, KEYWORDS[listener as usize]));
        match tone.map(|tone| plan.filter(&tone)) {
            Some(refused) if plan.is_exclusive => {
                return request
                    .respond(Response { code: 200, message: Message::default().with_early_sdp(&refused) });
            }
            Some(filtered) => {
                request.message = request
                    .message
                    .clone()
                    .without(&["Content-Type", "Content-Disposition"])
                    .with_early_sdp(&filtered);
                self.yield_to_far_end(listener);
            }
            None => {}
        }
        self.relay.pass(who, request);
    }
}
