use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crate::assembly::Assembly;
use crate::reader::{Garbled, Reader};
use crate::session::{Session, Step, Verdicts};
use crate::{Guest, Parcel, Terms, Uri, Verdict};

const PATHS: &str = "To-Path: msrp://127.0.0.1:9/own;tcp\r\nFrom-Path: msrp://relay.test:7/r;tcp msrp://far.test:8/far;tcp\r\n";

fn terms(
    ours: &[(&str, &str)],
    theirs: &[(&str, &str)],
    address: Option<SocketAddr>,
) -> Result<Terms, &'static str> {
    let theirs = [theirs, &[("path", "msrp://far.test:8/far;tcp")]].concat();
    let [ours, theirs] =
        [ours, &theirs].map(|all| move |name| all.iter().find(|it| it.0 == name).map(|it| it.1));
    Terms::agree(Uri::new(([127, 0, 0, 1], 9).into(), "own"), ours, theirs, address)
}

fn send(fields: &str, body: &str, flag: char) -> String {
    format!(
        "MSRP abcd SEND\r\n{PATHS}Message-ID: m1\r\n{fields}Content-Type: text/plain\r\n\r\n{body}\r\n-------abcd{flag}\r\n"
    )
}

struct End {
    session: Session,
    verdicts: Verdicts,
    terms: Terms,
    now: Instant,
}

impl End {
    fn new() -> Self {
        let (now, ours) = (Instant::now(), [("accept-types", "text/* message/cpim"), ("max-size", "50000")]);
        let (session, verdicts) = Session::new(false, now);
        Self { session, verdicts, terms: terms(&ours, &[], None).unwrap(), now }
    }

    fn take(&mut self, bytes: impl AsRef<[u8]>) -> Vec<Parcel> {
        self.session.feed(bytes.as_ref());
        let steps = std::iter::from_fn(|| self.session.step(&self.terms, self.now).unwrap());
        steps.filter_map(|step| if let Step::Parcel(parcel) = step { Some(parcel) } else { None }).collect()
    }

    fn pass(&mut self, parcels: Vec<Parcel>) -> String {
        parcels.into_iter().for_each(|parcel| _ = self.session.send(parcel, &self.terms, self.now));
        self.output()
    }

    fn output(&mut self) -> String {
        while let Ok((head, verdict)) = self.verdicts.try_recv() {
            self.session.respond(&head, verdict);
        }
        String::from_utf8(std::mem::take(&mut self.session.unsent)).unwrap()
    }

    /// Answers each request in some output.
    fn answer(&mut self, output: &str, codes: &[u16]) {
        let ids = output.lines().filter_map(|line| line.strip_prefix("MSRP ")?.strip_suffix(" SEND"));
        ids.zip(codes).for_each(|(id, code)| {
            drop(self.take(format!("MSRP {id} {code} Why\r\n{PATHS}-------{id}$\r\n")))
        });
    }
}

#[test]
fn a_long_chunk_is_cut_and_answered_when_all_its_parts_are() {
    let (mut near, mut far) = (End::new(), End::new());
    let out = far.pass(near.take(send(
        "Byte-Range: 101-*/6000\r\nContent-Disposition: inline\r\n",
        &"x".repeat(5000),
        '+',
    )));
    let ranges = Vec::from_iter(out.lines().filter_map(|line| line.strip_prefix("Byte-Range: ")));
    assert_eq!(ranges, ["101-2148/6000", "2149-4196/6000", "4197-5100/6000"]);
    assert!(out.contains(
        "To-Path: msrp://far.test:8/far;tcp\r\nFrom-Path: msrp://127.0.0.1:9/own;tcp\r\nMessage-ID: m1\r\n"
    ));
    assert!(out.contains("Content-Disposition: inline\r\nContent-Type: text/plain\r\n\r\nxx"));
    far.answer(&out, &[200, 200]);
    assert_eq!(near.output(), "");
    far.answer(&out, &[200; 3]);
    let ok = "MSRP abcd 200 OK\r\nTo-Path: msrp://relay.test:7/r;tcp\r\nFrom-Path: msrp://127.0.0.1:9/own;tcp\r\n-------abcd$\r\n";
    assert_eq!(near.output(), ok);
}

#[test]
fn a_failure_reaches_whoever_wants_it() {
    for (wish, success, failure) in [("yes", true, true), ("partial", false, true), ("no", false, false)] {
        let (mut near, mut far) = (End::new(), End::new());
        let request = send(&format!("Failure-Report: {wish}\r\n"), "a", '$');
        for (code, is_told) in [(200, success), (415, failure)] {
            let out = far.pass(near.take(&request));
            far.answer(&out, &[code]);
            assert_eq!(near.output().starts_with(&format!("MSRP abcd {code} ")), is_told, "{wish}");
        }
        far.pass(near.take(&request));
        for (seconds, is_told) in [(24, false), (25, failure)] {
            let _ = far.session.keep_time(far.now + Duration::from_secs(seconds));
            assert_eq!(near.output().starts_with("MSRP abcd 408 "), is_told, "{wish}");
        }
        far.pass(near.take(&request));
        drop(far);
        assert_eq!(near.output().starts_with("MSRP abcd 481 "), failure, "{wish}");
    }
}

#[test]
fn what_is_wrong_gets_its_code_and_is_not_passed_on() {
    let good = send("Byte-Range: 1-2/2\r\n", "ab", '$');
    for (from, to, code) in [
        ("/own;", "/OWN;", 481),
        (":9/", ":10/", 481),
        ("SEND", "NICKNAME", 501),
        ("text/plain", "image/png", 415),
        ("1-2/2", "1-2/50001", 413),
        ("1-2/2", "50000-*/*", 413),
        ("1-2/2", "18446744073709551615-*/*", 413),
        ("1-2/2", "0-1/2", 400),
        ("1-2/2", "2-3/2", 400),
        ("Message-ID", "Other", 400),
        ("Content-Type", "Other", 400),
        ("text/plain", "text/plain\r\ncontent-type: image/png", 400),
    ] {
        let mut end = End::new();
        assert!(end.take(good.replace(from, to)).is_empty(), "{to}");
        let out = end.output();
        assert!(
            out.starts_with(&format!("MSRP abcd {code} "))
                && !out.contains(if code == 481 { "9/own" } else { "\0" }),
            "{out}"
        );
        assert_eq!((end.session.is_bound(), end.take(&good).len()), (code != 481, 1));
    }
}

#[test]
fn a_message_that_outgrows_its_limit_is_aborted_at_its_receiver() {
    let (mut near, mut far) = (End::new(), End::new());
    let out = far.pass(near.take(send("", &"x".repeat(60_000), '$')));
    let flags =
        String::from_iter(out.lines().filter_map(|line| line.strip_prefix("-------")?.chars().last()));
    assert!(near.output().starts_with("MSRP abcd 413 "));
    assert_eq!(flags, "#");
    let out = far.pass(near.take(send("Byte-Range: 60001-*/*\r\n", "", '#')));
    assert!(out.contains("Message-ID: m1\r\n") && out.ends_with("#\r\n"), "{out}");
}

#[test]
fn a_head_that_would_outgrow_its_limits_is_refused() {
    let (mut near, mut far) = (End::new(), End::new());
    assert_eq!(far.pass(near.take(send(&"A: b\r\n".repeat(28), "x", '$'))), "");
    assert!(near.output().starts_with("MSRP abcd 400 "));
}

#[test]
fn no_content_goes_to_a_server_that_has_not_answered_in_msrp() {
    let mut end = End::new();
    end.session.introduce(&end.terms.clone());
    let first = end.output();
    assert!(!end.session.has_room() && first.contains("Byte-Range: 1-0/0\r\n-------"));
    assert!(end.session.keep_time(end.now + Duration::from_secs(25)).is_err());
    end.answer(&first, &[200]);
    assert!(end.session.has_room() && end.session.deadline().is_none());
}

#[test]
fn a_head_has_limits() {
    let many = format!("MSRP abcd SEND\r\n{}", "A: b\r\n".repeat(33));
    for bytes in [
        &*many,
        &format!("MSRP abcd SEND\r\nA: {}", "b".repeat(9000)),
        "GET /",
        "MSRP a:b SEND\r\n",
        "MSRP abcd SEND\r\nA: b\nC: d\r\n",
    ] {
        let mut reader = Reader::default();
        reader.feed(bytes.as_bytes());
        assert_eq!(reader.next(), Err(Garbled));
    }
}

#[test]
fn a_message_is_whole_however_it_is_cut_shuffled_and_read() {
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let words = ["\r\n", "-------abcd", "-------abcde$\r\n", "x", "MSRP ", &"y".repeat(500)];
        let body = String::from_iter((0..random.usize(1..80)).map(|_| words[random.usize(..words.len())]));
        let (mut chunks, mut start) = (Vec::new(), 0);
        while start < body.len() {
            let (from, end) =
                (start.saturating_sub(random.usize(..9)), body.len().min(start + random.usize(200..5000)));
            chunks.push(send(
                &format!("Byte-Range: {}-*/*\r\n", from + 1),
                &body[from..end],
                if end == body.len() { '$' } else { '+' },
            ));
            start = end;
        }
        random.shuffle(&mut chunks);
        let (mut end, mut assembly, mut messages) = (End::new(), Assembly::default(), Vec::new());
        for part in chunks.concat().as_bytes().chunks(random.usize(1..3000)) {
            messages.extend(end.take(part).into_iter().filter_map(|parcel| assembly.add(parcel)));
        }
        let message = messages.pop().unwrap();
        assert_eq!(
            (&*message.kind, &*message.body, messages.len()),
            ("text/plain", body.as_bytes(), 0),
            "{seed}"
        );
        message.receipt.settle(Verdict::ok());
        assert_eq!(end.output().matches(" 200 OK").count(), chunks.len());
    }
}

#[test]
fn roles_follow_from_setup_and_the_address_from_the_path() {
    let (given, relay): (SocketAddr, SocketAddr) = (([192, 0, 2, 1], 8).into(), ([192, 0, 2, 2], 7).into());
    let guest = |ours: &str, theirs: &str, more: &[(&str, &str)]| {
        let [ours, theirs] =
            [ours, theirs].map(|role| Vec::from_iter((!role.is_empty()).then_some(("setup", role))));
        terms(&ours, &[&theirs, more].concat(), Some(given)).map(|it| it.guest()).ok()
    };
    let (visits, waits) = (Some(Guest::Visited(given)), Some(Guest::From(given.ip())));
    for (ours, theirs, expected) in [
        ("", "", waits),
        ("", "actpass", waits),
        ("", "passive", visits),
        ("actpass", "", visits),
        ("actpass", "ACTIVE", waits),
        ("active", "actpass", visits),
        ("active", "active", None),
        ("passive", "passive", None),
    ] {
        assert_eq!(guest(ours, theirs, &[]), expected, "{ours} {theirs}");
    }
    let path = ("path", "MSRP://u@192.0.2.2:7;tcp msrp://[2001:db8::1]:8/far;tcp;x=y");
    assert_eq!(guest("active", "", &[path]), Some(Guest::Visited(relay)));
    assert_eq!(guest("active", "", &[path, ("msrp-cema", "")]), visits);
    for path in [
        "",
        "msrps://a:1/b;tcp",
        "msrp://a/b;tcp",
        "msrp://a:1/b;ws",
        "msrp://a:1/{;tcp",
        "msrp://224.0.0.1:1/b;tcp",
    ] {
        assert_eq!(guest("active", "", &[("path", path)]), None, "{path}");
    }
}
