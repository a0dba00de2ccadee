use super::rig::*;

fn room(parties: usize) -> Rig {
    let mut rig = Rig::new();
    rig.ok(&format!("C=${{{}}}", vec!["A=$"; parties].join(",")));
    rig
}

#[test]
fn a_context_takes_two_thousand_terminations() {
    let mut rig = room(2000);
    rig.call();
    assert_eq!([rig.code("C=1{A=$}"), rig.code("C=1{MV=rtp/2001}")], [434, 434]);
    assert_eq!(rig.ok("C=1{CA{TP}}"), "C=1{TP{*,*,BW}}");
    assert_eq!(rig.code("C=1{TP{*,*,IS}}"), 510);
    rig.ok("C=1{TP{rtp/7,*,IS,rtp/7,rtp/8,BW}}");
    assert_eq!(
        rig.ok("C=1{TP{*,*,BW,rtp/7,rtp/9,OW}},C=1{CA{TP}}").rsplit("C=1").next(),
        Some("{TP{rtp/7,rtp/9,OW}}")
    );
}

#[test]
fn a_whisper_is_audited_pair_by_pair_and_ends_with_its_party() {
    let mut rig = room(3);
    rig.ok("C=1{TP{rtp/3,*,IS,rtp/3,rtp/1,OW}}");
    assert_eq!(rig.ok("C=1{CA{TP}}"), "C=1{TP{rtp/1,rtp/2,BW,rtp/3,rtp/1,OW,rtp/2,rtp/3,IS}}");
    rig.ok("C=1{S=rtp/3,A=$}");
    assert_eq!(rig.ok("C=1{CA{TP}}").matches("BW").count(), 3);
}

#[test]
fn gain_has_a_range() {
    let mut rig = room(3);
    assert_eq!(
        [-41, 21, -6].map(|gain| rig.refusal(&format!("M{{O{{mrfpconf/gain={gain}}}}}"))),
        [449, 449, 0]
    );
    assert!(rig.audit("M").contains("mrfpconf/gain=-6"));
}
