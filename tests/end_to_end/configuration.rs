//! The configuration file: how it is read, checked and reloaded.

use std::path::Path;
use std::process::Command;

use crate::calls::reaches;
use crate::support::sound::*;
use crate::support::*;

fn check(path: &Path) -> Command {
    let mut command = binary();
    command.args(["config", "check", "--config"]).arg(path);
    command
}

#[test]
fn flags_override_variables_which_override_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let config = "listen = '127.0.0.1:0'\r\nassets = 'prompts'\r\nworkers = 2\r\nrtp_ports = '9000-9007'\r\nmedia-ip = ['127.0.0.1']\r\n";
    let utf16: Vec<u8> = format!("\u{FEFF}{config}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(folder.path().join("mrfp.toml"), utf16).unwrap();
    std::fs::create_dir(folder.path().join("prompts")).unwrap();
    let pairs = |variable: Option<&str>, flags: &[&str]| {
        let mut command = binary();
        command.args(["serve", "--config"]).arg(folder.path().join("mrfp.toml")).args(flags);
        Process::start(command.envs(variable.map(|value| ("MRFP_RTP_PORTS", value))))
            .metric("idle_port_pairs")
    };
    assert_eq!(
        [
            pairs(None, &[]),
            pairs(Some("9000-9005"), &[]),
            pairs(Some("9000-9005"), &["--rtp-ports", "9000-9003"])
        ],
        [4.0, 3.0, 2.0]
    );
}

#[test]
fn a_fault_is_named_with_its_line_in_any_form_of_text() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (line, says) in [
        ("wrokers = 2", "the nearest is \"workers\""),
        ("RTP_Port = '1-2'", "the nearest is \"rtp-ports\""),
        ("[media]", "no table"),
        ("workers = 0", "1..=256"),
        ("workers = [1]", "array"),
        ("listen = ", ""),
        ("assets = 'nowhere'", "No such file"),
        ("language = 'xx'", "xx"),
        ("mrfc = ['192.0.2.2']", "cannot be reached"),
        ("tone-plan = 'mars'", "north-america"),
        ("http-token = 'secret'", "16 to 1024"),
        ("http-token = 123456789012345678901234567890", ""),
        ("tts-url = 'https://user:secret@localhost/v1'", "tts-url: expected"),
        ("http-key = 'key.pem'", "needs http-certificate"),
        ("call-records = 'nowhere/calls'", "nowhere/calls"),
        ("call-records = '.'", "cannot write"),
    ] {
        let plain = format!("# a comment\n{line}\n");
        let windows = format!("\u{FEFF}{}", plain.replace('\n', "\r\n"));
        let wide = |order: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(order).collect();
        for bytes in
            [wide(u16::to_le_bytes), wide(u16::to_be_bytes), windows.clone().into_bytes(), plain.into_bytes()]
        {
            std::fs::write(&file, bytes).unwrap();
            let said = complaint(&mut check(file.path()));
            assert!(
                said.contains(", line 2: ")
                    && said.contains(says)
                    && !said.contains("secret")
                    && !said.contains("1234567890"),
                "{said}"
            );
        }
        let mut serve = binary();
        serve.args(["serve", "--http", "127.0.0.1:0", "--config"]).arg(file.path());
        serve.args(["--listen", "127.0.0.1:0"].iter().filter(|_| !line.starts_with("listen")));
        assert!(complaint(&mut serve).contains(", line 2: "), "{line}");
    }
    std::fs::write(&file, "wrokers = 2\ndtx = true\ndtx2 = 1\n").unwrap();
    let said = text(check(file.path()).output().unwrap().stderr);
    assert!(said.lines().count() == 2 && said.contains("line 3"), "{said}");
}

/// The example's settings, each with its value and whether it is marked as needing a restart.
fn example() -> Vec<(String, String, bool)> {
    let file = text(run(binary().args(["config", "example"]), b""));
    let settings = file.split("\n\n").skip(1).flat_map(|paragraph| {
        let lines = paragraph.lines().filter(|line| !line.starts_with("# "));
        let pairs = lines.filter_map(|line| line.trim_start_matches('#').split_once(" = "));
        pairs.map(|(name, value)| (name.into(), value.into(), paragraph.contains("(restart)")))
    });
    settings.collect()
}

#[test]
fn the_example_has_every_setting_with_its_true_default() {
    let (help, mut settings) = (text(run(binary().args(["serve", "-h"]), b"")), example());
    let flags =
        help.split("\n      --").skip(1).map(|flag| flag.split_whitespace().collect::<Vec<_>>().join(" "));
    for flag in flags.filter(|flag| !flag.starts_with("config ")) {
        let name = flag.split(' ').next().unwrap();
        let (_, value, _) = settings.extract_if(.., |each| each.0 == name).next().expect(name);
        let default = flag.split_once("=] [default: ").map(|(_, rest)| rest.split(']').next().unwrap());
        assert!(default.is_none_or(|default| default == value.trim_matches('"')), "{flag}");
    }
    assert_eq!(settings, []);
}

#[test]
fn a_reload_names_just_the_settings_that_the_example_marks() {
    let (folder, path) = (tempfile::tempdir().unwrap(), "mrfp.toml");
    std::fs::write(folder.path().join(path), "").unwrap();
    let mut command = binary();
    let process = Process::start(command.current_dir(&folder).args([
        "serve",
        "--config",
        path,
        "--listen",
        "127.0.0.1:0",
    ]));
    let others = [
        "transport='tcp'",
        "encoding='compact'",
        "h248-version=2",
        "mid='<a>'",
        "profile='A/1'",
        "termination-id='a/$'",
        "duration-unit='1ms'",
        "mrfc-timeout=9",
        "mrfc-keepalive=9",
        "max-message-size=9000",
        "media-ip='127.0.0.2'",
        "rtp-ports='9000-9009'",
        "dtx=false",
        "rtcp-xr='always'",
        "tone-plan='uk'",
        "workers=5",
        "video-workers=5",
        "max-contexts=9",
        "congestion-load=9",
        "drain-timeout=9",
        "assets='.'",
        "recordings='.'",
        "temporary-recordings=true",
        "media-hosts='localhost'",
        "language='de'",
        "tts-command='a'",
        "tts-model='a'",
        "tts-voice='a'",
        "tts-key='a'",
        "asr-command='a'",
        "asr-model='a'",
        "asr-key='a'",
        "speech-limit=9",
        "speech-timeout=9",
        "call-records='calls'",
        "log-level='debug'",
    ];
    std::fs::write(folder.path().join(path), others.join("\n")).unwrap();
    let (changed, alarm) =
        (process.reload()["changed"].to_string(), process.ask("status")["alarms"].to_string());
    for (name, _, is_fixed) in example()
        .into_iter()
        .filter(|each| others.iter().any(|line| line.starts_with(&format!("{}=", each.0))))
    {
        let names = |list: &str| list.split([' ', ',', '.', '"']).any(|word| word == name);
        assert_eq!((names(&changed), names(&alarm)), (!is_fixed, is_fixed), "{name}: {changed} {alarm}");
    }
}

#[test]
fn a_reload_changes_what_is_heard_or_else_nothing_and_calls_go_on() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mrfp.toml");
    std::fs::write(folder.path().join("7.wav"), synthesised("sine=700:d=0.3")).unwrap();
    std::fs::write(&path, "").unwrap();
    let (mut mrfp, mut alice, mut bob) =
        (Mrfp::start(&["--config", path.to_str().unwrap()]), Phone::new(PCMA), Phone::new(PCMA));
    let [leg, _] = mrfp.connect(&mut alice, &mut bob);
    for (settings, alarms) in [
        ("tone-plan = 'uk'\nassets = '.'", ""),
        ("tone-plan = 'cept'\nassets = 'nowhere'", "reload_failed"),
        ("tone-plan = 'cept'\nworkers = ", "reload_failed"),
        ("tone-plan = 'uk'\nassets = '.'", ""),
    ] {
        std::fs::write(&path, settings).unwrap();
        assert_eq!(mrfp.process.reload()["cause"].to_string().contains("line 2"), !alarms.is_empty());
        assert_eq!(mrfp.process.ask("status")["alarms"][0]["name"].as_str().unwrap_or_default(), alarms);
        mrfp.play(&leg, "sid=<7>,var=<t=tone,tid=50,dur=3>", "");
        let heard = from_g711("alaw", &alice.received());
        assert!([700.0, 400.0].iter().all(|&hertz| seconds_of(&heard, hertz) > 0.25), "{settings}");
        assert!(reaches(&mut alice, &bob));
    }
}
