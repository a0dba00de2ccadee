//! The contexts in the journal, and back. A termination gets its streams at once, and its events and signals when
//! their files have been read.

use std::time::{Duration, Instant};

use mrfp_engine::Order;
use mrfp_h248::{Command, ContextId, Descriptor, ErrorCode, Media};
use mrfp_journal::Batch;

use super::Switch;
use super::actions::Run;
use super::amend::bind;
use crate::Outcome;
use crate::media::Stream;
use crate::packages::{Assets, Occurrence};
use crate::saved::{self, Bookmark, kind};
use crate::termination::{Serial, Termination};

/// A termination that an earlier process has saved.
pub(crate) struct Inherited {
    pub(crate) serial: Serial,
    pub(crate) saved: saved::Termination,
    /// From its descriptors.
    pub(crate) commands: Vec<Command>,
    /// The time since it was saved, and since its progress was.
    pub(crate) since: [Duration; 2],
}

fn sorted<T: Ord>(list: &mut Vec<T>) -> std::vec::Drain<'_, T> {
    list.sort_unstable();
    list.dedup();
    list.drain(..)
}

impl Switch {
    pub(crate) fn save_changes(&mut self, batch: &mut Batch, room: &mut String, now: Instant) {
        for serial in sorted(&mut self.unsaved) {
            let saved = self.terminations.get(&serial).map(|it| it.save(room, now));
            saved::put(batch, kind::TERMINATION, serial.0, saved.as_ref());
        }
        for id in sorted(&mut self.unsaved_contexts) {
            saved::put(
                batch,
                kind::CONTEXT,
                id.0,
                self.contexts.get(&id).map(|context| context.save()).as_ref(),
            );
        }
    }

    /// Saves the progress of all terminations, and marks those with some numbers, and such contexts, to be saved whole.
    pub(crate) fn call_roll(&mut self, batch: &mut Batch, is_due: impl Fn(u32) -> bool, now: Instant) {
        let roll = Vec::from_iter(self.terminations.values().map(|each| (each.serial.0, each.progress(now))));
        saved::put(batch, kind::ROLL, 0, Some(&roll));
        self.unsaved.extend(self.terminations.keys().filter(|serial| is_due(serial.0)));
        let contexts = self.contexts.iter().filter(|(id, context)| is_due(id.0) && !context.is_plain());
        self.unsaved_contexts.extend(contexts.map(|(id, _)| id));
    }

    /// After a gap in the journal, even one that is plain again must say so.
    pub(crate) fn mark_all_contexts(&mut self) {
        self.unsaved_contexts.extend(self.contexts.keys());
    }

    /// Those of a context come in the order of their ranks. If one cannot have its streams, the context ends.
    pub(crate) fn readmit(&mut self, inherited: &Inherited, now: Instant) {
        let (serial, id) = (inherited.serial, ContextId(inherited.saved.context));
        if serial != Serial::ROOT {
            let termination = Termination::restore(serial, &inherited.saved, inherited.since[0], now);
            self.names.insert(termination.id.clone(), serial);
            self.terminations.insert(serial, termination);
            self.contexts.entry(id).or_default().members.push(serial);
        }
        if let Some(Err(error)) = self.guarded(id, |switch| switch.restore_media(inherited, now)) {
            tracing::warn!(
                termination = inherited.saved.name,
                cause = crate::secrets::cause_of(&error),
                "cannot restore a termination"
            );
            self.broken.push(id);
        }
    }

    fn restore_media(
        &mut self,
        Inherited { serial, saved, commands, since }: &Inherited,
        now: Instant,
    ) -> Outcome<()> {
        let first = commands
            .first()
            .ok_or_else(|| ErrorCode::INTERNAL_FAILURE.because("its descriptors cannot be read"))?;
        let Some(Descriptor::Media(Media { state, streams })) = first.descriptors.first() else {
            return Ok(());
        };
        for (index, (control, stream)) in streams.iter().zip(&saved.streams).enumerate() {
            let (leg, mut bind) = (serial.leg(control.id.unwrap_or(1)), |ip, port| {
                bind(&self.ports, &mut self.engine, &self.settings, ip, port)
            });
            let revision = Stream::restore(leg, control, stream, &self.settings, &mut bind)?;
            let position =
                saved.progress.streams.get(index).and_then(|flow| revision.stream.inherit(flow, since[1]));
            self.effects
                .orders
                .queue
                .extend(revision.stream.latching.map(|latch| (leg, Order::Latch(latch))));
            self.install(*serial, revision, position, now);
        }
        self.with_termination(*serial, |termination, _| termination.latches_video = saved.latches_video);
        let (state, assets) =
            (Descriptor::Media(Media { state: state.clone(), streams: Vec::new() }), Assets::new());
        let amendment =
            self.plan(None, *serial, &[state], &Run::new(ContextId(saved.context), &assets, now))?;
        self.commit(*serial, amendment, now);
        Ok(())
    }

    pub(crate) fn restore_context(&mut self, id: ContextId, saved: saved::Context) {
        if let Some(context) = self.contexts.get_mut(&id) {
            context.restore(saved)
        }
        self.changed.push(id);
    }

    /// What can no longer be planned is left out, and the rest goes on.
    pub(crate) fn resume(&mut self, inherited: &Inherited, assets: &Assets, now: Instant) {
        let Some(id) = self.terminations.get(&inherited.serial).map(|termination| termination.context) else {
            return;
        };
        self.guarded(id, |switch| switch.restore_descriptors(inherited, &Run::new(id, assets, now)));
    }

    fn restore_descriptors(&mut self, Inherited { serial, saved, commands, .. }: &Inherited, run: &Run<'_>) {
        let (serial, now, mut ended) = (*serial, run.now, Vec::new());
        let plan = |switch: &mut Self, descriptors: &[Descriptor]| {
            let refused = |error: &_| {
                tracing::warn!(
                    termination = saved.name,
                    cause = crate::secrets::cause_of(error),
                    "cannot restore a descriptor"
                )
            };
            switch.plan(None, serial, descriptors, run).inspect_err(refused).ok()
        };
        let [own, commanded] =
            [0, 1].map(|index| commands.get(index).map_or(&[][..], |command| &command.descriptors));
        let is_apart = |each: &&Descriptor| {
            matches!(each, Descriptor::Media(_) | Descriptor::Events(_) | Descriptor::Signals(_))
        };
        for descriptors in [&Vec::from_iter(own.iter().filter(|each| !is_apart(each)).cloned()), commanded] {
            plan(self, descriptors).map(|amendment| self.commit(serial, amendment, now));
        }
        let events = Vec::from_iter(own.iter().filter(|each| matches!(each, Descriptor::Events(_))).cloned());
        let events = plan(self, &events).and_then(|amendment| amendment.events);
        self.with_termination(serial, |termination, _| {
            termination.detection.activate(events.unwrap_or_default(), now);
            saved.is_suspended.then(|| termination.suspend_events());
        });
        let entries = own
            .iter()
            .flat_map(|each| if let Descriptor::Signals(entries) = each { &entries[..] } else { &[] });
        for (index, entry) in entries.enumerate() {
            let planned =
                plan(self, &[Descriptor::Signals(vec![entry.clone()])]).and_then(|it| it.signals?.pop());
            let start = Bookmark::default();
            let mark = saved.progress.signals.get(index).unwrap_or(&start);
            self.with_termination(serial, |it, effects| {
                ended.extend(it.resume_signal(entry, planned, mark, now, effects))
            });
        }
        self.with_termination(serial, |termination, effects| {
            // A floor is lost with the connection that held it.
            let held =
                termination.streams.iter().zip(&saved.progress.streams).filter(|(_, flow)| flow.holds_floor);
            let mut floors =
                Vec::from_iter(held.filter_map(|(stream, _)| Some(stream.properties.floor()?.id)));
            ended.extend(sorted(&mut floors).map(|id| Occurrence::Floor { id, is_held: false }));
            termination.happen(ended, None, now, effects);
        });
    }

    /// The number of things that it holds for calls.
    #[cfg(any(test, feature = "fuzzing"))]
    pub(crate) fn holdings(&self) -> usize {
        let timers = self.timers.iter().filter(|(_, serial)| *serial != Serial::ROOT).count();
        let own =
            [self.contexts.len(), self.terminations.len() - 1, self.departed.len(), self.names.len(), timers];
        own.iter().sum::<usize>() + self.changed.len() + self.ended.len() + self.unsaved.len()
    }

    pub(crate) fn has_termination(&self, serial: Serial) -> bool {
        self.terminations.contains_key(&serial)
    }
}
