//! Input past the stated limits, and what size costs, with the gateway's memory capped.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::process::Command;
use std::time::{Duration, Instant};

use crate::support::sound::ffmpeg;
use crate::support::*;

const CAP: &str = "--data=268435456";
const SCRIPT: &str = "SG{aastts/playsid{an=\"sid=<file://@>\"}}";
const GRAMMAR: &str = "SG{asr/asrid{rgid=\"file://@\"}}";
const PLAY: &str = "SG{aasb/play{an=\"sid=<file://@>\"}}";

fn capped() -> Command {
    let mut command = Command::new("prlimit");
    command.args([CAP, env!("CARGO_BIN_EXE_mrfp")]);
    command
}

fn list(count: usize, between: &str, item: impl Fn(usize) -> String) -> String {
    Vec::from_iter((1..=count).map(item)).join(between)
}

fn copies(count: usize, item: &str) -> String {
    list(count, ",", |number| item.replace('@', &number.to_string()))
}

fn wav(rate: u32, channels: u16, seconds: u32) -> Vec<u8> {
    let (second, [low, high]) = (rate * u32::from(channels), channels.to_le_bytes());
    let [rate, per_second, size] = [rate, second, second * seconds].map(u32::to_le_bytes);
    [
        b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x06\0",
        &[low, high][..],
        &rate,
        &per_second,
        &[low, high, 8, 0],
        b"data",
        &size,
    ]
    .concat()
}

fn abnf(rules: &str) -> Vec<u8> {
    format!("#ABNF 1.0;\nlanguage en; root $r1;\n{rules}").into()
}

struct Subject {
    process: Process,
    socket: UdpSocket,
    folder: tempfile::TempDir,
    last: u32,
}

impl Subject {
    fn start() -> Self {
        let (folder, socket) = (tempfile::tempdir().unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
        let (mut command, path) = (capped(), folder.path().to_str().unwrap());
        command.args([
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--encoding",
            "compact",
            "--workers",
            "1",
            "--assets",
            path,
        ]);
        command.args([
            "--state",
            path,
            "--asr-command",
            &format!("{} {path}/asked", project_file("tests/peers/hook.py")),
        ]);
        let process = Process::start(command.args(["--congestion-load", "100"]));
        socket
            .connect(process.h248)
            .and_then(|()| socket.set_read_timeout(Some(Duration::from_secs(20))))
            .unwrap();
        Self { process, socket, folder, last: 0 }
    }

    fn ask(&mut self, actions: &str) -> String {
        self.last += 1;
        self.socket.send(format!("!/2 <mrfc> T={}{{{actions}}}", self.last).as_bytes()).unwrap();
        let mut buffer = vec![0; 1 << 16];
        loop {
            let length = self.socket.recv(&mut buffer).unwrap();
            let message = String::from_utf8_lossy(&buffer[..length]);
            if message.contains("\nP=") || message.contains("\nER=") {
                return message.into();
            }
        }
    }

    fn add(&mut self, descriptors: &str) -> String {
        self.ask(&format!("C=${{A=${{{descriptors}}}}}"))
    }

    /// Writes a file under a new name, made up to some size with zeros, and puts that name in the descriptors.
    fn with_file(&mut self, descriptors: &str, extension: &str, start: &[u8], size: u64) -> String {
        self.last += 1;
        let name = format!("f{}.{extension}", self.last);
        let mut file = std::fs::File::create(self.folder.path().join(&name)).unwrap();
        file.write_all(start).and_then(|()| file.set_len(size.max(start.len() as u64))).unwrap();
        format!(
            "M{{ST=1{{L{{m=audio $ RTP/AVP 8\n}}}},ST=2{{L{{m=video $ RTP/AVP 34\n}}}}}},{}",
            descriptors.replace('@', &name)
        )
    }

    fn http(&self, request: &str) -> String {
        let (mut stream, mut start) = (TcpStream::connect(self.process.http).unwrap(), [0; 12]);
        stream.write_all(request.as_bytes()).and_then(|()| stream.read_exact(&mut start)).unwrap();
        String::from_utf8_lossy(&start).into()
    }

    fn cpu(&self) -> f64 {
        let id = nix::unistd::Pid::from_raw(self.process.child.id() as i32);
        Duration::from(nix::time::ClockId::pid_cpu_clock_id(id).unwrap().now().unwrap()).as_secs_f64()
    }

    fn await_rest(&self) {
        eventually(|| {
            let before = self.cpu();
            std::thread::sleep(Duration::from_millis(5));
            self.cpu() == before
        });
    }
}

#[test]
#[ignore = "a drill"]
fn refusals() {
    let (mut subject, mut results) = (Subject::start(), Vec::new());
    let mut check = |name: &str, expected: &str, attempt: &mut dyn FnMut() -> String| {
        let (start, answer) = (Instant::now(), attempt());
        let time = start.elapsed();
        println!(
            "{time:>8.1?}  {name}: {:.150}",
            answer.find(expected).map_or(&answer[..], |at| &answer[at..]).trim()
        );
        results.push((time, answer.contains(expected)));
    };
    let play = |segments: String| format!("SG{{aasb/play{{an=\"{segments}\"}}}}");
    let bomb =
        ffmpeg("-f lavfi -i color=s=6002x6002 -frames:v 1 -pix_fmt gray -f image2pipe -c:v png -", b"");
    let mut file =
        |descriptors, extension, start: &[u8], size| subject.with_file(descriptors, extension, start, size);
    let cases = [
        ("embedded events", 442, format!("{}E=1{{g/sc}}{}", "E=1{g/sc{EM{".repeat(4000), "}}}".repeat(4000))),
        ("streams", 510, format!("M{{{}}}", copies(2000, "ST=@{O{MO=SR}}"))),
        ("alternatives", 474, format!("M{{L{{{}}}}}", "v=0\nm=audio $ RTP/AVP 8\n".repeat(2000))),
        ("formats", 474, format!("M{{L{{m=audio $ RTP/AVP{}\n}}}}", " 8".repeat(30_000))),
        ("signals", 510, format!("SG{{{}}}", copies(10_000, "cg/rt"))),
        ("signals in a list", 510, format!("SG{{SL=1{{{}}}}}", copies(4000, "cg/rt{DR=9}"))),
        ("events", 510, format!("E=1{{{}}}", copies(10_000, "dd/d1"))),
        ("length of a digit map", 519, format!("DM=a{{({})}}", "x.".repeat(30_000))),
        ("digit maps", 519, copies(3000, "DM=a@{(x)}")),
        ("segments", 608, play(copies(3000, "sid=<welcome>"))),
        ("digits", 602, play(format!("var=<t=digits,v={}>", "1".repeat(60_000)))),
        ("a number", 602, play(format!("var=<t=int,v={}>", "1".repeat(60_000)))),
        ("a name", 600, play(format!("sid=<{}>", "a".repeat(60_000)))),
        ("a sequence of 1 GiB", 608, file(PLAY, "seq", b"sid=<welcome>", 1 << 30)),
        ("a sound of 25 hours", 608, file(PLAY, "wav", &wav(8000, 1, 90_000), 720_000_044)),
        ("a rate of 4 MHz", 608, file(PLAY, "wav", &wav(4_000_000, 1, 100), 400_000_044)),
        ("9,000 channels", 608, file(PLAY, "wav", &wav(8000, 9000, 5), 360_000_044)),
        ("a still of 36 million pixels", 608, file("SG{mpp/play{an=\"sid=<file://@>\"}}", "png", &bomb, 0)),
        ("a still of 1 GiB", 608, file("SG{mpp/play{an=\"sid=<file://@>\"}}", "png", &bomb[..8], 1 << 30)),
        ("a script of 1 GiB", 608, file(SCRIPT, "ssml", b"<speak>", 1 << 30)),
        ("its depth", 618, file(SCRIPT, "ssml", format!("<speak>{}", "<p>".repeat(300_000)).as_bytes(), 0)),
        (
            "its sentences",
            618,
            file(SCRIPT, "ssml", format!("<speak>{}</speak>", "<s>a</s>".repeat(99_000)).as_bytes(), 0),
        ),
        (
            "a grammar's rules",
            628,
            file(GRAMMAR, "gram", &abnf(&list(50_000, "\n", |it| format!("$r{it} = a;"))), 0),
        ),
        ("its repeats", 628, file(GRAMMAR, "gram", &abnf("$r1 = a<4000000000>;"), 0)),
        ("its arcs", 628, file(GRAMMAR, "gram", &abnf(&format!("$r1 = {};", "a<1000> ".repeat(99_000))), 0)),
        ("its depth", 628, file(GRAMMAR, "gram", &abnf(&format!("$r1 = {}", "(".repeat(900_000))), 0)),
        ("its tokens", 628, file(GRAMMAR, "gram", &abnf(&format!("$r1 = {};", "a".repeat(900_000))), 0)),
    ];
    for (name, code, descriptors) in cases {
        check(name, &format!("ER={code}"), &mut || subject.add(&descriptors));
    }
    let (audit, many) =
        ("C=-{AV=ROOT{AT{}}}", list(2000, "", |id| format!("}}T={id}{{C=-{{AV=ROOT{{AT{{}}}}}}")));
    check("transactions", "ER=413", &mut || subject.ask(&format!("{audit}{many}")));
    let context = field(&subject.ask(&format!("C=${{{}}}", copies(2000, "A=$"))), "{C=").to_owned();
    check("terminations", "ER=434", &mut || subject.ask(&format!("C={context}{{A=$}}")));
    check("wildcards", "ER=510", &mut || subject.ask(&format!("C=*{{{}}}", copies(2000, "W-AV=*{AT{}}"))));
    check("a reply", "ER=533", &mut || subject.ask("C=*{AV=*{AT{M,SA,PG}}}"));

    let head = |line: &str, rest: &str| format!("{line} HTTP/1.1\r\nhost: localhost\r\n{rest}");
    let json = format!("content-type: application/json\r\ncontent-length: 9000\r\n\r\n{}", " ".repeat(9000));
    check("an HTTP header", "431", &mut || {
        subject.http(&head("GET /", &format!("x: {}", "a".repeat(40_000))))
    });
    check("a JSON body", "413", &mut || subject.http(&head("POST /api/log-level", &json)));
    check("an upload", "413", &mut || {
        subject.http(&head("PUT /api/files/prompts/a.wav", "content-length: 9999999999\r\n\r\n"))
    });
    check("a file of H.248", "1 MiB", &mut || {
        complaint(capped().args(["h248", "convert", "--to", "ber", "/dev/zero"]))
    });
    check("settings", "1 MiB", &mut || {
        complaint(capped().args(["config", "check", "--config", "/dev/zero"]))
    });

    let status = std::fs::read_to_string(format!("/proc/{}/status", subject.process.child.id())).unwrap();
    let (slowest, peak) =
        (results.iter().max().unwrap().0, status.lines().find(|line| line.starts_with("VmHWM")).unwrap());
    println!("{} inputs; the slowest refusal took {slowest:.0?}; {peak}", results.len());
    assert!(slowest < Duration::from_secs(1) && results.iter().all(|(_, is_refused)| *is_refused));
    assert_eq!(subject.process.metric("contexts"), 1.0);
}

#[test]
#[ignore = "a drill"]
fn scaling() {
    type Requests = fn(&mut Subject, usize) -> Vec<String>;
    fn added(descriptors: String) -> Vec<String> {
        vec![format!("C=${{A=${{{descriptors}}}}}")]
    }
    const ADD: &str = "A=${M{O{MO=SR},L{m=audio $ RTP/AVP 8\n}}}";
    let cases: [(&str, usize, Requests); 9] = [
        ("commands in a transaction", 300, |_, size| {
            vec![format!("C=-{{{}}}", copies(size, "AV=ROOT{AT{}}"))]
        }),
        ("lines of SDP", 500, |_, size| {
            added(format!("M{{L{{m=audio $ RTP/AVP 8\n{}}}}}", list(size, "", |it| format!("a=x{it}:y\n"))))
        }),
        ("numbers in a digit map", 80, |_, size| {
            added(format!("E=1{{dd/ce{{DM={{({})}}}}}}", list(size, "|", |it| format!("{it:04}"))))
        }),
        ("segments", 100, |_, size| {
            added(format!("SG{{aasb/play{{an=\"{}\"}}}}", copies(size, "var=<t=sil,v=1>")))
        }),
        ("seconds of a prompt", 20, |subject, size| {
            added(subject.with_file(PLAY, "wav", &wav(44_100, 1, size as u32), 44 + 44_100 * size as u64))
        }),
        ("sentences of a script", 200, |subject, size| {
            added(subject.with_file(
                SCRIPT,
                "ssml",
                format!("<speak>{}</speak>", "<s><mark name='a'/></s>".repeat(size)).as_bytes(),
                0,
            ))
        }),
        ("names in a grammar", 2000, |subject, size| {
            let names = list(size, "|", |it| format!("call n{it}x{}", subject.last));
            added(subject.with_file(GRAMMAR, "gram", &abnf(&format!("$r1 = {names};")), 0))
        }),
        ("contexts", 200, |_, size| vec![format!("C=${{{ADD}}}"); size]),
        ("parties of a conference", 199, |subject, size| {
            vec![format!("C={}{{{ADD}}}", field(&subject.ask("C=${A=$}"), "{C=")); size]
        }),
    ];
    let mut worst = 0_f64;
    for (name, usual, requests) in cases {
        let mut sides = [usual, 10 * usual].map(|size| (Subject::start(), size, f64::MAX));
        // The two take turns, since the machine's speed drifts.
        for _ in 0..7 {
            for (subject, size, least) in &mut sides {
                let (requests, before) = (requests(subject, *size), subject.cpu());
                requests
                    .iter()
                    .map(|actions| subject.ask(actions))
                    .for_each(|reply| assert!(!reply.contains("ER="), "{reply}"));
                subject.ask("C=*{W-S=*}");
                // The media thread closes the legs after the reply.
                subject.await_rest();
                *least = least.min((subject.cpu() - before) * 1e3);
            }
        }
        let [small, large] = sides.map(|(.., least)| least);
        println!(
            "{name}: {usual} take {small:.2} ms of CPU, and ten times as many {:.1} times that",
            large / small
        );
        worst = worst.max(large / small);
    }
    assert!(worst < 15.0);
}
