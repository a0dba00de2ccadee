use mrfp_codecs::tap::{self, Receiver};
use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{AMR, FrameKind};
use mrfp_engine::{Order, PlayId, Recorded};

use crate::rig::*;

fn record(rig: &mut Rig, phone: usize, what: Recorded) -> Receiver {
    let (sender, receiver) = tap::channel();
    rig.order(phone, Order::Record(PlayId(7), what, sender));
    receiver
}

/// The milliseconds of all frames, and the data of those with speech.
fn drain(tap: &mut Receiver) -> (u32, Vec<u8>) {
    let (mut ms, mut speech) = (0, Vec::new());
    while let Some((encoding, frame)) = tap.receive() {
        ms += frame.samples * 1000 / encoding.rate;
        speech.extend(frame.data.iter().filter(|_| frame.kind == FrameKind::Speech));
    }
    (ms, speech)
}

/// Field fault 8.
#[test]
fn a_recording_keeps_its_wall_clock_length_through_pauses_losses_and_holds() {
    let mut rig = Rig::new([AMR.codec("").unwrap()]);
    rig.phones[ALICE].encoder = rig.phones[ALICE].codec.encoder(true);
    let mut tap = record(&mut rig, ALICE, Recorded::Received);
    rig.wait(1000);
    let word = sines(&[500.0], -10.0, 8000, 4000);
    let mut packets = rig.phones[ALICE].say(&[&word[..], &[0; 16_000], &word].concat());
    packets[5..20].iter_mut().for_each(Vec::clear);
    rig.transmit(ALICE, &packets);
    rig.wait(3000);
    rig.talk(ALICE, 500.0, 1000);
    rig.wait(500);
    assert!(!tap.has_ended());
    rig.order(ALICE, Order::Close);
    let (ms, _) = drain(&mut tap);
    assert!(tap.has_ended() && ms.abs_diff(8500) <= 40, "{ms}");
}

#[test]
fn frames_are_recorded_in_order_as_they_came_while_the_call_is_still_relayed() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let mut tap = record(&mut rig, ALICE, Recorded::Received);
    let said = rig.phones[ALICE].tone(430.0, 400);
    let mut shuffled = said.clone();
    shuffled.swap(7, 8);
    rig.transmit(ALICE, &shuffled);
    rig.order(ALICE, Order::Stop(PlayId(7)));
    assert_eq!((drain(&mut tap).1, joined(rig.sent(BOB))), (payloads(&said), payloads(&said)));
}

#[test]
fn the_mix_is_recorded_by_a_leg_that_sends_nothing() {
    let mut rig = Rig::conference([pcma(), AMR.codec("").unwrap(), pcma()]);
    rig.seat(2, |seat| seat.listens = false);
    let mut tap = record(&mut rig, 2, Recorded::Mix);
    rig.talk_together(&[(ALICE, 500.0), (BOB, 900.0), (2, 1300.0)], 1000);
    let (ms, bytes) = drain(&mut tap);
    let pcm: Vec<_> = bytes.as_chunks().0.iter().map(|&pair| i16::from_be_bytes(pair)).collect();
    assert_eq!(
        [500.0, 900.0, 1300.0].map(|hertz| amplitude_at(&pcm, hertz, 16_000) > 5000.0),
        [true, true, false]
    );
    assert!(ms == 1000 && rig.sent(2).is_empty(), "{ms}");
}

#[test]
fn a_key_is_kept_out_of_the_recording_of_a_party_to_a_conference() {
    let mut rig = Rig::conference([pcma(), pcma(), pcma()]);
    let mut tap = record(&mut rig, ALICE, Recorded::Received);
    let sound = [sines(&[500.0], -10.0, 8000, 1600), sines(&[770.0, 1336.0], -10.0, 8000, 1600)].concat();
    let said = rig.phones[ALICE].say(&sound);
    rig.transmit(ALICE, &said);
    let (ms, speech) = drain(&mut tap);
    assert!(ms == 400 && (1600..=1760).contains(&speech.len()), "{ms} {}", speech.len());
}
