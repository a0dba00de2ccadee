//! Transactions with one MRFP, many at a time, on the caller's thread.

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, Instant};

use mrfp_h248::text::{self, Style};
use mrfp_h248::transaction::{Backoff, Due, Requester};
use mrfp_h248::{
    AckRange, ActionReply, Body, Command, CommandReply, ContextId, DecodeError, Descriptor, ErrorDescriptor,
    Message, Mid, Reply, Request, Services, Transaction, TransactionId, Verb, ber,
};

use crate::Link;

/// That of 3GPP TS 29.333. It has no segments.
const VERSION: u8 = 2;
/// So many of the MRFP's requests are remembered, to know their copies.
const REMEMBERED: usize = 4096;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Link(#[from] io::Error),
    #[error("a message is not H.248: {0}")]
    Malformed(#[from] Box<DecodeError>),
    #[error("a request has no binary form: {0}")]
    Unencodable(#[from] ber::EncodeError),
    #[error("it refuses our messages with {0}")]
    Refused(ErrorDescriptor),
}

/// `T` is what the caller attached to its request.
#[derive(Debug)]
pub enum News<T> {
    Answered(T, Reply),
    Unanswered(T),
    /// A reply to no request that is awaited: one that was given up, or a copy.
    Stray(Reply),
    /// A Notify or ServiceChange, which has been accepted.
    Command(ContextId, Command),
}

pub struct Client<T> {
    link: Link,
    is_binary: bool,
    mid: Mid,
    requester: Requester<(T, Vec<u8>)>,
    accepted: VecDeque<TransactionId>,
    news: VecDeque<News<T>>,
}

impl<T> Client<T> {
    /// A request is given up when the MRFP has been silent about it for `patience`.
    pub fn new(link: Link, is_binary: bool, patience: Duration) -> io::Result<Self> {
        let (own, backoff) = (link.own_address()?, Backoff { give_up: patience, ..Backoff::default() });
        Ok(Self {
            link,
            is_binary,
            mid: Mid::Ip(own.ip(), Some(own.port())),
            requester: Requester::new(backoff, fastrand::u64(..)),
            accepted: VecDeque::new(),
            news: VecDeque::new(),
        })
    }

    /// Sends a transaction, whose actions are given in the text encoding.
    pub fn request(&mut self, actions: &str, tag: T) -> Result<TransactionId, Error> {
        let id = self.requester.next_id();
        let written = text::decode(format!("!/{VERSION} <mrfc> T={}{{{actions}}}", id.0).as_bytes())?;
        let bytes = self.encode(&Message { mid: self.mid.clone(), ..written })?;
        self.link.send(&bytes)?;
        self.requester.sent(id, (tag, bytes), Instant::now());
        Ok(id)
    }

    /// Waits for news, for at most so long.
    pub fn next(&mut self, wait: Duration) -> Result<Option<News<T>>, Error> {
        if self.news.is_empty() {
            let now = Instant::now();
            let wait = self.requester.deadline().map_or(wait, |due| wait.min(due - now));
            match self.link.receive(wait)?.map(mrfp_h248::decode).transpose()? {
                Some(message) => self.take(message)?,
                // Only now, since a reply that waits to be read is not late.
                None => self.repeat()?,
            }
        }
        Ok(self.news.pop_front())
    }

    fn repeat(&mut self) -> io::Result<()> {
        while let Some(due) = self.requester.poll(Instant::now()) {
            match due {
                Due::Repeat(_) if self.link.is_reliable() => {}
                Due::Repeat((_, bytes)) => self.link.send(bytes)?,
                Due::GaveUp((tag, _)) => self.news.push_back(News::Unanswered(tag)),
            }
        }
        Ok(())
    }

    fn take(&mut self, message: Message) -> Result<(), Error> {
        let transactions = match message.body {
            Body::Transactions(transactions) => transactions,
            Body::Error(error) => return Err(Error::Refused(error)),
        };
        for transaction in transactions {
            match transaction {
                Transaction::Request(request) => self.accept(message.version, request)?,
                Transaction::Reply(reply) => {
                    if reply.ack_required {
                        self.send(VERSION, Transaction::Ack(vec![AckRange { first: reply.id, last: None }]))?;
                    }
                    self.news.push_back(match self.requester.answered(reply.id) {
                        Some((tag, _)) => News::Answered(tag, reply),
                        None => News::Stray(reply),
                    });
                }
                Transaction::Pending(id) => {
                    let request = self.requester.pending(id, Instant::now());
                    self.news.extend(request.map(|(tag, _)| News::Unanswered(tag)));
                }
                Transaction::Ack(_) | Transaction::SegmentAck(..) => {}
            }
        }
        Ok(())
    }

    fn accept(&mut self, version: u8, request: Request) -> Result<(), Error> {
        let actions = request.actions.iter();
        let replies =
            actions.map(|each| ActionReply::new(each.context, each.commands.iter().map(consent).collect()));
        self.send(version, Transaction::Reply(Reply::new(request.id, Ok(replies.collect()))))?;
        if !self.accepted.contains(&request.id) {
            self.accepted.truncate(REMEMBERED - 1);
            self.accepted.push_front(request.id);
            for action in request.actions {
                self.news.extend(action.commands.into_iter().map(|each| News::Command(action.context, each)));
            }
        }
        Ok(())
    }

    fn send(&mut self, version: u8, transaction: Transaction) -> Result<(), Error> {
        let bytes = self.encode(&Message::new(version, self.mid.clone(), vec![transaction]))?;
        Ok(self.link.send(&bytes)?)
    }

    fn encode(&self, message: &Message) -> Result<Vec<u8>, Error> {
        Ok(if self.is_binary {
            ber::encode(message)?
        } else {
            text::encode(message, Style::Compact).into_bytes()
        })
    }
}

/// An MRFP that offers a version is told ours.
fn consent(command: &Command) -> CommandReply {
    let offers_version =
        |each: &Descriptor| matches!(each, Descriptor::Services(offer) if offer.version.is_some());
    let version = Descriptor::Services(Box::new(Services { version: Some(VERSION), ..Services::default() }));
    let registers = command.verb == Verb::ServiceChange && command.descriptors.iter().any(offers_version);
    CommandReply {
        verb: command.verb,
        lists_context: false,
        terminations: command.terminations.clone(),
        descriptors: registers.then_some(version).into_iter().collect(),
    }
}
