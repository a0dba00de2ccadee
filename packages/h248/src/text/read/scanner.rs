//! Words, punctuation and errors: the part of the parser that knows no grammar rule.

use std::fmt::Display;

use crate::text::token::{Keyword, Token};
use crate::text::{SAFE, has_class, is_item_name, is_name, is_path};
use crate::{DecodeError, ErrorCode, Name, Place, TerminationId};

pub(super) type Parsed<T> = Result<T, Box<DecodeError>>;

/// Every method leaves the position on the next thing that is not white space or a comment.
pub(super) struct Parser<'a> {
    pub(super) text: &'a str,
    pub(super) at: usize,
    /// The syntax error code of the part being read: message, transaction, action or command.
    pub(super) code: ErrorCode,
    pub(super) embedding: u8,
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let mut parser = Self { text, at: 0, code: ErrorCode::MESSAGE_SYNTAX, embedding: 0 };
        parser.skip_space();
        parser
    }

    #[inline]
    pub(super) fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[inline]
    pub(super) fn skip_space(&mut self) {
        loop {
            match self.peek() {
                Some(b' ' | b'\t' | b'\r' | b'\n') => self.at += 1,
                Some(b';') => self.skip_comment(),
                _ => return,
            }
        }
    }

    #[cold]
    fn skip_comment(&mut self) {
        let rest = &self.text.as_bytes()[self.at..];
        self.at += memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len());
    }

    #[inline]
    pub(super) fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        if found {
            self.at += 1;
            self.skip_space();
        }
        found
    }

    #[inline]
    pub(super) fn expect(&mut self, byte: u8) -> Parsed<()> {
        if self.eat(byte) {
            Ok(())
        } else {
            Err(self.expected(self.at, format_args!("'{}'", char::from(byte))))
        }
    }

    /// The ASCII bytes from here on that `wanted` accepts; perhaps none.
    #[inline(always)]
    pub(super) fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let start = self.at;
        self.at += self.text.as_bytes()[start..].iter().take_while(|&&byte| wanted(byte)).count();
        let taken = &self.text[start..self.at];
        self.skip_space();
        taken
    }

    #[inline(always)]
    pub(super) fn word(&mut self) -> &'a str {
        self.take_while(|byte| has_class(byte, SAFE))
    }

    /// The next word, which `convert` must accept.
    #[inline]
    pub(super) fn word_as<T>(&mut self, what: &str, convert: impl FnOnce(&'a str) -> Option<T>) -> Parsed<T> {
        let start = self.at;
        convert(self.word()).ok_or_else(|| self.expected(start, what))
    }

    /// The next word as a token, and where it began. A caller that wanted none goes back there.
    #[inline]
    pub(super) fn token(&mut self) -> (usize, Option<Token>) {
        (self.at, Token::find(self.word()))
    }

    pub(super) fn eat_token(&mut self, wanted: Token) -> bool {
        let (start, token) = self.token();
        if token != Some(wanted) {
            self.at = start;
        }
        token == Some(wanted)
    }

    pub(super) fn expect_token(&mut self, wanted: Token) -> Parsed<()> {
        self.word_as(wanted.long(), |word| (Token::find(word)? == wanted).then_some(()))
    }

    pub(super) fn keyword<K: Keyword>(&mut self) -> Parsed<K> {
        self.word_as(K::WHAT, |word| K::from_token(Token::find(word)?))
    }

    #[inline]
    pub(super) fn number<T: TryFrom<u32>>(&mut self, what: &str) -> Parsed<T> {
        self.word_as(what, decimal)
    }

    pub(super) fn stream_id(&mut self) -> Parsed<u16> {
        self.number("a stream id up to 65535")
    }

    pub(super) fn name(&mut self, what: &str) -> Parsed<Name> {
        self.word_as(what, |word| is_name(word).then(|| word.into()))
    }

    pub(super) fn item_name(&mut self) -> Parsed<Name> {
        self.word_as("a name of the form package/item", |word| is_item_name(word).then(|| word.into()))
    }

    pub(super) fn termination(&mut self) -> Parsed<TerminationId> {
        self.word_as("a termination id", |word| is_path(word).then(|| word.into()))
    }

    /// `= value`.
    #[inline]
    pub(super) fn assigned<T>(&mut self, value: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect(b'=')?;
        value(self)
    }

    /// Items and commas up to and including `close`. There is at least one item.
    #[inline]
    pub(super) fn until(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        loop {
            item(self)?;
            if self.eat(close) {
                return Ok(());
            }
            if !self.eat(b',') {
                return Err(self.expected(self.at, format_args!("',' or '{}'", char::from(close))));
            }
        }
    }

    /// `{ item, item }` with at least one item.
    #[inline]
    pub(super) fn block(&mut self, item: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        self.expect(b'{')?;
        self.until(b'}', item)
    }

    /// A block, empty braces, or nothing: equipment writes an empty descriptor either way.
    #[inline]
    pub(super) fn optional_block(&mut self, item: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        if !self.eat(b'{') || self.eat(b'}') { Ok(()) } else { self.until(b'}', item) }
    }

    /// The values in a block.
    #[inline]
    pub(super) fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        self.block(|parser| item(parser).map(|value| push(&mut items, value)))?;
        Ok(items)
    }

    /// The values in an optional block.
    #[inline]
    pub(super) fn optional_list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        self.optional_block(|parser| item(parser).map(|value| push(&mut items, value)))?;
        Ok(items)
    }

    /// Fills a field that the grammar allows at most once; `start` is where its keyword stands.
    #[inline]
    pub(super) fn once<T>(
        &mut self,
        start: usize,
        field: &mut Option<T>,
        value: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<()> {
        if field.is_some() {
            return Err(self.repeated(start));
        }
        *field = Some(value(self)?);
        Ok(())
    }

    /// As [`Self::once`], for `= value`.
    #[inline]
    pub(super) fn set<T>(
        &mut self,
        start: usize,
        field: &mut Option<T>,
        value: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<()> {
        self.once(start, field, |parser| parser.assigned(value))
    }

    #[cold]
    pub(super) fn repeated(&self, start: usize) -> Box<DecodeError> {
        let mut rest = Parser { at: start, ..*self };
        rest.word();
        let code = match rest.peek() {
            _ if self.code != ErrorCode::COMMAND_SYNTAX => self.code,
            Some(b'=') => ErrorCode::REPEATED_PROPERTY,
            _ => ErrorCode::REPEATED_DESCRIPTOR,
        };
        self.error(code, start, format!("{} is given twice", self.found(start)))
    }

    #[cold]
    pub(super) fn expected(&self, at: usize, what: impl Display) -> Box<DecodeError> {
        self.error(self.code, at, format!("expected {what}, found {}", self.found(at)))
    }

    #[cold]
    pub(super) fn error(&self, code: ErrorCode, at: usize, cause: String) -> Box<DecodeError> {
        let before = &self.text[..at];
        let line = 1 + before.matches(['\r', '\n']).count() - before.matches("\r\n").count();
        let column = 1 + before.chars().rev().take_while(|&letter| letter != '\n' && letter != '\r').count();
        DecodeError::new(code, Place::Text { line, column }, cause)
    }

    fn found(&self, at: usize) -> String {
        const SHOWN: usize = 40;
        let word = Parser { at, ..*self }.word();
        match self.text[at..].chars().next() {
            None => "the end of the message".into(),
            Some(letter) if word.is_empty() => format!("'{}'", letter.escape_debug()),
            Some(_) if word.len() > SHOWN => format!("'{}...'", &word[..SHOWN]),
            Some(_) => format!("'{word}'"),
        }
    }
}

#[inline]
pub(super) fn decimal<T: TryFrom<u32>>(digits: &str) -> Option<T> {
    if digits.is_empty() {
        return None;
    }
    let add = |sum: u32, byte: u8| sum.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?);
    digits.bytes().try_fold(0, add)?.try_into().ok()
}

/// Most lists have one item, so the first gets no spare room; small blocks are the cheapest to allocate.
#[inline]
pub(super) fn push<T>(items: &mut Vec<T>, item: T) {
    if items.capacity() == 0 {
        *items = Vec::with_capacity(if size_of::<T>() > 64 { 1 } else { 2 });
    }
    items.push(item);
}
