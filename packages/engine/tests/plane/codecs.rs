use mrfp_codecs::{ENCODINGS, L16_WIDE, OPUS};

use crate::rig::*;

#[test]
fn every_codec_reaches_every_other_in_one_stream_at_its_own_clock_rate() {
    for from in ENCODINGS {
        for to in ENCODINGS {
            let mut rig = Rig::new([from, to].map(|encoding| encoding.codec("").unwrap()));
            let mut packets = rig.phones[ALICE].tone(700.0, 600);
            packets[10].clear();
            rig.transmit(ALICE, &packets);
            let [level] = rig.hears(BOB, [700.0]);
            assert!((5500.0..8500.0).contains(&level), "{} to {}: {level}", from.name, to.name);
            let sent = rig.sent(BOB);
            assert_eq!(sent.last().unwrap().timestamp - sent[0].timestamp, 29 * to.frame_samples());
        }
    }
}

#[test]
fn opus_frames_are_joined_and_parted_without_decoding() {
    let opus = || OPUS.codec("").unwrap();
    let mut joining = Rig::new([opus(), opus()]);
    joining.format(BOB, |format| format.packet_ms = 60);
    let said = joining.talk(ALICE, 500.0, 600);
    assert_eq!(steps(joining.sent(BOB)), [2880; 9]);

    let mut parting = Rig::new([opus(), opus()]);
    for sent in joining.sent(BOB) {
        let packet = parting.phones[ALICE].packet(OPUS.usual_type, &sent.payload);
        parting.phones[ALICE].timestamp += 2880;
        parting.send(ALICE, &packet);
        parting.wait(60);
    }
    assert_eq!(joined(parting.sent(BOB)), payloads(&said));
}

#[test]
fn opus_keeps_to_the_far_ends_bit_rate() {
    let limited = OPUS.agree("", Some("useinbandfec=1; maxaveragebitrate=9000")).unwrap().send;
    let mut rig = Rig::new([pcma(), limited]);
    rig.talk(ALICE, 500.0, 2000);
    let bits_per_second = joined(rig.sent(BOB)).len() * 4;
    assert!((5000..=9000).contains(&bits_per_second), "{bits_per_second}");
}

#[test]
fn linear_sound_is_cut_between_samples_and_fits_an_ethernet_frame() {
    for (asked, ms) in [(10, 10), (30, 30), (100, 40)] {
        let mut rig = Rig::new([(); 2].map(|()| L16_WIDE.codec("").unwrap()));
        rig.format(BOB, |format| format.packet_ms = asked);
        let said = rig.talk(ALICE, 5000.0, 240);
        assert_eq!((joined(rig.sent(BOB)), steps(rig.sent(BOB))[0]), (payloads(&said), 16 * ms));
    }
}
