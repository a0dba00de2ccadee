use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};

use crate::support::sound::*;
use crate::support::*;

#[test]
fn every_format_that_operators_have_is_heard() {
    let (assets, speech) = (tempfile::tempdir().unwrap(), sample("samples/caller"));
    let forms = [
        ("a.mp3", "-ar 44100"),
        ("b.flac", "-ar 96000"),
        ("c.ogg", "-ar 22050 -c:a libvorbis"),
        ("d.opus", "-b:a 64k"),
        ("e.m4a", "-ar 48000"),
        ("f.aac", "-ar 32000"),
        ("g.amr", "-ar 8000 -c:a libopencore_amrnb -b:a 12200"),
        ("h.3gp", "-ar 16000 -c:a libvo_amrwbenc -b:a 23850"),
        ("i.al", "-ar 8000"),
        ("j.ul", "-ar 8000"),
        ("k.wav", "-ar 8000 -c:a adpcm_ms"),
        ("l.wav", "-c:a pcm_f64le -rf64 always"),
        ("m.aiff", "-ar 11025"),
        ("n.m4a", "-c:a alac"),
    ];
    let mut mrfp = Mrfp::start(&["--assets", assets.path().to_str().unwrap()]);
    let said = &decode("-f wav", &speech)[..8000];
    let phones = forms.map(|(name, options)| {
        ffmpeg(&format!("-f wav -i - -t 1 {options} {}/{name}", assets.path().display()), &speech);
        let mut phone = Phone::new(PCMA);
        let leg = mrfp.add(&mut phone, None);
        mrfp.modify(&leg, &format!("E=1{{aasb/playcom}},SG{{aasb/play{{an=\"sid=<file://{name}>\"}}}}"));
        phone
    });
    forms.iter().for_each(|_| _ = mrfp.next_request());
    for (phone, (name, _)) in phones.iter().zip(forms) {
        let heard = from_g711("alaw", &phone.received());
        let (score, least) =
            (likeness(&heard, said, 400), if name.contains("g.") || name.contains("h.") { 0.7 } else { 0.9 });
        assert!(
            score > least && (8000..=8800).contains(&heard.len()),
            "{name}: {score}, {} samples",
            heard.len()
        );
    }
    let report = String::from_utf8(run(binary().args(["assets", "check"]).arg(assets.path()), b"")).unwrap();
    assert!(
        report.contains("plays  b.flac: FLAC, 96000 Hz, 1.00 s\n")
            && report.ends_with("14 of 14 will play\n"),
        "{report}"
    );

    std::fs::write(assets.path().join("bad\x1b.wav"), "no sound").unwrap();
    let output = binary().args(["assets", "check"]).arg(assets.path()).output().unwrap();
    assert!(
        output.status.code() == Some(1)
            && String::from_utf8(output.stdout).unwrap().contains("FAILS  bad\\u{1b}.wav: it is in no")
    );
}

#[test]
fn loops_intervals_tones_volume_and_speed_are_heard() {
    let assets = tempfile::tempdir().unwrap();
    std::fs::write(assets.path().join("1.wav"), synthesised("sine=1000:d=0.4")).unwrap();
    let (mut mrfp, mut phone) =
        (Mrfp::start(&["--assets", assets.path().to_str().unwrap()]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    let mut hear = |announcement: &str, parameters: &str| {
        mrfp.play(&leg, announcement, parameters);
        from_g711("alaw", &phone.received())
    };
    let looped = hear("sid=<1>,var=<t=tone,tid=48,dur=1>", ",it=2,iv=20,off=10");
    assert_eq!((looped.len(), seconds_of(&looped, 1000.0), seconds_of(&looped, 425.0)), (8800, 0.7, 0.2));
    let ratio = loudness(&hear("sid=<1>", ",vl=-12")) / loudness(&hear("sid=<1>", ""));
    assert!((ratio - 0.251).abs() < 0.01, "{ratio}");
    let fast = hear("sid=<1>", ",sp=100");
    assert!((0.18..=0.24).contains(&seconds_of(&fast, 1000.0)) && fast.len() <= 2080, "{}", fast.len());
}

#[test]
fn variables_are_spoken_in_the_selected_or_the_default_language() {
    let (mut mrfp, mut phone) = (Mrfp::start(&["--language", "DE"]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    for (selector, words) in
        [("", &["de/ein", "de/und", "de/zwanzig"][..]), ("&sel=lang=en", &["en/twenty", "en/one"])]
    {
        mrfp.play(&leg, &format!("var=<t=int,v=21{selector}>"), "");
        let word = |name| decode_file(project_file(&format!("media-assets/voices/{name}.flac")), "anull");
        let said: Vec<_> = words.iter().flat_map(word).collect();
        assert!(likeness(&from_g711("alaw", &phone.received()), &said, 320) > 0.9, "{words:?}");
    }
}

#[test]
fn a_file_is_fetched_while_a_hanging_server_delays_nobody_else() {
    let [hanging, working] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let hosts = [&hanging, &working].map(|server| server.local_addr().unwrap().to_string());
    let (mut mrfp, mut phone) = (Mrfp::start(&["--media-hosts", &hosts.join(",")]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    for number in 0..20 {
        mrfp.send(&format!("C=${{A=${{SG{{aasb/play{{an=\"sid=<http://{}/{number}.wav>\"}}}}}}}}", hosts[0]));
    }
    std::thread::spawn(move || {
        let (mut stream, body) = (working.accept().unwrap().0, synthesised("sine=700:d=0.2"));
        let _ = stream.read(&mut [0; 4096]);
        write!(stream, "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len())
            .and_then(|()| stream.write_all(&body))
    });
    mrfp.play(&leg, &format!("sid=<http://{}/prompt?id=1>", hosts[1]), "");
    assert_eq!(
        (seconds_of(&from_g711("alaw", &phone.received()), 700.0), mrfp.process.metric("contexts")),
        (0.2, 1.0)
    );
}

#[test]
fn https_needs_a_certificate_that_the_system_trusts() {
    let folder = tempfile::tempdir().unwrap();
    let openssl = |arguments: &str| {
        let mut command = Command::new("openssl");
        command.args(arguments.split(' ')).current_dir(&folder);
        command
    };
    let request = "req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 \
                   -addext basicConstraints=CA:FALSE -keyout key.pem -out server.pem";
    run(&mut openssl(request), b"");
    std::fs::write(folder.path().join("a.wav"), synthesised("sine=700:d=0.2")).unwrap();
    let host = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let serve = format!("s_server -quiet -WWW -key key.pem -cert server.pem -accept {host}");
    let _server = Ending(openssl(&serve).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    eventually(|| std::net::TcpStream::connect(&host).is_ok());

    let (announcement, mut phone) = (format!("sid=<https://{host}/a.wav>"), Phone::new(PCMA));
    let reply = Mrfp::start(&["--media-hosts", &host])
        .attempt(&format!("C=${{A=${{SG{{aasb/play{{an=\"{announcement}\"}}}}}}}}"));
    assert!(reply.contains("ER=608") && reply.contains("a.wav"), "{reply}");
    let mut trusting = binary();
    trusting.env("SSL_CERT_FILE", folder.path().join("server.pem"));
    let mut mrfp = Mrfp::start_as(trusting, "127.0.0.1:0", &["--media-hosts", &host]);
    let leg = mrfp.add(&mut phone, None);
    mrfp.play(&leg, &announcement, "");
    assert_eq!(seconds_of(&from_g711("alaw", &phone.received()), 700.0), 0.2);
}

/// A process that ends with the test.
struct Ending(std::process::Child);

impl Drop for Ending {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
fn a_long_file_streams_and_fails_once_if_it_is_cut_short() {
    let assets = tempfile::tempdir().unwrap();
    let [low, high] =
        [500, 900].map(|hertz| g711("alaw", &synthesised(&format!("sine={hertz}:d=1"))).concat());
    std::fs::write(assets.path().join("long.al"), [low.repeat(3600), high].concat()).unwrap();
    let (mut mrfp, mut phone) =
        (Mrfp::start(&["--assets", assets.path().to_str().unwrap()]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    mrfp.play(&leg, "sid=<long>", ",off=-140");
    let heard = from_g711("alaw", &phone.received());
    assert_eq!([500.0, 900.0].map(|hertz| seconds_of(&heard, hertz)), [0.4, 1.0]);

    mrfp.modify(&leg, r#"E=2{aasb/playcom,aasb/audfail},SG{aasb/play{an="sid=<long>"}}"#);
    phone.await_packets(1);
    std::fs::write(assets.path().join("long.al"), "").unwrap();
    assert!(mrfp.next_request().contains("aasb/audfail{rc=608}"));
    assert!(!phone.received().is_empty() && mrfp.requests_so_far().is_empty());
}

#[test]
fn every_link_of_a_chained_ogg_file_plays() {
    let assets = tempfile::tempdir().unwrap();
    let links = [500, 900]
        .map(|hertz| ffmpeg(&format!("-f lavfi -i sine={hertz}:d=1,volume=3 -c:a libvorbis -f ogg -"), b""));
    std::fs::write(assets.path().join("a.ogg"), links.concat()).unwrap();
    let (mut mrfp, mut phone) =
        (Mrfp::start(&["--assets", assets.path().to_str().unwrap()]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    mrfp.play(&leg, "sid=<a>", "");
    let heard = from_g711("alaw", &phone.received());
    assert!([500.0, 900.0].iter().all(|hertz| seconds_of(&heard, *hertz) > 0.85));
}
