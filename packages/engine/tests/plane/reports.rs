use mrfp_engine::{Channel, Order};

use crate::rig::*;

fn word(datagram: &[u8], index: usize) -> u32 {
    u32::from_be_bytes(datagram[4 * index..][..4].try_into().unwrap())
}

fn packet_types(mut datagram: &[u8]) -> Vec<u8> {
    let mut types = Vec::new();
    while !datagram.is_empty() {
        types.push(datagram[1]);
        datagram = &datagram[4 + 4 * (word(datagram, 0) & 0xFFFF) as usize..];
    }
    types
}

#[test]
fn reports_tell_what_was_sent_and_what_was_lost() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let mut packets = rig.phones[ALICE].tone(500.0, 30_000);
    packets.iter_mut().skip(5).step_by(10).for_each(Vec::clear);
    rig.transmit(ALICE, &packets);

    let (at, to, report) = rig.wire.rtcp[ALICE].last().unwrap();
    assert_eq!((to.port(), packet_types(report)), (4001, vec![201, 202]));
    let (fraction, lost) = (word(report, 3) >> 24, u64::from(word(report, 3) & 0xFF_FFFF));
    assert_eq!((word(report, 2), u64::from(word(report, 4)), word(report, 5)), (77, 101 + at / 20 - 1, 0));
    assert!((24..=27).contains(&fraction) && lost.abs_diff(at / 200) <= 1, "{fraction} {lost}");

    let (at, _, report) = rig.wire.rtcp[BOB].last().unwrap();
    let sent: Vec<_> = rig.sent(BOB).iter().filter(|sent| sent.at <= *at).collect();
    assert_eq!((packet_types(report), word(report, 1)), (vec![200, 202], sent[0].ssrc));
    assert_eq!(u64::from(word(report, 2)), 2_208_988_800 + 1_700_000_000 + at / 1000);
    assert!(u64::from(word(report, 4) - sent[0].timestamp).abs_diff(8 * at) <= 240);
    assert_eq!((word(report, 5), word(report, 6)), (sent.len() as u32, 160 * sent.len() as u32));
    assert!(rig.wire.rtcp[BOB].windows(2).all(|pair| (2500..=7600).contains(&(pair[1].0 - pair[0].0))));

    rig.order(BOB, Order::Close);
    assert_eq!(packet_types(&rig.wire.rtcp[BOB].last().unwrap().2), [200, 202, 203]);
}

#[test]
fn the_far_ends_report_gives_the_delay_and_is_echoed() {
    let mut rig = Rig::new([pcma()]);
    rig.play(ALICE, clip(400.0, 100), |item| item.cycles = None);
    while rig.wire.rtcp[ALICE].is_empty() {
        rig.wait(1);
    }
    rig.wait(579);
    let ours = rig.wire.rtcp[ALICE][0].2.clone();
    let (our_time, held_for) = (word(&ours[2..], 2), 65_536 / 2);
    let theirs =
        [0x81C8_000C, 77, 0x1234_5678, 0x9ABC_DEF0, 0, 0, 0, word(&ours, 1), 0, 0, 0, our_time, held_for];
    rig.arrive(
        ALICE,
        Channel::Rtcp,
        "192.0.2.1:4001".parse().unwrap(),
        theirs.map(u32::to_be_bytes).as_flattened(),
    );
    assert!(rig.phones[ALICE].statistics.delay.get().abs_diff(320) <= 1, "half of 80 ms");

    let arrived = rig.ms();
    rig.talk(ALICE, 500.0, 8000);
    let (at, _, report) = &rig.wire.rtcp[ALICE][1];
    assert_eq!(
        (word(report, 11), u64::from(word(report, 12))),
        (0x5678_9ABC, (at - arrived) * 65_536 / 1000)
    );
}

#[test]
fn jitter_is_the_mean_deviation_of_arrivals() {
    let mut rig = Rig::new([pcma()]);
    for (packet, wait) in rig.phones[ALICE].tone(500.0, 4000).iter().zip([15, 25].repeat(100)) {
        rig.send(ALICE, packet);
        rig.wait(wait);
    }
    assert!(rig.phones[ALICE].statistics.jitter.get().abs_diff(40) <= 1, "5 ms");
}
