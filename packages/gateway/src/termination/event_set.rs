//! An Events descriptor that has been checked, with a watch for each event (H.248.1 7.1.9).

use std::sync::Arc;

use mrfp_h248::registry::Kind;
use mrfp_h248::{ErrorCode, Events, Name, NotifyBehaviour, RequestedEvent};

use super::{PlannedSignal, plan_signals};
use crate::Outcome;
use crate::packages::{self, Arguments, Item, Resources, Watch};

const MAX_EVENTS: usize = 64;

/// What follows when an event is recognised. The events that a wildcard stands for share it.
pub(super) struct Consequences {
    pub(super) keeps_signals: bool,
    pub(super) is_silent: bool,
    pub(super) resets_events: bool,
    pub(super) signals: Option<Vec<PlannedSignal>>,
    pub(super) events: Option<EventSet>,
}

#[derive(Clone)]
pub(super) struct Watched {
    pub(super) name: Name,
    pub(super) stream: Option<u16>,
    pub(super) watch: Box<dyn Watch>,
    pub(super) consequences: Arc<Consequences>,
}

#[derive(Clone, Default)]
pub(crate) struct EventSet {
    pub(super) descriptor: Events,
    pub(super) watched: Vec<Watched>,
}

impl EventSet {
    pub(crate) fn plan(descriptor: &Events, resources: &Resources<'_>) -> Outcome<Self> {
        let mut watched = Vec::new();
        for event in &descriptor.events {
            let consequences = Arc::new(consequences(event, resources)?);
            let stream = resources.stream(event.stream)?;
            for (name, watch) in watches(event, resources)? {
                watched.push(Watched { name, stream, watch, consequences: Arc::clone(&consequences) });
            }
            if watched.len() > MAX_EVENTS {
                return Err(
                    ErrorCode::INSUFFICIENT_RESOURCES.because("at most 64 events are watched for at once")
                );
            }
        }
        // A digit map completes after the key that completes it.
        watched.sort_by_key(|each| each.watch.progress().is_some());
        Ok(Self { descriptor: descriptor.clone(), watched })
    }
}

fn consequences(event: &RequestedEvent, resources: &Resources<'_>) -> Outcome<Consequences> {
    let (signals, events) =
        event.embedded.as_ref().map_or((None, None), |each| (each.signals.as_ref(), each.events.as_ref()));
    if event.keep_active && signals.is_some() {
        return Err(ErrorCode::CONFLICTING_VALUES
            .because(format!("{} has both KeepActive and embedded signals", event.name)));
    }
    let signals = signals.map(|entries| plan_signals(entries, resources)).transpose()?;
    if signals.iter().flatten().any(|signal| signal.chore().is_some()) {
        return Err(ErrorCode::UNSUPPORTED_VALUE.because("a signal that manages files cannot be embedded"));
    }
    Ok(Consequences {
        keeps_signals: event.keep_active,
        // Notifications are never held back by regulation, so RegulatedNotify is the same as ImmediateNotify.
        is_silent: event.notify == Some(NotifyBehaviour::Never),
        resets_events: event.reset_events,
        signals,
        events: events.map(|events| EventSet::plan(events, resources)).transpose()?,
    })
}

/// The watch of an event, or those of all events that a wildcard stands for.
fn watches(event: &RequestedEvent, resources: &Resources<'_>) -> Outcome<Vec<(Name, Box<dyn Watch>)>> {
    let mut arguments = Arguments::new(&event.name, &event.parameters);
    arguments.dial_plan = event.digit_map.as_deref().map(|map| resources.dial_plan(map)).transpose()?;
    let mut made = Vec::new();
    if event.name.item() == "*" {
        for item in packages::own_items(packages::find(event.name.package())?, Kind::Event) {
            match item.on(resources.is_root)?.handler.event(item, &mut arguments) {
                Err(error) if error.code == ErrorCode::MISSING_PARAMETER => {}
                watch => made.push((item.full_name(), watch?)),
            }
        }
        if made.is_empty() {
            return Err(ErrorCode::CANNOT_DETECT_EVENT
                .because(format!("{} stands for no event that can be detected", event.name)));
        }
    } else {
        let item = Item::find(&event.name, Kind::Event)?.on(resources.is_root)?;
        made.push((item.full_name(), item.handler.event(item, &mut arguments)?));
    }
    arguments.finish().map(|()| made)
}
