//! Seeded fuzzing. `AMR_ROUNDS` asks for more of it.

use fastrand::Rng;
use mrfp_amr::NO_DATA;

use crate::*;

/// Two rounds that end with a SID whose filter is unstable, and one in which a concealed spectrum comes to rest.
const RARE_ROUNDS: [usize; 3] = [2864, 3178, 8871];

fn rounds() -> impl Iterator<Item = (Band, bool, Rng)> {
    let count = std::env::var("AMR_ROUNDS").map_or(40, |text| text.parse().unwrap());
    (0..count).chain(RARE_ROUNDS).map(|round| (BANDS[round % 2], round % 4 < 2, Rng::with_seed(round as u64)))
}

/// Whether some work overflows or makes a denormal number, by the flags that the processor keeps. The flag for
/// NaN is of no use: the compiler divides zero by zero in lanes that it has no work for.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
fn raises_flags(work: impl FnOnce()) -> bool {
    // SAFETY: these are their types in C, and they touch only those flags.
    unsafe extern "C" {
        safe fn feclearexcept(flags: i32) -> i32;
        safe fn fetestexcept(flags: i32) -> i32;
    }
    const OVERFLOW_OR_UNDERFLOW: i32 = 0x08 | 0x10;
    feclearexcept(OVERFLOW_OR_UNDERFLOW);
    work();
    fetestexcept(OVERFLOW_OR_UNDERFLOW) != 0
}

/// Runs of one frame drive a decoder further than frames that are all different.
fn garbage(band: Band, random: &mut Rng, decoder: &mut Decoder) {
    let mut pcm = Vec::new();
    for _ in 0..100 {
        let frame_type = if random.u8(..4) == 0 { random.u8(..) } else { random.u8(..=band.mode_count()) };
        let bits = band.frame_bits().get(usize::from(frame_type)).filter(|_| random.u8(..10) > 0);
        let length = bits.map_or(random.usize(..70), |bits| bits.div_ceil(8));
        let (set, cleared) = [(0, 0), (0, 0), (0xFF, 0), (0, 0xFF), (random.u8(..), 0)][random.usize(..5)];
        let data: Vec<_> = (0..length).map(|_| (random.u8(..) | set) & !cleared).collect();
        for _ in 0..[1, 1, 3, 40][random.usize(..4)] {
            pcm.clear();
            decoder.decode(frame_type, &data, &mut pcm);
            assert_eq!(pcm.len(), band.samples());
        }
    }
}

fn decoder(band: Band, is_portable: bool) -> Decoder {
    if is_portable { Decoder::new(band).portable() } else { Decoder::new(band) }
}

#[test]
fn after_any_bytes_a_decoder_plays_speech_again() {
    let streams = BANDS.map(|band| encode(band, Encoder::new(band, false), &speech(band), || 2));
    for (band, is_portable, mut random) in rounds() {
        let (mut shaken, frames, late) =
            (decoder(band, is_portable), &streams[band as usize], 75 * band.samples());
        garbage(band, &mut random, &mut shaken);
        let closeness =
            closeness(&decode(Decoder::new(band), frames)[late..], &decode(shaken, frames)[late..]);
        assert!(closeness > 15.0, "{band:?} {random:?}: {closeness}");
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn neither_garbage_nor_the_silence_after_it_makes_a_number_that_is_wrong_or_slow() {
    assert!(raises_flags(|| _ = std::hint::black_box(std::hint::black_box(1e-20_f32) * 1e-20)));
    for (band, is_portable, mut random) in rounds() {
        let (mut decoder, mut pcm) = (decoder(band, is_portable), Vec::new());
        assert!(!raises_flags(|| garbage(band, &mut random, &mut decoder)), "{band:?} {random:?}");
        assert!(
            !raises_flags(|| (0..1500).for_each(|_| decoder.decode(NO_DATA, &[], &mut pcm))),
            "{band:?} {random:?}"
        );
        assert!(level_of(&pcm[1490 * band.samples()..]) < 0.0, "{band:?} {random:?}");
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn an_encoder_in_silence_makes_no_such_number() {
    for band in BANDS {
        for (mode, constant) in (0..band.mode_count()).flat_map(|mode| [(mode, 0), (mode, 8)]) {
            let sound = [&speech(band)[..8000], &vec![constant; 500 * band.samples()]].concat();
            assert!(
                !raises_flags(|| _ = encode(band, Encoder::new(band, false), &sound, || mode)),
                "{band:?} {mode}"
            );
        }
    }
}

#[test]
fn after_any_sound_an_encoder_codes_speech_again() {
    for (band, is_portable, mut random) in rounds() {
        let mut sound = Vec::new();
        for _ in 0..20 {
            let (period, size, kind) =
                (random.usize(2..200), i16::MAX >> [0, 0, 7, 14][random.usize(..4)], random.u8(..5));
            sound.extend((0..10 * band.samples()).map(|at| match kind {
                0 => random.i16(-size..=size),
                1 => [-size - 1, size][2 * (at % period) / period],
                2 => size * i16::from(at % period == 0),
                3 => (f32::from(size) * (std::f32::consts::TAU * at as f32 / period as f32).cos()) as i16,
                _ => -size - 1,
            }));
        }
        let (start, encoder) = (sound.len(), Encoder::new(band, random.bool()));
        sound.extend(&speech(band)[..100 * band.samples()]);
        let frames = encode(band, if is_portable { encoder.portable() } else { encoder }, &sound, || {
            random.u8(..band.mode_count())
        });
        let [said, heard] = [sound, decode(Decoder::new(band), &frames)]
            .map(|pcm| level_of(&pcm[start + 30 * band.samples()..]));
        assert!((said - heard).abs() < 2.0, "{band:?} {random:?}: {said} {heard}");
    }
}
