use std::sync::Arc;

use mrfp_codecs::Clip;

use super::*;
use crate::{FRAME, Impairment};

const WINDOW: Range<Duration> = Duration::from_secs(1)..Duration::from_secs(5);

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// 300 frames pass a server that delays each packet by the times it returns, and may change it.
fn through(source: Source, loss: f64, mut server: impl FnMut(u64, &mut Vec<u8>) -> Vec<u64>) -> Tally {
    let format = "amr".parse().unwrap();
    let track = Arc::new(Track::new(&Clip::new(vec![0; 160], vec![]), format));
    let mut mouth = Mouth::new(track, 0, Impairment { loss, jitter: Duration::ZERO }, u32::MAX);
    let (mut ear, mut tally, mut flying) =
        (Ear::new(format, source, Duration::ZERO), Tally::default(), Vec::new());
    for now in (0..300).map(|frame| FRAME * frame) {
        let (frame, mut packet) = (mouth.advance(now), Vec::new());
        if mouth.fate(frame).is_some() {
            mouth.write(frame, now, &mut packet);
            let delays = server(frame, &mut packet);
            flying.extend(delays.into_iter().map(|delay| (now + millis(delay), packet.clone())));
        }
        flying.sort();
        for (arrival, packet) in flying.extract_if(.., |(arrival, _)| *arrival <= now) {
            ear.hear(
                (&packet, arrival),
                Some(&mouth).filter(|_| source == Source::Partner),
                &WINDOW,
                &mut tally,
            );
        }
    }
    ear.finish(FRAME * 300, &WINDOW, &mut tally);
    tally
}

fn counts(tally: &Tally) -> (u64, u64) {
    (tally.received, tally.lost)
}

#[test]
fn delay_is_counted_from_the_packet_that_was_sent_even_beyond_a_frame() {
    let tally = through(Source::Partner, 0.0, |frame, _| vec![if frame % 50 == 0 { 50 } else { 45 }]);
    let (delay, jitter) = (tally.delay.percentiles().unwrap(), tally.jitter.percentiles().unwrap());
    assert_eq!([delay.p50, delay.p99, jitter.p50, jitter.p99].map(f64::round), [45.0, 50.0, 0.0, 5.0]);
    assert_eq!(counts(&tally), (200, 0));
}

#[test]
fn pacing_error_leaves_out_a_constant_delay_and_shows_a_server_that_falls_behind() {
    let p99 = |delay: fn(u64) -> u64| {
        through(Source::Steady, 0.0, |frame, _| vec![delay(frame)]).delay.percentiles().unwrap().p99
    };
    assert_eq!(p99(|_| 70), 0.0);
    assert_eq!(p99(|frame| frame % 10).round(), 9.0);
    assert!(p99(|frame| frame / 2) > 100.0);
}

#[test]
fn a_missing_frame_is_lost_and_a_late_or_doubled_one_is_not() {
    let tally = through(Source::Partner, 0.0, |frame, _| match frame {
        20 | 100..=102 | 280 => vec![],
        120 => vec![70],
        104 | 130 => vec![1, 2, 90],
        _ => vec![1],
    });
    assert_eq!(counts(&tally), (197, 3));
}

#[test]
fn what_the_phone_left_out_is_not_the_servers_loss() {
    let (received, lost) = counts(&through(Source::Partner, 0.1, |_, _| vec![1]));
    assert!((165..195).contains(&received) && lost == 0, "{received} {lost}");
}

#[test]
fn a_stream_that_stops_never_begins_or_has_another_codec_is_lost() {
    assert_eq!(
        counts(&through(Source::Steady, 0.0, |frame, _| vec![0; usize::from(frame <= 150)])),
        (101, 100)
    );
    let resumed = through(Source::Steady, 0.0, |frame, _| vec![0; usize::from(!(151..270).contains(&frame))]);
    assert_eq!(counts(&resumed), (101, 119));
    assert_eq!(through(Source::Steady, 0.0, |frame, _| vec![0; usize::from(frame <= 245)]).lost, 5);
    let with_jump = through(Source::Steady, 0.0, |frame, packet| {
        packet[4] ^= u8::from(frame > 100) << 6;
        vec![0; usize::from(!(101..111).contains(&frame))]
    });
    assert_eq!(with_jump.lost, 10);
    assert_eq!(counts(&through(Source::Prompts, 0.0, |_, _| vec![])), (0, 200));
    let other_codec = through(Source::Steady, 0.0, |_, packet| {
        packet[1] = 8;
        vec![0]
    });
    assert_eq!(counts(&other_codec), (0, 200));
}

#[test]
fn pauses_after_a_sid_and_between_prompts_are_no_loss() {
    let paused = |source, mark: fn(u64, &mut Vec<u8>)| {
        let tally = through(source, 0.0, |frame, packet| {
            mark(frame, packet);
            vec![0; usize::from(!(101..108).contains(&frame))]
        });
        tally.lost
    };
    let marker: fn(u64, &mut Vec<u8>) = |frame, packet| packet[1] |= u8::from(frame == 108) << 7;
    assert_eq!(
        paused(Source::Partner, |frame, packet| packet.truncate(if frame == 100 { 19 } else { 99 })),
        0
    );
    assert_eq!((paused(Source::Prompts, marker), paused(Source::Steady, marker)), (0, 7));
}

#[test]
fn a_server_that_sends_before_it_could_have_received_is_known_to_keep_its_own_pace() {
    let ahead = |frame: u64, packet: &mut Vec<u8>| {
        packet[4..8].copy_from_slice(&(160 * (frame as u32 + 2 * u32::from(frame > 0))).to_be_bytes());
        vec![1]
    };
    assert!(through(Source::Partner, 0.0, ahead).is_self_paced);
    assert!(!through(Source::Partner, 0.0, |_, _| vec![0]).is_self_paced);
}
