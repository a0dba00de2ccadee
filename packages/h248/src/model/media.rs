//! The Media descriptor (H.248.1 7.1.4 to 7.1.8).

use super::{Parameter, Statistic};

data! {
    #[derive(Default)]
    pub struct Media {
        pub state: Option<TerminationState>,
        pub streams: Vec<Stream>,
    }

    #[derive(Default)]
    pub struct TerminationState {
        pub service_state: Option<ServiceState>,
        pub buffering: Option<Buffering>,
        pub properties: Vec<Parameter>,
    }

    #[derive(Copy)]
    pub enum ServiceState {
        Test,
        OutOfService,
        InService,
    }

    /// EventBufferControl.
    #[derive(Copy)]
    pub enum Buffering {
        Off,
        LockStep,
    }

    #[derive(Default)]
    pub struct Stream {
        /// `None` is the short form for a termination's only stream, which is number 1.
        pub id: Option<u16>,
        pub control: Option<LocalControl>,
        /// What the gateway receives.
        pub local: Option<SessionText>,
        /// What the gateway sends.
        pub remote: Option<SessionText>,
        pub statistics: Option<Vec<Statistic>>,
    }

    #[derive(Default)]
    pub struct LocalControl {
        pub mode: Option<StreamMode>,
        pub reserve_value: Option<bool>,
        pub reserve_group: Option<bool>,
        pub properties: Vec<Parameter>,
    }

    /// Seen from outside the context: `SendOnly` sends to the network and passes nothing inwards.
    #[derive(Copy)]
    pub enum StreamMode {
        SendOnly,
        ReceiveOnly,
        SendReceive,
        Inactive,
        Loopback,
    }

    /// The SDP of a Local or Remote descriptor, each line ended by CRLF. Every `v=` line after the first
    /// begins an alternative.
    #[derive(Default)]
    pub struct SessionText {
        text: String,
        /// In binary, its lines came as bare text, and go out so again.
        pub(crate) unwrapped: bool,
    }
}

impl SessionText {
    /// Takes any line ends, and drops indentation and blank lines.
    pub fn new(text: &str) -> Self {
        let mut session = Self::with_capacity(text.len());
        text.split(['\r', '\n']).map(str::trim_ascii_start).for_each(|line| session.push(line));
        session
    }

    pub(crate) fn with_capacity(length: usize) -> Self {
        // Room for the carriage returns that the source may lack.
        Self { text: String::with_capacity(length + length / 4), unwrapped: false }
    }

    #[inline]
    pub(crate) fn push(&mut self, line: &str) {
        if !line.is_empty() {
            self.text.push_str(line);
            self.text.push_str("\r\n");
        }
    }

    pub(crate) fn push_line(&mut self, kind: char, value: &str) {
        self.text.push(kind);
        self.text.push('=');
        self.text.push_str(value);
        self.text.push_str("\r\n");
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn is_empty(&self) -> bool {
        self.text.is_empty()
    }
}
