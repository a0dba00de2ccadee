//! `mrfp load`. The bounds are loose, since nothing here may depend on the machine's speed.

use std::net::{SocketAddr, UdpSocket};
use std::process::{Command, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::support::*;

fn command(arguments: &str) -> Command {
    let (own, for_serve) = arguments.split_once(" -- ").unwrap_or((arguments, ""));
    let mut command = binary();
    command.arg("load").args(own.split_whitespace());
    command.args("--json --seconds 3 --max-delay 3000 --max-setup 3000 --max-loss 10".split(' '));
    command.args((!for_serve.is_empty()).then_some("--")).args(for_serve.split_whitespace());
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn series(output: &Output) -> Value {
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    report["series"][0].clone()
}

/// The figures of a load that must pass.
fn held(arguments: &str) -> Value {
    let output = command(arguments).output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    series(&output)["trials"][0]["figures"].clone()
}

fn failure(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

fn serve(flags: &str) -> Process {
    Process::start(binary().args(["serve", "--listen", "127.0.0.1:0"]).args(flags.split_whitespace()))
}

#[track_caller]
fn assert_near(value: &Value, expected: f64) {
    assert!((value.as_f64().unwrap() / expected - 1.0).abs() < 0.12, "{value} is not near {expected}");
}

#[test]
fn every_scenario_is_held_with_the_packets_that_it_should_have() {
    let scenarios = [
        ("relay --load 3 --tcp", 6.0, 6.0),
        ("transcode --from opus --to amr-wb:23.85 --load 1 -- --dtx false", 2.0, 2.0),
        ("announce --codec amr --load 5 --binary", 0.0, 5.0),
        ("conference --room-size 5 --talkers 2 --load 10", 10.0, 10.0),
        ("record --codec amr --load 2", 2.0, 0.0),
        ("churn --load 4", 16.0, 16.0),
    ];
    std::thread::scope(|scope| {
        for (arguments, streams_in, streams_out) in scenarios {
            scope.spawn(move || {
                let figures = held(arguments);
                for (name, streams) in [("packets_sent", streams_in), ("packets_received", streams_out)] {
                    assert_near(&(figures[name].as_f64().unwrap() + 1.0).into(), 150.0 * streams + 1.0);
                }
                assert!(
                    ["cpu_us_per_packet", "memory_kb"]
                        .iter()
                        .all(|name| figures[name].as_f64().unwrap() > 0.0)
                );
                assert_eq!(figures["delay_ms"].is_null(), streams_out == 0.0);
            });
        }
    });
}

#[test]
fn keys_are_collected_in_text_and_in_binary() {
    for flag in ["", "--binary --codec amr-wb"] {
        assert!(held(&format!("ivr --load 4 {flag}"))["collections"].as_u64().unwrap() >= 3);
    }
}

#[test]
fn the_phones_lose_and_delay_their_packets_when_asked() {
    let figures = held("relay --load 10 --loss 20 --jitter 60");
    assert_near(&figures["packets_sent"], 0.8 * 3000.0);
    // Those that follow a missing packet are held back for at least 30 ms.
    assert!(figures["delay_ms"]["p90"].as_f64().unwrap() > 20.0);
}

#[test]
fn a_search_stops_where_the_mrfp_refuses_and_writes_a_page_that_stands_alone() {
    let (folder, mrfp) = (tempfile::tempdir().unwrap(), serve("--max-contexts 3"));
    let page = folder.path().join("report.html");
    let mut search = command(&format!("announce --mrfp {} --pid {}", mrfp.h248, mrfp.child.id()));
    let series = series(&search.arg("--html").arg(&page).output().unwrap());
    assert_eq!(series["held"], 3, "{series}");
    assert!(series["trials"][0]["faults"][0].as_str().unwrap().contains("error 510"));
    eventually(|| mrfp.metric("contexts") == 0.0);
    let page = std::fs::read_to_string(page).unwrap();
    assert_eq!(page.matches("<polyline").count(), 3);
    assert!(page.contains("Held 3 legs") && !page.contains("src=") && !page.contains("href="));
}

#[test]
fn a_wrong_sound_fails_the_load() {
    let mrfp = serve("");
    let mut load = command(&format!("announce --load 1 --mrfp {} --prompt-name welcome", mrfp.h248));
    assert!(
        failure(load.arg("--prompt").arg(project_file("media-assets/samples/caller.wav")))
            .contains("the wrong sound")
    );
}

#[test]
fn a_prompt_of_ones_own_is_played_by_the_local_mrfp() {
    let mut load = command("announce --load 1");
    let output = load.arg("--prompt").arg(project_file("media-assets/samples/caller.wav")).output().unwrap();
    assert_eq!(series(&output)["held"], 1);
}

#[test]
fn an_mrfp_that_is_absent_silent_or_refusing_ends_the_run_with_the_cause() {
    let (silent, locked) = (UdpSocket::bind("127.0.0.1:0").unwrap(), serve(""));
    locked.signal(Signal::USR1);
    eventually(|| locked.metric("locked") == 1.0);
    // It is bound, so no other test can take the port; and connected, so it refuses all but its own datagrams.
    let absent = UdpSocket::bind("127.0.0.1:0").unwrap();
    absent.connect(absent.local_addr().unwrap()).unwrap();
    for (address, cause) in [
        (absent.local_addr().unwrap(), "refused"),
        (silent.local_addr().unwrap(), "no reply"),
        (locked.h248, "error 503"),
    ] {
        let said = failure(&mut command(&format!("relay --mrfp {address}")));
        assert!(said.lines().last().unwrap().contains(cause), "{said}");
    }
    assert!(failure(&mut command("relay -- --tone-plan nowhere")).contains("does not start"));
}

#[test]
fn an_mrfp_that_registers_is_accepted() {
    let controller = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mrfp = serve(&format!("--mrfc {controller}"));
    assert!(held(&format!("relay --load 1 --mrfp {} --listen {controller}", mrfp.h248))["cpu"].is_null());
    assert_eq!(mrfp.metric("registered"), 1.0);
}

#[test]
fn ctrl_c_releases_every_context() {
    let mrfp = serve("");
    for (scenario, signal) in [("conference --load 60", Signal::INT), ("churn --load 100", Signal::TERM)] {
        let child = command(&format!("{scenario} --mrfp {}", mrfp.h248)).spawn().unwrap();
        eventually(|| mrfp.metric("contexts") >= 3.0);
        kill_process(Pid::from_child(&child), signal).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("interrupted"));
        eventually(|| mrfp.metric("contexts") == 0.0);
    }
}

#[test]
fn bad_options_are_refused_before_anything_starts() {
    for (arguments, cause) in [
        ("relay --codec g729", "the codecs are"),
        ("relay --load 0", "--load"),
        ("relay --loss nan", "from 0 to 20"),
        ("transcode --to pcma", "the same codec"),
        ("conference --load 15", "whole rooms of 10"),
        ("conference --talkers 11", "cannot have 11 talkers"),
        ("relay --pid 1", "--mrfp"),
        ("relay --speech Cargo.toml", "no known format"),
        ("relay --html no/such/folder.html", "cannot write"),
        ("announce --mrfp 127.0.0.1:9 --prompt-name a\"}", "only letters"),
    ] {
        let said = failure(&mut command(arguments));
        assert!(said.contains(cause) && said.lines().count() == 1, "{arguments}: {said}");
    }
}

/// Passes H.248 between `mrfp load` and an MRFP, and lets `change` rewrite or drop each of the MRFP's messages.
fn through(mrfp: &Process, mut change: impl FnMut(String) -> Vec<String> + Send + 'static) -> SocketAddr {
    let (socket, gateway) = (UdpSocket::bind("127.0.0.1:0").unwrap(), mrfp.h248);
    let address = socket.local_addr().unwrap();
    std::thread::spawn(move || {
        let (mut buffer, mut controller) = ([0; 1 << 16], gateway);
        while let Ok((length, from)) = socket.recv_from(&mut buffer) {
            // RTCP may still come for a phone that had this port.
            let Ok(message) = String::from_utf8(buffer[..length].to_vec()) else { continue };
            if from == gateway {
                change(message).iter().for_each(|each| _ = socket.send_to(each.as_bytes(), controller));
            } else {
                controller = from;
                socket.send_to(message.as_bytes(), gateway).unwrap();
            }
        }
    });
    address
}

#[test]
fn no_phone_sends_to_a_host_that_was_not_named() {
    let mrfp = serve("");
    // The address is of no host at all, so nothing could leave even if the guard failed.
    let address = through(&mrfp, |message| vec![message.replace("c=IN IP4 127.0.0.1", "c=IN IP4 0.0.0.0")]);
    assert!(failure(&mut command(&format!("relay --mrfp {address}"))).contains("--media-host"));
    eventually(|| mrfp.metric("contexts") == 0.0);
}

#[test]
fn bad_or_missing_replies_leave_no_context_unmentioned() {
    let mrfp = serve("--encoding compact");
    let garbled =
        through(&mrfp, |message| vec![if message.contains("{S=") { "!/2 <a> P=".into() } else { message }]);
    let said = failure(&mut command(&format!("announce --load 30 --mrfp {garbled}")));
    assert!(said.contains("not every call was released"), "{said}");
    eventually(|| mrfp.metric("contexts") == 0.0);

    let mute =
        through(&mrfp, |message| Some(message).into_iter().filter(|each| !each.contains("{A=")).collect());
    assert!(failure(&mut command(&format!("announce --load 1 --mrfp {mute}"))).contains("may have been run"));
}

#[test]
fn every_video_scenario_is_held_with_its_pictures() {
    let scenarios = [
        "transcode --video h263,h264 --load 2",
        "announce --video h264,h263 --picture cif --load 2",
        "conference --video h264,h263 --mosaic --room-size 3 --load 3",
    ];
    std::thread::scope(|scope| {
        for arguments in scenarios {
            scope.spawn(move || {
                let video = &held(arguments)["video"];
                assert!(
                    video["likeness"].as_f64() > Some(0.8)
                        && (11.0..15.5).contains(&video["pictures_per_second"].as_f64().unwrap()),
                    "{video}"
                );
            });
        }
    });
    assert!(failure(&mut command("ivr --video h263")).contains("has no video"));
}
