//! How a map or a sketch is opened, kept in order and closed (2.9.9.2, 2.9.9.3). It touches no socket and no clock.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use crate::documents::actions::Action;
use crate::refusal::{Outcome, require};

/// The only one so far, and so the lower of any two.
const VERSION: u32 = 1;
/// The standard's n.
const RETRIES: u8 = 2;
/// Of each party.
const MAX_DOCUMENTS: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// For the other party's version.
    Waiting,
    /// Likewise, after ours.
    Opening,
    Active,
    /// Our close is on its way, or has arrived.
    Closing,
    Closed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Closed,
    /// Our version was met with a close, which is worth another attempt.
    Refused,
    /// The other party's version has not come.
    Unavailable,
    /// Some of our actions have not arrived.
    Incomplete,
}

#[derive(Debug, PartialEq)]
pub(super) enum Next {
    /// Its fate must be told to [`Handshake::sent`].
    Send(u64, Action),
    Wait(Option<Instant>),
    Done(Ending),
}

pub(super) struct Handshake {
    phase: Phase,
    ending: Ending,
    has_heard_close: bool,
    /// Each waits until the one before has arrived, so that a reconnection cannot reorder them.
    queue: VecDeque<(u64, Action)>,
    last_sequence: u64,
    seen: BTreeSet<u64>,
    /// In a row: of sending, and of waiting for a close.
    failures: u8,
    closes: u8,
    deadline: Option<Instant>,
    /// The standard's t.
    patience: Duration,
}

impl Handshake {
    pub(super) fn new(is_initiator: bool, patience: Duration) -> Self {
        let (has_heard_close, queue, last_sequence, seen, failures, closes, deadline) = Default::default();
        let (phase, ending) = (Phase::Waiting, Ending::Unavailable);
        let mut own = Self {
            phase,
            ending,
            has_heard_close,
            queue,
            last_sequence,
            seen,
            failures,
            closes,
            deadline,
            patience,
        };
        is_initiator.then(|| own.enter(Phase::Opening, Action::Version(VERSION)));
        own
    }

    fn push(&mut self, action: Action) -> u64 {
        (self.last_sequence, self.failures, self.deadline) = (self.last_sequence + 1, 0, None);
        self.queue.push_back((self.last_sequence, action));
        self.last_sequence
    }

    fn enter(&mut self, phase: Phase, action: Action) {
        self.phase = phase;
        self.push(action);
    }

    pub(super) fn is_active(&self) -> bool {
        self.phase == Phase::Active
    }

    pub(super) fn is_closing(&self) -> bool {
        self.phase == Phase::Closing
    }

    /// What waits is kept, and tried again with the next action.
    pub(super) fn is_stalled(&self) -> bool {
        self.is_active() && self.failures > RETRIES
    }

    /// Returns its number.
    pub(super) fn act(&mut self, action: Action) -> Outcome<u64> {
        require(self.is_active(), 481, "it is not shared yet, or no longer")?;
        require(self.last_sequence < MAX_DOCUMENTS as u64, 413, "a party has at most 10000 actions")?;
        Ok(self.push(action))
    }

    /// What waits is sent first.
    pub(super) fn close(&mut self) {
        if ![Phase::Closing, Phase::Closed].contains(&self.phase) {
            self.ending = Ending::Closed;
            self.enter(Phase::Closing, Action::Close);
        }
    }

    /// Returns those that are to be drawn.
    pub(super) fn receive(&mut self, sequence: Option<u64>, actions: Vec<Action>) -> Outcome<Vec<Action>> {
        // A version after other actions is no copy, but comes from a party that has begun anew.
        let begins_anew = self.seen.len() > 1 && matches!(actions[..], [Action::Version(_), ..]);
        require(
            self.seen.len() < MAX_DOCUMENTS || actions == [Action::Close],
            413,
            "a party has at most 10000 actions",
        )?;
        if sequence.is_some_and(|number| !self.seen.insert(number))
            && !begins_anew
            && actions != [Action::Close]
        {
            return Ok(Vec::new());
        }
        Ok(actions.into_iter().filter_map(|action| self.take(action)).collect())
    }

    fn take(&mut self, action: Action) -> Option<Action> {
        match (self.phase, action) {
            _ if self.has_heard_close => {}
            (phase, Action::Close) => {
                self.has_heard_close = true;
                self.close();
                self.ending = if phase == Phase::Opening { Ending::Refused } else { self.ending };
            }
            (Phase::Waiting, Action::Version(_)) => self.enter(Phase::Active, Action::Version(VERSION)),
            (Phase::Opening, Action::Version(_)) => (self.phase, self.deadline) = (Phase::Active, None),
            (Phase::Waiting | Phase::Opening, _) | (_, Action::Version(_)) => self.close(),
            (_, action) => {
                // Its close comes behind all that it has pending.
                (self.deadline, self.closes) = (None, 0);
                return Some(action);
            }
        }
        None
    }

    pub(super) fn next(&mut self, now: Instant) -> Next {
        match (self.phase, self.queue.front()) {
            (Phase::Closed, _) => return Next::Done(self.ending),
            (_, Some((sequence, action))) if !self.is_stalled() => {
                return Next::Send(*sequence, action.clone());
            }
            (Phase::Active, _) => return Next::Wait(None),
            (Phase::Closing, _) if self.has_heard_close => return Next::Done(self.ending),
            _ => {}
        }
        // The initiator may need all its attempts.
        let turns = if self.phase == Phase::Waiting { 2 + u32::from(RETRIES) } else { 1 };
        let deadline = *self.deadline.get_or_insert(now + turns * self.patience);
        if now < deadline {
            return Next::Wait(Some(deadline));
        }
        self.closes += u8::from(self.phase == Phase::Closing);
        self.enter(if self.closes > RETRIES { Phase::Closed } else { Phase::Closing }, Action::Close);
        self.next(now)
    }

    /// `has_arrived` also holds for what the other party has refused.
    pub(super) fn sent(&mut self, has_arrived: bool) {
        self.failures = if has_arrived { 0 } else { self.failures + 1 };
        has_arrived.then(|| self.queue.pop_front());
        // A party that has closed ends the session as soon as it has our close, perhaps before its response is out.
        let is_hopeless =
            self.failures > RETRIES || (self.has_heard_close && !has_arrived && self.queue.len() == 1);
        if is_hopeless && !self.is_active() {
            self.phase = Phase::Closed;
            if self.queue.iter().any(|(_, it)| !matches!(it, Action::Version(_) | Action::Close)) {
                self.ending = Ending::Incomplete;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const T: Duration = Duration::from_secs(5);

    /// All that it sends now, which arrives.
    fn drain(own: &mut Handshake, now: Instant) -> Vec<(u64, Action)> {
        let next = || match own.next(now) {
            Next::Send(sequence, action) => Some((own.sent(true), (sequence, action)).1),
            _ => None,
        };
        std::iter::from_fn(next).collect()
    }

    fn pass(from: &mut Handshake, to: &mut Handshake, now: Instant) -> Vec<Action> {
        drain(from, now)
            .into_iter()
            .flat_map(|(sequence, action)| to.receive(Some(sequence), vec![action]).unwrap())
            .collect()
    }

    fn active(now: Instant) -> [Handshake; 2] {
        let [mut one, mut other] = [true, false].map(|is_initiator| Handshake::new(is_initiator, T));
        assert!(one.act(Action::Undo).is_err());
        pass(&mut one, &mut other, now);
        pass(&mut other, &mut one, now);
        [one, other]
    }

    #[test]
    fn what_is_pending_on_either_side_arrives_before_the_close_and_a_copy_is_ignored() {
        let now = Instant::now();
        let [mut one, mut other] = active(now);
        assert_eq!((other.receive(Some(1), vec![Action::Version(2)]), other.is_active()), (Ok(vec![]), true));
        assert_eq!((one.act(Action::Undo), other.act(Action::Background(1))), (Ok(2), Ok(2)));
        one.close();
        assert_eq!(pass(&mut one, &mut other, now), [Action::Undo]);
        assert_eq!(other.receive(Some(9), vec![Action::Undo]), Ok(vec![]));
        assert_eq!(pass(&mut other, &mut one, now), [Action::Background(1)]);
        assert_eq!(
            [one.next(now), other.next(now)],
            [Next::Done(Ending::Closed), Next::Done(Ending::Closed)]
        );
    }

    #[test]
    fn a_party_that_is_out_of_step_gets_a_close() {
        let now = Instant::now();
        let [mut one, mut other] = active(now);
        one.act(Action::Undo).unwrap();
        pass(&mut one, &mut other, now);
        let mut anew = Handshake::new(true, T);
        pass(&mut anew, &mut other, now);
        pass(&mut other, &mut anew, now);
        assert_eq!(
            (drain(&mut anew, now), anew.next(now)),
            (vec![(2, Action::Close)], Next::Done(Ending::Refused))
        );
        for action in [Action::Undo, Action::Close] {
            let mut idle = Handshake::new(false, T);
            assert_eq!(
                (idle.receive(Some(4), vec![action]), drain(&mut idle, now)),
                (Ok(vec![]), vec![(1, Action::Close)])
            );
        }
    }

    #[test]
    fn silence_is_met_with_three_closes_five_seconds_apart() {
        let (mut own, start) = (Handshake::new(true, T), Instant::now());
        let sent = Vec::from_iter((0..20).flat_map(|second| {
            drain(&mut own, start + T / 5 * second).into_iter().map(move |(_, it)| (second, it))
        }));
        assert_eq!(
            sent,
            [(0, Action::Version(1)), (5, Action::Close), (10, Action::Close), (15, Action::Close)]
        );
        assert_eq!(own.next(start + 4 * T), Next::Done(Ending::Unavailable));
    }

    #[test]
    fn a_close_waits_while_actions_come_and_tells_if_ours_have_not_arrived() {
        let start = Instant::now();
        let [mut one, mut other] = active(start);
        other.close();
        for turn in 0..10 {
            drain(&mut other, start + T * turn);
            assert!(matches!(other.next(start + T * turn), Next::Wait(_)));
            one.act(Action::Undo).unwrap();
            assert_eq!(pass(&mut one, &mut other, start + T * turn), [Action::Undo]);
        }
        one.act(Action::Undo).unwrap();
        one.close();
        (0..3).for_each(|_| one.sent(false));
        assert_eq!(one.next(start), Next::Done(Ending::Incomplete));
    }

    #[test]
    fn an_action_is_tried_three_times_and_then_waits_for_the_next() {
        let now = Instant::now();
        let [mut one, _] = active(now);
        one.act(Action::Undo).unwrap();
        for _ in 0..3 {
            assert_eq!(one.next(now), Next::Send(2, Action::Undo));
            one.sent(false);
        }
        assert_eq!((one.next(now), one.is_stalled()), (Next::Wait(None), true));
        one.act(Action::Background(1)).unwrap();
        assert_eq!(drain(&mut one, now), [(2, Action::Undo), (3, Action::Background(1))]);
    }
}
