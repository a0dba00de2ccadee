pub(crate) mod amr;
pub(crate) mod browser;
pub(crate) mod capture;
pub(crate) mod crowd;
pub(crate) mod http;
pub(crate) mod mrfc;
mod mrfp;
pub(crate) mod msrp;
pub(crate) mod peers;
mod phone;
pub(crate) mod postgres;
pub(crate) mod redis;
pub(crate) mod screen;
pub(crate) mod sipp;
pub(crate) mod sound;
pub(crate) mod speech;
pub(crate) mod video;

use std::io::Write;
use std::net::Ipv4Addr;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub(crate) use mrfp::{Leg, Mrfp, Process, binary, field};
pub(crate) use phone::{Format, L16_WIDE, PCMA, PCMU, PLAIN_PCMA, Packet, Phone};

/// Runs a peer, which must succeed, and returns its output.
pub(crate) fn run(command: &mut Command, input: &[u8]) -> Vec<u8> {
    let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child =
        spawned.unwrap_or_else(|error| panic!("{command:?}: {error}; tests/run installs the peers"));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let said = [&output.stderr, &output.stdout]
        .map(|bytes| String::from_utf8_lossy(&bytes[..bytes.len().min(4000)]));
    assert!(output.status.success(), "{command:?}\n{}\n{}", said[0], said[1]);
    output.stdout
}

pub(crate) fn text(output: Vec<u8>) -> String {
    String::from_utf8(output).unwrap()
}

/// The one line with which a command fails.
#[track_caller]
pub(crate) fn complaint(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let said = text(output.stderr);
    assert!(matches!(output.status.code(), Some(1 | 2)) && said.lines().count() == 1, "{command:?}: {said}");
    said
}

pub(crate) fn project_file(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A file or folder of the third-party corpus.
pub(crate) fn corpus(path: &str) -> String {
    format!("{}/{path}", std::env::var("MRFP_CORPUS").expect("MRFP_CORPUS"))
}

/// Waits for something that should happen soon.
#[track_caller]
pub(crate) fn eventually(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(20), "it did not happen");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A loopback address that nothing else has, for a peer whose port must be known beforehand.
pub(crate) fn own_host() -> Ipv4Addr {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let count = TAKEN.fetch_add(1, Relaxed);
    Ipv4Addr::new(127, (std::process::id() % 200) as u8 + 20, (count / 250) as u8, (count % 250) as u8 + 1)
}
