//! What belongs to a context rather than to a termination.

use super::{ContextId, Name, Parameter, TerminationId};

data! {
    #[derive(Default)]
    pub struct ContextProperties {
        pub priority: Option<u16>,
        pub emergency: Option<bool>,
        pub topology: Vec<Association>,
        /// Marks a call under the international emergency preference scheme.
        pub ieps: Option<bool>,
        pub attributes: Vec<Parameter>,
        /// In a reply: the contexts that an audit selected.
        pub contexts: Vec<ContextId>,
    }

    /// One entry of a Topology descriptor (7.1.18).
    pub struct Association {
        pub from: TerminationId,
        pub to: TerminationId,
        pub flow: Flow,
        /// Beside a version 3 flow: the one for stacks that know no such flow.
        pub fallback: Option<Flow>,
        pub stream: Option<u16>,
    }

    #[derive(Copy)]
    pub enum Flow {
        Bothway,
        Isolate,
        Oneway,
        /// `to` hears what `from` sends outwards.
        OnewayExternal,
        /// `to` hears what `from` sends and receives.
        OnewayBoth,
    }

    /// Which attributes to return, and from version 3 which contexts to return them for.
    #[derive(Default)]
    pub struct ContextAudit {
        pub topology: bool,
        pub emergency: bool,
        pub priority: bool,
        pub ieps: bool,
        pub attributes: Vec<Name>,
        pub select_priority: Option<u16>,
        pub select_emergency: Option<bool>,
        pub select_ieps: Option<bool>,
        pub select_attributes: Vec<Parameter>,
        pub select_logic: Option<SelectLogic>,
    }

    #[derive(Copy)]
    pub enum SelectLogic {
        And,
        Or,
    }
}
