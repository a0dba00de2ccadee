use mrfp_codecs::{AMR, PCMA, PCMU};
use mrfp_engine::{Channel, Fault, Route};

use crate::rig::*;

/// The VoIP metrics block of Alice's last report.
fn metrics(rig: &Rig) -> Vec<u8> {
    let report = &rig.wire.rtcp[ALICE].last().unwrap().2;
    let (header, block) = report[report.len() - 44..].split_at(8);
    assert_eq!((header[1], block[0]), (207, 7));
    block.to_vec()
}

fn losing(count: usize, is_lost: impl Fn(usize) -> bool) -> Rig {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.configure(ALICE, |settings| settings.reports_metrics = true);
    let mut packets = rig.phones[ALICE].tone(500.0, 20 * count);
    packets.iter_mut().enumerate().filter(|(index, _)| is_lost(*index)).for_each(|(_, each)| each.clear());
    rig.transmit(ALICE, &packets);
    rig.wait(8000);
    rig
}

#[test]
fn losses_close_together_are_a_burst_and_a_lone_one_is_part_of_a_gap() {
    let block = metrics(&losing(256, |index| [20, 100, 101, 104, 109, 200].contains(&index)));
    let ms = |at: usize| u16::from_be_bytes([block[at], block[at + 1]]);
    assert_eq!(block[8..12], [6, 0, (4 * 256 / 10) as u8, (2 * 256 / 246) as u8]);
    assert_eq!((ms(12), ms(14), block[23]), (10 * 20, 246 * 20 / 2, 16));
}

#[test]
fn the_score_falls_with_loss_and_more_if_that_comes_in_runs() {
    let rating = |is_lost: fn(usize) -> bool| {
        let score = losing(1000, is_lost).phones[ALICE].statistics.quality().score(&PCMA).unwrap();
        (score.rating.round(), (10.0 * score.conversational_mos).round())
    };
    assert_eq!(rating(|_| false), (93.0, 44.0));
    // 95 * 5 / (5 + 25.1) is 15.8; in runs of five, BurstR is 4.75.
    assert_eq!(rating(|index| index % 20 == 9), (77.0, 39.0));
    assert_eq!(rating(|index| (50..55).contains(&(index % 100))), (75.0, 38.0));
}

#[test]
fn a_copy_hides_no_loss_and_a_late_packet_is_not_lost() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let mut packets = rig.phones[ALICE].tone(500.0, 2000);
    packets[10] = packets[9].clone();
    let late = std::mem::take(&mut packets[30]);
    packets.insert(50, late);
    rig.transmit(ALICE, &packets);
    let quality = rig.phones[ALICE].statistics.quality();
    assert_eq!((quality.expected, quality.lost, quality.duplicates, quality.discarded), (100, 1, 1, 1));
}

#[test]
fn a_leg_tells_how_its_stream_is_made() {
    for (codec, expected) in [(&PCMA, Route::Relay), (&PCMU, Route::Transcode), (&AMR, Route::Transcode)] {
        let mut rig = Rig::new([pcma(), codec.codec("").unwrap()]);
        let statistics = rig.phones[BOB].statistics.clone();
        rig.play(BOB, clip(400.0, 100), |_| ());
        rig.talk(ALICE, 500.0, 60);
        assert_eq!(statistics.route(), Some(Route::Play));
        rig.talk(ALICE, 500.0, 200);
        assert_eq!(statistics.route(), Some(expected));
        assert_eq!(Vec::from_iter(statistics.routes()), [expected, Route::Play]);
    }
    let mut rig = Rig::conference([pcma(), pcma(), pcma()]);
    rig.talk(ALICE, 500.0, 200);
    assert_eq!(rig.phones[BOB].statistics.route(), Some(Route::Mix));
}

#[test]
fn a_leg_remembers_who_and_what_it_has_refused() {
    let (mut rig, stranger) = (Rig::new([pcma(), pcma()]), "198.51.100.7:5004".parse().unwrap());
    let [usual, odd] = [8, 55].map(|kind| rig.phones[ALICE].packet(kind, &[0; 160]));
    rig.arrive(ALICE, Channel::Rtp, stranger, &usual);
    rig.send(ALICE, &odd);
    let statistics = &rig.phones[ALICE].statistics;
    assert_eq!((statistics.stranger(), statistics.unknown_payload_type()), (Some(stranger), Some(55)));
    assert_eq!(Fault::ALL.map(|fault| statistics.dropped(fault)), [1, 1, 0, 0, 0]);
}

#[test]
fn the_metrics_of_a_new_source_have_none_of_the_old_ones_losses() {
    let mut rig = losing(100, |index| (50..55).contains(&index));
    rig.phones[ALICE].ssrc = 78;
    rig.talk(ALICE, 500.0, 8000);
    assert_eq!(metrics(&rig)[4..14], [0, 0, 0, 78, 0, 0, 0, 0, 0, 0]);
    assert_eq!(rig.phones[ALICE].statistics.quality().lost, 5);
}
