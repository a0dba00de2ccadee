//! A file of sound or pictures, played; or what a crash has left of a recording, recovered. The first byte tells which.
#![no_main]

use std::path::Path;
use std::time::Instant;

use mrfp_codecs::video::Projector;
use mrfp_fuzz::EXTENSIONS;
use mrfp_library::{Announcement, Library, Reference};

fn write(path: &Path, bytes: &[u8]) {
    std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, bytes)).unwrap();
}

libfuzzer_sys::fuzz_target!(init: mrfp_fuzz::allow_panics_in_decoders(), |input: &[u8]| {
    let Some((choice, bytes)) = input.split_first() else { return };
    let (folder, extension) = (tempfile::tempdir().unwrap(), EXTENSIONS[usize::from(choice & 0x7F) % EXTENSIONS.len()]);
    let name = format!("a.{extension}");
    if choice & 0x80 == 0 {
        write(&folder.path().join(&name), bytes);
    } else {
        for (part, bytes) in [".mrfp/drafts-1", ".mrfp/pictures-1"].iter().zip(mrfp_fuzz::pieces(bytes)) {
            write(&folder.path().join(part).join(&name), bytes);
        }
    }
    let library = Library::open([]).unwrap().with_recordings(folder.path()).unwrap();
    library.recover();
    let file = Announcement::named(Reference::new("a", None).unwrap(), None, None);
    let shown = file.presentation("en", &mut |name| Some(library.load_asset(name, Instant::now())));
    for (_, film) in shown.into_iter().flat_map(|shown| shown.films) {
        Projector::new(film).wind_to(4, 5);
    }
});
