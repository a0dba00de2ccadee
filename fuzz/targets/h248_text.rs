//! What is read as text is written in both styles and read back the same, and its binary form can be read.
#![no_main]

use mrfp_h248::ber;
use mrfp_h248::text::{self, Style};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(message) = text::decode(input).map_err(|error| error.to_string()) else { return };
    for style in [Style::Compact, Style::Pretty] {
        let written = text::encode(&message, style);
        if written.len() <= mrfp_h248::MAX_MESSAGE_SIZE {
            let again = text::decode(written.as_bytes()).unwrap_or_else(|error| panic!("{error}: {written}"));
            // What is read against the grammar, such as an empty descriptor, changes when it is first written.
            assert_eq!(text::encode(&again, style), written);
        }
    }
    if let Ok(bytes) = ber::encode(&message) {
        ber::decode(&bytes).unwrap();
    }
});
