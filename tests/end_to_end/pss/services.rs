//! Bookmarks (12), transfer (16), parental control (17) and referral (21).

use super::*;
use crate::support::postgres::Postgres;

const XCAP: &str = "/xcap/org.3gpp.pss-mbms.bookmarks/users/sip:alice@example.org/index";

fn bookmarks(offset: &str) -> String {
    format!(
        "<BookmarkList xmlns='urn:3gpp:bookmark:2009:IMS-PSS-MBMS'><Bookmark id='1'><Creator>sip:forged@example.org</Creator>\
         <Created>2026-01-01T00:00:00Z</Created><ProgramId>film.mp4</ProgramId><ProgramType>pss</ProgramType><Offset>{offset}</Offset>\
         <Comment>&lt;b>'; --</Comment><Sharing>false</Sharing></Bookmark></BookmarkList>"
    )
}

fn check_bookmarks(flags: &[&str]) {
    let (server, viewer) = (Server::start("", flags), Viewer::new());
    ["alice", "bob"].iter().for_each(|name| server.user(name, json!({})));
    let info = |document: &str| with_document("INFO\nInfo-Package: Content-Bookmark", "bookmark", document);
    let entity = "<!DOCTYPE a [<!ENTITY b SYSTEM 'file:///etc/passwd'>]><BookmarkList>&b;</BookmarkList>";
    let steps = [
        &*info(&bookmarks("PT4.5S")),
        "<200",
        &info(&bookmarks("soon")),
        "<400",
        &info(entity),
        "<400",
        "INFO\nInfo-Package: Other",
        "<469",
        "BYE",
        "<200",
    ];
    server.open("alice", "PSS_COD_film.mp4", &viewer.invite(""), &steps).0.finish();
    let server = server.restarted();
    let invite = format!("INVITE\nAccept: application/sdp, {TYPE}-bookmark+xml\n\n{}", viewer.offer(""));
    let (sipp, answer) = server.open("alice", "PSS_COD_film.mp4", &invite, &HANG_UP);
    answer.assert_has(&[
        "multipart/mixed",
        "h-offset=4.500",
        "<Creator>sip:alice@example.org<",
        "<Offset>PT4.5S<",
        "&lt;b&gt;",
        "<RetrievalCount>1<",
    ]);
    sipp.go_on();
    let list = text(server.web("alice", &format!("GET {XCAP}"), "").body);
    assert!(list.contains("<RetrievalCount>2<"), "{list}");
    assert_eq!(server.web("bob", &format!("GET {XCAP}"), "").code, 403);
    assert_eq!(
        server.web("alice", &format!("PUT {XCAP}"), bookmarks("PT1S") + &" ".repeat(70_000)).code,
        413
    );
    let one =
        format!("DELETE {XCAP}/~~/BookmarkList/Bookmark%5B@id=%22{}%22%5D", &after(&list, "id=\"")[..32]);
    assert_eq!([(); 2].map(|()| server.web("alice", &one, "").code), [200, 404]);
    assert_eq!(server.web("alice", &format!("PUT {XCAP}"), bookmarks("PT1S")).code, 200);
    assert_eq!(server.manage("DELETE", "/users/alice", Value::Null).code, 204);
    server.user("alice", json!({}));
    assert!(!text(server.web("alice", &format!("GET {XCAP}"), "").body).contains("<Bookmark "));
}

#[test]
fn a_bookmark_is_stored_and_comes_back_by_xcap_and_with_the_next_session() {
    check_bookmarks(&[]);
}

#[test]
fn postgresql_keeps_users_bookmarks_recordings_and_uploads() {
    let postgres = Postgres::start();
    check_bookmarks(&["--database", &postgres.url]);
    recordings::check_recording(&["--database", &postgres.url]);
    recordings::check_upload(&["--database", &postgres.url]);
}

/// A device that takes a REFER, and says that it has done what that asks. It is behind the proxy that is returned.
fn referee() -> (Sipp, String) {
    let notify = |state: &str, status: &str| {
        format!(
            "NOTIFY\nEvent: refer\nSubscription-State: {state}\nContent-Type: message/sipfrag\n\nSIP/2.0 {status}"
        )
    };
    let sipp = Sipp::listen(
        &[
            "<REFER",
            "202 INVITE",
            &notify("active", "100 Trying"),
            "<200",
            &notify("terminated", "200 OK"),
            "<200",
        ],
        &[],
    );
    let proxy = format!("sip:{}", sipp.address);
    (sipp, proxy)
}

fn refer(server: &Server, sender: &str, target: &str, request: &str) {
    let sipp = server
        .sipp(
            sender,
            &format!("sip:{target}@example.org"),
            &[request, "<202", "<NOTIFY", "200", "<NOTIFY", "200"],
        )
        .finish();
    sipp.got("NOTIFY").assert_has(&["active", "100 Trying"]);
    sipp.nth(1, "NOTIFY").assert_has(&["terminated", "SIP/2.0 200 OK"]);
}

#[test]
fn a_session_is_pushed_to_another_device_which_takes_it_over_where_it_is() {
    let ((device, proxy), [first, second]) = (referee(), [(); 2].map(|()| Viewer::new()));
    let server = Server::start("", &["--proxy", &proxy]);
    ["alice", "bob"].iter().for_each(|name| server.user(name, json!({})));
    let (old, answer) = server.open("alice", "PSS_COD_film.mp4", &first.invite(""), &ENDED);
    assert_scenes(
        first.watch(&mut Rtsp::of(&server, &answer), "PLAY\nRange: npt=2.1-", 0.5),
        [0.0, 0.5, 0.0, 0.0],
    );
    refer(
        &server,
        "alice",
        "alice",
        &with_document(
            "REFER\nRefer-To: <sip:PSS_COD_film.mp4@tv.example>",
            "bookmark",
            &bookmarks("PT2.6S"),
        ),
    );
    device.finish().got("REFER").assert_has(&[
        "Refer-To: <sip:PSS_COD_film.mp4@tv.example>",
        "<Offset>PT2.6S<",
        "Referred-By: <sip:alice@example.org>",
    ]);

    // The other device finds the session as it would to pull it.
    server.ask("bob", "sip:alice@example.org", "SUBSCRIBE\nEvent: dialog", 403);
    let watcher = server.sipp(
        "alice",
        "sip:alice@example.org",
        &["SUBSCRIBE\nEvent: dialog", "<200", "<NOTIFY", "200", "<NOTIFY", "200"],
    );
    let dialogs = watcher.got("NOTIFY");
    let [call, ours, theirs] = ["call-id", "remote-tag", "local-tag"]
        .map(|name| after(dialogs.body(), &format!("{name}=\"")).split('"').next().unwrap());
    let invite = format!(
        "INVITE\nReplaces: {call};to-tag={ours};from-tag={theirs}\nRequire: replaces\n\n{}",
        second.offer("")
    );
    server.ask("bob", "PSS_COD_film.mp4", &invite, 481);
    let (_new, answer) = server.open("alice", "PSS_COD_film.mp4", &invite, &HANG_UP);
    old.finish();
    watcher.finish().nth(1, "NOTIFY").assert_has(&["version=\"1\""]);
    assert!((after(&answer.text, "h-offset=").parse::<f32>().unwrap() - 2.6).abs() < 0.3);
    assert_scenes(second.watch(&mut Rtsp::of(&server, &answer), "PLAY", 0.8), [0.0, 0.8, 0.0, 0.0]);
}

#[test]
fn a_bookmark_passes_between_one_users_devices_and_the_provider_refers_those_who_want_it() {
    let (inbox, proxy) = inbox();
    let server = Server::start("[[content]]\nfile = 'film.mp4'\nage = 16", &["--proxy", &proxy]);
    server.user("alice", json!({ "takes_providers_referrals": true }));
    server.user("child", json!({ "takes_providers_referrals": true, "age": 9 }));
    server.user("bob", json!({}));
    let message = with_document("MESSAGE", "bookmark", &bookmarks("PT3S"));
    server.ask("bob", "sip:alice@example.org", &message, 403);
    server.ask("alice", "sip:alice@example.org", &message, 200);
    server.ask("alice", "sip:alice@example.org", "MESSAGE\nContent-Type: text/plain\n\nHello", 415);
    inbox.got("MESSAGE").assert_has(&["<Offset>PT3S<"]);
    let told = server.manage(
        "POST",
        "/referrals",
        json!({ "content": "film.mp4", "users": ["alice", "bob", "child", "nobody"], "text": "a < b" }),
    );
    assert_eq!(told.json(), json!(["alice"]));
    inbox.nth(1, "MESSAGE").assert_has(&[
        "MESSAGE sip:alice@example.org",
        "contentreferral+xml",
        "<ContentIdentifier>PSS_COD_film.mp4<",
        "a &lt; b",
    ]);
}

#[test]
fn a_user_refers_another_only_to_content_and_only_if_both_may() {
    let (device, proxy) = referee();
    let server = Server::start("[[content]]\nfile = 'radio.wav'\npackage = 'radio'", &["--proxy", &proxy]);
    server.user("alice", json!({ "may_refer": true }));
    server.user("bob", json!({ "referrers": ["alice", "carol"] }));
    server.user("carol", json!({}));
    let to = |uri: &str| format!("REFER\nRefer-To: <sip:{uri};method=INVITE>");
    let film = to("PSS_COD_film.mp4@tv.example");
    for (sender, target, request) in [
        ("carol", "bob", &film),
        ("alice", "carol", &film),
        ("alice", "nobody", &film),
        ("alice", "bob", &to("pss@tv.example")),
        ("alice", "bob", &to("PSS_COD_film.mp4@elsewhere.example")),
        ("alice", "bob", &to("PSS_COD_radio.wav@tv.example")),
    ] {
        server
            .ask(sender, &format!("sip:{target}@example.org"), request, 403)
            .assert_has(&["that may not be sent to that user"]);
    }
    let message = with_document(&film.replace("REFER", "MESSAGE"), "bookmark", "Hello");
    server.ask("alice", "sip:bob@example.org", &message, 403);
    refer(&server, "alice", "bob", &film);
    device.finish().got("REFER").assert_has(&["REFER sip:bob@example.org"]);
}

fn ruling(kind: &str, parent: &str, program: &str) -> String {
    let (users, program) = (
        format!(
            "<ChildUserID>sip:child@example.org</ChildUserID><ParentUserID>sip:{parent}@example.org</ParentUserID>"
        ),
        format!("<ProgramID>{program}</ProgramID>"),
    );
    format!(
        "<IPTVParentalControl><PC{kind}Request>{users}{}</PC{kind}Request></IPTVParentalControl>",
        program.replace("<ProgramID></ProgramID>", "")
    )
}

#[test]
fn parents_prevent_allow_and_block() {
    let ((inbox, proxy), viewer) = (inbox(), Viewer::new());
    let server = Server::start(
        "[[content]]\nfile = 'film.mp4'\nage = 12\n[[channel]]\nid = 'late'\nplaylist = ['film.mp4']",
        &["--proxy", &proxy],
    );
    server.user("child", json!({ "age": 11, "parents": ["mother"], "forbidden": ["radio.wav"] }));
    ["mother", "other"].iter().for_each(|name| server.user(name, json!({})));
    for (target, channel) in [("PSS_COD_film.mp4", ""), ("PSS_COD_radio.wav", ""), ("Live%20Stream", "late")]
    {
        server.ask("child", target, &viewer.invite(channel), 403).assert_has(&["parental control"]);
    }
    let rule = |sender: &str, document: &str, code| {
        server.ask(sender, "parental-control", &with_document("MESSAGE", "parental-control", document), code)
    };
    rule("other", &ruling("Allowing", "other", "film.mp4"), 403);
    rule("other", &ruling("Allowing", "mother", "film.mp4"), 403);
    rule("child", &ruling("Blocking", "mother", "film.mp4"), 403);

    let parts = format!(
        "--b\nContent-Type: application/sdp\n\n{}\n--b\nContent-Type: {TYPE}-parental-control+xml\n\n{}\n--b--",
        viewer.offer(""),
        ruling("Allowing", "mother", "cartoon.mp4")
    );
    let invite = format!("INVITE\nContent-Type: multipart/mixed;boundary=b\n\n{parts}");
    let refused = server.sipp("child", "PSS_COD_film.mp4", &[&invite, "<403", "ACK"]);
    inbox.got("MESSAGE").assert_has(&[
        "To: <sip:mother@example.org>",
        "From: <sip:child@example.org>",
        "<ProgramID>film.mp4<",
    ]);
    rule("mother", &ruling("Allowing", "mother", ""), 200);
    refused.finish();

    let allowed = server.sipp("child", "PSS_COD_film.mp4", &[&invite, "<200", "ACK", "<BYE", "200"]);
    rule("mother", inbox.nth(1, "MESSAGE").body(), 200);
    assert_scenes(
        viewer.watch(&mut Rtsp::of(&server, &allowed.got("200")), "PLAY", 0.6),
        [0.6, 0.0, 0.0, 0.0],
    );
    rule("mother", &ruling("Blocking", "mother", "film.mp4"), 200);
    assert!(allowed.finish().got("BYE").field("Reason").contains("parental control"));
    assert_eq!(
        server.manage("GET", "/users/child", Value::Null).json()["forbidden"],
        json!(["radio.wav", "film.mp4"])
    );
}

#[test]
fn what_holds_for_a_file_holds_for_what_is_made_of_it_and_a_parent_is_not_inherited() {
    isolated(|| {
        let catalogue =
            "[[content]]\nfile = 'film.mp4'\nage = 18\n[[channel]]\nid = 'news'\nplaylist = ['white.mp4']
            [[download]]\nid = 'films'\nfiles = ['film.mp4']\nbroadcast = '233.252.0.7:4000'\nttl = 0";
        let server = Server::start(catalogue, &[]);
        let mut profile =
            json!({ "age": 9, "allowed": ["news"], "parents": ["mother"], "recording_minutes": 1 });
        server.user("child", profile.clone());
        server.ask("child", "PSS_PVR_a", &recordings::booking("news", "0", 1), 200);
        eventually(|| discovery::guide(&server, "child", "").len() == 4);
        profile["forbidden"] = json!(["white.mp4"]);
        server.user("child", profile);
        assert_eq!(discovery::guide(&server, "child", ""), ["radio.wav"]);
        server.user("mother", json!({}));
        server.manage("DELETE", "/users/mother", Value::Null);
        assert_eq!(server.manage("GET", "/users/child", Value::Null).json()["parents"], json!([]));
    });
}
