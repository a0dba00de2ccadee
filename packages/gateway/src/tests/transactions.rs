use mrfp_h248::{Body, Transaction, TransactionId};

use super::rig::*;

fn replies(rig: &mut Rig) -> Vec<String> {
    rig.take().iter().map(brief).collect()
}

fn message_error(rig: &mut Rig) -> String {
    let Body::Error(error) = rig.sent.remove(0).1.body else { panic!() };
    error.to_string()
}

#[test]
fn a_copy_gets_the_same_reply_until_it_is_acknowledged() {
    let mut rig = Rig::new();
    rig.send("T=1{C=${A=$}} T=1{C=${A=$}} T=2{C=${A=$}}");
    assert_eq!(replies(&mut rig), ["C=1{A=rtp/1}", "C=1{A=rtp/1}", "C=2{A=rtp/2}"]);
    rig.send("K{1} T=1{C=${A=$}} T=2{C=${A=$}}");
    assert_eq!((replies(&mut rig), rig.gateway.status.contexts.get()), (vec!["C=2{A=rtp/2}".into()], 2));
}

#[test]
fn a_slow_file_gives_pending_and_holds_up_its_own_context_only() {
    let mut rig = Rig::new();
    rig.ok("C=${A=$},C=${A=$}");
    rig.send("T=11{C=1{MF=rtp/1{SG{an/apf{an=welcome}}}}} T=12{C=1{AV=rtp/1{AT{SG}}}} T=13{C=2{S=*{AT{}}}}");
    assert_eq!(replies(&mut rig), ["C=2{S=rtp/2}"]);
    rig.wait(100);
    rig.send("T=11{C=1{MF=rtp/1{SG{an/apf{an=welcome}}}}}");
    assert_eq!(rig.take(), [11, 12, 11].map(|id| Transaction::Pending(TransactionId(id))));
    rig.load_files();
    assert_eq!(replies(&mut rig), ["IA,C=1{MF=rtp/1}", "IA,C=1{AV=rtp/1{SG{an/apf{an=welcome}}}}"]);
}

#[test]
fn a_file_that_never_comes_fails_the_command() {
    let mut rig = Rig::new();
    rig.send("T=1{C=${A=${SG{an/apf{an=welcome}}}}}");
    rig.wait(10_000);
    assert!(replies(&mut rig).last().unwrap().contains("ER=514"));
}

#[test]
fn a_malformed_transaction_is_answered_with_its_place_and_none_of_it_runs() {
    let mut rig = Rig::new();
    rig.send("T=1{C=${A=$}}\nT=2{C=${A=$,A=${M{=}}}}");
    let replies = replies(&mut rig);
    assert!(
        replies[0] == "C=1{A=rtp/1}" && replies[1].starts_with("ER=442{\"line 2, column 19: expected"),
        "{replies:?}"
    );
    assert_eq!(rig.gateway.status.terminations.get(), 1);
}

#[test]
fn a_message_that_cannot_be_answered_by_transaction_is_refused_whole() {
    let mut rig = Rig::new();
    rig.gateway.receive(MRFC, b"GET / HTTP/1.1", rig.now);
    rig.poll();
    assert!(message_error(&mut rig).starts_with("error 400: line 1, column 1"));
    rig.send(&(1..=65).map(|id| format!("T={id}{{C=${{A=$}}}}")).collect::<String>());
    assert!(message_error(&mut rig).starts_with("error 413"));
    for answer in ["ER=400{\"what?\"}", "P=1{nonsense}"] {
        rig.send(answer);
    }
    assert_eq!((rig.sent.len(), rig.gateway.status.contexts.get()), (0, 0));
}

#[test]
fn only_the_hosts_of_controllers_are_heard() {
    let mut open = Rig::new();
    open.send_from("192.0.2.1:2944".parse().unwrap(), "T=1{C=${A=$}}");
    let mut managed = Rig::with(|settings| settings.controllers = vec![MRFC]);
    managed.requests();
    managed.send_from("127.0.0.2:3000".parse().unwrap(), "T=1{C=${A=$}}");
    for rig in [open, managed] {
        assert_eq!(
            (rig.sent.len(), rig.gateway.status.contexts.get(), rig.gateway.status.foreign_messages.get()),
            (0, 0, 1)
        );
    }
}

#[test]
fn registration_is_repeated_in_version_1_and_comes_before_any_command() {
    let mut rig = Rig::with(|settings| settings.controllers = vec![MRFC]);
    rig.wait(700);
    assert!(rig.sent.len() == 3 && rig.sent.iter().all(|sent| *sent == rig.sent[0] && sent.1.version == 1));
    assert_eq!(rig.code("C=${A=$}"), 505);
    assert_eq!(rig.requests(), ["C=-{SC=ROOT{SV{MT=RS,RE=\"901 Cold Boot\",PF=MRF/1,V=3}}}"]);
    assert_eq!((rig.code("C=${A=$}"), rig.gateway.status.registered.get()), (0, 1));
}

#[test]
fn pending_slows_our_repeats_and_the_reply_after_it_is_acknowledged() {
    let mut rig = Rig::with(|settings| settings.controllers = vec![MRFC]);
    let id = rig.next_request().unwrap().1.id;
    rig.send(&format!("PN={id}{{}}"));
    rig.wait(3900);
    rig.send(&format!("P={id}{{IA,C=-{{SC=ROOT}}}}"));
    assert_eq!(replies(&mut rig), [id.to_string()]);
}

#[test]
fn a_request_with_no_id_is_answered_as_the_zeroth() {
    let mut rig = Rig::new();
    rig.send("T={C=-{AV=ROOT{AT{}}}}");
    let [Transaction::Reply(reply)] = &rig.take()[..] else { panic!("no reply") };
    assert_eq!((reply.id.0, reply.error().unwrap().code.0), (0, 403));
}

#[test]
fn a_reply_that_follows_a_pending_is_acknowledged() {
    let mut rig = Rig::with(|settings| settings.controllers = vec![MRFC]);
    let (_, request) = rig.next_request().unwrap();
    rig.send(&format!("PN={0}{{}} P={0}{{C=-{{SC=ROOT}}}}", request.id));
    assert!(matches!(&rig.take()[..], [Transaction::Ack(ranges)] if ranges[0].first == request.id));
}
