use super::models::{RELIABLE, answerer};
use super::*;

/// Until the cue. Her keys go to the MRFP.
fn ring(server: &Server, format: Format, fields: &str) -> (Phone, [Sipp; 2]) {
    let (mut alice, callee) = (Phone::new(format), ringer(""));
    let caller = server.call(&callee, &[&[&invite(&alice, fields), "<183"], GIVES_UP].concat());
    alice.connect(caller.got("183").body());
    (alice, [caller, callee])
}

fn end(server: &Server, [caller, callee]: [Sipp; 2]) {
    drop([caller.go_on(), callee.finish()]);
    server.mrfc.assert_idle();
}

impl Phone {
    /// As events if it has them, and else as tones.
    fn dial(&mut self, keys: &str) {
        for key in keys.chars() {
            let (place, code) = ("123456789*0#".find(key).unwrap(), "0123456789*#".find(key).unwrap());
            let (low, high) = ([697, 770, 852, 941][place / 3], [1209, 1336, 1477][place % 3]);
            let tones = format!("aevalsrc=0.2*lt(t\\,0.1)*(sin(2*PI*{low}*t)+sin(2*PI*{high}*t)):d=0.2");
            match self.format.sdp.contains("telephone-event") {
                true => self.press(code as u8),
                false => self.talk(&sound::g711("alaw", &sound::synthesised(&tones))),
            }
        }
        self.received_so_far();
    }
}

/// An MGCF's caller has P-Early-Media, and its keys are tones.
#[test]
fn keys_change_stop_and_copy_the_tone_as_events_or_from_an_mgcf() {
    for (format, fields) in [(PCMA, ""), (PLAIN_PCMA, "\nP-Early-Media: supported")] {
        let server = Server::start(&[]);
        server.provision("bob", BOB, RING_BACK, "440 600 800");
        server.provision("alice", ALICE, RING_BACK, "1200");
        server.tones("bob", "1000", 1);
        server.set("alice", "Priority='called'", "");
        server.set("bob", "", &list("DefaultCMRResourceIdList1", "800"));
        server.share("bob", "600");
        server.share("bob", "1000");
        let (mut alice, call) = ring(&server, format, fields);
        assert_eq!(call[0].got("183").field("P-Early-Media"), "sendrecv");
        // 440 and 800 are not shared, so they are neither copied nor chosen.
        for (keys, hertz) in
            [("*", 440), ("6*5800#", 600), ("44", 800), ("51000#", 1000), ("#", 800), ("0", 1200)]
        {
            alice.dial(keys);
            alice.assert_hears(hertz);
        }
        // With no default, it is the network's tone.
        alice.dial("#");
        alice.await_packets(40);
        assert!(alice.heard([425])[0] > 0.5);
        assert_eq!(server.library("alice"), "600 1200");
        end(&server, call);
    }
}

#[test]
fn a_list_plays_on_and_the_next_call_begins_further_down() {
    let server = Server::start(&[]);
    server.subscribe("bob", BOB, RING_BACK);
    server.tones("bob", "440 600", 1);
    server.set(
        "bob",
        "",
        &format!("<PreferenceRule PresentationMode='2'>{}{ALWAYS}</PreferenceRule>", ids("440 600")),
    );
    for order in [[440.0, 600.0, 440.0], [600.0, 440.0, 600.0]] {
        let (alice, call) = ring(&server, PCMA, "");
        alice.await_packets(150);
        end(&server, call);
        let heard = sound::from_g711("alaw", &alice.received());
        assert!(
            heard.chunks(8000).zip(order).all(|(second, hertz)| sound::seconds_of(second, hertz) > 0.7),
            "{order:?}"
        );
    }
}

#[test]
fn a_tone_continues_under_the_conversation_until_a_key() {
    let (server, [mut alice, mut bob]) = (Server::start(&[]), [PCMA, PCMA].map(Phone::new));
    server.subscribe("bob", BOB, RING_BACK);
    server.publish("bob", "loud", "audio", &sound::synthesised("aevalsrc=0.5*sin(2*PI*440*t):d=20:s=8000"));
    server.set("bob", "ContinuePlay='true'", &list("DefaultCMRResourceIdList2", "loud"));
    let (success, fine) = (answer(&bob), ok(&alice));
    let again = ["<INVITE", &success, "<ACK"];
    let callee = Sipp::listen(
        &[&["<INVITE", "180 INVITE", "cue", &success, "<ACK"][..], &again, &again, IS_HUNG_UP_ON].concat(),
        &[],
    );
    let steps = [&invite(&alice, RELIABLE), "<183", "PRACK", "<200", "<200", "ACK", "<INVITE", &fine, "<ACK"];
    let caller = server.call(&callee, &[&steps[..], STAYS].concat());
    alice.connect(caller.got("183").body());
    alice.assert_hears(440);
    callee.cue();
    bob.connect(callee.nth(1, "INVITE").body());
    caller.got("200 INVITE");
    alice.heard([]);
    bob.heard([]);
    std::thread::scope(|scope| drop([scope.spawn(|| alice.hum(700)), scope.spawn(|| bob.hum(900))]));
    let ([tone, talk], [leak, reply]) = (alice.heard([440, 900]), bob.heard([440, 700]));
    assert!(tone > 1.0 && talk > 0.8 && leak == 0.0 && reply > 0.8, "{tone} {talk} {leak} {reply}");

    alice.dial("#");
    alice.connect(caller.got("INVITE").body());
    bob.connect(callee.nth(2, "INVITE").body());
    assert_talk_directly(&mut alice, &mut bob);
    drop([caller.go_on(), callee.finish()]);
    server.mrfc.assert_idle();
}

#[test]
fn a_tone_that_was_stopped_does_not_continue() {
    let (server, [mut alice, bob]) = (Server::with_bob(&[]), [PCMA, PCMA].map(Phone::new));
    server.set("bob", "ContinuePlay='true'", "");
    let callee = answerer(&bob);
    let caller = server.call(
        &callee,
        &[&invite(&alice, "\nP-Early-Media: supported"), "<183", "<180", "<200", "ACK", "BYE", "<200"],
    );
    alice.connect(caller.got("183").body());
    alice.assert_hears(440);
    alice.dial("#");
    alice.await_packets(10);
    callee.go_on();
    assert_eq!(field(caller.finish().got("200").body(), "m=audio "), field(&bob.sdp(), "m=audio "));
}

#[test]
fn a_caller_filters_by_tag_time_party_and_type() {
    let server = Server::with_bob(&[]);
    server.subscribe("alice", ALICE, RING_BACK);
    let (never, bob) = (
        "<TimeCriterion DateTimeType='7' StartDateTime='2001'/>",
        &format!("<GroupCriterion GroupUserId='{BOB}' GroupType='1'/>"),
    );
    let (audio, video) = ("<MediaType>audio</MediaType>", "<MediaType>video</MediaType>");
    for (flag, criteria, fields, is_played, is_tagged) in [
        (1, [never, "", video], "", true, false),
        (1, [never, "", video], "\nReject-Contact: *, +g.cmr", false, true),
        (1, [never, bob, ""], "", false, true),
        (1, ["", "", audio], "", false, false),
        (2, [never, bob, ""], "", true, false),
        (2, [ALWAYS, bob, audio], "", false, false),
        (0, ["", "", ""], "", false, true),
    ] {
        server.set(
            "alice",
            "",
            &format!("<FilterSetting FilterFlag='{flag}'>{}</FilterSetting>", criteria.concat()),
        );
        let (callee, code) = (ringer(""), if is_played { "<183" } else { "<180" });
        server
            .call(&callee, &[&invite(&Phone::new(PCMA), fields), code, "CANCEL", "<200", "<487", "ACK"])
            .finish();
        assert_eq!(
            callee.finish().got("INVITE").text.matches("+g.cmr").count(),
            usize::from(is_tagged),
            "{flag} {criteria:?}"
        );
    }
}

#[test]
fn a_tone_gives_way_to_privacy_diversion_and_announcements() {
    let (server, mut machine) = (Server::with_bob(&[]), Phone::new(PCMA));
    for (ours, theirs) in [("", "\nPrivacy: id"), ("\nHistory-Info: <sip:a@b?Privacy=history>;index=1", "")] {
        let callee = ringer(theirs);
        server
            .call(&callee, &[&invite(&Phone::new(PCMA), ours), "<180", "CANCEL", "<200", "<487", "ACK"])
            .finish();
    }
    let (mut alice, announcement) =
        (Phone::new(PCMA), format!("183 INVITE\nP-Early-Media: sendonly\n\n{}", machine.sdp()));
    let callee = Sipp::listen(
        &["<INVITE", "180 INVITE", "cue", "181 INVITE", "cue", &announcement, "cue", "480 INVITE", "<ACK"],
        &[],
    );
    let caller = server.call(
        &callee,
        &[
            &invite(&alice, RELIABLE),
            "<183",
            "PRACK",
            "<200",
            "<181",
            "<183",
            "<UPDATE",
            &ok(&alice),
            "<480",
            "ACK",
        ],
    );
    alice.assert_hears(440);
    callee.cue();
    caller.got("181");
    // The network's tone has pauses, which the subscriber's has not.
    eventually(|| alice.heard([440]) == [0.0]);
    callee.cue();
    alice.connect(caller.got("UPDATE").body());
    machine.connect(callee.got("INVITE").body());
    assert_eq!(server.mrfc.gauge("legs"), 0);
    assert_talk_directly(&mut alice, &mut machine);
    drop([callee.go_on(), caller.finish()]);
}

#[test]
fn a_ringing_tone_is_linked_by_priority_unless_it_is_filtered_or_its_caller_hides() {
    let server = Server::start(&[]);
    server.provision("alice", ALICE, RINGING_TONE, "600");
    let linked = |fields: &str| {
        let callee = ringer("");
        server
            .call(&callee, &[&invite(&Phone::new(PCMA), fields), "<180", "CANCEL", "<200", "<487", "ACK"])
            .finish();
        match callee.finish().got("INVITE").field("Alert-Info").trim_matches(['<', '>']) {
            link if link.contains("/media/") => {
                let tone = sound::decode("-f wav", &server.curl("nobody", link, &[], b"").body);
                [440, 600]
                    .into_iter()
                    .find(|hertz| sound::seconds_of(&tone, *hertz as f32) > 1.0)
                    .unwrap()
                    .to_string()
            }
            other => other.into(),
        }
    };
    let (hidden, foreign) = ("\nPrivacy: id", "\nAlert-Info: <http://elsewhere.test/a>");
    assert_eq!(["", hidden, foreign].map(linked), ["600", "", "600"]);
    server.provision("bob", BOB, RINGING_TONE, "440");
    assert_eq!(["", hidden, foreign].map(linked), ["440", "440", "440"]);
    server.set("bob", "Priority='calling'", "");
    let terminating = &format!("{foreign}\nP-Served-User: <tel:{BOB}>;sescase=term");
    assert_eq!(["", hidden, terminating].map(linked), ["600", "440", "http://elsewhere.test/a"]);
    server.set("bob", "", "<FilterSetting FilterFlag='0'/>");
    assert_eq!(["", foreign].map(linked), ["", ""]);
}

#[test]
fn a_ringing_tone_is_played_stopped_copied_and_continued() {
    let server = Server::start(&["--play-ringing-tones"]);
    server.provision("alice", ALICE, RINGING_TONE, "600 800");
    server.subscribe("bob", BOB, RINGING_TONE);
    server.share("alice", "600");
    server.set("alice", "", &list("DefaultCMRResourceIdList1", "800"));
    let alerting = |bob: &Phone, fields: &str| {
        format!("180 INVITE\nRequire: 100rel\nRSeq: 1\nAllow: UPDATE{fields}\n\n{}", bob.sdp())
    };

    let [mut alice, mut bob] = [PCMA, PCMA].map(Phone::new);
    let (ringing, fine, success) = (alerting(&bob, ""), ok(&bob), answer(&bob));
    let steps = [
        "<INVITE",
        &ringing,
        "<PRACK",
        "200",
        "<UPDATE",
        &fine,
        "cue",
        "200 INVITE",
        "<ACK",
        "<INVITE",
        &success,
        "<ACK",
    ];
    let callee = Sipp::listen(&[&steps[..], IS_HUNG_UP_ON].concat(), &[]);
    let caller = server.call(&callee, &[&[&invite(&alice, ""), "<180", "<200", "ACK"], STAYS].concat());
    callee.got("UPDATE").assert_has(&["a=keywds:CMRT"]);
    bob.connect(callee.got("UPDATE").body());
    for (keys, hertz) in [("6*", 600), ("#", 800)] {
        bob.dial(keys);
        bob.assert_hears(hertz);
    }
    callee.cue();
    alice.connect(caller.got("200").body());
    bob.connect(callee.nth(1, "INVITE").body());
    assert_talk_directly(&mut alice, &mut bob);
    drop([caller.go_on(), callee.finish()]);
    assert_eq!(server.library("bob"), "600");

    // In an early session, and then under the conversation.
    server.publish("alice", "loud", "audio", &sound::synthesised("aevalsrc=0.5*sin(2*PI*800*t):d=20:s=8000"));
    server.send("alice", "<DeleteRuleReq SubscriberId='alice' PreferenceRuleId='00000000'/>");
    server.set("alice", "ContinuePlay='true'", &list("DefaultCMRResourceIdList2", "loud"));
    let [alice, early, bob] = [PCMA, PCMA, PCMA].map(Phone::new);
    let (ringing, success) = (alerting(&bob, "\nSupported: early-session"), answer(&bob));
    let fine = format!("200\nContent-Disposition: early-session\n\n{}", early.sdp());
    let steps = [
        "<INVITE",
        &ringing,
        "<PRACK",
        "200",
        "<UPDATE",
        &fine,
        "cue",
        "200 INVITE",
        "<ACK",
        "<INVITE",
        &success,
        "<ACK",
    ];
    let callee = Sipp::listen(&[&steps[..], IS_HUNG_UP_ON].concat(), &[]);
    let caller = server.call(
        &callee,
        &[&[&invite(&alice, ""), "<180", "<200", "ACK", "<INVITE", &ok(&alice), "<ACK"], STAYS].concat(),
    );
    early.assert_hears(800);
    callee.cue();
    bob.assert_hears(800);
    assert_eq!(alice.heard([800]), [0.0]);
    drop([caller.go_on(), callee.finish()]);
    server.mrfc.assert_idle();
}
