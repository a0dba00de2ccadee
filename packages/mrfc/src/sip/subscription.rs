//! The notifier's side of a subscription (RFC 6665), such as REFER makes too (RFC 3515).

use std::sync::Arc;
use std::time::{Duration, Instant};

use rsipstack::sip::Method;

use super::address::head;
use super::dialog::{Delivery, Dialog, Inbox, event_of};
use super::{Call, Contact, Incoming, Message, Response};

/// Also the length of one that names none.
const LONGEST: Duration = Duration::from_secs(3600);

pub struct Subscription {
    dialog: Arc<Dialog>,
    inbox: Inbox,
    event: String,
    /// For the Event of its notifications, each after a semicolon.
    pub parameters: String,
    until: Instant,
    /// A later request for the same event has taken its place.
    is_replaced: bool,
}

impl Subscription {
    /// Answers a SUBSCRIBE or a REFER, which may have come in a call. A notification must follow.
    pub fn accept(request: Incoming, within: Option<&Call>, contact: &Contact) -> Self {
        let event = match request.method {
            Method::Refer => format!("refer;id={}", request.message.number("CSeq").unwrap_or_default()),
            _ => event_of(request.message.field("Event").unwrap_or_default()),
        };
        // Packages are compared letter by letter (RFC 6665 8.2.1), so it is named as the subscriber has named it.
        let asked = request.message.field("Event").map(head).filter(|_| request.method != Method::Refer);
        let named = asked.map_or(event.clone(), |name| format!("{name}{}", &event[name.len()..]));
        let dialog =
            within.map_or_else(|| Dialog::answering(&request, contact), |call| Arc::clone(call.dialog()));
        let mut own = Self {
            inbox: dialog.inbox(&event),
            dialog,
            event: named,
            parameters: String::new(),
            until: Instant::now(),
            is_replaced: false,
        };
        own.renew(request);
        own
    }

    fn renew(&mut self, request: Incoming) {
        let is_refer = request.method == Method::Refer;
        let asked = request.message.number("Expires").filter(|_| !is_refer);
        let length = asked.map_or(LONGEST, |seconds| Duration::from_secs(seconds.into()).min(LONGEST));
        self.until = Instant::now() + length;
        self.dialog.refresh_target(&request.message);
        // Handsets know only 202 for REFER, though RFC 7647 prefers 200.
        let response =
            if is_refer { Response::new(202) } else { Response::new(200).with("Expires", length.as_secs()) };
        request.respond(response.with("Contact", &self.dialog.contact));
    }

    /// Whether its time is over, or the subscriber has ended it.
    pub fn has_expired(&self) -> bool {
        self.until <= Instant::now()
    }

    /// Waits until it is renewed or expires. Either needs a notification. Nothing is lost if this is cancelled.
    pub async fn changed(&mut self) {
        while let Ok(delivery) = tokio::time::timeout_at(self.until.into(), self.inbox.queue.recv()).await {
            match delivery {
                Some(Delivery::Request(request)) => {
                    if let Some(request) = self.dialog.admit(request) {
                        return self.renew(request);
                    }
                }
                Some(Delivery::LateSuccess(..)) => {}
                None => return self.is_replaced = true,
            }
        }
    }

    async fn send(&self, state: String, content: Message) -> Response {
        let message = Message::default()
            .with("Event", format_args!("{}{}", self.event, self.parameters))
            .with("Subscription-State", state)
            .followed_by(content);
        if self.is_replaced {
            Response::new(481)
        } else {
            self.dialog.request(Method::Notify, message).outcome().await
        }
    }

    /// Returns whether the subscriber is still there.
    pub async fn notify(&self, content: Message) -> bool {
        self.notify_for_response(content).await.is_success()
    }

    pub async fn notify_for_response(&self, content: Message) -> Response {
        let left = self.until.saturating_duration_since(Instant::now()).as_secs();
        self.send(format!("active;expires={left}"), content).await
    }

    /// The last notification.
    pub async fn end(self, content: Message) {
        self.send(
            format!("terminated;reason={}", if self.has_expired() { "timeout" } else { "noresource" }),
            content,
        )
        .await;
    }
}
