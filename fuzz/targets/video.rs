//! RTP and feedback on a leg with pictures, relayed or transcoded. A packet begins with a byte of flags and delay.
#![no_main]

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use mrfp_codecs::video::Format;
use mrfp_engine::video::{Incoming, Plane, View};
use mrfp_engine::{Channel, LegId, LegSettings, Logic, Order, Payload};
use mrfp_fuzz::{CALL, FAR_END, Judge, VIDEOS};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [from, to, packets @ ..] = input else { return };
    let mut now = Instant::now();
    let mut plane = Plane::new(now, SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 30), 1);
    for (leg, choice) in [(0, from), (1, to)] {
        let (name, parameters) = VIDEOS[usize::from(*choice) % VIDEOS.len()];
        let (format, mut settings) = (Format::read(name, parameters).unwrap(), LegSettings::default());
        let incoming = Incoming { format: format.clone(), announced: Vec::new() };
        (settings.remote, settings.remote_rtcp) = (Some(FAR_END), Some(FAR_END));
        settings.receive = vec![(96, Payload::Video(Arc::new(incoming)))];
        let video = settings.video.get_or_insert_default();
        (video.send, video.sight.view) = (Some((96, format)), View::Party(LegId(1 - leg)));
        for order in [Order::Open(Arc::default()), Order::Configure(Box::new(settings))] {
            plane.order(CALL, LegId(leg), order, now, &mut Judge);
        }
    }
    for (flags, packet) in mrfp_fuzz::pieces(packets).filter_map(<[u8]>::split_first) {
        let channel = if flags & 0x80 == 0 { Channel::Rtp } else { Channel::Rtcp };
        plane.receive((CALL, LegId((flags >> 6 & 1).into()), channel), FAR_END, packet, now, &mut Judge);
        now += Duration::from_millis(u64::from(flags & 15) * 33);
        while plane.deadline().is_some_and(|due| due <= now) {
            plane.poll(now, &mut Judge);
        }
    }
});
