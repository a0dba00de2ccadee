//! The choice among descriptors; Media, ServiceChange and the small ones.

use std::borrow::Borrow;

use super::layout::IfEmpty::{DropBraces, DropItem, KeepBraces};
use super::layout::Writer;
use crate::text::token::{Keyword, Token};
use crate::{
    Descriptor, ErrorDescriptor, Method, Modem, PackageVersion, ServiceAddress, Services, SessionText,
    Statistic, Stream, TerminationState,
};

impl Writer {
    pub(super) fn descriptor(&mut self, descriptor: &Descriptor, in_reply: bool) {
        match descriptor {
            Descriptor::Media(media) => {
                let if_empty = if in_reply { DropBraces } else { DropItem };
                self.item(Token::Media)
                    .block(if_empty, |writer| writer.media(media.state.as_ref(), &media.streams));
            }
            Descriptor::Modem(modem) => self.modem(modem),
            Descriptor::Mux(mux) => {
                self.item(Token::Mux).equals().show(&mux.kind);
                self.list(KeepBraces, &mux.terminations, |writer, id| _ = writer.next().show(id));
            }
            Descriptor::Events(events) => self.events(events),
            Descriptor::EventBuffer(events) => {
                self.item(Token::EventBuffer)
                    .list(DropBraces, events, |writer, event| writer.next().event_spec(event));
            }
            Descriptor::Signals(signals) => self.signals(signals),
            Descriptor::DigitMap(map) => self.digit_map(map),
            Descriptor::Audit(items) => self.item(Token::Audit).list(KeepBraces, items, Self::audit_item),
            Descriptor::Statistics(statistics) => self.statistics(statistics),
            Descriptor::ObservedEvents(observed) => self.observed_events(observed),
            Descriptor::Packages(packages) => self.packages(packages),
            Descriptor::Services(services) => {
                self.item(Token::Services).block(DropItem, |writer| writer.services(services));
            }
            Descriptor::Error(error) => self.next().error(error),
            Descriptor::Empty(kind) => _ = self.item(kind.token()),
        }
    }

    pub(super) fn error(&mut self, error: &ErrorDescriptor) {
        self.token(Token::Error).equals().show(error.code.0);
        self.list(KeepBraces, error.text.as_slice(), |writer, text| _ = writer.next().quoted(text));
    }

    pub(super) fn packages(&mut self, packages: &[PackageVersion]) {
        self.item(Token::Packages).list(DropBraces, packages, |writer, package| {
            writer.next().show(&package.name).text("-").show(package.version);
        });
    }

    fn statistics(&mut self, statistics: &[Statistic]) {
        self.item(Token::Statistics).list(DropBraces, statistics, |writer, statistic| {
            writer.next().text(statistic.name.as_str());
            match statistic.values.as_slice() {
                [] => {}
                [value] => writer.equals().value(value),
                values => writer.equals().inline(["[", "]"], values, Self::value),
            }
        });
    }

    fn modem(&mut self, modem: &Modem) {
        self.item(Token::Modem);
        match modem.kinds.as_slice() {
            [kind] => _ = self.equals().show(kind),
            kinds => self.either(" ", "").inline(["[", "]"], kinds, |writer, kind| _ = writer.show(kind)),
        }
        self.block(DropBraces, |writer| writer.parameters(&modem.properties));
    }

    pub(super) fn media(
        &mut self,
        state: Option<&TerminationState>,
        streams: impl IntoIterator<Item = impl Borrow<Stream>>,
    ) {
        if let Some(state) = state {
            self.item(Token::TerminationState).block(DropItem, |writer| {
                writer.keyword_field(Token::ServiceStates, state.service_state);
                writer.keyword_field(Token::Buffer, state.buffering);
                writer.parameters(&state.properties);
            });
        }
        for stream in streams {
            let stream = stream.borrow();
            self.in_stream(stream.id, |writer| writer.stream(stream));
        }
    }

    pub(super) fn in_stream(&mut self, id: Option<u16>, content: impl FnOnce(&mut Self)) {
        match id {
            Some(id) => self.item(Token::Stream).equals().show(id).block(DropItem, content),
            None => content(self),
        }
    }

    fn stream(&mut self, stream: &Stream) {
        if let Some(control) = &stream.control {
            self.item(Token::LocalControl).block(DropItem, |writer| {
                writer.keyword_field(Token::Mode, control.mode);
                writer.keyword_field(Token::ReservedValue, control.reserve_value);
                writer.keyword_field(Token::ReservedGroup, control.reserve_group);
                writer.parameters(&control.properties);
            });
        }
        self.session_text(Token::Local, stream.local.as_ref());
        self.session_text(Token::Remote, stream.remote.as_ref());
        stream.statistics.iter().for_each(|statistics| self.statistics(statistics));
    }

    pub(super) fn session_text(&mut self, token: Token, session: Option<&SessionText>) {
        match session.map(SessionText::as_str) {
            None => {}
            Some("") => _ = self.item(token).either(" { }", "{}"),
            Some(text) => {
                _ = self.item(token).either(" {\n", "{\n").text(&text.replace('}', "\\}")).indent().text("}")
            }
        }
    }

    fn services(&mut self, services: &Services) {
        if let Some(method) = &services.method {
            self.item(Token::Method).equals();
            match method {
                Method::Failover => self.token(Token::Failover),
                Method::Forced => self.token(Token::Forced),
                Method::Graceful => self.token(Token::Graceful),
                Method::Restart => self.token(Token::Restart),
                Method::Disconnected => self.token(Token::Disconnected),
                Method::HandOff => self.token(Token::HandOff),
                Method::Extension(name) => self.show(name),
            };
        }
        services.reason.iter().for_each(|reason| self.item(Token::Reason).equals().value(reason));
        self.field(Token::Delay, services.delay);
        match &services.address {
            Some(ServiceAddress::Port(port)) => self.field(Token::ServiceChangeAddress, Some(port)),
            Some(ServiceAddress::Mid(mid)) => self.field(Token::ServiceChangeAddress, Some(mid)),
            None => {}
        }
        self.field(Token::MgcIdToTry, services.controller_to_try.as_ref());
        self.field(Token::Profile, services.profile.as_ref());
        self.field(Token::Version, services.version);
        services.time.iter().for_each(|time| _ = self.next().show(time));
        self.flag(Token::ServiceChangeInc, services.incomplete);
        self.parameters(&services.extensions);
        services.info.iter().for_each(|item| self.audit_item(item));
    }
}
