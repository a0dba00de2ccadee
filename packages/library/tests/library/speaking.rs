use std::collections::HashMap;
use std::path::Path;

use mrfp_library::{Library, Piece, clip_from_bytes};

use crate::{pieces, write_frames};

/// Asserts the words that a built-in voice says for each variable. A comma is a pause.
fn says(language: &str, cases: &[(&str, &str)]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../media-assets/voices").join(language);
    let files = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let words: HashMap<_, _> = files
        .filter(|path| path.extension().unwrap() == "flac")
        .map(|path| {
            (
                path.file_stem().unwrap().to_str().unwrap().to_owned(),
                clip_from_bytes(std::fs::read(path).unwrap()).unwrap(),
            )
        })
        .collect();
    let library = Library::open([]).unwrap();
    for (variable, expected) in cases {
        let spoken = pieces(&library, &format!("var=<{variable}&sel=lang={language}>")).unwrap();
        let is_word = |(piece, word): (&Piece, &str)| match piece {
            Piece::Clip(clip) => words.get(word).is_some_and(|each| each.pcm(16_000) == clip.pcm(16_000)),
            _ => word == ",",
        };
        let expected: Vec<_> = expected.split(' ').collect();
        assert!(spoken.len() == expected.len() && spoken.iter().zip(expected).all(is_word), "{variable}");
    }
}

#[test]
fn english_says_every_type() {
    says(
        "en",
        &[
            ("t=date,s=mdy,v=19981015", "october fifteenth , nineteen ninety eight"),
            ("t=date,s=dmy,v=20240229", "the twenty ninth of february , twenty twenty four"),
            ("t=date,s=ymd,v=20050101", "two thousand five , january first"),
            ("t=tod,s=t12,v=0005", "twelve oh five a-m"),
            ("t=tod,v=1700", "five p-m"),
            ("t=tod,s=t24,v=0900", "zero nine hundred hours"),
            ("t=dow,v=2", "monday"),
            ("t=month,v=12", "december"),
            ("t=dur,v=3661", "one hour , one minute and one second"),
            ("t=dur,v=0", "zero seconds"),
            ("t=digits,v=007", "zero , zero , seven ,"),
            ("t=chars,v=aZ%23", "letter-a , letter-z , pound ,"),
            ("t=money,s=USD,v=110", "one dollar and ten cents"),
            ("t=money,s=GBP,v=-1", "minus one penny"),
            ("t=money,s=EUR,v=200", "two euros"),
            ("t=int,s=card,v=-1000013", "minus one million thirteen"),
            ("t=int,s=ord,v=121", "one hundred twenty first"),
            ("t=int,s=ord,v=3000", "three thousandth"),
        ],
    );
}

#[test]
fn german_has_its_own_order_and_forms() {
    says(
        "de",
        &[
            ("t=int,v=21", "ein und zwanzig"),
            ("t=int,v=1000101", "eine million ein hundert eins"),
            ("t=int,s=ord,v=33", "drei und dreissigste"),
            ("t=date,v=19891109", "der neunte november , neunzehn hundert neun und achtzig"),
            ("t=tod,v=0101", "ein uhr eins"),
            ("t=money,v=10101", "ein hundert ein euro und ein cent"),
            ("t=dur,v=60", "eine minute"),
            ("t=dow,v=1", "sonntag"),
            ("t=chars,v=U+C3A4", "letter-ae ,"),
        ],
    );
}

#[test]
fn any_number_in_range_can_be_said() {
    let (library, mut random) = (Library::open([]).unwrap(), fastrand::Rng::with_seed(1));
    for _ in 0..2000 {
        let digits = random.u32(1..=12);
        let (number, language) = (random.u64(..10_u64.pow(digits)), ["en", "de"][random.usize(..2)]);
        let kind = ["int", "dur", "money", "digits"][random.usize(..4)];
        let specification = format!("var=<t={kind},v={number}&sel=lang={language}>");
        assert!(pieces(&library, &specification).is_ok_and(|said| !said.is_empty()), "{specification}");
    }
}

#[test]
fn the_english_voice_is_under_three_megabytes() {
    let files =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../media-assets/voices/en").read_dir().unwrap();
    assert!(files.map(|entry| entry.unwrap().metadata().unwrap().len()).sum::<u64>() < 3_000_000);
}

/// Each sound has as many frames as its name says.
fn provisioned() -> (tempfile::TempDir, Library) {
    let folder = tempfile::tempdir().unwrap();
    for (name, frames) in [("1", 1), ("2", 2), ("de/1", 11), ("voices/xx/low", 21), ("voices/xx/high", 22)] {
        write_frames(&folder.path().join(format!("{name}.wav")), frames);
    }
    for (name, text) in [
        (
            "voices/xx/voice.toml",
            "format = 1\n[rules]\ndigit = { 0 = 'low', 5 = 'high' }\ncardinal = '{cardinal}'",
        ),
        (
            "pair.seq",
            "\u{FEFF}# two numbers\r\nsid=<1>,\r\nvar=<t=digits,v=9&sel=lang=xx>\r\nvar=<t=digits&sel=lang=xx>\r\n",
        ),
        ("outer.seq", "sid=<pair>, var=<t=sil,v=1>"),
        ("loop.seq", "sid=<loop>"),
        ("damaged.wav", "RIFF"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let library = Library::open([folder.path()]).unwrap();
    (folder, library)
}

#[test]
fn segments_sequences_and_languages_are_put_together() {
    let (_folder, library) = provisioned();
    let length = |piece: &Piece| match piece {
        Piece::Clip(clip) => clip.frames(),
        Piece::Silence(frames) | Piece::Tone(_, Some(frames)) => *frames,
        _ => 0,
    };
    for (specification, expected) in [
        ("sid=<2>,var=<t=sil,v=3>, SID = <file://1.wav>", &[2, 15, 1][..]),
        ("sid=<http://localhost/2>,var=<t=tone,tid=48,dur=2>", &[2, 10]),
        ("sid=<1?sel=lang=de-AT>", &[11]),
        ("sid=<pair?var=0&var=5>", &[1, 21, 4, 22, 4]),
        ("sid=<outer?var=-&var=>", &[1, 22, 4, 5]),
    ] {
        let lengths: Vec<_> = pieces(&library, specification).unwrap().iter().map(length).collect();
        assert_eq!(lengths, expected, "{specification}");
    }
}

#[test]
fn each_fault_has_its_code_and_names_its_part() {
    let (_folder, library) = provisioned();
    for (specification, code, part) in [
        ("", 600, "expected"),
        ("sid=<1", 600, "sid=<1"),
        ("sid=<../1>", 600, "../1"),
        ("sid=<%2e%2e/1>", 600, "%2e"),
        ("sid=<.mrfp/overrides.toml>", 600, ".mrfp"),
        ("var=<t=phrase,v=hi>", 601, "phrase"),
        ("var=<t=date,v=20230229>", 602, "20230229"),
        ("var=<t=tod,v=1260>", 602, "1260"),
        ("var=<t=money,s=XXX,v=1>", 602, "money-xxx"),
        ("var=<t=int,v=1&sel=lang=xx>", 602, "does not end"),
        ("sid=<1?colour=red>", 603, "colour"),
        ("sid=<1?sel=gender=f>", 604, "gender"),
        ("sid=<2?sel=lang=de>", 605, "lang=de"),
        ("var=<t=int,v=1&sel=lang=fr>", 605, "lang=fr"),
        ("sid=<1>,sid=<file://lost.wav>", 606, "file://lost.wav"),
        ("sid=<pair?var=1>", 607, "t=digits"),
        ("sid=<1?var=1>", 607, "fewer"),
        ("sid=<damaged>", 608, "damaged"),
        ("sid=<loop>", 608, "nested"),
        (&"sid=<1>".repeat(1025), 608, "1024"),
    ] {
        let fault = pieces(&library, specification).err().unwrap();
        assert!(fault.code == code && fault.text.contains(part), "{specification:.40}: {fault:?}");
    }
}
