//! SIP, as it comes from a socket.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| mrfp_mrfc::sip::fuzz(input));
