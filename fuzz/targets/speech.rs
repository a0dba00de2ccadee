//! A script or a grammar, then words to match, then a grammar that it may refer to.
#![no_main]

use mrfp_speech::srgs::Grammar;
use mrfp_speech::{emma, ssml};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut pieces = mrfp_fuzz::pieces(input);
    let (source, words) = (pieces.next().unwrap_or_default(), pieces.next().unwrap_or_default());
    let (words, other) = (String::from_utf8_lossy(words), pieces.next());
    let _ = ssml::read(source, "file://a/b.ssml", "en");
    let Ok(grammar) = Grammar::compile(source, "file://a/b.gram", |_| other) else { return };
    let _ = (grammar.keys(&words), grammar.spot(&words, 2));
    for phrase in grammar.phrases(2).list.iter().map(String::as_str).chain([&*words]) {
        emma::document(&grammar.hear(phrase, 2).unwrap_or_default(), grammar.mode(), 0..1);
    }
});
