//! The descriptors that commands and their replies carry (H.248.1 7.1).

use std::fmt;

use super::{
    AuditItem, DescriptorKind, DigitMap, EventSpec, Events, Media, Name, ObservedEvents, Parameter, Services,
    SignalEntry, TerminationId, Value, Verb,
};
use crate::ErrorCode;

data! {
    pub enum Descriptor {
        Media(Media),
        Modem(Modem),
        Mux(Mux),
        Events(Events),
        EventBuffer(Vec<EventSpec>),
        Signals(Vec<SignalEntry>),
        DigitMap(DigitMap),
        Audit(Vec<AuditItem>),
        Statistics(Vec<Statistic>),
        ObservedEvents(ObservedEvents),
        Packages(Vec<PackageVersion>),
        Services(Box<Services>),
        Error(ErrorDescriptor),
        /// In a reply: the audited descriptor holds nothing.
        Empty(DescriptorKind),
    }

    pub struct ErrorDescriptor {
        pub code: ErrorCode,
        pub text: Option<String>,
    }

    pub struct Statistic {
        pub name: Name,
        /// Empty when only the name is meant.
        pub values: Vec<Value>,
    }

    pub struct PackageVersion {
        pub name: Name,
        pub version: u16,
    }

    /// Deprecated since version 2.
    pub struct Modem {
        pub kinds: Vec<Name>,
        pub properties: Vec<Parameter>,
    }

    pub struct Mux {
        pub kind: Name,
        pub terminations: Vec<TerminationId>,
    }
}

impl Descriptor {
    /// The descriptor's name in the standard.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Media(_) | Self::Empty(DescriptorKind::Media) => "Media",
            Self::Modem(_) | Self::Empty(DescriptorKind::Modem) => "Modem",
            Self::Mux(_) | Self::Empty(DescriptorKind::Mux) => "Mux",
            Self::Events(_) | Self::Empty(DescriptorKind::Events) => "Events",
            Self::EventBuffer(_) | Self::Empty(DescriptorKind::EventBuffer) => "EventBuffer",
            Self::Signals(_) | Self::Empty(DescriptorKind::Signals) => "Signals",
            Self::DigitMap(_) | Self::Empty(DescriptorKind::DigitMap) => "DigitMap",
            Self::Statistics(_) | Self::Empty(DescriptorKind::Statistics) => "Statistics",
            Self::ObservedEvents(_) | Self::Empty(DescriptorKind::ObservedEvents) => "ObservedEvents",
            Self::Packages(_) | Self::Empty(DescriptorKind::Packages) => "Packages",
            Self::Audit(_) => "Audit",
            Self::Services(_) => "Services",
            Self::Error(_) => "Error",
        }
    }

    pub(crate) fn fits_request(&self, verb: Verb) -> bool {
        match verb {
            Verb::Add | Verb::Move | Verb::Modify => !matches!(
                self,
                Self::ObservedEvents(_)
                    | Self::Packages(_)
                    | Self::Services(_)
                    | Self::Error(_)
                    | Self::Empty(_)
            ),
            Verb::Subtract | Verb::AuditValue | Verb::AuditCapability => matches!(self, Self::Audit(_)),
            Verb::Notify => matches!(self, Self::ObservedEvents(_) | Self::Error(_)),
            Verb::ServiceChange => matches!(self, Self::Services(_)),
        }
    }

    pub(crate) fn fits_reply(&self, verb: Verb) -> bool {
        match verb {
            Verb::Notify => matches!(self, Self::Error(_)),
            Verb::ServiceChange => matches!(self, Self::Services(_) | Self::Error(_)),
            _ => !matches!(self, Self::Audit(_) | Self::Services(_)),
        }
    }
}

impl fmt::Display for ErrorDescriptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error {}", self.code.0)?;
        self.text.as_ref().map_or(Ok(()), |text| write!(f, ": {text}"))
    }
}

impl std::error::Error for ErrorDescriptor {}
