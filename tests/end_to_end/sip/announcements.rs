use super::*;
use crate::support::video::{H264, colours, filmed_wall, video_phone, watched};

#[test]
fn an_announcement_is_played_over_udp_and_tcp_and_the_call_is_ended() {
    let mrfc = Mrfc::start(&[]);
    for (transport, contact) in [("u1", ""), ("t1", ";transport=tcp")] {
        let phone = Phone::new(PCMA);
        let steps = [&invite(&phone, ""), "<200", "ACK", "<BYE", "200"];
        let sipp = Sipp::call_by(mrfc.sip, &mrfc.uri(SHORT), &steps, &["-t", transport]).finish();
        assert_eq!(sipp.got("200").field("Contact"), format!("<sip:annc@{}{contact}>", mrfc.sip));
        sipp.got("200").assert_has(&["RTP/AVP 8 101\r", "a=sendrecv"]);
        phone.assert_heard(440, 1.0);
    }
    mrfc.assert_idle();
}

#[test]
fn repeat_delay_duration_and_locale_shape_it() {
    let mrfc = Mrfc::start(&[]);
    let cases = [
        (";repeat=2;delay=600", 440, 2.0, 2.6),
        (";repeat=forever;duration=2500", 440, 2.5, 2.5),
        (";locale=de_AT", 600, 1.0, 1.0),
        (";locale=fr_FR", 440, 1.0, 1.0),
    ];
    let calls = cases.map(|case| (join(&mrfc, &format!("{SHORT}{}", case.0), "", IS_HUNG_UP_ON), case));
    for ((sipp, phone), (parameters, hertz, sound, length)) in calls {
        let sipp = sipp.finish();
        let lasted = sipp.got("BYE").seconds_after(&sipp.got("200"));
        assert!((length - 0.1..length + 0.6).contains(&lasted), "{parameters}: {lasted}");
        phone.assert_heard(hertz, sound);
    }
    mrfc.assert_idle();
}

#[test]
fn values_fill_the_variables_of_a_sequence() {
    let assets = tempfile::tempdir().unwrap();
    std::fs::write(assets.path().join("tone.wav"), sound::synthesised("sine=440:d=0.5")).unwrap();
    std::fs::write(assets.path().join("gap.seq"), "sid=<tone>,var=<t=digits>,sid=<tone>").unwrap();
    let mrfc = Mrfc::bare(&["--assets", assets.path().to_str().unwrap()]);
    let [one, six] = ["7", "777777"].map(|digits| {
        let (sipp, phone) = join(&mrfc, &format!("annc;play=gap;param1={digits}"), "", IS_HUNG_UP_ON);
        sipp.finish();
        phone.received().len() as f32 / 50.0 - 1.0
    });
    assert!(one > 0.2 && (5.0..7.5).contains(&(six / one)), "{one} {six}");
}

#[test]
fn our_offer_is_answered_in_the_ack_or_in_a_prack() {
    let (mrfc, phone) = (Mrfc::start(&[]), Phone::new(PCMU));
    let sipp =
        Sipp::call(&mrfc, SHORT, &["INVITE", "<200", &format!("ACK\n\n{}", phone.sdp()), "<BYE", "200"])
            .finish();
    sipp.got("200").assert_has(&[
        "PCMA/8000",
        "PCMU/8000",
        "AMR/8000",
        "AMR-WB/16000",
        "telephone-event/8000",
    ]);
    phone.assert_heard(440, 1.0);

    let steps =
        ["INVITE\nSupported: 100rel", "<183", &format!("PRACK\n\n{}", phone.sdp()), "<200", "<487", "ACK"];
    Sipp::call(&mrfc, &format!("{SHORT};early=yes"), &steps)
        .finish()
        .got("183")
        .assert_has(&["AMR-WB/16000"]);
    phone.assert_heard(440, 1.0);
    mrfc.assert_idle();
}

#[test]
fn early_media_is_played_without_an_answer_and_can_be_cancelled() {
    let (mrfc, phone, early) = (Mrfc::start(&[]), Phone::new(PCMA), format!("{SHORT};early=yes"));
    let sipp =
        Sipp::call(&mrfc, &early, &[&invite(&phone, "\nP-Early-Media: supported"), "<183", "<487", "ACK"])
            .finish();
    assert_eq!(["P-Early-Media", "RSeq"].map(|name| sipp.got("183").field(name)), ["sendonly", ""]);
    phone.assert_heard(440, 1.0);

    // The reliable response is repeated, and nothing is played, until the right PRACK comes.
    let reliable = invite(&phone, "\nRequire: 100rel");
    let steps =
        [&reliable, "<183", "wait 800", "PRACK\nRAck: 1 9 INVITE", "<481", "PRACK", "<200", "<487", "ACK"];
    let sipp = Sipp::call(&mrfc, &early, &steps).finish();
    assert!(sipp.all("183").len() >= 2 && sipp.got("487").seconds_after(&sipp.got("200 PRACK")) > 0.9);
    phone.assert_heard(440, 1.0);

    let steps = [&invite(&phone, ""), "<183", "wait 1000", "CANCEL", "<200", "<487", "ACK"];
    Sipp::call(&mrfc, &format!("{LONG};early=yes"), &steps).finish();
    mrfc.assert_idle();
    phone.assert_heard(440, 1.0);
}

#[test]
fn a_film_is_shown_to_a_video_call_and_heard_by_any_other() {
    let (mrfc, phone, screen) = (Mrfc::start(&[]), Phone::new(PCMA), video_phone(H264));
    for video in [screen.media(), String::new()] {
        let offer = format!("{}{video}", invite(&phone, ""));
        Sipp::call(&mrfc, "annc;play=film", &[&offer, "<200", "ACK", "<BYE", "200"]).finish();
        phone.assert_heard(440, 1.0);
    }
    let pictures = watched(&screen, &screen.received());
    assert!(pictures.len() >= 13 && colours(&pictures) == ["red"], "{}", pictures.len());
    mrfc.assert_idle();
}

#[test]
fn the_echo_test_returns_sound_and_pictures() {
    let (mrfc, mut phone, mut screen) = (Mrfc::start(&[]), Phone::new(PCMA), video_phone(H264));
    let sipp = Sipp::call(
        &mrfc,
        "echo",
        &[&[&(invite(&phone, "") + &screen.media()), "<200", "ACK"], STAYS].concat(),
    );
    [&mut phone, &mut screen].into_iter().for_each(|each| each.connect(sipp.got("200").body()));
    phone.hum(700);
    phone.assert_heard(700, 1.0);
    screen.replay(&filmed_wall("blue", 1.0));
    assert_eq!(colours(&watched(&screen, &screen.received())), ["blue"]);
    sipp.go_on();
    mrfc.assert_idle();
}
