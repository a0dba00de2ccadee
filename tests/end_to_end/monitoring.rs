//! Metrics, alert rules, the dashboard, call records and RTCP's VoIP metrics.

use std::collections::BTreeSet;
use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::capture::tshark;
use crate::support::speech::with_hook;
use crate::support::*;

fn read(path: &str) -> String {
    std::fs::read_to_string(project_file(path)).unwrap()
}

fn metric_names(text: &str) -> BTreeSet<&str> {
    let words = text.split(|each: char| !each.is_ascii_alphanumeric() && each != '_');
    words.filter(|word| word.starts_with("mrfp_")).collect()
}

#[test]
fn promtool_accepts_the_metrics_the_rules_and_the_dashboards_queries() {
    let (mut mrfp, folder) = with_hook(&[]);
    mrfp.request("C=${A=$,S=*}");
    let page = text(mrfp.process.curl("/metrics", &[]).body);
    let promtool = |words: &str, input: &str| {
        run(
            Command::new("promtool").args(words.split(' ')).current_dir(project_file("monitoring")),
            input.as_bytes(),
        )
    };
    promtool("check metrics", &page);
    promtool("test rules alerts.test.yml", "");

    let dashboard = read("monitoring/dashboard.json");
    let panels = serde_json::from_str::<Value>(&dashboard).unwrap()["panels"].take();
    let targets = panels.as_array().unwrap().iter().flat_map(|panel| panel["targets"].as_array().unwrap());
    let rule = |(index, target): (usize, &Value)| json!({ "record": format!("query{index}"), "expr": target["expr"].as_str().unwrap().replace("$__rate_interval", "5m") });
    let (rules, file) = (Value::from_iter(targets.enumerate().map(rule)), folder.path().join("rules"));
    std::fs::write(&file, json!({ "groups": [{ "name": "dashboard", "rules": rules }] }).to_string())
        .unwrap();
    promtool(&format!("check rules alerts.yml {}", file.display()), "");

    let (served, manual, alerts) =
        (metric_names(&page), read("docs/monitoring.md"), read("monitoring/alerts.yml"));
    assert!(metric_names(&dashboard).is_subset(&served) && metric_names(&alerts).is_subset(&served));
    assert_eq!(metric_names(&manual), served);
    let alarms = page.split("mrfp_alarm{name=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    alarms.for_each(|name| assert!(manual.contains(&format!("`{name}`")), "{name}"));
}

/// The paths of all values in a record.
fn shape(value: &Value, path: &str) -> Vec<String> {
    match value {
        Value::Object(fields) => {
            fields.iter().flat_map(|(name, each)| shape(each, &format!("{path}.{name}"))).collect()
        }
        Value::Array(items) if items.first().is_some_and(Value::is_object) => shape(&items[0], path),
        _ => vec![path.into()],
    }
}

#[test]
fn records_have_format_1_and_outlast_a_torn_line_a_rotation_and_the_exit() {
    let folder = tempfile::tempdir().unwrap();
    let [file, rotated] = ["calls", "calls.1"].map(|name| folder.path().join(name));
    std::fs::write(&file, "{\"format\":1,\"termi").unwrap();
    let lines = |path| Vec::from_iter(std::fs::read_to_string(path).unwrap().lines().map(String::from));
    let (mut mrfp, mut alice, mut bob) = (
        Mrfp::start(&["--call-records", file.to_str().unwrap(), "--drain-timeout", "0"]),
        Phone::new(PCMA),
        Phone::new(PCMA),
    );
    mrfp.connect(&mut alice, &mut bob);
    alice.talk(&vec![vec![0x2A; 160]; 10]);
    alice.skip(1);
    alice.talk(&vec![vec![0x2A; 160]; 9]);
    bob.received();
    mrfp.request("C=1{S=rtp/1}");
    eventually(|| lines(&file).len() == 2);
    assert_eq!([mrfp.process.metric("mos_bucket{le=\"3.6\"}"), mrfp.process.metric("mos_count")], [0.0, 1.0]);
    std::fs::rename(&file, &rotated).unwrap();
    mrfp.process.signal(Signal::TERM);
    mrfp.process.exit_code();

    let [first, last] =
        [&lines(&rotated)[1], &lines(&file)[0]].map(|line| serde_json::from_str::<Value>(line).unwrap());
    let (received, sent) = (&first["streams"][0]["received"], &last["streams"][0]);
    assert_eq!(
        json!([
            first["format"],
            first["end"],
            received["loss_percent"],
            received["r_factor"],
            last["end"],
            sent["routes"]
        ]),
        json!([1, "subtracted", 5.0, 77.0, "released", ["relay"]])
    );
    let manual = read("docs/monitoring.md");
    let sample = manual.split_once("```json").unwrap().1.split_once("```").unwrap().0;
    assert_eq!(shape(&serde_json::from_str(sample).unwrap(), ""), shape(&first, ""));
}

#[test]
fn tshark_reads_the_voip_metrics_of_a_leg_that_asked_for_them() {
    for (policy, sdp, is_reported) in
        [("asked", "8\na=rtcp-xr:voip-metrics", true), ("asked", "8", false), ("always", "8", true)]
    {
        let (mut mrfp, mut phone) =
            (Mrfp::start(&["--rtcp-xr", policy]), Phone::new(Format { sdp: sdp.into(), step: 160 }));
        let leg = mrfp.add(&mut phone, None);
        mrfp.modify(&leg, "SG{cg/dt}");
        assert_eq!(mrfp.request("C=1{AV=rtp/1{AT{M}}}").contains("a=rtcp-xr:voip-metrics"), sdp != "8");
        phone.talk(&vec![vec![0x2A; 160]; 15]);
        phone.skip(2);
        phone.talk(&vec![vec![0x2A; 160]; 15]);
        eventually(|| mrfp.process.metric("rtp_received_total") == 30.0);
        mrfp.request("C=1{S=*}");
        eventually(|| !phone.reports().is_empty());
        let mut arguments =
            vec!["-d", "udp.port==5005,rtcp", "-Y", "rtcp.xr.bt == 7 && !_ws.expert", "-T", "fields"];
        let fields = ["burstdensity", "burstduration", "gmin", "rfactor", "moslq", "jba"];
        let fields = fields.map(|name| format!("rtcp.xr.voipmetrics.{name}"));
        arguments.extend(fields.iter().flat_map(|name| ["-e", name]));
        let read = tshark([&phone.reports().pop().unwrap().bytes[..]], 5005, &arguments);
        assert_eq!(read.trim(), if is_reported { "255\t40\t16\t72\t3.7\t3" } else { "" }, "{policy} {sdp}");
    }
}
