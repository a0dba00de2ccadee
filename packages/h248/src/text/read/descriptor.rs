//! The choice among descriptors, the small descriptors, and values.

use super::scanner::{Parsed, Parser, decimal};
use crate::model::Form;
use crate::text::is_name;
use crate::text::token::{Keyword, Token};
use crate::{
    Descriptor, DescriptorKind, ErrorCode, ErrorDescriptor, Modem, Mux, Name, PackageVersion, Parameter,
    ParameterValue, Relation, Statistic, Value, Verb,
};

impl Parser<'_> {
    pub(super) fn descriptor(&mut self, verb: Verb, in_reply: bool) -> Parsed<Descriptor> {
        let (start, token) = self.token();
        let bare = matches!(self.peek(), Some(b',' | b'}'));
        let descriptor = match token {
            Some(Token::Events) => Descriptor::Events(self.events()?),
            Some(Token::Signals) => Descriptor::Signals(self.signals()?),
            Some(Token::EventBuffer) => Descriptor::EventBuffer(self.optional_list(Self::event_spec)?),
            Some(Token::Statistics) => Descriptor::Statistics(self.statistics()?),
            Some(Token::Audit) => Descriptor::Audit(self.optional_list(Self::audit_item)?),
            Some(Token::Error) => Descriptor::Error(self.error_descriptor()?),
            Some(Token::Services) => Descriptor::Services(self.services(start, in_reply)?),
            Some(token)
                if bare
                    && in_reply
                    && let Some(kind) = DescriptorKind::from_token(token) =>
            {
                Descriptor::Empty(kind)
            }
            Some(Token::Media) => Descriptor::Media(self.media()?),
            Some(Token::DigitMap) => Descriptor::DigitMap(self.digit_map()?),
            Some(Token::ObservedEvents) => Descriptor::ObservedEvents(self.observed_events()?),
            Some(Token::Packages) => Descriptor::Packages(self.optional_list(Self::package_version)?),
            Some(Token::Modem) => Descriptor::Modem(self.modem()?),
            Some(Token::Mux) => {
                let kind = self.assigned(|parser| parser.type_name("a multiplex type"))?;
                Descriptor::Mux(Mux { kind, terminations: self.list(Self::termination)? })
            }
            _ => return Err(self.expected(start, "a descriptor")),
        };
        if if in_reply { descriptor.fits_reply(verb) } else { descriptor.fits_request(verb) } {
            Ok(descriptor)
        } else {
            let cause = format!("{} does not belong in {verb:?}", descriptor.name());
            Err(self.error(ErrorCode::MISPLACED_DESCRIPTOR, start, cause))
        }
    }

    pub(super) fn error_descriptor(&mut self) -> Parsed<ErrorDescriptor> {
        self.expect(b'=')?;
        let code = self.word_as("an error code", |word| decimal(word).filter(|&code| code <= 9999))?;
        let mut text = None;
        self.optional_block(|parser| {
            parser.once(parser.at, &mut text, |parser| Ok(parser.quoted()?.into()))
        })?;
        Ok(ErrorDescriptor { code: ErrorCode(code), text })
    }

    pub(super) fn statistics(&mut self) -> Parsed<Vec<Statistic>> {
        self.optional_list(|parser| {
            let mut statistic = Statistic { name: parser.item_name()?, values: Vec::new() };
            if parser.eat(b'=') {
                if parser.eat(b'[') {
                    parser.until(b']', |parser| parser.value().map(|value| statistic.values.push(value)))?;
                } else {
                    statistic.values = vec![parser.value()?];
                }
            }
            Ok(statistic)
        })
    }

    pub(super) fn package_version(&mut self) -> Parsed<PackageVersion> {
        self.word_as("a package and its version, such as nt-1", |word| {
            let (name, version) = word.split_once('-').filter(|(name, _)| is_name(name))?;
            Some(PackageVersion { name: name.into(), version: decimal(version)? })
        })
    }

    /// A modem or multiplex type, standard or extension.
    fn type_name(&mut self, what: &str) -> Parsed<Name> {
        self.word_as(what, |word| (is_name(word) || is_extension(word)).then(|| word.into()))
    }

    fn modem(&mut self) -> Parsed<Modem> {
        let mut kinds = Vec::new();
        let mut kind = |parser: &mut Self| parser.type_name("a modem type").map(|kind| kinds.push(kind));
        if self.eat(b'[') { self.until(b']', kind) } else { self.assigned(&mut kind) }?;
        Ok(Modem { kinds, properties: self.optional_list(Self::property)? })
    }

    pub(super) fn property(&mut self) -> Parsed<Parameter> {
        Ok(Parameter { name: self.item_name()?, value: self.parameter_value()? })
    }

    pub(super) fn parameter(&mut self) -> Parsed<Parameter> {
        Ok(Parameter { name: self.name("a parameter")?, value: self.parameter_value()? })
    }

    pub(super) fn relation(&mut self) -> Option<Relation> {
        [(b'>', Relation::Greater), (b'<', Relation::Smaller), (b'#', Relation::Unequal)]
            .into_iter()
            .find_map(|(sign, relation)| self.eat(sign).then_some(relation))
    }

    pub(super) fn parameter_value(&mut self) -> Parsed<ParameterValue> {
        if !self.eat(b'=') {
            let relation = self.relation().ok_or_else(|| self.expected(self.at, "'='"))?;
            return Ok(ParameterValue::Related(relation, self.value()?));
        }
        if self.peek() == Some(b'{') {
            return self.list(Self::value).map(ParameterValue::AnyOf);
        }
        if !self.eat(b'[') {
            return self.value().map(ParameterValue::Is);
        }
        let first = self.value()?;
        if self.eat(b':') {
            let range = Box::new([first, self.value()?]);
            return self.expect(b']').map(|()| ParameterValue::Range(range));
        }
        let mut values = vec![first];
        while self.eat(b',') {
            values.push(self.value()?);
        }
        self.expect(b']').map(|()| ParameterValue::AllOf(values))
    }

    pub(super) fn value(&mut self) -> Parsed<Value> {
        if self.peek() == Some(b'"') {
            return self.quoted().map(Value::string);
        }
        self.word_as("a value", |word| (!word.is_empty()).then(|| Value::new(word, Form::Word)))
    }
}

impl<'a> Parser<'a> {
    fn quoted(&mut self) -> Parsed<&'a str> {
        if self.peek() != Some(b'"') {
            return Err(self.expected(self.at, "a quoted string"));
        }
        let start = self.at + 1;
        let Some(length) = memchr::memchr(b'"', &self.text.as_bytes()[start..]) else {
            return Err(self.error(self.code, self.at, "this string is never closed".into()));
        };
        self.at = start + length + 1;
        self.skip_space();
        Ok(&self.text[start..start + length])
    }
}

/// The grammar's extensionParameter.
pub(super) fn is_extension(word: &str) -> bool {
    matches!(word.as_bytes(), [b'X' | b'x', b'-' | b'+', rest @ ..]
        if (1..=6).contains(&rest.len()) && rest.iter().all(u8::is_ascii_alphanumeric))
}
