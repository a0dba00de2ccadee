//! A session that an INVITE has opened, from its answer to its end.

use std::sync::Arc;
use std::time::Duration;

use mrfp_mrfc::sip::{Call, CallEvent, Contact, Incoming, Message, Response, parameter, split};
use mrfp_sdp::Session as Description;
use tokio::time::Instant;

use super::info::Packages;
use super::wish::Wish;
use super::{ALLOW, OWN_USER, bookmarks, parental};
use crate::item::{Item, Source};
use crate::player::Tape;
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, UNUSABLE};
use crate::sessions::{Delivery, Facts, Order, Session};
use crate::viewing::{Notice, Viewing};
use crate::{Pss, until};

pub(super) struct Attendance {
    pub(super) call: Call,
    pub(super) viewing: Viewing,
    pub(super) packages: Packages,
    /// What the last offer has named. RTSP may have gone on to something else.
    named: Option<String>,
    /// The last answer with no origin, and its version.
    described: (Description, u32),
    /// It ends once this one has begun.
    replaced: Option<Arc<Session>>,
}

/// What a new session takes over.
#[derive(Default)]
struct Legacy {
    tape: Option<Tape>,
    offset: Option<Duration>,
}

impl Attendance {
    fn description(&self) -> String {
        let (mut answer, id) =
            (self.described.0.clone(), self.viewing.seat.session.since.subsec_microsecond());
        answer.origin = Some(self.viewing.seat.pss.origin(id.unsigned_abs(), self.described.1).into());
        answer.to_string()
    }

    async fn agree(&mut self, wish: &Wish, item: Arc<Item>, legacy: Legacy) -> Outcome {
        let viewing = &mut self.viewing;
        let answer = match wish.delivery {
            Delivery::Unicast => {
                let is_new = viewing.player.is_none() || viewing.item().id != item.id;
                let tape = is_new
                    .then(|| legacy.tape.unwrap_or_else(|| Tape::new(Arc::clone(&item), &viewing.user)));
                // For a channel, 0 is the time of this answer, which is where a broadcast was left (8.4.3.1.4).
                let offset = tape.as_ref().and_then(|tape| match item.source {
                    Source::Playlist(_) => tape.at.or(Some(Duration::ZERO)),
                    Source::Files(_) => tape.at.or(legacy.offset).filter(|at| tape.may_seek(*at).is_ok()),
                    _ => None,
                });
                viewing.answer_unicast(wish, tape, offset).await
            }
            Delivery::Download | Delivery::Dash => viewing.answer_by_http(wish, &item).await,
            _ => viewing.answer_to_group(wish, &item),
        };
        let answer = answer.map_err(|refusal| wish.refusal(refusal))?;
        viewing.player.take_if(|_| wish.delivery != Delivery::Unicast);
        viewing.turn_to(item, wish.delivery);
        wish.host().into_iter().for_each(|host| viewing.seat.move_to(host));
        self.described = (answer.clone(), self.described.1 + u32::from(answer != self.described.0));
        self.named.clone_from(&wish.id);
        Ok(())
    }

    /// 8.2.5.1 and 8.4.
    async fn modify(&mut self, offer: &str) -> Outcome {
        let (wish, facts) =
            (Wish::read(offer, &[&self.call.changes().uri])?, self.viewing.seat.session.facts());
        let is_as_before = wish.id == self.named
            && wish.delivery == Delivery::Unicast
            && facts.delivery == Delivery::Unicast;
        let id = wish.id.as_ref().filter(|_| !is_as_before).unwrap_or(&facts.item.id);
        let item = self.viewing.look_up(id).await.map_err(|refusal| wish.refusal(refusal))?;
        self.agree(&wish, item, Legacy::default()).await
    }

    async fn take(&mut self, event: CallEvent) -> Option<()> {
        match event {
            CallEvent::Ended(_) => return None,
            CallEvent::Offer(Some(offer)) => match self.modify(&offer).await {
                Ok(()) => self.call.answer(self.description()),
                Err(refusal) => self.call.decline(refusal.into()),
            },
            CallEvent::Offer(None) => {
                self.call.decline(Response::because(UNUSABLE, "the client makes the offer"))
            }
            CallEvent::Established(_) => {
                if let Some(replaced) = self.replaced.take() {
                    tokio::spawn(async move { replaced.end("another device has taken it over").await });
                }
                self.packages.is_established = true;
            }
            CallEvent::Request(request) => self.take_request(request).await,
            _ => {}
        }
        Some(())
    }

    async fn attend(mut self) -> Option<()> {
        loop {
            tokio::select! {
                            event = self.call.event() => self.take(event).await?,
                            () = until(self.packages.report_due) => self.report_switch(),
                            input = self.viewing.input() => match self.viewing.handle(input).await {
                                Ok(Notice::Heard { has_switched: true }) => self.packages.report_due = Some(Instant::now() + self.packages.report_delay),
                                Ok(Notice::Reporting(settings, reply)) => self.configure_reports(&settings, reply),
                                Ok(_) => {}
                                Err(cause) => {
             self.call.end(cause.into());
             return None;
            }
                            },
                        }
            self.tell_of_policy();
        }
    }
}

impl Pss {
    /// The user's own session that Replaces names (RFC 3891).
    fn replaced(&self, user: &User, value: &str) -> Outcome<Arc<Session>> {
        let named = [split(value, ';').next(), parameter(value, "to-tag"), parameter(value, "from-tag")];
        let is_meant = |session: &Arc<Session>| {
            session.facts().dialog.is_some_and(|own| own.iter().map(|it| Some(it.as_str())).eq(named))
        };
        self.sessions
            .of(&user.name)
            .into_iter()
            .find(is_meant)
            .ok_or_else(|| Refusal::new(481, "there is no such session"))
    }

    /// Returns the session, and the fields and body that go with its answer.
    async fn admit(
        self: &Arc<Self>,
        mut call: Call,
        invite: &Invite,
        mut user: User,
    ) -> Result<(Attendance, Message), (Call, Refusal)> {
        let Invite { message, uri, source } = invite;
        let prepared = async {
            let offer = message.sdp().ok_or_else(|| Refusal::new(UNUSABLE, "the client makes the offer"))?;
            let wish = Wish::read(&offer, &[uri, message.field("To").unwrap_or_default()])?;
            let replaced = message.field("Replaces").map(|value| self.replaced(&user, value)).transpose()?;
            let id = wish
                .id
                .clone()
                .or_else(|| Some(replaced.as_ref()?.facts().item.id.clone()))
                .ok_or_else(Refusal::not_found)?;
            let item = Arc::new(self.find(&user, &id).await.map_err(|refusal| wish.refusal(refusal))?);
            user.has_subscribed(&item)?;
            if let Some(request) = message.part(parental::TYPE).filter(|_| user.may_have(&item).is_err()) {
                user = self.await_consent(&mut call, &user, &item, request).await?;
            }
            user.may_have(&item)?;
            let facts = Facts { item: Arc::clone(&item), delivery: wish.delivery, dialog: Some(call.name()) };
            let seat = self.seat(&user, wish.host().unwrap_or(*source), facts)?;
            let kept = if user.is_guest() {
                Vec::new()
            } else {
                self.store.bookmarks(&user.name, Some(&item.id)).await?
            };
            let mut legacy = Legacy { tape: None, offset: kept.first().and_then(|it| it.bookmark.offset) };
            if let Some(replaced) = &replaced {
                legacy.tape = replaced.ask(Order::Handover).await.filter(|tape| tape.item.id == item.id);
            }
            Ok((wish, item, seat, kept, legacy, replaced))
        };
        let (wish, item, seat, kept, legacy, replaced) = match prepared.await {
            Ok(prepared) => prepared,
            Err(refusal) => return Err((call, refusal)),
        };
        let (packages, mut extras) =
            (Packages::new(self, message), Packages::offered(true).with("Allow", ALLOW));
        if !kept.is_empty() && message.has("Accept", bookmarks::TYPE) {
            extras = extras
                .with("Content-Disposition", "render;handling=optional")
                .with_body(bookmarks::TYPE, bookmarks::write(&user, &kept));
        }
        let mut attendance = Attendance {
            call,
            viewing: Viewing::new(seat, user),
            packages,
            named: None,
            described: Default::default(),
            replaced,
        };
        match attendance.agree(&wish, item, legacy).await {
            Ok(()) => Ok((attendance, extras)),
            Err(refusal) => Err((attendance.call, refusal)),
        }
    }

    pub(super) async fn take_invite(self: &Arc<Self>, request: Incoming, user: User) {
        let invite = Invite {
            message: request.message.clone(),
            uri: request.uri.clone(),
            source: request.source().ip(),
        };
        match self.admit(Call::receive(request, &Contact::new(OWN_USER)), &invite, user).await {
            Ok((attendance, extras)) => {
                attendance.call.accept_with(extras, Some(attendance.description()));
                attendance.attend().await;
            }
            Err((call, refusal)) => call.end(refusal.into()),
        }
    }
}

struct Invite {
    message: Message,
    uri: String,
    source: std::net::IpAddr,
}
