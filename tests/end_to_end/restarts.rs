//! Calls through a crash and through an upgrade.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use tempfile::TempDir;

use crate::calls::reaches;
use crate::srtp::{KEY, SUITES, add_protected, goodbye};
use crate::support::screen::shown;
use crate::support::sound::*;
use crate::support::video::*;
use crate::support::*;

/// `ip` is one that no other test has, so that its ports are still free after a crash.
fn journalled(command: std::process::Command, ip: &str, flags: &[&str]) -> (Mrfp, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let (path, state) = (folder.path().to_str().unwrap(), folder.path().join(".state"));
    let own = ["--media-ip", ip, "--recordings", path, "--state", state.to_str().unwrap()];
    (Mrfp::start_as(command, &format!("{ip}:0"), &[&own, flags].concat()), folder)
}

#[track_caller]
fn assert_one_stream(packets: &[Packet], rate: u32) {
    packets.windows(2).for_each(|pair| pair[1].assert_follows(&pair[0], rate));
}

fn tone(hertz: u32, seconds: f32) -> Vec<Vec<u8>> {
    g711("alaw", &synthesised(&format!("sine={hertz}:d={seconds},volume=2")))
}

#[test]
fn an_announcement_and_a_conference_go_on_where_they_were() {
    let (mut mrfp, folder) = journalled(binary(), "127.0.10.1", &[]);
    // Each second has its own pitch.
    std::fs::write(
        folder.path().join("scale.wav"),
        synthesised("aevalsrc=0.3*sin(2*PI*t*(400+200*floor(t))):d=4"),
    )
    .unwrap();
    let [mut listener, mut alice, mut bob, mut carol] = [(); 4].map(|()| Phone::new(PCMA));
    let (leg, [first, _]) = (mrfp.add(&mut listener, None), mrfp.connect(&mut alice, &mut bob));
    mrfp.add(&mut carol, Some(&first));
    mrfp.request("C=2{TP{rtp/2,rtp/4,IS}}");
    mrfp.modify(&leg, "E=1{aasb/playcom},SG{aasb/play{an=\"sid=<scale>\"}}");
    listener.await_packets(110);
    mrfp.crash();
    assert!(mrfp.next_request().contains("MT=RS,RE=\"902"));
    alice.talk(&tone(700, 1.0));
    assert!(mrfp.next_request().contains("aasb/playcom{ap=400"));

    let played = listener.received();
    assert_one_stream(&played, 8000);
    let seconds = [400.0, 600.0, 800.0, 1000.0]
        .map(|hertz| seconds_of(&decode("-f alaw -ar 8000", &joined(&played)), hertz));
    assert!(
        seconds.iter().all(|seconds| (0.9..1.6).contains(seconds)) && seconds[0] + seconds[3] < 2.1,
        "{seconds:?}"
    );
    let [by_bob, by_carol] = [bob, carol].map(|phone| phone.received_so_far());
    assert_one_stream(&by_bob, 8000);
    assert!(
        seconds_of(&from_g711("alaw", &by_bob), 700.0) > 0.8
            && seconds_of(&from_g711("alaw", &by_carol), 700.0) == 0.0
    );
}

#[test]
fn a_recording_has_what_was_said_before_and_after() {
    for (name, flags) in [("$", &[][..]), ("box.wav", &["--temporary-recordings", "true"])] {
        let (mut mrfp, folder) = journalled(binary(), "127.0.10.2", flags);
        let mut phone = Phone::new(PCMA);
        let leg = mrfp.add(&mut phone, None);
        mrfp.modify(
            &leg,
            &format!("E=1{{aasrec/precsucc}},SG{{aasrec/playrec{{rid=\"{name}\",rlt=0,eik=\"#\"}}}}"),
        );
        for hertz in [500, 700] {
            phone.talk(&tone(hertz, 0.7));
            mrfp.crash();
            mrfp.next_request();
        }
        phone.talk(&tone(900, 0.7));
        phone.press(11);
        let report = mrfp.next_request();
        let name = if name == "$" { field(&report, "ri=\"file://").trim_end_matches('"') } else { name };
        mrfp.crash();
        mrfp.modify(&leg, &format!("SG{{aasrec/makepers{{rid=\"{name}\"}}}}"));
        let recorded = decode_file(folder.path().join(name), "anull");
        let seconds = [500.0, 700.0, 900.0].map(|hertz| seconds_of(&recorded, hertz));
        assert!(seconds.iter().all(|&seconds| seconds > 0.5), "{name} {seconds:?}");
    }
}

#[test]
fn ffmpeg_decrypts_one_stream_of_srtp_through_a_crash_and_a_latch_holds() {
    let (mut mrfp, _folder) = journalled(binary(), "127.0.10.3", &[]);
    let (mut plain, mut secure, mut behind_nat) =
        (Phone::new(PCMA), Phone::new(PCMA), Phone::on("127.0.10.4", PCMA));
    let leg = mrfp.add(&mut plain, None);
    let ours = add_protected(&mut mrfp, &mut secure, &leg, 1, SUITES[0]);
    mrfp.modify(&leg, "SG{ipnapt/latch}");
    behind_nat.gateway = plain.gateway;
    behind_nat.talk(&tone(500, 0.7));
    // The far end's count of rollovers is 2 by the crash.
    let mut sender = mrfp_srtp::Sender::new(mrfp_srtp::Protocol::Rtp);
    sender.rekey(Some(
        &mrfp_srtp::Crypto::read(&format!("1 {} inline:{KEY}", SUITES[0]), false).unwrap().keys(),
    ));
    for index in [65_530_u32, 95_000, 125_000, 131_100, 131_101] {
        if index == 131_101 {
            std::thread::sleep(Duration::from_millis(600));
            mrfp.crash();
        }
        let mut bytes =
            [&[0x80, 8], &index.to_be_bytes()[2..], &(160 * index).to_be_bytes(), b"ssrc", &[0x2A; 160]]
                .concat();
        assert!(sender.protect(&mut bytes, index.into()));
        secure.replay(&[Packet { at: Duration::ZERO, bytes }]);
    }
    behind_nat.talk(&tone(900, 0.7));
    let packets = secure.received();
    mrfp.request("C=1{S=*}");
    assert_one_stream(&packets, 8000);
    let reports = secure.reports();
    let index = |report: &Packet| report.bytes[report.bytes.len() - 14..][..4].to_vec();
    assert!(reports.windows(2).all(|pair| index(&pair[0]) < index(&pair[1])));
    let heard = decode(
        "-f wav",
        &shown(
            &format!("audio PORT RTP/SAVP 8\n{ours}"),
            &packets,
            &goodbye(&secure),
            "-v error -af asetpts=N/SR/TB -f wav",
        ),
    );
    assert!(seconds_of(&heard, 500.0) > 0.6 && seconds_of(&heard, 900.0) > 0.4);
    assert!(
        plain.received().is_empty()
            && mrfp.process.metric("rtp_received_total") == 36.0
            && !behind_nat.received().is_empty()
    );
}

#[test]
fn pictures_go_on_and_their_recording_is_one_film() {
    let (mut mrfp, folder) = journalled(binary(), "127.0.10.5", &[]);
    let (mut camera, mut screen) = (video_phone(H264), video_phone(H264));
    let [first, second] = mrfp.connect(&mut Phone::new(PCMA), &mut Phone::new(PCMA));
    mrfp.add_video(&first, &mut camera, "");
    mrfp.add_video(&second, &mut screen, "");
    mrfp.modify(&first, "E=1{mrp/precsucc},SG{mrp/playrec{rid=\"film.3gp\",rlt=0,prt=0,pst=0}}");
    let [red, blue] = ["red", "blue"].map(|colour| filmed_wall(colour, 1.0));
    camera.replay(&red);
    let before = screen.received();
    mrfp.crash();
    mrfp.next_request();
    camera.replay(&blue);
    let after = screen.received();
    after[0].assert_follows(before.last().unwrap(), 90_000);
    assert_eq!(colours(&watched(&screen, &after)), ["blue"]);
    mrfp.modify(&first, "SG");
    assert!(mrfp.next_request().contains("precsucc"));
    assert_eq!(colours(&pictures_in(&folder.path().join("film.3gp"))), ["red", "blue"]);
}

#[test]
fn a_restart_in_place_runs_the_new_program_and_keeps_the_calls() {
    let home = tempfile::tempdir().unwrap();
    let [program, config] = ["mrfp", "mrfp.toml"].map(|name| home.path().join(name));
    run(std::process::Command::new("cp").arg(env!("CARGO_BIN_EXE_mrfp")).arg(home.path().join("old")), b"");
    std::os::unix::fs::symlink("old", &program).unwrap();
    std::fs::write(&config, "").unwrap();
    let (mut mrfp, _folder) = journalled(
        std::process::Command::new(&program),
        "127.0.10.6",
        &["--config", config.to_str().unwrap(), "--http", "127.0.10.6:9248"],
    );
    let (mut alice, mut bob) = (Phone::new(PCMA), Phone::new(PCMA));
    mrfp.connect(&mut alice, &mut bob);

    std::fs::write(&config, "wrokers = 3").unwrap();
    assert!(complaint(&mut mrfp.process.ctl("restart")).contains("wrokers"));
    std::fs::write(&config, "workers = 3").unwrap();
    std::fs::remove_file(&program).unwrap();
    assert!(complaint(&mut mrfp.process.ctl("restart")).contains("cannot run"));
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_mrfp"), &program).unwrap();

    assert_eq!(mrfp.process.ask("restart")["restored_contexts"], 1);
    let running = std::fs::read_link(format!("/proc/{}/exe", mrfp.process.child.id())).unwrap();
    assert!(
        running == std::fs::canonicalize(program).unwrap()
            && mrfp.process.get("/metrics").contains("worker=\"2\"")
    );
    assert!(mrfp.next_request().contains("902") && reaches(&mut alice, &bob) && reaches(&mut bob, &alice));
}

#[test]
fn a_journal_that_is_torn_or_rubbish_stops_no_start_and_the_log_says_so() {
    let (mut mrfp, folder) = journalled(binary(), "127.0.10.7", &[]);
    let (journal, says) = (folder.path().join(".state/journal-1"), |mrfp: &Mrfp, text: &str| {
        format!("{:?}", mrfp.process.log.lock().unwrap()).contains(text)
    });
    mrfp.request("C=${A=$}");
    assert_eq!(journal.metadata().unwrap().permissions().mode() & 0o77, 0);
    assert!(complaint(&mut mrfp.twin()).contains("another process is using it"));
    std::fs::write(journal.join("1000"), &std::fs::read(journal.join("1")).unwrap()[..30]).unwrap();
    mrfp.crash();
    assert!(mrfp.next_request().contains("902"));
    assert!(says(&mrfp, "torn or damaged"));
    assert_eq!(mrfp.process.metric("contexts"), 1.0);

    mrfp.process.signal(rustix::process::Signal::STOP);
    journal
        .read_dir()
        .unwrap()
        .for_each(|file| std::fs::write(file.unwrap().path(), sample("samples/caller")).unwrap());
    std::fs::create_dir(journal.join("2000")).unwrap();
    mrfp.crash();
    assert!(mrfp.next_request().contains("901") && says(&mrfp, "torn or damaged"));
}

#[test]
fn calls_with_which_every_process_dies_at_once_are_given_up() {
    let (mut mrfp, _folder) = journalled(binary(), "127.0.10.9", &["--http", "127.0.10.9:9248"]);
    let is_warm_after_crash = |mrfp: &mut Mrfp| {
        mrfp.crash();
        mrfp.next_request().contains("RE=\"902")
    };
    mrfp.request("C=${A=$}");
    assert!((0..3).all(|_| is_warm_after_crash(&mut mrfp)));
    // An upgrade begins the count anew, as the first of 25.
    mrfp.process.ask("restart");
    mrfp.next_request();
    assert_eq!((0..30).take_while(|_| is_warm_after_crash(&mut mrfp)).count(), 24);
    assert!(format!("{:?}", mrfp.process.log.lock().unwrap()).contains("has died within moments"));
    assert_eq!(mrfp.process.metric("contexts"), 0.0);

    (0..2).for_each(|_| _ = mrfp.request("C=${A=$}"));
    assert!(is_warm_after_crash(&mut mrfp));
    assert_eq!(mrfp.process.metric("contexts"), 2.0);
}

#[test]
fn a_full_disk_refuses_no_command_and_the_journal_is_whole_again_afterwards() {
    let (folder, mut command) = (tempfile::tempdir().unwrap(), std::process::Command::new("unshare"));
    let path = folder.path().to_str().unwrap();
    command.args([
        "-rm",
        "sh",
        "-c",
        "mount -t tmpfs -o size=256k none $0 && exec \"$@\"",
        path,
        env!("CARGO_BIN_EXE_mrfp"),
    ]);
    let mut mrfp = Mrfp::start_as(command, "127.0.10.8:0", &["--state", path, "--http", "127.0.10.8:9248"]);
    let filler = format!("/proc/{}/root{path}/filler", mrfp.process.child.id());
    let is_failing = |mrfp: &Mrfp| mrfp.process.metric("alarm{name=\"journal_failing\"}") == 1.0;
    eventually(|| {
        mrfp.request("C=${A=$}");
        let mut file = std::fs::File::options().append(true).create(true).open(&filler).unwrap();
        std::io::Write::write_all(&mut file, &[0; 300_000]).is_err() && is_failing(&mrfp)
    });
    mrfp.request("C=1{S=*}");
    std::fs::remove_file(filler).unwrap();
    eventually(|| !is_failing(&mrfp));
    let contexts = mrfp.process.metric("contexts");
    assert_eq!(mrfp.process.ask("restart")["restored_contexts"], contexts as u64);
}
