//! A termination: its streams, the signals that it plays and the events that it watches for.

mod detection;
mod event_set;
mod marks;
mod saving;
mod signal_plan;
mod signals;
mod temporaries;
mod view;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::{Key, Keys};
use mrfp_engine::{LegId, PlayId};
use mrfp_h248::{Command, ContextId, DigitMap, Name, ServiceState, TerminationId};

use crate::media::{Medium, Orders, Showing, Stream, TakeResult, Taping};
use crate::packages::{Cue, Occurrence, Properties, TEMPORARY_LIFE, TypeAhead, Usage, failure};
pub(crate) use detection::{BufferedEvents, Detection};
pub(crate) use event_set::EventSet;
pub(crate) use signal_plan::{PlannedSignal, plan_signals};
use signals::ActiveSignal;
use temporaries::Temporaries;
pub(crate) use view::{End, TerminationView};

/// A termination's number, which is also in its name. ROOT is 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Serial(pub(crate) u32);

impl Serial {
    pub(crate) const ROOT: Self = Self(0);

    pub(crate) fn leg(self, stream: u16) -> LegId {
        LegId(u64::from(self.0) << 16 | u64::from(stream))
    }

    /// What the library knows its temporary recordings by.
    pub(crate) fn owner(self) -> u64 {
        self.0.into()
    }

    /// The termination and the stream that a leg carries.
    pub(crate) fn of(leg: LegId) -> (Self, u16) {
        (Self((leg.0 >> 16) as u32), leg.0 as u16)
    }
}

/// A command of ours, on its way to the controller.
#[derive(Debug, Clone)]
pub(crate) struct Notice {
    /// Notices about one termination are delivered in order.
    pub(crate) about: Serial,
    pub(crate) context: ContextId,
    pub(crate) command: Command,
    /// Of the waiting notices with one topic, only the latest is sent.
    pub(crate) topic: Option<Name>,
}

/// What terminations want done once the present action is over.
pub(crate) struct Effects {
    pub(crate) orders: Orders,
    pub(crate) notices: VecDeque<Notice>,
}

/// What a termination's signals and events ask of one of its legs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Needs {
    /// To be reported instead of passed on.
    pub(crate) keys: Keys,
    /// All keys are wanted, if there is nobody to pass them to.
    pub(crate) types_ahead: bool,
    pub(crate) reports_talk: bool,
    pub(crate) records_mix: bool,
}

pub(crate) struct Termination {
    pub(crate) serial: Serial,
    pub(crate) id: TerminationId,
    pub(crate) context: ContextId,
    pub(crate) service_state: ServiceState,
    pub(crate) properties: Properties,
    /// A random number, which tells a far end that its streams are of one party.
    pub(crate) party: u64,
    pub(crate) streams: Vec<Stream>,
    /// A video stream that is opened is to latch, as the others were told to.
    pub(crate) latches_video: bool,
    pub(crate) showings: Vec<Showing>,
    pub(crate) tapings: Vec<Taping>,
    pub(crate) detection: Detection,
    signals: Vec<ActiveSignal>,
    marking: Option<Box<marks::Marking>>,
    pub(crate) typed: TypeAhead,
    pub(crate) temporaries: Temporaries,
    pub(crate) digit_maps: Vec<DigitMap>,
    /// The statistics to report, if the controller has chosen some.
    pub(crate) statistics: Option<Vec<Name>>,
    /// The time for which the termination has an entry among the timers.
    pub(crate) wake: Option<Instant>,
    /// When it entered its context, and what had been counted by then.
    entered: (Instant, Usage),
    added: Instant,
    /// It is above that of all who entered its context before.
    pub(crate) rank: u64,
    /// It has changed in a way that the journal must have at once.
    pub(crate) is_unsaved: bool,
}

impl Termination {
    pub(crate) fn new(serial: Serial, id: TerminationId, now: Instant) -> Self {
        Self {
            serial,
            id,
            context: ContextId::NULL,
            service_state: ServiceState::InService,
            properties: Properties::default(),
            party: fastrand::u64(..),
            streams: Vec::new(),
            latches_video: false,
            showings: Vec::new(),
            tapings: Vec::new(),
            detection: Detection::default(),
            signals: Vec::new(),
            marking: None,
            typed: TypeAhead::default(),
            temporaries: Temporaries::default(),
            digit_maps: Vec::new(),
            statistics: None,
            wake: None,
            entered: (now, Usage::default()),
            added: now,
            rank: 0,
            is_unsaved: false,
        }
    }

    pub(crate) fn is_root(&self) -> bool {
        self.serial == Serial::ROOT
    }

    pub(crate) fn is_in_service(&self) -> bool {
        self.service_state != ServiceState::OutOfService
    }

    pub(crate) fn stream(&self, id: u16) -> Option<&Stream> {
        self.streams.iter().find(|stream| stream.id == id)
    }

    /// The video stream of this id, or with none the first that is open.
    pub(crate) fn screen(&self, id: Option<u16>) -> Option<&Stream> {
        self.streams
            .iter()
            .find(|stream| stream.is_open(Medium::Video) && id.is_none_or(|id| id == stream.id))
    }

    /// Its number, if it has made temporary recordings.
    pub(crate) fn owner(&self) -> Option<u64> {
        self.temporaries.has_folder.then_some(self.serial.owner())
    }

    pub(crate) fn needs(&self, stream: &Stream) -> Needs {
        Needs {
            keys: self
                .detection
                .keys(stream.id)
                .iter()
                .chain(self.dialogue_keys(stream.leg).iter())
                .collect(),
            types_ahead: self.typed.is_on,
            reports_talk: self.detection.hears_talk(stream.id),
            records_mix: self.dialogues().any(|(leg, dialogue)| leg == stream.leg && dialogue.needs_mix()),
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let dialogues = self.dialogues().filter_map(|(_, dialogue)| dialogue.deadline());
        dialogues.chain(self.detection.deadline()).chain(self.temporaries.deadline()).min()
    }

    /// Runs the timers that are due.
    pub(crate) fn keep_time(&mut self, now: Instant, effects: &mut Effects) {
        if self.detection.deadline().is_some_and(|deadline| deadline <= now) {
            self.happen([Occurrence::Time(self.usage(now))], None, now, effects);
        }
        self.cue(None, Cue::Time, now, effects);
        for _ in 0..self.temporaries.expire(&effects.orders.library, self.serial.owner(), now) {
            let report = Some(failure::report(failure::CANNOT_DELETE));
            let failure =
                Occurrence::SignalEnded { name: "aasrec/playrec".into(), how: None, list: None, report };
            self.happen([failure], None, now, effects);
        }
    }

    /// A dialogue has the key first: an event that the key causes may start another, which must not get it too.
    pub(crate) fn key_down(&mut self, stream: u16, key: Key, now: Instant, effects: &mut Effects) {
        let (leg, is_watched) = (self.serial.leg(stream), self.detection.keys(stream).contains(key));
        if self.dialogue_keys(leg).contains(key) {
            self.cue(Some(leg), Cue::Key(key), now, effects);
        } else if !is_watched {
            self.typed.press(key);
        }
        self.happen([Occurrence::KeyDown(key)], Some(stream), now, effects);
    }

    pub(crate) fn key_up(
        &mut self,
        stream: u16,
        key: Key,
        length: Duration,
        now: Instant,
        effects: &mut Effects,
    ) {
        self.typed.release(length);
        self.cue(Some(self.serial.leg(stream)), Cue::KeyReleased, now, effects);
        self.happen([Occurrence::KeyUp(key, length)], Some(stream), now, effects);
    }

    pub(crate) fn take_ended(
        &mut self,
        (leg, id): (LegId, PlayId),
        result: &TakeResult,
        is_temporary: bool,
        now: Instant,
        effects: &mut Effects,
    ) {
        self.temporaries.has_folder |= is_temporary;
        self.is_unsaved = true;
        if let (Ok(Some(recording)), true) = (result, is_temporary) {
            let life =
                self.properties.get(&TEMPORARY_LIFE).map(|seconds| Duration::from_secs(seconds as u64));
            self.temporaries.add(recording.name.clone(), life.map(|life| now + life));
        }
        self.cue(Some(leg), Cue::Recorded(id, result), now, effects);
    }

    pub(crate) fn enter(&mut self, context: ContextId, now: Instant) {
        (self.context, self.entered) = (context, (now, self.counted()));
    }

    fn counted(&self) -> Usage {
        // Jitter and delay are in timestamp units, which differ between media.
        let timed = self.streams.iter().map(|stream| stream.medium).min();
        let those =
            |is_msrp: bool| self.streams.iter().filter(move |it| (it.medium == Medium::Message) == is_msrp);
        let packets =
            Usage::of(those(false).map(|stream| (&*stream.statistics, Some(stream.medium) == timed)));
        those(true).fold(packets, |sum, stream| sum.with_messages(&stream.statistics))
    }

    /// The statistics of its time in the present context.
    pub(crate) fn usage(&self, now: Instant) -> Usage {
        let mut usage = self.counted().since(&self.entered.1);
        usage.time = now - self.entered.0;
        // A controller that does not know the package is never shown it.
        let is_chosen =
            self.statistics.iter().flatten().any(|name| name.package().eq_ignore_ascii_case("mrfpstr"));
        usage.position = self.play_position().filter(|_| is_chosen);
        usage
    }
}
