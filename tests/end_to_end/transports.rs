use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

use mrfp_h248::ber;
use mrfp_h248::text::{self, Style};

use crate::support::capture::tshark;
use crate::support::sound::{from_g711, seconds_of};
use crate::support::*;

const PATIENCE: Option<Duration> = Some(Duration::from_secs(20));

fn framed(transactions: &str) -> Vec<u8> {
    let message = format!("!/2 <mrfc> {transactions}");
    [&[3, 0][..], &(message.len() as u16 + 4).to_be_bytes(), message.as_bytes()].concat()
}

fn next_message(stream: &mut TcpStream) -> String {
    let mut header = [0; 4];
    stream.set_read_timeout(PATIENCE).and_then(|()| stream.read_exact(&mut header)).unwrap();
    assert_eq!(header[..2], [3, 0]);
    let mut message = vec![0; usize::from(u16::from_be_bytes([header[2], header[3]])) - 4];
    stream.read_exact(&mut message).unwrap();
    String::from_utf8(message).unwrap()
}

fn over_tcp(flags: &[&str]) -> Process {
    Process::start(
        binary()
            .args(["serve", "--listen", "127.0.0.1:0", "--transport", "tcp", "--encoding", "compact"])
            .args(flags),
    )
}

fn has_logged(gateway: &Process, cause: &str) -> bool {
    gateway
        .log
        .lock()
        .unwrap()
        .iter()
        .any(|line| line["cause"].as_str().is_some_and(|text| text.contains(cause)))
}

#[test]
fn messages_may_be_cut_anywhere_or_run_together() {
    let gateway = over_tcp(&[]);
    let mut stream = TcpStream::connect(gateway.h248).unwrap();
    stream.set_nodelay(true).unwrap();
    framed("T=1{C=${A=$}}").chunks(1).for_each(|octet| stream.write_all(octet).unwrap());
    stream.write_all(&[framed("T=2{C=${A=$}}"), vec![3, 0, 0, 4], framed("T=1{C=${A=$}}")].concat()).unwrap();
    assert_eq!(
        [(); 3].map(|()| field(&next_message(&mut stream), "A=").to_owned()),
        ["rtp/1", "rtp/2", "rtp/1"]
    );
    stream.write_all(b"MEGACO/2 <mrfc> without a frame").unwrap();
    assert!(!matches!(stream.read(&mut [0]), Ok(1..)));
    eventually(|| has_logged(&gateway, "not TPKT"));
}

#[test]
fn peers_that_stall_hold_up_nobody_and_are_cut_off() {
    let gateway = over_tcp(&[]);
    let [mut halting, mut deaf, mut sound] = [(); 3].map(|()| TcpStream::connect(gateway.h248).unwrap());
    halting.write_all(&framed("T=1{C=${A=$}}")[..9]).unwrap();
    let long_reply = framed(&format!("T=2{{C=-{{{}}}}}", ["AC=ROOT{AT{M,E,SG}}"; 10].join(",")));
    sound.write_all(&long_reply).unwrap();
    assert!(
        next_message(&mut sound).len() > 25_000,
        "the replies must fill the queue and the kernel's buffers"
    );
    for id in 10..600 {
        let _ = deaf.write_all(&long_reply);
        sound.write_all(&framed(&format!("T={id}{{C=-{{AV=ROOT{{AT{{}}}}}}}}"))).unwrap();
        assert!(next_message(&mut sound).contains(&format!("P={id}{{C=-{{AV=ROOT}}")));
    }
    eventually(|| has_logged(&gateway, "does not read") && has_logged(&gateway, "timed out"));
}

#[test]
fn the_gateway_connects_again_and_then_delivers_what_happened_meanwhile() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (gateway, mut phone) =
        (over_tcp(&["--mrfc", &listener.local_addr().unwrap().to_string()]), Phone::new(PCMA));
    let register = |method: &str| {
        let mut stream = listener.accept().unwrap().0;
        let request = next_message(&mut stream);
        assert!(request.contains(method), "{request}");
        stream.write_all(&framed(&format!("P={}{{C=-{{SC=ROOT}}}}", field(&request, "\nT=")))).unwrap();
        stream
    };
    drop(listener.accept());
    let mut stream = register("MT=RS");
    stream
        .write_all(&framed(&format!(
            "T=1{{C=${{A=${{M{{{},{}}},E=1{{dd/d5}}}}}}}}",
            phone.local(),
            phone.remote()
        )))
        .unwrap();
    phone.connect(&next_message(&mut stream));
    drop(stream);
    eventually(|| gateway.metric("registered") == 0.0);
    phone.press(5);
    assert!(next_message(&mut register("MT=DC")).contains("dd/d5"));
}

#[test]
fn a_dead_primary_is_passed_over() {
    let (standby, primary) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), UdpSocket::bind("127.0.0.78:0").unwrap());
    let _gateway = over_tcp(&[
        "--mrfc",
        &format!("{},{}", primary.local_addr().unwrap(), standby.local_addr().unwrap()),
    ]);
    assert!(next_message(&mut standby.accept().unwrap().0).contains("MT=RS"));
}

#[test]
fn sctp_starts_or_says_that_the_kernel_lacks_it() {
    use nix::sys::socket::{AddressFamily, SockFlag, SockProtocol, SockType, socket};
    let mut command = binary();
    command.args(["serve", "--listen", "127.0.0.1:0", "--transport", "sctp"]);
    if socket(AddressFamily::Inet, SockType::Stream, SockFlag::empty(), SockProtocol::Sctp).is_ok() {
        return assert!(Process::start(&mut command).get("/healthz").contains("200"));
    }
    let output = command.args(["--http", "127.0.0.1:0"]).output().unwrap();
    assert!(
        !output.status.success()
            && String::from_utf8(output.stderr).unwrap().contains("this kernel has no SCTP")
    );
}

#[test]
fn send_gathers_segments_over_either_transport_and_encoding() {
    for (transport, encoding, flags) in [("udp", "binary", ["--binary"]), ("tcp", "text", ["--tcp"])] {
        let serve = format!(
            "serve --listen 127.0.0.1:0 --max-message-size 1200 --transport {transport} --encoding {encoding}"
        );
        let gateway = Process::start(binary().args(serve.split(' ')));
        let message = format!("!/3 <c> T=1{{{}}}", ["C=${A=$}"; 200].join(","));
        let printed = run(
            binary().args(["h248", "send", "--to", &gateway.h248.to_string(), "-"]).args(flags),
            message.as_bytes(),
        );
        let printed = String::from_utf8(printed).unwrap();
        assert!(
            printed.matches("Add = rtp/").count() == 200 && printed.contains("Reply = 1/3 {"),
            "{printed}"
        );
    }
}

#[test]
fn tshark_reads_a_binary_call() {
    let (socket, mut phone, mut captured) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), Phone::new(PCMA), Vec::new());
    socket.set_read_timeout(PATIENCE).unwrap();
    let serve =
        format!("serve --listen 127.0.0.1:0 --encoding binary --mrfc {}", socket.local_addr().unwrap());
    let gateway = Process::start(binary().args(serve.split(' ')));
    // Sends a transaction unless it is empty, and waits for a message that holds `awaited`, unless that is.
    let mut exchange = |transaction: &str, awaited: &str| loop {
        if !transaction.is_empty() {
            captured.push(
                ber::encode(&text::decode(format!("!/2 [127.0.0.1]:2945 {transaction}").as_bytes()).unwrap())
                    .unwrap(),
            );
            socket.send_to(captured.last().unwrap(), gateway.h248).unwrap();
        }
        if awaited.is_empty() {
            return String::new();
        }
        let mut buffer = vec![0; 1 << 16];
        let length = socket.recv(&mut buffer).unwrap();
        captured.push(buffer[..length].to_vec());
        let message = text::encode(&ber::decode(&buffer[..length]).unwrap(), Style::Compact);
        if message.contains(awaited) {
            return message;
        }
    };
    let id = |request: String| field(&request, "\nT=").to_owned();
    let registration = id(exchange("", "SC=ROOT"));
    exchange(&format!("P={registration}{{C=-{{SC=ROOT{{SV{{V=2}}}}}}}}"), "");
    phone.connect(&exchange(
        &format!("T=1{{C=${{A=${{M{{O{{MO=SR,nt/jit=40}},{},{}}}}}}}}}", phone.local(), phone.remote()),
        "P=1",
    ));
    exchange("T=2{C=1{MF=rtp/1{E=1{g/sc,dd/d5,hangterm/thb{timerx=60}},SG{cg/dt{DR=20,NC={TO}}}}}}", "P=2");
    for (event, press) in [("g/sc", false), ("dd/d5", true)] {
        press.then(|| phone.press(5));
        let notify = id(exchange("", event));
        exchange(&format!("P={notify}{{C=1{{N=rtp/1}}}}"), "");
    }
    assert_eq!(seconds_of(&from_g711("alaw", &phone.received()), 425.0), 0.2);
    exchange("T=3{C=1{MF=rtp/1{SG{an/apf{an=999,noc=1}}}}}", "ER=514");
    exchange("T=4{C=-{AV=ROOT{AT{M,PG}}},C=1{S=*}}", "P=4");

    let dissect = |arguments: &[&str]| tshark(captured.iter().map(Vec::as_slice), 2945, arguments);
    assert_eq!(dissect(&["-Y", "_ws.malformed || _ws.expert.group ~= \"Response\" || !h248", "-V"]), "");
    let shown = dissect(&["-V"]);
    let port = format!("audio {} RTP/AVP 8 101", phone.gateway.unwrap().port());
    for words in [
        "Call Progress Tones Generator",
        "Dial Tone",
        "dd/d5, DTMF character 5",
        "Announcement Play Fixed (apf)",
        "Termination Method: TO",
        "Termination Heartbeat",
        "pr (Packets Received)",
        "SDP_M",
        "rtpmap:8 PCMA/8000",
        "MRF/1",
        &port,
    ] {
        assert!(shown.contains(words), "tshark does not show {words}");
    }
}

#[test]
fn commands_are_read_while_no_descriptor_is_left_for_a_connection() {
    let mut command = std::process::Command::new("prlimit");
    command.args(["--nofile=64", env!("CARGO_BIN_EXE_mrfp"), "serve", "--listen", "127.0.0.1:0"]);
    let gateway =
        Process::start(command.args(["--transport", "tcp", "--encoding", "compact", "--workers", "1"]));
    let mut stream = TcpStream::connect(gateway.h248).unwrap();
    let mut ask = |id: u32, actions: &str| {
        stream.write_all(&framed(&format!("T={id}{{{actions}}}"))).unwrap();
        next_message(&mut stream)
    };
    assert!((1..64).any(|id| ask(id, "C=${A=${M{L{m=audio $ RTP/AVP 8\n}}}}").contains("ER=510")));
    let _waiting = [(); 3].map(|()| TcpStream::connect(gateway.h248).unwrap());
    std::thread::sleep(Duration::from_millis(100));
    assert!(!ask(100, "C=*{W-S=*}").contains("ER="));
}
