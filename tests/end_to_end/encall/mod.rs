//! `mrfp encall`. SIPp plays handsets for the server and for the client, and curl for the content server.

mod clients;
mod content;
mod network;
mod sharing;

use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::Value;

use crate::support::http::Answer;
use crate::support::mrfc::Mrfc;
use crate::support::msrp::Messenger;
use crate::support::sipp::Sipp;
use crate::support::*;

const PASSWORD: &str = "open sesame";
const ALICE: &str = "+447700900001";
const BOB: &str = "+447700900002";
const ALL: &str = "composer-session,composer-headers,post-call,map,sketch,chat";
const ENCALL: &str = "application/vnd.gsma.encall+xml";

struct Network {
    mrfc: Mrfc,
    database: String,
    folder: tempfile::TempDir,
}

impl Network {
    fn start(flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self::on(format!("{}/encall.sqlite", folder.path().display()), folder, flags)
    }

    fn on(database: String, folder: tempfile::TempDir, flags: &[&str]) -> Self {
        let flags = [&["serve", "--database", &database, "--country-code", "44"], flags].concat();
        Self { mrfc: Mrfc::of_kind("encall", &flags), database, folder }
    }

    fn subscribe(&self, number: &str, services: &str, contact: Option<SocketAddr>) {
        let mut command = binary();
        command
            .args(["encall", "subscribe", number, "--database", &self.database, "--services"])
            .args((!services.is_empty()).then_some(services));
        run(
            command.args(contact.into_iter().flat_map(|it| ["--contact".into(), format!("sip:{it}")])),
            PASSWORD.as_bytes(),
        );
    }

    /// `user` may have a password after a colon.
    fn curl(&self, user: &str, path: &str, flags: &[&str], body: &[u8]) -> Answer {
        let url = if path.starts_with('/') {
            format!("http://{}{path}", self.mrfc.process.http)
        } else {
            path.into()
        };
        let user = if user.contains(':') { user.into() } else { format!("{user}:{PASSWORD}") };
        Answer::of(Command::new("curl"), &url, &[&["--digest", "-u", &user], flags].concat(), body)
    }

    /// Returns its path.
    fn file(&self, name: &str, bytes: &[u8]) -> String {
        let path = format!("{}/{name}", self.folder.path().display());
        std::fs::write(&path, bytes).unwrap();
        path
    }

    /// With a subscription.
    fn handset(&self, number: &str, services: &str, flags: &[&str]) -> Handset {
        let (address, folder) = (SocketAddr::from((own_host(), 5062)), tempfile::tempdir().unwrap());
        self.subscribe(number, services, Some(address));
        let mut command = binary();
        command.args([
            "encall",
            "client",
            number,
            "--sip",
            &address.to_string(),
            "--proxy",
            &self.mrfc.sip.to_string(),
        ]);
        command
            .args(["--configuration", &format!("http://{}/", self.mrfc.process.http), "--folder"])
            .arg(folder.path())
            .args(flags);
        let mut child = command
            .env("ENCALL_PASSWORD", PASSWORD)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (output, lines) = (BufReader::new(child.stdout.take().unwrap()), Arc::<Mutex<Vec<_>>>::default());
        let own = Arc::clone(&lines);
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).for_each(|line| own.lock().unwrap().push(line))
        });
        let handset = Handset { child, address, lines, folder };
        handset.shows("ready");
        handset
    }

    /// SIPp as Alice, whose first step is a request for Bob.
    fn alice(&self, steps: &[&str]) -> Sipp {
        let (method, rest) = steps[0].split_once('\n').unwrap_or((steps[0], ""));
        let identity = if rest.contains("P-Asserted-Identity") {
            String::new()
        } else {
            format!("\nP-Asserted-Identity: <tel:{ALICE}>")
        };
        let first = format!("{method}{identity}\n{rest}");
        Sipp::call_by(self.mrfc.sip, &format!("tel:{BOB}"), &[&[first.trim_end()], &steps[1..]].concat(), &[])
    }

    /// SIPp as Bob, with these services.
    fn bob(&self, services: &str, steps: &[&str]) -> Sipp {
        let bob = Sipp::listen(steps, &[]);
        self.subscribe(BOB, services, Some(bob.address));
        bob
    }
}

/// A running `mrfp encall client`.
struct Handset {
    child: Child,
    address: SocketAddr,
    /// Those that no test has taken yet.
    lines: Arc<Mutex<Vec<String>>>,
    folder: tempfile::TempDir,
}

impl Handset {
    fn obeys(&self, lines: &str) -> &Self {
        writeln!(self.child.stdin.as_ref().unwrap(), "{lines}").unwrap();
        self
    }

    /// Takes the first line that begins so, and returns its rest.
    #[track_caller]
    fn shows(&self, start: &str) -> String {
        let place = || self.lines.lock().unwrap().iter().position(|line| line.starts_with(start));
        eventually(|| place().is_some());
        let place = place().unwrap();
        self.lines.lock().unwrap().remove(place)[start.len()..].into()
    }

    fn has_shown(&self, start: &str) -> bool {
        self.lines.lock().unwrap().iter().any(|line| line.starts_with(start))
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.folder.path().join(name)).unwrap()
    }

    fn log(&self) -> Value {
        serde_json::from_slice(&self.read("calls.json")).unwrap()
    }

    #[track_caller]
    fn calls(&self, other: &Self, line: &str) {
        self.obeys(line);
        other.shows("incoming");
        other.obeys("answer").shows("answered");
        self.shows("answered");
    }

    #[track_caller]
    fn hangs_up(&self, other: &Self) {
        self.obeys("hangup").shows("ended");
        other.shows("ended");
    }
}

impl Drop for Handset {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        std::thread::panicking()
            .then(|| eprintln!("a client has also shown: {:#?}", self.lines.lock().unwrap()));
    }
}

/// The result of an XPath, by xmllint. `~name` stands for an element in any namespace.
#[track_caller]
fn select(document: &[u8], path: &str) -> String {
    let steps = path.split('/').map(|step| {
        match step.strip_prefix('~').map(|it| it.split_at(it.find('[').unwrap_or(it.len()))) {
            Some((name, condition)) => format!("*[local-name()='{name}']{condition}"),
            None => step.into(),
        }
    });
    let path = format!("string({})", Vec::from_iter(steps).join("/"));
    text(run(Command::new("xmllint").args(["--xpath", &path, "-"]), document)).trim_end().into()
}

fn tag(service: &str) -> String {
    format!("+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.gsma.{service}\"")
}

/// The INVITE of a session.
fn session(service: &str, sdp: &str) -> String {
    format!("INVITE\nAccept-Contact: *;{};require;explicit\n\n{sdp}", tag(service))
}

fn picture(color: &str) -> Vec<u8> {
    sound::ffmpeg(&format!("-f lavfi -i color={color}:s=64x64 -frames:v 1 -c:v png -f image2pipe -"), b"")
}

/// Of silence.
fn amr(seconds: usize) -> Vec<u8> {
    [b"#!AMR\n".to_vec(), vec![0x7C; 50 * seconds]].concat()
}

fn call_data(elements: &str) -> String {
    format!(
        "<rcsenvelope xmlns='urn:gsma:params:xml:ns:rcs:rcs:calldata'><rcscalldata>{elements}</rcscalldata></rcsenvelope>"
    )
}
