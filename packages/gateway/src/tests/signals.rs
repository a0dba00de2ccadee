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

#[test]
fn a_list_plays_in_order_reports_each_end_and_outlives_its_own_id() {
    let mut rig = playing(&format!(
        "SL=7{{cg/dt{{DR=2,NC={{TO}},SPAIS=2}},cg/bt{{DR=2}},cg/ct{{DR=2,NC={{TO}}}},cg/rt{{SY=OO,{ALL_ENDS}}}}}"
    ));
    assert_eq!(rig.await_events(2), ["g/sc{SigID=cg/dt,Meth=TO,SLID=7}", "g/sc{SigID=cg/ct,Meth=TO,SLID=7}"]);
    rig.modify("SG{SL=7{cg/sit}}");
    assert!(rig.events().is_empty() && rig.audit("SG{SL=7}").contains("cg/rt"));
    rig.modify("SG{SL=8{cg/sit}}");
    assert_eq!(rig.events(), ["g/sc{SigID=cg/rt,Meth=SD,SLID=7}"]);
    assert_eq!(rig.refusal("SG{SL=9{cg/rt{SY=OO},cg/bt}}"), 449);
}

#[test]
fn every_tone_that_is_offered_can_be_played_in_every_plan() {
    for plan in ["cept", "north-america", "uk"] {
        let mut rig =
            Rig::with(|settings| settings.tone_plan = mrfp_library::TonePlan::built_in(plan).unwrap().into());
        rig.call();
        let offered = rig.ok("C=1{AC=rtp/1{AT{SG}}}");
        let names = offered.split(['{', ',', '}']).skip(3).filter(|name| name.contains('/'));
        let others = ["/pt", "an/ap", "/latch", "aas", "/play", "asr/", "mrfpstr/"];
        let tones: Vec<_> = names.filter(|name| !others.iter().any(|part| name.contains(part))).collect();
        assert_eq!(tones.len(), 16 + 9 + 38);
        tones.iter().for_each(|tone| _ = rig.modify(&format!("SG{{{tone}{{btd=both}}}}")));
    }
}

#[test]
fn a_signal_that_names_no_stream_takes_one_that_has_ports() {
    let mut rig = Rig::new();
    rig.ok("C=${A=${SG{cg/dt}}}");
    let phone = std::net::UdpSocket::bind((rig.ip, 7000)).unwrap();
    phone.set_read_timeout(Some(std::time::Duration::from_secs(20))).unwrap();
    rig.modify(&format!(
        "M{{ST=2{{O{{MO=SR}},{LOCAL},R{{c=IN IP4 @IP\nm=audio 7000 RTP/AVP 8\n}}}}}},SG{{cg/rt}}"
    ));
    assert_eq!(phone.recv(&mut [0; 200]).unwrap(), 172);
}
