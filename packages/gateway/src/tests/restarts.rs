//! What a gateway takes on from the journal. The sound of it is judged by the end-to-end tests.

use mrfp_journal::Frames;

use super::rig::*;
use crate::termination::Serial;
use crate::{Operation, Settings};

pub(super) fn journalled(change: impl FnOnce(&mut Settings)) -> Rig {
    Rig::with(|settings| {
        settings.state = Some("unused".into());
        change(settings);
    })
}

fn registered() -> Rig {
    let mut rig = journalled(|settings| settings.controllers = vec![MRFC]);
    rig.requests();
    rig.call();
    rig
}

#[test]
fn a_restart_is_warm_unless_the_journal_is_stale_or_was_closed() {
    for (pause, has_exited, reason) in [(29_000, false, "902"), (31_000, false, "901"), (0, true, "901")] {
        let mut rig = registered();
        has_exited.then(|| rig.gateway.operate(Operation::Stop, rig.now));
        rig.poll();
        rig.crash(pause);
        // A warm gateway serves its calls before it has registered again.
        assert_eq!(rig.code("C=1{MF=rtp/1}"), if reason == "902" { 0 } else { 505 });
        let requests = rig.requests();
        assert!(requests.len() == 1 && requests[0].contains(&format!("MT=RS,RE=\"{reason}")), "{requests:?}");
    }
}

#[test]
fn a_request_that_is_repeated_gets_its_reply_and_no_id_is_given_twice() {
    let mut rig = journalled(|_| ());
    let mut ask = |transaction: &str, crashes: bool| {
        crashes.then(|| rig.crash(100));
        rig.send(transaction);
        brief(&rig.take()[0])
    };
    let add = "T=7{C=${A=$}}";
    assert_eq!([ask(add, false), ask(add, true), ask(add, true)], ["C=1{A=rtp/1}"; 3]);
    ask("T=8{C=1{S=*}}", false);
    ask("T=9{C=-{SC=ROOT{SV{MT=RS,RE=\"902\"}}}}", false);
    assert_eq!(ask(add, true), "C=2{A=rtp/2}");
}

#[test]
fn an_event_that_was_not_answered_is_sent_again_under_its_id() {
    let mut rig = registered();
    rig.modify("E=1{dd/d1,dd/d2,dd/d3}");
    rig.press("1");
    rig.requests();
    rig.press("23");
    let first = rig.next_request().unwrap().1;
    rig.crash(100);
    let registration = rig.next_request().unwrap().1;
    rig.send(&format!("P={}{{C=-{{SC=ROOT}}}}", registration.id));
    assert_eq!(rig.sent[0].1.transactions(), [mrfp_h248::Transaction::Request(first)]);
    assert_eq!(rig.events(), ["dd/d2", "dd/d3"]);
    rig.crash(100);
    assert_eq!(rig.requests().len(), 1);
}

#[test]
fn lists_embedded_events_attempts_and_a_lock_go_on_where_they_were() {
    let mut rig = registered();
    let signal = |name| format!("cg/{name}{{DR=6000,{ALL_ENDS}}}");
    rig.modify(&format!(
        "E=1{{g/sc,dd/d1{{KA,EM{{E=2{{g/sc,dd/d2{{KA,RSE}}}}}}}}}},SG{{SL=4{{{},{},{}}}}}",
        signal("dt"),
        signal("rt"),
        signal("bt")
    ));
    rig.end_play(1);
    rig.press("1");
    rig.gateway.operate(Operation::Lock, rig.now);
    rig.requests();
    rig.crash(100);
    assert!(rig.requests()[1].contains("MT=GR") && rig.code("C=${A=$}") == 503);
    rig.end_play(1);
    rig.press("21");
    assert_eq!(rig.events(), ["g/sc{SigID=cg/rt,Meth=TO,SLID=4}", "dd/d2", "dd/d1"]);

    rig.modify(&format!(
        "DM=pin{{(12)}},E=3{{aasdc/pcolsucc}},SG{{aasdc/playcol{{dm=pin,mxatt=3,sa={PROMPT}}}}}"
    ));
    rig.press("9");
    rig.crash(100);
    rig.requests();
    rig.press("12");
    assert_eq!(rig.events(), [""; 0]);
    // The closing announcement is cut off, and what the caller has achieved stands.
    rig.crash(100);
    let told = rig.requests().concat();
    assert!(told.contains("aasdc/pcolsucc{dc=\"12\"") && told.contains("na=2"), "{told}");
}

#[test]
fn what_cannot_go_on_is_reported_and_the_rest_does() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("gone.al"), [0x2A; 800_000]).unwrap();
    let mut rig = journalled(|settings| settings.assets = Some(folder.path().into()));
    (0..3).for_each(|_| rig.call());
    rig.modify("E=1{aasb/audfail},SG{aasb/play{an=\"sid=<gone>\"},cg/rt}");
    std::fs::remove_file(folder.path().join("gone.al")).unwrap();
    rig.gateway.settings = Settings { rtp_ports: 10_000..=10_003, ..(*rig.gateway.settings).clone() }.into();
    rig.crash(100);
    let told = rig.requests().concat();
    assert!(
        told.contains("aasb/audfail{rc=608}") && told.contains("C=3{SC=rtp/3{SV{MT=FO,RE=\"904"),
        "{told}"
    );
    assert_eq!((rig.audit("SG"), rig.gateway.switch.context_count()), ("SG{cg/rt}".into(), 2));
}

#[test]
fn a_damaged_journal_gives_what_is_whole_and_brings_back_no_call_that_has_ended() {
    let mut rig = journalled(|_| ());
    (0..4).for_each(|_| rig.call());
    rig.ok("C=2{S=*}");
    rig.wait(600);
    rig.call();
    let (whole, mut random) = (rig.journal.clone(), fastrand::Rng::with_seed(1));
    for round in 0..100 {
        rig.journal.clone_from(&whole);
        let at = random.usize(..whole.len());
        if round % 2 == 0 {
            rig.journal[at] ^= 1 << random.u8(..8)
        } else {
            rig.journal.truncate(at)
        }
        rig.crash(100);
        let has = [1, 2, 3, 4, 5].map(|number| rig.gateway.switch.has_termination(Serial(number)));
        assert!(round % 2 == 1 || (!has[1] && has.iter().filter(|has| **has).count() >= 3), "{at}: {has:?}");
        rig.call();
    }
    // Entries that pass the checksum and make no sense.
    for _ in 0..150 {
        let (mut batch, mut frames) = (mrfp_journal::Batch::default(), Vec::new());
        for entry in Frames::new(&whole).flatten() {
            let damaged =
                entry.body.iter().map(|&byte| if random.u8(..) == 0 { random.u8(..) } else { byte });
            batch.put(entry.kind, entry.key, |body| body.extend(damaged));
        }
        batch.finish(std::time::SystemTime::now(), |frame| frames.extend(frame));
        rig.journal = frames;
        rig.crash(100);
        rig.ask("C=*{W-S=*}");
        assert_eq!((rig.gateway.switch.holdings(), rig.idle_ports()), (0, 500));
    }
}

#[test]
fn a_panic_on_the_gateways_thread_ends_one_context() {
    let mut rig = Rig::new();
    (0..2).for_each(|_| rig.call());
    rig.ok("C=1{A=$}");
    rig.gateway.switch.with_termination(Serial(1), |_, _| panic!("a fault in a package"));
    rig.poll();
    let told = rig.requests();
    assert!(
        told.len() == 2 && told.iter().all(|each| each.starts_with("C=1{SC=") && each.contains("904")),
        "{told:?}"
    );
    assert_eq!([rig.code("C=1{MF=*}"), rig.code("C=2{MF=*}")], [411, 0]);
    assert_eq!((rig.idle_ports(), rig.gateway.status.failed_contexts.get()), (499, 1));
}

#[test]
fn a_journal_in_format_1_is_read() {
    let mut rig = journalled(|settings| {
        (settings.media_ips, settings.controllers) = (vec![[127, 0, 9, 1].into()], vec![MRFC])
    });
    rig.journal = include_bytes!("format-1.journal").into();
    rig.crash(100);
    assert!(rig.requests()[1].contains("dd/d5"));
    // The journal holds the reply to transaction 1, so a request with that id is answered from it.
    assert!(rig.ask("C=1{S=*}").contains("A=rtp/2"));
    assert_eq!(rig.ok("C=1{CA{TP,PR},AV=*{AT{M,DM,E,SG}}}"), include_str!("format-1.audit").trim_end());
}

#[test]
fn an_entry_whose_name_is_taken_or_cannot_be_written_is_left_out() {
    for name in [b"rtp/1", b"+tp/2"] {
        let mut rig = journalled(|_| ());
        (0..2).for_each(|_| rig.call());
        let (mut batch, mut frames) = (mrfp_journal::Batch::default(), Vec::new());
        for entry in Frames::new(&rig.journal).flatten() {
            let renamed = entry.body.strip_prefix(b"\x05rtp/2").map(|rest| [&[5], &name[..], rest].concat());
            batch.put(entry.kind, entry.key, |body| body.extend(renamed.as_deref().unwrap_or(entry.body)));
        }
        batch.finish(std::time::SystemTime::now(), |frame| frames.extend(frame));
        rig.journal = frames;
        rig.crash(100);
        assert_eq!((rig.ok("C=*{S=*{AT{}}}"), rig.idle_ports()), ("C=1{S=rtp/1}".into(), 500));
    }
}

#[test]
fn a_hold_keeps_its_formats_through_changes_and_crashes() {
    let mut rig = journalled(|_| ());
    let (local, hold) = ("M{L{m=audio $ RTP/AVP $\n}}", "M{R{c=IN IP4 0.0.0.0\nm=audio 0 RTP/AVP 96\n}}");
    rig.ok("C=${A=${M{R{c=IN IP4 @IP\nm=audio 7000 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\n}}}}");
    for change in [hold, local, hold, "M{O{MO=IN}}"] {
        rig.modify(change);
        let before = rig.audit("M");
        rig.crash(100);
        assert!(before.contains("AMR-WB") && !before.contains("PCMA"), "{before}");
        assert_eq!(rig.audit("M"), before, "{change}");
    }
}
