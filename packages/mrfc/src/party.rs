//! A call whose media is a leg of an MRFP.

use std::time::{Duration, Instant};

use crate::mp::Event;
use crate::sip::{Agent, Call, CallEvent, Contact, Dial, End, Incoming, Response};
use crate::{Media, MediaError, some};

/// For the far end's bearer.
const PRECONDITION_TIME: Duration = Duration::from_secs(30);

/// Dropping it ends the call, and releases the leg.
pub struct Party {
    pub call: Call,
    pub media: Media,
    /// Ours for the first INVITE.
    description: String,
    /// It is an offer, and has not been answered.
    is_open: bool,
    takes_reliable: bool,
    end: Option<End>,
}

/// To be given to [`Party::handle`].
pub struct Input(Result<CallEvent, Event>);

#[non_exhaustive]
pub enum Happening {
    /// An offer has had its answer, so the streams or a hold may have changed.
    Negotiated,
    /// A provisional response to the call that we make.
    Progress(Response),
    /// The caller has ours.
    Progressed,
    Established,
    Request(Incoming),
    Media(Event),
    /// Nothing that matters to the owner.
    Nothing,
}

impl Party {
    /// Reserves a leg for an INVITE, which is not yet answered. `None` if it has been refused instead.
    pub async fn receive(invite: Incoming, contact: &Contact, mut media: Media) -> Option<Self> {
        let (offer, takes_reliable) = (invite.message.sdp(), invite.message.supports("100rel"));
        let call = Call::receive(invite, contact);
        let description = match &offer {
            Some(offer) => media.answer(offer).await,
            None => media.offer(false).await,
        };
        let description = description.map_err(|error| call.end(error.into())).ok()?;
        Some(Self { call, media, description, is_open: offer.is_none(), takes_reliable, end: None })
    }

    /// Makes a call with our offer. It is answered when [`Happening::Established`] comes.
    pub async fn dial(
        agent: &Agent,
        mut dial: Dial,
        contact: &Contact,
        mut media: Media,
        with_video: bool,
    ) -> Result<Self, MediaError> {
        let description = media.offer(with_video).await?;
        dial.offer = Some(description.clone());
        Ok(Self {
            call: agent.dial(dial, contact),
            media,
            description,
            is_open: true,
            takes_reliable: false,
            end: None,
        })
    }

    /// Makes a call in which the far end is to make the offer.
    pub fn dial_without_offer(agent: &Agent, mut dial: Dial, contact: &Contact, media: Media) -> Self {
        dial.offer = None;
        Self {
            call: agent.dial(dial, contact),
            media,
            description: String::new(),
            is_open: false,
            takes_reliable: false,
            end: None,
        }
    }

    /// Why the call is over, once it is.
    pub fn end(&self) -> Option<&End> {
        self.end.as_ref()
    }

    /// Nothing is lost if this is cancelled, which is not so for [`Self::next`].
    pub async fn input(&mut self) -> Input {
        tokio::select! {
            biased;
            event = self.call.event() => Input(Ok(event)),
            event = some(self.media.leg().map(|leg| leg.event())) => Input(Err(event)),
        }
    }

    fn fail<T>(&mut self, cause: Response) -> Option<T> {
        self.call.end(cause);
        self.end.get_or_insert(End::Closed);
        None
    }

    /// Offers are answered here. `None` when the call is over.
    pub async fn handle(&mut self, Input(input): Input) -> Option<Happening> {
        Some(match input {
            Err(Event::Lost) => return self.fail(Response::unavailable("the MRFP is lost")),
            Err(event) => Happening::Media(event),
            Ok(CallEvent::Ended(end)) => {
                self.end.get_or_insert(end);
                return None;
            }
            Ok(CallEvent::Offer(offer)) => {
                let description = match &offer {
                    Some(offer) => self.media.answer(offer).await,
                    None => self.media.offer(false).await,
                };
                let is_agreed = description.is_ok() && offer.is_some();
                description.map_or_else(|error| self.call.decline(error.into()), |sdp| self.call.answer(sdp));
                if is_agreed { Happening::Negotiated } else { Happening::Nothing }
            }
            Ok(CallEvent::Answer(answer)) => {
                if let Err(error) = self.media.take_answer(&answer).await {
                    return self.fail(error.into());
                }
                self.is_open = false;
                Happening::Negotiated
            }
            Ok(CallEvent::Progress(response)) => Happening::Progress(response),
            Ok(CallEvent::Progressed(_)) => Happening::Progressed,
            Ok(CallEvent::Established(_)) => Happening::Established,
            Ok(CallEvent::Request(request)) => Happening::Request(request),
            Ok(CallEvent::Declined(_)) => Happening::Nothing,
        })
    }

    pub async fn next(&mut self) -> Option<Happening> {
        let input = self.input().await;
        self.handle(input).await
    }

    /// Passes over all else. At the deadline, the call ends with that response.
    async fn until(
        &mut self,
        limit: Option<(Instant, u16)>,
        is_done: impl Fn(&Self, &Happening) -> bool,
    ) -> Option<()> {
        loop {
            let input = tokio::select! {
                input = self.input() => input,
                () = crate::sleep_until(limit.map(|(time, _)| time)) => return self.fail(Response::new(limit?.1)),
            };
            match self.handle(input).await? {
                Happening::Request(request) => request.decline(),
                happening if is_done(self, &happening) => return Some(()),
                _ => {}
            }
        }
    }

    /// A provisional response with our SDP, after which media flows. `None` if the call is over.
    pub async fn progress(&mut self, response: Response) -> Option<()> {
        if !self.takes_reliable && (self.is_open || !self.media.is_ready()) {
            return self.fail(Response::new(421).with("Require", "100rel"));
        }
        let response =
            if self.media.is_ready() { response } else { response.with("Require", "precondition") };
        self.call.progress(response, Some(self.description.clone()));
        self.until(None, |_, happening| matches!(happening, Happening::Progressed)).await?;
        if self.media.is_ready() {
            return Some(());
        }
        self.until(Some((Instant::now() + PRECONDITION_TIME, 580)), |party, _| party.media.is_ready()).await
    }

    /// Waits for the caller's preconditions, if it has any that are not met.
    pub async fn prepare(&mut self) -> Option<()> {
        if self.media.is_ready() { Some(()) } else { self.progress(Response::new(183)).await }
    }

    /// Answers the call, and waits for the ACK. `None` if the call is over.
    pub async fn accept(&mut self) -> Option<()> {
        self.prepare().await?;
        self.call.accept(self.description.clone());
        self.until(None, |_, happening| matches!(happening, Happening::Established)).await
    }
}
