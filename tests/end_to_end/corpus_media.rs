//! Third-party sound files. See `corpus.rs`.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::sound::*;
use crate::support::*;

/// The files in which ffprobe finds sound, each with its codec and its number of channels.
fn sound_files(folder: &Path) -> Vec<(PathBuf, String, usize)> {
    let probe = |path: PathBuf| {
        let entries = [
            "-v",
            "quiet",
            "-select_streams",
            "a:0",
            "-show_entries",
            "stream=codec_name,channels",
            "-of",
            "csv=p=0",
        ];
        let facts =
            String::from_utf8(Command::new("ffprobe").args(entries).arg(&path).output().unwrap().stdout)
                .unwrap();
        let (codec, channels) = facts.trim().split_once(',')?;
        Some((path, codec.to_owned(), channels.parse().ok()?))
    };
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    // Those are test vectors with no header, in which ffprobe may imagine a format.
    let paths = paths.filter(|path| !path.ends_with("amr-wb-26173"));
    paths
        .flat_map(|path| if path.is_dir() { sound_files(&path) } else { probe(path).into_iter().collect() })
        .collect()
}

/// ffmpeg's decoding at 16 kHz, with the channels averaged.
fn reference(path: &Path, codec: &str, channels: usize) -> Vec<f32> {
    let decoder = match codec {
        // Its own AMR decoders leave out pauses.
        "amr_nb" => "libopencore_amrnb",
        "amr_wb" => "libopencore_amrwb",
        // It takes integers of 24 bits in four bytes for floating point.
        "pcm_f24le" => "pcm_s32le",
        same => same,
    };
    let mean = (0..channels).map(|channel| format!("c{channel}")).collect::<Vec<_>>().join("+");
    // Silence on both sides lets its resampler deal with files of a few samples. Two files go thousands of
    // times beyond full scale, which we limit to four.
    let filter = format!(
        "aformat=flt,pan=mono|c0<{mean},aeval=clip(val(0)\\,-4\\,4),adelay=1000,apad=pad_dur=1,aresample=16000:filter_size=256,atrim=start=1"
    );
    let raw = ffmpeg(
        &format!("-c:a {decoder} -flags2 +skip_manual -i {} -vn -af {filter} -f f32le -", path.display()),
        b"",
    );
    let pcm: Vec<_> =
        raw.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).clamp(-1.0, 1.0)).collect();
    pcm[..(pcm.len() - 16_000).max(1)].to_vec()
}

#[test]
#[ignore = "needs the corpus"]
fn every_sound_file_plays_as_ffmpeg_decodes_it() {
    let (root, mut mrfp) = (corpus("media"), Mrfp::start(&["--assets", &corpus("media")]));
    let files = sound_files(root.as_ref());
    assert!(files.len() >= 34);
    let mut phones: Vec<_> = files.iter().map(|_| Phone::new(L16_WIDE)).collect();
    for ((path, ..), phone) in files.iter().zip(&mut phones) {
        let (leg, name) = (mrfp.add(phone, None), path.strip_prefix(&root).unwrap().display());
        mrfp.modify(&leg, &format!("E=1{{aasb/playcom}},SG{{aasb/play{{an=\"sid=<file://{name}>\"}}}}"));
    }
    files.iter().for_each(|_| _ = mrfp.next_request());
    let mut wrong = 0;
    for ((path, codec, channels), phone) in files.iter().zip(&phones) {
        let (bytes, theirs) = (joined(&phone.received_so_far()), reference(path, codec, *channels));
        let ours: Vec<_> =
            bytes.as_chunks().0.iter().map(|&each| f32::from(i16::from_be_bytes(each)) / 32_768.0).collect();
        let error: Vec<_> = ours.iter().zip(&theirs).map(|(ours, theirs)| ours - theirs).collect();
        let ratio = 20.0 * (loudness(&theirs) / loudness(&error)).log10();
        println!(
            "{}: {ratio:.1} dB, error {}, {} and {} samples",
            path.display(),
            loudness(&error),
            ours.len(),
            theirs.len()
        );
        // The reference decoder of AMR cuts its output to 13 bits, and ours does not.
        let floor = if codec == "amr_nb" { 8.0 / 32_768.0 } else { 1e-4 };
        wrong += usize::from(
            !(ratio > 20.0 || loudness(&error) < floor) || ours.len().abs_diff(theirs.len()) > 320,
        );
    }
    assert_eq!(wrong, 0);
}

#[test]
#[ignore = "needs the corpus"]
fn no_key_is_found_in_speech() {
    let files = ["media", "digits"].map(|folder| sound_files(corpus(folder).as_ref())).concat();
    let payloads: Vec<_> = files
        .iter()
        .flat_map(|(path, ..)| {
            g711(
                "alaw",
                &ffmpeg(&format!("-i {} -vn -ac 1 -af apad=pad_len=4000 -f wav -", path.display()), b""),
            )
        })
        .collect();
    assert!(files.len() > 200 && payloads.len() > 7000);
    let mut mrfp = Mrfp::start(&[]);
    std::thread::scope(|scope| {
        for piece in payloads.chunks(500) {
            let mut phone = Phone::new(PLAIN_PCMA);
            let leg = mrfp.add(&mut phone, None);
            mrfp.modify(&leg, "E=1{dd/*}");
            // The one real key shows that the detector listens.
            scope.spawn(move || phone.talk(&[piece, &crate::keys::tones("D")].concat()));
        }
    });
    let reports = mrfp.requests_so_far();
    assert!(
        reports.len() == payloads.len().div_ceil(500) && reports.iter().all(|each| each.contains("dd/dd")),
        "{reports:?}"
    );
}
