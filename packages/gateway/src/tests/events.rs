use super::rig::*;

fn watching(descriptors: &str) -> Rig {
    let mut rig = Rig::new();
    rig.call();
    rig.modify(descriptors);
    rig
}

#[test]
fn a_notify_names_its_context_termination_and_request() {
    let mut rig = watching("E=77{dd/do}");
    rig.press("1#");
    assert_eq!(rig.requests(), ["C=1{N=rtp/1{OE=77{dd/do}}}"]);
    rig.modify("E");
    rig.press("#");
    assert_eq!(rig.requests(), [""; 0]);
}

#[test]
fn tone_events_name_the_key() {
    let mut rig = watching("E=1{dd/std{tl=[d1,ds]},tonedet/etd{tl=*},dd/ltd{tl=d2,dur=500}}");
    rig.press("*2");
    rig.hold('2', 700);
    assert_eq!(
        rig.events(),
        [
            "dd/std{tid=ds}",
            "tonedet/etd{tid=ds,dur=100}",
            "tonedet/etd{tid=d2,dur=100}",
            "tonedet/etd{tid=d2,dur=700},dd/ltd{tid=d2}",
        ]
    );
}

#[test]
fn a_wildcard_reports_each_key_once() {
    let mut rig = watching("E=1{dd/*}");
    rig.press("0*#D");
    assert_eq!(rig.events(), ["dd/d0", "dd/ds", "dd/do", "dd/dd"]);
}

#[test]
fn keys_keep_their_order_when_a_notify_is_lost() {
    let mut rig = watching("E=1{dd/*}");
    rig.press("123");
    rig.wait(1000);
    assert!(rig.take().iter().all(|sent| brief(sent).contains("dd/d1")));
    rig.wait(2000);
    assert_eq!(rig.events(), ["dd/d1", "dd/d2", "dd/d3"]);
}

#[test]
fn a_termination_that_gets_no_commands_is_reported_again_and_again() {
    let mut rig = watching("E=1{hangterm/thb{timerx=60,KA}},SG{cg/dt}");
    rig.wait(59_000);
    assert_eq!(rig.audit("SG"), "SG{cg/dt}");
    for _ in 0..2 {
        rig.wait(59_999);
        assert_eq!(rig.events(), [""; 0]);
        rig.wait(1);
        assert_eq!(rig.events(), ["hangterm/thb"]);
    }
    assert_eq!(rig.audit("SG"), "SG{cg/dt}");
}

#[test]
fn an_event_puts_its_embedded_descriptors_in_force() {
    let mut rig = watching(
        "E=1{dd/d1{EM{SG{cg/bt},E=2{dd/d2{NBNN,EM{SG{an/apf{an=welcome,noc=0}}}},dd/d3{RSE}}}}},SG{cg/dt}",
    );
    rig.press("21");
    assert_eq!(
        (rig.requests(), rig.audit("SG")),
        (vec!["C=1{N=rtp/1{OE=1{dd/d1}}}".into()], "SG{cg/bt}".into())
    );
    rig.press("12");
    assert_eq!((rig.requests(), rig.audit("SG")), (vec![], "SG{an/apf{an=welcome,noc=0}}".into()));
    rig.press("31");
    assert_eq!(rig.requests(), ["C=1{N=rtp/1{OE=2{dd/d3}}}", "C=1{N=rtp/1{OE=1{dd/d1}}}"]);
    assert_eq!(rig.refusal("E=1{dd/d1{KA,EM{SG{cg/bt}}}}"), 473);
}

#[test]
fn signals_whose_ends_start_each_other_do_not_run_for_ever() {
    let mut rig =
        watching(&format!("E=1{{g/sc{{NBNN,EM{{SG{{cg/bt{{{ALL_ENDS}}}}}}}}}}},SG{{cg/dt{{{ALL_ENDS}}}}}"));
    rig.modify(&format!("SG{{cg/rt{{{ALL_ENDS}}}}}"));
    assert!(rig.audit("SG").starts_with("SG{cg/bt"));
}

#[test]
fn in_lock_step_each_descriptor_takes_one_event_from_the_buffer() {
    let mut rig = watching("M{TS{BF=SP}},E=1{dd/*},EB{dd/d1,dd/d2,dd/d3,dd/d5}");
    rig.press("12435");
    assert_eq!(rig.events(), ["dd/d1"]);
    let buffered = rig.audit("OE");
    assert_eq!(buffered.split(":dd/").skip(1).map(|rest| &rest[..2]).collect::<Vec<_>>(), ["d2", "d3", "d5"]);
    rig.modify("E=2{dd/d3,dd/d5}");
    assert_eq!(rig.requests(), ["C=1{N=rtp/1{OE=2{dd/d3}}}"]);
    rig.modify("M{TS{BF=OFF}}");
    rig.press("33");
    assert_eq!(rig.events(), ["dd/d3", "dd/d3"]);
}

#[test]
fn a_full_buffer_is_reported_once() {
    let mut rig = watching("M{TS{BF=SP}},E=1{dd/d1},EB{dd/*}");
    rig.press(&"1".repeat(100));
    let requests = rig.requests();
    assert!(requests.len() == 2 && requests[1].contains("ER=518"), "{requests:?}");
}
