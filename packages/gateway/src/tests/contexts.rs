use super::rig::*;

fn three_calls() -> Rig {
    let mut rig = Rig::with(|settings| settings.workers = 2);
    rig.ok("C=${A=$,A=ip/$},C=${A=$},C=${A=ip/$}");
    rig
}

#[test]
fn wildcards_reach_what_they_cover_and_answer_by_context() {
    let mut rig = three_calls();
    assert_eq!(rig.ok("C=*{AV=*{AT{}}}"), "C=1{AV=rtp/1,AV=ip/2},C=2{AV=rtp/3},C=3{AV=ip/4}");
    assert_eq!(rig.ok("C=*{AV=ROOT{AT{}}}"), "C=1{AV=ROOT},C=2{AV=ROOT},C=3{AV=ROOT}");
    assert_eq!(rig.ok("C=*{AV=rtp/3{AT{}}}"), "C=2{AV=rtp/3}");
    assert_eq!(rig.ok("C=1{MF=*{SG{cg/dt}}}"), "C=1{MF=rtp/1,MF=ip/2}");
    assert_eq!(rig.ok("C=*{W-AV=ip/*{AT{SG}}}"), "C=*{AV=ip/*{SG{cg/dt}}}");
    rig.ok("C=3{MF=*{SG{cg/rt}}}");
    assert_eq!(rig.ok("C=*{W-AV=*{AT{SG}}}"), "C=*{AV=*{SG{cg/dt,cg/rt}}}");
    assert_eq!(rig.ok("C=*{W-S=ip/*}"), "C=*{S=ip/*}");
    assert_eq!(rig.ok("C=*{S=[rtp/1,rtp/3]{AT{}}}"), "C=1{S=rtp/1},C=2{S=rtp/3}");
    assert_eq!((rig.code("C=*{W-S=*}"), rig.ok("C=*{AV=ROOT{AT{}}}")), (431, "C=-{AV=ROOT}".into()));
}

#[test]
fn a_wildcard_is_tried_on_all_even_if_one_fails() {
    let mut rig = three_calls();
    rig.ok("C=2{MF=rtp/3{DM=plan{(x)}}}");
    let reply = rig.ask("C=*{MF=rtp/*{E=1{dd/ce{DM=plan}}},S=*}");
    assert!(reply.starts_with("C=1{MF=rtp/1{ER=520") && reply.ends_with("C=2{MF=rtp/3}"), "{reply}");
}

#[test]
fn move_takes_signals_along_resets_statistics_and_ends_an_emptied_context() {
    let mut rig = three_calls();
    rig.ok("C=2{MF=rtp/3{E=1{g/sc},SG{cg/dt{DR=20,NC={TO}}}}}");
    rig.wait(700);
    assert_eq!((rig.code("C=2{MV=rtp/3}"), rig.code("C=-{MV=rtp/3}")), (433, 421));
    assert_eq!(rig.ok("C=3{MV=rtp/3{AT{SA{nt/dur}}}}"), "C=3{MV=rtp/3{SA{nt/dur=700}}}");
    assert_eq!(rig.ok("C=${MV=rtp/3{AT{SA{nt/dur}}}}"), "C=4{MV=rtp/3{SA{nt/dur=0}}}");
    assert_eq!((rig.await_events(1), rig.code("C=2{S=*}")), (vec!["g/sc{SigID=cg/dt,Meth=TO}".into()], 411));
    rig.ok("C=4{SC=rtp/3{SV{MT=FO,RE=905}}}");
    assert_eq!(rig.code("C=3{MV=rtp/3}"), 542);
}

#[test]
fn attributes_are_kept_audited_and_selected_by() {
    let mut rig = three_calls();
    assert_eq!(rig.ok("C=1{PR=9,EG,TP{ip/2,rtp/1,OW}}"), "C=1{PR=9,EG,TP{ip/2,rtp/1,OW}}");
    assert_eq!(rig.ok("C=1{CA{TP,PR,EG}}"), "C=1{PR=9,EG,TP{ip/2,rtp/1,OW}}");
    assert_eq!(rig.ok("C=2{TP{*,$,IS},CA{TP},A=$}"), "C=2{TP{rtp/3,rtp/5,IS},A=rtp/5}");
    assert_eq!(rig.ok("C=*{CA{PR}}"), "C=1{PR=9},C=2{PR=0},C=3{PR=0}");
    assert_eq!(rig.ok("C=*{CA{EG,PR=9}}"), "C=1{EG}");
    assert_eq!(rig.ok("C=1{S=ip/2{AT{}},A=$},C=1{CA{TP}}"), "C=1{S=ip/2,A=rtp/6},C=1{TP{rtp/1,rtp/6,BW}}");
}

#[test]
fn a_topology_is_applied_whole_or_not_at_all() {
    let mut rig = Rig::new();
    rig.ok("C=${A=${M{ST=1{O{MO=SR}},ST=2{O{MO=SR}}}},A=$}");
    for (attributes, code) in [
        ("TP{rtp/1,rtp/2,IS,rtp/1,rtp/9,IS}", 430),
        ("TP{rtp/1,*,OW}", 421),
        ("TP{rtp/1,rtp/2,IS,rtp/2,rtp/1,BW,ST=1}", 421),
        ("TP{rtp/1,rtp/2,IS,ST=3}", 449),
        ("TP{rtp/1,rtp/2,OWE}", 522),
        ("PR=16", 449),
    ] {
        assert_eq!(rig.code(&format!("C=1{{{attributes}}}")), code, "{attributes}");
    }
    assert_eq!(
        rig.ok("C=1{TP{rtp/1,rtp/2,IS,ST=2},CA{TP}}"),
        "C=1{TP{rtp/1,rtp/2,BW,ST=1,rtp/1,rtp/2,IS,ST=2}}"
    );
}

#[test]
fn an_audit_of_attributes_keeps_to_the_grammar_of_its_version() {
    let mut rig = three_calls();
    rig.ok("C=1{MF=*{M{O{MO=SR}}}},C=1{TP{*,*,IS,ST=1}}");
    rig.version = 1;
    assert_eq!(rig.ok("C=1{CA{TP,EG}},C=2{CA{TP,EG}}"), "C=1{TP{rtp/1,ip/2,BW}},C=2{PR=0}");
    assert_eq!(rig.code("C=${PR=1}"), 421);
}

#[test]
fn the_wildcards_of_one_transaction_have_a_limit() {
    let mut rig = three_calls();
    let audits = |count| format!("C=*{{{}}}", vec!["W-AV=*{AT{}}"; count].join(","));
    assert_eq!([rig.code(&audits(1000)), rig.code(&audits(1100))], [0, 510]);
}
