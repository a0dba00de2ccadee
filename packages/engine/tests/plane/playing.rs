use std::sync::Arc;
use std::time::Duration;

use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{AMR, Clip};
use mrfp_engine::{Event, LegId, Order, PlayId, PlayItem};

use crate::rig::*;

/// The loudest of some frequencies in each 100 ms.
pub(crate) fn melody(pcm: &[i16], notes: &[f64]) -> Vec<f64> {
    let loudest =
        |piece| notes.iter().copied().max_by_key(|&hertz| amplitude_at(piece, hertz, 8000) as i32).unwrap();
    pcm.chunks(800).map(loudest).collect()
}

#[test]
fn one_stream_runs_through_tone_announcement_relay_and_pauses() {
    for listener in [pcma(), AMR.codec("").unwrap()] {
        let mut rig = Rig::new([pcma(), listener]);
        rig.play(BOB, clip(400.0, 100), |item| item.cycles = None);
        rig.wait(20);
        rig.talk(ALICE, 900.0, 180);
        rig.order(BOB, Order::Stop(PlayId(1)));
        rig.play(BOB, clip(600.0, 200), |_| ());
        rig.wait(207);
        rig.talk(ALICE, 900.0, 200);
        rig.wait(1234);
        rig.play(BOB, clip(600.0, 100), |_| ());
        rig.wait(200);
        assert_one_stream(rig.sent(BOB), 8000);
        assert_eq!(
            melody(&rig.heard(BOB), &[400.0, 600.0, 900.0]),
            [400.0, 400.0, 600.0, 600.0, 900.0, 900.0, 600.0]
        );
        assert!(rig.sent(BOB)[20].marker && rig.sent(BOB)[30].marker && !rig.sent(BOB)[31].marker);
    }
}

#[test]
fn items_follow_without_a_gap_and_end_at_the_earlier_of_cycles_and_limit() {
    let mut rig = Rig::new([pcma()]);
    let item = |hertz, cycles, ms| {
        let mut item = PlayItem::once(clip(hertz, 100));
        (item.cycles, item.limit, item.report) = (Some(cycles), Some(Duration::from_millis(ms)), true);
        item
    };
    rig.order(ALICE, Order::Play(PlayId(9), vec![item(400.0, 2, 900), item(600.0, 9, 300)]));
    rig.wait(499);
    assert_eq!(rig.wire.events.len(), 1);
    rig.wait(500);
    assert_eq!(rig.wire.events, [Event::Played(LegId(0), PlayId(9)); 2]);
    assert_eq!(melody(&rig.heard(ALICE), &[400.0, 600.0]), [400.0, 400.0, 600.0, 600.0, 600.0]);
    assert_eq!(steps(rig.sent(ALICE)), [160; 24]);
}

#[test]
fn plays_go_in_their_direction_and_mix() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.play(ALICE, clip(400.0, 200), |item| (item.outward, item.inward) = (false, true));
    rig.play(ALICE, clip(600.0, 200), |item| item.inward = true);
    rig.wait(300);
    let levels = |phone| [400.0, 600.0].map(|hertz| amplitude_at(&rig.heard(phone), hertz, 8000) > 7000.0);
    assert_eq!((levels(ALICE), levels(BOB)), ([false, true], [true, true]));
}

#[test]
fn an_overlay_lets_the_talk_through_in_its_silences() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let beep = |rate| [sines(&[400.0], -10.0, rate, rate as usize / 10), vec![0; rate as usize / 5]].concat();
    rig.play(BOB, Arc::new(Clip::render(beep)), |item| (item.overlay, item.cycles) = (true, None));
    rig.wait(5);
    rig.talk(ALICE, 900.0, 580);
    assert_eq!(melody(&rig.heard(BOB), &[400.0, 900.0]), [400.0, 900.0, 900.0, 400.0, 900.0, 900.0]);
    assert_one_stream(rig.sent(BOB), 8000);
}

#[test]
fn any_packet_length_is_paced_evenly() {
    for ms in [10, 30, 40] {
        let mut rig = Rig::new([pcma()]);
        rig.format(ALICE, |format| format.packet_ms = ms);
        rig.play(ALICE, clip(400.0, 1200), |_| ());
        rig.wait(1400);
        assert_eq!(steps(rig.sent(ALICE)), vec![8 * ms; 1200 / ms as usize - 1]);
        assert!(rig.sent(ALICE).windows(2).all(|pair| pair[1].at - pair[0].at == u64::from(ms)), "{ms}");
    }
}

#[test]
fn after_a_stall_the_timestamp_shows_the_pause_and_nothing_is_sent_in_a_burst() {
    let mut rig = Rig::new([pcma()]);
    rig.play(ALICE, clip(400.0, 400), |_| ());
    rig.wait(100);
    rig.stall(1000);
    rig.wait(400);
    assert_one_stream(rig.sent(ALICE), 8000);
    assert!(rig.sent(ALICE)[5].marker && rig.sent(ALICE).len() == 20);
}
