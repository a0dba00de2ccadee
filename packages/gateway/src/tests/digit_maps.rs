use super::rig::*;

const PLAN: &str = "T:10,S:2,L:8,(0|00|[1-7]xxx|8xxxxxxx|Fxxxxxxx|Exx|91xxxxxxxxxx|9011x.)";

fn collecting(plan: &str) -> Rig {
    let mut rig = Rig::new();
    rig.call();
    rig.modify(&format!("E=1{{dd/ce{{DM=plan}}}},DM=plan{{{plan}}}"));
    rig
}

/// The seconds after the last key at which the map completes, and its report.
fn outcome(rig: &mut Rig) -> (u64, String) {
    for seconds in 0..100 {
        if let Some(event) = rig.events().pop() {
            return (seconds, event.replace("dd/ce{ds=", "").replace(['"', '}'], "").replace(",Meth=", " "));
        }
        rig.wait(1000);
    }
    (u64::MAX, String::new())
}

#[test]
fn each_kind_of_match_comes_with_its_own_timer() {
    for (plan, keys, seconds, report) in [
        (PLAN, "", 10, " PM"),
        (PLAN, "1234", 0, "1234 UM"),
        (PLAN, "*21", 0, "E21 UM"),
        (PLAN, "00", 0, "00 UM"),
        (PLAN, "0", 2, "0 FM"),
        (PLAN, "05", 0, "0 FM"),
        (PLAN, "12", 8, "12 PM"),
        (PLAN, "12#", 0, "12 PM"),
        (PLAN, "901144", 2, "901144 FM"),
        ("S:2,L:8,(1Sxx|2xx)", "1", 2, "1 PM"),
        ("S:2,L:8,(1Lx.)", "12", 8, "12 FM"),
        ("S:2,L:8,(1Sxx|1Lxxx)", "1", 8, "1 PM"),
        ("S:2,(1S)", "1", 2, "1 FM"),
        ("(x.[#A-C])", "12B", 0, "12B UM"),
        ("T:0,(x)", "", u64::MAX, ""),
    ] {
        let mut rig = collecting(plan);
        rig.press(keys);
        assert_eq!(outcome(&mut rig), (seconds, report.into()), "{keys} in {plan}");
    }
}

#[test]
fn a_long_press_matches_only_where_it_is_asked_for() {
    for (ms, report) in [(400, "15 UM"), (600, "Z1 UM")] {
        let mut rig = collecting("Z:5,(Z1|1x)");
        rig.hold('1', ms);
        rig.hold('5', 900);
        assert_eq!(outcome(&mut rig), (0, report.into()));
    }
}

#[test]
fn the_first_key_stops_the_signal_and_one_that_does_not_fit_is_reported_after_the_map() {
    let mut rig = collecting(PLAN);
    rig.modify("E=2{dd/do,dd/ce{DM=plan}},SG{cg/dt}");
    rig.press("1");
    assert_eq!(rig.audit("SG,OE"), "SG,OE=2{dd/ce{ds=\"1\"}}");
    rig.press("#1234");
    assert_eq!(rig.events(), ["dd/ce{ds=\"1\",Meth=PM}", "dd/do"]);
}

#[test]
fn keys_typed_ahead_in_lock_step_feed_the_next_map() {
    let mut rig = collecting("(xx)");
    rig.modify("M{TS{BF=SP}},EB{dd/*}");
    rig.press("12345");
    rig.modify("E=2{dd/ce{DM={(xxxx)}}}");
    rig.press("6");
    assert_eq!(rig.events(), ["dd/ce{ds=\"12\",Meth=UM}", "dd/ce{ds=\"3456\",Meth=UM}"]);
}

#[test]
fn maps_on_root_are_shared_and_each_has_limits() {
    let mut rig = collecting("(xx)");
    rig.ok("C=-{MF=ROOT{DM=plan{(x)}}}");
    rig.modify("E=2{dd/ce{DM=plan}}");
    rig.press("12");
    rig.modify("DM=plan,E=3{dd/ce{DM=plan}}");
    rig.press("3");
    assert_eq!(rig.events(), ["dd/ce{ds=\"12\",Meth=UM}", "dd/ce{ds=\"3\",Meth=UM}"]);
    for (descriptors, code) in [
        ("E=1{dd/ce{DM=other}}".into(), 520),
        ("DM=bad{(1|.2)}".into(), 449),
        ("DM=bad{([9-1])}".into(), 449),
        (format!("DM=big{{({}1)}}", "12|".repeat(1400)), 519),
    ] {
        assert_eq!(rig.refusal(&descriptors), code, "{descriptors:.30}");
    }
    let codes: Vec<_> = (0..33).map(|number| rig.refusal(&format!("DM=m{number}{{(x)}}"))).collect();
    assert_eq!(codes, [[0; 32].as_slice(), &[519]].concat());
    rig.modify("E=4{dd/ce{DM={(x.)}}}");
    rig.press(&"7".repeat(200));
    assert_eq!(rig.events(), [format!("dd/ce{{ds=\"{}\",Meth=FM}}", "7".repeat(128))]);
}

#[test]
fn a_key_that_begins_no_number_is_refused_once() {
    let mut rig = collecting("(1xx)");
    rig.modify("E=2{dd/ce{DM=plan,RSE}}");
    rig.press("5123");
    assert_eq!(rig.events(), ["dd/ce{ds=\"\",Meth=PM}", "dd/ce{ds=\"123\",Meth=UM}"]);
    rig.modify("M{TS{BF=SP}},EB{dd/*},E=3{dd/ce{DM=plan}}");
    rig.press("5123");
    rig.modify("E=4{dd/ce{DM=plan}}");
    assert_eq!(rig.events(), ["dd/ce{ds=\"\",Meth=PM}", "dd/ce{ds=\"123\",Meth=UM}"]);
    assert_eq!(
        rig.refusal(&format!("E=5{{dd/d1{{EM{{E=6{{{}}}}}}}}}", ["dd/ce{DM=plan}"; 17].join(","))),
        519
    );
}
