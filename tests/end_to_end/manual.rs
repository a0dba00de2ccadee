//! The worked examples of docs/connecting.md, run in their order.

use mrfp_h248::text::{self, Style};

use crate::support::sound::*;
use crate::support::video::X264;
use crate::support::*;

const MEDIA_IP: &str = "127.0.0.88";

fn dense(text: &str) -> String {
    text.split_whitespace().collect()
}

/// Whether a message has all that the manual shows of it, where `…` stands for what is left out.
fn is_shown_by(message: &str, block: &str) -> bool {
    let pretty = dense(&text::encode(&text::decode(message.as_bytes()).unwrap(), Style::Pretty));
    let block = dense(&block.replace("192.0.2.1", MEDIA_IP));
    block.split('…').try_fold(&pretty[..], |rest, piece| Some(rest.split_once(piece)?.1)).is_some()
}

fn file<'a>(blocks: &[&'a str], start: &str) -> &'a str {
    blocks.iter().find(|block| block.starts_with(start)).unwrap()
}

#[test]
fn every_example_is_answered_as_the_manual_says() {
    let manual = std::fs::read_to_string(project_file("docs/connecting.md")).unwrap();
    let blocks =
        Vec::from_iter(manual.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap().1));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().to_str().unwrap();
    let hook = format!("{} {path}/asked", project_file("tests/peers/hook.py"));
    let mut mrfp = Mrfp::start(&["--media-ip", MEDIA_IP, "--recordings", path, "--asr-command", &hook]);
    let put = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    put("hello.ssml", file(&blocks, "<speak").as_bytes());
    put("digit.gram", file(&blocks, "#ABNF").as_bytes());
    ffmpeg(
        &format!("-f lavfi -i color=red:s=176x144:d=0.4 {X264} {}/clip.mp4", folder.path().display()),
        b"",
    );

    let (mut caller, others) = (Phone::new(PCMA), Phone::new(PCMA));
    let port = |phone: &Phone| field(&phone.remote(), "m=audio ").to_owned();
    let (mut reply, mut requests) = (String::new(), 0);
    for (speaker, block) in blocks.iter().filter_map(|block| block.strip_prefix("; ")?.split_once('\n')) {
        if speaker == "MRFP" {
            let message = if block.starts_with("Reply") { reply.clone() } else { mrfp.next_request() };
            assert!(is_shown_by(&message, block), "{block}\n{message}");
            continue;
        }
        let actions = block
            .split_once('{')
            .unwrap()
            .1
            .trim_end()
            .strip_suffix('}')
            .unwrap()
            .replace("192.0.2.7", "127.0.0.1");
        let actions = actions
            .replace(" 5004 ", &format!(" {} ", port(&caller)))
            .replace(" 6004 ", &format!(" {} ", port(&others)));
        (reply, requests) = (mrfp.request(&actions), requests + 1);
        if caller.gateway.is_none() {
            caller.connect(&reply);
        }
        if block.contains("playcol") {
            (1..=4).for_each(|key| caller.press(key));
        } else if block.contains("playrec") || block.contains("asrid") || block.contains("mrfpconf/talk") {
            caller.talk(&g711("alaw", &synthesised("sine=600:d=0.3,adelay=600,apad=pad_dur=1")));
        }
    }
    assert!(requests >= 12 && mrfp.process.metric("contexts") == 0.0);
    assert!(!caller.received().is_empty() && !others.received().is_empty());
}
