//! The vectors of TS 26.173, which cannot be part of the project. `MRFP_CORPUS` names their folder.

use super::{ORDERS, SID};
use crate::{Band, Decoder, NO_DATA};

fn words(name: &str) -> Vec<i16> {
    let path = format!("{}/media/amr-wb-26173/{name}", std::env::var("MRFP_CORPUS").expect("MRFP_CORPUS"));
    std::fs::read(path).unwrap().as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes)).collect()
}

/// A frame has three words of header, and then one for each bit in the order of coding.
fn frames(mut words: &[i16]) -> Vec<(u8, Vec<u8>)> {
    let mut frames = Vec::new();
    while let Some(&[_, kind, mode]) = words.split_off(..3) {
        let coded =
            words.split_off(..if kind == 0 { Band::Wide.frame_bits()[mode as usize] } else { 35 }).unwrap();
        let (frame_type, bits): (_, Vec<_>) = match kind {
            0 => (
                mode as u8,
                ORDERS[mode as usize].sent.iter().map(|&place| coded[usize::from(place)]).collect(),
            ),
            1 | 2 => (SID, [&coded[..35], &[kind - 1]].concat()),
            _ => (NO_DATA, Vec::new()),
        };
        let byte = |bits: &[i16]| {
            bits.iter().zip((0..8).rev()).map(|(&bit, place)| u8::from(bit > 0) << place).sum()
        };
        frames.push((frame_type, bits.chunks(8).map(byte).collect()));
    }
    frames
}

#[test]
#[ignore = "needs the corpus"]
fn the_corpus_vectors_decode_close_to_their_reference() {
    let energy = |pcm: &[f64]| pcm.iter().map(|sample| sample * sample).sum::<f64>();
    for (name, least) in [("m0", 30.0), ("m2", 30.0), ("m4", 30.0), ("m6", 30.0), ("m8", 30.0), ("md", 15.0)]
    {
        let (frames, theirs) =
            (frames(&words(&format!("tst_{name}.cod"))), words(&format!("tst_{name}.out")));
        // The first two frames only reset the reference decoder.
        let (mut decoder, mut ours, theirs) = (Decoder::new(Band::Wide), Vec::new(), &theirs[640..]);
        frames[2..].iter().for_each(|(frame_type, data)| decoder.decode(*frame_type, data, &mut ours));
        let part = |pcm: &[i16], is_speech: bool| -> Vec<f64> {
            let wanted = pcm
                .chunks(320)
                .zip(&frames[2..])
                .filter(|(_, (frame_type, _))| (*frame_type < SID) == is_speech);
            wanted.flat_map(|(pcm, _)| pcm).map(|&sample| sample.into()).collect()
        };
        let error: Vec<_> =
            part(&ours, true).iter().zip(part(theirs, true)).map(|(ours, theirs)| ours - theirs).collect();
        let distance = 10.0 * (energy(&part(theirs, true)) / energy(&error)).log10();
        let noise =
            10.0 * ((energy(&part(&ours, false)) + 1.0) / (energy(&part(theirs, false)) + 1.0)).log10();
        println!(
            "{name}: the difference is {distance:.1} dB below the speech; comfort noise is {noise:+.1} dB"
        );
        assert!(ours.len() == theirs.len() && distance > least && noise.abs() < 1.5);
    }
}
