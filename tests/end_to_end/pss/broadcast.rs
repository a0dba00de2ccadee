//! MBMS streaming (8.3), and switching to and from it (8.4).

use super::players::Feeder;
use super::*;

const CATALOGUE: &str = "
    [[channel]]\nid = 'news'\nplaylist = ['white.mp4']\nbroadcast = '233.252.0.1:5004'\nttl = 0
    [[channel]]\nid = 'films'\nplaylist = ['film.mp4']\nbroadcast = '233.252.0.2:5004'\nttl = 0\nunicast = false
    [[channel]]\nid = 'paid'\nplaylist = ['radio.wav']\nbroadcast = '233.252.0.3:5004'\nttl = 0\npackage = 'gold'";

fn invite(service: &str, group: u8, before: &str) -> String {
    let lines = format!(
        "a=mbms_service:{service}\na=recvonly\n{before}m=audio 5004 RTP/AVP 97\nm=video 5006 RTP/AVP 96\n"
    );
    format!(
        "INVITE\nRecv-Info: ContentReportConfig\n\n{}",
        offer(&lines).replace("c=IN IP4 127.0.0.1", &format!("c=IN IP4 233.252.0.{group}/0"))
    )
}

/// What ffmpeg gets by some SDP, from its first key frame on.
fn received(server: &Server, sdp: &[u8]) -> (Vec<&'static str>, [f32; 4]) {
    let path = server.folder.join("broadcast.sdp");
    std::fs::write(&path, sdp).unwrap();
    server.played(&format!("-protocol_whitelist file,udp,rtp -i {}", path.display()), "-ss 2.2 -t 1.5")
}

fn switch(service: &str) -> String {
    let data = format!(
        "<MbmsSwitchData><ServiceId>{service}</ServiceId><DateTime>2030-01-01T00:00:00Z</DateTime></MbmsSwitchData>"
    );
    with_document(
        "INFO\nInfo-Package: Content-Reporting",
        "command",
        &format!("<ImsPssMbmsCommand><MbmsSwitch>{data}</MbmsSwitch></ImsPssMbmsCommand>"),
    )
}

#[test]
fn ffmpeg_plays_the_broadcast_that_an_answer_names_and_switches_are_reported() {
    isolated(|| {
        let server = Server::start(CATALOGUE, &[]);
        server.user("alice", json!({}));
        server.await_on_air(3);
        server.ask("alice", "news", "OPTIONS", 200).assert_has(&[
            "multipart/mixed",
            "serviceId=\"news\"",
            "c=IN IP4 233.252.0.1/0",
            "a=range:npt=now-",
        ]);
        for (service, group) in [("paid", 3), ("none", 1), ("news", 2)] {
            server.ask("alice", "Live%20Stream", &invite(service, group, ""), 403);
        }
        let (films, paid) = (switch("films"), switch("paid"));
        let steps =
            [&*films, "<200", &paid, "<403", "<UPDATE", "200", "<INFO", "200", &films, "<469", "BYE", "<200"];
        let (sipp, answer) = server.open("alice", "Live%20Stream", &invite("news", 1, ""), &steps);
        answer.assert_has(&[
            "m=audio 5004 RTP/AVP 97\r\nc=IN IP4 233.252.0.1/0",
            "a=sendonly",
            "a=source-filter: incl IN IP4 * 127.0.0.1",
        ]);
        assert_scenes(received(&server, answer.body().as_bytes()), [0.0, 0.0, 0.0, 1.5]);
        assert_eq!(server.reports(), ["alice MbmsSwitch films"]);
        let path = format!("/sessions/{}/reporting", server.list("/sessions")[0]["id"].as_str().unwrap());
        assert_eq!(
            [json!({ "wanted": false }), json!({ "seconds": 30 })]
                .map(|it| server.manage("PUT", &path, it).code),
            [204; 2]
        );
        let sipp = sipp.finish();
        assert!(!sipp.got("UPDATE").field("Recv-Info").contains("Content-Reporting"));
        sipp.got("INFO").assert_has(&["Info-Package: ContentReportConfig", ">30</ReportTimer>"]);
    });
}

#[test]
fn a_session_goes_from_broadcast_to_unicast_and_back() {
    isolated(|| {
        let (server, viewer) = (Server::start(CATALOGUE, &[]), Viewer::new());
        server.await_on_air(3);
        let back = invite("news", 1, "m=application 0 TCP 3gpp_rtsp\n");
        let steps = [
            &*viewer.invite("films"),
            "<403",
            "ACK",
            &viewer.invite(""),
            "<200",
            "ACK",
            "cue",
            &back,
            "<200",
            "ACK",
            "cue",
            "BYE",
            "<200",
        ];
        let (sipp, _) = server.open("", "Live%20Stream", &invite("news", 1, ""), &steps);
        let unicast = sipp.nth(1, "200 INVITE");
        unicast.assert_has(&["h-offset=0.000", "/news\r\n"]);
        let mut rtsp = Rtsp::of(&server, &unicast);
        assert_scenes(viewer.watch(&mut rtsp, "PLAY\nRange: npt=0-", 1.0), [0.0, 0.0, 0.0, 1.0]);
        rtsp.ask("PLAY", 200);
        sipp.cue();
        sipp.nth(2, "200 INVITE").assert_has(&["m=application 0 TCP", "c=IN IP4 233.252.0.1/0"]);
        rtsp.ask("PLAY", 454);
        eventually(|| server.mrfc.gauge("legs") == 3);
        sipp.go_on();
    });
}

#[test]
fn a_feed_from_one_group_is_broadcast_to_another_until_it_leaves_the_catalogue() {
    isolated(|| {
        let home = home();
        let (_feeder, catalogue) =
            Feeder::start(home.path(), "233.252.0.9", "broadcast = '233.252.0.1:5004'\nttl = 0");
        let server = Server::start_in(home, &catalogue, &[]);
        server.await_on_air(2);
        assert_scenes(received(&server, &server.web("", "GET /usd/feed.sdp", "").body), [0.0, 0.0, 0.0, 1.5]);
        let (sipp, _) = server.open("", "Live%20Stream", &invite("feed", 1, ""), &ENDED);
        std::fs::write(server.folder.join("catalogue"), "").unwrap();
        server.mrfc.process.reload();
        sipp.finish();
        server.mrfc.assert_idle();
    });
}
