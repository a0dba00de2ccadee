//! Who may use the HTTP side.

use std::process::Command;

use crate::support::http::Answer;
use crate::support::*;

pub(crate) const TOKEN: &str = "a-token-for-a-test";
const PATHS: [&str; 7] =
    ["/", "/main.js", "/metrics", "/api/status", "/api/files/prompts", "/api/lock", "/nothing"];
const ORDER: [&str; 4] = ["-H", "Content-Type: application/json", "-d", "{}"];

fn serve(flags: &[&str]) -> Process {
    Process::start(binary().args(["serve", "--listen", "127.0.0.1:0"]).args(flags))
}

#[test]
fn with_a_token_only_the_health_check_answers_without_it() {
    let process = serve(&["--http-token", TOKEN, "--log-level", "trace"]);
    assert_eq!(process.curl("/healthz", &[]).code, 200);
    let bearer = |token: &str| format!("Authorization: Bearer {token}");
    for path in PATHS.into_iter().chain(["/healthz/../api/status", "/healthz/", "//healthz"]) {
        for header in ["Accept: */*".into(), bearer(""), bearer(&TOKEN[1..]), bearer(&format!("{TOKEN}x"))] {
            assert_eq!(process.curl(path, &["-H", &header]).code, 401, "{path} {header}");
        }
    }
    assert_eq!(process.curl("/metrics", &["-H", &bearer(TOKEN)]).code, 200);
    for user in ["", "a", "ab"] {
        assert_eq!(process.curl("/", &["-u", &format!("{user}:{TOKEN}")]).code, 200, "{user}");
    }
    assert!(complaint(&mut process.ctl("lock")).contains("token is missing"));
    assert_eq!(process.ask(&format!("status --http-token {TOKEN}"))["service"], "running");
    assert!(!format!("{:?}", process.log.lock().unwrap()).contains(TOKEN));
}

#[test]
fn away_from_loopback_a_token_is_needed() {
    for (flags, code) in [(&[][..], 403), (&["--http-token", TOKEN], 200)] {
        // "All addresses" are those of a network of its own.
        let mut command = Command::new("unshare");
        command.args([
            "-rn",
            "sh",
            "-c",
            "ip link set lo up && exec \"$@\"",
            "sh",
            env!("CARGO_BIN_EXE_mrfp"),
        ]);
        let process = Process::start(command.args(["serve", "--http", "0.0.0.0:9248"]).args(flags));
        let curl = |path: &str| {
            let mut curl = Command::new("nsenter");
            curl.args(["-t", &process.child.id().to_string(), "-U", "-n", "--preserve-credentials", "curl"]);
            Answer::of(curl, &format!("http://127.0.0.1:9248{path}"), &["-u", &format!(":{TOKEN}")], b"").code
        };
        assert_eq!(curl("/healthz"), 200);
        assert_eq!(PATHS[..5].iter().map(|path| curl(path)).collect::<Vec<_>>(), [code; 5]);
    }
}

#[test]
fn what_a_browser_sends_for_another_site_is_refused() {
    let process = serve(&[]);
    for header in
        ["Origin: http://elsewhere.test", "Origin: null", "Sec-Fetch-Site: same-site", "Host: elsewhere.test"]
    {
        assert_eq!(process.curl("/api/lock", &[&ORDER[..], &["-H", header]].concat()).code, 403, "{header}");
        assert_eq!(process.curl("/api/status", &["-H", header]).code, 403, "{header}");
    }
    assert_eq!(
        [process.curl("/api/lock", &["-d", "{}"]).code, process.curl("/api/lock", &[]).code],
        [415, 405]
    );
    assert_eq!(process.ask("status")["service"], "running");
    let own = format!("Origin: http://{}", process.http);
    assert_eq!(process.curl("/api/lock", &[&ORDER[..], &["-H", &own]].concat()).json()["service"], "locked");
}

#[test]
fn https_serves_curl_and_ctl_and_a_reload_renews_the_certificate_and_the_token() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let renew = |token: &str| {
        let words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mrfp -keyout key -out certificate";
        let mut openssl = Command::new("openssl");
        run(
            openssl
                .current_dir(&folder)
                .args(words.split(' '))
                .args(["-addext", "subjectAltName=IP:127.0.0.1"]),
            b"",
        );
        std::fs::write(path("token"), format!("{token}\r\n")).unwrap();
    };
    renew(TOKEN);
    std::fs::copy(path("certificate"), path("old")).unwrap();
    std::fs::write(
        path("mrfp.toml"),
        "http-certificate='certificate'\nhttp-key='key'\nhttp-token-file='token'",
    )
    .unwrap();
    let process = serve(&["--config", &path("mrfp.toml")]);
    let curl = |token: &str| {
        let flags = ["--cacert", &path("certificate"), "-u", &format!(":{token}")];
        Answer::of(Command::new("curl"), &format!("https://{}/metrics", process.http), &flags, b"").code
    };
    assert_eq!(curl(TOKEN), 200);
    renew(&TOKEN.to_uppercase());
    process.reload();
    assert_eq!([curl(TOKEN), curl(&TOKEN.to_uppercase())], [401, 200]);
    let status = format!("status --config {}", path("mrfp.toml"));
    assert_eq!(process.ask(&status)["service"], "running");
    assert!(
        complaint(&mut process.ctl(&format!("{status} --http-certificate {}", path("old"))))
            .contains("certificate")
    );
    assert!(complaint(&mut process.ctl("status")).contains("cannot reach"));

    std::fs::copy(path("old"), path("certificate")).unwrap();
    assert!(
        process.reload()["cause"]
            .to_string()
            .contains("line 2: http-key: it does not go with the certificate")
    );
}
