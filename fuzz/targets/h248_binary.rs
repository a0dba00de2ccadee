//! What is read as BER and written again can be read back, and then stays the same.
#![no_main]

use mrfp_h248::ber;
use mrfp_h248::text::{self, Style};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(message) = ber::decode(input).map_err(|error| error.to_string()) else { return };
    text::encode(&message, Style::Pretty);
    if let Ok(bytes) = ber::encode(&message) {
        // A value of the wrong type may change its form once.
        let second = ber::decode(&bytes).unwrap();
        assert_eq!(ber::decode(&ber::encode(&second).unwrap()), Ok(second));
    }
});
