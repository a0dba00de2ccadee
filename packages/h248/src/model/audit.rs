//! The Audit descriptor (H.248.1 7.1.12).

use super::{
    Name, PackageVersion, ParameterValue, Relation, RequestId, ServiceState, SessionText, Signal, StreamMode,
};

data! {
    /// A descriptor that can be audited, in the order of its bit in the binary encoding.
    #[derive(Copy)]
    pub enum DescriptorKind {
        Mux,
        Modem,
        Media,
        Events,
        Signals,
        DigitMap,
        Statistics,
        ObservedEvents,
        Packages,
        EventBuffer,
    }

    /// A whole descriptor, or from version 2 a single item in one.
    pub enum AuditItem {
        Whole(DescriptorKind),
        Media(MediaAudit),
        Event { request: Option<RequestId>, name: Name, stream: Option<u16> },
        BufferedEvent { name: Name, stream: Option<u16>, parameter: Option<Name> },
        Signal { list: Option<u16>, signal: Option<Box<Signal>> },
        DigitMap(Name),
        Statistic(Name),
        Package(PackageVersion),
    }

    #[derive(Default)]
    pub struct MediaAudit {
        pub state: Option<StateAudit>,
        pub streams: Vec<StreamAudit>,
    }

    #[derive(Default)]
    pub struct StateAudit {
        pub service_state: bool,
        pub select_service_state: Option<Selection<ServiceState>>,
        pub buffering: bool,
        pub properties: Vec<PropertyAudit>,
    }

    #[derive(Default)]
    pub struct StreamAudit {
        pub id: Option<u16>,
        pub control: Option<ControlAudit>,
        pub local: Option<SessionText>,
        pub remote: Option<SessionText>,
        pub statistic: Option<Name>,
    }

    #[derive(Default)]
    pub struct ControlAudit {
        pub mode: bool,
        pub select_mode: Option<Selection<StreamMode>>,
        pub reserve_value: bool,
        pub reserve_group: bool,
        pub properties: Vec<PropertyAudit>,
    }

    pub struct PropertyAudit {
        pub name: Name,
        /// From version 3: audit only terminations where the property has this value.
        pub select: Option<ParameterValue>,
    }

    /// From version 3: a condition on the terminations to audit. No relation means equality.
    #[derive(Copy)]
    pub struct Selection<T> {
        pub relation: Option<Relation>,
        pub value: T,
    }
}

impl AuditItem {
    /// The descriptor that holds the item.
    pub fn kind(&self) -> DescriptorKind {
        match self {
            Self::Whole(kind) => *kind,
            Self::Media(_) => DescriptorKind::Media,
            Self::Event { .. } => DescriptorKind::Events,
            Self::BufferedEvent { .. } => DescriptorKind::EventBuffer,
            Self::Signal { .. } => DescriptorKind::Signals,
            Self::DigitMap(_) => DescriptorKind::DigitMap,
            Self::Statistic(_) => DescriptorKind::Statistics,
            Self::Package(_) => DescriptorKind::Packages,
        }
    }
}
