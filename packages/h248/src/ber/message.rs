//! Messages and transactions.

use std::net::IpAddr;

use rasn::prelude::*;

use super::EncodeError;
use super::action::{Action, ActionReply};
use super::descriptor::Error;
use super::wire::{Converted, Flag, Octets, Wire, each, flag};
use crate::text::is_path;
use crate::{
    self as model, DecodeError, ErrorCode, LATEST_VERSION, MAX_MESSAGE_SIZE, Place, Segment, TransactionId,
    hex,
};

syntax! {
    struct Envelope<B> { authentication: Option<Authentication>, message: Message<B> }
    struct Message<B> { version: u8, mid: Mid, body: B }
    struct Authentication { security_index: Octets, sequence: Octets, data: Octets }
    struct Host { address: Octets, port: Option<u16> }
    struct Request { id: u32, actions: Vec<Action> }
    struct Pending { id: u32 }
    struct Reply { id: u32, ack_required: Flag, result: Outcome, segment: Option<u16>, is_last: Flag }
    struct Ack { first: u32, last: Option<u32> }
    struct SegmentAck { id: u32, segment: u16, is_last: Flag }
    struct UnreadRequest { id: u32, actions: Vec<Any> }
    enum Mid { V4(Host), V6(Host), Domain(Host), Device(Octets), Mtp(Octets) }
    enum Body { Error(Error), Transactions(Vec<Transaction>) }
    enum Transaction { Request(Request), Pending(Pending), Reply(Reply), Ack(Vec<Ack>), SegmentAck(SegmentAck) }
    enum Outcome { Error(Error), Actions(Vec<ActionReply>) }
    enum UnreadBody { Error(Error), Transactions(Vec<Any>) }
    enum UnreadTransaction { Request(UnreadRequest) }
}

/// Decodes one message of any version.
pub fn decode(bytes: &[u8]) -> Result<model::Message, Box<DecodeError>> {
    let fault = |cause| DecodeError::new(ErrorCode::MESSAGE_SYNTAX, Place::Binary, cause);
    if bytes.len() > MAX_MESSAGE_SIZE {
        return Err(fault(format!("the message is longer than {MAX_MESSAGE_SIZE} bytes")));
    }
    if let Ok(envelope) = whole::<Envelope<Body>>(bytes)
        && let Ok(mut message) = envelope.header()
        && let Ok(body) = envelope.message.body.read()
    {
        message.body = body;
        return Ok(message);
    }
    // Something is wrong. Read it again part by part, to find what can still be run and answered.
    let envelope = whole::<Envelope<UnreadBody>>(bytes).map_err(fault)?;
    let (mut intact, mut transactions) = (envelope.header()?, Vec::new());
    let mut error = fault("the message has no transaction".into());
    for unread in if let UnreadBody::Transactions(all) = &envelope.message.body { &all[..] } else { &[] } {
        match whole::<Transaction>(unread.as_bytes()).and_then(Wire::read) {
            Ok(transaction) => transactions.push(transaction),
            Err(cause) => {
                let request = whole(unread.as_bytes())
                    .ok()
                    .map(|UnreadTransaction::Request(request)| TransactionId(request.id));
                let code =
                    if request.is_some() { ErrorCode::ACTION_SYNTAX } else { ErrorCode::TRANSACTION_SYNTAX };
                let in_answer = matches!(unread.as_bytes().first(), Some(0xA1..=0xA4));
                *error = DecodeError { code, cause, request, in_answer, ..*error };
                break;
            }
        }
    }
    intact.body = model::Body::Transactions(transactions);
    error.intact = Some(intact);
    Err(error)
}

/// Fails if the message has a name, an id or an extension that only text can carry.
pub fn encode(message: &model::Message) -> Result<Vec<u8>, EncodeError> {
    let write = || -> Converted<Vec<u8>> {
        let authentication = message.authentication.as_ref().map(|header| Authentication {
            security_index: Octets::of(header.security_index.to_be_bytes()),
            sequence: Octets::of(header.sequence.to_be_bytes()),
            data: Octets::of(&header.data),
        });
        let message = Message {
            version: message.version,
            mid: Mid::write(&message.mid)?,
            body: Body::write(&message.body)?,
        };
        rasn::ber::encode(&Envelope { authentication, message }).map_err(|error| error.to_string())
    };
    write().map_err(EncodeError)
}

fn whole<T: Decode>(bytes: &[u8]) -> Converted<T> {
    match rasn::ber::decode_with_remainder(bytes) {
        Ok((value, [])) => Ok(value),
        Ok((_, rest)) => Err(format!("{} bytes follow its end", rest.len())),
        Err(error) => Err(describe(&error)),
    }
}

/// The innermost field and what is wrong there.
fn describe(mut error: &rasn::error::DecodeError) -> String {
    let mut field = "its start";
    while let rasn::error::DecodeErrorKind::FieldError { name, nested } = &*error.kind {
        (field, error) = (name, nested);
    }
    format!("at {field}: {:.200}", error.kind.to_string())
}

impl<B> Envelope<B> {
    /// The message, without its body.
    fn header(&self) -> Result<model::Message, Box<DecodeError>> {
        let version = self.message.version;
        if !(1..=LATEST_VERSION).contains(&version) {
            let cause = format!("version {version} is not supported, only 1 to {LATEST_VERSION}");
            return Err(DecodeError::new(ErrorCode::VERSION_UNSUPPORTED, Place::Binary, cause));
        }
        let read = || -> Converted<model::Message> {
            let mut message = model::Message::new(version, self.message.mid.to_model()?, Vec::new());
            if let Some(Authentication { security_index, sequence, data }) = &self.authentication {
                let number = |octets: &Octets| {
                    octets.fixed("a number of the authentication header").map(u32::from_be_bytes)
                };
                let (security_index, sequence) = (number(security_index)?, number(sequence)?);
                message.authentication =
                    Some(Box::new(model::Authentication { security_index, sequence, data: data.0.to_vec() }));
            }
            Ok(message)
        };
        read().map_err(|cause| DecodeError::new(ErrorCode::MESSAGE_SYNTAX, Place::Binary, cause))
    }
}

impl Mid {
    fn to_model(&self) -> Converted<model::Mid> {
        Ok(match self {
            Self::V4(host) => model::Mid::Ip(host.address.fixed::<4>("an IPv4 address")?.into(), host.port),
            Self::V6(host) => model::Mid::Ip(host.address.fixed::<16>("an IPv6 address")?.into(), host.port),
            Self::Domain(host) => {
                model::Mid::Domain(host.address.text("a domain name", is_path)?.into(), host.port)
            }
            Self::Device(name) => model::Mid::Device(name.text("a device name", is_path)?.into()),
            Self::Mtp(code) if (2..=4).contains(&code.0.len()) => {
                model::Mid::Mtp(hex::encode(&code.0).into())
            }
            Self::Mtp(_) => return Err("a point code has 2 to 4 octets".into()),
        })
    }
}

impl Wire for Mid {
    type Model = model::Mid;

    fn read(self) -> Converted<model::Mid> {
        self.to_model()
    }

    fn write(mid: &model::Mid) -> Converted<Self> {
        Ok(match *mid {
            model::Mid::Ip(IpAddr::V4(ip), port) => Self::V4(Host { address: Octets::of(ip.octets()), port }),
            model::Mid::Ip(IpAddr::V6(ip), port) => Self::V6(Host { address: Octets::of(ip.octets()), port }),
            model::Mid::Domain(ref name, port) => {
                Self::Domain(Host { address: Octets::of(name.as_str()), port })
            }
            model::Mid::Device(ref name) => Self::Device(Octets::of(name.as_str())),
            model::Mid::Mtp(ref digits) => {
                Self::Mtp(Octets::of(hex::decode(digits.as_str()).ok_or("a point code has whole octets")?))
            }
        })
    }
}

impl Wire for Body {
    type Model = model::Body;

    fn read(self) -> Converted<model::Body> {
        match self {
            Self::Error(error) => error.read().map(model::Body::Error),
            Self::Transactions(transactions) if transactions.is_empty() => {
                Err("the message has no transaction".into())
            }
            Self::Transactions(transactions) => transactions.read().map(model::Body::Transactions),
        }
    }

    fn write(body: &model::Body) -> Converted<Self> {
        match body {
            model::Body::Error(error) => Wire::write(error).map(Self::Error),
            model::Body::Transactions(transactions) => Wire::write(transactions).map(Self::Transactions),
        }
    }
}

impl Wire for Transaction {
    type Model = model::Transaction;

    fn read(self) -> Converted<model::Transaction> {
        Ok(match self {
            Self::Request(Request { actions, .. }) if actions.is_empty() => {
                return Err("a request needs an action".into());
            }
            Self::Request(Request { id, actions }) => model::Transaction::Request(model::Request {
                id: TransactionId(id),
                actions: actions.read()?,
            }),
            Self::Pending(Pending { id }) => model::Transaction::Pending(TransactionId(id)),
            Self::Reply(reply) => model::Transaction::Reply(model::Reply {
                id: TransactionId(reply.id),
                segment: reply.segment.map(|number| Segment { number, last: reply.is_last.is_some() }),
                ack_required: reply.ack_required.is_some(),
                result: match reply.result {
                    Outcome::Error(error) => Err(error.read()?),
                    Outcome::Actions(actions) => Ok(actions.read()?),
                },
            }),
            Self::Ack(ranges) => model::Transaction::Ack(each(ranges, |Ack { first, last }| {
                Ok(model::AckRange { first: TransactionId(first), last: last.map(TransactionId) })
            })?),
            Self::SegmentAck(SegmentAck { id, segment, is_last }) => model::Transaction::SegmentAck(
                TransactionId(id),
                Segment { number: segment, last: is_last.is_some() },
            ),
        })
    }

    fn write(transaction: &model::Transaction) -> Converted<Self> {
        Ok(match transaction {
            model::Transaction::Request(request) => {
                Self::Request(Request { id: request.id.0, actions: Wire::write(&request.actions)? })
            }
            model::Transaction::Pending(id) => Self::Pending(Pending { id: id.0 }),
            model::Transaction::Reply(reply) => Self::Reply(Reply {
                id: reply.id.0,
                ack_required: flag(reply.ack_required),
                result: match &reply.result {
                    Err(error) => Outcome::Error(Wire::write(error)?),
                    Ok(actions) => Outcome::Actions(Wire::write(actions)?),
                },
                segment: reply.segment.map(|segment| segment.number),
                is_last: flag(reply.segment.is_some_and(|segment| segment.last)),
            }),
            model::Transaction::Ack(ranges) => Self::Ack(
                ranges
                    .iter()
                    .map(|range| Ack { first: range.first.0, last: range.last.map(|last| last.0) })
                    .collect(),
            ),
            model::Transaction::SegmentAck(id, segment) => Self::SegmentAck(SegmentAck {
                id: id.0,
                segment: segment.number,
                is_last: flag(segment.last),
            }),
        })
    }
}
