//! Audits of terminations and contexts.

use std::slice;

use super::layout::IfEmpty::{DropBraces, DropItem, KeepBraces};
use super::layout::Writer;
use crate::text::token::{Keyword, Token};
use crate::{AuditItem, ContextAudit, EventSpec, MediaAudit, Name, PropertyAudit, SelectLogic, Selection};

impl Writer {
    pub(super) fn audit_item(&mut self, item: &AuditItem) {
        match item {
            AuditItem::Whole(kind) => _ = self.item(kind.token()),
            AuditItem::Media(media) => {
                self.item(Token::Media).block(DropBraces, |writer| writer.media_audit(media))
            }
            AuditItem::Event { request, name, stream } => {
                self.item(Token::Events);
                request.iter().for_each(|request| _ = self.equals().show(request));
                let event = EventSpec { name: name.clone(), stream: *stream, parameters: Vec::new() };
                self.block(KeepBraces, |writer| writer.next().event_spec(&event));
            }
            AuditItem::BufferedEvent { name, stream, parameter } => {
                self.item(Token::EventBuffer).block(KeepBraces, |writer| {
                    writer.next().show(name).block(DropBraces, |writer| {
                        writer.field(Token::Stream, *stream);
                        writer.names(parameter.as_slice());
                    });
                });
            }
            AuditItem::Signal { list, signal } => self.item(Token::Signals).block(DropBraces, |writer| {
                let named = |writer: &mut Self| signal.iter().for_each(|signal| writer.signal(signal));
                match list {
                    Some(id) => writer.item(Token::SignalList).equals().show(id).block(DropBraces, named),
                    None => named(writer),
                }
            }),
            AuditItem::DigitMap(name) => self.field(Token::DigitMap, Some(name)),
            AuditItem::Statistic(name) => self.statistic_audit(name),
            AuditItem::Package(package) => self.packages(slice::from_ref(package)),
        }
    }

    fn names(&mut self, names: &[Name]) {
        names.iter().for_each(|name| _ = self.next().show(name));
    }

    fn statistic_audit(&mut self, name: &Name) {
        self.item(Token::Statistics).block(KeepBraces, |writer| writer.names(slice::from_ref(name)));
    }

    fn media_audit(&mut self, media: &MediaAudit) {
        if let Some(state) = &media.state {
            self.item(Token::TerminationState).block(DropItem, |writer| {
                writer.selection(Token::ServiceStates, state.service_state, state.select_service_state);
                writer.flag(Token::Buffer, state.buffering);
                writer.property_audits(&state.properties);
            });
        }
        for stream in &media.streams {
            self.in_stream(stream.id, |writer| {
                if let Some(control) = &stream.control {
                    writer.item(Token::LocalControl).block(DropItem, |writer| {
                        writer.selection(Token::Mode, control.mode, control.select_mode);
                        writer.flag(Token::ReservedValue, control.reserve_value);
                        writer.flag(Token::ReservedGroup, control.reserve_group);
                        writer.property_audits(&control.properties);
                    });
                }
                writer.session_text(Token::Local, stream.local.as_ref());
                writer.session_text(Token::Remote, stream.remote.as_ref());
                stream.statistic.iter().for_each(|name| writer.statistic_audit(name));
            });
        }
    }

    fn selection(&mut self, token: Token, asked: bool, select: Option<Selection<impl Keyword>>) {
        self.flag(token, asked);
        if let Some(Selection { relation, value }) = select {
            self.item(token).relation(relation).token(value.token());
        }
    }

    fn property_audits(&mut self, properties: &[PropertyAudit]) {
        for property in properties {
            self.next().show(&property.name);
            property.select.iter().for_each(|value| self.parameter_value(value));
        }
    }

    pub(super) fn context_audit(&mut self, audit: &ContextAudit) {
        self.item(Token::ContextAudit).block(DropItem, |writer| {
            writer.flag(Token::Topology, audit.topology);
            writer.flag(Token::Emergency, audit.emergency);
            writer.flag(Token::Priority, audit.priority);
            writer.flag(Token::Ieps, audit.ieps);
            writer.names(&audit.attributes);
            writer.field(Token::Priority, audit.select_priority);
            audit
                .select_emergency
                .iter()
                .for_each(|&on| writer.item(Token::EmergencyValue).equals().emergency(on));
            writer.keyword_field(Token::Ieps, audit.select_ieps);
            writer
                .item(Token::ContextAttr)
                .block(DropItem, |writer| writer.parameters(&audit.select_attributes));
            writer.flag(Token::AndSelect, audit.select_logic == Some(SelectLogic::And));
            writer.flag(Token::OrSelect, audit.select_logic == Some(SelectLogic::Or));
        });
    }
}
