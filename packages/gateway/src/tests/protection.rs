use super::rig::*;
use crate::{Encoding, secrets};

const KEY: &str = "d0RmdmcmVCspeEc3QGZiNWpVLFJhQX1cfHAwJSoj";
const LONG: &str = "AES_CM_128_HMAC_SHA1_80";
const SHORT: &str = "AES_CM_128_HMAC_SHA1_32";

fn crypto(lines: &[&str]) -> String {
    let line = |line: &&str| format!("a=crypto:{line}\n");
    lines
        .iter()
        .map(line)
        .collect::<String>()
        .replace("LONG", LONG)
        .replace("SHORT", SHORT)
        .replace("KEY", KEY)
}

fn local(protocol: &str, lines: &[&str]) -> String {
    format!("L{{v=0\nc=IN IP4 $\nm=audio $ {protocol} 8\n{}}}", crypto(lines))
}

fn remote(protocol: &str, lines: &[&str]) -> String {
    format!("R{{v=0\nc=IN IP4 @IP\nm=audio 9 {protocol} 8\n{}}}", crypto(lines))
}

fn add(parts: &[&str]) -> String {
    format!("C=${{A=${{M{{{}}}}}}}", parts.join(","))
}

/// Each `a=crypto` of Local, as the words before its key and the key.
fn ours(reply: &str) -> Vec<(String, String)> {
    let local = reply.split_once("L{").unwrap().1.split_once('}').unwrap().0;
    assert!(local.contains(" RTP/SAVP 8|"), "{reply}");
    let lines = local.split("a=crypto:").skip(1).map(|line| line.split_once(" inline:").unwrap());
    lines
        .map(|(start, key)| (start.replace(LONG, "LONG").replace(SHORT, "SHORT"), key[..40].into()))
        .collect()
}

#[test]
fn the_answer_takes_the_first_offer_that_is_known_with_a_key_of_its_own() {
    let mut rig = Rig::new();
    let offer =
        remote("RTP/SAVP", &["1 F8_128_HMAC_SHA1_80 inline:KEY", "5 SHORT inline:KEY", "6 LONG inline:KEY"]);
    let answers = [local("RTP/SAVP", &["$ $ inline:$"]), local("RTP/SAVP", &[]), local("$", &[])]
        .map(|local| ours(&rig.ok(&add(&[&local, &offer]))));
    assert!(
        answers.iter().all(|lines| matches!(&lines[..], [(start, key)] if start == "5 SHORT" && key != KEY))
    );
    assert_ne!(answers[0], answers[1]);
    assert_eq!(ours(&rig.ok(&add(&[&local("RTP/SAVP", &["$ LONG inline:$"]), &offer])))[0].0, "6 LONG");
}

#[test]
fn an_offer_of_ours_keeps_its_key_through_the_answer_a_hold_and_a_new_key_of_theirs() {
    let mut rig = Rig::new();
    let offer =
        ours(&rig.ok(&add(&["O{RV=ON}", &local("RTP/SAVP", &["$ LONG inline:$", "$ SHORT inline:$"])])));
    assert_eq!([&offer[0].0, &offer[1].0], ["1 LONG", "2 SHORT"]);
    let other = format!("2 SHORT inline:{}", KEY.to_lowercase());
    let hold = "R{v=0\nc=IN IP4 0.0.0.0\nm=audio 9 RTP/AVP 8\n}".into();
    for remote in [remote("RTP/SAVP", &["2 SHORT inline:KEY"]), hold, remote("RTP/SAVP", &[&other])] {
        rig.modify(&format!("M{{{remote}}}"));
        assert_eq!(ours(&rig.audit("M")).last(), offer.last(), "{remote}");
    }
}

#[test]
fn a_stream_is_never_less_protected_than_was_asked() {
    let (mut rig, open) = (Rig::new(), local("RTP/SAVP", &["1 LONG inline:$"]));
    for (local, remote, says) in [
        (&open, remote("RTP/AVP", &[]), "only Local has SRTP"),
        (&local("RTP/AVP", &[]), remote("RTP/SAVP", &["1 LONG inline:KEY"]), "only Remote has SRTP"),
        (&local("RTP/AVP", &[]), remote("RTP/SAVP", &[]).replace(" 9 ", " 0 "), "only Remote has SRTP"),
        (&open, remote("RTP/SAVP", &[]), "needs an a=crypto"),
        (&open, remote("RTP/SAVP", &["1 SHORT inline:KEY"]), "no SRTP suite in common"),
        (&open, remote("RTP/SAVP", &["1 LONG inline:KEYAAAA"]), "30 bytes"),
        (&open, remote("RTP/SAVP", &["1 LONG inline:$"]), "30 bytes"),
        (&open, remote("RTP/SAVP", &["1 LONG inline:KEY UNENCRYPTED_SRTP"]), "session parameter"),
        (&open, remote("UDP/TLS/RTP/SAVP", &[]), ""),
    ] {
        let reply = rig.ask(&add(&[local, &remote]));
        assert!(
            reply.contains("ER=515") && reply.contains(says) && !reply.contains(KEY),
            "{remote}: {reply}"
        );
    }
    rig.ok(&add(&[&open, &remote("RTP/SAVP", &["1 LONG inline:KEY"])]));
    let reply = rig.ask(&format!("C=*{{MF=*{{M{{{}}}}}}}", remote("RTP/AVP", &[])));
    assert!(reply.contains("ER=515"), "{reply}");
}

#[test]
fn no_key_is_shown_however_the_message_is_written() {
    for encoding in [Encoding::Text, Encoding::Binary] {
        let mut rig = Rig::with(|settings| settings.encoding = encoding);
        let reply =
            rig.ok(&add(&[&local("RTP/SAVP", &[]), &remote("RTP/SAVP", &["1 LONG inline:KEY|2^31|1:4"])]));
        for line in ["1 LONG KEY", "1 LONG INLINE:KEY=x", "KEY", "1 LONG inline: KEY"] {
            assert_eq!(rig.refusal(&format!("M{{{}}}", remote("RTP/SAVP", &[line]))), 515);
        }
        let broken = format!("!/2 <c> T=9{{C=1{{MF=rtp/1{{M{{{}", remote("RTP/SAVP", &["1 LONG inline:KEY"]));
        rig.gateway.receive(MRFC, broken.as_bytes(), rig.now);
        let (context, gateway) = (mrfp_h248::ContextId(1), &mut rig.gateway);
        let mut capture = gateway.capture(Some(context), rig.now).unwrap();
        gateway.poll(rig.now);
        let captured = capture.try_recv().unwrap().unwrap();
        let shown = [
            serde_json::to_string(&gateway.view_context(context, rig.now)).unwrap(),
            serde_json::to_string(&gateway.view_refusals()).unwrap(),
            captured.iter().map(|each| String::from_utf8_lossy(&each.bytes)).collect(),
        ];
        assert!(captured.iter().all(|each| mrfp_h248::decode(&each.bytes).is_ok()));
        for text in shown {
            assert!(text.contains("inline:xxxx") && text.contains(LONG), "{text}");
            assert!(!text.contains(&KEY[10..30]) && !text.contains(&ours(&reply)[0].1), "{text}");
        }
    }
}

#[test]
fn a_message_with_no_secret_is_shown_as_it_came() {
    let message =
        b"!/2 <c> ; a comment\nT=1{C=1{MF=rtp/1{SG{aasb/play{an=\"sid=<WelcomeToTheMailboxOfTheDay>\"}}}}}";
    assert_eq!(secrets::masked(message), message);
}

/// Several descriptions as the alternatives of one.
fn either(locals: [String; 2]) -> String {
    format!("{}{}", locals[0].trim_end_matches('}'), &locals[1][2..])
}

#[test]
fn a_hold_does_not_change_the_protection() {
    for (first, chosen) in [("RTP/AVP", "RTP/SAVP"), ("RTP/SAVP", "RTP/AVP")] {
        let (mut rig, far_end) = (Rig::new(), remote(chosen, &["1 LONG inline:KEY"]));
        rig.ok(&add(&[&either([first, chosen].map(|protocol| local(protocol, &[]))), &far_end]));
        for hold in [&far_end, &remote("RTP/AVP", &[])].map(|sdp| sdp.replace("@IP", "0.0.0.0")) {
            assert!(
                !rig.modify(&format!("M{{{hold}}}")).contains("L{") && rig.audit("M").contains(chosen),
                "{hold}"
            );
        }
    }
}

#[test]
fn the_tag_that_is_answered_picks_our_key_and_ours_echoes_theirs() {
    let lines = ["$ LONG inline:$", "$ LONG inline:$", "$ SHORT inline:$"];
    let groups = either([0, 2].map(|at| local("RTP/SAVP", &lines[at..=at])));
    for (reserve, local, answer) in [("RV", local("RTP/SAVP", &lines), "2 LONG"), ("RG", groups, "1 SHORT")] {
        let mut rig = Rig::new();
        let offer = ours(&rig.ok(&add(&[&format!("O{{{reserve}=ON}}"), &local])));
        rig.modify(&format!("M{{{}}}", remote("RTP/SAVP", &[&format!("{answer} inline:KEY")])));
        assert_eq!((&ours(&rig.audit("M"))[0], &offer[1].0[..]), (&offer[1], answer));
    }
    let offer = remote("RTP/SAVP", &["1 SHORT inline:KEY", "2 LONG inline:KEY", "3 LONG inline:KEY"]);
    for (lines, answer) in
        [(&["1 LONG inline:$"][..], "2 LONG"), (&["3 LONG inline:$"], "3 LONG"), (&lines, "1 SHORT")]
    {
        assert_eq!(ours(&Rig::new().ok(&add(&[&local("RTP/SAVP", lines), &offer])))[0].0, answer);
    }
}

#[test]
fn a_long_name_is_not_taken_for_a_key_but_a_stray_word_is() {
    let (mut rig, name) = (Rig::new(), "en/voicemail/greetings/welcome");
    let media = remote("RTP/SAVP", &["1 LONG inline:KEY"]);
    rig.code(&format!("C=${{A=${{M{{{media}}},SG{{aasb/play{{an=\"sid=<file://{name}.wav>\"}}}}}}}}"));
    rig.code(&format!("C=${{A=${{M{{O{{srtp/key=\"{KEY}\"}}}}}}}}"));
    rig.send(&format!("T=9{{C=${{A=${{{KEY}}}}}}}"));
    let refusals = serde_json::json!(rig.gateway.view_refusals());
    let shown =
        [&refusals[2]["cause"], &refusals[2]["messages"][0]["text"], &refusals[2]["messages"][1]["summary"]];
    assert!(shown.iter().all(|text| text.as_str().unwrap().contains(name)), "{shown:?}");
    let logged =
        rig.sent.iter().map(|(_, message)| secrets::readable(&Encoding::Text.encode(message).unwrap()));
    assert!(!(refusals.to_string() + &logged.collect::<String>()).contains(&KEY[..24]));
}
