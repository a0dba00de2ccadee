//! Requests of ours that are no call: MESSAGE, OPTIONS, and REFER with the notifications that follow it (RFC 3515).

use std::sync::Arc;

use super::agent::Core;
use super::dialog::{Delivery, Dialog, Inbox};
use super::{Contact, Dial, Message, Method, Response};

/// Once it is dropped, notifications get 481.
pub struct Referral(Inbox);

impl Referral {
    pub(super) async fn send(
        core: Arc<Core>,
        method: Method,
        dial: Dial,
        contact: &Contact,
    ) -> (Response, Self) {
        let dialog = Dialog::calling(core, &dial, contact);
        // A notification may overtake the response.
        let inbox = dialog.inbox("");
        (dialog.request(method, dial.message).outcome().await, Self(inbox))
    }

    /// The next NOTIFY, which has been answered. Nothing is lost if this is cancelled.
    pub async fn notification(&mut self) -> Option<Message> {
        loop {
            match self.0.queue.recv().await? {
                Delivery::Request(request) if request.method == Method::Notify => {
                    let message = request.message.clone();
                    request.respond(Response::new(200));
                    return Some(message);
                }
                Delivery::Request(request) => request.decline(),
                Delivery::LateSuccess(..) => {}
            }
        }
    }
}
