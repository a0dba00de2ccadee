//! Two nodes and Redis. Here they share one address; tests/drills/run moves it between two networks.

use rustix::process::{Pid, Signal, kill_process};

use crate::calls::reaches;
use crate::support::redis::Redis;
use crate::support::*;

fn pair(ip: &str, redis: &Redis) -> (Mrfp, Process) {
    let mrfp = Mrfp::start_on(&format!("{ip}:0"), &["--media-ip", ip, "--redis-url", &redis.url()]);
    let standby = Process::start(mrfp.twin().args(["--standby", "true", "--http", &format!("{ip}:9248")]));
    (mrfp, standby)
}

fn has_alarm(process: &Process) -> bool {
    process.metric("alarm{name=\"redis_failing\"}") == 1.0
}

#[test]
fn a_standby_takes_the_calls_though_redis_has_hung_and_been_replaced() {
    let redis = Redis::start("127.0.0.1");
    let ((mut mrfp, standby), mut alice, mut bob) =
        (pair("127.0.11.1", &redis), Phone::new(PCMA), Phone::new(PCMA));
    let first = mrfp.add(&mut alice, None);
    kill_process(Pid::from_child(&redis.child), Signal::STOP).unwrap();
    mrfp.add(&mut bob, Some(&first));
    eventually(|| reaches(&mut alice, &bob) && has_alarm(&mrfp.process));
    let _redis = redis.replace();
    eventually(|| reaches(&mut alice, &bob) && !has_alarm(&mrfp.process));
    alice.talk(&vec![vec![0x2A; 160]; 50]);
    let before = bob.received();

    assert_eq!(standby.ask("status")["service"], "standby");
    assert!(complaint(&mut standby.ctl("takeover")).contains("cannot listen for H.248"));
    assert!(!format!("{:?}", mrfp.process.log.lock().unwrap()).contains("a-password"));
    mrfp.process = standby;
    assert_eq!(mrfp.process.ask("takeover"), serde_json::json!({ "service": "running", "contexts": 1 }));
    assert!(mrfp.next_request().contains("902"));
    alice.talk(&[vec![0x2A; 160]]);
    bob.received()[0].assert_follows(before.last().unwrap(), 8000);

    // It steps down, and takes the call again.
    mrfp.process.ask("standby");
    eventually(|| mrfp.process.ctl("status").output().unwrap().stdout.starts_with(b"Service     standby"));
    assert!(
        !reaches(&mut alice, &bob)
            && mrfp.process.ask("takeover")["contexts"] == 1
            && reaches(&mut alice, &bob)
    );
}

#[test]
fn a_node_that_has_been_replaced_writes_nothing_more_and_falls_silent() {
    let (redis, mut phone) = (Redis::start("127.0.0.1"), Phone::new(PCMA));
    let (mut old, standby) = pair("127.0.11.2", &redis);
    let leg = old.add(&mut phone, None);
    old.modify(&leg, "SG{cg/dt}");
    phone.await_packets(10);
    // A node with no address in common takes the state, and can keep none of its calls.
    let mut new = Mrfp::start(&["--redis-url", &redis.url()]);
    assert_eq!(old.process.exit_code(), Some(0));
    assert!(phone.received().len() >= 10 && old.requests_so_far().is_empty());
    // The first two ids get the replies that the old node has stored.
    assert_eq!([(); 3].map(|()| new.request("C=${A=$,A=$,A=$}").contains("{C=2")), [false, false, true]);
    std::thread::sleep(std::time::Duration::from_millis(600));
    standby.ask("takeover");
    assert_eq!(
        (standby.metric("contexts"), standby.metric("terminations"), new.process.exit_code()),
        (1.0, 3.0, Some(0))
    );
}

#[test]
fn a_node_that_comes_back_after_a_takeover_leaves_its_own_journal_aside() {
    let (redis, folder) = (Redis::start("127.0.0.1"), tempfile::tempdir().unwrap());
    let mut old = Mrfp::start_on(
        "127.0.11.3:0",
        &["--redis-url", &redis.url(), "--state", folder.path().to_str().unwrap()],
    );
    old.request("C=${A=$}");
    old.process.signal(Signal::STOP);
    let new =
        Process::start(binary().args(["serve", "--listen", "127.0.0.1:0", "--redis-url", &redis.url()]));
    run(
        binary().args(["h248", "send", "--to", &new.h248.to_string(), "-"]),
        b"!/2 <other> T=1{C=${A=$,A=$,A=$}}",
    );
    std::thread::sleep(std::time::Duration::from_millis(600));
    let terminations = new.metric("terminations");
    old.crash();
    eventually(|| old.process.metric("terminations") == terminations);
}
