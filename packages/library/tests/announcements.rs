use std::path::Path;
use std::time::{Duration, Instant};

use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_library::{Error, Library, Reference};

fn write_wav(path: &Path, hertz: f64, rate: u32, channels: u16, samples: usize) {
    let spec = hound::WavSpec {
        channels,
        sample_rate: rate,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    for sample in sines(&[hertz], -10.0, rate, samples) {
        (0..channels).for_each(|_| writer.write_sample(sample).unwrap());
    }
    writer.finalize().unwrap();
}

fn frames(library: &Library, name: &str, variant: Option<&str>) -> Result<usize, Error> {
    Ok(library.load(&Reference::new(name, variant)?, Instant::now())?.frames())
}

#[test]
fn any_rate_and_channel_count_keeps_its_pitch_level_and_length() {
    let folder = tempfile::tempdir().unwrap();
    let library = Library::open([folder.path()]).unwrap();
    for (rate, channels) in [(8000, 1), (11_025, 1), (16_000, 2), (44_100, 2), (48_000, 6)] {
        write_wav(&folder.path().join(format!("{rate}.wav")), 440.0, rate, channels, rate as usize);
        let clip = library.load(&Reference::new(&rate.to_string(), None).unwrap(), Instant::now()).unwrap();
        assert_eq!(clip.frames(), 50, "{rate}");
        for played in [8000, 16_000] {
            assert!(
                (amplitude_at(clip.pcm(played), 440.0, played) - 7218.0).abs() < 100.0,
                "{rate} at {played}"
            );
        }
    }
}

#[test]
fn names_reach_the_folders_in_order_then_the_built_in_set_and_nothing_else() {
    let root = tempfile::tempdir().unwrap();
    let [assets, recordings] = ["assets", "recordings"].map(|name| root.path().join(name));
    std::fs::create_dir_all(assets.join("de")).unwrap();
    std::fs::create_dir(&recordings).unwrap();
    for (frames, name) in
        (1..).zip(["assets/Menu.WAV", "assets/de/menu.wav", "recordings/menu.wav", "secret.wav"])
    {
        write_wav(&root.path().join(name), 440.0, 8000, 1, frames * 160);
    }
    std::fs::write(assets.join("Menu.MD"), "the menu's wording").unwrap();
    std::os::unix::fs::symlink(root.path().join("secret.wav"), assets.join("link.wav")).unwrap();
    let library = Library::open([assets.as_path(), &recordings]).unwrap();

    assert_eq!(frames(&library, "MENU", None), Ok(1));
    assert_eq!(frames(&library, "menu", Some("de")), Ok(2));
    assert_eq!(frames(&library, "file://menu.wav", None), Ok(3));
    assert!(frames(&library, "welcome", None).unwrap() > 50);
    assert_eq!(frames(&library, "menu", Some("fr")), Err(Error::NotFound));
    assert_eq!(frames(&library, "link", None), Err(Error::NotFound));
    assert_eq!(
        frames(&library, &format!("file://{}/secret.wav", root.path().display()), None),
        Err(Error::NotFound)
    );
    assert_eq!(frames(&library, "file://../secret.wav", None), Err(Error::BadName));
    assert_eq!(frames(&library, "secret", Some("..")), Err(Error::BadName));
}

#[test]
fn a_changed_file_is_read_again() {
    let (folder, now) = (tempfile::tempdir().unwrap(), Instant::now());
    let (library, reference) = (Library::open([folder.path()]).unwrap(), Reference::new("1", None).unwrap());
    write_wav(&folder.path().join("1.wav"), 440.0, 8000, 1, 160);
    let first = library.load(&reference, now).unwrap();
    assert_eq!(library.at_hand(&reference, now).unwrap().id(), first.id());
    assert_eq!(library.load(&reference, now).unwrap().id(), first.id());
    write_wav(&folder.path().join("1.wav"), 440.0, 8000, 1, 320);
    assert!(library.at_hand(&reference, now + Duration::from_secs(1)).is_none());
    assert_eq!(library.load(&reference, now).unwrap().frames(), 2);
}

#[test]
fn damaged_files_are_refused_and_cut_ones_play_what_is_there() {
    let folder = tempfile::tempdir().unwrap();
    let (library, path) = (Library::open([folder.path()]).unwrap(), folder.path().join("whole.wav"));
    write_wav(&path, 440.0, 8000, 1, 8000);
    let whole = std::fs::read(path).unwrap();
    let no_rate = [&whole[..24], &[0; 4], &whole[28..]].concat();
    for (name, bytes) in
        [("empty", &[][..]), ("text", b"hello"), ("header", &whole[..44]), ("rate", &no_rate)]
    {
        std::fs::write(folder.path().join(format!("{name}.wav")), bytes).unwrap();
        assert!(matches!(frames(&library, name, None), Err(Error::Unreadable(_))), "{name}");
    }
    std::fs::write(folder.path().join("cut.wav"), &whole[..8044]).unwrap();
    assert_eq!(frames(&library, "cut", None), Ok(25));
}
