//! Contexts, as the owners of their legs see them.

use std::sync::{Arc, Weak};

use mrfp_h248::{Command, ContextId, Descriptor, Events, RequestId, Verb};
use tokio::sync::Mutex;

use super::leg::Termination;
use super::member::Member;
use super::{Error, Leg, Pool, Stream, events, stream};

/// A context. Two legs in it are connected, and more are a conference. It is on the MRFP of its first leg.
#[derive(Clone)]
pub struct Room {
    pool: Pool,
    /// The MRFP that it must be on.
    place: Option<Arc<Member>>,
    terminations: Arc<Mutex<Vec<Weak<Termination>>>>,
}

/// While we hold a leg in a context, that cannot end, so its id is not another's.
fn anchor(terminations: &[Weak<Termination>]) -> Option<Arc<Termination>> {
    terminations.iter().filter_map(Weak::upgrade).find(|each| each.is_held() && each.is_at_home())
}

impl Room {
    pub(super) fn new(pool: Pool, place: Option<Arc<Member>>) -> Self {
        Self { pool, place, terminations: Arc::default() }
    }

    /// Adds a leg. One with no streams can still play into the room, or record it.
    pub async fn reserve(&self, streams: &[Stream]) -> Result<Leg, Error> {
        let events =
            Descriptor::Events(Events { request: Some(RequestId(1)), events: vec![events::heartbeat()] });
        let descriptors = stream::descriptor(streams).into_iter().chain([events]).collect();
        // A task of its own, so that the leg is released if the caller stops waiting.
        let adding = tokio::spawn(self.clone().add(Command::new(Verb::Add, "$".into(), descriptors)));
        adding.await.map_err(|_| Error::Lost)?
    }

    async fn add(self, command: Command) -> Result<Leg, Error> {
        let mut terminations = self.terminations.lock().await;
        terminations.retain(|each| each.strong_count() > 0);
        let leg = match (anchor(&terminations), self.place) {
            (Some(other), _) => Leg::add(Arc::clone(&other.member), other.context(), command).await?,
            (None, Some(member)) => Leg::add(member, ContextId::CHOOSE, command).await?,
            (None, None) => self.pool.place(&command).await?,
        };
        terminations.push(Arc::downgrade(&leg.termination));
        Ok(leg)
    }

    /// Whether it has a leg of its own, on the MRFP of another.
    pub async fn is_beside(&self, leg: &Leg) -> bool {
        anchor(&self.terminations.lock().await)
            .is_some_and(|own| Arc::ptr_eq(&own.member, &leg.termination.member))
    }

    /// Moves a leg in from a room on the same MRFP, with its ports. It stays until it [leaves](Leg::leave).
    pub async fn admit(&self, leg: &mut Leg) -> Result<(), Error> {
        let own = anchor(&self.terminations.lock().await).ok_or(Error::Lost)?;
        if !Arc::ptr_eq(&own.member, &leg.termination.member) {
            return Err(Error::Invalid("a leg cannot move to another MRFP"));
        }
        leg.move_beside(Some(own)).await
    }
}
