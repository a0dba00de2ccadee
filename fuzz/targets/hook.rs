//! What a speech hook's command sends is read the same in pieces as whole, and each answer takes just its own bytes.
#![no_main]

use std::io::BufReader;

use mrfp_speech::hook::Answer;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&piece, mut whole)) = input.split_first() else { return };
    let mut pieces = BufReader::with_capacity(1 + usize::from(piece), whole);
    loop {
        let (before, read) = (whole, Answer::read(&mut whole));
        assert_eq!(read, Answer::read(&mut pieces));
        let Ok((answer, body)) = read.map_err(|error| error.to_string()) else { return };
        let after_line = before.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default();
        assert_eq!(after_line.split_at(answer.bytes as usize), (&body[..], whole));
        // The bounds that are put on it later would let this through.
        assert!(!answer.results.iter().flatten().any(|each| each.confidence.is_some_and(f32::is_nan)));
    }
});
