//! Speech recognition. The words are tones, which tests/peers/hook.py understands.

use std::process::Command;

use crate::support::sound::*;
use crate::support::speech::*;
use crate::support::*;

const DIGITS: &str = "#ABNF 1.0;\nlanguage en-GB; root $digit; $digit = six {6} | seven {7} | help me;";
const PIN: &str = "#ABNF 1.0;\nmode dtmf; root $pin; $pin = (1 | 2 | 3) <2-4> [\"#\"];";
const LONG_PROMPT: &str = ",ip=\"var=<t=sil,v=600>\"";

fn begin_with(mrfp: &mut Mrfp, signal: &str) -> Phone {
    let mut phone = Phone::new(PCMA);
    let leg = mrfp.add(&mut phone, None);
    mrfp.modify(&leg, &format!("E=1{{asr/asrsucc,asr/asrfail}},SG{{{signal}}}"));
    phone
}

fn begin(mrfp: &mut Mrfp, grammar: &str, more: &str) -> Phone {
    begin_with(mrfp, &format!("asr/asrwgs{{rgs={}{more}}}", hex(grammar)))
}

fn say(phone: &mut Phone, hertz: u32) {
    phone.talk(&g711("alaw", &synthesised(&format!("sine={hertz}:d=0.3,adelay=100,apad=pad_dur=0.3"))));
}

/// The return code; or the length of the input in ms, and each result's tokens, confidence and meaning, as Python's
/// XML parser reads them.
fn outcome(mrfp: &Mrfp) -> String {
    const READER: &str = "
import sys, xml.etree.ElementTree as tree
e = '{http://www.w3.org/2003/04/emma}'
all = tree.fromstring(bytes.fromhex(sys.argv[1])).find(e + 'one-of')
print(all.get(e + 'mode'), round(int(all.get(e + 'end')) - int(all.get(e + 'start')), -2) if all.get(e + 'mode') == 'voice' else '', end='')
for each in all: print(';', each.get(e + 'tokens'), each.get(e + 'confidence'), ''.join(each.itertext()), end='')";
    let notice = mrfp.next_request();
    if notice.contains("asr/asrfail") {
        return field(&notice, "rc=").into();
    }
    String::from_utf8(run(Command::new("python3").args(["-c", READER, field(&notice, "asrr=")]), b""))
        .unwrap()
}

#[test]
fn speech_stops_the_prompt_and_comes_back_as_emma() {
    let (mut mrfp, folder) = with_hook(&[]);
    let mut phone = begin(&mut mrfp, DIGITS, &format!("{LONG_PROMPT},pst=20,ra=70,rf=\"said.wav\""));
    say(&mut phone, 600);
    assert_eq!(outcome(&mrfp), "voice 300; seven 0.800 7; six 0.300 6");
    assert!((5..35).contains(&phone.received().len()));
    let question = &asked(&folder)[0];
    let facts =
        ["language", "phrases", "complete", "precision"].map(|name| question[name].to_string()).join(" ");
    assert_eq!(facts, r#""en-GB" ["six","seven","help me"] true 70"#);
    eventually(|| folder.path().join("said.wav").exists());
    assert!(seconds_of(&decode_file(folder.path().join("said.wav"), "anull"), 600.0) > 0.25);
}

#[test]
fn each_way_to_fail_has_its_code_and_spares_the_next_request() {
    let (mut mrfp, _folder) = with_hook(&["--speech-timeout", "2"]);
    for (more, hertz, code) in [
        (",wit=30", None, "625"),
        (",pst=20", Some(900), "626"),
        (",pst=20", Some(1800), "626"),
        (",pst=500,mrt=20", Some(600), "629"),
        (",pst=20", Some(1200), "629"),
        (",pst=20", Some(1500), "629"),
        (",SY=TO,DR=20", None, "617"),
        (",pst=20,rs=100,wit=150", Some(600), "seven 0.800 7; six 0.300 6"),
    ] {
        let mut phone = begin(&mut mrfp, DIGITS, more);
        hertz.into_iter().for_each(|hertz| say(&mut phone, hertz));
        // The length of the speech is not compared, since a sender that stalls changes it.
        let outcome = outcome(&mrfp);
        assert_eq!(
            outcome.split_once("; ").map_or(&*outcome, |(_, results)| results),
            code,
            "{more} {hertz:?}"
        );
    }
    begin(&mut mrfp, DIGITS, ",eik=\"5\"").press(5);
    assert_eq!(outcome(&mrfp), "617");
}

#[test]
fn a_hotword_is_found_inside_speech_and_all_else_leaves_the_prompt_playing() {
    let (mut mrfp, folder) = with_hook(&[]);
    let mut phone = begin(&mut mrfp, DIGITS, &format!("{LONG_PROMPT},pst=20,rm=Hotword"));
    say(&mut phone, 900);
    eventually(|| asked(&folder).len() == 1);
    phone.received_so_far();
    phone.await_packets(10);
    assert!(mrfp.requests_so_far().is_empty() && asked(&folder)[0]["complete"] == false);
    say(&mut phone, 1800);
    assert!(outcome(&mrfp).starts_with("voice 300; help me 0."));
}

#[test]
fn a_grammar_of_keys_needs_no_engine() {
    let mut mrfp = Mrfp::start(&[]);
    for (keys, more, expected) in [
        (&[1, 2, 11][..], "", "dtmf ; 1 2 # 1.000 1 2 #"),
        (&[3, 3], ",pst=60", "dtmf ; 3 3 1.000 3 3"),
        (&[1], ",pst=20", "626"),
        (&[1, 9], "", "626"),
        (&[1, 10, 11], ",eik=\"*#\"", "617"),
        (&[2, 2, 9], ",rm=Hotword", "dtmf ; 2 2 1.000 2 2"),
        (&[9], ",rm=Hotword,wit=50", "625"),
        (&[9, 1, 9, 2, 1, 11], ",rm=Hotword", "dtmf ; 2 1 # 1.000 2 1 #"),
    ] {
        let mut phone = begin(&mut mrfp, PIN, more);
        keys.iter().for_each(|&key| phone.press(key));
        assert_eq!(outcome(&mrfp), expected);
    }
}

#[test]
fn grammars_are_read_from_files_that_name_others() {
    let (mut mrfp, folder) = with_hook(&[]);
    let main = "<grammar xmlns='http://www.w3.org/2001/06/grammar' version='1.0' xml:lang='en' root='a' tag-format='semantics/1.0'>
        <rule id='a'><ruleref uri='digits.gram'/><tag>out.code = '&lt;' + rules.latest()</tag></rule>
        <rule id='bB' scope='public'>six</rule></grammar>";
    std::fs::write(folder.path().join("main.grxml"), main).unwrap();
    let by_name = |name: &str| format!("asr/asrid{{rgid=\"sid=<{name}>\",pst=20}}");
    for (signal, says) in [
        (
            by_name("main.grxml"),
            "ER=627{\"file:///main.grxml, line 2: the grammar file:///digits.gram is missing",
        ),
        (by_name("none.grxml"), "ER=627"),
        (
            format!("asr/asrwgs{{rgs={}}}", hex("#ABNF 1.0;\nlanguage en; root $a;\n$a = (b;")),
            "ER=628{\"line 3",
        ),
        (
            format!(
                "asr/asrwgs{{rgs={}}}",
                hex("#ABNF 1.0;\nlanguage en; root $a; $a = $<file://../x.gram>;")
            ),
            "ER=627",
        ),
    ] {
        let reply = mrfp.attempt(&format!("C=${{A=${{SG{{{signal}}}}}}}"));
        assert!(reply.contains(says), "{reply}");
    }
    std::fs::write(folder.path().join("digits.gram"), DIGITS).unwrap();
    for (name, expected) in
        [("main.grxml", "voice 300; seven 0.800 <7; six 0.300 <6"), ("main#bB", "voice 300; six 0.300 six")]
    {
        say(&mut begin_with(&mut mrfp, &by_name(name)), 600);
        assert_eq!(outcome(&mrfp), expected);
    }
}

#[test]
fn a_service_is_sent_the_sound_and_the_phrases() {
    let answer = br#"{"text":" 7!","segments":[{"avg_logprob":-0.693147}]}"#;
    let (url, requests) = service(vec![(200, answer.into()), (500, Vec::new()), (200, b"{}".into())]);
    let mut mrfp = Mrfp::start(&["--asr-url", &url]);
    let outcomes = [(); 3].map(|()| {
        say(&mut begin(&mut mrfp, DIGITS, ",pst=20"), 600);
        outcome(&mrfp)
    });
    assert!(outcomes[0].starts_with("voice 300; seven 0.") && outcomes[1..] == ["629"; 2], "{outcomes:?}");
    assert!((0.4..=0.5).contains(&outcomes[0].split(' ').nth(3).unwrap().parse::<f32>().unwrap()));
    let request = requests.recv().unwrap();
    let parts = [
        "POST /v1/audio/transcriptions ",
        "\"language\"\r\n\r\nen\r\n",
        "\r\nsix, seven, help me\r\n",
        "whisper-1",
        "\r\n\r\nRIFF",
    ];
    assert!(parts.iter().all(|part| request.contains(part)));
}
