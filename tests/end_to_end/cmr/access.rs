use super::*;
use crate::support::peers::certificate;

#[test]
fn nobody_reads_or_changes_what_is_anothers() {
    let server = Server::start(&[]);
    server.provision("bob", BOB, "", "440");
    server.subscribe("eve", ALICE, "");
    server.tones("label", "600", 1);
    add_account(&server.database, "rival", "provider");
    add_account(&server.database, "app", "application");
    let (bob, his, labels) = (
        "SubscriberId='bob'",
        "ProviderId='bob' OwnerType='Subscriber'",
        "ProviderId='label' OwnerType='CP'",
    );
    let (group, member) = (format!("{bob} GroupId='g'"), "<MemberId PhoneId='+1'/>");
    let metadata = |name: &str| {
        format!("<{name} ResourceId='x' MediaType='audio' Name='x' Price='0'><Format>x</Format></{name}>")
    };
    let (share, system) = ("<ResourceShare ResourceId='600'/>", "<SystemSettings Priority='1'/>");
    let requests = [
        ("QueryGroup QueryPersonalRscLibrary QueryRule AddRule UpdateRule DeleteRule", bob, ""),
        ("QuerySvcSubscrip UnsubSvc ResumeSvc SuspendSvc RenewSvc UpdateSvc", bob, ""),
        ("CreateGroup UpdateGroup", bob, "<GroupInfo GroupId='g'/>"),
        ("DeleteGroup QueryMember", &group, ""),
        ("CreateMember", &group, &format!("<MemberInfo MemberName='m'>{member}</MemberInfo>")),
        ("UpdateMember", &group, &format!("<UpdateMemInfo>{member}</UpdateMemInfo>")),
        ("DeleteMember", &group, member),
        ("SubscribeResource UpdatePersonalRscLib", bob, share),
        ("DeletePersonalRscLib CopyConfirm", bob, &ids("440")),
        ("CopyResource", "SubscriberId='bob' Action='2'", ""),
        ("GiftResource", "Giver='bob' Receiver='eve'", &ids("440")),
        ("GiftResource", "Giver='eve' GiverType='SP' Receiver='eve'", &ids("600")),
        ("QueryRscMetadata QueryRscBox", his, ""),
        ("QueryRscMetadata", "ProviderId='eve' OwnerType='CP'", ""),
        ("CreateRscMetadata", labels, &metadata("ResourceMetadata")),
        (
            "CreateRscBox",
            his,
            &format!("<ResourceBoxInfo>{}</ResourceBoxInfo>", metadata("ResourceBoxMetadata")),
        ),
        ("UpdateRscMetadata", labels, "<ResourceId>600</ResourceId>"),
        ("UpdateRscBox", his, "<ResourceBoxId>b</ResourceBoxId>"),
        ("DeleteRscMetadata", his, &ids("440")),
        ("DeleteRscBox", his, &list("ResourceBoxIdList", "b")),
        (
            "SubSvc",
            "SubscriberId='eve' Paswd='open sesame' SubscriberType='individual' SubscriberLevel='1'",
            "<SubscriberPhoneId PhoneId='+2'/>",
        ),
        ("UpdateSvc", "SubscriberId='eve'", "<SubscriberPhoneId PhoneId='+2'/>"),
        ("QuerySystemSet DeleteSystemSet", "ServiceProviderId='us'", ""),
        ("CreateSystemSet UpdateSystemSet", "ServiceProviderId='us'", system),
        ("CMRRscRpt", "ContentProviderId='label'", ""),
        ("CMRSvcMgtRpt", "ServiceProviderId='us' SubscriberId='bob'", ""),
    ];
    for user in ["eve", "rival"] {
        for (name, attributes, inside) in requests
            .iter()
            .flat_map(|(names, first, second)| names.split(' ').map(move |it| (it, first, second)))
        {
            let response = server.send(user, &format!("<{name}Req {attributes}>{inside}</{name}Req>"));
            assert_eq!(values(&response, "StatusCode"), "1000", "{user} {name}: {response}");
        }
        server.refuse(user, "<CMRServiceReq CallingId='+1' CalledId='+2'/>", "1000 CMRServiceReq");
        assert_eq!(values(&server.upload(user, "440", &sound::synthesised("sine=d=1")), "StatusCode"), "005");
        let paths = [
            "/portal/listen/440",
            "/portal/preview?subscriber=bob",
            "/cmr/reports/activity.csv",
            "/cmr/reports/resources.csv?provider=label",
        ];
        assert_eq!(paths.map(|path| server.curl(user, path, &[], b"").code), [404, 403, 403, 403]);
    }
    server.refuse("app", &format!("<QueryRuleReq {bob}/>"), "1000 SubscriberId");
    server.refuse(
        "rival",
        "<UpdateRscMetadataReq ProviderId='rival' OwnerType='CP' ResourceId='600'/>",
        "005 ResourceId",
    );
    server.refuse(
        "eve",
        &format!("<GiftResourceReq Giver='eve' Receiver='eve'>{}</GiftResourceReq>", ids("440")),
        "005 ResourceIdList",
    );
    let taken = "<SubSvcReq SubscriberId='op' Paswd='a new word' SubscriberType='individual' SubscriberLevel='1'><SubscriberPhoneId PhoneId='+2'/></SubSvcReq>";
    server.refuse("op", taken, "1001 SubscriberId");
}

#[test]
fn digest_serves_once_and_basic_only_over_tls() {
    let folder = tempfile::tempdir().unwrap();
    let pem = certificate(folder.path(), [127, 0, 0, 1].into());
    let server = Server::start(&[
        "--https",
        "127.0.0.1:0",
        "--tls-port",
        "0",
        "--tls-certificate",
        &pem,
        "--tls-key",
        &pem,
    ]);
    let (plain, secure) =
        ("/portal/me", &format!("https://{}/portal/me", mrfc::logged(&server.mrfc.process, "https")));
    let code = |user, path, flags: &[&str]| {
        server.curl(user, path, &[&["--cacert", &pem], flags].concat(), b"").code
    };
    let basic = ["--no-digest", "--basic"];
    assert_eq!([code("op", plain, &[]), code("op", secure, &[]), code("op", secure, &basic)], [200; 3]);
    assert_eq!(
        [code("op", plain, &basic), code("nobody", plain, &[]), code("op", plain, &["-u", "op:wrong"])],
        [401; 3]
    );
    assert_eq!(code("op", secure, &[&basic[..], &["-u", "op:wrong"]].concat()), 401);

    let trace = folder.path().join("trace");
    code("op", plain, &["-v", "--stderr", trace.to_str().unwrap()]);
    let trace = std::fs::read_to_string(trace).unwrap();
    let overheard = trace
        .lines()
        .find_map(|line| line.strip_prefix("> ").filter(|it| it.starts_with("Authorization")))
        .unwrap();
    assert!(
        overheard.contains("SHA-256")
            && server.mrfc.process.curl(plain, &["-H", overheard.trim()]).code == 401
    );
    // Python's client takes the challenge that comes first, unless that is hidden from it.
    let md5 = "import sys, urllib.request as r\nclass D(r.HTTPDigestAuthHandler):\n def http_error_401(s, q, f, c, m, h):\n  \
               return s.retry_http_digest_auth(q, h.get_all('www-authenticate')[1])\n\
               d = D(); d.add_password('mrfp-cmr', sys.argv[1], 'op', sys.argv[2])\nprint(r.build_opener(r.ProxyHandler({}), d).open(sys.argv[1]).status)";
    assert_eq!(
        run(
            Command::new("python3").args([
                "-c",
                md5,
                &format!("http://{}{plain}", server.mrfc.process.http),
                PASSWORD
            ]),
            b""
        ),
        b"200\n"
    );

    let post = |flags: &[&str]| code("op", "/cmr", &[&["-d", "<GetRscListReq/>"], flags].concat());
    assert_eq!(
        [post(&[]), post(&["-H", "Content-Type: text/xml", "-H", "Origin: http://elsewhere.test"])],
        [415, 403]
    );
    server.subscribe("bob", BOB, "");
    for file in std::fs::read_dir(server.folder.path()).unwrap() {
        assert!(!String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap()).contains(PASSWORD));
    }
    run(Command::new("promtool").args(["check", "metrics"]), &server.mrfc.process.curl("/metrics", &[]).body);
}

#[test]
fn a_wrong_database_is_explained_without_its_password() {
    let folder = tempfile::tempdir().unwrap();
    let other = folder.path().join("notes.txt").display().to_string();
    std::fs::write(&other, "These are notes, and must stay as they are.").unwrap();
    for (database, cause) in [
        (&*other, "not a database"),
        ("/no/such/file", "/no/such/file"),
        ("mysql://a:secret@127.0.0.1/", "postgres://"),
    ] {
        let said = complaint(binary().args(["cmr", "--http", "127.0.0.1:0", "--database", database]));
        assert!(said.contains(cause) && !said.contains("secret"), "{said}");
    }
    assert!(std::fs::read_to_string(other).unwrap().ends_with("as they are."));
}

/// As the first release has stored them.
#[test]
fn format_1_of_the_database_opens() {
    let folder = tempfile::tempdir().unwrap();
    let database = folder.path().join("old.sqlite").display().to_string();
    let program = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.stdin.read())";
    run(Command::new("python3").args(["-c", program, &database]), include_bytes!("format-1.sql"));
    let server = Server::on(Some(&database), &[]);
    assert_eq!(
        [server.preview("%2B4911", ""), server.preview("", ""), server.library("bob")],
        ["card", "words", "words card"]
    );
    assert_eq!(server.curl("bob", "/portal/listen/words", &["-L"], b"").body, b"Hello");
}
