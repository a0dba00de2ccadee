//! Network recording (20) and user-generated content (13).

use super::players::Feeder;
use super::*;

const CATALOGUE: &str = "
    [[channel]]\nid = 'news'\nplaylist = ['white.mp4']
    [[channel]]\nid = 'radio'\nplaylist = ['radio.wav']
    [[channel]]\nid = 'live'\nplaylist = ['white.mp4']\nrecordable = false";

pub(super) fn booking(service: &str, start: &str, seconds: u32) -> String {
    let fields = format!(
        "<ServiceID>{service}</ServiceID><RecordStartTime>{start}</RecordStartTime><RecordDuration>PT{seconds}S</RecordDuration>"
    );
    with_document("MESSAGE", "npvr", &format!("<PVR><NPVRRequest>{fields}</NPVRRequest></PVR>"))
}

fn in_seconds(seconds: u64) -> String {
    (jiff::Timestamp::now() + Duration::from_secs(seconds)).to_string()
}

fn files(server: &Server) -> Vec<PathBuf> {
    std::fs::read_dir(server.folder.join("recordings/pss")).unwrap().map(|it| it.unwrap().path()).collect()
}

fn played(server: &Server, name: &str, id: &str) -> (Vec<&'static str>, [f32; 4]) {
    server.played(
        &format!(
            "-analyzeduration 300000 -i {}",
            server.url(id).replace("//", &format!("//{name}:{name}-password@"))
        ),
        "",
    )
}

pub(super) fn check_recording(flags: &[&str]) {
    let (inbox, proxy) = inbox();
    let server = Server::start(CATALOGUE, &[flags, &["--proxy", &proxy]].concat());
    server.user("alice", json!({ "recording_minutes": 1 }));
    server.user("bob", json!({}));
    for (index, (name, service, seconds, cause)) in [
        ("bob", "news", 2, "quota"),
        ("alice", "news", 61, "quota"),
        ("alice", "live", 2, "may not"),
        ("alice", "none", 2, "no such"),
    ]
    .into_iter()
    .enumerate()
    {
        server.ask(name, "PSS_PVR_a", &booking(service, "0", seconds), 200);
        inbox.nth(index, "MESSAGE").assert_has(&["<Result>Recording Error<", cause]);
    }
    server.ask("alice", "PSS_PVR_a", &booking("news", "soon", 2), 400);
    server.ask("alice", "PSS_PVR_a", &booking("news", "0", 2), 200);
    inbox.nth(4, "MESSAGE").assert_has(&["<Result>Recording Captured<"]);
    let done = inbox.nth(5, "MESSAGE");
    done.assert_has(&["<Result>Recording Completed<"]);
    let (id, viewer) = (after(&done.text, "<AccessURL>"), Viewer::new());
    assert_eq!(server.web("alice", "GET /profile", "").json()["recordings"][0]["id"], id);
    server.ask("bob", &format!("PSS_COD_{id}"), &viewer.invite(""), 404);
    let (sipp, answer) = server.open("alice", &format!("PSS_COD_{id}"), &viewer.invite(""), &ENDED);
    assert_scenes(viewer.watch(&mut Rtsp::of(&server, &answer), "PLAY", 2.5), [0.0, 0.0, 0.0, 1.8]);
    assert_eq!(
        ["bob", "alice"].map(|name| server.web(name, &format!("DELETE /recordings/{id}"), "").code),
        [404, 204]
    );
    sipp.finish();
    eventually(|| files(&server).is_empty());
}

#[test]
fn an_instant_recording_keeps_to_the_quota_and_is_its_owners_alone() {
    check_recording(&[]);
}

#[test]
fn scheduled_recordings_survive_restarts_before_and_during_them_and_are_made_once_for_all() {
    let (inbox, proxy) = inbox();
    let server = Server::start(CATALOGUE, &["--proxy", &proxy]);
    let start = in_seconds(3);
    for name in ["alice", "bob"] {
        server.user(name, json!({ "recording_minutes": 1 }));
        server.ask(name, "PSS_PVR_a", &booking("news", &start, 11), 200);
    }
    server.ask("bob", "PSS_PVR_a", &booking("radio", &start, 1), 200);
    let ids = [0, 1, 2].map(|index| after(&inbox.nth(index, "MESSAGE").text, "<AccessURL>").to_owned());
    let server = server.restarted();
    inbox.nth(3, "MESSAGE").assert_has(&["Recording Completed", &ids[2]]);
    pause(0.5);
    let server = server.restarted();
    inbox.nth(5, "MESSAGE").assert_has(&["Recording Completed", &ids[0]]);
    assert!(ids[0] == ids[1] && files(&server).len() == 3);
    let radio = files(&server).into_iter().find(|it| it.to_string_lossy().contains(&ids[2])).unwrap();
    assert!(seconds_of(&decode_file(radio, "anull"), 500.0) > 0.5);
    // Nothing is recorded until the lease of the killed server has run out.
    let (seen, heard) = played(&server, "bob", &ids[0]);
    assert!(seen == ["white"] && (3.5..9.0).contains(&heard[3]), "{seen:?} {heard:?}");
}

#[test]
fn a_feed_is_recorded() {
    let ((inbox, proxy), home) = (inbox(), home());
    let (_feeder, catalogue) = Feeder::start(home.path(), &own_host().to_string(), "");
    let feed = std::fs::read_to_string(home.path().join("feed.sdp")).unwrap();
    let server =
        Server::start_in(home, &catalogue, &["--proxy", &proxy, "--media-ip", after(&feed, "\nc=IN IP4 ")]);
    server.user("alice", json!({ "recording_minutes": 1 }));
    server.await_on_air(1);
    pause(1.0);
    server.ask("alice", "PSS_PVR_a", &booking("feed", "0", 2), 200);
    inbox.nth(1, "MESSAGE").assert_has(&["Recording Completed"]);
    assert_scenes(judged(&files(&server)[0]), [0.0, 0.0, 0.0, 1.8]);
}

pub(super) fn check_upload(flags: &[&str]) {
    let (inbox, proxy) = inbox();
    let (server, white) = (
        Server::start("", &[flags, &["--proxy", &proxy]].concat()),
        std::fs::read(format!("{}/white.mp4", *CONTENT)).unwrap(),
    );
    server.user("alice", json!({ "upload_megabytes": 1 }));
    server.user("bob", json!({ "takes_providers_referrals": true }));
    server.user("carol", json!({}));
    assert_eq!(server.web("bob", "POST /ugc", "{}").code, 403);
    let declared = server.web("alice", "POST /ugc", r#"{"title": "Snow", "audience": ["bob"]}"#).json();
    let id = declared["id"].as_str().unwrap();
    let put = |name: &str, bytes: &[u8]| server.web(name, &format!("PUT /ugc/{id}/file"), bytes).code;
    assert_eq!([put("bob", &white), put("alice", &white)], [404, 204]);
    inbox.got("MESSAGE").assert_has(&[
        "MESSAGE sip:bob@",
        id,
        "Snow",
        "<ReferralSender>sip:alice@example.org<",
    ]);
    assert_eq!(
        [b"<html>".to_vec(), white[..white.len() / 2].to_vec(), [&white[..], &[0; 1_000_000]].concat()]
            .map(|bytes| put("alice", &bytes)),
        [415, 415, 413]
    );
    assert_eq!(files(&server).len(), 1);
    assert_scenes(played(&server, "bob", id), [0.0, 0.0, 0.0, 2.0]);
    assert_eq!(
        ["bob", "carol"].map(|name| discovery::guide(&server, name, &format!("globalContentID={id}")).len()),
        [1, 0]
    );
    server.ask("carol", &format!("PSS_COD_{id}"), "OPTIONS", 404);
    let (sipp, _) = server.open("bob", id, &downloads::invite("new"), &ENDED);
    assert_eq!(server.web("alice", &format!("PUT /ugc/{id}"), r#"{"audience": ["carol"]}"#).code, 204);
    sipp.finish();
    server.ask("carol", &format!("PSS_COD_{id}"), "OPTIONS", 200);
    assert_eq!(
        ["carol", "alice"].map(|name| server.web(name, &format!("DELETE /ugc/{id}"), "").code),
        [404, 204]
    );
    eventually(|| files(&server).is_empty());
}

#[test]
fn an_upload_is_checked_and_shown_to_its_audience_alone() {
    check_upload(&[]);
}

#[test]
fn an_upstream_is_live_while_it_lasts_and_on_demand_after() {
    let (server, mut camera, viewer) = (Server::start("", &[]), Viewer::new(), Viewer::new());
    server.user("alice", json!({ "upload_megabytes": 10 }));
    server.user("bob", json!({}));
    let declared = server.web("alice", "POST /ugc", r#"{"audience": ["*"]}"#).json();
    let [id, uri] = ["id", "upstream"].map(|key| declared[key].as_str().unwrap());
    let (invite, pictures) = (
        format!("INVITE\n\n{}{}", camera.sound.sdp(), camera.pictures.media()),
        video::filmed_wall("lime", 3.0),
    );
    let sound = sound::g711("alaw", &sound::synthesised("sine=660:d=3"));
    server.ask("bob", uri, &invite, 404);
    let (call, answer) = server.open("alice", uri, &invite, &HANG_UP);
    [&mut camera.sound, &mut camera.pictures].into_iter().for_each(|phone| phone.connect(&answer.text));
    let (session, answer) = server.open("bob", &format!("PSS_COD_{id}"), &viewer.invite(""), &ENDED);
    let started = Rtsp::of(&server, &answer).ask("PLAY", 200);
    std::thread::scope(|scope| {
        scope.spawn(|| camera.pictures.replay(&pictures));
        camera.sound.talk(&sound);
    });
    call.go_on();
    session.finish();
    assert_scenes(viewer.since(&started), [0.0, 3.0, 0.0, 0.0]);
    assert_scenes(played(&server, "bob", id), [0.0, 3.0, 0.0, 0.0]);
    server.ask("alice", uri, &invite, 403);

    let second = server.web("alice", "POST /ugc", "{}").json();
    let (call, answer) = server.open("alice", second["upstream"].as_str().unwrap(), &invite, &ENDED);
    camera.sound.connect(&answer.text);
    camera.sound.talk(&sound[..20]);
    server.user("alice", json!({ "upload_megabytes": 0 }));
    assert!(call.finish().got("BYE").field("Reason").contains("quota"));
}

/// As the first release has stored them.
#[test]
fn format_1_of_the_database_opens() {
    let home = home();
    let program = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.stdin.read())";
    run(
        Command::new("python3").args(["-c", program]).arg(home.path().join("database")),
        include_bytes!("format-1.sql"),
    );
    std::fs::create_dir_all(home.path().join("recordings/pss")).unwrap();
    for name in ["rec-1-1", "ugc-1-0"] {
        std::fs::copy(
            format!("{}/white.mp4", *CONTENT),
            home.path().join(format!("recordings/pss/{name}.3gp")),
        )
        .unwrap();
    }
    let server = Server::start_in(home, "", &[]);
    assert_eq!(discovery::guide(&server, "alice", ""), ["film.mp4", "white.mp4", "rec-1", "ugc-1"]);
    ["rec-1", "ugc-1"]
        .iter()
        .for_each(|id| server.ask("alice", id, "OPTIONS", 200).assert_has(&["a=range:npt=0-2.0"]));
    server
        .open("alice", "PSS_COD_film.mp4", &Viewer::new().invite(""), &HANG_UP)
        .1
        .assert_has(&["h-offset=4.500"]);
    assert_eq!(server.reports(), ["alice PssSwitch news"]);
}
