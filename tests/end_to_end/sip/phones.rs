use rustix::process::Signal;

use super::*;
use crate::support::mrfc::member;
use crate::support::peers::{Peer, certificate};

fn talk_for_two_seconds(phones: &[&Peer]) {
    phones.iter().for_each(|phone| phone.await_line("Call established"));
    std::thread::sleep(std::time::Duration::from_secs(2));
}

#[test]
fn baresip_hears_an_announcement_and_talks_in_a_conference_through_kamailio() {
    let host = own_host();
    let mrfcs =
        [(); 2].map(|()| Mrfc::start(&["--trust", &host.to_string(), "--proxy", &format!("sip:{host}")]));
    let kamailio = Peer::kamailio(host, &mrfcs.each_ref().map(|it| it.sip));
    let phone = Peer::baresip(
        own_host(),
        700,
        "",
        "",
        Some(&format!("sip:annc@{host};play=file://440.wav;repeat=2")),
    );
    phone.await_line("terminated");
    assert!((1.7..2.1).contains(&phone.heard([440])[0]));

    // The second has SRTP, and the third is called by the conference.
    let room = format!("sip:conf=lab@{host}");
    let [first, second] = [(500, ""), (900, ";mediaenc=srtp-mand")]
        .map(|(hertz, account)| Peer::baresip(own_host(), hertz, account, "", Some(&room)));
    let third = Peer::baresip(own_host(), 1300, "", "", None);
    first.await_line("Call established");
    let refer = format!(
        "REFER\nFrom: <sip:phone@{}>;tag=1\nRefer-To: <sip:phone@{}>\nRefer-Sub: false",
        first.address.ip(),
        third.address
    );
    Sipp::call_by(kamailio.address, &room, &[&refer, "<202"], &[]).finish();
    talk_for_two_seconds(&[&first, &second, &third]);
    assert!(second.log().contains("SRTP is Enabled"));
    let heard = [first, second, third].map(|phone| phone.heard([500, 900, 1300]));
    let audible =
        heard.map(|each| each.map(|seconds| if seconds > 1.5 { 1 } else { -i32::from(seconds > 0.0) }));
    assert_eq!(audible, [[0, 1, 1], [1, 0, 1], [1, 1, 0]], "{heard:?}");
    mrfcs.iter().for_each(Mrfc::assert_idle);
}

#[test]
fn baresip_calls_and_is_called_over_tls_if_its_certificate_is_trusted() {
    let (folder, hosts) = (tempfile::tempdir().unwrap(), [(); 4].map(|()| own_host()));
    let [own, caller, callee, impostor] = hosts.map(|host| certificate(folder.path(), host));
    let mrfc = Mrfc::start(&[
        "--sip",
        &format!("{}:5060", hosts[0]),
        "--bridge",
        "--tls-certificate",
        &own,
        "--tls-key",
        &own,
        "--tls-ca",
        &callee,
    ]);
    let phone = |index: usize, hertz, certificate: &str, dials: Option<&str>| {
        let account = format!(";transport=tls>;outbound=\"sip:{}:5061;transport=tls\"", hosts[0]);
        Peer::baresip(
            hosts[index],
            hertz,
            &account,
            &format!("sip_certificate {certificate}\nsip_cafile {own}"),
            dials,
        )
    };
    let (bob, stranger) = (phone(2, 900, &callee, None), phone(3, 900, &impostor, None));
    let alice = phone(1, 500, &caller, Some(&format!("sip:phone@{}:5061;transport=tls", hosts[2])));
    talk_for_two_seconds(&[&alice, &bob]);
    assert_eq!(mrfc.gauge("connections"), 2);
    assert!(alice.heard([900])[0] > 1.5);
    bob.await_line("terminated");
    assert!(bob.heard([500])[0] > 1.5);

    let uri = format!("sip:phone@{}:5061;transport=tls", hosts[3]);
    Sipp::call_by(mrfc.sip, &uri, &[&invite(&Phone::new(PCMA), ""), "<500", "ACK"], &[]).finish();
    assert!(
        !stranger.log().contains("Call established")
            && format!("{:?}", mrfc.process.log).contains("certificate")
    );
    mrfc.assert_idle();
}

#[test]
fn behind_the_dispatcher_calls_spread_and_outlast_a_drain_and_a_kill_of_another_mrfp() {
    let mrfcs = [(); 2].map(|()| Mrfc::bare(&["--h248", "127.0.0.1:0", "--mrfp-timeout", "2"]));
    let start =
        |own: usize| member(&format!("{},{}", mrfcs[own].process.h248, mrfcs[1 - own].process.h248), &[]);
    let ([mut first, second], kamailio) =
        ([0, 1].map(start), Peer::kamailio(own_host(), &mrfcs.each_ref().map(|it| it.sip)));
    let await_both = || eventually(|| mrfcs.iter().all(|mrfc| mrfc.process.get("/healthz").contains("200")));
    // Each call's MRFC is known by its Contact. It ends at the cue, unless it is hung up on.
    let call = |expects_bye: bool| {
        let mut phone = Phone::new(PCMA);
        let request = invite(&phone, "");
        let steps =
            [&[&request, "<200", "ACK"][..], if expects_bye { IS_HUNG_UP_ON } else { STAYS }].concat();
        let sipp = Sipp::call_by(kamailio.address, &format!("sip:echo@{}", kamailio.address), &steps, &[]);
        phone.connect(sipp.got("200").body());
        (usize::from(sipp.got("200").field("Contact").contains(&mrfcs[1].sip.to_string())), sipp, phone)
    };
    let on_second = |calls: &[(usize, Sipp, Phone)]| calls.iter().map(|call| call.0).sum::<usize>();
    let assert_echo = |calls: &mut Vec<(usize, Sipp, Phone)>| {
        std::thread::scope(|scope| {
            calls
                .iter_mut()
                .for_each(|(.., phone)| _ = scope.spawn(|| (phone.hum(700), phone.assert_heard(700, 1.0))));
        });
    };
    await_both();
    let mut calls = Vec::from_iter((0..6).map(|_| call(false)));
    assert_eq!(on_second(&calls), 3);

    first.signal(Signal::TERM);
    eventually(|| mrfcs[0].gauge("draining_mrfps") == 1);
    calls.extend((0..4).map(|_| call(false)));
    assert_eq!(on_second(&calls), 7);
    assert_echo(&mut calls);
    calls.into_iter().for_each(|(_, sipp, _)| drop(sipp.go_on()));
    assert_eq!(first.exit_code(), Some(0));

    let first = start(0);
    await_both();
    let mut calls = Vec::from_iter((0..6).map(|_| call(true)));
    first.signal(Signal::KILL);
    let lost = Vec::from_iter(calls.extract_if(.., |call| call.0 == 0).map(|(_, sipp, _)| sipp.finish()));
    calls.extend((0..2).map(|_| call(true)));
    assert_echo(&mut calls);
    assert_eq!((lost.len(), on_second(&calls), second.metric("contexts")), (3, 5, 5.0));
    assert!(calls.iter().all(|(_, sipp, _)| sipp.all("BYE").is_empty()));
    mrfcs[0].assert_idle();
}
