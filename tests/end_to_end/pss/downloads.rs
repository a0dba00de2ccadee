//! What goes by file: FLUTE (14), progressive download (15) and DASH (19).

use std::net::{Ipv4Addr, UdpSocket};
use std::rc::Rc;
use std::time::SystemTime;

use flute::core::{UDPEndpoint, alc};
use flute::receiver::writer::ObjectWriterBufferBuilder;

use super::*;
use crate::support::capture::tshark;

const GROUP: Ipv4Addr = Ipv4Addr::new(233, 252, 0, 7);
const SYMBOL: usize = 1280;

/// `connection` is `new` for a download, and `existing` for DASH.
pub(super) fn invite(connection: &str) -> String {
    format!(
        "INVITE\n\n{}",
        offer(&format!(
            "m=application 9 TCP 3gpp_http\na=connection:{connection}\na=setup:active\nc= IN IP4 127.0.0.1\nb=AS:15000\n"
        ))
    )
}

fn noise(length: usize) -> Vec<u8> {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    std::iter::successors(Some(length as u64), next).map(|state| (state >> 56) as u8).take(length).collect()
}

/// A folder with files of some lengths, and its catalogue.
fn carousel(lengths: &[usize], more: &str) -> (tempfile::TempDir, String) {
    let home = home();
    lengths.iter().for_each(|length| {
        std::fs::write(home.path().join(format!("content/{length}.bin")), noise(*length)).unwrap()
    });
    let names = Vec::from_iter(lengths.iter().map(|length| format!("{length}.bin")));
    (
        home,
        format!(
            "[[download]]\nid = 'update'\nfiles = {names:?}\nbroadcast = '{GROUP}:4000'\ntsi = 9\n{more}"
        ),
    )
}

fn shell(script: &str) -> String {
    text(run(Command::new("sh").args(["-ec", script]), b""))
}

#[test]
fn a_file_crosses_to_another_network_with_a_tenth_lost_and_arrives_whole_in_one_round() {
    isolated(|| {
        let (home, catalogue) = carousel(&[400_000], "kbps = 4000");
        std::fs::write(home.path().join("catalogue"), catalogue).unwrap();
        let socket = UdpSocket::bind((GROUP, 4000)).unwrap();
        let script = "until ip link set far up 2>/dev/null; do sleep 0.05; done; ip link set lo up; ip address add 10.0.0.2/24 dev far
            until [ -e ready ]; do sleep 0.05; done; exec \"$0\" pss --sip 10.0.0.2:5060 --content content --catalogue catalogue \"$@\"";
        let mut command = Command::new("unshare");
        command
            .args(["--net", "sh", "-c", script, env!("CARGO_BIN_EXE_mrfp"), "--drain-timeout", "0"])
            .current_dir(home.path());
        let mut sender = command.stderr(std::process::Stdio::null()).spawn().unwrap();
        let network = |pid: &str| std::fs::read_link(format!("/proc/{pid}/ns/net")).unwrap();
        eventually(|| network(&sender.id().to_string()) != network("self"));
        shell(&format!(
            "ip link add near type veth peer far netns {}; ip address add 10.0.0.1/24 dev near; ip link set near up",
            sender.id()
        ));
        shell(
            "nft 'add table ip loss; add chain ip loss in { type filter hook input priority 0; }; add rule ip loss in udp dport 4000 numgen inc mod 10 == 5 counter drop'",
        );
        socket.join_multicast_v4(&GROUP, &Ipv4Addr::new(10, 0, 0, 1)).unwrap();
        socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        std::fs::write(home.path().join("ready"), "").unwrap();
        let (mut buffer, mut seen) = ([0; 2048], std::collections::HashSet::new());
        let arrivals =
            std::iter::from_fn(|| socket.recv(&mut buffer).ok().map(|length| buffer[..length].to_vec()));
        let round = Vec::from_iter(arrivals.take_while(|packet| {
            alc::parse_alc_pkt(packet).unwrap().lct.toi == 0
                || seen.insert(packet[packet.len() - SYMBOL - 4..].to_vec())
        }));
        sender.kill().and_then(|()| sender.wait()).unwrap();

        let (files, endpoint) =
            (Rc::new(ObjectWriterBufferBuilder::new(true)), UDPEndpoint::new(None, GROUP.to_string(), 4000));
        let mut receiver = flute::receiver::MultiReceiver::new(files.clone(), None, false);
        round.iter().for_each(|packet| receiver.push(&endpoint, packet, SystemTime::now()).unwrap());
        let files = files.objects.borrow();
        assert!(files[0].borrow().complete && files[0].borrow().data == noise(400_000));

        let fields = [
            "-d",
            "udp.port==4000,alc",
            "-o",
            "alc.lct.codepoint_as_fec_id:true",
            "-Tfields",
            "-e",
            "rmt-lct.tsi",
            "-e",
            "rmt-lct.toi",
            "-e",
            "rmt-fec.encoding_id",
            "-e",
            "rmt-fec.esi",
            "-e",
            "rmt-lct.flute_version",
            "-e",
            "_ws.malformed",
        ];
        let read = tshark(round.iter().map(Vec::as_slice), 4000, &fields);
        let rows = Vec::from_iter(read.lines().map(|line| Vec::from_iter(line.split('\t'))));
        assert!(rows.iter().all(|row| row[0] == "9" && row[5].is_empty()) && rows[0][4] == "1", "{read}");
        let ids = Vec::from_iter(
            rows.iter()
                .filter(|row| row[1..3] == ["1", "1"])
                .map(|row| u32::from_str_radix(row[3].trim_start_matches("0x"), 16).unwrap()),
        );
        // The file has 313 symbols, and a quarter more for repair.
        let sources = ids.iter().filter(|id| **id < 313).count();
        assert!((275..290).contains(&sources) && ids.len() > sources + 60, "{sources} of {}", ids.len());
    });
}

#[test]
fn a_session_has_the_table_repairs_and_reports_of_its_carousel() {
    isolated(|| {
        let (home, catalogue) =
            carousel(&[1_400_000, 100, 5, 0], "kbps = 20000\nttl = 0\nreports-by-sip = true");
        let (server, socket) =
            (Server::start_in(home, &catalogue, &[]), UdpSocket::bind((GROUP, 4000)).unwrap());
        server.user("alice", json!({}));
        server.await_on_air(1);
        server
            .ask("alice", "update", "OPTIONS", 200)
            .assert_has(&["m=application 4000 FLUTE/UDP 0", "a=flute-tsi:9"]);
        let lines = format!(
            "a=source-filter: incl IN IP4 * 127.0.0.1\na=flute-tsi:9\nm=application 4000 FLUTE/UDP 0\nc=IN IP4 {GROUP}/0\na=mbms_download_service:update\n"
        );
        let invite = format!("INVITE\n\n{}", offer(&lines));
        for (right, wrong) in [("tsi:9", "tsi:8"), (":update", ":other"), (".7/0", ".8/0")] {
            server.ask("alice", "download", &invite.replace(right, wrong), 403);
        }
        let report = "<receptionReport><statisticalReport><fileURI receptionSuccess='false'>a</fileURI></statisticalReport></receptionReport>";
        let info = format!("INFO\nContent-Type: application/mbms-reception-report+xml\n\n{report}");
        let (sipp, answer) =
            server.open("alice", "download", &invite, &[&info, "<200", "cue", "BYE", "<200"]);
        answer.assert_has(&[
            "a=report-channel:SIP",
            "a=recvonly",
            "a=source-filter: incl IN IP4 * 127.0.0.1",
        ]);
        let [table, repair, reports] = ["fdt_address:", "repair-server-address:", "report-server-address:"]
            .map(|name| after(&answer.text, name));
        let table = text(fetch(table, &[]).body);
        let uri =
            |length: usize| table.split('"').find(|it| it.ends_with(&format!("/{length}.bin"))).unwrap();
        let repaired = |length, query: &str| fetch(&format!("{repair}?fileURI={}{query}", uri(length)), &[]);
        assert!([1_400_000, 100, 5, 0].iter().all(|length| repaired(*length, "").body == noise(*length)));
        // It has two blocks of 547 symbols.
        let expected = [&[0, 2, 0, 1, 0, 3], &noise(1_400_000)[550 * SYMBOL..552 * SYMBOL]].concat();
        assert!(repaired(1_400_000, "&SBN=1;ESI=3-4").body == expected);
        assert_eq!(repaired(5, "&SBN=0").body[6..], noise(5));
        assert_eq!(repaired(100, "&SBN=0;ESI=1").body[6..], noise(100)[24..48]);
        socket.join_multicast_v4(&GROUP, &Ipv4Addr::LOCALHOST).unwrap();
        let (mut buffer, asked) = ([0; 2048], repaired(1_400_000, "&SBN=1;ESI=560+40").body);
        eventually(|| {
            (0..200).any(|_| {
                let length = socket.recv(&mut buffer).unwrap();
                length > SYMBOL
                    && asked[6..].chunks(SYMBOL).zip(560_u16..).any(|(symbol, id)| {
                        buffer[..length].ends_with(&[&[0, 1], &id.to_be_bytes(), symbol].concat())
                    })
            })
        });
        for (query, cause) in [
            ("x", "0001"),
            ("&Content-MD5=AAAA", "0002"),
            ("&SBN=2", "0003"),
            ("&SBN=0;ESI=0-65535", "8,192"),
        ] {
            let refused = repaired(1_400_000, query);
            assert!(refused.code == 400 && text(refused.body).contains(cause), "{query}");
        }
        assert_eq!([report, "<other/>"].map(|it| fetch(reports, &["-d", it]).code), [200, 400]);
        assert_eq!(server.reports(), ["alice Reception update"; 2]);
        assert_eq!(server.list("/reports")[0]["detail"], "failed a");
        sipp.go_on();
        eventually(|| repaired(5, "").code == 403);
    });
}

#[test]
fn a_file_is_downloaded_only_in_its_session() {
    let (server, film) = (Server::start("", &[]), std::fs::read(format!("{}/film.mp4", *CONTENT)).unwrap());
    server.user("alice", json!({}));
    let by_address = format!("http://{}/media/-/film.mp4", server.mrfc.process.http);
    assert_eq!(fetch(&by_address, &[]).code, 403);
    server.ask("alice", "none.mp4", &invite("new"), 404);
    let (sipp, answer) = server.open("alice", "film.mp4", &invite("new"), &HANG_UP);
    answer.assert_has(&["a=setup:passive", "a=connection:new", "b=AS:0"]);
    let url = after(&answer.text, "h-url=");
    assert!(fetch(url, &[]).body == film && fetch(&by_address, &["-r", "10-19"]).body == film[10..20]);
    assert_scenes(server.played(&format!("-ss 3 -i {url}"), ""), [0.0, 1.0, 2.0, 0.0]);
    let others = [
        (url, &["-r", "99999999-"][..]),
        (&url.replace("film", "white"), &[]),
        (&format!("{url}/../white.mp4"), &[]),
        (&by_address, &["--interface", "127.0.0.5"]),
    ];
    assert_eq!(others.map(|(url, flags)| fetch(url, flags).code), [416, 403, 404, 403]);
    sipp.go_on();
    eventually(|| fetch(url, &[]).code == 403);

    // Sparse, and larger than all buffers.
    std::fs::File::create(server.folder.join("content/large.mp4")).unwrap().set_len(1 << 30).unwrap();
    let (sipp, answer) = server.open("alice", "large.mp4", &invite("new"), &HANG_UP);
    let mut stream = TcpStream::connect(server.mrfc.process.http).unwrap();
    write!(stream, "GET /media{} HTTP/1.0\r\n\r\n", after(&answer.text, "/media")).unwrap();
    stream.read_exact(&mut [0; 10_000]).unwrap();
    sipp.go_on();
    assert!(std::io::copy(&mut stream, &mut std::io::sink()).unwrap_or(0) < 1 << 28);
}

#[test]
fn ffmpeg_plays_a_file_and_a_prepared_presentation_by_dash_and_hears_of_its_updates() {
    let home = home();
    let show = home.path().join("content/show");
    std::fs::create_dir(&show).unwrap();
    ffmpeg(
        &format!("-i {}/white.mp4 -c copy -f dash -seg_duration 1 {}/manifest.mpd", *CONTENT, show.display()),
        b"",
    );
    let server = Server::start_in(home, "", &[]);
    server.user("alice", json!({}));
    let (_sipp, answer) = server.open("alice", "film.mp4", &invite("existing"), &HANG_UP);
    answer.assert_has(&["a=connection:existing"]);
    assert_scenes(server.played(&format!("-i {}", after(&answer.text, "h-url=")), ""), [2.0, 2.0, 2.0, 0.0]);

    let url = format!("http://{}/media/-/show/manifest.mpd", server.mrfc.process.http);
    let subscribe = format!("SUBSCRIBE\nEvent: MPD-Update\nContent-Type: text/plain\n\n{url}");
    server.ask("alice", "scf", &subscribe, 403);
    let (session, _) = server.open("alice", "show", &invite("existing"), &HANG_UP);
    assert_scenes(server.played(&format!("-i {url}"), ""), [0.0, 0.0, 0.0, 2.0]);
    assert_eq!(fetch(&url.replace("manifest.mpd", "..%2Fradio.wav"), &[]).code, 404);
    let sipp = server.sipp(
        "alice",
        "scf",
        &[&subscribe, "<200", "<NOTIFY", "400", "<NOTIFY", "200", "<NOTIFY", "200"],
    );
    sipp.got("NOTIFY").assert_has(&[
        "Event: MPD-Update",
        "Content-Type: video/vnd.3gpp.mpd",
        "<SegmentTimeline>",
    ]);
    std::fs::write(show.join(".new"), "<MPD type='dynamic'/>")
        .and_then(|()| std::fs::rename(show.join(".new"), show.join("manifest.mpd")))
        .unwrap();
    assert_eq!(sipp.nth(1, "NOTIFY").body(), "<MPD type='dynamic'/>");
    session.go_on();
    sipp.finish().nth(2, "NOTIFY").assert_has(&["terminated"]);
    assert_eq!(discovery::guide(&server, "alice", ""), ["show", "film.mp4", "radio.wav", "white.mp4"]);
}
