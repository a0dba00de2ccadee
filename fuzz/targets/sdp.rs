//! SDP, with the parameters of each codec and SDES keys. What is written of it is read back the same.
#![no_main]

use mrfp_codecs::ENCODINGS;
use mrfp_codecs::video::{Format, Framer, Size};
use mrfp_sdp::Session;
use mrfp_srtp::Crypto;

fn parameters(text: &str) {
    for encoding in ENCODINGS {
        let _ =
            (encoding.agree(text, None), encoding.agree("", Some(text)), encoding.agree(text, Some(text)));
    }
    for (name, _) in mrfp_fuzz::VIDEOS {
        if let Ok(format) = Format::read(name, text) {
            Framer::new(&format).announce(text);
            let _ = (format.interval(format.size_for(Size::new(640, 480))), format.modest_bit_rate());
        }
        if let Ok(answer) = Format::answer(name, text) {
            Format::read(name, &answer).unwrap();
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let text = String::from_utf8_lossy(input);
    for session in Session::alternatives(&text).into_iter().flatten() {
        let written = session.to_string();
        let again = Session::alternatives(&written).unwrap();
        assert!(
            again.len() == 1 && again[0].media == session.media && again[0].to_string() == written,
            "{written}"
        );
        for media in &session.media {
            let _ = (session.bandwidth_of(media, "AS"), media.rtp_formats());
        }
    }
    for line in text.lines() {
        line.strip_prefix("a=fmtp:96 ").into_iter().for_each(parameters);
        if let Some(Ok(crypto)) = line.strip_prefix("a=crypto:").map(|value| Crypto::read(value, true)) {
            assert_eq!(Crypto::read(&crypto.reveal(), false).unwrap().reveal(), crypto.reveal());
        }
    }
});
