//! Messages, transactions, actions and commands (H.248.1 clause 8).

use smallvec::{SmallVec, smallvec};

use super::{
    ContextAudit, ContextId, ContextProperties, Descriptor, ErrorDescriptor, Mid, TerminationId,
    TransactionId,
};

/// The terminations that a command names: one, or from version 3 several.
pub type TerminationIds = SmallVec<[TerminationId; 1]>;

data! {
    pub struct Message {
        pub authentication: Option<Box<Authentication>>,
        pub version: u8,
        pub mid: Mid,
        pub body: Body,
    }

    /// The interim authentication header (10.2).
    pub struct Authentication {
        pub security_index: u32,
        pub sequence: u32,
        pub data: Vec<u8>,
    }

    pub enum Body {
        Transactions(Vec<Transaction>),
        Error(ErrorDescriptor),
    }

    pub enum Transaction {
        Request(Request),
        Reply(Reply),
        Pending(TransactionId),
        /// Confirms that replies arrived.
        Ack(Vec<AckRange>),
        /// Confirms that one segment of a reply arrived.
        SegmentAck(TransactionId, Segment),
    }

    #[derive(Copy)]
    pub struct AckRange {
        pub first: TransactionId,
        pub last: Option<TransactionId>,
    }

    #[derive(Copy)]
    pub struct Segment {
        pub number: u16,
        pub last: bool,
    }

    pub struct Request {
        pub id: TransactionId,
        pub actions: Vec<Action>,
    }

    pub struct Reply {
        pub id: TransactionId,
        pub segment: Option<Segment>,
        pub ack_required: bool,
        pub result: Result<Vec<ActionReply>, ErrorDescriptor>,
    }

    pub struct Action {
        pub context: ContextId,
        pub properties: Option<Box<ContextProperties>>,
        pub audit: Option<Box<ContextAudit>>,
        pub commands: Vec<Command>,
    }

    pub struct ActionReply {
        pub context: ContextId,
        pub properties: Option<Box<ContextProperties>>,
        pub commands: Vec<CommandReply>,
        pub error: Option<ErrorDescriptor>,
    }

    #[derive(Copy)]
    pub enum Verb {
        Add,
        Move,
        Modify,
        Subtract,
        AuditValue,
        AuditCapability,
        Notify,
        ServiceChange,
    }

    pub struct Command {
        pub verb: Verb,
        /// `O-`: the transaction goes on if this command fails.
        pub optional: bool,
        /// `W-`: one reply stands for all that a wildcard covers.
        pub wildcard_reply: bool,
        pub terminations: TerminationIds,
        pub descriptors: Vec<Descriptor>,
    }

    pub struct CommandReply {
        pub verb: Verb,
        /// An audit's condensed form: `terminations` lists what the context holds.
        pub lists_context: bool,
        pub terminations: TerminationIds,
        pub descriptors: Vec<Descriptor>,
    }
}

impl Message {
    pub fn new(version: u8, mid: Mid, transactions: Vec<Transaction>) -> Self {
        Self { authentication: None, version, mid, body: Body::Transactions(transactions) }
    }

    /// Empty if the message is an error report.
    pub fn transactions(&self) -> &[Transaction] {
        match &self.body {
            Body::Transactions(transactions) => transactions,
            Body::Error(_) => &[],
        }
    }
}

impl Reply {
    pub fn new(id: TransactionId, result: Result<Vec<ActionReply>, ErrorDescriptor>) -> Self {
        Self { id, segment: None, ack_required: false, result }
    }

    /// The replies to all commands, across actions.
    pub fn commands(&self) -> impl Iterator<Item = &CommandReply> {
        self.result.iter().flatten().flat_map(|action| &action.commands)
    }

    /// The first error, at whichever level it is reported.
    pub fn error(&self) -> Option<&ErrorDescriptor> {
        match &self.result {
            Err(error) => Some(error),
            Ok(actions) => actions.iter().find_map(|action| {
                action.commands.iter().find_map(CommandReply::error).or(action.error.as_ref())
            }),
        }
    }
}

impl Action {
    pub fn new(context: ContextId, commands: Vec<Command>) -> Self {
        Self { context, properties: None, audit: None, commands }
    }
}

impl ActionReply {
    pub fn new(context: ContextId, commands: Vec<CommandReply>) -> Self {
        Self { context, properties: None, commands, error: None }
    }
}

impl Command {
    pub fn new(verb: Verb, termination: TerminationId, descriptors: Vec<Descriptor>) -> Self {
        Self {
            verb,
            optional: false,
            wildcard_reply: false,
            terminations: smallvec![termination],
            descriptors,
        }
    }
}

impl CommandReply {
    pub fn new(verb: Verb, termination: TerminationId, descriptors: Vec<Descriptor>) -> Self {
        Self { verb, lists_context: false, terminations: smallvec![termination], descriptors }
    }

    pub fn error(&self) -> Option<&ErrorDescriptor> {
        self.descriptors.iter().find_map(|descriptor| match descriptor {
            Descriptor::Error(error) => Some(error),
            _ => None,
        })
    }
}
