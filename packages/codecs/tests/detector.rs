//! The limits are the strictest of Q.24's five columns, wherever one receiver can meet them all.

use std::time::Duration;

use mrfp_codecs::dtmf::{Detector, Key, ToneChange};
use mrfp_codecs::tone::{endless_sines, sines};
use mrfp_codecs::{Frames, PCMA};

#[derive(Clone, Copy, Debug)]
struct Press {
    ms: usize,
    levels: [f64; 2],
    errors: [f64; 2],
    rate: u32,
}

const PLAIN: Press = Press { ms: 40, levels: [-10.0; 2], errors: [0.0; 2], rate: 8000 };

fn tone(key: Key, press: Press, random: &mut fastrand::Rng) -> Vec<i16> {
    let hertz = [0, 1].map(|group| [key.frequencies()[group] * (1.0 + press.errors[group] / 100.0)]);
    let [low, high] = [0, 1]
        .map(|group| endless_sines(&hertz[group], press.levels[group], press.rate, random.usize(..999)));
    low.zip(high).map(|(a, b)| a.saturating_add(b)).take(press.ms * press.rate as usize / 1000).collect()
}

/// All sixteen keys, each twice, with pauses of 40 ms and a little more.
fn dial(press: Press) -> Vec<i16> {
    let (mut random, mut pcm) = (fastrand::Rng::with_seed(7), Vec::new());
    for key in Key::all().flat_map(|key| [key; 2]) {
        pcm.resize(pcm.len() + press.rate as usize / 25 + random.usize(..40), 0);
        pcm.extend(tone(key, press, &mut random));
    }
    [pcm, vec![0; 1600]].concat()
}

fn changes(pcm: &[i16], rate: u32) -> Vec<ToneChange> {
    let (mut detector, mut found) = (Detector::default(), Vec::new());
    pcm.chunks(rate as usize / 50)
        .for_each(|frame| _ = detector.listen(frame, rate, |change| found.push(change)));
    found
}

fn keys(pcm: &[i16], rate: u32) -> String {
    let began = |change| if let ToneChange::Began(key, _) = change { Some(key.symbol()) } else { None };
    changes(pcm, rate).into_iter().filter_map(began).collect()
}

fn through_g711(pcm: &[i16]) -> Vec<i16> {
    let (codec, mut frames, mut back) = (PCMA.codec("").unwrap(), Frames::default(), Vec::new());
    codec.encoder(false).encode(pcm, 0, &mut frames);
    let mut decoder = codec.decoder();
    frames.iter().for_each(|frame| decoder.decode(frame, &mut back));
    back
}

const ALL: &str = "00112233445566778899**##AABBCCDD";

#[test]
fn every_key_is_found_at_40_ms_with_any_allowed_twist_and_frequency_error() {
    for levels in [[-4.0, -4.0], [-27.0, -27.0], [-6.0, -16.0], [-16.0, -6.0], [-17.0, -27.0], [-27.0, -17.0]]
    {
        for errors in [-1.8, 0.0, 1.8].into_iter().flat_map(|low| [-1.8, 0.0, 1.8].map(|high| [low, high])) {
            let press = Press { levels, errors, ..PLAIN };
            assert_eq!(keys(&through_g711(&dial(press)), 8000), ALL, "{press:?}");
            assert_eq!(keys(&dial(Press { rate: 16_000, ..press }), 16_000), ALL, "{press:?}");
        }
    }
}

#[test]
fn keys_are_found_in_noise_15_db_below_them() {
    let mut random = fastrand::Rng::with_seed(1);
    let noisy: Vec<_> = dial(PLAIN).iter().map(|sample| sample + random.i16(-2220..=2220)).collect();
    assert_eq!(keys(&noisy, 8000), ALL);
}

#[test]
fn what_is_too_short_too_faint_off_frequency_or_one_tone_is_no_key() {
    let off =
        [[3.0, 0.0], [-3.0, 0.0], [0.0, 3.0], [0.0, -3.0]].map(|errors| Press { errors, ms: 200, ..PLAIN });
    let faint =
        [[-50.0, -50.0], [-10.0, -90.0], [-90.0, -10.0]].map(|levels| Press { levels, ms: 200, ..PLAIN });
    for press in [Press { ms: 25, ..PLAIN }].into_iter().chain(off).chain(faint) {
        assert_eq!(keys(&dial(press), 8000), "", "{press:?}");
    }
    assert_eq!(keys(&sines(&[770.0, 1336.0, 2000.0], -12.0, 8000, 8000), 8000), "");
}

#[test]
fn a_break_of_10_ms_leaves_one_key_and_a_pause_of_30_ms_makes_two() {
    let mut random = fastrand::Rng::with_seed(2);
    for (key, lead) in Key::all().zip((0..).step_by(3)) {
        for (gap, count) in [(80, 1), (240, 2)] {
            let [first, second] = [(); 2].map(|()| tone(key, Press { ms: 60, ..PLAIN }, &mut random));
            let pcm = [vec![0; lead], first, vec![0; gap], second, vec![0; 800]].concat();
            assert_eq!(keys(&pcm, 8000).len(), count, "{key}");
        }
    }
}

#[test]
fn level_and_length_are_measured() {
    let key = Key::from_symbol('7').unwrap();
    let found = changes(&[sines(&key.frequencies(), -14.0, 8000, 2400), vec![0; 800]].concat(), 8000);
    let [ToneChange::Began(_, 14), ToneChange::Ended(_, length)] = found[..] else { panic!("{found:?}") };
    assert!(length.abs_diff(Duration::from_millis(300)) <= Duration::from_millis(10), "{length:?}");
}
