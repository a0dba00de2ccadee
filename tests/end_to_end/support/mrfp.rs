use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use super::{Phone, eventually, project_file, run};

const PATIENCE: Duration = Duration::from_secs(20);
/// So many of the gateway's messages are shown to Erlang/OTP.
const JUDGED: usize = 200;

pub(crate) fn binary() -> Command {
    Command::new(env!("CARGO_BIN_EXE_mrfp"))
}

/// What follows `name` in a compact message, up to the next delimiter.
#[track_caller]
pub(crate) fn field<'a>(message: &'a str, name: &str) -> &'a str {
    let (_, after) = message.split_once(name).unwrap_or_else(|| panic!("no {name} in {message}"));
    after.split(['{', '}', ',', ' ', '\r']).next().unwrap()
}

/// A running `mrfp serve`, or a controller.
pub(crate) struct Process {
    pub child: Child,
    pub h248: SocketAddr,
    pub log: Arc<Mutex<Vec<serde_json::Value>>>,
    pub http: SocketAddr,
}

impl Process {
    /// `command` ends with `serve` and its flags.
    pub(crate) fn start(command: &mut Command) -> Self {
        if command.get_args().all(|argument| argument != "--http") {
            command.args(["--http", "127.0.0.1:0"]);
        }
        command.args(["--log-format", "json"]);
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (stderr, log) =
            (BufReader::new(child.stderr.take().unwrap()), Arc::<Mutex<Vec<serde_json::Value>>>::default());
        let lines = Arc::clone(&log);
        std::thread::spawn(move || {
            for line in stderr.lines().map_while(Result::ok) {
                lines.lock().unwrap().push(serde_json::from_str(&line).unwrap_or(line.into()));
            }
        });
        let address = |key| log.lock().unwrap().iter().find_map(|line| line[key].as_str()?.parse().ok());
        eventually(|| address("http").is_some() || child.try_wait().unwrap().is_some());
        let h248 = address("pool").or(address("h248"));
        let (h248, http) = h248.zip(address("http")).unwrap_or_else(|| panic!("{log:?}"));
        Self { child, h248, http, log }
    }

    pub(crate) fn get(&self, path: &str) -> String {
        let (mut stream, mut response) = (TcpStream::connect(self.http).unwrap(), String::new());
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    pub(crate) fn metric(&self, name: &str) -> f64 {
        self.sample(&format!("mrfp_{name}")).unwrap()
    }

    pub(crate) fn sample(&self, name: &str) -> Option<f64> {
        self.get("/metrics").lines().find_map(|line| line.strip_prefix(&format!("{name} "))?.parse().ok())
    }

    /// `mrfp ctl` for this process, with some words.
    pub(crate) fn ctl(&self, words: &str) -> Command {
        let mut command = binary();
        command.args(["ctl", "--http", &self.http.to_string()]).args(words.split(' '));
        command
    }

    #[track_caller]
    pub(crate) fn ask(&self, words: &str) -> serde_json::Value {
        serde_json::from_slice(&run(self.ctl(words).arg("--json"), b"")).unwrap()
    }

    /// Sends SIGHUP, and returns the line that the log has about it.
    pub(crate) fn reload(&self) -> serde_json::Value {
        let outcomes = || {
            let mut lines = self.log.lock().unwrap().clone();
            lines.retain(|line| line["message"].as_str().is_some_and(|text| text.contains("the settings")));
            lines
        };
        let before = outcomes().len();
        self.signal(Signal::HUP);
        eventually(|| outcomes().len() > before);
        outcomes().remove(before)
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub(crate) fn exit_code(&mut self) -> Option<i32> {
        eventually(|| self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub(crate) struct Leg {
    pub context: String,
    pub id: String,
}

/// A gateway with a controller that accepts whatever it asks. At the end, Erlang/OTP must decode what it sent.
pub(crate) struct Mrfp {
    pub process: Process,
    /// The program and its arguments.
    words: Vec<OsString>,
    socket: UdpSocket,
    last_id: u32,
    replies: Receiver<String>,
    requests: Receiver<String>,
    sent: Arc<Mutex<Vec<String>>>,
}

impl Mrfp {
    pub(crate) fn start(flags: &[&str]) -> Self {
        Self::start_on("127.0.0.1:0", flags)
    }

    pub(crate) fn start_on(host: &str, flags: &[&str]) -> Self {
        Self::start_as(binary(), host, flags)
    }

    /// `command` runs the binary with the arguments that are added to it.
    pub(crate) fn start_as(command: Command, host: &str, flags: &[&str]) -> Self {
        Self::start_between(command, host, host, flags)
    }

    pub(crate) fn start_between(mut command: Command, controller: &str, host: &str, flags: &[&str]) -> Self {
        let socket = UdpSocket::bind(controller).unwrap();
        let ((to_replies, replies), (to_requests, requests)) = (channel(), channel());
        let (listener, sent) = (socket.try_clone().unwrap(), Arc::<Mutex<Vec<String>>>::default());
        let kept = Arc::clone(&sent);
        std::thread::spawn(move || {
            let (mut buffer, mut seen) = (vec![0; 1 << 16], std::collections::HashSet::new());
            while let Ok((length, from)) = listener.recv_from(&mut buffer) {
                // RTCP may still come for a phone that had this port.
                let Ok(message) = String::from_utf8(buffer[..length].to_vec()) else { continue };
                let mut kept = kept.lock().unwrap();
                let room = kept.len() < JUDGED;
                kept.extend(room.then(|| message.clone()));
                if message.contains("\nT=") {
                    let command = message.split('{').nth(2).unwrap();
                    let reply = format!(
                        "!/2 <mrfc> P={}{{C={}{{{command}}}}}",
                        field(&message, "\nT="),
                        field(&message, "{C=")
                    );
                    listener.send_to(reply.as_bytes(), from).unwrap();
                    if seen.insert(message.clone()) {
                        let _ = to_requests.send(message);
                    }
                } else if message.contains("\nP=") {
                    let _ = to_replies.send(message);
                }
            }
        });
        let controller = socket.local_addr().unwrap().to_string();
        command.args(["serve", "--mrfc", &controller, "--encoding", "compact"]).args(flags);
        let words =
            [command.get_program()].into_iter().chain(command.get_args()).map(OsString::from).collect();
        let process = Process::start(command.args(["--listen", host]));
        let mrfp = Self { process, words, socket, last_id: 0, replies, requests, sent };
        assert!(mrfp.next_request().contains("MT=RS"));
        mrfp
    }

    /// The command of another process with the same settings and address.
    pub(crate) fn twin(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).args(["--listen", &self.process.h248.to_string()]);
        command
    }

    /// Kills the process, and starts another. Returns the time of that start.
    pub(crate) fn crash(&mut self) -> Instant {
        self.process.signal(Signal::KILL);
        self.process.child.wait().unwrap();
        let start = Instant::now();
        self.process = Process::start(&mut self.twin());
        start
    }

    /// Sends the last request again, as if its reply were lost.
    pub(crate) fn repeat(&mut self, actions: &str) -> String {
        let early: Vec<_> = self.replies.try_iter().collect();
        self.last_id -= 1;
        let reply = self.attempt(actions);
        assert!(early.iter().all(|early| *early == reply), "{early:?} {reply}");
        reply
    }

    /// Does not wait for the reply.
    pub(crate) fn send(&mut self, actions: &str) {
        self.last_id += 1;
        self.socket
            .send_to(format!("!/2 <mrfc> T={}{{{actions}}}", self.last_id).as_bytes(), self.process.h248)
            .unwrap();
    }

    pub(crate) fn attempt(&mut self, actions: &str) -> String {
        self.send(actions);
        self.replies.recv_timeout(PATIENCE).unwrap()
    }

    #[track_caller]
    pub(crate) fn request(&mut self, actions: &str) -> String {
        let reply = self.attempt(actions);
        assert!(!reply.contains("ER="), "{actions}\n{reply}");
        reply
    }

    /// The gateway's next Notify or ServiceChange.
    #[track_caller]
    pub(crate) fn next_request(&self) -> String {
        self.requests.recv_timeout(PATIENCE).unwrap()
    }

    pub(crate) fn requests_so_far(&self) -> Vec<String> {
        self.requests.try_iter().collect()
    }

    /// Connects a phone, in a new context or beside another leg.
    #[track_caller]
    pub(crate) fn add(&mut self, phone: &mut Phone, beside: Option<&Leg>) -> Leg {
        let context = beside.map_or("$", |leg| &leg.context);
        let reply = self.request(&format!(
            "C={context}{{A=${{M{{O{{MO=SR}},{},{}}}}}}}",
            phone.local(),
            phone.remote()
        ));
        phone.connect(&reply);
        Leg { context: field(&reply, "{C=").into(), id: field(&reply, "{A=").into() }
    }

    pub(crate) fn connect(&mut self, one: &mut Phone, other: &mut Phone) -> [Leg; 2] {
        let first = self.add(one, None);
        let second = self.add(other, Some(&first));
        [first, second]
    }

    #[track_caller]
    pub(crate) fn modify(&mut self, leg: &Leg, descriptors: &str) -> String {
        self.request(&format!("C={}{{MF={}{{{descriptors}}}}}", leg.context, leg.id))
    }

    /// Plays an announcement with `aasb/play`, and waits for its end.
    #[track_caller]
    pub(crate) fn play(&mut self, leg: &Leg, announcement: &str, parameters: &str) {
        self.modify(
            leg,
            &format!("E=1{{aasb/playcom}},SG{{aasb/play{{an=\"{announcement}\"{parameters}}}}}"),
        );
        assert!(self.next_request().contains("aasb/playcom"));
    }
}

impl Drop for Mrfp {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return eprintln!(
                "{:#?}",
                self.process
                    .log
                    .lock()
                    .unwrap()
                    .iter()
                    .rev()
                    .take(10)
                    .map(ToString::to_string)
                    .collect::<Vec<_>>()
            );
        }
        let (folder, mut judge) =
            (tempfile::tempdir().unwrap(), Command::new(project_file("tests/peers/decode.escript")));
        for (index, message) in self.sent.lock().unwrap().iter().enumerate() {
            std::fs::write(folder.path().join(index.to_string()), message).unwrap();
            judge.arg(folder.path().join(index.to_string()));
        }
        run(&mut judge, b"");
    }
}
