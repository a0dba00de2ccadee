//! One INVITE session, as its owner sees it. A task of its own keeps to the protocol meanwhile.

mod answering;
mod calling;
mod session;
mod timer;

use std::sync::Arc;

use rsipstack::sip::Method;
use session::{Order, Session};
use tokio::sync::mpsc;

use super::agent::Core;
use super::dialog::Dialog;
use super::{Changes, Contact, Incoming, Message, Response};

#[non_exhaustive]
pub enum CallEvent {
    /// It must be met with [`Call::answer`] or [`Call::decline`]. With `None`, the far end asks for our offer, which
    /// is given as the answer is.
    Offer(Option<String>),
    /// To our offer. It is empty if the far end has failed to give one. Each fork of a call has its own.
    Answer(String),
    /// Our [`Call::offer`] was refused with this code, and all is as before.
    Declined(u16),
    /// A provisional response to the call that we make.
    Progress(Response),
    /// The far end has our [`Call::progress`], with this PRACK; or cannot say so.
    Progressed(Option<Message>),
    /// With the success of a call that we make, or the ACK of one that we take.
    Established(Message),
    /// Any other request in the dialog, such as REFER.
    Request(Incoming),
    /// Nothing follows.
    Ended(End),
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum End {
    /// With its BYE.
    HungUp(Message),
    Cancelled,
    /// The call that we made.
    Refused(Response),
    /// The far end has stopped answering, or has forgotten the call.
    Vanished,
    /// We have ended it.
    Closed,
}

/// A call to make.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Dial {
    pub uri: String,
    /// The values of these fields. Their parameters are left out. By default they are our contact and the URI.
    pub from: Option<String>,
    pub to: Option<String>,
    /// With none, the call goes through the agent's proxy, if it has one.
    pub routes: Vec<String>,
    /// With none, the far end makes the offer.
    pub offer: Option<String>,
    /// Further fields. Supported takes the place of ours.
    pub message: Message,
}

impl Dial {
    pub fn new(uri: &str) -> Self {
        Self { uri: uri.into(), ..Self::default() }
    }

    /// What passes a request on, with these fields. `None` if it has come too far.
    pub fn onward(request: &Incoming, fields: Message) -> Option<Self> {
        let (mut dial, message) = (Self::new(&request.uri), &request.message);
        (dial.from, dial.to) = (message.field("From").map(Into::into), message.field("To").map(Into::into));
        // The first is ours.
        dial.routes = message.list("Route").skip(1).map(Into::into).collect();
        dial.message =
            fields.with("Max-Forwards", message.number("Max-Forwards").unwrap_or(70).min(70).checked_sub(1)?);
        Some(dial)
    }
}

/// Dropping it ends the call, in whichever way its state needs.
pub struct Call {
    dialog: Arc<Dialog>,
    orders: mpsc::UnboundedSender<Order>,
    events: mpsc::UnboundedReceiver<CallEvent>,
}

impl Call {
    fn start(dialog: Arc<Dialog>, begin: impl FnOnce(&mut Session)) -> Self {
        let ((orders, obeyed), (told, events)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let mut session = Session::new(Arc::clone(&dialog), told);
        begin(&mut session);
        tokio::spawn(session.run(obeyed));
        Self { dialog, orders, events }
    }

    /// Takes an INVITE that is in no dialog. Its offer is not among the events.
    pub fn receive(invite: Incoming, contact: &Contact) -> Self {
        Self::start(Dialog::answering(&invite, contact), |session| session.take_first_invite(invite))
    }

    pub(super) fn dial(core: Arc<Core>, dial: Dial, contact: &Contact) -> Self {
        Self::start(Dialog::calling(core, &dial, contact), |session| session.invite(dial))
    }

    pub(super) fn dialog(&self) -> &Arc<Dialog> {
        &self.dialog
    }

    /// Our URI in the dialog.
    pub fn contact(&self) -> &str {
        super::uri_of(&self.dialog.contact)
    }

    /// Its Call-ID, our tag and the far end's.
    pub fn name(&self) -> [String; 3] {
        [self.dialog.call_id.clone(), self.dialog.tag.clone(), self.dialog.their_tag().unwrap_or_default()]
    }

    pub fn changes(&self) -> Changes {
        crate::lock(&self.dialog.changes).clone()
    }

    /// Nothing is lost if this is cancelled.
    pub async fn event(&mut self) -> CallEvent {
        self.events.recv().await.unwrap_or(CallEvent::Ended(End::Closed))
    }

    fn order(&self, order: Order) {
        let _ = self.orders.send(order);
    }

    /// A provisional response. With SDP, which is the answer or else our offer, it is reliable if the caller can take
    /// that (RFC 3262).
    pub fn progress(&self, response: Response, sdp: Option<String>) {
        self.order(Order::Respond(response, sdp));
    }

    /// The SDP is left out if a reliable response has had it.
    pub fn accept(&self, sdp: String) {
        self.order(Order::Respond(Response::new(200), Some(sdp)));
    }

    /// Likewise, with further fields.
    pub fn accept_with(&self, message: Message, sdp: Option<String>) {
        self.order(Order::Respond(Response { code: 200, message }, sdp));
    }

    pub fn answer(&self, sdp: String) {
        self.order(Order::Answer(Ok(sdp)));
    }

    /// An offer that came in a response cannot be refused, so the call ends.
    pub fn decline(&self, refusal: Response) {
        self.order(Order::Answer(Err(refusal)));
    }

    /// By UPDATE before the call is answered, and by INVITE after. It waits for any exchange that is under way.
    pub fn offer(&self, sdp: String) {
        self.order(Order::Offer(Some(sdp)));
    }

    /// Asks the far end of an answered call for an offer.
    pub fn solicit(&self) {
        self.order(Order::Offer(None));
    }

    /// Sends any other request in the dialog.
    pub fn request(&self, method: Method, message: Message) -> impl Future<Output = Response> + use<> {
        self.dialog.request(method, message).outcome()
    }

    /// The response is that of a call that we have not accepted, and else the Reason of the BYE.
    pub fn end(&self, cause: Response) {
        self.order(Order::End(Some(cause)));
    }
}
