//! RTSP, and the offers, documents and queries of streaming.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| mrfp_pss::fuzz(input));
