use std::net::SocketAddr;
use std::time::Duration;

use mrfp_h248::Transaction;

use super::rig::*;
use crate::{Operation, Settings, Transport};

const STANDBY: SocketAddr =
    SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::new(127, 0, 0, 2)), 3000);
const ACCEPT: &str = "C=-{SC=ROOT}";

fn starting(change: impl FnOnce(&mut Settings)) -> Rig {
    Rig::with(|settings| {
        settings.controllers = vec![MRFC, STANDBY];
        change(settings);
    })
}

/// Registered with the primary, and with one call that reports keys.
fn in_service(change: impl FnOnce(&mut Settings)) -> Rig {
    let mut rig = starting(change);
    rig.requests();
    rig.ok("C=${A=${E=1{dd/*}}}");
    rig
}

/// Takes the next request, which must be a ServiceChange of ROOT, and answers it unless `answer` is empty.
/// Returns where it went, and its method and reason.
fn service_change(rig: &mut Rig, answer: &str) -> (SocketAddr, String) {
    let (to, request) = rig.next_request().expect("a request");
    if !answer.is_empty() {
        rig.send_from(to, &format!("P={}{{{answer}}}", request.id));
    }
    let text = brief(&Transaction::Request(request));
    let (method, reason) =
        text.strip_prefix("C=-{SC=ROOT{SV{MT=").and_then(|rest| rest.split_once(",RE=\"")).expect(&text);
    (to, format!("{method} {}", &reason[..3]))
}

/// Lets a request go unanswered until the gateway gives up.
fn stay_silent(rig: &mut Rig) {
    rig.wait(19_000);
    rig.take();
    rig.wait(1000);
    let last = rig.sent.pop();
    rig.sent = Vec::from_iter(last);
}

#[test]
fn the_controller_may_lower_the_version() {
    let mut rig = starting(|_| ());
    service_change(&mut rig, "C=-{SC=ROOT{SV{V=2,PF=MRF/2}}}");
    assert_eq!(rig.code("C=${A=$}"), 406);
    rig.version = 2;
    rig.ok("C=${A=${E=1{dd/d1}}}");
    rig.press("1");
    assert_eq!(rig.sent[0].1.version, 2);
}

#[test]
fn a_refusal_another_profile_or_silence_leads_to_the_standby() {
    for answer in ["ER=406{}", "C=-{SC=ROOT{SV{PF=NoProfile/1}}}", "C=-{SC=ROOT{SV{MG=[192.0.2.1]}}}", ""] {
        let mut rig = starting(|_| ());
        assert_eq!(service_change(&mut rig, answer), (MRFC, "RS 901".into()));
        if answer.is_empty() {
            stay_silent(&mut rig);
        }
        assert_eq!(service_change(&mut rig, "ER=502{}"), (STANDBY, "RS 901".into()), "{answer}");
        assert_eq!(rig.code("C=${A=$}"), 505);
        rig.wait(3000);
        assert_eq!(service_change(&mut rig, ACCEPT).0, MRFC);
    }
}

#[test]
fn a_redirection_and_an_address_for_requests_are_followed() {
    let mut rig = starting(|_| ());
    service_change(&mut rig, "C=-{SC=ROOT{SV{MG=[127.0.0.2]:4000}}}");
    assert_eq!(
        service_change(&mut rig, "C=-{SC=ROOT{SV{AD=4001}}}"),
        ((STANDBY.ip(), 4000).into(), "RS 901".into())
    );
    rig.ok("C=${A=${E=1{dd/d1}}}");
    rig.press("1");
    assert_eq!(rig.next_request().unwrap().0, (STANDBY.ip(), 4001).into());
}

#[test]
fn redirections_in_a_circle_end() {
    let mut rig = starting(|_| ());
    let asked: Vec<_> =
        (0..10).map(|_| service_change(&mut rig, "C=-{SC=ROOT{SV{MG=[127.0.0.1]:3000}}}").0).collect();
    assert_eq!(asked, [[MRFC; 9].as_slice(), &[STANDBY]].concat());
}

#[test]
fn a_silent_controller_is_replaced_and_its_successor_gets_the_events_in_order() {
    let mut rig = in_service(|_| ());
    rig.press("1");
    let unanswered = rig.next_request().unwrap().1;
    stay_silent(&mut rig);
    rig.press("23");
    assert_eq!((rig.gateway.status.registered.get(), rig.gateway.status.contexts.get()), (0, 1));
    assert_eq!(service_change(&mut rig, ACCEPT), (STANDBY, "FL 909".into()));
    assert_eq!(
        (rig.sent[0].0, rig.sent[0].1.transactions()),
        (STANDBY, &[Transaction::Request(unanswered)][..])
    );
    assert_eq!(rig.events(), ["dd/d1", "dd/d2", "dd/d3"]);
}

#[test]
fn the_same_controller_is_told_that_communication_is_up_or_else_gets_a_warm_registration() {
    for remembers_us in [true, false] {
        let mut rig = in_service(|settings| settings.controllers = vec![MRFC]);
        rig.modify("E=1{dd/d1,hangterm/thb{timerx=10}}");
        rig.press("1");
        rig.wait(600_000);
        rig.take();
        while rig.sent.is_empty() {
            rig.wait(100);
        }
        assert_eq!(
            service_change(&mut rig, if remembers_us { ACCEPT } else { "ER=402{}" }),
            (MRFC, "DC 900".into())
        );
        if !remembers_us {
            assert_eq!(service_change(&mut rig, ACCEPT), (MRFC, "RS 902".into()));
        }
        assert_eq!(rig.events(), ["dd/d1", "hangterm/thb"], "sixty heartbeats are one");
    }
}

#[test]
fn a_quiet_controller_is_probed_and_replaced_only_if_it_does_not_answer() {
    let mut rig = in_service(|settings| settings.keepalive = Some(Duration::from_secs(30)));
    rig.wait(30_000);
    assert_eq!(rig.requests(), ["C=-{N=ROOT{OE=0{it/ito}}}"]);
    rig.wait(30_000);
    stay_silent(&mut rig);
    assert_eq!(service_change(&mut rig, ACCEPT), (STANDBY, "FL 909".into()));
}

#[test]
fn a_lost_connection_is_made_again_before_a_standby_is_tried() {
    let mut rig = in_service(|settings| settings.transport = Transport::Tcp);
    rig.press("1");
    rig.wait(5000);
    assert_eq!(rig.take().len(), 1, "nothing is repeated on a connection");
    for expected in [(MRFC, "DC 900".into()), (STANDBY, "FL 909".into())] {
        rig.gateway.connection_lost(MRFC, rig.now);
        rig.poll();
        assert_eq!(service_change(&mut rig, if expected.0 == STANDBY { ACCEPT } else { "" }), expected);
    }
    assert_eq!(rig.events(), ["dd/d1"]);
}

#[test]
fn hand_off_goes_to_the_named_controller_or_again_to_the_same() {
    let mut rig = in_service(|_| ());
    assert_eq!(rig.code("C=-{SC=ROOT{SV{MT=HO,RE=903,MG=[192.0.2.1]:2944}}}"), 449);
    for (successor, expected) in [("", MRFC), (",MG=[127.0.0.2]:3000", STANDBY)] {
        rig.ok(&format!("C=-{{SC=ROOT{{SV{{MT=HO,RE=903{successor}}}}}}}"));
        assert_eq!(service_change(&mut rig, ACCEPT), (expected, "HO 903".into()));
    }
    assert_eq!(rig.gateway.status.contexts.get(), 1);
}

#[test]
fn a_controller_can_order_a_gateway_that_has_not_registered_to_do_so() {
    let mut rig = starting(|_| ());
    rig.take();
    rig.send_from(STANDBY, "T=1{C=-{SC=ROOT{SV{MT=HO,RE=903}}}}");
    assert_eq!(service_change(&mut rig, ACCEPT), (STANDBY, "HO 903".into()));
}

#[test]
fn only_a_cold_restart_of_the_controller_ends_the_calls_and_any_frees_its_ids() {
    for (reason, contexts) in [(902, 1), (901, 0)] {
        let mut rig = in_service(|_| ());
        rig.ok(&format!("C=-{{SC=ROOT{{SV{{MT=RS,RE={reason}}}}}}}"));
        assert_eq!(rig.gateway.status.contexts.get(), contexts);
        rig.send("T=1{C=${A=$}}");
        assert_eq!(brief(&rig.take()[0]), "C=2{A=rtp/2}");
    }
}

#[test]
fn a_controller_that_goes_out_of_service_is_replaced_when_its_calls_have_ended() {
    for method in ["GR", "FO"] {
        let mut rig = in_service(|_| ());
        rig.ok(&format!("C=-{{SC=ROOT{{SV{{MT={method},RE=905}}}}}}"));
        if method == "GR" {
            assert!(rig.sent.is_empty());
            rig.ok("C=1{S=*}");
        }
        assert_eq!(
            (rig.gateway.status.contexts.get(), service_change(&mut rig, ACCEPT)),
            (0, (STANDBY, "FL 909".into()))
        );
    }
}

fn operate(rig: &mut Rig, operation: Operation) -> String {
    rig.gateway.operate(operation, rig.now);
    rig.poll();
    service_change(rig, ACCEPT).1
}

#[test]
fn locking_and_unlocking_are_announced_also_to_a_later_controller() {
    let mut rig = in_service(|_| ());
    assert_eq!(operate(&mut rig, Operation::Lock), "GR 905");
    assert_eq!([rig.code("C=${A=$}"), rig.code("C=1{A=$}")], [503, 0]);
    rig.ok("C=-{SC=ROOT{SV{MT=HO,RE=903,MG=[127.0.0.2]:3000}}}");
    assert_eq!([(); 2].map(|()| service_change(&mut rig, ACCEPT).1), ["HO 903", "GR 905"]);
    assert_eq!(
        (operate(&mut rig, Operation::LockNow), rig.gateway.status.contexts.get()),
        ("FO 905".into(), 0)
    );
    assert_eq!((operate(&mut rig, Operation::Unlock), rig.code("C=${A=$}")), ("RS 900".into(), 0));
}

#[test]
fn draining_has_a_time_limit() {
    let mut rig = in_service(|settings| settings.drain_timeout = Duration::from_secs(60));
    rig.gateway.operate(Operation::Drain, rig.now);
    rig.poll();
    assert_eq!(rig.requests(), ["C=-{SC=ROOT{SV{MT=GR,RE=\"905 Termination taken out of service\",DL=60}}}"]);
    rig.wait(60_000);
    assert!(
        !rig.gateway.has_finished(rig.now)
            && service_change(&mut rig, ACCEPT).1 == "FO 905"
            && rig.gateway.has_finished(rig.now)
    );
}

#[test]
fn a_change_of_capacity_is_announced() {
    let mut rig = in_service(|_| ());
    assert_eq!(
        (operate(&mut rig, Operation::SetMaxContexts(Some(1))), rig.code("C=${A=$}")),
        ("RS 917".into(), 510)
    );
    assert!(rig.ok("C=-{AV=ROOT{AT{M}}}").contains("maxNumberOfContexts=1,"));
}

#[test]
fn what_happens_to_a_standby_leaves_the_calls_alone() {
    let mut rig = in_service(|_| ());
    for (id, services) in [(71, "MT=FO,RE=905"), (72, "MT=RS,RE=901")] {
        rig.send_from(STANDBY, &format!("T={id}{{C=-{{SC=ROOT{{SV{{{services}}}}}}}}}"));
    }
    assert_eq!((rig.requests(), rig.gateway.status.contexts.get()), (vec![], 1));
}

#[test]
fn restored_service_is_no_reboot_and_copies_still_run_once() {
    let mut rig = in_service(|_| ());
    rig.ok("C=-{SC=ROOT{SV{MT=RS,RE=900}}}");
    rig.send("T=1{C=${A=$}}");
    assert_eq!(rig.gateway.status.contexts.get(), 1);
}

#[test]
fn a_cold_boot_also_drops_what_waits_for_the_old_calls() {
    let mut rig = in_service(|_| ());
    rig.press("123");
    rig.send("T=70{C=${A=${SG{an/apf{an=welcome}}}}} T=71{C=-{SC=ROOT{SV{MT=RS,RE=901}}}}");
    rig.load_files();
    assert_eq!((rig.events(), rig.gateway.status.contexts.get()), (vec!["dd/d1".into()], 0));
}

#[test]
fn a_notify_that_no_controller_answers_is_given_up() {
    let mut rig = in_service(|_| ());
    rig.press("12");
    for _ in 0..3 {
        stay_silent(&mut rig);
        service_change(&mut rig, ACCEPT);
    }
    assert_eq!((rig.events(), rig.gateway.status.dropped_notices.get()), (vec!["dd/d2".into()], 1));
}

#[test]
fn a_connection_that_ends_at_once_is_not_made_again_at_once() {
    let mut rig = in_service(|settings| settings.transport = Transport::Tcp);
    rig.gateway.connection_lost(MRFC, rig.now);
    rig.wait(999);
    assert!(rig.sent.is_empty());
    rig.wait(1);
    assert_eq!(service_change(&mut rig, ACCEPT).1, "DC 900");
}

#[test]
fn without_configured_controllers_a_hand_off_locks_nobody_out() {
    let mut rig = Rig::new();
    rig.ok("C=${A=$},C=-{SC=ROOT{SV{MT=HO,RE=903}}}");
    assert_eq!((service_change(&mut rig, "").1, rig.code("C=1{S=*}")), ("HO 903".into(), 0));
}
