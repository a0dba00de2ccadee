use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::time::Duration;

use super::*;

const G729: &str = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio 9 RTP/AVP 18\n";

#[track_caller]
fn refusal(mrfc: &Mrfc, place: &str, invite: &str, code: &str) -> sipp::Received {
    Sipp::call(mrfc, place, &[invite, &format!("<{code}"), "ACK"]).finish().got(code)
}

#[test]
fn each_bad_invite_gets_its_code_and_leaves_nothing() {
    let (mrfc, phone) = (Mrfc::start(&[]), Phone::new(PCMA));
    let with = |fields| invite(&phone, fields);
    for (place, request, code, cause) in [
        ("annc", with(""), "400", "play must name"),
        ("annc;play=440;repeat=often", with(""), "400", "repeat is a number"),
        ("annc;play=440;early=perhaps", with(""), "400", "early is yes or no"),
        ("annc;play=file://missing.wav", with(""), "404", "missing.wav"),
        ("annc;play=file://../../etc/passwd", with(""), "404", "Warning"),
        ("annc;play=440%3E,sid=%3C440", with(""), "404", "Warning"),
        ("annc;play=missing", "INVITE".into(), "404", "missing"),
        ("annc;play=http://127.0.0.1:9/a.wav", with(""), "400", "Warning"),
        ("conf=", with(""), "404", "no such conference"),
        ("conf=ad-hoc.1234", with(""), "404", "no such conference"),
        ("dialog", with(""), "488", "the services are"),
        ("echo", format!("INVITE\n\n{G729}"), "488", "Warning"),
        ("conf=1", "INVITE\n\nthis is no SDP".into(), "488", "Warning"),
        (
            "echo",
            format!("INVITE\n\n{}", phone.sdp().replace("RTP/AVP", "UDP/TLS/RTP/SAVPF")),
            "488",
            "no audio or video",
        ),
        ("echo", with("\nContent-Type: text/plain"), "415", "Accept: application/sdp"),
        ("echo", with("\nRequire: timer, teleport"), "420", "Unsupported: teleport\r"),
        ("annc;play=440;early=yes", "INVITE".into(), "421", "Require: 100rel"),
        ("echo", with("\nSupported: timer\nSession-Expires: 30"), "422", "Min-SE: 90"),
        ("echo", with("\nContact:"), "400", "one Contact"),
        ("echo", with("\nCSeq: 1 BYE"), "400", "CSeq"),
        ("echo", with("\nFrom: <sip:alice@127.0.0.1>"), "400", "no tag"),
        ("echo", with("\nTo: <sip:echo@127.0.0.1>;tag=none"), "481", "tag=none"),
    ] {
        // SIPp would not take a response to another method than it has sent.
        let sipp = Sipp::call(&mrfc, place, &[&request, &format!("<{code}"), "ACK"]);
        let sipp = if cause == "CSeq" { sipp } else { sipp.finish() };
        sipp.got(code).assert_has(&[cause]);
    }
    mrfc.assert_idle();
    assert!(phone.received().is_empty());
}

#[test]
fn other_methods_are_answered_too() {
    let mrfc = Mrfc::start(&[]);
    for (request, code, part) in [
        ("OPTIONS", "200", "Supported: 100rel, timer, precondition"),
        ("REGISTER", "405", "Allow: INVITE"),
        ("BYE", "481", ""),
        ("CANCEL", "481", ""),
        ("SUBSCRIBE\nEvent: presence", "489", ""),
        ("REFER\nRefer-To: <sip:bob@127.0.0.1>", "403", "only a conference"),
    ] {
        Sipp::call(&mrfc, "echo", &[request, &format!("<{code}")]).finish().got(code).assert_has(&[part]);
    }
}

#[test]
fn an_answer_that_cannot_be_used_ends_the_call() {
    let mrfc = Mrfc::start(&[]);
    for ack in ["ACK".into(), format!("ACK\n\n{G729}")] {
        let sipp = Sipp::call(&mrfc, LONG, &["INVITE", "<200", &ack, "<BYE", "200"]).finish();
        assert!(sipp.got("BYE").field("Reason").starts_with("SIP;cause=488"));
    }
    mrfc.assert_idle();
}

#[test]
fn a_stranger_gets_403_over_either_transport() {
    let (mrfc, phone) = (Mrfc::start(&["--trust", "127.0.0.1"]), Phone::new(PCMA));
    for transport in ["u1", "t1"] {
        Sipp::call_by(mrfc.sip, &mrfc.uri(SHORT), &[&invite(&phone, ""), "<403", "ACK"], &["-t", transport])
            .finish();
    }
    assert!(phone.received().is_empty() && mrfc.gauge("transactions") == 0);
}

#[test]
fn with_no_room_calls_get_503_with_a_time() {
    let offer = invite(&Phone::new(PCMA), "");
    let empty = Mrfc::bare(&["--h248", "127.0.0.1:0"]);
    refusal(&empty, SHORT, &offer, "503").assert_has(&["Retry-After: 5", "no MRFP has room"]);
    Sipp::call(&empty, "any", &["OPTIONS", "<503"]).finish();
    assert!(empty.process.get("/healthz").contains("503"));

    let _small = mrfc::member(&empty.process.h248.to_string(), &["--max-contexts", "1"]);
    eventually(|| empty.gauge("mrfps") == 1);
    for (mrfc, cause) in [(empty, "no MRFP has room"), (Mrfc::start(&["--max-calls", "1"]), "too many calls")]
    {
        let (first, _) = join(&mrfc, "echo", "", STAYS);
        refusal(&mrfc, "conf=1", &offer, "503").assert_has(&["Retry-After: 5", cause]);
        first.go_on();
        mrfc.assert_idle();
        eventually(|| mrfc.process.get("/healthz").contains("200"));
    }
}

#[test]
fn what_is_hardly_sip_is_refused_and_harms_nothing() {
    let (mrfc, socket) = (Mrfc::start(&[]), UdpSocket::bind("127.0.0.1:0").unwrap());
    // Responses go to the host that a request came from, at the port in its Via.
    let (sender, via) = (
        UdpSocket::bind("127.0.0.1:0").unwrap(),
        format!("127.0.0.2:{}", socket.local_addr().unwrap().port()),
    );
    let good = format!(
        "OPTIONS sip:a@b SIP/2.0\r\nVia: SIP/2.0/UDP {via};branch=z9hG4bK1\r\nFrom: <sip:c@d>;tag=1\r\n\
                To: <sip:a@b>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n"
    );
    socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    sender.send_to(&[0xFF; 900], mrfc.sip).unwrap();
    for (old, new, code) in [
        ("Length: 0", "Length: 9", "400"),
        ("Length: 0", "Length: -1", "400"),
        ("Call-ID: 1\r\n", "", "400"),
        ("Call-ID: 1", "Call-ID 1", "400"),
        ("CSeq: 1", "CSeq: one", "400"),
        ("<sip:a@b>", "<sip:a@", "400"),
        ("sip:a@b SIP", "a b SIP", "400"),
        ("Call-ID: 1\r\n", &"X: y\r\n".repeat(300), "400"),
        ("sip:a@b SIP", "mailto:a@b SIP", "416"),
        ("OPTIONS", "DANCE", "501"),
        ("b SIP/2.0", "b SIP/3.0", "505"),
        ("Call-ID: 1\r\n", "i  :\r\n 1\r\n", "200"),
    ] {
        let mut response = [0; 2000];
        sender
            .send_to(good.replace(old, new).as_bytes(), mrfc.sip)
            .and_then(|_| socket.recv(&mut response))
            .unwrap();
        assert_eq!(str::from_utf8(&response[8..11]).unwrap(), code, "{new}");
    }
    for (new, code) in [("Content-Length: 70000", "513"), ("Subject: none", "400")] {
        let (mut stream, mut response) = (TcpStream::connect(mrfc.sip).unwrap(), String::new());
        write!(stream, "\r\n\r\n{}", good.replace("Content-Length: 0", new)).unwrap();
        stream.read_to_string(&mut response).unwrap();
        assert!(response.starts_with(&format!("\r\nSIP/2.0 {code}")), "{response}");
    }
    eventually(|| mrfc.gauge("connections") == 0);
}

#[test]
fn wrong_flags_are_explained() {
    for (flags, cause) in [
        ("--sip 0.0.0.0:0", "must be one address"),
        ("--sip 127.0.0.1:0 --http 192.0.2.1:80", "loopback"),
        ("--sip 127.0.0.1:0 --assets /no/such/folder", "/no/such/folder"),
        ("--tls-certificate /no/such.pem --tls-key /no/key.pem", "--tls-certificate"),
    ] {
        let said = complaint(binary().arg("mrfc").args(flags.split(' ')));
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_offer_of_the_corpus_is_answered_or_refused() {
    let (mrfc, host, mut counts) = (Mrfc::start(&[]), own_host(), [0; 2]);
    let sections = |sdp: &str| Vec::from_iter(sdp.split("\nm=").skip(1).map(String::from));
    let words = |section: &str| Vec::from_iter(section.lines().next().unwrap().split(' ').map(String::from));
    let folders = ["sdp/open5gs", "sdp/wireshark"].map(|name| std::fs::read_dir(corpus(name)).unwrap());
    for path in folders.into_iter().flatten().map(|entry| entry.unwrap().path()) {
        let on_loopback = |line: &str| {
            line.split_once("IN IP").map_or(line.into(), |(start, _)| format!("{start}IN IP4 {host}"))
        };
        let offer =
            Vec::from_iter(std::fs::read_to_string(&path).unwrap().lines().map(on_loopback)).join("\n");
        let is_usable =
            |words: &[String]| words[2] == "RTP/AVP" && words[1].parse::<u16>().is_ok_and(|port| port > 0);
        let (request, offered) =
            (format!("INVITE\nSupported: 100rel, precondition\n\n{offer}"), sections(&offer));
        // Some are H.248's, with alternatives, which no offer may have.
        if offer.matches("v=0").count() > 1 || !offered.iter().any(|section| is_usable(&words(section))) {
            refusal(&mrfc, "echo", &request, "488");
            counts[1] += 1;
            continue;
        }
        let waits = offer.contains("a=curr:qos local none") && offer.contains("a=des:qos mandatory local");
        let steps: &[&str] =
            if waits { &["<183", "CANCEL", "<200", "<487", "ACK"] } else { &["<200", "ACK", "BYE", "<200"] };
        let answer = Sipp::call(&mrfc, "echo", &[&[&*request], steps].concat()).finish().got(&steps[0][1..]);
        let (answered, context) =
            (sections(answer.body()), format!("{path:?}\n{offer}\n\n{}", answer.body()));
        assert_eq!(answered.len(), offered.len(), "{context}");
        for (theirs, ours) in offered.iter().zip(&answered) {
            let (asked, given) = (words(theirs), words(ours));
            assert_eq!(
                (&given[0], &given[2], given[1] != "0"),
                (&asked[0], &asked[2], is_usable(&asked)),
                "{context}"
            );
            assert!(
                given.len() > 3 && given[3..].iter().all(|format| asked[3..].contains(format)),
                "{context}"
            );
            for map in ours.lines().filter_map(|line| line.strip_prefix("a=rtpmap:")) {
                let is_static = ["0 ", "8 ", "34 "].iter().any(|number| map.starts_with(number));
                assert!(
                    is_static
                        || theirs.to_lowercase().contains(map.trim_end_matches("/1").to_lowercase().as_str()),
                    "{context}"
                );
            }
            for (number, _) in
                ours.lines().filter_map(|line| line.strip_prefix("a=rtpmap:")?.split_once(" AMR"))
            {
                let is_aligned = |sdp: &str| {
                    sdp.lines().any(|it| {
                        it.starts_with(&format!("a=fmtp:{number} ")) && it.contains("octet-align=1")
                    })
                };
                assert_eq!(is_aligned(ours), is_aligned(theirs), "{context}");
            }
        }
        let (head, body) =
            ("SIP/2.0 200 OK\r\nContent-Type: application/sdp\r\n", format!("{}\r\n", answer.body()));
        let message = format!("{head}Content-Length: {}\r\n\r\n{body}", body.len());
        let read =
            capture::tshark([message.as_bytes()], 5060, &["-Tfields", "-esdp.media.media", "-esdp.invalid"]);
        assert!(read.trim().split(',').eq(answered.iter().map(|it| words(it).remove(0))), "{read} {context}");
        counts[0] += 1;
    }
    mrfc.assert_idle();
    println!("answered and refused: {counts:?}");
    assert!(counts[0] >= 15 && counts[1] >= 1);
}

#[test]
fn an_invite_that_comes_by_two_paths_is_taken_once() {
    let (mrfc, offer) = (Mrfc::start(&[]), invite(&Phone::new(PCMA), "\nFrom: <sip:a@example.net>;tag=1"));
    let call = |steps: &[&str]| {
        Sipp::call_by(mrfc.sip, &mrfc.uri(&format!("{LONG};early=yes")), steps, &["-cid_str", "one"])
    };
    let first = call(&[&offer, "<183", "cue"]);
    first.got("183");
    call(&[&offer, "<482", "ACK"]).finish();
}
