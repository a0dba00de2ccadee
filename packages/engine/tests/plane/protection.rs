use std::sync::Arc;

use mrfp_engine::{Channel, Fault, Latch, Order, Protection};
use mrfp_srtp::{Crypto, Keys, Protocol, Receiver, Sender};

use crate::rig::*;
use crate::robustness::allocations;

fn keys(rest: &str) -> Keys {
    Crypto::read(&format!("1 $ inline:${rest}"), true).unwrap().keys()
}

fn protect(rig: &mut Rig, phone: usize, send: &Keys, receive: &Keys) {
    let protection = Protection { send: send.clone(), receive: receive.clone() };
    rig.configure(phone, |settings| settings.protection = Some(Arc::new(protection)));
}

fn sealed(keys: &Keys, mut packets: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let mut sender = Sender::new(Protocol::Rtp);
    sender.rekey(Some(keys));
    for packet in &mut packets {
        let number = u16::from_be_bytes([packet[2], packet[3]]);
        assert!(sender.protect(packet, number.into()));
    }
    packets
}

fn opened(keys: &Keys, protocol: Protocol, packets: impl Iterator<Item = Vec<u8>>) -> Vec<Vec<u8>> {
    let mut receiver = Receiver::new(protocol);
    receiver.rekey(keys);
    packets
        .map(|mut packet| receiver.open(&mut packet).map(|length| packet[..length].to_vec()).unwrap())
        .collect()
}

fn datagram(sent: &Sent) -> Vec<u8> {
    let head = [0x80, u8::from(sent.marker) << 7 | sent.payload_type];
    [
        &head[..],
        &sent.sequence.to_be_bytes(),
        &sent.timestamp.to_be_bytes(),
        &sent.ssrc.to_be_bytes(),
        &sent.payload,
    ]
    .concat()
}

#[test]
fn each_leg_has_its_own_keys_for_sound_keys_and_reports() {
    let (mut rig, [from_alice, to_alice, to_bob]) = (Rig::new([pcma(), pcma()]), ["", "", "|7:2"].map(keys));
    protect(&mut rig, ALICE, &to_alice, &from_alice);
    protect(&mut rig, BOB, &to_bob, &Keys::default());
    let (sound, key) = (rig.phones[ALICE].tone(500.0, 8000), rig.phones[ALICE].key(5, 8000));
    rig.transmit(ALICE, &sealed(&from_alice, [&sound[..], &key].concat()));

    let heard = opened(&to_bob, Protocol::Rtp, rig.sent(BOB).iter().map(datagram));
    assert_eq!(payloads(&heard[..400]), payloads(&sound));
    assert!(
        heard.len() > 403 && heard[400..].iter().all(|packet| (packet[1] & 127, packet[12]) == (EVENTS, 5))
    );
    let reports = opened(&to_alice, Protocol::Rtcp, rig.wire.rtcp[ALICE].iter().map(|each| each.2.clone()));
    assert_eq!(reports[0][8..12], 77_u32.to_be_bytes());
}

#[test]
fn what_the_key_does_not_protect_is_dropped_and_cannot_be_latched_on() {
    let (mut rig, [right, wrong]) = (Rig::new([pcma(), pcma()]), ["", ""].map(keys));
    protect(&mut rig, ALICE, &keys(""), &right);
    rig.order(ALICE, Order::Latch(Latch::Next));
    let plain = rig.phones[ALICE].tone(500.0, 100);
    for packet in [plain.clone(), sealed(&wrong, plain.clone())].concat() {
        rig.arrive(ALICE, Channel::Rtp, "198.51.100.7:5004".parse().unwrap(), &packet);
    }
    assert_eq!((rig.phones[ALICE].statistics.dropped(Fault::Unauthentic), rig.wire.events.len()), (10, 0));
    let good = sealed(&right, plain.clone());
    rig.transmit(ALICE, &[good.clone(), good].concat());
    assert_eq!(joined(rig.sent(BOB)), payloads(&plain));
}

#[test]
fn nothing_is_sent_once_the_key_has_had_its_time() {
    let mut rig = Rig::new([pcma(), pcma()]);
    protect(&mut rig, BOB, &keys("|2^4"), &Keys::default());
    rig.talk(ALICE, 500.0, 400);
    assert_eq!((rig.sent(BOB).len(), rig.plane.totals().unsent.get()), (16, 4));
}

#[test]
fn relaying_between_keys_allocates_nothing() {
    let (mut rig, from_alice) = (Rig::new([pcma(), pcma()]), keys(""));
    protect(&mut rig, ALICE, &keys(""), &from_alice);
    protect(&mut rig, BOB, &keys(""), &keys(""));
    let packets = sealed(&from_alice, rig.phones[ALICE].tone(500.0, 10_020));
    rig.transmit(ALICE, &packets[..1]);
    assert_eq!(allocations(rig, &packets[1..]), (500, 0));
}

#[test]
fn a_new_key_comes_with_a_new_ssrc_once_the_sequence_numbers_have_wrapped() {
    let (mut rig, [first, second, third]) = (Rig::new([pcma()]), ["", "", ""].map(keys));
    rig.format(ALICE, |format| format.packet_ms = 5);
    rig.play(ALICE, clip(400.0, 100), |item| item.cycles = None);
    let mut ssrcs = Vec::new();
    for (keys, ms) in [(&first, 100), (&second, 330_000), (&second, 100), (&third, 100)] {
        protect(&mut rig, ALICE, keys, &Keys::default());
        rig.wait(ms);
        ssrcs.push(rig.sent(ALICE).last().unwrap().ssrc);
    }
    assert!(ssrcs[..3] == [ssrcs[0]; 3] && ssrcs[3] != ssrcs[0]);
    let last = rig.sent(ALICE).last().unwrap();
    let plain = opened(&third, Protocol::Rtp, [datagram(last)].into_iter());
    assert_eq!(sealed(&third, plain), [datagram(last)], "the count of rollovers is 0");
}
