//! Messages that cross, forks, and offers that are refused.

use rustix::process::Signal;

use super::models::{RELIABLE, UNMET, answerer};
use super::*;

fn port(sdp: &str) -> &str {
    field(sdp, "m=audio ")
}

#[test]
fn an_update_that_waits_for_the_mrfp_at_the_answer_is_not_lost() {
    let server = Server::with_bob(&["--h248", "127.0.0.1:0"]);
    let mrfp = mrfc::member(
        &server.mrfc.process.h248.to_string(),
        &["--media-hosts", &server.mrfc.process.http.to_string()],
    );
    eventually(|| server.mrfc.gauge("mrfps") == 1);
    let [alice, bob] = [PCMA, PCMA].map(Phone::new);
    let steps = [
        "<INVITE",
        "180 INVITE",
        "cue",
        &answer(&bob),
        "<ACK",
        "<INVITE",
        &answer(&bob),
        "<ACK",
        "<BYE",
        "200",
    ];
    let (callee, update) = (Sipp::listen(&steps, &[]), format!("UPDATE\n\n{}", alice.sdp()));
    #[rustfmt::skip]
    let caller = server.call(&callee, &[
        &invite(&alice, RELIABLE), "<183", "PRACK", "<200", "cue", &update, "<200",
        "<UPDATE", &ok(&alice), "<200", "ACK", "wait 300", "BYE\nReason: Q.850;cause=16", "<200",
    ]);
    alice.assert_hears(440);
    mrfp.signal(Signal::STOP);
    caller.cue();
    std::thread::sleep(std::time::Duration::from_millis(200));
    callee.cue();
    assert_eq!(port(caller.finish().got("UPDATE").body()), port(&bob.sdp()));
    assert_eq!(callee.finish().got("BYE").field("Reason"), "Q.850;cause=16");
}

#[test]
fn a_refused_correction_is_tried_again_and_at_last_ends_the_call() {
    let (server, [alice, bob]) = (Server::with_bob(&[]), [PCMA, PCMA].map(Phone::new));
    let (callee, request) = (answerer(&bob), invite(&alice, ""));
    let refusals = ["<INVITE", "500", "<ACK"].repeat(6);
    let caller =
        server.call(&callee, &[&[&request, "<183", "<200", "ACK"][..], &refusals, IS_HUNG_UP_ON].concat());
    caller.got("183");
    callee.go_on();
    let caller = caller.finish();
    assert!(caller.nth(1, "INVITE").seconds_after(&caller.got("INVITE")) > 0.9);
    caller.got("BYE").assert_has(&["cause=488"]);
}

#[test]
fn the_fork_that_answers_learns_what_the_caller_has_changed() {
    let (server, [alice, moved, bob]) = (Server::start(&[]), [PCMA, PCMA, PCMA].map(Phone::new));
    let early =
        format!("183 INVITE\nTo: [$to];tag=other\nRequire: 100rel\nRSeq: 1\nAllow: UPDATE\n\n{}", bob.sdp());
    #[rustfmt::skip]
    let callee = Sipp::listen(&[
        "<INVITE", &early, "<PRACK", "200", "<UPDATE", &ok(&bob), "wait 100",
        &answer(&bob), "<ACK", "<INVITE", &answer(&bob), "<ACK",
    ], &[]);
    let update = format!("UPDATE\n\n{}", moved.sdp());
    let _caller = server.call(
        &callee,
        &[&invite(&alice, RELIABLE), "<183", "PRACK", "<200", &update, "<200", "<200", "ACK", "cue"],
    );
    assert_eq!(port(callee.finish().nth(1, "INVITE").body()), port(&moved.sdp()));
}

#[test]
fn the_target_of_a_diversion_gets_its_preconditions_through() {
    let (server, [alice, bob]) = (Server::with_bob(&[]), [PCMA, PCMA].map(Phone::new));
    let early = format!("183 INVITE\nTo: [$to];tag=target\n\n{}{UNMET}", bob.sdp());
    let callee = Sipp::listen(
        &["<INVITE", "180 INVITE", "cue", "181 INVITE", &early, "wait 200", "486 INVITE", "<ACK"],
        &[],
    );
    let caller = server.call(
        &callee,
        &[&invite(&alice, "\nP-Early-Media: supported"), "<183", "<180", "<181", "<183", "<486", "ACK"],
    );
    caller.got("180");
    callee.go_on();
    caller.finish().nth(1, "183").assert_has(&["a=des:qos"]);
}

#[test]
fn a_far_tone_that_fails_leaves_the_phone_to_ring() {
    let (server, [alice, far]) = (Server::start(&[]), [PCMA, PCMA].map(Phone::new));
    let tone = format!("183 INVITE\n\n{}", far.sdp().replace("t=0 0\n", "t=0 0\na=keywds:CMRBT\n"));
    let steps = [
        "<INVITE",
        &tone,
        "180 INVITE",
        "180 INVITE\nP-Early-Media: inactive",
        "wait 200",
        "486 INVITE",
        "<ACK",
    ];
    let callee = Sipp::listen(&steps, &[]);
    let caller = server.call(&callee, &[&invite(&alice, ""), "<183", "<180", "<486", "ACK"]);
    assert_eq!(caller.finish().got("180").field("P-Early-Media"), "inactive");
}
