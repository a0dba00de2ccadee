use mrfp_amr::{Error, NO_DATA};

use crate::*;

/// The speech as the codec's filters alone would leave it.
fn filtered(band: Band) -> Vec<i16> {
    decode(
        Decoder::new(band),
        &encode(band, Encoder::new(band, false), &speech(band), || band.mode_count() - 1),
    )
}

#[test]
fn each_mode_has_its_size_and_more_bits_come_closer_with_either_kind_of_lanes() {
    for band in BANDS {
        let (best, mut scores) = (filtered(band), Vec::new());
        for mode in 0..band.mode_count() - 1 {
            let encoders = [Encoder::new(band, false), Encoder::new(band, false).portable()];
            let [fast, portable] = encoders.map(|encoder| encode(band, encoder, &speech(band), || mode));
            let bytes = band.frame_bits()[usize::from(mode)].div_ceil(8);
            assert!(fast.iter().all(|frame| (frame.frame_type(), frame.data().len()) == (mode, bytes)));
            let heard = decode(Decoder::new(band), &fast);
            let twins = closeness(&heard, &decode(Decoder::new(band).portable(), &fast));
            assert!(twins > 45.0, "{band:?} {mode}: {twins}");
            let [fast, portable] =
                [heard, decode(Decoder::new(band), &portable)].map(|heard| closeness(&best, &heard));
            assert!(fast > 6.0 && (fast - portable).abs() < 1.0, "{band:?} {mode}: {fast} {portable}");
            scores.push(fast);
        }
        assert!(scores[scores.len() - 1] > scores[0] + 3.0, "{scores:?}");
    }
}

#[test]
fn the_mode_may_change_with_every_frame() {
    for band in BANDS {
        let mut random = fastrand::Rng::with_seed(2);
        let frames =
            encode(band, Encoder::new(band, false), &speech(band), || random.u8(..band.mode_count()));
        assert!(closeness(&filtered(band), &decode(Decoder::new(band), &frames)) > 8.0, "{band:?}");
    }
}

#[test]
fn a_loss_is_bridged_then_fades_and_is_soon_forgotten() {
    for (band, mode) in [(Band::Narrow, 0), (Band::Narrow, 7), (Band::Wide, 0), (Band::Wide, 8)] {
        let frames = encode(band, Encoder::new(band, false), &tone(band, 425.0, 150), || mode);
        let (mut decoder, mut pcm) = (Decoder::new(band), Vec::new());
        for (number, frame) in frames.iter().enumerate() {
            let is_lost = (50..70).contains(&number);
            decoder.decode(if is_lost { NO_DATA } else { frame.frame_type() }, frame.data(), &mut pcm);
        }
        let whole = decode(Decoder::new(band), &frames);
        let loss = |frame: usize| {
            [&whole, &pcm].map(|pcm| level_of(&pcm[frame * band.samples()..][..band.samples()]))
        };
        let losses = [50, 69, 110].map(loss).map(|[whole, heard]| whole - heard);
        assert!(
            losses[0].abs() < 6.0 && losses[1] > 40.0 && losses[2].abs() < 2.0,
            "{band:?} {mode}: {losses:?}"
        );
    }
}

#[test]
fn a_frame_allocates_nothing() {
    for band in BANDS {
        let sound = [speech(band), vec![0; 50 * band.samples()]].concat();
        let (mut encoder, mut decoder, mut heard) =
            (Encoder::new(band, true), Decoder::new(band), Vec::with_capacity(sound.len()));
        let counted = allocation_counter::measure(|| {
            for (pcm, number) in sound.chunks_exact(band.samples()).zip(0_u8..) {
                let frame = encoder.encode(pcm, number % band.mode_count()).unwrap();
                decoder.decode(
                    if number % 11 == 0 { NO_DATA } else { frame.frame_type() },
                    frame.data(),
                    &mut heard,
                );
            }
        });
        assert_eq!(counted.count_total, 0);
    }
}

#[test]
fn a_wrong_mode_or_length_is_an_error() {
    let mut encoder = Encoder::new(Band::Narrow, false);
    assert_eq!(
        [encoder.encode(&[0; 160], 8), encoder.encode(&[0; 320], 7)],
        [Err(Error::Mode(8)), Err(Error::Length(320))]
    );
}
