//! What goes into the journal, and when. All that a turn has changed is in one frame, which is written before any
//! message of that turn is sent.

use std::time::{Duration, Instant};

use mrfp_h248::{Mid, TransactionId};
use mrfp_journal::Batch;

use super::Gateway;
use super::outbox::Queued;
use super::service::Service;
use crate::Encoding;
use crate::saved::{self, kind};

/// The longer this is, the more sequence numbers a restart skips.
const ROLL_INTERVAL: Duration = Duration::from_millis(450);
/// Within so many rolls, all that lives is written again.
const ROUND: u32 = 20;

pub(crate) struct Journal {
    pub(crate) batch: Batch,
    term: u64,
    next_roll: Instant,
    rolls: u32,
    /// The next roll repeats everything.
    has_gap: bool,
    last_written: Option<saved::Gateway>,
    /// That of the last request, with its name.
    sender: Option<(Mid, String)>,
    script: String,
}

impl Journal {
    pub(super) fn new(term: u64, now: Instant) -> Self {
        let (batch, rolls, last_written, sender, script) = Default::default();
        Self { batch, term, next_roll: now, rolls, has_gap: true, last_written, sender, script }
    }

    pub(crate) fn repeat_all(&mut self) {
        self.has_gap = true;
    }

    pub(crate) fn call_roll_now(&mut self, now: Instant) {
        self.next_roll = now;
    }
}

fn notice(Queued { notice, id, .. }: &Queued) -> saved::Notice {
    saved::Notice {
        id: id.map(|id| id.0),
        context: notice.context.0,
        termination: notice.command.terminations[0].as_str().into(),
        script: saved::script(notice.command.verb, notice.command.descriptors.clone()),
    }
}

impl Gateway {
    pub(super) fn save_reply(&mut self, sender: &Mid, id: TransactionId, messages: &[Vec<u8>]) {
        let Some(journal) = &mut self.journal else { return };
        journal.sender.take_if(|(last, _)| last != sender);
        let (_, sender) = journal.sender.get_or_insert_with(|| (sender.clone(), sender.to_string()));
        let messages = messages.iter().map(|message| saved::Bytes(message)).collect();
        saved::put(&mut journal.batch, kind::REPLY, id.0, Some(&saved::Reply { sender, messages }));
    }

    pub(super) fn save_reboot(&mut self, sender: &Mid) {
        self.journal
            .iter_mut()
            .for_each(|it| saved::put(&mut it.batch, kind::REBOOT, 0, Some(&sender.to_string())));
    }

    /// Nothing is written of calls that are only half restored.
    pub(super) fn save(&mut self, now: Instant) {
        let Some(journal) = self.journal.as_mut().filter(|_| self.resuming.is_none()) else {
            self.switch.unsaved.clear();
            self.switch.unsaved_contexts.clear();
            return self.outbox.unsaved.clear();
        };
        if journal.next_roll <= now {
            let (all, turn) = (std::mem::take(&mut journal.has_gap), journal.rolls % ROUND);
            let is_due = |number: u32| all || number % ROUND == turn;
            self.switch.call_roll(&mut journal.batch, is_due, now);
            all.then(|| self.switch.mark_all_contexts());
            self.outbox.mark_unsaved(is_due);
            (journal.next_roll, journal.rolls, journal.last_written) = (now + ROLL_INTERVAL, turn + 1, None);
        }
        self.switch.save_changes(&mut journal.batch, &mut journal.script, now);
        let mut queues = std::mem::take(&mut self.outbox.unsaved);
        queues.sort_unstable();
        queues.dedup();
        for about in queues {
            let notices = self.outbox.queue(about).map(|queue| Vec::from_iter(queue.iter().map(notice)));
            saved::put(&mut journal.batch, kind::NOTICES, about.0, notices.as_ref());
        }
        let gateway = saved::Gateway {
            term: journal.term,
            has_exited: matches!(self.service, Service::Exiting { .. }),
            is_binary: self.settings.encoding == Encoding::Binary,
            is_locked: self.service == Service::Locked,
            controller: self.association.owner(),
            version: self.association.version_to_send(),
            last_context: self.switch.last_context,
            last_serial: self.switch.last_serial,
        };
        if journal.last_written.as_ref() != Some(&gateway) {
            saved::put(&mut journal.batch, kind::GATEWAY, 0, Some(&gateway));
            journal.last_written = Some(gateway);
        }
    }
}
