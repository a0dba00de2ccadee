//! root: the gateway's limits, and the timers of transactions (H.248.1 E.2).

use std::time::Duration;

use super::audio::CONTROL_TERMINATION;
use super::{Notation, Package, Properties, Property, Scope};

pub(super) struct Root;

const fn limit(name: &'static str) -> Property {
    Property { name, scope: Scope::Root, settable: None, notation: Notation::Decimal }
}

const fn timer(name: &'static str) -> Property {
    Property::number(name, Scope::Root, 10..=30_000)
}

const fn pending_limit(name: &'static str) -> Property {
    Property::number(name, Scope::Root, 1..=1000)
}

pub(crate) const MAX_CONTEXTS: Property = limit("root/maxNumberOfContexts");

/// Each with its value at start, where that is not a setting.
const PROPERTIES: [(Property, u32); 8] = [
    (MAX_CONTEXTS, 0),
    (limit("root/maxTerminationsPerContext"), 0),
    (timer("root/normalMGExecutionTime"), 100),
    (timer("root/normalMGCExecutionTime"), 200),
    (timer("root/MGProvisionalResponseTimerValue"), 2000),
    (timer("root/MGCProvisionalResponseTimerValue"), 4000),
    (pending_limit("root/MGCOriginatedPendingLimit"), 10),
    (pending_limit("root/MGOriginatedPendingLimit"), 10),
];

impl Package for Root {
    fn is_for_root(&self) -> bool {
        true
    }

    fn property(&self, item: &str) -> Option<Property> {
        PROPERTIES
            .into_iter()
            .map(|(property, _)| property)
            .find(|each| each.name.strip_prefix("root/") == Some(item))
    }
}

/// The properties of ROOT at start.
pub(crate) fn root_properties(contexts: u32, terminations_per_context: u32) -> Properties {
    let (mut properties, mut values) = (Properties::default(), PROPERTIES);
    (values[0].1, values[1].1) = (contexts, terminations_per_context);
    values.into_iter().for_each(|(property, value)| properties.set(property, value.into()));
    properties.set(CONTROL_TERMINATION, 0);
    properties
}

/// What the properties of ROOT mean to the gateway.
pub(crate) struct RootProperties {
    pub(crate) max_contexts: usize,
    pub(crate) max_terminations: usize,
    /// A request that takes longer gets a Pending, and another after each `pending_interval`.
    pub(crate) first_pending: Duration,
    pub(crate) pending_interval: Duration,
    pub(crate) our_pending_limit: u32,
    /// A request of ours is first repeated after this, and at least once in each `longest_repeat`.
    pub(crate) first_repeat: Duration,
    pub(crate) longest_repeat: Duration,
    pub(crate) their_pending_limit: u32,
}

impl From<&Properties> for RootProperties {
    fn from(properties: &Properties) -> Self {
        let [contexts, terminations, ours, theirs, our_interval, their_interval, their_limit, our_limit] =
            PROPERTIES
                .map(|(property, default)| properties.get(&property).map_or(default, |value| value as u32));
        let ms = |value: u32| Duration::from_millis(value.into());
        Self {
            max_contexts: contexts as usize,
            max_terminations: terminations as usize,
            first_pending: ms(ours),
            pending_interval: ms(our_interval),
            our_pending_limit: our_limit,
            first_repeat: ms(theirs),
            longest_repeat: ms(their_interval.max(theirs)),
            their_pending_limit: their_limit,
        }
    }
}
