use std::time::Duration;

use super::rig::*;

fn playing(signals: &str) -> Rig {
    let mut rig = Rig::new();
    rig.call();
    rig.modify(&format!("E=1{{g/sc,dd/d1,dd/d2{{KA}}}},SG{{{signals}}}"));
    rig
}

#[test]
fn a_signal_ends_by_itself_by_a_key_or_by_new_signals() {
    let mut rig = playing(&format!("cg/dt{{DR=2,{ALL_ENDS}}}"));
    assert_eq!(rig.await_events(1), ["g/sc{SigID=cg/dt,Meth=TO}"]);
    rig.modify(&format!("SG{{an/apf{{an=welcome,noc=0,{ALL_ENDS}}}}}"));
    rig.press("321");
    assert_eq!(rig.events(), ["dd/d2", "dd/d1", "g/sc{SigID=an/apf,Meth=EV}"]);
    rig.modify(&format!("SG{{cg/rt{{{ALL_ENDS}}}}}"));
    rig.modify("SG{}");
    assert_eq!((rig.events(), rig.audit("SG")), (vec!["g/sc{SigID=cg/rt,Meth=SD}".into()], "SG".into()));
}

#[test]
fn only_the_ends_that_were_asked_for_are_reported() {
    let mut rig = playing("cg/dt,cg/bt{NC={TO}},cg/rt{NC={IBS}}");
    rig.modify("SG");
    assert_eq!(rig.events(), ["g/sc{SigID=cg/rt,Meth=SD}"]);
    rig.modify(&format!("E=2{{dd/d1}},SG{{cg/dt{{{ALL_ENDS}}}}}"));
    rig.press("1");
    assert_eq!(rig.events(), ["dd/d1"]);
}

#[test]
fn keep_active_continues_a_signal_and_starts_none() {
    let mut rig = playing(&format!("cg/dt{{{ALL_ENDS}}}"));
    rig.modify("SG{cg/dt{KA},cg/bt{KA},cg/cw}");
    assert_eq!((rig.events(), rig.audit("SG")), (vec![], format!("SG{{cg/dt{{{ALL_ENDS}}},cg/cw}}")));
}

#[test]
fn keys_and_lists_of_tones_are_brief() {
    for signal in ["dg/d5{", "dg/pt{tl=[d1,do],ind=20,", "tonegen/pt{tl=bt,SY=TO,DR=3,"] {
        let mut rig = playing(&format!("{signal}NC={{TO}}}}"));
        assert_eq!(
            rig.await_events(1),
            [format!("g/sc{{SigID={},Meth=TO}}", signal.split_once('{').unwrap().0)]
        );
        assert_eq!(rig.refusal("SG{dg/pt{tl=[d1,bt]}}"), 449);
    }
}

#[test]
fn duration_can_be_in_milliseconds() {
    // In hundredths, this would outlast the wait for it.
    let mut rig = Rig::with(|settings| settings.duration_unit = Duration::from_millis(1));
    rig.call();
    rig.modify("E=1{g/sc},SG{cg/dt{DR=2500,NC={TO}}}");
    assert_eq!(rig.await_events(1), ["g/sc{SigID=cg/dt,Meth=TO}"]);
}
