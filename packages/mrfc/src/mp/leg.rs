//! Terminations, as their owner sees them.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use mrfp_h248::{
    Action, Association, AuditItem, Command, ContextId, ContextProperties, Descriptor, DescriptorKind,
    Events, Flow, Mid, Reply, RequestId, SignalEntry, Statistic, TerminationId, Verb,
};
use mrfp_sdp::Session;
use tokio::sync::mpsc;

use super::audit::subtract;
use super::member::{Listener, Member};
use super::signals::{POSITION, Task};
use super::{Collect, Error, Event, Play, Record, Stream, events, stream};

/// The MRFP does not have the context, or the termination in it.
const GONE: [Option<u16>; 3] = [Some(411), Some(430), Some(435)];

/// It is subtracted when it is dropped.
pub(super) struct Termination {
    pub(super) member: Arc<Member>,
    /// The context to which it was added, and the one that it is in.
    home: ContextId,
    context: AtomicU32,
    id: TerminationId,
    events: mpsc::WeakUnboundedSender<(RequestId, Event)>,
}

impl Termination {
    /// It is not once it is lost, after which its id may be another's.
    pub(super) fn is_held(&self) -> bool {
        self.events.strong_count() > 0
    }

    pub(super) fn context(&self) -> ContextId {
        ContextId(self.context.load(Relaxed))
    }

    pub(super) fn is_at_home(&self) -> bool {
        self.context() == self.home
    }

    /// To another's context, or to a new one.
    async fn move_beside(self: Arc<Self>, other: Option<Arc<Self>>) -> Result<(), Error> {
        let _no_audit = self.member.gate.read().await;
        if !self.is_held() || other.as_ref().is_some_and(|other| !other.is_held()) {
            return Err(Error::Lost);
        }
        let to = other.as_ref().map_or(ContextId::CHOOSE, |other| other.context());
        let reply =
            self.member.request(to, vec![Command::new(Verb::Move, self.id.clone(), Vec::new())]).await;
        // It may have been run all the same.
        let reply = reply.inspect_err(|error| {
            _ = (*error == Error::Lost).then(|| self.member.audit_is_due.notify_one())
        })?;
        let context =
            reply.result.ok().and_then(|actions| Some(actions.first()?.context)).ok_or(Error::Lost)?;
        self.context.store(context.0, Relaxed);
        self.member.state().legs.get_mut(&self.id).map(|own| own.context = context).ok_or(Error::Lost)
    }

    /// Returns whether it was held.
    fn forget(&self) -> bool {
        let mut state = self.member.state();
        self.is_held() && state.legs.remove(&self.id).is_some()
    }
}

impl Drop for Termination {
    fn drop(&mut self) {
        if self.forget() {
            drop(self.member.request(self.context(), vec![subtract(self.id.clone())]));
        }
    }
}

/// A termination. It is also a stream of its events, which ends after [`Event::Lost`].
pub struct Leg {
    pub(super) termination: Arc<Termination>,
    events: Option<mpsc::UnboundedReceiver<(RequestId, Event)>>,
    /// What ends an earlier signal than this one's is passed over.
    request: RequestId,
    watches_keys: bool,
    awaited: Vec<&'static str>,
    locals: BTreeMap<u16, Session>,
}

impl Leg {
    pub(super) async fn add(
        member: Arc<Member>,
        context: ContextId,
        command: Command,
    ) -> Result<Self, Error> {
        let _no_audit = member.gate.read().await;
        member.state().being_added += 1;
        let reply = member.request(context, vec![command]).await;
        let mut state = member.state();
        state.being_added -= 1;
        let chosen = reply.as_ref().ok().filter(|_| !state.is_lost).and_then(|reply| {
            let action = reply.result.as_ref().ok()?.first()?;
            Some((reply, action.context, action.commands.first()?.terminations.first()?.clone()))
        });
        let Some((reply, context, id)) = chosen else {
            let error = reply.err().unwrap_or(Error::Lost);
            // It may have been run all the same.
            (error == Error::Lost).then(|| member.audit_is_due.notify_one());
            return Err(error);
        };
        let (sender, events) = mpsc::unbounded_channel();
        let termination = Termination {
            member: Arc::clone(&member),
            home: context,
            context: context.0.into(),
            id: id.clone(),
            events: sender.downgrade(),
        };
        state.legs.insert(id, Listener { context, events: sender });
        drop(state);
        let (termination, request, locals) = (Arc::new(termination), RequestId(1), BTreeMap::new());
        let mut leg = Self {
            termination,
            events: Some(events),
            request,
            watches_keys: false,
            awaited: Vec::new(),
            locals,
        };
        leg.note_locals(reply);
        Ok(leg)
    }

    fn note_locals(&mut self, reply: &Reply) {
        for descriptor in reply.commands().flat_map(|command| &command.descriptors) {
            let Descriptor::Media(media) = descriptor else { continue };
            for (id, local) in
                media.streams.iter().filter_map(|it| Some((it.id.unwrap_or(1), it.local.as_ref()?)))
            {
                let sessions = Session::alternatives(local.as_str()).into_iter().flatten();
                match sessions.into_iter().find(|session| !session.media.is_empty()) {
                    Some(session) => self.locals.insert(id, session),
                    None => self.locals.remove(&id),
                };
            }
        }
    }

    pub fn mrfp(&self) -> &Mid {
        &self.termination.member.name
    }

    /// What the MRFP has chosen for a stream. It has one `m=` line.
    pub fn local(&self, stream: u16) -> Option<&Session> {
        self.locals.get(&stream)
    }

    /// Sends any descriptors. Where it replaces the events, those that the leg knows are no longer reported.
    pub async fn modify(&mut self, descriptors: Vec<Descriptor>) -> Result<Reply, Error> {
        let termination @ Termination { member, id, .. } = &*self.termination;
        if !termination.is_held() {
            return Err(Error::Lost);
        }
        let reply = member
            .request(termination.context(), vec![Command::new(Verb::Modify, id.clone(), descriptors)])
            .await;
        if reply.as_ref().is_err_and(|error| GONE.contains(&error.code())) {
            termination.forget();
            return Err(Error::Lost);
        }
        reply.inspect(|reply| self.note_locals(reply))
    }

    /// Adds, changes or closes streams.
    pub async fn connect(&mut self, streams: &[Stream]) -> Result<(), Error> {
        self.modify(stream::descriptor(streams).into_iter().collect()).await.map(drop)
    }

    /// Neither hears the other, though they are in one room.
    pub async fn isolate(&self, other: &Self) -> Result<(), Error> {
        let (Termination { member, id, .. }, to) = (&*self.termination, other.termination.id.clone());
        let topology =
            vec![Association { from: id.clone(), to, flow: Flow::Isolate, fallback: None, stream: None }];
        let properties = Some(Box::new(ContextProperties { topology, ..ContextProperties::default() }));
        member
            .act(Action { properties, ..Action::new(self.termination.context(), Vec::new()) })
            .await
            .map(drop)
    }

    fn events(&self, request: RequestId, awaited: &[&str], watches_keys: bool) -> Descriptor {
        let (own, keys) =
            (awaited.iter().map(|name| events::requested(name, [])), events::keys().filter(|_| watches_keys));
        Descriptor::Events(Events {
            request: Some(request),
            events: own.chain(keys).chain([events::heartbeat()]).collect(),
        })
    }

    /// It takes the place of what the leg is doing.
    async fn begin(&mut self, task: Task) -> Result<(), Error> {
        let (request, Task { signals, events, beside }) = (RequestId(self.request.0 % 0xFFFF + 1), task);
        let rest = [
            self.events(request, &events, self.watches_keys),
            Descriptor::Signals(signals.into_iter().map(SignalEntry::Single).collect()),
        ];
        self.modify(beside.into_iter().chain(rest).collect()).await?;
        (self.request, self.awaited) = (request, events);
        Ok(())
    }

    pub async fn play(&mut self, play: &Play) -> Result<(), Error> {
        self.begin(play.task()).await
    }

    pub async fn collect(&mut self, collect: &Collect) -> Result<(), Error> {
        self.begin(collect.task()?).await
    }

    pub async fn record(&mut self, record: &Record) -> Result<(), Error> {
        self.begin(record.task()).await
    }

    /// Ends what the leg is doing, with no event. A recording is kept.
    pub async fn stop(&mut self) -> Result<(), Error> {
        self.begin(Task::default()).await
    }

    /// Ends a recording, whose event comes when its file is complete.
    pub async fn finish(&mut self) -> Result<(), Error> {
        self.modify(vec![Descriptor::Signals(Vec::new())]).await.map(drop)
    }

    /// Stops what the leg is doing, and has [`Event::Marked`] tell where its streams go on.
    pub async fn mark(&mut self) -> Result<(), Error> {
        self.begin(Task::default().marked()).await
    }

    /// Stops what the leg is doing, and sends RTCP's BYE.
    pub async fn say_goodbye(&mut self) -> Result<(), Error> {
        self.begin(Task::goodbye()).await
    }

    /// How far a [marked](Play::is_marked) play has got in its cycle. `None` once it has ended.
    pub async fn position(&mut self) -> Result<Option<Duration>, Error> {
        Ok(self.statistic(POSITION).await?.map(Duration::from_millis))
    }

    /// The value that one such as `nt/or` has now, if it is a whole number.
    pub async fn statistic(&mut self, name: &str) -> Result<Option<u64>, Error> {
        let reply =
            self.modify(vec![Descriptor::Audit(vec![AuditItem::Whole(DescriptorKind::Statistics)])]).await?;
        let found = statistics(&reply).into_iter().find(|each| each.name == name);
        Ok(found.and_then(|it| it.values.first()?.integer()?.try_into().ok()))
    }

    pub(super) async fn move_beside(&mut self, other: Option<Arc<Termination>>) -> Result<(), Error> {
        // A task of its own, so that the leg's context is known if the caller stops waiting.
        tokio::spawn(Arc::clone(&self.termination).move_beside(other)).await.map_err(|_| Error::Lost)?
    }

    /// Moves to a context of its own.
    pub async fn leave(&mut self) -> Result<(), Error> {
        self.move_beside(None).await
    }

    pub fn is_lost(&self) -> bool {
        !self.termination.is_held()
    }

    /// Keys that are watched for are reported, and not passed on.
    pub async fn watch_keys(&mut self, is_on: bool) -> Result<(), Error> {
        self.modify(vec![self.events(self.request, &self.awaited, is_on)])
            .await
            .map(|_| self.watches_keys = is_on)
    }

    /// Nothing is lost if this is cancelled. After [`Event::Lost`] it gives that again.
    pub async fn event(&mut self) -> Event {
        futures_util::StreamExt::next(self).await.unwrap_or(Event::Lost)
    }

    /// Like dropping it, but with its statistics.
    pub async fn release(self) -> Result<Vec<Statistic>, Error> {
        let termination @ Termination { member, id, .. } = &*self.termination;
        if !termination.forget() {
            return Err(Error::Lost);
        }
        let reply = member
            .request(termination.context(), vec![Command::new(Verb::Subtract, id.clone(), Vec::new())])
            .await?;
        Ok(statistics(&reply))
    }
}

fn statistics(reply: &Reply) -> Vec<Statistic> {
    let listed = |descriptor: &Descriptor| {
        if let Descriptor::Statistics(all) = descriptor { Some(all.clone()) } else { None }
    };
    reply.commands().flat_map(|command| &command.descriptors).find_map(listed).unwrap_or_default()
}

impl futures_util::Stream for Leg {
    type Item = Event;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Event>> {
        while let Some(events) = &mut self.events {
            match ready!(events.poll_recv(context)) {
                Some((request, event)) if request != self.request && !matches!(event, Event::Key(_)) => {}
                Some((_, event)) => return Poll::Ready(Some(event)),
                None => return Poll::Ready(self.events.take().map(|_| Event::Lost)),
            }
        }
        Poll::Ready(None)
    }
}
