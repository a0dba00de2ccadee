//! Going on from the journal of an earlier process.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant, SystemTime};

use mrfp_h248::transaction::{Admission, StoreLimits};
use mrfp_h248::{Command, ContextId, Mid, TerminationId, TransactionId};
use mrfp_journal::{Entry, Frames};
use mrfp_library::{Asset, Error, Reference};
use rustc_hash::FxHashMap;

use super::service::Service;
use super::{Gateway, Journal};
use crate::packages::Assets;
use crate::saved::{self, kind};
use crate::switch::Inherited;
use crate::termination::{Notice, Serial};
use crate::{Encoding, Settings};

/// Commands wait so long for the files of the signals that go on. Any that are still missing then fail.
const PATIENCE: Duration = Duration::from_secs(3);
/// A journal from further in the future shows that the clocks are wrong.
const SKEW: Duration = Duration::from_secs(1);

/// An entry's body, with its age and the number of its frame.
#[derive(Clone, Copy)]
struct Dated<'a> {
    body: &'a [u8],
    age: Duration,
    frame: usize,
}

/// What an earlier process has left, and is fit to go on with.
pub(crate) struct Legacy<'a> {
    gateway: saved::Gateway,
    latest: BTreeMap<(u8, u32), Dated<'a>>,
    /// Replies and reboots, in their order.
    exchanges: Vec<(Entry<'a>, Duration)>,
}

impl<'a> Legacy<'a> {
    /// The log says what is left out, and why.
    pub(crate) fn read(bytes: &'a [u8], settings: &Settings, now: SystemTime) -> Option<Self> {
        let (mut frames, mut latest, mut exchanges, mut last) =
            (Frames::new(bytes), BTreeMap::new(), Vec::new(), None);
        for (number, frame) in frames.by_ref().enumerate() {
            let age = now.duration_since(*last.insert(frame.time)).unwrap_or_default();
            for entry @ Entry { kind, key, body } in frame {
                match kind {
                    kind::REPLY | kind::REBOOT => exchanges.push((entry, age)),
                    _ if body.is_empty() => _ = latest.remove(&(kind, key)),
                    _ => _ = latest.insert((kind, key), Dated { body, age, frame: number }),
                }
            }
        }
        if frames.damaged > 0 {
            tracing::warn!(bytes = frames.damaged, "dropped parts of the journal that are torn or damaged");
        }
        let (last, gateway) =
            (last?, latest.get(&(kind::GATEWAY, 0)).and_then(|it| saved::read::<saved::Gateway>(it.body)));
        let cause = match gateway {
            None => "its first part is missing",
            Some(gateway) if gateway.has_exited => return None,
            Some(_) if last + settings.state_lifetime < now => "it is older than state-lifetime",
            Some(_) if last > now + SKEW => "it is from the future",
            Some(gateway) if gateway.is_binary != (settings.encoding == Encoding::Binary) => {
                "the encoding has changed"
            }
            Some(gateway) => return Some(Self { gateway, latest, exchanges }),
        };
        tracing::warn!(cause, "discarded the journal");
        None
    }

    pub(crate) fn term(&self) -> u64 {
        self.gateway.term
    }

    fn all(&self, kind: u8) -> impl Iterator<Item = (u32, Dated<'a>)> {
        self.latest.range((kind, 0)..=(kind, u32::MAX)).map(|(&(_, key), &dated)| (key, dated))
    }

    /// Whether it can stand in a message.
    fn is_name(&self, name: &str) -> bool {
        self.gateway.is_binary || saved::is_text_name(name)
    }

    /// By context and rank, each with its latest progress.
    fn terminations(&self) -> Vec<Inherited> {
        let read = |(_, roll): (u32, Dated<'a>)| {
            Some((roll, saved::read::<Vec<(u32, saved::Progress)>>(roll.body)?))
        };
        let (roll, called) = self.all(kind::ROLL).find_map(read).unzip();
        let (mut called, mut all) = (FxHashMap::from_iter(called.unwrap_or_default()), Vec::new());
        for (number, Dated { body, age, frame }) in self.all(kind::TERMINATION) {
            let Some(mut saved) = saved::read::<saved::Termination>(body).filter(|it| self.is_name(&it.name))
            else {
                continue;
            };
            let since = match (roll.filter(|roll| roll.frame > frame), called.remove(&number)) {
                (None, _) => age,
                (Some(_), None) => continue,
                (Some(roll), Some(progress)) => {
                    saved.progress = progress;
                    roll.age
                }
            };
            let mut commands = saved::commands(&saved.descriptors).unwrap_or_default();
            commands.iter_mut().for_each(|command| command.terminations[0] = saved.name.as_str().into());
            all.push(Inherited { serial: Serial(number), saved, commands, since: [age, since] });
        }
        let mut names = HashSet::new();
        all.retain(|Inherited { serial, saved, .. }| {
            let (name, is_root) = (TerminationId::from(saved.name.as_str()), *serial == Serial::ROOT);
            let context = ContextId(saved.context);
            let fits = if is_root {
                context == ContextId::NULL && saved.streams.is_empty()
            } else {
                context.is_specific()
            };
            fits && name.is_root() == is_root && names.insert(name)
        });
        all.sort_by_key(|each| (each.saved.context, each.saved.rank));
        all
    }
}

/// The terminations whose events and signals wait for files.
pub(super) struct Resuming {
    waiting: Vec<(Inherited, HashSet<Reference>)>,
    assets: Assets,
    give_up: Instant,
}

impl Resuming {
    pub(super) fn take_file(&mut self, reference: &Reference, result: &Result<Asset, Error>) {
        self.assets.insert(reference.clone(), result.clone());
        self.waiting.iter_mut().for_each(|(_, missing)| _ = missing.remove(reference));
    }
}

impl Gateway {
    /// Begins to serve and to write the journal, with the calls of an earlier process if there are any.
    pub(crate) fn take_over(&mut self, term: u64, legacy: Option<&Legacy<'_>>, now: Instant) {
        self.journal = self.settings.has_journal().then(|| Journal::new(term, now));
        self.enter(if legacy.is_some_and(|it| it.gateway.is_locked) {
            Service::Locked
        } else {
            Service::Running
        });
        let Some(legacy @ Legacy { gateway, .. }) = legacy else { return };
        (self.switch.last_context, self.switch.last_serial) = (gateway.last_context, gateway.last_serial);
        self.association.resume(
            gateway.controller,
            gateway.version.clamp(1, self.settings.version),
            &self.settings,
        );
        self.restore_notices(legacy);

        let terminations = legacy.terminations();
        terminations.iter().for_each(|termination| self.switch.readmit(termination, now));
        for (id, dated) in legacy.all(kind::CONTEXT) {
            self.switch.restore_context(ContextId(id), saved::read(dated.body).unwrap_or_default());
        }
        let waiting = terminations.into_iter().map(|termination| (termination, HashSet::new())).collect();
        self.resuming = Some(Resuming { waiting, assets: Assets::new(), give_up: now + PATIENCE });
        self.poll_resuming(now);
        self.switch.rewire(now);
        self.switch.engine.flush();

        // Sound flows again, so there is time for the rest.
        self.restore_replies(legacy, now);
        self.switch
            .contexts_after(ContextId::NULL)
            .for_each(|id| _ = self.history.stories.entry(id).or_default());
        self.status.restored_contexts.set(self.switch.context_count() as u64);
        tracing::info!(
            contexts = self.switch.context_count(),
            failed = self.switch.failures,
            "restored the calls"
        );
    }

    fn restore_notices(&mut self, legacy: &Legacy<'_>) {
        for (about, dated) in legacy.all(kind::NOTICES) {
            for saved::Notice { id, context, termination, script } in
                saved::read::<Vec<_>>(dated.body).unwrap_or_default()
            {
                let Some(Command { verb, descriptors, .. }) = saved::commands(&script)
                    .and_then(|mut all| all.pop())
                    .filter(|_| legacy.is_name(&termination))
                else {
                    continue;
                };
                // The registration says anew whether we are in service.
                if Serial(about) != Serial::ROOT || verb == mrfp_h248::Verb::Notify {
                    let command = Command::new(verb, termination.as_str().into(), descriptors);
                    let notice =
                        Notice { about: Serial(about), context: ContextId(context), command, topic: None };
                    self.outbox.restore(notice, id.map(TransactionId));
                }
            }
        }
    }

    fn restore_replies(&mut self, legacy: &Legacy<'_>, now: Instant) {
        let mut senders = FxHashMap::<&str, Option<Mid>>::default();
        for (entry, age) in legacy.exchanges.iter().filter(|(_, age)| *age < StoreLimits::default().keep) {
            let (name, messages) = match entry.kind {
                kind::REPLY => {
                    saved::read(entry.body).map(|it: saved::Reply<'_>| (it.sender, it.messages)).unzip()
                }
                _ => (saved::read(entry.body), None),
            };
            let Some(sender) =
                name.and_then(|name| senders.entry(name).or_insert_with(|| saved::mid(name)).as_ref())
            else {
                continue;
            };
            let (id, then) = (TransactionId(entry.key), now.checked_sub(*age).unwrap_or(now));
            match messages {
                None => self.responder.forget(sender),
                Some(messages) if self.responder.admit(sender, id, then) == Admission::New => self
                    .responder
                    .answer(sender, id, messages.iter().map(|message| message.0.to_vec()).collect(), then),
                Some(_) => {}
            }
        }
    }

    /// No command is to be given to it meanwhile.
    pub(crate) fn is_resuming(&self) -> bool {
        self.resuming.is_some()
    }

    pub(super) fn poll_resuming(&mut self, now: Instant) {
        let Some(Resuming { mut waiting, mut assets, give_up }) = self.resuming.take() else { return };
        waiting.retain_mut(|(termination, missing)| {
            if missing.is_empty() {
                *missing = self.gather(&termination.commands, &mut assets, now);
                self.waiting.load(missing);
            }
            let waits = !missing.is_empty() && now < give_up;
            if !waits {
                self.switch.resume(termination, &assets, now);
            }
            waits
        });
        self.resuming = (!waiting.is_empty()).then_some(Resuming { waiting, assets, give_up });
    }
}
