use std::net::SocketAddr;

use mrfp_engine::{Channel, Event, Latch, LegId, Order};

use crate::rig::*;

const BEHIND_NAT: &str = "198.51.100.1:7000";
const SAME_HOST: &str = "198.51.100.1:7002";

/// Whether Bob hears a packet that comes to Alice's leg from there, and where Alice's sound then goes.
fn try_from(rig: &mut Rig, from: &str) -> (bool, String) {
    let (before, packet) = (rig.sent(BOB).len(), rig.phones[ALICE].tone(500.0, 20).remove(0));
    rig.arrive(ALICE, Channel::Rtp, from.parse().unwrap(), &packet);
    rig.talk(BOB, 500.0, 60);
    (rig.sent(BOB).len() > before, rig.sent(ALICE).last().unwrap().to.to_string())
}

#[test]
fn without_latching_only_the_host_in_remote_is_heard_and_nothing_is_learnt() {
    let mut rig = Rig::new([pcma(), pcma()]);
    assert_eq!(try_from(&mut rig, BEHIND_NAT), (false, "192.0.2.1:4000".into()));
    assert_eq!(try_from(&mut rig, "192.0.2.1:9"), (true, "192.0.2.1:4000".into()));
    assert_eq!(rig.plane.totals().foreign.get(), 1);
}

#[test]
fn a_latch_takes_the_first_sender_of_real_rtp_and_shuts_out_others() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.order(ALICE, Order::Latch(Latch::Next));
    rig.arrive(ALICE, Channel::Rtp, SAME_HOST.parse().unwrap(), b"not a packet at all");
    assert_eq!(try_from(&mut rig, BEHIND_NAT), (true, BEHIND_NAT.into()));
    assert_eq!(rig.wire.events, [Event::Latched(LegId(0), BEHIND_NAT.parse().unwrap())]);
    rig.configure(ALICE, |_| ());
    for other in [SAME_HOST, "192.0.2.1:4000"] {
        assert_eq!(try_from(&mut rig, other), (false, BEHIND_NAT.into()));
    }
    rig.order(ALICE, Order::Latch(Latch::Other));
    assert_eq!(try_from(&mut rig, BEHIND_NAT), (true, BEHIND_NAT.into()));
    assert_eq!(try_from(&mut rig, SAME_HOST), (true, SAME_HOST.into()));
    rig.order(ALICE, Order::Latch(Latch::Off));
    assert_eq!(try_from(&mut rig, SAME_HOST), (false, "192.0.2.1:4000".into()));
}

#[test]
fn a_new_remote_address_takes_effect_at_once_even_when_latched() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.order(ALICE, Order::Latch(Latch::Next));
    try_from(&mut rig, BEHIND_NAT);
    rig.configure(ALICE, |settings| settings.remote = "203.0.113.5:6000".parse().ok());
    assert_eq!(try_from(&mut rig, BEHIND_NAT), (false, "203.0.113.5:6000".into()));
}

#[test]
fn rtcp_latches_only_on_a_report_of_the_latched_stream() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.order(ALICE, Order::Latch(Latch::Next));
    try_from(&mut rig, BEHIND_NAT);
    for (port, ssrc) in [(7100, 5), (7101, 77), (7102, 77)] {
        rig.arrive(
            ALICE,
            Channel::Rtcp,
            SocketAddr::from(([198, 51, 100, 1], port)),
            &[0x80, 201, 0, 1, 0, 0, 0, ssrc],
        );
    }
    rig.wait(4000);
    assert_eq!(rig.wire.rtcp[ALICE][0].1.port(), 7101);
}
