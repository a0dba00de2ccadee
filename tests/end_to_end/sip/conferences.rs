use super::*;
use crate::support::video::{H263, H264, colours, filmed_wall, video_phone, watched};

const SUBSCRIBE: &str = "SUBSCRIBE\nEvent: conference\nAccept: application/conference-info+xml";
const ALICE: &str = "\nP-Asserted-Identity: <tel:+15550100>";

/// What Python's parser finds in a notification: its state and version, and each user with its state or status.
fn roster(notification: &sipp::Received) -> String {
    let program = "import sys, xml.etree.ElementTree as tree\n\
        root, space = tree.parse(sys.stdin).getroot(), '{urn:ietf:params:xml:ns:conference-info}'\n\
        users = [u.get('entity') + '=' + u.findtext(f'{space}endpoint/{space}status', u.get('state')) for u in root.iter(space + 'user')]\n\
        print(root.get('state'), root.get('version'), *users, end='')";
    text(run(std::process::Command::new("python3").args(["-c", program]), notification.body().as_bytes()))
}

fn focus(sipp: &Sipp) -> String {
    let contact = sipp.got("200").field("Contact");
    contact
        .strip_prefix("<sip:")
        .and_then(|rest| rest.strip_suffix(">;isfocus")?.split('@').next())
        .unwrap()
        .into()
}

#[test]
fn parties_of_one_name_hear_each_other_and_nobody_else() {
    let mrfc = Mrfc::start(&[]);
    let mut calls =
        ["conf=Sales", "conf=sales", "conf=%73ales", "conf=other"].map(|place| join(&mrfc, place, "", STAYS));
    assert_eq!((mrfc.gauge("conferences"), mrfc.process.metric("contexts")), (2, 2.0));
    calls[0].1.hum(700);
    calls[2].1.hum(900);
    let heard = calls.each_ref().map(|(_, phone)| phone.heard([700, 900]).map(f32::round));
    assert_eq!(heard, [[0.0, 1.0], [1.0, 1.0], [1.0, 0.0], [0.0, 0.0]]);
    let [(first, _), (second, listener), (third, mut talker), (fourth, _)] = calls;
    first.go_on();
    talker.hum(500);
    listener.assert_heard(500, 1.0);
    [second, third, fourth].into_iter().for_each(|sipp| drop(sipp.go_on()));
    mrfc.assert_idle();
}

#[test]
fn the_talker_is_seen_in_any_format() {
    let mrfc = Mrfc::start(&[]);
    let mut calls = [H264, H264, H263].map(|format| {
        let (mut phone, mut screen) = (Phone::new(PCMA), video_phone(format));
        let sipp = Sipp::call(
            &mrfc,
            "conf=film",
            &[&[&(invite(&phone, "") + &screen.media()), "<200", "ACK"], STAYS].concat(),
        );
        [&mut phone, &mut screen].into_iter().for_each(|each| each.connect(sipp.got("200").body()));
        (sipp, phone, screen)
    });
    let ((_, phone, camera), film) = (&mut calls[0], filmed_wall("lime", 2.0));
    std::thread::scope(|scope| {
        scope.spawn(|| camera.replay(&film));
        phone.hum(700);
    });
    let mut seen = Vec::new();
    for (sipp, phone, screen) in calls {
        sipp.go_on();
        seen.push((phone.heard([700])[0].round(), screen.received(), screen));
    }
    for (heard, packets, screen) in &seen[1..] {
        assert_eq!((*heard, colours(&watched(screen, packets)).pop()), (1.0, Some("lime")));
    }
    mrfc.assert_idle();
}

#[test]
fn a_factory_makes_a_conference_that_tells_of_its_parties_and_ends_with_its_maker() {
    let mrfc = Mrfc::start(&[]);
    let (maker, mut phone) = join(&mrfc, "conference-factory1", ALICE, STAYS);
    let (focus, notified) = (focus(&maker), ["<NOTIFY", "200"]);
    Sipp::call(&mrfc, &focus, &[SUBSCRIBE, "<403"]).finish();
    Sipp::call(&mrfc, &focus, &[&format!("SUBSCRIBE\nEvent: presence{ALICE}"), "<489"]).finish();
    Sipp::call(&mrfc, &focus, &[&format!("SUBSCRIBE\nEvent: conference\nAccept: text/plain{ALICE}"), "<406"])
        .finish();
    let subscribe = format!("{SUBSCRIBE}\nExpires: 600{ALICE}");
    let watcher = Sipp::call(&mrfc, &focus, &[&[&subscribe, "<200"][..], &notified.repeat(5)].concat());
    assert_eq!(roster(&watcher.got("NOTIFY")), "full 1 tel:+15550100=connected");

    let (guest, listener) = join(&mrfc, &focus, "\nP-Asserted-Identity: <sip:a&b'@example.net>", STAYS);
    assert_eq!(roster(&watcher.nth(1, "NOTIFY")), "partial 2 sip:a&b'@example.net=connected");
    phone.hum(700);
    listener.assert_heard(700, 1.0);
    let (shy, _) = join(&mrfc, &focus, "\nPrivacy: id", IS_HUNG_UP_ON);
    assert_eq!(roster(&watcher.nth(2, "NOTIFY")), "partial 3 sip:anonymous2@anonymous.invalid=connected");
    guest.go_on();
    assert_eq!(roster(&watcher.nth(3, "NOTIFY")), "partial 4 sip:a&b'@example.net=deleted");

    maker.go_on();
    shy.finish();
    watcher.finish().nth(4, "NOTIFY").assert_has(&["terminated;reason=noresource", "<active>false</active>"]);
    Sipp::call(&mrfc, &focus, &[&invite(&phone, ""), "<404", "ACK"]).finish();
    mrfc.assert_idle();
}

#[test]
fn a_subscription_in_a_call_is_renewed_and_expires() {
    let mrfc = Mrfc::start(&[]);
    let (long, short) = (format!("{SUBSCRIBE}\nExpires: 99999"), format!("{SUBSCRIBE}\nExpires: 1"));
    let steps =
        [&long, "<200", "<NOTIFY", "200", &short, "<200", "<NOTIFY", "200", "<NOTIFY", "200", "BYE", "<200"];
    let sipp = join(&mrfc, "conf=1", ALICE, &steps).0.finish();
    assert_eq!(sipp.got("200 SUBSCRIBE").field("Expires"), "3600");
    assert_eq!(roster(&sipp.nth(1, "NOTIFY")), "full 2 tel:+15550100=connected");
    assert_eq!(sipp.nth(2, "NOTIFY").field("Subscription-State"), "terminated;reason=timeout");
    mrfc.assert_idle();
}

#[test]
fn refer_calls_a_party_and_removes_it() {
    let (mrfc, mut bob) = (Mrfc::start(&["--conference-factory", "meet"]), Phone::new(PCMU));
    let steps = [
        "<INVITE",
        "wait 200",
        "180 INVITE",
        "wait 200",
        &format!("200 INVITE\n\n{}", bob.sdp()),
        "<ACK",
        "<BYE",
        "200",
    ];
    let (callee, busy) = (Sipp::listen(&steps, &[]), Sipp::listen(&["<INVITE", "486 INVITE", "<ACK"], &[]));
    let target = format!("sip:bob@{}", callee.address);
    let call = format!("REFER\nRefer-To: <{target}?Replaces=7%3Bto-tag%3D8>\nReferred-By: <tel:+15550100>");
    let (remove, in_vain) = (
        format!("REFER\nRefer-To: <{target};method=BYE>"),
        format!("REFER\nRefer-To: <sip:{}>", busy.address),
    );
    #[rustfmt::skip]
    let (maker, mut alice) = join(&mrfc, "meet", ALICE, &[
        &call, "<202", "<NOTIFY", "200", "<NOTIFY", "200", "<NOTIFY", "200", "cue",
        &in_vain, "<202", "<NOTIFY", "200", "<NOTIFY", "200",
        &format!("{remove}\nRefer-Sub: false"), "<202", &remove, "<404",
        "REFER", "<400", "REFER\nRefer-To: <http://example.invalid/>", "<416", "BYE", "<200",
    ]);
    maker.nth(2, "NOTIFY").assert_has(&["Event: refer;id=2", "terminated", "\r\n\r\nSIP/2.0 200 OK"]);
    let request = callee.got("INVITE");
    request.assert_has(&[
        ">;isfocus",
        "Replaces: 7;to-tag=8",
        "Referred-By: <tel:+15550100>",
        &format!("INVITE {target} "),
    ]);
    bob.connect(request.body());
    alice.hum(700);
    bob.hum(900);
    bob.assert_heard(700, 1.0);
    alice.assert_heard(900, 1.0);

    // Only the maker removes others.
    let removal = format!("REFER\nRefer-To: <tel:+15550100;method=BYE>\nP-Asserted-Identity: <{target}>");
    Sipp::call(&mrfc, &focus(&maker), &[&removal, "<403"])
        .finish()
        .got("403")
        .assert_has(&["only its first party"]);
    let maker = maker.go_on();
    assert_eq!(
        [0, 1, 4].map(|index| maker.nth(index, "NOTIFY").body()[8..11].to_owned()),
        ["100", "180", "486"]
    );
    drop([callee, busy].map(Sipp::finish));
    mrfc.assert_idle();
}

#[test]
fn a_request_that_overtakes_the_ack_waits_and_one_that_repeats_a_number_is_refused() {
    let (mrfc, phone) = (Mrfc::start(&[]), Phone::new(PCMA));
    let again = format!("{SUBSCRIBE}\nCSeq: 2 SUBSCRIBE");
    let steps = [
        &invite(&phone, ALICE),
        "<200",
        SUBSCRIBE,
        "ACK",
        "<200",
        "<NOTIFY",
        "200",
        &again,
        "<500",
        "BYE",
        "<200",
        "<NOTIFY",
        "200",
    ];
    let sipp = Sipp::call_by(mrfc.sip, &mrfc.uri("conf=1"), &steps, &["-nr"]).finish();
    sipp.got("NOTIFY").assert_has(&[&format!("entity=\"{}\"", mrfc.uri("conf=1"))]);
    mrfc.assert_idle();
}

#[test]
fn only_parties_learn_of_a_conference_and_it_never_joins_itself() {
    let host = own_host().to_string();
    let mrfc = Mrfc::start(&["--trust", &host, "--allow", "127.0.0.0/8"]);
    let request = invite(&Phone::new(PCMA), ALICE);
    let remove = "REFER\nRefer-Sub: false\nRefer-To: <sip:bob@example.net;method=BYE>";
    let itself = format!("REFER\nRefer-To: <{}>", mrfc.uri("conf=1"));
    #[rustfmt::skip]
    let maker = Sipp::call_by(mrfc.sip, &mrfc.uri("conf=1"), &[
        &request, "<200", "ACK", "cue", remove, "<202", &itself, "<202", "<NOTIFY", "200", "<NOTIFY", "200", "cue", "BYE", "<200",
    ], &["-i", &host]);
    maker.got("200");
    Sipp::call(&mrfc, "conf=1", &[&format!("{SUBSCRIBE}\nFrom: <tel:+15550100>;tag=1"), "<403"]).finish();
    let bob = "\nFrom: <sip:bob@example.net>;tag=1";
    let [request, ack, subscribe] =
        [invite(&Phone::new(PCMA), bob), format!("ACK{bob}"), format!("{SUBSCRIBE}{bob}")];
    let guest = Sipp::call(
        &mrfc,
        "conf=1",
        &[&request, "<200", &ack, &subscribe, "<200", "<NOTIFY", "200", "<BYE", "200", "<NOTIFY", "200"],
    );
    guest.got("NOTIFY");
    maker.cue();
    let last = guest.finish().nth(1, "NOTIFY");
    assert_eq!((&*last.field("Subscription-State"), last.body()), ("terminated;reason=noresource", ""));
    maker.nth(1, "NOTIFY").assert_has(&["\r\n\r\nSIP/2.0 503"]);
    let echo = invite(&Phone::new(PCMA), &format!("\nContact: <{}>", mrfc.uri("conf=1")));
    Sipp::call(&mrfc, "conf=1", &[&echo, "<482", "ACK"]).finish();
    maker.go_on();
    mrfc.assert_idle();
}

#[test]
fn a_full_conference_is_told_in_parts_and_takes_nobody_more() {
    let (mrfc, phone, name) = (Mrfc::start(&[]), Phone::new(PCMA), "x".repeat(105));
    let request = invite(&phone, &format!("\nP-Asserted-Identity: <sip:{name}[call_number]@example.net>"))
        + "a=inactive";
    let flags = ["-m", "200", "-r", "200", "-l", "200"];
    let _crowd = Sipp::call_by(mrfc.sip, &mrfc.uri("conf=1"), &[&request, "<200", "ACK", "cue"], &flags);
    eventually(|| mrfc.gauge("legs") == 200);
    Sipp::call(&mrfc, "conf=1", &[&request, "<486", "ACK"]).finish();
    let subscribe = format!("{SUBSCRIBE}\nP-Asserted-Identity: <sip:{name}1@example.net>");
    let watcher =
        Sipp::call(&mrfc, "conf=1", &[&[&subscribe, "<200"][..], &["<NOTIFY", "200"].repeat(4)].concat());
    eventually(|| {
        (1..=200).all(|number| watcher.read("messages").contains(&format!("x{number}@example.net\"")))
    });
    assert!(roster(&watcher.nth(1, "NOTIFY")).starts_with("partial 2 sip:x"));
}
