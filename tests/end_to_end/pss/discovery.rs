//! Finding the services (6, 7), and who may ask over HTTP.

use super::*;

const CATALOGUE: &str = "
    [[channel]]\nid = 'news'\ntitle = 'News & <views>'\nplaylist = ['white.mp4']\nbroadcast = '233.252.0.1:5004'\nttl = 0
    [[channel]]\nid = 'tower'\nplaylist = ['white.mp4']\nbroadcast = '233.252.0.2:5004'\nttl = 0\nunicast = false
    [[channel]]\nid = 'late'\nplaylist = ['film.mp4']
    [[content]]\nfile = 'film.mp4'\nage = 16
    [[content]]\nfile = 'radio.wav'\npackage = 'radio'";

fn xpath(document: &[u8], path: &str) -> String {
    text(run(Command::new("xmllint").args(["--xpath", path, "-"]), document)).trim().into()
}

/// The ids of the services and the content in a delivery unit, each of whose fragments xmllint must read.
pub(super) fn guide(server: &Server, name: &str, form: &str) -> Vec<String> {
    let body = server.web(name, "POST /guide", form).body;
    let (response, unit) =
        body.split_at(body.windows(13).position(|it| it == b"</SGResponse>").unwrap() + 13);
    let number = |at: usize| u32::from_be_bytes(unit[at..at + 4].try_into().unwrap()) as usize;
    let count = number(5);
    assert_eq!(xpath(response, "count(//*[@fragmentType])"), count.to_string());
    let starts =
        Vec::from_iter((0..count).map(|index| 9 + 12 * count + number(17 + 12 * index)).chain([unit.len()]));
    let ids = starts
        .windows(2)
        .map(|pair| xpath(&unit[pair[0] + 2..pair[1]], "string(/*/@globalServiceID | /*/@globalContentID)"));
    ids.filter(|id| !id.is_empty()).collect()
}

#[test]
fn a_subscription_leads_to_a_guide_that_suits_the_user_and_its_device() {
    isolated(|| {
        let server = Server::start(CATALOGUE, &[]);
        server.user("alice", json!({ "packages": ["radio"] }));
        server.user("child", json!({ "age": 9 }));
        assert_eq!(
            guide(&server, "alice", ""),
            ["news", "tower", "late", "film.mp4", "radio.wav", "white.mp4"]
        );
        assert_eq!(guide(&server, "child", ""), ["news", "tower", "white.mp4"]);
        assert_eq!(guide(&server, "child", "globalContentID=film.mp4&globalServiceID=news"), ["news"]);
        let bundle = text(server.web("child", "GET /usd", "").body);
        let document =
            &bundle[bundle.find("<?xml").unwrap()..bundle.find("</bundleDescription>").unwrap() + 20];
        assert_eq!(xpath(document.as_bytes(), "string(//*[@serviceId='news']/*[1])"), "News & <views>");
        assert!(bundle.contains("c=IN IP4 233.252.0.2/0"));

        let event = "SUBSCRIBE\nEvent: ua-profile;profile-type=application;vendor=a;model=b;version=1;\
                     appids=\"urn:org:3gpp:applications:ims-pss-mbms-service-discovery\"";
        let device = "<UEInformation><UserEquipmentID>1</UserEquipmentID><UserEquipmentMBMSCapable>false</UserEquipmentMBMSCapable></UEInformation>";
        let parts = format!(
            "--b\nContent-Type: application/rdf+xml\n\n<RDF/>\n--b\nContent-Type: {TYPE}-ue-capabilities+xml\n\n{device}\n--b--"
        );
        let (subscribe, leave) = (
            format!("{event}\nContent-Type: multipart/mixed;boundary=b\n\n{parts}"),
            format!("{event}\nExpires: 0"),
        );
        let sipp = server
            .sipp("child", "sdf", &[&subscribe, "<200", "<NOTIFY", "200", &leave, "<200", "<NOTIFY", "200"])
            .finish();
        let first = sipp.got("NOTIFY");
        first.assert_has(&[
            "Event: ua-profile;effective-by=0",
            "service-discovery+xml",
            "Technology=\"openmobilealliance.org_bcast\"",
        ]);
        assert_eq!(
            xpath(first.body().as_bytes(), "string(/SSF/Pull/@Location)"),
            format!("http://{}/guide", server.mrfc.process.http)
        );
        sipp.nth(1, "NOTIFY").assert_has(&["terminated"]);
        assert_eq!(guide(&server, "child", ""), ["news", "white.mp4"]);
        server.ask("nobody", "sdf", event, 403);
        server.ask("child", "sdf", "SUBSCRIBE\nEvent: presence", 489);
        server.ask("child", "sdf", "SUBSCRIBE\nEvent: ua-profile;profile-type=device", 404);
        server.ask("child", "sdf", &subscribe.replace("false", "perhaps"), 400);
    });
}

#[test]
fn an_identity_is_believed_only_from_a_proxy_and_the_operator_is_only_on_loopback() {
    let server = Server::start("", &["--auth-proxy", "127.0.0.5"]);
    server.user("alice", json!({}));
    server.user("bob", json!({}));
    let (asserted, intended) = ("X-3GPP-Asserted-Identity: \"sip:alice@example.org\"", |name| {
        format!("X-3GPP-Intended-Identity: \"sip:{name}@example.org\"")
    });
    let code = |flags: &[&str]| server.mrfc.process.curl("/profile", flags).code;
    assert_eq!(
        [&[][..], &["-H", asserted], &["-H", asserted, "--interface", "127.0.0.5"]].map(code),
        [401, 401, 200]
    );
    assert_eq!(
        ["alice", "bob"].map(|name| code(&["--digest", "-u", "alice:alice-password", "-H", &intended(name)])),
        [200, 403]
    );
    assert_eq!(server.web("alice", "GET /users", "").code, 404);
    for field in ["Host: rebound.example", "Origin: http://other.example"] {
        assert_eq!(fetch(&format!("http://{}/users", server.admin), &["-H", field]).code, 403);
    }
    let put = |profile| server.manage("PUT", "/users/carol", profile).code;
    assert_eq!(
        [
            json!({ "aeg": 3 }),
            json!({ "password": "short" }),
            json!({ "identities": ["sip:bob@example.org"] })
        ]
        .map(put),
        [400, 400, 409]
    );
    assert_eq!(server.list("/users"), ["alice", "bob"]);
}
