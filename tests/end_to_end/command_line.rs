use std::net::{TcpListener, UdpSocket};

use crate::support::sound::{decode, likeness, sample, seconds_of};
use crate::support::*;

#[test]
fn the_demo_shows_a_call_and_saves_what_was_heard() {
    let folder = tempfile::tempdir().unwrap();
    let shown = text(run(binary().arg("demo").current_dir(&folder), b""));
    assert!(
        ["ServiceChange", "cg/rt", "an/apf", "dd/d5", "AMR/8000", "PCMA/8000", "Subtract"]
            .iter()
            .all(|word| shown.contains(word))
    );
    let [mobile, fixed] = ["mobile", "fixed"].map(|name| {
        decode("-f wav", &std::fs::read(folder.path().join(format!("mrfp-demo/{name}.wav"))).unwrap())
    });
    assert!(seconds_of(&mobile[..8000], 425.0) > 0.9);
    assert!(likeness(&mobile[8000..], &decode("-f wav", &sample("prompts/welcome")), 160) > 0.7);
    assert!(likeness(&fixed, &decode("-f wav", &sample("samples/caller")), 160) > 0.7);
}

#[test]
fn a_start_that_cannot_work_ends_with_one_clear_line() {
    let (udp, tcp) = (UdpSocket::bind("127.0.0.1:0").unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    for (flags, says) in [
        ("--wrokers 2".into(), "--workers"),
        ("--workers 0".into(), "1..=256"),
        ("--rtp-ports 5001-5002".into(), "even port"),
        ("--encoding morse".into(), "text"),
        ("--media-ip 0.0.0.0".into(), "one address"),
        ("--media-ip 192.0.2.1".into(), "media address 192.0.2.1"),
        ("--mrfc 192.0.2.1".into(), "192.0.2.1:2944 cannot be reached"),
        ("--assets /nowhere".into(), "/nowhere: No such file"),
        ("--recordings /dev/null".into(), "Not a directory"),
        ("--tone-plan mars".into(), "north-america"),
        ("--config /nowhere.toml".into(), "cannot read /nowhere.toml"),
        (format!("--listen {}", udp.local_addr().unwrap()), "H.248 on 127.0.0.1"),
        (format!("--http {}", tcp.local_addr().unwrap()), "HTTP on 127.0.0.1"),
    ] {
        let line = complaint(
            binary()
                .arg("serve")
                .args(flags.split(' '))
                .envs([("MRFP_LISTEN", "127.0.0.1:0"), ("MRFP_HTTP", "127.0.0.1:0")]),
        );
        assert!(line.contains(says), "{flags}: {line}");
    }
}

#[test]
fn convert_rewrites_a_message_or_names_its_fault() {
    let convert =
        |to, input: &str| text(run(binary().args(["h248", "convert", "--to", to, "-"]), input.as_bytes()));
    let pretty = convert("pretty", "\u{FEFF}!/2 <c> t=1{c=2{mf=a{sg{}}}}");
    assert_eq!(
        pretty,
        "MEGACO/2 <c>\nTransaction = 1 {\n  Context = 2 {\n    Modify = a {\n      Signals\n    }\n  }\n}\n"
    );
    assert_eq!(convert("compact", &pretty), "!/2 <c>\nT=1{C=2{MF=a{SG}}}");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pretty.replace("Modify", "Mollify")).unwrap();
    let line = complaint(binary().args(["h248", "convert", "--to", "compact"]).arg(file.path()));
    assert!(line.contains("line 4, column 5: expected a command"), "{line}");
}

#[test]
fn send_prints_the_replies_and_fails_on_an_error_or_on_silence() {
    let gateway = Process::start(binary().args(["serve", "--listen", "127.0.0.1:0"]));
    let (file, silent) = (tempfile::NamedTempFile::new().unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let send = |to: std::net::SocketAddr, message: &str| {
        std::fs::write(&file, message).unwrap();
        let mut command = binary();
        command.args(["h248", "send", "--timeout", "2", "--to", &to.to_string()]).arg(file.path());
        command
    };
    let printed = text(run(&mut send(gateway.h248, "!/2 <c> T=1{C=${A=$}} T=2{C=${A=$}}"), b""));
    assert!(printed.contains("Add = rtp/1") && printed.contains("Add = rtp/2"), "{printed}");
    assert!(complaint(&mut send(gateway.h248, "!/2 <c> T=3{C=9{S=*}}")).contains("error 411"));
    assert!(complaint(&mut send(gateway.h248, "hello")).contains("error 400"));
    assert!(complaint(&mut send(silent.local_addr().unwrap(), "!/2 <c> T=4{C=9{S=*}}")).contains("no reply"));
}
