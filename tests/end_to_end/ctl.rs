//! `mrfp ctl` against live calls.

use std::process::{Command, Stdio};

use serde_json::json;

use crate::calls::reaches;
use crate::support::sound::*;
use crate::support::*;

fn printed(mrfp: &Mrfp, words: &str) -> String {
    text(run(&mut mrfp.process.ctl(words), b"")).split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn a_call_is_shown_with_its_codecs_route_and_loss() {
    let (mut mrfp, mut alice) = (Mrfp::start(&[]), Phone::new(PCMA));
    let mut bob = Phone::new(Format { sdp: "0".into(), step: 160 });
    mrfp.connect(&mut alice, &mut bob);
    alice.talk(&vec![vec![0x2A; 160]; 9]);
    alice.skip(2);
    alice.talk(&vec![vec![0x2A; 160]; 9]);
    assert!(!bob.received().is_empty());
    mrfp.attempt("C=1{MF=rtp/1{SG{aasb/play{an=\"sid=<missing>\"}}}}");

    let [first, second] =
        [0, 1].map(|leg| mrfp.process.ask("contexts")[0]["terminations"][leg]["streams"][0].take());
    let received = ["codec", "packets", "lost", "loss_percent"].map(|name| &first["received"][name]);
    assert_eq!(
        json!([received, second["sent"]["codec"], second["route"]]),
        json!([["PCMA", 18, 2, 10.0], "PCMU", "transcode"])
    );
    for (words, says) in [
        ("status", "Controller registered with 127.0.0.1"),
        ("status", "Contexts 1 of 8192, with 2 terminations"),
        ("contexts", "PCMU PCMU transcode"),
        ("context 1", "! 10.0% of the far end's packets were lost"),
        ("context 1", "--> Modify rtp/1 aasb/play"),
        ("context 1 --messages", "m=audio $ RTP/AVP 8 101"),
        ("context 0", "<-- ServiceChange ROOT Restart"),
        ("refusals", "context 1 error 606: "),
    ] {
        assert!(printed(&mrfp, words).contains(says), "{words}: {}", printed(&mrfp, words));
    }
    mrfp.request("C=1{S=*}");
    assert!(
        mrfp.process.ask("contexts") == json!([]) && printed(&mrfp, "contexts --ended").contains("1 rtp/2")
    );
    // With no network at all, so that a fault here reaches nobody.
    let mut astray = Command::new("unshare");
    astray.args(["-rn", env!("CARGO_BIN_EXE_mrfp"), "ctl", "status", "--http", "127.0.0.1:99999"]);
    assert!(complaint(&mut astray).contains("neither an address"));
    assert!(complaint(&mut mrfp.process.ctl("context 9")).contains("there is no context 9"));
}

#[test]
fn all_contexts_are_listed_however_many_pages_they_fill() {
    let mut mrfp = Mrfp::start(&[]);
    (0..12).for_each(|_| _ = mrfp.request(&["C=${A=$}"; 100].join(",")));
    let listed = mrfp.process.ask("contexts");
    assert!(listed.as_array().unwrap().iter().map(|context| context["id"].as_u64().unwrap()).eq(1..=1200));
}

#[test]
fn orders_take_effect_and_the_controller_is_told() {
    let (mut mrfp, mut alice, mut bob) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PCMA));
    mrfp.connect(&mut alice, &mut bob);
    for (order, service, method) in [
        ("lock", "locked", "GR"),
        ("unlock", "running", "RS"),
        ("drain", "draining", "GR"),
        ("unlock", "running", "RS"),
    ] {
        assert_eq!(mrfp.process.ask(order)["service"], service);
        assert_eq!(field(&mrfp.next_request(), "MT="), method);
        assert_eq!(mrfp.attempt("C=${A=$,S=*}").contains("ER=503"), service != "running");
        assert!(reaches(&mut alice, &bob));
    }
    let is_traced =
        |mrfp: &Mrfp| mrfp.process.log.lock().unwrap().iter().any(|line| line["level"] == "TRACE");
    assert!(!is_traced(&mrfp) && printed(&mrfp, "log-level") == "info");
    assert_eq!(mrfp.process.ask("log-level trace"), json!({ "log_level": "trace" }));
    assert_eq!(mrfp.process.ask("lock --end-calls"), json!({ "service": "locked", "contexts": 0 }));
    eventually(|| is_traced(&mrfp));
    mrfp.process.ask("drain");
    assert_eq!(mrfp.process.exit_code(), Some(0));
    assert!(complaint(&mut mrfp.process.ctl("status")).contains("cannot reach mrfp"));
}

#[test]
fn a_capture_holds_one_call_whole_and_tshark_opens_it() {
    for host in ["127.0.0.1", "[::1]"] {
        let (mut mrfp, folder) = (Mrfp::start_on(&format!("{host}:0"), &[]), tempfile::tempdir().unwrap());
        let [mut alice, mut bob, mut other] =
            [(); 3].map(|()| Phone::on(host.trim_matches(['[', ']']), PCMA));
        mrfp.add(&mut other, None);
        let mut command = mrfp.process.ctl("capture next --json");
        let capture = command.current_dir(&folder).stdout(Stdio::piped()).spawn().unwrap();
        let file = folder.path().join("context-next.pcap");
        eventually(|| file.exists());
        mrfp.connect(&mut alice, &mut bob);
        let speech = &g711("alaw", &sample("samples/caller"))[..50];
        other.talk(&speech[..5]);
        alice.talk(speech);
        assert_eq!(bob.received().len(), 50);
        mrfp.request("C=2{S=*}");
        let report: serde_json::Value =
            serde_json::from_slice(&capture.wait_with_output().unwrap().stdout).unwrap();

        let fields = |filter: &str, name: &str| {
            let mut tshark = Command::new("tshark");
            tshark
                .arg("-nr")
                .arg(&file)
                .args(["-d", &format!("udp.port=={},megaco", mrfp.process.h248.port())]);
            tshark.args(
                "-o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -T fields -E occurrence=f".split(' '),
            );
            Vec::from_iter(text(run(tshark.args(["-Y", filter, "-e", name]), b"")).lines().map(String::from))
        };
        assert_eq!(fields("megaco", "megaco.command"), ["Add", "Add", "Add", "Add", "Subtract", "Subtract"]);
        assert_eq!(
            report["packets"],
            fields("udp.checksum.status == 1 && !(ip.checksum.status == 0)", "frame.number").len()
        );
        // tshark knows these for RTP and RTCP only from the SDP in the capture.
        let sent = fields(&format!("rtp && udp.srcport == {}", bob.gateway.unwrap().port()), "rtp.payload");
        assert_eq!(sent.concat().replace(':', ""), speech::hex(speech.concat()));
        assert_eq!(
            (fields("rtp", "rtp.seq").len(), fields("rtcp.pt == 203 && rtcp.pt == 200", "rtcp.pt").len()),
            (100, 1)
        );
        assert_eq!(fields("_ws.malformed || !(megaco || rtp || rtcp)", "frame.number"), [""; 0]);
        assert!(complaint(mrfp.process.ctl("capture next").current_dir(&folder)).contains("File exists"));
    }
}
