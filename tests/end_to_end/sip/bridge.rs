use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

use super::*;

fn dial(mrfc: &Mrfc, callee: &Sipp, steps: &[&str]) -> Sipp {
    Sipp::call_by(mrfc.sip, &format!("sip:bob@{}", callee.address), steps, &[])
}

fn answer(code: &str, phone: &Phone, fields: &str) -> String {
    format!("{code} INVITE{fields}\n\n{}", phone.sdp())
}

#[test]
fn two_phones_with_no_codec_in_common_talk() {
    let (mrfc, mut alice, mut bob) = (Mrfc::start(&["--bridge"]), Phone::new(PCMA), Phone::new(PCMU));
    let routed = answer("200", &bob, "\nRecord-Route: <sip:second@127.0.0.2;lr>, <sip:first@[local_ip];lr>");
    let callee = Sipp::listen(&["<INVITE", "180 INVITE", "wait 200", &routed, "<ACK", "<BYE", "200"], &[]);
    let fields = "\nP-Asserted-Identity: <tel:+15550100>\nMax-Forwards: 9\nX-Secret: 1";
    let caller = dial(&mrfc, &callee, &[&[&invite(&alice, fields), "<180", "<200", "ACK"], STAYS].concat());
    alice.connect(caller.got("200").body());
    bob.connect(callee.got("INVITE").body());
    alice.hum(700);
    bob.hum(900);
    bob.assert_heard(700, 1.0);
    alice.assert_heard(900, 1.0);
    let (caller, callee) = (caller.go_on(), callee.finish());
    let request = callee.got("INVITE");
    assert_eq!(
        ["P-Asserted-Identity", "Max-Forwards", "X-Secret"].map(|it| request.field(it)),
        ["<tel:+15550100>", "8", ""]
    );
    assert!(
        request.field("From").starts_with("<sip:alice@")
            && request.field("Call-ID") != caller.got("200").field("Call-ID")
    );
    for method in ["ACK", "BYE"] {
        assert_eq!(
            callee.got(method).field("Route"),
            format!("<sip:first@{};lr>, <sip:second@127.0.0.2;lr>", callee.address.ip())
        );
    }
    mrfc.assert_idle();
}

#[test]
fn the_callee_may_make_the_offer_over_tcp_and_hang_up() {
    let (mrfc, alice, mut bob) = (Mrfc::start(&["--bridge"]), Phone::new(PCMA), Phone::new(PCMU));
    let callee = Sipp::listen(
        &["<INVITE", &answer("200", &bob, ""), "<ACK", "wait 2500", "BYE", "<200"],
        &["-t", "t1"],
    );
    // The way to the callee is in a Route.
    let request = format!("INVITE\nRoute: <sip:{};lr>, <sip:{};lr;transport=tcp>", mrfc.sip, callee.address);
    let caller = Sipp::call_by(
        mrfc.sip,
        "tel:+15550101",
        &[&request, "<200", &format!("ACK\n\n{}", alice.sdp()), "<BYE", "200"],
        &[],
    );
    bob.connect(callee.got("ACK").body());
    caller.got("200");
    bob.hum(900);
    assert!(callee.finish().got("INVITE").text.starts_with("INVITE tel:+15550101 "));
    caller.finish();
    alice.assert_heard(900, 1.0);
    mrfc.assert_idle();
}

#[test]
fn early_media_is_passed_on_and_the_fork_that_answers_is_followed() {
    let (mrfc, alice) = (Mrfc::start(&["--bridge"]), Phone::new(PCMA));
    let [mut ringer, mut bob] = [PCMA, PCMU].map(Phone::new);
    let early = answer("183", &ringer, "\nTo: [$to];tag=ringer\nRequire: 100rel\nRSeq: 7");
    let late = answer("200", &ringer, "\nTo: [$to];tag=late");
    #[rustfmt::skip]
    let callee = Sipp::listen(&[
        "<INVITE", &early, "<PRACK", "200", "cue",
        &answer("200", &bob, ""), "<ACK", &late, "<ACK", "<BYE", "200", "<BYE", "200",
    ], &[]);
    let caller = dial(&mrfc, &callee, &[&[&invite(&alice, ""), "<183", "<200", "ACK"], STAYS].concat());
    [&mut ringer, &mut bob].into_iter().for_each(|phone| phone.connect(callee.got("INVITE").body()));
    caller.got("183");
    ringer.hum(500);
    alice.assert_heard(500, 1.0);
    callee.cue();
    assert!(
        callee.got("BYE").field("To").ends_with("tag=late")
            && callee.got("PRACK").field("RAck") == "7 1 INVITE"
    );
    bob.hum(900);
    alice.assert_heard(900, 1.0);
    caller.go_on();
    assert!(callee.finish().nth(1, "BYE").field("To").ends_with("tag=bob"));
    mrfc.assert_idle();
}

#[test]
fn failures_and_cancels_cross_the_bridge() {
    let (mrfc, phone) = (Mrfc::start(&["--bridge"]), Phone::new(PCMA));
    let (offer, success) = (invite(&phone, ""), answer("200", &phone, ""));
    let cancels: &[&str] = &["<180", "CANCEL", "<200", "<487", "ACK"];
    let cases: [(&[&str], &[&str]); 6] = [
        (&["486 INVITE", "<ACK"], &["<486", "ACK"]),
        (&["503 INVITE", "<ACK"], &["<500", "ACK"]),
        (&["422 INVITE\nMin-SE: 3000", "<ACK", "<INVITE", "603 INVITE", "<ACK"], &["<603", "ACK"]),
        (&["180 INVITE", "<CANCEL", "200", "487 INVITE", "<ACK"], cancels),
        // The answer has crossed the CANCEL.
        (&["180 INVITE", "<CANCEL", "200", &success, "<ACK", "<BYE", "200"], cancels),
        (&["200 INVITE", "<ACK", "<BYE", "200"], &["<500", "ACK"]),
    ];
    for (theirs, ours) in cases {
        let callee = Sipp::listen(&[&["<INVITE"], theirs].concat(), &[]);
        dial(&mrfc, &callee, &[&[&*offer], ours].concat()).finish();
        callee.finish();
    }
    let nobody = format!("sip:bob@{};transport=tcp", own_host());
    Sipp::call_by(mrfc.sip, &nobody, &[&offer, "<500", "ACK"], &[]).finish();
    Sipp::call_by(mrfc.sip, &nobody, &[&invite(&phone, "\nMax-Forwards: 0"), "<483", "ACK"], &[]).finish();
    Sipp::call(&mrfc, "misspelt", &[&offer, "<488", "ACK"]).finish();
    // It must not leave in clear.
    let callee = Sipp::listen(&["<INVITE"], &[]);
    let routed = invite(&phone, &format!("\nRoute: <sip:{};lr>, <sip:{};lr>", mrfc.sip, callee.address));
    Sipp::call_by(mrfc.sip, "sips:bob@example.invalid", &[&routed, "<500", "ACK"], &[]).finish();
    assert!(callee.all("INVITE").is_empty());
    mrfc.assert_idle();
}

#[test]
fn an_asserted_identity_neither_comes_from_a_host_that_is_not_trusted_nor_goes_to_one() {
    for trusts_callee in [true, false] {
        let (callee, caller) =
            (Sipp::listen(&["<INVITE", "486 INVITE", "<ACK"], &[]), own_host().to_string());
        let trusted = if trusts_callee { callee.address.ip().to_string() } else { caller.clone() };
        let proxy = format!("sip:{}", callee.address);
        let mrfc =
            Mrfc::start(&["--bridge", "--trust", &trusted, "--allow", "127.0.0.0/8", "--proxy", &proxy]);
        let request = invite(
            &Phone::new(PCMA),
            "\nP-Asserted-Identity: <tel:+15550100>\nP-Served-User: <tel:+15550100>",
        );
        Sipp::call_by(mrfc.sip, "sip:bob@example.invalid", &[&request, "<486", "ACK"], &["-i", &caller])
            .finish();
        assert!(!callee.finish().got("INVITE").text.contains("15550100"));
    }
}

#[test]
fn each_fork_gets_its_prack_and_may_send_an_update() {
    let (mrfc, phone) = (Mrfc::start(&["--bridge"]), Phone::new(PCMA));
    let [other, own] = ["other", "bob"]
        .map(|tag| answer("183", &phone, &format!("\nTo: [$to];tag={tag}\nRequire: 100rel\nRSeq: 1")));
    let update = format!("UPDATE\n\n{}", phone.sdp());
    let steps =
        ["<INVITE", &own, "<PRACK", "200", &other, "<PRACK", "200", &update, "<200", "486 INVITE", "<ACK"];
    let callee = Sipp::listen(&steps, &[]);
    let caller = dial(&mrfc, &callee, &[&invite(&phone, ""), "<183", "<486", "ACK"]);
    assert!(callee.finish().nth(1, "PRACK").field("To").ends_with("tag=other"));
    caller.finish();
    mrfc.assert_idle();
}

#[test]
fn a_caller_that_requires_reliable_responses_gets_our_offer_in_the_first() {
    let (mrfc, phone) = (Mrfc::start(&["--bridge"]), Phone::new(PCMA));
    let callee = Sipp::listen(&["<INVITE", "180 INVITE", "<CANCEL", "200", "487 INVITE", "<ACK"], &[]);
    let steps = [
        "INVITE\nRequire: 100rel",
        "<180",
        &format!("PRACK\n\n{}", phone.sdp()),
        "<200",
        "CANCEL",
        "<200",
        "<487",
        "ACK",
    ];
    dial(&mrfc, &callee, &steps).finish().got("180").assert_has(&["RSeq", "m=audio"]);
    callee.finish();
}

#[test]
fn lost_connections_and_acks_are_made_good() {
    let (mrfc, host) = (Mrfc::start(&["--bridge"]), own_host());
    let (callee, listener) = (UdpSocket::bind((host, 0)).unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    callee.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    let receive = || {
        let mut buffer = [0; 4000];
        callee.recv(&mut buffer).map(|length| text(buffer[..length].to_vec())).unwrap()
    };
    let (to, via) = (callee.local_addr().unwrap(), listener.local_addr().unwrap());
    let mut stream = TcpStream::connect(mrfc.sip).unwrap();
    let fields = "From: <sip:a@b>;tag=1\r\nTo: <sip:c@d>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\nContact: <sip:a@b>\r\nl: 0";
    write!(stream, "INVITE sip:c@{to} SIP/2.0\r\nVia: SIP/2.0/TCP {via};branch=z9hG4bK1\r\n{fields}\r\n\r\n")
        .unwrap();
    let request = receive();
    drop(stream);
    eventually(|| mrfc.gauge("connections") == 0);
    let echoed = request
        .lines()
        .filter(|line| ["Via", "From", "To:", "Call-ID", "CSeq"].iter().any(|it| line.starts_with(it)));
    let refusal = format!("SIP/2.0 603 No\r\n{}\r\n\r\n", Vec::from_iter(echoed).join("\r\n"))
        .replace("<sip:c@d>", "<sip:c@d>;tag=2");
    for _ in 0..2 {
        callee.send_to(refusal.as_bytes(), mrfc.sip).unwrap();
        while !receive().starts_with("ACK") {}
    }
    listener.set_nonblocking(true).unwrap();
    let (mut stream, mut start) = (None, [0; 11]);
    eventually(|| listener.accept().map(|accepted| stream = Some(accepted.0)).is_ok());
    stream.unwrap().read_exact(&mut start).unwrap();
    assert_eq!(&start, b"SIP/2.0 603");
}
