//! curl as the client of the HTTP side.

use std::process::Command;

use super::{Process, run, text};

pub(crate) struct Answer {
    pub code: u16,
    pub body: Vec<u8>,
}

impl Answer {
    /// `curl` ends with the program; `input` is the body, with `--data-binary @-`.
    pub(crate) fn of(mut curl: Command, url: &str, flags: &[&str], input: &[u8]) -> Self {
        curl.args(["-sS", "--noproxy", "*", "--path-as-is", "-m", "60", "-w", "%{http_code}", url])
            .args(flags);
        let mut body = run(&mut curl, input);
        Self { code: text(body.split_off(body.len() - 3)).parse().unwrap(), body }
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body)
            .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&self.body)))
    }
}

impl Process {
    pub(crate) fn curl(&self, path: &str, flags: &[&str]) -> Answer {
        Answer::of(Command::new("curl"), &format!("http://{}{path}", self.http), flags, b"")
    }

    pub(crate) fn put(&self, path: &str, body: &[u8]) -> Answer {
        let url = format!("http://{}{path}", self.http);
        Answer::of(Command::new("curl"), &url, &["-X", "PUT", "--data-binary", "@-"], body)
    }
}
