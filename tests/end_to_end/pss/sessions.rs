//! Streaming that SIP has opened (8.2), and forced play-out (18).

use super::*;

const CATALOGUE: &str =
    "[[channel]]\nid = 'news'\nplaylist = ['white.mp4']\n[[content]]\nfile = 'radio.wav'\npackage = 'radio'";

#[test]
fn options_describes_content_and_invite_opens_it_until_bye() {
    let (server, viewer) = (Server::start(CATALOGUE, &[]), Viewer::new());
    server.user("alice", json!({}));
    server.ask("alice", "PSS_COD_film.mp4", "OPTIONS", 200).assert_has(&[
        "a=range:npt=0-6.0",
        "m=audio 0 RTP/AVP 97",
        "H264/90000",
    ]);
    server.ask("alice", "news", "OPTIONS", 200).assert_has(&["a=range:npt=now-"]);
    let (sipp, answer) = server.open("alice", "PSS_COD_film.mp4", &viewer.invite(""), &HANG_UP);
    let control = format!(
        "m=application {} TCP 3gpp_rtsp\r\nc=IN IP4 127.0.0.1\r\na=setup:passive\r\na=connection:new\r\n",
        server.rtsp.port()
    );
    answer.assert_has(&[&control, "a=fmtp:3gpp_rtsp version=1.0", "Recv-Info: Content-Reporting"]);
    assert_eq!(answer.text.matches("a=sendonly").count(), 2);
    assert!(viewer.sound.received().is_empty());
    assert_scenes(
        viewer.watch(&mut Rtsp::of(&server, &answer), "PLAY\nRange: npt=1-", 2.0),
        [1.0, 1.0, 0.0, 0.0],
    );
    // The first connection has closed, and the session lives on.
    let mut rtsp = Rtsp::of(&server, &answer);
    rtsp.ask("SETUP /trackID=1\nTransport: RTP/AVP;client_port=5000-5001", 455);
    rtsp.ask("PLAY", 200);
    sipp.go_on();
    server.mrfc.assert_idle();
    rtsp.ask("PLAY", 454);
}

#[test]
fn rights_are_checked_and_a_refusal_holds_nothing() {
    let (server, viewer) = (Server::start(CATALOGUE, &[]), Viewer::new());
    server.user("alice", json!({}));
    server.user("listener", json!({ "audio_only": true, "packages": ["radio"] }));
    let invite = viewer.invite("");
    let (only_pictures, to_group) = (
        format!("INVITE\n\n{}", offer(&format!("{CONTROL}{}", viewer.pictures.media()))),
        invite.replace("\nc=IN IP4 127.0.0.1", "\nc=IN IP4 233.252.0.1/0"),
    );
    for (name, target, request, code) in [
        ("nobody", "PSS_COD_film.mp4", &*invite, 403),
        ("nobody", "PSS_COD_none.mp4", "OPTIONS", 403),
        ("alice", "PSS_COD_radio.wav", &invite, 403),
        ("alice", "PSS_COD_radio.wav", "OPTIONS", 403),
        ("alice", "PSS_COD_none.mp4", &invite, 404),
        ("alice", "Live%20Stream", &viewer.invite("none"), 404),
        ("alice", "PSS_COD_film.mp4", "INVITE", 488),
        ("alice", "PSS_COD_film.mp4", &format!("INVITE\n\n{}", viewer.sound.sdp()), 488),
        ("alice", "PSS_COD_film.mp4", &invite.replace(" TCP ", " TCP/TLS "), 488),
        ("alice", "PSS_COD_film.mp4", &to_group, 488),
        ("listener", "PSS_COD_film.mp4", &only_pictures, 403),
    ] {
        server.ask(name, target, request, code);
    }
    server.mrfc.assert_idle();
    let (_sipp, answer) = server.open("listener", "PSS_COD_radio.wav", &invite, &HANG_UP);
    answer.assert_has(&["m=video 0 "]);
    let mut rtsp = Rtsp::of(&server, &answer);
    rtsp.ask(&format!("PLAY {}", server.url("film.mp4")), 200);
    pause(0.7);
    assert!(viewer.sound.heard([440])[0] > 0.6 && viewer.pictures.received().is_empty());

    let outside = Server::start("", &["--trust", "192.0.2.1", "--allow", "127.0.0.0/8"]);
    outside.ask("alice", "PSS_COD_film.mp4", &invite, 403);
}

#[test]
fn content_is_switched_by_play_and_reported_once_it_has_stayed() {
    let (server, viewer) = (Server::start(CATALOGUE, &[]), Viewer::new());
    server.user("alice", json!({}));
    let invite = format!("INVITE\nRecv-Info: Content-Reporting\n\n{}", viewer.offer(""));
    let timer = with_document(
        "INFO\nInfo-Package: ContentReportConfig",
        "contentReportConfig",
        "<ReportTimer>0</ReportTimer>",
    );
    let steps = [
        "<INFO",
        "200",
        &timer,
        "<200",
        "<INFO",
        "200",
        "UPDATE\nRecv-Info: nil",
        "<200",
        "cue",
        "BYE",
        "<200",
    ];
    let (sipp, answer) = server.open("alice", "PSS_COD_film.mp4", &invite, &steps);
    let (mut rtsp, play) =
        (Rtsp::of(&server, &answer), |id| format!("PLAY {}\nRequire: 3gpp-switch", server.url(id)));
    rtsp.ask("PLAY", 200);
    rtsp.ask(&play("radio.wav"), 403);
    let switched = rtsp.ask(&format!("{}\nSDP-Requested: 1\nSwitch-Stream: old=a;new=b", play("news")), 200);
    switched.assert_has(&["Switch-Stream: old=a;new=b", "m=audio 0 RTP/AVP 8", "news/trackID=2"]);
    pause(1.3);
    rtsp.url = server.url("news");
    rtsp.ask("PAUSE", 200);
    assert_scenes(viewer.since(&switched), [0.0, 0.0, 0.0, 1.3]);
    sipp.got("INFO").assert_has(&[
        "Info-Package: Content-Reporting",
        &format!("<ContentID>{}</ContentID><DateTime>2", server.url("news")),
    ]);
    sipp.got("200 INFO");
    rtsp.ask(&play("white.mp4"), 200);
    sipp.nth(1, "INFO").assert_has(&["white.mp4"]);
    sipp.got("200 UPDATE");
    rtsp.ask(&play("film.mp4"), 200);
    eventually(|| server.reports().last().unwrap().ends_with("film.mp4"));
    assert_eq!(server.reports()[0], "alice PssSwitch news");
    assert_eq!(sipp.go_on().all("INFO").len(), 2);
}

#[test]
fn a_switch_that_needs_more_media_gets_206_and_a_new_offer_adds_them() {
    let (server, viewer) = (Server::start("", &[]), Viewer::new());
    let sound_alone = format!("INVITE\n\n{}", offer(&format!("{CONTROL}{}", viewer.sound.media())));
    let unusable = viewer.invite("").replace("RTP/AVP", "RTP/NONE");
    let steps = ["cue", &viewer.invite(""), "<200", "ACK", &unusable, "<488", "ACK", "cue", "BYE", "<200"];
    let (sipp, answer) = server.open("", "PSS_COD_radio.wav", &sound_alone, &steps);
    let mut rtsp = Rtsp { url: server.url("film.mp4"), ..Rtsp::of(&server, &answer) };
    rtsp.ask("PLAY\nSDP-Requested: 1", 206).assert_has(&["m=video 0 RTP/AVP 96"]);
    sipp.cue();
    let second = sipp.nth(1, "200 INVITE");
    second.assert_has(&["a=control:rtsp", "film.mp4/trackID=2", " 2 IN IP4"]);
    sipp.got("488");
    assert_scenes(viewer.watch(&mut rtsp, "PLAY\nRange: npt=2.5-", 1.0), [0.0, 1.0, 0.0, 0.0]);
    sipp.go_on();
}

type End<'a> = &'a dyn Fn(&Received);

#[test]
fn the_network_ends_a_session_for_the_operator_for_rtsp_and_when_rights_are_lost() {
    let (server, viewer) = (Server::start(CATALOGUE, &[]), Viewer::new());
    server.user("alice", json!({ "packages": ["radio"] }));
    let ends: [(&str, End<'_>); 4] = [
        ("operator", &|_| {
            _ = server.manage(
                "DELETE",
                &format!("/sessions/{}", server.list("/sessions")[0]["id"].as_str().unwrap()),
                Value::Null,
            )
        }),
        ("RTSP", &|answer| _ = Rtsp::of(&server, answer).ask("TEARDOWN", 200)),
        ("no pictures", &|_| server.user("alice", json!({ "packages": ["radio"], "audio_only": true }))),
        ("subscription", &|_| server.user("alice", json!({}))),
    ];
    for (cause, end) in ends {
        let (sipp, answer) = server.open("alice", "PSS_COD_radio.wav", &viewer.invite(""), &ENDED);
        Rtsp::of(&server, &answer).ask("PLAY", 200);
        end(&answer);
        assert!(sipp.finish().got("BYE").field("Reason").contains(cause));
        server.mrfc.assert_idle();
    }
}

#[test]
fn what_is_forced_is_announced_and_cannot_be_skipped() {
    let catalogue = "[[content]]\nfile = 'film.mp4'\nforced = [{ to = 1.5, forbid = ['seek', 'scale', 'pause'], unless = 'premium' }]";
    let (server, viewer) = (Server::start(catalogue, &[]), Viewer::new());
    server.user("alice", json!({}));
    server.user("bob", json!({ "packages": ["premium"] }));
    let (sipp, answer) =
        server.open("alice", "PSS_COD_film.mp4", &viewer.invite(""), &["<INFO", "200", "cue", "BYE", "<200"]);
    sipp.got("INFO").assert_has(&[
        "forced-playout+xml",
        "<StartTime>0.000</StartTime><EndTime>1.500</EndTime>",
        "<RTSPOperation>PAUSE<",
    ]);
    let mut rtsp = Rtsp::of(&server, &answer);
    rtsp.ask("SET_PARAMETER\n\nposition: 4", 405);
    rtsp.ask("PLAY\nRange: npt=0-1", 405);
    rtsp.ask("PLAY", 200);
    ["PLAY\nRange: npt=4-", "PLAY\nScale: 2", "PAUSE"].iter().for_each(|request| _ = rtsp.ask(request, 405));
    eventually(|| rtsp.position() > 1.5);
    assert_scenes(viewer.watch(&mut rtsp, "PLAY\nRange: npt=4.1-", 1.0), [0.0, 0.0, 1.0, 0.0]);
    sipp.go_on();
    server.ask("alice", "film.mp4", &downloads::invite("new"), 403);
    let (sipp, answer) = server.open("bob", "PSS_COD_film.mp4", &viewer.invite(""), &HANG_UP);
    Rtsp::of(&server, &answer).ask("PLAY\nRange: npt=4-", 200);
    sipp.go_on();
}
