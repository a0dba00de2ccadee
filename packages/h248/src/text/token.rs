//! The keywords of the text encoding, and the model's enumerations in terms of them.

use crate::{
    Buffering, Completion, DescriptorKind, Flow, ServiceState, SignalDirection, SignalKind, StreamMode, Verb,
};

macro_rules! tokens {
    ($($token:ident $long:literal $short:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(super) enum Token { $($token),* }

        const SPELLINGS: &[(Token, &str, &str)] = &[$((Token::$token, $long, $short)),*];
    };
}

tokens! {
    Add "Add" "A",
    AndSelect "ANDLgc" "ANDLgc",
    Audit "Audit" "AT",
    AuditCapability "AuditCapability" "AC",
    AuditValue "AuditValue" "AV",
    Authentication "Authentication" "AU",
    Both "Both" "B",
    Bothway "Bothway" "BW",
    Brief "Brief" "BR",
    Buffer "Buffer" "BF",
    Context "Context" "C",
    ContextAttr "ContextAttr" "CT",
    ContextAudit "ContextAudit" "CA",
    ContextList "ContextList" "CLT",
    Delay "Delay" "DL",
    DigitMap "DigitMap" "DM",
    Direction "SPADirection" "SPADI",
    Disconnected "Disconnected" "DC",
    Duration "Duration" "DR",
    Embed "Embed" "EM",
    Emergency "Emergency" "EG",
    EmergencyOff "EmergencyOff" "EGO",
    EmergencyOffV2 "EmergencyOffToken" "EGO",
    EmergencyValue "EmergencyValue" "EGV",
    End "END" "&",
    Error "Error" "ER",
    EventBuffer "EventBuffer" "EB",
    Events "Events" "E",
    External "External" "EX",
    Failover "Failover" "FL",
    Forced "Forced" "FO",
    Graceful "Graceful" "GR",
    HandOff "HandOff" "HO",
    Ieps "IEPSCall" "IEPS",
    ImmAckRequired "ImmAckRequired" "IA",
    ImmediateNotify "ImmediateNotify" "NBIN",
    Inactive "Inactive" "IN",
    InService "InService" "IV",
    IntByEvent "IntByEvent" "IBE",
    IntBySigDescr "IntBySigDescr" "IBS",
    Internal "Internal" "IT",
    Intersignal "Intersignal" "SPAIS",
    Isolate "Isolate" "IS",
    Iteration "Iteration" "IR",
    KeepActive "KeepActive" "KA",
    Local "Local" "L",
    LocalControl "LocalControl" "O",
    LockStep "LockStep" "SP",
    Loopback "Loopback" "LB",
    Media "Media" "M",
    Megaco "MEGACO" "!",
    Method "Method" "MT",
    MgcIdToTry "MgcIdToTry" "MG",
    Mode "Mode" "MO",
    Modem "Modem" "MD",
    Modify "Modify" "MF",
    Move "Move" "MV",
    Mux "Mux" "MX",
    NeverNotify "NeverNotify" "NBNN",
    Notify "Notify" "N",
    NotifyCompletion "NotifyCompletion" "NC",
    ObservedEvents "ObservedEvents" "OE",
    Off "OFF" "OFF",
    On "ON" "ON",
    Oneway "Oneway" "OW",
    OnewayBoth "OnewayBoth" "OWB",
    OnewayExternal "OnewayExternal" "OWE",
    OnOff "OnOff" "OO",
    OrSelect "ORLgc" "ORLgc",
    OtherReason "OtherReason" "OR",
    OutOfService "OutOfService" "OS",
    Packages "Packages" "PG",
    Pending "Pending" "PN",
    Priority "Priority" "PR",
    Profile "Profile" "PF",
    Reason "Reason" "RE",
    ReceiveOnly "ReceiveOnly" "RC",
    RegulatedNotify "RegulatedNotify" "NBRN",
    Remote "Remote" "R",
    Reply "Reply" "P",
    RequestId "SPARequestID" "SPARQ",
    ReservedGroup "ReservedGroup" "RG",
    ReservedValue "ReservedValue" "RV",
    ResetEvents "ResetEventsDescriptor" "RSE",
    ResponseAck "TransactionResponseAck" "K",
    Restart "Restart" "RS",
    Segment "Segment" "SM",
    SendOnly "SendOnly" "SO",
    SendReceive "SendReceive" "SR",
    ServiceChange "ServiceChange" "SC",
    ServiceChangeAddress "ServiceChangeAddress" "AD",
    ServiceChangeInc "ServiceChangeInc" "SIC",
    Services "Services" "SV",
    ServiceStates "ServiceStates" "SI",
    SignalList "SignalList" "SL",
    Signals "Signals" "SG",
    SignalType "SignalType" "SY",
    Statistics "Statistics" "SA",
    Stream "Stream" "ST",
    Subtract "Subtract" "S",
    TerminationState "TerminationState" "TS",
    Test "Test" "TE",
    TimeOut "TimeOut" "TO",
    Topology "Topology" "TP",
    Transaction "Transaction" "T",
    Version "Version" "V",
}

const BUCKETS: usize = 1024;

/// An open-addressed table of both spellings, built while compiling.
static TABLE: [Option<Token>; BUCKETS] = {
    let mut table: [Option<Token>; BUCKETS] = [None; BUCKETS];
    let mut index = 0;
    while index < 2 * SPELLINGS.len() {
        let (token, long, short) = SPELLINGS[index / 2];
        let mut at = bucket(if index % 2 == 0 { long } else { short }.as_bytes());
        while table[at].is_some() {
            at = (at + 1) % BUCKETS;
        }
        table[at] = Some(token);
        index += 1;
    }
    table
};

const fn bucket(word: &[u8]) -> usize {
    const fn folded(byte: u8) -> usize {
        (byte | 0x20) as usize
    }
    let length = word.len();
    (folded(word[0]) * 37 + folded(word[length / 2]) * 5 + folded(word[length - 1]) * 131 + length * 61)
        % BUCKETS
}

/// The place of a word of one or two letters, in any case. Most of a compact message's tokens are such.
const fn short_place(word: &[u8]) -> Option<usize> {
    match *word {
        [only] if only.is_ascii_alphabetic() => Some((only & 31) as usize),
        [first, second] if first.is_ascii_alphabetic() && second.is_ascii_alphabetic() => {
            Some((first & 31) as usize * 32 + (second & 31) as usize)
        }
        _ => None,
    }
}

/// These tokens by their place, which needs no comparing.
static SHORT: [Option<Token>; 1024] = {
    let (mut table, mut index) = ([None; 1024], 2 * SPELLINGS.len());
    // Backwards, so that of two that are spelt alike the first is found, as in `TABLE`.
    while index > 0 {
        index -= 1;
        let (token, long, short) = SPELLINGS[index / 2];
        if let Some(place) = short_place(if index % 2 == 0 { long } else { short }.as_bytes()) {
            table[place] = Some(token);
        }
    }
    table
};

impl Token {
    #[inline]
    pub(super) fn find(word: &str) -> Option<Self> {
        short_place(word.as_bytes()).map_or_else(|| Self::search(word), |place| SHORT[place])
    }

    fn search(word: &str) -> Option<Self> {
        if word.is_empty() {
            return None;
        }
        let mut at = bucket(word.as_bytes());
        while let Some(token) = TABLE[at] {
            if word.eq_ignore_ascii_case(token.short()) || word.eq_ignore_ascii_case(token.long()) {
                return Some(token);
            }
            at = (at + 1) % BUCKETS;
        }
        None
    }

    pub(super) fn long(self) -> &'static str {
        SPELLINGS[self as usize].1
    }

    pub(super) fn short(self) -> &'static str {
        SPELLINGS[self as usize].2
    }
}

/// An enumeration whose values are written as tokens.
pub(super) trait Keyword: Copy + PartialEq + 'static {
    /// Completes "expected ..." in an error.
    const WHAT: &'static str;

    fn from_token(token: Token) -> Option<Self>;
    fn token(self) -> Token;
}

macro_rules! keywords {
    ($($kind:ty, $what:literal { $($value:path = $token:ident),* $(,)? })*) => {$(
        #[allow(unreachable_patterns, reason = "two values may be written alike")]
        impl Keyword for $kind {
            const WHAT: &'static str = $what;

            fn from_token(token: Token) -> Option<Self> {
                match token {
                    $(Token::$token => Some($value),)*
                    _ => None,
                }
            }

            fn token(self) -> Token {
                match self {
                    $($value => Token::$token,)*
                }
            }
        }
    )*};
}

keywords! {
    Verb, "a command" {
        Self::Add = Add, Self::Move = Move, Self::Modify = Modify, Self::Subtract = Subtract,
        Self::AuditValue = AuditValue, Self::AuditCapability = AuditCapability,
        Self::Notify = Notify, Self::ServiceChange = ServiceChange,
    }
    StreamMode, "a stream mode" {
        Self::SendOnly = SendOnly, Self::ReceiveOnly = ReceiveOnly, Self::SendReceive = SendReceive,
        Self::Inactive = Inactive, Self::Loopback = Loopback,
    }
    ServiceState, "a service state" {
        Self::Test = Test, Self::OutOfService = OutOfService, Self::InService = InService,
    }
    Buffering, "OFF or LockStep" { Self::Off = Off, Self::LockStep = LockStep }
    SignalKind, "a signal type" { Self::Brief = Brief, Self::OnOff = OnOff, Self::TimeOut = TimeOut }
    SignalDirection, "a signal direction" {
        Self::Internal = Internal, Self::External = External, Self::Both = Both, Self::BothAs3 = Both,
    }
    Completion, "a completion reason" {
        Self::TimeOut = TimeOut, Self::ByEvent = IntByEvent, Self::ByNewSignals = IntBySigDescr,
        Self::OtherReason = OtherReason, Self::Iteration = Iteration,
    }
    Flow, "a topology direction" {
        Self::Bothway = Bothway, Self::Isolate = Isolate, Self::Oneway = Oneway,
        Self::OnewayExternal = OnewayExternal, Self::OnewayBoth = OnewayBoth,
    }
    DescriptorKind, "a descriptor to audit" {
        Self::Mux = Mux, Self::Modem = Modem, Self::Media = Media, Self::Events = Events,
        Self::Signals = Signals, Self::DigitMap = DigitMap, Self::Statistics = Statistics,
        Self::ObservedEvents = ObservedEvents, Self::Packages = Packages, Self::EventBuffer = EventBuffer,
    }
}

impl Keyword for bool {
    const WHAT: &'static str = "ON or OFF";

    fn from_token(token: Token) -> Option<Self> {
        matches!(token, Token::On | Token::Off).then_some(token == Token::On)
    }

    fn token(self) -> Token {
        if self { Token::On } else { Token::Off }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_found_in_any_case() {
        for &(token, long, short) in SPELLINGS {
            assert_eq!(Token::find(&long.to_uppercase()), Some(token));
            assert_eq!(Token::find(&short.to_lowercase()).map(Token::short), Some(short));
        }
        assert_eq!(Token::find("Addd"), None);
    }
}
