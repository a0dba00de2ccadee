use super::rig::*;

#[test]
fn add_chooses_ids_and_subtract_ends_the_context() {
    let mut rig = Rig::new();
    assert_eq!(rig.ok("C=${A=$,A=IP/$/core/$}"), "C=1{A=rtp/1,A=IP/0/core/2}");
    rig.wait(1500);
    let statistics = "SA{nt/dur=1500,nt/os=0,nt/or=0,rtp/ps=0,rtp/pr=0,rtp/pl=0,rtp/jit=0,rtp/delay=0}";
    assert_eq!(rig.ok("C=1{S=RTP/1}"), format!("C=1{{S=rtp/1{{{statistics}}}}}"));
    assert_eq!(rig.ok("C=1{S=ip/0/core/2{AT{}}}"), "C=1{S=IP/0/core/2}");
    assert_eq!((rig.code("C=1{S=*}"), rig.gateway.status.contexts.get()), (411, 0));
}

#[test]
fn the_name_of_terminations_is_a_setting() {
    let mut rig = Rig::with(|settings| settings.termination_id = "Ephemeral_$".into());
    assert_eq!(rig.ok("C=${A=$}"), "C=1{A=Ephemeral_1}");
}

#[test]
fn each_misdirected_command_has_its_own_code() {
    let mut rig = Rig::with(|settings| settings.max_contexts = Some(2));
    rig.ok("C=${A=$,A=$},C=${A=$}");
    for (actions, code) in [
        ("C=9{MF=rtp/1}", 411),
        ("C=1{MF=rtp/9}", 430),
        ("C=2{A=rtp/9}", 430),
        ("C=1{MF=tdm/*}", 431),
        ("C=2{A=rtp/1}", 433),
        ("C=2{MF=rtp/1}", 435),
        ("C=1{MF=$}", 410),
        ("C=-{A=$}", 421),
        ("C=-{S=ROOT}", 542),
        ("C=1{N=rtp/1{OE=1{g/sc}}}", 443),
        ("C=${A=$}", 510),
    ] {
        assert_eq!(rig.code(actions), code, "{actions}");
    }
}

#[test]
fn what_is_unsupported_or_wrong_has_its_own_code() {
    let mut rig = Rig::new();
    rig.call();
    for (descriptors, code) in [
        ("SG{al/ri}", 440),
        ("SG{mpp/play}", 457),
        ("SG{mrp/playrec}", 457),
        ("SG{aastts/playsid}", 457),
        ("SG{asr/asrid}", 457),
        ("SG{mess/sendmsg}", 440),
        ("M{O{nt/jit=[20:60]}}", 449),
        ("M{O{gm/saf=ON}}", 440),
        ("MD=V18", 444),
        ("SG{cg/dt{loud=1}}", 446),
        ("E=1{dd/d1{DM={(x)}}}", 446),
        ("SG,SG", 448),
        ("SG{cg/dt{ST=2}}", 449),
        ("SG{an/apf{an=welcome,di=up}}", 449),
        ("M{O{nt/jit=-1}}", 449),
        ("M{O{nt/size=1}}", 450),
        ("E=1{dd/d10}", 451),
        ("SG{cg/d1}", 452),
        ("AT{SA{rtp/none}}", 453),
        ("M{TS{nt/jit=20}}", 455),
        ("M{O{nt/jit=20,rtp/jit=30}}", 456),
        ("SG{an/apf}", 457),
        ("SG{dg/d1{SY=TO}}", 457),
        ("E=1{dd/ce}", 457),
        ("M{R{c=IN IP4 nowhere\n}}", 474),
        ("E=1{rtp/pltrans}", 512),
        ("SG{an/apv{an=1}}", 514),
        ("SG{an/apf{an=999}}", 514),
        ("M{L{m=video $ RTP/AVP 31\n}}", 515),
        ("M{L{m=audio $ UDP/TLS/RTP/SAVP 8\n}}", 515),
    ] {
        assert_eq!(rig.refusal(descriptors), code, "{descriptors}");
    }
}

#[test]
fn a_command_that_fails_changes_nothing() {
    let mut rig = Rig::new();
    rig.call();
    rig.modify("E=1{dd/d1},SG{cg/dt}");
    let (before, ports) = (rig.audit("M,E,SG,DM"), rig.idle_ports());
    let changes = format!(
        "M{{ST=1{{O{{MO=SR}}}},ST=2{{{LOCAL}}}}},E=2{{g/sc}},DM=pin{{(x)}},SG{{cg/bt,an/apf{{an=999}}}}"
    );
    assert_eq!(rig.refusal(&changes), 514);
    assert!(rig.ask(&format!("C=${{A=${{{changes}}}}}")).starts_with("C=-{A=${ER=514"));
    assert_eq!(
        (rig.audit("M,E,SG,DM"), rig.idle_ports(), rig.gateway.status.contexts.get()),
        (before, ports, 1)
    );
}

#[test]
fn a_transaction_stops_at_the_first_failure_that_is_not_optional() {
    let mut rig = Rig::new();
    let failure = |id| format!("MF={id}{{ER=430{{\"there is no {id}\"}}}}");
    assert_eq!(
        rig.ask("C=${A=$,O-MF=a,MF=b,A=$},C=${A=$}"),
        format!("C=1{{A=rtp/1,{},{}}}", failure("a"), failure("b"))
    );
    assert_eq!(rig.gateway.status.terminations.get(), 1);
}

#[test]
fn a_fault_in_the_media_plane_ends_its_context_and_is_reported() {
    let mut rig = Rig::new();
    rig.call();
    rig.call();
    rig.modify("E=1{g/sc,g/cause},SG{cg/dt}");
    rig.gateway.switch.media_event(mrfp_engine::CallId(1), mrfp_engine::Event::Failed, rig.now);
    rig.poll();
    assert_eq!(
        rig.requests(),
        [
            "C=1{N=rtp/1{OE=1{g/sc{SigID=cg/dt,Meth=NC}}}}",
            "C=1{N=rtp/1{OE=1{g/cause{Generalcause=FP}}}}",
            "C=1{SC=rtp/1{SV{MT=FO,RE=\"904 Termination malfunctioning\"}}}",
        ]
    );
    assert_eq!((rig.code("C=1{S=*}"), rig.code("C=2{S=*}"), rig.idle_ports()), (411, 0, 500));
}
