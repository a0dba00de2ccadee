//! The entries of the journal, in format 1. Their bodies are in postcard, which has no names: any change to a type here
//! is a new format. What a controller has said is kept as H.248 text, which does not change. Times are in milliseconds
//! unless stated.

use std::net::SocketAddr;

use mrfp_h248::text::{self, Descriptors, Style};
use mrfp_h248::{
    Action, Command, ContextId, Descriptor, Message, Mid, Request, Transaction, TransactionId, Verb,
};
use mrfp_journal::Batch;
use postcard::ser_flavors::Flavor;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// An entry replaces earlier ones of its kind and key, and one with no body deletes them. Replies only add up.
pub(crate) mod kind {
    pub(crate) const GATEWAY: u8 = 1;
    pub(crate) const CONTEXT: u8 = 2;
    pub(crate) const TERMINATION: u8 = 3;
    /// By termination.
    pub(crate) const NOTICES: u8 = 4;
    /// The [`Progress`](super::Progress) of every termination. One that is not among them has ended.
    pub(crate) const ROLL: u8 = 5;
    /// By transaction.
    pub(crate) const REPLY: u8 = 6;
    /// The name of a controller whose transaction ids are free again.
    pub(crate) const REBOOT: u8 = 7;
}

/// Nearly always of one, which needs no allocation.
pub(crate) type Few<T> = SmallVec<[T; 1]>;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Gateway {
    /// In Redis.
    pub(crate) term: u64,
    pub(crate) has_exited: bool,
    pub(crate) is_binary: bool,
    pub(crate) is_locked: bool,
    /// The one that accepted us last, or with none configured commanded last.
    pub(crate) controller: Option<SocketAddr>,
    pub(crate) version: u8,
    pub(crate) last_context: u32,
    pub(crate) last_serial: u32,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Context {
    pub(crate) priority: u16,
    pub(crate) emergency: bool,
    pub(crate) ieps: bool,
    /// To whom, from whom, on which stream, and whether it is open.
    pub(crate) paths: Vec<(u32, u32, Option<u16>, bool)>,
}

/// It is written from `&str`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Termination<Text = String> {
    pub(crate) name: Text,
    pub(crate) context: u32,
    /// It orders the members of a context.
    pub(crate) rank: u64,
    /// A [`Script`] of its descriptors, and then of the events that an embedded descriptor has replaced.
    pub(crate) descriptors: Text,
    pub(crate) party: u64,
    pub(crate) latches_video: bool,
    pub(crate) is_suspended: bool,
    pub(crate) types_ahead: bool,
    /// Each with the time that it has left. `None` if it has no folder.
    pub(crate) temporaries: Option<Vec<(String, Option<u64>)>>,
    pub(crate) age: u64,
    /// Its time in this context, and what had been counted before.
    pub(crate) stay: (u64, Counts),
    pub(crate) streams: Few<Stream<Text>>,
    pub(crate) progress: Progress,
}

/// Octets sent and received; packets sent, received and expected.
pub(crate) type Counts = [u64; 5];

#[derive(Serialize, Deserialize)]
pub(crate) struct Stream<Text = String> {
    /// The controller's Local and Remote, and the Remote whose formats a hold has kept.
    pub(crate) asked: [Option<Text>; 3],
    /// As in an `m=` line.
    pub(crate) medium: Text,
    pub(crate) address: Option<SocketAddr>,
    pub(crate) payload_type: Option<u8>,
    pub(crate) version: u32,
    /// The `a=crypto` lines of each alternative of Local, with the keys that we chose.
    pub(crate) offered_keys: Few<Vec<String>>,
    /// Ours, and the far end's. Ours for MSRP is the id of its session.
    pub(crate) keys: Option<(Vec<String>, Option<String>)>,
    /// While latching waits: whether for another sender than the present.
    pub(crate) latching: Option<bool>,
    pub(crate) latched: Option<SocketAddr>,
}

/// What changes with no command, in the order of the streams and of the signals.
#[derive(Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(crate) streams: Few<Flow>,
    pub(crate) signals: Vec<Bookmark>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Flow {
    pub(crate) position: Option<Position>,
    pub(crate) counts: Counts,
    pub(crate) holds_floor: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Position {
    pub(crate) ssrc: u32,
    pub(crate) sequence: u64,
    pub(crate) timestamp: u32,
    pub(crate) report: u64,
    pub(crate) spent: u64,
    pub(crate) far_end: Option<(u32, u64)>,
}

/// How far a signal has got.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Bookmark {
    /// The signal of a list, or the sentence of a script.
    pub(crate) place: u32,
    /// Of that signal, or of a prompt.
    pub(crate) played: u64,
    /// The attempt, or the cycles that are left.
    pub(crate) round: Option<u32>,
    /// Of its Duration.
    pub(crate) left: Option<u64>,
    /// A recording's name, and the time since 1970 at which it began.
    pub(crate) take: Option<(String, u64)>,
    /// It is over but for a closing announcement: whether in the normal way, and a [`script`] of its report.
    pub(crate) verdict: Option<(bool, String)>,
    pub(crate) is_stopped: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Notice {
    pub(crate) id: Option<u32>,
    pub(crate) context: u32,
    pub(crate) termination: String,
    pub(crate) script: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Reply<'a> {
    pub(crate) sender: &'a str,
    #[serde(borrow)]
    pub(crate) messages: Few<Bytes<'a>>,
}

#[derive(Deserialize)]
pub(crate) struct Bytes<'a>(pub(crate) &'a [u8]);

/// A slice would be written byte by byte.
impl Serialize for Bytes<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0)
    }
}

/// Postcard's own ways to a `Vec` go through `io::Write`, or byte by byte.
struct Tail<'a>(&'a mut Vec<u8>);

impl Flavor for Tail<'_> {
    type Output = ();

    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match bytes {
            // Most numbers are of one byte, which is not worth a call.
            &[byte] => self.0.push(byte),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

pub(crate) fn put(batch: &mut Batch, kind: u8, key: u32, body: Option<&impl Serialize>) {
    batch.put(kind, key, |bytes| _ = body.map(|body| postcard::serialize_with_flavor(body, Tail(bytes))));
}

pub(crate) fn read<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Option<T> {
    postcard::from_bytes(body).ok()
}

/// A request as text. Its commands name no real termination, since a binary name may not be valid text.
pub(crate) struct Script<'a>(&'a mut String);

impl<'a> Script<'a> {
    pub(crate) fn new(room: &'a mut String) -> Self {
        room.clear();
        room.push_str("!/3 m\nT=1{C=-{");
        Self(room)
    }

    pub(crate) fn modify(&mut self, write: impl FnOnce(&mut Descriptors<'_>)) {
        self.0.push_str("MF=t");
        text::append_descriptors(self.0, write);
        self.0.push(',');
    }

    /// It must have a command.
    pub(crate) fn finish(self) -> &'a str {
        self.0.pop();
        self.0.push_str("}}");
        self.0
    }
}

/// A [`Script`] of one command with any verb.
pub(crate) fn script(verb: Verb, descriptors: Vec<Descriptor>) -> String {
    let commands = vec![Command::new(verb, "t".into(), descriptors)];
    let request = Request { id: TransactionId(1), actions: vec![Action::new(ContextId::NULL, commands)] };
    text::encode(
        &Message::new(3, Mid::Device("m".into()), vec![Transaction::Request(request)]),
        Style::Compact,
    )
}

pub(crate) fn commands(script: &str) -> Option<Vec<Command>> {
    match text::decode(script.as_bytes()).ok()?.transactions() {
        [Transaction::Request(request)] => Some(request.actions.first()?.commands.clone()),
        _ => None,
    }
}

pub(crate) fn is_text_name(name: &str) -> bool {
    commands(&format!("!/3 m T=1{{C=1{{S={name}}}}}"))
        .is_some_and(|all| all[0].terminations[0].as_str() == name)
}

pub(crate) fn mid(name: &str) -> Option<Mid> {
    Some(text::decode(format!("!/1 {name} PN=1{{}}").as_bytes()).ok()?.mid)
}
