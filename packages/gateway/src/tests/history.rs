use std::net::SocketAddr;
use std::sync::mpsc::sync_channel;

use mrfp_h248::ContextId;
use serde_json::{Value, json};

use super::rig::*;
use crate::{CaptureError, Operation, Settings};

fn context(rig: &Rig, id: u32) -> Value {
    json!(rig.gateway.view_context(ContextId(id), rig.now))
}

fn summaries(context: &Value) -> Vec<&str> {
    context["messages"].as_array().unwrap().iter().map(|each| each["summary"].as_str().unwrap()).collect()
}

#[test]
fn a_context_tells_its_story_even_after_it_has_ended() {
    let mut rig = Rig::new();
    rig.call();
    rig.call();
    rig.modify("E=1{dd/d5},SG{cg/rt}");
    rig.press("5");
    rig.requests();
    rig.refusal("SG{cg/nothing}");
    rig.ok("C=1{S=*}");
    let ended = context(&rig, 1);
    let told = summaries(&ended);
    assert_eq!(told[..6], ["Add $", "Reply", "Modify rtp/1 cg/rt", "Reply", "Notify rtp/1 dd/d5", "Reply"]);
    assert!(told[7].starts_with("Error 452") && told[8..] == ["Subtract *", "Reply"], "{told:?}");
    assert_eq!((&ended["has_ended"], &ended["terminations"][0]["end"]), (&json!(true), &json!("subtracted")));
    assert_eq!(summaries(&context(&rig, 2)), ["Add $", "Reply"]);
    let refusals = json!(rig.gateway.view_refusals());
    assert_eq!(
        (&refusals[0]["context"], &refusals[0]["code"], &refusals[1]),
        (&json!(1), &json!(452), &Value::Null)
    );
}

#[test]
fn what_is_remembered_has_its_limits() {
    let mut rig = Rig::new();
    rig.call();
    (0..200).for_each(|_| _ = rig.refusal("SG{cg/nothing}"));
    let long = context(&rig, 1);
    assert_eq!(
        (summaries(&long).len(), summaries(&long)[0], &long["messages_forgotten"]),
        (64, "Add $", &json!(338))
    );
    assert_eq!(rig.gateway.view_refusals().len(), 100);
    for id in 2..300 {
        rig.ok("C=${A=$}");
        rig.ok(&format!("C={id}{{S=*}}"));
    }
    assert_eq!(rig.gateway.view_ended(rig.now).len(), 256);
    assert_eq!([1, 43, 44].map(|id| context(&rig, id).is_object()), [true, false, true]);

    let captures = [(); 4].map(|()| rig.gateway.capture(None, rig.now).unwrap());
    assert_eq!(rig.gateway.capture(None, rig.now).err(), Some(CaptureError::TooMany));
    drop(captures);
    assert_eq!(rig.gateway.capture(Some(ContextId(43)), rig.now).err(), Some(CaptureError::NoContext(43)));
}

#[test]
fn each_termination_has_one_record_however_it_ends() {
    let (mut rig, (sender, records)) = (Rig::new(), sync_channel(3));
    rig.gateway.record_calls(Some(sender));
    (0..4).for_each(|_| rig.call());
    rig.wait(1500);
    assert_eq!(rig.code("C=1{A=${SG{cg/nothing}}}"), 452);
    rig.ok("C=1{MV=rtp/2}");
    rig.ok("C=1{S=rtp/2}");
    rig.gateway.operate(Operation::LockNow, rig.now);
    rig.poll();
    let brief = |line: String| {
        let record: Value = serde_json::from_str(&line).unwrap();
        format!("{} {} {}", record["termination"], record["context"], record["end"]).replace('"', "")
    };
    let records: Vec<_> = records.try_iter().map(brief).collect();
    assert!(matches!(&records[..], [first, second, third]
        if first == "rtp/2 1 subtracted" && second != third && third.ends_with("released")));
    assert_eq!(rig.gateway.status.dropped_records.get(), 1);
}

#[test]
fn the_findings_say_why_a_stream_is_silent() {
    let mut rig = Rig::new();
    rig.call();
    let finding = |rig: &Rig| context(rig, 1)["terminations"][0]["streams"][0]["findings"].to_string();
    assert_eq!(finding(&rig), "[]");
    rig.wait(2000);
    assert!(finding(&rig).contains("no Remote"));
    rig.modify("M{R{c=IN IP4 @IP\nm=audio 9 RTP/AVP 8\n}}");
    assert!(finding(&rig).contains("Inactive"));
    rig.modify("M{O{MO=SR}}");
    assert!(finding(&rig).contains("No RTP has arrived"));
}

#[test]
fn a_controller_that_is_struck_off_the_list_is_left_and_its_calls_stay() {
    let standby = SocketAddr::from(([127, 0, 0, 2], 3000));
    let mut rig = Rig::with(|settings| settings.controllers = vec![MRFC]);
    rig.requests();
    rig.call();
    let mut reload = |controllers: &[SocketAddr]| {
        let settings = Settings { controllers: controllers.into(), ..(*rig.gateway.settings).clone() };
        rig.gateway.reconfigure(settings, rig.gateway.library.clone(), rig.now);
        rig.wait(10);
        rig.next_request().map(|(to, _)| to)
    };
    assert_eq!([reload(&[standby, MRFC]), reload(&[standby])], [None, Some(standby)]);
    rig.sent.clear();
    rig.send("T=99{C=1{S=*}}");
    assert_eq!((rig.take(), &context(&rig, 1)["has_ended"]), (Vec::new(), &json!(false)));
}
