//! The descriptors of one command, from parts that their owner only lends.

use std::borrow::Borrow;

use super::Style;
use super::layout::IfEmpty::{DropBraces, DropItem};
use super::layout::Writer;
use crate::text::token::Token;
use crate::{Descriptor, Events, SignalEntry, Stream, TerminationState};

/// Each method writes one descriptor.
pub struct Descriptors<'a>(&'a mut Writer);

/// Adds what follows the termination of a request's command, in the compact form of version 3. It is what
/// [`encode`](super::encode) would write, with no message to build.
pub fn append_descriptors(text: &mut String, write: impl FnOnce(&mut Descriptors<'_>)) {
    let mut writer = Writer::new(std::mem::take(text), Style::Compact, 3);
    writer.block(DropBraces, |writer| write(&mut Descriptors(writer)));
    *text = writer.out;
}

impl Descriptors<'_> {
    /// It is left out if it would be empty.
    pub fn media(&mut self, state: &TerminationState, streams: impl Iterator<Item = impl Borrow<Stream>>) {
        self.0.item(Token::Media).block(DropItem, |writer| writer.media(Some(state), streams));
    }

    pub fn events(&mut self, events: &Events) {
        self.0.events(events);
    }

    pub fn signals<'a>(&mut self, entries: impl Iterator<Item = &'a SignalEntry>) {
        self.0.signals(entries);
    }

    pub fn other(&mut self, descriptor: &Descriptor) {
        self.0.descriptor(descriptor, false);
    }
}
