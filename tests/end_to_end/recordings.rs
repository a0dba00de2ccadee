use std::path::Path;
use std::process::Command;

use rustix::process::Signal;

use crate::support::amr::Amr;
use crate::support::sound::*;
use crate::support::*;

fn recorder(folder: &Path) -> Mrfp {
    Mrfp::start(&["--recordings", folder.to_str().unwrap()])
}

fn record(mrfp: &mut Mrfp, phone: &mut Phone, name: &str, parameters: &str) -> Leg {
    let leg = mrfp.add(phone, None);
    mrfp.modify(
        &leg,
        &format!("E=1{{aasrec/precsucc,aasrec/audfail}},SG{{aasrec/playrec{{rid=\"{name}\",{parameters}}}}}"),
    );
    leg
}

/// The codec and the seconds that a file's header states.
fn probe(path: &Path) -> (String, f32) {
    let entries = ["-v", "error", "-show_entries", "stream=codec_name:format=duration", "-of", "csv=p=0"];
    let facts = String::from_utf8(run(Command::new("ffprobe").args(entries).arg(path), b"")).unwrap();
    let (codec, seconds) = facts.trim().split_once('\n').unwrap();
    (codec.into(), seconds.parse().unwrap())
}

/// The likeness of a recording to some speech, each from its first loud sample.
fn holds(recording: &[f32], said: &[f32]) -> f32 {
    let onset = |pcm: &[f32]| pcm.iter().position(|sample| sample.abs() > 0.05).unwrap_or(0);
    likeness(&recording[onset(recording)..], &said[onset(said)..], 400)
}

#[test]
fn ffmpeg_reads_every_kind_of_recording_at_its_length() {
    let (folder, speech) = (tempfile::tempdir().unwrap(), sample("samples/caller"));
    let (mut mrfp, mut calls) = (recorder(folder.path()), Vec::new());
    let amr = |wide| {
        let amr = Amr { wide, aligned: false };
        (amr.format(96, ""), amr.encode(&speech).iter().map(|frame| amr.pack(frame)).collect::<Vec<_>>())
    };
    let sources = [(PCMA, g711("alaw", &speech)), amr(false), amr(true)];
    for (source, (format, payloads)) in sources.iter().enumerate() {
        let band = if source == 2 { "amr_wb" } else { "amr_nb" };
        for (extension, codec) in [("3gp", band), ("amr", band), ("awb", "amr_wb"), ("wav", "pcm_s16le")] {
            calls.push((Phone::new(format.clone()), payloads, format!("{source}.{extension}"), codec));
        }
    }
    std::thread::scope(|scope| {
        for (phone, payloads, name, _) in &mut calls {
            record(&mut mrfp, phone, name, "rlt=200");
            scope.spawn(|| phone.talk(payloads));
        }
    });
    for (_, _, name, codec) in calls {
        let (report, path) = (mrfp.next_request(), folder.path().join(&name));
        assert!(report.contains("res=trunc") && report.contains("rdur=200"), "{report}");
        let (heard, (found, seconds)) = (decode_file(&path, "anull"), probe(&path));
        let score = holds(&heard, &decode("-f wav", &speech)[..14_000]);
        // ffprobe only estimates the length of an AMR file, from its bit rate.
        assert!(
            found == codec && (seconds - 2.0).abs() < 0.07 && heard.len() == 16_000 && score > 0.55,
            "{name}: {found}, {seconds} s, {} samples, {score}",
            heard.len()
        );
    }
}

/// Field faults 3 and 8.
#[test]
fn either_packing_stores_the_frames_that_were_sent_and_a_pause_keeps_its_length() {
    let folder = tempfile::tempdir().unwrap();
    let mut mrfp = recorder(folder.path());
    let frames = Amr { wide: false, aligned: true }.encode(&sample("samples/caller"));
    let stored = |range: std::ops::Range<usize>| {
        frames[range].iter().flat_map(|(_, data)| [&[0x3C], &data[..]].concat()).collect::<Vec<_>>()
    };
    for aligned in [false, true] {
        let (amr, name) = (Amr { wide: false, aligned }, format!("{aligned}.3gp"));
        let mut phone = Phone::new(amr.format(96, ""));
        record(&mut mrfp, &mut phone, &name, "rlt=200,prt=0");
        // Speech, a description of silence, 400 ms of nothing, and speech again.
        let packets = (0..=20).chain(40..60).zip(0_u16..).map(|(index, sequence): (u32, _)| {
            let payload =
                amr.pack(&if index == 20 { (8, vec![0; 5]) } else { frames[index as usize].clone() });
            let bytes =
                [&[0x80, 96][..], &sequence.to_be_bytes(), &(160 * index).to_be_bytes(), b"ssrc", &payload]
                    .concat();
            Packet { at: std::time::Duration::from_millis(20) * index, bytes }
        });
        phone.replay(&packets.collect::<Vec<_>>());
        assert!(mrfp.next_request().contains("rdur=200"));
        let file = ffmpeg(&format!("-i {}/{name} -c copy -f amr -", folder.path().display()), b"");
        let place = |run: Vec<u8>| file.windows(run.len()).position(|each| each == run).expect("the frames");
        assert_eq!(place(stored(40..60)) - place(stored(0..20)), 40 * 32);
        assert_eq!(decode_file(folder.path().join(name), "anull").len(), 16_000);
    }
}

#[test]
fn silence_ends_a_message_that_began_after_its_prompt() {
    let (folder, speech) = (tempfile::tempdir().unwrap(), sample("samples/callee"));
    let (mut mrfp, mut phone) = (recorder(folder.path()), Phone::new(PCMA));
    record(&mut mrfp, &mut phone, "a.wav", r#"rlt=0,pst=100,ip="var=<t=tone,tid=48,dur=2>""#);
    phone.await_packets(10);
    assert_eq!(seconds_of(&from_g711("alaw", &phone.received()), 425.0), 0.2);
    phone.talk(&g711("alaw", &speech));
    assert!(mrfp.next_request().contains("res=normal"));
    let (heard, said) = (decode_file(folder.path().join("a.wav"), "anull"), decode("-f wav", &speech));
    assert!(holds(&heard, &said) > 0.95 && heard.len() < said.len() + 4800, "{}", heard.len());
}

/// Field fault 29.
#[test]
fn a_kill_or_a_stop_loses_at_most_the_last_second() {
    for (signal, name) in [(Signal::KILL, "a.3gp"), (Signal::KILL, "a.wav"), (Signal::TERM, "a.amr")] {
        let folder = tempfile::tempdir().unwrap();
        let flags = ["--recordings", folder.path().to_str().unwrap(), "--drain-timeout", "0"];
        let (mut mrfp, mut phone) = (Mrfp::start(&flags), Phone::new(PCMA));
        record(&mut mrfp, &mut phone, name, "rlt=0");
        phone.talk(&g711("alaw", &synthesised("sine=600:d=1.5")));
        mrfp.process.signal(signal);
        mrfp.process.exit_code();
        (signal == Signal::KILL).then(|| recorder(folder.path()));
        let path = folder.path().join(name);
        assert!(seconds_of(&decode_file(&path, "anull"), 600.0) >= 0.5 && probe(&path).1 >= 0.5, "{name}");
    }
}

/// Field fault 31.
#[test]
fn a_full_disk_gives_623_and_keeps_the_call_and_earlier_recordings() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().to_str().unwrap();
    let mut command = Command::new("unshare");
    command.args([
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        r#"mount -t tmpfs -o size=24k none "$0" && exec "$@""#,
    ]);
    command.arg(path).arg(binary().get_program());
    let (mut mrfp, mut phone) =
        (Mrfp::start_as(command, "127.0.0.1:0", &["--recordings", path]), Phone::new(PCMA));
    let tone = g711("alaw", &synthesised("sine=600:d=1.5"));
    record(&mut mrfp, &mut phone, "a.wav", "rlt=50");
    phone.talk(&tone[..30]);
    assert!(mrfp.next_request().contains("res=trunc"));
    for mode in ["overwrite", "append"] {
        let leg = record(&mut mrfp, &mut phone, "a.wav", &format!("rlt=0,sm={mode}"));
        phone.talk(&tone);
        assert!(mrfp.next_request().contains("aasrec/audfail{rc=623}"), "{mode}");
        mrfp.play(&leg, "sid=<a>", "");
        let heard = from_g711("alaw", &phone.received());
        assert!(heard.len() == 4000 && seconds_of(&heard, 600.0) >= 0.2 && mrfp.requests_so_far().is_empty());
    }
}
