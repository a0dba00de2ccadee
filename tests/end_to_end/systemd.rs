//! What the service manager is told. tests/package has the unit itself.

use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use nix::sys::{ptrace, wait};
use nix::unistd::Pid;
use rustix::process::Signal;

use crate::support::*;

struct Manager(UnixDatagram);

impl Manager {
    /// All that comes until a message that holds some text.
    #[track_caller]
    fn until(&self, awaited: &str) -> String {
        let (mut told, mut buffer) = (String::new(), [0; 512]);
        eventually(|| {
            let length = self.0.recv(&mut buffer).unwrap_or(0);
            told += std::str::from_utf8(&buffer[..length]).unwrap();
            told.contains(awaited)
        });
        told
    }
}

#[test]
fn readiness_the_watchdog_reloads_and_the_drain_are_reported() {
    let folder = tempfile::tempdir().unwrap();
    let (manager, mut command) = (
        Manager(UnixDatagram::bind(folder.path().join("notify")).unwrap()),
        std::process::Command::new("sh"),
    );
    manager.0.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
    command.args(["-c", "WATCHDOG_PID=$$ exec \"$@\"", "sh", env!("CARGO_BIN_EXE_mrfp")]);
    command.env("NOTIFY_SOCKET", folder.path().join("notify")).env("WATCHDOG_USEC", "10000000");
    let mut mrfp = Mrfp::start_as(command, "127.0.0.1:0", &["--workers", "2"]);
    manager.until("READY=1");
    mrfp.request("C=${A=$}");
    manager.until("STATUS=Contexts: 1\n");
    manager.until("WATCHDOG=1");

    // One media thread of the two is frozen.
    let threads = std::fs::read_dir(format!("/proc/{}/task", mrfp.process.child.id())).unwrap().flatten();
    let worker = threads
        .filter(|each| std::fs::read_to_string(each.path().join("comm")).unwrap().starts_with("media-"))
        .last();
    let worker = Pid::from_raw(worker.unwrap().file_name().to_str().unwrap().parse().unwrap());
    ptrace::seize(worker, ptrace::Options::empty()).and_then(|()| ptrace::interrupt(worker)).unwrap();
    wait::waitpid(worker, Some(wait::WaitPidFlag::__WALL)).unwrap();
    manager.until("media stalled");
    let health = mrfp.process.curl("/healthz", &[]).code;
    mrfp.process.ask("lock");
    let meanwhile = manager.until("locked");
    ptrace::detach(worker, None).unwrap();
    assert!(health == 503 && !meanwhile.contains("WATCHDOG"), "{health} {meanwhile}");
    manager.until("WATCHDOG=1");

    mrfp.process.signal(Signal::HUP);
    assert!(manager.until("READY=1").contains("RELOADING=1\nMONOTONIC_USEC="));
    mrfp.process.signal(Signal::TERM);
    manager.until("EXTEND_TIMEOUT_USEC=");
    manager.until("WATCHDOG=1");
    mrfp.request("C=1{S=*}");
    manager.until("STOPPING=1");
    assert_eq!(mrfp.process.exit_code(), Some(0));
}
