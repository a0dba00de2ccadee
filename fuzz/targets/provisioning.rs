//! What an operator writes: announcements, sequences, tone plans, voices and hosts. The first byte tells which.
#![no_main]

use std::sync::LazyLock;
use std::time::Instant;

use mrfp_library::{Announcement, Host, Library, Reference, TonePlan};

static BUILT_IN: LazyLock<Library> = LazyLock::new(|| Library::open([]).unwrap());

fn say(library: &Library, specification: &str) {
    if let Ok(announcement) = Announcement::parse(specification) {
        let _ = announcement.pieces("en", &mut |name| Some(library.load_asset(name, Instant::now())));
    }
}

fn say_from(file: &str, bytes: &[u8], specification: &str) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(folder.path().join("voices/xx")).unwrap();
    std::fs::write(folder.path().join(file), bytes).unwrap();
    say(&Library::open([folder.path()]).unwrap(), specification);
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, bytes)) = input.split_first() else { return };
    let text = mrfp_library::text::decode(bytes.into());
    match choice {
        b't' => _ = TonePlan::parse(&text).map(|plan| plan.clip("cg/rt")),
        b'h' => _ = (text.parse::<Host>(), Reference::new(&text, None), Reference::segment(&text)),
        b's' => say_from("a.seq", bytes, "sid=<a>"),
        b'v' => say_from("voices/xx/voice.toml", bytes, "var=<t=int,v=21&lang=xx>"),
        _ => say(&BUILT_IN, &text),
    }
});
