//! Judging and saving what a phone heard.

use std::path::Path;

use anyhow::{Context, Result};
use mrfp_codecs::tone::amplitude_at;

use super::say;

pub(crate) const CALLER: &[u8] = include_bytes!("../../media-assets/samples/caller.wav");
pub(crate) const CALLEE: &[u8] = include_bytes!("../../media-assets/samples/callee.wav");

/// Different speech scores under 0.7.
pub(super) const LEAST_LIKENESS: f64 = 0.9;

/// For how many seconds a frequency sounds.
pub(super) fn seconds_of(pcm: &[i16], hertz: f64, rate: u32) -> f64 {
    pcm.chunks(rate as usize / 25).filter(|piece| amplitude_at(piece, hertz, rate) > 2000.0).count() as f64
        * 0.04
}

/// How alike two sounds rise and fall in loudness, from -1 to 1. AMR keeps that, and not the waveform.
/// Each second may be up to 300 ms late, since a jitter buffer changes its delay.
pub(super) fn likeness(heard: &[i16], said: &[i16], rate: u32) -> f64 {
    let millisecond = rate as usize / 1000;
    let contour = |pcm: &[i16]| -> Vec<f64> {
        let levels: Vec<f64> = pcm
            .chunks(10 * millisecond)
            .map(|piece| piece.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>().sqrt())
            .collect();
        let mean = levels.iter().sum::<f64>() / levels.len().max(1) as f64;
        levels.iter().map(|level| level - mean).collect()
    };
    let dot = |one: &[f64], other: &[f64]| one.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
    let (mut product, mut energies) = (0.0, [0.0; 2]);
    for (start, piece) in (0..).step_by(rate as usize).zip(said.chunks(rate as usize)) {
        let (length, piece) = (piece.len(), contour(piece));
        let at_delay = |ms: usize| {
            let rest = heard.get(start + ms * millisecond..).unwrap_or_default();
            contour(&rest[..rest.len().min(length)])
        };
        let candidates = (0..300).step_by(2).map(at_delay);
        let best = candidates
            .max_by(|one, other| dot(one, &piece).total_cmp(&dot(other, &piece)))
            .unwrap_or_default();
        product += dot(&best, &piece);
        energies = [energies[0] + dot(&best, &best), energies[1] + dot(&piece, &piece)];
    }
    product / (energies[0] * energies[1]).sqrt().max(1.0)
}

fn spec(rate: u32) -> hound::WavSpec {
    hound::WavSpec {
        channels: 1,
        sample_rate: rate,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    }
}

/// As WAV at 8 kHz, with so many samples for each note.
pub(super) fn tune(notes: &[f64], length: u32) -> Result<Vec<u8>> {
    let mut file = std::io::Cursor::new(Vec::new());
    let mut writer = hound::WavWriter::new(&mut file, spec(8000))?;
    for (hertz, index) in notes.iter().flat_map(|hertz| (0..length).map(move |index| (hertz, index))) {
        let level = 8000.0 * (f64::from(index.min(length - index)) / 100.0).min(1.0);
        writer.write_sample(
            (level * (std::f64::consts::TAU * hertz * f64::from(index) / 8000.0).sin()) as i16,
        )?;
    }
    writer.finalize()?;
    Ok(file.into_inner())
}

pub(super) fn save(path: &Path, pcm: &[i16], rate: u32) -> Result<()> {
    let write = || -> hound::Result<()> {
        let mut writer = hound::WavWriter::create(path, spec(rate))?;
        pcm.iter().try_for_each(|&sample| writer.write_sample(sample))?;
        writer.finalize()
    };
    write().with_context(|| format!("cannot write {}", path.display()))?;
    say(format_args!("  saved {}", path.display()));
    Ok(())
}

#[cfg(test)]
mod tests {
    use mrfp_library::clip_from_bytes;

    use super::*;

    #[test]
    fn the_check_fails_for_other_speech_and_for_silence() {
        let [caller, callee] =
            [CALLER, CALLEE].map(|bytes| clip_from_bytes(bytes).unwrap().pcm(8000).to_vec());
        assert!(likeness(&caller, &caller, 8000) > LEAST_LIKENESS);
        assert!(
            [callee, vec![0; 24_000], Vec::new()].iter().all(|wrong| likeness(wrong, &caller, 8000) < 0.7)
        );
    }
}
