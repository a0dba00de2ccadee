//! How a requested event comes to be recognised.

use std::time::{Duration, Instant, SystemTime};

use dyn_clone::DynClone;
use mrfp_codecs::dtmf::{Key, Keys};
use mrfp_h248::{Completion, Name, Parameter};

use super::Usage;

/// Something that happens to a termination.
#[derive(Debug, Clone)]
pub(crate) enum Occurrence {
    KeyDown(Key),
    KeyUp(Key, Duration),
    SignalEnded {
        name: Name,
        /// `None` if the controller has not asked to be told of such an end.
        how: Option<Completion>,
        list: Option<u16>,
        /// What the signal's own package has to say about it.
        report: Option<Report>,
    },
    /// The party has begun or ceased to talk.
    Talking(bool),
    /// A script has come to a mark.
    Mark(String, SystemTime),
    /// Each RTP stream has been marked, and these are the places, all for one time.
    Marked(Vec<(u16, mrfp_engine::Mark)>),
    /// The party has gained or lost a floor.
    Floor {
        id: u16,
        is_held: bool,
    },
    /// The controller has sent a command for the termination; for ROOT, any message.
    Addressed,
    /// A watch's deadline has come; these are the statistics then.
    Time(Usage),
    /// What a stream sends is being refused.
    NetworkFailure(std::io::ErrorKind),
    /// For ROOT: the load has been measured, and this percentage of it should be shed.
    Load(u8),
    /// For ROOT: a call has been asked for during congestion.
    Overload,
    /// The context has met a fault of ours.
    Fault,
}

/// An event, by its name within its package.
#[derive(Debug, Clone)]
pub(crate) struct Report {
    pub(crate) event: &'static str,
    pub(crate) parameters: Vec<Parameter>,
}

impl Report {
    /// For an end of which the signal's package has nothing to say.
    pub(crate) const NONE: Self = Self { event: "", parameters: Vec::new() };
}

pub(crate) enum Reaction {
    Ignore,
    /// The event has its effects on signals, but there is nothing to report yet.
    Absorb,
    Report(Vec<Parameter>),
    /// A report that makes an earlier one of the same event pointless, if that has not been sent yet.
    Status(Vec<Parameter>),
}

/// Waits for one event. A copy is made, and started, each time its descriptor becomes active.
pub(crate) trait Watch: DynClone + Send + Sync {
    fn start(&mut self, _now: Instant) {}

    fn observe(&mut self, occurrence: &Occurrence, now: Instant) -> Reaction;

    /// A report that must be acted on before any watch sees this occurrence, and whether the watch had
    /// gathered nothing yet.
    fn pre_empt(&mut self, _: &Occurrence) -> Option<(Vec<Parameter>, bool)> {
        None
    }

    /// What an audit shows of an event that is under way.
    fn progress(&self) -> Option<Vec<Parameter>> {
        None
    }

    fn deadline(&self) -> Option<Instant> {
        None
    }

    /// The keys that this watch needs to hear of.
    fn keys(&self) -> Keys {
        Keys::default()
    }

    fn hears_talk(&self) -> bool {
        false
    }

    fn stops_signals(&self) -> bool {
        true
    }
}

dyn_clone::clone_trait_object!(Watch);

/// The watch of an event with no state: a function from an occurrence to the parameters to report.
#[derive(Clone)]
pub(super) struct Passive(pub(super) fn(&Occurrence) -> Option<Vec<Parameter>>);

impl Watch for Passive {
    fn observe(&mut self, occurrence: &Occurrence, _: Instant) -> Reaction {
        self.0(occurrence).map_or(Reaction::Ignore, Reaction::Report)
    }

    /// Else the end of one signal would cut short the rest of its list.
    fn stops_signals(&self) -> bool {
        false
    }
}
