//! Text to speech.

use std::process::Command;

use crate::support::sound::*;
use crate::support::speech::*;
use crate::support::*;

const EVENTS: &str = "E=1{g/sc,aastts/ttsfail,aastts/md,dd/d5}";

fn script(body: &str, more: &str) -> String {
    format!(
        "SG{{aastts/playscript{{script={},NC={{TO,IBE,IBS,OR}}{more}}}}}",
        hex(format!("<speak xml:lang='en'>{body}</speak>"))
    )
}

fn begin(mrfp: &mut Mrfp, signals: &str) -> Phone {
    let mut phone = Phone::new(PCMA);
    let leg = mrfp.add(&mut phone, None);
    mrfp.modify(&leg, &format!("{EVENTS},{signals}"));
    phone
}

fn heard(phone: &Phone) -> Vec<f32> {
    from_g711("alaw", &phone.received())
}

#[test]
fn espeak_speaks_by_default_as_the_markup_says() {
    let (mut mrfp, text) = (Mrfp::start(&[]), "Please hold the line.");
    let bodies = [
        text.into(),
        format!("<prosody rate='x-slow'>{text}</prosody>"),
        format!("<prosody volume='soft'>{text}</prosody>"),
        format!("<prosody pitch='x-high'>{text}</prosody>"),
        format!("<voice xml:lang='de'>{text}</voice>"),
        format!("<voice gender='female'>{text}</voice>"),
        format!("<voice name='../../x'>{text}</voice>"),
        "--version [[a]] &lt;break time='9s'/&gt;".to_owned(),
    ];
    let phones = bodies.map(|body| begin(&mut mrfp, &script(&body, "")));
    phones.iter().for_each(|_| assert!(mrfp.next_request().contains("Meth=TO")));
    let [plain, slow, soft, high, german, female, unknown, hostile] = phones.each_ref().map(heard);
    let direct = decode("-f wav", &run(Command::new("espeak-ng").args(["--stdout", text]), b""));
    let like = |pcm: &[f32]| likeness(pcm, &direct, 400);
    assert!(like(&plain) > 0.8 && like(&unknown) > 0.8, "{} {}", like(&plain), like(&unknown));
    assert!([&high, &german, &female].iter().all(|pcm| like(pcm) < 0.7 && loudness(pcm) > 0.02));
    assert!(slow.len() > plain.len() * 3 / 2 && (loudness(&soft) / loudness(&plain) - 0.5).abs() < 0.05);
    assert!((16_000..64_000).contains(&hostile.len()), "{}", hostile.len());
}

#[test]
fn sentences_sounds_and_marks_come_in_order_and_repeats_are_cached() {
    let (mut mrfp, folder) = with_hook(&[]);
    std::fs::create_dir(folder.path().join("menus")).unwrap();
    std::fs::write(folder.path().join("menus/a.wav"), synthesised("sine=1500:d=0.4")).unwrap();
    let body = "<s>600</s><mark name='half wäy'/><audio src='a.wav'>700</audio><break time='300ms'/><audio src='b.wav'>900</audio>";
    let utf16: Vec<_> =
        format!("\u{feff}<speak>\r\n{body}</speak>").encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(folder.path().join("menus/a.ssml"), utf16).unwrap();
    let phone = begin(&mut mrfp, r#"SG{aastts/playsid{an="sid=<file://menus/a>",it=2,iv=20,NC={TO}}}"#);
    let marks = [(); 2].map(|()| mrfp.next_request());
    let times =
        marks.each_ref().map(|mark| field(mark, "tv=").trim_matches('"').parse::<u64>().unwrap() >> 32);
    assert!(
        marks[0].contains("aastts/md{mv=\"half w%C3%A4y\"")
            && times[0] > 3_900_000_000
            && (2..=4).contains(&(times[1] - times[0]))
    );
    assert!(mrfp.next_request().contains("Meth=TO"));

    let packets = phone.received();
    let pcm = from_g711("alaw", &packets);
    let tone = |piece: &[f32]| {
        [600, 700, 900, 1500].into_iter().find(|&hertz| seconds_of(piece, hertz as f32) > 0.05)
    };
    let mut order: Vec<_> = pcm.chunks(800).filter_map(tone).collect();
    order.dedup();
    assert_eq!((order, pcm.len()), (vec![600, 1500, 900, 600, 1500, 900], 160 * packets.len()));
    assert!((seconds_of(&pcm, 600.0) - 1.0).abs() < 0.1 && asked(&folder).len() == 2);
}

#[test]
fn the_first_sentence_is_heard_before_the_rest_is_made_and_a_key_stops_it() {
    let (mut mrfp, _folder) = with_hook(&["--speech-timeout", "100"]);
    let mut phone = begin(&mut mrfp, &script("<s>600</s><s>hang</s>", ""));
    phone.await_packets(40);
    phone.press(5);
    assert!([(); 2].map(|()| mrfp.next_request()).concat().contains("Meth=EV"));
    assert!(seconds_of(&heard(&phone), 600.0) > 0.4);

    let phone = begin(&mut mrfp, &script("900", ",it=0,SY=TO,DR=150"));
    assert!(mrfp.next_request().contains("Meth=TO") && seconds_of(&heard(&phone), 900.0) > 0.6);
}

#[test]
fn an_engine_that_dies_hangs_or_babbles_fails_that_request_alone() {
    let (mut mrfp, folder) = with_hook(&["--speech-timeout", "2", "--speech-limit", "2"]);
    for (text, hertz) in [("die", 600), ("hang", 700), ("babble", 800), ("refuse", 900)] {
        let phones = [text, &hertz.to_string()].map(|text| begin(&mut mrfp, &script(text, "")));
        let mut ends = [(); 2].map(|()| mrfp.next_request());
        ends.sort_by_key(|end| end.contains("Meth=TO"));
        assert!(
            ends[0].contains("ttsfail{rc=616}") && ends[0].contains("Meth=NC") && ends[1].contains("Meth=TO"),
            "{ends:?}"
        );
        assert!(phones[0].received().is_empty() && seconds_of(&heard(&phones[1]), hertz as f32) > 0.4);
    }
    let figures = ["requests", "failures", "time_outs"]
        .map(|name| mrfp.process.metric(&format!("speech_{name}_total{{hook=\"tts\"}}")));
    assert_eq!(figures, [8.0, 4.0, 1.0]);

    // One that hangs does not outlive the gateway.
    begin(&mut mrfp, &script("hang", ""));
    eventually(|| asked(&folder).len() == 9);
    mrfp.request("C=*{W-S=*}");
    mrfp.process.signal(rustix::process::Signal::TERM);
    mrfp.process.exit_code();
    let is_hook = |entry: std::fs::DirEntry| {
        std::fs::read(entry.path().join("cmdline"))
            .is_ok_and(|line| String::from_utf8_lossy(&line).contains(folder.path().to_str().unwrap()))
    };
    eventually(|| !std::fs::read_dir("/proc").unwrap().flatten().any(is_hook));
}

#[test]
fn a_service_is_asked_in_json_and_its_refusal_fails_the_signal() {
    let (url, requests) = service(vec![
        (200, synthesised("sine=600:d=0.5:r=24000")),
        (401, Vec::new()),
        (200, b"<html>".into()),
    ]);
    let mut mrfp = Mrfp::start(&["--tts-url", &url, "--tts-key", "secret", "--tts-model", "m"]);
    let phone = begin(&mut mrfp, &script("<prosody rate='1.5'>Say \"hi\" \\</prosody>", ""));
    assert!(mrfp.next_request().contains("Meth=TO") && seconds_of(&heard(&phone), 600.0) > 0.4);
    let request = requests.recv().unwrap();
    let body: serde_json::Value = serde_json::from_str(request.lines().last().unwrap()).unwrap();
    assert!(
        request.starts_with("POST /v1/audio/speech ") && request.contains("authorization: Bearer secret")
    );
    assert_eq!(
        body,
        serde_json::json!({ "model": "m", "input": "Say \"hi\" \\", "voice": "alloy", "speed": 1.5, "response_format": "wav" })
    );
    for text in ["one", "two"] {
        begin(&mut mrfp, &script(text, ""));
        assert!(mrfp.next_request().contains("ttsfail{rc=616}"));
    }
    assert!(!format!("{:?}", mrfp.process.log.lock().unwrap()).contains("secret"));
}

#[test]
fn faulty_markup_and_a_missing_engine_are_refused_with_the_cause() {
    let refusal = |mrfp: &mut Mrfp, signals: &str| mrfp.attempt(&format!("C=${{A=${{{signals}}}}}"));
    let mut mrfp = Mrfp::start(&[]);
    for (signals, says) in [
        (script("\n<break time='soon'/>", ""), "ER=618{\"line 2: time of <break>"),
        ("SG{aastts/playscript{script=xyz}}".into(), "ER=449"),
        (script("a", ",sct=Other"), "ER=449"),
        ("SG{aastts/playsid{an=\"sid=<nothing>\"}}".into(), "ER=606"),
        ("SG{aastts/playsid{an=\"sid=<http://127.0.0.1:9/a.ssml>\"}}".into(), "not one of the media hosts"),
        (
            format!("SG{{asr/asrwgs{{rgs={}}}}}", hex("#ABNF 1.0;\nlanguage en; root $a; $a = a;")),
            "ER=513{\"there is no speech recogniser: set asr-url",
        ),
    ] {
        let reply = refusal(&mut mrfp, &signals);
        assert!(reply.contains(says), "{reply}");
    }
    let mut bare = binary();
    bare.env("PATH", "");
    assert!(
        refusal(&mut Mrfp::start_as(bare, "127.0.0.1:0", &[]), &script("a", ""))
            .contains("ER=513{\"there is no speech synthesiser: install")
    );
    let output =
        binary().args(["serve", "--listen", "127.0.0.1:0", "--tts-command", "/nowhere"]).output().unwrap();
    assert!(
        !output.status.success() && String::from_utf8(output.stderr).unwrap().contains("cannot run /nowhere")
    );
}

#[test]
fn the_demo_speaks_a_menu_and_acts_on_the_answer() {
    let folder = tempfile::tempdir().unwrap();
    let shown = String::from_utf8(run(binary().args(["demo", "speech", "--output"]).arg(folder.path()), b""))
        .unwrap();
    assert!(
        shown.contains("through to support")
            && loudness(&decode_file(folder.path().join("caller.wav"), "anull")) > 0.02
    );
}
