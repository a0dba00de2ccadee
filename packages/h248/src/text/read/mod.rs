//! A recursive-descent parser. This file has the message down to its commands.

mod audit;
mod context;
mod descriptor;
mod event;
mod header;
mod media;
mod scanner;
mod service;

use scanner::{Parsed, Parser, decimal, push};
use smallvec::smallvec;

use super::token::{Keyword, Token};
use crate::{
    AckRange, Action, ActionReply, Body, Command, CommandReply, ContextId, DecodeError, Descriptor,
    ErrorCode, MAX_MESSAGE_SIZE, Message, Place, Reply, Request, Segment, TerminationIds, Transaction,
    TransactionId, Verb,
};

/// Decodes one message in either text form.
pub fn decode(bytes: &[u8]) -> Result<Message, Box<DecodeError>> {
    if bytes.len() > MAX_MESSAGE_SIZE {
        let cause = format!("the message is longer than {MAX_MESSAGE_SIZE} bytes");
        return Err(DecodeError::new(ErrorCode::MESSAGE_SYNTAX, Place::Text { line: 1, column: 1 }, cause));
    }
    // Stacks written in C may send the string's closing NUL, and comments come in any character set.
    let bytes = bytes.strip_suffix(b"\0").unwrap_or(bytes);
    match str::from_utf8(bytes) {
        Ok(text) => Parser::new(text).message(),
        Err(_) => Parser::new(&String::from_utf8_lossy(bytes)).message(),
    }
}

impl Parser<'_> {
    fn message(&mut self) -> Parsed<Message> {
        let mut message = self.header()?;
        let mut transactions = Vec::new();
        let outcome = self.body(&mut transactions);
        message.body = Body::Transactions(transactions);
        match outcome {
            Ok(None) => Ok(message),
            Ok(Some(body)) => Ok(Message { body, ..message }),
            Err(mut error) => {
                error.intact = Some(message);
                Err(error)
            }
        }
    }

    /// Collects transactions, or returns a body that has none.
    fn body(&mut self, transactions: &mut Vec<Transaction>) -> Parsed<Option<Body>> {
        loop {
            self.code = ErrorCode::MESSAGE_SYNTAX;
            let transaction = match self.token() {
                (_, Some(Token::Transaction)) => self.request().map(Transaction::Request),
                (_, Some(Token::Reply)) => self.reply().map(Transaction::Reply).map_err(in_answer),
                (_, Some(Token::Pending)) => self.pending().map_err(in_answer),
                (_, Some(Token::ResponseAck)) => {
                    self.list(Self::ack).map(Transaction::Ack).map_err(in_answer)
                }
                (_, Some(Token::Segment)) => self.segment_ack().map_err(in_answer),
                (_, Some(Token::Error)) if transactions.is_empty() => {
                    return self.error_body().map(Some).map_err(in_answer);
                }
                (start, _) => Err(self.expected(start, "a transaction")),
            };
            push(transactions, transaction?);
            if self.peek().is_none() {
                return Ok(None);
            }
        }
    }

    fn error_body(&mut self) -> Parsed<Body> {
        let error = self.error_descriptor()?;
        match self.peek() {
            None => Ok(Body::Error(error)),
            Some(_) => Err(self.expected(self.at, "the end of the message")),
        }
    }

    fn transaction_id(&mut self) -> Parsed<TransactionId> {
        self.number("a transaction id up to 4294967295").map(TransactionId)
    }

    fn request(&mut self) -> Parsed<Request> {
        self.code = ErrorCode::TRANSACTION_SYNTAX;
        let id = self.assigned(Self::transaction_id)?;
        match self.list(Self::action) {
            Ok(actions) => Ok(Request { id, actions }),
            Err(mut error) => {
                error.request = Some(id);
                Err(error)
            }
        }
    }

    fn pending(&mut self) -> Parsed<Transaction> {
        let id = self.assigned(Self::transaction_id)?;
        self.optional_block(|parser| Err(parser.expected(parser.at, "'}'")))?;
        Ok(Transaction::Pending(id))
    }

    fn ack(&mut self) -> Parsed<AckRange> {
        let id = |digits: &str| decimal(digits).map(TransactionId);
        self.word_as("a transaction id or a range of them", |word| match word.split_once('-') {
            Some((first, last)) => Some(AckRange { first: id(first)?, last: Some(id(last)?) }),
            None => Some(AckRange { first: id(word)?, last: None }),
        })
    }

    /// `7`, `7/2` or `7/2/END`.
    fn id_and_segment(&mut self) -> Parsed<(TransactionId, Option<Segment>)> {
        self.word_as("a transaction id", |word| {
            if let Some(id) = decimal(word) {
                return Some((TransactionId(id), None));
            }
            let mut parts = word.splitn(3, '/');
            let (id, number) = (decimal(parts.next()?)?, decimal(parts.next()?)?);
            let last = match parts.next() {
                Some(end) => (Token::find(end)? == Token::End).then_some(true)?,
                None => false,
            };
            Some((TransactionId(id), Some(Segment { number, last })))
        })
    }

    fn segment_ack(&mut self) -> Parsed<Transaction> {
        self.expect(b'=')?;
        let start = self.at;
        match self.id_and_segment()? {
            (id, Some(segment)) => Ok(Transaction::SegmentAck(id, segment)),
            (_, None) => Err(self.expected(start, "a transaction id and a segment number")),
        }
    }

    fn reply(&mut self) -> Parsed<Reply> {
        self.code = ErrorCode::TRANSACTION_SYNTAX;
        let (id, segment) = self.assigned(Self::id_and_segment)?;
        self.expect(b'{')?;
        let ack_required = self.eat_token(Token::ImmAckRequired);
        if ack_required {
            self.expect(b',')?;
        }
        let result = if self.eat_token(Token::Error) {
            let error = self.error_descriptor()?;
            self.expect(b'}')?;
            Err(error)
        } else {
            let mut actions = Vec::new();
            self.until(b'}', |parser| parser.action_reply().map(|action| push(&mut actions, action)))?;
            Ok(actions)
        };
        Ok(Reply { id, segment, ack_required, result })
    }

    fn context_id(&mut self) -> Parsed<ContextId> {
        self.word_as("a context id", |word| match word {
            "-" => Some(ContextId::NULL),
            "$" => Some(ContextId::CHOOSE),
            "*" => Some(ContextId::ALL),
            digits => decimal(digits).map(ContextId),
        })
    }

    fn action_head(&mut self) -> Parsed<ContextId> {
        self.code = ErrorCode::ACTION_SYNTAX;
        self.expect_token(Token::Context)?;
        self.assigned(Self::context_id)
    }

    fn action(&mut self) -> Parsed<Action> {
        let mut action = Action::new(self.action_head()?, Vec::new());
        self.block(|parser| {
            let start = parser.at;
            let word = parser.word();
            let (optional, word) = strip_flag(word, b'o');
            let (wildcard_reply, word) = strip_flag(word, b'w');
            let token = Token::find(word);
            if let Some(verb) = token.and_then(Verb::from_token) {
                let (terminations, descriptors) = parser.command(start, verb)?;
                push(
                    &mut action.commands,
                    Command { verb, optional, wildcard_reply, terminations, descriptors },
                );
                Ok(())
            } else if optional || wildcard_reply {
                Err(parser.expected(start, Verb::WHAT))
            } else if token == Some(Token::ContextAudit) {
                parser.once(start, &mut action.audit, Self::context_audit)
            } else {
                parser.context_property(start, token, action.properties.get_or_insert_default())
            }
        })?;
        self.code = ErrorCode::TRANSACTION_SYNTAX;
        Ok(action)
    }

    fn action_reply(&mut self) -> Parsed<ActionReply> {
        let mut reply = ActionReply::new(self.action_head()?, Vec::new());
        self.optional_block(|parser| {
            let (start, token) = parser.token();
            if let Some(verb) = token.and_then(Verb::from_token) {
                parser.command_reply(verb).map(|command| push(&mut reply.commands, command))
            } else if token == Some(Token::Error) {
                parser.once(start, &mut reply.error, Self::error_descriptor)
            } else {
                parser.context_property(start, token, reply.properties.get_or_insert_default())
            }
        })?;
        self.code = ErrorCode::TRANSACTION_SYNTAX;
        Ok(reply)
    }

    fn terminations(&mut self) -> Parsed<TerminationIds> {
        if !self.eat(b'[') {
            return Ok(smallvec![self.termination()?]);
        }
        let mut ids = TerminationIds::new();
        self.until(b']', |parser| parser.termination().map(|id| ids.push(id)))?;
        Ok(ids)
    }

    fn command(&mut self, start: usize, verb: Verb) -> Parsed<(TerminationIds, Vec<Descriptor>)> {
        self.code = ErrorCode::COMMAND_SYNTAX;
        let terminations = self.assigned(Self::terminations)?;
        let descriptors = self.optional_list(|parser| parser.descriptor(verb, false))?;
        if descriptors.is_empty() && matches!(verb, Verb::Notify | Verb::ServiceChange) {
            return Err(self.error(self.code, start, format!("{verb:?} needs a descriptor")));
        }
        self.code = ErrorCode::ACTION_SYNTAX;
        Ok((terminations, descriptors))
    }

    fn command_reply(&mut self, verb: Verb) -> Parsed<CommandReply> {
        self.code = ErrorCode::COMMAND_SYNTAX;
        self.expect(b'=')?;
        let lists_context =
            matches!(verb, Verb::AuditValue | Verb::AuditCapability) && self.eat_token(Token::Context);
        let mut reply = CommandReply {
            verb,
            lists_context,
            terminations: TerminationIds::new(),
            descriptors: Vec::new(),
        };
        if lists_context {
            self.block(|parser| {
                let start = parser.at;
                if parser.eat_token(Token::Error) && parser.peek() == Some(b'=') {
                    return parser
                        .error_descriptor()
                        .map(|error| reply.descriptors.push(Descriptor::Error(error)));
                }
                parser.at = start;
                parser.termination().map(|id| reply.terminations.push(id))
            })?;
        } else {
            reply.terminations = self.terminations()?;
            if self.peek() == Some(b'{') {
                reply.descriptors = self.list(|parser| parser.descriptor(verb, true))?;
            }
        }
        self.code = ErrorCode::ACTION_SYNTAX;
        Ok(reply)
    }
}

fn in_answer(mut error: Box<DecodeError>) -> Box<DecodeError> {
    error.in_answer = true;
    error
}

/// Takes `O-` or `W-` off the front of a command.
fn strip_flag(word: &str, letter: u8) -> (bool, &str) {
    match word.as_bytes() {
        [first, b'-', ..] if first.to_ascii_lowercase() == letter => (true, &word[2..]),
        _ => (false, word),
    }
}
