//! The caller's server, and behind it the callee's.

use super::models::{RELIABLE, answerer};
use super::*;

fn chain(flags: &[&str]) -> [Server; 2] {
    let far = Server::start(flags);
    [Server::start(&[&["--proxy", &format!("sip:{}", far.mrfc.sip)], flags].concat()), far]
}

fn presented(servers: &[Server; 2]) -> [f64; 2] {
    servers.iter().for_each(|server| server.mrfc.assert_idle());
    servers.each_ref().map(|server| server.mrfc.process.sample("cmr_tones_total").unwrap())
}

#[test]
fn two_servers_settle_priority_and_filtering() {
    let servers @ [near, far] = &chain(&[]);
    near.provision("alice", ALICE, RING_BACK, "600");
    far.provision("bob", BOB, RING_BACK, "440");
    let call = |fields: &str, hertz, is_tagged| {
        let [mut alice, mut bob] = [PCMA, PCMA].map(Phone::new);
        let (callee, fine) = (answerer(&bob), ok(&alice));
        let middle: &[&str] =
            if hertz == 0 { &["<180"] } else { &["<183", "PRACK", "<200", "<UPDATE", &fine] };
        let caller =
            near.call(&callee, &[&[&*invite(&alice, fields)], middle, &["<200", "ACK"], STAYS].concat());
        assert_eq!(callee.got("INVITE").text.contains("+g.cmr"), is_tagged);
        if hertz == 0 {
            drop(caller.got("180"))
        } else {
            alice.assert_hears(hertz)
        }
        callee.cue();
        alice.connect(caller.got(if hertz == 0 { "200" } else { "UPDATE" }).body());
        bob.connect(callee.got("INVITE").body());
        assert_talk_directly(&mut alice, &mut bob);
        drop([caller.go_on(), callee.finish()]);
        presented(servers)
    };
    assert_eq!(call(RELIABLE, 600, true), [1.0, 0.0]);
    near.set("alice", "Priority='called'", "");
    assert_eq!(call(RELIABLE, 440, false), [1.0, 1.0]);
    // The far server now makes a second dialog, which the near one turns into the gateway model.
    assert_eq!(call(&format!("{RELIABLE}\nP-Early-Media: supported"), 440, false), [1.0, 2.0]);
    far.ask("bob", "<SuspendSvcReq SubscriberId='bob'/>");
    assert_eq!(call(RELIABLE, 600, false), [2.0, 2.0]);
    far.ask("bob", "<ResumeSvcReq SubscriberId='bob'/>");
    near.set("alice", "", "<FilterSetting FilterFlag='0'/>");
    assert_eq!(call(RELIABLE, 0, true), [2.0, 2.0]);
}

#[test]
fn a_far_tone_is_stripped_or_loses_what_is_filtered() {
    let (server, [alice, far]) = (Server::start(&[]), [PCMA, PCMA].map(Phone::new));
    server.subscribe("alice", ALICE, RING_BACK);
    let video = video::video_phone(video::H264).media();
    let links =
        "Alert-Info: <http://elsewhere.test/a.mp4>\nCall-Info: <http://elsewhere.test/a.png>;purpose=icon";
    let tone =
        format!("183 INVITE\n{links}\n\n{}{video}", far.sdp().replace("t=0 0\n", "t=0 0\na=keywds:CMRBT\n"));
    let passed = |filter: &str, code: &str| {
        server.set("alice", "", filter);
        let callee = Sipp::listen(&["<INVITE", &tone, "wait 200", "486 INVITE", "<ACK"], &[]);
        server
            .call(&callee, &[&(invite(&alice, "") + &video), &format!("<{code}"), "<486", "ACK"])
            .finish()
            .got(code)
    };
    let filtered =
        passed("<FilterSetting FilterFlag='1'><MediaType>video</MediaType></FilterSetting>", "183");
    filtered.assert_has(&["m=video 0 ", &format!("m=audio {} ", field(&far.sdp(), "m=audio ")), "a.png"]);
    assert_eq!(filtered.field("Alert-Info"), "");
    let stripped = passed("<FilterSetting FilterFlag='0'/>", "180");
    assert!(stripped.body().is_empty() && !stripped.text.contains("elsewhere"));
}

#[test]
fn two_servers_settle_whose_ringing_tone_is_played() {
    let [near, far] = &chain(&["--play-ringing-tones"]);
    near.provision("alice", ALICE, RINGING_TONE, "600");
    far.provision("bob", BOB, RINGING_TONE, "440");
    for (settings, hertz) in [("", 440), ("Priority='calling'", 600)] {
        far.set("bob", settings, "");
        let bob = Phone::new(PCMA);
        let (ringing, fine) =
            (format!("180 INVITE\nRequire: 100rel\nRSeq: 1\nAllow: UPDATE\n\n{}", bob.sdp()), ok(&bob));
        // How many UPDATEs come depends on whose MRFP is the quicker.
        let branch = r#"<label id="1"/><recv request="UPDATE" optional="true" next="2"/><recv request="CANCEL" next="3"/><label id="2"/>"#;
        let end = r#"<label id="3"/>"#;
        let callee = Sipp::listen(
            &[
                "<INVITE",
                &ringing,
                "<PRACK",
                "200",
                branch,
                &fine,
                "goto 1",
                end,
                "200",
                "487 INVITE",
                "<ACK",
            ],
            &[],
        );
        let caller = near.call(&callee, &[&[&invite(&Phone::new(PCMA), ""), "<180"], GIVES_UP].concat());
        eventually(|| bob.heard([hertz])[0] > 0.1);
        bob.assert_hears(hertz);
        drop([caller.go_on(), callee.finish()]);
    }
    near.mrfc.assert_idle();
    far.mrfc.assert_idle();
}
