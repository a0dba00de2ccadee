use super::rig::*;

const NOTHING: [&str; 0] = [];

fn collecting(map: &str, parameters: &str) -> Rig {
    let mut rig = Rig::new();
    rig.call();
    rig.modify(&format!("E=1{{aasdc/pcolsucc,aasdc/audfail}},DM=pin{{T:5,S:2,L:3,{map}}}"));
    collect(&mut rig, parameters);
    rig
}

fn collect(rig: &mut Rig, parameters: &str) {
    rig.modify(&format!("SG{{aasdc/playcol{{dm=pin{}}}}}", parameters.replace('@', PROMPT)));
}

/// The one report, without how much of the prompt was played.
fn outcome(rig: &mut Rig) -> String {
    let [event] = &rig.events()[..] else { panic!("not exactly one event") };
    let fields = event.trim_end_matches('}').split_once('{').unwrap().1.split(',');
    fields.filter(|field| !field.starts_with("ap=")).collect::<Vec<_>>().join(",").replace('"', "")
}

/// Field fault 30.
#[test]
fn the_first_digit_timer_starts_when_the_prompt_ends() {
    let mut rig = collecting("(xx)", ",ip=@");
    rig.wait(50_000);
    rig.end_play(1);
    rig.wait(4_999);
    assert_eq!(rig.events(), NOTHING);
    rig.wait(1);
    assert_eq!(outcome(&mut rig), "rc=620");
}

#[test]
fn a_key_stops_the_prompt_and_counts_unless_that_is_forbidden() {
    let mut rig = collecting("(xx)", ",ip=@");
    rig.press("12");
    assert!(matches!(&rig.events()[..], [only] if only.starts_with("aasdc/pcolsucc{dc=\"12\",ap=")));
    for (parameters, play, expected) in
        [(",ip=@,ni=on", 2, "dc=34,na=1"), (",ip=@,ni=on,kdg=on", 3, "dc=12,na=1")]
    {
        collect(&mut rig, parameters);
        rig.press("12");
        assert_eq!(rig.events(), NOTHING);
        rig.end_play(play);
        rig.press("34");
        assert_eq!(outcome(&mut rig), expected);
    }
}

#[test]
fn keys_typed_ahead_answer_the_next_collection_unless_it_clears_them() {
    let mut rig = collecting("(xx)", "");
    rig.press("12345");
    assert_eq!(outcome(&mut rig), "dc=12,na=1");
    collect(&mut rig, ",ip=@");
    assert_eq!(outcome(&mut rig), "dc=34,na=1");
    collect(&mut rig, ",cb=on");
    rig.press("67");
    assert_eq!(outcome(&mut rig), "dc=67,na=1");
}

#[test]
fn attempts_are_counted_and_the_last_fault_is_reported() {
    let mut rig = collecting("(1x)", ",mxatt=3");
    rig.press("2");
    rig.wait(5_000);
    rig.press("19");
    assert_eq!(outcome(&mut rig), "dc=19,na=3");
    collect(&mut rig, ",mxatt=2");
    rig.wait(5_000);
    rig.press("1");
    rig.wait(3_000);
    assert_eq!(outcome(&mut rig), "rc=619");
}

#[test]
fn command_keys_restart_return_and_end_the_input() {
    let commands = r#",rsk="*1",rik="*2",rtk="*3",eik=23"#;
    for (more, keys, expected) in [
        ("", "12*1345#", "dc=345,na=1"),
        ("", "12*234#", "dc=34,na=1"),
        ("", "12*3", "dc=*3,na=1"),
        (",iek=on", "12#", "dc=12#,na=1"),
        ("", "1#", "rc=619"),
        ("", "12*4", "rc=618"),
    ] {
        let mut rig = collecting("(xxx.)", &format!("{commands}{more}"));
        rig.press(keys);
        assert_eq!(outcome(&mut rig), expected, "{keys}");
    }
}

#[test]
fn keys_that_steer_the_prompt_are_reported_apart() {
    let mut rig = collecting("(x)", r#",ip=@,ffk="6",extkey="A""#);
    rig.press("6A1");
    let report = outcome(&mut rig);
    assert!(report.starts_with("dc=1,na=1,contdc=[6:2") && report.contains(",A:2"), "{report}");
}

#[test]
fn the_report_waits_for_the_closing_announcement_and_survives_its_interruption() {
    let mut rig = collecting("(x)", ",sa=@");
    rig.press("1");
    assert_eq!(rig.events(), NOTHING);
    rig.end_play(1);
    assert_eq!(outcome(&mut rig), "dc=1,na=1");
    collect(&mut rig, ",sa=@");
    rig.press("2");
    rig.modify("SG");
    assert_eq!(outcome(&mut rig), "dc=2,na=1");
}

#[test]
fn a_collection_that_is_cut_short_fails_once() {
    let mut rig = collecting("(xx)", ",ip=@,DR=300");
    rig.wait(3_000);
    assert_eq!(outcome(&mut rig), "rc=617");
    collect(&mut rig, "");
    rig.modify("SG");
    rig.wait(60_000);
    assert_eq!(outcome(&mut rig), "rc=617");
}

#[test]
fn a_collection_that_cannot_work_is_refused() {
    let mut rig = collecting("(x)", "");
    for (parameters, code) in [
        ("dm=other", 520),
        ("mxatt=2", 457),
        (r#"dm=pin,rsk="*",rik="*1""#, 473),
        (r#"dm=pin,rsk="x""#, 449),
        ("dm=pin,vi=voiceonly", 449),
        (r#"dm=pin,ip="var=<t=sil,v=1>",off=12"#, 609),
        (r#"dm=pin,fa="sid=<lost>""#, 606),
    ] {
        assert_eq!(rig.refusal(&format!("SG{{aasdc/playcol{{{parameters}}}}}")), code, "{parameters}");
    }
    rig.press("5");
    assert_eq!(outcome(&mut rig), "dc=5,na=1", "the first collection goes on");
}
