//! Events, signals and digit maps.
//!
//! Packages name their parameters freely, so a word is a keyword only where the grammar has that keyword
//! and what follows has the keyword's shape.

use super::scanner::{Parsed, Parser, decimal, push};
use crate::text::is_digit_map_byte;
use crate::text::token::Token;
use crate::{
    DigitMap, DigitMapValue, Embedded, EventSpec, Events, MAX_EMBEDDING, NotifyBehaviour, ObservedEvent,
    ObservedEvents, Parameter, RequestId, RequestedEvent, Signal, SignalEntry, TimeStamp,
};

/// What follows a word that may be a keyword.
#[derive(PartialEq)]
enum Shape {
    Bare,
    Block,
    /// `=` and a digit.
    Number,
    /// `=` and `{`.
    AssignedBlock,
    Assigned,
    Other,
}

impl Parser<'_> {
    fn shape(&self) -> Shape {
        let mut rest = Parser { ..*self };
        match (rest.eat(b'='), rest.peek()) {
            (true, Some(b'0'..=b'9')) => Shape::Number,
            (true, Some(b'{')) => Shape::AssignedBlock,
            (true, _) => Shape::Assigned,
            (false, Some(b',' | b'}')) => Shape::Bare,
            (false, Some(b'{')) => Shape::Block,
            (false, _) => Shape::Other,
        }
    }

    /// A word, and if it is a token, which and in what shape.
    fn shaped_token(&mut self) -> (usize, Option<(Token, Shape)>) {
        let (start, token) = self.token();
        (start, token.map(|token| (token, self.shape())))
    }

    fn parameter_at(&mut self, start: usize, into: &mut Vec<Parameter>) -> Parsed<()> {
        self.at = start;
        self.parameter().map(|parameter| push(into, parameter))
    }

    pub(super) fn request_id(&mut self) -> Parsed<RequestId> {
        self.word_as("a request id", |word| {
            if word == "*" { Some(RequestId::ALL) } else { decimal(word).map(RequestId) }
        })
    }

    pub(super) fn events(&mut self) -> Parsed<Events> {
        if !self.eat(b'=') {
            self.optional_block(|parser| {
                Err(parser.expected(parser.at, "'=' and a request id before the events"))
            })?;
            return Ok(Events::default());
        }
        let request = self.request_id()?;
        let events = self.optional_list(Self::requested_event)?;
        Ok(Events { request: (!events.is_empty()).then_some(request), events })
    }

    fn requested_event(&mut self) -> Parsed<RequestedEvent> {
        let mut event = RequestedEvent { name: self.item_name()?, ..RequestedEvent::default() };
        self.optional_block(|parser| {
            let (start, token) = parser.shaped_token();
            match token {
                Some((Token::KeepActive, Shape::Bare)) => event.keep_active = true,
                Some((Token::ResetEvents, Shape::Bare)) => event.reset_events = true,
                Some((Token::Stream, Shape::Number)) => {
                    parser.set(start, &mut event.stream, Self::stream_id)?
                }
                Some((Token::DigitMap, Shape::Assigned | Shape::AssignedBlock | Shape::Block)) => {
                    parser.once(start, &mut event.digit_map, |parser| parser.digit_map().map(Box::new))?;
                }
                Some((Token::Embed, Shape::Block)) => {
                    let may_hold_events = parser.embedding == 0;
                    parser.once(start, &mut event.embedded, |parser| parser.embedded(may_hold_events))?;
                }
                Some((Token::ImmediateNotify, Shape::Bare)) => {
                    event.notify = Some(NotifyBehaviour::Immediate)
                }
                Some((Token::NeverNotify, Shape::Bare)) => event.notify = Some(NotifyBehaviour::Never),
                Some((Token::RegulatedNotify, Shape::Bare | Shape::Block)) => {
                    let mut embedded = None;
                    parser.optional_block(|parser| {
                        let start = parser.at;
                        parser.expect_token(Token::Embed)?;
                        parser.once(start, &mut embedded, |parser| parser.embedded(true))
                    })?;
                    event.notify = Some(NotifyBehaviour::Regulated(embedded.unwrap_or_default()));
                }
                _ => parser.parameter_at(start, &mut event.parameters)?,
            }
            Ok(())
        })?;
        Ok(event)
    }

    fn embedded(&mut self, may_hold_events: bool) -> Parsed<Box<Embedded>> {
        if self.embedding == MAX_EMBEDDING {
            return Err(self.error(
                self.code,
                self.at,
                format!("events are embedded more than {MAX_EMBEDDING} deep"),
            ));
        }
        self.embedding += 1;
        let mut embedded = Box::<Embedded>::default();
        self.block(|parser| match parser.token() {
            (start, Some(Token::Signals)) => parser.once(start, &mut embedded.signals, Self::signals),
            (start, Some(Token::Events)) if may_hold_events => {
                parser.once(start, &mut embedded.events, Self::events)
            }
            (start, _) => {
                Err(parser.expected(start, if may_hold_events { "Signals or Events" } else { "Signals" }))
            }
        })?;
        self.embedding -= 1;
        Ok(embedded)
    }

    pub(super) fn event_spec(&mut self) -> Parsed<EventSpec> {
        let mut event = EventSpec::new(self.item_name()?, Vec::new());
        self.optional_block(|parser| match parser.shaped_token() {
            (start, Some((Token::Stream, Shape::Number))) => {
                parser.set(start, &mut event.stream, Self::stream_id)
            }
            (start, _) => parser.parameter_at(start, &mut event.parameters),
        })?;
        Ok(event)
    }

    pub(super) fn observed_events(&mut self) -> Parsed<ObservedEvents> {
        let request = self.assigned(Self::request_id)?;
        let events = self.list(|parser| {
            let timed = parser.peek().is_some_and(|byte| byte.is_ascii_digit());
            let time = timed.then(|| parser.time_stamp()).transpose()?;
            if timed {
                parser.expect(b':')?;
            }
            Ok(ObservedEvent { time, event: parser.event_spec()? })
        })?;
        Ok(ObservedEvents { request, events })
    }

    pub(super) fn time_stamp(&mut self) -> Parsed<TimeStamp> {
        self.word_as("a time stamp such as 20260131T23595999", |word| {
            let (date, rest) = word.split_at_checked(8)?;
            TimeStamp::from_digits(date, rest.strip_prefix(['T', 't'])?)
        })
    }

    pub(super) fn signals(&mut self) -> Parsed<Vec<SignalEntry>> {
        self.optional_list(|parser| {
            if parser.eat_token(Token::SignalList) {
                Ok(SignalEntry::List { id: parser.signal_list_id()?, signals: parser.list(Self::signal)? })
            } else {
                parser.signal().map(SignalEntry::Single)
            }
        })
    }

    pub(super) fn signal_list_id(&mut self) -> Parsed<u16> {
        self.assigned(|parser| parser.number("a signal list id up to 65535"))
    }

    pub(super) fn signal(&mut self) -> Parsed<Signal> {
        let mut signal = Signal { name: self.item_name()?, ..Signal::default() };
        let time = |parser: &mut Self| parser.number("a duration up to 65535");
        self.optional_block(|parser| {
            let (start, token) = parser.shaped_token();
            match token {
                Some((Token::KeepActive, Shape::Bare)) => signal.keep_active = true,
                Some((Token::Stream, Shape::Number)) => {
                    parser.set(start, &mut signal.stream, Self::stream_id)?
                }
                Some((Token::Duration, Shape::Number)) => parser.set(start, &mut signal.duration, time)?,
                Some((Token::Intersignal, Shape::Number)) => parser.set(start, &mut signal.pause, time)?,
                Some((Token::SignalType, Shape::Assigned)) => {
                    parser.set(start, &mut signal.kind, Self::keyword)?
                }
                Some((Token::Direction, _)) => parser.set(start, &mut signal.direction, Self::keyword)?,
                Some((Token::RequestId, _)) => parser.set(start, &mut signal.request, Self::request_id)?,
                Some((Token::NotifyCompletion, Shape::AssignedBlock)) => {
                    signal.notify = parser.assigned(|parser| parser.list(Self::keyword))?;
                }
                _ => parser.parameter_at(start, &mut signal.parameters)?,
            }
            Ok(())
        })?;
        Ok(signal)
    }

    /// `= name`, `= { map }` or `= name { map }`; some stacks omit the `=` before a brace.
    pub(super) fn digit_map(&mut self) -> Parsed<DigitMap> {
        if self.peek() != Some(b'{') {
            self.expect(b'=')?;
        }
        let name = (self.peek() != Some(b'{')).then(|| self.name("a digit map name")).transpose()?;
        if !self.eat(b'{') || (name.is_some() && self.eat(b'}')) {
            return Ok(DigitMap { name, value: None });
        }
        let mut value = DigitMapValue::default();
        while self.digit_map_timer(&mut value)? {}
        while let part @ [_, ..] = self.take_while(is_digit_map_byte).as_bytes() {
            value.body.extend(part.iter().copied().map(char::from));
        }
        if value.body.is_empty() {
            return Err(self.expected(self.at, "a digit map"));
        }
        self.expect(b'}').map(|()| DigitMap { name, value: Some(value) })
    }

    fn digit_map_timer(&mut self, value: &mut DigitMapValue) -> Parsed<bool> {
        let start = self.at;
        let timer = match self.take_while(|byte| byte.is_ascii_alphabetic()) {
            "T" | "t" => Some(&mut value.start_timer),
            "S" | "s" => Some(&mut value.short_timer),
            "L" | "l" => Some(&mut value.long_timer),
            "Z" | "z" => Some(&mut value.duration_timer),
            _ => None,
        };
        let Some(timer) = timer.filter(|_| self.eat(b':')) else {
            self.at = start;
            return Ok(false);
        };
        self.once(start, timer, |parser| {
            parser.word_as("a timer up to 99", |word| decimal(word).filter(|&timer| timer <= 99))
        })?;
        self.expect(b',').map(|()| true)
    }
}
