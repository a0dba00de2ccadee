//! The delay and the gaps in a conference, measured by pulses that Alice sends and Bob hears.

use std::collections::BTreeMap;

use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{AMR, L16};

use crate::rig::*;

/// Alice hums, with a loud pulse at the start of each second.
fn second() -> Vec<i16> {
    let mut pcm = sines(&[200.0], -25.0, 8000, 8000);
    pcm[..40].fill(20_000);
    pcm
}

struct Heard {
    /// For each pulse that was heard: its second, and the milliseconds from when Alice's packet with it would
    /// have arrived over a perfect network to when Bob's packet with it left.
    delays: Vec<(u64, u64)>,
    /// The number of Bob's packets in which the hum is missing.
    holes: usize,
}

impl Heard {
    fn delay_at(&self, second: u64) -> u64 {
        self.delays.iter().find(|(each, _)| *each >= second).unwrap().1
    }

    fn longest(&self) -> u64 {
        self.delays.iter().map(|(_, delay)| *delay).max().unwrap()
    }
}

/// `network` gives the arrival of a packet from the time of its sending; `stretch` is Alice's second by our clock.
fn run(
    seconds: u64,
    packet_ms: u64,
    stretch: f64,
    mut network: impl FnMut(u64, &mut Phone) -> Option<u64>,
) -> Heard {
    let mut rig = Rig::conference([(); 2].map(|()| L16.codec("").unwrap()));
    rig.seat(ALICE, |seat| seat.listens = false);
    let (sound, mut in_flight) = ([second(), second()].concat(), BTreeMap::new());
    let (mut heard, mut next) = (Heard { delays: Vec::new(), holes: 0 }, 0);
    let by_our_clock = |ms: u64| (ms as f64 * stretch) as u64 + 3;
    while rig.ms() < seconds * 1000 {
        if by_our_clock(next) <= rig.ms() {
            let arrival = network(rig.ms(), &mut rig.phones[ALICE]);
            let packet =
                rig.phones[ALICE].audio(&sound[8 * (next % 1000) as usize..][..8 * packet_ms as usize]);
            in_flight.extend(arrival.map(|arrival| ((arrival, next), packet)));
            next += packet_ms;
        }
        while let Some(arrived) = in_flight.first_entry().filter(|entry| entry.key().0 <= rig.ms()) {
            rig.send(ALICE, &arrived.remove());
        }
        rig.wait(1);
        for sent in rig.wire.rtp[BOB].drain(..).filter(|sent| sent.at > 200) {
            let mut samples = sent.payload.as_chunks().0.iter().map(|&bytes| i16::from_be_bytes(bytes));
            let (peak, second) = (samples.clone().max().unwrap(), (sent.at as f64 / stretch) as u64 / 1000);
            heard.holes += usize::from(peak < 300);
            let is_new = heard.delays.last().is_none_or(|(last, _)| *last != second);
            if let Some(at) = samples.position(|sample| sample > 8000).filter(|_| is_new) {
                let delay = (sent.at + at as u64 / 8).saturating_sub(by_our_clock(1000 * second));
                heard.delays.push((second, delay));
            }
        }
    }
    heard
}

#[test]
fn on_a_clean_network_a_conference_adds_less_than_60_ms_whatever_the_phase_and_packet_length() {
    for packet_ms in [10, 20, 30, 40] {
        for phase in 0..20 {
            let heard = run(4, packet_ms, 1.0, |sent, _| Some(sent + phase));
            let added = heard.longest() - phase;
            assert!(
                added <= 45 && heard.delays.len() == 3 && heard.holes == 0,
                "{packet_ms} {phase}: {added}"
            );
        }
    }
}

/// Field fault 21.
#[test]
fn a_sender_500_ppm_fast_or_slow_adds_no_delay_in_an_hour() {
    for stretch in [0.9995, 1.0005] {
        let heard = run(3600, 20, stretch, |sent, _| Some(sent));
        assert!(heard.longest() <= 45 && heard.holes == 0, "{stretch}: {} {}", heard.longest(), heard.holes);
        assert!(heard.delays.len() > 3500);
    }
}

/// Field fault 22.
#[test]
fn after_a_stall_and_a_burst_the_delay_is_soon_what_it_was() {
    for (stall, spacing) in [(2000, 0), (2000, 4), (300, 0), (90, 0)] {
        let mut free = 5100 + stall;
        let heard = run(14, 20, 1.0, |sent, _| {
            free += if sent > 5100 { spacing } else { 0 };
            Some(if sent > 5100 { sent.max(free) } else { sent })
        });
        assert_eq!(heard.delay_at(11), heard.delay_at(4), "{stall}: {:?}", heard.delays);
    }
}

/// Field fault 23.
#[test]
fn a_lost_packet_is_concealed_and_costs_no_delay() {
    let heard = run(20, 20, 1.0, |sent, _| (sent % 700 != 303 || sent % 1000 < 20).then_some(sent));
    assert!(
        heard.holes == 0 && heard.delays.iter().all(|(_, delay)| *delay == heard.delay_at(1)),
        "{:?}",
        heard.delays
    );
}

#[test]
fn the_delay_rises_to_meet_jitter_and_falls_when_it_is_over() {
    let mut random = fastrand::Rng::with_seed(5);
    let heard = run(40, 20, 1.0, |sent, _| {
        Some(sent + if (5000..25_000).contains(&sent) { random.u64(..100) } else { 0 })
    });
    assert!((90..150).contains(&heard.delay_at(20)) && heard.holes < 3, "{} {:?}", heard.holes, heard.delays);
    assert!(heard.delays.len() >= 37 && heard.delay_at(33) == heard.delay_at(4), "{:?}", heard.delays);
}

/// Field fault 18.
#[test]
fn a_jump_of_source_sequence_or_timestamp_leaves_no_hole_and_no_delay() {
    let jumps: [fn(&mut Phone); 6] = [
        |phone| phone.ssrc += 1,
        |phone| phone.sequence += 30_000,
        |phone| phone.timestamp += 2400,
        |phone| phone.timestamp -= 2400,
        |phone| phone.timestamp += 1 << 31,
        |phone| (phone.sequence, phone.timestamp) = (phone.sequence - 50, phone.timestamp - 40_000),
    ];
    for (index, jump) in jumps.into_iter().enumerate() {
        let heard = run(8, 20, 1.0, |sent, phone| {
            (sent == 5503).then(|| jump(phone));
            Some(sent)
        });
        assert_eq!((heard.holes, heard.delay_at(6)), (0, heard.delay_at(4)), "{index}");
    }
}

#[test]
fn talk_resumes_whole_after_a_pause_in_which_only_descriptions_of_silence_came() {
    let mut rig = Rig::conference([AMR.codec("").unwrap(), pcma()]);
    rig.phones[ALICE].encoder = rig.phones[ALICE].codec.encoder(true);
    let word = sines(&[500.0], -10.0, 8000, 2400);
    let packets = rig.phones[ALICE].say(&[&word[..], &[0; 16_000], &word, &[0; 3200]].concat());
    assert!(packets.iter().filter(|packet| packet.is_empty()).count() > 60);
    rig.transmit(ALICE, &packets);
    let loud: Vec<_> =
        rig.heard(BOB).chunks(160).map(|piece| amplitude_at(piece, 500.0, 8000) > 3000.0).collect();
    let runs: Vec<_> = loud.chunk_by(|a, b| a == b).map(<[bool]>::len).collect();
    assert!(matches!(runs[..], [_, 14..=16, 99..=101, 14..=16, _]), "{runs:?}");
    assert_eq!(steps(rig.sent(BOB)), vec![160; loud.len() - 1]);
}
