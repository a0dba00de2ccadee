//! The protocol on one connection (5.4, 7). It touches no socket and no clock.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use memchr::memmem;
use tokio::sync::mpsc;

use crate::PATIENCE;
use crate::frame::{Flag, Head, Start, end_line, is_ident, new_ident};
use crate::parcel::{Parcel, Receipt, Verdict};
use crate::reader::{Piece, Reader, is_within_limits};
use crate::terms::{MAX_URI_BYTES, Terms, Uri};

/// With more to write, no parcel is taken; with four times that, no request is read.
const FULL_BYTES: usize = 64 << 10;
/// Chunks that await their responses.
const MAX_OPEN: usize = 8192;
/// These are written anew for each hop.
const OWN_FIELDS: [&str; 3] = ["To-Path", "From-Path", "Failure-Report"];

#[derive(Debug, Clone, PartialEq, Eq)]
enum Binding {
    /// By the far end's first request.
    Awaited,
    /// By the response to this one of ours. Until then no content is sent, since any server may be at that address.
    Asked(String),
    Bound,
    /// Another connection has the session.
    Taken,
}

/// What has come of a piece.
pub(crate) enum Step {
    Parcel(Parcel),
    /// A response that was awaited, which costs the far end nothing of its rate.
    Answered,
    Other,
}

pub(crate) struct Session {
    reader: Reader,
    pub(crate) unsent: Vec<u8>,
    binding: Binding,
    since: Instant,
    /// That of the request which is being read.
    reading: Receipt,
    open: VecDeque<(String, Instant, Receipt)>,
    verdicts: mpsc::UnboundedSender<(Head, Verdict)>,
}

/// Each is for [`Session::respond`].
pub(crate) type Verdicts = mpsc::UnboundedReceiver<(Head, Verdict)>;

fn first_uri<'a>(head: &'a Head, name: &str) -> Option<&'a str> {
    head.field(name)?.split_whitespace().next().filter(|uri| uri.len() <= MAX_URI_BYTES)
}

/// Just what its response needs, since thousands may wait for theirs.
fn stub(request: &Head) -> Head {
    let fields = OWN_FIELDS.iter().filter_map(|&name| Some((name.into(), first_uri(request, name)?.into())));
    Head { id: request.id.clone(), start: request.start.clone(), fields: fields.collect() }
}

/// The range of a piece of a SEND, if we take it.
fn check(piece: &Piece, terms: &Terms) -> Result<(u64, Option<u64>), Verdict> {
    let (head, bad) = (&piece.head, |cause| Verdict::new(400, cause));
    head.field("Message-ID").filter(|id| is_ident(id)).ok_or_else(|| bad("it needs a Message-ID"))?;
    let (first, total) = head.range().ok_or_else(|| bad("Byte-Range is malformed"))?;
    let first = first.saturating_add(piece.offset);
    let last = (first - 1).saturating_add(piece.body.as_ref().map_or(0, Vec::len) as u64);
    match (&piece.body, head.field("Content-Type")) {
        _ if last.max(total.unwrap_or(0)) > terms.max_size => {
            Err(Verdict::new(413, &format!("a message has at most {} bytes", terms.max_size)))
        }
        _ if head.count("Content-Type") > 1 => Err(bad("it has two Content-Types")),
        _ if total.is_some_and(|total| last > total) => Err(bad("the body goes beyond its Byte-Range")),
        (Some(body), None) if !body.is_empty() => Err(bad("a body needs a Content-Type")),
        (Some(_), Some(kind)) if !terms.takes(kind) => {
            Err(Verdict::new(415, "that type is not in accept-types"))
        }
        _ => Ok((first, total)),
    }
}

impl Session {
    /// For a connection that the far end has opened.
    pub(crate) fn new(is_taken: bool, now: Instant) -> (Self, Verdicts) {
        let (binding, (verdicts, queue)) =
            (if is_taken { Binding::Taken } else { Binding::Awaited }, mpsc::unbounded_channel());
        let (reader, unsent, open) = Default::default();
        (Self { reader, unsent, binding, since: now, reading: Receipt::unwanted(), open, verdicts }, queue)
    }

    /// Makes it one that we have opened.
    pub(crate) fn introduce(&mut self, terms: &Terms) {
        let head = addressed("SEND", terms).with("Message-ID", &new_ident()).with("Byte-Range", "1-0/0");
        head.write(None, Flag::Last, &mut self.unsent);
        self.binding = Binding::Asked(head.id);
    }

    pub(crate) fn is_bound(&self) -> bool {
        self.binding == Binding::Bound
    }

    pub(crate) fn has_room(&self) -> bool {
        self.is_bound() && self.unsent.len() < FULL_BYTES
    }

    pub(crate) fn may_read(&self) -> bool {
        self.unsent.len() < 4 * FULL_BYTES
    }

    pub(crate) fn feed(&mut self, bytes: &[u8]) {
        self.reader.feed(bytes);
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        (!self.is_bound())
            .then_some(self.since)
            .or(self.open.front().map(|(_, since, _)| *since))
            .map(|it| it + PATIENCE)
    }

    /// An error here and in [`Self::step`] ends the connection.
    pub(crate) fn keep_time(&mut self, now: Instant) -> Result<(), &'static str> {
        while let Some((.., receipt)) = self.open.pop_front_if(|(_, since, _)| *since + PATIENCE <= now) {
            receipt.settle(Verdict::timed_out());
        }
        if self.is_bound() || now < self.since + PATIENCE {
            Ok(())
        } else {
            Err("the session was never named")
        }
    }

    /// `None` if more must be fed.
    pub(crate) fn step(&mut self, terms: &Terms, now: Instant) -> Result<Option<Step>, &'static str> {
        let Some(piece) = self.reader.next().map_err(|_| "it is not MSRP")? else { return Ok(None) };
        let Start::Response(code, comment) = &piece.head.start else {
            return Ok(Some(self.take_request(piece, terms, now).map_or(Step::Other, Step::Parcel)));
        };
        if matches!(&self.binding, Binding::Asked(id) if *id == piece.head.id) {
            // Some take an empty SEND for a message of the wrong type, but they have found the session.
            if [481, 506].contains(code) {
                return Err("the far end does not have the session");
            }
            self.binding = Binding::Bound;
        }
        let place = self.open.iter().position(|(id, ..)| *id == piece.head.id);
        let open = place.and_then(|place| self.open.remove(place));
        Ok(Some(open.map_or(Step::Other, |(.., receipt)| {
            receipt.settle(Verdict::new(*code, comment));
            Step::Answered
        })))
    }

    /// 7.3.
    fn admit(&mut self, head: &Head, terms: &Terms) -> Result<(), Verdict> {
        let is_ours = head.field("To-Path").and_then(Uri::read).is_some_and(|uri| uri == terms.own);
        if !is_ours {
            return Err(Verdict::new(481, "there is no such session"));
        }
        if self.binding == Binding::Taken {
            return Err(Verdict::new(506, "another connection has the session"));
        }
        first_uri(head, "From-Path").ok_or_else(|| Verdict::new(400, "it needs a From-Path"))?;
        self.binding = Binding::Bound;
        if head.is("SEND") || head.is("REPORT") {
            Ok(())
        } else {
            Err(Verdict::new(501, "only SEND and REPORT are known"))
        }
    }

    fn take_request(&mut self, piece: Piece, terms: &Terms, now: Instant) -> Option<Parcel> {
        if piece.offset == 0 {
            let (verdicts, head) = (self.verdicts.clone(), stub(&piece.head));
            self.reading = Receipt::new(move |verdict| drop(verdicts.send((head, verdict))));
        }
        let receipt = match piece.end {
            Some(_) => std::mem::replace(&mut self.reading, Receipt::unwanted()),
            None => self.reading.share(),
        };
        let is_report = piece.head.is("REPORT");
        let range = self
            .admit(&piece.head, terms)
            .and_then(|()| if is_report { Ok((1, None)) } else { check(&piece, terms) });
        // 7.1: a SEND with no content only opens a connection, or keeps it.
        let is_empty = piece.body.as_ref().is_none_or(|_| piece.head.field("Content-Type").is_none());
        let flag = piece.end.unwrap_or(Flag::More);
        match range {
            Err(refusal) => {
                let is_begun = piece.offset > 0 || (flag == Flag::Abort && refusal.0 == 413);
                let is_aborted = is_begun && !is_report && !receipt.has_failed();
                receipt.settle(refusal);
                return is_aborted.then(|| Parcel::abortion(piece.head, now));
            }
            Ok(_) if is_report => {
                receipt.settle(Verdict::ok());
                return (piece.offset == 0).then(|| Parcel::report(piece.head, now));
            }
            Ok((1, _)) if is_empty && flag != Flag::Abort => receipt.settle(Verdict::ok()),
            Ok(_) if receipt.has_failed() => {}
            Ok(range) => {
                let body = piece.body.filter(|_| !is_empty);
                return Some(Parcel { head: piece.head, range, body, flag, receipt, since: now });
            }
        }
        None
    }

    /// 7.2. It names the URI that was asked for, since ours must stay a secret from a stranger.
    pub(crate) fn respond(&mut self, request: &Head, Verdict(code, comment): Verdict) {
        let [to, from] = ["From-Path", "To-Path"].map(|name| request.field(name));
        if let (Some(to), Some(from), true) = (to, from, request.wants(code)) {
            let head =
                Head { id: request.id.clone(), start: Start::Response(code, comment), fields: Vec::new() };
            head.with("To-Path", to).with("From-Path", from).write(None, Flag::Last, &mut self.unsent);
        }
    }

    /// Returns whether it has been sent.
    pub(crate) fn send(&mut self, parcel: Parcel, terms: &Terms, now: Instant) -> bool {
        if self.open.len() >= MAX_OPEN {
            parcel.receipt.settle(Verdict::new(413, "too many chunks await the other party's responses"));
            return false;
        }
        // 10.5: nothing more is sent of what has been refused.
        if parcel.receipt.has_failed() {
            return false;
        }
        let (mut head, is_awaited) = (outgoing(&parcel, terms), parcel.head.wants(400));
        if !is_within_limits(&head) {
            parcel.receipt.settle(Verdict::new(400, "its fields leave no room for those of the next hop"));
            return false;
        }
        let body = parcel.body.as_deref();
        while body.is_some_and(|body| memmem::find(body, end_line(&head.id).as_bytes()).is_some()) {
            head.id = new_ident();
        }
        head.write(body, parcel.flag, &mut self.unsent);
        if is_awaited {
            self.open.push_back((head.id, now, parcel.receipt))
        } else {
            parcel.receipt.settle(Verdict::ok())
        }
        true
    }
}

fn addressed(method: &str, terms: &Terms) -> Head {
    Head::request(method).with("To-Path", &terms.path).with("From-Path", &terms.own.to_string())
}

/// 7.1: the fields of the content come last, and Content-Type last of those.
fn outgoing(parcel: &Parcel, terms: &Terms) -> Head {
    let (is_report, (first, total)) = (parcel.is_report(), parcel.range);
    let mut head = addressed(if is_report { "REPORT" } else { "SEND" }, terms);
    if !is_report {
        let total = total.map_or("*".into(), |total| total.to_string());
        let wants_any = if parcel.head.wants(400) { "yes" } else { "no" };
        head = head
            .with("Byte-Range", &format!("{first}-{}/{total}", first - 1 + parcel.len()))
            .with("Failure-Report", wants_any);
    }
    let rank = |(name, _): &(String, String)| match &*name.to_ascii_lowercase() {
        "to-path" | "from-path" => 0,
        "message-id" => 1,
        "content-type" => 4,
        name if name.starts_with("content-") => 3,
        _ => 2,
    };
    let is_passed = |field @ (name, _): &&(String, String)| {
        let is_own = OWN_FIELDS
            .iter()
            .chain((!is_report).then_some(&"Byte-Range"))
            .any(|own| own.eq_ignore_ascii_case(name));
        !is_own && (rank(field) < 3 || parcel.body.is_some())
    };
    head.fields.extend(parcel.head.fields.iter().filter(is_passed).cloned());
    head.fields.sort_by_key(rank);
    head
}

/// Relays any bytes, which come in parts, and checks that what goes out can be read as just those parcels.
pub fn fuzz(bytes: &[u8]) {
    let (own, now) = (Uri::new(([127, 0, 0, 1], 9).into(), "a"), Instant::now());
    let text = String::from_utf8_lossy(bytes);
    let _ = Terms::agree(own.clone(), |_| Some(&text), |_| Some(&text), None);
    let theirs = |name| (name == "path").then_some("msrp://b:9/b;tcp");
    let terms = Terms::agree(own, |name| (name == "max-size").then_some("100000"), theirs, None)
        .expect("they are fixed");
    let ([(mut near, mut verdicts), (mut far, _)], mut sent) = ([0, 1].map(|_| Session::new(false, now)), 0);
    let mut assembly = crate::assembly::Assembly::default();
    for part in bytes.chunks(1 + bytes.len() % 97) {
        near.feed(part);
        while let Ok(Some(step)) = near.step(&terms, now) {
            if let Step::Parcel(parcel) = step {
                let copy = Parcel {
                    head: Arc::clone(&parcel.head),
                    body: parcel.body.clone(),
                    receipt: Receipt::unwanted(),
                    ..parcel
                };
                let _ = (!copy.is_report()).then(|| assembly.add(copy));
                sent += usize::from(far.send(parcel, &terms, now));
            }
        }
    }
    std::iter::from_fn(|| verdicts.try_recv().ok()).for_each(|(head, verdict)| near.respond(&head, verdict));
    let mut reader = Reader::default();
    reader.feed(&far.unsent);
    let read = Result::<Vec<_>, _>::from_iter(std::iter::from_fn(|| reader.next().transpose()));
    assert_eq!(read.map(|pieces| pieces.len()), Ok(sent));
}
