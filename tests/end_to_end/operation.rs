use std::process::Command;

use rustix::process::Signal;

use crate::calls::reaches;
use crate::support::*;

#[test]
fn ten_thousand_calls_leave_no_port_or_descriptor_behind_and_spare_a_long_one() {
    let mut mrfp = Mrfp::start(&[
        "--media-ip",
        "127.0.0.77",
        "--rtp-ports",
        "9000-9019",
        "--workers",
        "2",
        "--log-level",
        "info",
    ]);
    let (mut alice, mut bob, passer_by) = (Phone::new(PCMA), Phone::new(PCMA), Phone::new(PCMA));
    mrfp.connect(&mut alice, &mut bob);
    assert!(reaches(&mut alice, &bob));
    let folder = format!("/proc/{}/fd", mrfp.process.child.id());
    let (descriptors, media) = (
        || std::fs::read_dir(&folder).unwrap().count(),
        format!("M{{{},{}}}", passer_by.local(), passer_by.remote()),
    );
    let before = descriptors();
    for call in 0..10_000 {
        let second = if call % 10 == 0 { format!("{media},SG{{cg/nothing}}") } else { media.clone() };
        let reply = mrfp.attempt(&format!("C=${{A=${{{media}}},A=${{{second}}}}}"));
        assert_eq!(reply.contains("ER="), call % 10 == 0, "{reply}");
        mrfp.request(&format!("C={}{{W-S=*}}", field(&reply, "{C=")));
    }
    eventually(|| descriptors() == before && mrfp.process.metric("idle_port_pairs") == 8.0);
    assert_eq!(mrfp.process.metric("contexts"), 1.0);
    assert!(reaches(&mut alice, &bob) && reaches(&mut bob, &alice));
}

#[test]
fn health_metrics_and_the_log_tell_what_happened() {
    let (mut mrfp, mut phone) = (Mrfp::start(&[]), Phone::new(PCMA));
    mrfp.add(&mut phone, None);
    phone.replay(&[Packet { at: Default::default(), bytes: b"not RTP".to_vec() }]);
    phone.talk(&vec![vec![0; 160]; 2]);
    mrfp.attempt("C=99{S=*}");
    eventually(|| mrfp.process.metric("rtp_received_total") == 2.0);
    for (name, value) in [
        ("contexts", 1.0),
        ("registered", 1.0),
        ("h248_failed_requests_total", 1.0),
        ("rtp_dropped_total{reason=\"malformed\"}", 1.0),
    ] {
        assert_eq!(mrfp.process.metric(name), value, "{name}");
    }
    assert!(mrfp.process.get("/healthz").starts_with("HTTP/1.0 200"));
    eventually(|| {
        mrfp.process.log.lock().unwrap().iter().any(|line| line["code"] == 411 && line["level"] == "INFO")
    });
}

#[test]
fn the_limit_on_open_files_is_raised_and_workers_are_pinned() {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -Sn 64; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_mrfp")]);
    let process = Process::start(command.args(["serve", "--listen", "127.0.0.1:0", "--workers", "3"]));
    let limits = std::fs::read_to_string(format!("/proc/{}/limits", process.child.id())).unwrap();
    let words: Vec<_> = limits.split_once("Max open files").unwrap().1.split_whitespace().collect();
    assert_eq!(words[0], words[1]);
    let threads = std::fs::read_dir(format!("/proc/{}/task", process.child.id())).unwrap();
    let workers =
        threads.map(|thread| std::fs::read_to_string(thread.unwrap().path().join("status")).unwrap());
    let cpus = workers.filter(|status| status.starts_with("Name:\tmedia-")).map(|status| {
        status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:\t")).unwrap().parse::<u32>()
    });
    assert_eq!(cpus.flatten().count(), 3);
}

#[test]
fn sigterm_drains_and_a_second_one_forces() {
    for is_patient in [true, false] {
        let (mut mrfp, mut alice, mut bob) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PCMA));
        mrfp.connect(&mut alice, &mut bob);
        mrfp.process.signal(Signal::TERM);
        assert!(mrfp.next_request().contains("MT=GR") && mrfp.attempt("C=${A=$}").contains("ER=503"));
        assert!(reaches(&mut alice, &bob));
        if is_patient {
            mrfp.request("C=1{S=*}");
        } else {
            mrfp.process.signal(Signal::TERM);
            assert!(mrfp.next_request().contains("MT=FO"));
        }
        assert_eq!(mrfp.process.exit_code(), Some(0));
    }
}

#[test]
fn a_signal_during_the_start_waits_for_it() {
    let folder = tempfile::tempdir().unwrap();
    let journal = folder.path().join("journal-1");
    let held = std::fs::create_dir(&journal).and_then(|()| std::fs::File::open(&journal)).unwrap();
    held.lock().unwrap();
    let mut command = binary();
    command.args(["serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--state"]).arg(folder.path());
    let mut child = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    let files = format!("/proc/{}/fd", child.id());
    eventually(|| {
        std::fs::read_dir(&files)
            .unwrap()
            .flatten()
            .any(|file| file.path().read_link().is_ok_and(|to| to == journal))
    });
    for signal in [Signal::HUP, Signal::TERM] {
        rustix::process::kill_process(rustix::process::Pid::from_child(&child), signal).unwrap();
    }
    drop(held);
    assert_eq!(child.wait().unwrap().code(), Some(0));
}
