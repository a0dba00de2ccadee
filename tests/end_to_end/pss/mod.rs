//! `mrfp pss`. SIPp is the IMS core, and ffmpeg judges the sound and pictures.

mod broadcast;
mod discovery;
mod downloads;
mod players;
mod recordings;
mod rtsp;
mod services;
mod sessions;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::http::Answer;
use crate::support::mrfc::{Mrfc, logged};
use crate::support::sipp::{Received, Sipp};
use crate::support::sound::{decode_file, ffmpeg, seconds_of};
use crate::support::video::{H264, X264, colours, pictures_of, video_phone, watched};
use crate::support::*;

/// In a test that has its own network, it names the content.
const ISOLATED: &str = "MRFP_TEST_CONTENT";
const SCENES: [(&str, u32); 4] = [("red", 440), ("lime", 660), ("blue", 880), ("white", 1100)];
const TYPE: &str = "application/3gpp-ims-pss-mbms";

/// `film.mp4` has the first three scenes, for two seconds each, and `white.mp4` the last. `radio.wav` is 500 Hz.
static CONTENT: LazyLock<String> = LazyLock::new(|| {
    std::env::var(ISOLATED).unwrap_or_else(|_| {
        let folder = format!("{}/pss-content-{}", env!("CARGO_TARGET_TMPDIR"), std::process::id() % 16);
        std::fs::create_dir_all(&folder).unwrap();
        for (name, scenes) in [("film", &SCENES[..3]), ("white", &SCENES[3..])] {
            let source = |(colour, hertz): &(&str, u32)| {
                format!("-f lavfi -i color={colour}:s=176x144:r=15:d=2 -f lavfi -i sine={hertz}:d=2:r=16000 ")
            };
            let (sources, count) = (String::from_iter(scenes.iter().map(source)), scenes.len());
            ffmpeg(
                &format!(
                    "-y {sources}-filter_complex concat=n={count}:v=1:a=1 {X264} -g 15 {folder}/{name}.mp4"
                ),
                b"",
            );
        }
        ffmpeg(&format!("-y -f lavfi -i sine=500:d=3 {folder}/radio.wav"), b"");
        folder
    })
});

/// Runs a test again in a network namespace of its own, since it uses multicast.
fn isolated<Test: FnOnce()>(test: Test) {
    if std::env::var(ISOLATED).is_ok() {
        return test();
    }
    let name = std::any::type_name::<Test>().split_once("::").unwrap().1.trim_end_matches("::{{closure}}");
    let script =
        "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo src 127.0.0.1 && exec \"$@\"";
    let mut command = Command::new("unshare");
    command
        .args(["--net", "--map-root-user", "sh", "-c", script, "sh"])
        .arg(std::env::current_exe().unwrap());
    let said = text(run(command.args(["--exact", name]).env(ISOLATED, &*CONTENT), b""));
    assert!(said.contains("1 passed"), "{said}");
}

fn pause(seconds: f32) {
    std::thread::sleep(Duration::from_secs_f32(seconds));
}

struct Server {
    mrfc: Mrfc,
    rtsp: SocketAddr,
    admin: SocketAddr,
    folder: PathBuf,
    flags: Vec<String>,
    owned: Option<tempfile::TempDir>,
}

/// A folder with `content` in it.
fn home() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    run(Command::new("cp").args(["-r", &CONTENT]).arg(folder.path().join("content")), b"");
    folder
}

impl Server {
    fn start(catalogue: &str, flags: &[&str]) -> Self {
        Self::start_in(home(), catalogue, flags)
    }

    fn start_in(home: tempfile::TempDir, catalogue: &str, flags: &[&str]) -> Self {
        let folder = home.path().to_owned();
        std::fs::write(folder.join("catalogue"), catalogue).unwrap();
        let paths = ["content", "catalogue", "recordings", "database"]
            .map(|name| [format!("--{name}"), folder.join(name).display().to_string()]);
        let others = [
            ["--rtsp", "127.0.0.1:0"],
            ["--admin", "127.0.0.1:0"],
            ["--report-delay", "1"],
            ["--domain", "tv.example"],
        ];
        let usual = paths
            .into_iter()
            .chain(others.map(|pair| pair.map(String::from)))
            .filter(|[flag, _]| !flags.contains(&&**flag));
        let all = Vec::from_iter(usual.flatten().chain(flags.iter().map(|it| it.to_string())));
        let mrfc = Mrfc::of_kind("pss", &Vec::from_iter(all.iter().map(String::as_str)));
        let [rtsp, admin] = ["rtsp", "admin"].map(|key| logged(&mrfc.process, key));
        Self {
            mrfc,
            rtsp,
            admin,
            folder,
            flags: flags.iter().map(|it| it.to_string()).collect(),
            owned: Some(home),
        }
    }

    /// After SIGKILL.
    fn restarted(mut self) -> Self {
        let (home, flags, catalogue) = (
            self.owned.take().unwrap(),
            self.flags.clone(),
            std::fs::read_to_string(self.folder.join("catalogue")).unwrap(),
        );
        drop(self);
        Self::start_in(home, &catalogue, &Vec::from_iter(flags.iter().map(String::as_str)))
    }

    fn url(&self, id: &str) -> String {
        format!("rtsp://{}/{id}", self.rtsp)
    }

    fn manage(&self, method: &str, path: &str, body: Value) -> Answer {
        let flags = ["-X", method, "--data-binary", "@-"];
        Answer::of(
            Command::new("curl"),
            &format!("http://{}{path}", self.admin),
            &flags,
            body.to_string().as_bytes(),
        )
    }

    fn list(&self, path: &str) -> Vec<Value> {
        self.manage("GET", path, Value::Null).json().as_array().unwrap().clone()
    }

    /// Each as its user, kind and content.
    fn reports(&self) -> Vec<String> {
        self.list("/reports")
            .iter()
            .map(|it| ["user", "kind", "content"].map(|key| it[key].as_str().unwrap()).join(" "))
            .collect()
    }

    /// It is `sip:NAME@example.org`, with the password `NAME-password`.
    fn user(&self, name: &str, mut profile: Value) {
        (profile["identities"], profile["password"]) =
            (json!([format!("sip:{name}@example.org")]), json!(format!("{name}-password")));
        assert_eq!(self.manage("PUT", &format!("/users/{name}"), profile).code, 204);
    }

    /// `request` is a method and a path.
    fn web(&self, name: &str, request: &str, body: impl AsRef<[u8]>) -> Answer {
        let ((method, path), credentials) =
            (request.split_once(' ').unwrap(), format!("{name}:{name}-password"));
        let flags = ["-g", "--digest", "-u", &credentials, "-X", method, "--data-binary", "@-"];
        Answer::of(
            Command::new("curl"),
            &format!("http://{}{path}", self.mrfc.process.http),
            &flags,
            body.as_ref(),
        )
    }

    /// Its first request is from a user.
    fn sipp(&self, name: &str, target: &str, steps: &[&str]) -> Sipp {
        let (method, rest) = steps[0].split_at(steps[0].find('\n').unwrap_or(steps[0].len()));
        let first = format!("{method}\nP-Asserted-Identity: <sip:{name}@example.org>{rest}");
        let uri = if target.starts_with("sip:") { target.into() } else { format!("sip:{target}@tv.example") };
        Sipp::call_by(self.mrfc.sip, &uri, &[&[&*first], &steps[1..]].concat(), &[])
    }

    /// One request, and the response that it must get.
    #[track_caller]
    fn ask(&self, name: &str, target: &str, request: &str, code: u16) -> Received {
        let steps = [request, &format!("<{code}"), "ACK"];
        self.sipp(name, target, &steps[..2 + usize::from(request.starts_with("INVITE"))])
            .finish()
            .got(&code.to_string())
    }

    /// A session whose scenario goes on with some steps.
    fn open(&self, name: &str, target: &str, invite: &str, steps: &[&str]) -> (Sipp, Received) {
        let sipp = self.sipp(name, target, &[&[invite, "<200", "ACK"], steps].concat());
        let answer = sipp.got("200");
        (sipp, answer)
    }

    #[track_caller]
    fn await_on_air(&self, count: usize) {
        eventually(|| self.mrfc.process.sample("pss_on_air") == Some(count as f64));
    }

    /// Has ffmpeg play something, and returns the colours and the seconds of each scene's sound.
    fn played(&self, input: &str, output: &str) -> (Vec<&'static str>, [f32; 4]) {
        let path = self.folder.join("played.mkv");
        let words = format!(
            "-s KILL 60 ffmpeg -nostdin -y -v error -localaddr 127.0.0.1 {input} {output} -c:v ffv1 -c:a pcm_s16le {}",
            path.display()
        );
        let words = if input.contains(".sdp") { words } else { words.replace("-localaddr 127.0.0.1", "") };
        run(Command::new("timeout").args(words.split_whitespace()), b"");
        judged(&path)
    }
}

fn judged(path: &Path) -> (Vec<&'static str>, [f32; 4]) {
    let sound = decode_file(path, "anull");
    (
        colours(&pictures_of(&format!("-i {}", path.display()))),
        SCENES.map(|(_, hertz)| seconds_of(&sound, hertz as f32)),
    )
}

#[track_caller]
fn assert_scenes((seen, heard): (Vec<&str>, [f32; 4]), seconds: [f32; 4]) {
    let expected = Vec::from_iter(
        SCENES.iter().zip(seconds).filter(|(_, seconds)| *seconds > 0.0).map(|(scene, _)| scene.0),
    );
    assert!(
        seen == expected && heard.iter().zip(seconds).all(|(one, other)| (one - other).abs() < 0.35),
        "{seen:?} {heard:?}"
    );
}

/// The rest of a line.
#[track_caller]
fn after<'a>(text: &'a str, start: &str) -> &'a str {
    text.split_once(start)
        .unwrap_or_else(|| panic!("no {start} in {text}"))
        .1
        .split(['\r', '\n', '<'])
        .next()
        .unwrap()
}

fn offer(lines: &str) -> String {
    format!("v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n{lines}")
}

/// A request with a document of the standard's.
fn with_document(head: &str, kind: &str, document: &str) -> String {
    format!("{head}\nContent-Type: {TYPE}-{kind}+xml\n\n{document}")
}

fn fetch(url: &str, flags: &[&str]) -> Answer {
    Answer::of(Command::new("curl"), url, flags, b"")
}

/// The users' devices, behind the proxy that is returned.
fn inbox() -> (Sipp, String) {
    let sipp = Sipp::listen(&["<MESSAGE", "200"], &["-m", "100", "-trace_msg", "-message_file", "messages"]);
    let proxy = format!("sip:{}", sipp.address);
    (sipp, proxy)
}

struct Rtsp {
    stream: BufReader<TcpStream>,
    url: String,
    session: Option<String>,
}

impl Rtsp {
    fn new(server: &Server, id: &str) -> Self {
        let stream = TcpStream::connect(server.rtsp).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        Self { stream: BufReader::new(stream), url: server.url(id), session: None }
    }

    /// For the session that an answer describes.
    fn of(server: &Server, answer: &Received) -> Self {
        Self {
            url: after(&answer.text, "a=control:").into(),
            session: Some(after(&answer.text, "h-session=").into()),
            ..Self::new(server, "")
        }
    }

    fn exchange(&mut self, request: &str) -> Received {
        self.stream.get_mut().write_all(request.as_bytes()).unwrap();
        let mut response = Received { at: 0.0, text: String::new() };
        while self.stream.read_line(&mut response.text).unwrap() > 2 {}
        let length = response.field("Content-Length").parse().unwrap_or(0);
        self.stream.by_ref().take(length).read_to_string(&mut response.text).unwrap();
        response
    }

    /// Like a step of SIPp. A method may be followed by a URL, or by what is added to the session's.
    #[track_caller]
    fn ask(&mut self, step: &str, code: u16) -> Received {
        let (head, body) = step.split_once("\n\n").unwrap_or((step, ""));
        let (first, fields) = head.split_at(head.find('\n').unwrap_or(head.len()));
        let (method, url) = first.split_once(' ').unwrap_or((first, ""));
        let url = if url.starts_with("rtsp:") { url.into() } else { self.url.clone() + url };
        let session = self.session.as_ref().map(|key| format!("\nSession: {key}")).unwrap_or_default();
        let head =
            format!("{method} {url} RTSP/1.0\nCSeq: 7{session}{fields}\nContent-Length: {}\n\n", body.len());
        let response = self.exchange(&(head.replace('\n', "\r\n") + body));
        assert!(
            response.text.starts_with(&format!("RTSP/1.0 {code} ")) && response.field("CSeq") == "7",
            "{step}\n{}",
            response.text
        );
        response
    }

    #[track_caller]
    fn position(&mut self) -> f32 {
        after(&self.ask("GET_PARAMETER\n\nposition", 200).text, "position: ").parse().unwrap()
    }
}

struct Viewer {
    sound: Phone,
    pictures: Phone,
}

const CONTROL: &str = "m=application 9 TCP 3gpp_rtsp\na=setup:active\na=connection:new\n";
const HANG_UP: [&str; 3] = ["cue", "BYE", "<200"];
const ENDED: [&str; 2] = ["<BYE", "200"];

impl Viewer {
    fn new() -> Self {
        Self { sound: Phone::new(PLAIN_PCMA), pictures: video_phone(H264) }
    }

    /// With a channel, if one is named.
    fn offer(&self, channel: &str) -> String {
        let live = if channel.is_empty() { String::new() } else { format!("a=PSS_Live_service:{channel}\n") };
        offer(&format!(
            "{CONTROL}{live}{}a=recvonly\n{}a=recvonly\n",
            self.sound.media(),
            self.pictures.media()
        ))
    }

    fn invite(&self, channel: &str) -> String {
        format!("INVITE\n\n{}", self.offer(channel))
    }

    /// Has a session play for a time, from a fresh start.
    #[track_caller]
    fn watch(&self, rtsp: &mut Rtsp, play: &str, seconds: f32) -> (Vec<&'static str>, [f32; 4]) {
        let response = rtsp.ask(play, 200);
        pause(seconds);
        rtsp.ask("PAUSE", 200);
        self.since(&response)
    }

    /// What has come since the response to a PLAY, by its RTP-Info.
    #[track_caller]
    fn since(&self, response: &Received) -> (Vec<&'static str>, [f32; 4]) {
        let [sound, pictures] = [(&self.sound, 1), (&self.pictures, 2)].map(|(phone, track)| {
            let first: u16 = after(&response.text, &format!("trackID={track};seq="))
                .split(';')
                .next()
                .unwrap()
                .parse()
                .unwrap();
            Vec::from_iter(phone.received().into_iter().skip_while(|packet| packet.sequence() != first))
        });
        let heard = sound::from_g711("alaw", &sound);
        (
            colours(&watched(&self.pictures, &pictures)),
            SCENES.map(|(_, hertz)| seconds_of(&heard, hertz as f32)),
        )
    }
}
