//! What several controllers take from their users.

use std::io::{BufRead, IsTerminal, Read, stdin};

use anyhow::Result;

pub(crate) fn digits(text: &str) -> Result<String, &'static str> {
    let text = text.trim_start_matches('+');
    (text.len() <= 4 && text.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| text.into())
        .ok_or("expected up to four digits")
}

pub(crate) fn url(text: &str) -> Result<String, &'static str> {
    let uri = text.replace(['{', '}'], "").parse::<axum::http::Uri>().ok();
    let is_web =
        uri.is_some_and(|uri| matches!(uri.scheme_str(), Some("http" | "https")) && uri.host().is_some());
    is_web.then(|| text.into()).ok_or("expected an http:// or https:// URL")
}

pub(crate) fn domain(text: &str) -> Result<String, &'static str> {
    let is_plain = (1..=253).contains(&text.len())
        && text.bytes().all(|it| it.is_ascii_alphanumeric() || b".-".contains(&it));
    is_plain.then(|| text.into()).ok_or("expected a name such as tv.example.com")
}

pub(crate) fn read_password() -> Result<String> {
    if stdin().is_terminal() {
        eprint!("Its password, which will be seen: ");
    }
    let mut line = String::new();
    stdin().lock().take(1024).read_line(&mut line)?;
    Ok(line.trim_end_matches(['\r', '\n']).into())
}
