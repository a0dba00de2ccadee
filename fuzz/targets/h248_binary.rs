//! What is read as BER and written again is read back the same.
#![no_main]

use mrfp_h248::ber;
use mrfp_h248::text::{self, Style};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(message) = ber::decode(input).map_err(|error| error.to_string()) else { return };
    text::encode(&message, Style::Pretty);
    if let Ok(bytes) = ber::encode(&message) {
        assert_eq!(ber::decode(&bytes), Ok(message));
    }
});
