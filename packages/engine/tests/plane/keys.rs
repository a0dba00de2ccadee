use std::time::Duration;

use mrfp_codecs::AMR_WB;
use mrfp_codecs::dtmf::{EventPayload, Key, Keys};
use mrfp_engine::{Event, LegId, Order, Payload, PlayId};

use crate::rig::*;

/// Each event packet as its code, end flag and duration.
fn events(rig: &Rig, phone: usize) -> Vec<(u8, bool, u16)> {
    let packets = rig.sent(phone).iter().filter(|sent| sent.payload_type == EVENTS);
    packets
        .map(|sent| EventPayload::read(&sent.payload).unwrap())
        .map(|event| (event.code, event.end, event.duration))
        .collect()
}

fn reporting() -> Rig {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.configure(ALICE, |settings| settings.reported_keys = Keys::ALL);
    rig
}

fn press(code: u8, ms: u64) -> [Event; 2] {
    let key = Key::from_code(code).unwrap();
    [Event::KeyDown(LegId(0), key), Event::KeyUp(LegId(0), key, Duration::from_millis(ms))]
}

#[test]
fn a_forwarded_key_has_one_timestamp_a_marker_a_rising_duration_and_three_ends() {
    let mut rig = Rig::new([pcma(), AMR_WB.codec("").unwrap()]);
    rig.talk(ALICE, 500.0, 100);
    let key = rig.phones[ALICE].key(5, 8000);
    rig.transmit(ALICE, &key);
    rig.talk(ALICE, 500.0, 100);
    let durations = [320, 640, 960, 1280, 1600, 1600, 1600];
    assert_eq!(events(&rig, BOB), durations.map(|duration| (5, duration == 1600, duration)));
    let sent = rig.sent(BOB);
    assert_eq!(steps(sent), [[320; 5].as_slice(), &[0; 6], &[7 * 320], &[320; 4]].concat());
    assert_eq!(
        sent.iter().zip(0..).filter(|(sent, _)| sent.marker).map(|(_, index)| index).collect::<Vec<_>>(),
        [0, 5, 12]
    );
}

#[test]
fn keys_that_come_in_a_burst_leave_one_after_another() {
    let mut rig = Rig::new([pcma(), pcma()]);
    for code in [1, 1, 2] {
        rig.phones[ALICE].key(code, 8000).iter().for_each(|packet| rig.send(ALICE, packet));
    }
    rig.wait(1000);
    let ends: Vec<_> = events(&rig, BOB).into_iter().filter(|event| event.1).collect();
    assert_eq!(ends, [[(1, true, 800); 3], [(1, true, 800); 3], [(2, true, 800); 3]].concat());
    assert!(steps(rig.sent(BOB)).iter().all(|&step| step == 0 || step > 800));
}

#[test]
fn an_interrupted_key_still_ends_three_times() {
    let interruptions: [fn(&mut Rig); 4] = [
        |rig| rig.order(BOB, Order::Close),
        |rig| rig.configure(BOB, |settings| settings.hears = None),
        |rig| rig.configure(BOB, |settings| settings.remote = None),
        |rig| rig.wait(3000),
    ];
    for interrupt in interruptions {
        let mut rig = Rig::new([pcma(), pcma()]);
        let key = rig.phones[ALICE].key(9, 8000);
        rig.transmit(ALICE, &key[..2]);
        interrupt(&mut rig);
        assert_eq!(
            events(&rig, BOB),
            [[(9, false, 160), (9, false, 320)].as_slice(), &[(9, true, 320); 3]].concat()
        );
    }
}

#[test]
fn a_key_is_reported_once_whichever_of_its_packets_are_lost() {
    for arriving in 1..128_u8 {
        let mut rig = reporting();
        rig.talk(ALICE, 500.0, 40);
        let mut key = rig.phones[ALICE].key(11, 8000);
        key.iter_mut()
            .enumerate()
            .filter(|(index, _)| arriving >> index & 1 == 0)
            .for_each(|(_, packet)| packet.clear());
        rig.transmit(ALICE, &key);
        rig.talk(ALICE, 500.0, 300);
        assert_eq!(rig.wire.events, press(11, 20 * u64::from(arriving.ilog2() + 1).min(5)), "{arriving:07b}");
        assert_eq!(events(&rig, BOB), []);
    }
}

#[test]
fn a_long_press_with_a_gap_in_its_updates_is_one_key() {
    let mut rig = reporting();
    for (wait, end, ms) in [(160, false, 160), (160, false, 320), (1380, true, 1700)] {
        rig.wait(wait);
        let packet = rig.phones[ALICE].event(3, end, 8 * ms);
        rig.send(ALICE, &packet);
    }
    assert_eq!(rig.wire.events, press(3, 1700));
}

#[test]
fn a_press_longer_than_a_packet_can_state_is_one_key() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let mut played = Rig::new([pcma()]);
    played.play(ALICE, clip(500.0, 20), |item| {
        (item.key, item.cycles, item.limit) = (Key::from_code(4), None, Some(Duration::from_secs(10)));
    });
    played.wait(10_200);
    rig.configure(ALICE, |settings| settings.reported_keys = Keys::ALL);
    for sent in played.sent(ALICE) {
        rig.phones[ALICE].timestamp = sent.timestamp;
        let packet = rig.phones[ALICE].packet(EVENTS, &sent.payload);
        rig.transmit(ALICE, &[packet]);
    }
    assert_eq!(steps(played.sent(ALICE)).into_iter().filter(|&step| step > 0).collect::<Vec<_>>(), [0xFFFF]);
    assert_eq!(rig.wire.events, press(4, 10_000));
}

#[test]
fn events_at_8_khz_work_beside_wideband_sound() {
    let mut rig = Rig::new([AMR_WB.codec("").unwrap(), AMR_WB.codec("").unwrap()]);
    rig.configure(ALICE, |settings| {
        settings.receive[1].1 = Payload::Keys(8000);
        settings.reported_keys = Key::from_code(7).into_iter().collect();
    });
    for code in [7, 8] {
        rig.talk(ALICE, 500.0, 100);
        let key = rig.phones[ALICE].key(code, 8000);
        rig.transmit(ALICE, &key);
    }
    assert_eq!(rig.wire.events, press(7, 100));
    assert_eq!(events(&rig, BOB).last(), Some(&(8, true, 1600)));
}

#[test]
fn a_played_key_is_an_event_where_negotiated_and_sound_elsewhere() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.format(BOB, |format| format.keys = None);
    rig.play(ALICE, clip(697.0, 1000), |item| (item.key, item.inward) = (Key::from_code(1), true));
    rig.wait(100);
    rig.order(ALICE, Order::Stop(PlayId(1)));
    rig.wait(200);
    assert_eq!(events(&rig, ALICE)[4..], [(1, false, 800), (1, true, 800), (1, true, 800), (1, true, 800)]);
    assert_eq!((rig.heard(ALICE).len(), rig.heard(BOB).len()), (0, 800));
}

#[test]
fn no_key_keeps_a_leg_from_being_heard_again() {
    let scripts: [fn(&mut Rig); 4] = [
        |rig| rig.play(BOB, clip(697.0, 100), |item| item.key = Key::from_code(1)),
        |rig| {
            rig.play(BOB, clip(425.0, 100), |_| ());
            rig.wait(30);
            rig.order(ALICE, Order::Close);
            rig.configure(BOB, |settings| settings.hears = None);
        },
        |rig| {
            rig.play(ALICE, clip(697.0, 100), |item| {
                (item.key, item.cycles, item.inward) = (Key::from_code(1), None, true)
            });
            rig.wait(100);
            rig.order(ALICE, Order::Close);
        },
        |rig| {
            for _ in 0..20 {
                let packet = rig.phones[ALICE].event(9, false, u16::MAX);
                rig.phones[ALICE].timestamp += 0xFFFF;
                rig.transmit(ALICE, &[packet]);
            }
        },
    ];
    for (index, script) in scripts.into_iter().enumerate() {
        let mut rig = Rig::new([pcma(), pcma()]);
        let key = rig.phones[ALICE].key(9, 8000);
        rig.transmit(ALICE, &key[..2]);
        script(&mut rig);
        rig.wait(5000);
        assert!(events(&rig, BOB).last().unwrap().1, "script {index} left a key down");
        rig.wire.rtp[BOB].clear();
        rig.play(BOB, clip(425.0, 100), |_| ());
        rig.wait(200);
        assert_eq!((rig.sent(BOB).len(), rig.heard(BOB).len()), (5, 800), "script {index}");
    }
}
