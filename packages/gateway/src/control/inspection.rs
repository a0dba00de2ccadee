//! What an operator may ask about a running gateway. Messages are decoded and masked only when an answer is
//! serialised, which is off the gateway's thread.

use std::net::SocketAddr;
use std::time::Instant;

use jiff::Timestamp;
use mrfp_engine::CallId;
use mrfp_h248::{Body, ContextId, Descriptor, Message, Transaction};
use serde::{Serialize, Serializer};

use super::Gateway;
use super::history::Note;
use super::service::Service;
use crate::termination::TerminationView;
use crate::{Encoding, secrets};

/// The commands that a summary names.
const SUMMARISED: usize = 3;

#[derive(Serialize)]
pub(crate) struct Overview {
    mid: String,
    listen: SocketAddr,
    transport: String,
    encoding: String,
    service: &'static str,
    drain_seconds_left: Option<u64>,
    link: Link,
}

#[derive(Serialize)]
struct Link {
    state: &'static str,
    controller: Option<SocketAddr>,
    version: Option<u8>,
    seconds_silent: Option<u64>,
    configured: Vec<SocketAddr>,
}

#[derive(Serialize)]
pub(crate) struct ContextView {
    id: u32,
    has_ended: bool,
    worker: Option<usize>,
    terminations: Vec<TerminationView>,
    #[serde(flatten)]
    exchange: Option<Exchange>,
}

#[derive(Serialize)]
struct Exchange {
    messages: Vec<Note>,
    messages_forgotten: u32,
}

#[derive(Serialize)]
pub(crate) struct RefusalView {
    time: Option<Timestamp>,
    context: Option<u32>,
    code: u16,
    cause: String,
    messages: Vec<Note>,
}

#[derive(Serialize)]
struct MessageView {
    time: Timestamp,
    direction: &'static str,
    peer: SocketAddr,
    summary: String,
    error: Option<u16>,
    text: String,
}

/// The names of the signals or events that a descriptor is about.
fn subjects(descriptor: &Descriptor) -> Vec<String> {
    match descriptor {
        Descriptor::Signals(entries) => {
            entries.iter().flat_map(|each| each.signals()).map(|each| each.name.to_string()).collect()
        }
        Descriptor::ObservedEvents(observed) => {
            observed.events.iter().map(|each| each.event.name.to_string()).collect()
        }
        Descriptor::Services(services) => {
            services.method.iter().map(|method| format!("{method:?}")).collect()
        }
        _ => Vec::new(),
    }
}

/// One line about a message, and the code of its error.
fn summarise(message: &Message) -> (String, Option<u16>) {
    let (mut parts, mut error) =
        (Vec::new(), if let Body::Error(error) = &message.body { Some(error) } else { None });
    for transaction in message.transactions() {
        match transaction {
            Transaction::Request(request) => {
                for command in request.actions.iter().flat_map(|action| &action.commands) {
                    let ids = command.terminations.iter().map(ToString::to_string);
                    let words = ids.chain(command.descriptors.iter().flat_map(subjects)).take(1 + SUMMARISED);
                    parts.push(format!("{:?} {}", command.verb, words.collect::<Vec<_>>().join(" ")));
                }
            }
            Transaction::Reply(reply) if reply.error().is_some() => error = error.or(reply.error()),
            Transaction::Reply(_) => parts.push("Reply".into()),
            Transaction::Pending(_) => parts.push("Pending".into()),
            Transaction::Ack(_) | Transaction::SegmentAck(..) => parts.push("Acknowledgement".into()),
        }
    }
    if parts.len() > SUMMARISED {
        let rest = parts.drain(SUMMARISED..).count();
        parts.push(format!("{rest} more"));
    }
    parts.extend(error.map(|error| format!("Error {}: {}", error.code.0, secrets::cause_of(error))));
    (parts.join(", "), error.map(|error| error.code.0))
}

impl Serialize for Note {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (summary, error) = match mrfp_h248::decode(&self.bytes) {
            Ok(message) => summarise(&message),
            Err(_) if self.bytes.len() < self.length as usize => {
                (format!("{} bytes, too long to keep", self.length), None)
            }
            Err(_) => ("A malformed message".into(), None),
        };
        let (direction, text) =
            (if self.is_ours { "sent" } else { "received" }, secrets::rewritten(&self.bytes, Encoding::Text));
        MessageView { time: self.time, direction, peer: self.peer, summary, error, text }
            .serialize(serializer)
    }
}

impl Gateway {
    pub(crate) fn overview(&self, now: Instant) -> Overview {
        let (state, controller) = self.association.state();
        let is_registered = self.association.is_registered();
        Overview {
            mid: self.mid.to_string(),
            listen: self.settings.listen,
            transport: format!("{:?}", self.settings.transport).to_lowercase(),
            encoding: format!("{:?}", self.settings.encoding).to_lowercase(),
            service: match self.service {
                Service::Running => "running",
                Service::Locked => "locked",
                Service::Standby => "standby",
                Service::Draining { .. } => "draining",
                Service::Exiting { .. } => "exiting",
            },
            drain_seconds_left: self.service.deadline().map(|until| (until - now).as_secs()),
            link: Link {
                state,
                controller,
                version: is_registered.then(|| self.association.version()),
                seconds_silent: is_registered.then(|| (now - self.association.last_heard).as_secs()),
                configured: self.settings.controllers.clone(),
            },
        }
    }

    fn view(&self, id: ContextId, now: Instant) -> ContextView {
        let (mut terminations, story) = (self.switch.view_members(id, now), self.history.stories.get(&id));
        terminations.extend(story.iter().flat_map(|story| &story.ended_members).cloned());
        let has_ended = id.is_specific() && !self.switch.has_context(id);
        ContextView {
            id: id.0,
            has_ended,
            worker: self.switch.engine.worker_of(CallId(id.0)),
            terminations,
            exchange: None,
        }
    }

    pub(crate) fn view_contexts(&self, after: ContextId, limit: usize, now: Instant) -> Vec<ContextView> {
        self.switch.contexts_after(after).take(limit).map(|id| self.view(id, now)).collect()
    }

    pub(crate) fn view_ended(&self, now: Instant) -> Vec<ContextView> {
        self.history.ended.iter().map(|&id| self.view(id, now)).collect()
    }

    pub(crate) fn view_context(&self, id: ContextId, now: Instant) -> Option<ContextView> {
        let story = self.history.stories.get(&id)?;
        let exchange = Exchange { messages: story.notes.clone(), messages_forgotten: story.forgotten };
        Some(ContextView { exchange: Some(exchange), ..self.view(id, now) })
    }

    pub(crate) fn view_refusals(&self) -> Vec<RefusalView> {
        let views = self.history.refusals.iter().map(|refusal| RefusalView {
            time: refusal.notes.first().map(|note| note.time),
            context: refusal.context.map(|id| id.0),
            code: refusal.error.code.0,
            cause: secrets::cause_of(&refusal.error),
            messages: refusal.notes.clone(),
        });
        views.collect()
    }
}
