use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::{Command, Stdio};
use std::time::Duration;

use futures_util::StreamExt;
use mrfp_mrfc::mp::{self, Collect, Error, Event, Play, Pool, Prompt, Record, Transport};
use mrfp_mrfc::sip::{Agent, CallEvent, Contact, Dial};
use mrfp_mrfc::{Media, sip};
use rustix::process::{Pid, Signal, kill_process};

use super::*;
use crate::support::mrfc::member;

fn run_async<T>(future: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async { tokio::time::timeout(Duration::from_secs(60), future).await.unwrap() })
}

/// The pool goes on meanwhile.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    tokio::task::spawn_blocking(work).await.unwrap()
}

fn pool(transport: Transport, is_binary: bool) -> Pool {
    let mut settings = mp::Settings::default();
    (settings.listen, settings.transport, settings.is_binary) =
        (([127, 0, 0, 1], 0).into(), transport, is_binary);
    Pool::start(settings).unwrap()
}

async fn dialogue(pool: Pool, recordings: &std::path::Path) {
    let (mut media, mut phone) = (Media::new(pool.room()), Phone::new(PCMA));
    phone.connect(&media.answer(&phone.sdp()).await.unwrap());
    let leg = media.leg().unwrap();
    assert_eq!(leg.play(&Play::once(Prompt::new("missing"))).await.unwrap_err().code(), Some(606));
    assert!(matches!(leg.collect(&Collect::new("x)}")).await, Err(Error::Invalid(_))));

    leg.collect(&Collect::new("xx#").after(Prompt::new("440"))).await.unwrap();
    let mut phone = aside(move || {
        phone.await_packets(50);
        [4, 2, 11].into_iter().for_each(|key| phone.press(key));
        phone.assert_heard(440, 1.0);
        phone
    })
    .await;
    assert_eq!(leg.event().await, Event::Collected("42#".into()));

    let mut record = Record::new("file://note.wav", Duration::from_secs(10));
    record.end_key = Some('#');
    leg.record(&record).await.unwrap();
    let mut phone = aside(move || (phone.hum(700), phone.press(11), phone).2).await;
    assert!(matches!(leg.event().await, Event::Recorded { length, .. } if length.as_millis() >= 900));
    assert!(sound::seconds_of(&sound::decode_file(recordings.join("note.wav"), "anull"), 700.0) > 0.85);

    leg.watch_keys(true).await.unwrap();
    leg.play(&Play::once(Prompt::new("file://note.wav"))).await.unwrap();
    let phone = aside(move || (phone.press(10), phone).1).await;
    assert_eq!(leg.take(2).collect::<Vec<_>>().await, [Event::Key('*'), Event::Played]);
    aside(move || phone.assert_heard(700, 1.0)).await;

    let statistics =
        pool.room().reserve(&[mp::Stream::open(1, "audio")]).await.unwrap().release().await.unwrap();
    assert!(statistics.iter().any(|statistic| statistic.name == "rtp/ps"));
}

#[test]
fn a_leg_plays_collects_and_records_in_each_encoding_over_each_transport() {
    use nix::sys::socket::{AddressFamily, SockFlag, SockProtocol, SockType, socket};
    let has_sctp =
        socket(AddressFamily::Inet, SockType::Stream, SockFlag::empty(), SockProtocol::Sctp).is_ok();
    let transports = [(Transport::Udp, "udp"), (Transport::Tcp, "tcp"), (Transport::Sctp, "sctp")];
    let wires =
        transports.into_iter().take(2 + usize::from(has_sctp)).flat_map(|it| [(it, "text"), (it, "binary")]);
    let serve = |((transport, name), encoding): ((_, &str), &str)| {
        let (pool, folder) = (pool(transport, encoding == "binary"), tempfile::tempdir().unwrap());
        let flags =
            ["--transport", name, "--encoding", encoding, "--recordings", folder.path().to_str().unwrap()];
        let mrfp = member(&pool.address().to_string(), &flags);
        async move {
            pool.ready().await;
            dialogue(pool.clone(), folder.path()).await;
            aside(move || eventually(|| mrfp.metric("contexts") == 0.0)).await;
        }
    };
    std::thread::scope(|scope| {
        wires.for_each(|wire| _ = scope.spawn(move || run_async(async { serve(wire).await })))
    });
}

#[test]
fn an_mrfp_is_spared_the_share_of_calls_that_it_asks_for() {
    run_async(async {
        let pool = pool(Transport::Udp, false);
        let address = format!("{}:2944", own_host());
        let _mrfp = member(&pool.address().to_string(), &["--listen", &address, "--mid", "<busy>"]);
        pool.ready().await;
        let socket = UdpSocket::bind((address.split(':').next().unwrap(), 0)).unwrap();
        for (id, reduction, expected) in [(1, 100, 0..1), (2, 50, 60..140), (3, 0, 200..201)] {
            // In the MRFP's name, whose load a test cannot set.
            let report =
                format!("!/2 <busy> T={id}{{C=-{{N=ROOT{{OE=1{{chp/mgcon{{reduction={reduction}}}}}}}}}}}");
            socket.send_to(report.as_bytes(), pool.address()).unwrap();
            while pool.standings()[0].reduction != reduction {
                tokio::task::yield_now().await;
            }
            let mut placed = 0;
            for _ in 0..200 {
                placed += pool
                    .room()
                    .reserve(&[])
                    .await
                    .map_or_else(|error| usize::from(error != Error::Full) * 1000, |_| 1);
            }
            assert!(expected.contains(&placed), "{reduction}: {placed}");
        }
    });
}

#[test]
fn our_own_offers_wait_for_their_turn_and_outlast_a_glare() {
    let sdp = Phone::new(PCMA).sdp().replace('\n', "\r\n");
    let [progress, success, updated, offer] =
        ["183 INVITE\nRequire: 100rel\nRSeq: 1", "200 INVITE", "200", "UPDATE"]
            .map(|it| format!("{it}\n\n{sdp}"));
    #[rustfmt::skip]
    let callee = Sipp::listen(&[
        "<INVITE", &progress, "<PRACK", "200", "<UPDATE", &updated, "wait 100", "200 INVITE", "<ACK",
        "<INVITE", &offer, "<491", "491 INVITE\nTo: [$to];tag=bob", "<ACK", "<INVITE", &success, "<ACK",
        "<INVITE", "488 INVITE", "<ACK", "<BYE", "200",
    ], &[]);
    let mut dial = Dial::new(&format!("sip:bob@{}", callee.address));
    let seen = run_async(async {
        let mut settings = sip::Settings::default();
        (settings.listen, dial.offer) = (([127, 0, 0, 1], 0).into(), Some(sdp.clone()));
        let (agent, _requests) = Agent::start(settings).await.unwrap();
        let (mut call, mut seen) = (agent.dial(dial, &Contact::new("kit")), String::new());
        call.offer(sdp.clone());
        while !seen.ends_with("488") {
            seen += &match call.event().await {
                CallEvent::Answer(_) => "answer ".into(),
                CallEvent::Progress(response) => format!("{} ", response.code),
                CallEvent::Established(_) => ([(); 2].map(|()| call.offer(sdp.clone())), "up ".into()).1,
                CallEvent::Declined(code) => code.to_string(),
                _ => panic!("{seen}"),
            };
        }
        drop(call);
        agent.idle().await;
        seen
    });
    assert_eq!(seen, "answer 183 answer up answer 488");
    let callee = callee.finish();
    assert!((2.1..4.5).contains(&callee.nth(2, "INVITE").seconds_after(&callee.nth(1, "INVITE"))));
}

#[test]
fn the_example_says_back_what_it_has_heard() {
    let (host, folder) = (own_host(), tempfile::tempdir().unwrap());
    let program = std::path::Path::new(env!("CARGO_BIN_EXE_mrfp")).with_file_name("examples/parrot");
    let mut parrot = Command::new("timeout")
        .arg("60")
        .arg(program)
        .arg(host.to_string())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let _mrfp = member(&format!("{host}:2946"), &["--recordings", folder.path().to_str().unwrap()]);
    let (greeting, mut phone) =
        (BufReader::new(parrot.stdout.take().unwrap()).lines().next().unwrap().unwrap(), Phone::new(PCMA));
    let sipp = Sipp::call_by(
        (host, 5060).into(),
        &greeting[5..],
        &[&invite(&phone, ""), "<200", "ACK", "<BYE", "200"],
        &[],
    );
    phone.connect(sipp.got("200").body());
    phone.hum(700);
    phone.press(11);
    sipp.finish();
    kill_process(Pid::from_child(&parrot), Signal::TERM).unwrap();
    parrot.wait().unwrap();
    phone.assert_heard(700, 1.0);
}
