//! Notes and voice messages after a call (2.5), and chat, files and locations during one (2.9.2 to 2.9.4).

use std::sync::Arc;

use jiff::Timestamp;
use mrfp_mrfc::sip::{Incoming, Message, Response};

use super::Client;
use super::log::Item;
use super::party::Party;
use super::web::MAX_FILE_BYTES;
use crate::documents::calldata::{self, CallData};
use crate::documents::cpim::{self, Wrapped};
use crate::documents::file::{self, FileInfo};
use crate::documents::location::{self, Location};
use crate::documents::{limited, voice};
use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

const TEXT: &str = "text/plain";
const MAX_CHAT_CHARS: usize = 4000;

impl Client {
    /// By SIP's MESSAGE, as the operator's own messaging would take it.
    async fn page(&self, party: &Party, fields: Message, wrapped: String) -> Outcome {
        let message = fields.with_body(cpim::TYPE, wrapped);
        let send = async |party: Party| {
            self.agent.message(self.dial(&party, message.clone()), &self.contact([])).await
        };
        let response = self.at_either_address(party, send).await;
        if response.is_success() { Ok(()) } else { Err(response.into()) }
    }

    /// 2.5.7, 2.9.6: what no session can take goes as an ordinary message. What the other party has refused does not.
    async fn deliver(
        self: &Arc<Self>,
        service: Service,
        party: &Party,
        (kind, body): (&'static str, String),
        plain: String,
    ) -> Outcome {
        if self.can_use(service, party).await {
            match self.send(service, party, kind, body).await {
                Err(refusal) if ![400, 413, 415].contains(&refusal.code) => {
                    _ = self.despite::<()>("it goes as a plain message", Err(refusal))
                }
                outcome => return outcome,
            }
        }
        self.page(party, Message::default(), plain).await
    }

    fn sent(&self, call: u64, kind: &'static str, party: &Party, content: &str) {
        self.log_item(Some(call), Item::new(kind, party, false, content));
        self.notify("sent", format_args!("{kind} to {party}"));
    }

    /// Our last call, if that was not answered.
    fn unanswered_call(&self) -> Outcome<(u64, Party)> {
        self.check_right(Service::PostCall)?;
        let (last, unanswered) = (
            self.log.last(|_, _| true),
            self.log.last(|it, _| !it.incoming && !it.anonymous && it.answered.is_none()),
        );
        let found = unanswered.filter(|it| Some(it) == last.as_ref() && self.current().is_none());
        found.ok_or_else(|| {
            Refusal::new(481, "the last call must be ours, with our number shown, unanswered and over")
        })
    }

    /// 2.5.3: the session ends with its one message.
    async fn after_call(
        self: &Arc<Self>,
        party: &Party,
        content: (&'static str, String),
        plain: String,
    ) -> Outcome {
        let outcome = self.deliver(Service::PostCall, party, content, plain).await;
        self.close_sessions(Service::PostCall, party);
        outcome
    }

    pub(super) async fn leave_note(self: &Arc<Self>, text: &str) -> Outcome {
        let (data, (call, party)) =
            (CallData { note: Some(calldata::note(text)?), ..CallData::default() }, self.unanswered_call()?);
        self.after_call(&party, (calldata::TYPE, data.write()), cpim::wrap(TEXT, text))
            .await
            .map(|()| self.sent(call, "note", &party, text))
    }

    pub(super) async fn leave_voice(self: &Arc<Self>, sound: Vec<u8>) -> Outcome {
        let (call, party) = self.unanswered_call()?;
        let amr = tokio::task::spawn_blocking(|| voice::encode(sound))
            .await
            .map_err(|error| Refusal::new(500, error))??;
        let seconds = Some(voice::length(&amr)?.as_secs_f64().ceil() as u64);
        let document = file::write(&[(
            "file",
            &FileInfo { seconds, ..self.upload("voice.amr", voice::TYPE, amr.clone()).await? },
        )]);
        self.after_call(&party, (file::TYPE, document.clone()), cpim::wrap(file::TYPE, &document)).await?;
        self.log.save("voice.amr", &amr).map(|name| self.sent(call, "voice", &party, &name))
    }

    async fn in_call(
        self: &Arc<Self>,
        notice: &'static str,
        (kind, body): (&str, &str),
        content: &str,
    ) -> Outcome {
        let ((call, party), wrapped) = (self.other_party()?, cpim::wrap(kind, body));
        self.deliver(Service::Chat, &party, (cpim::TYPE, wrapped.clone()), wrapped)
            .await
            .map(|()| self.sent(call.id, notice, &party, content))
    }

    pub(super) async fn chat(self: &Arc<Self>, text: &str) -> Outcome {
        self.in_call("chat", (TEXT, &limited(text, "a message", MAX_CHAT_CHARS)?), text).await
    }

    pub(super) async fn push_location(self: &Arc<Self>, place: Location) -> Outcome {
        self.in_call(
            "location",
            (location::PUSH, &place.as_push(&self.uri(), Timestamp::now())),
            &place.to_string(),
        )
        .await
    }

    pub(super) async fn send_file(self: &Arc<Self>, name: &str, bytes: Vec<u8>) -> Outcome {
        self.other_party()?;
        let kind = file::picture_kind(&bytes).map_or("application/octet-stream", |(kind, _)| kind);
        let info = self.upload(name, kind, bytes).await?;
        self.in_call("file", (file::TYPE, &file::write(&[("file", &info)])), name).await
    }

    /// 2.4.3.4: in the session while that lasts, and else by MESSAGE with its service.
    pub(super) fn acknowledge(
        self: &Arc<Self>,
        service: Service,
        party: &Party,
        content: &Wrapped,
        is_shown: impl Future<Output = bool> + Send + 'static,
    ) {
        let (client, party, content) = (Arc::clone(self), party.clone(), content.clone());
        tokio::spawn(async move {
            let tell = async |is_displayed| {
                let wrapped = content.notification(is_displayed);
                if !client.has_session(service, &party)
                    || client.send(service, &party, cpim::TYPE, wrapped.clone()).await.is_err()
                {
                    let _ = client.page(&party, service.request(), wrapped).await;
                }
            };
            if content.wants_delivery {
                tell(false).await;
            }
            if is_shown.await && content.wants_display {
                tell(true).await;
            }
        });
    }

    fn received(&self, call: Option<u64>, kind: &'static str, sender: &Party, content: &str) {
        self.log_item(call, Item::new(kind, sender, true, content));
        self.notify(kind, format_args!("from {sender}: {content}"));
    }

    /// Gives whether it has been saved.
    fn receive_file(
        self: &Arc<Self>,
        call: Option<u64>,
        is_voice: bool,
        sender: &Party,
        content: &Wrapped,
    ) -> Outcome<impl Future<Output = bool> + use<>> {
        let (info, client, sender, id) =
            (FileInfo::read(&content.body)?, Arc::clone(self), sender.clone(), content.id.clone());
        require(info.size <= MAX_FILE_BYTES, 413, "a file has at most 20 MiB")?;
        require(!is_voice || info.seconds <= Some(600), 413, "an audio message lasts at most ten minutes")?;
        Ok(async move {
            let saved =
                client.download(&info.url, &sender, id.as_deref(), MAX_FILE_BYTES).await.and_then(|bytes| {
                    match is_voice {
                        true => voice::length(&bytes).and_then(|_| client.log.save("voice.amr", &bytes)),
                        false => client.log.save(&info.name, &bytes),
                    }
                });
            let name = client.despite("a file is not received", saved);
            name.map(|name| client.received(call, if is_voice { "voice" } else { "file" }, &sender, &name))
                .is_some()
        })
    }

    pub(super) fn take_message(
        self: &Arc<Self>,
        service: Service,
        sender: &Party,
        content: &Wrapped,
    ) -> Outcome {
        let is_after_call = service == Service::PostCall;
        let call = match is_after_call {
            true => self
                .log
                .last(|it, party| it.incoming && it.answered.is_none() && party.matches(sender))
                .map(|(id, _)| id),
            false => self.call_with(sender).map(|call| call.id),
        };
        let (kind, text) = match (&*content.kind, is_after_call) {
            (calldata::TYPE, true) => (
                "note",
                CallData::read(&content.body)?
                    .note
                    .ok_or_else(|| Refusal::bad("<rcscalldata> needs <note>"))?,
            ),
            // 2.5.6: with no missed call, it is as if none had been made.
            (file::TYPE, true) if call.is_none() => return Ok(()),
            (file::TYPE, _) => {
                let saving = self.receive_file(call, is_after_call, sender, content)?;
                self.acknowledge(service, sender, content, saving);
                return Ok(());
            }
            (TEXT, false) => {
                ("chat", limited(&String::from_utf8_lossy(&content.body), "a message", MAX_CHAT_CHARS)?)
            }
            (location::PUSH, false) => ("location", Location::read(&content.body)?.to_string()),
            (cpim::NOTIFICATION | "application/im-iscomposing+xml", _) => return Ok(()),
            _ => return Err(Refusal::new(415, "that type is not understood")),
        };
        (call.is_some() || !is_after_call).then(|| self.received(call, kind, sender, &text));
        self.acknowledge(service, sender, content, async { true });
        Ok(())
    }

    pub(super) fn take_page(self: &Arc<Self>, request: Incoming, sender: Option<Party>) {
        let kind =
            request.message.field("Content-Type").and_then(|it| it.split(';').next()).unwrap_or_default();
        let content = Wrapped::open(&kind.trim().to_ascii_lowercase(), &request.message.body);
        let sender = sender.ok_or_else(|| Refusal::new(403, "the sender is hidden"));
        let taken = sender.and_then(|sender| self.take_message(Service::Chat, &sender, &content?));
        request.respond(taken.map_or_else(Response::from, |()| Response::new(200)));
    }
}
