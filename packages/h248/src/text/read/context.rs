//! Context properties and their audit.

use super::scanner::{Parsed, Parser};
use crate::text::token::{Keyword, Token};
use crate::{Association, ContextAudit, ContextProperties, Flow, SelectLogic};

impl Parser<'_> {
    pub(super) fn context_property(
        &mut self,
        start: usize,
        token: Option<Token>,
        into: &mut ContextProperties,
    ) -> Parsed<()> {
        match token {
            Some(Token::Priority) => self.set(start, &mut into.priority, Self::priority),
            Some(Token::Emergency) => self.once(start, &mut into.emergency, |_| Ok(true)),
            Some(Token::EmergencyOff | Token::EmergencyOffV2) => {
                self.once(start, &mut into.emergency, |_| Ok(false))
            }
            Some(Token::Ieps) => self.set(start, &mut into.ieps, Self::keyword),
            Some(Token::Topology) => {
                self.block(|parser| parser.association().map(|entry| into.topology.push(entry)))
            }
            Some(Token::ContextAttr) => self.block(|parser| {
                if parser.eat_token(Token::ContextList) {
                    into.contexts.extend(parser.assigned(|parser| parser.list(Self::context_id))?);
                } else {
                    into.attributes.push(parser.property()?);
                }
                Ok(())
            }),
            _ => Err(self.expected(start, "a command or a context property")),
        }
    }

    fn priority(&mut self) -> Parsed<u16> {
        self.number("a priority")
    }

    fn association(&mut self) -> Parsed<Association> {
        let from = self.termination()?;
        self.expect(b',')?;
        let to = self.termination()?;
        self.expect(b',')?;
        let mut association = Association { from, to, flow: self.keyword()?, fallback: None, stream: None };
        loop {
            let before_comma = self.at;
            let token = if self.eat(b',') { self.token().1 } else { None };
            match token.and_then(Flow::from_token) {
                None if token == Some(Token::Stream) && self.eat(b'=') => {
                    association.stream = Some(self.stream_id()?)
                }
                // Erlang/OTP writes the version 3 directions after a plain one, as the binary encoding has
                // them.
                Some(flow @ (Flow::OnewayExternal | Flow::OnewayBoth)) => {
                    association.fallback = Some(std::mem::replace(&mut association.flow, flow));
                }
                _ => {
                    self.at = before_comma;
                    return Ok(association);
                }
            }
        }
    }

    pub(super) fn context_audit(&mut self) -> Parsed<Box<ContextAudit>> {
        let mut audit = Box::default();
        self.block(|parser| {
            if parser.eat_token(Token::ContextAttr) {
                parser.block(|parser| parser.context_audit_item(&mut audit))
            } else {
                parser.context_audit_item(&mut audit)
            }
        })?;
        Ok(audit)
    }

    fn context_audit_item(&mut self, audit: &mut ContextAudit) -> Parsed<()> {
        let (start, token) = self.token();
        let selects = self.peek() == Some(b'=');
        match token {
            Some(Token::Topology) => audit.topology = true,
            Some(Token::Emergency) => audit.emergency = true,
            Some(Token::Priority) if selects => {
                self.set(start, &mut audit.select_priority, Self::priority)?
            }
            Some(Token::Priority) => audit.priority = true,
            Some(Token::Ieps) if selects => self.set(start, &mut audit.select_ieps, Self::keyword)?,
            Some(Token::Ieps) => audit.ieps = true,
            Some(Token::EmergencyValue) => self.set(start, &mut audit.select_emergency, |parser| {
                parser.word_as("Emergency or EmergencyOff", |word| match Token::find(word)? {
                    Token::Emergency => Some(true),
                    Token::EmergencyOff | Token::EmergencyOffV2 => Some(false),
                    _ => None,
                })
            })?,
            Some(Token::AndSelect) => audit.select_logic = Some(SelectLogic::And),
            Some(Token::OrSelect) => audit.select_logic = Some(SelectLogic::Or),
            Some(Token::ContextAttr) => audit.select_attributes.extend(self.list(Self::property)?),
            _ => {
                self.at = start;
                let asked = self.property_audit()?;
                match asked.select {
                    Some(value) => audit.select_attributes.push(crate::Parameter { name: asked.name, value }),
                    None => audit.attributes.push(asked.name),
                }
            }
        }
        Ok(())
    }
}
