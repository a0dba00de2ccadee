use std::sync::Arc;

use mrfp_codecs::dtmf::{Key, Keys};
use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{AMR, AMR_WB, Codec, ENCODINGS, G722, L16_WIDE, OPUS, PCMA, PCMU};
use mrfp_engine::{Event, LegId, Order, PlayId};

use crate::rig::*;

const CAROL: usize = 2;
const NOTES: [f64; 3] = [500.0, 900.0, 1300.0];

fn linear() -> Arc<dyn Codec> {
    L16_WIDE.codec("").unwrap()
}

fn three() -> Rig {
    Rig::conference([pcma(), pcma(), pcma()])
}

/// Which of the three notes each of the first three phones hears while each sings its own.
fn sing(rig: &mut Rig) -> [[bool; 3]; 3] {
    rig.wire.rtp.iter_mut().for_each(Vec::clear);
    rig.talk_together(&[(ALICE, NOTES[0]), (BOB, NOTES[1]), (CAROL, NOTES[2])], 600);
    [ALICE, BOB, CAROL].map(|phone| {
        rig.hears(phone, NOTES).map(|level| {
            assert!(!(400.0..3000.0).contains(&level), "{level} at {phone}");
            level > 400.0
        })
    })
}

const OTHERS: [[bool; 3]; 3] = [[false, true, true], [true, false, true], [true, true, false]];

/// The largest change of slope. A click shows in it, and low notes hardly do.
fn roughness(pcm: &[i16]) -> i32 {
    pcm.windows(3)
        .map(|each| (i32::from(each[0]) - 2 * i32::from(each[1]) + i32::from(each[2])).abs())
        .max()
        .unwrap()
}

#[test]
fn on_any_mix_of_codecs_each_hears_the_others_and_not_themself() {
    for first in 0..ENCODINGS.len() {
        let mut rig = Rig::conference(
            [0, 1, 3].map(|step| ENCODINGS[(first + step) % ENCODINGS.len()].codec("").unwrap()),
        );
        assert_eq!(sing(&mut rig), OTHERS, "from {}", ENCODINGS[first].name);
        (0..3).for_each(|phone| assert_one_stream(rig.sent(phone), rig.phones[phone].codec.encoding().rate));
    }
}

#[test]
fn wideband_parties_stay_wideband_beside_a_narrow_one() {
    let mut rig =
        Rig::conference([&G722, &AMR_WB, &OPUS, &L16_WIDE, &PCMA].map(|each| each.codec("").unwrap()));
    rig.talk(ALICE, 5000.0, 600);
    assert!((1..4).all(|phone| rig.hears(phone, [5000.0])[0] > 3000.0));
    assert!(rig.hears(4, [3000.0])[0] < 50.0);
}

#[test]
fn a_thousand_parties_hear_the_talkers_and_the_silent_share_their_frames() {
    let kinds = [&PCMA, &AMR, &AMR_WB, &PCMU, &OPUS, &G722];
    let mut rig = Rig::conference(kinds.iter().cycle().take(1000).map(|each| each.codec("").unwrap()));
    assert_eq!(sing(&mut rig), OTHERS);
    for phone in 3..9 {
        assert!(rig.hears(phone, NOTES).iter().all(|&level| level > 3000.0), "{phone}");
    }
    assert!((9..1000).all(|phone| joined(rig.sent(phone)) == joined(rig.sent(phone - 6))));
}

#[test]
fn the_loudest_four_are_mixed_and_their_sum_is_not_clipped() {
    let notes = [300.0, 500.0, 700.0, 1100.0, 1300.0];
    let mut rig = Rig::conference((0..6).map(|_| linear()));
    let level = |phone| if phone == 4 { -20.0 } else { 0.0 };
    let talkers = [0, 1, 2, 3, 4]
        .map(|phone| (phone, rig.phones[phone].say(&sines(&[notes[phone]], level(phone), 16_000, 16_000))));
    rig.transmit_together(&talkers);
    let (levels, pcm) = (rig.hears(5, notes), rig.heard(5));
    assert!(levels[..4].iter().all(|&level| level > 5000.0) && levels[4] < 100.0, "{levels:?}");
    assert!(pcm.iter().all(|sample| sample.abs() <= 26_000));
    let last = &pcm[pcm.len() - 3200..];
    let total = last.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / 1600.0;
    let distortion = 1.0 - levels.iter().map(|level| level * level).sum::<f64>() / total;
    assert!(distortion < 0.001, "{distortion}");
}

#[test]
fn nothing_clicks_as_talkers_come_and_go_are_muted_or_leave() {
    let (count, mut random) = (8, fastrand::Rng::with_seed(3));
    let mut rig = Rig::conference((0..count).map(|_| linear()));
    // Each hums ever louder and softer, so that the loudest four keep changing.
    let mut hum = |phone: usize| {
        let (period, pcm) =
            (random.f64() * 3000.0 + 2000.0, sines(&[110.0 + 13.0 * phone as f64], -12.0, 16_000, 96_000));
        let swell =
            |(at, &sample): (usize, &i16)| (f64::from(sample) * (at as f64 / period).sin().powi(4)) as i16;
        pcm.iter().enumerate().map(swell).collect::<Vec<_>>()
    };
    let talkers: Vec<_> = (0..count).map(|phone| rig.phones[phone].say(&hum(phone))).collect();
    for turn in 0..300 {
        talkers.iter().enumerate().for_each(|(phone, packets)| rig.send(phone, &packets[turn]));
        match turn {
            200 | 213 | 231 => rig.order(turn % count, Order::Close),
            _ if turn % 11 == 0 => rig.seat(turn % count, |seat| seat.speaks = !seat.speaks),
            _ => {}
        }
        rig.wait(20);
    }
    for phone in 0..count {
        let pcm = rig.heard(phone);
        assert!(
            pcm.iter().any(|&sample| sample > 6000) && roughness(&pcm) < 700,
            "{phone}: {}",
            roughness(&pcm)
        );
    }
}

#[test]
fn taking_an_encoder_of_ones_own_and_giving_it_back_does_not_click() {
    for encoding in [&PCMA, &G722, &AMR, &AMR_WB, &OPUS] {
        let mut rig =
            Rig::conference([linear()].into_iter().chain([(); 2].map(|()| encoding.codec("").unwrap())));
        let hum = rig.phones[ALICE].tone(230.0, 14_000);
        let word = [vec![Vec::new(); 50], rig.phones[BOB].tone(900.0, 200)].concat();
        rig.transmit_together(&[(ALICE, hum), (BOB, word)]);
        let rate = rig.phones[BOB].pcm_rate() as usize;
        let [switching, steady] = [BOB, CAROL].map(|phone| rig.heard(phone));
        let (seen, usual) = (roughness(&switching[rate / 2..]), roughness(&steady[2 * rate..]));
        assert!(seen < 2 * usual + 300, "{}: {seen} against {usual}", encoding.name);
        assert_eq!(rig.sent(BOB).last().unwrap().payload, rig.sent(CAROL).last().unwrap().payload);
    }
}

#[test]
fn a_seat_can_be_muted_deafened_or_turned_up() {
    let mut rig = three();
    rig.seat(ALICE, |seat| seat.speaks = false);
    rig.seat(BOB, |seat| seat.listens = false);
    assert_eq!(sing(&mut rig), [[false, true, true], [false; 3], [false, true, false]]);
    assert!(rig.sent(BOB).is_empty());
    rig.seat(BOB, |seat| seat.gain = 6);
    rig.seat(CAROL, |seat| seat.gain = -6);
    sing(&mut rig);
    let [_, bob, carol] = rig.hears(ALICE, NOTES).map(|level| (level / 720.0).round());
    assert_eq!((bob, carol), (20.0, 5.0));
}

#[test]
fn a_whisper_reaches_one_party_only_and_other_rooms_hear_nothing() {
    let mut rig = Rig::conference([pcma(), pcma(), pcma(), pcma()]);
    rig.seat(3, |seat| seat.room = 2);
    assert_eq!(sing(&mut rig), OTHERS);
    rig.seat(ALICE, |seat| seat.deaf_to = vec![LegId(CAROL as u64)]);
    assert_eq!(sing(&mut rig), [[false, true, false], OTHERS[BOB], OTHERS[CAROL]]);
    assert!(rig.heard(3).iter().all(|sample| sample.abs() <= 8));
}

#[test]
fn a_play_goes_to_one_party_alone_or_over_the_talk_to_the_others() {
    for (outward, inward, expected) in [
        (true, false, [[false, true], [false, false], [true, false]]),
        (false, true, [[true, false], [false, true], [true, true]]),
        (true, true, [[false, true], [false, true], [true, true]]),
    ] {
        let mut rig = three();
        rig.play(ALICE, clip(400.0, 2000), |item| (item.outward, item.inward) = (outward, inward));
        rig.talk(BOB, 900.0, 400);
        assert_eq!(
            [ALICE, BOB, CAROL].map(|phone| rig.hears(phone, [900.0, 400.0]).map(|level| level > 3000.0)),
            expected
        );
    }
}

#[test]
fn keys_in_either_form_are_reported_and_kept_out_of_the_mix() {
    let mut rig = three();
    rig.configure(ALICE, |settings| settings.reported_keys = Keys::from_iter(Key::from_symbol('5')));
    for symbol in ['5', '6'] {
        let key = Key::from_symbol(symbol).unwrap();
        let tone = [vec![0; 70], sines(&key.frequencies(), -10.0, 8000, 1600), vec![0; 3130]].concat();
        let packets = [rig.phones[ALICE].say(&tone), rig.phones[ALICE].key(key.code(), 8000)].concat();
        rig.transmit(ALICE, &packets);
        rig.wait(400);
    }
    let downs = rig
        .wire
        .events
        .iter()
        .filter(|event| matches!(event, Event::KeyDown(LegId(0), key) if key.symbol() == '5'));
    assert_eq!((downs.count(), rig.wire.events.len()), (2, 4));
    assert!(rig.sent(BOB).iter().all(|sent| sent.payload_type == 8));
    // Less than 20 ms of each tone has passed.
    assert!(rig.heard(BOB).chunks(8).filter(|ms| ms.iter().any(|sample| sample.abs() > 1000)).count() < 40);
}

#[test]
fn the_start_and_end_of_talk_are_reported_and_noise_is_not() {
    let mut rig = three();
    (0..3).for_each(|phone| rig.seat(phone, |seat| seat.reports_talk = true));
    let mut random = fastrand::Rng::with_seed(1);
    let noise: Vec<_> = (0..24_000).map(|_| random.i16(-400..400)).collect();
    let talkers = [(ALICE, rig.phones[ALICE].say(&noise)), (BOB, rig.phones[BOB].tone(500.0, 1000))];
    rig.transmit_together(&talkers);
    assert_eq!(rig.wire.events, [Event::Talking(LegId(1), true), Event::Talking(LegId(1), false)]);
}

/// Field fault 16.
#[test]
fn one_stream_runs_through_relay_conference_announcement_and_back() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.talk(ALICE, 500.0, 200);
    [ALICE, BOB]
        .into_iter()
        .for_each(|phone| rig.seat(phone, |seat| (seat.speaks, seat.listens) = (true, true)));
    rig.talk(ALICE, 900.0, 300);
    rig.play(BOB, clip(400.0, 2000), |_| ());
    rig.talk(ALICE, 900.0, 200);
    rig.order(BOB, Order::Stop(PlayId(1)));
    rig.talk(ALICE, 1300.0, 300);
    rig.configure(ALICE, |settings| settings.seat = None);
    rig.configure(BOB, |settings| (settings.seat, settings.hears) = (None, Some(LegId(0))));
    rig.talk(ALICE, 700.0, 200);
    assert_one_stream(rig.sent(BOB), 8000);
    let pcm = rig.heard(BOB);
    let lasts = |hertz| pcm.chunks(160).filter(|piece| amplitude_at(piece, hertz, 8000) > 5000.0).count();
    assert!([500.0, 900.0, 400.0, 1300.0, 700.0].into_iter().all(|hertz| lasts(hertz) >= 10));
}

/// Field fault 6.
#[test]
fn the_mix_keeps_to_each_partys_mode_set_and_request() {
    let mut rig = Rig::conference([pcma(), AMR.codec("mode-set=0,2").unwrap(), AMR.codec("").unwrap()]);
    rig.phones[CAROL].mode_request = Some(4);
    sing(&mut rig);
    assert!(rig.frames(BOB).iter().all(|frame| frame.mode == 2));
    assert!(rig.frames(CAROL).iter().skip(2).all(|frame| frame.mode == 4));
}
