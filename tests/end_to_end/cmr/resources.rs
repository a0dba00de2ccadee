use std::io::{Read, Write};
use std::net::TcpListener;

use super::*;

const LABEL: &str = "ProviderId='label' OwnerType='CP'";

fn buy(id: &str, resources: &str) -> String {
    let shares =
        String::from_iter(resources.split(' ').map(|it| format!("<ResourceShare ResourceId='{it}'/>")));
    format!("<SubscribeResourceReq SubscriberId='{id}'>{shares}</SubscribeResourceReq>")
}

fn amend(id: &str, attributes: &str) -> String {
    format!("<UpdateRscMetadataReq {LABEL} ResourceId='{id}' {attributes}/>")
}

#[test]
fn metadata_and_content_are_kept_and_listed() {
    with_each_database(&[], |server| {
        add_account(&server.database, "label", "provider");
        server.tones("label", "440 600", 1);
        let listed = |id: &str| {
            values(&server.ask("label", &format!("<GetRscInfoReq ResourceListId='{id}'/>")), "ResourceId")
        };
        let query = || server.ask("label", &format!("<QueryRscMetadataReq {LABEL}/>"));
        assert_eq!(
            values(&server.ask("label", "<GetRscListReq/>"), "ResourceListId"),
            "newest popular CP:label"
        );
        assert_eq!(
            values(&server.ask("label", "<GetRscListReq ResourceListCategory='2'/>"), "ListName"),
            "label"
        );
        assert_eq!(["newest", "CP:label", "popular"].map(listed), ["600 440", "600 440", ""]);
        server.refuse("label", "<GetRscInfoReq ResourceListId='Subscriber:bob'/>", "007 ResourceListId");

        server.ask("label", &amend("440", "Name='Low' Author='A' ExpireDate='2001-01-01T00:00:00Z'"));
        assert_eq!(
            ["Name", "Author", "Status"].map(|it| values(&query(), it)),
            ["Low 600", "A", "inactive active"]
        );
        server.ask("op", &amend("600", "Status='suspended'"));
        server.refuse("label", &amend("600", "Status='active'"), "1000 Status");
        server.refuse("label", &amend("600", "MediaType='video'"), "007 MediaType");
        assert_eq!(listed("newest"), "");

        let picture = sound::ffmpeg("-f lavfi -i color=red -frames:v 1 -f image2pipe -c:v png -", b"");
        let long = sound::ffmpeg("-f lavfi -i anullsrc=r=8000:d=601 -f flac -", b"");
        for (bytes, cause) in [
            (&b"no sound"[..], "no known format"),
            (&picture, "it is Image"),
            (&long, "longer than 600 s"),
            (&vec![0; 17 << 20], "16 MiB"),
        ] {
            let response = server.upload("label", "440", bytes);
            assert!(response.contains(cause), "{response}");
        }
        let kept = server.curl("label", "/portal/listen/440", &["-L"], b"").body;
        assert_eq!(sound::seconds_of(&sound::decode("-f wav", &kept), 440.0), 1.0);

        server.refuse(
            "label",
            &format!("<DeleteRscMetadataReq {LABEL}>{}</DeleteRscMetadataReq>", ids("440 800")),
            "005 ResourceIdList",
        );
        server.ask("label", &format!("<DeleteRscMetadataReq {LABEL}>{}</DeleteRscMetadataReq>", ids("440")));
        assert_eq!(values(&query(), "ResourceId"), "600");
    });
}

#[test]
fn a_library_is_filled_by_purchase_gift_and_copy() {
    with_each_database(&[], |server| {
        server.subscribe("alice", ALICE, "");
        server.subscribe("bob", BOB, "");
        server.tones("label", "440 600 800", 1);
        server.tones("bob", "1000", 1);
        server.refuse("alice", &buy("alice", "440 1000"), "005 ResourceShare/ResourceId");
        assert_eq!(values(&server.ask("alice", &buy("alice", "440")), "Price"), "1");
        server.refuse("alice", &buy("alice", "440"), "1001 ResourceShare/ResourceId");

        let gift = |giver: &str, to: &str, id: &str| {
            format!("<GiftResourceReq {giver}>{}{}</GiftResourceReq>", list("Receiver", to), ids(id))
        };
        server.refuse("alice", &gift("Giver='alice'", "bob nobody", "600"), "002 Receiver");
        // She cannot tell that he has it the second time.
        (0..2).for_each(|_| drop(server.ask("alice", &gift("Giver='alice'", "bob", "600"))));
        server.ask("op", &gift("Giver='us' GiverType='SP'", "bob alice", "800"));
        assert_eq!(["alice", "bob"].map(|id| server.library(id)), ["440 800", "600 800 1000"]);

        let copy = format!(
            "<CopyResourceReq Action='1' SubscriberId='alice' ResourceOwner='bob'>{}</CopyResourceReq>",
            ids("1000")
        );
        server.refuse("alice", &copy, "005 ResourceIdList");
        server.share("bob", "1000");
        assert_eq!(values(&server.ask("alice", &copy), "ConfirmFlag"), "false");
        server.ask(
            "alice",
            &format!(
                "<DeletePersonalRscLibReq SubscriberId='alice'>{}</DeletePersonalRscLibReq>",
                ids("440")
            ),
        );
        server.ask("op", &format!("<DeleteRscMetadataReq {LABEL}>{}</DeleteRscMetadataReq>", ids("800")));
        assert_eq!(server.library("alice"), "1000");
    });
}

#[test]
fn what_was_heard_in_a_call_is_copied_after_a_confirmation_and_reported() {
    with_each_database(&[], |server| {
        add_account(&server.database, "label", "provider");
        server.subscribe("alice", ALICE, RINGING_TONE);
        server.subscribe("bob", BOB, RING_BACK);
        server.tones("label", "440 600", 1);
        server.ask("bob", &buy("bob", "440 600"));
        server.set(
            "bob",
            "",
            &format!("<PreferenceRule PresentationMode='2'>{}{ALWAYS}</PreferenceRule>", ids("440 600")),
        );
        let report = |user, request: &str| {
            server.get(user, &values(&server.ask(user, request), "URI").replace("&amp;", "&"))
        };
        for id in ["440", "600"] {
            let callee = ringer("");
            server
                .call(&callee, &[&invite(&Phone::new(PCMA), ""), "<183", "CANCEL", "<200", "<487", "ACK"])
                .finish();
            let row = format!("resource,owner,holders,plays\r\n\"{id}\",\"CP:label\",\"1\",\"1\"\r\n");
            eventually(|| report("label", &format!("<CMRRscRptReq ResourceId='{id}'/>")) == row);
        }
        assert_eq!(
            values(&server.ask("bob", "<GetRscInfoReq ResourceListId='popular'/>"), "ResourceId"),
            "440 600"
        );

        let copy = |rest: &str| format!("<CopyResourceReq Action='2' SubscriberId='alice' {rest}/>");
        let confirm = |id| format!("<CopyConfirmReq SubscriberId='alice'>{}</CopyConfirmReq>", ids(id));
        server.share("bob", "440");
        server.refuse("alice", &copy(""), "005 Action");
        server.refuse("alice", &copy("CallParty='+4911' StartTime='2001-01-01T00:00:00Z'"), "005 Action");
        let offer = server.send("alice", &copy("CallParty='555 0101' StartTime='2001-01-01T00:00:00Z'"));
        assert_eq!(
            ["StatusCode", "ConfirmFlag", "ResourceId"].map(|it| values(&offer, it)),
            ["001", "true", "440"]
        );
        server.refuse("alice", &confirm("600"), "005 ResourceIdList");
        assert_eq!(server.library("alice"), "");
        server.ask("alice", &confirm("440"));
        assert_eq!(server.library("alice"), "440");

        let actions = |user, rest: &str| {
            let table =
                report(user, &format!("<CMRSvcMgtRptReq ServiceProviderId='us' {rest}</CMRSvcMgtRptReq>"));
            Vec::from_iter(table.lines().skip(1).map(|row| row.split_once(',').unwrap().1.replace('"', "")))
        };
        assert_eq!(actions("alice", ">"), ["alice,alice,,CopyConfirmReq,440", "op,alice,,SubSvcReq,"]);
        assert_eq!(actions("op", &format!("SubscriberId='alice'>{RING_BACK}")).len(), 1);
        assert_eq!(actions("op", ">").len(), 11);

        // The calls of a number are not for its former holder to see.
        server.ask(
            "op",
            "<UpdateSvcReq SubscriberId='alice'><SubscriberPhoneId PhoneId='+4922'/></UpdateSvcReq>",
        );
        server.refuse("alice", &copy("StartTime='2001-01-01T00:00:00Z'"), "005 Action");
    });
}

#[test]
fn boxes_hold_what_their_owner_has() {
    with_each_database(&[], |server| {
        server.subscribe("bob", BOB, "");
        server.tones("label", "440 600", 1);
        server.tones("bob", "800", 1);
        let members = |name: &str, ids: &str| {
            String::from_iter(
                ids.split(' ').map(|id| format!("<{name} ResourceId='{id}' ResourceName='-'/>")),
            )
        };
        let request = |name: &str, rest: &str| {
            format!("<{name}RscBoxReq ProviderId='bob' OwnerType='Subscriber' {rest}</{name}RscBoxReq>")
        };
        let create = |ids| {
            let metadata = "<ResourceBoxMetadata ResourceId='b' MediaType='audio' Name='Box' Price='0'><Format>any</Format></ResourceBoxMetadata>";
            request(
                "Create",
                &format!("><ResourceBoxInfo>{metadata}{}</ResourceBoxInfo>", members("ResourcesInBox", ids)),
            )
        };
        let query = || server.ask("bob", &request("Query", ">"));
        server.refuse("bob", &create("800 440"), "005 ResourceBoxInfo/ResourcesInBox");
        server.ask("bob", &buy("bob", "440 600"));
        server.ask("bob", &create("800 440"));
        assert_eq!(
            (values(&query(), "ResourceId"), server.library("bob")),
            ("b 800 440".into(), "440 600 800 b".into())
        );
        server.refuse(
            "bob",
            &request("Update", &format!("ResourceBoxId='b'>{}", members("ResourceInBox", "b"))),
            "005 ResourceInBox",
        );
        server.ask(
            "bob",
            &request(
                "Update",
                &format!(
                    "ResourceBoxId='b' PresentationMode='circular' Name='New'>{}",
                    members("ResourceInBox", "600 440 800")
                ),
            ),
        );
        server.ask(
            "bob",
            &format!("<DeletePersonalRscLibReq SubscriberId='bob'>{}</DeletePersonalRscLibReq>", ids("440")),
        );
        assert_eq!(
            ["ResourceId", "Name", "PresentationMode"].map(|it| values(&query(), it)),
            ["b 600 800", "New", "2"]
        );

        server.set("bob", "", &list("DefaultCMRResourceIdList2", "b"));
        assert_eq!(server.preview("", ""), "600 800");
        server.ask("bob", &request("Delete", &format!(">{}", list("ResourceBoxIdList", "b"))));
        assert_eq!((server.library("bob"), server.preview("", "")), ("600 800".into(), String::new()));
    });
}

#[test]
fn a_holder_is_told_of_an_expiry_once() {
    with_each_database(&[], |server| {
        server.subscribe("bob", BOB, "");
        server.tones("label", "440 600", 1);
        server.ask("bob", &buy("bob", "440 600"));
        server.ask("op", &amend("600", "ExpireDate='2090-01-01T00:00:00Z'"));
        assert_eq!(server.curl("bob", "/cmr/notices", &[], b"").code, 204);
        server.ask(
            "op",
            &amend(
                "440",
                &format!("ExpireDate='{}'", jiff::Timestamp::now() + std::time::Duration::from_secs(86_400)),
            ),
        );
        let notice = server.get("bob", "/cmr/notices");
        assert_eq!(values(&notice, "ResourceId"), "440");
        server.messages.lock().unwrap().push(notice.clone());

        // A server looks when it starts. What the gateway refuses is sent again.
        let gateway = TcpListener::bind("127.0.0.1:0").unwrap();
        let start = || {
            Server::on(
                Some(&server.database),
                &["--notify-url", &format!("http://{}/", gateway.local_addr().unwrap())],
            )
        };
        for status in [500, 200] {
            let (_other, mut stream, mut request) = (start(), gateway.accept().unwrap().0, Vec::new());
            while !request.ends_with(notice.as_bytes()) {
                request.push(0);
                stream.read_exact(request.last_chunk_mut::<1>().unwrap()).unwrap();
            }
            write!(stream, "HTTP/1.1 {status} -\r\nContent-Length: 0\r\n\r\n").unwrap();
            std::thread::sleep(std::time::Duration::from_secs(1));
        }
        let _third = (start(), std::thread::sleep(std::time::Duration::from_millis(500)));
        assert!(gateway.set_nonblocking(true).and_then(|()| gateway.accept()).is_err());
    });
}
