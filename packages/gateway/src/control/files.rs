//! The files that a request needs. One may name others, so they are found round by round.

use std::collections::HashSet;
use std::time::Instant;

use mrfp_h248::registry::Kind;
use mrfp_h248::{Command, Descriptor, Events, Signal, SignalEntry};
use mrfp_library::{Lookup, Reference};

use super::Gateway;
use crate::packages::{Arguments, Assets, Item};

fn in_events<'a>(events: &'a Events, found: &mut Vec<&'a SignalEntry>) {
    for embedded in events.events.iter().filter_map(|event| event.embedded.as_ref()) {
        found.extend(embedded.signals.iter().flatten());
        embedded.events.iter().for_each(|events| in_events(events, found));
    }
}

impl Gateway {
    /// A fault is met again, and reported, when the command runs.
    fn look_up(&self, signal: &Signal, lookup: &mut Lookup<'_>) {
        let Ok(Item { name, handler, .. }) = Item::find(&signal.name, Kind::Signal) else { return };
        let (mut arguments, language) =
            (Arguments::new(&signal.name, &signal.parameters), &self.settings.language);
        for each in handler.announcements(name, &mut arguments) {
            // A film with no sound is a fault only where no pictures are wanted.
            if each.pieces(language, lookup).is_err() {
                _ = each.presentation(language, lookup);
            }
        }
        handler.documents(name, &mut arguments, &self.settings, self.switch.speech(), lookup);
    }

    /// Adds to `assets` what the library has at hand, and returns what must be loaded.
    pub(super) fn gather<'a>(
        &self,
        commands: impl IntoIterator<Item = &'a Command>,
        assets: &mut Assets,
        now: Instant,
    ) -> HashSet<Reference> {
        let mut missing = HashSet::new();
        for command in commands {
            let mut entries = Vec::new();
            for descriptor in &command.descriptors {
                match descriptor {
                    Descriptor::Signals(own) => entries.extend(own),
                    Descriptor::Events(events) => in_events(events, &mut entries),
                    _ => {}
                }
            }
            let named = command.terminations.iter().filter(|_| !entries.is_empty());
            for owner in named.flat_map(|id| self.switch.owners(id)).map(Some).chain([None]) {
                let mut lookup = |reference: &Reference| {
                    let reference = reference.seen_by(owner);
                    if !assets.contains_key(&reference) {
                        match self.library.asset_at_hand(&reference, now) {
                            Some(asset) => _ = assets.insert(reference.clone(), Ok(asset)),
                            None => _ = missing.insert(reference.clone()),
                        }
                    }
                    assets.get(&reference).cloned()
                };
                entries
                    .iter()
                    .flat_map(|entry| entry.signals())
                    .for_each(|signal| self.look_up(signal, &mut lookup));
            }
        }
        missing
    }
}
