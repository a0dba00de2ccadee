//! The configuration and the content server.

use std::io::Read;
use std::net::{TcpListener, TcpStream};

use super::*;
use crate::support::postgres::Postgres;

const URL: &str = "//~file-info[@type='file']/~data/@url";

fn noise(bytes: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..bytes).map(|_| random.u8(1..0x47)).collect()
}

impl Network {
    fn upload(&self, user: &str, tid: &str, kind: &str, bytes: &[u8]) -> Answer {
        let file = format!("File=@{};type={kind};filename=a <b>&.bin", self.file(tid, bytes));
        self.curl(user, "/content", &["-F", &format!("tid={tid}"), "-F", &file], b"")
    }

    fn inquire(&self, user: &str, tid: &str, what: &str) -> Answer {
        self.curl(user, &format!("/content?tid={tid}&get_{what}_info"), &[], b"")
    }

    fn download(&self, url: &str, flags: &[&str]) -> Answer {
        Answer::of(Command::new("curl"), url, flags, b"")
    }
}

#[test]
fn each_subscriber_gets_its_own_configuration_and_a_password_for_files() {
    let network = Network::start(&["--discovery-prefix", "+44", "--data-off", "2"]);
    network.subscribe(ALICE, "composer-headers,map", None);
    let get = |user: &str, query: &str| network.curl(user, &format!("/?{query}"), &[], b"");
    let value = |document: &[u8], name: &str| select(document, &format!("//parm[@name='{name}']/@value"));
    let first = get(ALICE, "vers=0").body;
    let names = [
        "composerAuth",
        "sharedMapAuth",
        "sharedSketchAuth",
        "postCallAuth",
        "defaultDisc",
        "contentShareDataOff",
        "Prefix1",
    ];
    assert_eq!(names.map(|name| value(&first, name)), ["2", "1", "0", "0", "0", "2", "+44"]);
    assert_eq!(value(&get(ALICE, "app=ap2008").body, "APPID"), "ap2008");
    let known = format!("vers={}", value(&first, "version"));
    assert_eq!(value(&get(ALICE, &known).body, "APPID"), "");
    network.subscribe(ALICE, ALL, None);
    assert_eq!(value(&get(ALICE, &known).body, "composerAuth"), "3");

    let files = format!("{}:{}", value(&first, "ftHTTPCSUser"), value(&first, "ftHTTPCSPwd"));
    assert_eq!(network.curl(&files, &value(&first, "ftHTTPCSURI"), &["-d", ""], b"").code, 204);
    assert_eq!([&*files, BOB, &format!("{ALICE}:wrong")].map(|user| get(user, "").code), [403, 401, 401]);

    let manage = |words: &str| {
        let mut command = binary();
        command.arg("encall").args(words.split(' ')).args(["--database", &network.database]);
        command
    };
    assert!(complaint(&mut manage("subscribe 0770 --keep-password")).contains("international"));
    assert!(complaint(&mut manage(&format!("subscribe {BOB} --keep-password"))).contains("needs a password"));
    run(&mut manage(&format!("subscribe {ALICE} --keep-password --services chat")), b"");
    assert_eq!(
        text(run(&mut manage("subscribers"), b"")),
        format!("{{\"contact\":null,\"number\":\"{ALICE}\",\"services\":[\"chat\"]}}\n")
    );
    assert_eq!(value(&get(ALICE, "").body, "composerAuth"), "0");
    run(&mut manage(&format!("unsubscribe {ALICE}")), b"");
    assert_eq!(get(ALICE, "").code, 401);
}

fn upload_break_and_resume(network: &Network) {
    [ALICE, BOB].iter().for_each(|number| network.subscribe(number, ALL, None));
    let (bytes, thumbnail) =
        (noise(700_000), format!("Thumbnail=@{}", network.file("small", &picture("red"))));
    let form = [
        "-F",
        "tid=one",
        "-F",
        &thumbnail,
        "-F",
        &format!("File=@{};type=text/html", network.file("large", &bytes)),
    ];
    let info = network.curl(ALICE, "/content", &form, b"").body;
    let url = select(&info, URL);
    assert_eq!(
        [1, 2].map(|place| select(&info, &format!("//~file-info[{place}]/~content-type"))),
        ["image/png", "text/html"]
    );
    assert!(
        network.download(&url, &[]).body == bytes
            && network.download(&url, &["-r", "300000-"]).body == bytes[300_000..]
    );
    assert!(text(network.download(&url, &["-I"]).body).contains("content-disposition: attachment"));
    assert_eq!(
        (
            url.rsplit('/').next().unwrap().len(),
            network.download(&format!("{}x", &url[..url.len() - 1]), &[]).code
        ),
        (32, 404)
    );

    // A form with no end is what the server has of a connection that breaks.
    let head = "--b\r\nContent-Disposition: form-data; name=\"tid\"\r\n\r\ntwo\r\n--b\r\nContent-Disposition: form-data; name=\"File\"; filename=\"a\"\r\n\r\n";
    let flags = ["-H", "Content-Type: multipart/form-data; boundary=b", "--data-binary", "@-"];
    assert_eq!(
        network.curl(ALICE, "/content", &flags, &[head.as_bytes(), &bytes[..400_000]].concat()).code,
        400
    );
    let resumption = network.inquire(ALICE, "two", "upload").body;
    let (size, place) = (
        select(&resumption, "//~file-range/@end").parse::<usize>().unwrap() + 1,
        select(&resumption, "//~data/@url"),
    );
    assert!((300_000..=400_000).contains(&size), "{size}");
    let codes = [
        network.inquire(ALICE, "two", "download"),
        network.inquire(BOB, "two", "upload"),
        network.download(&place, &[]),
    ];
    assert_eq!(codes.map(|it| it.code), [404; 3]);
    let put = |user, first: usize, end: usize| {
        let range = format!("Content-Range: bytes {first}-{}/{}", end - 1, bytes.len());
        network
            .curl(user, &place, &["-X", "PUT", "-H", &range, "--data-binary", "@-"], &bytes[first..end])
            .code
    };
    let codes = [
        put(BOB, size, 700_000),
        put(ALICE, size + 1, 700_000),
        put(ALICE, size - 9, 500_000),
        put(ALICE, 500_000, 700_000),
    ];
    assert_eq!(codes, [403, 416, 200, 200]);
    assert!(
        network.download(&select(&network.inquire(ALICE, "two", "download").body, URL), &[]).body == bytes
    );
}

#[test]
fn an_upload_goes_on_where_it_broke_off_in_either_database() {
    upload_break_and_resume(&Network::start(&[]));
    let postgres = Postgres::start();
    upload_break_and_resume(&Network::on(postgres.url.clone(), tempfile::tempdir().unwrap(), &[]));
}

#[test]
fn what_is_too_large_or_too_long_is_refused_with_its_cause_and_the_rest_expires() {
    let network = Network::start(&["--max-picture", "10", "--max-file", "100", "--quota", "200"]);
    network.subscribe(ALICE, ALL, None);
    network.subscribe(BOB, "", None);
    let padded = |bytes: usize| [picture("red"), vec![0; bytes]].concat()[..bytes].to_vec();
    for (user, kind, bytes, code, cause) in [
        (ALICE, "text/plain", padded(10_241), 413, "a picture has at most 10 KiB"),
        (ALICE, "text/plain", noise(102_401), 413, "a file has at most 100 KiB"),
        (ALICE, "text/plain", noise(3 << 20), 413, "a file has at most 100 KiB"),
        (
            ALICE,
            "text/plain",
            amr(601),
            413,
            "an audio message lasts at most ten minutes, and this lasts 601 s",
        ),
        (ALICE, "audio/amr", noise(99), 415, "it is not AMR"),
        (ALICE, "text/plain", Vec::new(), 400, "the file is empty"),
        (BOB, "text/plain", noise(9), 403, "the subscriber has no service"),
    ] {
        let answer = network.upload(user, "bad", kind, &bytes);
        assert_eq!((answer.code, text(answer.body).trim_end()), (code, cause));
        assert_eq!(network.inquire(user, "bad", "upload").code, 404);
    }
    let part = |name: &str| format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
    let post = |body: &[u8]| {
        let flags = ["-H", "Content-Type: multipart/form-data; boundary=b", "--data-binary", "@-"];
        text(network.curl(ALICE, "/content", &flags, body).body)
    };
    let tid = part("tid") + "late\r\n";
    assert!(post(&vec![b'x'; 1 << 20]).contains("the head of a part has at most 16 KiB"));
    assert!(post(tid.repeat(2).as_bytes()).contains("in that order"));
    // The first piece is too short to show that it is of a picture.
    let large = padded(20_000);
    post((tid + &part("File")).as_bytes());
    let id = sqlite(&network.database, "SELECT id FROM encall_files WHERE tid = 'late'");
    let codes = [0..1, 1..20_000].map(|span| {
        let range = format!("Content-Range: bytes {}-{}/20000", span.start, span.end - 1);
        let flags = ["-X", "PUT", "-H", &range, "--data-binary", "@-"];
        network.curl(ALICE, &format!("/content/{id}"), &flags, &large[span]).code
    });
    assert_eq!(codes, [200, 413]);

    let voice = network.upload(ALICE, "voice", "audio/amr", &amr(600)).body;
    assert_eq!(
        ["~playing-length", "~file-name"].map(|name| select(&voice, &format!("//{name}"))),
        ["600", "a <b>&.bin"]
    );
    let codes = [padded(10_240), noise(102_400), noise(102_400)]
        .map(|bytes| network.upload(ALICE, "more", "text/plain", &bytes).code);
    assert_eq!(codes, [200, 200, 507]);

    let brief = Network::on(network.database.clone(), tempfile::tempdir().unwrap(), &["--expiry", "2"]);
    let url = select(&brief.upload(ALICE, "brief", "text/plain", b"soon gone").body, URL);
    assert_eq!(brief.download(&url, &[]).body, b"soon gone");
    eventually(|| brief.download(&url, &[]).code == 404);
    let count = || sqlite(&network.database, "SELECT COUNT(DISTINCT file) FROM encall_pieces");
    assert_eq!(count(), "4");
    let _sweeper = Network::on(network.database.clone(), tempfile::tempdir().unwrap(), &[]);
    eventually(|| count() == "3");
}

fn sqlite(database: &str, script: &str) -> String {
    let program = "import sqlite3, sys\ndb = sqlite3.connect(sys.argv[1])\nsql = sys.stdin.read()\n\
                   print(*db.execute(sql).fetchone()) if sql.startswith('SELECT') else db.executescript(sql)";
    text(run(Command::new("python3").args(["-c", program, database]), script.as_bytes())).trim().into()
}

#[test]
fn format_1_of_the_database_and_of_the_call_log_opens() {
    let folder = tempfile::tempdir().unwrap();
    let database = format!("{}/old.sqlite", folder.path().display());
    sqlite(&database, include_str!("format-1.sql"));
    let network = Network::on(database, folder, &[]);
    assert_eq!(select(&network.curl(ALICE, "/", &[], b"").body, "//parm[@name='composerAuth']/@value"), "3");
    assert_eq!(
        network.download(&select(&network.inquire(ALICE, "old", "download").body, URL), &[]).body,
        b"kept"
    );

    let (log, old) =
        (network.file("calls.json", include_bytes!("format-1.json")), include_str!("format-1.json"));
    let mut client = binary();
    client
        .args([
            "encall",
            "client",
            ALICE,
            "--sip",
            "127.0.0.1:0",
            "--proxy",
            &network.mrfc.sip.to_string(),
            "--folder",
        ])
        .arg(network.folder.path());
    client.args(["--configuration", &format!("http://{}/", network.mrfc.process.http)]);
    run(&mut client, format!("{PASSWORD}\r\ncall +15550100\r\nwait ended\r\n").as_bytes());
    let [mut new, old]: [Value; 2] =
        [&std::fs::read_to_string(&log).unwrap(), old].map(|text| serde_json::from_str(text).unwrap());
    assert_eq!(new["calls"].as_array_mut().unwrap().pop().unwrap()["id"], 8);
    assert_eq!(new, old);
    network.file("calls.json", b"{ torn");
    assert!(
        complaint(client.env("ENCALL_PASSWORD", PASSWORD)).contains("calls.json")
            && std::fs::read(log).unwrap() == b"{ torn"
    );
}

/// Passes connections on once the gate is not locked, but cuts each after so many bytes from its client.
fn cutter(listener: TcpListener, server: SocketAddr, most: u64, gate: &Mutex<()>) {
    for client in listener.incoming().flatten() {
        drop(gate.lock());
        let server = TcpStream::connect(server).unwrap();
        let (mut from, mut to) = (server.try_clone().unwrap(), client.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut (&client).take(most), &mut &server);
            [client, server].map(|it| it.shutdown(std::net::Shutdown::Both))
        });
    }
}

pub(super) fn behind_cutter(most: u64, gate: Arc<Mutex<()>>) -> Network {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let network = Network::start(&["--public-url", &format!("http://{}", listener.local_addr().unwrap())]);
    let server = network.mrfc.process.http;
    std::thread::spawn(move || cutter(listener, server, most, &gate));
    network
}

#[test]
fn the_client_resumes_an_upload_whose_connection_is_cut() {
    let network = behind_cutter(600_000, Arc::default());
    let (alice, bob) = (network.handset(ALICE, ALL, &[]), network.handset(BOB, ALL, &[]));
    alice.calls(&bob, &format!("call {BOB}"));
    alice.obeys(&format!("file {}", network.file("large.bin", &noise(1_000_000))));
    assert!(bob.read(&bob.shows(&format!("file: from {ALICE}: "))) == noise(1_000_000));
}
