//! The items of an Audit descriptor.

use super::scanner::{Parsed, Parser};
use crate::text::token::{Keyword, Token};
use crate::{
    AuditItem, ControlAudit, DescriptorKind, MediaAudit, PropertyAudit, Selection, StateAudit, StreamAudit,
};

impl Parser<'_> {
    pub(super) fn audit_item(&mut self) -> Parsed<AuditItem> {
        let start = self.at;
        let kind: DescriptorKind = self.keyword()?;
        let mut after_empty_braces = Parser { ..*self };
        if after_empty_braces.eat(b'{') && after_empty_braces.eat(b'}') {
            self.at = after_empty_braces.at;
        }
        if matches!(self.peek(), Some(b',' | b'}')) {
            return Ok(AuditItem::Whole(kind));
        }
        match kind {
            DescriptorKind::Media => self.media_audit().map(AuditItem::Media),
            DescriptorKind::Events => {
                let request = self.eat(b'=').then(|| self.request_id()).transpose()?;
                let event = self.braced(Self::event_spec)?;
                Ok(AuditItem::Event { request, name: event.name, stream: event.stream })
            }
            DescriptorKind::EventBuffer => self.braced(Self::buffered_event_audit),
            DescriptorKind::Signals => self.braced(Self::signal_audit),
            DescriptorKind::DigitMap => {
                self.assigned(|parser| parser.name("a digit map name")).map(AuditItem::DigitMap)
            }
            DescriptorKind::Statistics => self.braced(Self::item_name).map(AuditItem::Statistic),
            DescriptorKind::Packages => self.braced(Self::package_version).map(AuditItem::Package),
            DescriptorKind::Mux | DescriptorKind::Modem | DescriptorKind::ObservedEvents => {
                Err(self.error(self.code, start, format!("{kind:?} can only be audited whole")))
            }
        }
    }

    fn braced<T>(&mut self, item: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect(b'{')?;
        let value = item(self)?;
        self.expect(b'}').map(|()| value)
    }

    fn buffered_event_audit(&mut self) -> Parsed<AuditItem> {
        let (name, mut stream, mut parameter) = (self.item_name()?, None, None);
        self.optional_block(|parser| match parser.token() {
            (start, Some(Token::Stream)) if parser.peek() == Some(b'=') => {
                parser.set(start, &mut stream, Self::stream_id)
            }
            (start, _) => {
                parser.at = start;
                parser.once(start, &mut parameter, |parser| parser.name("a parameter"))
            }
        })?;
        Ok(AuditItem::BufferedEvent { name, stream, parameter })
    }

    fn signal_audit(&mut self) -> Parsed<AuditItem> {
        if !self.eat_token(Token::SignalList) {
            return Ok(AuditItem::Signal { list: None, signal: Some(Box::new(self.signal()?)) });
        }
        let list = Some(self.signal_list_id()?);
        let signal = (self.peek() == Some(b'{')).then(|| self.braced(Self::signal)).transpose()?;
        Ok(AuditItem::Signal { list, signal: signal.map(Box::new) })
    }

    fn media_audit(&mut self) -> Parsed<MediaAudit> {
        let mut media = MediaAudit::default();
        self.block(|parser| {
            let start = parser.at;
            if parser.eat_token(Token::TerminationState) {
                return parser.once(start, &mut media.state, Self::state_audit);
            }
            let id = parser.eat_token(Token::Stream).then(|| parser.assigned(Self::stream_id)).transpose()?;
            match media.streams.last() {
                Some(last) if last.id.is_some() != id.is_some() => return Err(parser.mixed_streams(start)),
                Some(_) if id.is_none() => {}
                _ => media.streams.push(StreamAudit { id, ..StreamAudit::default() }),
            }
            let last = media.streams.len() - 1;
            let mut part = |parser: &mut Self| parser.stream_audit_part(&mut media.streams[last]);
            if id.is_some() { parser.block(part) } else { part(parser) }
        })?;
        Ok(media)
    }

    fn stream_audit_part(&mut self, stream: &mut StreamAudit) -> Parsed<()> {
        match self.token() {
            (start, Some(Token::LocalControl)) => self.once(start, &mut stream.control, Self::control_audit),
            (start, Some(Token::Local)) => self.once(start, &mut stream.local, Self::session_text),
            (start, Some(Token::Remote)) => self.once(start, &mut stream.remote, Self::session_text),
            (start, Some(Token::Statistics)) => {
                self.once(start, &mut stream.statistic, |parser| parser.braced(Self::item_name))
            }
            (start, _) => Err(self.expected(start, "LocalControl, Local, Remote or Statistics")),
        }
    }

    fn control_audit(&mut self) -> Parsed<ControlAudit> {
        let mut control = ControlAudit::default();
        self.block(|parser| {
            match parser.token() {
                (_, Some(Token::Mode)) => parser.selection(&mut control.mode, &mut control.select_mode)?,
                (_, Some(Token::ReservedValue)) => control.reserve_value = true,
                (_, Some(Token::ReservedGroup)) => control.reserve_group = true,
                (start, _) => {
                    parser.at = start;
                    control.properties.push(parser.property_audit()?);
                }
            }
            Ok(())
        })?;
        Ok(control)
    }

    fn state_audit(&mut self) -> Parsed<StateAudit> {
        let mut state = StateAudit::default();
        self.block(|parser| {
            match parser.token() {
                (_, Some(Token::ServiceStates)) => {
                    parser.selection(&mut state.service_state, &mut state.select_service_state)?;
                }
                (_, Some(Token::Buffer)) => state.buffering = true,
                (start, _) => {
                    parser.at = start;
                    state.properties.push(parser.property_audit()?);
                }
            }
            Ok(())
        })?;
        Ok(state)
    }

    /// After a keyword that is either asked for or compared with a value.
    fn selection<K: Keyword>(&mut self, asked: &mut bool, select: &mut Option<Selection<K>>) -> Parsed<()> {
        let relation = self.relation();
        if relation.is_some() || self.eat(b'=') {
            *select = Some(Selection { relation, value: self.keyword()? });
        } else {
            *asked = true;
        }
        Ok(())
    }

    pub(super) fn property_audit(&mut self) -> Parsed<PropertyAudit> {
        let name = self.item_name()?;
        let selects = !matches!(self.peek(), Some(b',' | b'}'));
        Ok(PropertyAudit { name, select: selects.then(|| self.parameter_value()).transpose()? })
    }
}
