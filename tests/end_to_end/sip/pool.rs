use rustix::process::Signal;

use super::*;
use crate::support::mrfc::member;

fn pool_of<const N: usize>(flags: &[&str], each: [&[&str]; N]) -> (Mrfc, [Process; N]) {
    let mrfc =
        Mrfc::bare(&[&["--h248", &format!("{}:2946", own_host()), "--mrfp-timeout", "3"], flags].concat());
    let mrfps = each.map(|flags| member(&mrfc.process.h248.to_string(), flags));
    eventually(|| mrfc.gauge("mrfps") == N);
    (mrfc, mrfps)
}

fn contexts<const N: usize>(mrfps: &[Process; N]) -> [usize; N] {
    mrfps.each_ref().map(|mrfp| mrfp.metric("contexts") as usize)
}

#[test]
fn calls_spread_by_size_and_a_conference_stays_together_even_through_a_drain() {
    let (mrfc, mrfps) = pool_of(&[], [&["--max-contexts", "100"], &["--max-contexts", "300"]]);
    let mut calls = Vec::from_iter((0..8).map(|_| join(&mrfc, "echo", "", STAYS)));
    eventually(|| contexts(&mrfps) == [2, 6]);
    calls.extend((0..3).map(|_| join(&mrfc, "conf=1", "", STAYS)));
    eventually(|| contexts(&mrfps).iter().sum::<usize>() == 9);
    let (before, host) = (contexts(&mrfps), usize::from(contexts(&mrfps)[1] == 7));

    mrfps[host].ask("lock");
    eventually(|| mrfc.gauge("draining_mrfps") == 1);
    calls.extend(["echo", "echo", "echo", "conf=1"].map(|place| join(&mrfc, place, "", STAYS)));
    eventually(|| {
        contexts(&mrfps)[host] == before[host] && contexts(&mrfps)[1 - host] == before[1 - host] + 3
    });
    calls[14].1.hum(700);
    calls[8].1.assert_heard(700, 1.0);
    mrfps[host].ask("unlock");
    eventually(|| mrfc.gauge("draining_mrfps") == 0);
    calls.into_iter().for_each(|(sipp, _)| drop(sipp.go_on()));
    mrfc.assert_idle();
    eventually(|| contexts(&mrfps) == [0, 0]);
}

#[test]
fn the_calls_of_an_mrfp_that_dies_are_ended_and_no_others() {
    let (mrfc, mrfps) = pool_of(&[], [&[]]);
    let (doomed, _) = join(&mrfc, "echo", "", IS_HUNG_UP_ON);
    let spare = member(&mrfc.process.h248.to_string(), &[]);
    eventually(|| mrfc.gauge("mrfps") == 2);
    let (spared, mut phone) = join(&mrfc, "echo", "", STAYS);
    let (other, _) = join(&mrfc, "echo", "", &["<BYE", "200"]);
    let is_doomed = spare.metric("contexts") == 1.0;
    mrfps[0].signal(Signal::KILL);
    doomed.finish().got("BYE").assert_has(&["cause=503", "the MRFP is lost"]);
    phone.hum(700);
    phone.assert_heard(700, 1.0);
    assert_eq!((other.all("BYE").len(), mrfc.gauge("mrfps")), (usize::from(is_doomed), 1));
    spared.go_on();
}

#[test]
fn a_call_is_placed_elsewhere_when_its_mrfp_has_just_died() {
    let (mrfc, mrfps) = pool_of(&[], [&[], &[]]);
    let (first, _) = join(&mrfc, "echo", "", STAYS);
    eventually(|| contexts(&mrfps).contains(&1));
    mrfps[usize::from(contexts(&mrfps)[0] == 1)].signal(Signal::KILL);
    let (second, phone) = join(&mrfc, SHORT, "", IS_HUNG_UP_ON);
    drop([second.finish(), first.go_on()]);
    phone.assert_heard(440, 1.0);
    mrfc.assert_idle();
}

#[test]
fn an_mrfp_that_restarts_keeps_its_calls_only_with_a_journal() {
    let (state, address) = (tempfile::tempdir().unwrap(), format!("{}:2944", own_host()));
    let warm = ["--listen", &address, "--state", state.path().to_str().unwrap()];
    let (mrfc, [mrfp]) = pool_of(&[], [&warm]);
    let ((staying, mut phone), (leaving, _)) =
        (join(&mrfc, "echo", "", IS_HUNG_UP_ON), join(&mrfc, "echo", "", STAYS));
    drop(mrfp);
    leaving.go_on();
    let mrfp = member(&mrfc.process.h248.to_string(), &warm);
    eventually(|| mrfp.metric("registered") == 1.0 && mrfp.metric("contexts") == 1.0);
    phone.hum(700);
    phone.assert_heard(700, 1.0);
    assert!(staying.all("BYE").is_empty());

    drop(mrfp);
    let _cold = member(&mrfc.process.h248.to_string(), &warm[..2]);
    staying.finish();
    eventually(|| mrfc.gauge("mrfps") == 1);
    join(&mrfc, SHORT, "", IS_HUNG_UP_ON).0.finish();
    mrfc.assert_idle();
}

#[test]
fn a_controller_that_restarts_finds_its_mrfps_and_clears_their_orphans() {
    for wire in [["--transport", "udp", "--encoding", "text"], ["--transport", "tcp", "--encoding", "binary"]]
    {
        let (mrfc, [mrfp]) = pool_of(&wire, [&wire]);
        let _orphans = ["echo", "conf=1", "conf=1"].map(|place| join(&mrfc, place, "", STAYS));
        eventually(|| mrfp.metric("contexts") == 2.0);
        let address = mrfc.process.h248.to_string();
        drop(mrfc);
        let mrfc = Mrfc::bare(&[&["--h248", &address][..], &wire].concat());
        eventually(|| mrfp.metric("contexts") == 0.0 && mrfc.gauge("mrfps") == 1);
        let (sipp, phone) = join(&mrfc, SHORT, "", IS_HUNG_UP_ON);
        sipp.finish();
        phone.assert_heard(440, 1.0);
    }
}

#[test]
fn an_mrfp_that_was_given_up_is_cleared_when_it_returns() {
    let mrfp = Process::start(binary().args(["serve", "--listen", "127.0.0.1:0"]));
    let mrfc = Mrfc::bare(&["--mrfp", &mrfp.h248.to_string(), "--mrfp-timeout", "2"]);
    eventually(|| mrfc.gauge("mrfps") == 1);
    let (sipp, _) = join(&mrfc, "echo", "", IS_HUNG_UP_ON);
    mrfp.signal(Signal::STOP);
    sipp.finish();
    mrfp.signal(Signal::CONT);
    eventually(|| mrfc.gauge("mrfps") == 1 && mrfp.metric("contexts") == 0.0);
}
