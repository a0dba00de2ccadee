//! All sound is judged at 8 kHz, after ffmpeg has decoded it.

use std::process::Command;

use super::{Packet, project_file, run};

pub(crate) fn ffmpeg(arguments: &str, input: &[u8]) -> Vec<u8> {
    run(Command::new("ffmpeg").args(["-v", "error"]).args(arguments.split(' ')), input)
}

/// `reading` is ffmpeg's options for the input.
pub(crate) fn decode(reading: &str, input: &[u8]) -> Vec<f32> {
    let raw = ffmpeg(&format!("{reading} -i - -ar 8000 -f f32le -"), input);
    raw.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

/// The first sound track of a file, in one channel.
pub(crate) fn decode_file(path: impl AsRef<std::path::Path>, filter: &str) -> Vec<f32> {
    let path = path.as_ref().display();
    decode(
        "-f f32le -ar 8000",
        &ffmpeg(&format!("-i {path} -vn -af {filter} -ac 1 -ar 8000 -f f32le -"), b""),
    )
}

/// The payloads of packets with no gaps between them.
pub(crate) fn joined(packets: &[Packet]) -> Vec<u8> {
    packets.iter().flat_map(|packet| packet.payload().to_vec()).collect()
}

/// What one of ffmpeg's sources makes, such as `sine=440:d=1`, as WAV.
pub(crate) fn synthesised(source: &str) -> Vec<u8> {
    ffmpeg(&format!("-f lavfi -i {source} -f wav -"), b"")
}

pub(crate) fn loudness(pcm: &[f32]) -> f32 {
    (dot(pcm, pcm) / pcm.len() as f32).sqrt()
}

pub(crate) fn sample(name: &str) -> Vec<u8> {
    std::fs::read(project_file(&format!("media-assets/{name}.wav"))).unwrap()
}

/// A WAV file as G.711 payloads; `law` is alaw or mulaw.
pub(crate) fn g711(law: &str, wav: &[u8]) -> Vec<Vec<u8>> {
    ffmpeg(&format!("-f wav -i - -ar 8000 -f {law} -"), wav).chunks_exact(160).map(<[u8]>::to_vec).collect()
}

/// G.711 packets as sound, each where its timestamp puts it.
pub(crate) fn from_g711(law: &str, packets: &[Packet]) -> Vec<f32> {
    let mut codes = Vec::new();
    for packet in packets {
        codes.resize(
            packet.timestamp().wrapping_sub(packets[0].timestamp()) as usize,
            if law == "alaw" { 0xD5 } else { 0xFF },
        );
        codes.extend(packet.payload());
    }
    decode(&format!("-f {law} -ar 8000"), &codes)
}

/// Cuts off the top of the band, where resamplers differ.
pub(crate) fn telephone_band(pcm: &[f32]) -> Vec<f32> {
    let bytes: Vec<u8> = pcm.iter().flat_map(|sample| sample.to_le_bytes()).collect();
    decode(
        "-f f32le -ar 6800",
        &ffmpeg("-f f32le -ar 8000 -i - -af aresample=6800:filter_size=256 -f f32le -", &bytes),
    )
}

/// For how many seconds a frequency is most of the sound.
pub(crate) fn seconds_of(pcm: &[f32], hertz: f32) -> f32 {
    let sounds = |piece: &&[f32]| {
        let wave = |phase: f32| {
            (0..piece.len())
                .map(|at| (std::f32::consts::TAU * hertz * at as f32 / 8000.0 + phase).sin())
                .collect::<Vec<_>>()
        };
        let amplitude = dot(piece, &wave(0.0)).hypot(dot(piece, &wave(std::f32::consts::FRAC_PI_2))) / 80.0;
        amplitude > 0.03 && amplitude * amplitude * 80.0 > 0.3 * dot(piece, piece)
    };
    pcm.chunks_exact(160).filter(sounds).count() as f32 / 50.0
}

fn dot(one: &[f32], other: &[f32]) -> f32 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

/// How well the waveform of each loud 100 ms of `said` is found in `heard`, within `slack` samples of its
/// place: the mean of the correlations. Unrelated speech gives about 0.3.
pub(crate) fn likeness(heard: &[f32], said: &[f32], slack: usize) -> f32 {
    let energy = |piece: &[f32]| dot(piece, piece);
    let loudest = said.chunks_exact(800).map(energy).fold(0.0, f32::max);
    let mut scores = Vec::new();
    for (index, piece) in
        said.chunks_exact(800).enumerate().filter(|(_, piece)| energy(piece) > loudest / 30.0)
    {
        let starts = (800 * index).saturating_sub(slack)..=800 * index + slack;
        let candidates = starts.filter_map(|start| heard.get(start..start + 800));
        // Dividing by the larger energy makes a wrong level count against the score.
        let best =
            candidates.map(|other| dot(piece, other) / energy(other).max(energy(piece))).fold(0.0, f32::max);
        scores.push(best);
    }
    scores.iter().sum::<f32>() / scores.len() as f32
}

#[test]
fn likeness_tells_speech_from_other_speech() {
    let [caller, callee] = ["samples/caller", "samples/callee"].map(|name| decode("-f wav", &sample(name)));
    let [same, other] =
        [[&[0.0; 100], &caller[..]].concat(), callee].map(|heard| likeness(&heard, &caller, 160));
    assert!(same > 0.99 && other < 0.4, "{same} {other}");
}
