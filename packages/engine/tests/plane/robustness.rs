use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mrfp_codecs::{AMR, AMR_WB, Codec, Decoder, Encoder, Encoding, Frames, G722, Malformed, PCMA, PCMU};
use mrfp_engine::{CallId, Channel, Event, LegId, Wire};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::rig::*;

#[test]
fn bad_packets_are_counted_and_dropped() {
    let mut rig = Rig::new([AMR.codec("").unwrap(), pcma()]);
    let phone = &mut rig.phones[ALICE];
    let bad = [
        vec![0x80],
        vec![0x40; 40],
        phone.packet(96, &[0xF3, 0xC0, 0]),
        phone.packet(EVENTS, &[1]),
        phone.packet(13, &[]),
        phone.packet(96, &[0; 3000]),
        phone.packet(55, &[0; 32]),
    ];
    rig.transmit(ALICE, &bad);
    assert_eq!((rig.plane.totals().malformed.get(), rig.sent(BOB).len()), (7, 0));
    rig.talk(ALICE, 500.0, 100);
    assert_eq!(rig.sent(BOB).len(), 5);
}

#[test]
fn a_leg_takes_a_thousand_packets_a_second() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.phones[ALICE].tone(500.0, 30_000).iter().for_each(|packet| rig.send(ALICE, packet));
    assert_eq!((rig.sent(BOB).len(), rig.plane.totals().excess.get()), (1000, 500));
}

#[derive(Debug)]
struct Faulty;

impl Codec for Faulty {
    fn encoding(&self) -> &'static Encoding {
        &PCMA
    }

    fn unpack(&self, _: &[u8], _: &mut Frames) -> Result<(), Malformed> {
        panic!("a fault in a codec")
    }

    fn pack(&self, frames: &Frames, payload: &mut Vec<u8>) {
        pcma().pack(frames, payload);
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        pcma().decoder()
    }

    fn encoder(&self, dtx: bool) -> Box<dyn Encoder> {
        pcma().encoder(dtx)
    }
}

#[test]
fn a_panic_ends_one_call_only() {
    let mut rig = Rig::new([Arc::new(Faulty), pcma(), pcma(), pcma()]);
    rig.play(BOB, clip(400.0, 1000), |_| ());
    rig.talk(ALICE, 500.0, 100);
    rig.talk(2, 500.0, 100);
    assert_eq!((&rig.wire.events[..], rig.sent(BOB).len(), rig.sent(3).len()), (&[Event::Failed][..], 0, 5));
}

struct Counting(usize);

impl Wire for Counting {
    fn send(&mut self, _: LegId, channel: Channel, _: SocketAddr, _: &[u8]) {
        self.0 += usize::from(channel == Channel::Rtp);
    }

    fn report(&mut self, _: CallId, _: Event) {}
}

const GAP_BUFFERS: u64 = 2;

/// Runs 20 s, with a packet from Alice every 20 ms. Returns the packets sent and the allocations made.
pub(crate) fn allocations(mut rig: Rig, packets: &[Vec<u8>]) -> (usize, u64) {
    (0..2).for_each(|phone| rig.configure(phone, |settings| settings.without_rtcp = true));
    let (mut wire, from, start) =
        (Counting(0), rig.phones[ALICE].address, rig.start + Duration::from_millis(rig.ms()));
    let counted = allocation_counter::measure(|| {
        for ms in 0..20_000 {
            let now = start + Duration::from_millis(ms as u64);
            if let Some(packet) = packets.get(ms / 20).filter(|_| ms % 20 == 0) {
                rig.plane.receive((CALL, LegId(0), Channel::Rtp), from, packet, now, &mut wire);
            }
            while rig.plane.poll(now, &mut wire) {}
        }
    });
    (wire.0, counted.count_total)
}

#[test]
fn relaying_allocates_only_for_its_first_gap_even_with_keys_and_repacking() {
    let (wide, aligned) = (AMR_WB.codec("").unwrap(), AMR_WB.codec("octet-align=1").unwrap());
    for (codecs, packet_ms) in [([pcma(), pcma()], 20), ([pcma(), pcma()], 30), ([wide, aligned], 40)] {
        let mut rig = Rig::new(codecs);
        rig.format(BOB, |format| format.packet_ms = packet_ms);
        let phone = &mut rig.phones[ALICE];
        let mut packets = [phone.tone(500.0, 4000), phone.key(1, 8000), phone.tone(500.0, 4000)].concat();
        packets.swap(50, 51);
        packets.remove(90);
        let (sent, allocated) = allocations(rig, &packets);
        assert!(sent > 200);
        assert_eq!(allocated, GAP_BUFFERS);
    }
}

#[test]
fn transcoding_amr_allocates_nothing() {
    let mut rig = Rig::new([AMR_WB.codec("").unwrap(), AMR.codec("").unwrap()]);
    rig.talk(ALICE, 500.0, 100);
    let packets = rig.phones[ALICE].tone(500.0, 20_000);
    assert_eq!(allocations(rig, &packets), (1000, 0));
}

#[test]
fn mixing_and_looking_for_tones_allocate_only_for_the_first_gap() {
    let mut rig = Rig::conference([pcma(), G722.codec("").unwrap()]);
    rig.talk(ALICE, 500.0, 100);
    let mut packets = rig.phones[ALICE].tone(500.0, 20_000);
    packets.swap(50, 51);
    packets[90].clear();
    assert_eq!(allocations(rig, &packets), (2000, GAP_BUFFERS));
}

#[test]
fn playing_allocates_nothing_once_a_clip_is_encoded() {
    for codec in [pcma(), AMR.codec("").unwrap(), AMR_WB.codec("").unwrap()] {
        let (mut rig, announcement) = (Rig::new([codec.clone(), codec]), clip(440.0, 500));
        rig.play(ALICE, announcement.clone(), |_| ());
        rig.wait(600);
        rig.play(BOB, announcement, |item| item.cycles = None);
        assert_eq!(allocations(rig, &[]), (1000, 0));
    }
}

#[test]
fn transcoding_between_laws_allocates_only_for_its_first_packet() {
    let mut rig = Rig::new([pcma(), PCMU.codec("").unwrap()]);
    rig.talk(ALICE, 500.0, 20);
    let packets = rig.phones[ALICE].tone(500.0, 4000);
    assert_eq!(allocations(rig, &packets), (200, 0));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Good packets with damaged bytes and wild timing, on either port.
    #[test]
    fn nothing_that_arrives_breaks_the_call_or_its_stream(
        codecs in [0..3usize, 0..3usize],
        packet_ms in 5..100u32,
        script in prop::collection::vec((0..6u8, 0..90u64, prop::option::weighted(0.3, (0..40usize, any::<u8>()))), 60),
    ) {
        let mut rig = Rig::new(codecs.map(|index| [&PCMA, &AMR, &AMR_WB][index].codec("").unwrap()));
        rig.format(BOB, |format| (format.packet_ms, format.dtx) = (packet_ms, true));
        for (kind, wait, damage) in script {
            let phone = &mut rig.phones[ALICE];
            let mut packet = match kind {
                0 => phone.event(wait as u8 % 3, wait % 2 == 0, wait as u16 * 700),
                1 => phone.packet(13, &[40]),
                2 => [&[0x81, 200, 0, 12][..], &[7; 48]].concat(),
                _ => phone.tone(500.0, 20).remove(0),
            };
            if let Some((byte, value)) = damage.and_then(|(at, value)| Some((packet.get_mut(at)?, value))) {
                *byte = value;
            }
            rig.arrive(ALICE, if kind == 2 { Channel::Rtcp } else { Channel::Rtp }, rig.phones[ALICE].address, &packet);
            rig.wait(wait);
        }
        prop_assert_eq!(&rig.wire.events, &[]);
        let sound: Vec<_> = rig.sent(BOB).iter().filter(|sent| sent.payload_type != EVENTS).cloned().collect();
        prop_assert!(steps(&sound).iter().all(|step| (1..1 << 20).contains(step)), "{:?}", steps(&sound));
        prop_assert!(rig.sent(BOB).windows(2).all(|pair| pair[1].sequence == pair[0].sequence.wrapping_add(1)));
    }
}
