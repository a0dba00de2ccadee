use super::*;
use crate::support::browser::Browser;

#[test]
fn a_subscriber_browses_listens_uploads_sets_rules_and_tries_a_call() {
    const MARKUP: &str = "<img src=x onerror=alert(1)>";
    let (server, browser) = (Server::start(&[]), Browser::start());
    server.subscribe("bob", BOB, "");
    server.tones("label", "440", 3);
    server.ask(
        "op",
        &format!(
            "<UpdateRscMetadataReq ProviderId='label' OwnerType='CP' ResourceId='440' Name='{}'/>",
            MARKUP.replace('<', "&lt;")
        ),
    );
    let fill = |name: &str, text: &str| browser.act(&format!("//*[@name='{name}']"), "value", text);
    let set = |name: &str, value: &str| {
        browser.value(&format!("document.querySelector('[name={name}]').value = '{value}'"))
    };
    browser.open(&format!("http://bob:open%20sesame@{}/", server.mrfc.process.http));
    browser.sees(&[MARKUP, "bob, subscriber"]);
    browser.click("Listen");
    browser.await_that("document.querySelector('video').currentTime > 0.2");
    browser.click("Get");
    browser.sees(&["It is in your library."]);

    browser.click("My tones");
    let file = server.folder.path().join("own.wav");
    for (bytes, outcome) in
        [(b"no sound".to_vec(), "no known format"), (sound::synthesised("sine=600:d=1"), "It is uploaded.")]
    {
        std::fs::write(&file, bytes).unwrap();
        fill("file", file.to_str().unwrap());
        browser.click("Upload");
        browser.sees(&[outcome]);
    }
    browser.sees(&["own.wav"]);
    browser.click("Share");
    browser.sees(&["Hide"]);
    assert_eq!(server.library("bob").split(' ').count(), 2);

    browser.click("Rules");
    browser.click("Set default");
    browser.sees(&[&format!("Callers hear {MARKUP}"), "Europe/Berlin"]);
    fill("caller", "555 0100");
    for (name, value) in [("first", "5"), ("from", "18:00"), ("last", "1"), ("until", "08:00")] {
        set(name, value);
    }
    browser.act("//select[@name='tones']/option[2]", "click", "");
    browser.click("Add rule");
    browser.sees(&["Friday 18:00 to Monday 08:00"]);

    browser.click("Try a call");
    browser.sees(&["Name a caller"]);
    fill("caller", ALICE);
    for (at, reason, tone) in [
        ("2090-01-01T12:00", "By rule 00000001", "own.wav"),
        ("2090-01-02T12:00", "subscriber's default", MARKUP),
    ] {
        set("at", at);
        browser.click("Show");
        browser.sees(&[reason, tone]);
    }
    browser.click("Rules");
    browser.click("Delete");
    browser.sees(&["There is no rule yet."]);
    assert_eq!(
        (browser.complaints(), browser.value("document.querySelectorAll('main img').length")),
        (serde_json::json!([]), 0.into())
    );
}
