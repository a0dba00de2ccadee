//! The ServiceChange descriptor.

use super::descriptor::is_extension;
use super::scanner::{Parsed, Parser, decimal};
use crate::text::token::Token;
use crate::{Method, Parameter, ServiceAddress, Services};

impl Parser<'_> {
    pub(super) fn services(&mut self, start: usize, in_reply: bool) -> Parsed<Box<Services>> {
        let mut services = Box::<Services>::default();
        self.block(|parser| parser.service_parameter(&mut services, in_reply))?;
        if !in_reply && (services.method.is_none() || services.reason.is_none()) {
            return Err(self.error(self.code, start, "a ServiceChange needs a Method and a Reason".into()));
        }
        Ok(services)
    }

    fn service_parameter(&mut self, into: &mut Services, in_reply: bool) -> Parsed<()> {
        let start = self.at;
        if self.peek().is_some_and(|byte| byte.is_ascii_digit()) {
            return self.once(start, &mut into.time, Self::time_stamp);
        }
        let word = self.word();
        match Token::find(word) {
            Some(Token::ServiceChangeAddress) => self.set(start, &mut into.address, Self::service_address),
            Some(Token::MgcIdToTry) => self.set(start, &mut into.controller_to_try, Self::mid),
            Some(Token::Profile) => self.set(start, &mut into.profile, |parser| {
                parser.word_as("a profile such as MRF/1", |word| word.parse().ok())
            }),
            Some(Token::Version) => self.set(start, &mut into.version, |parser| {
                parser.word_as("a version up to 99", |word| decimal(word).filter(|&version| version <= 99))
            }),
            _ if in_reply => {
                Err(self.expected(start, "an address, MgcIdToTry, Profile, Version or a time stamp"))
            }
            Some(Token::Method) => self.set(start, &mut into.method, Self::method),
            Some(Token::Reason) => self.set(start, &mut into.reason, Self::value),
            Some(Token::Delay) => {
                self.set(start, &mut into.delay, |parser| parser.number("a delay in seconds"))
            }
            Some(Token::ServiceChangeInc) => {
                into.incomplete = true;
                Ok(())
            }
            None if is_extension(word) => self
                .parameter_value()
                .map(|value| into.extensions.push(Parameter { name: word.into(), value })),
            None => Err(self.expected(start, "a ServiceChange parameter")),
            Some(_) => {
                self.at = start;
                self.audit_item().map(|item| into.info.push(item))
            }
        }
    }

    fn service_address(&mut self) -> Parsed<ServiceAddress> {
        if self.peek().is_some_and(|byte| byte.is_ascii_digit()) {
            self.number("a port up to 65535").map(ServiceAddress::Port)
        } else {
            self.mid().map(ServiceAddress::Mid)
        }
    }

    fn method(&mut self) -> Parsed<Method> {
        self.word_as("a ServiceChange method", |word| match Token::find(word) {
            Some(Token::Failover) => Some(Method::Failover),
            Some(Token::Forced) => Some(Method::Forced),
            Some(Token::Graceful) => Some(Method::Graceful),
            Some(Token::Restart) => Some(Method::Restart),
            Some(Token::Disconnected) => Some(Method::Disconnected),
            Some(Token::HandOff) => Some(Method::HandOff),
            _ => is_extension(word).then(|| Method::Extension(word.into())),
        })
    }
}
