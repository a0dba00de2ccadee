//! The library through its public face.

mod fetching;
mod files;
mod recording;
mod speaking;
mod tones;

use std::path::Path;
use std::time::Instant;

use mrfp_codecs::tone::sines;
use mrfp_library::{Announcement, Error, Fault, Library, Piece, Reference};

fn write_wav(path: &Path, hertz: f64, rate: u32, channels: u16, samples: usize) {
    let spec = hound::WavSpec {
        channels,
        sample_rate: rate,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    for sample in sines(&[hertz], -10.0, rate, samples) {
        (0..channels).for_each(|_| writer.write_sample(sample).unwrap());
    }
    writer.finalize().unwrap();
}

/// A sound that is known by its length.
fn write_frames(path: &Path, frames: usize) {
    write_wav(path, 440.0, 8000, 1, frames * 160);
}

fn frames(library: &Library, name: &str, variant: Option<&str>) -> Result<usize, Error> {
    Ok(library.load(&Reference::new(name, variant)?, Instant::now())?.frames())
}

fn pieces(library: &Library, specification: &str) -> Result<Vec<Piece>, Fault> {
    let mut lookup = |reference: &Reference| {
        Some(
            library
                .asset_at_hand(reference, Instant::now())
                .map_or_else(|| library.load_asset(reference, Instant::now()), Ok),
        )
    };
    Announcement::parse(specification)?.pieces("en", &mut lookup)
}

/// Waits for something that another thread should do soon.
fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let pause = || std::thread::sleep(std::time::Duration::from_millis(10));
    (0..2000)
        .find_map(|_| {
            attempt().or_else(|| {
                pause();
                None
            })
        })
        .expect("it did not happen")
}
