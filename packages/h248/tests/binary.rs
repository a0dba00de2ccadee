use mrfp_h248::text::{self, Style};
use mrfp_h248::{Message, TransactionId, ber};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SAMPLES: [&str; 4] = [
    include_str!("messages/call.txt"),
    include_str!("messages/replies.txt"),
    include_str!("messages/service.txt"),
    include_str!("messages/version3.txt"),
];

fn read(text: &str) -> Message {
    text::decode(text.replace("pin", "x0001").as_bytes()).unwrap()
}

fn compact(message: &Message) -> String {
    text::encode(message, Style::Compact)
}

fn modify(descriptors: &str) -> Message {
    read(&format!("!/2 <c> T=1{{C=1{{MF=rtp/1{{{descriptors}}}}}}}"))
}

fn hex(message: &Message) -> String {
    ber::encode(message).unwrap().iter().map(|octet| format!("{octet:02x}")).collect()
}

fn unhex(digits: &str) -> Vec<u8> {
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

#[test]
fn every_sample_comes_back_the_same() {
    for message in SAMPLES.map(read) {
        assert_eq!(compact(&ber::decode(&ber::encode(&message).unwrap()).unwrap()), compact(&message));
    }
}

#[test]
fn names_are_ids_and_values_are_wrapped_by_their_type() {
    for (descriptors, octets) in [
        ("M{O{nt/jit=5}}", "8004000b0007a1050403020105"),
        ("M{O{nt/jit=128}}", "8004000b0007a106040402020080"),
        ("M{O{nt/jit=-129}}", "8004000b0007a10604040202ff7f"),
        ("M{O{nt/jit=$}}", "8004000b0007a100"),
        ("M{O{ds/dscp=2E}}", "8004008b0001a105040304012e"),
        ("M{L{m=audio\n}}", "80040000b00fa10904071605617564696f"),
        ("SG{an/apf{di=both}}", "80020004a10504030a0103"),
        ("SG{an/apf{av=\"de\"}}", "80020003a106040416026465"),
        ("E=1{tonedet/std{tl=[*,do]}}", "80020001a10a04030a010004030a0121a2038201ff"),
        ("E=1{g/sc{SigID=cg/dt}}", "80020001a1080406040400070030"),
        ("SA{rtp/pl=1.5}", "8004000c0006a109040702050180000000"),
        ("E=1{dd/*}", "80040006ffff"),
    ] {
        let message = modify(descriptors);
        assert!(hex(&message).contains(octets), "{descriptors}: {}", hex(&message));
        assert_eq!(ber::decode(&unhex(&hex(&message))).unwrap(), message);
    }
}

#[test]
fn a_value_sent_as_bare_text_is_understood_and_stays_bare() {
    let bare = hex(&modify("M{O{nt/jit=5}}")).replace("0403020105", "0403313230");
    let message = ber::decode(&unhex(&bare)).unwrap();
    assert_eq!((compact(&message), hex(&message)), (compact(&modify("M{O{nt/jit=120}}")), bare));
}

#[test]
fn unknown_packages_survive_even_a_trip_through_text() {
    let message =
        modify("M{O{x9001/x0002=[0201FF,00]}},SG{cg/x0099{x0007=ABCD},an/apf{x0009=01}},E=1{x0009/x0005}");
    let binary = ber::encode(&message).unwrap();
    assert!(hex(&message).contains("800490010002a10804030201ff040100"));
    assert_eq!(ber::encode(&read(&compact(&ber::decode(&binary).unwrap()))).unwrap(), binary);
}

#[test]
fn what_only_text_can_say_is_refused_by_name() {
    for (descriptors, named) in [
        ("SG{al/ri}", "al/ri"),
        ("SG{ipnapt/latch}", "ipnapt/latch"),
        ("DM=plan{(x)}", "plan"),
        ("SG{cg/dt{up=1}}", "up"),
    ] {
        assert!(ber::encode(&modify(descriptors)).unwrap_err().to_string().contains(named));
    }
}

#[test]
fn a_fault_is_pinned_on_its_request_and_earlier_ones_are_kept() {
    let whole = hex(&read("!/2 <c> T=1{C=1{S=*}} T=2{C=1{MF=rtp/1{M{O{MO=LB}}}}}"));
    for (broken, says) in [
        (whole.replace("800104a300", "800109a300"), "9 is not a stream mode"),
        (whole.replace("800104a300", "800104a700"), "Control"),
    ] {
        let error = ber::decode(&unhex(&broken)).unwrap_err();
        assert!(error.cause.contains(says), "{error}");
        assert_eq!(
            (error.code.0, error.request, error.intact),
            (422, Some(TransactionId(2)), Some(read("!/2 <c> T=1{C=1{S=*}}")))
        );
    }
    for (broken, code) in [
        (whole[..40].to_owned(), 400),
        (format!("{whole}00"), 400),
        (whole.replacen("800102", "800104", 1), 406),
    ] {
        assert_eq!(ber::decode(&unhex(&broken)).unwrap_err().code.0, code);
    }
}

#[test]
fn indefinite_lengths_are_read_and_endless_nesting_is_refused() {
    let message = ber::decode(&unhex("3080a180800102a103830178a280a180a1038001070000000000000000")).unwrap();
    assert_eq!(compact(&message), "!/2 x\nPN=7{}");
    for tag in ["30", "a1", "24"] {
        assert!(
            ber::decode(&unhex(&format!(
                "3080a180800102a103830178a280a180{}",
                format!("{tag}80").repeat(30_000)
            )))
            .is_err()
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 30_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn damaged_messages_are_refused_or_can_be_written_again(
        sample in 0..SAMPLES.len(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..3),
    ) {
        let mut bytes = ber::encode(&read(SAMPLES[sample])).unwrap();
        edits.into_iter().for_each(|(place, octet)| *place.get_mut(&mut bytes) = octet);
        if let Ok(message) = ber::decode(&bytes) {
            let written = ber::encode(&message).unwrap();
            prop_assert_eq!(ber::encode(&ber::decode(&written).unwrap()).unwrap(), written);
        }
    }
}

#[test]
fn a_name_that_the_text_form_takes_is_read_in_binary_too() {
    let message = mrfp_h248::text::decode(b"!/2 <mrf_1.example.net> PN=3{}").unwrap();
    assert_eq!(mrfp_h248::ber::decode(&mrfp_h248::ber::encode(&message).unwrap()).unwrap(), message);
}
