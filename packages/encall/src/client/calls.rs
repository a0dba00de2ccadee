//! The voice call, of which there is one at a time. It is signalled in full, but sends no sound and drops what comes.

use std::net::UdpSocket;
use std::sync::Arc;

use jiff::Timestamp;
use mrfp_mrfc::sip::{Call, CallEvent, End, Incoming, Message, Response};
use mrfp_sdp::{Choice, Connection, Field, Media, Session};

use super::Client;
use super::party::Party;
use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

const OFFERED: &str = "m=audio 9 RTP/AVP 8 0 96\na=rtpmap:96 AMR/8000";

/// The user's commands change it, and the call's task follows.
#[derive(Clone)]
pub(super) struct Current {
    /// In the log.
    pub(super) id: u64,
    /// `None` if it is hidden.
    pub(super) party: Option<Party>,
    pub(super) is_incoming: bool,
    pub(super) is_answered: bool,
    /// We have hidden our number, so nothing that bears it may be tied to this call.
    is_anonymous: bool,
    /// By us, and by the other party.
    holds: [bool; 2],
}

impl Current {
    /// 2.9.7.1.
    pub(super) fn is_active(&self) -> bool {
        self.is_answered && self.holds == [false; 2]
    }
}

/// Our side of the offers and answers.
struct Sound {
    socket: UdpSocket,
    /// The far end's last description, whose lines ours keep to.
    theirs: Session,
    version: u32,
}

impl Sound {
    /// Returns whether it puts us on hold.
    fn take(&mut self, sdp: &str) -> Outcome<bool> {
        let theirs = Session::alternatives(sdp).ok().and_then(|mut all| all.pop()).unwrap_or_default();
        let audio = theirs
            .media
            .iter()
            .find(|it| it.kind == "audio")
            .ok_or_else(|| Refusal::new(488, "the call has no audio"))?;
        let is_held = ["sendonly", "inactive"].iter().any(|name| theirs.attribute_of(audio, name).is_some());
        self.theirs = theirs;
        Ok(is_held)
    }

    fn describe(&mut self, holds: [bool; 2]) -> Outcome<String> {
        let (address, mut session) = (self.socket.local_addr()?, Session::default());
        let direction = [["sendrecv", "recvonly"], ["sendonly", "inactive"]][usize::from(holds[0])]
            [usize::from(holds[1])];
        let line = |theirs: &Media| {
            let port = if theirs.kind == "audio" { address.port() } else { 0 };
            let mut own = Media::new(&theirs.kind, Choice::Given(port), &theirs.protocol);
            let formats =
                theirs.attributes.iter().filter(|it| ["rtpmap", "fmtp"].contains(&&*it.name)).cloned();
            (own.formats, own.attributes) =
                (theirs.formats.clone(), formats.chain([Field::new(direction, "")]).collect());
            own
        };
        let connection = Connection::Address(address.ip());
        self.version += 1;
        (session.origin, session.connection) =
            (Some(format!("- {} {} {connection}", address.port(), self.version).into()), Some(connection));
        session.media = self.theirs.media.iter().map(line).collect();
        Ok(session.to_string())
    }
}

fn ending(end: &End) -> String {
    match end {
        End::Refused(response) => format!("it was refused with {}", Refusal::from(response.clone())),
        End::Cancelled => "it was missed".into(),
        End::HungUp(_) => "the other party has hung up".into(),
        _ => "it has broken off".into(),
    }
}

impl Client {
    pub(super) fn current(&self) -> Option<Current> {
        self.call.borrow().clone()
    }

    pub(super) fn call_with(&self, party: &Party) -> Option<Current> {
        self.current()
            .filter(|call| !call.is_anonymous && call.party.as_ref().is_some_and(|own| own.matches(party)))
    }

    pub(super) fn active_call_with(&self, party: &Party) -> Option<Current> {
        self.call_with(party).filter(Current::is_active)
    }

    /// 2.9.1: in-call services need to know who that is.
    pub(super) fn other_party(&self) -> Outcome<(Current, Party)> {
        let call = self
            .current()
            .filter(|call| call.is_answered)
            .ok_or_else(|| Refusal::new(481, "there is no call"))?;
        require(!call.is_anonymous, 403, "that would tell our hidden number")?;
        call.party
            .clone()
            .map(|party| (call, party))
            .ok_or_else(|| Refusal::new(403, "the other party is hidden"))
    }

    /// Waits until a call is over, or no longer as it should be.
    pub(super) async fn until_call_is_not(&self, id: u64, holds: impl Fn(&Current) -> bool) {
        let _ = self
            .call
            .subscribe()
            .wait_for(|call| !call.as_ref().is_some_and(|it| it.id == id && holds(it)))
            .await;
    }

    /// `None` if the call is over first.
    pub(super) async fn during_call<T>(&self, id: u64, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.until_call_is_not(id, |_| true) => None,
            done = work => Some(done),
        }
    }

    fn change_call(&self, id: u64, change: impl FnOnce(&mut Current)) {
        self.call.send_modify(|call| _ = call.as_mut().filter(|call| call.id == id).map(change));
    }

    pub(super) fn answer(&self) -> Outcome {
        let call = self
            .current()
            .filter(|it| it.is_incoming && !it.is_answered)
            .ok_or_else(|| Refusal::new(481, "nothing rings"))?;
        self.change_call(call.id, |call| call.is_answered = true);
        Ok(())
    }

    pub(super) fn hang_up(&self) -> Outcome {
        require(self.call.send_replace(None).is_some(), 481, "there is no call")
    }

    pub(super) fn hold(&self, is_on: bool) -> Outcome {
        let call = self
            .current()
            .filter(|call| call.is_answered)
            .ok_or_else(|| Refusal::new(481, "there is no call"))?;
        self.change_call(call.id, |call| call.holds[0] = is_on);
        Ok(())
    }

    pub(super) fn check_idle(&self) -> Outcome {
        require(self.current().is_none(), 486, "there is a call already")
    }

    fn begin_call(
        &self,
        party: Option<Party>,
        is_incoming: bool,
        is_anonymous: bool,
        offer: Option<&str>,
    ) -> Outcome<(u64, Sound)> {
        self.check_idle()?;
        let mut sound = Sound {
            socket: UdpSocket::bind((self.agent.address().ip(), 0))?,
            theirs: Session::default(),
            version: 0,
        };
        let holds = [false, sound.take(offer.unwrap_or(OFFERED))?];
        let id = self.log_call(party.as_ref(), is_incoming, is_anonymous);
        self.call.send_replace(Some(Current {
            id,
            party,
            is_incoming,
            is_answered: false,
            is_anonymous,
            holds,
        }));
        Ok((id, sound))
    }

    fn call_contact(&self) -> mrfp_mrfc::sip::Contact {
        self.contact(self.check_right(Service::ComposerHeaders).ok().map(|()| Service::ComposerHeaders))
    }

    /// Returns its id.
    pub(super) fn place_call(
        self: &Arc<Self>,
        party: &Party,
        fields: Message,
        is_anonymous: bool,
    ) -> Outcome<u64> {
        let (id, mut sound) = self.begin_call(Some(party.clone()), false, is_anonymous, None)?;
        let mut dial = self.dial(party, fields.with_each("Privacy", is_anonymous.then_some("id")));
        dial.from = if is_anonymous { Some("<sip:anonymous@anonymous.invalid>".into()) } else { dial.from };
        dial.offer = Some(sound.describe([false; 2])?);
        let mut contact = self.call_contact();
        contact.user = if is_anonymous { "anonymous".into() } else { contact.user };
        self.notify("calling", party);
        tokio::spawn(Arc::clone(self).keep_call(id, self.agent.dial(dial, &contact), sound));
        Ok(id)
    }

    pub(super) fn take_call(self: &Arc<Self>, invite: Incoming, caller: Option<Party>) {
        let (id, sound) = match self.begin_call(caller.clone(), true, false, invite.message.sdp().as_deref())
        {
            Ok(begun) => begun,
            Err(refusal) => return invite.respond(refusal.into()),
        };
        self.notify("incoming", caller.as_ref().map_or("a hidden number".into(), Party::to_string));
        caller.into_iter().for_each(|caller| self.present_composed(id, &caller, &invite.message));
        let call = Call::receive(invite, &self.call_contact());
        call.progress(Response::new(180), None);
        tokio::spawn(Arc::clone(self).keep_call(id, call, sound));
    }

    /// `known` is what the other party has been told. Returns why the call has ended.
    async fn follow_call(&self, id: u64, call: &mut Call, sound: &mut Sound) -> Outcome<String> {
        let (mut changes, mut known) = (self.call.subscribe(), (false, [false; 2]));
        loop {
            let Some(now) = changes.borrow_and_update().clone().filter(|it| it.id == id) else {
                (!known.0).then(|| call.end(Response::new(603)));
                return Ok("we have hung up".into());
            };
            if now.is_answered && !known.0 {
                now.is_incoming.then(|| sound.describe(now.holds).map(|sdp| call.accept(sdp))).transpose()?;
                self.amend_call(id, |entry| entry.answered = Some(Timestamp::now()));
                self.notify(
                    "answered",
                    now.party.as_ref().map_or("a hidden number".into(), Party::to_string),
                );
            } else if now.is_answered && now.holds != known.1 {
                // Our offer must let the other party end its own hold.
                (now.holds[0] != known.1[0])
                    .then(|| sound.describe([now.holds[0], false]).map(|sdp| call.offer(sdp)))
                    .transpose()?;
                self.notify(if now.is_active() { "resumed" } else { "held" }, "the call");
            }
            known = (now.is_answered, now.holds);
            let event = tokio::select! { event = call.event() => event, _ = changes.changed() => continue };
            match event {
                CallEvent::Ended(end) => return Ok(ending(&end)),
                CallEvent::Progress(Response { code: 180, .. }) => self.notify("ringing", "at the other end"),
                // 2.9.12.5: after a diversion, another has answered.
                CallEvent::Established(success) if !now.is_incoming => self.change_call(id, |call| {
                    (call.is_answered, call.party) = (true, Party::of(&success).or(call.party.take()))
                }),
                CallEvent::Offer(offer) => match offer.map_or(Ok(now.holds[1]), |offer| sound.take(&offer)) {
                    Ok(is_held) => {
                        self.change_call(id, |call| call.holds[1] = is_held);
                        call.answer(sound.describe([now.holds[0], is_held])?);
                    }
                    Err(refusal) => call.decline(refusal.into()),
                },
                CallEvent::Request(request) => request.decline(),
                _ => {}
            }
        }
    }

    async fn keep_call(self: Arc<Self>, id: u64, mut call: Call, mut sound: Sound) {
        let cause =
            self.follow_call(id, &mut call, &mut sound).await.unwrap_or_else(|refusal| refusal.to_string());
        self.call.send_if_modified(|current| current.take_if(|it| it.id == id).is_some());
        self.amend_call(id, |entry| entry.ended = Some(Timestamp::now()));
        self.notify("ended", cause);
    }
}
