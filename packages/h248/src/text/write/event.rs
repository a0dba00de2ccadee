//! Events, signals and digit maps.

use super::layout::IfEmpty::{DropBraces, DropItem, KeepBraces};
use super::layout::Writer;
use crate::text::token::{Keyword, Token};
use crate::{
    DigitMap, Embedded, EventSpec, Events, NotifyBehaviour, ObservedEvents, RequestId, RequestedEvent,
    Signal, SignalEntry,
};

impl Writer {
    pub(super) fn events(&mut self, events: &Events) {
        self.item(Token::Events);
        if !events.events.is_empty() {
            self.equals().show(events.request.unwrap_or(RequestId(0)));
            self.list(KeepBraces, &events.events, Self::requested_event);
        }
    }

    fn requested_event(&mut self, event: &RequestedEvent) {
        self.next().text(event.name.as_str()).block(DropBraces, |writer| {
            writer.field(Token::Stream, event.stream);
            writer.parameters(&event.parameters);
            writer.flag(Token::KeepActive, event.keep_active);
            event.digit_map.iter().for_each(|map| writer.digit_map(map));
            event.embedded.iter().for_each(|embedded| writer.embedded(embedded));
            match &event.notify {
                Some(NotifyBehaviour::Immediate) => _ = writer.item(Token::ImmediateNotify),
                Some(NotifyBehaviour::Never) => _ = writer.item(Token::NeverNotify),
                Some(NotifyBehaviour::Regulated(embedded)) => {
                    writer.item(Token::RegulatedNotify).block(DropBraces, |writer| writer.embedded(embedded));
                }
                None => {}
            }
            writer.flag(Token::ResetEvents, event.reset_events);
        });
    }

    fn embedded(&mut self, embedded: &Embedded) {
        self.item(Token::Embed).block(DropItem, |writer| {
            embedded.signals.iter().for_each(|signals| writer.signals(signals));
            embedded.events.iter().for_each(|events| writer.events(events));
        });
    }

    pub(super) fn event_spec(&mut self, event: &EventSpec) {
        self.text(event.name.as_str()).block(DropBraces, |writer| {
            writer.field(Token::Stream, event.stream);
            writer.parameters(&event.parameters);
        });
    }

    pub(super) fn observed_events(&mut self, observed: &ObservedEvents) {
        self.item(Token::ObservedEvents);
        if !observed.events.is_empty() {
            self.equals().show(observed.request).list(KeepBraces, &observed.events, |writer, observed| {
                writer.next();
                observed.time.iter().for_each(|time| _ = writer.show(time).text(":"));
                writer.event_spec(&observed.event);
            });
        }
    }

    /// An empty descriptor has no braces: that is the form of version 3, and the one that all stacks read.
    pub(super) fn signals<'a>(&mut self, entries: impl IntoIterator<Item = &'a SignalEntry>) {
        self.item(Token::Signals)
            .block(DropBraces, |writer| entries.into_iter().for_each(|entry| writer.signal_entry(entry)));
    }

    fn signal_entry(&mut self, entry: &SignalEntry) {
        match entry {
            SignalEntry::Single(signal) => self.signal(signal),
            SignalEntry::List { id, signals } => {
                self.item(Token::SignalList).equals().show(id).list(DropItem, signals, Self::signal);
            }
        }
    }

    pub(super) fn signal(&mut self, signal: &Signal) {
        self.next().text(signal.name.as_str()).block(DropBraces, |writer| {
            writer.field(Token::Stream, signal.stream);
            writer.keyword_field(Token::SignalType, signal.kind);
            writer.field(Token::Duration, signal.duration);
            if !signal.notify.is_empty() {
                writer.item(Token::NotifyCompletion).equals();
                writer.inline(["{", "}"], &signal.notify, |writer, reason| _ = writer.token(reason.token()));
            }
            writer.flag(Token::KeepActive, signal.keep_active);
            writer.keyword_field(Token::Direction, signal.direction);
            writer.field(Token::RequestId, signal.request);
            writer.field(Token::Intersignal, signal.pause);
            writer.parameters(&signal.parameters);
        });
    }

    pub(super) fn digit_map(&mut self, map: &DigitMap) {
        self.item(Token::DigitMap).either(" =", "=");
        map.name.iter().for_each(|name| _ = self.either(" ", "").show(name));
        let Some(value) = &map.value else { return };
        self.either(" { ", "{");
        let timers = [value.start_timer, value.short_timer, value.long_timer, value.duration_timer];
        for (letter, timer) in "TSLZ".chars().zip(timers) {
            timer.iter().for_each(|timer| _ = self.show(format_args!("{letter}:{timer},")).either(" ", ""));
        }
        self.text(&value.body).either(" }", "}");
    }
}
