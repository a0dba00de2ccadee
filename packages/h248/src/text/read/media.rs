//! The Media descriptor and its SDP.

use super::scanner::{Parsed, Parser, push};
use crate::text::token::Token;
use crate::text::{SAFE, has_class};
use crate::{ErrorCode, LocalControl, Media, Parameter, SessionText, Stream, TerminationState};

impl Parser<'_> {
    pub(super) fn media(&mut self) -> Parsed<Media> {
        let mut media = Media::default();
        self.optional_block(|parser| {
            let (start, token) = parser.token();
            if token == Some(Token::TerminationState) {
                return parser.once(start, &mut media.state, Self::termination_state);
            }
            let numbered = token == Some(Token::Stream);
            if media.streams.first().is_some_and(|first| first.id.is_some() != numbered) {
                return Err(parser.mixed_streams(start));
            }
            if numbered {
                let mut stream = Stream { id: Some(parser.assigned(Self::stream_id)?), ..Stream::default() };
                parser.optional_block(|parser| {
                    let (start, token) = parser.token();
                    parser.stream_part(start, token, &mut stream)
                })?;
                push(&mut media.streams, stream);
                return Ok(());
            }
            if media.streams.is_empty() {
                push(&mut media.streams, Stream::default());
            }
            parser.stream_part(start, token, &mut media.streams[0])
        })?;
        Ok(media)
    }

    pub(super) fn mixed_streams(&self, at: usize) -> Box<crate::DecodeError> {
        self.error(self.code, at, "Media has descriptors both inside and outside a Stream".into())
    }

    fn stream_part(&mut self, start: usize, token: Option<Token>, stream: &mut Stream) -> Parsed<()> {
        match token {
            Some(Token::LocalControl) => self.once(start, &mut stream.control, Self::local_control),
            Some(Token::Local) => self.once(start, &mut stream.local, Self::session_text),
            Some(Token::Remote) => self.once(start, &mut stream.remote, Self::session_text),
            Some(Token::Statistics) => self.once(start, &mut stream.statistics, Self::statistics),
            _ => Err(self.expected(start, "Stream, LocalControl, Local or Remote")),
        }
    }

    fn local_control(&mut self) -> Parsed<LocalControl> {
        let mut control = LocalControl::default();
        self.optional_block(|parser| match parser.token() {
            (start, Some(Token::Mode)) => parser.set(start, &mut control.mode, Self::keyword),
            (start, Some(Token::ReservedValue)) => {
                parser.set(start, &mut control.reserve_value, Self::keyword)
            }
            (start, Some(Token::ReservedGroup)) => {
                parser.set(start, &mut control.reserve_group, Self::keyword)
            }
            (start, _) => parser.property_at(start, &mut control.properties),
        })?;
        Ok(control)
    }

    fn termination_state(&mut self) -> Parsed<TerminationState> {
        let mut state = TerminationState::default();
        self.optional_block(|parser| match parser.token() {
            (start, Some(Token::ServiceStates)) => parser.set(start, &mut state.service_state, Self::keyword),
            (start, Some(Token::Buffer)) => parser.set(start, &mut state.buffering, Self::keyword),
            (start, _) => parser.property_at(start, &mut state.properties),
        })?;
        Ok(state)
    }

    fn property_at(&mut self, start: usize, into: &mut Vec<Parameter>) -> Parsed<()> {
        self.at = start;
        self.property().map(|property| push(into, property))
    }

    /// Inside the braces a semicolon is no comment, and only an unescaped `}` ends the text.
    pub(super) fn session_text(&mut self) -> Parsed<SessionText> {
        let open = self.at;
        if !self.eat(b'{') {
            return Ok(SessionText::default());
        }
        let bytes = self.text.as_bytes();
        let Some(end) = memchr::memchr_iter(b'}', &bytes[self.at..])
            .map(|offset| self.at + offset)
            .find(|&brace| bytes[brace - 1] != b'\\')
        else {
            return Err(self.error(self.code, open, "this SDP is never closed by '}'".into()));
        };
        if let Some(offset) = memchr::memchr(0, &bytes[self.at..end]) {
            return Err(self.error(ErrorCode::SDP_SYNTAX, self.at + offset, "SDP has no NUL".into()));
        }
        let escaped = memchr::memchr(b'\\', &bytes[self.at..end]).is_some();
        let mut session = SessionText::with_capacity(end - self.at);
        while self.at < end {
            let length = memchr::memchr2(b'\r', b'\n', &bytes[self.at..end]).unwrap_or(end - self.at);
            let line = &self.text[self.at..self.at + length];
            let name = line.bytes().take_while(|&byte| has_class(byte, SAFE)).count();
            if name == 0 || line.as_bytes().get(name) != Some(&b'=') {
                return Err(self.error(
                    ErrorCode::SDP_SYNTAX,
                    self.at,
                    "an SDP line begins like 'm='".into(),
                ));
            }
            if escaped {
                session.push(&line.replace("\\}", "}"))
            } else {
                session.push(line)
            }
            self.at += length;
            self.skip_space();
        }
        self.at = end;
        self.expect(b'}').map(|()| session)
    }
}
