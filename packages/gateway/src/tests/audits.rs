use super::rig::*;

#[test]
fn whole_descriptors_are_returned_as_they_stand() {
    let mut rig = Rig::new();
    rig.call();
    assert_eq!(rig.audit("E,SG,DM,EB,OE,MX,MD"), "E,SG,DM,EB,OE,MX,MD");
    let descriptors = "E=3{dd/d1{KA},g/sc},SG{cg/dt{DR=900}},DM=plan{(xx)},EB{dd/d2}";
    rig.modify(descriptors);
    assert_eq!(rig.audit("E,SG,DM,EB"), descriptors);
    assert!(rig.audit("M").starts_with("M{TS{SI=IV,BF=OFF},ST=1{O{MO=IN,RV=OFF,RG=OFF},L{v=0|"));
}

#[test]
fn single_items_are_returned_alone() {
    let mut rig = Rig::new();
    rig.call();
    rig.modify("M{ST=2{O{MO=SO,nt/jit=40,ds/dscp=2e}}},E=3{dd/d1,g/sc},SG{cg/dt,cg/bt},DM=a{(x)},DM=b{(1)}");
    for (items, answer) in [
        ("M{ST=2{O{MO}}}", "M{ST=2{O{MO=SO}}}"),
        ("M{ST=2{O{ds/dscp}}}", "M{ST=2{O{ds/dscp=2E}}}"),
        ("M{ST=1{O{nt/jit}}}", "M"),
        ("M{TS{SI}}", "M{TS{SI=IV}}"),
        ("E=3{g/sc}", "E=3{g/sc}"),
        ("SG{cg/bt},SG{cg/rt}", "SG{cg/bt}"),
        ("DM=b", "DM=b{(1)}"),
        ("SA{rtp/ps},SA{rtp/os}", "SA{nt/os=0,rtp/ps=0}"),
        ("PG{dd-1}", "PG{dd-1}"),
    ] {
        assert_eq!(rig.audit(items), answer);
    }
    assert_eq!(
        [rig.refusal("AT{PG{al-1}}"), rig.refusal("AT{M{O{MO=SO}}}"), rig.refusal("M{ST=1{SA{rtp/ps}}}")],
        [440, 501, 460]
    );
    rig.modify("SA{rtp/pr}");
    assert_eq!(rig.ok("C=1{S=rtp/1}"), "C=1{S=rtp/1{SA{rtp/pr=0}}}");
}

#[test]
fn root_answers_for_the_gateway() {
    let mut rig = Rig::with(|settings| settings.max_contexts = Some(70));
    assert_eq!(rig.ok("C=-{AV=ROOT{AT{}}}"), "C=-{AV=ROOT}");
    assert!(rig.ok("C=-{AV=ROOT{AT{PG}}}").contains("PG{g-1,root-2,nt-1,rtp-1,"));
    assert!(
        rig.ok("C=-{AV=ROOT{AT{M{TS{root/*}}}}}")
            .contains("TS{root/maxNumberOfContexts=70,root/maxTerminationsPerContext=2000,")
    );
    assert_eq!(rig.ok("C=-{AV=ROOT{AT{M{TS{aassm/ctlnam}}}}}"), "C=-{AV=ROOT{M{TS{aassm/ctlnam=ROOT}}}}");
    assert!(!rig.ok("C=-{AV=ROOT{AT{M}}}").contains("aassm"));
    for (descriptors, code) in [
        ("M{TS{root/maxNumberOfContexts=1}}", 534),
        ("M{TS{root/normalMGExecutionTime=0}}", 449),
        ("M{O{MO=SR}}", 447),
        ("SG{cg/dt}", 440),
        ("E=1{dd/d1}", 440),
    ] {
        assert_eq!(rig.code(&format!("C=-{{MF=ROOT{{{descriptors}}}}}")), code, "{descriptors}");
    }
}

#[test]
fn the_timers_of_root_take_effect() {
    let mut rig = Rig::new();
    let timers = "root/normalMGExecutionTime=500,root/MGProvisionalResponseTimerValue=1000,root/MGOriginatedPendingLimit=2";
    rig.ok(&format!("C=-{{MF=ROOT{{M{{TS{{{timers},root/normalMGCExecutionTime=3000}}}}}}}}"));
    rig.send("T=99{C=${A=${SG{an/apf{an=welcome}}}}}");
    let counts = [499, 1, 1000, 999].map(|ms| {
        rig.wait(ms);
        rig.take().len()
    });
    rig.wait(1);
    assert!(counts == [0, 1, 1, 0] && brief(&rig.take()[0]).contains("ER=506"), "{counts:?}");
    rig.ok("C=${A=${E=1{dd/d1}}}");
    rig.press("1");
    rig.wait(2999);
    assert_eq!(rig.take().len(), 1);
}

#[test]
fn capabilities_list_codecs_ranges_and_only_what_works() {
    let mut rig = Rig::new();
    let media = rig.ok("C=-{AC=ROOT{AT{M}}}");
    assert!(
        [
            "root/MGOriginatedPendingLimit=[1:1000]",
            "ds/dscp=[00:3F]",
            "RTP/AVP 97 96 8 0 111 9 98 99 100 101 110 13|"
        ]
        .iter()
        .all(|part| media.contains(part)),
        "{media}"
    );
    rig.call();
    let offered = rig.ok("C=1{AC=rtp/1{AT{E,SG,SA}}}");
    assert!(
        ["nt/qualert", "dd/ce", "an/apf", "an/apv", "aasdc/playcol", "conftn/enter", "rtp/delay"]
            .iter()
            .all(|name| offered.contains(name))
    );
    assert!(["rtp/pltrans", "it/ito"].iter().all(|name| !offered.contains(name)));
    assert_eq!(rig.code("C=1{AC=rtp/1{AT{PG}}}"), 447);
}

#[test]
fn the_controllers_pendings_follow_the_properties_of_root() {
    let mut rig = Rig::new();
    rig.ok(
        "C=-{MF=ROOT{M{TS{root/MGCProvisionalResponseTimerValue=7000,root/MGCOriginatedPendingLimit=1}}}}",
    );
    rig.ok("C=${A=${E=1{dd/d1}}}");
    rig.press("1");
    let pending = format!("PN={}{{}}", rig.next_request().unwrap().1.id);
    rig.send(&pending);
    let repeats = [6999, 1].map(|ms| {
        rig.wait(ms);
        rig.take().len()
    });
    rig.send(&pending);
    assert_eq!((repeats, rig.gateway.status.dropped_notices.get()), ([0, 1], 1));
}
