use rustix::process::Signal;

use super::*;
use crate::support::peers::Peer;
use crate::support::video::{H264, colours, video_phone, watched};

pub(super) const RELIABLE: &str = "\nSupported: 100rel\nAllow: UPDATE";
pub(super) const UNMET: &str = "a=curr:qos local none\na=curr:qos remote none\na=des:qos mandatory local sendrecv\na=des:qos optional remote sendrecv";

/// It answers at the cue.
pub(super) fn answerer(bob: &Phone) -> Sipp {
    Sipp::listen(&["<INVITE", "180 INVITE", "cue", &answer(bob), "<ACK", "<BYE", "200"], &[])
}

fn origin(message: &sipp::Received) -> Vec<u64> {
    message
        .body()
        .lines()
        .nth(1)
        .unwrap()
        .split(' ')
        .skip(1)
        .take(2)
        .map(|word| word.parse().unwrap())
        .collect()
}

/// `steps` come between Alice's INVITE and her BYE. Bob's SDP is in the first message of the kind `last`.
fn ring_and_answer(server: &Server, fields: &str, steps: impl Fn(&Phone) -> Vec<String>, last: &str) -> Sipp {
    let [mut alice, mut bob] = [PCMA, PCMA].map(Phone::new);
    let (callee, steps) = (answerer(&bob), [vec![invite(&alice, fields)], steps(&alice)].concat());
    let caller = server.call(&callee, &[&Vec::from_iter(steps.iter().map(|it| &**it)), STAYS].concat());
    caller.got("183").assert_has(&["\r\na=keywds:CMRBT\r\nm=audio"]);
    alice.assert_hears(440);
    callee.cue();
    alice.connect(caller.got(last).body());
    bob.connect(callee.got("INVITE").body());
    eventually(|| server.mrfc.process.metric("contexts") == 0.0);
    assert_talk_directly(&mut alice, &mut bob);
    let caller = caller.go_on();
    callee.finish();
    server.mrfc.assert_idle();
    caller
}

fn steps(all: &[&str]) -> Vec<String> {
    all.iter().map(|step| step.to_string()).collect()
}

#[test]
fn the_gateway_model_ends_with_update_or_with_another_invite() {
    let server = Server::with_bob(&[]);
    let caller = ring_and_answer(
        &server,
        RELIABLE,
        |it| steps(&["<183", "PRACK", "<200", "<UPDATE", &ok(it), "<200", "ACK"]),
        "UPDATE",
    );
    let (first, second) = (origin(&caller.got("183")), origin(&caller.got("UPDATE")));
    assert_eq!((second, caller.got("200 INVITE").body()), (vec![first[0], first[1] + 1], ""));
    assert_eq!(caller.got("183").field("P-Early-Media"), "sendrecv");

    let caller = ring_and_answer(
        &server,
        "",
        |it| steps(&["<183", "<200", "ACK", "<INVITE", &ok(it), "<ACK"]),
        "INVITE",
    );
    assert_eq!(caller.got("200 INVITE").body(), caller.got("183").body());

    let refuses = |it: &Phone| {
        steps(&["<183", "PRACK", "<200", "<UPDATE", "405", "<200", "ACK", "<INVITE", &ok(it), "<ACK"])
    };
    ring_and_answer(&server, RELIABLE, refuses, "INVITE");
}

#[test]
fn the_multi_dialog_model_has_a_dialog_for_the_tone() {
    let server = Server::with_bob(&[]);
    let caller = ring_and_answer(
        &server,
        "\nP-Early-Media: supported",
        |_| steps(&["<183", "<180", "<200", "ACK"]),
        "200",
    );
    let [tone, ringing, success] = ["183", "180", "200"].map(|code| caller.got(code).field("To"));
    assert!(tone != ringing && ringing == success && caller.got("183").field("P-Early-Media") == "sendonly");

    let (phone, callee) =
        (Phone::new(PCMA), Sipp::listen(&["<INVITE", "180 INVITE", "wait 1500", "486 INVITE", "<ACK"], &[]));
    let request = invite(&phone, "\nP-Early-Media: supported\nSupported: 100rel");
    let caller =
        server.call(&callee, &[&request, "<183", "PRACK", "<?180", "<?200", "<?180", "<486", "ACK"]).finish();
    assert_eq!(
        (caller.got("200 PRACK").field("To"), caller.all("183").len()),
        (caller.got("183").field("To"), 1)
    );
    server.mrfc.assert_idle();
}

#[test]
fn the_early_session_model_has_a_session_for_the_tone() {
    let server = Server::with_bob(&[]);
    let [mut alice, early, mut bob] = [PCMA, PCMU, PCMA].map(Phone::new);
    let (callee, prack) =
        (answerer(&bob), format!("PRACK\nContent-Disposition: early-session\n\n{}", early.sdp()));
    let request = invite(&alice, "\nRequire: early-session\nSupported: 100rel");
    let caller =
        server.call(&callee, &[&[&request, "<183", &prack, "<200", "<180", "<200", "ACK"], STAYS].concat());
    caller.got("183").assert_has(&[
        "Content-Disposition: early-session",
        "Require: early-session",
        "Require: 100rel",
        "a=keywds:CMRBT",
    ]);
    early.assert_hears(440);
    callee.cue();
    alice.connect(caller.got("200 INVITE").body());
    bob.connect(callee.got("INVITE").body());
    assert_talk_directly(&mut alice, &mut bob);
    assert_eq!(server.mrfc.process.metric("contexts"), 0.0);
    drop([caller.go_on(), callee.finish()]);
}

#[test]
fn the_http_model_gives_links_that_expire() {
    let server = Server::with_bob(&["--link-life", "3"]);
    server.publish(
        "bob",
        "face",
        "image",
        &sound::ffmpeg("-f lavfi -i color=red -frames:v 1 -f mjpeg -", b""),
    );
    server.publish("bob", "words", "text", "Grüße".as_bytes());
    let rule = format!("{}<GroupUserCriterion GroupUserId='{ALICE}' GroupType='1'/>", ids("440 face words"));
    server.set("bob", "", &format!("<PreferenceRule PresentationMode='3'>{rule}</PreferenceRule>"));
    // With no offer, nothing can be played. The callee makes the offer.
    let [alice, bob] = [PCMA, PCMA].map(Phone::new);
    let own = "180 INVITE\nAlert-Info: <http://elsewhere.test/a.wav>, <urn:alert:service:call-waiting>";
    let callee = Sipp::listen(&["<INVITE", own, "wait 100", &answer(&bob), "<ACK", "<BYE", "200"], &[]);
    let caller = server
        .call(&callee, &["INVITE", "<180", "<200", &format!("ACK\n\n{}", alice.sdp()), "BYE", "<200"])
        .finish();
    let fields =
        format!("{}, {}", caller.got("180").field("Alert-Info"), caller.got("180").field("Call-Info"));
    let links = Vec::from_iter(fields.split('<').skip(1).map(|rest| rest.split('>').next().unwrap()));
    let fetch = |link: &str| Answer::of(Command::new("curl"), link, &[], b"");
    let [tone, face, words] = [1, 2, 3].map(|index| fetch(links[index]).body);
    assert_eq!(
        (sound::seconds_of(&sound::decode("-f wav", &tone), 440.0), face[0], &*text(words)),
        (20.0, 0xFF, "Grüße")
    );
    assert!(
        links.len() == 4
            && links[0].starts_with("urn:")
            && fields.contains(".jpg>;purpose=icon")
            && fields.ends_with(";purpose=info")
    );
    assert_eq!(field(callee.finish().got("ACK").body(), "m=audio "), field(&alice.sdp(), "m=audio "));
    assert_eq!(fetch(&links[1].replace("/media/", "/media/9")).code, 403);
    eventually(|| fetch(links[1]).code == 403);
}

#[test]
fn a_video_call_sees_a_film_or_a_still_with_music() {
    let server = Server::with_bob(&[]);
    server.publish("bob", "film", "video", &std::fs::read(format!("{}/film.mp4", *mrfc::ASSETS)).unwrap());
    server.publish(
        "bob",
        "still",
        "image",
        &sound::ffmpeg("-f lavfi -i color=blue -frames:v 1 -f image2pipe -c:v png -", b""),
    );
    server.tones("bob", "600", 1);
    for (resources, colour, hertz) in [("film", "red", 440), ("600 still", "blue", 600)] {
        server.send("bob", "<DeleteRuleReq SubscriberId='bob' PreferenceRuleId='00000000'/>");
        server.set("bob", "", &list("DefaultCMRResourceIdList2", resources));
        let (phone, screen, callee) = (Phone::new(PCMA), video_phone(H264), ringer(""));
        let caller =
            server.call(&callee, &[&[&(invite(&phone, "") + &screen.media()), "<183"], GIVES_UP].concat());
        phone.assert_hears(hertz);
        drop([caller.go_on(), callee.finish()]);
        assert_eq!(colours(&watched(&screen, &screen.received())), [colour]);
    }
    server.mrfc.assert_idle();
}

#[test]
fn preconditions_are_met_between_the_phones_before_the_tone() {
    let (server, [mut alice, mut bob]) = (Server::with_bob(&[]), [PCMA, PCMA].map(Phone::new));
    let (met, early) =
        (UNMET.replace(" none", " sendrecv"), "183 INVITE\nRequire: 100rel, precondition\nRSeq: 1");
    #[rustfmt::skip]
    let callee = Sipp::listen(&[
        "<INVITE", &format!("{early}\n\n{}{UNMET}", bob.sdp()), "<PRACK", "200", "<UPDATE", &(ok(&bob) + &met),
        "wait 100", "180 INVITE", "cue", "200 INVITE", "<ACK", "<BYE", "200",
    ], &[]);
    let (update, fine) = (format!("UPDATE\n\n{}{met}", alice.sdp()), ok(&alice));
    #[rustfmt::skip]
    let caller = server.call(&callee, &[
        &(invite(&alice, "\nSupported: 100rel, precondition") + UNMET), "<183", "PRACK", "<200", &update, "<200",
        "<183", "<UPDATE", &fine, "<UPDATE", &fine, "<200", "ACK", "cue", "BYE", "<200",
    ]);
    callee.got("INVITE").assert_has(&["precondition", "a=curr:qos local none"]);
    caller.got("200 UPDATE").assert_has(&["a=curr:qos remote sendrecv"]);
    caller.got("UPDATE").assert_has(&["a=keywds:CMRBT"]);
    alice.assert_hears(440);
    callee.cue();
    alice.connect(caller.nth(1, "UPDATE").body());
    bob.connect(callee.got("UPDATE").body());
    assert_talk_directly(&mut alice, &mut bob);
    drop([caller.go_on(), callee.finish()]);
    server.mrfc.assert_idle();
}

#[test]
fn a_conversation_is_relayed_with_its_holds_and_requests() {
    let (server, [alice, bob]) = (Server::start(&[]), [PCMA, PCMA].map(Phone::new));
    let (hold, info) =
        (invite(&bob, "") + "a=sendonly", "INFO\nContent-Type: text/plain\nSubject: hello\n\nwords");
    #[rustfmt::skip]
    let callee = Sipp::listen(&[
        "<INVITE", "180 INVITE", "wait 50", &answer(&bob), "<ACK", "wait 200", &hold, "<200", "ACK",
        "<INVITE", &answer(&bob), "<ACK", "<INVITE", "488 INVITE", "<ACK", "<INFO", "200", "wait 100", "BYE", "<200",
    ], &[]);
    let first = invite(&alice, "\nContact: <sip:a@[local_ip]>;video\nX-Any: thing");
    #[rustfmt::skip]
    let caller = server.call(&callee, &[
        &first, "<180", "<200", "ACK", "<INVITE", &(ok(&alice) + "a=recvonly"), "<ACK", "wait 200",
        "INVITE", "<200", &format!("ACK\n\n{}", alice.sdp()), &invite(&alice, ""), "<488", "ACK", info, "<200", "<BYE", "200",
    ]).finish();
    let callee = callee.finish();
    callee.got("INVITE").assert_has(&["X-Any: thing", ">;video", &format!("<tel:{ALICE}>")]);
    [caller.got("INVITE"), callee.got("200 INVITE")]
        .iter()
        .zip(["a=sendonly", "a=recvonly"])
        .for_each(|(it, part)| it.assert_has(&[part]));
    assert_eq!((callee.nth(1, "INVITE").body(), callee.got("INFO").body()), ("", "words"));
    assert_eq!(field(callee.nth(1, "ACK").body(), "m=audio "), field(&alice.sdp(), "m=audio "));
    server.mrfc.assert_idle();
}

#[test]
fn busy_cancel_and_no_answer_leave_nothing() {
    let server = Server::with_bob(&["--ring-timeout", "2"]);
    let cancelled: &[&str] = &["180 INVITE", "<CANCEL", "200", "487 INVITE", "<ACK"];
    let cases: [(&[&str], &[&str], f32); 4] = [
        (&["486 INVITE", "<ACK"], &["<486"], 0.0),
        (&["180 INVITE", "wait 1000", "603 INVITE", "<ACK"], &["<183", "<603"], 1.0),
        (cancelled, &["<183", "wait 1000", "CANCEL", "<200", "<487"], 1.0),
        (cancelled, &["<183", "<480"], 2.0),
    ];
    for (theirs, ours, seconds) in cases {
        let (phone, callee) = (Phone::new(PCMA), Sipp::listen(&[&["<INVITE"], theirs].concat(), &[]));
        drop([
            server.call(&callee, &[&[&*invite(&phone, "")], ours, &["ACK"]].concat()).finish(),
            callee.finish(),
        ]);
        server.mrfc.assert_idle();
        assert!((phone.heard([440])[0] - seconds).abs() < 0.4, "{ours:?}");
    }
}

#[test]
fn a_call_goes_through_though_the_mrfp_or_the_database_fails() {
    let postgres = Postgres::start();
    let server = Server::on(Some(&postgres.url), &["--h248", "127.0.0.1:0", "--mrfp-timeout", "2"]);
    server.provision("bob", BOB, RING_BACK, "440");
    let (pool, http) = (server.mrfc.process.h248.to_string(), server.mrfc.process.http.to_string());
    let rings_as_usual = || {
        let [alice, bob] = [PCMA, PCMA].map(Phone::new);
        let callee = answerer(&bob);
        let caller = server.call(&callee, &[&invite(&alice, RELIABLE), "<180", "<200", "ACK", "BYE", "<200"]);
        assert_eq!(caller.got("180").body(), "");
        callee.go_on();
        assert_eq!(field(caller.finish().got("200").body(), "m=audio "), field(&bob.sdp(), "m=audio "));
    };
    let start_mrfp = |flags: &[&str]| {
        eventually(|| server.mrfc.gauge("mrfps") == 0);
        let mrfp = mrfc::member(&pool, flags);
        eventually(|| server.mrfc.gauge("mrfps") == 1);
        mrfp
    };
    // With no MRFP, one that may not fetch, and one that has stalled.
    rings_as_usual();
    let mrfp = start_mrfp(&[]);
    rings_as_usual();
    mrfp.signal(Signal::STOP);
    rings_as_usual();

    let (mrfp, [mut alice, mut bob]) = (start_mrfp(&["--media-hosts", &http]), [PCMA, PCMA].map(Phone::new));
    let (callee, fine) = (answerer(&bob), ok(&alice));
    let caller = server.call(
        &callee,
        &[
            &[&invite(&alice, RELIABLE), "<183", "PRACK", "<200", "<180", "<UPDATE", &fine, "<200", "ACK"],
            STAYS,
        ]
        .concat(),
    );
    alice.assert_hears(440);
    drop(mrfp);
    assert_eq!(caller.got("180").field("P-Early-Media"), "inactive");
    callee.cue();
    alice.connect(caller.got("UPDATE").body());
    bob.connect(callee.got("INVITE").body());
    assert_talk_directly(&mut alice, &mut bob);
    caller.go_on();

    let _mrfp = start_mrfp(&["--media-hosts", &http]);
    drop(postgres);
    rings_as_usual();
    assert_eq!(server.curl("op", "/portal/me", &[], b"").code, 503);
    assert!(server.mrfc.process.sample("cmr_failures_total").unwrap() >= 4.0);
    server.mrfc.assert_idle();
}

#[test]
fn baresip_hears_a_tone_through_kamailio_and_then_its_callee() {
    let (host, callee) = (own_host(), own_host());
    let server = Server::start(&["--proxy", &format!("sip:{host}")]);
    server.provision("bob", &format!("sip:phone@{callee}"), RING_BACK, "440");
    let _kamailio = Peer::kamailio(host, &[server.mrfc.sip]);
    let (mut bob, fields) = (Phone::new(PCMU), "\n[last_To:];tag=bob\n[last_Record-Route:]");
    let steps = [
        "<INVITE",
        &format!("180{fields}"),
        "wait 2000",
        &format!("200{fields}\n\n{}", bob.sdp()),
        "<ACK",
        "cue",
    ];
    let callee = Sipp::listen(&steps, &["-i", &callee.to_string()]);
    let alice = Peer::baresip(
        own_host(),
        700,
        &format!(";outbound=\"sip:{host}\""),
        "",
        Some(&format!("sip:phone@{}", callee.address.ip())),
    );
    bob.connect(callee.got("INVITE").body());
    bob.await_packets(25);
    bob.hum(900);
    assert!(bob.heard([700])[0] > 1.0);
    let heard = alice.heard([440, 900]);
    assert!(heard[0] > 1.3 && heard[1] > 0.7, "{heard:?}");
}

#[test]
fn the_demo_saves_what_the_caller_heard() {
    let folder = tempfile::tempdir().unwrap();
    assert!(
        text(run(binary().args(["demo", "ringback", "--output"]).arg(folder.path()), b"")).contains("UPDATE")
    );
    let heard = sound::decode_file(folder.path().join("caller.wav"), "anull");
    assert!(
        [784.0, 294.0].iter().all(|hertz| sound::seconds_of(&heard[..40_000], *hertz) > 0.3)
            && heard.len() > 50_000
    );
}
