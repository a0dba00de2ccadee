//! The application server, between two SIPps.

use super::*;
use crate::sip::STAYS;
use crate::support::mrfc::{logged, member};

const PLACE: &str = "<presence xmlns='urn:ietf:params:xml:ns:pidf'><location-info><pos>47.5 -122.1</pos></location-info></presence>";
const SECRETS: [&str; 5] = ["Subject", "Priority", "purpose=icon", "Geolocation", "47.5"];

/// With all that Call Composer has.
pub(super) fn composed(fields: &str, sdp: &str) -> String {
    let usual = "Subject: Lunch?\nPriority: urgent\nCall-Info: <http://a.test/p>;purpose=icon, <http://a.test/c>;purpose=card\n\
                 Geolocation: <cid:here@a.test>\nGeolocation-Routing: no\nContent-Type: multipart/mixed;boundary=b";
    let name = |line: &str| line.split(':').next().unwrap().to_owned();
    let kept = usual.lines().filter(|line| fields.lines().all(|own| name(own) != name(line)));
    format!(
        "INVITE\n{}\n\n--b\nContent-Type: application/sdp\n\n{sdp}\n--b\nContent-Type: application/pidf+xml\nContent-ID: <here@a.test>\n\n{PLACE}\n--b--",
        Vec::from_iter(kept.chain(fields.lines())).join("\n")
    )
}

#[test]
fn a_call_keeps_its_composer_headers_only_if_both_have_the_service_and_the_caller_is_known() {
    let network = Network::start(&[]);
    let passed = |services: [&str; 2], fields: &str| {
        network.subscribe(ALICE, services[0], None);
        let bob = network.bob(services[1], &["<INVITE", "180 INVITE", "486 INVITE", "<ACK"]);
        let alice =
            network.alice(&[&composed(fields, &Phone::new(PCMA).sdp()), "<180", "<486", "ACK"]).finish();
        let invite = bob.finish().got("INVITE");
        invite.assert_has(&["m=audio ", "purpose=card"]);
        (Vec::from_iter(SECRETS.into_iter().filter(|it| invite.text.contains(it))), invite, alice.got("180"))
    };
    let (kept, invite, ringing) = passed([ALL; 2], "");
    invite.assert_has(&["Content-ID: <here@a.test>\r\n", "Geolocation: <cid:here@a.test>", PLACE]);
    assert!(kept == SECRETS && ringing.field("Contact").ends_with(";+g.gsma.callcomposer"));
    for (services, fields, left) in [
        ([ALL, "composer-session"], "", &[][..]),
        (["chat", ALL], "", &[]),
        (
            [ALL; 2],
            "From: <sip:anonymous@anonymous.invalid>;tag=1\nP-Asserted-Identity:\nP-Served-User: <tel:+447700900002>;sescase=term",
            &[],
        ),
        ([ALL, ""], "Priority: emergency\nGeolocation-Routing: yes", &["Priority", "Geolocation", "47.5"]),
        ([ALL, ""], "P-Served-User: <tel:+447700900001>;sescase=orig", &SECRETS),
        (["", ALL], "P-Served-User: <tel:07700900002>;sescase=term", &SECRETS),
    ] {
        assert_eq!(passed(services, fields).0, left, "{services:?} {fields}");
    }
    let (kept, invite, _) = passed([ALL; 2], "Privacy: id");
    assert!(kept.is_empty() && !invite.text.contains(ALICE));
    let (kept, _, ringing) = passed([ALL; 2], &format!("Subject: {}", "é".repeat(61)));
    assert_eq!(
        (&kept[..], ringing.field("Warning")),
        (&SECRETS[1..], "399 mrfp \"a subject has at most 60 characters, and this has 61\"".into())
    );
    network.mrfc.assert_idle();
}

#[test]
fn a_callees_asserted_identity_goes_only_to_a_trusted_host() {
    let (steps, caller) = (["<OPTIONS", "200\nP-Asserted-Identity: <tel:+15550199>"], own_host().to_string());
    for trusts_caller in [true, false] {
        let bob = Sipp::listen(&steps, &[]);
        let trusted = if trusts_caller { "127.0.0.0/8".into() } else { bob.address.ip().to_string() };
        let network = Network::start(&["--trust", &trusted, "--allow", "127.0.0.0/8"]);
        network.subscribe(BOB, ALL, Some(bob.address));
        let alice =
            Sipp::call_by(network.mrfc.sip, &format!("tel:{BOB}"), &["OPTIONS", "<200"], &["-i", &caller]);
        assert_eq!(alice.finish().got("200").text.contains("15550199"), trusts_caller);
    }
}

#[test]
fn a_call_is_heard_though_there_is_no_mrfp_and_the_database_has_failed() {
    let postgres = postgres::Postgres::start();
    let network = Network::on(postgres.url.clone(), tempfile::tempdir().unwrap(), &["--h248", "127.0.0.1:0"]);
    [ALICE, BOB].iter().for_each(|number| network.subscribe(number, ALL, Some(([127, 0, 0, 1], 9).into())));
    let invite = session("callunanswered", &Messenger::new().sdp(""));
    network.alice(&[&invite, "<503", "ACK"]).finish().got("503").assert_has(&["no MRFP has room"]);
    drop(postgres);
    // Only the database knew Bob's contact.
    network.alice(&[&composed("", &Phone::new(PCMA).sdp()), "<503", "ACK"]).finish();
    let [mut alice, mut bob] = [PCMA, PCMA].map(Phone::new);
    let callee =
        Sipp::listen(&["<INVITE", &format!("200 INVITE\n\n{}", bob.sdp()), "<ACK", "<BYE", "200"], &[]);
    let invite = composed("", &alice.sdp());
    let caller = Sipp::call_by(
        network.mrfc.sip,
        &format!("sip:{BOB}@{}", callee.address),
        &[&[&*invite, "<200", "ACK"], STAYS].concat(),
        &[],
    );
    alice.connect(caller.got("200").body());
    bob.connect(callee.got("INVITE").body());
    alice.hum(700);
    bob.assert_heard(700, 1.0);
    assert_eq!(callee.got("INVITE").field("Subject"), "");
    drop([caller.go_on(), callee.finish()]);
}

#[test]
fn a_service_needs_the_right_of_both_and_options_tell_only_of_those() {
    let network = Network::start(&[]);
    network.subscribe(ALICE, "composer-session,composer-headers,map,sketch", None);
    let tags = "+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel,urn%3Aurn-7%3A3gpp-service.ims.icsi.gsma.sharedmap,\
                urn%3Aurn-7%3A3gpp-service.ims.icsi.gsma.sharedsketch\";+g.gsma.callcomposer;video;\
                +g.3gpp.iari-ref=\"urn%3Aurn-7%3A3gpp-application.ims.iari.rcs.fthttp\"";
    let contact = format!("Contact: <sip:phone@[local_ip]>;{tags}");
    let bob = network.bob("sketch,post-call", &["<OPTIONS", &format!("200\n{contact}")]);
    let alice = network.alice(&[&format!("OPTIONS\n{contact}\nAccept-Contact: *;{tags}"), "<200"]).finish();
    let asked = bob.finish().got("OPTIONS");
    for field in [alice.got("200").field("Contact"), asked.field("Contact"), asked.field("Accept-Contact")] {
        let features =
            field.split_once(['>', '*']).unwrap().1.replace("urn%3Aurn-7%3A3gpp-service.ims.icsi.", "");
        assert_eq!(features, ";+g.3gpp.icsi-ref=\"mmtel,gsma.sharedsketch\";video");
    }
    let sdp = Messenger::new().sdp("");
    let smuggled = session("sharedsketch", &sdp).replacen(
        '\n',
        "\nP-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.gsma.sharedmap\n",
        1,
    );
    let stranger =
        session("sharedsketch", &sdp).replacen('\n', "\nP-Asserted-Identity: <tel:+15550100>\n", 1);
    for (invite, code, cause) in [
        (session("sharedmap", &sdp), "403", "Unsupported Service"),
        (session("callunanswered", &sdp), "403", "Unsupported Service"),
        (smuggled, "403", "Unsupported Service"),
        (stranger, "403", "Unsupported Service"),
        (session("sharedsketch", &Phone::new(PCMA).sdp()), "488", "TCP/MSRP"),
        (session("sharedsketch", &sdp.replace("TCP/", "TCP/TLS/")), "488", "TCP/MSRP"),
        (session("sharedsketch", &sdp.replace("/peer", "/{}")), "488", "a=path"),
    ] {
        network.alice(&[&invite, &format!("<{code}"), "ACK"]).finish().got(code).assert_has(&[cause]);
    }
    network.subscribe(BOB, ALL, None);
    network.alice(&[&session("sharedsketch", &sdp), "<404", "ACK"]).finish();
    Sipp::call(&network.mrfc, "encall", &["OPTIONS", "<200"]).finish();
    network.mrfc.assert_idle();
}

#[test]
fn a_session_is_anchored_in_the_mrfp_whoever_connects_and_carries_only_its_own_types() {
    let network = Network::start(&[]);
    network.subscribe(ALICE, ALL, None);
    for [offered, answered] in
        [["a=setup:active", "a=setup:active"], ["a=setup:passive", ""], ["", "a=setup:passive"]]
    {
        let ([mut alice, mut bob], types) =
            ([0, 1].map(|_| Messenger::new()), format!("a=accept-types:{ENCALL} text/plain\na=x-kept:1\n"));
        let (offer, answer) =
            (alice.sdp(&format!("{types}{offered}")), bob.sdp(&format!("{types}{answered}")));
        let callee = network
            .bob(ALL, &["<INVITE", "180 INVITE", &format!("200 INVITE\n\n{answer}"), "<ACK", "<BYE", "200"]);
        let refresh = format!("INVITE\n\n{offer}");
        let steps = [
            &*session("callunanswered", &offer),
            "<180",
            "<200",
            "ACK",
            &refresh,
            "<200",
            "ACK",
            "cue",
            "BYE\nReason: SIP;cause=200",
            "<200",
        ];
        let caller = network.alice(&steps);
        let (invite, success) = (callee.got("INVITE"), caller.got("200"));
        invite.assert_has(&[
            &tag("callunanswered"),
            "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.gsma.callunanswered",
            "a=x-kept:1",
            "a=setup:actpass",
        ]);
        assert!(
            !invite.text.contains(&alice.uri())
                && !success.text.contains(&bob.uri())
                && caller.nth(1, "200").body() == success.body()
        );
        if offered == "a=setup:passive" {
            alice.accept(success.body())
        } else {
            assert_eq!(alice.connect(success.body()), 200)
        }
        if answered == "a=setup:active" {
            assert_eq!(bob.connect(invite.body()), 200)
        } else {
            bob.accept(invite.body())
        }
        alice.send(ENCALL, "note");
        assert_eq!((bob.receive(), alice.code()), ("note".into(), 200));
        bob.send("text/plain", "chat");
        assert_eq!(bob.code(), 415);
        caller.go_on();
        assert_eq!((callee.finish().got("BYE").field("Reason"), bob.next()), ("SIP;cause=200".into(), None));
    }
    network.mrfc.assert_idle();
}

#[test]
fn a_session_that_is_declined_cancelled_or_loses_its_mrfp_leaves_nothing() {
    let network = Network::start(&["--h248", "127.0.0.1:0", "--mrfp-timeout", "2"]);
    let mrfp = member(&logged(&network.mrfc.process, "pool").to_string(), &[]);
    eventually(|| network.mrfc.gauge("mrfps") == 1);
    network.subscribe(ALICE, ALL, None);
    let sdp = Messenger::new().sdp("a=setup:active");
    let (invite, answer) = (session("sharedmap", &sdp), format!("200 INVITE\n\n{sdp}"));
    let flows: [[&[&str]; 2]; 3] = [
        [&[&invite, "<603", "ACK"], &["<INVITE", "603 INVITE", "<ACK"]],
        [
            &[&invite, "<180", "CANCEL", "<200", "<487", "ACK"],
            &["<INVITE", "180 INVITE", "<CANCEL", "200", "487 INVITE", "<ACK"],
        ],
        [&[&invite, "<488", "ACK"], &["<INVITE", &answer.replace("a=path", "a=none"), "<ACK", "<BYE", "200"]],
    ];
    for [caller, callee] in flows {
        let bob = network.bob(ALL, callee);
        drop([network.alice(caller).finish(), bob.finish()]);
        eventually(|| mrfp.metric("contexts") == 0.0);
    }
    let bob = network.bob(ALL, &["<INVITE", &answer, "<ACK", "<BYE", "200"]);
    let alice = network.alice(&[&invite, "<200", "ACK", "<BYE", "200"]);
    alice.got("200");
    drop(mrfp);
    [alice, bob]
        .into_iter()
        .for_each(|it| assert!(it.finish().got("BYE").field("Reason").starts_with("SIP;cause=503")));
    network.mrfc.assert_idle();
}
