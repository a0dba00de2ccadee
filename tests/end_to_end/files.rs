//! Prompts and recordings over HTTP.

use crate::support::sound::*;
use crate::support::*;

#[test]
fn an_upload_is_played_to_a_caller_and_can_be_fetched_as_it_is_or_as_wav() {
    let folder = tempfile::tempdir().unwrap();
    let (mut mrfp, mut phone) =
        (Mrfp::start(&["--assets", folder.path().to_str().unwrap()]), Phone::new(PCMA));
    let (leg, path) = (mrfp.add(&mut phone, None), "/api/files/prompts/menus/main.flac");
    for (hertz, query) in [(500.0, ""), (900.0, "?replace=true")] {
        let flac = ffmpeg("-f wav -i - -f flac -", &synthesised(&format!("sine={hertz}:d=0.4")));
        assert_eq!(mrfp.process.put(&format!("{path}{query}"), &flac).code, 201);
        assert_eq!(mrfp.process.put(path, &flac).code, 409);
        eventually(|| {
            mrfp.play(&leg, "sid=<file://menus/main.flac>", "");
            seconds_of(&from_g711("alaw", &phone.received()), hertz) > 0.35
        });
        assert_eq!(mrfp.process.curl(path, &[]).body, flac);
        assert_eq!(mrfp.process.curl(path, &["-r", "10-19"]).body, flac[10..20]);
        assert!(
            seconds_of(&decode("-f wav", &mrfp.process.curl(&format!("{path}?wav=true"), &[]).body), hertz)
                > 0.35
        );
    }
    assert_eq!(mrfp.process.curl(path, &["-r", "999999-"]).code, 416);
    let listed = |search: &str| mrfp.process.curl(&format!("/api/files/prompts?search={search}"), &[]).json();
    assert!(listed("MAIN")["files"][0]["name"] == "menus/main.flac" && listed("other")["total"] == 0);
}

#[test]
fn a_bad_upload_loses_nothing_and_no_name_leaves_the_folder() {
    let (folder, tone) = (tempfile::tempdir().unwrap(), synthesised("sine=500:d=0.2"));
    let [assets, outside] = ["prompts", "outside"].map(|name| folder.path().join(name));
    [&assets, &outside].into_iter().for_each(|path| std::fs::create_dir(path).unwrap());
    [assets.join("1.wav"), outside.join("2.wav")]
        .iter()
        .for_each(|path| std::fs::write(path, &tone).unwrap());
    std::os::unix::fs::symlink(&outside, assets.join("link")).unwrap();
    let mrfp = Mrfp::start(&["--assets", assets.to_str().unwrap()]);
    for body in [&b""[..], b"<script>alert(1)</script>", &tone[..30]] {
        assert_eq!(mrfp.process.put("/api/files/prompts/1.wav?replace=true", body).code, 422);
    }
    let absolute = outside.join("2.wav").display().to_string();
    for name in [
        "../outside/2.wav",
        "%2e%2e%2foutside/2.wav",
        "link/2.wav",
        "link/new/3.wav",
        ".mrfp/2.wav",
        "a%00.wav",
        &absolute,
    ] {
        let path = format!("/api/files/prompts/{name}?replace=true");
        let codes = [
            mrfp.process.curl(&path, &[]).code,
            mrfp.process.put(&path, &synthesised("sine=900:d=0.1")).code,
        ];
        assert!(codes.iter().all(|code| (400..500).contains(code)), "{name}: {codes:?}");
    }
    assert_eq!(mrfp.process.put("/api/files/recordings/1.wav", &tone).code, 422);
    for (folder, name) in [(&assets, "1.wav"), (&outside, "2.wav")] {
        let others = std::fs::read_dir(folder).unwrap().flatten().filter(|entry| entry.file_name() != "link");
        assert_eq!((others.count(), std::fs::read(folder.join(name)).unwrap()), (1, tone.clone()));
    }
}

#[test]
fn an_upload_hides_no_file_of_the_other_folder_and_clears_away_one_that_a_crash_left() {
    let ([prompts, recordings], tone) =
        ([(); 2].map(|()| tempfile::tempdir().unwrap()), synthesised("sine=500:d=0.2"));
    let left = prompts.path().join(".mrfp-upload-left");
    std::fs::File::create(&left).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    let mrfp = Mrfp::start(&[
        "--assets",
        prompts.path().to_str().unwrap(),
        "--recordings",
        recordings.path().to_str().unwrap(),
    ]);
    let codes = ["prompts/1", "recordings/1", "recordings/2", "prompts/2"]
        .map(|name| mrfp.process.put(&format!("/api/files/{name}.wav"), &tone).code);
    assert_eq!((codes, left.exists()), ([201, 422, 201, 422], false));
}
