//! Bad days at full size, with their times. tests/drills/run runs them on a release build, in a network of their own.

mod sizes;

use std::collections::BTreeSet;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::floods::flooding;
use crate::srtp::{KEY, SUITES};
use crate::support::crowd::{Crowd, Heard};
use crate::support::redis::Redis;
use crate::support::*;

const SECOND: Duration = Duration::from_secs(1);
const PLAIN: (&str, &str) = ("RTP/AVP 8", "");
const WIDE: (&str, &str) = ("RTP/AVP 96\na=rtpmap:96 AMR-WB/16000", "");
const LOOP: &str = ",SG{aasb/play{an=\"sid=<welcome>\",it=0}}";

/// Of ten: three relays, one with SRTP, one transcoded, three announcements, a conference of three and a recording.
fn mixed_call(crowd: &mut Crowd, mrfp: &mut Mrfp, number: usize) -> String {
    let secure = format!("RTP/SAVP 8\na=crypto:1 {} inline:{KEY}", SUITES[0]);
    let recording = format!(",SG{{aasrec/playrec{{rid=\"{}.wav\",rlt=0,prt=0,pst=0}}}}", number % 1000);
    let call = match number % 10 {
        0..3 => crowd.call(mrfp, Some(""), &[PLAIN]),
        3 => crowd.call(mrfp, Some(""), &[(&secure, "")]),
        4 => crowd.call(mrfp, Some(""), &[("RTP/AVP 97\na=rtpmap:97 AMR/8000", "")]),
        5..8 => crowd.call(mrfp, None, &[(PLAIN.0, LOOP)]),
        8 => crowd.call(mrfp, Some(""), &[PLAIN, PLAIN]),
        _ => crowd.call(mrfp, Some(&recording), &[PLAIN]),
    };
    call.unwrap()
}

fn journalled() -> (Mrfp, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().to_str().unwrap();
    (
        Mrfp::start(&["--state", path, "--recordings", path, "--dtx", "false", "--congestion-load", "100"]),
        folder,
    )
}

/// Each stream has one break, across which it is the same. Returns the sorted times at which they began again.
fn resumptions(heard: &[Heard]) -> Vec<Duration> {
    let resumed = |heard: &Heard| {
        let [before, after] =
            heard.breaks.iter().max_by_key(|[before, after]| after.at - before.at).expect("a break");
        after.assert_follows(before, 8000);
        assert!(heard.last.as_ref().unwrap().at > after.at + SECOND);
        after.at
    };
    heard.iter().map(resumed).collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
#[ignore = "a drill"]
fn kill_with_500_calls() {
    let ((mut mrfp, folder), mut crowd) = (journalled(), Crowd::new("127.0.0.1"));
    (0..500).for_each(|number| _ = mixed_call(&mut crowd, &mut mrfp, number));
    // The journal is as long as it gets.
    sleep(45 * SECOND);
    for _ in 0..5 {
        crowd.take();
        let start = mrfp.crash() - crowd.start;
        sleep(3 * SECOND);
        let times = resumptions(&crowd.take());
        let [median, last] = [times.len() / 2, times.len() - 1].map(|index| times[index] - start);
        println!(
            "{} streams sound again after {median:.0?} (median), {last:.0?} (last) from the new start",
            times.len()
        );
        assert!(last < Duration::from_millis(300) && mrfp.process.metric("contexts") == 500.0);
    }
    crowd.take();
    mrfp.process.ctl("restart").output().unwrap();
    sleep(2 * SECOND);
    println!(
        "a restart in place pauses a stream for at most {:.0?}",
        crowd.take().iter().map(|it| it.longest_pause).max().unwrap()
    );
    mrfp.process.signal(rustix::process::Signal::TERM);
    mrfp.attempt("C=*{W-S=*}");
    mrfp.process.exit_code();
    assert!(sound::seconds_of(&sound::decode_file(folder.path().join("499.wav"), "anull"), 500.0) > 58.0);
}

#[test]
#[ignore = "a drill"]
fn twenty_kills() {
    let ((mut mrfp, _folder), mut acknowledged) = (journalled(), BTreeSet::<u64>::new());
    let (add, mut commands) = ("C=${A=${M{L{m=audio $ RTP/AVP 8\n}}},A=${SG{cg/rt}}}", 0);
    for kill in 0..20_u64 {
        // The kill falls somewhere in the last command.
        for left in (0..100 + kill * 37 % 200).rev() {
            let oldest = acknowledged.first().copied().filter(|_| (left + kill) % 3 == 0);
            let actions = oldest.map_or(add.into(), |id| format!("C={id}{{W-S=*}}"));
            let reply = if left > 0 {
                mrfp.request(&actions)
            } else {
                mrfp.send(&actions);
                let moment = Instant::now() + Duration::from_micros(15 * kill);
                while Instant::now() < moment {}
                mrfp.crash();
                mrfp.repeat(&actions)
            };
            assert!(!reply.contains("ER="), "{reply}");
            let id = field(&reply, "{C=").parse().unwrap();
            assert!(if oldest.is_some() { acknowledged.remove(&id) } else { acknowledged.insert(id) });
            commands += 1;
        }
        let listed = mrfp.process.ask("contexts");
        assert!(
            listed
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it["id"].as_u64().unwrap())
                .eq(acknowledged.iter().copied())
        );
    }
    println!(
        "after 20 kills in {commands} commands, just the {} acknowledged contexts are there",
        acknowledged.len()
    );
}

fn shell(script: &str) {
    run(Command::new("sh").args(["-ec", script]), b"");
}

/// A network namespace on the bridge. Dropping it ends the process that holds it.
struct Host(std::process::Child);

impl Host {
    fn new(number: u8) -> Self {
        let host = Self(Command::new("unshare").args(["-n", "sleep", "120"]).spawn().unwrap());
        let namespace = |pid: &str| std::fs::read_link(format!("/proc/{pid}/ns/net")).unwrap();
        eventually(|| namespace(&host.0.id().to_string()) != namespace("self"));
        shell(&format!(
            "ip link add port{number} type veth peer eth0 netns {}; ip link set port{number} master lan up",
            host.0.id()
        ));
        host.shell(&format!(
            "ip address add 10.0.0.{number}/24 dev eth0; ip link set eth0 up; ip link set lo up"
        ));
        host
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["-n", "-t", &self.0.id().to_string(), program]);
        command
    }

    fn shell(&self, script: &str) {
        run(self.command("sh").args(["-ec", script]), b"");
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
#[ignore = "a drill"]
fn takeover() {
    assert_eq!(
        text(run(Command::new("ip").args(["-o", "link"]), b"")).matches("UP").count(),
        2,
        "it needs a network of its own"
    );
    shell("ip link add lan type bridge; ip address add 10.0.0.1/24 dev lan; ip link set lan up");
    let ([first, second], redis, program) =
        ([2, 3].map(Host::new), Redis::start("10.0.0.1"), env!("CARGO_BIN_EXE_mrfp"));
    first.shell("ip address add 10.0.0.100/32 dev eth0");
    let folder = tempfile::tempdir().unwrap();
    let flags = [
        "--redis-url",
        &redis.url(),
        "--dtx",
        "false",
        "--recordings",
        folder.path().to_str().unwrap(),
        "--http",
        "127.0.0.1:9248",
    ];
    let mut mrfp = Mrfp::start_between(first.command(program), "10.0.0.1:0", "10.0.0.100:2944", &flags);
    let mut command = second.command(program);
    let standby = Process::start(command.args(mrfp.twin().get_args().skip(4)).args(["--standby", "true"]));
    let mut crowd = Crowd::new("10.0.0.1");
    (0..500).for_each(|number| _ = mixed_call(&mut crowd, &mut mrfp, number));
    sleep(45 * SECOND);
    crowd.take();

    // The first node's cable is pulled. The second does what keepalived would, which also announces the address.
    shell("ip link set port2 down");
    second.shell(&format!("ip address add 10.0.0.100/32 dev eth0; arping -q -U -c 1 -I eth0 10.0.0.100 & {program} ctl --http 127.0.0.1:9248 takeover"));
    sleep(3 * SECOND);
    let heard = crowd.take();
    let longest = heard.iter().map(|it| it.longest_pause).max().unwrap();
    println!(
        "{} streams are the same after a takeover, with a gap of at most {longest:.0?}",
        resumptions(&heard).len()
    );
    assert!(longest < SECOND && mrfp.next_request().contains("902"));

    first.shell("ip address del 10.0.0.100/32 dev eth0");
    shell("ip link set port2 up");
    assert_eq!(mrfp.process.exit_code(), Some(0));
    mrfp.process = standby;
    mrfp.request("C=*{W-S=*}");
}

/// The packets of AMR-WB that are missing over five seconds, and the longest pause. They are counted between two of
/// a stream's own timestamps, since the edges of a time would add or drop one in 250.
fn quality(crowd: &Crowd, during: &str) {
    // Every stream has begun by then.
    sleep(SECOND / 5);
    let before = crowd.take();
    sleep(5 * SECOND);
    let heard = crowd.take();
    let stamp = |heard: &Heard| heard.last.as_ref().unwrap().timestamp();
    let due = Vec::from_iter(
        heard.iter().zip(&before).map(|(now, then)| stamp(now).wrapping_sub(stamp(then)) as usize / 320),
    );
    assert!(due.iter().all(|packets| *packets >= 245), "a stream has stopped, or fallen behind");
    let due = due.iter().sum::<usize>();
    let missing = due as i64 - heard.iter().map(|it| it.packets as i64).sum::<i64>();
    let longest = heard.iter().map(|it| it.longest_pause).max().unwrap();
    println!(
        "{during}: {} calls miss {missing} of {due} packets, and pause for at most {longest:.0?}",
        heard.len()
    );
    assert!(missing.unsigned_abs() as usize <= due / 1000);
}

#[test]
#[ignore = "a drill"]
fn overload() {
    let (mut mrfp, mut crowd) = (Mrfp::start(&["--workers", "1", "--dtx", "false"]), Crowd::new("127.0.0.1"));
    (0..100).for_each(|_| _ = crowd.call(&mut mrfp, Some(""), &[WIDE]).unwrap());
    quality(&crowd, "at rest");
    let (rtp, control) = (([127, 0, 0, 1], 16_384).into(), mrfp.process.h248);
    for (what, from, to, datagram) in [
        ("an RTP port, by a stranger", "127.0.0.2", rtp, &[0x80; 172][..]),
        ("the control port, by a stranger", "127.0.0.2", control, b"!/2 <x> T=1{C=${A=$}}"),
        (
            "the control port, from the controller's host",
            "127.0.0.1",
            control,
            b"!/2 <x> T=1{C=1{AV=*{AT{M}}}}",
        ),
    ] {
        let sent = flooding(from, to, datagram, || quality(&crowd, &format!("a flood of {what}")));
        println!("    it had {:.0} datagrams a second", sent as f64 / 5.2);
    }
    sleep(SECOND);
    let start = Instant::now();
    for offered in 0..1500 {
        sleep(start + SECOND * offered / 500 - Instant::now());
        crowd.call(&mut mrfp, Some(""), &[WIDE]);
    }
    quality(&crowd, "after 1,600 calls were offered at 500 a second");
    assert!(crowd.listeners.len() <= 800);
}

#[test]
#[ignore = "a drill"]
fn soak() {
    let minutes = std::env::var("SOAK_MINUTES").map_or(30, |minutes| minutes.parse().unwrap());
    let ((mut mrfp, _folder), phone) = (journalled(), Phone::new(PCMA));
    let holdings = |process: &Process| {
        // Stored replies expire, and idle threads end.
        sleep(50 * SECOND);
        let folder = format!("/proc/{}", process.child.id());
        let status = std::fs::read_to_string(format!("{folder}/status")).unwrap();
        let kilobytes: usize =
            status.split_once("RssAnon:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap();
        let [descriptors, threads] =
            ["fd", "task"].map(|name| std::fs::read_dir(format!("{folder}/{name}")).unwrap().count());
        (kilobytes, (descriptors, threads, process.metric("idle_port_pairs")))
    };
    let party = format!("M{{O{{MO=SR}},{},{}}}", phone.local(), phone.remote());
    let (mut calls, mut commands) = (std::collections::VecDeque::new(), 0);
    let mut churn = |mrfp: &mut Mrfp, time: Duration| {
        let start = Instant::now();
        for number in (0..).take_while(|_| start.elapsed() < time) {
            sleep(start + SECOND * number / 125 - Instant::now());
            let reply = mrfp.request(&format!(
                "C=${{A=${{{party},E=1{{g/sc}},SG{{cg/bt{{DR=10,NC={{TO}}}}}}}},A=${{{party}}}}}"
            ));
            let (context, id) = (field(&reply, "{C=").to_owned(), field(&reply, "{A="));
            let signal = match number % 20 {
                0 => format!("aasrec/playrec{{rid=\"{}.3gp\",rlt=50,prt=0}}", number % 2000),
                1..8 => format!("aasb/play{{an=\"sid=<welcome>,var=<t=int,v={number}>\"}}"),
                8..12 => "cg/nothing".into(),
                _ => "cg/rt{KA},ipnapt/latch".into(),
            };
            mrfp.attempt(&format!("C={context}{{MF={id}{{SG{{{signal}}}}}}}"));
            mrfp.request(&if number % 8 == 0 {
                format!("C={context}{{A=${{{party}}}}}")
            } else {
                format!("C={context}{{AV=*{{AT{{SA}}}}}}")
            });
            calls.push_back(context);
            calls
                .drain(..calls.len().saturating_sub(125))
                .for_each(|old| _ = mrfp.request(&format!("C={old}{{S=*}}")));
            commands += 5;
            drop((phone.received_so_far(), mrfp.requests_so_far()));
            mrfp.process.log.lock().unwrap().clear();
        }
        calls.drain(..).for_each(|old| _ = mrfp.request(&format!("C={old}{{S=*}}")));
    };
    churn(&mut mrfp, 60 * SECOND);
    let baseline = holdings(&mrfp.process);
    churn(&mut mrfp, 60 * minutes * SECOND);
    let end = holdings(&mrfp.process);
    println!(
        "{commands} commands; kB, descriptors, threads and idle ports: {baseline:?} after a minute, {end:?} at the end"
    );
    assert!(end.1 == baseline.1 && end.0 < baseline.0 * 5 / 4);
}
