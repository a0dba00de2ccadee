use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{AMR, AMR_WB, PCMU};

use crate::rig::*;

#[test]
fn equal_codecs_are_forwarded_on_arrival() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let packets = rig.talk(ALICE, 437.0, 400);
    assert_eq!(joined(rig.sent(BOB)), payloads(&packets));
    assert!(
        rig.sent(BOB)
            .iter()
            .zip(0..)
            .all(|(sent, index)| sent.at == 20 * index && sent.marker == (index == 0))
    );
    assert!(rig.sent(ALICE).is_empty());
}

#[test]
fn every_pair_of_codecs_is_transcoded_on_arrival() {
    let codecs =
        [pcma(), PCMU.codec("").unwrap(), AMR.codec("").unwrap(), AMR_WB.codec("octet-align=1").unwrap()];
    for (from, to) in codecs.iter().flat_map(|from| codecs.iter().map(move |to| (from, to))) {
        let mut rig = Rig::new([from.clone(), to.clone()]);
        rig.talk(ALICE, 500.0, 600);
        let rate = to.encoding().rate;
        assert_eq!((rig.sent(BOB).len(), rig.sent(BOB)[29].at), (30, 580));
        assert_one_stream(rig.sent(BOB), rate);
        assert!(amplitude_at(&rig.heard(BOB), 500.0, rate) > 5000.0, "{from:?} to {to:?}");
    }
}

#[test]
fn disorder_and_copies_are_undone() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let packets = rig.phones[ALICE].tone(437.0, 200);
    rig.transmit(ALICE, &[0, 2, 1, 1, 3, 4, 6, 5, 7, 3, 8, 9].map(|index| packets[index].clone()));
    assert_eq!(joined(rig.sent(BOB)), payloads(&packets));
    assert_eq!(rig.plane.totals().late.get(), 2);
}

#[test]
fn a_lost_packet_is_waited_for_briefly_and_then_concealed() {
    let mut rig = Rig::new([pcma(), PCMU.codec("").unwrap()]);
    let mut packets = rig.phones[ALICE].tone(200.0, 400);
    packets[10].clear();
    rig.transmit(ALICE, &packets);
    assert_eq!(steps(rig.sent(BOB)), [160; 19]);
    assert_eq!(rig.sent(BOB)[11].at, 250);
    assert!(amplitude_at(&rig.heard(BOB)[1600..1760], 200.0, 8000) > 6000.0);
}

#[test]
fn a_jump_of_ssrc_sequence_or_timestamp_is_not_passed_on() {
    let jumps: [fn(&mut Phone); 8] = [
        |phone| phone.ssrc += 1,
        |phone| phone.sequence += 20_000,
        |phone| phone.sequence += 500,
        |phone| phone.sequence += 5,
        |phone| phone.sequence -= 60,
        |phone| phone.timestamp += 800_000,
        |phone| phone.timestamp -= 4000,
        |phone| (phone.ssrc, phone.sequence, phone.timestamp) = (1, 0, 0),
    ];
    for (index, jump) in jumps.into_iter().enumerate() {
        for listener in [pcma(), AMR.codec("").unwrap()] {
            let mut rig = Rig::new([pcma(), listener]);
            rig.talk(ALICE, 500.0, 400);
            jump(&mut rig.phones[ALICE]);
            rig.talk(ALICE, 500.0, 400);
            let sent = rig.sent(BOB);
            assert!(sent.len() >= 37 && sent[20].at <= 460, "jump {index}");
            let span = sent[sent.len() - 1].timestamp - sent[0].timestamp;
            assert!(
                span == 39 * 160 && steps(sent).iter().all(|&step| step <= 640),
                "jump {index}: {:?}",
                steps(sent)
            );
        }
    }
}

#[test]
fn numbers_may_wrap_around() {
    let mut rig = Rig::new([pcma(), pcma()]);
    (rig.phones[ALICE].sequence, rig.phones[ALICE].timestamp) = (u16::MAX - 5, u32::MAX - 1000);
    let packets = rig.talk(ALICE, 437.0, 400);
    assert_eq!((joined(rig.sent(BOB)), steps(rig.sent(BOB))), (payloads(&packets), vec![160; 19]));
    assert_eq!(rig.phones[ALICE].statistics.packets_expected.get(), 20);
}

#[test]
fn a_pause_shows_in_the_timestamp_whether_or_not_the_sender_counted_it() {
    for counted in [0, 3 * 8000] {
        let mut rig = Rig::new([pcma(), pcma()]);
        rig.talk(ALICE, 500.0, 100);
        rig.wait(3000);
        rig.phones[ALICE].timestamp += counted;
        rig.talk(ALICE, 500.0, 100);
        assert_one_stream(rig.sent(BOB), 8000);
        assert!(rig.sent(BOB)[5].marker);
    }
}

#[test]
fn packets_of_changing_length_lose_no_samples() {
    for listener in [pcma(), AMR_WB.codec("").unwrap()] {
        let mut rig = Rig::new([pcma(), listener]);
        let (mut pcm, mut packets) = (&sines(&[437.0], -10.0, 8000, 8000)[..], Vec::new());
        for ms in [10, 20, 30, 40].repeat(10) {
            packets.push(rig.phones[ALICE].audio(pcm.split_off(..8 * ms).unwrap()));
            rig.wait(ms as u64);
            rig.send(ALICE, &packets[packets.len() - 1]);
        }
        let rate = rig.phones[BOB].codec.encoding().rate;
        assert_eq!(steps(rig.sent(BOB)), [rate / 50; 49]);
        assert!(amplitude_at(&rig.heard(BOB), 437.0, rate) > 6000.0);
        assert!(rate == 16_000 || joined(rig.sent(BOB)) == payloads(&packets));
    }
}

#[test]
fn each_leg_gets_its_own_packet_length_and_the_last_piece_too() {
    let amr = || AMR.codec("").unwrap();
    for (from, to, asked, given) in [
        (pcma(), pcma(), 10, 10),
        (pcma(), pcma(), 30, 30),
        (amr(), amr(), 80, 80),
        (pcma(), amr(), 50, 40),
        (amr(), pcma(), 900, 160),
    ] {
        let mut rig = Rig::new([from, to]);
        rig.format(BOB, |format| format.packet_ms = asked);
        rig.talk(ALICE, 500.0, 980);
        rig.wait(100);
        assert!(
            steps(rig.sent(BOB)).iter().all(|&step| step == 8 * given),
            "{asked}: {:?}",
            steps(rig.sent(BOB))
        );
        assert_eq!(rig.heard(BOB).len(), 8 * 980);
    }
}

#[test]
fn comfort_noise_is_relayed_where_negotiated_and_played_elsewhere() {
    for negotiated in [Some(13), None] {
        let mut rig = Rig::new([pcma(), pcma()]);
        rig.format(BOB, |format| format.comfort_noise = negotiated);
        rig.talk(ALICE, 500.0, 100);
        let level = rig.phones[ALICE].packet(13, &[50]);
        rig.send(ALICE, &level);
        rig.wait(1000);
        rig.phones[ALICE].timestamp += 8000;
        rig.talk(ALICE, 500.0, 100);
        if negotiated.is_some() {
            assert_eq!(
                (rig.sent(BOB).len(), rig.sent(BOB)[5].payload_type, &rig.sent(BOB)[5].payload),
                (11, 13, &vec![50])
            );
            assert_eq!(steps(rig.sent(BOB))[4..6], [160, 8000]);
        } else {
            assert_eq!(steps(rig.sent(BOB)), [160; 59]);
            let power =
                rig.heard(BOB)[800..8800].iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>()
                    / 8000.0;
            assert!((power.sqrt() - 104.0).abs() < 10.0, "50 dB below overload");
        }
    }
}

#[test]
fn the_wait_for_a_missing_packet_can_be_limited() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.configure(ALICE, |settings| settings.longest_wait = Some(std::time::Duration::from_millis(5)));
    let mut packets = rig.phones[ALICE].tone(200.0, 100);
    packets[1].clear();
    rig.transmit(ALICE, &packets);
    assert_eq!(rig.sent(BOB).iter().map(|sent| sent.at).collect::<Vec<_>>(), [0, 45, 60, 80]);
}
