//! The authentication header, the version and the sender.

use std::net::{IpAddr, Ipv4Addr};
use std::str::FromStr;

use super::scanner::{Parsed, Parser, decimal};
use crate::text::is_path;
use crate::text::token::Token;
use crate::{Authentication, DecodeError, ErrorCode, LATEST_VERSION, Message, Mid};

impl Parser<'_> {
    /// A message with no transactions yet.
    pub(super) fn header(&mut self) -> Parsed<Message> {
        let authenticated = matches!(self.peek(), Some(b'A' | b'a')) && self.eat_token(Token::Authentication);
        let authentication = if authenticated { Some(Box::new(self.authentication()?)) } else { None };
        let start = self.at;
        let version: u8 = self.word_as("MEGACO and a version, such as MEGACO/2", |word| {
            let (protocol, version) = word.split_at(word.bytes().position(|byte| byte == b'/')?);
            decimal(&version[1..]).filter(|_| Token::find(protocol) == Some(Token::Megaco))
        })?;
        let message = Message { authentication, ..Message::new(version, self.mid()?, Vec::new()) };
        if (1..=LATEST_VERSION).contains(&version) {
            return Ok(message);
        }
        let cause = format!("version {version} is not supported, only 1 to {LATEST_VERSION}");
        let mut error = self.error(ErrorCode::VERSION_UNSUPPORTED, start, cause);
        error.intact = Some(message);
        Err(error)
    }

    fn authentication(&mut self) -> Parsed<Authentication> {
        let number = |parser: &mut Self| -> Parsed<u32> {
            let value =
                parser.word_as("0x and 8 hexadecimal digits", |word| octets(word)?.try_into().ok())?;
            parser.expect(b':').map(|()| u32::from_be_bytes(value))
        };
        self.expect(b'=')?;
        Ok(Authentication {
            security_index: number(self)?,
            sequence: number(self)?,
            data: self.word_as("0x and 24 to 64 hexadecimal digits", |word| {
                octets(word).filter(|data| (12..=32).contains(&data.len()))
            })?,
        })
    }

    pub(super) fn mid(&mut self) -> Parsed<Mid> {
        let start = self.at;
        if self.eat(b'[') {
            let address = self.take_while(|byte| byte.is_ascii_hexdigit() || byte == b'.' || byte == b':');
            let address = ip_address(address).ok_or_else(|| self.expected(start + 1, "an IP address"))?;
            self.expect(b']')?;
            Ok(Mid::Ip(address, self.port()?))
        } else if self.eat(b'<') {
            let name = self.word_as("a domain name", |word| is_path(word).then(|| word.into()))?;
            self.expect(b'>')?;
            Ok(Mid::Domain(name, self.port()?))
        } else {
            let name = self.word_as("the sender's address or name", |word| is_path(word).then_some(word))?;
            if !(name.eq_ignore_ascii_case("MTP") && self.eat(b'{')) {
                return Ok(Mid::Device(name.into()));
            }
            let digits = self.word_as("4 to 8 hexadecimal digits", |word| {
                let valid =
                    (4..=8).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_hexdigit());
                valid.then(|| word.into())
            })?;
            self.expect(b'}').map(|()| Mid::Mtp(digits))
        }
    }

    fn port(&mut self) -> Parsed<Option<u16>> {
        self.eat(b':').then(|| self.number("a port up to 65535")).transpose()
    }
}

impl FromStr for Mid {
    type Err = Box<DecodeError>;

    fn from_str(text: &str) -> Parsed<Self> {
        let mut parser = Parser::new(text);
        let mid = parser.mid()?;
        parser.peek().map_or(Ok(mid), |_| Err(parser.expected(parser.at, "nothing more")))
    }
}

/// Unlike the standard library, the grammar allows leading zeros in an IPv4 address.
fn ip_address(text: &str) -> Option<IpAddr> {
    text.parse().ok().or_else(|| {
        let parts: Vec<u8> = text.split('.').map(decimal).collect::<Option<_>>()?;
        Some(Ipv4Addr::from(<[u8; 4]>::try_from(parts).ok()?).into())
    })
}

fn octets(word: &str) -> Option<Vec<u8>> {
    crate::hex::decode(word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"))?)
}
