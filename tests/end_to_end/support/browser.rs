//! Headless Chromium, driven by WebDriver. It can resolve no name but `elsewhere.test`, which is loopback.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, geteuid, kill_process_group};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::http::Answer;

pub(crate) struct Browser {
    driver: Child,
    session: String,
    /// Its home, with `Downloads`.
    pub folder: TempDir,
}

impl Browser {
    pub(crate) fn start() -> Self {
        let (folder, mut command) = (tempfile::tempdir().unwrap(), Command::new("nice"));
        // Other tests carry calls in real time meanwhile.
        command
            .args(["-n", "19", "chromedriver", "--port=0"])
            .env("HOME", folder.path())
            .env("TMPDIR", folder.path());
        let mut driver = command.process_group(0).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = lines.find_map(|line| Some(line.split_once("successfully on port ")?.1.replace('.', "")));
        std::thread::spawn(move || lines.count());
        let mut flags = vec![
            "--headless=new",
            "--window-size=1280,1000",
            "--no-proxy-server",
            "--host-resolver-rules=MAP elsewhere.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-dev-shm-usage",
            "--disable-gpu",
            "--mute-audio",
        ];
        // Chromium's sandbox does not start as root.
        flags.extend(geteuid().is_root().then_some("--no-sandbox"));
        let wishes =
            json!({ "goog:chromeOptions": { "args": flags }, "goog:loggingPrefs": { "browser": "ALL" } });
        let mut browser = Self {
            driver,
            session: format!("http://127.0.0.1:{}/session", port.expect("tests/run installs it")),
            folder,
        };
        let session = browser.order("", json!({ "capabilities": { "alwaysMatch": wishes } }));
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    fn attempt(&self, path: &str, body: &Value) -> Answer {
        let flags = ["-H", "Content-Type: application/json", "--data-binary", "@-"];
        Answer::of(
            Command::new("curl"),
            &format!("{}{path}", self.session),
            &flags,
            body.to_string().as_bytes(),
        )
    }

    #[track_caller]
    pub(crate) fn order(&self, path: &str, body: Value) -> Value {
        let answer = self.attempt(path, &body);
        assert_eq!(answer.code, 200, "{path} {body}: {}", answer.json()["value"]["message"]);
        answer.json()["value"].take()
    }

    pub(crate) fn open(&self, url: &str) {
        self.order("/url", json!({ "url": url }));
    }

    #[track_caller]
    pub(crate) fn value(&self, expression: &str) -> Value {
        self.order("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    #[track_caller]
    fn persist(&self, aim: &str, mut attempt: impl FnMut() -> bool) {
        let start = Instant::now();
        while !attempt() {
            assert!(
                start.elapsed() < Duration::from_secs(30),
                "{aim}: {}",
                self.value("document.body.innerText")
            );
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    #[track_caller]
    pub(crate) fn await_that(&self, expression: &str) {
        self.persist(expression, || self.value(expression) == true);
    }

    /// Waits until all of these can be read on the page.
    #[track_caller]
    pub(crate) fn sees(&self, texts: &[&str]) {
        self.await_that(&format!("{}.every(text => document.body.innerText.includes(text))", json!(texts)));
    }

    /// `action` is `click`, or `value` to type.
    #[track_caller]
    pub(crate) fn act(&self, xpath: &str, action: &str, typed: &str) {
        self.persist(xpath, || {
            let found = self.attempt("/element", &json!({ "using": "xpath", "value": xpath })).json();
            let element = found["value"]["element-6066-11e4-a52e-4f735466cecf"].as_str();
            element.is_some_and(|id| {
                self.attempt(&format!("/element/{id}/{action}"), &json!({ "text": typed })).code == 200
            })
        });
    }

    /// Clicks the first link, button or message whose text begins so.
    #[track_caller]
    pub(crate) fn click(&self, text: &str) {
        self.act(&format!("(//a|//button|//summary/span)[starts-with(., '{text}')]"), "click", "");
    }

    /// The errors of scripts, and what the content security policy has blocked.
    pub(crate) fn complaints(&self) -> Value {
        let mut lines = self.order("/se/log", json!({ "type": "browser" })).as_array().unwrap().clone();
        lines.retain(|line| line["level"] == "SEVERE" && line["source"] != "network");
        lines.into()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.driver), Signal::KILL);
        let _ = self.driver.wait();
    }
}
