//! Pictures, decoded with SIMD and without. Both must give the same.
#![no_main]

use mrfp_h263::Decoder;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut fast, mut plain) = (Decoder::new(352, 288), Decoder::new(352, 288).portable());
    for picture in mrfp_fuzz::pieces(input).take(8) {
        let _ = mrfp_h263::peek(picture);
        match (fast.decode(picture), plain.decode(picture)) {
            (Ok(one), Ok(other)) => {
                let planes = |it: mrfp_h263::Planes<'_>| [it.y, it.cb, it.cr].concat();
                assert!(planes(one.picture) == planes(other.picture));
            }
            (one, other) => assert_eq!(one.err(), other.err()),
        }
    }
});
