//! What all sessions do, whichever protocol has opened them: obey RTSP, keep to the user's rights, and report.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::item::{Item, is_users};
use crate::player::{self, Player};
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, require};
use crate::sessions::{Delivery, Facts, Order, Reporting, Seat};
use crate::{some, until};

/// Another server may have changed the user.
const REVIEW_INTERVAL: Duration = Duration::from_secs(10);

pub(crate) struct Viewing {
    pub(crate) seat: Seat,
    pub(crate) user: User,
    /// While it is by unicast.
    pub(crate) player: Option<Player>,
    /// Whether it has begun to play what it has now.
    has_begun: bool,
    report_due: Option<Instant>,
    review_due: Instant,
}

pub(crate) enum Input {
    Order(Order),
    Player(player::Input),
    /// With whether the item may have changed too.
    Review(bool),
    Report,
}

/// What is left to the protocol of the session.
pub(crate) enum Notice {
    Nothing,
    /// RTSP has shown that the client is there, and may have begun new content.
    Heard {
        has_switched: bool,
    },
    Reporting(Reporting, oneshot::Sender<Outcome>),
}

impl Viewing {
    pub(crate) fn new(seat: Seat, user: User) -> Self {
        Self {
            seat,
            user,
            player: None,
            has_begun: false,
            report_due: None,
            review_due: Instant::now() + REVIEW_INTERVAL,
        }
    }

    pub(crate) fn item(&self) -> Arc<Item> {
        self.seat.session.facts().item
    }

    pub(crate) fn turn_to(&mut self, item: Arc<Item>, delivery: Delivery) {
        let before = self.seat.session.facts();
        if before.item.id != item.id || before.delivery != delivery {
            (self.has_begun, self.report_due) = (false, None);
        }
        self.seat.facts.send_modify(|facts| (facts.item, facts.delivery) = (item, delivery));
    }

    /// Finds an item, and checks the user's rights as they are now.
    pub(crate) async fn look_up(&mut self, id: &str) -> Outcome<Arc<Item>> {
        self.user = self.seat.pss.refreshed(&self.user).await?;
        self.seat.pss.item_for(&self.user, id).await
    }

    /// Nothing is lost if this is cancelled.
    pub(crate) async fn input(&mut self) -> Input {
        tokio::select! {
            Some(order) = self.seat.orders.recv() => Input::Order(order),
            input = some(self.player.as_mut().map(Player::input)) => Input::Player(input),
            () = self.seat.session.doubt.notified() => Input::Review(true),
            () = until(Some(self.review_due)) => Input::Review(false),
            () = until(self.report_due) => Input::Report,
        }
    }

    async fn review(&mut self, is_thorough: bool) -> Outcome {
        let (pss, Facts { mut item, delivery, .. }) = (Arc::clone(&self.seat.pss), self.seat.session.facts());
        self.user = pss.refreshed(&self.user).await?;
        if delivery == Delivery::Upstream {
            return pss.store.room_for(&self.user, &item.id).await.map(drop);
        }
        if is_thorough || is_users(&item.id) {
            item = Arc::new(pss.find(&self.user, &item.id).await?);
            self.turn_to(Arc::clone(&item), delivery);
        }
        self.user.may_have(&item)?;
        if let Some([_, pictures]) = self.player.as_mut().map(Player::locals) {
            require(
                pictures.is_none() || !self.user.profile.audio_only,
                403,
                "the subscription has no pictures",
            )?;
            pss.media_for(&self.user, &item)?;
        }
        if delivery.is_by_http() { self.user.may_download(&item) } else { Ok(()) }
    }

    /// An error is why the session must end.
    pub(crate) async fn handle(&mut self, input: Input) -> Outcome<Notice> {
        match input {
            Input::Order(Order::End(cause)) => return Err(Refusal::new(200, cause)),
            Input::Order(Order::Reporting(settings, reply)) => return Ok(Notice::Reporting(settings, reply)),
            Input::Order(Order::Rtsp(request, reply)) => {
                let response = self.obey(&request).await.unwrap_or_else(Into::into);
                let is_over = request.method == "TEARDOWN" && response.is_success();
                let _ = reply.send(response);
                return if is_over {
                    Err(Refusal::new(200, "RTSP has torn it down"))
                } else {
                    Ok(self.heard())
                };
            }
            Input::Order(Order::Handover(reply)) => {
                if let Some(player) = &mut self.player {
                    let _ = reply.send(player.tape_as_now().await?);
                }
            }
            Input::Player(input) => {
                if let Some(player) = &mut self.player {
                    player.handle(input).await?;
                }
            }
            Input::Review(is_thorough) => {
                self.review_due = Instant::now() + REVIEW_INTERVAL;
                // A database that fails ends no session.
                self.review(is_thorough)
                    .await
                    .or_else(|refusal| if refusal.code < 500 { Err(refusal) } else { Ok(()) })?;
            }
            Input::Report => {
                self.report_due = None;
                let _ = self.seat.pss.report(&self.seat.session, "PssSwitch", &self.item().id, "").await;
            }
        }
        Ok(Notice::Nothing)
    }

    /// The timer of 8.2.5.2.5 begins again with each switch.
    fn heard(&mut self) -> Notice {
        let has_switched = !self.has_begun && self.player.as_ref().is_some_and(Player::is_playing);
        if has_switched {
            (self.has_begun, self.report_due) =
                (true, Some(Instant::now() + self.seat.pss.settings.report_delay));
        }
        Notice::Heard { has_switched }
    }
}
