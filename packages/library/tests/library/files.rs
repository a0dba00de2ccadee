use std::time::{Duration, Instant};

use mrfp_codecs::tone::amplitude_at;
use mrfp_library::{Asset, Error, Library, Reference};

use crate::{frames, write_frames, write_wav};

#[test]
fn any_rate_and_channel_count_keeps_its_pitch_level_and_length() {
    let folder = tempfile::tempdir().unwrap();
    let library = Library::open([folder.path()]).unwrap();
    for (rate, channels) in [(8000, 1), (11_025, 1), (16_000, 2), (44_100, 2), (48_000, 6), (192_000, 1)] {
        write_wav(&folder.path().join(format!("{rate}.wav")), 3700.0, rate, channels, rate as usize);
        let clip = library.load(&Reference::new(&rate.to_string(), None).unwrap(), Instant::now()).unwrap();
        assert_eq!(clip.frames(), 50, "{rate}");
        for played in [8000, 16_000] {
            assert!(
                (amplitude_at(clip.pcm(played), 3700.0, played) - 7218.0).abs() < 100.0,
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

#[test]
fn no_damage_to_a_file_gets_past_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let (library, mut random) = (Library::open([folder.path()]).unwrap(), fastrand::Rng::with_seed(4));
    write_wav(&folder.path().join("0.wav"), 440.0, 11_025, 2, 2000);
    let originals = [
        std::fs::read(folder.path().join("0.wav")).unwrap(),
        include_bytes!("../../../../media-assets/voices/en/one.flac").to_vec(),
        [&b"#!AMR\n"[..], &[0x3C; 320]].concat(),
    ];
    let mut refused = 0;
    for round in 1..=600 {
        let mut bytes = originals[round % 3].clone();
        (0..3).for_each(|_| bytes[random.usize(..60)] = random.u8(..));
        std::fs::write(folder.path().join(format!("{round}.wav")), bytes).unwrap();
        match frames(&library, &round.to_string(), None) {
            Err(Error::Unreadable(_)) => refused += 1,
            other => assert!(other.unwrap() < 200),
        }
    }
    assert!((100..500).contains(&refused), "{refused}");
}

#[test]
fn a_long_file_is_streamed_from_any_place() {
    let folder = tempfile::tempdir().unwrap();
    // Silence in A-law, but for one loud frame.
    let mut codes = vec![0xD5; 160 * 50 * 700];
    codes[160 * 30_000..160 * 30_001].fill(0xAA);
    std::fs::write(folder.path().join("long.al"), codes).unwrap();
    let loaded = Library::open([folder.path()])
        .unwrap()
        .load_asset(&Reference::new("long", None).unwrap(), Instant::now());
    let Ok(Asset::Long(sound)) = loaded else { panic!("it is not streamed") };
    assert_eq!(sound.frames(), 35_000);
    let feed = sound.feed();
    let first_samples =
        [0, 29_999, 30_000, 30_001, 5].map(|index| crate::eventually(|| feed.take(index)).narrow[0]);
    assert_eq!(first_samples, [8, 8, 32_256, 8, 8]);
}

#[test]
fn the_check_says_what_will_not_play_and_why() {
    let folder = tempfile::tempdir().unwrap();
    write_frames(&folder.path().join("1.wav"), 50);
    for (name, text) in [
        ("1.al", "UUUU"),
        ("2.mp3", "no sound"),
        ("README.md", "notes"),
        ("good.seq", "sid=<1>, var=<t=money>"),
        ("lost.seq", "sid=<3>"),
        ("voices/fr/voice.toml", "format = 1\n[rules]\ndigit = 'un'"),
    ] {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let library = Library::open([folder.path()]).unwrap();
    let found: Vec<_> = library
        .check("en")
        .map(|each| format!("{} {:?} {:?}", each.name, each.result, each.warnings))
        .collect();
    assert_eq!(
        found,
        [
            r#"1.al Ok("PCMA, 8000 Hz") ["without its extension, the name means 1.wav", "it is silent"]"#,
            r#"1.wav Ok("16-bit PCM, 8000 Hz") []"#,
            r#"2.mp3 Err("it is in no known format") []"#,
            r#"good.seq Ok("a sequence") []"#,
            r#"lost.seq Err("3: there is no such announcement") []"#,
            r#"voices/fr Err("the word 'un' has no file") []"#,
        ]
    );
}

#[test]
fn samples_of_any_size_are_clipped() {
    let folder = tempfile::tempdir().unwrap();
    let header =
        b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x03\0\x01\0\x40\x1F\0\0\0\x7D\0\0\x04\0\x20\0data\0\x7D\0\0";
    let samples = [f32::MAX, f32::MAX, f32::MIN, f32::NAN].map(f32::to_le_bytes).concat().repeat(2000);
    std::fs::write(folder.path().join("a.wav"), [&header[..], &samples].concat()).unwrap();
    assert_eq!(frames(&Library::open([folder.path()]).unwrap(), "a", None), Ok(50));
}
