//! MSRP streams of the MRFP.

use crate::support::msrp::{Messenger, body, header};
use crate::support::peers::Peer;
use crate::support::*;

const LOCAL: &str =
    "c=IN IP4 $\nm=message $ TCP/MSRP *\na=accept-types:text/*\na=max-size:20000000\na=path:$\n";

/// Returns it with the reply.
fn add(mrfp: &mut Mrfp, beside: Option<&Leg>, local: &str, remote: &str) -> (Leg, String) {
    let (context, remote) = (
        beside.map_or("$", |leg| &leg.context),
        if remote.is_empty() { String::new() } else { format!(",R{{{remote}}}") },
    );
    let reply = mrfp.request(&format!(
        "C={context}{{A=${{M{{O{{MO=SR}},L{{{LOCAL}{local}}}{remote}}},E=1{{nt/netfail}}}}}}"
    ));
    (Leg { context: field(&reply, "{C=").into(), id: field(&reply, "{A=").into() }, reply)
}

/// The first connects to the MRFP, and the MRFP to the second.
fn pair(mrfp: &mut Mrfp) -> ([Messenger; 2], [Leg; 2], [String; 2]) {
    let [mut alice, mut bob] = [0, 1].map(|_| Messenger::new());
    let (first, passive) = add(mrfp, None, "", &alice.sdp(""));
    let (second, active) = add(mrfp, Some(&first), "", &bob.sdp("a=setup:passive"));
    assert_eq!([&passive, &active].map(|reply| field(reply, "a=setup:")), ["passive", "active"]);
    assert_eq!(alice.connect(&passive), 200);
    bob.accept(&active);
    ([alice, bob], [first, second], [passive, active])
}

fn prose(bytes: usize) -> String {
    (0..)
        .flat_map(|number: u32| format!("line {number}\r\n").into_bytes())
        .take(bytes)
        .map(char::from)
        .collect()
}

#[test]
fn msrp_is_relayed_in_chunks_with_its_failures_and_reports_and_is_counted() {
    let mut mrfp = Mrfp::start(&[]);
    let ([mut alice, mut bob], [first, second], _) = pair(&mut mrfp);
    let long = prose(3_000_000);
    std::thread::scope(|scope| {
        scope.spawn(|| alice.send("text/plain", &long));
        assert!(bob.receive() == long);
    });
    assert_eq!(alice.code(), 200);
    bob.send("text/html", "<b>no</b>");
    alice.answer("415 Not for me");
    assert!(bob.next().unwrap().starts_with("MSRP peer1 415 Not for me\r\n"));
    bob.request("REPORT", "Message-ID: m1\r\nByte-Range: 5-9/3000000\r\nStatus: 000 413 Later\r\n", '$');
    alice.next();
    alice.send("image/png", "refused by the MRFP");
    assert_eq!(alice.code(), 415);

    let shown = |frames: &[String], fields: &str| {
        let fields = fields.split(' ').flat_map(|name| ["-e".into(), format!("msrp.{name}")]);
        let arguments = Vec::from_iter(
            ["-d", "tcp.port==2855,msrp", "-Y", "!_ws.malformed", "-T", "fields"]
                .map(String::from)
                .into_iter()
                .chain(fields),
        );
        capture::tshark_of_tcp(
            frames.iter().map(String::as_bytes),
            2855,
            &Vec::from_iter(arguments.iter().map(String::as_str)),
        )
    };
    let chunks = shown(&bob.frames[1..3], "method to.path byte.range content.type cnt.flg");
    let line = |range| format!("SEND\t{}\t{range}/3000000\ttext/plain\t+\n", bob.uri());
    assert_eq!(chunks, line("1-2048") + &line("2049-4096"));
    let others = shown(&alice.frames[1..], "method status.code messageid status");
    assert_eq!(others, "\t200\t\t\nSEND\t\tm0\t\nREPORT\t\tm1\t000 413 Later\n\t415\t\t\n");

    let counts = |reply: &str| {
        ["nt/os=", "nt/or=", "rtp/ps=", "mrfpmsrp/ms=", "mrfpmsrp/mr=", "mrfpmsrp/rr="]
            .map(|name| field(reply, name).to_owned())
    };
    assert_eq!(counts(&mrfp.modify(&first, "AT{SA}")), ["9", "3000000", "0", "1", "1", "1"]);
    assert_eq!(
        counts(&mrfp.request(&format!("C={}{{S={}}}", second.context, second.id))),
        ["3000000", "9", "0", "1", "1", "1"]
    );
    alice.send("text/plain", "to nobody");
    assert_eq!((bob.next(), alice.code()), (None, 403));
}

#[test]
fn msrp_passes_through_the_relay_of_kamailio() {
    let (mut mrfp, relay) =
        (Mrfp::start(&[]), Peer::kamailio_with(own_host(), "tests/peers/msrp-relay.cfg", &[]));
    let [mut alice, mut bob] = [0, 1].map(|_| Messenger::new());
    let ((first, to_alice), (last, to_bob)) =
        (add(&mut mrfp, None, "", &alice.sdp("")), add(&mut mrfp, None, "", &bob.sdp("")));
    let inner = [(&last, "a=setup:passive\n"), (&first, "a=setup:active\n")]
        .map(|(leg, role)| add(&mut mrfp, Some(leg), role, ""));
    for (own, other) in [(0, 1), (1, 0)] {
        let path = format!("msrp://{}/relay;tcp {}", relay.address, field(&inner[other].1, "a=path:"));
        mrfp.modify(&inner[own].0, &format!("M{{R{{c=IN IP4 $\nm=message 9 TCP/MSRP *\na=path:{path}\n}}}}"));
    }
    assert_eq!([alice.connect(&to_alice), bob.connect(&to_bob)], [200; 2]);
    alice.send("text/plain", &prose(20_000));
    assert_eq!((bob.receive(), alice.code()), (prose(20_000), 200));
    bob.request("REPORT", "Message-ID: m1\r\nByte-Range: 1-20000/20000\r\nStatus: 000 415 No\r\n", '$');
    assert_eq!(header(&alice.next().unwrap(), "Status"), "000 415 No");
}

#[test]
fn msrp_follows_modes_and_topology_and_strangers_get_nothing() {
    let mut mrfp = Mrfp::start(&[]);
    let ([mut alice, mut bob], [first, second], [passive, _]) = pair(&mut mrfp);
    let mut attempt = |mrfp: &mut Mrfp, action: String| {
        mrfp.request(&format!("C={}{{{action}}}", first.context));
        // The thread for MSRP learns of it a moment after the reply.
        std::thread::sleep(std::time::Duration::from_millis(200));
        alice.send("text/plain", "a");
        alice.next().unwrap()
    };
    assert!(attempt(&mut mrfp, format!("MF={}{{M{{O{{MO=RC}}}}}}", second.id)).contains(" 403 "));
    assert!(
        attempt(&mut mrfp, format!("TP{{{1},{0},OW}},MF={1}{{M{{O{{MO=SR}}}}}}", first.id, second.id))
            .contains(" 403 ")
    );
    assert_eq!(body(&attempt(&mut mrfp, format!("MF={}{{M{{O{{MO=LB}}}}}}", first.id))), "a");

    let mut stranger = Messenger::new();
    assert_eq!(
        (stranger.connect(&passive.replacen(";tcp", "x;tcp", 1)), stranger.connect(&passive)),
        (481, 506)
    );
    let (elsewhere, reply) = add(&mut mrfp, None, "", &stranger.sdp("").replace("127.0.0.1", "127.0.0.2"));
    let mut socket =
        std::net::TcpStream::connect(format!("127.0.0.1:{}", field(&reply, "m=message "))).unwrap();
    assert_eq!(std::io::Read::read(&mut socket, &mut [0]).unwrap(), 0);

    for (actions, code) in [
        (format!("C={}{{MV={}}}", first.context, elsewhere.id), 510),
        (format!("C=${{A=${{M{{L{{{}}}}}}}}}", LOCAL.replace("TCP/", "TCP/TLS/")), 515),
        (format!("C=${{A=${{M{{L{{{LOCAL}}},R{{{}}}}}}}}}", bob.sdp("").replace("a=path", "a=none")), 449),
        (format!("C=${{A=${{M{{L{{{LOCAL}a=setup:active\n}},R{{{}}}}}}}}}", bob.sdp("a=setup:active")), 449),
        (format!("C={}{{MF={}{{SG{{cg/rt}}}}}}", first.context, first.id), 449),
    ] {
        assert_eq!(field(&mrfp.attempt(&actions), "ER="), code.to_string(), "{actions}");
    }

    mrfp.request(&format!(
        "C={0}{{TP{{{1},{2},BW}},MF={1}{{M{{O{{MO=SR}}}}}}}}",
        first.context, first.id, second.id
    ));
    bob.write("GET / HTTP/1.1\r\n\r\n");
    assert!(bob.next().is_none() && mrfp.next_request().contains("nt/netfail"));
    alice.send("text/plain", "too late");
    assert_eq!(alice.code(), 481);
}

#[test]
fn msrp_keeps_its_uri_through_a_crash_and_connects_again() {
    let folder = tempfile::tempdir().unwrap();
    // On an address of its own, its ports are still free after the crash.
    let mut mrfp =
        Mrfp::start(&["--media-ip", &own_host().to_string(), "--state", folder.path().to_str().unwrap()]);
    let ([mut alice, mut bob], _, [passive, active]) = pair(&mut mrfp);
    mrfp.crash();
    bob.accept(&active);
    assert_eq!(alice.connect(&passive), 200);
    alice.send("text/plain", "again");
    assert_eq!((bob.receive(), alice.code()), ("again".into(), 200));
    assert_eq!(header(bob.frames.last().unwrap(), "From-Path"), bob.path);
}
