//! Call Composer, from both sides and in both ways (2.4).

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use mrfp_mrfc::sip::Message;
use tokio::time::timeout;

use super::Client;
use super::party::Party;
use crate::documents::calldata::{self, CallData};
use crate::documents::cpim::{self, Wrapped};
use crate::documents::file::{self, FileInfo};
use crate::documents::headers;
use crate::refusal::{Outcome, Refusal, require};
use crate::service::Service;

const SESSION: Service = Service::ComposerSession;
/// The standard recommends 80 kB.
pub(super) const MAX_PICTURE_BYTES: u64 = 512 << 10;
/// In seconds: how long data wait for their call, and a picture does.
const DATA_LIFE: u64 = 30;
const PICTURE_LIFE: u64 = 3600;
const MAX_WAITING: usize = 32;
/// How long a call waits for all that is sent in a session, and for the picture that its INVITE is to name.
const PATIENCE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];

/// It stops when nobody waits for it.
type Transfer<T> = Shared<BoxFuture<'static, Option<T>>>;
type Download = Transfer<Arc<[u8]>>;

/// What the caller has composed so far.
#[derive(Clone)]
pub(super) struct Draft {
    party: Party,
    data: CallData,
    /// `None` if the two have none in common.
    way: Option<Service>,
    picture: Option<Picture>,
}

#[derive(Clone)]
struct Picture {
    bytes: Arc<[u8]>,
    /// It gives the URL.
    upload: Transfer<String>,
    since: Instant,
    /// Keeps the upload going between commands, until it is dropped.
    _driver: Arc<tokio::task::JoinSet<Option<String>>>,
}

/// What has come ahead of a call (2.4.3.3). Each has the time until which it is kept, and the latest is first.
#[derive(Default)]
pub(super) struct Inbox {
    data: VecDeque<(Party, CallData, Instant)>,
    pictures: VecDeque<(String, Download, Instant)>,
    /// The call whose data have been shown, with those.
    shown: Option<(u64, CallData)>,
}

impl Inbox {
    fn claim(&mut self, party: &Party, now: Instant) -> Option<CallData> {
        self.data.retain(|(.., until)| now < *until);
        let place = self.data.iter().position(|(sender, ..)| sender.matches(party))?;
        self.data.remove(place).map(|(_, data, _)| data)
    }
}

fn merged(earlier: Option<CallData>, later: CallData) -> CallData {
    match earlier.filter(|it| it.composer_id == later.composer_id) {
        Some(earlier) => earlier.updated(later),
        None => later,
    }
}

fn checked(picture: &[u8]) -> Outcome<(&'static str, String)> {
    require(picture.len() as u64 <= MAX_PICTURE_BYTES, 413, "a call's picture has at most 512 KiB")?;
    let (kind, extension) = file::picture_kind(picture)
        .ok_or_else(|| Refusal::new(415, "a call's picture is JPEG, PNG or GIF"))?;
    Ok((kind, format!("picture.{extension}")))
}

impl Client {
    /// In a session, the other party is then told of it, so that it can fetch it before the call.
    fn begin_upload(self: &Arc<Self>, bytes: Arc<[u8]>, party: &Party, way: Option<Service>) -> Picture {
        let (client, party, copy) = (Arc::clone(self), party.clone(), Arc::clone(&bytes));
        let sending = async move {
            let ((kind, name), way) = checked(&copy).ok().zip(way)?;
            let info =
                client.despite("the call has no picture", client.upload(&name, kind, copy.to_vec()).await)?;
            if way == SESSION {
                let wrapped = cpim::wrap(file::TYPE, &file::write(&[("file", &info)]));
                client.despite(
                    "the picture is not announced",
                    client.send(SESSION, &party, cpim::TYPE, wrapped).await,
                );
            }
            Some(info.url)
        };
        let (upload, mut driver) = (sending.boxed().shared(), tokio::task::JoinSet::new());
        driver.spawn(upload.clone());
        Picture { bytes, upload, since: Instant::now(), _driver: Arc::new(driver) }
    }

    /// Adds to what has been composed for a party. A `picture` of `Some(None)` takes that away.
    pub(super) async fn compose(
        self: &Arc<Self>,
        party: &Party,
        changes: CallData,
        picture: Option<Option<Vec<u8>>>,
    ) -> Outcome {
        picture.iter().flatten().try_for_each(|bytes| checked(bytes).map(drop))?;
        let earlier = self.state().draft.clone().filter(|draft| draft.party == *party);
        if earlier.is_none() && changes == CallData::default() && picture.is_none() {
            return Ok(());
        }
        // 2.4.1.
        let common = self.common_services(party).await;
        let way = [Service::ComposerHeaders, SESSION].into_iter().find(|it| common.contains(it));
        let (before, kept) =
            earlier.map(|it| (it.data, it.picture.map(|picture| (picture, it.way)))).unwrap_or_default();
        let data = CallData {
            subject: changes.subject.or(before.subject),
            location: changes.location.or(before.location),
            is_important: changes.is_important.or(before.is_important),
            ..before
        };
        let picture = match (picture, kept) {
            (Some(bytes), _) => bytes.map(|bytes| self.begin_upload(bytes.into(), party, way)),
            // 2.4.3.1: by now the other party may have forgotten it.
            (_, Some((kept, before))) if before != way || kept.since.elapsed() > self.timer(PICTURE_LIFE) => {
                Some(self.begin_upload(kept.bytes, party, way))
            }
            (_, kept) => kept.map(|(kept, _)| kept),
        };
        self.state().draft = Some(Draft { party: party.clone(), data, way, picture });
        if way == Some(SESSION) {
            let (client, party) = (Arc::clone(self), party.clone());
            tokio::spawn(async move { client.open_session(SESSION, &party).await });
        }
        Ok(())
    }

    /// Call Composer would name the caller, and so would asking for it.
    pub(super) fn call_anonymously(self: &Arc<Self>, party: &Party) -> Outcome {
        self.place_call(party, Message::default(), true)?;
        if self.state().draft.take().is_some() {
            self.notify("warning", "the call is plain, since the caller is hidden");
        }
        Ok(())
    }

    /// With what has been composed, as far as that can be sent. No failure of that stops the call.
    pub(super) async fn call(self: &Arc<Self>, party: &Party) -> Outcome {
        let (draft, fields) =
            (self.state().draft.take().filter(|it| it.party == *party), Service::ComposerHeaders.request());
        let Some(Draft { mut data, way: Some(way), picture, .. }) = draft.clone() else {
            draft.is_some().then(|| {
                self.notify("warning", "the call is plain: the two have no Call Composer in common")
            });
            return self.place_call(party, fields, false).map(drop);
        };
        let deadline = tokio::time::Instant::now() + PATIENCE[usize::from(way != SESSION)];
        if let Some(picture) = &picture {
            let url = tokio::time::timeout_at(deadline, picture.upload.clone()).await;
            (url.is_err() && way != SESSION)
                .then(|| self.notify("warning", "the call has no picture: its upload takes too long"));
            data.picture = url.ok().flatten();
        }
        let id = if way == SESSION {
            self.call_beside_session(party, fields, data.clone(), picture.clone()).await?
        } else {
            self.place_call(party, headers::write(fields, &data, &self.uri()), false)?
        };
        self.log_composed(id, &data);
        picture.map(|it| self.attach_picture(id, &it.bytes));
        Ok(())
    }

    /// 2.4.3.1: the session ends when all has arrived, and the call rings no more.
    async fn call_beside_session(
        self: &Arc<Self>,
        party: &Party,
        fields: Message,
        mut data: CallData,
        picture: Option<Picture>,
    ) -> Outcome<u64> {
        data.composer_id = Some(mrfp_access::secret()[..10].into());
        let (client, other, first) = (Arc::clone(self), party.clone(), data.write());
        let send = move |document| {
            let (client, party) = (Arc::clone(&client), other.clone());
            async move {
                client.despite(
                    "the call is not enriched",
                    client.send(SESSION, &party, calldata::TYPE, document).await,
                )
            }
        };
        let sending = send(first).boxed().shared();
        let _ = timeout(PATIENCE[0], sending.clone()).await;
        let (id, client, party) = (self.place_call(party, fields, false)?, Arc::clone(self), party.clone());
        tokio::spawn(async move {
            if let (Some(()), Some(late), None) = (sending.await, picture, data.picture)
                && let Some(url) = client.during_call(id, late.upload.clone()).await.flatten()
            {
                send(
                    CallData { composer_id: data.composer_id, picture: Some(url), ..CallData::default() }
                        .write(),
                )
                .await;
            }
            client.until_call_is_not(id, |call| !call.is_answered).await;
            // The next call may have been composed meanwhile.
            let is_needed =
                client.state().draft.is_some() || client.current().is_some_and(|call| call.id != id);
            (!is_needed).then(|| client.close_sessions(SESSION, &party));
        });
        Ok(id)
    }

    fn log_composed(&self, id: u64, data: &CallData) {
        self.amend_call(id, |entry| {
            (entry.subject, entry.important) = (data.subject.clone(), data.is_important == Some(true));
            entry.location = data.location.map(|it| it.to_string());
        });
    }

    fn attach_picture(&self, id: u64, bytes: &[u8]) -> Option<String> {
        let name = self.despite(
            "the call has no picture",
            checked(bytes).and_then(|(_, name)| self.log.save(&name, bytes)),
        )?;
        self.amend_call(id, |entry| entry.picture = Some(name.clone()));
        Some(name)
    }

    /// Each is fetched once, and at once.
    fn fetch_picture(self: &Arc<Self>, url: &str, sender: &Party, id: Option<&str>) -> Download {
        let (pictures, now) = (&mut self.state().composed.pictures, Instant::now());
        pictures.retain(|(_, download, until)| now < *until && download.peek() != Some(&None));
        if let Some((_, download, _)) = pictures.iter().find(|(known, ..)| known == url) {
            return download.clone();
        }
        let (client, link, sender, id) =
            (Arc::clone(self), url.to_owned(), sender.clone(), id.map(String::from));
        let fetching = async move {
            let bytes = client.download(&link, &sender, id.as_deref(), MAX_PICTURE_BYTES).await;
            client.despite("the call has no picture", bytes).map(Arc::from)
        };
        let download = fetching.boxed().shared();
        tokio::spawn(download.clone());
        pictures.truncate(MAX_WAITING - 1);
        pictures.push_front((url.into(), download.clone(), now + self.timer(PICTURE_LIFE)));
        download
    }

    fn show(self: &Arc<Self>, id: u64, caller: &Party, data: CallData) {
        let before = self
            .state()
            .composed
            .shown
            .replace((id, data.clone()))
            .filter(|(call, _)| *call == id)
            .map(|(_, it)| it)
            .unwrap_or_default();
        let line = |it: &CallData| {
            let parts = [
                (it.is_important == Some(true)).then(|| "important".into()),
                it.subject.as_ref().map(|it| format!("\"{it}\"")),
                it.location.map(|it| it.to_string()),
            ];
            Vec::from_iter(parts.into_iter().flatten()).join(", ")
        };
        if line(&data) != line(&before) {
            self.log_composed(id, &data);
            self.notify("composer", line(&data));
        }
        if let Some(url) = data.picture.filter(|url| before.picture.as_ref() != Some(url)) {
            let (client, download) = (Arc::clone(self), self.fetch_picture(&url, caller, None));
            tokio::spawn(async move {
                client.attach_picture(id, &download.await?).map(|name| client.notify("picture", name))
            });
        }
    }

    /// For a call that has begun to ring, and whose caller is known.
    pub(super) fn present_composed(self: &Arc<Self>, id: u64, caller: &Party, invite: &Message) {
        let ahead = self.state().composed.claim(caller, Instant::now());
        let (within, faults) =
            self.check_right(Service::ComposerHeaders).map(|()| headers::read(invite)).unwrap_or_default();
        faults
            .into_iter()
            .for_each(|fault| _ = self.despite::<()>("a part of the call is left out", Err(fault)));
        ahead
            .or(Some(within).filter(|it| *it != CallData::default()))
            .into_iter()
            .for_each(|data| self.show(id, caller, data));
    }

    pub(super) fn take_composed(self: &Arc<Self>, sender: &Party, content: &Wrapped) -> Outcome {
        match &*content.kind {
            calldata::TYPE => {
                let mut data = CallData::read(&content.body)?;
                require(data.composer_id.is_some(), 400, "<rcscalldata> needs <composerid>")?;
                let (shown, now) = (self.state().composed.shown.clone(), Instant::now());
                let Some(call) = self.call_with(sender).filter(|call| call.is_incoming) else {
                    // It is late for its own call, and must not adorn the next.
                    if shown.is_some_and(|(_, it)| it.composer_id == data.composer_id) {
                        return Ok(());
                    }
                    let inbox = &mut self.state().composed;
                    let data = merged(inbox.claim(sender, now), data);
                    inbox.data.truncate(MAX_WAITING - 1);
                    inbox.data.push_front((sender.clone(), data, now + self.timer(DATA_LIFE)));
                    return Ok(());
                };
                let shown = shown.filter(|(id, _)| *id == call.id).map(|(_, it)| it);
                data.is_important.take_if(|_| call.is_answered && shown.is_some());
                self.show(call.id, sender, merged(shown, data));
            }
            file::TYPE => {
                let info = FileInfo::read(&content.body)?;
                require(info.size <= MAX_PICTURE_BYTES, 413, "a call's picture has at most 512 KiB")?;
                let download = self.fetch_picture(&info.url, sender, content.id.as_deref());
                self.acknowledge(SESSION, sender, content, download.map(|it| it.is_some()));
            }
            kind => require(kind == cpim::NOTIFICATION, 415, "that is no part of Call Composer")?,
        }
        Ok(())
    }
}
