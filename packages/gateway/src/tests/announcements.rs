use super::rig::*;

/// Each file has as many frames as its name says.
fn with_files() -> (tempfile::TempDir, Rig) {
    let folder = tempfile::tempdir().unwrap();
    for frames in [2, 5] {
        std::fs::write(folder.path().join(format!("{frames}.al")), vec![0x2A; 160 * frames]).unwrap();
    }
    std::fs::write(folder.path().join("damaged.mp3"), "no sound").unwrap();
    std::fs::write(folder.path().join("balance.seq"), "sid=<2>, var=<t=money,s=EUR>").unwrap();
    let mut rig = Rig::with(|settings| settings.assets = Some(folder.path().into()));
    rig.call();
    rig.modify("E=1{g/sc,aasb/playcom,aasb/audfail}");
    (folder, rig)
}

#[test]
fn a_play_ends_with_one_notify_that_says_how_much_was_played() {
    let (_folder, mut rig) = with_files();
    for (parameters, report) in [
        (r#"an="sid=<2>,var=<t=sil,v=1>,sid=<5>""#, "ap=24,off=24"),
        (r#"an="sid=<5>",it=3,iv=4"#, "ap=38,off=10"),
        (r#"an="sid=<5>",off=6"#, "ap=4,off=10"),
        (r#"an="sid=<5>",off=-2"#, "ap=2,off=10"),
        (r#"an="sid=<5>",it=0,SY=TO,DR=14"#, "ap=14,off=4"),
    ] {
        rig.modify(&format!("SG{{aasb/play{{{parameters},{ALL_ENDS}}}}}"));
        assert_eq!(
            rig.await_events(1),
            [format!("g/sc{{SigID=aasb/play,Meth=TO}},aasb/playcom{{{report}}}")]
        );
    }
    rig.modify(&format!("SG{{aasb/play{{an={PROMPT},{ALL_ENDS}}}}}"));
    rig.modify("SG");
    assert!(
        matches!(&rig.events()[..], [only] if only.starts_with("g/sc{SigID=aasb/play,Meth=SD},aasb/playcom{"))
    );
}

#[test]
fn what_cannot_be_played_is_refused_with_its_code_and_its_name() {
    let (_folder, mut rig) = with_files();
    for (signal, code, names) in [
        (r#"aasb/play{an="sid=<2>,sid=<file://lost.wav>"}"#, 606, "file://lost.wav"),
        (r#"aasb/play{an="sid=<damaged>"}"#, 608, "damaged"),
        (r#"aasb/play{an="sid=<http://127.0.0.1:9/a.wav>"}"#, 608, "not one of the media hosts"),
        (r#"aasb/play{an="2"}"#, 600, "sid="),
        (r#"aasb/play{an="var=<t=tone,tid=7>"}"#, 602, "7"),
        (r#"aasb/play{an="sid=<balance>"}"#, 607, "t=money"),
        (r#"aasb/play{an="sid=<2>",vl=25}"#, 449, "vl"),
        (r#"aasb/play{an="sid=<2>",absvl=0,vl=0}"#, 473, "absvl"),
        ("aasb/play", 457, "an"),
        ("an/apv{an=balance,sp=\"much\"}", 514, "much"),
        ("an/apv{an=2,spi=colour,sp=\"1\"}", 449, "spi"),
    ] {
        let reply = rig.ask(&format!("C=1{{MF=rtp/1{{SG{{{signal}}}}}}}"));
        assert!(reply.contains(&format!("ER={code}")) && reply.contains(names), "{signal}: {reply}");
    }
    assert_eq!(rig.events(), [""; 0]);
}

#[test]
fn the_values_of_apv_fill_a_sequence_or_follow_a_sound() {
    let (_folder, mut rig) = with_files();
    let mut report = |signal: &str| {
        rig.modify(&format!("SG{{{signal}}}"));
        rig.await_events(1)
    };
    for (variable, same) in [
        ("an=balance,num=1", "sid=<2>,var=<t=money,s=EUR,v=1>"),
        ("an=5,num=8", "sid=<5>,var=<t=int,v=8>"),
        ("an=5,spi=month,sp=\"05\"", "sid=<5>,var=<t=month,v=5>"),
    ] {
        let expected = report(&format!("aasb/play{{an=\"{same}\"}}"));
        assert!(expected.len() == 1 && report(&format!("an/apv{{{variable}}}")) == expected, "{variable}");
    }
}

#[test]
fn a_slow_web_server_holds_up_only_its_own_context() {
    let (_folder, mut rig) = with_files();
    rig.call();
    rig.send(r#"T=90{C=1{MF=rtp/1{SG{aasb/play{an="sid=<http://slow.invalid/a.wav>"}}}}}"#);
    // Taken from the queue, the fetch never begins or ends.
    assert!(rig.gateway.next_load().unwrap().url().is_some());
    rig.send("T=91{C=1{MF=rtp/1{SG}}}");
    rig.ok("C=2{MF=rtp/2{SG{an/apf{an=5}}}}");
    rig.ok("C=*{W-AV=*{AT{}}}");
    rig.wait(9_900);
    assert!(rig.take().iter().all(|each| matches!(each, mrfp_h248::Transaction::Pending(_))));
    rig.wait(100);
    let replies: Vec<_> = rig
        .take()
        .iter()
        .filter(|each| matches!(each, mrfp_h248::Transaction::Reply(_)))
        .map(brief)
        .collect();
    assert!(
        replies[0].contains("ER=608") && replies[0].contains("a.wav") && !replies[1].contains("ER="),
        "{replies:?}"
    );
}

#[test]
fn a_server_that_hangs_leaves_room_for_the_others() {
    let mut rig = Rig::new();
    let mut is_refused = |number: u32, host: &str| {
        rig.send(&format!(
            r#"T={number}{{C=${{A=${{SG{{aasb/play{{an="sid=<http://{host}/{number}>"}}}}}}}}}}"#
        ));
        rig.take().iter().any(|reply| brief(reply).contains("ER=510"))
    };
    assert_eq!((1..200).position(|number| is_refused(number, "slow.invalid")), Some(128));
    assert!(!is_refused(200, "quick.invalid"));
}

#[test]
fn one_command_cannot_take_all_readers() {
    let (folder, mut rig) = with_files();
    std::fs::write(folder.path().join("long.amr"), [&b"#!AMR\n"[..], &[0x7C; 4000]].concat()).unwrap();
    let list = |count| {
        format!("SG{{SL=1{{{}}}}}", vec![r#"aasb/play{an="sid=<long>,sid=<long>"}"#; count].join(","))
    };
    assert_eq!([rig.refusal(&list(9)), rig.refusal(&list(8))], [510, 0]);
    assert_eq!(rig.refusal(&format!("SG{{an/apv{{an=2,av=\"{}\"}}}}", "a-".repeat(18))), 449);
}
