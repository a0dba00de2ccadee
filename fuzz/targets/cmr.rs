//! The requests of CMR's management.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| mrfp_cmr::fuzz(input));
