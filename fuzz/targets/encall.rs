//! The documents and descriptions of Enriched Calling, and what is drawn from them.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| mrfp_encall::fuzz(input));
