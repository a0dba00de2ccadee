//! A termination: its streams, the signals that it plays and the events that it watches for.

mod detection;
mod event_set;
mod signals;

use std::collections::VecDeque;
use std::time::Instant;

use mrfp_codecs::dtmf::Keys;
use mrfp_engine::{LegId, Order};
use mrfp_h248::{Command, ContextId, DigitMap, Name, ServiceState, TerminationId};

use crate::media::Stream;
use crate::packages::{Properties, Usage};
pub(crate) use detection::{BufferedEvents, Detection};
pub(crate) use event_set::{EventSet, Resources};
pub(crate) use signals::{ActiveSignal, PlannedSignal, plan_signals};

/// A termination's number, which is also in its name. ROOT is 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Serial(pub(crate) u32);

impl Serial {
    pub(crate) const ROOT: Self = Self(0);

    pub(crate) fn leg(self, stream: u16) -> LegId {
        LegId(u64::from(self.0) << 16 | u64::from(stream))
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
#[derive(Default)]
pub(crate) struct Effects {
    pub(crate) orders: Vec<(LegId, Order)>,
    pub(crate) notices: VecDeque<Notice>,
    last_play: u64,
}

pub(crate) struct Termination {
    pub(crate) serial: Serial,
    pub(crate) id: TerminationId,
    pub(crate) context: ContextId,
    pub(crate) service_state: ServiceState,
    pub(crate) properties: Properties,
    pub(crate) streams: Vec<Stream>,
    pub(crate) detection: Detection,
    pub(crate) signals: Vec<ActiveSignal>,
    pub(crate) digit_maps: Vec<DigitMap>,
    /// The statistics to report, if the controller has chosen some.
    pub(crate) statistics: Option<Vec<Name>>,
    /// The time for which the termination has an entry among the timers.
    pub(crate) wake: Option<Instant>,
    /// When it entered its context, and what had been counted by then.
    entered: (Instant, Usage),
}

impl Termination {
    pub(crate) fn new(serial: Serial, id: TerminationId, now: Instant) -> Self {
        Self {
            serial,
            id,
            context: ContextId::NULL,
            service_state: ServiceState::InService,
            properties: Properties::default(),
            streams: Vec::new(),
            detection: Detection::default(),
            signals: Vec::new(),
            digit_maps: Vec::new(),
            statistics: None,
            wake: None,
            entered: (now, Usage::default()),
        }
    }

    pub(crate) fn is_root(&self) -> bool {
        self.serial == Serial::ROOT
    }

    pub(crate) fn stream(&self, id: u16) -> Option<&Stream> {
        self.streams.iter().find(|stream| stream.id == id)
    }

    pub(crate) fn reported_keys(&self) -> Vec<Keys> {
        self.streams.iter().map(|stream| self.detection.keys(stream.id)).collect()
    }

    pub(crate) fn enter(&mut self, context: ContextId, now: Instant) {
        (self.context, self.entered) = (context, (now, self.counted()));
    }

    fn counted(&self) -> Usage {
        Usage::of(self.streams.iter().map(|stream| &*stream.statistics))
    }

    /// The statistics of its time in the present context.
    pub(crate) fn usage(&self, now: Instant) -> Usage {
        let mut usage = self.counted().since(&self.entered.1);
        usage.time = now - self.entered.0;
        usage
    }
}
