use mrfp_h248::{Body, ber, text};

use super::rig::*;
use crate::Encoding;

#[test]
fn every_feature_gives_the_same_answers_in_both_encodings() {
    let transcript = |encoding| {
        let (mut rig, mut said) = (
            Rig::with(|settings| (settings.encoding, settings.controllers) = (encoding, vec![MRFC])),
            Vec::new(),
        );
        said.extend(rig.requests());
        for actions in [
            &format!("C=${{PR=3,A=${{M{{O{{MO=SR,nt/jit=40,ds/dscp=2E}},{LOCAL}}}}},A=rtp/$}}"),
            "C=1{TP{rtp/1,rtp/2,OW},CA{TP,PR}}",
            "C=1{MF=rtp/1{DM=x0001{T:5,(xx)},E=1{g/sc,dd/etd{tl=[d1,do]},dd/ce{DM=x0001},nt/qualert{th=5},hangterm/thb{timerx=9}}}}",
            "C=1{MF=rtp/1{SG{SL=1{an/apf{an=welcome,noc=0,di=both,NC={IBE}}},mrfpnat/latch{napt=RELATCH},bcg/bdt{btd=int},dg/pt{tl=[d1,ds]}}}}",
            "C=-{MF=ROOT{M{TS{root/normalMGExecutionTime=300}},E=2{it/ito{mit=1000},chp/mgcon,ocp/mg_overload}}}",
            "C=*{AV=*{AT{M,SA,PG}}},C=1{AV=rtp/1{AT{E}}},C=-{AC=ROOT{AT{M,E,SA}}}",
            "C=1{MF=rtp/1{SG{x9000/x0001}}}",
        ] {
            said.push(rig.ask(actions));
        }
        rig.press("12");
        said.extend(rig.requests());
        rig.wait(10_000);
        said.extend(rig.requests());
        said.push(rig.ok("C=${MV=rtp/1},C=*{W-S=*}"));
        said
    };
    let (in_text, in_binary) = (transcript(Encoding::Text), transcript(Encoding::Binary));
    assert_eq!(in_text.len(), 14, "{in_text:#?}");
    in_text.iter().zip(&in_binary).for_each(|(text, binary)| assert_eq!(text, binary));
}

#[test]
fn a_chosen_id_has_the_length_that_the_controller_uses() {
    let mut rig = Rig::with(|settings| settings.encoding = Encoding::Binary);
    assert_eq!(rig.ok("C=${A=$/$/$,A=$}"), "C=1{A=00000000/00000000/00000001,A=rtp/2}");
    let codes: Vec<_> = (0..5).map(|_| rig.code("C=${A=11111111/000000$}")).collect();
    assert_eq!(codes, [0, 0, 0, 0, 432]);
    assert_eq!(rig.ok("C=*{W-S=*/*/*/*/*/*/*/*}"), "C=*{S=*/*/*/*/*/*/*/*}");
    assert_eq!(rig.gateway.status.contexts.get(), 0);
}

#[test]
fn the_other_encoding_is_refused_in_that_encoding() {
    let request = text::decode(b"!/2 <c> T=1{C=${A=$}}").unwrap();
    for (ours, theirs) in [(Encoding::Text, Encoding::Binary), (Encoding::Binary, Encoding::Text)] {
        let mut rig = Rig::with(|settings| settings.encoding = ours);
        rig.gateway.receive(MRFC, &theirs.encode(&request).unwrap(), rig.now);
        let answer = rig.gateway.next_transmit().unwrap().message;
        assert_eq!(ber::is_binary(&answer), theirs == Encoding::Binary);
        assert!(
            matches!(mrfp_h248::decode(&answer).unwrap().body, Body::Error(error) if error.code.0 == 400)
        );
    }
}

#[test]
fn the_audio_services_give_the_same_answers_in_both_encodings() {
    let transcript = |encoding| {
        let folder = tempfile::tempdir().unwrap();
        let mut rig = Rig::with(|settings| {
            (settings.encoding, settings.recordings) = (encoding, Some(folder.path().into()))
        });
        rig.call();
        let mut said = vec![rig.modify(
            "M{O{mrfpconf/gain=-3}},DM=x0001{(x.)},E=1{aasb/playcom,aasdc/pcolsucc,aasrec/precsucc,aasb/audfail,mrfpconf/talk},AT{M{O{mrfpconf/gain}}}",
        )];
        for (signal, keys) in [
            (r#"aasrec/playrec{rid="a",rlt=4,prt=0,rd=ext,sm=overwrite}"#, ""),
            (r#"aasb/play{an="sid=<a>",it=2,vl=-3,di=both}"#, ""),
            (r#"an/apv{an=a,spi=int,sp="8"}"#, ""),
            (r#"aasdc/playcol{dm=x0001,cb=on,eik=23,iek=on,rik="*"}"#, "1*2#"),
            (r#"aasdc/playcol{dm=x0001}"#, "*"),
        ] {
            rig.modify(&format!("SG{{{signal}}}"));
            rig.press(keys);
            said.extend(rig.await_events(1));
        }
        said.push(rig.ok(r#"C=-{MF=ROOT{SG{aassm/delpers{sid="a"}},AT{M{TS{aassm/ctlnam}}}}}"#));
        said
    };
    let in_text = transcript(Encoding::Text);
    assert!(
        in_text.len() == 7 && in_text == transcript(Encoding::Binary),
        "{in_text:#?}{:#?}",
        transcript(Encoding::Binary)
    );
}
