//! The client's calls, with what comes before and after them.

use serde_json::json;

use super::*;
use crate::support::msrp::header;

const HEADERS: &str = "composer-headers,post-call,chat";
const SESSIONS: &str = "composer-session,post-call,chat";

#[test]
fn a_call_is_composed_in_the_way_that_both_have() {
    let network = Network::start(&[]);
    let ([red, blue], alice) =
        (["red", "blue"].map(|color| network.file(color, &picture(color))), network.handset(ALICE, ALL, &[]));
    for services in [HEADERS, SESSIONS] {
        let bob = network.handset(BOB, services, &[]);
        assert_eq!(
            alice.obeys("capabilities 07700900002").shows("capabilities: 07700900002: "),
            services.replace(',', ", ")
        );
        alice.obeys(&format!("compose 07700900002 --subject first --picture {red} --location -33.9,151.2"));
        alice.calls(
            &bob,
            &format!("call 07700900002 --subject '<b>Lünch & \"more\"' --important --picture {blue}"),
        );
        assert_eq!(bob.shows("composer: "), "important, \"<b>Lünch & \"more\"\", geo:-33.9,151.2");
        assert_eq!(bob.read(&bob.shows("picture: ")), picture("blue"));
        eventually(|| network.mrfc.gauge("legs") == 0);
        alice.hangs_up(&bob);
        for entry in [&alice, &bob].map(|it| it.log()["calls"].as_array().unwrap().last().unwrap().clone()) {
            assert_eq!(
                json!([entry["subject"], entry["important"], entry["location"]]),
                json!(["<b>Lünch & \"more\"", true, "geo:-33.9,151.2"])
            );
            assert!(entry["picture"].is_string() && entry["answered"].as_str() < entry["ended"].as_str());
        }
        network.mrfc.assert_idle();
    }
}

#[test]
fn nothing_ties_an_anonymous_call_to_its_caller() {
    let network = Network::start(&[]);
    let alice = network.handset(ALICE, ALL, &[]);
    let callee = network.bob(ALL, &["<INVITE", "486 INVITE", "<ACK"]);
    alice
        .obeys(&format!("call {BOB} --anonymous --subject secret"))
        .shows("error: the argument '--anonymous' cannot");
    alice.obeys(&format!("call {BOB} --anonymous")).shows("ended");
    assert!(!callee.finish().got("INVITE").text.contains(ALICE));
    alice.obeys("note it was me").shows("error: the last call must be ours, with our number shown");

    let bob = network.handset(BOB, ALL, &[]);
    alice.calls(&bob, &format!("compose {BOB} --subject secret\ncall {BOB} --anonymous"));
    alice.shows("warning: the call is plain");
    bob.obeys("chat who?").shows("error: the other party is hidden");
    for line in ["chat me", "location 1,2", "share map"] {
        alice.obeys(line).shows("error: that would tell our hidden number");
    }
    assert!(bob.log()["calls"][0]["party"].is_null() && !bob.has_shown("composer"));

    // Only the party of an active call is told of a map.
    let options = ["OPTIONS\nP-Asserted-Identity: <tel:+447700900002>", "<200"];
    let suspicion = Sipp::call_by(network.mrfc.sip, &format!("tel:{ALICE}"), &options, &[]).finish();
    let tags = suspicion.got("200").field("Contact");
    assert!(tags.contains("callunanswered") && !tags.contains("sharedmap"), "{tags}");
}

#[test]
fn a_call_that_is_refused_or_over_leaves_nothing_for_the_next() {
    let gate = Arc::<Mutex<()>>::default();
    let (network, closed) = (super::content::behind_cutter(u64::MAX, Arc::clone(&gate)), gate.lock());
    let (alice, bob) = (network.handset(ALICE, SESSIONS, &[]), network.handset(BOB, ALL, &[]));
    alice.calls(&bob, &format!("call {BOB} --picture {}", network.file("p", &picture("red"))));
    alice.obeys(&format!("call {BOB} --subject second")).shows("error: there is a call already");
    alice.hangs_up(&bob);
    drop(closed);
    eventually(|| network.mrfc.gauge("legs") == 0);
    alice.calls(&bob, &format!("call {BOB}"));
    alice.hangs_up(&bob);
    let entry = &bob.log()["calls"][1];
    assert!(
        entry["ended"].is_string() && entry["subject"].is_null() && entry["picture"].is_null(),
        "{entry}"
    );
}

#[test]
fn a_picture_that_is_slow_follows_its_call() {
    let gate = Arc::<Mutex<()>>::default();
    let (network, closed) = (super::content::behind_cutter(u64::MAX, Arc::clone(&gate)), gate.lock());
    let (alice, bob) = (network.handset(ALICE, SESSIONS, &[]), network.handset(BOB, ALL, &[]));
    alice
        .calls(&bob, &format!("call {BOB} --subject ahead --picture {}", network.file("p", &picture("red"))));
    assert_eq!((bob.shows("composer: "), bob.has_shown("picture")), ("\"ahead\"".into(), false));
    drop(closed);
    assert_eq!(bob.read(&bob.shows("picture: ")), picture("red"));
    eventually(|| network.mrfc.gauge("legs") == 0);
}

#[test]
fn what_is_too_long_is_refused_and_no_other_failure_stops_the_call() {
    let network = Network::start(&["--max-picture", "1"]);
    let (alice, bob) = (network.handset(ALICE, ALL, &[]), network.handset(BOB, ALL, &[]));
    let padded = |name, bytes: usize| network.file(name, &[picture("red"), vec![0; bytes]].concat());
    alice
        .obeys(&format!("call {BOB} --subject {}", "語".repeat(61)))
        .shows("error: a subject has at most 60 characters, and this has 61");
    alice
        .obeys(&format!("call {BOB} --picture {}", padded("huge", 512 << 10)))
        .shows("error: a call's picture has at most 512 KiB");
    alice.obeys(&format!("call {BOB} --subject still --picture {}", padded("large", 2000)));
    alice.shows("warning: the call has no picture: HTTP 413 a picture has at most 1 KiB");
    assert_eq!(bob.shows("composer: "), "\"still\"");
    bob.hangs_up(&alice);
    alice.obeys(&format!("note {}", "n".repeat(61))).shows("error: a note has at most 60 characters");
    alice
        .obeys(&format!("voice {}", network.file("long.amr", &amr(601))))
        .shows("error: an audio message lasts at most ten minutes");
    assert_eq!(bob.log()["calls"].as_array().unwrap().len(), 1);
}

#[test]
fn a_missed_call_gets_a_note_and_a_voice_message_or_else_plain_messages() {
    let network = Network::start(&[]);
    let (alice, sound) =
        (network.handset(ALICE, ALL, &[]), network.file("tone.wav", &sound::synthesised("sine=600:d=2")));
    alice.obeys("note early").shows("error: the last call must be");
    for (services, [note, voice], place) in
        [(ALL, ["note", "voice"], "/calls/0/items"), ("", ["chat", "file"], "/messages")]
    {
        let bob = network.handset(BOB, services, &[]);
        alice.obeys(&format!("capabilities {BOB}\ncall {BOB}")).shows("ringing");
        alice.hangs_up(&bob);
        alice.obeys(&format!("note it's <urgent>\nvoice {sound}")).shows("sent: voice");
        assert_eq!(bob.shows(&format!("{note}: from {ALICE}: ")), "it's <urgent>");
        let name = bob.shows(&format!("{voice}: from {ALICE}: "));
        let heard = sound::decode("-f amr", &bob.read(&name));
        assert!((sound::seconds_of(&heard, 600.0) - 2.0).abs() < 0.2);
        let log = bob.log();
        assert_eq!(
            [0, 1].map(|index| &log.pointer(place).unwrap()[index]["content"]),
            [&json!("it's <urgent>"), &json!(name)]
        );
        network.mrfc.assert_idle();
    }
}

#[test]
fn chat_files_and_locations_belong_to_their_call() {
    let network = Network::start(&[]);
    let (alice, bob) = (network.handset(ALICE, ALL, &[]), network.handset(BOB, ALL, &[]));
    alice.obeys("chat too soon").shows("error: there is no call");
    alice.calls(&bob, &format!("call {BOB}"));
    alice.obeys(&format!(
        "chat {}\nfile '{}'",
        "ü".repeat(4000),
        network.file("a \"b\";.png", &picture("red"))
    ));
    assert_eq!(bob.shows(&format!("chat: from {ALICE}: ")), "ü".repeat(4000));
    assert_eq!(bob.read(&bob.shows(&format!("file: from {ALICE}: "))), picture("red"));
    bob.obeys("location 'geo:48.2,16.37;u=5'").shows("sent");
    assert_eq!(alice.shows(&format!("location: from {BOB}: ")), "geo:48.2,16.37;u=5");
    let kinds = |handset: &Handset| {
        Vec::from_iter(
            handset.log()["calls"][0]["items"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| format!("{} {}", it["kind"], it["incoming"])),
        )
    };
    assert_eq!(kinds(&bob), ["\"chat\" true", "\"file\" true", "\"location\" false"]);
    assert_eq!((kinds(&alice).len(), network.mrfc.gauge("legs")), (3, 2));

    std::fs::File::create(bob.folder.path().join("hollow")).unwrap().set_len(1 << 30).unwrap();
    alice.obeys(&format!("file {}", network.file("more", b"more")));
    bob.shows("warning: a file is not received: the folder is full");
}

/// SIPp calls the client from a number, and gives up on cue.
fn ring(network: &Network, invite: &str) -> Sipp {
    network.alice(&[invite, "<180", "cue", "CANCEL", "<200", "<487", "ACK"])
}

#[test]
fn composed_data_wait_for_their_caller_and_an_idle_session_ends() {
    let network = Network::start(&[]);
    network.subscribe(ALICE, ALL, None);
    // Data last 1.5 s, and an idle session 9 s.
    let (bob, mut alice, sdp) =
        (network.handset(BOB, ALL, &["--haste", "20"]), Messenger::new(), Phone::new(PCMA).sdp());
    let info = text(
        network
            .curl(ALICE, "/content", &["-F", &format!("File=@{}", network.file("p", &picture("red")))], b"")
            .body,
    );
    let offer = alice.sdp(&format!("a=accept-types:{ENCALL} message/cpim"));
    let composer = network.alice(&[&session("callcomposer", &offer), "<200", "ACK", "<BYE", "200"]);
    composer
        .got("200")
        .assert_has(&["a=accept-wrapped-types:message/imdn+xml application/vnd.gsma.rcs-ft-http+xml"]);
    alice.connect(composer.got("200").body());
    let wishes = "NS: imdn <urn:ietf:params:imdn>\r\nimdn.Message-ID: old1\r\nimdn.Disposition-Notification: positive-delivery, display";
    alice.send(
        "message/cpim",
        &format!("{wishes}\r\n\r\nContent-Type: application/vnd.gsma.rcs-ft-http+xml\r\n\r\n{info}"),
    );
    assert_eq!(alice.code(), 200);
    for status in ["delivered", "displayed"] {
        let notification = alice.receive();
        let document = notification.rsplit("\r\n\r\n").next().unwrap().as_bytes();
        assert_eq!(select(document, &format!("//~{status}/../../../~message-id")), "old1");
        assert_eq!(
            ["Success-Report", "Failure-Report"].map(|name| header(alice.frames.last().unwrap(), name)),
            ["no", "yes"]
        );
    }
    let mut compose = |elements: &str| {
        alice.send(ENCALL, &call_data(elements));
        alice.next().unwrap()
    };
    let invite = |caller: &str| format!("INVITE\nP-Asserted-Identity: <tel:{caller}>\n\n{sdp}");
    let miss = |caller: &str| {
        let call = ring(&network, &invite(caller));
        call.got("180");
        call.go_on();
        bob.shows("ended");
    };
    assert!(
        compose(&format!("<subject>{}</subject><composerid>1</composerid>", "s".repeat(61)))
            .contains(" 400 a subject has at most 60")
    );
    compose("<subject>stale</subject><composerid>1</composerid>");
    miss("+337700900001");
    std::thread::sleep(std::time::Duration::from_millis(1500));
    miss(ALICE);
    assert!(!bob.has_shown("composer"));

    compose("<subject>fresh</subject><composerid>2</composerid><later/>");
    let call = ring(&network, &invite("006447700900001;phone-context=a.test"));
    assert_eq!(bob.shows("composer: "), "\"fresh\"");
    compose("<composerid>2</composerid><picture url='http://127.0.0.1:9/p'/>");
    bob.shows("warning: the call has no picture: the link is not to an operator's content server");
    compose(&format!(
        "<composerid>2</composerid><importance>1</importance><picture url='{}'/>",
        select(info.as_bytes(), "//~data/@url")
    ));
    assert_eq!(
        (bob.shows("composer: "), bob.read(&bob.shows("picture: "))),
        ("important, \"fresh\"".into(), picture("red"))
    );
    call.got("180");
    call.go_on();
    let composer = composer.finish();
    assert!(
        composer.got("BYE").field("Reason") == "SIP;cause=200"
            && composer.got("BYE").seconds_after(&composer.got("200")) > 10.0
    );
}

#[test]
fn the_clients_headers_are_those_of_the_standard_and_it_reads_anothers() {
    let network = Network::start(&[]);
    let alice = network.handset(ALICE, ALL, &[]);
    let tags = "Contact: <sip:phone@[local_ip]>;+g.gsma.callcomposer";
    let asked = network.bob(ALL, &["<OPTIONS", &format!("200\n{tags}")]);
    alice.obeys(&format!("capabilities {BOB}")).shows("capabilities");
    let offered = asked.finish().got("OPTIONS").field("Contact");
    assert!(offered.contains("gsma.callunanswered") && !offered.contains("shared"), "{offered}");
    let bob = network.bob(ALL, &["<INVITE", "486 INVITE", "<ACK"]);
    alice.obeys(&format!(
        "call {BOB} --subject Hi --important --location '1.5,-2;u=30' --picture {}",
        network.file("p", &picture("red"))
    ));
    let invite = bob.finish().got("INVITE");
    let id = invite.field("Geolocation").replace("cid:", "");
    invite.assert_has(&[
        "Subject: Hi\r\n",
        "Priority: urgent",
        ";purpose=icon",
        "Geolocation-Routing: no",
        &format!("Content-ID: {id}"),
        ";+g.gsma.callcomposer",
    ]);
    let place = &invite.body()[invite.body().find("<?xml").unwrap()..invite.body().rfind("--").unwrap()];
    let place = &place.as_bytes()[..place.rfind('>').unwrap() + 1];
    assert_eq!(
        ["/~presence/@entity", "//~person/~geopriv//~Circle/~pos", "//~radius"]
            .map(|path| select(place, path)),
        [&format!("tel:{ALICE}"), "1.5 -2", "30"]
    );

    let bob = network.handset(BOB, HEADERS, &[]);
    let call = ring(&network, &super::network::composed("", &Phone::new(PCMA).sdp()));
    assert_eq!(bob.shows("composer: "), "important, \"Lunch?\", geo:47.5,-122.1");
    call.got("180");
    call.go_on();
    // The client keeps to the configuration that it has.
    network.subscribe(BOB, ALL, Some(bob.address));
    let refused =
        network.alice(&[&session("callcomposer", &Messenger::new().sdp("")), "<403", "ACK"]).finish();
    refused.got("403").assert_has(&["Unsupported Service"]);
}

#[test]
fn the_demo_saves_what_the_callee_has_received() {
    let folder = tempfile::tempdir().unwrap();
    let shown = text(run(binary().args(["demo", "enriched", "--output"]).arg(folder.path()), b""));
    assert!(shown.contains("callee < composer: important") && !shown.contains("warning"), "{shown}");
    let read = |name: &str| std::fs::read(folder.path().join(name)).unwrap();
    assert_eq!(
        super::sharing::colors(&read("1-sketch.svg"), [[150, 400], [300, 120], [60, 60]]),
        ["804000", "c02020", "ffffff"]
    );
    let [heard, said] = [
        sound::decode("-f amr", &read("1-voice.amr")),
        sound::decode_file(project_file("media-assets/samples/caller.wav"), "anull"),
    ];
    assert!(sound::likeness(&heard, &said, 200) > 0.8);
}
