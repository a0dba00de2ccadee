//! The text writer. This file has the message down to its commands.

mod audit;
mod borrowed;
mod descriptor;
mod event;
mod layout;

pub use borrowed::{Descriptors, append_descriptors};
use layout::IfEmpty::{DropBraces, DropItem, KeepBraces};
use layout::Writer;

use super::token::{Keyword, Token};
use crate::{
    Action, ActionReply, Body, Command, CommandReply, ContextProperties, Message, Reply, Segment,
    TerminationId, Transaction, TransactionId, Verb, hex,
};

/// The two forms of the text encoding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Long tokens, one item to a line.
    Pretty,
    /// Short tokens, no white space.
    Compact,
}

/// Encodes a message. Values are quoted and escaped as they need; names are written as they are.
pub fn encode(message: &Message, style: Style) -> String {
    let mut writer = Writer::new(String::with_capacity(512), style, message.version);
    if let Some(header) = &message.authentication {
        let (index, sequence, data) = (header.security_index, header.sequence, hex::encode(&header.data));
        writer
            .token(Token::Authentication)
            .equals()
            .show(format_args!("0x{index:08X}:0x{sequence:08X}:0x{data}\n"));
    }
    writer.token(Token::Megaco).show(format_args!("/{} {}\n", message.version, message.mid));
    match &message.body {
        Body::Error(error) => {
            writer.error(error);
            writer.either("\n", "");
        }
        Body::Transactions(transactions) => {
            transactions.iter().for_each(|each| writer.transaction(each));
            if let Some(Transaction::SegmentAck(..)) = transactions.last() {
                // The grammar has no white space after it.
                writer.out.pop();
            }
        }
    }
    writer.out
}

impl Writer {
    fn transaction(&mut self, transaction: &Transaction) {
        match transaction {
            Transaction::Request(request) => {
                self.token(Token::Transaction).equals().show(request.id);
                self.list(KeepBraces, &request.actions, Self::action);
            }
            Transaction::Reply(reply) => self.reply(reply),
            Transaction::Pending(id) => {
                self.token(Token::Pending).equals().show(id).block(KeepBraces, |_| ())
            }
            Transaction::Ack(ranges) => {
                self.token(Token::ResponseAck).either(" ", "").inline(["{", "}"], ranges, |writer, range| {
                    writer.show(range.first);
                    if let Some(last) = range.last {
                        writer.text("-").show(last);
                    }
                });
            }
            Transaction::SegmentAck(id, segment) => {
                // No brace ends this one, so white space must.
                self.token(Token::Segment).id_and_segment(*id, Some(*segment)).either("", "\n");
            }
        }
        self.either("\n", "");
    }

    fn id_and_segment(&mut self, id: TransactionId, segment: Option<Segment>) -> &mut Self {
        self.equals().show(id);
        if let Some(segment) = segment {
            self.text("/").show(segment.number);
            if segment.last {
                self.text("/").token(Token::End);
            }
        }
        self
    }

    fn reply(&mut self, reply: &Reply) {
        self.token(Token::Reply).id_and_segment(reply.id, reply.segment).block(KeepBraces, |writer| {
            writer.flag(Token::ImmAckRequired, reply.ack_required);
            match &reply.result {
                Ok(actions) => actions.iter().for_each(|action| writer.action_reply(action)),
                Err(error) => writer.next().error(error),
            }
        });
    }

    fn action(&mut self, action: &Action) {
        self.item(Token::Context).equals().show(action.context).block(KeepBraces, |writer| {
            action.properties.iter().for_each(|properties| writer.context_properties(properties));
            action.audit.iter().for_each(|audit| writer.context_audit(audit));
            action.commands.iter().for_each(|command| writer.command(command));
        });
    }

    fn action_reply(&mut self, reply: &ActionReply) {
        self.item(Token::Context).equals().show(reply.context).block(DropBraces, |writer| {
            reply.properties.iter().for_each(|properties| writer.context_properties(properties));
            reply.commands.iter().for_each(|command| writer.command_reply(command));
            reply.error.iter().for_each(|error| writer.next().error(error));
        });
    }

    fn context_properties(&mut self, properties: &ContextProperties) {
        self.field(Token::Priority, properties.priority);
        if let Some(emergency) = properties.emergency {
            self.next().emergency(emergency);
        }
        self.item(Token::Topology).list(DropItem, &properties.topology, |writer, association| {
            writer.next().show(&association.from).either(", ", ",").show(&association.to).either(", ", ",");
            if let Some(fallback) = association.fallback {
                writer.token(fallback.token()).either(", ", ",");
            }
            writer.token(association.flow.token());
            if let Some(stream) = association.stream {
                writer.either(", ", ",").token(Token::Stream).equals().show(stream);
            }
        });
        self.keyword_field(Token::Ieps, properties.ieps);
        self.item(Token::ContextAttr).block(DropItem, |writer| writer.parameters(&properties.attributes));
        if !properties.contexts.is_empty() {
            self.item(Token::ContextAttr).block(KeepBraces, |writer| {
                writer.item(Token::ContextList).equals();
                writer.inline(["{", "}"], &properties.contexts, |writer, id| _ = writer.show(id));
            });
        }
    }

    fn emergency(&mut self, on: bool) {
        let off = if self.version < 3 { Token::EmergencyOffV2 } else { Token::EmergencyOff };
        self.token(if on { Token::Emergency } else { off });
    }

    fn terminations(&mut self, ids: &[TerminationId]) -> &mut Self {
        match ids {
            [id] => _ = self.text(id.as_str()),
            _ => self.inline(["[", "]"], ids, |writer, id| _ = writer.show(id)),
        }
        self
    }

    fn command(&mut self, command: &Command) {
        self.next().text(if command.optional { "O-" } else { "" });
        self.text(if command.wildcard_reply { "W-" } else { "" }).token(command.verb.token()).equals();
        self.terminations(&command.terminations).block(DropBraces, |writer| {
            command.descriptors.iter().for_each(|descriptor| writer.descriptor(descriptor, false));
            if command.descriptors.is_empty()
                && matches!(command.verb, Verb::AuditValue | Verb::AuditCapability)
            {
                writer.item(Token::Audit).block(KeepBraces, |_| ());
            }
        });
    }

    fn command_reply(&mut self, reply: &CommandReply) {
        self.item(reply.verb.token()).equals();
        if reply.lists_context {
            self.token(Token::Context)
        } else {
            self.terminations(&reply.terminations)
        };
        self.block(DropBraces, |writer| {
            if reply.lists_context {
                reply.terminations.iter().for_each(|id| _ = writer.next().show(id));
            }
            reply.descriptors.iter().for_each(|descriptor| writer.descriptor(descriptor, true));
        });
    }
}
