//! The Signals descriptor (H.248.1 7.1.11).

use super::{Name, Parameter, RequestId};

data! {
    /// The entries of one descriptor play at the same time.
    pub enum SignalEntry {
        Single(Signal),
        /// Signals that play one after another.
        List { id: u16, signals: Vec<Signal> },
    }

    #[derive(Default)]
    pub struct Signal {
        pub name: Name,
        pub stream: Option<u16>,
        pub kind: Option<SignalKind>,
        pub duration: Option<u16>,
        /// NotifyCompletion; empty when absent.
        pub notify: Vec<Completion>,
        pub keep_active: bool,
        pub direction: Option<SignalDirection>,
        pub request: Option<RequestId>,
        /// In a list: the pause before the next signal.
        pub pause: Option<u16>,
        pub parameters: Vec<Parameter>,
    }

    #[derive(Copy)]
    pub enum SignalKind {
        Brief,
        OnOff,
        TimeOut,
    }

    /// A way in which a signal can end.
    #[derive(Copy)]
    pub enum Completion {
        TimeOut,
        ByEvent,
        ByNewSignals,
        OtherReason,
        Iteration,
    }

    #[derive(Copy)]
    pub enum SignalDirection {
        Internal,
        External,
        Both,
        /// Both, as Erlang/OTP numbers it in binary: 3 instead of 2. It is kept so that such a stack can read
        /// it again.
        BothAs3,
    }
}

impl SignalEntry {
    pub fn signals(&self) -> &[Signal] {
        match self {
            Self::Single(signal) => std::slice::from_ref(signal),
            Self::List { signals, .. } => signals,
        }
    }

    pub fn list_id(&self) -> Option<u16> {
        match self {
            Self::Single(_) => None,
            Self::List { id, .. } => Some(*id),
        }
    }
}
