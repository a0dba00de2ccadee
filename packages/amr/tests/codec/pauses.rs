use mrfp_amr::NO_DATA;

use crate::*;

/// `v` for speech, `F` and `U` for the first SID and an update, and `.` for nothing.
fn kinds(band: Band, frames: &[Frame]) -> String {
    let kind = |frame: &Frame| match frame.frame_type() {
        NO_DATA => '.',
        sid if sid == band.mode_count() => ['F', 'U'][usize::from(frame.data()[4] >> 4 & 1)],
        _ => 'v',
    };
    frames.iter().map(kind).collect()
}

#[test]
fn a_pause_begins_after_the_hangover_and_is_described_every_eighth_frame() {
    for (band, mode, mode_bits) in
        [(Band::Narrow, 6, 0b0110), (Band::Narrow, 1, 0b1000), (Band::Wide, 8, 0b1000)]
    {
        let frames = encode(band, Encoder::new(band, true), &vec![0; 28 * band.samples()], || mode);
        assert_eq!(kinds(band, &frames), "vvvvvvvF..U.......U.......U.");
        assert_eq!(frames[10].data()[4] & 15, mode_bits);
    }
}

#[test]
fn speech_in_noise_is_sent_and_the_noise_alone_is_made_up_at_its_level() {
    for (band, size) in BANDS.into_iter().flat_map(|band| [30.0, 100.0, 400.0].map(|size| (band, size))) {
        let (words, length) = (speech(band), band.samples());
        let mut sound = rumble(450 * length, size);
        sound[150 * length..].iter_mut().zip(&words).for_each(|(sum, sample)| *sum += sample);
        let [frames, unbroken] =
            [true, false].map(|has_dtx| encode(band, Encoder::new(band, has_dtx), &sound, || 2));
        let kinds = kinds(band, &frames);
        let is_audible = |pcm: &[i16]| level_of(pcm) > level_of(&sound[..length]) + 3.0;
        let mut spoken = words.chunks(length).zip(kinds[150..].chars());
        assert!(spoken.all(|(pcm, kind)| kind == 'v' || !is_audible(pcm)), "{band:?} {size}: {kinds}");
        assert!(
            [100..150, 350..450].map(|part| kinds[part].matches('v').count()) <= [5, 10],
            "{band:?} {size}: {kinds}"
        );
        let [made_up, real] =
            [frames, unbroken].map(|frames| level_of(&decode(Decoder::new(band), &frames)[350 * length..]));
        assert!((made_up - real).abs() < 2.0, "{band:?} {size}: {made_up} {real}");
    }
}

#[test]
fn a_steady_tone_is_never_taken_for_noise() {
    for (band, hertz) in
        BANDS.into_iter().flat_map(|band| [200.0, 425.0, 1000.0, 2100.0, 3300.0].map(|hertz| (band, hertz)))
    {
        let frames = encode(band, Encoder::new(band, true), &tone(band, hertz, 500), || 4);
        assert_eq!(kinds(band, &frames), "v".repeat(500), "{band:?} {hertz}");
    }
}

#[test]
fn a_loud_steady_sound_is_sent_and_an_offset_is_not() {
    for band in BANDS {
        let kinds_of = |pcm: &[i16]| kinds(band, &encode(band, Encoder::new(band, true), pcm, || 4));
        assert_eq!(kinds_of(&rumble(300 * band.samples(), 3000.0)), "v".repeat(300));
        assert!(!kinds_of(&vec![5000; 300 * band.samples()])[100..].contains('v'));
    }
}

#[test]
fn noise_that_is_no_longer_described_fades() {
    for band in BANDS {
        let frames = encode(band, Encoder::new(band, true), &rumble(200 * band.samples(), 300.0), || 2);
        let (mut decoder, mut pcm) = (Decoder::new(band), Vec::new());
        frames.iter().for_each(|frame| decoder.decode(frame.frame_type(), frame.data(), &mut pcm));
        (0..500).for_each(|_| decoder.decode(NO_DATA, &[], &mut pcm));
        let levels =
            [190, 230, 690].map(|frame| level_of(&pcm[frame * band.samples()..][..10 * band.samples()]));
        assert!((levels[0] - levels[1]).abs() < 2.0 && levels[2] < levels[0] - 40.0, "{levels:?}");
    }
}
