//! Judging and saving what a phone heard.

use std::path::Path;

use anyhow::{Context, Result};
use mrfp_codecs::tone::amplitude_at;

use super::phone::RATE;

/// 10 ms.
const PIECE: usize = RATE as usize / 100;

/// For how many seconds a frequency sounds.
pub(super) fn seconds_of(pcm: &[i16], hertz: f64) -> f64 {
    pcm.chunks(4 * PIECE).filter(|piece| amplitude_at(piece, hertz, RATE) > 2000.0).count() as f64 * 0.04
}

/// How alike two sounds rise and fall in loudness, from -1 to 1. AMR keeps that, and not the waveform.
pub(super) fn likeness(heard: &[i16], said: &[i16]) -> f64 {
    let contour = |pcm: &[i16]| -> Vec<f64> {
        let levels: Vec<f64> = pcm
            .chunks(PIECE)
            .map(|piece| piece.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>().sqrt())
            .collect();
        let mean = levels.iter().sum::<f64>() / levels.len().max(1) as f64;
        levels.iter().map(|level| level - mean).collect()
    };
    let dot = |one: &[f64], other: &[f64]| one.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
    let said = contour(said);
    let at_delay = |samples: usize| {
        let heard = contour(heard.get(samples..).unwrap_or_default());
        dot(&heard, &said) / (dot(&heard, &heard) * dot(&said, &said)).sqrt().max(1.0)
    };
    (0..2 * PIECE).step_by(8).map(at_delay).fold(-1.0, f64::max)
}

pub(super) fn save(path: &Path, pcm: &[i16]) -> Result<()> {
    let write = || -> hound::Result<()> {
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: RATE,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut writer = hound::WavWriter::create(path, spec)?;
        pcm.iter().try_for_each(|&sample| writer.write_sample(sample))?;
        writer.finalize()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

#[cfg(test)]
mod tests {
    use mrfp_library::clip_from_bytes;

    use super::super::call::{CALLEE, CALLER, LEAST_LIKENESS};
    use super::*;

    #[test]
    fn the_check_fails_for_other_speech_and_for_silence() {
        let [caller, callee] =
            [CALLER, CALLEE].map(|bytes| clip_from_bytes(bytes).unwrap().pcm(RATE).to_vec());
        assert!(likeness(&caller, &caller) > LEAST_LIKENESS);
        assert!([callee, vec![0; 24_000], Vec::new()].iter().all(|wrong| likeness(wrong, &caller) < 0.5));
    }
}
