//! RTP, RTCP and SRTP on a leg with sound: relayed, transcoded or mixed. A packet begins with a byte of flags and delay.
#![no_main]

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use mrfp_codecs::Encoding;
use mrfp_engine::*;
use mrfp_fuzz::{CALL, FAR_END, Judge, SOUNDS};
use mrfp_srtp::{Crypto, Protocol, Sender};

const KEY: &str = "1 AES_CM_128_HMAC_SHA1_80 inline:QW4gZXhhbXBsZSwgbmV2ZXIgdG8gYmUgdXNlZC4h|2^20|7:2";

fn settings(sound: u8, other: LegId, is_mixed: bool) -> LegSettings {
    let (name, rate, parameters) = SOUNDS[usize::from(sound) % SOUNDS.len()];
    let codec = Encoding::find(name, rate).unwrap().codec(parameters).unwrap();
    let (mut settings, mut send) = (LegSettings::default(), SendFormat::new(96, Arc::clone(&codec)));
    send.keys = (sound & 8 == 0).then_some((101, rate));
    (settings.remote, settings.remote_rtcp, settings.send) = (Some(FAR_END), Some(FAR_END), Some(send));
    settings.receive = vec![
        (96, Payload::Audio(Arc::clone(&codec))),
        (101, Payload::Keys(rate)),
        (13, Payload::ComfortNoise(codec)),
    ];
    if is_mixed {
        let seat = settings.seat.insert(Seat::default());
        (seat.speaks, seat.listens) = (true, true);
    } else {
        (settings.hears, settings.partner) = (Some(other), Some(other));
    }
    settings
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [from, to, options, packets @ ..] = input else { return };
    let (mut now, keys) = (Instant::now(), Crypto::read(KEY, false).unwrap().keys());
    let mut plane = Plane::new(now, SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 30), 1);
    for (leg, sound) in [(0, *from), (1, *to)] {
        let mut settings = settings(sound, LegId(1 - leg), options & 1 != 0);
        if leg == 0 && options & 2 != 0 {
            settings.protection = Some(Arc::new(Protection { send: keys.clone(), receive: keys.clone() }));
        }
        for order in [Order::Open(Arc::default()), Order::Configure(Box::new(settings))] {
            plane.order(CALL, LegId(leg), order, now, &mut Judge);
        }
    }
    for (index, piece) in mrfp_fuzz::pieces(packets).enumerate() {
        let Some((flags, packet)) = piece.split_first() else { continue };
        let (channel, protocol) =
            if flags & 0x80 == 0 { (Channel::Rtp, Protocol::Rtp) } else { (Channel::Rtcp, Protocol::Rtcp) };
        let mut packet = packet.to_vec();
        if flags & 0x40 != 0 && packet.len() >= 12 {
            let (mut sender, sequence) = (Sender::new(protocol), u16::from_be_bytes([packet[2], packet[3]]));
            sender.rekey(Some(&keys));
            let _ = sender
                .protect(&mut packet, if channel == Channel::Rtp { sequence.into() } else { index as u64 });
        }
        plane.receive((CALL, LegId(0), channel), FAR_END, &packet, now, &mut Judge);
        for _ in 0..flags & 3 {
            now += Duration::from_millis(if flags & 0x3C == 0x3C { 3000 } else { 20 });
            while plane.poll(now, &mut Judge) {}
        }
    }
});
