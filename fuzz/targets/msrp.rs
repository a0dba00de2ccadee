//! An MSRP connection, through a relay and into whole messages.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| mrfp_msrp::fuzz(input));
