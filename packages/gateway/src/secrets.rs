//! Messages as logs, pages and captures show them: without keys of SRTP, and without collected keys, which may be a
//! PIN (H.248.9 9.3.1.1.28).

use mrfp_h248::{
    Body, Descriptor, ErrorDescriptor, Message, ParameterValue, SessionText, Transaction, Value, ber,
};

use crate::Encoding;

/// What comes before a key in SDP: in `a=crypto`, `k=` and `a=key-mgmt`.
const INTRODUCTIONS: [&[u8]; 4] = [b"inline:", b"base64:", b"clear:", b"mikey "];
/// What else shows that a message may have a key.
const HINTS: [&[u8]; 2] = [b"crypto", b"srtp/"];
/// A key with no such start, as in a line that is miswritten, is known by its length. No word of H.248 is as long.
const SHORTEST_KEY: usize = 24;
const LONGEST_KEY: usize = 256;

fn is_base64(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"+/".contains(byte)
}

/// Where each occurrence of a word ends.
fn after<'a>(word: &'a [u8], text: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
    let starts = text.windows(word.len()).enumerate().filter(|(_, each)| each.eq_ignore_ascii_case(word));
    starts.map(|(start, _)| start + word.len())
}

/// The length stays, so that a message that cannot be decoded keeps its shape.
fn mask_bytes(text: &mut [u8], is_suspect: bool) {
    let starts: Vec<_> = INTRODUCTIONS.iter().flat_map(|word| after(word, text)).collect();
    if is_suspect || !starts.is_empty() || HINTS.iter().any(|word| after(word, text).next().is_some()) {
        // The name of an announcement stands in angle brackets.
        let pieces =
            text.split_inclusive_mut(|byte| b"<>\n".contains(byte)).filter(|piece| !piece.ends_with(b">"));
        let runs = pieces.flat_map(|piece| piece.split_mut(|byte| !is_base64(byte)));
        runs.filter(|run| run.len() >= SHORTEST_KEY).for_each(|run| run.fill(b'x'));
    }
    for start in starts {
        let is_part = |byte: &&mut u8| byte.is_ascii_graphic() && !b"$|;}\"'".contains(byte);
        text[start..].iter_mut().take(LONGEST_KEY).take_while(is_part).for_each(|byte| *byte = b'x');
    }
}

fn mask_text(text: &str, is_suspect: bool) -> String {
    let mut bytes = text.as_bytes().to_vec();
    mask_bytes(&mut bytes, is_suspect);
    String::from_utf8_lossy(&bytes).into_owned()
}

/// For the cause of an error of syntax, which may quote any part of a message.
pub(crate) fn mask_cause(cause: &str) -> String {
    mask_text(cause, true)
}

fn is_of_syntax(error: &ErrorDescriptor) -> bool {
    [400, 403, 422, 442, 474].contains(&error.code.0)
}

pub(crate) fn cause_of(error: &ErrorDescriptor) -> String {
    mask_text(error.text.as_deref().unwrap_or_default(), is_of_syntax(error))
}

fn quotes_a_message(message: &Message) -> bool {
    let does = |each: &Transaction| matches!(each, Transaction::Reply(reply) if reply.error().is_some_and(is_of_syntax));
    matches!(&message.body, Body::Error(error) if is_of_syntax(error))
        || message.transactions().iter().any(does)
}

fn descriptors(message: &mut Message) -> Vec<&mut Descriptor> {
    let (Body::Transactions(transactions), mut all) = (&mut message.body, Vec::new()) else {
        return Vec::new();
    };
    for transaction in transactions {
        match transaction {
            Transaction::Request(request) => {
                let commands = request.actions.iter_mut().flat_map(|action| &mut action.commands);
                all.extend(commands.flat_map(|command| &mut command.descriptors));
            }
            Transaction::Reply(reply) => {
                let commands = reply.result.iter_mut().flatten().flat_map(|action| &mut action.commands);
                all.extend(commands.flat_map(|command| &mut command.descriptors));
            }
            _ => {}
        }
    }
    all
}

/// Returns whether there was anything to mask. Text keeps its SDP, to be masked as it was written.
fn mask_message(message: &mut Message, is_binary: bool) -> bool {
    let mut has_changed = false;
    for descriptor in descriptors(message) {
        match descriptor {
            Descriptor::ObservedEvents(observed) => {
                let parameters = observed.events.iter_mut().flat_map(|each| &mut each.event.parameters);
                for parameter in parameters.filter(|parameter| parameter.name == "dc") {
                    (parameter.value, has_changed) = (ParameterValue::Is(Value::string("masked")), true);
                }
            }
            Descriptor::Media(media) if is_binary => {
                for text in
                    media.streams.iter_mut().flat_map(|each| [&mut each.local, &mut each.remote]).flatten()
                {
                    let masked = mask_text(text.as_str(), false);
                    if masked != text.as_str() {
                        (*text, has_changed) = (SessionText::new(&masked), true);
                    }
                }
            }
            _ => {}
        }
    }
    has_changed
}

/// The message in its own encoding, and byte for byte if it has no secret.
pub(crate) fn masked(bytes: &[u8]) -> Vec<u8> {
    let is_binary = ber::is_binary(bytes);
    let (mut bytes, mut is_suspect) = (bytes.to_vec(), true);
    if let Ok(mut message) = mrfp_h248::decode(&bytes) {
        is_suspect = quotes_a_message(&message);
        if mask_message(&mut message, is_binary) {
            bytes = if is_binary { Encoding::Binary } else { Encoding::Compact }
                .encode(&message)
                .unwrap_or_default();
        }
        if is_binary {
            return bytes;
        }
    }
    mask_bytes(&mut bytes, is_suspect);
    bytes
}

/// The message as text in some encoding, or as it is if it cannot be decoded.
pub(crate) fn rewritten(bytes: &[u8], encoding: Encoding) -> String {
    let bytes = masked(bytes);
    let text = mrfp_h248::decode(&bytes).ok().and_then(|message| encoding.encode(&message).ok());
    mask_text(&String::from_utf8_lossy(&text.unwrap_or(bytes)), false)
}

/// For the log: text as it was written, and binary as compact text.
pub(crate) fn readable(bytes: &[u8]) -> String {
    match ber::is_binary(bytes) {
        true => rewritten(bytes, Encoding::Compact),
        false => String::from_utf8_lossy(&masked(bytes)).into_owned(),
    }
}
