//! RTSP itself, request by request.

use super::*;

fn transport(phone: &Phone) -> String {
    let media = phone.media();
    format!(
        "Transport: RTP/AVP;unicast;client_port={}-{}",
        media.split(' ').nth(1).unwrap(),
        after(&media, "a=rtcp:")
    )
}

/// With pipelined requests, the second of which does not know the session.
fn set_up(server: &Server, id: &str, viewer: &Viewer) -> Rtsp {
    let mut rtsp = Rtsp::new(server, id);
    let set_up = |(track, phone)| {
        rtsp.ask(&format!("SETUP /trackID={track}\nPipelined-Requests: 5\n{}", transport(phone)), 200)
            .field("Session")
    };
    let [first, second] = [(1, &viewer.sound), (2, &viewer.pictures)].map(set_up);
    assert_eq!(first, second);
    Rtsp { session: Some(first), ..rtsp }
}

#[test]
fn a_session_pauses_goes_on_seeks_and_stops_at_the_end_of_its_range() {
    let (server, viewer) = (Server::start("", &["--audio-codec", "pcma"]), Viewer::new());
    let mut rtsp = set_up(&server, "film.mp4", &viewer);
    rtsp.ask("DESCRIBE", 200).assert_has(&[
        "a=range:npt=0-6.0",
        "a=rtpmap:8 PCMA/8000",
        "film.mp4/trackID=2",
    ]);
    assert_scenes(viewer.watch(&mut rtsp, "PLAY", 1.0), [1.0, 0.0, 0.0, 0.0]);
    assert!((rtsp.position() - 1.0).abs() < 0.3);
    assert_scenes(viewer.watch(&mut rtsp, "PLAY", 2.0), [1.0, 1.0, 0.0, 0.0]);
    assert_scenes(viewer.watch(&mut rtsp, "PLAY\nRange: npt=4.2-4.9", 1.5), [0.0, 0.0, 0.7, 0.0]);
    assert_eq!(rtsp.position(), 4.9);
    rtsp.ask("SET_PARAMETER\n\nposition: 2.2", 200);
    let fast = rtsp.ask("PLAY\nScale: 3", 200);
    assert!(fast.field("Scale") == "2" && fast.field("Range").starts_with("npt=2.200-6.0"), "{}", fast.text);
    pause(2.5);
    assert_eq!(viewer.since(&fast).0, ["lime", "blue"]);
    eventually(|| viewer.sound.has_had_goodbye());
    rtsp.ask("SET_PARAMETER\n3GPP-QoE-Feedback: url=\"a\";Rebuffering_Duration={0}", 200);
    assert!(server.reports().contains(&" QoE film.mp4".into()));
    rtsp.ask("TEARDOWN", 200);
    rtsp.ask("PLAY", 454);
    server.mrfc.assert_idle();
}

#[test]
fn rtp_info_has_the_first_packet_and_the_time_of_the_range_in_both_streams() {
    let (server, viewer) = (Server::start("", &["--audio-codec", "pcma"]), Viewer::new());
    let mut rtsp = set_up(&server, "film.mp4", &viewer);
    rtsp.ask("PLAY\nRange: npt=4-", 200);
    pause(0.5);
    let info = rtsp.ask("PLAY\nRange: npt=1.5-", 200).field("RTP-Info");
    pause(1.2);
    rtsp.ask("PAUSE", 200);
    let mut tracks = info.split(',').zip([&viewer.sound, &viewer.pictures]).map(|(info, phone)| {
        let [sequence, time] = ["seq=", "rtptime="]
            .map(|name| after(info, name).split(';').next().unwrap().parse::<u32>().unwrap());
        (
            Vec::from_iter(
                phone.received().into_iter().skip_while(|it| u32::from(it.sequence()) != sequence),
            ),
            time,
        )
    });
    let [(sound, sound_time), (pictures, picture_time)] = [(); 2].map(|()| tracks.next().unwrap());
    // The second scene begins half a second later.
    let heard = sound[0].timestamp().wrapping_sub(sound_time) as i32 as f32 / 8000.0
        + seconds_of(&sound::from_g711("alaw", &sound), 440.0);
    let (mut times, shown) =
        (Vec::from_iter(pictures.iter().map(Packet::timestamp)), watched(&viewer.pictures, &pictures));
    times.dedup();
    assert_eq!(colours(&shown), ["red", "lime"]);
    let first = shown.iter().position(|it| video::colour_at(it, (50, 50)) == "lime").unwrap();
    let seen = times[first].wrapping_sub(picture_time) as i32 as f32 / 90_000.0;
    assert!((heard - 0.5).abs() < 0.07 && (seen - 0.5).abs() < 0.1, "{heard} {seen}");
}

#[test]
fn a_channel_is_paused_and_shifted_in_time() {
    let server = Server::start(
        "[[channel]]\nid = 'loop'\nplaylist = ['white.mp4', 'white.mp4', 'film.mp4']",
        &["--audio-codec", "pcma"],
    );
    let (viewer, description) = (Viewer::new(), Rtsp::new(&server, "loop").ask("DESCRIBE", 200));
    description.assert_has(&["a=range:npt=now-"]);
    let mut rtsp = set_up(&server, "loop", &viewer);
    // The list has been going round since then.
    assert_scenes(viewer.watch(&mut rtsp, "PLAY\nRange: clock=19700101T000005Z-", 1.6), [1.0, 0.6, 0.0, 0.0]);
    pause(1.0);
    assert_scenes(viewer.watch(&mut rtsp, "PLAY", 1.0), [0.0, 1.0, 0.0, 0.0]);
    let now = after(&rtsp.ask("PLAY\nRange: npt=now-", 200).text, "npt=")
        .trim_end_matches('-')
        .parse::<f64>()
        .unwrap();
    assert!((now + 5.0 - std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()).abs() < 1.0);
}

#[test]
fn what_cannot_be_done_gets_its_own_code_and_changes_nothing() {
    let home = home();
    std::fs::copy(format!("{}/white.mp4", *CONTENT), home.path().join("secret.mp4")).unwrap();
    std::os::unix::fs::symlink("../secret.mp4", home.path().join("content/link.mp4")).unwrap();
    std::fs::write(home.path().join("content/broken.mp4"), "no film").unwrap();
    let (server, viewer, victim) =
        (Server::start_in(home, "", &["--audio-codec", "pcma"]), Viewer::new(), Phone::on("127.0.0.9", PCMA));
    let mut stranger = Rtsp::new(&server, "");
    for id in ["none.mp4", "..%2Fsecret.mp4", "link.mp4", "%2Fetc%2Fpasswd", "rec-1", "ugc-1", "%00.mp4"] {
        stranger.ask(&format!("DESCRIBE {id}"), 404).assert_has(&["there is no such content"]);
    }
    let (elsewhere, second) = (
        format!("SETUP film.mp4/trackID=1\n{};destination=127.0.0.9", transport(&victim)),
        format!("SETUP radio.wav/trackID=2\n{}", transport(&victim)),
    );
    for (request, code) in [
        ("DESCRIBE broken.mp4", 415),
        (&elsewhere, 403),
        (&second, 404),
        ("SETUP film.mp4/trackID=1\nTransport: RTP/AVP/TCP;interleaved=0-1", 461),
        ("SETUP film.mp4/trackID=1\nTransport: RTP/AVP;multicast;client_port=5000-5001", 461),
        ("SETUP film.mp4/trackID=1\nTransport: RTP/AVP;client_port=53-54", 461),
        ("SETUP film.mp4\nTransport: RTP/AVP;client_port=5000-5001", 459),
        ("PLAY film.mp4", 454),
        ("PLAY film.mp4\nSession: 12345678", 454),
        ("RECORD film.mp4", 501),
        ("OPTIONS\nRequire: 3gpp-switch, funky", 551),
    ] {
        stranger.ask(request, code);
    }
    server.mrfc.assert_idle();
    for (bytes, code) in [
        ("GET / HTTP/1.1\r\n\r\n", 400),
        ("OPTIONS * RTSP/2.0\r\n\r\n", 505),
        ("OPTIONS * RTSP/1.0\r\n\r\n", 400),
    ] {
        Rtsp::new(&server, "").exchange(bytes).assert_has(&[&format!("RTSP/1.0 {code}")]);
    }
    Rtsp::new(&server, "")
        .exchange(&format!("OPTIONS * RTSP/1.0\r\nA: {}", "a".repeat(16_384 - 23)))
        .assert_has(&["RTSP/1.0 413"]);

    let mut rtsp = set_up(&server, "film.mp4", &viewer);
    let (started, missing) = (rtsp.ask("PLAY", 200), format!("PLAY {}", server.url("none.mp4")));
    for (request, code) in [
        ("PLAY\nRange: npt=7-", 457),
        ("PLAY\nRange: npt=3-2", 457),
        ("PLAY\nRange: smpte=0:00:01-", 457),
        ("PLAY\nScale: -1", 456),
        ("PAUSE /trackID=1", 460),
        ("GET_PARAMETER\n\ncolour", 451),
        ("SET_PARAMETER\n\nduration: 3", 451),
        (&missing, 404),
    ] {
        rtsp.ask(request, code);
    }
    pause(1.0);
    rtsp.ask("PAUSE", 200);
    assert_scenes(viewer.since(&started), [rtsp.position(), 0.0, 0.0, 0.0]);
    assert!(victim.received().is_empty());
}

#[test]
fn a_file_plays_whatever_its_name() {
    let (home, viewer) = (home(), Viewer::new());
    std::fs::create_dir(home.path().join("content/a b")).unwrap();
    std::fs::copy(format!("{}/white.mp4", *CONTENT), home.path().join("content/a b/é,\"{x}>?%41#;&.MP4"))
        .unwrap();
    let server = Server::start_in(home, "", &["--audio-codec", "pcma"]);
    let mut rtsp = set_up(&server, "a%20b/%C3%A9,%22%7Bx%7D%3E%3F%2541%23;&.MP4", &viewer);
    assert_scenes(viewer.watch(&mut rtsp, "PLAY", 0.6), [0.0, 0.0, 0.0, 0.6]);
}

#[test]
fn a_film_is_encoded_only_up_to_its_next_key_frame_or_for_a_viewer_who_cannot_take_it() {
    let (server, viewer) =
        (Server::start("", &["--h248", "127.0.0.1:0", "--audio-codec", "pcma"]), Viewer::new());
    let mut command = binary();
    command.args([
        "serve",
        "--listen",
        "127.0.0.1:0",
        "--mrfc",
        &server.mrfc.process.h248.to_string(),
        "--assets",
    ]);
    let mrfp = Process::start(command.arg(server.folder.join("content")));
    eventually(|| server.mrfc.process.get("/healthz").contains("ok"));
    let (mut rtsp, encoded) =
        (set_up(&server, "film.mp4", &viewer), || mrfp.metric("pictures_encoded_total"));
    assert_scenes(viewer.watch(&mut rtsp, "PLAY", 1.0), [1.0, 0.0, 0.0, 0.0]);
    assert_eq!(encoded(), 0.0);
    assert_scenes(viewer.watch(&mut rtsp, "PLAY\nRange: npt=1-", 2.5), [1.0, 1.5, 0.0, 0.0]);
    assert!((14.0..=16.0).contains(&encoded()), "{}", encoded());
    let slow = viewer.invite("").replace("mode=1", "mode=1\na=framerate:5");
    let (_sipp, answer) = server.open("", "PSS_COD_white.mp4", &slow, &HANG_UP);
    assert_scenes(viewer.watch(&mut Rtsp::of(&server, &answer), "PLAY", 1.0), [0.0, 0.0, 0.0, 1.0]);
    assert!(encoded() > 18.0);
}

#[test]
fn with_no_users_only_loopback_is_served() {
    isolated(|| {
        run(Command::new("ip").args(["address", "add", "192.0.2.1/32", "dev", "lo"]), b"");
        let server = Server::start("", &["--rtsp", "192.0.2.1:0", "--http", "192.0.2.1:0"]);
        Rtsp::new(&server, "film.mp4").ask("DESCRIBE", 403);
        Rtsp::new(&server, "none.mp4").ask("SETUP\nTransport: RTP/AVP;client_port=5000-5001", 403);
        assert_eq!(server.web("", "POST /guide", "").code, 403);
    });
}

#[test]
fn a_bad_catalogue_is_named_by_its_fault_and_a_reload_keeps_the_good_one() {
    let server = Server::start("[[channel]]\nid = 'a'\nplaylist = ['film.mp4']", &[]);
    for (text, cause) in [
        (
            "[[channel]]\nid = 'a'\nplaylist = ['none.mp4']",
            "channel a: none.mp4 is not in the content folder",
        ),
        ("[[channel]]\nid = 'a'\nplaylists = []", "line 3: unknown field `playlists`"),
        ("[[channel]]\nid = 'a'\nplaylist = ['film.mp4']\nbroadcast = '127.0.0.1:5004'", "multicast group"),
        ("[[content]]\nfile = 'film.mp4'\nforced = [{ to = nan }]", "what is forced"),
        (
            "[[download]]\nid = 'a'\nfiles = ['../catalogue']\nbroadcast = '233.252.0.1:4000'",
            "not in the content folder",
        ),
    ] {
        std::fs::write(server.folder.join("catalogue"), text).unwrap();
        let said = complaint(
            binary()
                .args(["pss", "--content", "content", "--catalogue", "catalogue"])
                .current_dir(&server.folder),
        );
        assert!(
            said.contains(cause) && server.mrfc.process.reload()["error"].as_str().unwrap().contains(cause),
            "{said}"
        );
        Rtsp::new(&server, "a").ask("DESCRIBE", 200);
    }
    std::fs::write(
        server.folder.join("catalogue"),
        "\u{FEFF}[[channel]]\r\nid = 'b'\r\nplaylist = ['radio.wav']\r\n",
    )
    .unwrap();
    server.mrfc.process.reload();
    Rtsp::new(&server, "a").ask("DESCRIBE", 404);
    assert!(!Rtsp::new(&server, "b").ask("DESCRIBE", 200).text.contains("m=video"));
    assert!(
        complaint(binary().args(["pss", "--content", "."]).current_dir(&server.folder))
            .contains("outside --content")
    );
}
