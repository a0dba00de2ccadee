//! Whose tone is presented, if anybody's (CMR 7.1.2.1, 7.1.2.2 and their like in 7.2).

mod preferences;
mod programme;

use jiff::Timestamp;
pub(crate) use preferences::Chooser;
pub(crate) use programme::{Item, Programme};

use crate::Cmr;
use crate::fault::Outcome;
use crate::model::{MediaType, Priority, Status, SystemSettings};
use crate::scope::{Party, Scope, Tone};
use crate::store::{Db, Profile};

/// A call, or what an application asks about.
pub(crate) struct Occasion {
    /// The caller's and the callee's, each in its one form.
    pub(crate) numbers: [Option<String>; 2],
    pub(crate) at: Timestamp,
    pub(crate) service: Option<String>,
    /// The party for whom this server acts.
    pub(crate) served: Party,
    /// Whether each has withheld its identity from the other.
    pub(crate) is_hidden: [bool; 2],
    /// The request has the tag `g.cmr`.
    pub(crate) refuses_ring_back: bool,
}

impl Occasion {
    pub(crate) fn between(numbers: [Option<String>; 2]) -> Self {
        Self {
            numbers,
            at: Timestamp::now(),
            service: None,
            served: Party::Both,
            is_hidden: [false; 2],
            refuses_ring_back: false,
        }
    }
}

/// What one party is to get: the caller as ring-back, or the callee as a ringing tone.
#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) programme: Option<Programme>,
    /// That of the other subscriber, to which a key changes.
    pub(crate) alternative: Option<Programme>,
    /// No other server's tone may reach the listener.
    pub(crate) is_exclusive: bool,
    pub(crate) filtered: Vec<MediaType>,
    /// The listener, if it has the service.
    pub(crate) subscriber: Option<String>,
}

impl Cmr {
    /// For ring-back, and for the ringing tone.
    pub(crate) async fn plan(&self, db: &mut Db, occasion: &Occasion) -> Outcome<[Plan; 2]> {
        let mut profiles = [None, None];
        for (profile, number) in profiles.iter_mut().zip(&occasion.numbers) {
            if let Some(number) = number {
                *profile = db.profile_of(number).await?;
            }
        }
        let system =
            if profiles.iter().any(Option::is_some) { db.system_settings().await? } else { Vec::new() };
        let mut plans = [Plan::default(), Plan::default()];
        for (listener, plan) in plans.iter_mut().enumerate() {
            let chooser =
                |side: usize| self.chooser(profiles[side].as_ref()?, occasion, &system, side, listener);
            *plan = decide(db, occasion, chooser(listener), chooser(1 - listener), listener).await?;
        }
        Ok(plans)
    }

    /// `None` unless the subscriber has that service now. The sides are 0 for the caller, and 1 for the callee.
    pub(crate) fn chooser<'a>(
        &'a self,
        profile: &'a Profile,
        occasion: &'a Occasion,
        system: &'a [SystemSettings],
        side: usize,
        listener: usize,
    ) -> Option<Chooser<'a>> {
        let scope = Scope::new(
            occasion.service.clone(),
            [Party::Calling, Party::Called][side],
            [Tone::RingBack, Tone::Ringing][listener],
        );
        let number = occasion.numbers[side].as_ref()?;
        let mut active = profile
            .subscriptions
            .iter()
            .filter(|it| it.scope.covers(&scope) && it.status(occasion.at) == Status::Active);
        active.find(|it| {
            it.subscriber_phone_id.iter().any(|id| self.settings.numbering.is(&id.phone_id, number))
        })?;
        let mut rules = Vec::from_iter(profile.rules.iter().filter(|it| it.scope.covers(&scope)));
        let mut system = Vec::from_iter(system.iter().filter(|it| it.scope.covers(&scope)));
        rules.sort_by_key(|it| it.scope.breadth());
        system.sort_by_key(|it| it.scope.breadth());
        Some(Chooser { settings: &self.settings, occasion, profile, scope, rules, system, side, listener })
    }
}

/// `own` chooses for the listener, and `far` for the other party.
async fn decide(
    db: &mut Db,
    occasion: &Occasion,
    own: Option<Chooser<'_>>,
    far: Option<Chooser<'_>>,
    listener: usize,
) -> Outcome<Plan> {
    let is_served = |chooser: &Chooser<'_>| [Party::Both, chooser.scope.party()].contains(&occasion.served);
    let filtered = match own.as_ref().filter(|own| is_served(own)) {
        _ if listener == 0 && occasion.refuses_ring_back => MediaType::ALL.into(),
        own => own.map(Chooser::filtered).unwrap_or_default(),
    };
    let subscriber = own.as_ref().map(|own| own.profile.id.clone());
    if filtered.len() == MediaType::ALL.len() {
        return Ok(Plan { is_exclusive: true, filtered, subscriber, ..Plan::default() });
    }
    // Its tone would give away a party that hides.
    let far = far.filter(|_| !occasion.is_hidden[1 - listener]);
    let prefers_own = own.as_ref().is_some_and(|own| {
        own.priority().is_none_or(|it| it == [Priority::Calling, Priority::Called][listener])
    });
    let (mut plan, order) =
        (Plan { filtered, subscriber, ..Plan::default() }, if prefers_own { [own, far] } else { [far, own] });
    if order.iter().flatten().any(is_served) {
        for chooser in order.into_iter().flatten() {
            match chooser.programme(db, &plan.filtered).await? {
                Some(programme) if plan.programme.is_none() && is_served(&chooser) => {
                    (plan.is_exclusive, plan.programme) = (prefers_own && programme.is_own, Some(programme));
                }
                other => plan.alternative = other,
            }
        }
    }
    Ok(plan)
}
