//! What is read as text is written in both styles and read back the same, and its binary form can be read.
#![no_main]

use mrfp_h248::ber;
use mrfp_h248::text::{self, Style};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(message) = text::decode(input).map_err(|error| error.to_string()) else { return };
    let pieces = Vec::from_iter(input.split(|byte| *byte == b'"').skip(1));
    let has_break = pieces.iter().rev().skip(1).any(|piece| piece.contains(&b'\n') || piece.contains(&b'\r'));
    for written in [Style::Compact, Style::Pretty].map(|style| text::encode(&message, style)) {
        if written.len() <= mrfp_h248::MAX_MESSAGE_SIZE {
            let again = text::decode(written.as_bytes()).unwrap_or_else(|error| panic!("{error}: {written}"));
            // A string may be read with what the grammar does not let us write.
            assert!(again == message || written.contains('?') || has_break, "{written}");
        }
    }
    if let Ok(bytes) = ber::encode(&message) {
        ber::decode(&bytes).unwrap();
    }
});
