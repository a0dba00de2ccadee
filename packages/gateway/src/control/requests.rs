//! The controller's requests: each runs at most once, and gets one reply (H.248.1 8.2, D.1).

use std::time::Instant;

use mrfp_h248::transaction::Admission;
use mrfp_h248::{ErrorCode, Reply, Request, Transaction, Verb};

use super::witness::Gist;
use super::{Gateway, Origin};
use crate::packages::Assets;
use crate::{Outcome, secrets};

impl Gateway {
    pub(super) fn take_request(&mut self, origin: &Origin, request: Request, now: Instant) {
        let (to, id) = (origin.address, request.id);
        match self.responder.admit(&origin.mid, id, now) {
            Admission::New => return self.begin(origin, request, now),
            Admission::Running => self.repeat_pending(origin, id),
            Admission::Answered(messages) => {
                let messages = messages.to_vec();
                self.note_repeat(origin, &messages);
                self.send_reply(origin, id, messages, now);
            }
            Admission::Acknowledged => {}
            Admission::Full => {
                let full = ErrorCode::INSUFFICIENT_RESOURCES
                    .because("too many replies are stored; acknowledge them or slow down");
                return self.send(to, origin.version, Transaction::Reply(Reply::new(id, Err(full))));
            }
        }
        self.status.repeated_requests.add(1);
    }

    fn begin(&mut self, origin: &Origin, request: Request, now: Instant) {
        let id = request.id;
        let ready = self.check_association(origin, &request).and_then(|()| {
            self.association.commanded_by(origin.address, origin.version);
            self.admit(origin, request, now)
        });
        match ready {
            Ok(Some((request, assets))) => self.run(origin, &request, &assets, false, now),
            Ok(None) => {}
            Err(error) => self.finish(origin, Reply::new(id, Err(error)), now),
        }
    }

    fn check_association(&self, origin: &Origin, request: &Request) -> Outcome<()> {
        // TS 23.333 6.1.7: a controller may order a gateway that has not registered to do so.
        if request
            .actions
            .iter()
            .flat_map(|action| &action.commands)
            .any(|command| command.verb != Verb::ServiceChange)
        {
            if !self.association.takes_commands() {
                return Err(ErrorCode::NOT_REGISTERED.because("the registration has not been answered"));
            }
            if origin.version > self.association.version() {
                return Err(ErrorCode::VERSION_UNSUPPORTED
                    .because(format!("version {} was agreed", self.association.version())));
            }
        }
        Ok(())
    }

    /// After a Pending, the reply asks to be acknowledged at once (D.1.4).
    pub(super) fn run(
        &mut self,
        origin: &Origin,
        request: &Request,
        assets: &Assets,
        after_pending: bool,
        now: Instant,
    ) {
        let result = Ok(self.switch.execute(&request.actions, origin.version, assets, now));
        for change in std::mem::take(&mut self.switch.controller_changes) {
            self.controller_changed(origin, change, now);
        }
        self.finish(origin, Reply { ack_required: after_pending, ..Reply::new(request.id, result) }, now);
    }

    pub(super) fn finish(&mut self, origin: &Origin, reply: Reply, now: Instant) {
        let (id, gist) = (reply.id, Gist::of(&reply));
        self.status.requests.add(1);
        if let Some(error) = reply.error() {
            tracing::info!(
                from = %origin.address,
                transaction = id.0,
                code = error.code.0,
                cause = secrets::cause_of(error),
                "refused a command"
            );
            self.status.failed_requests.add(1);
        }
        let messages = self.encode_reply(origin.version, reply).unwrap_or_else(|error| {
            self.encode(origin.version, Transaction::Reply(Reply::new(id, Err(error)))).into_iter().collect()
        });
        self.note_exchange(origin, gist, &messages);
        self.save_reply(&origin.mid, id, &messages);
        self.responder.answer(&origin.mid, id, messages.clone(), now);
        self.send_reply(origin, id, messages, now);
    }
}
