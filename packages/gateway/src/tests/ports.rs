use std::net::UdpSocket;

use super::rig::*;

/// The new context and its port.
fn add(rig: &mut Rig) -> (String, u16) {
    let reply = rig.ok(&format!("C=${{A=${{M{{{LOCAL}}}}}}}"));
    let port = reply.split_once("m=audio ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
    (reply.split_once('{').unwrap().0.to_owned(), port)
}

#[test]
fn a_port_that_another_program_holds_is_skipped_and_none_left_is_510() {
    let mut rig = Rig::with(|settings| settings.rtp_ports = 9999..=10_008);
    let held = [10_000, 10_003].map(|port| UdpSocket::bind((rig.ip, port)).unwrap());
    assert_eq!([add(&mut rig).1, add(&mut rig).1], [10_004, 10_006]);
    assert_eq!(rig.code(&format!("C=${{A=${{M{{{LOCAL}}}}}}}")), 510);
    drop(held);
    assert_eq!([add(&mut rig).1, add(&mut rig).1], [10_000, 10_002]);
}

#[test]
fn the_longest_idle_port_is_reused_first_and_never_that_of_a_live_call() {
    let mut rig = Rig::with(|settings| settings.rtp_ports = 10_000..=10_007);
    assert_eq!(add(&mut rig).1, 10_000);
    for expected in [10_002, 10_004, 10_006].repeat(100) {
        let (context, port) = add(&mut rig);
        assert_eq!(port, expected);
        rig.ok(&format!("{context}{{S=*}}"));
    }
    assert!(rig.audit("M").contains("m=audio 10000 "));
}

#[test]
fn a_port_can_be_taken_again_in_the_transaction_that_frees_it() {
    let mut rig = Rig::with(|settings| settings.rtp_ports = 10_000..=10_001);
    rig.call();
    for _ in 0..100 {
        rig.ok(&format!("C=1{{S=*,A=${{M{{{LOCAL}}}}}}}"));
    }
}
