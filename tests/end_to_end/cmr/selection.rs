use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Arc;

use super::*;

impl Server {
    /// The names of what Bob's caller would get.
    pub(super) fn preview(&self, caller: &str, at: &str) -> String {
        let found = self.curl("bob", &format!("/portal/preview?caller={caller}&at={at}"), &[], b"").json();
        Vec::from_iter(found["items"].as_array().unwrap().iter().map(|item| item["name"].as_str().unwrap()))
            .join(" ")
    }

    fn words(&self, owner: &str, ids: &str) {
        ids.split(' ').for_each(|id| self.publish(owner, id, "text", id.as_bytes()));
    }
}

fn rule(id: &str, criteria: &str) -> String {
    format!("<PreferenceRule>{}{criteria}</PreferenceRule>", ids(id))
}

#[test]
fn the_best_rule_holds_and_then_each_default() {
    with_each_database(&[], |server| {
        const NIGHT: &str =
            "<TimeCriterion DateTimeType='1' StartDateTime='22:00:00' EndDateTime='06:00:00'/>";
        server.subscribe("bob", BOB, "");
        server.words("bob", "usual friend boss night both ringing");
        server.words("label", "house");
        assert_eq!(server.preview("", ""), "");
        server.ask("op", "<CreateSystemSetReq ServiceProviderId='us'><SystemSettings><DefaultCMRResourceIdList>house</DefaultCMRResourceIdList></SystemSettings></CreateSystemSetReq>");
        assert_eq!(server.preview("", ""), "house");

        server.ask("bob", "<CreateGroupReq SubscriberId='bob'><GroupInfo GroupId='g'/></CreateGroupReq>");
        let members = String::from_iter(
            ["0555 0111", "+15550112", "+15550113"]
                .map(|it| format!("<MemberInfo MemberName='m'><MemberId PhoneId='{it}'/></MemberInfo>")),
        );
        server.ask(
            "bob",
            &format!("<CreateMemberReq SubscriberId='bob' GroupId='g'>{members}</CreateMemberReq>"),
        );
        let who =
            |id: &str, kind: &str| format!("<GroupUserCriterion GroupUserId='{id}' GroupType='{kind}'/>");
        let rules = [
            rule("night", NIGHT),
            rule("friend", &who("g", "2")),
            rule("boss", &who("tel:+1-555-0112", "1")),
            rule("both", &(who("5550113", "1") + NIGHT)),
        ];
        server.set("bob", "", &(list("DefaultCMRResourceIdList2", "usual") + &rules.concat()));
        server.set("bob", "", &format!("{RINGING_TONE}{}", rule("ringing", ALWAYS)));
        server.refuse("bob", "<DeleteGroupReq SubscriberId='bob' GroupId='g'/>", "007 GroupId");
        let heard = |at| {
            ["", "sip:%2B15550111@example.net", "5550112", "5550113"].map(|caller| server.preview(caller, at))
        };
        assert_eq!(heard("2090-07-01T19:59:00Z"), ["usual", "friend", "boss", "friend"]);
        assert_eq!(heard("2090-07-01T20:00:00Z"), ["night", "friend", "boss", "both"]);
        server.set("bob", "", "<SettingPriority PresentationType='2' Priority='0'/><SettingPriority PresentationType='1' Priority='1'/>");
        assert_eq!(heard("2090-07-01T05:00"), ["night", "night", "night", "both"]);

        // What has expired is passed over, and a subscription that is suspended presents nothing.
        server.ask("bob", "<UpdateRscMetadataReq ProviderId='bob' OwnerType='Subscriber' ResourceId='night' ExpireDate='2090-01-01T00:00:00Z'/>");
        assert_eq!(heard("2090-07-01T05:00"), ["usual", "friend", "boss", "both"]);
        server.ask("bob", "<SuspendSvcReq SubscriberId='bob' StartTime='2090-01-01T00:00:00Z'/>");
        assert_eq!(heard("2090-07-01T05:00"), [""; 4]);
    });
}

#[test]
fn an_application_gets_links_at_random_in_turn_or_together() {
    with_each_database(&[], |server| {
        add_account(&server.database, "app", "application");
        server.subscribe("bob", BOB, "");
        let details = format!("Paswd='{PASSWORD}' SubscriberType='individual' SubscriberLevel='1'");
        server.ask("op", &format!("<SubSvcReq SubscriberId='bob' ServiceId='chat' {details}><SubscriberPhoneId PhoneId='{BOB}'/></SubSvcReq>"));
        server.words("bob", "a b c");
        server.publish("bob", "card", "vCard", b"BEGIN:VCARD\nEND:VCARD");
        let presented = |service: &str| {
            let response = server.ask("app", &format!("<CMRServiceReq CallingId='+4911' CalledId='5550101' {service}>{RING_BACK}</CMRServiceReq>"));
            let links =
                response.split("<CMRResourceURI>").skip(1).map(|rest| rest.split('<').next().unwrap());
            String::from_iter(links.map(|link| server.get("nobody", link)))
        };
        let set = |mode: u8, resources: &str| {
            server.send(
                "bob",
                "<DeleteRuleReq SubscriberId='bob' ServiceId='chat' PreferenceRuleId='00000000'/>",
            );
            server.set(
                "bob",
                "ServiceId='chat'",
                &format!(
                    "<PreferenceRule PresentationMode='{mode}'>{}{ALWAYS}</PreferenceRule>",
                    ids(resources)
                ),
            );
        };
        let chat = || presented("ServiceId='chat'");
        set(3, "a card");
        assert_eq!(
            [chat(), presented(""), presented("ServiceId='mail'")],
            ["aBEGIN:VCARD\r\nEND:VCARD", "", ""]
        );
        set(1, "a b c");
        let mut orders = std::collections::HashSet::new();
        eventually(|| orders.insert(chat()) && orders.len() == 3);
        set(2, "a b c");
        for order in ["abc", "bca", "cab", "abc"] {
            assert_eq!(chat(), order);
            std::thread::sleep(std::time::Duration::from_millis(700));
        }
    });
}

#[test]
fn location_and_presence_choose_a_tone_or_are_spoken() {
    let (source, facts) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(Mutex::new(["", ""])));
    let (url, known) = (format!("http://{}", source.local_addr().unwrap()), Arc::clone(&facts));
    std::thread::spawn(move || {
        let mut stalled = Vec::new();
        for mut stream in source.incoming().flatten() {
            let head = Vec::from_iter(
                BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()),
            );
            let index = ["GET /where/%2B15550101 ", "GET /how/%2B15550101?by=bob "]
                .iter()
                .position(|it| head[0].starts_with(it));
            match known.lock().unwrap()[index.unwrap()] {
                "stall" => stalled.push(stream),
                fact => drop(write!(
                    stream,
                    "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{fact}",
                    fact.len()
                )),
            }
        }
    });
    let server = Server::start(&[
        "--location-url",
        &format!("{url}/where/{{id}}"),
        "--presence-url",
        &format!("{url}/how/{{id}}?by={{by}}"),
    ]);
    server.subscribe("bob", BOB, RING_BACK);
    server.words("bob", "usual abroad busy");
    let rules = [
        rule("abroad", "<LocationCriterion LocationInfo='Zürich' LocationRing='false'/>"),
        rule("busy", "<PresenceCriterion PresenceInfo='meeting' PresenceRing='false'/>"),
        rule("", "<LocationCriterion LocationRing='true'/>"),
    ];
    server.set("bob", "", &(list("DefaultCMRResourceIdList2", "usual") + &rules.concat()));
    let pidf = "<presence xmlns='urn:ietf:params:xml:ns:pidf'><person><activities><note>n</note><meeting/></activities></person></presence>";
    let spoken = "Paris \"and\" </speak> beyond";
    for (now, heard) in [
        (["", "open"], "usual"),
        (["ZÜRICH\n", ""], "abroad"),
        (["Zürich", pidf], "busy"),
        (["stall"; 2], "usual"),
        ([spoken, ""], spoken),
    ] {
        *facts.lock().unwrap() = now;
        assert_eq!(server.preview("", ""), heard);
    }
    // The first speech of an MRFP may come too late for its call.
    eventually(|| {
        let (phone, callee) = (Phone::new(PCMA), ringer(""));
        let caller = server.call(
            &callee,
            &[&invite(&phone, ""), "<?180", "<183", "wait 1500", "CANCEL", "<200", "<487", "ACK"],
        );
        let is_presented = caller.got("18").text.contains("CMRBT");
        is_presented
            && (caller.finish(), sound::loudness(&sound::from_g711("alaw", &phone.received())) > 0.02).1
    });
}
