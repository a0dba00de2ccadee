use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{AMR, AMR_WB, FrameKind};

use crate::rig::*;

fn modes(rig: &Rig, phone: usize) -> Vec<u8> {
    rig.frames(phone).iter().filter(|frame| frame.kind == FrameKind::Speech).map(|frame| frame.mode).collect()
}

/// Bob sends one packet with a mode request.
fn request(rig: &mut Rig, mode: u8) {
    rig.phones[BOB].mode_request = Some(mode);
    let packet = rig.phones[BOB].tone(900.0, 20).remove(0);
    rig.send(BOB, &packet);
}

#[test]
fn frames_pass_unchanged_between_packings() {
    let mut rig = Rig::new([AMR_WB.codec("").unwrap(), AMR_WB.codec("octet-align=1").unwrap()]);
    let mut given = mrfp_codecs::Frames::default();
    for packet in rig.talk(ALICE, 500.0, 400) {
        rig.phones[ALICE].codec.unpack(&packet[12..], &mut given).unwrap();
    }
    assert_eq!(rig.frames(BOB), given);
}

#[test]
fn a_mode_request_is_obeyed_by_the_allowed_steps() {
    let stepping = "mode-set=0,2,4,7; mode-change-period=2; mode-change-neighbor=1";
    let mut rig = Rig::new([pcma(), AMR.codec(stepping).unwrap()]);
    rig.talk(ALICE, 500.0, 40);
    request(&mut rig, 0);
    rig.talk(ALICE, 500.0, 120);
    request(&mut rig, 5);
    rig.talk(ALICE, 500.0, 40);
    assert_eq!(modes(&rig, BOB), [7, 7, 4, 4, 2, 2, 0, 0, 0, 0]);
}

#[test]
fn a_relayed_request_is_passed_on_and_enforced_if_the_talker_ignores_it() {
    for obeys in [true, false] {
        let mut rig = Rig::new([AMR.codec("").unwrap(), AMR.codec("").unwrap()]);
        request(&mut rig, 2);
        assert_eq!(rig.frames(ALICE).mode_request, Some(2));
        rig.talk(ALICE, 500.0, 60);
        rig.phones[ALICE].mode = if obeys { 2 } else { 7 };
        let packets = rig.talk(ALICE, 500.0, 600);
        assert_eq!(modes(&rig, BOB)[5..], [2; 28]);
        assert_eq!(joined(&rig.sent(BOB)[3..]) == payloads(&packets), obeys, "relayed only if obeyed");
        assert!(amplitude_at(&rig.heard(BOB)[1600..], 500.0, 8000) > 4000.0);
        assert_one_stream(rig.sent(BOB), 8000);
    }
}

#[test]
fn no_source_sends_a_mode_outside_the_set() {
    let mut rig = Rig::new([AMR_WB.codec("").unwrap(), AMR_WB.codec("mode-set=0,1,2").unwrap()]);
    rig.talk(ALICE, 500.0, 200);
    let announcement = clip(440.0, 200);
    rig.play(ALICE, announcement.clone(), |_| ());
    rig.wait(300);
    rig.play(BOB, announcement.clone(), |_| ());
    rig.wait(300);
    rig.play(BOB, announcement, |_| ());
    rig.play(BOB, clip(900.0, 200), |_| ());
    rig.wait(300);
    assert_eq!((modes(&rig, ALICE), modes(&rig, BOB)), (vec![8; 10], vec![2; 30]));
}

#[test]
fn a_request_in_mid_announcement_is_obeyed_without_a_gap() {
    let mut rig = Rig::new([pcma(), AMR.codec("").unwrap()]);
    rig.play(BOB, clip(500.0, 2000), |_| ());
    rig.wait(500);
    request(&mut rig, 1);
    rig.wait(1600);
    assert_eq!(modes(&rig, BOB), [[7; 25].as_slice(), &[1; 75]].concat());
    assert!(rig.heard(BOB)[800..].chunks(800).all(|piece| amplitude_at(piece, 500.0, 8000) > 3000.0));
}

/// Talk, then quiet noise, three times.
fn spurts(rate: u32) -> Vec<i16> {
    let mut random = fastrand::Rng::with_seed(1);
    let talk = sines(&[300.0, 700.0], -16.0, rate, rate as usize / 2);
    let noise: Vec<_> = (0..rate * 3 / 2).map(|_| random.i16(-60..=60)).collect();
    [talk, noise].concat().repeat(3)
}

#[test]
fn silence_becomes_steady_comfort_noise_at_the_background_level() {
    for (encoding, jitter) in [(&AMR, 1), (&AMR_WB, 1), (&AMR, 18)] {
        let mut rig = Rig::new([encoding.codec("mode-set=2").unwrap(), pcma()]);
        let (phone, mut random) = (&mut rig.phones[ALICE], fastrand::Rng::with_seed(2));
        phone.encoder = phone.codec.encoder(true);
        let packets: Vec<_> = spurts(encoding.rate)
            .chunks(encoding.frame_samples() as usize)
            .map(|pcm| phone.audio(pcm))
            .collect();
        let left_out = packets.iter().filter(|packet| packet.is_empty()).count();
        assert!(left_out > 60, "the talker left out only {left_out} {} frames", encoding.name);
        for packet in packets {
            let delay = random.u64(..jitter);
            rig.wait(delay);
            rig.send(ALICE, &packet);
            rig.wait(20 - delay);
        }
        let sent = rig.sent(BOB);
        assert!(
            steps(sent).iter().all(|&step| step == 160) && (299..=301).contains(&sent.len()),
            "{}",
            sent.len()
        );
        assert!(sent.windows(2).all(|pair| pair[1].at - pair[0].at < 30 + jitter * 2));
        for spurt in rig.heard(BOB).chunks_exact(16_000) {
            let peaks = spurt[5000..15_500]
                .chunks(500)
                .map(|piece| piece.iter().map(|sample| sample.abs()).max().unwrap());
            assert!(peaks.clone().all(|peak| (9..250).contains(&peak)), "{:?}", peaks.collect::<Vec<_>>());
        }
        rig.wait(5000);
        assert!(rig.sent(BOB).len() < 410, "noise ends when the talker has gone");
    }
}

#[test]
fn dtx_is_relayed_and_generated_with_gaps_in_time_and_marked_talkspurts() {
    for talker in [pcma(), AMR.codec("").unwrap()] {
        let mut rig = Rig::new([talker, AMR.codec("").unwrap()]);
        rig.format(BOB, |format| format.dtx = true);
        let phone = &mut rig.phones[ALICE];
        phone.encoder = phone.codec.encoder(true);
        let packets: Vec<_> = spurts(8000).chunks(160).map(|pcm| phone.audio(pcm)).collect();
        rig.transmit(ALICE, &packets);
        assert!(rig.sent(BOB).len() < 200);
        assert_one_stream(rig.sent(BOB), 8000);
        let kinds: Vec<_> = rig.frames(BOB).iter().map(|frame| frame.kind).collect();
        for (pair, sent) in kinds.windows(2).zip(&rig.sent(BOB)[1..]) {
            assert_eq!(sent.marker, pair == [FrameKind::Sid, FrameKind::Speech]);
        }
    }
}
