//! The web console in Chromium, against live calls.

use std::io::{Read, Write};
use std::net::TcpListener;

use serde_json::json;

use crate::access::TOKEN;
use crate::support::browser::Browser;
use crate::support::sound::*;
use crate::support::*;

const MARKUP: &str = "<img src=x onerror=alert(1)>";

/// No element was made of markup, no script has failed, and nothing has come from elsewhere.
fn assert_sound(browser: &Browser) {
    assert_eq!(browser.value("document.querySelectorAll('.content img, .content script').length"), 0);
    assert_eq!(
        browser.value(
            "performance.getEntriesByType('resource').every(it => new URL(it.name).host == location.host)"
        ),
        true
    );
    assert_eq!(browser.complaints(), json!([]));
}

#[test]
fn it_follows_a_call_from_its_start_to_its_end_and_shows_markup_as_text() {
    let (mut mrfp, browser) = (Mrfp::start(&["--workers", "2", "--http-token", TOKEN]), Browser::start());
    let (mut alice, mut bob) = (Phone::new(PCMA), Phone::new(Format { sdp: "0".into(), step: 160 }));
    browser.open(&format!("http://operator:{TOKEN}@{}/", mrfp.process.http));
    browser.sees(&["Registered", "In service", "Media worker 1", "There are none."]);
    let plots =
        browser.value("[...document.querySelectorAll('.plots path')].map(it => it.getAttribute('d')).join()");

    let [leg, _] = mrfp.connect(&mut alice, &mut bob);
    alice.talk(&vec![vec![0x2A; 160]; 19]);
    alice.skip(2);
    alice.talk(&vec![vec![0x2A; 160]; 19]);
    browser.sees(&["rtp/2", "PCMA", "PCMU", "transcode", "5.0%", " ms"]);
    browser.await_that(&format!(
        "[...document.querySelectorAll('.plots path')].map(it => it.getAttribute('d')).join() != {plots}"
    ));

    let key = "d0RmdmcmVCspeEc3QGZiNWpVLFJhQX1cfHAwJSoj";
    mrfp.attempt(&format!("C=1{{MF=rtp/1{{SG{{an/apf{{an=\"{MARKUP}\"}}}}}}}}"));
    mrfp.attempt(&format!(
        "C=1{{MF=rtp/1{{M{{R{{m=audio 9 RTP/SAVP 8\ns={MARKUP}\na=crypto:1 X inline:{key}\n}}}}}}}}"
    ));
    mrfp.attempt(&format!("</pre><script>alert(1)</script>{MARKUP}"));
    browser.click("Contexts");
    browser.click("1");
    browser.sees(&["Context 1", "5.0% of the far end's packets were lost", "Add $", "Error 514", MARKUP]);
    browser.click("Modify rtp/1 an/apf");
    browser.sees(&[&format!("an = \"{MARKUP}\"")]);
    let page = browser.value("document.body.textContent").to_string();
    assert!(page.contains("inline:xxxx") && !page.contains(key));
    assert_sound(&browser);
    browser.click("Refusals");
    browser.click("A malformed message");
    browser.sees(&["</pre><script>alert(1)</script>"]);
    assert_sound(&browser);

    browser.click("Lock");
    browser.order("/alert/accept", json!({}));
    assert!(mrfp.next_request().contains("MT=GR"));
    browser.click("Overview");
    browser.sees(&["New calls are refused on the operator's order."]);
    browser.click("Unlock");
    browser.click("Controller link");
    browser.sees(&["In service", "ServiceChange ROOT Graceful"]);

    mrfp.request(&format!("C={}{{S=*}}", leg.context));
    browser.click("Ended calls");
    browser.click("1");
    browser.sees(&["subtracted"]);
    browser.click("Save H.248");
    eventually(|| {
        std::fs::read(browser.folder.path().join("Downloads/context-1.pcap"))
            .is_ok_and(|file| file.len() > 1000)
    });
    assert_sound(&browser);
    drop(mrfp);
    browser.sees(&["No connection"]);
}

/// Waits until the player has played its sound to the end, and returns that as the browser fetches it.
fn listened(browser: &Browser, mrfp: &Mrfp) -> Vec<f32> {
    browser.click("Listen");
    browser.await_that("(it => it.ended && it.duration > 0.3)(document.querySelector('audio'))");
    let source =
        browser.value("(it => it.pathname + it.search)(new URL(document.querySelector('audio').src))");
    browser.value(
        "document.querySelector('audio').removeAttribute('src'), document.querySelector('audio').load()",
    );
    decode("-f wav", &mrfp.process.curl(source.as_str().unwrap(), &[]).body)
}

#[test]
fn a_prompt_is_uploaded_and_heard_and_so_is_a_recording() {
    let [prompts, recordings] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let flags =
        ["--assets", prompts.path().to_str().unwrap(), "--recordings", recordings.path().to_str().unwrap()];
    let (mut mrfp, browser, mut phone) = (Mrfp::start(&flags), Browser::start(), Phone::new(PCMA));
    let name = format!("{MARKUP} #1 & 100%?.wav");
    let [good, bad] = [&name[..], "noise.wav"].map(|name| browser.folder.path().join(name));
    std::fs::write(&good, synthesised("sine=700:d=0.5")).and_then(|()| std::fs::write(&bad, MARKUP)).unwrap();
    browser.open(&format!("http://{}/#/prompts", mrfp.process.http));
    browser.act("//input[@type='file']", "value", &format!("{}\n{}", good.display(), bad.display()));
    browser.sees(&[&format!("{name} is uploaded"), "noise.wav was not uploaded", "Download"]);
    assert!(prompts.path().join(&name).exists() && seconds_of(&listened(&browser, &mrfp), 700.0) > 0.45);
    assert_sound(&browser);

    let leg = mrfp.add(&mut phone, None);
    mrfp.modify(&leg, "E=1{aasrec/precsucc},SG{aasrec/playrec{rid=\"box/7.3gp\",rlt=0,eik=\"#\"}}");
    phone.talk(&g711("alaw", &synthesised("sine=500:d=0.6")));
    phone.press(11);
    browser.click("Recordings");
    browser.sees(&["box/7.3gp"]);
    assert!(seconds_of(&listened(&browser, &mrfp), 500.0) > 0.4);
    assert_sound(&browser);
}

#[test]
fn a_page_on_another_site_can_neither_order_nor_read() {
    let (mrfp, browser, site) =
        (Mrfp::start(&[]), Browser::start(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (target, address) = (format!("http://{}", mrfp.process.http), site.local_addr().unwrap());
    let page =
        format!("<form method=post enctype=text/plain action={target}/api/lock><button>Send</button></form>");
    std::thread::spawn(move || {
        for mut stream in site.incoming().flatten().take(20) {
            let answer = format!("HTTP/1.0 200 OK\r\ncontent-type: text/html\r\n\r\n{page}");
            std::thread::spawn(move || {
                stream.read(&mut [0; 4096]).and_then(|_| stream.write_all(answer.as_bytes()))
            });
        }
    });
    for host in ["127.0.0.1", "elsewhere.test"] {
        browser.open(&format!("http://{host}:{}/", address.port()));
        for (path, options) in [
            ("status", "{}"),
            ("lock", "{ method: 'POST', body: '{}', headers: { 'Content-Type': 'application/json' } }"),
            ("lock", "{ method: 'POST', body: '{}', mode: 'no-cors' }"),
        ] {
            assert_eq!(
                browser
                    .value(&format!("fetch('{target}/api/{path}', {options}).then(() => true, () => false)")),
                false
            );
        }
        browser.click("Send");
        browser.sees(&["a page on another site may not ask this"]);
    }
    // A site that has pointed its own name at loopback.
    browser.open(&format!("http://elsewhere.test:{}/api/status", mrfp.process.http.port()));
    browser.sees(&["the host must be localhost"]);
    assert_eq!(mrfp.process.ask("status")["service"], "running");
}
