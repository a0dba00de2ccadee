//! SRTP, with ffmpeg at the far end.

use rustix::process::Signal;

use crate::support::screen::shown;
use crate::support::sound::*;
use crate::support::video::*;
use crate::support::*;

pub(crate) const KEY: &str = "d0RmdmcmVCspeEc3QGZiNWpVLFJhQX1cfHAwJSoj";
pub(crate) const SUITES: [&str; 2] = ["AES_CM_128_HMAC_SHA1_80", "AES_CM_128_HMAC_SHA1_32"];

/// Connects a phone that sends with `KEY`. Returns the gateway's `a=crypto` line.
pub(crate) fn add_protected(
    mrfp: &mut Mrfp,
    phone: &mut Phone,
    beside: &Leg,
    stream: u8,
    suite: &str,
) -> String {
    let secure =
        |sdp: String, line: &str| sdp.replace("AVP", "SAVP").replace('}', &format!("a=crypto:{line}\n}}"));
    let (local, remote) =
        (secure(phone.local(), "$ $ inline:$"), secure(phone.remote(), &format!("3 {suite} inline:{KEY}")));
    let reply = mrfp
        .request(&format!("C={}{{A=${{M{{ST={stream}{{O{{MO=SR}},{local},{remote}}}}}}}}}", beside.context));
    phone.connect(&reply);
    format!("a=crypto:3 {suite} inline:{}", field(&reply, &format!("a=crypto:3 {suite} inline:")))
}

/// ffmpeg gives RTCP the short tag too, unless the suite has this name.
fn send_protected(input: &str, wav: &[u8], phone: &Phone, suite: &str, key: &str) {
    let (to, suite) = (phone.gateway.unwrap(), suite.replace("AES_CM_128", "SRTP_AES128_CM"));
    let protection = format!("-srtp_out_suite {suite} -srtp_out_params {key}");
    ffmpeg(&format!("-re {input} -f rtp {protection} srtp://{to}?localaddr=127.0.0.1"), wav);
}

const SPEECH: &str = "-f wav -i - -t 1.5 -ar 8000 -af asetnsamples=160 -c:a pcm_alaw";

pub(crate) fn goodbye(phone: &Phone) -> Vec<u8> {
    std::thread::sleep(std::time::Duration::from_millis(100));
    eventually(|| !phone.reports().is_empty());
    phone.reports().pop().unwrap().bytes
}

#[test]
fn speech_goes_both_ways_with_either_suite_and_no_key_is_shown() {
    let (folder, speech) = (tempfile::tempdir().unwrap(), sample("samples/caller"));
    let (said, records) = (decode("-t 1.5 -f wav", &speech), folder.path().join("calls"));
    for suite in SUITES {
        let mut mrfp = Mrfp::start(&["--log-level", "trace", "--call-records", records.to_str().unwrap()]);
        let (mut plain, mut secure) = (Phone::new(PCMA), Phone::new(PCMA));
        let leg = mrfp.add(&mut plain, None);
        let ours = add_protected(&mut mrfp, &mut secure, &leg, 1, suite);

        // The sequence numbers wrap, which counts in the cipher.
        send_protected(&format!("{SPEECH} -seq 65500"), &speech, &secure, suite, KEY);
        assert!(likeness(&from_g711("alaw", &plain.received()), &said, 160) > 0.97, "{suite}");
        let stream = &mrfp.process.ask("context 1")["terminations"][1]["streams"][0];
        assert_eq!((stream["srtp"].as_str(), stream["findings"].to_string()), (Some(suite), "[]".into()));

        plain.talk(&g711("alaw", &speech)[..75]);
        let packets = secure.received();
        mrfp.request("C=1{S=*}");
        assert!(likeness(&from_g711("alaw", &packets), &said, 160) < 0.4);
        // ffmpeg must read the goodbye to end. With the short suite it cannot, as it expects that tag on RTCP too.
        if suite == SUITES[0] {
            let heard =
                shown(&format!("audio PORT RTP/SAVP 8\n{ours}"), &packets, &goodbye(&secure), "-f wav");
            assert!(likeness(&decode("-f wav", &heard), &said, 160) > 0.97);
        } else {
            let heard = shown(&format!("audio PORT RTP/SAVP 8\n{ours}"), &packets, b"", "-t 1.4 -f wav");
            assert!(likeness(&decode("-f wav", &heard), &said[..11_200], 160) > 0.97);
        }

        let mut shown = ["context 1 --messages", "context 1 --json", "capture 1 -o -"]
            .map(|words| String::from_utf8_lossy(&run(&mut mrfp.process.ctl(words), b"")).into_owned())
            .to_vec();
        mrfp.process.signal(Signal::TERM);
        mrfp.process.exit_code();
        shown.extend([
            format!("{:?}", mrfp.process.log.lock().unwrap()),
            std::fs::read_to_string(&records).unwrap(),
        ]);
        for text in shown {
            assert!(
                text.contains(suite) && !text.contains(KEY) && !text.contains(field(&ours, "inline:")),
                "{text}"
            );
        }
    }
}

#[test]
fn a_wrong_key_gets_nothing_through_and_the_operator_is_told() {
    let (mut mrfp, mut plain, mut secure) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PCMA));
    let leg = mrfp.add(&mut plain, None);
    add_protected(&mut mrfp, &mut secure, &leg, 1, SUITES[0]);
    send_protected(SPEECH, &sample("samples/caller"), &secure, SUITES[0], &KEY.to_lowercase());
    secure.talk(&vec![vec![0x2A; 160]; 5]);
    assert!(plain.received().is_empty());
    assert!(text(run(&mut mrfp.process.ctl("context 1"), b"")).contains("key in Remote does not protect"));
    assert!(mrfp.process.metric("rtp_dropped_total{reason=\"unauthentic\"}") >= 80.0);
}

#[test]
fn pictures_go_both_ways() {
    let (mut mrfp, mut plain, mut secure) = (Mrfp::start(&[]), video_phone(H264), video_phone(H264));
    let leg = mrfp.add(&mut Phone::new(PCMA), None);
    mrfp.add_video(&leg, &mut plain, "");
    let ours = add_protected(&mut mrfp, &mut secure, &leg, 2, SUITES[0]);
    send_protected(&format!("-f lavfi -i color=red:s=176x144:r=15:d=1 {X264}"), b"", &secure, SUITES[0], KEY);
    assert_eq!(colours(&watched(&plain, &plain.received())), ["red"]);
    plain.replay(&filmed_wall("blue", 1.0));
    let packets = secure.received();
    mrfp.request("C=1{S=*}");
    let media = format!("video PORT RTP/SAVP {H264}\n{ours}");
    let pixels = shown(&media, &packets, &goodbye(&secure), &format!("{JUDGED} -f rawvideo"));
    assert_eq!(colour_at(&pixels, (50, 50)), "blue");
}
