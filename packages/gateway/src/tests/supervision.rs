use mrfp_engine::{CallId, Event};

use super::rig::*;
use crate::termination::Serial;

/// Makes the media thread seem busy for a share of each quarter of a second.
fn load(rig: &mut Rig, percent: u64, seconds: u64) {
    for _ in 0..4 * seconds {
        rig.gateway.status.workers[0].busy_nanos.add(2_500_000 * percent);
        rig.wait(250);
    }
}

#[test]
fn congestion_refuses_only_new_ordinary_calls_and_is_reported_both_ways() {
    let mut rig = Rig::new();
    // Figures that no real thread writes to.
    std::sync::Arc::get_mut(&mut rig.gateway.status).unwrap().workers = vec![Default::default()];
    rig.call();
    rig.ok("C=-{MF=ROOT{E=1{chp/mgcon,ocp/mg_overload}}}");
    load(&mut rig, 90, 3);
    assert_eq!(rig.events(), ["chp/mgcon{reduction=20}"]);
    assert_eq!(
        [rig.code("C=${A=$}"), rig.code("C=1{A=$}"), rig.code("C=${MV=rtp/1}"), rig.code("C=${EG,A=$}")],
        [510, 0, 0, 0]
    );
    assert_eq!(rig.events(), ["ocp/mg_overload"; 2]);
    load(&mut rig, 75, 3);
    assert_eq!((rig.code("C=${A=$}"), rig.gateway.status.congested.get()), (510, 1));
    load(&mut rig, 40, 3);
    assert_eq!((rig.events().pop().unwrap(), rig.code("C=${A=$}")), ("chp/mgcon{reduction=0}".into(), 0));
}

#[test]
fn any_message_puts_off_the_inactivity_report() {
    let mut rig = Rig::new();
    rig.ok("C=-{MF=ROOT{E=1{it/ito{mit=500}}}}");
    rig.wait(4900);
    rig.send("K{1}");
    rig.wait(4999);
    assert_eq!(rig.requests(), [""; 0]);
    rig.wait(1);
    assert_eq!(rig.requests(), ["C=-{N=ROOT{OE=1{it/ito}}}"]);
    rig.ok("C=-{MF=ROOT{E=1{it/ito{mit=0}}}}");
    rig.wait(100_000);
    assert_eq!(rig.requests(), [""; 0]);
}

#[test]
fn a_failure_to_send_is_reported_for_the_stream_that_was_asked_for() {
    let mut rig = Rig::new();
    rig.ok("C=${A=${M{ST=1{O{MO=SR}},ST=2{O{MO=SR}}},E=1{nt/netfail{ST=2}}}}");
    for stream in [1, 2] {
        rig.gateway.switch.media_event(
            CallId(1),
            Event::Unreachable(Serial(1).leg(stream), std::io::ErrorKind::HostUnreachable),
            rig.now,
        );
    }
    rig.poll();
    assert_eq!(rig.events(), ["nt/netfail{ST=2,cs=\"cannot send: host unreachable\"}"]);
}
