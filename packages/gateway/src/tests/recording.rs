use std::time::Duration;

use tempfile::TempDir;

use super::rig::*;

/// Nobody speaks here, so these record silence.
const AT_ONCE: &str = "prt=0,pst=0";

fn studio(is_temporary: bool) -> (TempDir, Rig) {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = Rig::with(|settings| {
        (settings.recordings, settings.temporary_recordings) = (Some(folder.path().into()), is_temporary)
    });
    rig.call();
    rig.modify("E=1{aasrec/precsucc,aasrec/audfail,aasb/playcom}");
    (folder, rig)
}

fn start(rig: &mut Rig, parameters: &str) {
    rig.modify(&format!("SG{{aasrec/playrec{{{parameters}}}}}"));
}

fn only_event(rig: &mut Rig) -> String {
    let mut events = rig.await_events(1);
    std::thread::sleep(Duration::from_millis(100));
    rig.poll();
    events.extend(rig.events());
    assert_eq!(events.len(), 1, "{events:?}");
    events.remove(0)
}

/// Records so many hundredths of a second.
fn record(rig: &mut Rig, name: &str, length: u32) -> String {
    start(rig, &format!("rid=\"{name}\",rlt={length},{AT_ONCE}"));
    only_event(rig)
}

/// The hundredths that are played, or the error code.
fn play(rig: &mut Rig, name: &str) -> Result<u32, u16> {
    match rig.refusal(&format!("SG{{aasb/play{{an=\"sid=<{name}>\"}}}}")) {
        0 => Ok(rig.await_events(1)[0].split(['=', ',']).nth(1).unwrap().parse().unwrap()),
        code => Err(code),
    }
}

#[test]
fn a_recording_is_reported_kept_and_added_to() {
    let (folder, mut rig) = studio(false);
    assert_eq!(record(&mut rig, "a.wav", 10), "aasrec/precsucc{res=trunc,ap=0,rdur=10,reclen=1644,na=1}");
    start(&mut rig, &format!("rid=\"a\",sm=append,rlt=4,{AT_ONCE}"));
    assert!(only_event(&mut rig).contains("rdur=14"));
    let chosen = record(&mut rig, "$", 6);
    assert_eq!((play(&mut rig, "a"), play(&mut rig, chosen.split('"').nth(1).unwrap())), (Ok(14), Ok(6)));
    rig.ok("C=1{S=*}");
    assert!(folder.path().join("a.wav").exists());
}

/// Field fault 31.
#[test]
fn each_way_to_end_gives_exactly_one_report() {
    let (folder, mut rig) = studio(false);
    type End = fn(&mut Rig);
    let ends: [(&str, End, &str, bool); 7] = [
        ("prt=10,mxatt=2", |_| (), "audfail{rc=622}", false),
        (&format!("{AT_ONCE},eik=\"#\""), |rig| rig.press("1#"), "precsucc{res=endinput,", true),
        ("eik=\"#\"", |rig| rig.press("#"), "precsucc{res=endinput_norecord,", false),
        (&format!("{AT_ONCE},rtk=\"*9\""), |rig| rig.press("**9"), "precsucc{res=keyend,", false),
        (AT_ONCE, |rig| _ = rig.modify("SG"), "precsucc{res=normal,", true),
        (&format!("{AT_ONCE},DR=100"), |rig| rig.wait(1000), "audfail{rc=617}", false),
        (&format!("ip={PROMPT}"), |rig| _ = rig.modify("SG"), "audfail{rc=617}", false),
    ];
    for (number, (parameters, end, report, is_kept)) in ends.into_iter().enumerate() {
        start(&mut rig, &format!("rid=\"{number}.amr\",rlt=0,{parameters}"));
        std::thread::sleep(Duration::from_millis(300));
        end(&mut rig);
        let event = only_event(&mut rig);
        assert!(event.contains(report), "{parameters}: {event}");
        assert_eq!(folder.path().join(format!("{number}.amr")).exists(), is_kept, "{parameters}");
    }
}

#[test]
fn a_caller_who_hangs_up_leaves_the_recording() {
    let (folder, mut rig) = studio(false);
    start(&mut rig, &format!("rid=\"a\",rlt=0,{AT_ONCE}"));
    std::thread::sleep(Duration::from_millis(300));
    rig.ok("C=1{S=*}");
    rig.gateway.library.await_recordings(Duration::from_secs(20));
    assert!(folder.path().join("a.3gp").exists());
}

#[test]
fn a_recording_that_was_stopped_is_reported_even_after_its_termination_has_gone() {
    let (_folder, mut rig) = studio(false);
    start(&mut rig, &format!("rid=\"$\",rlt=0,{AT_ONCE}"));
    std::thread::sleep(Duration::from_millis(300));
    rig.ok("C=1{MF=rtp/1{SG},S=rtp/1}");
    assert!(only_event(&mut rig).contains("ri=\"file://"));
}

#[test]
fn a_recording_that_cannot_work_is_refused() {
    let (_folder, mut rig) = studio(false);
    for (parameters, code) in [
        (r#"rid="a""#, 457),
        (r#"rid="a.mp3",rlt=0"#, 608),
        (r#"rid="file://../a.wav",rlt=0"#, 600),
        (r#"rid="http://127.0.0.1:9/a.wav",rlt=0"#, 608),
    ] {
        assert_eq!(rig.refusal(&format!("SG{{aasrec/playrec{{{parameters}}}}}")), code, "{parameters}");
    }
    let mut rig = Rig::new();
    rig.call();
    assert_eq!(rig.refusal(r#"SG{aasrec/playrec{rid="a",rlt=0}}"#), 608);
}

#[test]
fn segments_are_overridden_restored_and_deleted() {
    let (_folder, mut rig) = studio(false);
    record(&mut rig, "a", 2);
    record(&mut rig, "b", 4);
    let manage = |rig: &mut Rig, signal: &str| rig.code(&format!("C=-{{MF=ROOT{{SG{{aassm/{signal}}}}}}}"));
    assert_eq!((manage(&mut rig, r#"override{tgtsid="a",oversid="b"}"#), play(&mut rig, "a")), (0, Ok(4)));
    assert_eq!((manage(&mut rig, r#"restore{tgtsid="a"}"#), play(&mut rig, "a")), (0, Ok(2)));
    assert_eq!((manage(&mut rig, r#"delpers{sid="a"}"#), play(&mut rig, "a")), (0, Err(606)));
    assert_eq!(manage(&mut rig, r#"delpers{sid="welcome"}"#), 606);
}

#[test]
fn a_temporary_recording_is_private_and_ends_with_its_termination_or_its_time() {
    let (folder, mut rig) = studio(true);
    rig.modify("M{TS{aasrec/maxtrl=60}}");
    for name in ["kept", "old"] {
        record(&mut rig, name, 2);
    }
    rig.call();
    assert_eq!(rig.code(r#"C=2{MF=rtp/2{SG{aasb/play{an="sid=<old>"}}}}"#), 606);
    assert_eq!(
        ["kept", "lost"].map(|name| rig.refusal(&format!("SG{{aasrec/makepers{{rid=\"{name}\"}}}}"))),
        [0, 611]
    );
    assert_eq!(play(&mut rig, "old"), Ok(2));
    rig.wait(60_000);
    assert_eq!((play(&mut rig, "old"), play(&mut rig, "kept")), (Err(606), Ok(2)));
    record(&mut rig, "new", 2);
    rig.ok(r#"C=1{MF=rtp/1{SG{aasrec/makepers{rid="new"}}},MF=rtp/1{SG{aasb/play{an="sid=<new>"}}},S=*}"#);
    assert!(folder.path().join("kept.3gp").exists() && !folder.path().join(".mrfp/temporary/1").exists());
}
