//! By its name it starts early, while other tests run beside it.

use super::sessions::UNMET;
use super::*;

/// The standards allow no shorter times, so these share a minute.
#[test]
fn timers_refresh_a_call_or_end_it() {
    let (mrfc, phone) = (Mrfc::start(&["--session-expires", "90"]), Phone::new(PCMA));
    let (ok, theirs) =
        (format!("200\n\n{}", phone.sdp()), "\nSupported: timer\nSession-Expires: 600;refresher=uac");
    let call = |fields: &str, then: &[&str]| {
        Sipp::call(&mrfc, "echo", &[&[&invite(&phone, fields), "<200"], then].concat())
    };
    let unmet = invite(&phone, "\nSupported: 100rel") + UNMET;
    let calls = [
        call("\nAllow: UPDATE", &["ACK", "<UPDATE", "200", "wait 17000", "BYE", "<200"]),
        call("", &["ACK", "<INVITE", &ok, "<ACK", "wait 17000", "BYE", "<200"]),
        call("\nAllow: UPDATE", &["ACK", "<UPDATE", "481", "<BYE", "200"]),
        call(theirs, &["ACK", "<BYE", "200"]),
        call(theirs, &["ACK", "wait 45000", &format!("UPDATE{theirs}"), "<200", "wait 17000", "BYE", "<200"]),
        call("", &["<BYE", "200"]),
        Sipp::call(&mrfc, "echo", &[&unmet, "<183", "<504", "ACK"]),
        Sipp::call(&mrfc, "echo", &[&unmet, "<183", "PRACK", "<200", "<580", "ACK"]),
    ];
    let [updated, invited, _, expired, refreshed, unacknowledged, ..] = calls.map(Sipp::finish);
    let after = |sipp: &Sipp, what| sipp.got(what).seconds_after(&sipp.got("200")).round();
    assert_eq!(
        [after(&updated, "UPDATE"), after(&invited, "INVITE"), after(&expired, "BYE")],
        [45.0, 45.0, 60.0]
    );
    assert_eq!(invited.got("INVITE").body(), invited.got("200").body());
    assert_eq!(updated.got("UPDATE").field("Session-Expires"), "90;refresher=uac");
    refreshed.got("200 UPDATE").assert_has(&["Session-Expires: 90;refresher=uac", "Require: timer"]);
    assert!(unacknowledged.all("200").len() >= 7 && (31.0..35.0).contains(&after(&unacknowledged, "BYE")));
    mrfc.assert_idle();
}
