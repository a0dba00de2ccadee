//! What the RFCs allow a sender and few do.

use mrfp_codecs::dtmf::Keys;
use mrfp_codecs::tone::sines;
use mrfp_codecs::{AMR, Frame, Frames, OPUS};
use mrfp_engine::{Channel, Event};

use crate::rig::*;

fn keys_heard(rig: &Rig) -> String {
    let key = |event: &Event| if let Event::KeyDown(_, key) = event { Some(key.to_string()) } else { None };
    rig.wire.events.iter().filter_map(key).collect()
}

fn reporting_keys() -> Rig {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.configure(ALICE, |settings| settings.reported_keys = Keys::ALL);
    rig
}

#[test]
fn amr_frames_that_are_sent_twice_are_heard_once() {
    let amr = AMR.codec("").unwrap();
    for other in [amr.clone(), pcma()] {
        let (mut rig, mut all) = (Rig::new([amr.clone(), other]), Frames::default());
        sines(&[500.0], -10.0, 8000, 8160)
            .chunks(160)
            .for_each(|pcm| rig.phones[ALICE].encoder.encode(pcm, 7, &mut all));
        for first in 0..50 {
            let (mut frames, mut payload) = (Frames::default(), Vec::new());
            all.iter().skip(first).take(2).for_each(|frame| frames.push(frame));
            amr.pack(&frames, &mut payload);
            let packet = rig.phones[ALICE].packet(96, &payload);
            rig.phones[ALICE].timestamp += 160;
            rig.transmit(ALICE, &[packet]);
        }
        rig.wait(100);
        assert_eq!(steps(rig.sent(BOB)), [160; 50]);
    }
}

#[test]
fn a_long_key_is_one_though_its_segments_overlap() {
    let mut rig = reporting_keys();
    for (start, end, duration) in
        [(0, false, 0xFFFF), (0xFFFF, false, 160), (0, false, 0xFFFF), (0xFFFF, true, 320)]
    {
        rig.phones[ALICE].timestamp = start;
        let packet = rig.phones[ALICE].event(5, end, duration);
        rig.transmit(ALICE, &[packet]);
    }
    assert_eq!(keys_heard(&rig), "5");
}

#[test]
fn events_that_share_a_packet_count_once_each_and_padding_is_none() {
    let mut rig = reporting_keys();
    for _ in 0..3 {
        let packet =
            rig.phones[ALICE].packet(EVENTS, &[1, 0x8A, 3, 32, 2, 0x8A, 3, 32, 3, 0x8A, 3, 32, 0, 0, 0, 0]);
        rig.transmit(ALICE, &[packet]);
    }
    assert_eq!(keys_heard(&rig), "123");
}

#[test]
fn a_key_that_the_far_end_has_not_listed_is_not_sent() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.format(BOB, |format| format.known_keys = Keys::from_events("0-9, 11,66"));
    for code in [12, 11, 10] {
        let packets = rig.phones[ALICE].key(code, 8000);
        rig.transmit(ALICE, &packets);
        rig.wait(200);
    }
    assert!(!rig.sent(BOB).is_empty() && rig.sent(BOB).iter().all(|sent| sent.payload[0] == 11));
    assert_eq!(Keys::from_events("0-9, 11,66").to_events(), "0-9,11");
}

#[test]
fn losing_short_opus_frames_does_not_shift_the_clock() {
    let opus = OPUS.codec("").unwrap();
    for (other, rate) in [(opus.clone(), 48_000), (pcma(), 8000)] {
        let mut rig = Rig::new([opus.clone(), other]);
        for number in 0..1000 {
            // 10 ms of silence in CELT.
            let packet = rig.phones[ALICE].packet(111, &[0xF0, 0xFF, 0xFE]);
            rig.phones[ALICE].timestamp += 480;
            (number % 25 != 10).then(|| rig.send(ALICE, &packet));
            rig.wait(10);
        }
        let ms = steps(rig.sent(BOB)).iter().sum::<u32>() / (rate / 1000);
        assert!((9960..=10_000).contains(&ms), "{ms}");
    }
}

#[test]
fn opus_is_relayed_only_within_the_bit_rate_that_the_far_end_takes() {
    for (limit, is_relayed) in [(12_000, false), (40_000, true)] {
        let limited = OPUS.agree("", Some(&format!("maxaveragebitrate={limit}"))).unwrap().send;
        let mut rig = Rig::new([OPUS.codec("").unwrap(), limited]);
        let noise = Vec::from_iter((0..160_000).map(|seed| fastrand::Rng::with_seed(seed).i16(-8000..8000)));
        let packets = rig.phones[ALICE].say(&noise);
        rig.transmit(ALICE, &packets);
        assert_eq!(joined(rig.sent(BOB)) == payloads(&packets), is_relayed);
        assert!(joined(rig.sent(BOB)).len() * 8 / 10 < limit * 11 / 10);
    }
}

#[test]
fn a_lost_packet_of_stereo_opus_is_concealed() {
    let (mut decoder, mut pcm, mut random) =
        (OPUS.codec("").unwrap().decoder(), Vec::new(), fastrand::Rng::with_seed(1));
    // Any bytes are a frame of SILK, and these are loud.
    for _ in 0..5 {
        let frame = Vec::from_iter([0x4C].into_iter().chain((0..60).map(|_| random.u8(..))));
        decoder.decode(Frame::speech(0, 960, &frame), &mut pcm);
    }
    decoder.decode(Frame::empty(mrfp_codecs::FrameKind::Lost, 960), &mut pcm);
    assert!(pcm[5 * 320 + 160..].iter().any(|sample| sample.unsigned_abs() > 3));
}

#[test]
fn a_straggler_and_a_keep_alive_are_no_loss() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let old = rig.talk(ALICE, 500.0, 4000);
    rig.send(ALICE, &old[20]);
    let keep_alive = rig.phones[ALICE].packet(20, &[]);
    rig.send(ALICE, &keep_alive);
    let (before, next) = (rig.sent(BOB).len(), rig.phones[ALICE].tone(500.0, 20));
    rig.send(ALICE, &next[0]);
    assert_eq!(rig.sent(BOB).len(), before + 1);
    assert_eq!(rig.phones[ALICE].statistics.packets_expected.get(), 202);
}

#[test]
fn what_a_conference_has_no_room_for_counts_as_discarded() {
    let mut rig = Rig::conference([pcma(), pcma(), pcma()]);
    rig.talk(ALICE, 500.0, 1000);
    assert_eq!(rig.phones[ALICE].statistics.quality().discarded, 0);
    rig.wait(1000);
    rig.phones[ALICE].tone(500.0, 1000).iter().for_each(|packet| rig.send(ALICE, packet));
    assert!((10..50).contains(&rig.phones[ALICE].statistics.quality().discarded));
}

#[test]
fn a_report_echoes_only_the_time_of_the_source_that_it_is_about() {
    for (ssrc, echo) in [(77, [3, 4, 5, 6]), (78, [0; 4])] {
        let mut rig = Rig::new([pcma(), pcma()]);
        let report = [&[0x80, 200, 0, 6, 0, 0, 0, 77, 1, 2, 3, 4, 5, 6, 7, 8][..], &[0; 12]].concat();
        rig.arrive(ALICE, Channel::Rtcp, (rig.phones[ALICE].address.ip(), 4001).into(), &report);
        rig.phones[ALICE].ssrc = ssrc;
        rig.talk(ALICE, 500.0, 8000);
        assert_eq!(rig.wire.rtcp[ALICE].last().unwrap().2[24..28], echo);
    }
}
