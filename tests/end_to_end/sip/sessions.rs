use rustix::process::Signal;

use super::*;

pub(super) const UNMET: &str = "a=curr:qos local none\na=curr:qos remote none\n\
                     a=des:qos mandatory local sendrecv\na=des:qos optional remote sendrecv";

fn version(message: &sipp::Received) -> u32 {
    message.body().lines().nth(1).unwrap().split(' ').nth(2).unwrap().parse().unwrap()
}

#[test]
fn the_answer_waits_for_the_bearer() {
    let (mrfc, phone) = (Mrfc::start(&[]), Phone::new(PCMA));
    let first = invite(&phone, "\nSupported: 100rel, precondition") + UNMET;
    let met = format!("{}{}", phone.sdp(), UNMET.replace("local none", "local sendrecv"));
    let (update, prack) = (format!("UPDATE\n\n{met}"), format!("PRACK\n\n{met}"));
    for (steps, method) in [(&["PRACK", "<200", "wait 700", &update][..], "UPDATE"), (&[&prack], "PRACK")] {
        let sipp = Sipp::call(
            &mrfc,
            SHORT,
            &[&[&first, "<183"], steps, &["<200", "<200", "ACK", "<BYE", "200"]].concat(),
        )
        .finish();
        let (progress, confirmation) = (sipp.got("183"), sipp.got(&format!("200 {method}")));
        assert_eq!(progress.field("Require"), "precondition, 100rel");
        progress.assert_has(&[
            "a=curr:qos remote none",
            "a=des:qos mandatory remote sendrecv",
            "a=conf:qos remote sendrecv",
        ]);
        confirmation.assert_has(&["a=curr:qos local sendrecv", "a=curr:qos remote sendrecv"]);
        assert!(!confirmation.text.contains("a=conf") && version(&confirmation) == version(&progress) + 1);
        assert_eq!(sipp.got("200 INVITE").body(), "");
        phone.assert_heard(440, 1.0);
    }
    Sipp::call(&mrfc, SHORT, &[&(invite(&phone, "") + UNMET), "<421", "ACK"]).finish();

    let whole_way =
        |start: String, current| format!("{start}a=curr:qos e2e {current}\na=des:qos mandatory e2e sendrecv");
    let (first, update) = (
        whole_way(invite(&phone, "\nSupported: 100rel"), "none"),
        whole_way(format!("UPDATE\n\n{}", phone.sdp()), "send"),
    );
    let sipp = Sipp::call(
        &mrfc,
        "echo",
        &[&first, "<183", "PRACK", "<200", &update, "<200", "<200", "ACK", "BYE", "<200"],
    )
    .finish();
    sipp.got("183").assert_has(&["a=curr:qos e2e send\r", "a=conf:qos e2e recv"]);
    sipp.got("200 UPDATE").assert_has(&["a=curr:qos e2e sendrecv"]);
    mrfc.assert_idle();
}

#[test]
fn a_call_is_held_moved_and_left_alone_by_a_bad_offer() {
    let (mrfc, first, second) = (Mrfc::start(&[]), Phone::new(PCMA), Phone::new(PCMU));
    let (offer, fax) = (invite(&first, ""), invite(&second, "").replace("RTP/AVP 0", "RTP/AVP 18"));
    let (hold, moved) = (format!("{offer}a=sendonly"), format!("UPDATE\n\n{}", second.sdp()));
    let old_hold = offer.replace("c=IN IP4 127.0.0.1", "c=IN IP4 0.0.0.0");
    #[rustfmt::skip]
    let sipp = Sipp::call(&mrfc, LONG, &[
        &offer, "<200", "ACK", "wait 1000",
        &hold, "<200", "ACK", "wait 500",
        &old_hold, "<200", "ACK", "wait 500",
        &moved, "<200", "wait 500",
        &fax, "<488", "ACK", "wait 500",
        "INVITE", "<200", &format!("ACK\n\n{}", second.sdp()), "wait 500",
        "INFO\nCSeq: 1 INFO", "<500", "OPTIONS", "<200", "BYE", "<200",
    ]).finish();
    let answers = [0, 1, 2, 3].map(|index| sipp.nth(index, "200 INVITE"));
    answers[1].assert_has(&["a=recvonly"]);
    sipp.got("200 UPDATE").assert_has(&["RTP/AVP 0\r", "a=sendrecv"]);
    assert_eq!(answers.each_ref().map(|it| version(it) - version(&answers[0])), [0, 1, 1, 2]);
    assert!(answers.iter().all(|it| field(it.body(), "m=audio ") == field(answers[0].body(), "m=audio ")));
    first.assert_heard(440, 1.0);
    second.assert_heard(440, 1.5);
    mrfc.assert_idle();
}

#[test]
fn a_cancel_that_crosses_the_answer_changes_nothing() {
    let (mrfc, phone) = (Mrfc::start(&[]), Phone::new(PCMA));
    Sipp::call(&mrfc, SHORT, &[&invite(&phone, ""), "<200", "CANCEL", "<200", "ACK", "<BYE", "200"]).finish();
    phone.assert_heard(440, 1.0);
    mrfc.assert_idle();
}

#[test]
fn a_cancel_or_a_bye_may_come_while_the_mrfp_is_asked() {
    let (mrfc, phone) = (Mrfc::bare(&["--h248", "127.0.0.1:0"]), Phone::new(PCMA));
    let mrfp = mrfc::member(&mrfc.process.h248.to_string(), &[]);
    eventually(|| mrfc.gauge("mrfps") == 1);
    let (sipp, _) =
        join(&mrfc, "echo", "", &["cue", &invite(&phone, ""), "<100", "BYE", "<200", "<487", "ACK"]);
    mrfp.signal(Signal::STOP);
    Sipp::call(&mrfc, LONG, &[&invite(&phone, ""), "<100", "CANCEL", "<200", "<487", "ACK"]).finish();
    sipp.go_on();
    mrfp.signal(Signal::CONT);
    eventually(|| mrfp.ask("status").to_string().contains("\"contexts\":0"));
    mrfc.assert_idle();
    assert!(mrfp.metric("contexts") == 0.0 && phone.received().is_empty());
}

#[test]
fn our_requests_follow_the_recorded_route() {
    let (mrfc, phone) = (Mrfc::start(&[]), Phone::new(PCMA));
    for (first, uri, route) in
        [(";lr", "sip:far@127.0.0.2", "<sip:127.0.0.3;lr>"), ("", "sip:p@", "<sip:far@127.0.0.2>")]
    {
        let fields = format!(
            "\nRecord-Route: <sip:p@[local_ip]{first}>, <sip:127.0.0.3;lr>\nContact: <sip:far@127.0.0.2>"
        );
        let sipp =
            Sipp::call(&mrfc, SHORT, &[&invite(&phone, &fields), "<200", "ACK", "<BYE", "200"]).finish();
        assert!(sipp.got("200").field("Record-Route").ends_with(">, <sip:127.0.0.3;lr>"));
        assert!(
            sipp.got("BYE").text.starts_with(&format!("BYE {uri}"))
                && sipp.got("BYE").field("Route").ends_with(route)
        );
    }
}

#[test]
fn a_stop_lets_calls_end_and_a_second_signal_ends_them() {
    let mut mrfc = Mrfc::start(&[]);
    let (sipp, mut phone) = join(&mrfc, "conf=on", "", IS_HUNG_UP_ON);
    mrfc.process.signal(Signal::TERM);
    eventually(|| mrfc.process.get("/healthz").contains("stopping"));
    Sipp::call(&mrfc, SHORT, &[&invite(&phone, ""), "<503", "ACK"]).finish();
    let (latecomer, other) = join(&mrfc, "conf=on", "", IS_HUNG_UP_ON);
    phone.hum(700);
    other.assert_heard(700, 1.0);
    mrfc.process.signal(Signal::TERM);
    [sipp, latecomer]
        .map(Sipp::finish)
        .iter()
        .for_each(|it| it.got("BYE").assert_has(&["the server is stopping"]));
    assert_eq!(mrfc.process.exit_code(), Some(0));
}
