//! Ordinary players, with no SIP.

use super::*;

const LOOP: &str = "[[channel]]\nid = 'loop'\nplaylist = ['white.mp4', 'film.mp4']";
/// The default is to wait five seconds for what a stream holds.
const AT_ONCE: &str = "-analyzeduration 300000";

/// In the order of the playlist, from anywhere in it.
#[track_caller]
fn assert_goes_round((seen, heard): (Vec<&str>, [f32; 4]), seconds: f32) {
    let order = SCENES.map(|(colour, _)| colour).repeat(2);
    assert!(seen.len() >= 2 && order.windows(seen.len()).any(|it| it == seen), "{seen:?}");
    let is_heard_if_seen =
        SCENES.iter().zip(heard).all(|((colour, _), heard)| seen.contains(colour) || heard < 0.3);
    assert!(is_heard_if_seen && (heard.iter().sum::<f32>() - seconds).abs() < 0.6, "{seen:?} {heard:?}");
}

#[test]
fn ffmpeg_plays_a_file_to_its_end_and_after_a_seek() {
    let server = Server::start("", &[]);
    let input = format!("{AT_ONCE} -i {}", server.url("film.mp4"));
    assert_scenes(server.played(&input, ""), [2.0, 2.0, 2.0, 0.0]);
    assert_scenes(server.played(&format!("-ss 3 {input}"), ""), [0.0, 1.0, 2.0, 0.0]);
    server.mrfc.assert_idle();
}

#[test]
fn ffmpeg_plays_a_channel_where_the_clock_is() {
    let server = Server::start(LOOP, &["--audio-codec", "opus"]);
    assert_goes_round(server.played(&format!("{AT_ONCE} -i {}", server.url("loop")), "-t 4"), 4.0);
}

#[test]
fn gstreamer_plays_a_file_also_after_a_seek_and_a_channel() {
    let server = Server::start(LOOP, &[]);
    let played = |id: &str, from: &str, seconds: &str| {
        let path = server.folder.join("played.mkv");
        run(
            Command::new("timeout")
                .args([
                    "-s",
                    "KILL",
                    "60",
                    &project_file("tests/peers/player.py"),
                    &server.url(id),
                    from,
                    seconds,
                ])
                .arg(&path),
            b"",
        );
        judged(&path)
    };
    assert_scenes(played("film.mp4", "0", "30"), [2.0, 2.0, 2.0, 0.0]);
    assert_scenes(played("film.mp4", "3", "30"), [0.0, 1.0, 2.0, 0.0]);
    assert_goes_round(played("loop", "0", "4"), 4.0);
}

/// The channel `feed`, to which ffmpeg sends white and its tone. It ends when that is dropped.
pub(super) struct Feeder(std::process::Child);

impl Feeder {
    /// Returns the entry for the catalogue too.
    pub(super) fn start(home: &Path, host: &str, more: &str) -> (Self, String) {
        let to = |port| format!("-f rtp rtp://{host}:{port}?localaddr=127.0.0.1&pkt_size=1200&ttl=0");
        let words = format!(
            "90 ffmpeg -nostdin -v error -re -f lavfi -i color=white:s=176x144:r=15 -re -f lavfi -i sine=1100:r=8000:samples_per_frame=160 \
             -sdp_file feed.sdp -map 0 {X264} -g 8 {} -map 1 -c:a pcm_alaw {}",
            to(17_002),
            to(17_000)
        );
        let own =
            Self(Command::new("timeout").args(words.split_whitespace()).current_dir(home).spawn().unwrap());
        eventually(|| std::fs::read_to_string(home.join("feed.sdp")).is_ok_and(|it| it.contains("m=audio")));
        (own, format!("[[channel]]\nid = 'feed'\nfeed = 'feed.sdp'\nsource = '127.0.0.1'\n{more}"))
    }
}

impl Drop for Feeder {
    fn drop(&mut self) {
        let _ = rustix::process::kill_process(
            rustix::process::Pid::from_child(&self.0),
            rustix::process::Signal::TERM,
        );
        let _ = self.0.wait();
    }
}

#[test]
fn a_feed_reaches_viewers_on_every_mrfp_of_the_pool() {
    let (home, host) = (home(), own_host().to_string());
    let (_feeder, catalogue) = Feeder::start(home.path(), &host, "");
    let server = Server::start_in(home, &catalogue, &["--h248", "127.0.0.1:0"]);
    let join = |host: &str| {
        let mut command = binary();
        command.args([
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--workers",
            "1",
            "--media-ip",
            host,
            "--mrfc",
            &server.mrfc.process.h248.to_string(),
        ]);
        Process::start(command.arg("--assets").arg(server.folder.join("content")))
    };
    let _first = join(&host);
    server.await_on_air(1);
    let (_second, mut sources) = (join(&own_host().to_string()), std::collections::HashSet::new());
    eventually(|| server.mrfc.gauge("mrfps") == 2);
    let mut sessions = Vec::new();
    while sources.len() < 2 {
        let viewer = Viewer::new();
        let (sipp, answer) = server.open("", "Live%20Stream", &viewer.invite("feed"), &HANG_UP);
        if sources.insert(after(&answer.text, "\nc=").to_owned()) {
            let mut rtsp = Rtsp::of(&server, &answer);
            assert_scenes(viewer.watch(&mut rtsp, "PLAY", 1.5), [0.0, 0.0, 0.0, 1.5]);
            assert_scenes(
                viewer.watch(&mut rtsp, &format!("PLAY {}", server.url("film.mp4")), 1.0),
                [1.0, 0.0, 0.0, 0.0],
            );
        }
        sessions.push(sipp);
        assert!(sessions.len() < 9);
    }
    assert_scenes(
        server.played(&format!("{AT_ONCE} -i {}", server.url("feed")), "-t 2"),
        [0.0, 0.0, 0.0, 2.0],
    );
}

#[test]
fn with_users_a_player_needs_a_password_and_the_right_to_the_content() {
    let server = Server::start("[[content]]\nfile = 'film.mp4'\npackage = 'films'", &[]);
    server.user("alice", json!({}));
    let url = |credentials: &str, id: &str| server.url(id).replace("//", &format!("//{credentials}"));
    for (credentials, id, code) in [
        ("", "white.mp4", "401"),
        ("", "none.mp4", "401"),
        ("alice:wrong@", "white.mp4", "401"),
        ("alice:alice-password@", "film.mp4", "403"),
    ] {
        let said =
            Command::new("ffprobe").args(["-v", "error", &url(credentials, id)]).output().unwrap().stderr;
        assert!(text(said).contains(code), "{credentials}{id}");
    }
    assert_scenes(
        server.played(&format!("{AT_ONCE} -i {}", url("alice:alice-password@", "white.mp4")), ""),
        [0.0, 0.0, 0.0, 2.0],
    );
}

#[test]
fn the_demo_saves_what_it_has_received() {
    isolated(|| {
        let folder = tempfile::tempdir().unwrap();
        run(binary().args(["demo", "streaming", "--output"]).arg(folder.path()), b"");
        for (name, hertz, channel) in
            [("1-start", 330.0, 0), ("2-seek", 660.0, 0), ("3-broadcast", 880.0, 2), ("4-unicast", 880.0, 2)]
        {
            let path = folder.path().join(name);
            assert!(seconds_of(&decode_file(path.with_extension("wav"), "anull"), hertz) > 0.5, "{name}");
            assert!(pictures_of(&format!("-i {}.png", path.display()))[0][channel] > 170, "{name}");
        }
    });
}
