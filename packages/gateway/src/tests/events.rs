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
