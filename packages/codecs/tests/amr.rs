use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{AMR, AMR_WB, Frame, FrameKind, Frames};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn fields_lie_where_the_rfc_puts_them() {
    // A request for mode 1, then 95 one-bits of mode 0, then an absent frame.
    let mut frames = Frames::default();
    frames.mode_request = Some(1);
    frames.push(Frame::speech(0, 160, &[0xFF; 12]));
    frames.push(Frame::empty(FrameKind::NoData, 160));
    for (parameters, head) in [("", &[0x18, 0x5F][..]), ("octet-align=1", &[0x10, 0x84, 0x7C])] {
        let mut payload = Vec::new();
        AMR.codec(parameters).unwrap().pack(&frames, &mut payload);
        assert_eq!(payload, [head, &[0xFF; 11], &[0xFE]].concat());
    }
}

#[test]
fn every_mode_is_encoded_as_asked_and_decodes_to_the_same_tone() {
    for (encoding, modes) in [(&AMR, 8), (&AMR_WB, 9)] {
        let codec = encoding.codec("").unwrap();
        let tone = sines(&[500.0], -10.0, encoding.rate, encoding.rate as usize / 2);
        for mode in 0..modes {
            let (mut encoder, mut decoder) = (codec.encoder(false), codec.decoder());
            let (mut frames, mut pcm) = (Frames::default(), Vec::new());
            tone.chunks(encoding.frame_samples() as usize)
                .for_each(|piece| encoder.encode(piece, mode, &mut frames));
            assert!(frames.iter().all(|frame| (frame.kind, frame.mode) == (FrameKind::Speech, mode)));
            frames.iter().for_each(|frame| decoder.decode(frame, &mut pcm));
            assert!(amplitude_at(&pcm, 500.0, encoding.rate) > 4000.0, "{} {mode}", encoding.name);
        }
    }
}

#[test]
fn packing_parameters_come_back_unchanged_or_are_refused() {
    let answer = |ours, theirs| AMR_WB.agree(ours, Some(theirs)).map(|agreed| agreed.parameters);
    assert_eq!(answer("", "Octet-Align=1;crc=0").unwrap(), "octet-align=1; crc=0");
    assert_eq!(answer("mode-set=0,1,2", "mode-set=8, 2,1").unwrap(), "mode-set=1,2");
    assert_eq!(answer("", "max-red=220").unwrap(), "");
    for theirs in
        ["crc=1", "robust-sorting=1", "interleaving=4", "mode-set=9", "mode-set=", "octet-align=yes"]
    {
        assert!(answer("", theirs).unwrap_err().to_string().contains(theirs), "{theirs}");
    }
    assert!(answer("mode-set=0", "mode-set=1").is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Random bytes, cut to each length that makes them a payload.
    #[test]
    fn any_payload_survives_the_other_packing_and_decodes(
        bytes in prop::collection::vec(any::<u8>(), 130), wide: bool, aligned: bool,
    ) {
        let encoding = if wide { &AMR_WB } else { &AMR };
        let [one, other] = [aligned, !aligned].map(|on| encoding.codec(&format!("octet-align={}", u8::from(on))).unwrap());
        for length in 0..bytes.len() {
            let (mut frames, mut again, mut payload, mut pcm) = (Frames::default(), Frames::default(), Vec::new(), Vec::new());
            if one.unpack(&bytes[..length], &mut frames).is_ok() {
                other.pack(&frames, &mut payload);
                other.unpack(&payload, &mut again).unwrap();
                prop_assert_eq!(&again, &frames);
                let mut decoder = one.decoder();
                frames.iter().for_each(|frame| decoder.decode(frame, &mut pcm));
                prop_assert_eq!(pcm.len(), frames.samples() as usize);
            }
        }
    }
}
